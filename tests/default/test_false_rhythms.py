"""Strong rhythms that are not breathing: early beats, a pacemaker, dropouts and block filters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skresp import estimate, estimate_breaths, make_method
from skresp._base.interval_input import Intervals
from skresp._heartbeats.concealment import concealed
from skresp._heartbeats.ectopy import sinus_intervals
from skresp._heartbeats.intervals import remove_quantization
from skresp._heartbeats.seams import detect_block_length
from skresp.datasets import make_recording

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def sinus_rhythm(rate, n=400, depth=0.04):
    """Return intervals of about 0.85 s that swing with a breath at this rate."""
    intervals, time = [], 0.0
    for noise in np.random.default_rng(0).normal(0, 0.003, n):
        intervals.append(0.85 + depth * np.sin(2 * np.pi * rate / 60 * time) + noise)
        time += intervals[-1]
    return np.array(intervals)


def with_early_beats(intervals, every, by=0.3):
    early, changed = np.arange(every, len(intervals) - 1, every), intervals.copy()
    changed[early] -= by * intervals[early]
    changed[early + 1] += by * intervals[early]
    return changed


def confident_errors(table, rate):
    return ((table["confidence"] > 0.9) & ((table["rate"] - rate).abs() > 2)).mean()


@pytest.mark.parametrize("every", [3, 4, 5, 7])
def test_the_sinus_rhythm_is_restored_under_early_beats(every):
    true = sinus_rhythm(11)
    restored = sinus_intervals(with_early_beats(true, every))
    assert np.corrcoef(restored[10:-10], true[10:-10])[0, 1] > 0.8
    assert np.abs(restored - true)[10:-10].max() < 0.06  # an early beat is off by 0.25


@pytest.mark.parametrize(("rate", "depth"), [(6, 0.2), (12, 0.1), (20, 0.05)])
def test_deep_sinus_arrhythmia_is_left_alone(rate, depth):
    intervals = sinus_rhythm(rate, depth=depth)
    assert_array_equal(sinus_intervals(intervals), intervals)


@pytest.mark.parametrize("every", [3, 4, 5, 6])
def test_intervals_with_frequent_early_beats_give_the_breath(every):
    table = estimate(with_early_beats(sinus_rhythm(9), every), kind="ibi")
    assert_allclose(table["rate"], 9, atol=1)


@pytest.mark.parametrize(("heart_rate", "clock"), [(70, 1000), (72, 250), (85, 128), (110, 1000)])
def test_a_pacemakers_rounding_is_no_breath(heart_rate, clock):
    intervals = np.diff(np.rint(np.arange(400) * 60 / heart_rate * clock)) / clock
    assert not (estimate(intervals, kind="ibi")["confidence"] > 0.7).any()
    assert len(estimate_breaths(intervals, kind="ibi")) <= 1


@pytest.mark.parametrize("clock", [1000, 250, 128])
def test_only_a_fixed_rate_is_levelled(clock):
    fixed = np.arange(200) * 60 / 71.3
    levelled = remove_quantization(Intervals.at(np.rint(fixed * clock) / clock)).intervals
    assert_allclose(levelled, 60 / 71.3, atol=1e-4)
    faint = fixed + 2 / clock * np.sin(2 * np.pi * fixed / 5)  # a steady breath, of two ticks
    beats = Intervals.at(np.rint(faint * clock) / clock)
    assert_array_equal(remove_quantization(beats).intervals, beats.intervals)


@pytest.mark.parametrize("kind", ["ppg", "ecg", "scg"])
def test_a_fixed_heart_without_breathing_is_no_breath(kind):
    still = {"am": 0, "fm": 0, "baseline": 0, "vasomotion": 0, "jitter": 0, "noise": 0}
    made = make_recording(kind, duration=192, fs=125, heart_rate=70, random_state=0, **still)
    assert not (estimate(made.signal, 125, kind=kind)["confidence"] > 0.7).any()
    assert len(estimate_breaths(made.signal, 125, kind=kind)) <= 1


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
@pytest.mark.parametrize("heart_rate", [70, 80])
def test_the_baseline_of_one_beat_repeated_shows_a_breath_but_not_the_rounding(kind, heart_rate):
    fs, time = 125, np.arange(160 * 125) / 125
    beat = make_recording(kind, duration=8, fs=fs, heart_rate=85, random_state=0).signal[250:335]
    x = np.zeros(len(time))
    for at in np.arange(0, 159, 60 / heart_rate):
        x[round(at * fs) :][: len(beat)] = beat - np.linspace(beat[0], beat[-1], len(beat))
    assert not (estimate(x, fs, kind=kind)["confidence"] > 0.7).any()
    ventilated = x + 0.03 * np.ptp(x) * np.sin(2 * np.pi * 14 / 60 * time)
    assert_allclose(estimate(ventilated, fs, kind=kind)["rate"], 14, atol=0.5)


@pytest.mark.parametrize("kind", ["ppg", "ecg", "resp"])
def test_a_ventilators_steady_breath_over_a_fixed_heart_is_believed(kind):
    steady = {"irregularity": 0, "jitter": 0, "fm": 0}
    made = make_recording(kind, duration=192, rate=16, heart_rate=70, random_state=0, **steady)
    table = estimate(made.signal, made.fs, kind=kind)
    assert_allclose(table["rate"], 16, atol=0.3)
    assert table["confidence"].min() > 0.9


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
@pytest.mark.parametrize("way", ["am", "fm", "baseline"])
@pytest.mark.parametrize(("rate", "heart_rate"), [(10, 62), (15, 75), (20, 80)])
def test_a_steady_breath_that_shows_in_one_way_alone_is_believed(rate, heart_rate, way, kind):
    others = {name: 0 for name in ("am", "fm", "baseline") if name != way}
    options = {"duration": 128, "rate": rate, "heart_rate": heart_rate, "random_state": 0}
    made = make_recording(kind, **options, **others)
    table = estimate(made.signal, made.fs, kind=kind)
    assert_allclose(table["rate"], rate, atol=0.5)
    assert table["confidence"].median() > 0.8


@pytest.mark.parametrize(("lost", "every"), [(1, 3), (0.5, 5), (1, 8)])
def test_regular_dropouts_are_no_breath(lost, every):
    made = make_recording(duration=256, rate=16, random_state=0)
    x = np.where(made.time % every < lost, np.nan, made.signal)
    assert confident_errors(estimate(x, made.fs), 16) == 0


@pytest.mark.parametrize("fs", [25, 125, 1000])
@pytest.mark.parametrize("seconds", [0.08, 0.4, 1.0])
def test_a_gap_in_a_periodic_wave_on_a_ramp_is_filled_exactly(seconds, fs):
    time = np.arange(20 * fs) / fs
    x = np.sin(2 * np.pi * time / 0.8) + np.cos(6 * np.pi * time / 0.8) + 0.3 * time
    gaps = np.array([[5.2, 12.4], [5.2 + seconds, 12.4 + seconds]])
    given = x.copy()
    for first, end in np.rint(gaps.T * fs).astype(int):
        given[first:end] = 0
    assert_allclose(concealed(given, fs, gaps, longest=1.0), x, atol=1e-9)
    assert_array_equal(concealed(given, fs, gaps, longest=seconds / 4), given)


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
def test_lost_packets_hardly_change_a_real_recordings_rates(kind, people):
    method, changes = make_method("breathnet", kind=kind, weights="without-marsh"), []
    for r in [r for r in people("marsh", kind) if r.third == 0][:3]:
        x, size = r.signal[: round(384 * r.fs)], round(0.08 * r.fs)
        is_lost = (np.random.default_rng(0).random(len(x) // size) < 0.04).repeat(size)
        whole, lossy = (
            estimate(y, r.fs, method=method, min_confidence=0)
            for y in (x, np.where(is_lost, np.nan, x))
        )
        changes += list((lossy["rate"] - whole["rate"]).abs())
    assert np.mean(changes) < 0.25


@pytest.mark.parametrize("seconds", [3, 5, 8])
def test_the_seams_of_a_block_filter_are_no_breath(seconds):
    made = make_recording(duration=240, fs=50, rate=16, random_state=0)
    sections = signal.butter(2, (0.5, 5), "band", fs=50, output="sos")
    x = signal.sosfiltfilt(sections, made.signal.reshape(-1, 50 * seconds)).ravel()
    assert confident_errors(estimate(x, 50), 16) == 0


@pytest.mark.parametrize(("fs", "size"), [(125, 500), (64, 128), (100, 1000), (50, 256)])
def test_seams_give_the_length_of_the_blocks(fs, size):
    steady = {"heart_rate": 60, "jitter": 0, "fm": 0, "irregularity": 0}
    for settings in ({}, steady):
        x = make_recording(duration=160, fs=fs, random_state=0, **settings).signal
        x = x[: len(x) // size * size]
        sections = signal.butter(2, (0.5, 5), "band", fs=fs, output="sos")
        assert detect_block_length(x, fs) is None
        assert detect_block_length(signal.sosfiltfilt(sections, x), fs) is None
        blockwise = signal.sosfiltfilt(sections, x.reshape(-1, size)).ravel()
        assert detect_block_length(blockwise, fs) == size / fs


def test_a_pulse_that_beats_against_the_blocks_is_no_breath(people):
    """At 76.6 beats a minute, blocks of 4 s make a rhythm of 16.6. This patient breathes at 20."""
    r = next(r for r in people("bidmc", "ppg") if r.name == "bidmc09")
    sections = signal.butter(2, (0.5, 5), "band", fs=r.fs, output="sos")
    x = signal.sosfiltfilt(sections, r.signal[:60000].reshape(-1, 500)).ravel()
    method = make_method("breathnet", weights=r.weights)
    assert confident_errors(estimate(x, r.fs, method=method), 20) == 0


def test_the_heartbeat_in_an_impedance_is_no_breath(people):
    for r in [r for r in people("bidmc", "resp") if r.third == 0][:8]:
        heart = signal.sosfiltfilt(signal.butter(6, 0.9, "high", fs=r.fs, output="sos"), r.signal)
        time = np.arange(len(heart)) / r.fs
        x = np.where((time >= 192) & (time < 288), heart + np.median(r.signal), r.signal)
        method = make_method("breathnet", kind="resp", weights="without-bidmc")
        table = estimate(x, r.fs, kind="resp", method=method).query("192 <= start < 288")
        assert not (table["confidence"] > 0.7).any()


def test_an_impedance_with_only_the_heartbeat_throughout_seldom_gives_breaths(people):
    """A smooth and even heartbeat is like a fast ventilator, as the model card says."""
    method = make_method("breathnet", kind="resp", weights="without-bidmc")
    per_minute = []
    for r in people("bidmc", "resp"):
        heart = signal.sosfiltfilt(signal.butter(6, 0.9, "high", fs=r.fs, output="sos"), r.signal)
        options = {"kind": "resp", "method": method}
        assert not (estimate(heart, r.fs, **options)["confidence"] > 0.9).any()
        per_minute.append(len(estimate_breaths(heart, r.fs, **options)) / 8)
    assert np.median(per_minute) == 0
    assert np.mean(per_minute) < 8  # of about 90 heartbeats


def test_shallow_breaths_among_deep_ones_are_no_pause(people):
    r = people("marsh", "resp")[14]
    method = make_method("breathnet", kind="resp", weights=r.weights)
    table = estimate(r.signal, r.fs, method=method, min_confidence=0)
    shallow = table.merge(r.windows, on="start").query("544 <= start < 608")
    assert_allclose(shallow["rate_x"], shallow["rate_y"], rtol=0.15)


def test_real_intervals_with_trigeminy_give_the_breath(people):
    method, tables = make_method("breathnet", kind="ibi", weights="without-marsh"), []
    for r in (r for r in people("marsh", "ibi") if r.third == 0):
        intervals = with_early_beats(np.diff(r.signal.times, prepend=0), 3)
        table = estimate(intervals, kind="ibi", method=method, min_confidence=0)
        tables.append(table.merge(r.windows, on="start", suffixes=("", "_true")))
    table = pd.concat(tables)
    assert (table["rate"] - table["rate_true"]).abs().median() < 0.7
    assert confident_errors(table, table["rate_true"]) <= 0.02
