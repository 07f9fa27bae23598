"""Only one of a recording and its reference states its time zone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skresp.datasets import load_study, make_recording

FS, DURATION = 4, 7200
START = pd.Timestamp("2025-07-01 21:10:00", tz="UTC")
RATES = np.random.default_rng(0).uniform(10, 22, 60)
VARYING, STEADY = (
    make_recording("resp", rate=rate, fs=FS, duration=DURATION, noise=0.2, random_state=0)
    for rate in (RATES, 15)
)


def write(folder, made, zone, *, seconds=(2400, 4200), zoned="recording", form="%F %T", n=None):
    """Write a belt, and its rates over some of the time. One is in UTC, the other in local time."""

    def stamps(times, is_zoned, form):
        utc = START + pd.to_timedelta(times, unit="s")
        return START.timestamp() + times if is_zoned else utc.tz_convert(zone).strftime(form)

    time = stamps(made.time[:n], zoned == "recording", "%F %T.%f")
    pd.DataFrame({"time": time, "belt": made.signal[:n]}).to_csv(folder / "a.csv", index=False)
    times = np.arange(*seconds, 2.0)
    rates = np.interp(times, made.time, made.rate).round()
    table = pd.DataFrame({"time": stamps(times, zoned == "reference", form), "rate": rates})
    table.to_csv(folder / "a_lab.csv", index=False)


def assert_true_rates(data, made, first):
    table = data.y[0]
    assert table["start"].iloc[0] == pytest.approx(first, abs=32)
    true = [made.rate[made.time // 32 == start // 32].mean() for start in table["start"]]
    assert np.abs(table["rate"] - true).mean() < 0.3


@pytest.mark.parametrize(
    ("zone", "offset", "options"),
    [
        ("Europe/London", "UTC+01:00", {}),
        ("UTC", "UTC+00:00", {}),
        ("Asia/Kathmandu", "UTC+05:45", {"zoned": "reference"}),
        ("America/New_York", "UTC-04:00", {"form": "%T"}),
    ],
)
def test_the_offset_is_found_from_the_breathing(zone, offset, options, tmp_path):
    write(tmp_path, VARYING, zone, **options)
    data = load_study(tmp_path, reference="*_lab.csv")
    assert_true_rates(data, VARYING, 2400)
    assert f"{offset}, judging by the coherence" in " ".join(data.notes["note"])


@pytest.mark.parametrize("timezone", ["Europe/Berlin", "+02:00"])
def test_an_offset_that_the_data_do_not_show_is_asked_for(timezone, tmp_path):
    write(tmp_path, STEADY, "Europe/Berlin")
    with pytest.raises(ValueError, match=r"a\.csv: only one.*UTC\+02:00.*--timezone"):
        load_study(tmp_path, reference="*_lab.csv")
    assert_true_rates(load_study(tmp_path, reference="*_lab.csv", timezone=timezone), STEADY, 2400)


@pytest.mark.parametrize(("seconds", "n"), [((60, DURATION), None), ((60, 130), 130 * FS)])
def test_files_that_cover_the_same_time_need_no_zone(seconds, n, tmp_path):
    write(tmp_path, STEADY, "Europe/Berlin", seconds=seconds, n=n)
    assert_true_rates(load_study(tmp_path, reference="*_lab.csv"), STEADY, 60)


def test_a_device_in_utc_without_a_waveform(tmp_path):
    write(tmp_path, VARYING, "Europe/London")
    own = {"time": START.timestamp() + VARYING.time[::20], "rate": VARYING.rate[::20] + 0.5}
    pd.DataFrame(own).to_csv(tmp_path / "a_own.csv", index=False)
    (tmp_path / "a.csv").unlink()
    table = load_study(tmp_path, reference="*_lab.csv", device="*_own.csv").y[0]
    assert_allclose(table["device_rate"] - table["rate"], 0.5, atol=0.6)


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_breathing_settles_no_offset(seed, tmp_path):
    rates = np.random.default_rng(seed + 1).uniform(10, 22, 60)
    other = make_recording("resp", rate=rates, fs=FS, duration=DURATION, random_state=seed)
    other.signal = VARYING.signal
    write(tmp_path, other, "Europe/Berlin")
    with pytest.raises(ValueError, match="--timezone"):
        load_study(tmp_path, reference="*_lab.csv")


def test_an_unknown_zone_is_refused(tmp_path):
    with pytest.raises(ValueError, match="got 'Europe/Berlim'"):
        load_study(tmp_path, reference="belt", timezone="Europe/Berlim")


@pytest.mark.parametrize(("seconds", "shift"), [((0, 900), 0), ((600, 1500), 600)])
def test_the_breathing_settles_whether_a_timer_is_shared(seconds, shift, tmp_path):
    belt = pd.DataFrame({"time (s)": VARYING.time + 600, "belt": VARYING.signal})[: 1800 * FS]
    belt.to_csv(tmp_path / "a.csv", index=False)
    breaths = VARYING.breaths[(VARYING.breaths > seconds[0]) & (VARYING.breaths < seconds[1])]
    pd.DataFrame({"time": breaths + 600 - shift}).to_csv(tmp_path / "a_lab.csv", index=False)
    assert_true_rates(load_study(tmp_path, reference="*_lab.csv"), VARYING, seconds[0])
