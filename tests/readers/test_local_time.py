"""Local time stamps across a change of the clocks, and dates in an ambiguous order."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skresp import estimate, estimate_breaths, estimate_waveform, summarize_rates
from skresp.datasets import load_study, make_recording
from skresp.io import read_signal

FS, BERLIN = 5, "Europe/Berlin"
BELT = make_recording("resp", duration=128, fs=FS, rate=(12, 20), profile="step", random_state=0)
#: Each is 64 s before the clocks change.
AUTUMN = pd.Timestamp("2025-10-26 00:58:56", tz="UTC").tz_convert(BERLIN)
SPRING = pd.Timestamp("2025-03-30 00:58:56", tz="UTC").tz_convert(BERLIN)
SANTIAGO = pd.Timestamp("2025-04-06 02:58:56", tz="UTC").tz_convert("America/Santiago")


def local(start, seconds=BELT.time):
    return (start + pd.to_timedelta(seconds, unit="s")).tz_localize(None)


def write(folder, stamps, values=BELT.signal, name="belt"):
    pd.DataFrame({"time": stamps, name: values}).to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


@pytest.mark.parametrize("start", [AUTUMN, SPRING, SANTIAGO, AUTUMN - pd.Timedelta("9h")])
@pytest.mark.parametrize("form", ["%F %T.%f", "%d.%m.%Y %T", "serial", "json"])
def test_no_sample_is_moved_by_the_change(start, form, tmp_path):
    stamps = local(start)
    if form == "serial":
        path = write(tmp_path, (stamps - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1))
    elif form == "json":
        path = tmp_path / "a.json"
        table = pd.DataFrame({"time": stamps.strftime("%FT%T.%f"), "belt": BELT.signal})
        table.to_json(path, orient="records")
    else:
        path = write(tmp_path, stamps.strftime(form))
    signal = read_signal(path, timezone=str(start.tz))
    assert_allclose(signal, BELT.signal, atol=1e-8)
    assert signal.fs == pytest.approx(FS)
    if form == "serial" and start in (AUTUMN, SANTIAGO):  # it starts in the repeated hour
        assert "start" not in signal.attrs
    else:
        assert abs(pd.Timestamp(signal.start) - start) < pd.Timedelta("0.1s")


def test_the_error_asks_for_the_zone(tmp_path):
    with pytest.raises(ValueError, match=r"backwards.*--timezone"):
        read_signal(write(tmp_path, local(AUTUMN)))


def test_stamps_without_a_date(tmp_path):
    path = write(tmp_path, local(AUTUMN).strftime("%T.%f"))
    assert_allclose(read_signal(path, timezone=BERLIN), BELT.signal)


def test_a_logger_that_keeps_its_clock_gets_no_gap(tmp_path):
    for start in (AUTUMN, SPRING):
        path = write(tmp_path, local(start.tz_localize(None)))
        assert_allclose(read_signal(path, timezone=BERLIN), BELT.signal)


def test_a_gap_across_the_change_has_its_true_length(tmp_path):
    seconds = BELT.time + 5400 * (BELT.time >= 60)
    signal = read_signal(write(tmp_path, local(AUTUMN, seconds)), timezone=BERLIN)
    assert signal.isnull().sum() == 5400 * FS


def test_a_start_that_could_be_either_hour_is_not_guessed(tmp_path):
    path = write(tmp_path, local(AUTUMN - pd.Timedelta("30min")))
    assert "start" not in read_signal(path, timezone=BERLIN).attrs


def test_every_way_in_has_the_same_clock(tmp_path):
    path, series = write(tmp_path, local(AUTUMN)), pd.Series(BELT.signal, local(AUTUMN))
    options = {"kind": "resp", "clock": True}
    tables = [estimate(x, timezone=BERLIN, **options) for x in (path, series, pd.read_csv(path))]
    for table in (*tables, estimate(read_signal(path, timezone=BERLIN), **options)):
        assert list(table["start_time"]) == list(AUTUMN + pd.to_timedelta([0, 32, 64, 96], "s"))
        assert str(table["start_time"].dt.tz) == BERLIN
        assert_allclose(table["rate"], [12, 12, 20, 20], atol=1)
    hours = summarize_rates(tables[0], "1h")
    assert [str(time)[11:] for time in hours["start_time"]] == ["02:00:00+02:00", "02:00:00+01:00"]
    for function in (estimate_breaths, estimate_waveform):
        assert function(path, timezone=BERLIN, **options)["clock_time"].is_monotonic_increasing


def test_beat_intervals_across_the_change(tmp_path):
    beats = make_recording(duration=130, rate=12, random_state=0).beats
    stamps, intervals = local(AUTUMN, beats[1:].round(3)), 1000 * np.diff(beats.round(3))
    for signal in (write(tmp_path, stamps, intervals, "rr"), pd.Series(intervals, stamps)):
        table = estimate(signal, kind="ibi", timezone=BERLIN, clock=True)
        assert_allclose(table["rate"], [12] * 4, atol=1)
        assert abs(table["start_time"][0] - AUTUMN) < pd.Timedelta("2s")
        with pytest.raises(ValueError, match="--timezone"):
            estimate(signal, kind="ibi")


def test_a_recording_in_utc_gets_local_events(tmp_path):
    path = write(tmp_path, pd.Timestamp("2025-07-01 20:00", tz="UTC").timestamp() + BELT.time)
    events = {"start": ["2025-07-01 22:01:10"], "duration": [50]}
    table = estimate(path, kind="resp", windows=events, timezone=BERLIN)
    assert (table["start"][0], table["start_time"][0].hour) == (70, 22)
    with pytest.raises(ValueError, match="--timezone"):
        estimate(path, kind="resp", windows=events)


def test_a_study_across_the_change(tmp_path):
    write(tmp_path, local(AUTUMN))
    rates = pd.DataFrame({"time": local(AUTUMN)[::FS], "rate": BELT.rate[::FS]})
    rates.to_csv(tmp_path / "a_lab.csv", index=False)
    data = load_study(tmp_path, reference="*_lab.csv", timezone=BERLIN)
    assert_allclose(data.y[0]["rate"], [12, 12, 20, 20], atol=0.5)
    assert_allclose(data.X[0], BELT.signal)


@pytest.mark.parametrize(
    ("day", "zone", "hours"),
    [
        ("2025-09-06", "America/Santiago", [24, 23, 24]),  # it skips midnight
        ("2025-04-04", "America/Santiago", [24, 25, 24]),
        ("2025-11-01", "America/Havana", [24, 25, 24]),  # it repeats midnight
    ],
)
def test_each_day_has_its_own_summary(day, zone, hours):
    starts = 3600.0 * np.arange(sum(hours))
    table = pd.DataFrame({"start": starts, "end": starts + 3600})
    table["rate"] = np.repeat([10.0, 15, 20], hours)
    table["start_time"] = pd.Timestamp(day, tz=zone) + pd.to_timedelta(starts, unit="s")
    days = summarize_rates(table, "24h")
    assert_allclose(days["rate"], [10, 15, 20])
    assert_allclose(days["end"] - days["start"], 3600 * np.array(hours))
    assert len(summarize_rates(table, "1h")) == sum(hours)


@pytest.mark.parametrize(
    ("form", "has_start"),
    [("%y/%m/%d", False), ("%y-%m-%d", False), ("%d/%m/%y", False), ("%m/%d/%y", True)],
)
@pytest.mark.parametrize("offset", ["", "+0000"])
def test_a_two_digit_year_may_come_first(form, has_start, offset, tmp_path):
    start = pd.Timestamp("2025-03-14 23:59")
    signal = read_signal(write(tmp_path, local(start).strftime(f"{form} %T.%f{offset}")))
    assert_allclose(signal, BELT.signal)
    assert signal.attrs.get("start", "")[:10] == ("2025-03-14" if has_start else "")


def test_events_with_a_two_digit_year_are_not_guessed(tmp_path):
    (tmp_path / "events.csv").write_text("start,duration\n25-03-14 10:00:10,30\n")
    belt = pd.Series(BELT.signal, local(pd.Timestamp("2025-03-14 10:00")))
    with pytest.raises(ValueError, match="ambiguous"):
        estimate(belt, kind="resp", windows=tmp_path / "events.csv")
