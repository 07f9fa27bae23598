"""What the two ways of running a method over a recording share."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from skresp._core import gate
from skresp._core.batch import Array, Batch
from skresp._core.kinds import steps_with_kind
from skresp._core.params import ALL_KINDS, is_intervals
from skresp._core.pipelines import steps_of
from skresp._core.sensors import check_sensors
from skresp._core.windows import cut, in_blocks
from skresp._estimate._kind import warn_unless_like
from skresp._estimate._table import STATUSES, as_table
from skresp.default import LocalSurrogates
from skresp.extraction import IntervalSeries, SignalQuality, Surrogates

_USUAL, _SHORTEST = 32.0, 15.0  # seconds in a window, and in a recording that may be shorter


def warn_of_no_pulse(fs: float, kinds: tuple[str, ...], stacklevel: int) -> None:
    warnings.warn(
        f"No window holds a heartbeat of 25 to 240 a minute. Check that fs is {fs:g} Hz, and that "
        f"the signal is of the kind {kinds[0] if len(kinds) == 1 else kinds!r}.",
        stacklevel=stacklevel,
    )


@dataclass
class Engine:
    """Turns the windows of a recording into rows of the table."""

    #: Seconds in the shortest window that gets an answer.
    shortest: ClassVar[float]
    method: Any
    kinds: tuple[str, ...]
    window: float
    step: float
    smooth: bool

    @property
    def history(self) -> float:
        """The seconds before a window that a stream must keep."""
        return 0.0

    @property
    def _first_step(self) -> Any:
        return steps_of(getattr(self.method, "best_estimator_", self.method))[0]

    @property
    def takes_intervals(self) -> bool:
        return isinstance(self._first_step, IntervalSeries) or is_intervals(self.kinds)

    @property
    def series_step(self) -> IntervalSeries:
        """The method's own step from intervals to a series, or else the usual one."""
        first = self._first_step
        return first if isinstance(first, IntervalSeries) else IntervalSeries()

    def at_once(self, recording: Batch, starts: Array, progress: bool) -> Array:
        """Return a row of `COLUMNS` for each consecutive window of a whole recording."""
        raise NotImplementedError

    def causally(self, recording: Batch, starts: Array) -> Array:
        """Return the same for a stream's next windows, without looking past the end of each."""
        raise NotImplementedError

    def fitting(self, recording: Batch) -> Self:
        """Make a short recording, such as a watch's ECG, one window."""
        if (
            self.window == _USUAL
            and recording.duration >= _SHORTEST
            and recording.n_times < round(_USUAL * recording.fs)
        ):
            return replace(self, window=recording.duration)
        return self

    def check_suits(self, recording: Batch, who: str) -> None:
        """Refuse in the caller's name what the first step would refuse in its own."""
        first = steps_of(self.method)[0]
        if isinstance(first, LocalSurrogates | Surrogates):
            check_sensors(recording, first.kind, who, ALL_KINDS)

    def check_kinds(self, recording: Batch, stacklevel: int) -> None:
        """Warn of a signal that is not what the method takes it for, if it takes it for any."""
        if not self.takes_intervals and steps_with_kind(self.method):
            kinds = self.kinds
            spare = max(recording.n_channels - len(kinds), 0)  # wavelengths, or further axes
            each = np.repeat(kinds, [1 + spare * (len(kinds) == 1 or k == "scg") for k in kinds])
            warn_unless_like(recording, each.tolist(), stacklevel + 1)

    def table(self, recording: Batch, starts: Array, answers: Array) -> pd.DataFrame:
        status = np.zeros(len(starts), dtype=int)
        failed = np.flatnonzero(np.isnan(answers[:, 0]))
        for block in in_blocks(len(failed), self.window, recording.fs):
            status[failed[block]] = self._why(cut(recording, starts[failed[block]], self.window))
        return as_table(np.array([starts, starts + self.window, *answers.T]), status)

    def _why(self, windows: Batch) -> Array:
        """Return the place in `STATUSES` of each window's fault, as seen in the first sensor."""
        first = windows.values.reshape(len(windows), -1, windows.n_times)[:, 0]
        kind = self.kinds[0] if windows.fs >= 8 and not self.takes_intervals else "resp"
        quality = np.asarray(SignalQuality(kind, fs=windows.fs).transform(first)).T
        missing, flat, clipped, *_, heart_rate = quality
        pulseless = np.isnan(heart_rate) & (kind in ("ppg", "ecg"))
        reasons = {
            "missing": missing > gate.MAX_MISSING,
            "clipped": clipped > 0.9,
            "flat": flat > 0.5,
            "too short": self.window < self.shortest,
            "no pulse": pulseless,
        }
        conditions = [np.broadcast_to(applies, len(first)) for applies in reasons.values()]
        return STATUSES.get_indexer(np.select(conditions, list(reasons), "no estimate"))
