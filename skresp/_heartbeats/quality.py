"""Signal quality of a PPG or an ECG: telling motion artefact from the absence of a pulse."""

from dataclasses import replace

import numpy as np

from skresp._base.sensor_table import Beat, Kind
from skresp._heartbeats.complexes import QRS_CORRELATION
from skresp._heartbeats.pulses import PULSE_CORRELATION, Pulses, accepted_rows
from skresp._signal.arrays import Array, differences, true_runs
from skresp._signal.medians import running_median

#: Above this median mismatch (1 - template correlation), detections are not heartbeats.
MAX_MISMATCH = 0.3
_CLEAN_MISMATCH = 0.08
_RADIUS = 20  # beats on each side in a running median
#: Maximum relative change between successive intervals of a regular rhythm. Noise exceeds 0.15.
_MAX_REGULAR_CHANGE = 0.06
#: Minimum ratio of the upper to the lower quartile of the RMS: about 1.3 in noise, 2.5 in movement.
_MIN_BURST_RATIO = 1.55


def mismatch(pulses: Pulses, reach: int) -> Array:
    """Return 1 minus each beat's template correlation, as a median over `reach` beats each way."""
    return running_median(np.where(np.isnan(pulses.correlation), 0, 1 - pulses.correlation), reach)


def _part(pulses: Pulses, first: int, end: int) -> Pulses:
    names = "foot", "upstroke", "top", "correlation"
    return replace(pulses, **{name: getattr(pulses, name)[first:end] for name in names})


def _is_bursty(wave: Array, fs: float) -> bool:
    """Tell motion artefact, whose RMS varies from second to second, from sensor noise."""
    size = round(2 * fs)
    blocks = wave[: len(wave) // size * size].reshape(-1, size)
    if len(blocks) < 4:
        return False
    quiet, loud = np.quantile(blocks.std(axis=1), [0.25, 0.75])
    return bool(loud > _MIN_BURST_RATIO * quiet > 1e-3 * loud)


def _has_slow_periodicity(wave: Array, fs: float) -> bool:
    """Detect a rhythm too slow for a heart, as under a wrong `fs`, which would mimic bursts."""
    change = np.diff(wave[:: round(fs / 5)])  # at 5 Hz
    correlation = np.fft.irfft(np.abs(np.fft.rfft(change - change.mean(), 2 * len(change))) ** 2)
    lags = np.arange(12, min(100, len(change) // 2))  # 2.4 to 20 s
    unbiased = correlation[lags] / (1 - lags / len(change))
    return bool((unbiased > 0.6 * correlation[0]).any())


def pulseless_mask(pulses: Pulses, kind: Kind, grid: Array) -> Array:
    """Mark the instants, in seconds, at which the sensor holds nothing but noise.

    Movement is not marked: the pulse goes on under it, and shows again in between.
    """
    mismatches, interval = mismatch(pulses, _RADIUS), differences(pulses.top).clip(1)
    if mismatches.max() <= _CLEAN_MISMATCH:
        return np.zeros(len(grid), dtype=bool)
    change = running_median(np.abs(differences(interval)) / interval, _RADIUS)
    limits = PULSE_CORRELATION if kind.beat is Beat.PULSE else QRS_CORRELATION
    doubtful = (mismatches > _CLEAN_MISMATCH) & (change > _MAX_REGULAR_CHANGE)
    # Smooth noise can look a little like a pulse. So a moderate mismatch passes only if the row
    # does as a whole, and in a long run only if that run does too.
    if accepted_rows([pulses], *limits)[0]:
        for first, end in zip(*true_runs(doubtful), strict=True):
            if end - first <= 2 * _RADIUS or accepted_rows([_part(pulses, first, end)], *limits)[0]:
                doubtful[first:end] = mismatches[first:end] > MAX_MISMATCH
    for first, end in zip(*true_runs(doubtful), strict=True):
        samples = slice(pulses.top[first], pulses.top[end - 1])
        is_movement = _is_bursty(pulses.slope[samples], pulses.fs)
        doubtful[first:end] = not is_movement or _has_slow_periodicity(
            pulses.wave[samples], pulses.fs
        )
    return np.interp(grid, pulses.top / pulses.fs, doubtful) > 0.5
