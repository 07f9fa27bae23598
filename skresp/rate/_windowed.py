"""Running a method window by window along a recording."""

from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

from skresp._base.batch import Batch
from skresp._base.estimators import RateEstimator
from skresp._base.labels import with_windows
from skresp._base.params import (
    BOOLEAN,
    POSITIVE,
    Rules,
    check_params,
    has_methods,
    one_of,
    optional,
)
from skresp._base.pipelines import split_training_free
from skresp._base.runner import SMOOTH, Runner
from skresp._base.scoring import COLUMNS
from skresp._base.windows import window_starts
from skresp._signal.dropouts import mask_dropouts
from skresp.extraction import Surrogates
from skresp.rate._fusion import SpectralFusion


class Windowed(RateEstimator):
    """Apply a method to successive windows of each recording.

    The rates are those of :func:`skresp.estimate` with ``min_confidence=0`` and ``tail=False``,
    unless the method has a ``min_confidence`` of its own. Accepts whole recordings, one per row. A
    row shorter than `window` is treated as one window.

    Parameters
    ----------
    estimator : estimator, optional
        An estimator that predicts one rate per window. ``Windowed`` does not train it: fit it first
        if needed, and wrap it in ``FrozenEstimator`` if this step will be cloned. The default is
        ``fusion`` for a PPG.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    window, step, smooth, progress
        As in :func:`skresp.estimate`.

    Examples
    --------
    >>> import skresp
    >>> from skresp.rate import Windowed
    >>> from skresp.datasets import make_recording
    >>> ppg = make_recording(duration=128, rate=(12, 24), profile="step", random_state=0)
    >>> method = Windowed(skresp.make_method("fusion"), fs=ppg.fs)
    >>> method.predict([ppg.signal], output="table")["rate"].round().tolist()
    [12.0, 12.0, 24.0, 24.0]
    >>> method.predict([ppg.signal]).round()
    array([18.])
    """

    _accepts = ("signals", "channels")
    _cuts_windows = True
    _rules: ClassVar[Rules] = {
        "estimator": optional(has_methods("predict")),
        "window": POSITIVE,
        "step": optional(POSITIVE),
        "smooth": SMOOTH,
        "progress": BOOLEAN,
    }

    def __init__(
        self,
        estimator: Any = None,
        *,
        fs: float | None = None,
        window: float = 32.0,
        step: float | None = None,
        smooth: bool | str = True,
        progress: bool = False,
    ) -> None:
        self.estimator = estimator
        self.fs = fs
        self.window = window
        self.step = step
        self.smooth = smooth
        self.progress = progress

    def _start_fit(self, X: Any, y: Any) -> Batch:
        batch = super()._start_fit(X, y)
        if split_training_free(self.estimator)[1]:
            check_is_fitted(
                self.estimator, msg="Windowed does not train its estimator. Fit it first."
            )
        return batch

    def predict(self, X: Any, output: str = "rate", starts: Any = None) -> Any:
        """Estimate the rate of each row, or of each of its windows.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            One recording per row.
        output : {"rate", "table"}, default="rate"
            What to return.
        starts : array-like, optional
            Window starts in increasing order, in seconds from a row's first sample. By default, one
            every `step`.

        Returns
        -------
        ndarray or pandas.DataFrame
            "rate": for each row, the mean over the windows with an estimate, in breaths/min.
            "table": for each window, in row order, the ``rate``, ``low``, ``high`` and
            ``confidence`` of :func:`skresp.estimate`.
        """
        check_params("Windowed", {"output": output}, {"output": one_of("rate", "table")})
        batch = self._read(X)
        window = min(self.window, batch.duration)
        if starts is None:
            starts = window_starts(batch.n_times, batch.fs, window, self.step)
        starts = np.asarray(starts, dtype=float)
        edges = np.rint(starts * batch.fs)
        room = batch.n_times - round(window * batch.fs)
        if starts.ndim != 1 or not all(a <= b for a, b in pairwise([0, *edges.tolist(), room])):
            raise ValueError(
                f"starts must be in increasing order, from 0 to at most {room / batch.fs:g} s, so "
                f"that each window lies within the row; got {starts}."
            )
        method = self.estimator
        if method is None:
            method = make_pipeline(Surrogates(), SpectralFusion())
        runner = Runner(method, window, self.step, self.smooth)
        windows = runner.windows_at(starts)
        rows = (batch.derive(mask_dropouts(row[np.newaxis])[0]) for row in batch.values)
        tables = np.array(
            [runner.predict_windows(r, windows, progress=self.progress) for r in rows]
        )
        if output == "table":
            table = np.concatenate(tables)
            if isinstance(X, Batch):
                return table
            return with_windows(pd.DataFrame(table, columns=COLUMNS), windows)
        return np.ma.masked_invalid(tables[..., 0]).mean(axis=1).filled(np.nan)
