"""Heartbeats in an ECG or a seismocardiogram, found as bursts of energy."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from skresp._heartbeats import detection
from skresp._heartbeats.pulses import (
    ANY_CORRELATION,
    MIN_BEATS,
    Pulses,
    accepted_rows,
    at_working_rate,
    mirrored_filter,
)
from skresp._signal.arrays import Array

#: The `least_correlation` and the `sufficient` of `accepted_rows`.
QRS_CORRELATION = (0.72, 0.0)


def _smooth(values: Array, seconds: float, fs: float) -> Array:
    size = round(seconds * fs) | 1
    return ndimage.uniform_filter1d(ndimage.uniform_filter1d(values, size), size)


def _bursts(envelopes: Array, fs: float, least: float) -> list[Array]:
    runs, (_, _, top) = detection.rises(envelopes, 1)
    height = envelopes[runs.row, top] - np.median(envelopes[:, ::4], axis=1)[runs.row]
    relative = height / detection.sliding_level(runs, top, height, 3 * fs)
    keep = detection.choose(runs, top, relative, 0.2 * fs, least)
    return [top[run][keep[run]] for run in runs.slices]


def _around(x: Array, at: Array, first: int, last: int) -> tuple[Array, Array]:
    """Return the indices from `first` to `last` samples off each of `at`, and the values there."""
    index = (at[:, np.newaxis] + np.arange(first, last + 1)).clip(0, len(x) - 1)
    return index, x[index]


def _highest(x: Array, at: Array, first: int, last: int) -> Array:
    index, values = _around(x, at, first, last)
    return index[np.arange(len(at)), values.argmax(axis=1)]


def _repeats(band: Array, at: Array, fs: float) -> bool:
    """Tell whether further complexes like each lie too close to it for a human heart.

    The refractory time would skip them, and make a rodent's rhythm look like a person's.
    """
    reach = round(0.26 * fs)
    around = _around(band, at[:: 1 + len(at) // 16], -reach, reach)[1]
    spectrum = (np.abs(np.fft.rfft(around, 6 * reach)) ** 2).sum(axis=0)
    correlation = np.fft.irfft(spectrum)
    return bool(correlation[round(0.075 * fs) : round(0.23 * fs)].max() > 0.5 * correlation[0])


def _only_rings(band: Array, at: Array) -> bool:
    """Tell whether what repeats dies down between the beats, as after a steep or low filter."""
    size = np.abs(band)
    between = at[:-1, np.newaxis] + np.diff(at)[:, np.newaxis] * np.linspace(0.5, 0.8, 24)
    near = round(0.15 * np.median(np.diff(at)))
    peaks = _around(size, at, -near, near)[1].max(axis=1)
    return bool(np.median(size[between.astype(int)].max(axis=1)) < 0.4 * np.median(peaks))


def find_qrs(values: Array, fs: float, *, strict: bool = True) -> Iterator[Pulses | None]:
    """Yield each row's QRS complexes, with the main wave upwards and its peak as the top.

    Without `strict`, a row whose complexes ring, or are unlike each other, is kept.
    """
    for rows, to in at_working_rate(values, fs, 250):
        waves = mirrored_filter(rows, to, None, 40.0)
        bands, near = mirrored_filter(waves, to, 6.0, 25.0), round(0.06 * to)
        bursts = _bursts(_smooth(np.abs(np.gradient(bands, axis=1)), 0.07, to), to, 0.35)
        for wave, band, at in zip(waves, bands, bursts, strict=True):
            at = at[(at >= near) & (at < len(wave) - near)]
            if len(at) < MIN_BEATS:
                yield None
                continue
            usual = np.median(_around(band, at, -near, near)[1], axis=0)
            if _repeats(band, at, to) and (strict or not _only_rings(band, at)):
                yield None
                continue
            polarity = 1.0 if usual.max() >= -usual.min() else -1.0
            upright, slope = polarity * wave, polarity * np.diff(wave, append=wave[-1])
            top = _highest(
                upright, _highest(polarity * band, at, -near, near), -near // 4, near // 4
            )
            foot, upstroke = _highest(-upright, top, -near, -1), _highest(slope, top, -near, -1)
            correlation = detection.template_correlation(band, top, 3 * near, 3 * near)
            pulses = Pulses(upright, slope, to, foot, upstroke, top, correlation)
            yield from accepted_rows([pulses], *(QRS_CORRELATION if strict else ANY_CORRELATION))


def find_vibrations(values: Array, fs: float) -> Iterator[Pulses | None]:
    """Yield each row's beats as pulses of the envelope of the chest's vibration."""
    for rows, to in at_working_rate(values, fs, 100):
        envelopes = np.sqrt(_smooth(mirrored_filter(rows, to, 5.0, 35.0) ** 2, 0.11, to).clip(0))
        near = round(0.15 * to)
        for wave, top in zip(envelopes, _bursts(envelopes, to, 0.4), strict=True):
            slope = np.diff(wave, append=wave[-1])
            foot, upstroke = _highest(-wave, top, -near, -1), _highest(slope, top, -near, -1)
            correlation = detection.template_correlation(wave, top, 2 * near, 4 * near)
            yield from accepted_rows(
                [Pulses(wave, slope, to, foot, upstroke, top, correlation)], 0.68, 0.78
            )
