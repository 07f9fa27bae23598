"""The causal twin of `estimate`."""

from typing import Any, cast

import pandas as pd

from skresp._base.kinds import OWN_OR_PPG
from skresp._base.params import BOOLEAN, POSITIVE, check_params
from skresp._base.windows import check_windowing
from skresp._fusions import Filter
from skresp._run.advice import warn_of_other_kind, warn_of_published_form
from skresp._run.buffers import BeatBuffer, SampleBuffer
from skresp._run.choose import make_engine
from skresp._run.input import check_no_waveform_rate
from skresp._run.table import empty_table, make_table
from skresp._signal.dropouts import without_fillers
from skresp._warnings import warn


class StreamEstimator:
    """Estimate the respiratory rate causally, from samples that arrive in chunks.

    A window's row comes as soon as its last sample has, and uses no later one. The rows do not
    depend on how the samples were split into chunks. Memory does not grow with time. Samples with
    time stamps that come late are held back for about a second, to tell a stall from a loss.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz. Only beat intervals need none.
    kind, method, window, step, rate_range
        As in :func:`estimate`.
    smooth : bool, default=True
        Let the past help each window: for the default method, the 160 s before it. It applies to
        methods that give a distribution.

    Examples
    --------
    >>> import numpy as np
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=70, rate=14, random_state=0)
    >>> stream = skresp.StreamEstimator(ppg.fs)
    >>> [len(stream.update(chunk)) for chunk in np.split(ppg.signal, 7)]
    [0, 0, 0, 1, 0, 0, 1]
    """

    _has_warned_of_dropouts = False

    def __init__(
        self,
        fs: float | None = None,
        *,
        kind: str | tuple[str, ...] = OWN_OR_PPG,
        method: Any = "auto",
        window: float = 32.0,
        step: float | None = None,
        smooth: bool = True,
        rate_range: tuple[float, float] | None = None,
    ) -> None:
        check_params("StreamEstimator", {"smooth": smooth}, {"smooth": BOOLEAN})
        check_params("StreamEstimator", {"fs": fs}, {})
        check_windowing("StreamEstimator", fs, window, step)
        self._engine = make_engine(method, kind, window, step, smooth, rate_range)
        if self._engine.takes_intervals:
            check_no_waveform_rate(fs, "StreamEstimator")
        warn_of_published_form(self._engine, None)
        self._past = Filter(window, self._engine.step)
        self._buffer: SampleBuffer | BeatBuffer
        if self._engine.takes_intervals and fs is None:
            self._buffer = BeatBuffer(self._engine)
        else:
            check_params("StreamEstimator", {"fs": fs}, {"fs": POSITIVE})
            self._buffer = SampleBuffer(self._engine, float(cast(float, fs)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_n_done" in state:  # a stream that kept its samples itself, and its past in its engine
            engine = state["_engine"]
            buffer = SampleBuffer(engine, state["_fs"])
            buffer.samples, buffer.n_dropped, buffer.n_done = (
                state[f"_{name}"] for name in ("buffer", "n_dropped", "n_done")
            )
            past = vars(engine).pop("_past", Filter(engine.window, engine.step))
            state = {"_engine": engine, "_buffer": buffer, "_past": past}
        vars(self).update(state)

    def update(self, chunk: Any) -> pd.DataFrame:
        """Take the next samples, and return the rows of the windows that they complete.

        Parameters
        ----------
        chunk : array-like of shape (n,) or (n_channels, n)
            Any number of samples. Pass NaN for lost ones, so that time stays right, or a Series or
            a DataFrame with their times. Or any number of beat intervals, with or without theirs.

        Returns
        -------
        pandas.DataFrame
            As for :func:`estimate`. Often empty.
        """
        engine, tables = self._engine, []
        for ready in self._buffer.take(chunk):
            answers = engine.answers(ready.given.batch, ready.offsets, past=self._past)
            windows, listed = map(engine.windows_at, (ready.offsets, ready.starts))
            tables.append(make_table(engine, ready.given, windows, answers, listed))
            if engine.follows_rate and not self._has_warned_of_dropouts:
                for note in without_fillers(ready.given.batch.values)[1]:
                    self._has_warned_of_dropouts = True
                    warn(note)
            if ready.starts[0] == 0:
                values = without_fillers(ready.given.batch.values)[0]
                warn_of_other_kind(engine, ready.given.batch.derive(values))
        return pd.concat(tables, ignore_index=True) if tables else empty_table()
