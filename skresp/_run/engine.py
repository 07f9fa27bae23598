"""Step 3 of `estimate`: run the method on the rows that were cut, and collect its answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.pipelines import input_for, steps_of, winner_of
from skresp._base.sensors import is_intervals
from skresp._base.windows import MIN_DURATION, cut, in_blocks, with_progress
from skresp._fusions import SHORTEST, Answers, Filter
from skresp._run.cutting import cut_stretch, in_stretches
from skresp._signal.arrays import Array, true_runs
from skresp.default import BreathNetRegressor, CountedRate
from skresp.extraction import IntervalSeries

#: Seconds in the usual window, and in the shortest recording that is taken as one window instead.
_USUAL_WINDOW, _SHORTEST_RECORDING = 32.0, 15.0
#: Seconds of signal on each side of a stretch, so that its ends have context too.
_MARGIN = 128.0
#: Seconds in the longest window that may start anywhere in a stretch.
LONGEST = _MARGIN
#: Seconds that a stream looks back from the start of a window.
_HISTORY = 160.0
#: The rate, its interval and the confidence of a window without an answer.
_UNANSWERED = (np.nan, np.nan, np.nan, 0.0)

#: Is given each map of rates that the method makes, on the recording's time axis.
Watcher = Callable[[Batch], None]


@dataclass
class Engine:
    """A method, with the settings by which it is run along a recording."""

    method: Any
    kinds: tuple[str, ...]
    window: float
    step: float
    smooth: bool
    #: The method's name, if it is a paper's published form.
    published: str | None = None

    @property
    def steps(self) -> list[Any]:
        """The method's steps, with those within a search or a fine-tuned network laid open."""
        *steps, last = steps_of(winner_of(self.method))
        return steps + (
            steps_of(last.pipeline_) if isinstance(last, BreathNetRegressor) else [last]
        )

    @property
    def follows_rate(self) -> bool:
        """Whether the method follows the rate over time, or judges each window alone."""
        return isinstance(self.steps[-1], CountedRate)

    @property
    def shortest(self) -> float:
        """The seconds in the shortest window that gets an answer."""
        return MIN_DURATION if self.follows_rate else SHORTEST

    @property
    def history(self) -> float:
        """The seconds before a window that a stream must keep."""
        return _HISTORY if self.follows_rate and self.smooth else 0.0

    @property
    def takes_intervals(self) -> bool:
        return isinstance(self.steps[0], IntervalSeries) or is_intervals(self.kinds)

    @property
    def series_step(self) -> IntervalSeries:
        """The method's own step from intervals to a series, or else the usual one."""
        first = self.steps[0]
        return first if isinstance(first, IntervalSeries) else IntervalSeries()

    def windows_at(self, starts: Array) -> Array:
        return np.column_stack([starts, starts + self.window])

    def fitting(self, recording: Batch) -> Self:
        """Make a short recording, such as a watch's ECG, one window."""
        is_short = recording.n_times < round(_USUAL_WINDOW * recording.fs)
        if self.window == _USUAL_WINDOW and is_short and recording.duration >= _SHORTEST_RECORDING:
            return replace(self, window=recording.duration)
        return self

    def answers(
        self,
        recording: Batch,
        starts: Array,
        *,
        past: Filter | None = None,
        progress: bool = False,
        watch: Watcher | None = None,
    ) -> Array:
        """Return the rate, its interval and the confidence for each of consecutive windows.

        A stream passes its `past`. No window then sees beyond its own end, and each is run alone,
        so that not even rounding depends on the chunks.
        """
        is_live, in_context = past is not None, self.follows_rate and self.smooth
        groups: list[Any]
        if is_live:
            groups = [slice(i, i + 1) for i in range(len(starts))]
        elif in_context:
            groups = in_stretches(recording, starts)
        else:
            groups = in_blocks(len(starts), self.window, recording.fs)

        if not self.follows_rate:
            shown = with_progress(groups, progress)
            found = Answers.of(self.method, recording, starts, self.window, shown)
            if self.smooth:
                found = found.filtered(past) if past else found.smoothed(self.window, self.step)
            return found.table()

        out = np.tile(_UNANSWERED, (len(starts), 1))
        margins = (self.history, 0.0) if is_live else (_MARGIN, _MARGIN)
        for group in with_progress(groups, progress):
            if in_context:
                windows = self.windows_at(starts[group])
                span = windows[0, 0] - margins[0], windows[-1, 1] + margins[1]
                out[group] = self._of_stretch(recording, windows, span, watch)
            else:
                rows, whole = cut(recording, starts[group], self.window), [(0, self.window)]
                out[group] = self._run(rows, np.array(whole), starts[group], watch)
        return out

    def answers_anywhere(
        self,
        recording: Batch,
        windows: Array,
        *,
        progress: bool = False,
        watch: Watcher | None = None,
    ) -> Array:
        """Do as `answers` for windows of up to `LONGEST` seconds, which rise by their starts.

        The stretches are those of the usual windows, so no answer depends on what else is asked.
        """
        out = np.tile(_UNANSWERED, (len(windows), 1))
        if not (self.follows_rate and self.smooth):
            sizes = np.floor(np.diff(windows)[:, 0] * recording.fs + 1e-6)
            for size in with_progress(np.unique(sizes), progress):
                alone = replace(self, window=size / recording.fs, smooth=False)
                last = (recording.n_times - size) / recording.fs
                starts = windows[sizes == size, 0].clip(max=last)
                out[sizes == size] = alone.answers(recording, starts, watch=watch)
            return out
        usual = np.arange(0, max(recording.duration - _USUAL_WINDOW, 0) + 1e-9, _USUAL_WINDOW)
        stretches = [usual[group[[0, -1]]] for group in in_stretches(recording, usual)]
        place = np.searchsorted([first for first, _ in stretches], windows[:, 0], "right") - 1
        for i in with_progress(np.unique(place), progress):
            span = stretches[i][0] - _MARGIN, stretches[i][1] + _USUAL_WINDOW + _MARGIN
            out[place == i] = self._of_stretch(recording, windows[place == i], span, watch)
        return out

    def _run(self, rows: Batch, windows: Array, offsets: Array, watch: Watcher | None) -> Array:
        """Run a method that follows the rate on rows that begin at `offsets` in the recording."""
        *steps, last = self.steps
        maps = input_for(self.steps, rows)
        for step in steps:
            maps = step.transform(maps)
        if watch is not None:
            batch = validation.check_signals(maps, fs=None, accept=("maps",), caller="estimate")
            for i, offset in enumerate(offsets):
                watch(replace(batch.take([i]), start=batch.start + offset))
        return last.predict(maps, output="table", windows=windows).to_numpy()

    def _of_stretch(
        self, recording: Batch, windows: Array, span: tuple[float, float], watch: Watcher | None
    ) -> Array:
        """Answer windows from one row, which holds them and spans those seconds."""
        out = np.tile(_UNANSWERED, (len(windows), 1))
        stretch = cut_stretch(recording, windows, span)
        if not stretch.usable.any() or np.diff(windows).max() < self.shortest - 1e-6:
            return out
        offsets = np.array([stretch.offset])
        out[stretch.usable] = self._run(stretch.row, stretch.windows, offsets, watch)
        # A stretch that is mostly gaps or noise gets no answer, so try its failed parts alone.
        for begin, end in zip(*true_runs(stretch.usable & np.isnan(out[:, 0])), strict=True):
            failed = np.arange(begin, end)
            was_tried = len(failed) == len(windows) and span == _span_of(windows)
            if was_tried and len(failed) == 1:
                continue
            for part in np.array_split(failed, 2) if was_tried else [failed]:
                out[part] = self._of_stretch(
                    recording, windows[part], _span_of(windows[part]), watch
                )
        return out


def _span_of(windows: Array) -> tuple[float, float]:
    return windows.min(), windows.max()
