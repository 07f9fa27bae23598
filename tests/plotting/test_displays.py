import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skresp import estimate, make_method, plotting
from skresp.datasets import make_cohort, make_recording
from skresp.decomposition import GAFD
from skresp.model_selection import compare

PPG = make_recording(duration=128, rate=15, random_state=0)


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO())


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


def test_signal_with_a_name_that_is_no_formula(ax):
    signal = xr.DataArray(PPG.signal, {"time": PPG.time}, name=r"$\nonsense{$")
    assert plotting.SignalDisplay.from_signal(signal, ax=ax).ax_ is ax
    assert abs(len(ax.lines[1].get_xdata()) - len(PPG.beats)) <= 1
    assert [t.get_text() for t in ax.get_yticklabels()][1:] == ["interval", "amplitude", "baseline"]


def test_modes(ax):
    plotting.ModesDisplay.from_estimator(GAFD(fs=125, n_imfs=3), [PPG.signal], ax=ax)
    assert len(ax.lines) == 4


def test_hilbert_spectrum(ax):
    plotting.HilbertSpectrumDisplay.from_modes(GAFD(fs=125).transform([PPG.signal]), ax=ax)
    assert 4 + 0.5 * ax.collections[0].get_array().sum(axis=1).argmax() == pytest.approx(15, abs=1)


def test_map_with_track_and_reference(ax):
    method = make_method("fsst-particle", 125)
    plotting.TimeFrequencyDisplay.from_estimator(method, [PPG.signal], reference=15, ax=ax)
    assert_allclose(line(ax, "track").get_ydata()[10:-10], 15, atol=1)
    assert_allclose(line(ax, "reference").get_ydata(), 15)


def test_rates_with_a_lost_window(ax):
    table = estimate(np.where(PPG.time < 32, np.nan, PPG.signal), 125)
    plotting.RateDisplay.from_predictions(table, reference=(PPG.time, PPG.rate), ax=ax)
    assert_allclose(
        line(ax, "estimate").get_xydata()[1:], [[48, 15], [80, 15], [112, 15]], atol=0.2
    )
    assert_allclose(line(ax, "no rate").get_xdata(), [16])


def test_rates_show_why_a_window_has_none(ax):
    table = pd.DataFrame({"status": ["ok", "unclear", "no breathing", "flat", "unclear"]})
    table = table.assign(start=10 * table.index, end=10 * table.index + 10, confidence=0.9)
    table = table.assign(rate=[15, *[np.nan] * 4], low=np.nan, high=np.nan)
    plotting.RateDisplay(table).plot(ax)
    for label, times in {"unclear": [15, 45], "no breathing": [25], "no rate": [35]}.items():
        assert_allclose(line(ax, label).get_xdata(), times)


def test_a_comparison_without_groups_promises_no_interval(ax):
    table = pd.DataFrame({"mae": [1, 3], "coverage": 1}, ["fusion", "constant"])
    for without in (table, table.assign(mae_low=np.nan, mae_high=np.nan)):
        assert "95%" not in plotting.ComparisonDisplay(without).plot(ax).ax_.get_xlabel()


def test_bland_altman(ax):
    plotting.BlandAltmanDisplay.from_predictions([10, 20, 30, 9], [12, 20, 31, np.nan], ax=ax)
    assert_allclose(line(ax, "3 of 4").get_xydata()[:3], [[11, 2], [20, 0], [30.5, 1]])
    assert_allclose(line(ax, "upper limit").get_ydata(), 1 + 1.96)


def test_comparison(ax):
    data = make_cohort(4, duration=64, random_state=0)
    table = compare({"$a^$": "fusion"}, data.X, data.y, groups=data.groups, fs=data.fs)
    plotting.ComparisonDisplay.from_predictions(table, ax=ax)
    assert_allclose([bar.get_width() for bar in ax.patches], table["mae"])


def test_coverage_counts_unanswered_windows(ax):
    plotting.CoverageDisplay.from_predictions([10] * 4, [14, 10, np.nan, 12], [1, 3, 9, 2], ax=ax)
    assert_allclose(line(ax, "estimate").get_xydata(), [[0.25, 0], [0.5, 1], [0.75, 2]])


def test_breaths_with_a_pause_and_a_gap(ax):
    belt = make_recording("resp", duration=150, holds=[(30, 50)], random_state=0)
    signal = np.where((belt.time > 90) & (belt.time < 110), np.nan, belt.signal)
    plotting.BreathDisplay.from_signal(signal, 125, kind="resp", reference=belt.breaths, ax=ax)
    marks = line(ax, "breath").get_xdata()
    assert np.abs(marks[:, np.newaxis] - belt.breaths).min(axis=1).max() < 0.3
    spans = {c.get_label(): c.get_paths()[0].get_extents().intervalx for c in ax.collections}
    assert_allclose(spans["pause"], [30, 50], atol=1)
    assert_allclose(spans["no breath detected"], [88, 112], atol=2.5)


def test_a_hilbert_spectrum_shows_a_real_breath_and_not_the_pulse(ax, bidmc):
    recording = next(r for r in bidmc.recordings if r.name == "bidmc42")
    modes = GAFD(fs=125).transform([recording.signal[:15000]])
    display = plotting.HilbertSpectrumDisplay.from_modes(modes, ax=ax)
    mesh, rates = ax.collections[0], 60 * display.power["frequency"].values
    darkness = mesh.norm(mesh.get_array()).clip(0, 1).reshape(len(rates), -1)
    assert rates[darkness.mean(axis=1).argmax()] == pytest.approx(17, abs=3)
    assert (darkness.max(axis=0) > 0.5).mean() > 0.8


@pytest.mark.parametrize(
    "wrong", [PPG.signal, np.zeros((1, 3, 50)), xr.DataArray([[0.0, 1]], dims=("window", "time"))]
)
def test_modes_display_says_what_it_takes(ax, wrong):
    with pytest.raises(ValueError, match=r"ModesDisplay draws modes .* such as GAFD"):
        plotting.ModesDisplay(wrong).plot(ax)
    with pytest.raises(ValueError, match="takes a step that gives modes"):
        plotting.ModesDisplay.from_estimator(wrong, GAFD(fs=125), ax=ax)


def test_long_intervals_do_not_shrink_the_points_of_a_bland_altman_plot(ax):
    estimates = 15 + np.repeat([-2, 0, 3], 20) + np.tile([-0.5, 0.5], 30)
    groups = np.repeat([0, 1, 2], 20)
    plotting.BlandAltmanDisplay.from_predictions(np.full(60, 15), estimates, groups=groups, ax=ax)
    assert max(np.max(each.get_ydata()) for each in ax.lines) > 20
    assert np.ptp(ax.get_ylim()) < 14
    assert not ax.patches


WINDOWS = pd.DataFrame({"start": [0.0, 32, 64, 96], "end": [32.0, 64, 96, 128]})
WINDOWS["rate"] = [24.6, 14, 15, 16]


@pytest.fixture(scope="module")
def rates():
    return estimate(PPG.signal, 125, kind="ppg")


@pytest.mark.parametrize("reference", [WINDOWS, [WINDOWS], {"windows": WINDOWS[::-1]}], ids=type)
def test_a_table_of_windows_is_a_reference(ax, rates, reference):
    expected = np.column_stack([[16, 48, 80, 112], WINDOWS["rate"]])
    plotting.RateDisplay(rates, reference=reference).plot(ax)
    assert_allclose(line(ax, "reference").get_xydata(), expected)
    ax.clear()
    method = make_method("stft-peak", 125)
    plotting.TimeFrequencyDisplay.from_estimator(method, [PPG.signal], reference=reference, ax=ax)
    assert_allclose(line(ax, "reference").get_xydata(), expected)


def test_breaths_and_a_simulated_recording_are_references(ax):
    breaths = pd.DataFrame({"time": [0.0, 4], "duration": [4.0, 2]})
    plotting.RateDisplay(WINDOWS, reference=breaths).plot(ax)
    assert_allclose(line(ax, "reference").get_xydata(), [[2, 15], [5, 30]])
    ax.clear()
    plotting.RateDisplay(WINDOWS, reference=PPG).plot(ax)
    assert_allclose(line(ax, "reference").get_ydata(), 15)
    plotting.BreathDisplay.from_signal(PPG.signal, 125, kind="ppg", reference=breaths, ax=ax)
    assert_allclose(ax.lines[-1].get_xdata(), [0, 4])


def test_conditions_are_not_joined_by_a_line(ax):
    plotting.RateDisplay(WINDOWS.assign(condition=list("abab"))).plot(ax)
    assert line(ax, "estimate").get_linestyle() == "None"
    assert_allclose(ax.collections[0].get_segments()[1], [[32, 14], [64, 14]])


def test_tables_are_matched_by_their_windows(ax):
    estimates = WINDOWS.assign(rate=WINDOWS["rate"] + [1, 2, 3, 4], confidence=[0, 1, 3, 2])[::-1]
    plotting.BlandAltmanDisplay(WINDOWS[1:], estimates).plot(ax)
    assert_allclose(line(ax, "3 of 3").get_ydata(), [2, 3, 4])
    plotting.CoverageDisplay([WINDOWS[1:]], [estimates]).plot(ax)
    assert_allclose(line(ax, "estimate").get_ydata(), [3, 3.5, 3])
    with pytest.raises(ValueError, match="no window in common"):
        plotting.BlandAltmanDisplay(WINDOWS, estimates.assign(end=200)).plot(ax)


def test_the_predictions_of_one_method_need_no_other_argument(ax):
    rows = WINDOWS[["start", "end"]].assign(y_true=15.0, y_pred=[16.0, 16, 16, 20], method="a")
    plotting.BlandAltmanDisplay.from_predictions(rows.assign(subject=[1, 1, 1, 2]), ax=ax)
    assert_allclose(line(ax, "bias").get_ydata(), 3)
    plotting.RateDisplay.from_predictions(rows, ax=ax)
    assert_allclose(line(ax, "reference").get_ydata(), 15)
    with pytest.raises(ValueError, match=r"draws one method, but the table has 2"):
        plotting.BlandAltmanDisplay.from_predictions(rows.assign(method=list("aabb")), ax=ax)


def test_a_comparison_by_cohort_keeps_each_methods_place_and_colour(ax):
    pairs = [("icu", "a"), ("icu", "b"), ("lab", "b"), ("lab", "a")]
    index = pd.MultiIndex.from_tuples(pairs, names=["cohort", "method"])
    table = pd.DataFrame({"mae": [1, 2, 3, 4], "coverage": 1}, index)
    plotting.ComparisonDisplay.from_predictions(table, by="cohort", ax=ax)
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == ["cohort: icu", "a", "b", "cohort: lab", "a", "b"]
    assert [bar.get_width() for bar in ax.patches] == [1, 2, 4, 3]
    colours = [bar.get_facecolor() for bar in ax.patches]
    assert colours[0] == colours[2] != colours[1]


def test_a_comparison_is_broken_down_from_its_predictions(ax):
    data = make_cohort(2, duration=64, fs=25, random_state=0)
    table, rows = compare(["peak-interval"], data, by="subject", return_predictions=True)
    plotting.ComparisonDisplay.from_predictions(rows, by="subject", ax=ax)
    assert_allclose(sorted(bar.get_width() for bar in ax.patches), sorted(table["mae"]))


@pytest.mark.parametrize("y", [WINDOWS, WINDOWS["rate"].to_numpy()], ids=type)
def test_a_map_of_one_row_takes_that_rows_reference(ax, y):
    method, X = make_method("stft-peak", 125), PPG.signal.reshape(4, -1)
    plotting.TimeFrequencyDisplay.from_estimator(method, X, reference=y, window=3, ax=ax)
    assert_allclose(line(ax, "reference").get_ydata(), 16)
