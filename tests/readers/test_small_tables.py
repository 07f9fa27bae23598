"""Tables of events, as people type them and spreadsheets save them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skresp import estimate
from skresp.datasets import make_recording

BELT = make_recording("resp", duration=200, fs=10, rate=12, random_state=0).signal
START = pd.Timestamp("2025-03-12 23:59:00")
DATED = pd.Series(BELT, pd.date_range(START, periods=len(BELT), freq="100ms"))


@pytest.fixture
def windows(tmp_path):
    def run(content, name="events.csv"):
        if isinstance(content, pd.DataFrame):
            content.to_excel(tmp_path / name, index=False, startrow=2, startcol=1)
        else:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return estimate(DATED, kind="resp", method="peak-interval", windows=tmp_path / name)

    return run


@pytest.mark.parametrize(
    "content",
    [
        "onset,duration\n30.5,60\n100,90\n",
        "ONSET;Duration\n30,5;60\n100;90\n",
        "onset\tduration\n30,5\t60 s\n100\t1,5 min\n",
        'onset,duration\n"30,5",0:01:00\n100,0:01:30\n',
        "onset duration\n30.5   60\n100 90\n",
        "Onset (ms),duration_s\n30500,60\n100000,90\n",
        "onset,duration\nms,min\n30500,1\n100000,1.5\n",
        "Study 3, visit 2\n\n# a comment\nonset,duration\n30.5,60\n\n100,90\n",
        "sep=;\nTitle;;;\n;onset;;duration\n;30,5;;60\n;;;\n;100;;90",
        "onset,duration\r\n30.5,60\0\r\n100,90\r\n\0\0",
        "début|onset|duration\né|30.5|60\nè|100|90\n".encode("cp1252"),
        "onset\tduration\n30.5\t60\n100\t90\n".encode("utf-16"),
        "Start time,duration\n12/03/2025 23:59:30.5,60\n13/03/2025 00:00:40,90\n",
    ],
)
def test_each_spelling_gives_the_same_windows(windows, content):
    assert_allclose(windows(content)[["start", "end"]], [[30.5, 90.5], [100, 190]])


@pytest.mark.parametrize("name", ["events.CSV", "events.XLSX"])
def test_labels_stay_as_typed(windows, name):
    events = pd.DataFrame({"onset": [0, 50, 100], "duration": 50, "trial": [1, 2, 3]})
    events["label"] = ["NA", 'say "a, b"', "two\nlines"]
    events["code"] = ["007", "1.10", "1"]
    if "XLSX" in name:
        pytest.importorskip("openpyxl")
    table = windows(events if "XLSX" in name else events.to_csv(index=False), name)
    for column in ("trial", "label", "code"):
        assert table[column].tolist() == events[column].tolist()
    assert_allclose(table["rate"], np.full(3, 12), atol=1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("onset,duration\n0,60\n60,long\n", "'duration'.*line 3 has 'long'"),
        ("onset,duration\n30,5,60\n", "line 2 has 3 cells, but the header has 2"),
        ('onset,duration,label\n0,60,"rest\n60,60,run\n', "line 2 opens a quote"),
        ("onset (frames),duration\n0,60\n", r"unit \(frames\) is unknown"),
        ("start,duration\n03/04/2025 10:00:00,60\n", "line 2 .* ambiguous"),
        ("start,end\n45720.4166666667,45720.4173611111\n", "serial date"),
        ("from,to\n0,60\n", r"no column named 'start'.*\['from', 'to'\]"),
    ],
)
def test_what_cannot_be_read_is_named(windows, content, cause):
    with pytest.raises(ValueError, match=cause):
        windows(content)
