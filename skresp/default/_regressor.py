"""Training BreathNet on a user's recordings."""

import time
from functools import reduce
from os import PathLike
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.pipeline import make_pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.estimators import RateRegressorMixin, Step, draw_seed
from skresp._base.labels import index_of, labels_of
from skresp._base.params import BOOLEAN, POSITIVE, PROPER_FRACTION, Rules, count, optional
from skresp._base.references import read_breaths
from skresp._base.sensors import axes_of, is_intervals, rows_of
from skresp._base.unequal import unpadded_rows
from skresp._base.weights import check_sample_weight
from skresp._warnings import plural
from skresp.default._breathnet import BreathNet
from skresp.default._context import Context
from skresp.default._counted_rate import CountedRate
from skresp.default._local_surrogates import LocalSurrogates
from skresp.default._network.weights import read_weights, with_input_layer
from skresp.default._training import references
from skresp.default._training.examples import Example
from skresp.default._training.fine_tuning import FineTuning
from skresp.default._training.references import CALLER
from skresp.extraction import IntervalSeries
from skresp.io._frames import read_row


def _carries_rate(X: Any) -> bool:
    return isinstance(X, Batch) or (isinstance(X, xr.DataArray) and "time" in X.indexes)


class BreathNetRegressor(RateRegressorMixin, Step):
    """Fine-tune ``breathnet`` on your recordings, or train it from scratch. `fit` needs PyTorch.

    Takes raw signals: an array of windows or recordings, or a list of recordings of any lengths.
    Whole recordings with breath times work best. The fitted model can be the `method` of
    :func:`skresp.estimate`, without PyTorch. A training step takes about 0.3 s on one thread.

    Parameters
    ----------
    kind : str or tuple of str, default="ppg"
        The kind of signal, as in :class:`~skresp.default.LocalSurrogates`.
    fs : float, optional
        Sampling rate in Hz, for plain arrays. A signal with a time axis uses its own rate.
    start : "shipped", "random", str, path or dict, default="shipped"
        The initial weights, as for `weights` of :class:`BreathNet`. On a training cohort of the
        shipped weights, ``compare`` starts from held-out weights instead. With "random", use at
        least 2,500 steps and ``learning_rate=0.005``.
    n_steps : int, default=200
        Number of training steps. Each uses about 17 minutes of signal.
    learning_rate : float, default=0.0007
        The peak learning rate.
    augmentation : float, default=0.6
        Fraction of the training crops that are time-stretched or given a simulated rate
        trajectory. With 0, the network overfits to the rates of your subjects.
    validate : bool, default=True
        First train with 1 in 3 subjects held out. If their MAE rises, keep the initial weights
        and warn. Requires at least 2 subjects.
    calibrate : bool, default=True
        Recalibrate the interval and the confidence on the held-out subjects' errors. Requires at
        least 3 subjects.
    timeout : float, optional
        Time limit for the whole fit, in s. The number of steps is reduced to meet it.
    progress : bool, optional
        Show a progress bar and the validation result on standard error. By default, only on a
        terminal.
    random_state : int, RandomState or None, default=0
        Seeds the choice of crops, and the initial weights if they are random.

    Attributes
    ----------
    weights_ : dict of ndarray
        The weights, for ``make_method("breathnet", weights=...)``. Save them with ``numpy.savez``.
    pipeline_ : sklearn.pipeline.Pipeline
        The ``breathnet`` Pipeline with these weights.
    validation_ : dict or None
        The held-out subjects' MAE ``before`` and ``after`` training, that of the ``constant``
        baseline, and whether the trained weights were ``kept``.

    Examples
    --------
    >>> import skresp
    >>> from skresp.default import BreathNetRegressor
    >>> made = skresp.datasets.make_cohort(3, duration=96, random_state=0).recordings
    >>> model = BreathNetRegressor(fs=125, n_steps=2, calibrate=False)
    >>> model.fit([r.signal for r in made], breaths=[r.breaths for r in made])  # doctest: +SKIP
    >>> table = skresp.estimate(made[0].signal, 125, method=model)  # doctest: +SKIP
    """

    _accepts = ("signals", "channels")
    _takes_recordings = True
    _rules: ClassVar[Rules] = {
        "start": [str, PathLike, dict],
        "n_steps": count(),
        "learning_rate": POSITIVE,
        "augmentation": PROPER_FRACTION,
        "validate": BOOLEAN,
        "calibrate": BOOLEAN,
        "timeout": optional(POSITIVE),
        "progress": optional(BOOLEAN),
    }

    def __init__(
        self,
        kind: str | tuple[str, ...] = "ppg",
        *,
        fs: float | None = None,
        start: Any = "shipped",
        n_steps: int = 200,
        learning_rate: float = 0.0007,
        augmentation: float = 0.6,
        validate: bool = True,
        calibrate: bool = True,
        timeout: float | None = None,
        progress: bool | None = None,
        random_state: Any = 0,
    ) -> None:
        self.kind = kind
        self.fs = fs
        self.start = start
        self.n_steps = n_steps
        self.learning_rate = learning_rate
        self.augmentation = augmentation
        self.validate = validate
        self.calibrate = calibrate
        self.timeout = timeout
        self.progress = progress
        self.random_state = random_state

    def _check_input(self, batch: Batch) -> None:
        axes_of(self.kind, batch.n_channels, CALLER)

    def _batches(self, X: Any) -> list[Batch]:
        """Read rows or recordings. `fs` is only for those that do not carry their own."""
        self._check_params()
        if is_intervals(self.kind):
            series = IntervalSeries(fs=None if _carries_rate(X) else self.fs).transform(X)
            return list(
                unpadded_rows(
                    validation.check_signals(series, fs=None, accept=self._accepts, caller=CALLER)
                )
            )
        if validation.holds_recordings(X):
            signals = validation.as_list(X)
            batches = [read_row(x, None if _carries_rate(x) else self.fs, CALLER) for x in signals]
        elif _carries_rate(X):
            batches = [validation.check_signals(X, fs=None, accept=self._accepts, caller=CALLER)]
        else:
            return [self._read(X)]
        for batch in batches:
            self._check_input(batch)
        return batches

    def fit(
        self,
        X: Any,
        y: Any = None,
        groups: Any = None,
        breaths: Any = None,
        belts: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Train on `breaths` or `belts` if given, and otherwise on `y`.

        Parameters
        ----------
        X : array-like, xarray.DataArray or list
            One window or recording per row. In a list, they may differ in length.
        y : array-like or list of pandas.DataFrame, optional
            Reference rates in breaths/min: one per row; several per row, evenly spaced in time; or
            one table per row, with the columns ``start``, ``end`` and ``rate``. NaN is skipped.
        groups : array-like of shape (n_rows,), optional
            The subject of each row. Subjects are weighted equally, and held out whole. By default,
            the rows are split into 3 consecutive blocks, each treated as a subject.
        breaths : list, optional
            For each row, the times of all its breaths, in s from its first sample.
        belts : list, optional
            For each row, a respiratory waveform with the same start, either at the same sampling
            rate or as a DataArray. Breaths are counted as in :func:`~skresp.datasets.load_study`.
        sample_weight : array-like of shape (n_rows,), optional
            Relative probability of drawing each row. 0 excludes a row.

        Returns
        -------
        self
        """
        self._check_params()
        deadline = time.monotonic() + (self.timeout or np.inf)
        is_table = not (is_intervals(self.kind) or validation.holds_recordings(X))
        batches = [self._start_fit(X, None)] if is_table else self._batches(X)
        rows = [batch.take([i]) for batch in batches for i in range(len(batch))]
        examples = self._examples(rows, y, breaths, belts)
        groups = np.arange(len(rows)) * 3 // len(rows) if groups is None else np.asarray(groups)
        if groups.shape != (len(rows),):
            raise ValueError(
                f"groups must have shape ({len(rows)},), one subject per row; got {groups.shape}."
            )
        weight = check_sample_weight(sample_weight, len(rows))
        useful = np.array([any(len(e.labelled) for e in row) for row in examples]) & (weight > 0)
        if not useful.any():
            raise ValueError(
                f"{CALLER} found no row with both a usable signal and a reference. Check the "
                f"reference, the sampling rate and kind={self.kind!r}."
            )
        examples = [row for row, keep in zip(examples, useful, strict=True) if keep]
        subjects, seed = pd.factorize(groups[useful])[0], draw_seed(self.random_state)

        named = self.start if isinstance(self.start, str) else None
        start = read_weights(None if named in ("shipped", "random") else self.start, CALLER)
        tuning = FineTuning(
            examples,
            subjects,
            weight[useful],
            start=reduce(with_input_layer, rows_of(self.kind), start),
            from_scratch=named == "random",
            augmentation=self.augmentation,
            options={"n_steps": self.n_steps, "learning_rate": self.learning_rate, "seed": seed},
        )
        self.weights_, self.validation_ = tuning.run(
            validate=self.validate,
            calibrate=self.calibrate,
            deadline=deadline,
            progress=self.progress,
        )
        self.pipeline_ = make_pipeline(
            *([IntervalSeries()] if is_intervals(self.kind) else []),
            LocalSurrogates(self.kind, vibration=True),
            BreathNet(self.weights_),
            Context(),
            CountedRate(self.weights_),
        )
        return self

    def _examples(self, rows: list[Batch], y: Any, breaths: Any, belts: Any) -> list[list[Example]]:
        """Return an example for each sensor of each row."""
        if breaths is not None and belts is not None:
            raise ValueError(f"{CALLER} got both breaths and belts. Pass only one of them.")
        marks = belts if breaths is None else breaths
        if marks is not None and len(marks) != len(rows):
            raise ValueError(
                f"{CALLER} needs one entry of breaths or belts per row of X; got {len(marks)} "
                f"for {plural(len(rows), 'row')}."
            )
        sensors = [references.sensors_of(row, self.kind) for row in rows]
        if marks is None:
            rates = references.rates_over_time(y, [len(row[0]) for row in sensors])
            return [[Example(s, r) for s in row] for row, r in zip(sensors, rates, strict=True)]
        triples = zip(sensors, marks, rows, strict=True)
        if breaths is None:
            return [references.from_belt(row, belt, raw.fs) for row, belt, raw in triples]
        return [
            [Example.from_breaths(s, read_breaths(times, raw)) for s in row]
            for row, times, raw in triples
        ]

    def predict(self, X: Any, output: str = "rate", windows: Any = None) -> Any:
        """Estimate the rate of each row. The options are those of :meth:`CountedRate.predict`."""
        check_is_fitted(self, "pipeline_")
        parts = [
            self.pipeline_.predict(b, output=output, windows=windows) for b in self._batches(X)
        ]
        rows = X if windows is None else None
        if output == "table":
            return pd.DataFrame(np.vstack(parts), index_of(rows), parts[0].columns)
        if output == "rate":
            return np.concatenate(parts)
        joined, labels = xr.concat(parts, "window"), labels_of(rows)
        return joined if labels is None else joined.assign_coords(window=labels)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.target_tags.required = True
        return tags
