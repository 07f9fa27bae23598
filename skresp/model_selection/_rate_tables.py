"""Rates that were computed elsewhere, matched to the reference windows."""

from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from skresp._base.scoring import COLUMNS, check_per_minute
from skresp.datasets._references import Spans
from skresp.model_selection._cohorts import COHORT


def match_rates(table: pd.DataFrame, references: pd.DataFrame, n_rows: int) -> pd.DataFrame:
    """Return the table's rate, low, high and confidence for each row of `references`."""
    has_recordings = "recording" in references
    needed = ["recording", "start", "end", "rate"] if has_recordings else ["rate"]
    if not set(needed) <= set(table):
        raise ValueError(f"A table of rates needs the columns {needed}; got {list(table)}.")
    numbers = [column for column in ("start", "end", *COLUMNS) if column in table]
    table = table.astype(dict.fromkeys(numbers, float)).reset_index(drop=True)
    check_per_minute(table["rate"].dropna().to_numpy())
    if not has_recordings:
        if len(table) != n_rows:
            raise ValueError(f"A table of rates needs {n_rows} rows, as X has; got {len(table)}.")
        return table.reindex(references["window"], columns=COLUMNS).reset_index(drop=True)
    windows = dict(list(references.groupby("recording")))
    matched = pd.DataFrame(np.nan, references.index, COLUMNS)
    for recording, rows in table.groupby(_find_recordings(table, references)):
        own = windows[recording]
        matched.loc[own.index] = _in_windows(rows, own).to_numpy()
    if matched["rate"].isna().all() and table["rate"].notna().any():
        raise ValueError(
            f"No row of the table of rates covers a reference window; its times run from "
            f"{table['start'].min():g} to {table['end'].max():g}. Give them in seconds from the "
            "recording's first sample."
        )
    return matched


def _find_recordings(table: pd.DataFrame, references: pd.DataFrame) -> pd.Series:
    """Return the position of each row's recording, or NaN. A file's name may lack its ending."""
    recordings = references.drop_duplicates("recording")
    has_cohorts = COHORT in table and COHORT in recordings

    def keys(rows: pd.DataFrame, names: Any) -> list[tuple[str, str]]:
        cohorts = rows[COHORT] if has_cohorts else [""] * len(rows)
        return [(str(cohort), str(name)) for cohort, name in zip(cohorts, names, strict=True)]

    names = [str(name) for name in recordings["name"]]
    stems = [name.removesuffix(PurePosixPath(name).suffix) for name in names]
    known: dict[tuple[str, str], set[int]] = {}
    for form in (names, stems):
        for key, position in zip(keys(recordings, form), recordings["recording"], strict=True):
            known.setdefault(key, set()).add(position)
    listed = keys(table, table["recording"])
    if shared := [key[1] for key in listed if len(known.get(key, ())) > 1]:
        raise ValueError(
            f"Several recordings are called {shared[0]!r}. Give the table of rates a column "
            "'cohort', or the files' full names."
        )
    found = pd.Series([min(known.get(key, [np.nan])) for key in listed], dtype=float)
    is_unlisted = ~recordings["recording"].isin(found)
    if found.isna().any() and is_unlisted.any():
        raise ValueError(
            f"The table of rates has a recording {listed[found.isna().argmax()][1]!r} that the "
            f"data lack, and no row for {recordings['name'][is_unlisted].iloc[0]!r}. Correct the "
            "names in its column 'recording', or remove those rows."
        )
    return found


def _in_windows(rows: pd.DataFrame, windows: pd.DataFrame) -> pd.DataFrame:
    """Take a window's own row if there is one, and else the mean of the rows that cover it."""
    listed, wanted = (
        pd.MultiIndex.from_frame(each[["start", "end"]].round(3)) for each in (rows, windows)
    )
    if listed.has_duplicates:
        raise ValueError(
            f"The table of rates has several rows for recording {rows['recording'].iloc[0]!r} at "
            f"{listed[listed.duplicated()][0][0]:g} s. Pass a separate table for each method."
        )
    rows = rows.reindex(columns=["start", "end", *COLUMNS])
    starts, length = windows["start"].to_numpy(), np.diff(wanted[0])[0]
    found = pd.DataFrame({c: Spans.from_table(rows, c)(starts, length).rates for c in COLUMNS})
    own = listed.get_indexer(wanted)
    found.loc[own >= 0] = rows[list(COLUMNS)].to_numpy()[own[own >= 0]]
    return found
