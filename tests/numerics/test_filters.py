import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from statsmodels.regression import linear_model

from skresp._signal.extension import _in_blocks, burg, extend
from skresp._signal.filters import filtfilt_inplace


@pytest.mark.parametrize("shape", [(300,), (1, 300), (3, 2), (4, 300), (3, 3, 50), (0, 9)])
@pytest.mark.parametrize(("order", "band"), [(1, (0.1, 1)), (3, (0.06, 25)), (6, (0.1, 0.5))])
def test_both_ways_match_scipy(shape, order, band):
    values = np.random.default_rng(0).standard_normal(shape)
    sos = signal.butter(order, band, "bandpass", fs=125, output="sos")
    expected = signal.sosfiltfilt(sos, values, padtype=None)
    assert_allclose(filtfilt_inplace(values.copy(), sos), expected, atol=1e-9)


def test_a_row_is_filtered_alike_with_any_neighbour():
    values, sos = np.random.default_rng(0).random((3, 200)), signal.butter(2, 0.1, output="sos")
    assert_array_equal(
        [filtfilt_inplace(x.copy(), sos) for x in values], filtfilt_inplace(values, sos)
    )


def test_burg_matches_statsmodels():
    x = signal.lfilter([1], [1, -1.2, 0.7], np.random.default_rng(0).standard_normal(500))
    assert_allclose(-burg(x, 9)[1:], linear_model.burg(x, 9, demean=False)[0], atol=1e-10)


def test_blocks_equal_predicting_one_by_one():
    taps, expected, series = np.array([0.1, -1.05, 1.2]), [0.3, -1.0, 2.0], np.zeros(330)
    for _ in range(320):
        expected.append(taps @ expected[-3:])
    series[:3] = expected[:3]
    assert _in_blocks(series, 3, taps, 100.0) == 323
    assert_allclose(series[:323], expected, atol=1e-12)
    assert _in_blocks(series, 3, taps, 0.5) == 3


@pytest.mark.parametrize("seed", range(8))
def test_rounding_does_not_grow_in_a_very_smooth_signal(seed):
    noise = np.random.default_rng(seed).standard_normal(1000)
    x = signal.sosfiltfilt(signal.butter(8, 0.24, output="sos"), noise)[100:900]
    assert_allclose(extend(3 * x, 1200) / 3, extend(x, 1200), atol=1e-6)


@pytest.mark.parametrize("n", [0, 1, 64, 65, 300])
def test_a_tone_is_continued(n):
    x = np.sin(0.21 * np.arange(2000 + 2 * n))
    assert_allclose(extend(x[n : n + 2000], n), x, atol=0.02)
