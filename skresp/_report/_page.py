"""The report's HTML. Whatever comes from a user's files goes through `_text`."""

from base64 import b64encode
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._core.scoring import charged_errors
from skresp._report import _figures
from skresp._report._method import paragraph

_WORST = 3  # recordings that are drawn
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd }
h3 { margin-bottom: 0; font-size: 1rem }
img { max-width: 100% }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #e4e4e4; text-align: left }
.number { text-align: right }
td.number { white-space: nowrap }
summary { cursor: pointer; margin: .5rem 0 }
"""


def _text(value: Any) -> str:
    return escape("".join(c if c.isprintable() else "\ufffd" for c in str(value)))


def _number(value: float, form: str = ".2f") -> str:
    return format(value, form) if np.isfinite(value) else "–"


def _table(table: pd.DataFrame, words: tuple[str, ...]) -> str:
    """Lay out a table. Its columns hold numbers, but for those in `words`."""
    styles = ["" if name in words else ' class="number"' for name in table]

    def row(tag: str, cells: Any) -> str:
        inner = (f"<{tag}{s}>{_text(c)}</{tag}>" for s, c in zip(styles, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    rows = "\n".join(row("td", cells) for cells in table.itertuples(index=False))
    return f'<div class="table"><table>{row("th", table.columns)}\n{rows}</table></div>'


def _image(png: bytes, shows: str) -> str:
    return (
        f'<p><img alt="{_text(shows)}" src="data:image/png;base64,{b64encode(png).decode()}"></p>'
    )


def _folded(title: str, content: str) -> str:
    return f"<details><summary>{_text(title)}</summary>{content}</details>"


def _methods(table: pd.DataFrame) -> list[str]:
    rows = [
        {
            "Method": name,
            "MAE": _number(row["mae"]),
            "95% interval": f"{_number(row['mae_low'])} to {_number(row['mae_high'])}",
            "Answered": _number(row["coverage"], ".0%"),
            "Within 2": _number(row["cp2"], ".0%"),
            "Bias": _number(row["bias"]),
            "Limits of agreement": f"{_number(row['loa_low'])} to {_number(row['loa_high'])}",
            "p against the constant": "" if name == "constant" else f"{row['p_constant']:.2g}",
        }
        for name, row in table.iterrows()
    ]
    return [
        "<h2>Methods</h2>",
        _table(pd.DataFrame(rows), ("Method",)),
        "<p>Errors are in breaths a minute. The mean absolute error (MAE) is over the answered "
        "windows, but the order charges a method for the others. The constant always guesses the "
        "median rate of the other subjects. A method that does not beat it shows nothing.</p>",
        _image(_figures.comparison(table), "Each method's error with its interval"),
    ]


def _agreement(best: str, rows: pd.DataFrame, predictions: pd.DataFrame) -> list[str]:
    parts = [f"<h2>Agreement of {_text(best)}</h2>"]
    if rows["y_pred"].notna().sum() < 2:
        return [*parts, "<p>It answered too few windows.</p>"]
    parts += [
        "<p>Each point is a window, and each colour a subject. The grey bands are the 95% "
        "intervals of the bias and of the limits of agreement.</p>",
        _image(_figures.agreement(rows), "Bland-Altman plot, coloured by subject"),
        "<h2>Error against coverage</h2>",
    ]
    rated = predictions.dropna(subset=["y_pred", "confidence"])["method"].unique()
    if len(rated) == 0:
        return [*parts, "<p>None of these methods gives a confidence.</p>"]
    name = best if best in rated else rated[0]
    own = predictions[predictions["method"] == name]
    return [
        *parts,
        f"<p>The error of {_text(name)} if only its most confident windows are kept.</p>",
        _image(_figures.coverage(own), "Error against the share of windows kept"),
    ]


def _subjects(best: str, predictions: pd.DataFrame, order: list[str]) -> list[str]:
    errors = predictions.assign(error=(predictions["y_pred"] - predictions["y_true"]).abs())
    means = errors.groupby(["subject", "method"])["error"].mean().unstack()[order]
    own = predictions[predictions["method"] == best].groupby("subject")
    about = {
        "Subject": means.index,
        "Windows": own.size(),
        "Median reference": own["y_true"].median().map(lambda rate: _number(rate, ".1f")),
        f"Answered by {best}": (own["y_pred"].count() / own.size()).map("{:.0%}".format),
    }
    table = pd.concat([pd.DataFrame(about), means.map(_number)], axis=1)
    return [
        "<h2>Each subject</h2>",
        _image(_figures.subjects(means[best], means["constant"]), "Each subject's error"),
        "<p>Each method’s MAE for each subject:</p>",
        _table(table, ("Subject",)),
    ]


def _runs(excluded: pd.DataFrame) -> pd.DataFrame:
    """Join the windows that follow each other and are excluded for one reason."""
    same = excluded[["file", "reason"]].eq(excluded[["file", "reason"]].shift()).all(axis=1)
    run = (~(same & (excluded["start"] <= excluded["end"].shift()))).cumsum()
    how = {"file": "first", "start": "min", "end": "max", "reason": "first"}
    return excluded.groupby(run).agg(how).assign(windows=excluded.groupby(run).size())


def _worst(best: str, rows: pd.DataFrame, study: Bunch, runs: pd.DataFrame) -> list[str]:
    charged = np.abs(charged_errors(rows["y_true"].to_numpy(), rows["y_pred"].to_numpy(), "worst"))
    ranked = rows.assign(charged=charged).groupby("recording")["charged"].mean().nlargest(_WORST)
    parts = [
        f"<h2>The worst recordings for {_text(best)}</h2>",
        "<p>Grey stretches have no reference. Check the reference too: it may be at fault.</p>",
    ]
    for number in ranked.index:
        own, name = rows[rows["recording"] == number], study.files[number]
        error, answered = (own["y_pred"] - own["y_true"]).abs().mean(), own["y_pred"].notna().mean()
        gaps = runs.loc[runs["file"] == name, ["start", "end"]].to_numpy().tolist()
        picture = _figures.recording(own, study.protocol.window, gaps)
        parts += [
            f"<h3>{_text(name)}: MAE {_number(error)}, {answered:.0%} answered</h3>",
            _image(picture, f"The rate and its reference in {name}"),
        ]
    return parts


def _exclusions(excluded: pd.DataFrame, runs: pd.DataFrame) -> list[str]:
    parts, files = ["<h2>Exclusions</h2>"], excluded[excluded["start"].isna()]
    if len(files):
        table = pd.DataFrame({"File": files["file"], "Why it was not used": files["reason"]})
        parts.append(_table(table, tuple(table)))
    if len(runs) == 0:
        return [*parts, "<p>Every window of the files that were read has a reference.</p>"]
    totals = runs.groupby("reason").agg(Windows=("windows", "sum"), Files=("file", "nunique"))
    listed = {
        "File": runs["file"],
        "From (s)": runs["start"].map("{:.10g}".format),
        "To (s)": runs["end"].map("{:.10g}".format),
        "Windows": runs["windows"],
        "Reason": runs["reason"],
    }
    return [
        *parts,
        "<p>Windows are excluded only for their reference, and never for their signal.</p>",
        _table(totals.rename_axis("Reason").reset_index(), ("Reason",)),
        _folded("Every excluded window", _table(pd.DataFrame(listed), ("File", "Reason"))),
    ]


def _summary(best: str, table: pd.DataFrame, study: Bunch) -> str:
    row, constant = table.loc[best], table.loc["constant", "mae"]
    return (
        f"<p>{len(study.files)} recordings of {len(set(study.groups))} subjects, with "
        f"{int(row['n']):,} windows scored. The best method is <b>{_text(best)}</b>, with a mean "
        f"absolute error of <b>{_number(row['mae'])}</b> breaths a minute and "
        f"{row['coverage']:.0%} of the windows answered. A constant guess has {_number(constant)}"
        + (", so <b>no method beats it</b>.</p>" if table.index[0] == "constant" else ".</p>")
    )


def page(study: Bunch, kind: Any, table: pd.DataFrame, predictions: pd.DataFrame) -> str:
    best = next((name for name in table.index if name != "constant"), "constant")
    predictions = predictions.reindex(
        columns=predictions.columns.union(["low", "high", "confidence"])
    )
    rows = predictions[predictions["method"] == best]
    runs = _runs(study.excluded.dropna(subset="start"))
    title = _text(f"Respiratory rate in {study.protocol.name}")
    whose = pd.DataFrame({"File": study.files, "Subject": study.groups})
    body = [
        f"<h1>{title}</h1>",
        _summary(best, table, study),
        *_methods(table),
        *_agreement(best, rows, predictions),
        *_subjects(best, predictions, list(table.index)),
        _folded("The subject of each file", _table(whose, tuple(whose))),
        *_worst(best, rows, study, runs),
        *_exclusions(study.excluded, runs),
        "<h2>Method</h2>",
        f"<p>{_text(paragraph(study, kind, table, predictions))}</p>",
    ]
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>{title}</title>",
        f"<style>{_STYLE}</style>",
    ]
    lines = ["<!doctype html>", '<html lang="en">', "<head>", *head, "</head>", "<body>", *body]
    return "\n".join([*lines, "</body>", "</html>", ""])
