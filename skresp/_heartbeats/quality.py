"""Where a PPG or an ECG shows a pulse, where movement hides it, and where there is none."""

import numpy as np

from skresp._base.sensor_table import Beat, Kind
from skresp._heartbeats.complexes import QRS_CORRELATION
from skresp._heartbeats.pulses import PULSE_CORRELATION, Pulses, accepted_rows
from skresp._signal.arrays import Array, differences, true_runs
from skresp._signal.medians import running_median

#: Where most beats have more mismatch than this with their neighbours, they are not beats.
MAX_MISMATCH = 0.3
_CLEAN = 0.08
_REACH = 20  # beats on each side that are judged together
#: The usual change from one interval to the next, as a share of it. Noise changes by over 0.15.
_STEADY = 0.06
#: The upper quartile of the loudness over the lower. Noise has about 1.3, and movement 2.5.
_BURSTY = 1.55


def mismatch(pulses: Pulses, reach: int) -> Array:
    """Return 1 less each beat's template correlation, as a median over `reach` beats each way."""
    return running_median(np.where(np.isnan(pulses.correlation), 0, 1 - pulses.correlation), reach)


def _comes_in_bursts(wave: Array, fs: float) -> bool:
    """Tell movement, whose loudness changes from second to second, from a sensor's own noise."""
    size = round(2 * fs)
    blocks = wave[: len(wave) // size * size].reshape(-1, size)
    if len(blocks) < 4:
        return False
    quiet, loud = np.quantile(blocks.std(axis=1), [0.25, 0.75])
    return bool(loud > _BURSTY * quiet > 1e-3 * loud)


def _repeats_slowly(wave: Array, fs: float) -> bool:
    """Tell a rhythm too slow for a heart, as under a wrong `fs`, whose swings look like bursts."""
    change = np.diff(wave[:: round(fs / 5)])  # at 5 Hz
    correlation = np.fft.irfft(np.abs(np.fft.rfft(change - change.mean(), 2 * len(change))) ** 2)
    lags = np.arange(12, min(100, len(change) // 2))  # 2.4 to 20 s
    unbiased = correlation[lags] / (1 - lags / len(change))
    return bool((unbiased > 0.6 * correlation[0]).any())


def without_pulse(pulses: Pulses, kind: Kind, grid: Array) -> Array:
    """Mark the instants, in seconds, at which the sensor holds nothing but noise.

    Movement is not marked: the pulse goes on under it, and shows again in between.
    """
    mismatches, interval = mismatch(pulses, _REACH), differences(pulses.top).clip(1)
    if mismatches.max() <= _CLEAN:
        return np.zeros(len(grid), dtype=bool)
    change = running_median(np.abs(differences(interval)) / interval, _REACH)
    least, sufficient = PULSE_CORRELATION if kind.beat is Beat.PULSE else QRS_CORRELATION
    # Smooth noise can look a little like a pulse, so a row that fails as a whole must do better.
    limit = MAX_MISMATCH if accepted_rows([pulses], least, sufficient)[0] else _CLEAN
    doubtful = (mismatches > limit) & (change > _STEADY)
    for first, end in zip(*true_runs(doubtful), strict=True):
        samples = slice(pulses.top[first], pulses.top[end - 1])
        is_movement = _comes_in_bursts(pulses.slope[samples], pulses.fs)
        doubtful[first:end] = not is_movement or _repeats_slowly(pulses.wave[samples], pulses.fs)
    return np.interp(grid, pulses.top / pulses.fs, doubtful) > 0.5
