"""The simulator's beat templates for PPG, ECG and SCG, and its capnogram."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array

Shape = Callable[[Array], Array]


def _gaussian(t: Array, centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def ppg_shape(rng: np.random.Generator) -> Shape:
    """Draw a subject's pulse: a steep systolic wave, a reflected one, and a slow run-off."""
    crest, skew = rng.uniform(0.17, 0.23), rng.uniform(0.38, 0.5)
    echo, delay = rng.uniform(0.1, 0.35), rng.uniform(0.45, 0.55)
    run_off = rng.uniform(0.1, 0.3)

    def shape(t: Array) -> Array:
        t = np.maximum(t, 1e-6)
        systolic = _gaussian(np.log(t / crest), 0, skew)
        tail = run_off * (1 - np.exp(-((t / crest) ** 3))) * np.exp(-t / 0.45)
        return systolic + echo * _gaussian(t, delay, 0.1) + tail

    return shape


def ecg_shape(rng: np.random.Generator) -> Shape:
    """Draw a subject's P, Q, R, S and T waves, with R at time 0."""
    heights = rng.uniform([0.05, -0.15, 1, -0.35, 0.1], [0.15, -0.03, 1, -0.05, 0.35])
    centres = [-0.17, -0.028, 0, 0.03, rng.uniform(0.24, 0.3)]
    widths = [0.025, 0.009, rng.uniform(0.011, 0.015), 0.011, rng.uniform(0.045, 0.06)]
    waves = list(zip(heights, centres, widths, strict=True))
    return lambda t: np.sum([h * _gaussian(t, c, w) for h, c, w in waves], axis=0)


def without_p_wave(shape: Shape) -> Shape:
    """Fade out what an ECG shows before its QRS complex."""
    return lambda t: shape(t) * np.clip((t + 0.1) / 0.03, 0, 1)


def scg_shape(rng: np.random.Generator) -> Shape:
    """Draw a subject's chest vibrations at the opening and the closing of the aortic valve."""
    pitch, closing = rng.uniform(14, 22), rng.uniform(0.25, 0.5)

    def shape(t: Array) -> Array:
        first = _gaussian(t, 0.06, 0.035) * np.cos(2 * np.pi * pitch * (t - 0.06))
        return first + closing * _gaussian(t, 0.38, 0.025) * np.cos(
            2.5 * np.pi * pitch * (t - 0.38)
        )

    return shape


def render(time: Array, beats: Array, heights: Array, widths: Array, shape: Shape) -> Array:
    """Add up the beats, each with its own height and width."""
    latest = np.searchsorted(beats, time) - 1
    ages = np.linspace(-1, 4, 5001)
    table = shape(ages)
    out = np.zeros(len(time))
    for offset in (1, 0, -1, -2):
        beat = latest + offset
        exists = (beat >= 0) & (beat < len(beats))
        beat = beat.clip(0, len(beats) - 1)
        age = (time - beats[beat]) / widths[beat]
        out += exists * heights[beat] * np.interp(age, ages, table, left=0, right=0)
    return out


def capnogram(flow: Array, fs: float) -> Array:
    """Return the CO2 at the mouth: 0 while `flow` is inwards, and about 1 otherwise."""
    return ndimage.gaussian_filter1d(1.0 * (flow <= 0.01), 0.08 * fs)
