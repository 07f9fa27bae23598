import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose

from skresp import estimate_breaths, estimate_waveform
from skresp.datasets import make_recording
from skresp.plotting import WaveformDisplay

TIME = np.arange(0, 240, 0.04)
#: 12 breaths a minute, then 20 that are half as deep. Breathing in takes 40% of a cycle.
CYCLES = np.where(TIME < 120, TIME / 5, TIME / 3)
PHASE = np.interp(CYCLES % 1, [0, 0.4, 1], [0, np.pi, 2 * np.pi])
DEPTH = np.where(TIME < 120, 8e-4, 4e-4)
BELT = DEPTH * (1 - np.cos(PHASE)) / 2 + 0.01 + 1e-6 * TIME
STEADY = [*np.arange(20, 100, 0.7), *np.arange(140, 220, 0.7)]


def test_a_belt_against_its_closed_form():
    found = estimate_waveform(BELT, 25, kind="resp", times=STEADY)
    at, is_slow = np.rint(found["time"] * 25).astype(int), found["time"] < 120
    assert list(found) == ["time", "waveform", "phase", "rate", "amplitude", "rvt", "confidence"]
    assert np.abs(np.angle(np.exp(1j * (found["phase"] - PHASE[at])))).max() < 0.3
    assert_allclose(found["amplitude"], DEPTH[at], rtol=0.04)
    assert_allclose(found["rvt"], DEPTH[at] / np.where(is_slow, 5, 3), rtol=0.05)
    assert_allclose(found["rate"], np.where(is_slow, 12, 20), atol=0.5)
    assert_allclose(np.ptp(found["waveform"][is_slow]), 8e-4, rtol=0.1)


def test_the_amplitude_compares_two_files_and_the_depth_does_not():
    shallow, deep = (estimate_breaths(k * BELT[:3000], 25, kind="resp").median() for k in (1, 3))
    assert_allclose([shallow["amplitude"], deep["amplitude"]], [8e-4, 24e-4], rtol=0.03)
    assert shallow["depth"] == pytest.approx(deep["depth"])
    two = estimate_breaths([BELT[:3000], 500 * BELT[:3000]], 25, kind="resp")
    assert two["amplitude"].median() == pytest.approx(8e-4, rel=0.05)


def test_a_held_breath_stills_the_phase_and_lowers_the_volume():
    made = make_recording("resp", duration=180, holds=[(80, 105)], random_state=0)
    found = estimate_waveform(made.signal, made.fs, kind="resp").set_index("time")
    assert np.ptp(found["phase"].loc[85:100]) < 0.05
    assert found["rvt"].loc[88:98].max() < 0.35 * found["rvt"].median()


def test_a_gap_and_times_outside_are_nan():
    x = np.where((TIME > 60) & (TIME < 90), np.nan, BELT)
    with pytest.warns(UserWarning, match="2 of 4 requested times"):
        found = estimate_waveform(x, 25, kind="resp", times=[75, 300, 30, np.nan])
    assert list(found["confidence"] > 0) == [False, False, True, False]
    assert list(found.iloc[:, 1:6].notna().sum(axis=1)) == [0, 0, 5, 0]


@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", "ibi"])
def test_other_sensors_give_no_phase_or_volume(kind):
    made = make_recording(kind.replace("ibi", "ecg"), duration=96, rate=14, random_state=0)
    given = (np.diff(made.beats), None) if kind == "ibi" else (made.signal, made.fs)
    found = estimate_waveform(*given, kind=kind)
    assert found[["phase", "amplitude", "rvt"]].isna().all(axis=None)
    assert estimate_breaths(*given, kind=kind)["amplitude"].isna().all()
    assert found["rate"].median() == pytest.approx(14, abs=0.5)
    assert found["waveform"].notna().mean() > 0.9


def test_a_dead_belt_gives_nothing():
    found = estimate_waveform(np.zeros(3000), 25, kind="resp")
    assert found.iloc[:, 1:6].isna().all(axis=None)
    assert (found["confidence"] == 0).all()


def test_events_keep_their_columns_and_date_times_work():
    start = pd.Timestamp("2025-03-01 10:00")
    belt = pd.Series(BELT, start + pd.to_timedelta(TIME, unit="s"))
    events = pd.DataFrame({"onset": [51, 33.5], "face": ["happy", "sad"]})
    found = estimate_waveform(belt, kind="resp", times=events)
    assert list(found["face"]) == ["happy", "sad"]
    assert_allclose(found["phase"], [np.pi / 2, 3 * np.pi / 2], atol=0.25)
    dated = estimate_waveform(
        belt, kind="resp", times=start + pd.to_timedelta([51, 33.5], unit="s")
    )
    assert_allclose(dated["phase"], found["phase"])


def test_the_command_line_keeps_a_small_unit_and_draws(tmp_path):
    pd.DataFrame({"time": TIME, "belt": BELT}).to_csv(file := tmp_path / "a.csv", index=False)
    (tmp_path / "volumes.csv").write_text("time\n50\n200\n")
    out = tmp_path / "out.csv"
    options = ["--times", tmp_path / "volumes.csv", "--output", out, "--plot", tmp_path / "a.png"]
    assert main(["waveform", *map(str, [file, *options])]) == 0
    assert_allclose(pd.read_csv(out)["amplitude"], [8e-4, 4e-4], rtol=0.04)
    ax = WaveformDisplay(estimate_waveform(BELT, 25, kind="resp"), span=(0, 30)).plot().ax_
    assert "breathing in" in ax.get_legend_handles_labels()[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_real_belts_against_neurokit(people):
    nk, scores = pytest.importorskip("neurokit2"), []
    for r in people("ds210", "resp")[::10]:
        peaks = nk.rsp_peaks(clean := nk.rsp_clean(r.signal, 50), 50)[0]
        theirs = nk.rsp_phase(peaks, desired_length=len(clean))
        theirs = theirs.assign(amplitude=nk.rsp_amplitude(clean, peaks)).iloc[::25]
        ours = estimate_waveform(r.signal, 50, kind="resp", times=theirs.index / 50)
        ours = ours.set_axis(theirs.index)[ours["phase"].notna().to_numpy()]
        theirs = theirs.loc[ours.index].dropna(subset="RSP_Phase")
        agree = ((ours["phase"].loc[theirs.index] < np.pi) == theirs["RSP_Phase"]).mean()
        scores.append([agree, ours["amplitude"].corr(theirs["amplitude"])])
    assert (np.median(scores, axis=0) > [0.9, 0.95]).all()
