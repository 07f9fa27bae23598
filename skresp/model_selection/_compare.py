"""Several methods on the same folds."""

import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from tqdm.auto import tqdm

from skresp._base.cache import ResultCache
from skresp._base.estimators import Step, draw_seed
from skresp._base.kinds import with_kind
from skresp._base.params import check_params
from skresp._base.pipelines import first_steps, steps_of
from skresp._base.references import DEVICE_COLUMNS, UNALIGNED_DEVICE
from skresp._base.runner import SMOOTH
from skresp._base.scoring import check_per_minute
from skresp._base.sensors import is_intervals
from skresp.methods._registry import for_kind, method_options
from skresp.metrics import mean_absolute_error, summarize
from skresp.model_selection._input import read_samples
from skresp.model_selection._samples import (
    FittedFold,
    Fold,
    Samples,
    needs_training,
    note_method,
    restore_structure,
)
from skresp.model_selection._statistics import filled_errors, holm, paired_test, subject_bootstrap


def compare(
    methods: Any,
    X: Any,
    y: Any,
    *,
    groups: Any = None,
    fs: float | None = None,
    kind: str | tuple[str, ...] | None = None,
    smooth: bool = True,
    cv: Any = None,
    n_jobs: int | None = None,
    random_state: Any = 0,
    progress: bool = False,
    return_predictions: bool = False,
    return_estimators: bool = False,
) -> Any:
    """Cross-validate methods on the same subject-wise folds, beside a constant baseline.

    Parameters
    ----------
    methods : list or dict
        Names of methods, or any regressors. A dict gives each its label. On whole recordings, a
        search should be one over an :class:`OverRecordings`.
    X : array-like, xarray.DataArray or list
        One window a row. Or a list of whole recordings, of any lengths, such as a study's.
    y : array-like of shape (n_windows,), or list of pandas.DataFrame
        Reference rates in breaths/min. Windows with NaN are not scored. For whole recordings, a
        table for each with the ``start``, ``end`` and ``rate`` of its windows, such as the loaders'
        ``windows``. Each method then runs over each recording as in :func:`skresp.estimate`. A
        column ``device_rate``, with a device's own rates, is scored as the method ``device``.
    groups : array-like of shape (n_rows,), optional
        The subject of each window or recording. Without it there are no p-values or confidence
        intervals, and a method that trains on windows is refused unless `cv` is given.
    fs : float, optional
        Sampling rate in Hz, for plain arrays. It goes to named methods, and to any estimator
        whose first step has none.
    kind : str or tuple of str, optional
        The kind of recording, which goes to all methods. By default it is the study's. Without a
        study, each estimator keeps its own, and for named methods it is inferred from the signals.
        With "ibi", each row of X holds beat intervals, as for
        :class:`~skresp.extraction.IntervalSeries`, and needs no `fs`.
    smooth : bool, default=True
        For whole recordings, as in :func:`skresp.estimate`.
    cv : int or splitter, optional
        The maximum number of subject-wise folds, by default 5, or a scikit-learn splitter.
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

        - ``mae_low``, ``mae_high``: a 95% confidence interval of the MAE, by subject.
        - ``mae_filled``: the MAE with the constant baseline imputed for each unanswered window.
          The rows are ranked by it, and the p-values test it.
        - ``mae_charged``: the MAE with the worst possible error there, as the scorers give it.
        - ``p_constant``, ``p_best``: :func:`paired_test` against the constant and the first row,
          not corrected for the number of methods.
        - ``p_holm``: ``p_best`` with Holm's correction for the number of the other rows.
        - ``time``: seconds for all folds. No method reuses the results of another, or of an
          earlier call.
    predictions : pandas.DataFrame
        If asked for: ``method``, ``fold``, ``window``, ``subject`` (NaN without `groups`),
        ``y_true`` and ``y_pred``. For whole recordings also ``recording``, ``start``, ``low``,
        ``high`` and ``confidence``.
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
    check_params("compare", params, {"smooth": SMOOTH})
    labelled = _label_methods(methods)
    samples = read_samples(
        X,
        y,
        caller="compare",
        fs=fs,
        kind=kind,
        estimators=[method for _, method in labelled if not isinstance(method, str)],
        needs_kind=any(_needs_kind(method) for _, method in labelled),
        groups=groups,
        smooth=smooth,
        n_jobs=n_jobs,
    )
    devices = {label: name for label, name in DEVICE_COLUMNS.items() if name in samples.columns}
    estimators = _build_estimators(labelled, samples, fs, list(devices))
    folds = samples.make_folds(cv, is_trained=any(map(needs_training, estimators.values())))
    references = samples.references(folds).reset_index(drop=True)
    check_per_minute(references["y_true"].to_numpy())

    fits, outputs, seconds = _cross_validate(estimators, samples, folds, progress)
    outputs |= {label: references.pop(name).to_frame("y_pred") for label, name in devices.items()}
    predictions = pd.concat(
        [pd.DataFrame({"method": label, **references, **own}) for label, own in outputs.items()],
        ignore_index=True,
    )
    table = _tabulate(predictions, draw_seed(random_state))
    results = [table.assign(time=[seconds.get(label, 0.0) for label in table.index])]
    if return_predictions:
        results.append(predictions)
    if return_estimators:
        results.append(
            {
                label: [restore_structure(estimator, fit.model) for fit in fits[label]]
                for label, estimator in estimators.items()
            }
        )
    return tuple(results) if len(results) > 1 else results[0]


def _cross_validate(
    estimators: dict[str, Any], samples: Samples, folds: list[Fold], progress: bool
) -> tuple[dict[str, list[FittedFold]], dict[str, pd.DataFrame], dict[str, float]]:
    """Return each method's fits, its out-of-fold predictions and its seconds.

    Each method trains with an empty cache and predicts with none, so its time is its own.
    """
    fits, parts, seconds = {}, defaultdict(list), {}
    for label in tqdm(estimators, "training", unit="method", disable=not progress, delay=1):
        began = time.perf_counter()
        with note_method(label):
            fits[label] = list(replace(samples, cache=ResultCache()).fit(estimators[label], folds))
        seconds[label] = time.perf_counter() - began
    samples.check_kind([own[0].model for own in fits.values()])
    uncached = replace(samples, cache=ResultCache(max_bytes=0))
    for part in uncached.predict(fits, folds, progress=progress):
        parts[part.label].append(part.table.rename(columns={"rate": "y_pred"}))
        seconds[part.label] += part.seconds
    return fits, {label: pd.concat(parts[label], ignore_index=True) for label in fits}, seconds


def _label_methods(methods: Any) -> list[tuple[str, Any]]:
    if isinstance(methods, Mapping):
        return [(str(label), method) for label, method in methods.items()]
    methods = [methods] if isinstance(methods, str) or hasattr(methods, "fit") else methods
    return [(m if isinstance(m, str) else type(steps_of(m)[-1]).__name__, m) for m in methods]


def _needs_kind(method: Any) -> bool:
    """Tell whether this is the name of a method whose steps depend on the kind."""
    return (
        isinstance(method, str)
        and method not in DEVICE_COLUMNS
        and "kind" in method_options(method)
    )


def _build_estimators(
    labelled: list[tuple[str, Any]], samples: Samples, fs: float | None, devices: list[str]
) -> dict[str, Any]:
    """Return the constant baseline and each method, with its kind, its fs and a unique label."""
    estimators: dict[str, Any] = {"constant": DummyRegressor(strategy="median")}
    for label, method in labelled:
        if not isinstance(method, str):
            estimator = with_kind(clone(method), samples.kind, "compare")
        elif method in devices:  # which are scored in any case
            continue
        elif method in DEVICE_COLUMNS:
            raise ValueError("There are no rates of a device to score. Pass device= to load_study.")
        else:
            estimator = for_kind(method, samples.default_kind)
        if fs is not None and not is_intervals(samples.default_kind):
            _set_fs(estimator, fs, label)
        unique, n = label, 1
        while unique in estimators or unique in devices:
            n += 1
            unique = f"{label}-{n}"
        estimators[unique] = estimator
    return estimators


def _set_fs(estimator: Any, fs: float, label: str) -> None:
    for step in first_steps(estimator):
        if isinstance(step, Step):
            if step.fs not in (None, fs):
                raise ValueError(
                    f"compare got fs={fs:g}, but {label!r} has fs={step.fs:g}. Omit one of them."
                )
            step.set_params(fs=fs)


def _tabulate(predictions: pd.DataFrame, seed: int) -> pd.DataFrame:
    rows, errors = {}, filled_errors(predictions)
    has_subjects = predictions["subject"].notna().all()
    for label, part in predictions.groupby("method", sort=False):
        y_true, y_pred, subjects = (part[c].to_numpy() for c in ("y_true", "y_pred", "subject"))
        low = high = np.nan
        if has_subjects:
            low, high = subject_bootstrap(np.abs(y_pred - y_true), subjects, seed)
        rows[label] = {
            "mae": 0,  # so that it comes first
            "mae_low": low,
            "mae_high": high,
            **summarize(y_true, y_pred, groups=subjects if has_subjects else part.get("recording")),
            "mae_filled": errors[part.index].mean(),
            "mae_charged": mean_absolute_error(y_true, y_pred, penalty="worst"),
        }
    table = pd.DataFrame(rows).T.astype({"n": int}).sort_values("mae_filled", kind="stable")
    table = table.rename_axis("method")
    if not has_subjects:
        return table.assign(p_constant=np.nan, p_best=np.nan, p_holm=np.nan)
    for column, other in (("p_constant", "constant"), ("p_best", table.index[0])):
        table[column] = [paired_test(predictions, label, other)["p"] for label in table.index]
    # The unaligned device is a second figure for one method, not another hypothesis.
    tested = table["p_best"].iloc[1:].drop(UNALIGNED_DEVICE, errors="ignore")
    table["p_holm"] = pd.Series([1.0, *holm(tested.to_numpy())], [table.index[0], *tested.index])
    return table
