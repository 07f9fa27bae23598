"""Running a Pipeline that follows the rate over time: it gets long stretches as its rows."""

import numpy as np

from skresp._core import gate
from skresp._core.batch import Array, Batch
from skresp._core.pipelines import input_for, steps_of
from skresp._core.windows import MIN_DURATION, cut, in_blocks, with_progress
from skresp._estimate._engine import Engine

#: The seconds of windows in one row: as many as make `_SAMPLES`, which bounds the memory.
_STRETCH, _SAMPLES = (1800.0, 7200.0), 2**20
#: Seconds of signal on each side of them.
_MARGIN = 128.0
#: Seconds that a stream looks back from the start of a window.
_HISTORY = 160.0


def _is_usable(samples: Array) -> bool:
    """Tell whether any channel of a window is mostly there, and varies."""
    present = np.isfinite(samples)
    return any(
        known.mean() >= 1 - gate.MAX_MISSING and not gate.is_flat(x[known])
        for x, known in zip(np.atleast_2d(samples), np.atleast_2d(present), strict=True)
    )


class InContext(Engine):
    shortest = MIN_DURATION

    @property
    def history(self) -> float:
        return _HISTORY if self.smooth else 0.0

    def at_once(self, recording: Batch, starts: Array, progress: bool) -> Array:
        out = self._unanswered(len(starts))
        if not self.smooth:
            blocks = in_blocks(len(starts), self.window, recording.fs)
            for block in with_progress(blocks, progress):
                out[block] = self._predict(cut(recording, starts[block], self.window), np.zeros(1))
        else:
            stretch = np.clip(_SAMPLES / (recording.fs * recording.n_channels), *_STRETCH)
            n_parts = min(int(np.ceil((starts[-1] - starts[0] + 1) / stretch)), len(starts))
            for rows in with_progress(np.array_split(np.arange(len(starts)), n_parts), progress):
                out[rows] = self._stretch(recording, starts[rows], _MARGIN, _MARGIN)
        return out

    def causally(self, recording: Batch, starts: Array) -> Array:
        out = self._unanswered(len(starts))
        for i in range(len(starts)):
            out[i] = self._stretch(recording, starts[i : i + 1], self.history, 0)[0]
        return out

    def _unanswered(self, n: int) -> Array:
        return np.tile([np.nan, np.nan, np.nan, 0.0], (n, 1))

    def _stretch(self, recording: Batch, starts: Array, before: float, after: float) -> Array:
        """Answer windows from one row that holds them, with so many seconds around them."""
        fs, out = recording.fs, self._unanswered(len(starts))
        firsts, size = np.rint(starts * fs).astype(int), round(self.window * fs)
        usable = np.array([_is_usable(recording.values[0, ..., i : i + size]) for i in firsts])
        if not usable.any() or self.window < self.shortest:
            return out
        first, last = max(firsts[0] - round(before * fs), 0), firsts[-1] + size + round(after * fs)
        row = recording.derive(np.ascontiguousarray(recording.values[..., first:last]), start=0.0)
        out[usable] = self._predict(row, (firsts[usable] - first) / fs)
        # A stretch that is mostly gaps or noise gets no answer, so try its failed parts alone.
        for begin, end in zip(*gate.runs(usable & np.isnan(out[:, 0])), strict=True):
            rows = np.arange(begin, end)
            whole = len(rows) == len(starts) and not (before or after)
            for part in np.array_split(rows, 2) if whole else [rows]:
                if len(part) and not (whole and len(rows) == 1):
                    out[part] = self._stretch(recording, starts[part], 0, 0)
        return out

    def _predict(self, rows: Batch, starts: Array) -> Array:
        X = input_for(steps_of(self.method), rows)
        windows = np.column_stack([starts, starts + self.window])
        return self.method.predict(X, output="table", windows=windows).to_numpy()
