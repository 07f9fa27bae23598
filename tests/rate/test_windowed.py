from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skresp
from skresp.extraction import Surrogates
from skresp.rate import SpectralFusion, SpectralPeak, Windowed

COLUMNS = ["rate", "low", "high", "confidence"]


@pytest.mark.parametrize("name", ["fusion", "pretrained", "digital-filter"])
@pytest.mark.parametrize(
    "options", [{}, {"window": 20, "step": 7}, {"smooth": False}, {"smooth": "median"}]
)
def test_a_pipeline_of_ones_own_gives_the_table_of_estimate(bidmc, name, options):
    ppg = bidmc.recordings[3].signal[:20000].copy()
    ppg[4000:8000] = np.nan
    mine = make_pipeline(Windowed(skresp.make_method(name), fs=125, **options))
    expected = skresp.estimate(ppg, 125, method=name, tail=False, min_confidence=0, **options)[
        COLUMNS
    ]
    assert 0 < expected["rate"].isna().sum() < len(expected)
    assert_allclose(mine.predict([ppg], output="table"), expected)


def test_steps_of_other_packages_pass_distributions_on(bidmc):
    X, steps = [bidmc.recordings[3].signal], (Surrogates(), FunctionTransformer(), SpectralFusion())
    theirs = Windowed(make_pipeline(*steps), fs=125).predict(X, output="table")
    assert_allclose(theirs, Windowed(fs=125).predict(X, output="table"), rtol=1e-6)


def test_one_odd_window_is_mended_only_by_the_median():
    belt = np.sin(2 * np.pi * np.repeat([15, 15, 30, 15, 15], 320).cumsum() / 600)
    for smooth, middle in ((False, 30), (True, 30), ("median", 15)):
        method = Windowed(SpectralPeak(), fs=10, smooth=smooth)
        rates = method.predict([belt], output="table")["rate"]
        assert_allclose(rates, [15, 15, middle, 15, 15], atol=0.1)
        assert_allclose(method.predict([belt]), (60 + middle) / 5, atol=0.1)


@pytest.mark.parametrize("starts", [[-1], [10, 5], [40], [[0]], [np.nan]])
def test_windows_must_lie_in_the_row(starts):
    with pytest.raises(ValueError, match="starts must be in increasing order"):
        Windowed(SpectralPeak(), fs=10).predict([np.sin(np.arange(640))], starts=starts)


def test_it_does_not_train_its_estimator():
    with pytest.raises(NotFittedError, match="Fit it first"):
        Windowed(skresp.make_method("casvr"), fs=125).fit([np.sin(np.arange(8000))], [12])


@pytest.mark.parametrize(("name", "smooth"), [("hgt", "median"), ("fusion", True)])
def test_one_that_an_earlier_release_stored_keeps_its_median(name, smooth):
    method, loaded = Windowed(skresp.make_method(name)), Windowed()
    loaded.__setstate__(vars(method))
    assert (loaded.smooth, deepcopy(method).smooth) == (smooth, True)
