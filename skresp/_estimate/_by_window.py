"""Running a method that judges one window at a time."""

from functools import cached_property

from skresp._core.batch import Array, Batch
from skresp._estimate._engine import Engine
from skresp._fusions import SHORTEST, Answers, Filter
from skresp.rate import Windowed


class ByWindow(Engine):
    shortest = SHORTEST

    @cached_property
    def _past(self) -> Filter:
        return Filter(self.window, self.step)

    def at_once(self, recording: Batch, starts: Array, progress: bool) -> Array:
        method = Windowed(
            self.method, window=self.window, step=self.step, smooth=self.smooth, progress=progress
        )
        return method.predict(recording, "table", starts)

    def causally(self, recording: Batch, starts: Array) -> Array:
        # One window at a time, so that not even rounding depends on the chunks.
        blocks = [slice(i, i + 1) for i in range(len(starts))]
        answers = Answers.of(self.method, recording, starts, self.window, blocks)
        return (answers.filtered(self._past) if self.smooth else answers).table()
