"""The values that the report's templates show. All wording and markup are in ``templates/``."""

import platform
from base64 import b64encode
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Bunch

from skresp._base.references import DEVICE, DEVICE_COLUMNS, UNALIGNED_DEVICE
from skresp._base.sensor_table import KINDS
from skresp._report import _figures
from skresp._version import __version__
from skresp.io._results import GENERATOR
from skresp.methods._registry import METHODS
from skresp.metrics import bland_altman, icc, proportional_bias
from skresp.model_selection import paired_test
from skresp.model_selection._statistics import MIN_SUBJECTS, filled_errors, with_acceptance
from skresp.model_selection._table import tabulate
from skresp.plotting._base import format_percent

_ALPHA = 0.05
_N_WORST_RECORDINGS = 3
#: A breakdown with more rows than this has no figure.
_MAX_PLOTTED_ROWS = 100
_LIBRARIES = ("numpy", "scipy", "scikit-learn")


def _format_number(value: float, spec: str = ".2f") -> str:
    return format(value, spec) if np.isfinite(value) else "–"


def _format_range(ends: tuple[float, float]) -> str:
    return "{:.2f} to {:.2f}".format(*ends) if np.isfinite(ends).all() else "–"


def _format_p(p: float) -> str:
    return "< 0.001" if p < 0.001 else _format_number(p, ".3f" if p < 0.1 else ".2f")


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}" if n == 1 else f"{n:,} {noun}s"


def _replace_control_characters(value: Any) -> Any:
    """Make control characters in a user's text visible. Markup from macros passes unchanged."""
    if hasattr(value, "__html__"):
        return value
    return "".join(c if c.isprintable() else "\N{REPLACEMENT CHARACTER}" for c in str(value))


def _enumerate(items: Any, limit: int | None = None) -> str:
    """Join items as "a, b and c", or as "a, b and 3 more" beyond `limit`."""
    words = list(map(str, items))
    if limit is not None and len(words) > limit:
        words[limit:] = [f"{len(words) - limit} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _named_methods(methods: Any) -> dict[str, Bunch]:
    """Return the name and the source of each label that stands for a named method."""
    if not isinstance(methods, Mapping):
        listed = methods if isinstance(methods, list | tuple) else [methods]
        methods = {name: name for name in listed if isinstance(name, str)}
    names = {str(label): name for label, name in methods.items() if isinstance(name, str)}
    names = {label: "breathnet" if name == "auto" else name for label, name in names.items()}
    return {
        label: Bunch(name=name, source=METHODS[name][0])
        for label, name in names.items()
        if name in METHODS
    }


def group_notes(study: Bunch) -> dict[str, str]:
    """Map each distinct note of a study to a phrase that names the files it applies to."""
    return {
        note: "every file" if len(files) == len(study.files) else _enumerate(files, limit=4)
        for note, files in study.notes.groupby("note", sort=False)["file"]
    }


def _excluded_runs(excluded: pd.DataFrame) -> pd.DataFrame:
    """Merge consecutive windows of a file that were excluded for the same reason."""
    keys = excluded[["file", "reason"]]
    continues = keys.eq(keys.shift()).all(axis=1) & (excluded["start"] <= excluded["end"].shift())
    runs = excluded.groupby((~continues).cumsum())
    aggregations = {"file": "first", "start": "min", "end": "max", "reason": "first"}
    return runs.agg(aggregations).assign(windows=runs.size())


def _describe_cohort(name: str, data: Bunch, rows: pd.DataFrame, kind: Any) -> Bunch:
    """Summarize a cohort, given the constant baseline's `rows` of the predictions."""
    kind = kind or data.kind
    lengths = (rows["end"] - rows["start"]).round(3)
    cohort = Bunch(
        name=name,
        study=data if "protocol" in data else None,
        sensors=[] if kind is None else [KINDS[each].called for each in np.atleast_1d(kind)],
        fs=data.fs,
        n_recordings=rows["recording"].nunique(),
        n_subjects=rows["subject"].nunique(),
        n_windows=len(rows),
        n_excluded=int(data.excluded["start"].notna().sum()),
        window=lengths.median(),
    )
    if cohort.study is not None:
        cohort.update(
            notes=group_notes(data),
            runs=_excluded_runs(data.excluded.dropna(subset="start")),
            failed_files=data.excluded[~data.excluded["file"].isin(data.files)].drop_duplicates(
                "file"
            ),
            n_lagging=int((data.alignment["finding"] == "found").sum()),
        )
    return cohort


def _unanswered_recordings(
    methods: list[str], predictions: pd.DataFrame
) -> list[tuple[str, list[str]]]:
    """Return the recordings on which most methods, or else the best, have coverage below 50%."""
    if not methods:
        return []
    is_missing = predictions["y_pred"].isna()
    missing = is_missing.groupby([predictions["label"], predictions["method"]], sort=False).mean()
    failed = missing.unstack()[methods] > 0.5
    by_most = failed.mean(axis=1) > 0.5
    if len(methods) == 1:
        return [(methods[0], list(failed.index[by_most]))]
    groups = [("Most methods", by_most), (methods[0], failed[methods[0]] & ~by_most)]
    return [(name, list(failed.index[rows])) for name, rows in groups]


def _worst_recordings(rows: pd.DataFrame, cohorts: dict[str, Bunch]) -> list[Bunch]:
    worst = []
    for i in rows.groupby("recording")["filled"].mean().nlargest(_N_WORST_RECORDINGS).index:
        recording = rows[rows["recording"] == i]
        first, excluded = recording.iloc[0], np.empty((0, 2))
        if (runs := cohorts[first["source"]].get("runs")) is not None:
            excluded = runs.loc[runs["file"] == first["name"], ["start", "end"]].to_numpy()
        worst.append(
            Bunch(
                name=first["label"],
                mae=(recording["y_pred"] - recording["y_true"]).abs().mean(),
                coverage=recording["y_pred"].notna().mean(),
                rows=recording,
                excluded=excluded,
            )
        )
    return worst


def _method_details(rows: pd.DataFrame, cohorts: dict[str, Bunch], fitted: list[Any]) -> Bunch:
    answered, pair = rows.dropna(subset="y_pred"), (rows["y_true"], rows["y_pred"])
    choices = [getattr(estimator, "best_params_", {}) for estimator in fitted]
    held_out = rows[rows["weights"] != ""]
    return Bunch(
        rows=rows,
        n_answered=len(answered),
        has_confidence=answered["confidence"].nunique() > 1,
        agreement=bland_altman(*pair, groups=rows["subject"]),
        icc=icc(*pair, groups=rows["subject"]),
        trend=proportional_bias(*pair, groups=rows["subject"]),
        weights=sorted(held_out["weights"].unique()),
        n_held_out=held_out["recording"].nunique(),
        worst=_worst_recordings(rows, cohorts),
        choices=pd.DataFrame(choices, dtype=object).fillna(""),
    )


def _breakdowns(predictions: pd.DataFrame, design: Bunch, order: list[str]) -> list[Bunch]:
    """Return the requested breakdown, and those by cohort and by rate, with methods in `order`."""
    requested = () if design.by is None else tuple(np.atleast_1d(design.by).tolist())
    by_cohort = ("cohort",) if predictions["source"].nunique() > 1 else ()
    breakdowns = []
    for by in dict.fromkeys(filter(None, [requested, by_cohort, ("rate",)])):
        table = with_acceptance(tabulate(predictions, list(by)), design.limit)
        strata = pd.factorize(table.index.droplevel(-1))[0]
        places = pd.Index(order).get_indexer(table.index.get_level_values(-1))
        has_figure = by in (requested, by_cohort) and len(table) <= _MAX_PLOTTED_ROWS
        table = table.iloc[np.lexsort((places, strata))]
        breakdowns.append(Bunch(by=list(by), table=table, has_figure=has_figure))
    return breakdowns


def _subject_statistics(predictions: pd.DataFrame) -> Bunch:
    """Return each subject's references, and tables of shape (n_subjects, n_methods)."""
    keys = [predictions["subject"], predictions["method"]]
    references = predictions[predictions["method"] == "constant"].groupby("subject")["y_true"]
    return Bunch(
        references=references.agg(windows="size", rate="median"),
        mae=(predictions["y_pred"] - predictions["y_true"]).abs().groupby(keys).mean().unstack(),
        coverage=predictions["y_pred"].notna().groupby(keys).mean().unstack(),
    )


def _make_environment(figures: _figures.Figures) -> Environment:
    environment = Environment(
        loader=PackageLoader("skresp._report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_replace_control_characters,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _format_number,
        "enumerate": _enumerate,
        "range": _format_range,
        "p": _format_p,
        "percent": format_percent,
        "count": _count,
        "png_base64": lambda figure, name: b64encode(figures.add(figure, name)).decode(),
    }
    return environment


def render_report(
    data: dict[str, Bunch],
    design: Bunch,
    predictions: pd.DataFrame,
    estimators: dict[str, list[Any]],
    figures: _figures.Figures,
) -> str:
    """Render the results of `compare`. `design` has the arguments of `write_report`.

    Every statistic that `compare` returns is read from its table, so that it has one value.
    """
    table = with_acceptance(tabulate(predictions), design.limit)
    # A device's unaligned rates are a second view of the same method, not a competitor.
    ranked = [name for name in table.index if name != UNALIGNED_DEVICE]
    methods = [name for name in ranked if name != "constant"]
    devices = [name for name in DEVICE_COLUMNS if name in table.index and name not in estimators]
    order = list(dict.fromkeys([*devices, *table.index]))
    source = "" if "" in data else predictions["cohort"].astype(str)
    predictions = predictions.assign(
        filled=filled_errors(predictions),
        source=source,
        label=("" if "" in data else source + "/") + predictions["name"].astype(str),
    )
    rows_of = dict(list(predictions.groupby("method", sort=False)))
    baseline = rows_of["constant"]
    cohorts = {
        name: _describe_cohort(name, each, baseline[baseline["source"] == name], design.kind)
        for name, each in data.items()
    }
    template = _make_environment(figures).get_template("report.html")
    return template.render(
        generator=GENERATOR,
        plots=_figures,
        design=design,
        cohorts=list(cohorts.values()),
        studies=[cohort for cohort in cohorts.values() if cohort.study is not None],
        results=table.loc[order],
        scores=table.loc[order].to_dict("index"),
        ranked=ranked,
        methods=methods,
        named=_named_methods(design.methods),
        supplied=[
            name
            for name in methods
            if name not in devices
            and (name not in estimators or isinstance(estimators[name][0], FrozenEstimator))
        ],
        devices=devices,
        device=DEVICE,
        unaligned_device=UNALIGNED_DEVICE,
        wins={other: paired_test(predictions, ranked[0], other)["wins"] for other in ranked[1:]},
        alpha=_ALPHA,
        # If one method wins on all of n subjects, Wilcoxon's p is 2 / 2**n.
        min_subjects=int(np.log2(2 * max(len(methods), 1) / _ALPHA)) + 1,
        min_interval_subjects=MIN_SUBJECTS,
        n_subjects=baseline["subject"].nunique(),
        n_folds=predictions["fold"].nunique(),
        references=baseline["y_true"].describe(),
        unanswered=_unanswered_recordings(methods, predictions),
        breakdowns=_breakdowns(predictions, design, order),
        details={
            name: _method_details(rows_of[name], cohorts, estimators.get(name, []))
            for name in order
            if name != "constant"
        },
        subjects=_subject_statistics(predictions),
        versions={name: version(name) for name in _LIBRARIES}
        | {"skresp": __version__, "Python": platform.python_version()},
    )
