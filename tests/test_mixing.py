"""Steps combine freely: every pair works, or its error names what to put between."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import make_pipeline, make_union
from test_contract import build, prepared, public_estimators

from skresp import estimate, make_method
from skresp.datasets import make_cohort
from skresp.decomposition import GAFD, IMFSelector
from skresp.extraction import RIAV, Surrogates
from skresp.features import ACFPowerSpectrum, BreathFeatures
from skresp.model_selection import compare
from skresp.preprocessing import Resample
from skresp.rate import HilbertMeanFrequency, MedianVote, SpectralPeak
from skresp.regression import GBARegressor

DATA = make_cohort(6, duration=32, fs=25, random_state=0)
#: The steps that take long to fit read their input as BreathFeatures does.
STEPS = {
    cls.__name__: cls
    for cls in public_estimators()
    if cls.__name__ not in ("AutoRate", "BreathNetRegressor", "LSTMRegressor")
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("first", STEPS)
def test_every_pair_works_or_says_what_is_missing(first):
    X, y = Resample(25, fs=25).transform(DATA.X), DATA.y
    between = build(STEPS[first]).fit_transform(prepared(STEPS[first], X), y)
    faults = {}
    for second, cls in STEPS.items():
        try:
            out = build(cls).fit_transform(between, y)
        except ValueError as error:
            named = set(re.findall(r"\w+", str(error))) & set(STEPS) - {second}
            if not named:
                faults[second] = str(error)
        else:
            assert len(out) == len(y)
    assert not faults


def test_a_rate_stands_in_a_union():
    slow = make_pipeline(RIAV(fs=25), HilbertMeanFrequency())
    union = make_union(slow, make_pipeline(RIAV(fs=25), ACFPowerSpectrum(n_bins=5)))
    table = union.set_output(transform="pandas").fit_transform(DATA.X)
    assert table.shape == (6, 6)
    assert_array_equal(table["pipeline-1__rate"], slow.predict(DATA.X))


@pytest.mark.parametrize(
    ("step", "name"), [(Surrogates(fs=25), "ppg_amplitude"), (GAFD(fs=25), "residue")]
)
def test_spectra_of_channels_and_modes_have_their_names(step, name):
    several = step.transform(DATA.X)
    spectrum = ACFPowerSpectrum(n_bins=9).set_output(transform="pandas")
    table, alone = (
        spectrum.fit_transform(x) for x in (several, several.sel({several.dims[1]: name}))
    )
    assert table.shape[1] == 9 * several.shape[1]
    assert_allclose(table[[f"{name}_{column}" for column in alone]], alone)


def test_a_vote_and_a_stack_go_on_where_one_method_abstains():
    silent = make_pipeline(GAFD(), IMFSelector((58, 58.1), fallback=None), SpectralPeak())
    union = make_union(make_method("fusion"), silent, make_method("breathnet"))
    vote, stack = (make_pipeline(union, last) for last in (MedianVote(), GBARegressor()))
    data = make_cohort(12, duration=64, fs=25, random_state=0)
    table = compare({"vote": vote, "stack": stack}, data.X, data.y, groups=data.groups, fs=25, cv=3)
    assert (table["coverage"] == 1).all()
    assert table["mae"]["vote"] < 0.5
    assert table["mae"]["stack"] < table["mae"]["constant"]
    made = data.recordings[0]
    assert_allclose(estimate(made.signal, 25, method=vote)["rate"], made.windows["rate"], atol=1)


@pytest.mark.parametrize("kind", ["ppg", "resp"])
def test_the_shown_columns_of_breath_features_are_filled(kind):
    data = make_cohort(4, kind=kind, duration=64, window=64, fs=25, random_state=0)
    every, shown = (
        BreathFeatures(kind, fs=25, columns=columns).set_output(transform="pandas")
        for columns in ("all", "shown")
    )
    filled = every.transform(data.X).dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(shown.transform(data.X), filled)
    model = make_pipeline(shown, HistGradientBoostingRegressor(max_iter=2)).fit(data.X, data.y)
    assert np.isfinite(model.predict(data.X)).all()


@pytest.mark.parametrize("form", ["series", "frame", "objects"])
def test_a_column_of_arrays(form):
    column = pd.Series([*DATA.X[:5], None], list("abcdef"))
    X = {"series": column, "frame": column.to_frame(), "objects": column.to_numpy()}[form]
    method = make_method("fusion", 25)
    table = method.predict(X, output="table")
    assert_array_equal(table["rate"], [*method.predict(DATA.X[:5]), np.nan])
    assert form == "objects" or list(table.index) == list("abcdef")
