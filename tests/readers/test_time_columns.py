import datetime
import decimal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skresp.io import read_signal

X = np.random.default_rng(0).normal(0, 3, 3000).round(3)
SECONDS = np.arange(3000) / 10
BEGIN = pd.Timestamp("2025-03-14 23:57:23")
MOMENTS = BEGIN + pd.to_timedelta(100 * np.arange(3000), "ms")
SINCE_MIDNIGHT = MOMENTS - BEGIN.normalize()
KEPT = np.r_[:1000, 1300:3000]
HOLED = np.where(np.isin(np.arange(3000), KEPT), X, np.nan)
EXCEL_DAYS = (MOMENTS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


@pytest.fixture
def read(tmp_path):
    def read(columns, *args, name="a.csv", rows=slice(None), **options):
        table, path = pd.DataFrame(columns).iloc[rows], tmp_path / name
        if name.endswith(".parquet"):
            table.to_parquet(path, index=False)
        else:
            table.to_csv(path, index=False, **options)
        return read_signal(path, *args)

    return read


@pytest.mark.parametrize(
    "form", ["%m/%d/%Y %H:%M", "%Y-%m-%dT%H:%M:%S", "%d.%m.%y %H:%M", "%H:%M:%S"]
)
@pytest.mark.parametrize("fs", [10, None])
def test_stamps_rounded_to_the_second_or_the_minute(read, form, fs):
    signal = read({"Time": MOMENTS.strftime(form), "resp": X}, None, fs)
    assert_array_equal(signal, X)
    assert signal.fs == 10
    if "%d" in form:
        assert pd.Timestamp(signal.start).round("s") == BEGIN


def test_two_readings_name_the_option_that_settles_them(read):
    hours_or_minutes = {"time": MOMENTS.strftime("%H:%M"), "resp": X}
    with pytest.raises(ValueError, match=r"600 Hz in seconds or 10 Hz in minutes. Pass fs="):
        read(hours_or_minutes)
    assert_array_equal(read(hours_or_minutes, None, 10), X)
    with pytest.raises(ValueError, match=r"too rarely.*Pass fs="):
        read({"time": MOMENTS.floor("min"), "resp": X}, rows=slice(700))
    rows = np.arange(3000)
    paused = {"time (s)": (rows + 5 * (rows // 20)) / 125, "ppg": X}
    with pytest.raises(ValueError, match=r"100 Hz if.*packets, or 125 Hz.*Pass fs="):
        read(paused)
    assert_array_equal(read(paused, None, 100), X)
    assert read(paused, None, 125).isnull().sum() == 5 * 149


TIMES = {
    "another language": {"Idő (s)": SECONDS},
    "another script": {"時間（ミリ秒）": 1000 * SECONDS},  # noqa: RUF001
    "a constant date first": {"date": BEGIN.normalize(), "when": MOMENTS},
    "a constant start first": {"started": BEGIN, "time": SECONDS},
    "a coarse column first": {"minute": MOMENTS.floor("min"), "when": MOMENTS},
    "Excel's days": {"time": EXCEL_DAYS},
    "a day's fraction": {"time": EXCEL_DAYS % 1},
    "seconds of the day": {"time (s)": SINCE_MIDNIGHT.total_seconds() % 86400},
    "a duration": {"time": SINCE_MIDNIGHT},
    "times of day": {"time": MOMENTS.time},
    "ISO text": {"time": MOMENTS.strftime("%Y-%m-%dT%H:%M:%S.%f+01:00")},
    "half days": {"time": MOMENTS.strftime("%m/%d/%Y %I:%M:%S.%f %p")},
    "a colon before the milliseconds": {"time": MOMENTS.strftime("%H:%M:%S:%f").str[:-3]},
}


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
@pytest.mark.parametrize("form", TIMES)
def test_each_form_of_time_keeps_a_gap(read, form, name):
    signal = read({**TIMES[form], "resp": X}, name=name, rows=KEPT)
    assert_array_equal(signal, HOLED)
    assert signal.fs == pytest.approx(10)
    if form == "Excel's days":
        assert pd.Timestamp(signal.start) == BEGIN


@pytest.mark.parametrize("delimiter", [";", ","])
@pytest.mark.parametrize(
    "time", [SECONDS, MOMENTS.strftime("%d.%m.%Y %H:%M:%S,%f")], ids=["s", "date"]
)
def test_decimal_commas_in_a_long_file(read, delimiter, time):
    columns = {"Zeit (s)": time, "resp": X}
    assert_array_equal(read(columns, rows=KEPT, sep=delimiter, decimal=","), HOLED)


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
@pytest.mark.parametrize(
    "order",
    [
        "time_ppg ppg time_resp resp",
        "time_ppg time_resp ppg resp",
        "ppg t1 resp t2",
        "Time ppg Zeit resp",
    ],
)
def test_each_sensor_has_its_own_time_column(read, order, name):
    signals = {"ppg": pd.Series(X), "resp": pd.Series(X[:1500])}
    times = iter([pd.Series(SECONDS / 5), pd.Series(SECONDS[:1500] / 2.5)])
    columns = {key: signals[key] if key in signals else next(times) for key in order.split()}
    for channel, fs in (("ppg", 50), ("resp", 25)):
        signal = read(columns, channel, name=name)
        assert signal.fs == fs
        assert_array_equal(signal, signals[channel])


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %H:%M:%S.%f",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%y %H:%M:%S.%f",
        "%d-%b-%Y %H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S.%f+05:30",
        "%I:%M:%S.%f %p",
        "%M:%S.%f",
    ],
)
@pytest.mark.parametrize("day", ["2025-03-04", "2025-03-12", "2024-12-31"])
def test_midnight_in_each_order_of_day_and_month(read, form, day):
    rows = slice(1200, 1900)  # midnight is at row 1570
    stamps = pd.Series((pd.Timestamp(day) + SINCE_MIDNIGHT).strftime(form))
    stamps = stamps.str.replace(r"\.0{6}|(?<=\.\d)0{5}", "", regex=True)  # no trailing zeros
    signal = read({"time": stamps, "resp": X}, rows=rows)
    assert_array_equal(signal, X[rows])
    assert signal.fs == 10


@pytest.mark.parametrize(
    ("date", "start"),
    [
        ("03/04/2025", None),
        ("03-04-2025", None),
        ("04/04/2025", "2025-04-04"),
        ("13/04/2025", "2025-04-13"),
        ("04/13/2025", "2025-04-13"),
        ("03.04.2025", "2025-04-03"),
        ("2025/03/04", "2025-03-04"),
        ("20250304", "2025-03-04"),
    ],
)
def test_an_ambiguous_date_is_never_guessed(read, date, start):
    signal = read({"time": MOMENTS.strftime(f"{date} %H:%M:%S.%f"), "resp": X}, rows=slice(100))
    assert signal.attrs.get("start") == (start and f"{start}T23:57:23")


@pytest.mark.parametrize("seconds", ["3x.1", "33.1.1", "33.1 oops"])
def test_a_bad_stamp_within_a_minute_is_named(read, seconds):
    stamps = MOMENTS.strftime("%d.%m.%Y %H:%M:%S.%f").tolist()
    stamps[101] = f"14.03.2025 23:57:{seconds}"
    with pytest.raises(ValueError, match=f"line 103 has '{stamps[101]}'"):
        read({"time": stamps, "resp": X})


def test_threads_that_read_dates_leave_the_warning_filters_alone(tmp_path):
    table = pd.DataFrame({"time": MOMENTS.strftime("%d/%m/%Y %H:%M:%S.%f"), "resp": X})
    table[:1200].to_csv(path := tmp_path / "a.csv", index=False)
    read_signal(path)  # imports may add filters
    before, interval = list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            signals = list(pool.map(read_signal, [path] * 16))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before
    assert_array_equal(signals, np.tile(X[:1200], (16, 1)))


def test_decimals_in_parquet(read):
    exact = [[decimal.Decimal(f"{value:.3f}") for value in column] for column in (SECONDS, X)]
    columns = {"time": exact[0], "resp": exact[1], "temp": 36.5}
    np.testing.assert_allclose(read(columns, "resp", name="a.parquet", rows=KEPT), HOLED)
    with pytest.raises(ValueError, match="2 channels"):
        read(columns, name="a.parquet")


@pytest.mark.parametrize("form", ["hh:mm:ss.000", "[h]:mm:ss.000"])
@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_excel_times_past_midnight(tmp_path, form, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["time", "resp"])
    for row, (elapsed, x) in enumerate(zip(SINCE_MIDNIGHT[1400:1800], X, strict=False), start=2):
        book.active.append([elapsed / pd.Timedelta(days=1), x])
        book.active.cell(row, 1).number_format = form
    book.save(tmp_path / "a.xlsx")
    signal = read_signal(tmp_path / "a.xlsx")
    assert_array_equal(signal, X[:400])
    assert signal.fs == 10
