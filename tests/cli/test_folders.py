"""A folder of recordings, their events and a manifest give one table, and one quality sheet."""

import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from command_line import main
from matplotlib import dates
from matplotlib.figure import Figure

import skresp

FS = 5
FAST = "--kind resp --method peak-interval"
#: Each subject does the two conditions in another order, and at other rates.
PLAN = {"p01": {"rest": 12, "task": 24}, "p02": {"task": 20, "rest": 15}}
EXPECTED = {(who, name): rate for who, rates in PLAN.items() for name, rate in rates.items()}


def belt(*rates):
    """Return 60 s at each rate, with a depth that is proportional to it."""
    rate = np.repeat(rates, 60 * FS)
    resp = -np.cos(2 * np.pi * np.cumsum(rate) / 60 / FS) * rate / 2
    return pd.DataFrame({"time (s)": np.arange(len(rate)) / FS, "resp": resp})


def events(who):
    return pd.DataFrame({"onset": [4, 64], "duration": 50, "condition": list(PLAN[who])})


def save(table, name, **options):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(name, sep="\t" if ".tsv" in name else ",", index=False, **options)


def make_lab(recording="lab/{}_physio.csv", table="lab/{}_events.tsv"):
    for who, rates in PLAN.items():
        save(belt(*rates.values()), recording.format(who))
        if table:
            save(events(who), table.format(who))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command):
        status, (out, err) = main(shlex.split(command)), capsys.readouterr()
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return run


@pytest.fixture
def figures(monkeypatch):
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    return saved


def rates_of(table):
    who = table["file"].str.extract(r"(p0\d)")[0]
    return dict(zip(zip(who, table["condition"], strict=True), table["rate"].round(), strict=True))


@pytest.mark.parametrize(
    ("recording", "table", "arguments"),
    [
        ("lab/{}_ppg.csv", "lab/{}_events.tsv", "lab --files *_ppg.csv --windows *_events.tsv"),
        ("lab/{}.csv", "lab/{}_Blocks.CSV", "lab --windows *_blocks.csv"),
        ("lab/{}.csv", "lab/{}_events.tsv", "lab/* --windows lab/*_events.tsv"),
        ("lab/{}/a.csv", "lab/{}/events.tsv", "lab --windows events.tsv"),
        ("lab/{}/a.csv", "lab/{}/b.csv", "lab --files */a.csv --windows */b.csv"),
        ("lab/{}.csv", "lab/blocks/{}.csv", "lab --windows blocks/*.csv"),
        ("lab/{}_recording-a_physio.csv", "lab/{}_events.tsv", "lab --windows *_events.tsv"),
    ],
)
def test_each_recording_gets_its_own_events(run, recording, table, arguments):
    make_lab(recording, table)
    status, result, err = run(f"estimate {arguments} {FAST}")
    assert (status, rates_of(result), "warning" in err) == (0, EXPECTED, False)


def test_bids_events_are_inherited_and_its_metadata_are_no_recordings(run):
    for who, rates in PLAN.items():
        name = f"lab/sub-{who}/beh/sub-{who}_task-a_physio.tsv.gz"
        save(belt(*rates.values())[["resp"]], name, header=False)
    Path("lab/physio.json").write_text(json.dumps({"SamplingFrequency": FS, "Columns": ["resp"]}))
    Path("lab/dataset_description.json").write_text("{}")
    save(events("p01"), "lab/task-a_events.tsv")
    save(events("p02"), "lab/sub-p02/beh/sub-p02_task-a_events.tsv")
    people = pd.DataFrame({"participant_id": ["sub-p01", "sub-p02"], "age": [30, 41]})
    save(people, "lab/participants.tsv")
    assert run(f"estimate lab {FAST}")[0] == 0
    status, table, _ = run(
        f"estimate lab {FAST} --windows *_events.tsv --subjects participants.tsv"
    )
    assert (status, rates_of(table), table["age"].tolist()) == (0, EXPECTED, [30, 30, 41, 41])


@pytest.mark.parametrize("command", ["estimate --windows", "breaths --windows", "waveform --times"])
@pytest.mark.parametrize("table", ["lab/{}_events.tsv", "lab/{}/events.tsv", "blocks/{}.csv"])
def test_one_persons_events_are_not_applied_to_everyone(run, command, table):
    make_lab(table=table)
    status, result, err = run(f"{command} {table.format('p01')} lab --files *_physio.csv")
    assert (status, result, table.format("p02") in err) == (1, None, True)


def test_the_only_events_file_applies_to_all_and_a_subjects_own_to_all_of_theirs(run):
    make_lab(table=None)
    save(events("p01"), "lab/protocol.csv")
    status, table, err = run(f"estimate lab {FAST} --windows lab/protocol.csv")
    assert (status, len(table), "apply to 2 recordings" in err) == (0, 4, True)
    Path("lab/protocol.csv").unlink()
    make_lab("lab/{}_second.csv")
    assert run(f"estimate lab {FAST} --files p01* --windows lab/p01_events.tsv")[0] == 0
    assert run(f"estimate lab {FAST} --files p02* --windows lab/p01_events.tsv")[0] == 1


@pytest.mark.parametrize(
    ("column", "value", "option"),
    [
        ("file", "{}_physio.csv", ""),
        ("Recording", r"lab\{}_physio", ""),
        ("participant_id", "sub-{}", r"--subjects 'p\d+'"),
    ],
)
def test_one_table_says_whose_each_row_is(run, column, value, option):
    make_lab()
    save(pd.concat(events(who).assign(**{column: value.format(who)}) for who in PLAN), "all.csv")
    status, table, _ = run(f"estimate lab {FAST} --windows all.csv {option}")
    assert (status, len(table), rates_of(table)) == (0, 4, EXPECTED)
    if option:
        assert "Pass --subjects" in run(f"estimate lab {FAST} --windows all.csv")[2]


def test_one_table_tells_a_subjects_sessions_apart(run):
    make_lab()
    both = [events(who).assign(subject="anna", session=i) for i, who in enumerate(PLAN, 1)]
    save(pd.concat(both), "all.csv")
    manifest = pd.DataFrame({"file": [f"{who}_physio" for who in PLAN], "subject": "anna"})
    command = f"estimate lab {FAST} --windows all.csv --subjects manifest.csv"
    save(manifest, "manifest.csv")
    assert run(command)[:2] == (1, None)
    save(manifest.assign(Session=["01", "02"]), "manifest.csv")
    status, table, _ = run(command)
    assert (status, len(table), rates_of(table)) == (0, 4, EXPECTED)


def test_what_is_unpaired_or_unlisted_is_reported_and_the_rest_goes_on(run):
    make_lab()
    for who in ("p03", "p04"):
        save(belt(15), f"lab/{who}_physio.csv")
    for who in ("p04", "p05"):
        save(events("p01"), f"lab/{who}_events.tsv")
    command = f"estimate lab {FAST} --windows *_events.tsv --subjects p0[123]"
    status, table, err = run(command)
    assert (status, rates_of(table)) == (1, EXPECTED)
    assert "p03_physio.csv: The events file p03_events.tsv does not exist" in err
    assert "error: lab/p04_physio.csv: Its name does not match" in err
    assert re.findall(r"warning: lab/(\w+)", err) == ["p05_events"]
    assert re.findall(r"warning: lab/(\w+)", run(f"{command} --files p01*")[2]) == ["p05_events"]
    assert "overwrite the input" in run(f"{command} --output lab/p01_events.tsv --overwrite")[2]


def test_a_manifests_columns_reach_every_row_as_they_were_typed(run):
    make_lab()
    save(events("p01").assign(trial=[12345678901, 2], unix=1700000000.125), "lab/p01_events.tsv")
    save(events("p02").assign(trial=["a", "b"], subject="x"), "lab/p02_events.tsv")
    book = openpyxl.Workbook()
    book.active.append(["File", "Subject", "age", "rate", "=A1"])
    book.active.append(["p02_physio.csv", "008", None, "low", "#REF!"])
    book.active.append(["p01_physio.csv", "007", 30, "high", "=1+1"])
    for cell in book.active["E"]:
        cell.data_type = "s"
    book.save("lab/manifest.xlsx")
    command = f"estimate lab {FAST} --windows *_events.tsv --subjects manifest.xlsx --output"
    for name in ("a.csv", "a.xlsx", "a.parquet"):
        assert run(f"{command} {name}")[0] == 0
    text = pd.read_csv("a.csv", dtype=str, keep_default_na=False).iloc[::2]
    assert text.iloc[:, 1:5].to_dict("list") == {
        "subject": ["007", "008"],
        "age": ["30", ""],
        "rate_manifest": ["high", "low"],
        "'=A1": ["'=1+1", "#REF!"],
    }
    assert text[["trial", "unix", "subject_given"]].to_numpy().tolist() == [
        ["12345678901", "1700000000.125", ""],
        ["a", "", "x"],
    ]
    cells = openpyxl.load_workbook("a.xlsx").active["E"][::2]
    assert [(c.value, c.data_type) for c in cells] == [("=A1", "s"), ("=1+1", "s"), ("#REF!", "s")]
    assert rates_of(pd.read_parquet("a.parquet")) == EXPECTED


def test_one_groupby_gives_rate_and_depth_for_each_subject_and_condition(run):
    make_lab()
    _, breaths, _ = run(r"breaths lab --kind resp --windows *_events.tsv --subjects 'p\d+'")
    means = breaths.groupby(["subject", "condition"])[["duration", "amplitude"]].mean()
    assert (60 / means["duration"]).to_dict() == pytest.approx(EXPECTED, abs=0.2)
    assert means["amplitude"].to_dict() == pytest.approx(EXPECTED, rel=0.05)
    is_between = ~breaths["time"].between(4, 54) & ~breaths["time"].between(64, 114)
    assert is_between.any()
    assert breaths["condition"].isna().equals(is_between)


def test_python_labels_breaths_in_overlapping_windows_and_by_recording():
    windows = pd.DataFrame({"start": [60, 0, 30, 500], "end": [120, 120, 30, 600], "n": range(4)})
    plain = skresp.estimate_breaths(belt(12, 24), kind="resp")
    labelled = skresp.estimate_breaths(belt(12, 24), kind="resp", windows=windows)
    times = labelled.groupby("n")["time"].agg(list).to_dict()
    assert times == {0: plain["time"][plain["time"] >= 60].tolist(), 1: plain["time"].tolist()}
    with pytest.warns(UserWarning, match="No breath is labelled"):
        assert len(skresp.estimate_breaths(belt(12), kind="resp", windows=windows[2:])) == 12
    frame = pd.concat(belt(*rates.values()).assign(who=who) for who, rates in PLAN.items())
    windows = pd.concat(events(who).assign(who=who) for who in PLAN)
    breaths = skresp.estimate_breaths(frame, kind="resp", by="who", windows=windows)
    rates = 60 / breaths.groupby(["who", "condition"])["duration"].mean()
    assert rates.to_dict() == pytest.approx(EXPECTED, abs=0.2)


def test_a_time_zone_reads_local_stamps_across_the_autumn_clock_change(run):
    night = belt(15, 15)
    elapsed = pd.to_timedelta(night.pop("time (s)"), "s")
    stamps = (pd.Timestamp("2025-10-26 00:59Z") + elapsed).dt.tz_convert("Europe/Berlin")
    save(night.assign(time=stamps.dt.tz_localize(None)), "a.csv")
    zone = "--timezone Europe/Berlin"
    _, table, _ = run(f"estimate a.csv {FAST} --every recording {zone}")
    assert table[["start_time", "end_time"]].to_numpy().tolist() == [
        ["2025-10-26 02:59:00+02:00", "2025-10-26 02:01:00+01:00"]
    ]
    for name, times in (("local", stamps.dt.tz_localize(None)[0] + elapsed), ("zoned", stamps)):
        save(night.assign(time=times), f"lab/{name}.csv")
    run(f"estimate lab {FAST} --every recording --output a.parquet")
    starts = pd.read_parquet("a.parquet")["start_time"].tolist()
    assert starts == ["2025-10-26 02:59:00", "2025-10-26 02:59:00+02:00"]
    for command in ("breaths", "waveform"):
        assert (
            run(f"{command} a.csv {FAST} --clock {zone}")[1]["clock_time"].iloc[-1][-6:] == "+01:00"
        )


def test_invert_takes_the_troughs_for_breaths(run):
    save(belt(15), "a.csv")  # it has a peak at 1.8 s, and every 4 s after
    for flag, phase in (("--no-invert", 1.8), ("--invert", 3.8)):
        times = run(f"breaths a.csv {FAST} {flag}")[1]["time"]
        assert (times % 4).median() == pytest.approx(phase, abs=0.15)
        waveform = run(f"waveform a.csv {FAST} {flag}")[1]
        assert np.interp(20 + phase, waveform["time"], waveform["waveform"]) > 5


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--every 1ms", "must be at least 1 s"),
        ("--timezone Mars/Hill", "Mars"),
        ("--subjects (p", "'(p'"),
        ("--windows typo.csv", "typo.csv does not exist"),
    ],
)
def test_a_bad_option_is_one_error_before_any_file_is_read(run, option, cause):
    make_lab(table=None)
    status, table, err = run(f"estimate lab {option}")
    assert (status, table, err.count("\n"), cause in err) == (1, None, 1, True)


def test_every_recording_does_not_split_a_night_at_midnight(run, figures):
    for day, rate in ((1, 12), (2, 15)):
        night = belt(rate, rate, rate)
        elapsed = pd.to_timedelta(night.pop("time (s)"), "s")
        night.insert(0, "time", pd.Timestamp(2025, 3, day, 23, 59) + elapsed)
        save(night, f"lab/{day}.csv")
    assert len(run(f"estimate lab {FAST} --every 24h")[1]) == 4
    _, table, _ = run(f"estimate lab {FAST} --every recording --plot a.png")
    assert table["rate"].round().tolist() == [12, 15]
    assert table["end_time"].tolist() == ["2025-03-02 00:02:00", "2025-03-03 00:02:00"]
    assert f"{dates.num2date(figures[0].axes[3].get_xlim()[0]):%d %H:%M}" == "02 23:59"
    Path("w.csv").write_text("start,end\n0,60\nn/a,n/a\n60,180\n")
    run(f"estimate lab/1.csv {FAST} --every 1min --windows w.csv --plot a.png")
    means = figures[1].axes[-1].containers[0].lines[0].get_xdata()
    assert [f"{time:%H:%M}" for time in dates.num2date(means)] == ["23:59", "00:00", "00:01"]


def bars(ax):
    """Return the start, the end and the height of each labelled line."""
    labelled = [lines for lines in ax.collections if not lines.get_label().startswith("_")]
    return {
        lines.get_label(): [(*line[:, 0], round(line[0, 1])) for line in lines.get_segments()]
        for lines in labelled
        if hasattr(lines, "get_segments")
    }


def test_plots_show_conditions_as_separate_bars_and_mark_events(run, figures):
    make_lab()
    run(f"estimate lab/p01_physio.csv {FAST} --windows *_events.tsv --plot a.png")
    assert bars(ax := figures[0].axes[-1]) == {"rest": [(4, 54, 12)], "task": [(64, 114, 24)]}
    assert {line.get_linestyle() for line in ax.lines} == {"None"}
    run(f"waveform lab/p01_physio.csv {FAST} --times *_events.tsv --plot a.png")
    assert [start for start, *_ in bars(figures[1].axes[-1])["events"]] == [4, 64]
    run(f"breaths lab {FAST} --windows *_events.tsv --plot a.png")
    heights = [{name: bar[0][2] for name, bar in bars(ax).items()} for ax in figures[2].axes[1::2]]
    assert heights == list(PLAN.values())


def test_the_sheet_has_pages_and_a_limit_and_names_the_failures(run):
    make_lab(table=None)
    for i in range(11):
        Path(f"lab/empty $^{i}$.csv").touch()
    for name in ("a.pdf", "a.pdf", "a.svg"):  # the second run replaces the first one's sheet
        assert run(f"estimate lab {FAST} --plot {name}")[0] == 1
    assert b"/Count 2" in Path("a.pdf").read_bytes()
    text = Path("a.svg").read_text()
    assert (text.count("Failed: Cannot read"), text.count("a rate in 4 of 4 windows")) == (11, 2)
    for i in range(110):
        Path(f"lab/{i}.csv").touch()
    status, table, err = run(f"estimate lab {FAST} --plot a.png")
    assert (status, table, "at most 120 recordings" in err) == (1, None, True)
