"""Giving each recording its own rows of ``--windows`` or ``--times``, and never another's."""

import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from skresp._cli._files import absolute
from skresp._cli._messages import print_message
from skresp._cli._sources import Source
from skresp.datasets._study._subjects import stem_of
from skresp.io._results import file_identity, is_result_table
from skresp.io._tables.events import END_COLUMNS, START_COLUMNS, read_events
from skresp.io._text_table import TABLE_ENDINGS, find_column

_FILE_COLUMNS = ("file", "filename", "recording")
_SUBJECT_COLUMNS = ("subject", "subject_id", "participant", "participant_id", "patient", "sub")
_SESSION_COLUMNS = ("session", "session_id", "ses", "visit", "night")
#: A larger file is not opened to see whether it holds events, unless its name says so.
_MAX_EVENTS_BYTES = 2**17


def _identifier(value: Any) -> str:
    """Give sub-01, 01 and 1 the same form, and likewise P01 and p1."""
    text = unicodedata.normalize("NFC", str(value)).casefold()
    return re.sub(r"^(sub|ses)-|(?<!\d)0+(?=\d)", "", text)


def _rows_naming_file(cells: pd.Series, source: Source) -> pd.Series:
    """Return which cells name the recording, in the most specific form that any of them uses."""
    file, cells = source.file, cells.astype(str).str.replace("\\", "/").str.removeprefix("./")
    stem = stem_of(file.name)
    paths = [absolute(file).as_posix(), file.as_posix(), source.name]
    paths += [path.removesuffix(file.name) + stem for path in paths]
    for form in sorted([*paths, file.name, stem], key=len, reverse=True):
        if (is_own := cells == unicodedata.normalize("NFC", form)).any():
            break
    return is_own


def _own_rows(table: pd.DataFrame, source: Source, n_sharing: int) -> pd.DataFrame:
    """Return the rows that name a recording, without the columns that the result has anyway."""
    file, subject = find_column(table, _FILE_COLUMNS), find_column(table, _SUBJECT_COLUMNS)
    if file is not None:
        if not (is_own := _rows_naming_file(table[file], source)).any():
            raise ValueError(
                f"No row of the events table has {source.name!r} in column {file!r}. Rename "
                "that column if it does not identify the recordings."
            )
        return table[is_own].drop(columns=file)
    if subject is None or (n_sharing == 1 and not source.labels and table[subject].nunique() < 2):
        return table
    own = source.labels.get("subject", stem_of(source.name))
    rows = table[table[subject].map(_identifier) == _identifier(own)]
    if len(rows) == 0:
        advice = "" if source.labels else " Pass --subjects to assign a subject to each recording."
        raise ValueError(f"No row of the events table has {own!r} in column {subject!r}.{advice}")
    if (session := find_column(rows, _SESSION_COLUMNS)) is not None:
        rows = _rows_of_session(rows, session, source, n_sharing)
    return rows.drop(columns=subject) if source.labels else rows


def _rows_of_session(
    rows: pd.DataFrame, column: str, source: Source, n_sharing: int
) -> pd.DataFrame:
    if (listed := find_column(pd.DataFrame([source.labels]), [column, *_SESSION_COLUMNS])) is None:
        if n_sharing == 1 and rows[column].nunique() < 2:
            return rows
        raise ValueError(
            f"The events table has a column {column!r}, but its value for this recording is "
            "unknown. Add that column to the manifest of --subjects, or add a column 'file' to the "
            "events table."
        )
    own = source.labels[listed]
    if not (is_own := rows[column].map(_identifier) == _identifier(own)).any():
        raise ValueError(f"No event of this subject has {str(own)!r} in column {column!r}.")
    return rows[is_own].drop(columns=column)


def _holds_events(file: Path, given: pd.DataFrame) -> bool:
    """Return whether a file is an events table, by its name or by columns like `given`'s."""
    if not (file.is_file() and file.name.lower().endswith(TABLE_ENDINGS)):
        return False
    if file.name.startswith((".", "~$")):
        return False
    if re.search(r"(^|[\W_])events?$", file.stem, re.IGNORECASE):
        return True
    if file.stat().st_size <= _MAX_EVENTS_BYTES and not is_result_table(file):
        with suppress(ValueError, OSError, ImportError):
            table = read_events(file)
            has_spans = find_column(table, START_COLUMNS) and find_column(table, END_COLUMNS)
            is_reference = find_column(table, ["rate"])
            return set(table) == set(given) or bool(has_spans and not is_reference)
    return False


def _words(file: Path) -> set[str]:
    text = f"{absolute(file.parent)}/{stem_of(file.name)}".casefold()
    return set(re.findall(r"(?:(?:sub|ses|task|run)-)?[^\W_]+", text))


def _check_is_only_table(
    file: Path, table: pd.DataFrame, sources: list[Source], others: list[Path], flag: str
) -> None:
    """Refuse to apply a table to all `sources` if another one there may hold some of their events.

    A table outside their folders competes only if it is named after one of them. No table competes
    if the words that tell `file` from it, such as a subject's ID, are in all their paths.
    """
    recordings = [_words(source.file) for source in sources]
    folders = dict.fromkeys(source.file.parent for source in sources)
    there = dict.fromkeys([*others, *(path for folder in folders for path in folder.iterdir())])
    for other in [*there, *sorted(file.parent.iterdir())]:
        own, theirs = _words(file) - _words(other), _words(other) - _words(file)
        if file_identity(other) == file_identity(file):
            continue
        is_near = other in there or any(theirs & each for each in recordings)
        is_ruled_out = own and all(own <= each for each in recordings)
        if is_near and not is_ruled_out and _holds_events(other, table):
            raise ValueError(
                f"{flag} {file} would apply to every recording, but {other} contains events too. "
                f"Pass a pattern, such as {flag} '*_events.tsv', or add a column 'file' or "
                "'subject' that assigns each row to a recording."
            )


def assign_events(sources: list[Source], others: list[Path], flag: str, given: str) -> None:
    """Read each events file once, and set the `events` or the `error` of its recordings.

    `others` are the files that are not recordings, and `given` is the value of `flag`.
    """
    is_one_table, sharing = Path(given).expanduser().exists(), defaultdict(list)
    for source in sources:
        if source.events_file is not None:
            sharing[source.events_file].append(source)
    for file, group in sharing.items():
        try:
            table = read_events(file)
        except (ValueError, OSError) as error:
            if is_one_table:
                raise
            for source in group:
                source.error = source.error or str(error)
            continue
        if len(group) > 1 and not find_column(table, _FILE_COLUMNS + _SUBJECT_COLUMNS):
            if "*" not in given:
                nearby = others if is_one_table else []
                _check_is_only_table(file, table, group, nearby, flag)
            print_message("note", f"{file}: its events apply to {len(group)} recordings.")
        for source in group:
            try:
                is_paired = len(group) == 1 and "*" in given
                source.events = table if is_paired else _own_rows(table, source, len(group))
            except ValueError as error:
                source.error = source.error or str(error)
