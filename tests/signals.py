"""Signals with a closed form."""

import numpy as np


def times(duration, fs):
    return np.arange(round(duration * fs)) / fs


def tone(rate, duration=32, fs=25, phase=0.3):
    """A sinusoid of `rate` cycles a minute."""
    return np.sin(2 * np.pi * rate / 60 * times(duration, fs) + phase)


def following(rate, fs):
    """A sinusoid whose instantaneous rate is the array `rate`."""
    return np.sin(2 * np.pi * (np.cumsum(rate) - rate / 2) / 60 / fs)


def drawn_breaths(inhale, exhale, rest, depth, fs):
    """Join half cosines and rests. Return the waveform, and the times of its peaks."""
    knots = np.append(0, np.column_stack([inhale, exhale, rest]).cumsum())
    strokes = np.column_stack([0 * depth, depth, 0 * depth]).ravel()
    time, levels = np.arange(0, knots[-1], 1 / fs), np.append(strokes, 0)
    k = np.searchsorted(knots, time, "right") - 1
    done = (1 - np.cos(np.pi * (time - knots[k]) / np.diff(knots)[k])) / 2
    return levels[k] + done * np.diff(levels)[k], knots[1::3]


def stamped_recording(seed):
    """Draw a device's rate, packets, jitter, stalls, rounding and gaps.

    Return the stamps in seconds, the true number of each sample that arrived, the rate, and
    the seconds within which the stamps tell a sample's time.
    """
    rng = np.random.default_rng(seed)
    fs = rng.choice([10, 25, 25.6, 50, 64, 100, 130, 250, 512, rng.uniform(8, 500)])
    size = int(min(rng.choice([1, 1, 2, 5, 20, 73]), fs))
    n_packets = int(rng.uniform(90, 300) * fs / size)
    jitter = rng.choice([0, 0.001, 0.01, 0.05])
    rounding = rng.choice([0, 0, 0.001, 0.01, 1 / 64, 1])
    sent = (np.arange(n_packets) * size + size - 1) / fs
    arrived = sent + jitter * rng.choice([rng.random(n_packets), rng.exponential(0.3, n_packets)])
    for begin in rng.uniform(5, sent[-1] - 10, rng.choice([0, 0, 1, 8])):  # stalls
        end = begin + rng.uniform(0.2, 3)
        arrived[(arrived > begin) & (arrived < end)] = end
    blur = jitter + rounding + (size if rounding else 1) / fs
    kept = np.ones(n_packets, bool)
    for place in rng.choice(np.arange(1, 6) / 6, rng.choice([0, 1, 3]), replace=False):  # gaps
        first = int(place * n_packets)
        kept[first : first + int(np.ceil((4 * blur + rng.uniform(0, 4)) * fs / size))] = False
    # A packet's samples share its stamp, are stamped as they are read, or are dated back from it.
    spacing = rng.choice([0, 1e-5, 1 / fs])
    stamps = (arrived[kept, np.newaxis] + spacing * np.arange(1 - size, 1)).ravel()
    stamps += rng.uniform(0, 1000)
    stamps = np.floor(stamps / rounding) * rounding if rounding else stamps
    return stamps, np.flatnonzero(kept.repeat(size)), fs, blur
