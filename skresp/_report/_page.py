"""The values that the report's templates show. All wording and markup are in ``templates/``."""

import platform
from base64 import b64encode
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from sklearn.utils import Bunch

from skresp._base.references import DEVICE, UNALIGNED_DEVICE
from skresp._base.sensor_table import KINDS
from skresp._report import _figures
from skresp._version import __version__
from skresp.io._results import GENERATOR
from skresp.methods._registry import METHODS
from skresp.model_selection import paired_test
from skresp.model_selection._statistics import filled_errors, holm

_ALPHA = 0.05
_N_WORST_RECORDINGS = 3
_CITATIONS = {
    "Lin 2023": "Lin et al., 2023, doi:10.3390/s23083785",
    "Lei 2020": "Lei et al., 2020, doi:10.3390/s20113238",
    "Pirhonen 2018": "Pirhonen et al., 2018, doi:10.3390/s18061693",
    "Taboada-Crispi 2020": "Taboada-Crispi et al., 2020",
    "Lee 2022": "Lee et al., 2022, doi:10.3390/app12168355",
    "Karlen 2013": "Karlen et al., 2013, doi:10.1109/TBME.2013.2246160",
}
_LIBRARIES = ("numpy", "scipy", "scikit-learn")


def _format_number(value: float, spec: str = ".2f") -> str:
    return format(value, spec) if np.isfinite(value) else "–"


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


def _cite(method: str) -> str:
    source = _CITATIONS.get(METHODS[method][0]) if method in METHODS else None
    if source is None:
        return method
    return (
        f"{method} (adapted from {source})"
        if method.endswith("-adapted")
        else f"{method} ({source})"
    )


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


def _tests_against_best(ranked: list[str], predictions: pd.DataFrame) -> pd.DataFrame:
    """Test the first of `ranked` against each of the others, with Holm's correction."""
    tests = pd.DataFrame(
        [paired_test(predictions, ranked[0], other) for other in ranked[1:]],
        index=ranked[1:],
        columns=["p", "wins", "n"],
    )
    return tests.assign(p=holm(tests["p"].to_numpy(float)))


def _unanswered_recordings(
    study: Bunch, methods: list[str], predictions: pd.DataFrame
) -> list[tuple[str, list[str]]]:
    """Return the recordings on which most methods, or else the best, have coverage below 50%."""
    if not methods:
        return []
    is_missing = predictions["y_pred"].isna()
    missing = is_missing.groupby([predictions["recording"], predictions["method"]]).mean()
    failed = missing.unstack()[methods] > 0.5
    by_most = failed.mean(axis=1) > 0.5
    groups = [("most methods", by_most), (methods[0], failed[methods[0]] & ~by_most)]
    return [(name, [study.files[i] for i in failed.index[rows]]) for name, rows in groups]


def _worst_recordings(study: Bunch, rows: pd.DataFrame, runs: pd.DataFrame) -> list[Bunch]:
    worst = []
    for i in rows.groupby("recording")["filled"].mean().nlargest(_N_WORST_RECORDINGS).index:
        recording, name = rows[rows["recording"] == i], study.files[i]
        excluded = runs.loc[runs["file"] == name, ["start", "end"]].to_numpy()
        worst.append(
            Bunch(
                name=name,
                mae=(recording["y_pred"] - recording["y_true"]).abs().mean(),
                coverage=recording["y_pred"].notna().mean(),
                plot=_figures.plot_recording(recording, study.protocol.window, excluded),
            )
        )
    return worst


def _method_details(
    study: Bunch, rows: pd.DataFrame, runs: pd.DataFrame, fitted: list[Any]
) -> Bunch:
    answered = rows.dropna(subset="y_pred")
    choices = [getattr(estimator, "best_params_", {}) for estimator in fitted]
    return Bunch(
        agreement=_figures.plot_agreement(rows) if len(answered) > 1 else None,
        coverage=_figures.plot_coverage(rows) if answered["confidence"].nunique() > 1 else None,
        worst=_worst_recordings(study, rows, runs),
        choices=pd.DataFrame(choices, dtype=object).fillna(""),
    )


def _subject_statistics(predictions: pd.DataFrame) -> Bunch:
    """Return each subject's references, and tables of shape (n_subjects, n_methods)."""
    keys = [predictions["subject"], predictions["method"]]
    references = predictions[predictions["method"] == "constant"].groupby("subject")["y_true"]
    return Bunch(
        references=references.agg(windows="size", rate="median"),
        mae=(predictions["y_pred"] - predictions["y_true"]).abs().groupby(keys).mean().unstack(),
        coverage=predictions["y_pred"].notna().groupby(keys).mean().unstack(),
    )


def _make_environment() -> Environment:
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
        "cite": _cite,
        "base64": lambda content: b64encode(content).decode(),
    }
    return environment


def render_report(
    study: Bunch,
    kind: str | tuple[str, ...] | None,
    table: pd.DataFrame,
    predictions: pd.DataFrame,
    estimators: dict[str, list[Any]],
) -> str:
    """Render the results of `compare` on a study. `kind` is None if the study has no signal."""
    columns = predictions.columns.union(["low", "high", "confidence"])
    predictions = predictions.reindex(columns=columns).assign(filled=filled_errors(predictions))
    # A device's unaligned rates are a second view of the same method, not a competitor.
    ranked = [name for name in table.index if name != UNALIGNED_DEVICE]
    methods = [name for name in ranked if name != "constant"]
    runs = _excluded_runs(study.excluded.dropna(subset="start"))
    subjects = _subject_statistics(predictions)
    details = {}
    for name in methods:
        rows = predictions[predictions["method"] == name]
        details[name] = _method_details(study, rows, runs, estimators.get(name, []))
        details[name].subjects = _figures.plot_subjects(
            subjects.mae[name], subjects.mae["constant"]
        )
    template = _make_environment().get_template("report.html")
    return template.render(
        generator=GENERATOR,
        study=study,
        protocol=study.protocol,
        sensors=[] if kind is None else [KINDS[name].called for name in np.atleast_1d(kind)],
        scores=table.to_dict("index"),
        ranked=ranked,
        methods=methods,
        device=DEVICE,
        unaligned_device=UNALIGNED_DEVICE,
        tests=_tests_against_best(ranked, predictions).to_dict("index"),
        alpha=_ALPHA,
        # If one method wins on all of n subjects, Wilcoxon's p is 2 / 2**n.
        min_subjects=int(np.log2(2 * max(len(methods), 1) / _ALPHA)) + 1,
        n_subjects=len(set(study.groups)),
        n_folds=predictions["fold"].nunique(),
        n_lagging=int((study.alignment["finding"] == "found").sum()),
        unanswered=_unanswered_recordings(study, methods, predictions),
        comparison=_figures.plot_comparison(table),
        details=details,
        subjects=subjects,
        notes=group_notes(study),
        failed_files=study.excluded[study.excluded["start"].isna()],
        runs=runs,
        versions={name: version(name) for name in _LIBRARIES}
        | {"skresp": __version__, "Python": platform.python_version()},
    )
