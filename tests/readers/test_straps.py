"""What straps and their apps write, and other guesses that a reader must check."""

import struct

import numpy as np
import pandas as pd
import pytest
import soundfile
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

from skresp import StreamEstimator, estimate
from skresp._base.interval_input import BeatClock
from skresp.datasets import make_recording
from skresp.io import read_signal
from skresp.io._intervals import read_intervals

BEATS = make_recording(duration=135, rate=12, random_state=0).beats
MS = np.rint(1000 * np.diff(BEATS)).astype(int)
BELT = make_recording("resp", duration=100, fs=10, rate=12, random_state=0).signal


def beats_in(file, channel=None, fs=None):
    given = read_intervals(file, channel, fs)
    return BeatClock(given, "test").read(given)


def assert_all_beats(beats, atol=1e-9):
    assert_allclose(beats.intervals, MS / 1000, atol=atol)


def lines(file, rows):
    file.write_text("".join(f"{row}\n" for row in rows))
    return file


def test_polar_hrm(tmp_path):
    head = ["[Params]", "Date=20250301", "StartTime=09:30:00.0", "Interval=238", "[HRZones]", 190]
    file = lines(tmp_path / "a.hrm", [*head, "[HRData]", *MS])
    assert_all_beats(beats_in(file))
    assert estimate(file, clock=True)["start_time"][0] == pd.Timestamp("2025-03-01 09:30")
    with pytest.raises(ValueError, match="heart rate every 5 s"):
        beats_in(lines(file, ["[Params]", "Interval=5", "[HRData]", *[70] * 99]))


@pytest.mark.parametrize(
    ("name", "form"), [("a.sml", "<R-R>\n<Data>{}</Data></R-R>"), ("a.xml", "<IBI>{}</IBI>")]
)
def test_suunto(name, form, tmp_path):
    body = form.format(" ".join(map(str, MS)))
    assert_all_beats(beats_in(lines(tmp_path / name, ['<?xml version="1.0"?>', body])))


def fit_file(file, stamp_at):
    """Write a packet of intervals each second, after a record if `stamp_at` gives its time."""
    pytest.importorskip("fitdecode")
    # Two definitions, of a record's time stamp and of five intervals, and then their messages.
    body = struct.pack("<BxBHB3B", 0x40, 0, 20, 1, 253, 4, 0x86)
    body += struct.pack("<BxBHB3B", 0x41, 0, 78, 1, 0, 10, 0x84)
    ends = MS.cumsum() / 1000
    for second in range(135):
        packet = MS[(ends > second) & (ends <= second + 1)].tolist()
        if (stamp := stamp_at(second)) is not None:
            body += struct.pack("<BI", 0, 10**9 + stamp)
        body += struct.pack("<B5H", 1, *[*packet, *[0xFFFF] * 5][:5])
    header = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT")
    file.write_bytes(header + body + b"\0\0")
    return file


def test_fit_with_padding_and_a_gap(tmp_path):
    beats = beats_in(fit_file(tmp_path / "a.fit", lambda second: second + 60 * (second >= 90)))
    assert_all_beats(beats)
    assert np.diff(beats.times).max() == pytest.approx(61, abs=1.5)


@pytest.mark.parametrize(
    "recorded", [range(44, 135), range(100), range(0, 135, 9), [*range(30), *range(95, 135)], [0]]
)
def test_fit_beats_go_on_where_records_stop(recorded, tmp_path):
    file = fit_file(tmp_path / "a.fit", lambda second: second if second in recorded else None)
    assert_allclose(beats_in(file).times, MS.cumsum() / 1000)
    start = pd.Timestamp("1989-12-31", tz="UTC") + pd.Timedelta(seconds=10**9)
    assert abs((read_intervals(file, None).start - start).total_seconds()) < 1


@pytest.mark.filterwarnings("ignore:The .* rows repeat", "ignore:About .* are missing")
@pytest.mark.parametrize("heart_rate", [47, 53, 58, 66])
def test_a_log_of_the_latest_interval_once_a_second(heart_rate, tmp_path):
    beats = [0.0]
    while beats[-1] < 135:
        beats.append(beats[-1] + 60 / heart_rate * (1 + 0.05 * np.sin(0.4 * np.pi * beats[-1])))
    latest = np.diff(beats)[np.searchsorted(beats[1:], np.arange(2, 135), "right") - 1]
    rows = (f"{second},{1000 * interval:.0f}" for second, interval in enumerate(latest))
    file = lines(tmp_path / "a.csv", ["time,rr", *rows])
    assert 60 / beats_in(file).intervals.mean() == pytest.approx(heart_rate, rel=0.01)
    assert_allclose(estimate(file, kind="ibi")["rate"], 12, atol=0.5)


PACKETS = [MS[np.ceil(MS.cumsum() / 1000) == second] for second in range(1, 136)]


@pytest.mark.filterwarnings("ignore:.* are blank rows between beats")
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("rr1,rr2,rr3", lambda packet: ",".join([*packet, "0", "0", "0"][:3])),
        ("RR 1,RR 2,RR 3", lambda packet: ",".join([*packet, "-1", "-1", "-1"][:3])),
        ("hr,rr", lambda packet: "70," + ":".join(packet)),
        ("hr,hrv", lambda packet: "70," + "|".join(packet)),
    ],
)
def test_a_packet_in_each_row(header, cells, tmp_path):
    rows = [f"{i},{cells(list(map(str, packet)))}" for i, packet in enumerate(PACKETS)]
    assert_all_beats(beats_in(lines(tmp_path / "a.csv", [f"time,{header}", *rows])))


def test_one_series_in_rows_of_four_is_told_from_four_peoples_columns(tmp_path):
    rows = ["\t".join(map(str, MS[i : i + 4])) for i in range(0, len(MS), 4)]
    with pytest.warns(UserWarning, match="row by row"):
        assert_all_beats(beats_in(lines(tmp_path / "a.txt", rows)))
    people = np.column_stack([np.roll(MS, 17 * i) + 60 * i for i in (0, 2, 1, 3)])
    with pytest.raises(ValueError, match="4 channels"):
        beats_in(lines(tmp_path / "a.txt", ["\t".join(map(str, row)) for row in people]))


def test_the_newest_row_may_come_first(tmp_path):
    start = pd.Timestamp("2025-03-01 09:30")
    rows = [f"{start + pd.Timedelta(milliseconds=MS[: i + 1].sum())},{x}" for i, x in enumerate(MS)]
    file = lines(tmp_path / "a.csv", ["time,rr", *rows[::-1]])
    with pytest.warns(UserWarning, match="newest to oldest"):
        assert_all_beats(beats_in(file))
    with pytest.warns(UserWarning, match="newest to oldest"):
        assert estimate(file, kind="ibi", clock=True)["start_time"][0] == start


def test_labels_that_could_name_measures_are_not_passed_over(tmp_path):
    file = lines(tmp_path / "a.csv", ["type,value", *(f"a,{x}\nb,700" for x in MS)])
    with pytest.raises(ValueError, match=r"several measures \(a, b\)"):
        beats_in(file)
    with pytest.warns(UserWarning, match="rows labelled 'a' are read"):
        assert_all_beats(beats_in(file, "a"))
    lines(file, ["type,value", *(f"{'N' if i % 20 else 'V'},{x}" for i, x in enumerate(MS))])
    assert_all_beats(beats_in(file))


def test_wfdb_annotations_keep_only_the_beats(tmp_path):
    samples = np.append(500, 500 + MS.cumsum())
    marks = sorted([*((s, "N") for s in samples), (3001, "~"), (9001, "+")])
    at, symbols = zip(*marks, strict=True)
    wfdb.wrann("rec", "atr", np.array(at), list(symbols), fs=1000, write_dir=str(tmp_path))
    beats = beats_in(tmp_path / "rec.atr")
    assert_all_beats(beats)
    assert_allclose(beats.times, samples[1:] / 1000)


@pytest.mark.parametrize(("per_second", "fs"), [(1, None), (1000, None), (250, 250)])
def test_times_of_beats(per_second, fs, tmp_path):
    file = lines(tmp_path / "a.txt", (per_second * np.append(0, MS.cumsum()) / 1000).round(3))
    with pytest.warns(UserWarning, match="read as beat times"):
        assert_all_beats(beats_in(file, fs=fs))


def test_sample_numbers_need_their_rate(tmp_path):
    with pytest.raises(ValueError, match="Pass fs="):
        beats_in(lines(tmp_path / "a.txt", ["sample", *(MS.cumsum() // 2)]))


def test_intervals_in_samples(tmp_path):
    ticks = np.rint(0.256 * MS)
    with pytest.warns(UserWarning, match="sample counts"):
        assert_all_beats(beats_in(lines(tmp_path / "a.txt", ticks), fs=256), atol=0.002)
    with pytest.warns(UserWarning, match="sample counts"):
        assert_allclose(estimate(ticks, 256, kind="ibi")["rate"], 12, atol=1)


@pytest.mark.filterwarnings("ignore:The intervals were read as a series resampled")
def test_resampled_intervals_need_their_rate(tmp_path):
    series = np.interp(np.arange(0, 134, 0.25), BEATS[1:], MS).round(1)
    file = lines(tmp_path / "a.txt", series)
    with pytest.raises(ValueError, match=r"resampled.*Pass fs="):
        estimate(file, kind="ibi")
    assert_allclose(estimate(file, 4, kind="ibi")["rate"], [12] * 4, atol=1)
    lines(file, CubicSpline(BEATS[1:], MS)(np.arange(2, 134, 0.25)).round())
    with pytest.raises(ValueError, match=r"lack beat-to-beat variability.*Pass fs="):
        beats_in(file)


def test_neurokits_dictionary():
    given = {"RRI": MS * 1.0, "RRI_Time": BEATS[1:], "RRI_Missing": False}
    assert_allclose(estimate(given, kind="ibi")["rate"], [12] * 4, atol=1)


def test_a_table_in_memory_is_checked_too():
    twice = pd.DataFrame({"time": BEATS[1:].round(3), "rr": MS}).loc[np.arange(len(MS)).repeat(2)]
    with pytest.warns(UserWarning, match="written twice"):
        assert_allclose(estimate(twice, kind="ibi")["rate"], [12] * 4, atol=1)
    with pytest.raises(ValueError, match="add up to"):
        estimate((np.ceil(BEATS[1:] * 0.8), MS), kind="ibi")


def test_a_steady_heart_on_a_coarse_clock_is_no_log_of_samples():
    intervals = np.diff(np.rint(np.arange(300) * 60 / 69.8 * 128)) / 128
    assert len(estimate(intervals, kind="ibi")) == 8
    with pytest.raises(ValueError, match="sample-and-hold"):
        estimate(MS.repeat(4), kind="ibi")


def test_a_second_block_and_other_measures(tmp_path):
    file = lines(tmp_path / "a.txt", ["Raw", *MS, "", "Corrected", *MS])
    with pytest.warns(UserWarning, match="'Raw' and 'Corrected' contain the same beats"):
        assert_all_beats(beats_in(file))
    with pytest.warns(UserWarning, match="are read as one"):
        assert_all_beats(beats_in(lines(file, ["Lying", *MS[:70], "Standing", *MS[70:]])))
    lines(file, ["what,value", *(f"beat,{x}\npulse,{60000 // x}" for x in MS)])
    with pytest.raises(ValueError, match=r"several measures \(beat, pulse\)"):
        beats_in(file)
    with pytest.warns(UserWarning, match="Ignored: pulse"):
        assert_all_beats(beats_in(file, "beat"))


def test_an_e4s_intervals_are_no_waveform(tmp_path):
    rows = (f"{t:.6f},{x / 1000:.6f}" for t, x in zip(BEATS[1:], MS, strict=True))
    file = lines(tmp_path / "IBI.csv", ["1600000000.000000, IBI", *rows])
    assert_allclose(estimate(file)["rate"], 12, atol=1)
    with pytest.raises(ValueError, match="kind='ibi'"):
        read_signal(file)


def test_a_guessed_rate_gives_way_to_fs(tmp_path):
    samples = np.rint(60 + 9 * BELT).astype(int)
    assert_array_equal(
        read_signal(lines(tmp_path / "a.csv", [1709631000, *samples]), fs=10), samples
    )
    file = lines(tmp_path / "b.csv", ["--- Data File at 60 Hz Filter Normal ---", "belt", *BELT])
    assert read_signal(file).time[60] == 1
    with pytest.warns(UserWarning, match="suggests 60 Hz"):
        assert read_signal(file, fs=10).time[10] == 1


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.filterwarnings("ignore")
def test_a_frame_that_pandas_wrote_keeps_its_gap(orient, dates, tmp_path):
    frame = pd.DataFrame({"resp": BELT}, pd.date_range("2025-03-01", periods=1000, freq="100ms"))
    frame.drop(frame.index[300:500]).to_json(tmp_path / "a.json", orient=orient, date_format=dates)
    expected = np.where((np.arange(1000) >= 300) & (np.arange(1000) < 500), np.nan, BELT)
    assert_allclose(read_signal(tmp_path / "a.json"), expected, atol=1e-6)


def test_unsigned_samples_in_a_wav_file(tmp_path):
    unsigned = np.rint(32768 + 900 * BELT).astype(np.uint16)
    soundfile.write(tmp_path / "a.wav", unsigned.view(np.int16), 10)
    with pytest.warns(UserWarning, match="wrap around"):
        assert_allclose(np.diff(read_signal(tmp_path / "a.wav")), np.diff(unsigned / 32768))


def test_a_siemens_log_that_lost_samples_keeps_its_length(tmp_path):
    tics = np.delete(np.arange(20000), np.arange(50, 20000 - 50, 77))
    rows = (f"{10**7 + 2 * t} PULS {2000 + t % 170}" for t in tics)
    file = lines(
        tmp_path / "a_PULS.log", ["SampleTime = 2", "ACQ_TIME_TICS CHANNEL VALUE SIGNAL", *rows]
    )
    with pytest.warns(UserWarning, match="tics skip"):
        found = read_signal(file)
    assert len(found) == 20000
    assert_array_equal(found[tics], 2000 + tics % 170)


@pytest.mark.parametrize("slip", [-1, 1])
def test_a_siemens_clock_that_slips_by_one_tic_loses_nothing(slip, tmp_path):
    rows = (f"{10**7 + 2 * i + slip * (i > 99)} PULS {2100 + i % 170}" for i in range(3000))
    header = ["SampleTime = 2", "ACQ_TIME_TICS CHANNEL VALUE SIGNAL"]
    found = read_signal(lines(tmp_path / "a_PULS.log", [*header, *rows]))
    assert_array_equal(found, 2100 + np.arange(3000) % 170)
    assert found.fs == 200


@pytest.mark.parametrize("depth", [101, 100_000])
def test_json_nesting_has_a_limit(depth, tmp_path):
    def nested(levels):
        return lines(tmp_path / "a.json", ['{"a":' * levels + str(MS.tolist()) + "}" * levels])

    assert_array_equal(read_signal(nested(99), fs=10), MS)
    with pytest.raises(ValueError, match="limit of 100 levels"):
        read_signal(nested(depth), fs=10)


def test_an_eeglab_boundary_is_a_gap(tmp_path):
    pytest.importorskip("mne")
    from scipy.io import savemat

    kept = np.delete(BELT, np.arange(300, 500))
    events = np.rec.fromrecords(
        [("boundary", 300.5, 200), ("cue", 9, 0)], names="type,latency,duration"
    )
    channels = np.rec.fromrecords([("resp",), ("other",)], names="labels")
    content = {"data": np.array([kept, kept]), "srate": 10.0, "nbchan": 2, "pnts": 800, "trials": 1}
    savemat(tmp_path / "a.set", content | {"xmin": 0, "event": events, "chanlocs": channels})
    found = read_signal(tmp_path / "a.set", "resp")
    assert_array_equal(np.flatnonzero(found.isnull()), np.arange(300, 500))
    assert_allclose(1e6 * found[500:], BELT[500:], atol=1e-5)
    savemat(tmp_path / "b.set", content | {"trials": 4, "xmin": 0, "chanlocs": channels})
    with pytest.raises(ValueError, match="is not supported") as refusal:
        read_signal(tmp_path / "b.set", "resp")
    assert "damaged" not in str(refusal.value)


def test_a_pause_in_brainvision_text_is_a_gap(tmp_path):
    pytest.importorskip("mne")
    common = [
        "DataFile=a.eeg",
        "MarkerFile=a.vmrk",
        "DataFormat=ASCII",
        "DataOrientation=MULTIPLEXED",
    ]
    header = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", *common]
    header += ["NumberOfChannels=2", "SamplingInterval=100000", "[ASCII Infos]", "DecimalSymbol=."]
    lines(
        tmp_path / "a.vhdr",
        [
            *header,
            "SkipLines=0",
            "SkipColumns=0",
            "[Channel Infos]",
            "Ch1=resp,,1,V",
            "Ch2=other,,1,V",
        ],
    )
    segments = [
        "Mk1=New Segment,,1,1,0,20250301100000000000",
        "Mk2=New Segment,,301,1,0,20250301100050000000",
    ]
    lines(
        tmp_path / "a.vmrk",
        ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]", *segments],
    )
    lines(tmp_path / "a.eeg", (f"{x:.4f} 0" for x in BELT))
    assert_array_equal(
        np.flatnonzero(read_signal(tmp_path / "a.vhdr", "resp").isnull()), np.arange(300, 500)
    )


def test_a_missing_openmp_is_named(monkeypatch):
    from skresp._base import boosting

    def fail(name):
        raise OSError("dlopen(lib_lightgbm.dylib): Library not loaded: @rpath/libomp.dylib")

    monkeypatch.setattr(boosting, "import_module", fail)
    with pytest.raises(ImportError, match="brew install libomp"):
        boosting.Table(np.eye(2), np.ones(2), 1, None)


def test_rows_of_another_measure_are_never_taken_for_beats(tmp_path):
    rows = [row for ms in MS for row in (f"InterBeatInterval,{ms}", "HeartRateVariability,56.0")]
    rows[40:40] = [","]
    with pytest.warns(UserWarning, match="Ignored: HeartRateVariability"):
        assert_all_beats(beats_in(lines(tmp_path / "a.csv", ["event,value", *rows])))
    unlabelled = [value for ms in MS.tolist() for value in (ms, 56)[: 1 + ms % 2]]
    with pytest.raises(ValueError, match="Keep only the rows that contain intervals"):
        beats_in(lines(tmp_path / "b.csv", ["value", *unlabelled]))


@pytest.mark.parametrize("separator", [",", ".", " ", "\u00a0"])
@pytest.mark.parametrize("row", ["{0}", "70;{0}"])
def test_thousands_separators_in_a_few_intervals(separator, row, tmp_path):
    slow = MS + 165  # a few are over 1000 ms
    cells = [f"{x:,}".replace(",", separator) for x in slow]
    (tmp_path / "a.csv").write_text(
        "\n".join([row.format("rr").replace("70", "hr"), *map(row.format, cells)]), encoding="utf-8"
    )
    assert 0 < (slow >= 1000).mean() < 0.3
    assert_allclose(beats_in(tmp_path / "a.csv").intervals, slow / 1000)


def test_intervals_may_span_31_days(tmp_path):
    pair = np.append(BEATS[1:], BEATS[1:] + 46 * 86400), np.tile(MS, 2)
    pd.DataFrame({"time": pair[0], "rr": pair[1]}).to_csv(tmp_path / "a.csv", index=False)
    for signal in (tmp_path / "a.csv", pair, np.append(MS, 46 * 86400e3)):
        with pytest.raises(ValueError, match="46 days, over the limit of 31"):
            estimate(signal, kind="ibi")
    with pytest.raises(ValueError, match="46 days, over the limit of 31"):
        StreamEstimator(kind="ibi").update(pair)
