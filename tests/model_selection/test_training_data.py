"""compare and AutoRate never score the shipped weights on what they were trained on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from skresp import estimate, make_method
from skresp.datasets import make_cohort, make_dataset
from skresp.default import BreathingWaveform, BreathNetRegressor
from skresp.features import ACFPowerSpectrum
from skresp.model_selection import AutoRate, compare

WEIGHTS = ["without-bidmc", "without-ds210", ""]


@pytest.fixture(scope="module")
def data(bidmc, people):
    patient = next(r for r in people("mimic_perform", "ppg") if r.windows["start"][:2].sum() == 32)
    three = [bidmc.recordings[0], patient, *make_cohort(1, duration=64, random_state=0).recordings]
    tables = [r.windows.query("end <= 64") for r in three]
    return make_dataset([3 * r.signal[:8000] for r in three], 125, rates=tables)


def predicted(method, *args, **options):
    table, rows = compare({"it": method}, *args, kind="ppg", return_predictions=True, **options)
    assert table["weights"].to_dict() == {"it": "held out", "constant": ""}
    rows = rows.query("method == 'it'").sort_values("window")
    assert rows.groupby("subject")["weights"].first().tolist() == WEIGHTS
    return [own["y_pred"] for _, own in rows.groupby("subject")]


def test_recordings_and_windows_get_the_weights_that_left_them_out(data):
    whole, cut = (
        predicted("auto", data),
        predicted("auto", data.X, data.y, groups=data.groups, fs=125),
    )
    for i, weights in enumerate(WEIGHTS):
        method = make_method("breathnet", 125, weights=weights or None)
        expected = estimate(data.recordings[i].signal, 125, method=method, min_confidence=0)
        assert_allclose(whole[i], expected["rate"], rtol=1e-6)
        assert_allclose(cut[i], method.predict(data.X[data.groups == i]), rtol=1e-6)


def test_a_model_on_top_of_them_is_trained_with_those_weights(data):
    model = make_pipeline(BreathingWaveform(fs=125), ACFPowerSpectrum(), Ridge())
    found = predicted(model, data.X, data.y, groups=data.groups)
    for i, weights in enumerate(WEIGHTS):
        own, test = (
            clone(model).set_params(breathingwaveform__weights=weights or None),
            data.groups == i,
        )
        assert_allclose(found[i], own.fit(data.X[~test], data.y[~test]).predict(data.X[test]), 1e-5)


@pytest.mark.slow
def test_fine_tuning_starts_from_them(data):
    pytest.importorskip("torch")
    model = BreathNetRegressor(n_steps=1, validate=False, calibrate=False, progress=False)
    fitted = compare({"it": model}, data, kind="ppg", return_estimators=True)[1]["it"]
    assert sorted(each.start for each in fitted) == ["shipped", "without-bidmc", "without-ds210"]


def test_a_model_without_held_out_weights_is_refused(data):
    with pytest.raises(ValueError, match="cohort bidmc, which is training data"):
        compare(["pretrained"], data, kind="ppg")


def test_autorate_scores_the_default_with_them(data):
    search = AutoRate(fs=125, kind="ppg", n_trials=1, fine_tune=False, progress=False)
    search.fit(data.X, data.y, groups=data.groups)
    rates = np.concatenate(predicted("auto", data.X, data.y, groups=data.groups, fs=125))
    assert -search.default_score_ == pytest.approx(np.abs(rates - data.y).mean())
    assert search.results_["weights"]["the default"] == "held out"
