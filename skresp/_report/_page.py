"""The report's sections on the methods, and their order on the page."""

from typing import Any

import pandas as pd
from sklearn.utils import Bunch

from skresp._report import _figures, _inputs
from skresp._report._html import as_table, document, folded, image, number, text
from skresp._report._method import paragraph
from skresp._report._verdict import verdict
from skresp.model_selection._statistics import filled_errors

_WORST = 3  # recordings that are drawn for each method


def _ranking(table: pd.DataFrame) -> list[str]:
    rows = [
        {
            "Method": name,
            "Filled MAE": number(row["mae_filled"]),
            "MAE": number(row["mae"]),
            "95% interval": f"{number(row['mae_low'])} to {number(row['mae_high'])}",
            "Answered": number(row["coverage"], ".0%"),
            "Within 2": number(row["cp2"], ".0%"),
            "Bias": number((row["loa_low"] + row["loa_high"]) / 2),
            "Limits of agreement": f"{number(row['loa_low'])} to {number(row['loa_high'])}",
            "p against the first": "" if name == table.index[0] else f"{row['p_holm']:.2g}",
        }
        for name, row in table.iterrows()
    ]
    return [
        "<h2>Ranking</h2>",
        as_table(pd.DataFrame(rows), ("Method",)),
        "<p>Errors are in breaths a minute. The constant always guesses the median rate of the "
        "other subjects, and a method that does not beat it shows nothing. The mean absolute error "
        "(MAE) is over the windows that a method answered. In the filled MAE, the others get the "
        "constant’s guess. That sets the order, and it is what the p-values test, with Holm’s "
        "correction. In the bias and the limits, each subject counts once.</p>",
        image(_figures.comparison(table), "Each method's error with its interval"),
    ]


def _agreement(name: str, rows: pd.DataFrame) -> list[str]:
    if rows["y_pred"].notna().sum() < 2:
        return ["<p>It answered too few windows.</p>"]
    parts = [
        "<h3>Agreement</h3>",
        "<p>Each point is a window, and each colour a subject. The bars at the right are the 95% "
        "intervals of the bias and of the limits of agreement.</p>",
        image(_figures.agreement(rows), f"Bland-Altman plot of {name}, coloured by subject"),
    ]
    if rows.dropna(subset="y_pred")["confidence"].nunique() < 2:
        return parts
    return [
        *parts,
        "<h3>Error against coverage</h3>",
        "<p>The error if only the most confident windows are kept.</p>",
        image(_figures.coverage(rows), f"Error of {name} against the share of windows kept"),
    ]


def _worst(rows: pd.DataFrame, study: Bunch, runs: pd.DataFrame) -> list[str]:
    parts = [
        "<h3>The worst recordings</h3>",
        "<p>Grey stretches have no reference. Check the reference too: it may be at fault.</p>",
    ]
    for i in rows.groupby("recording")["filled"].mean().nlargest(_WORST).index:
        own, name = rows[rows["recording"] == i], study.files[i]
        error, answered = (own["y_pred"] - own["y_true"]).abs().mean(), own["y_pred"].notna().mean()
        gaps = runs.loc[runs["file"] == name, ["start", "end"]].to_numpy().tolist()
        picture = _figures.recording(own, study.protocol.window, gaps)
        parts += [
            f"<h4>{text(name)}: MAE {number(error)}, {answered:.0%} answered</h4>",
            image(picture, f"The rate and its reference in {name}"),
        ]
    return parts


def _choices(fitted: list[Any]) -> list[str]:
    """Show what a search chose in each fold, without the subjects on whom it was then scored."""
    choices = [getattr(each, "best_params_", None) for each in fitted]
    if not any(choices):
        return []
    table = pd.DataFrame(choices, dtype=object).fillna("")
    table.insert(0, "Fold", range(1, len(table) + 1))
    return ["<h3>What the search chose</h3>", as_table(table, tuple(table))]


def _subjects(means: pd.DataFrame, predictions: pd.DataFrame) -> list[str]:
    own = predictions[predictions["method"] == "constant"].groupby("subject")
    about = {
        "Subject": means.index,
        "Windows": own.size(),
        "Median reference": own["y_true"].median().map(lambda rate: number(rate, ".1f")),
    }
    answered = (
        predictions["y_pred"].notna().groupby([predictions["subject"], predictions["method"]])
    )
    shares = answered.mean().unstack()[means.columns].map(lambda s: f" ({s:.0%})" * (s < 0.995))
    table = pd.concat([pd.DataFrame(about), means.map(number) + shares], axis=1)
    return [
        "<h2>Each subject</h2>",
        "<p>Each method’s MAE for each subject, with the share of the windows that it answered "
        "where that is not all.</p>",
        as_table(table, ("Subject",)),
    ]


def page(
    study: Bunch,
    kind: Any,
    table: pd.DataFrame,
    predictions: pd.DataFrame,
    estimators: dict[str, list[Any]],
) -> str:
    predictions = predictions.reindex(
        columns=predictions.columns.union(["low", "high", "confidence"])
    ).assign(filled=filled_errors(predictions))
    errors = (predictions["y_pred"] - predictions["y_true"]).abs()
    means = errors.groupby([predictions["subject"], predictions["method"]]).mean().unstack()
    runs = _inputs.excluded_runs(study.excluded.dropna(subset="start"))
    each_method = ["<h2>Each method</h2>", "<p>Click on a name to open its figures.</p>"]
    for place, name in enumerate(name for name in table.index if name != "constant"):
        rows = predictions[predictions["method"] == name]
        parts = [
            *_agreement(name, rows),
            "<h3>Each subject’s error</h3>",
            image(
                _figures.subjects(means[name], means["constant"]), f"Errors of {name} by subject"
            ),
            *_worst(rows, study, runs),
            *_choices(estimators.get(name, [])),
        ]
        each_method.append(folded(name, "\n".join(parts), is_open=place == 0))
    body = [
        *verdict(study, table, predictions),
        *_ranking(table),
        *each_method,
        *_subjects(means[list(table.index)], predictions),
        *_inputs.reading(study),
        *_inputs.clocks(study),
        *_inputs.exclusions(study.excluded, runs),
        "<h2>Method</h2>",
        f"<p>{text(paragraph(study, kind, table, predictions))}</p>",
    ]
    return document(f"Respiratory rate in {study.protocol.name}", body)
