import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skresp import make_method
from skresp.datasets import make_cohort, make_recording
from skresp.plotting import StepsDisplay
from skresp.preprocessing import Bandpass
from skresp.rate import Windowed

PPG = make_recording(duration=64, rate=15, fs=50, random_state=0)
WINDOWS = pd.DataFrame({"start": [0.0, 32], "end": [32.0, 64], "rate": [14.0, 16]})


def draw(estimator, x=PPG.signal, **options):
    display = StepsDisplay.from_estimator(estimator, x, ax=Figure().subplots(), **options)
    return {ax.get_title("left"): ax for ax in display.axes_}


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


@pytest.mark.parametrize("name", ["hgt", "wsst-particle", "root-music-adapted", "fusion"])
def test_each_step_has_a_panel_on_one_time_axis(name):
    method = make_method(name, 50)
    axes = draw(method, reference=WINDOWS)
    assert list(axes) == ["Input", *(type(step).__name__ for step in method)]
    assert {ax.get_xlim() for ax in axes.values()} == {(0, PPG.time[-1])}
    *_, last = axes.values()
    assert_allclose(line(last, "estimate").get_ydata(), method.predict([PPG.signal]))
    assert_allclose(line(last, "reference").get_xydata(), [[16, 14], [48, 16]])


def test_the_chosen_mode_is_marked():
    method = make_method("hgt", 50)
    (chosen,) = (each for each in draw(method)["GAFD"].lines if each.get_label() == "chosen")
    selected = method[:-1].transform([PPG.signal])[0]
    assert np.corrcoef(chosen.get_ydata(), selected)[0, 1] == pytest.approx(1)


def test_the_default_shows_its_evidence_before_and_after_the_prior_and_the_context():
    noise = np.random.default_rng(0).normal(0, PPG.signal.std(), len(PPG.signal))
    noisy = PPG.signal + noise * (PPG.time > 20)
    method = make_method("breathnet", 50)
    axes = draw(method, noisy, reference=WINDOWS)
    before, after, context = (
        axes[title].collections[0].get_array().reshape(68, -1) ** 2
        for title in ("BreathNet, before the prior", "BreathNet, after the prior", "Context")
    )
    assert_allclose(after, method[:2].transform([noisy])[0], atol=1e-6)
    assert_allclose(context, method[:3].transform([noisy])[0], atol=1e-6)
    assert np.abs(before - after).max() > 0.01
    expected = method.predict([noisy], windows=WINDOWS[["start", "end"]])
    assert_allclose(line(axes["CountedRate"], "estimate").get_ydata(), expected)


def test_a_search_over_steps_of_other_packages():
    data = make_cohort(4, duration=64, fs=50, random_state=0)
    steps = FunctionTransformer(np.tanh), Bandpass(fs=50), FunctionTransformer(np.asarray)
    search = GridSearchCV(make_pipeline(*steps, PCA(2), Ridge()), {"ridge__alpha": [1]}, cv=2)
    axes = draw(search.fit(data.X, data.y), data.X[0])
    heights = [bar.get_height() for bar in axes["PCA"].patches]
    assert_allclose(heights, search.best_estimator_[:-1].transform(data.X[:1])[0])
    assert_allclose(line(axes["Ridge"], "estimate").get_ydata(), search.predict(data.X[:1]))


@pytest.mark.parametrize(
    ("method", "x"),
    [
        (make_method("fusion", kind="ibi"), np.diff(PPG.beats)),
        (make_method("fusion"), xr.DataArray(PPG.signal, {"time": 100 + PPG.time})),
        (make_method("fusion", 50), [PPG.signal]),
        (Windowed(make_method("fusion"), fs=50), PPG.signal),
    ],
)
def test_other_forms_of_a_row(method, x):
    *_, last = draw(method, x).values()
    assert_allclose(line(last, "estimate").get_ydata(), 15, atol=1)


@pytest.mark.parametrize("name", ["hgt", "breathnet", "stft-peak"])
def test_a_dead_sensor_is_drawn_without_a_rate(name):
    *_, last = draw(make_method(name, 50), 0 * PPG.signal).values()
    assert len(line(last, "no rate").get_xdata()) == 1


def test_swapped_arguments_are_refused():
    with pytest.raises(ValueError, match="takes a pipeline"):
        draw(PPG.signal, make_method("hgt", 50))
