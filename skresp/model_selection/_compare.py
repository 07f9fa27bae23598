"""Several methods on the same folds."""

import time
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from tqdm.auto import tqdm

from skresp._base import validation
from skresp._base.estimators import Step, draw_seed
from skresp._base.kinds import OWN_OR_PPG, with_kind
from skresp._base.params import BOOLEAN, check_params
from skresp._base.pipelines import first_steps, method_within, steps_of
from skresp._base.references import DEVICE, DEVICE_RATE, holds_tables
from skresp._base.scoring import check_per_minute
from skresp._base.sensors import is_intervals, kinds_of
from skresp._signal.arrays import Array
from skresp.extraction import IntervalSeries
from skresp.methods._registry import for_kind
from skresp.metrics import mean_absolute_error, summarize
from skresp.model_selection._evaluate import Evaluator, Fold, as_given, make_folds
from skresp.model_selection._recordings import Recordings, kind_of_recordings, naming
from skresp.model_selection._statistics import filled_errors, holm, paired_test, subject_bootstrap


class Run(NamedTuple):
    """One method's columns of the predictions, its seconds, and its fit in each fold."""

    answers: pd.DataFrame
    seconds: float
    fitted: list[Any]


def compare(
    methods: Any,
    X: Any,
    y: Any,
    *,
    groups: Any = None,
    fs: float | None = None,
    kind: str | tuple[str, ...] = OWN_OR_PPG,
    smooth: bool = True,
    cv: Any = 5,
    n_jobs: int | None = None,
    random_state: Any = 0,
    progress: bool = False,
    return_predictions: bool = False,
    return_estimators: bool = False,
) -> Any:
    """Cross-validate methods on the same subject-wise folds, beside a constant guess.

    Parameters
    ----------
    methods : list or dict
        Names of methods, or any regressors. A dict gives each its label. On whole recordings, a
        search should be one over an :class:`OverRecordings`.
    X : array-like, xarray.DataArray or list
        One window a row. Or a list of whole recordings, of any lengths, such as a study's.
    y : array-like of shape (n_windows,), or list of pandas.DataFrame
        Reference rates, per minute. Windows with NaN are not scored. For whole recordings, a table
        for each with the ``start``, ``end`` and ``rate`` of its windows, such as the loaders'
        ``windows``. Each method then runs over each recording as in :func:`skresp.estimate`. A
        column ``device_rate``, with a device's own rates, is scored as the method ``device``.
    groups : array-like of shape (n_rows,), optional
        The subject of each window or recording. Without it there is a warning.
    fs : float, optional
        Sampling rate in Hz, for plain arrays. It goes to named methods, and to any estimator
        whose first step has none.
    kind : str or tuple of str, default="ppg"
        The kind of recording. It goes to named methods and to the steps of others, which keep
        their own if none is given. With "ibi", each row of X holds beat intervals,
        as for :class:`~skresp.extraction.IntervalSeries`, and needs no `fs`.
    smooth : bool, default=True
        For whole recordings, as in :func:`skresp.estimate`.
    cv : int or splitter, default=5
        The most folds to make, or a scikit-learn splitter.
    n_jobs : int, optional
        Workers, on joblib's current backend. The results do not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds the bootstrap.
    progress : bool, default=False
        Show a progress bar on standard error.
    return_predictions : bool, default=False
        Also return every prediction, for :func:`paired_test`, :func:`anova` and plots.
    return_estimators : bool, default=False
        Also return the fitted methods, in which a search shows what it chose in each fold.

    Returns
    -------
    table : pandas.DataFrame
        A row for each method and for ``constant`` (the training median), best first. It has the
        columns of :func:`~skresp.metrics.summarize`, and:

        - ``mae_low``, ``mae_high``: a 95% interval of the MAE, with the subjects as the sample.
        - ``mae_filled``: the MAE with the constant's guess in each unanswered window. The rows are
          ranked by it, and the p-values test it.
        - ``mae_charged``: the MAE with the worst possible error there, as the scorers give it.
        - ``p_constant``, ``p_best``: :func:`paired_test` against the constant and the first row,
          not corrected for the number of methods.
        - ``p_holm``: ``p_best`` with Holm's correction for the number of the other rows.
        - ``time``: seconds for all folds. Training-free steps run once for each window.
    predictions : pandas.DataFrame
        If asked for: ``method``, ``fold``, ``window``, ``subject``, ``y_true`` and ``y_pred``.
        For whole recordings also ``recording``, ``start``, ``low``, ``high`` and ``confidence``.
    estimators : dict
        If asked for: for each label, a list of the method as it was fitted for each fold.

    Examples
    --------
    >>> from skresp.datasets import make_cohort
    >>> from skresp.model_selection import compare
    >>> data = make_cohort(6, duration=64, random_state=0)
    >>> table = compare(["digital-filter"], data.X, data.y, groups=data.groups, fs=data.fs)
    >>> list(table.index)
    ['digital-filter', 'constant']
    """
    params = {"fs": fs, "n_jobs": n_jobs, "random_state": random_state, "smooth": smooth}
    check_params("compare", params, {"smooth": BOOLEAN})
    kinds_of(kind := kind_of_recordings(X, kind), "compare")
    has_device = holds_tables(y) and any(
        DEVICE_RATE in getattr(table, "columns", ()) for table in y
    )
    estimators = _estimators(methods, None if is_intervals(kind) else fs, kind, has_device)
    groups = None if groups is None else np.asarray(groups)
    series_step = _series_step(estimators, fs) if is_intervals(kind) else None
    if holds_tables(y):
        settings = {"groups": groups, "n_jobs": n_jobs, "smooth": smooth, "kind": kind}
        recordings = Recordings.of(X, y, fs, "compare", series_step, **settings)
        folds = make_folds(cv, np.zeros(len(y)), groups, "compare")
        shared = recordings.references(folds)
        run = partial(_on_recordings, recordings, folds)
    else:
        X = series_step.transform(X) if series_step else X
        X = (
            X.transpose("window", ...)
            if isinstance(X, xr.DataArray)
            else np.asarray(validation.as_list(X))
        )
        y = validation.check_target(y, len(X), "compare")
        folds = make_folds(cv, y, groups, "compare")
        shared = _references(y, groups, folds)
        run = partial(_on_windows, Evaluator(X, y, groups, folds, n_jobs))
    check_per_minute(shared["y_true"].dropna().to_numpy())
    runs = run(estimators, progress)
    parts = [pd.DataFrame({"method": label, **shared, **runs[label].answers}) for label in runs]
    predictions = pd.concat(parts).dropna(subset="y_true").reset_index(drop=True)
    table = _tabulate(predictions, draw_seed(random_state))
    results = [table.assign(time=[runs[label].seconds for label in table.index])]
    if return_predictions:
        results.append(predictions)
    if return_estimators:
        results.append(
            {
                label: [as_given(estimator, fitted) for fitted in runs[label].fitted]
                for label, estimator in estimators.items()
            }
        )
    return tuple(results) if len(results) > 1 else results[0]


def _series_step(estimators: dict[str, Any], fs: float | None) -> IntervalSeries:
    """Return the step that turns beat intervals into the one series that all methods start from."""
    own = [step for method in estimators.values() for step in steps_of(method_within(method))[:1]]
    repairs = {step.repair for step in own if isinstance(step, IntervalSeries)}
    if len(repairs) > 1:
        raise ValueError(
            "compare makes one series of the intervals for all methods, so their IntervalSeries "
            "must agree in repair. Compare them in two calls."
        )
    return IntervalSeries(repair=False not in repairs, fs=fs)


def _references(y: Array, groups: Array | None, folds: list[Fold]) -> pd.DataFrame:
    windows = np.concatenate([test for _, test in folds])
    return pd.DataFrame(
        {
            "fold": np.repeat(np.arange(len(folds)), [len(test) for _, test in folds]),
            "window": windows,
            "subject": windows if groups is None else groups[windows],
            "y_true": y[windows],
        }
    )


def _on_windows(evaluator: Evaluator, estimators: dict[str, Any], progress: bool) -> dict[str, Run]:
    runs = {}
    for label in (bar := tqdm(estimators, "compare", unit="method", disable=not progress)):
        bar.set_postfix_str(label)
        start = time.perf_counter()
        with naming(label):
            fitted, rates = zip(*evaluator.fits(estimators[label]), strict=True)
        answers = pd.DataFrame({"y_pred": np.concatenate(rates)})
        runs[label] = Run(answers, time.perf_counter() - start, list(fitted))
    return runs


def _on_recordings(
    recordings: Recordings, folds: list[Fold], estimators: dict[str, Any], progress: bool
) -> dict[str, Run]:
    models, seconds = {}, {}
    for label in tqdm(estimators, "training", unit="method", disable=not progress, delay=1):
        start = time.perf_counter()
        with naming(label):
            models[label] = recordings.fitted(estimators[label], folds)
        seconds[label] = time.perf_counter() - start
    results = list(recordings.answers(models, folds, "compare" * progress, check=True))
    runs = {}
    for label in estimators:
        tables, times = zip(*(result[label] for result in results), strict=True)
        answers = pd.concat(tables, ignore_index=True).rename(columns={"rate": "y_pred"})
        runs[label] = Run(answers, seconds[label] + sum(times), models[label])
    if (own := recordings.device_rates(folds)) is not None:
        runs[DEVICE] = Run(pd.DataFrame({"y_pred": own}), 0.0, [])
    return runs


def _estimators(methods: Any, fs: float | None, kind: Any, has_device: bool) -> dict[str, Any]:
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        methods = [methods] if isinstance(methods, str) or hasattr(methods, "fit") else methods
        pairs = [(m if isinstance(m, str) else type(steps_of(m)[-1]).__name__, m) for m in methods]
    estimators: dict[str, Any] = {"constant": DummyRegressor(strategy="median")}
    for label, method in pairs:
        if isinstance(method, str) and method == DEVICE:
            if has_device:  # it is scored in any case
                continue
            raise ValueError("There are no rates of a device to score. Pass device= to load_study.")
        if isinstance(method, str):
            estimator = for_kind(method, kind)
        else:
            estimator = with_kind(clone(method), kind, "compare")
        for first in first_steps(estimator):
            if isinstance(first, Step) and fs is not None:
                if first.fs not in (None, fs):
                    raise ValueError(f"compare got fs={fs:g}, but {label!r} has fs={first.fs:g}.")
                first.set_params(fs=fs)
        unique, n = label, 1
        while unique in estimators or (has_device and unique == DEVICE):
            n += 1
            unique = f"{label}-{n}"
        estimators[unique] = estimator
    return estimators


def _tabulate(predictions: pd.DataFrame, seed: int) -> pd.DataFrame:
    rows, errors = {}, filled_errors(predictions)
    for label, part in predictions.groupby("method", sort=False):
        y_true, y_pred, subjects = (part[c].to_numpy() for c in ("y_true", "y_pred", "subject"))
        low, high = subject_bootstrap(np.abs(y_pred - y_true), subjects, seed)
        rows[label] = {
            "mae": 0,  # so that it comes first
            "mae_low": low,
            "mae_high": high,
            **summarize(y_true, y_pred, groups=subjects),
            "mae_filled": errors[part.index].mean(),
            "mae_charged": mean_absolute_error(y_true, y_pred, penalty="worst"),
        }
    table = pd.DataFrame(rows).T.astype({"n": int}).sort_values("mae_filled", kind="stable")
    for column, other in (("p_constant", "constant"), ("p_best", table.index[0])):
        table[column] = [paired_test(predictions, label, other)["p"] for label in table.index]
    table["p_holm"] = [1.0, *holm(table["p_best"].to_numpy()[1:])]
    return table.rename_axis("method")
