import numpy as np
import pytest
from numpy.testing import assert_allclose

from skresp import estimate
from skresp.io import read_signal

#: File, channel, sampling rate to pass, and the expected rate and length.
FILES = [
    ("bidmc/bidmc01", "pleth", None, 125, 60001),
    ("bidmc/bidmc01n.hea", "HR", None, 1, 481),
    ("bidmc/bidmc_csv/bidmc_01_Signals.csv", "PLETH", None, 125, 60001),
    ("bidmc/bidmc_csv/bidmc_01_Numerics.csv", "HR", None, 1, 481),
    ("capnobase/0009_8min.mat", "pleth", None, 300, 144001),
    ("capnobase/0009_8min_signal.csv", "pleth", None, 300, 144001),
    ("gafd/SCGwithResp.mat", "scg", 100, 100, 3000),
    ("gafd/f04sSCGwithResp.mat", "scg", None, 100, 10000),
    ("gafd/fingerPPGwithRIIV.mat", "ppg", 100, 100, 6000),
    ("gafd/wristPPGwithRIIV.mat", "resp", 100, 100, 12000),
    ("gafd/expected_imfs.npz", "SCGwithResp[2]", 100, 100, 2000),
    ("neurokit/bio_resting_5min_100hz.csv", "PPG", 100, 100, 30000),
    ("neurokit/bio_resting_8min_100hz.csv", "RSP", 100, 100, None),
    ("wfdb/03700181.hea", "MCL1", None, 500, 300000),
    ("wfdb/03700181.dat", "RESP", None, 125, 75000),
    ("wfdb/041s.hea", "PLETH", None, 125, 2000),
    ("wfdb/041s.hea", "III", None, 500, 8000),
    ("wfdb/041s01.hea", "RESP", None, 125, 1000),
    ("wfdb/mixedsignals.hea", "Pleth", None, 124.945, 28800),
    ("wfdb/mixedsignals.hea", "Resp", None, 62.4725, 14400),
    ("wfdb/v102s.hea", "PLETH", None, 250, 75000),
    ("exports/Polar_Sense_PPG.txt", "channel 0", None, 54.75, 28143),
    ("exports/empatica_e4/BVP.csv", None, None, 64, 9998),
    ("exports/heartpy_datetime.csv", None, None, 100.42, 68476),
    ("exports/heartpy_ms_timer.csv", None, None, 116.988, 15000),
    ("exports/heartpy_no_header.csv", None, 100, 100, 2483),
    ("exports/physio-5.0.1-c.acq", "EKG - ERS100C", None, 1000, 61893),
    ("exports/physio-5.0.1-c.acq", 2, None, 3.90625, 241),
    ("exports/signal_sample_single_hub_RESPIRATION_2018_7_5.txt", None, None, 1000, 60000),
    ("exports/supine_1min.edf", None, None, 1000, 60000),
    ("exports/supine_1min.txt", "ecg", None, 1000, 60000),
]


@pytest.mark.filterwarnings("ignore:The samples of .PLETH. wrap")  # v102s overflows its 12 bits
@pytest.mark.parametrize(("name", "channel", "given", "fs", "length"), FILES)
def test_rate_and_length(data_home, name, channel, given, fs, length):
    path = data_home / name
    signal = read_signal(path, channel, given)
    assert signal.dims == ("time",)
    assert signal.fs == pytest.approx(fs, rel=3e-4)
    assert len(signal) == (length or len(path.read_text().splitlines()) - 1)
    assert signal.notnull().mean() > 0.95


def test_every_cohort_file(data_home, bidmc):
    for recording in bidmc.recordings:
        assert_allclose(
            read_signal(data_home / "bidmc" / recording.name, "PLETH"), recording.signal
        )
    for path in list((data_home / "ds210").rglob("*.tsv.gz"))[::5]:
        signal = read_signal(path, "respiratory")
        assert signal.fs == 50
        assert_allclose(signal, np.loadtxt(path)[:, 1])


def test_the_same_rates_from_wfdb_and_from_csv(data_home):
    files = "bidmc01.hea", "bidmc_csv/bidmc_01_Signals.csv"
    signals = [read_signal(data_home / "bidmc" / name, "PLETH") for name in files]
    assert_allclose(*(estimate(x, method="pretrained")["rate"] for x in signals), atol=0.05)
    # The CSV's rounding moves one beat, and the default follows single breaths.
    assert_allclose(*(estimate(x)["rate"] for x in signals), atol=0.25)


def test_ambiguity_lists_what_was_found(data_home):
    with pytest.raises(ValueError, match=r"5 channels \(0: 'RESP', 1: 'PLETH'.*Pass channel="):
        read_signal(data_home / "bidmc" / "bidmc01.hea")
    with pytest.raises(ValueError, match=r"no channel 'ppg'.*'channel 0'.*'ambient'"):
        read_signal(data_home / "exports" / "Polar_Sense_PPG.txt", "ppg")
    with pytest.raises(ValueError, match=r"no sampling rate.*Pass fs="):
        read_signal(data_home / "exports" / "heartpy_no_header.csv")
    with pytest.raises(ValueError, match=r"fs=100 contradicts.*64 Hz"):
        read_signal(data_home / "exports" / "empatica_e4" / "BVP.csv", fs=100)


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("exports/supine_1min.edf", 0),
        ("exports/physio-5.0.1-c.acq", 1),
        ("gafd/f04sSCGwithResp.mat", "scg"),
        ("gafd/expected_imfs.npz", 0),
        ("capnobase/0009_8min.mat", "pleth"),
        ("ds210/sub-01/func/sub-01_task-rest_run-01_physio.tsv.gz", 0),
        ("wfdb/v102s.dat", 0),
    ],
)
def test_empty_and_truncated_files(data_home, tmp_path, name, channel):
    source = data_home / name
    if source.suffix == ".dat":
        (tmp_path / "v102s.hea").write_bytes(source.with_suffix(".hea").read_bytes())
    for share in (0, 0.5):
        (tmp_path / source.name).write_bytes(
            source.read_bytes()[: int(share * source.stat().st_size)]
        )
        with pytest.raises(ValueError, match=r"empty|truncated"):
            read_signal(tmp_path / source.name, channel)
