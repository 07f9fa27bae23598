import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skresp.datasets import make_cohort, make_recording, make_rrsynth


def strongest(x, fs, low, high):
    f, power = signal.periodogram(x, fs, "hann", nfft=16 * len(x))
    band = (f * 60 >= low) & (f * 60 <= high)
    return 60 * f[band][power[band].argmax()]


@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg", "resp"])
@pytest.mark.parametrize("rate", [4, 17, 60])
def test_the_stated_rates_are_in_the_signal(kind, rate):
    recording = make_recording(
        kind, duration=120, rate=rate, heart_rate=150, fm=0.01, random_state=0
    )
    assert strongest(recording.signal, 125, 3, 70) == pytest.approx(rate, abs=0.1)
    assert_allclose(np.diff(recording.breaths), 60 / rate, rtol=1e-3)
    if kind != "resp":
        assert strongest(recording.signal**2, 125, 130, 200) == pytest.approx(150, abs=0.5)


def test_sensors_share_their_beats():
    ecg, ppg = (make_recording(kind, random_state=3) for kind in ("ecg", "ppg"))
    assert_array_equal(ecg.beats, ppg.beats)
    assert_allclose(signal.find_peaks(ecg.signal, 0.6)[0] / 125, ecg.beats, atol=0.01)


@pytest.mark.parametrize("profile", ["sweep", "step"])
def test_a_changing_rate_is_the_waveforms_own(profile):
    belt = make_recording("resp", duration=240, rate=(30, 8), profile=profile, noise=0)
    peaks = signal.find_peaks(belt.signal)[0]
    truth = np.interp((peaks[1:] + peaks[:-1]) / 2 / 125, belt.time, belt.rate)
    assert np.median(np.abs(60 * 125 / np.diff(peaks) - truth)) < 0.1
    assert_allclose(belt.rate[[0, -1]], [30, 8], atol=0.01)


def test_disturbances():
    def simulate(**settings):
        return make_recording(duration=600, rate=20, random_state=0, **settings)

    clean = simulate()
    assert np.isnan(simulate(dropout=0.2).signal).mean() == pytest.approx(0.2, abs=0.01)
    assert 0.05 < (np.abs(simulate(motion=0.1).signal - clean.signal) > 0.1).mean() < 0.15
    assert (np.diff(simulate(ectopic=0.1).beats) < 0.65).mean() == pytest.approx(0.09, abs=0.03)
    assert np.std(simulate(noise=0.11).signal - clean.signal) == pytest.approx(0.1, rel=0.02)
    assert strongest(simulate(vasomotion=0.3).signal, 125, 4, 30) < 8


def test_a_cohort_is_seeded_and_its_subjects_differ():
    a, b, c = (make_cohort(4, duration=64, random_state=seed) for seed in (0, 0, 1))
    assert_array_equal(a.X, b.X)
    assert not np.allclose(a.X, c.X)
    assert np.ptp(a.y) > 3
    assert make_cohort(2, duration=32, kind=("ppg", "ecg")).X.shape == (2, 2, 4000)


def test_the_rrsynth_rebuild_has_the_papers_record_numbers():
    data = make_rrsynth()
    assert data.X.shape == (64, 105_000)
    assert (data.y[3], data.y[23]) == (10, 50)  # the paper's figure 2: records 4 and 24
    assert strongest(data.X[23], 500, 3, 70) == pytest.approx(50, abs=0.1)
    assert strongest(data.X[63], 500, 30, 300) == pytest.approx(200, abs=0.1)


def test_seeds_give_the_signals_of_version_0_1_0():
    settings = {"irregularity": 0.1, "harmonics": 0.2, "jitter": 0.02, "vasomotion": 0.1}
    settings |= {"motion": 0.1, "ectopic": 0.05, "random_state": 7}
    released = {
        "ppg": [0.03983504, 0.78457833],
        "ecg": [0.61966806, 0.22331459],
        "scg": [-0.01574972, 0.06254846],
        "resp": [0.02861547, 0.05769537],
    }
    for kind, samples in released.items():
        assert_allclose(make_recording(kind, **settings).signal[[1000, 7000]], samples, atol=1e-7)
    assert_allclose(make_cohort(3, random_state=7).X[-1, [10, 3000]], [1.13308866, 1.16905673])


def test_holds_rests_and_sighs():
    held = make_recording("resp", holds=[(20, 40)], irregularity=0.1, noise=0, random_state=0)
    during = (held.time > 20.5) & (held.time < 39.5)
    assert np.ptp(held.signal[during]) < 1e-9
    assert not held.rate[during].any()
    assert abs(len(held.breaths) - held.rate.mean() * 64 / 60) <= 1
    resting = make_recording("resp", duration=600, rest=0.4, noise=0, random_state=0)
    assert (np.abs(np.diff(resting.signal)) < 1e-9).mean() == pytest.approx(0.4, abs=0.02)
    sighing = make_recording("resp", duration=4000, fs=10, sighs=0.05, noise=0, random_state=0)
    assert (sighing.signal[signal.find_peaks(sighing.signal)[0]] > 0.75).mean() == pytest.approx(
        0.05, abs=0.02
    )
    with pytest.raises(ValueError, match="holds"):
        make_recording(holds=(20, 40))


def test_fibrillation_drift_and_gait():
    intervals = np.diff(make_recording(duration=900, fs=25, fibrillation=0.2, random_state=0).beats)
    assert (intervals.mean(), intervals.std()) == pytest.approx((0.8, 0.16), abs=0.015)
    assert abs(np.corrcoef(intervals[1:], intervals[:-1])[0, 1]) < 0.1

    def added(**settings):
        options = {"duration": 12000, "fs": 10, "random_state": 0}
        return (
            make_recording("resp", **options, **settings).signal
            - make_recording("resp", **options).signal
        )

    assert np.diff(added(drift=2)[::600]).std() == pytest.approx(2, rel=0.15)
    assert strongest(added(gait=1, cadence=120), 10, 80, 200) == pytest.approx(120, abs=2)


def test_three_axes_hold_gravity():
    chest = make_recording("scg", three_axes=True, random_state=0).signal
    assert np.linalg.norm(chest.mean(axis=1)) == pytest.approx(100, abs=0.1)
    with pytest.raises(ValueError, match="three_axes"):
        make_recording(three_axes=True)
