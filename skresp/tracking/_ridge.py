"""Deterministic ridges of a time-frequency map."""

from typing import ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.params import NON_NEGATIVE, Rules
from skresp._signal.arrays import Array
from skresp._signal.jit import kernel
from skresp._signal.spectrum import peak_position
from skresp.tracking._base import MAP_FS, SUMMARY, Tracker


class PeakTracker(Tracker):
    __doc__ = f"""Track the highest peak of a time-frequency map at each time step.

    Parameters
    ----------
    {MAP_FS}
    {SUMMARY}

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.spectral import STFT
    >>> from skresp.tracking import PeakTracker
    >>> power = STFT(fs=10).transform([np.sin(2 * np.pi * 0.2 * np.arange(0, 60, 0.1))])
    >>> PeakTracker().transform(power).shape, PeakTracker().predict(power).round(1)
    ((1, 90), array([12.]))
    """

    _accepts = ("maps",)

    def __init__(self, *, fs: float | None = None, summary: str = "median") -> None:
        self.fs = fs
        self.summary = summary

    def _track(self, batch: Batch) -> Array:
        return np.array([60 * peak_position(power.T, batch.frequency) for power in batch.values])


@kernel
def best_path(gain: Array, rates: Array, penalty: float) -> Array:
    """Return the bins, one per row of `gain`, that maximize gain - `penalty` * total variation."""
    n, k = gain.shape
    came_from = np.empty((n, k), dtype=np.int32)
    score = np.zeros(k)
    for t in range(n):
        for j in range(k):
            came_from[t, j] = j
        # The cost is linear in distance, so one sweep each way finds every best predecessor.
        for first, last, step in ((1, k, 1), (k - 2, -1, -1)):
            for j in range(first, last, step):
                moved = score[j - step] - penalty * abs(rates[j] - rates[j - step])
                if moved > score[j]:
                    score[j], came_from[t, j] = moved, came_from[t, j - step]
        score += gain[t]
    path = np.empty(n, dtype=np.int64)
    path[-1] = score.argmax()
    for t in range(n - 1, 0, -1):
        path[t - 1] = came_from[t, path[t]]
    return path


def edge_slopes(columns: Array) -> Array:
    """Mark what rises steadily to either end of a row: the flank of something outside the band."""
    step = np.diff(columns, axis=1)
    marked = np.zeros(columns.shape, dtype=bool)
    marked[:, :-1] = np.logical_and.accumulate(step < 0, axis=1)
    marked[:, :0:-1] |= np.logical_and.accumulate(step[:, ::-1] > 0, axis=1)
    return marked


class ViterbiTracker(Tracker):
    __doc__ = f"""Track the optimal ridge of a time-frequency map by the Viterbi algorithm.

    The ridge maximizes the time integral of its amplitude, normalized by the maximum at each time
    step, minus `penalty` times the total variation of the rate. The algorithm uses the whole row,
    so it is non-causal and has no lag.

    Parameters
    ----------
    {MAP_FS}
    penalty : float, default=0.5
        The cost of a change of 1 breath/min, in seconds at full amplitude.
    {SUMMARY}

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.spectral import FSST
    >>> from skresp.tracking import ViterbiTracker
    >>> power = FSST(fs=10).transform([np.sin(2 * np.pi * 0.2 * np.arange(0, 60, 0.1))])
    >>> ViterbiTracker().predict(power).round(1)
    array([12.])
    """

    _accepts = ("maps",)
    _rules: ClassVar[Rules] = {**Tracker._rules, "penalty": NON_NEGATIVE}

    def __init__(
        self, *, fs: float | None = None, penalty: float = 0.5, summary: str = "median"
    ) -> None:
        self.fs = fs
        self.penalty = penalty
        self.summary = summary

    def _track(self, batch: Batch) -> Array:
        rates = 60 * batch.frequency
        tracks = np.empty((len(batch), batch.n_times))
        for track, power in zip(tracks, batch.values, strict=True):
            amplitude = np.sqrt(np.nan_to_num(power.T).clip(0), order="C")
            amplitude[edge_slopes(amplitude)] = 0
            highest = amplitude.max(axis=1)
            gain = amplitude / (np.where(highest > 0, highest, 1)[:, np.newaxis] * batch.fs)
            track[:] = np.where(
                highest > 0, rates[best_path(gain, rates, float(self.penalty))], np.nan
            )
        return tracks
