"""A row for each window that the user asks for."""

import json

import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose, assert_array_equal

from skresp import estimate, make_method
from skresp.datasets import make_cohort, make_recording

#: It breathes at 12 a minute until 200 s, and then at 20.
PPG = make_recording(duration=400, fs=50, rate=(12, 20), profile="step", random_state=0)
START = pd.Timestamp("2025-03-01 22:40", tz="Europe/Berlin")
DATED = pd.Series(PPG.signal, START + pd.to_timedelta(PPG.time, unit="s"))
ANSWER = ["rate", "low", "high", "confidence"]


def asked(windows, **options):
    return estimate(PPG.signal, 50, windows=windows, **options)


def test_rows_come_in_the_order_asked_with_their_own_columns():
    table = pd.DataFrame(
        {"what": list("bacd"), "start": [220, 0, 100, 0], "end": [390, 180, 140, 400], "rate": 1},
        index=[7, 5, 9, 2],
    )
    found = asked(table)
    assert list(found) == ["start", "end", *ANSWER, "status", "what", "rate_given"]
    assert list(found.index) == [7, 5, 9, 2]
    assert list(found["what"]) == list("bacd")
    assert_allclose(found["rate"], [20, 12, 12, 16], atol=0.5)
    assert (found.eval("high - low") < 2).all()
    assert (found["confidence"] > 0.9).all()


def test_the_usual_windows_give_the_usual_rows_whatever_else_is_asked():
    usual = estimate(PPG.signal[: 384 * 50], 50)
    pairs = [*usual[["start", "end"]].to_numpy(), (3, 300), (50, 51)]
    found = estimate(PPG.signal[: 384 * 50], 50, windows=pairs)
    assert_allclose(found[ANSWER][:-2], usual[ANSWER], atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "fusion", "hgt-adapted"])
@pytest.mark.parametrize("smooth", [True, False])
def test_a_few_seconds_get_the_rate_around_them(method, smooth):
    found = asked([(0, 1), (100, 103), (300, 300), (399, 400)], method=method, smooth=smooth)
    assert_allclose(found["rate"], [12, 12, 20, 20], atol=2)


def test_a_shorter_window_has_a_wider_interval():
    widths = asked([(84, 116), (96, 104), (99, 101)]).eval("high - low")
    assert widths.is_monotonic_increasing


def test_a_trained_method_gets_windows_of_its_own_length():
    data = make_cohort(10, duration=128, fs=50, random_state=0)
    method = make_method("cagba-adapted", 50).fit(data.X, data.y)
    assert_allclose(asked([(10, 15), (210, 390)], method=method)["rate"], [12, 20], atol=1)


def test_every_form_of_windows_gives_the_same(tmp_path):
    expected = asked([(10, 70), (250, 262.5)])
    times = [START + pd.to_timedelta(s, unit="s") for s in ([10, 250], [70, 262.5])]
    (tmp_path / "events.tsv").write_text("onset\tduration\n10\t60\n250\t12.5\n")
    (tmp_path / "excel.csv").write_text("Start;End\n10;70\n250;262,5\n", encoding="utf-8-sig")
    forms = [
        np.array([[10, 70], [250, 262.5]]),
        {"onset": [10, 250], "duration": [60, 12.5]},
        pd.IntervalIndex.from_arrays([10, 250], [70, 262.5]),
        {"start": times[0], "end": times[1]},
        {"start_time": times[0].tz_convert("UTC").astype(str), "duration": [60, 12.5]},
        {"start": times[0] - START, "duration": times[1] - times[0]},
        list(zip(*times, strict=True)),
        *tmp_path.iterdir(),
    ]
    for windows in forms:
        found = estimate(DATED, windows=windows)
        assert_allclose(found[["start", "end", *ANSWER]], expected[["start", "end", *ANSWER]])
    assert list(estimate(DATED, windows=forms[3])["start_time"]) == list(times[0])


@pytest.mark.parametrize("date", [None, START.tz_convert("UTC").to_pydatetime()])
def test_the_annotations_of_a_cropped_raw(date):
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray([PPG.signal], mne.create_info(["ppg"], 50), verbose="error")
    raw.set_meas_date(date and date.timestamp())
    raw.set_annotations(mne.Annotations([130, 210], [60, 60], ["slow", "fast"]))
    found = estimate(raw.crop(100), windows=raw.annotations)
    assert list(found["description"]) == ["slow", "fast"]
    assert_allclose(found[["start", "rate"]], [[30, 12], [110, 20]], atol=0.5)
    assert_allclose(estimate(raw, windows=mne.Annotations([30], [60], ["own"]))["start"], 30)


def test_stray_windows_get_a_status():
    x = np.where((PPG.time > 40) & (PPG.time < 120), np.nan, PPG.signal)
    table = {"onset": [500, -50, 380, 390, "?", 60, 300], "duration": [9, 9, 30, 90, 9, 30, None]}
    with pytest.warns(UserWarning, match="only partly covers 2 windows"):
        found = estimate(x, 50, windows=table)
    assert list(found["status"]) == [
        "outside",
        "outside",
        "ok",
        "outside",
        "no time",
        "missing",
        "ok",
    ]
    assert_array_equal(found["rate"].notna(), found["status"] == "ok")
    assert len(asked([])) == 0
    with pytest.warns(UserWarning, match="No window overlaps the recording"):
        asked([(10_000, 70_000)])


@pytest.mark.parametrize(
    ("windows", "cause"),
    [
        ([(100, 30)], "'onset' and 'duration'"),
        ({"from": [1], "to": [9]}, "column named 'start'"),
        ([1, 2, 3], "pairs"),
        ([(START, START)], "date and time are unknown"),
        ({"start": ["01/03/2025"], "duration": [9]}, "must contain seconds"),
    ],
)
def test_mistakes_are_named(windows, cause):
    with pytest.raises(ValueError, match=cause):
        asked(windows)


def test_each_recording_gets_its_own_windows():
    one = pd.DataFrame({"time": PPG.time, "ppg": PPG.signal})
    both = pd.concat([one.assign(who=1), one.assign(who=2, ppg=PPG.signal[::-1])])
    table = pd.DataFrame({"who": [2, 1, 3, 2], "start": [0, 0, 0, 300], "duration": 60})
    with pytest.warns(UserWarning, match="no readable recording"):
        found = estimate(both, by="who", windows=table)
    assert list(found["who"]) == [2, 1, 3, 2]
    assert_allclose(found["rate"], [20, 12, np.nan, 12], atol=0.5)
    assert list(found.loc[2, ["start", "status"]]) == [0, "no recording"]
    assert_allclose(estimate(both, by="who", windows=[(0, 60)])["rate"], [12, 20], atol=0.5)


def test_beat_intervals():
    found = estimate(np.diff(PPG.beats), kind="ibi", windows=[(250, 255), (0, 150)])
    assert_allclose(found["rate"], [20, 12], atol=1.5)


def test_the_command_line_counts_bids_onsets_from_the_first_volume(tmp_path, capsys):
    run = tmp_path / "sub-1_task-a_physio.tsv.gz"
    pd.Series(PPG.signal).to_csv(run, header=False, index=False)
    sidecar = {"SamplingFrequency": 50, "Columns": ["cardiac"], "StartTime": -150}
    (tmp_path / "sub-1_task-a_physio.json").write_text(json.dumps(sidecar))
    (tmp_path / "events.tsv").write_text("onset\tduration\ttrial_type\n60\t60\tfast\n0\tn/a\tcue\n")
    out = tmp_path / "out.csv"
    options = ["--windows", tmp_path / "events.tsv", "--output", out, "--plot", tmp_path / "a.png"]
    assert main(["estimate", str(run), *map(str, options)]) == 0
    assert "-150" in capsys.readouterr().err
    assert_allclose(
        pd.read_csv(out)[["onset", "start", "rate"]], [[60, 210, 20], [0, 150, 12]], atol=1
    )


def test_a_column_may_be_named_by_a_number(tmp_path):
    (tmp_path / "events.csv").write_text("onset,duration,2024\n10,60,a\n")
    assert asked(tmp_path / "events.csv")[["start", "2024"]].to_numpy().tolist() == [[10, "a"]]
