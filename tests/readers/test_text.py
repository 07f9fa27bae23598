import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skresp.io import read_signal

VALUES = np.round(np.random.default_rng(0).normal(0, 3, 600), 4)
TIME = np.arange(600) / 125


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "signal.csv"

    def read(content, *args, **kwargs):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_signal(path, *args, **kwargs)

    return read


def table(times, values=VALUES, heading="time"):
    return f"{heading},ppg\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=False))


@pytest.mark.slow
@settings(max_examples=150)
@given(
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(
        [[], ["Messung für Zoë, 3 May"], ["# note", ""], ["Study 12", "", "visit 2"]]
    ),
    flags=st.sets(
        st.sampled_from(["units", "blank", "upper", "trailing", "quoted", "gzip", "padded"])
    ),
)
def test_any_way_of_saving_gives_the_same(read, style, encoding, newline, above, flags):
    delimiter, mark = style
    rows = [[f"{t:.3f}", f"{v:.4f}", "1.5"] for t, v in zip(TIME, VALUES, strict=True)]
    rows = [[cell.replace(".", mark) for cell in row] for row in rows]
    rows[:0] = [["time", "ppg", "température"], *([["s", "µV", "°C"]] * ("units" in flags))]
    form = '"{}"' if "quoted" in flags else " {} " if "padded" in flags else "{}"
    lines = [
        delimiter.join(map(form.format, row)) + delimiter * ("trailing" in flags) for row in rows
    ]
    if "upper" in flags:
        lines[0] = lines[0].upper()
    if "blank" in flags:
        lines[50:50], lines[-1:] = ["", delimiter * 2], [lines[-1], "", ""]
    content = newline.join(above + lines).encode(encoding)
    signal = read(gzip.compress(content) if "gzip" in flags else content, "ppg")
    assert_array_equal(signal, VALUES)
    assert signal.fs == 125


@settings(max_examples=150)
@given(st.text('0123456789.,;\t\n -e:"#abt', max_size=80))
def test_any_text_gives_a_signal_or_a_named_cause(read, text):
    try:
        outcome = read(text, 0, 50).dims
    except ValueError as error:
        outcome = str(error)
    assert outcome == ("time",) or (outcome.startswith("Cannot read") and "Error" not in outcome)


MOMENTS = pd.Timestamp("2024-03-01 23:59:58") + pd.to_timedelta(TIME, "s")


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time", TIME),
        ("t", 1000 * TIME),
        ("Time [ms]", 5 + 1000 * TIME),
        ("timestamp_ns", 704201975160879838 + 8_000_000 * np.arange(600)),
        ("timestamp", 1.7e9 + TIME),
        ("timestamp", 1_700_000_000_000 + 8 * np.arange(600)),
        ("time (s)", TIME.round(2)),
        ("time (s)", np.floor(TIME * 125 / 10) * 10 / 125),
        ("time (s)", TIME + np.random.default_rng(0).uniform(-0.005, 0.005, 600)),
        ("when", MOMENTS),
        ("when", MOMENTS.strftime("%d.%m.%Y %H:%M:%S.%f")),
        ("when", MOMENTS.strftime("%m/%d/%Y %I:%M:%S.%f %p")),
        ("when", MOMENTS.strftime("%H:%M:%S.%f")),
    ],
)
def test_time_columns_and_their_gaps(read, heading, times):
    signal = read(table(times, heading=heading))
    assert_array_equal(signal, VALUES)
    assert signal.fs == pytest.approx(125, rel=2e-3)
    kept = np.r_[:200, 400:600]
    holed = read(table(np.asarray(times)[kept], VALUES[kept], heading))
    assert abs(int(holed.isnull().sum()) - 200) <= 2
    assert_array_equal(holed.dropna("time"), VALUES[kept])


def test_single_lost_samples_keep_their_place(read):
    kept = np.delete(np.arange(600), [7, 90, 91, 300])
    assert_array_equal(
        np.flatnonzero(read(table(TIME[kept], VALUES[kept])).isnull()), [7, 90, 91, 300]
    )


def test_a_wandering_rate_is_evened_out(read):
    times = np.cumsum(np.r_[np.full(3000, 1 / 33), np.full(3000, 1 / 27)])
    signal = read(table(times, np.sin(times), "time (s)"))
    assert_allclose(signal, np.sin(times[0] + signal.time), atol=0.12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ppg\n0,5\n1,25\n2\n", [0.5, 1.25, 2]),
        ('x,ppg\n5,"1,234.5"\n1,"999.5"\n', [1234.5, 999.5]),
        ("x;ppg\n5;1.234,5\n1;999,5\n", [1234.5, 999.5]),
        (",ppg\n0,7\n1,NaN\n2,\n3,5\n", [7, np.nan, np.nan, 5]),
        ("ppg\n1\n\n2\n\n\n\n3\n", [1, 2, np.nan, np.nan, np.nan, 3]),
        ("# x ppg\n3 1e-2\n1 -2E1\n", [0.01, -20]),
        ("Sampling rate: 50 Hz\nlabel,ppg\nrest,1\nrun,2\n", [1, 2]),
    ],
)
def test_small_tables(read, text, expected):
    assert_array_equal(read(text, "ppg", None if "Hz" in text else 50), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time,ppg\n", "no rows of numbers"),
        (table(TIME).replace(f",{VALUES[9]}\n", ",oops\n"), "line 11 has 'oops'"),
        (table(TIME).replace(f",{VALUES[0]}\n", ",oops\n"), "line 2 has 'oops'"),
        (table(TIME, ["(1)", "(2)", *VALUES]), r"line 2 has '\(1\)'"),
        (table(TIME) + "1,2,3,4\n" * 300, "second table|header has 2 names"),
        (table(TIME).replace(".", ","), "decimal comma"),
        (table(np.r_[TIME[:300], TIME[:300]]), "backwards at sample 301"),
        (table(np.arange(600)), "1 Hz in seconds or 1000 Hz in milliseconds. Pass fs="),
        ('time,ppg\n0,"1,001"\n8,999\n', "thousands"),
        (table([0, 0.008, 0.016, 1e7], heading="time (s)"), "time stamps imply.*limit"),
        (table([0, 1, 2, 4e6], heading="time (s)"), "days, over the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_are_named(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    delimiter=st.sampled_from(",;\t"),
    shares=st.lists(st.sampled_from([0, 0.002, 0.05, 0.4]), min_size=1, max_size=3),
    ragged=st.booleans(),
    ending=st.sampled_from(["", "4.8", "Total{0}12.5{0}\n", "\nEnd of file\n"]),
)
def test_sparse_and_ragged_columns_leave_the_signal_alone(
    read, seed, delimiter, shares, ragged, ending
):
    rng, lines = (
        np.random.default_rng(seed),
        [delimiter.join(["time", "ppg", *"abc"[: len(shares)]])],
    )
    fillers = rng.choice(["go on", "75", "n/a"], len(shares))
    for t, v in zip(TIME, VALUES, strict=True):
        extra = np.where(rng.random(len(shares)) < shares, fillers, "")
        line = delimiter.join([f"{t:.3f}", f"{v:.4f}", *extra])
        lines.append(line.rstrip(delimiter) if ragged else line)
    signal = read("\n".join(lines) + "\n" + ending.format(delimiter))
    assert_array_equal(signal, VALUES)
    assert (signal.name, signal.fs) == ("ppg", 125)


def test_nul_bytes_are_harmless_but_binary_data_is_refused(read):
    text = table(TIME).replace("\n0.08,", "\n" + "\0" * 900 + "0.08,")
    assert_array_equal(read(text), VALUES)
    with pytest.raises(ValueError, match="not text"):
        read(VALUES.tobytes(), fs=50)


def test_a_header_over_an_empty_column_is_not_one_name(read):
    assert read("time\tppg\n" + "".join(f"{t}\n" for t in TIME), "ppg", 125).isnull().all()


def test_a_damaged_sensor_in_a_zip_is_not_replaced_by_another(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("ppg.csv", "time,ppg\n" + "1,5,2,5\n" * 50)
        archive.writestr("other.csv", table(TIME).replace("ppg", "x"))
    with pytest.raises(ValueError, match="2 channels"):
        read_signal(path)
    with pytest.raises(ValueError, match="in ppg, its header has 2 names"):
        read_signal(path, "ppg")
