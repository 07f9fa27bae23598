"""From one value a beat to an evenly sampled breathing waveform."""

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.medians import running_median
from skresp._signal.runs import Runs

#: Seconds without a beat that make a gap. A heart rate of 30 leaves 2.
MAX_PAUSE = 4.0


def is_outlier(values: Array, rule: str | None, threshold: float | None) -> Array:
    """Mark the beats whose value is too far out to be breathing."""
    if rule is None or len(values) == 0:
        return np.zeros(len(values), dtype=bool)
    if rule == "percentile":  # Pirhonen et al. 2018, on deviations so that no offset matters
        deviation = np.abs(values - np.median(values))
        return deviation > (threshold or 1.3) * np.percentile(deviation, 99)
    deviation = np.abs(values - running_median(values, 10))
    return deviation > (threshold or 4.0) * 1.4826 * np.median(deviation)


def blank_pauses(out: Array, runs: Runs, times: Array, grid: Array) -> None:
    """Put NaN in each row at the instants that lie in too long a time without a beat."""
    before = times - np.append(0, times[:-1])
    before[runs.bounds[:-1]] = times[runs.bounds[:-1]] - grid[0]
    at_end = grid[-1] - times[runs.bounds[1:] - 1] > MAX_PAUSE
    for i in np.flatnonzero(at_end | (runs.count(before > MAX_PAUSE) > 0)):
        run = runs.slices[i]
        pauses = np.append(before[run] > MAX_PAUSE, at_end[i])
        out[i][..., pauses[times[run].searchsorted(grid)]] = np.nan
