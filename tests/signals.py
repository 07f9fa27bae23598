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
