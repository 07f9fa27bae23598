import numpy as np
import pytest
import ssqueezepy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from signals import following, times, tone

from skresp.spectral import FSST, STFT, VSST, WSST, _atoms

every_transform = pytest.mark.parametrize("cls", [STFT, FSST, VSST, WSST])


def inner(power, margin=30):
    return power[0].sel(time=slice(margin, float(power.time[-1]) - margin))


def ridge(power):
    return 60 * power.idxmax("frequency")


@every_transform
@given(rate=st.floats(9, 40), fs=st.sampled_from([2, 4, 25, 125]))
def test_a_tone_lands_on_its_frequency(cls, rate, fs):
    power = inner(cls(fs=fs).transform([3 * tone(rate, 120, fs) + 50]))
    assert_allclose(ridge(power), rate, atol=0.13, rtol=0.004)
    assert 0.2 * 9 < power.max("frequency").min() <= power.max() < 1.15 * 9


@every_transform
def test_a_chirp_lands_on_its_frequency(cls):
    power = inner(cls(fs=4).transform([following(10 + times(240, 4) / 10, 4)]))
    assert_allclose(ridge(power), 10 + power.time / 10, atol=0.35)


def test_stft_matches_scipy():
    x = np.random.default_rng(0).standard_normal(2000)
    x -= x.mean()
    window = signal.windows.gaussian(193, 24)
    oracle = signal.ShortTimeFFT(window, 1, 4, mfft=960, scale_to="magnitude")
    expected = 4 * oracle.spectrogram(x, p0=0, p1=2000)[24:181]
    assert_allclose(STFT(fs=4, to=4).transform([x])[0], expected, atol=1e-3 * expected.max())


@pytest.mark.parametrize("n", [12, 60, 900])
def test_long_wavelets_that_skip_samples_equal_the_plain_sum(n):
    x, frequency = np.random.default_rng(n).standard_normal(n), np.geomspace(0.02, 1.2, 60)
    sigma, lag = 6 / (2 * np.pi * frequency), (np.arange(n)[:, None] - np.arange(n)) / 4
    bank = _atoms.make_bank(tuple(frequency), tuple(sigma), 4.0, 0, n)
    assert bank[0].stride > 8 > bank[2].stride > bank[-1].stride == 1
    found = np.full((60, n), np.nan, dtype=complex)
    for columns, products in _atoms.analyse(x, bank, 1, n):
        for rows, real, imag in products:
            found[rows, columns] = real + 1j * imag
    for row, f, s in zip(found, frequency, sigma, strict=True):
        atoms = np.exp(-0.5 * (lag / s) ** 2 - 2j * np.pi * f * lag) / (np.sqrt(2 * np.pi) * s * 2)
        assert_allclose(row, x @ atoms, atol=1e-3)


def test_second_order_is_sharper_on_a_fast_chirp():
    x = [following(5 + 0.6 * times(70, 4), 4)]
    share = {}
    for cls in (FSST, VSST):
        power = inner(cls(fs=4).transform(x), 24)
        near = abs(60 * power.frequency - 5 - 0.6 * power.time) < 0.5
        share[cls] = power.where(near).sum() / power.sum()
    assert share[VSST] > 0.99
    assert share[FSST] < 0.5


@pytest.mark.slow
def test_ridges_agree_with_ssqueezepy():
    t = times(300, 4)
    x = following(20 + 3 * np.sin(2 * np.pi * t / 150), 4)
    x += 0.1 * np.random.default_rng(0).standard_normal(len(t))
    fourier = ssqueezepy.ssq_stft(x, signal.windows.gaussian(192, 24, False), 960, 192, fs=4)
    wavelet = ssqueezepy.ssq_cwt(x, ("morlet", {"mu": 6}), "log", nv=48, fs=4)
    for cls, (squeezed, _, frequency, *_) in ((FSST, fourier), (WSST, wavelet)):
        theirs = 60 * np.asarray(frequency)[np.abs(squeezed).argmax(axis=0)]
        difference = np.abs(ridge(cls(fs=4, to=4).transform([x])[0]) - theirs)[120:-120]
        assert difference.mean() < 0.3
        assert np.percentile(difference, 95) <= 0.6


@every_transform
def test_a_users_grid_is_honoured(cls):
    grid = [0.1, 0.13, 0.2, 0.21, 0.25, 0.5]
    power = cls(fs=4, frequencies=grid, to=2).transform([tone(12.6, 120, 4)])
    assert_array_equal(power.frequency, grid)
    assert_allclose(power.time, times(120, 2))
    assert_allclose(ridge(inner(power)), 12.6)
    with pytest.raises(ValueError, match="frequencies"):
        cls(fs=4, frequencies=[6, 12]).fit([tone(12)])


def test_wsst_has_48_voices_an_octave():
    frequency = WSST(fs=4).transform([tone(12, fs=4)]).frequency.values
    assert_allclose(frequency[48:] / frequency[:-48], 2)
