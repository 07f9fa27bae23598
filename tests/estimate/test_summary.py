import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose

from skresp import estimate, make_method, summarize_rates
from skresp.datasets import make_recording
from skresp.plotting import SummaryDisplay


def table_of(rates, step=30.0, window=30.0, start=None):
    starts, rates = step * np.arange(len(rates)), np.asarray(rates, dtype=float)
    table = pd.DataFrame({"start": starts, "end": starts + window, "rate": rates})
    table = table.assign(low=rates - 1, high=rates + 1, confidence=np.linspace(0, 1, len(rates)))
    for name in ("start", "end") if start else ():
        table[f"{name}_time"] = start + pd.to_timedelta(table[name], unit="s")
    return table


def test_it_is_the_plain_mean_of_the_answered_windows():
    rates = np.random.default_rng(0).uniform(10, 20, 420)
    rates[100:240] = np.nan
    found = summarize_rates(table_of(rates), every=3600)
    by_hour = pd.Series(rates).groupby(np.arange(420) // 120)
    assert list(found) == ["start", "end", "rate", "low", "high", "sd", "coverage"]
    assert_allclose(found[["rate", "sd"]], np.c_[by_hour.mean(), by_hour.std()])
    assert_allclose(found["coverage"], [100 / 120, 0, 1, 1])
    assert list(found["end"]) == [3600, 7200, 10800, 12600]
    for every in ("1h", "60min", pd.Timedelta(hours=1), "3600"):
        pd.testing.assert_frame_equal(summarize_rates(table_of(rates), every), found)


def test_the_interval_narrows_with_time_but_not_to_nothing():
    one, few, many, more = (
        summarize_rates(table_of([15] * n)).eval("high - low")[0] for n in (1, 10, 1000, 4000)
    )
    assert one == 2
    assert one > few > many > 0.95 * more > 0.1


def test_overlapping_windows_add_no_certainty_and_no_coverage():
    plain = summarize_rates(table_of([15] * 20), 600)
    dense = summarize_rates(table_of([15] * 115, step=5), 600)
    assert_allclose(dense, plain, atol=0.01)


def test_dropped_rows_lower_the_coverage():
    assert_allclose(summarize_rates(table_of([15] * 21)[::2], 630)["coverage"], 11 / 21)


def test_periods_follow_the_local_clock():
    start = pd.Timestamp("2025-03-01 22:40", tz="Asia/Kolkata")
    found = summarize_rates(table_of([10] * 40 + [20] * 130, start=start), "1h")
    assert list(found["start_time"].dt.strftime("%H:%M")) == ["22:00", "23:00", "00:00"]
    assert_allclose(
        found[["start", "rate", "coverage"]], [[0, 10, 1], [1200, 20, 1], [4800, 20, 1]]
    )


@pytest.mark.parametrize(("day", "hours"), [("03-30", [0, 1, 3, 4]), ("10-26", [0, 1, 2, 2])])
def test_a_night_in_which_the_clock_changes(day, hours):
    start = pd.Timestamp(f"2025-{day} 00:00", tz="Europe/Berlin")
    found = summarize_rates(table_of([15] * 480, start=start), "1h")
    assert list(found["start_time"].dt.hour) == hours
    assert_allclose(found["end"] - found["start"], 3600)


def test_conditions_count_by_their_time():
    table = table_of([10, 20, 16, np.nan]).assign(what=["rest", "task", "rest", "task"])
    table.loc[2, "end"] = 75
    found = summarize_rates(table, by="what")
    assert list(found["what"]) == ["rest", "task"]
    assert_allclose(found[["rate", "coverage"]], [[12, 1], [20, 0.5]])
    ax = SummaryDisplay(found, rates=table).plot().ax_
    assert [label.get_text() for label in ax.get_xticklabels()] == ["rest", "task"]


def test_pooled_recordings_are_refused_and_mistakes_named():
    both = pd.concat([table_of([10] * 4).assign(who="a"), table_of([20] * 4).assign(who="b")])
    assert_allclose(summarize_rates(both, 60, by="who")["rate"], [10, 10, 20, 20])
    for options in ({}, {"every": 60}, {"every": 60, "by": "site"}):
        with pytest.raises(ValueError, match="Pass by="):
            summarize_rates(both.assign(site=1), **options)
    assert summarize_rates(both.assign(site=1), by="site")["rate"].item() == pytest.approx(15)
    for options, cause in (({"every": "often"}, "every"), ({"by": "x"}, "group only by")):
        with pytest.raises(ValueError, match=cause):
            summarize_rates(both, **options)


def test_the_command_line_follows_the_files_clock(tmp_path):
    made = make_recording(duration=1280, fs=25, rate=15, random_state=0)
    time = pd.Timestamp("2025-03-01 22:50") + pd.to_timedelta(made.time, unit="s")
    pd.DataFrame({"time": time, "ppg": made.signal}).to_csv(tmp_path / "night.csv", index=False)
    out = tmp_path / "hours.csv"
    assert (
        main(["estimate", str(tmp_path / "night.csv"), "--every", "1h", "--output", str(out)]) == 0
    )
    assert_allclose(pd.read_csv(out)[["end", "rate"]], [[600, 15], [1280, 15]], atol=0.3)


@pytest.mark.slow
def test_the_interval_holds_for_real_hours_of_sleep(people):
    hours = []
    for night in people("apnea_ecg", "ibi"):
        method = make_method("breathnet", kind="ibi", weights=night.weights)
        rates = estimate(night.signal, kind="ibi", method=method)
        scored = rates.merge(
            night.windows.rename(columns={"rate": "y"}).astype({"start": float, "end": float})
        )
        truth = summarize_rates(scored.assign(rate=scored["y"]), 3600)["rate"]
        hours.append(summarize_rates(scored, 3600).assign(y=truth).dropna(subset="y"))
    hours = pd.concat(hours)
    assert hours.eval("low <= y <= high").mean() > 0.8
    assert hours.eval("high - low").median() < 2


def test_recordings_are_told_apart_even_if_they_share_no_window():
    belt = make_recording("resp", duration=128, fs=25, random_state=0)
    long = pd.concat(pd.DataFrame({"resp": belt.signal, "who": who}) for who in "ab")
    events = pd.DataFrame({"who": ["a", "b"], "start": [0, 60], "end": [50, 120]})
    with pytest.raises(ValueError, match="'who' has several values"):
        summarize_rates(estimate(long, 25, by="who", windows=events))
    nights = table_of([10, 20]).assign(start_time=pd.to_datetime(["2025-03-01", "2025-03-02"]))
    with pytest.raises(ValueError, match="different start date-times"):
        summarize_rates(nights)


def test_one_row_for_each_recording():
    table = pd.DataFrame({"file": list("aabb"), "start": [0, 32] * 2, "end": [32, 64] * 2})
    table["start_time"] = pd.Timestamp("2025-03-01 23:59:30") + pd.to_timedelta(table["start"], "s")
    found = summarize_rates(table.assign(rate=[10, 12, 20, 22]), "recording")
    assert found[["file", "rate"]].round().to_numpy().tolist() == [["a", 11], ["b", 21]]


@pytest.mark.parametrize(("every", "limit"), [("1ms", "at least 1 s"), (1, "limit of 100,000")])
def test_too_many_periods_are_refused(every, limit):
    with pytest.raises(ValueError, match=limit):
        summarize_rates(pd.DataFrame({"start": [0], "end": [2e5], "rate": [12]}), every)
