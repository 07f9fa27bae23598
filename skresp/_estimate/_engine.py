"""What the two ways of running a method over a recording share."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from skresp._core import gate
from skresp._core.batch import Array, Batch
from skresp._core.pipelines import steps_of
from skresp._estimate._kind import warn_unless_like
from skresp.extraction import LocalSurrogates, SignalQuality, Surrogates
from skresp.extraction._local import axes_of
from skresp.extraction._pulses import check_fs
from skresp.preprocessing._windows import cut

COLUMNS = ("rate", "low", "high", "confidence")
#: Samples at a time, which bounds the memory.
BLOCK = 2**19
_USUAL, _SHORTEST = 32.0, 15.0  # seconds in a window, and in a recording that may be shorter


def with_progress(blocks: Iterable[Any], progress: bool) -> Iterable[Any]:
    return tqdm(blocks, "estimate", unit="block", delay=2) if progress else blocks


def warn_of_no_pulse(fs: float, kind: Any, stacklevel: int) -> None:
    warnings.warn(
        f"No window holds a heartbeat of 25 to 240 a minute. Check that fs is {fs:g} Hz, and that "
        f"the signal is of the kind {kind!r}.",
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

    def at_once(self, recording: Batch, starts: Array, progress: bool) -> dict[str, Array]:
        """Return the `COLUMNS` for consecutive windows of a whole recording."""
        raise NotImplementedError

    def causally(self, recording: Batch, starts: Array) -> dict[str, Array]:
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

    def kind_of(self) -> Any:
        """Return the kind that the method was made for, or else the one that was given."""
        told = [step.kind for step in steps_of(self.method) if hasattr(step, "kind")]
        return told[0] if told and self.kinds == ("ppg",) else self.kinds

    def check_suits(self, recording: Batch, who: str) -> None:
        """Refuse in the caller's name what the first step would refuse in its own."""
        first = steps_of(self.method)[0]
        if isinstance(first, LocalSurrogates | Surrogates):
            sensors = axes_of(first.kind, len(np.atleast_2d(recording.values[0])), who)
            if any(kind in ("ppg", "ecg") for kind, _ in sensors):
                check_fs(recording.fs, who)

    def check_kinds(self, recording: Batch, stacklevel: int) -> None:
        """Warn of a signal that is not what the method takes it for, if it takes it for any."""
        if any(hasattr(step, "kind") for step in steps_of(self.method)):
            n_channels = len(np.atleast_2d(recording.values[0]))
            kinds = np.atleast_1d(self.kind_of()).tolist()
            axes = max(n_channels - len(kinds), 0) + 1
            each = [
                k
                for kind in kinds
                for k in [kind] * (axes if len(kinds) == 1 or kind == "scg" else 1)
            ]
            warn_unless_like(recording, each, stacklevel + 1)

    def blocks(self, n_windows: int, fs: float) -> list[slice]:
        size = max(1, int(BLOCK / (self.window * fs)))
        return [slice(first, first + size) for first in range(0, n_windows, size)]

    def table(self, recording: Batch, starts: Array, columns: dict[str, Array]) -> pd.DataFrame:
        status = np.full(len(starts), "ok", dtype=object)
        failed = np.flatnonzero(np.isnan(columns["rate"]))
        for block in self.blocks(len(failed), recording.fs):
            status[failed[block]] = self._why(cut(recording, starts[failed[block]], self.window))
        times = {"start": starts, "end": starts + self.window}
        return pd.DataFrame({**times, **columns, "status": status.astype(str)}, copy=False)

    def _why(self, windows: Batch) -> Array:
        """Name the fault of each unanswered window, as seen in the first sensor."""
        first = windows.values.reshape(len(windows), -1, windows.n_times)[:, 0]
        kind = self.kinds[0] if windows.fs >= 8 else "resp"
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
        return np.select(conditions, list(reasons), "no estimate")
