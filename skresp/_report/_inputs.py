"""The report's sections on the study itself: what was read, its clocks, and what was left out."""

import pandas as pd
from sklearn.utils import Bunch

from skresp._report._html import as_table, folded, number

_MOST_NAMED = 4  # files beside a note


def notes_by_text(study: Bunch) -> pd.DataFrame:
    """List each different note once, with the files that it is about."""

    def which(names: pd.Series) -> str:
        if len(names) == len(study.files):
            return "every file"
        more = len(names) - _MOST_NAMED
        return ", ".join(names.iloc[:_MOST_NAMED]) + f" and {more} more" * (more > 0)

    files = study.notes.groupby("note", sort=False)["file"].agg(which)
    return pd.DataFrame({"Files": files.to_numpy(), "What was read": files.index})


def reading(study: Bunch) -> list[str]:
    notes, whose = (
        notes_by_text(study),
        pd.DataFrame({"File": study.files, "Subject": study.groups}),
    )
    return [
        "<h2>What was taken for what</h2>",
        as_table(notes, tuple(notes)),
        folded("The subject of each file", as_table(whose, tuple(whose))),
    ]


def clocks(study: Bunch) -> list[str]:
    found, is_aligned = study.alignment, study.protocol.align
    n_lagging = int((found["finding"] == "found").sum())
    if is_aligned:
        summary = (
            f"In {n_lagging} of {len(found)} files a lag showed, and the reference was moved by "
            "it. In the others it was left at zero."
        )
    elif n_lagging:
        summary = (
            f"<b>In {n_lagging} of {len(found)} files the reference is out of step with the "
            "recording, and was not moved.</b> That adds to every error above. To correct it, pass "
            "<code>--align</code>."
        )
    else:
        summary = "No file shows a clear lag between the recording and its reference."
    table = {
        "File": found.index,
        "Lag at the start (s)": [number(lag, ".1f") for lag in found["lag"]],
        "Drift (s an hour)": [number(drift, ".1f") for drift in found["drift"]],
        "Finding": found["finding"].to_numpy(),
    }
    listed = as_table(pd.DataFrame(table), ("File", "Finding"))
    return [
        "<h2>Clocks</h2>",
        f"<p>{summary} A lag is positive where the reference shows a breath later than the "
        "recording does. The last section says how it is found.</p>",
        folded("The lag of each file", listed, is_open=is_aligned or n_lagging > 0),
    ]


def excluded_runs(excluded: pd.DataFrame) -> pd.DataFrame:
    """Join the windows that follow each other and are excluded for one reason."""
    same = excluded[["file", "reason"]].eq(excluded[["file", "reason"]].shift()).all(axis=1)
    run = (~(same & (excluded["start"] <= excluded["end"].shift()))).cumsum()
    how = {"file": "first", "start": "min", "end": "max", "reason": "first"}
    return excluded.groupby(run).agg(how).assign(windows=excluded.groupby(run).size())


def exclusions(excluded: pd.DataFrame, runs: pd.DataFrame) -> list[str]:
    parts, files = ["<h2>Exclusions</h2>"], excluded[excluded["start"].isna()]
    if len(files):
        table = pd.DataFrame({"File": files["file"], "Why it was not used": files["reason"]})
        parts.append(as_table(table, tuple(table)))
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
        as_table(totals.rename_axis("Reason").reset_index(), ("Reason",)),
        folded("Every excluded window", as_table(pd.DataFrame(listed), ("File", "Reason"))),
    ]
