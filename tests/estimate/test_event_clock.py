"""Events land on the same samples, whichever way a recording comes in."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.io import savemat

from skresp import estimate, estimate_waveform
from skresp.datasets import load_study, make_recording
from skresp.io import read_signal

mne = pytest.importorskip("mne")

FS = 10
#: The stored samples: 60 s at 12 breaths/min, and 60 s at 24.
BELT = np.sin(2 * np.pi * np.repeat([12, 24], 60 * FS).cumsum() / 60 / FS)
EVENTS = pd.DataFrame({"onset": [10.0, 60.0], "duration": 50.0, "label": ["slow", "fast"]})
DATE = pd.Timestamp("2025-03-01 10:00", tz="UTC")


def read_raw(path):
    return mne.io.read_raw(path, verbose="error")


def as_raw(date=None, first_samp=0):
    raw = mne.io.RawArray([BELT], mne.create_info(["resp"], FS), first_samp, verbose="error")
    raw.set_meas_date(date and date.timestamp())
    return raw.set_annotations(mne.Annotations(*(EVENTS[name].to_numpy() for name in EVENTS)))


def fif(folder, date=None):
    as_raw(date, first_samp=35 * FS).save(folder / "a_raw.fif", fmt="double", verbose="error")
    return folder / "a_raw.fif"


def dated_fif(folder):
    return fif(folder, DATE)


def eeglab(folder):
    """200 s are cut out after the first minute, which is more than remains."""
    events = [("slow", 101, 500), ("boundary", 600.5, 200 * FS), ("fast", 601, 500)]
    content = {"data": [BELT, BELT], "srate": float(FS), "nbchan": 2, "pnts": len(BELT), "xmin": 0}
    content["event"] = np.rec.fromrecords(events, names="type,latency,duration")
    content["chanlocs"] = np.rec.fromrecords([("resp",), ("other",)], names="labels")
    savemat(folder / "a.set", content | {"trials": 1}, appendmat=False)
    return folder / "a.set"


def brainvision(folder):
    """The recording pauses for 200 s after the first minute."""
    BELT.astype("<f4").tofile(folder / "a.eeg")
    common = "[Common Infos]\nDataFile=a.eeg\n"
    (folder / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
        "SamplingInterval=100000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        "Ch1=resp,,1,V\n"
    )
    (folder / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20250301100000000000\nMk2=Comment,slow,101,500,0\n"
        "Mk3=New Segment,,601,1,0,20250301100420000000\nMk4=Comment,fast,601,500,0\n"
    )
    return folder / "a.vhdr"


def physio(folder, start, values=BELT, name="a", column="respiratory"):
    file = folder / f"sub-1_recording-{name}_physio.tsv.gz"
    pd.Series(values).to_csv(file, header=False, index=False)
    described = {"SamplingFrequency": FS, "StartTime": start, "Columns": [column]}
    (folder / f"sub-1_recording-{name}_physio.json").write_text(json.dumps(described))
    return file


def bids(folder):
    return physio(folder, -30, np.append(BELT[: 30 * FS], BELT))


def rates(signal, windows=EVENTS, **options):
    return estimate(signal, kind="resp", windows=windows, **options)


def assert_conditions(table, starts):
    assert_allclose(table["start"], starts, atol=1e-3)
    assert_allclose(table["end"] - table["start"], 50, atol=1e-3)
    assert_allclose(table["rate"], [12, 24][-len(starts) :], atol=1)


@pytest.mark.parametrize(
    ("write", "starts"),
    [(dated_fif, [10, 60]), (eeglab, [10, 260]), (brainvision, [10, 260]), (bids, [40, 90])],
)
def test_every_way_in_gives_the_same_table(write, starts, tmp_path):
    path = write(tmp_path)
    options = {"kind": "resp", "clock": write in (dated_fif, brainvision)}
    ways = [(path, "resp"), ([path], "resp"), (read_signal(path, "resp"), None)]
    ways += [] if write is bids else [(read_raw(path), "resp")]
    tables = [estimate(x, channel=name, windows=EVENTS, **options) for x, name in ways]
    phases = [estimate_waveform(x, channel=name, times=EVENTS, **options) for x, name in ways]
    assert_conditions(tables[0], starts)
    assert_allclose(phases[0]["time"], starts)
    for table, phase in zip(tables[1:], phases[1:], strict=True):
        assert_frame_equal(table, tables[0], atol=1e-4)
        assert_frame_equal(phase, phases[0], atol=1e-4)


@pytest.mark.parametrize(
    ("write", "starts"),
    [(fif, [10, 60]), (dated_fif, [10, 60]), (eeglab, [10, 260]), (brainvision, [10, 260])],
)
def test_a_files_own_annotations_in_each_form(write, starts, tmp_path):
    path = write(tmp_path)
    raw = read_raw(path)
    own = raw.annotations[[text.endswith(("slow", "fast")) for text in raw.annotations.description]]
    signal = read_signal(path, "resp")
    assert_conditions(rates(raw, own, channel="resp"), starts)
    assert_conditions(rates(path, own, channel="resp"), starts)
    for form in ("datetime", "timedelta"):
        assert_conditions(rates(signal, own.to_data_frame(form)), starts)


@pytest.mark.parametrize(("write", "start"), [(fif, 20), (eeglab, 220), (brainvision, 220)])
def test_cropping_does_not_move_events(write, start, tmp_path):
    path = write(tmp_path)
    assert_conditions(rates(read_raw(path).crop(40), EVENTS[1:], channel="resp"), [start])
    assert_conditions(rates(read_signal(path, "resp")[40 * FS :], EVENTS[1:]), [start])


def test_an_array_raw_counts_from_the_sample_that_it_was_created_with():
    assert_conditions(rates(as_raw(first_samp=35 * FS).crop(5)), [5, 55])


def test_a_raw_that_is_cropped_after_a_pause_keeps_its_clock(tmp_path):
    raw = read_raw(brainvision(tmp_path)).crop(70)
    assert rates(raw, None, clock=True)["start_time"][0] == pd.Timestamp("2025-03-01 10:04:30")


def test_onsets_as_durations(tmp_path):
    events = EVENTS.assign(**{x: pd.to_timedelta(EVENTS[x], "s") for x in ("onset", "duration")})
    assert_conditions(rates(bids(tmp_path), events), [40, 90])


def test_bids_files_are_joined_at_their_start_times(tmp_path):
    paths = [physio(tmp_path, 10, BELT[10 * FS :], "b"), bids(tmp_path)]
    table = rates(paths)
    assert_conditions(table, [40, 90])
    assert_frame_equal(rates([read_signal(path) for path in paths]), table)
    assert_frame_equal(rates([read_signal(paths[0]), paths[1]]), table)


def test_a_bids_reference_is_placed_by_its_start_time(tmp_path):
    made = make_recording(duration=128, fs=FS, random_state=0)
    physio(tmp_path, 34, made.signal, "ppg", "cardiac")
    physio(tmp_path, -30, np.append(BELT, np.tile(BELT[-600:], 2)), "belt")
    data = load_study(tmp_path, reference="*_recording-belt_physio.tsv.gz", kind="ppg", align=False)
    assert_allclose(data.y[0]["rate"], 24, atol=0.5)


def test_neurokits_beat_times_count_from_the_start_of_the_recording(tmp_path):
    beats = make_recording(duration=120, rate=(12, 24), profile="step", random_state=0).beats + 40
    given = {"RRI": 1000 * np.diff(beats), "RRI_Time": beats[1:]}
    pd.DataFrame(given).to_csv(tmp_path / "a.csv", index=False)
    for signal in (given, pd.DataFrame(given), tmp_path / "a.csv"):
        found = estimate(signal, kind="ibi", windows=[(45, 95), (105, 155)])
        assert_allclose(found["rate"], [12, 24], atol=1.5)
