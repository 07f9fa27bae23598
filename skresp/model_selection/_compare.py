"""Several methods on the same folds."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from tqdm.auto import tqdm

from skresp._base.batch import Batch
from skresp._base.cache import ResultCache
from skresp._base.estimators import Step, draw_seed
from skresp._base.kinds import with_kind
from skresp._base.params import Rules, check_params
from skresp._base.pipelines import first_steps, steps_of
from skresp._base.references import DEVICE_COLUMNS, holds_tables
from skresp._base.runner import SMOOTH
from skresp._base.scoring import COLUMNS, check_per_minute
from skresp._base.sensor_table import KINDS
from skresp._base.sensors import axes_of, is_intervals
from skresp._signal.arrays import Array
from skresp.extraction import SignalQuality
from skresp.io import load_model
from skresp.methods._registry import for_kind, method_options
from skresp.model_selection._cohorts import COHORT, RESERVED, Inputs, leave_one_out, read_inputs
from skresp.model_selection._input import read_samples
from skresp.model_selection._rate_tables import match_rates
from skresp.model_selection._samples import (
    FittedFold,
    Fold,
    Samples,
    needs_training,
    note_method,
    restore_structure,
    unfrozen,
)
from skresp.model_selection._table import tabulate

HEART_RATE = "heart_rate"
_RULES: Rules = {"smooth": SMOOTH, "leave_out": [str], "by": [str, list, tuple, None]}


def compare(
    methods: Any,
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    fs: float | None = None,
    kind: str | tuple[str, ...] | None = None,
    smooth: bool | str = True,
    leave_out: str = "subject",
    by: str | Sequence[str] | None = None,
    cv: Any = None,
    n_jobs: int | None = None,
    random_state: Any = 0,
    progress: bool = False,
    return_predictions: bool = False,
    return_estimators: bool = False,
) -> Any:
    """Cross-validate methods and a constant baseline on the same subject-wise folds.

    Parameters
    ----------
    methods : list or dict
        A dict gives each method its label. A method is one of:

        - A name, or "auto" for the default.
        - Any regressor, which is fitted in each fold if it needs training. For a search on whole
          recordings, wrap the method in :class:`OverRecordings`.
        - A ``.skresp`` file or a ``FrozenEstimator``, which is scored without refitting.
        - A DataFrame of rates that were computed elsewhere, with ``recording`` (its name),
          ``start``, ``end``, ``rate``, and optionally ``confidence`` and ``cohort``. A reference
          window without a row of its own gets the mean of the rows that cover it. If X holds
          windows, the table needs only a ``rate`` for each.
    X : data set, dict of data sets, array-like, DataFrame, xarray.DataArray or list
        The result of any loader. Each method then runs over each whole recording as in
        :func:`skresp.estimate`. The keys of a dict become the column ``cohort``, and its data sets
        must hold different subjects. Their sampling rates may differ: recordings are resampled to a
        method's own `fs` if it has one, and otherwise, for a trained method, to the median sampling
        rate.

        With `y`: one window per row, or a list of whole recordings of any lengths. A DataFrame may
        have other columns beside the signal. These are metadata, and are passed to an estimator
        whose first step is not from skresp, such as a ``ColumnTransformer``.
    y : array-like of shape (n_windows,), or list of pandas.DataFrame, optional
        Reference rates in breaths/min. Windows with NaN are not scored. For whole recordings, a
        table for each with the ``start``, ``end`` and ``rate`` of its windows. A column
        ``device_rate``, with a device's own rates, is scored as the method ``device``.
    groups : array-like of shape (n_rows,), optional
        The subject of each window or recording. Without it there are no p-values or confidence
        intervals, and a method that trains on windows is refused unless `cv` is given.
    fs : float, optional
        Sampling rate in Hz, for plain arrays. It is passed to named methods, and to any estimator
        whose first step has none.
    kind : str or tuple of str, optional
        The kind of signal, which is passed to all methods. By default it is the data set's. Without
        one, each estimator keeps its own, and for named methods it is inferred from the signals.
        With "ibi", each row of X holds beat intervals, as for
        :class:`~skresp.extraction.IntervalSeries`, and needs no `fs`.
    smooth : bool or "median", default=True
        For whole recordings, as in :func:`skresp.estimate`.
    leave_out : str, default="subject"
        "cohort" tests on each cohort in turn, and trains on the others. Any column of the metadata
        that is constant within a subject works too. The subject remains the unit of analysis.
    by : str or list of str, optional
        Stratify the table by "cohort", "subject", a column of the metadata or of the window tables,
        bands of the reference "rate", or bands of the "heart_rate". The heart rate is measured in
        each window unless the data have that column. A numeric column with more than 8 distinct
        values and fewer than 2 subjects per value is binned at its quartiles.
    cv : int or splitter, optional
        The maximum number of subject-wise folds, by default 5, or a scikit-learn splitter.
    n_jobs : int, optional
        Number of workers, on joblib's current backend. The results do not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds the methods whose own `random_state` is None.
    progress : bool, default=False
        Show a progress bar on standard error.
    return_predictions : bool, default=False
        Also return every prediction, for :func:`paired_test`, :func:`anova` and plots.
    return_estimators : bool, default=False
        Also return the fitted methods, for example to inspect a search's choice in each fold.

    Returns
    -------
    table : pandas.DataFrame
        A row for each method and for ``constant`` (the training median), best first. With `by`,
        the index is `by` and then the method. It has the columns
        of :func:`~skresp.metrics.summarize`, and:

        - ``mae_low``, ``mae_high``: a 95% confidence interval of the MAE, by subject.
        - ``mae_filled``: the MAE with the constant baseline imputed for each unanswered window.
          The rows are ranked by it, and the p-values test it.
        - ``mae_charged``: the MAE with the worst-case error for each unanswered window, as in the
          scorers.
        - ``n_subjects``, and ``aurc``: :func:`~skresp.metrics.area_under_risk_coverage`, for a
          method that gives a confidence.
        - ``context``: how neighbouring windows entered the estimates: "none", the method's "own",
          "median", or "unknown" for rates that were computed elsewhere.
        - ``weights``: "held out" if the shipped weights were trained on some of the recordings,
          which were therefore scored with held-out weights.
        - ``p_constant``, ``p_best``: :func:`paired_test` against the constant baseline and against
          the first row, without correction for multiple comparisons.
        - ``p_holm``: ``p_best`` with Holm's correction.
        - ``time``: the run time in seconds over all folds, without cached results from other
          methods or earlier calls.
    predictions : pandas.DataFrame
        With `return_predictions`: ``method``, ``fold``, ``window``, ``subject`` (NaN without
        `groups`), ``y_true``, ``y_pred``, ``low``, ``high``, ``confidence``, ``context``, the name
        of any held-out ``weights``, and the metadata. For whole recordings also ``recording`` (its
        position), ``name``, ``start`` and ``end``.
    estimators : dict
        With `return_estimators`: for each label, a list with the fitted method of each fold.

    Examples
    --------
    >>> from skresp.datasets import make_cohort
    >>> from skresp.model_selection import compare
    >>> data = make_cohort(6, duration=64, random_state=0)
    >>> list(compare(["digital-filter"], data).index)
    ['digital-filter', 'constant']
    >>> cohorts = {"a": data, "b": make_cohort(3, duration=64, fs=50, random_state=1)}
    >>> table = compare(["fusion"], cohorts, leave_out="cohort", by="cohort")
    >>> bool(table.loc[("b", "fusion"), "mae"] < 1)
    True
    """
    params = {"fs": fs, "n_jobs": n_jobs, "random_state": random_state}
    check_params("compare", params | {"smooth": smooth, "leave_out": leave_out, "by": by}, _RULES)
    by = [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
    inputs = read_inputs(X, y, groups, fs, kind)
    if smooth == "median" and not holds_tables(inputs.y):
        raise ValueError(
            "smooth='median' needs whole recordings, since rows of X have no neighbours. Pass a "
            "data set, or leave smooth out."
        )
    labelled = _label_methods(methods)
    measures_heart_rate = _check_by(by, inputs)
    samples = read_samples(
        inputs.X,
        inputs.y,
        caller="compare",
        fs=fs,
        kind=kind,
        estimators=[unfrozen(m) for _, m in labelled if not isinstance(m, str | pd.DataFrame)],
        needs_kind=measures_heart_rate or any(_needs_kind(method) for _, method in labelled),
        groups=inputs.groups,
        smooth=smooth,
        n_jobs=n_jobs,
    )
    devices = {label: name for label, name in DEVICE_COLUMNS.items() if name in samples.columns}
    built = _build_methods(labelled, samples, fs, list(devices))
    estimators = {label: m for label, m in built.items() if not isinstance(m, pd.DataFrame)}
    _seed_estimators(estimators.values(), draw_seed(random_state))
    if leave_out == "subject":
        folds = samples.make_folds(cv, is_trained=any(map(needs_training, estimators.values())))
    elif cv is None:
        folds = leave_one_out(leave_out, inputs.metadata, samples.groups)
    else:
        raise ValueError(f"leave_out={leave_out!r} sets the folds. Leave out cv; got {cv!r}.")
    references = _describe_windows(samples, folds, inputs, by, measures_heart_rate)

    given = {label: references.pop(name).to_frame("rate") for label, name in devices.items()}
    for label in (label for label in built if label not in estimators):
        with note_method(label):
            given[label] = match_rates(built[label], references, len(samples))
    samples = samples.with_sources(estimators.values())
    fits, outputs, seconds = _cross_validate(estimators, samples, folds, inputs.metadata, progress)
    for label, rates in given.items():
        outputs[label] = rates.reindex(columns=COLUMNS).assign(context="unknown", weights="")
    predictions = pd.concat(
        [pd.DataFrame({"method": label, **references, **own}) for label, own in outputs.items()],
        ignore_index=True,
    ).rename(columns={"rate": "y_pred"})
    predictions.attrs["metadata"] = [name for name in references if name not in RESERVED]

    table = tabulate(predictions, by)
    labels = table.index.get_level_values("method")
    results = [table.assign(time=[seconds.get(label, 0.0) for label in labels])]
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


def _window_columns(inputs: Inputs) -> list[str]:
    """Return the user's own columns in the tables of windows."""
    tables = inputs.y if holds_tables(inputs.y) else []
    names = (name for table in tables for name in getattr(table, "columns", ()))
    own = RESERVED | {*DEVICE_COLUMNS.values(), *inputs.metadata}
    return [name for name in dict.fromkeys(names) if name not in own]


def _check_by(by: list[str], inputs: Inputs) -> bool:
    """Refuse an unknown column before any work, and tell if the heart rate must be measured."""
    given = [*inputs.metadata, *_window_columns(inputs)]
    subject = [] if inputs.groups is None else ["subject"]
    known = list(dict.fromkeys(["rate", HEART_RATE, "fold", *subject, *given]))
    if unknown := [name for name in by if name not in known]:
        raise ValueError(
            f"by (--by on the command line) must be among {known}; got {unknown[0]!r}. Other "
            "columns come from a manifest or from metadata=, and 'cohort' from a dict of data sets."
        )
    return HEART_RATE in by and HEART_RATE not in given


def _describe_windows(
    samples: Samples, folds: list[Fold], inputs: Inputs, by: list[str], measures_heart_rate: bool
) -> pd.DataFrame:
    """Return a row for each scored window, with its reference and its metadata."""
    references = samples.references(folds).join(inputs.metadata).reset_index(drop=True)
    check_per_minute(references["y_true"].to_numpy())
    if names := [name for name in _window_columns(inputs) if name in (*by, HEART_RATE)]:
        tables = [table.dropna(subset="rate").reindex(columns=names) for table in inputs.y]
        references = references.join(pd.concat(tables, ignore_index=True), on="window")
    if measures_heart_rate:
        rates = [_heart_rates(rows, samples.default_kind) for rows in samples.windows()]
        references[HEART_RATE] = np.concatenate(rates)[references["window"]]
    return references


def _heart_rates(windows: Batch, kind: Any) -> Array:
    """Return each window's heart rate in beats/min, from its first sensor with beats."""
    if is_intervals(kind):
        return 60 / np.ma.masked_invalid(windows.values).mean(axis=-1).filled(np.nan)
    for name, channels in axes_of(kind, windows.n_channels, "compare"):
        if KINDS[name].beat is not None:
            rows = windows.values.reshape(len(windows), -1, windows.n_times)[:, channels.stop - 1]
            return np.asarray(SignalQuality(name, fs=windows.fs).transform(rows))[:, -1]
    raise ValueError(
        f"by='heart_rate' needs a signal with heartbeats; got kind={kind!r}. Add a column "
        "heart_rate to the metadata or to the tables of windows."
    )


def _cross_validate(
    estimators: dict[str, Any],
    samples: Samples,
    folds: list[Fold],
    metadata: pd.DataFrame,
    progress: bool,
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
    scored = pd.Series(samples.scored(np.arange(len(samples))))
    cohorts = metadata[COHORT].to_numpy()[scored] if COHORT in metadata else np.zeros(len(scored))
    for row in scored.groupby(cohorts, sort=False).first():
        samples.check_kind([own[0].model for own in fits.values()], row)
    uncached = replace(samples, cache=ResultCache(max_bytes=0))
    for part in uncached.predict(fits, folds, progress=progress):
        parts[part.label].append(part.table.assign(context=part.context, weights=part.weights))
        seconds[part.label] += part.seconds
    return fits, {label: pd.concat(parts[label], ignore_index=True) for label in fits}, seconds


def _label_methods(methods: Any) -> list[tuple[str, Any]]:
    """Return each method with its label, as a name, an estimator or a table."""
    if isinstance(methods, Mapping):
        return [(str(label), _read_method(method)) for label, method in methods.items()]
    is_one = isinstance(methods, str | PathLike | pd.DataFrame) or hasattr(methods, "fit")
    return [(_label_of(m), _read_method(m)) for m in ([methods] if is_one else methods)]


def _label_of(method: Any) -> str:
    if isinstance(method, str | PathLike):
        return Path(method).name
    if isinstance(method, pd.DataFrame):
        return "table"
    return type(steps_of(unfrozen(method))[-1]).__name__


def _read_method(method: Any) -> Any:
    if isinstance(method, PathLike) or (isinstance(method, str) and method.endswith(".skresp")):
        return FrozenEstimator(load_model(method))
    if isinstance(method, str):
        return "breathnet" if method == "auto" else method
    if not (isinstance(method, pd.DataFrame) or hasattr(method, "fit")):
        raise ValueError(
            "A method must be a name, a .skresp file, an estimator or a DataFrame of rates; got a "
            f"{type(method).__name__}."
        )
    return method


def _needs_kind(method: Any) -> bool:
    """Tell whether this is the name of a method whose steps depend on the kind."""
    return (
        isinstance(method, str)
        and method not in DEVICE_COLUMNS
        and "kind" in method_options(method)
    )


def _build_methods(
    labelled: list[tuple[str, Any]], samples: Samples, fs: float | None, devices: list[str]
) -> dict[str, Any]:
    """Return the constant baseline and each method, with its kind, its fs and a unique label."""
    built: dict[str, Any] = {"constant": DummyRegressor(strategy="median")}
    for label, method in labelled:
        if isinstance(method, str) and method in DEVICE_COLUMNS:
            if method in devices:  # which are scored in any case
                continue
            raise ValueError(
                "The data have no device rates to score. Pass device= to load_study (--device on "
                "the command line)."
            )
        unique, n = label, 1
        while unique in built or unique in devices:
            n += 1
            unique = f"{label}-{n}"
        is_table = isinstance(method, pd.DataFrame)
        built[unique] = method if is_table else _build_estimator(method, samples, fs, label)
    return built


def _build_estimator(method: Any, samples: Samples, fs: float | None, label: str) -> Any:
    is_frozen = isinstance(method, FrozenEstimator)
    if isinstance(method, str):
        estimator = for_kind(method, samples.default_kind)
    else:
        copy = deepcopy(method.estimator) if is_frozen else clone(method)
        estimator = with_kind(copy, samples.kind, "compare")
    if fs is not None and not is_intervals(samples.default_kind):
        for step in (step for step in first_steps(estimator) if isinstance(step, Step)):
            if step.fs is None:
                step.set_params(fs=fs)
            elif step.fs != fs and not is_frozen:  # a frozen one gets its input resampled
                raise ValueError(
                    f"compare got fs={fs:g}, but {label!r} has fs={step.fs:g}. Omit one of them."
                )
    return FrozenEstimator(estimator) if is_frozen else estimator


def _seed_estimators(estimators: Iterable[Any], seed: int) -> None:
    for estimator in (each for each in estimators if not isinstance(each, FrozenEstimator)):
        params = estimator.get_params()
        names = [name for name in params if name.split("__")[-1] == "random_state"]
        estimator.set_params(**{name: seed for name in names if params[name] is None})
