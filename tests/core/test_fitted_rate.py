"""A model that was fitted at one sampling rate takes signals that state another."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skresp import estimate, make_method
from skresp.compose import ChannelUnion, EachChannel
from skresp.datasets import make_recording
from skresp.features import ACFPowerSpectrum
from skresp.io import load_model, save_model
from skresp.model_selection import OverRecordings
from skresp.preprocessing import Bandpass
from skresp.rate import SpectralPeak

RATES = np.arange(8.0, 40.0, 0.5)


def tones(rates, fs):
    time = np.arange(32 * fs) / fs
    values = np.sin(2 * np.pi * np.outer(rates, time) / 60)
    return xr.DataArray(
        values, dims=("window", "time"), coords={"time": pd.to_timedelta(time, "s")}
    )


def step_size():
    """Features that know nothing of seconds: a tone's mean change per sample."""
    mean = FunctionTransformer(np.mean, kw_args={"axis": 1, "keepdims": True})
    return [*map(FunctionTransformer, (np.asarray, np.diff, np.abs)), mean]


MODELS = {
    "filter": lambda fs: make_pipeline(Bandpass(None, 2, fs=fs), *step_size(), LinearRegression()),
    "features": lambda fs: make_pipeline(ACFPowerSpectrum(fs=fs), Ridge(1e-4)),  # collinear
    "union": lambda fs: make_pipeline(
        ChannelUnion([Bandpass(None, 2, fs=fs)]), EachChannel(SpectralPeak())
    ),
    "each": lambda fs: EachChannel(MODELS["filter"](fs)),
    "untrained": lambda fs: SpectralPeak(fs=fs),
}


@pytest.mark.parametrize("fs", [25, None], ids=["a parameter", "a time axis"])
@pytest.mark.parametrize("name", MODELS)
def test_every_route_gives_the_right_rate(name, fs, tmp_path):
    model, slow = MODELS[name](fs).fit(tones(RATES, 25), RATES), tones([15], 10)
    save_model(model, tmp_path / "m.skresp")
    found = [
        model.predict(slow),
        model.predict([slow[0].to_series()]),
        model.predict(tones([15], 64).to_pandas()),
        load_model(tmp_path / "m.skresp").predict(slow),
        estimate(slow.values[0], 10, method=model)["rate"],
    ]
    assert_allclose(np.concatenate(found), 15, atol=0.5)


def test_over_recordings_knows_the_rate_of_steps_from_other_packages(tmp_path):
    tables = [pd.DataFrame({"start": [0.0], "end": 32.0, "rate": rate}) for rate in RATES]
    model = OverRecordings(make_pipeline(*step_size(), LinearRegression()), fs=25)
    model, slow = model.fit(list(tones(RATES, 25).values), tables), tones([15], 10)[0]
    save_model(model, tmp_path / "m.skresp")
    found = [
        *model.predict([slow]),
        *(estimate(slow.values, 10, method=m) for m in (model, tmp_path / "m.skresp")),
        *model.set_params(fs=10).predict([slow.values]),
    ]
    assert_allclose(pd.concat(found)["rate"], 15, atol=0.5)


def test_fit_takes_a_new_rate_and_refuses_a_contradiction():
    step = Bandpass(None, 2).fit(tones([15], 25)).fit(tones([15], 10))
    assert step.transform(tones([15], 25)).shape == (1, 320)
    with pytest.raises(ValueError, match=r"fs=25.*10 Hz"):
        Bandpass(None, 2, fs=25).fit(tones([15], 25)).fit(tones([15], 10))


def test_a_method_with_a_grid_of_its_own_reads_the_signal_as_it_is():
    low, high = (make_recording("ecg", duration=32, fs=fs, random_state=0) for fs in (50, 250))
    method, X = make_method("breathnet", kind="ecg"), tones([15], 250).copy(data=[high.signal])
    fitted = clone(method).set_params(localsurrogates__fs=50).fit([low.signal])
    assert_array_equal(fitted.predict(X), method.predict(X))
