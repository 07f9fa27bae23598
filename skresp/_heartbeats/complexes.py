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

#: The `min_correlation` and `regular_below` of `accepted_rows`.
QRS_CORRELATION = (0.72, 0.0)


def _smooth(values: Array, seconds: float, fs: float) -> Array:
    size = round(seconds * fs) | 1
    return ndimage.uniform_filter1d(ndimage.uniform_filter1d(values, size), size)


def _envelope_peaks(envelopes: Array, fs: float, min_height: float) -> list[Array]:
    runs, (_, _, top) = detection.rises(envelopes, 1)
    height = envelopes[runs.row, top] - np.median(envelopes[:, ::4], axis=1)[runs.row]
    relative = height / detection.sliding_level(runs, top, height, 3 * fs)
    keep = detection.choose(runs, top, relative, 0.2 * fs, min_height)
    return [top[run][keep[run]] for run in runs.slices]


def _epochs(x: Array, at: Array, first: int, last: int) -> tuple[Array, Array]:
    """Return the indices and values from offset `first` to `last` around each of `at`."""
    index = (at[:, np.newaxis] + np.arange(first, last + 1)).clip(0, len(x) - 1)
    return index, x[index]


def _argmax_near(x: Array, at: Array, first: int, last: int) -> Array:
    index, values = _epochs(x, at, first, last)
    return index[np.arange(len(at)), values.argmax(axis=1)]


def _area(wave: Array, at: Array, reach: int) -> Array:
    """Return the area of each deflection, which is larger for a QRS complex than for a spike."""
    around = _epochs(wave, at, -reach, reach)[1]
    return np.abs(around - around.mean(axis=1, keepdims=True)).sum(axis=1)


def _has_repeats_within_refractory(band: Array, at: Array, fs: float) -> bool:
    """Tell whether the complexes repeat faster than a human heart can beat.

    The refractory period would skip those, and make a rodent's rhythm look human.
    """
    reach = round(0.26 * fs)
    around = _epochs(band, at[:: 1 + len(at) // 16], -reach, reach)[1]
    spectrum = (np.abs(np.fft.rfft(around, 6 * reach)) ** 2).sum(axis=0)
    correlation = np.fft.irfft(spectrum)
    return bool(correlation[round(0.075 * fs) : round(0.23 * fs)].max() > 0.5 * correlation[0])


def _is_filter_ringing(band: Array, at: Array) -> bool:
    """Tell whether the repeats decay between beats, as the ringing of a steep filter does."""
    size = np.abs(band)
    between = at[:-1, np.newaxis] + np.diff(at)[:, np.newaxis] * np.linspace(0.5, 0.8, 24)
    near = round(0.15 * np.median(np.diff(at)))
    peaks = _epochs(size, at, -near, near)[1].max(axis=1)
    return bool(np.median(size[between.astype(int)].max(axis=1)) < 0.4 * np.median(peaks))


def find_qrs(values: Array, fs: float, *, strict: bool = True) -> Iterator[Pulses | None]:
    """Yield each row's QRS complexes, with the main wave upwards and its peak as the top.

    With ``strict=False``, rows with ringing or poorly correlated complexes are kept.
    """
    for rows, to in at_working_rate(values, fs, 250):
        waves = mirrored_filter(rows, to, None, 40.0)
        bands, near = mirrored_filter(waves, to, 6.0, 25.0), round(0.06 * to)
        bursts = _envelope_peaks(_smooth(np.abs(np.gradient(bands, axis=1)), 0.07, to), to, 0.35)
        for wave, band, at in zip(waves, bands, bursts, strict=True):
            at = at[(at >= near) & (at < len(wave) - near)]
            at = at[detection.one_per_cycle(band, at, _area(wave, at, near), to, 0.5)]
            if len(at) < MIN_BEATS:
                yield None
                continue
            template = np.median(_epochs(band, at, -near, near)[1], axis=0)
            if _has_repeats_within_refractory(band, at, to) and (
                strict or not _is_filter_ringing(band, at)
            ):
                yield None
                continue
            polarity = 1.0 if template.max() >= -template.min() else -1.0
            upright, slope = polarity * wave, polarity * np.diff(wave, append=wave[-1])
            top = _argmax_near(
                upright, _argmax_near(polarity * band, at, -near, near), -near // 4, near // 4
            )
            foot, upstroke = (
                _argmax_near(-upright, top, -near, -1),
                _argmax_near(slope, top, -near, -1),
            )
            correlation = detection.template_correlation(band, top, 3 * near, 3 * near)
            pulses = Pulses(upright, slope, to, foot, upstroke, top, correlation)
            yield from accepted_rows([pulses], *(QRS_CORRELATION if strict else ANY_CORRELATION))


def find_vibrations(values: Array, fs: float) -> Iterator[Pulses | None]:
    """Yield each row's beats as pulses of the envelope of the chest's vibration."""
    for rows, to in at_working_rate(values, fs, 100):
        envelopes = np.sqrt(_smooth(mirrored_filter(rows, to, 5.0, 35.0) ** 2, 0.11, to).clip(0))
        near = round(0.15 * to)
        for wave, top in zip(envelopes, _envelope_peaks(envelopes, to, 0.4), strict=True):
            slope = np.diff(wave, append=wave[-1])
            foot, upstroke = (
                _argmax_near(-wave, top, -near, -1),
                _argmax_near(slope, top, -near, -1),
            )
            correlation = detection.template_correlation(wave, top, 2 * near, 4 * near)
            yield from accepted_rows(
                [Pulses(wave, slope, to, foot, upstroke, top, correlation)], 0.68, 0.78
            )
