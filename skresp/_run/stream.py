"""The causal counterpart of `estimate`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skresp._base.distributions import ForwardFilter
from skresp._base.params import BOOLEAN, POSITIVE, check_params
from skresp._base.runner import NO_ESTIMATE
from skresp._base.sensors import is_intervals
from skresp._compat import STREAM_FORMAT, upgrade_stream
from skresp._run.buffers import BeatBuffer, CompleteWindow, SampleBuffer
from skresp._run.load import check_interval_fs, with_inferred_kinds
from skresp._run.recording import CheckedRecording
from skresp._run.settings import Settings
from skresp._run.table import as_frame, make_table
from skresp._signal.dropouts import mask_dropouts
from skresp._warnings import warn

CALLER = "StreamEstimator"


class StreamEstimator:
    """Estimate the respiratory rate causally, from samples that arrive in chunks.

    Each window's estimate is returned as soon as its last sample arrives, and uses no later sample.
    The results do not depend on the chunk sizes, and memory use is bounded. Time-stamped samples
    that arrive late are buffered for about 1 s, to distinguish a delay from a loss.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz. Required except for beat intervals.
    kind : str or tuple of str, optional
        As in :func:`estimate`. By default it is inferred from the first window that contains a
        signal, and `update` raises a ``ValueError`` if that window is ambiguous. Pass `kind` if the
        stream may begin before the sensor is attached.
    method, window, step, rate_range, min_confidence
        As in :func:`estimate`.
    smooth : bool, default=True
        Let methods that model temporal context use past samples: for the default method, the 160 s
        before each window. "median" is not accepted, because it is not causal.

    Examples
    --------
    >>> import numpy as np
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=70, rate=14, random_state=0)
    >>> stream = skresp.StreamEstimator(ppg.fs)
    >>> [len(stream.update(chunk)) for chunk in np.split(ppg.signal, 7)]
    [0, 0, 0, 1, 0, 0, 1]
    """

    def __init__(
        self,
        fs: float | None = None,
        *,
        kind: str | tuple[str, ...] | None = None,
        method: Any = "auto",
        window: float = 32.0,
        step: float | None = None,
        smooth: bool = True,
        rate_range: tuple[float, float] | None = None,
        min_confidence: float | str = "auto",
    ) -> None:
        check_params(CALLER, {"fs": fs, "smooth": smooth}, {"smooth": BOOLEAN})
        self._settings = settings = Settings.check(
            CALLER,
            method=method,
            kind=kind,
            window=window,
            step=step,
            smooth=smooth,
            rate_range=rate_range,
            min_confidence=min_confidence,
        )
        if is_intervals(settings.kinds):
            check_interval_fs(fs, CALLER)
        else:
            check_params(CALLER, {"fs": fs}, {"fs": POSITIVE})
        self._buffer = self._new_buffer(fs)
        self._past = ForwardFilter(window, step or window)
        #: The kinds, once they have been checked or inferred on a window that holds a signal.
        self._kinds: tuple[str, ...] | None = None
        self._has_warned_of_dropouts = False

    def _new_buffer(self, fs: float | None) -> SampleBuffer | BeatBuffer:
        return BeatBuffer(self._settings) if fs is None else SampleBuffer(self._settings, float(fs))

    def __getstate__(self) -> dict[str, Any]:
        """Return plain data and the method, so that no private class is stored."""
        return {
            "format": STREAM_FORMAT,
            "settings": vars(self._settings).copy(),
            "buffer": self._buffer.get_state(),
            "belief": self._past.belief,
            "kinds": self._kinds,
            "has_warned_of_dropouts": self._has_warned_of_dropouts,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgrade_stream(state)
        self._settings = settings = Settings(**state["settings"])
        self._buffer = self._new_buffer(state["buffer"].get("fs"))
        self._buffer.set_state(state["buffer"])
        self._past = ForwardFilter(settings.window, settings.step or settings.window)
        if state["belief"] is not None:
            self._past.belief = state["belief"]
        self._kinds, self._has_warned_of_dropouts = state["kinds"], state["has_warned_of_dropouts"]

    def update(self, chunk: Any) -> pd.DataFrame:
        """Append samples, and return the estimates of the windows that they complete.

        Parameters
        ----------
        chunk : array-like of shape (n,) or (n_channels, n)
            Any number of samples. Mark lost samples with NaN, or pass a time-stamped Series or
            DataFrame. For ``kind="ibi"``, beat intervals, with or without their times.

        Returns
        -------
        pandas.DataFrame
            As in :func:`estimate`. Empty if the chunk completes no window.
        """
        self._buffer.append(chunk)
        tables = [self._estimate(window) for window in self._buffer.complete_windows()]
        if not tables:
            return as_frame(np.empty((0, 2)), np.empty((0, len(NO_ESTIMATE))), np.empty(0))
        return pd.concat(tables, ignore_index=True)

    def _estimate(self, complete: CompleteWindow) -> pd.DataFrame:
        recording = self._with_kinds(self._without_dropouts(complete.recording), complete.offset)
        runner = self._settings.runner(recording.kinds)
        if recording.kinds or not self._settings.needs_kind:
            estimates = runner.predict_last_window(recording.batch, complete.offset, self._past)
        else:
            estimates = np.array([NO_ESTIMATE])
        windows = runner.windows_at(np.array([complete.offset]))
        table = make_table(runner, recording, windows, estimates, self._settings.min_confidence)
        return table.assign(start=complete.start, end=complete.start + runner.window)

    def _without_dropouts(self, recording: CheckedRecording) -> CheckedRecording:
        values, messages = mask_dropouts(recording.batch.values)
        for message in () if self._has_warned_of_dropouts else messages:
            self._has_warned_of_dropouts = True
            warn(message)
        return replace(recording, batch=recording.batch.derive(values))

    def _with_kinds(self, recording: CheckedRecording, offset: float) -> CheckedRecording:
        """Check or infer the kinds once, on the first window with enough samples that vary."""
        if self._kinds is not None:
            return replace(recording, kinds=self._kinds)
        fs, settings = recording.batch.fs, self._settings
        window = recording.channels[:, round(offset * fs) :]
        varies = np.isfinite(window[:, 1:] + window[:, :-1]) & (window[:, 1:] != window[:, :-1])
        present = np.isfinite(window).sum(axis=1) / fs
        shortest = min(settings.runner(settings.kinds).min_duration, window.shape[1] / fs)
        if not ((present >= shortest) & varies.any(axis=1)).any():
            return recording
        if not settings.kinds:
            recording = with_inferred_kinds(recording, settings.needs_kind)
        settings.check_recording(recording)
        self._kinds = recording.kinds
        return recording
