"""What `subjects=` says about each recording: its subject, and a manifest's other columns."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from skresp.datasets._study._subjects import abridged, by_pattern, composed, stem_of, without_suffix
from skresp.io._tables.parse import is_missing
from skresp.io._text_table import TABLE_ENDINGS, column_as_numbers, read_text_table

_FILE_HEADING = re.compile(r"(file|record|path)[^.\d]*", re.I)
_SUBJECT_HEADING = re.compile(r"(subj|particip|patient|person)\D*|who|sub|id", re.I)
#: Of several headings such as "patient group" and "patient id", this one names the subject.
_SUBJECT_ID = re.compile(r"(sub|subj|subject|participant|patient|person)[\W_]*(id|no|code)?", re.I)


@dataclass(frozen=True)
class PatternRule:
    """A regular expression. Its named groups, other than the subject's, are metadata."""

    pattern: str | re.Pattern[str]
    #: From a path within the folder to its subject. It raises a ValueError if there is none.
    subject: Callable[[str], str]
    path: None = None

    def metadata(self, names: Sequence[str]) -> pd.DataFrame:
        pattern = re.compile(self.pattern)
        subject = pattern.groupindex.get("subject", 1)
        columns = [name for name, group in pattern.groupindex.items() if group != subject]
        rows = [match.groupdict() if (match := pattern.search(name)) else {} for name in names]
        return pd.DataFrame(rows, list(names), columns)


class Manifest:
    """A table of subjects and any other columns, with a row for each file or for each subject."""

    def __init__(self, table: pd.DataFrame, folder: Path, path: Path | None = None) -> None:
        self.path = path
        headings = [str(heading) for heading in table]
        files, subjects = _key_columns(headings)
        self._subjects = [_text(cell) for cell in table.iloc[:, subjects]]
        paths = [_text(cell).replace("\\", "/").removeprefix("./") for cell in table.iloc[:, files]]
        self._lists_files = (
            _FILE_HEADING.search(headings[files]) is not None
            or _SUBJECT_HEADING.fullmatch(headings[subjects]) is None
            or _names_files(paths, self._subjects, folder)
        )
        self._rows = defaultdict(list)
        for row, key in enumerate(paths if self._lists_files else map(_words, self._subjects)):
            if key and self._subjects[row]:
                self._rows[composed(key)].append(row)
        keys = (files, subjects) if self._lists_files else (subjects,)
        others = table.iloc[:, [i for i in range(len(headings)) if i not in keys]]
        if path is not None:
            others = pd.DataFrame({name: _typed(table, name) for name in others}, table.index)
        self._others = others.rename(columns=str).reset_index(drop=True)

    def _rows_of(self, name: str) -> list[int]:
        if self._lists_files:
            return next((self._rows[form] for form in _forms(name) if form in self._rows), [])
        return [row for words in _word_runs(name) for row in self._rows.get(words, [])]

    def subject(self, name: str) -> str:
        """Return the subject of a path within the folder, or raise a ValueError with the reason."""
        found = sorted({self._subjects[row] for row in self._rows_of(name)})
        if len(found) > 1:
            raise ValueError(
                f"The table of subjects lists this file for several subjects: {abridged(found)}."
            )
        if not found:
            raise ValueError("The table of subjects does not list this file.")
        return found[0]

    def metadata(self, names: Sequence[str]) -> pd.DataFrame:
        """Return the other columns, with NaN where a file is unlisted or its rows disagree."""
        rows = [self._rows_of(name) for name in names]
        listed = self._others.iloc[[row for own in rows for row in own]]
        by_file = listed.groupby(np.repeat(np.arange(len(rows)), [len(own) for own in rows]))
        agreed = by_file.first().where(by_file.nunique() == 1) if listed.size else listed.iloc[:0]
        return agreed.reindex(range(len(rows))).set_axis(list(names))


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) else str(cell).strip()


def _forms(name: str) -> tuple[str, ...]:
    """Return the ways in which a table may list a path, the most specific first."""
    name = composed(name)
    return name, without_suffix(name), PurePosixPath(name).name, stem_of(name)


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", composed(text).casefold()))


def _word_runs(name: str) -> set[str]:
    """Return every run of whole words in a path, any of which may be a subject's ID."""
    words = _words(without_suffix(name)).split()
    return {" ".join(words[i:j]) for i, j in combinations(range(len(words) + 1), 2)}


def _names_files(cells: list[str], subjects: list[str], folder: Path) -> bool:
    """Tell whether the folder's paths match as many of the cells as of the subjects' IDs."""
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    forms, runs = (set().union(*map(find, names)) for find in (_forms, _word_runs))
    n_files = sum(composed(cell) in forms for cell in cells)
    return n_files >= sum(_words(subject) in runs for subject in subjects)


def _key_columns(headings: list[str]) -> tuple[int, int]:
    """Return the positions of the file's column and of the subject's."""
    if len(headings) < 2:
        raise ValueError(
            f"The table of subjects needs 2 columns, the file and its subject; got {headings}."
        )
    named = [i for i, heading in enumerate(headings) if _SUBJECT_HEADING.fullmatch(heading)]
    named.sort(key=lambda i: (headings[i].lower() == "id", not _SUBJECT_ID.fullmatch(headings[i])))
    unnamed = [i for i in range(len(headings)) if i not in named[:1]]
    files = next((i for i in unnamed if _FILE_HEADING.search(headings[i])), unnamed[0])
    return files, next(i for i in [*named, *unnamed] if i != files)


def _typed(table: pd.DataFrame, column: Any) -> pd.Series:
    """Return a column of text as numbers if it holds only those. A code such as 007 stays text."""
    cells = table[column]
    if not cells.str.match(r"0\d").any() and not all(map(is_missing, cells)):
        with suppress(ValueError):
            numbers = pd.Series(column_as_numbers(table, column), table.index)
            return numbers.astype(int) if (numbers % 1 == 0).all() else numbers
    return cells.mask(cells == "")


def _manifest_path(subjects: Any, folder: Path) -> Path | None:
    """Return the file that `subjects` names, or None if it is not a file name."""
    is_name = isinstance(subjects, str) and subjects.lower().endswith(tuple(TABLE_ENDINGS))
    if not (is_name or isinstance(subjects, PathLike)):
        return None
    for path in (Path(subjects).expanduser(), folder / subjects):
        if path.is_file():
            return path
    if is_name and re.search(r"[(\[*]", subjects):  # a regular expression
        return None
    raise FileNotFoundError(f"The table of subjects, {subjects}, does not exist.")


def read_subjects(subjects: Any, folder: Path) -> PatternRule | Manifest:
    """Read a pattern, or a manifest as a file, a dict or a DataFrame."""
    if (file := _manifest_path(subjects, folder)) is not None:
        heading = f"{_FILE_HEADING.pattern}|{_SUBJECT_HEADING.pattern}"
        return Manifest(read_text_table(file, heading), folder, file)
    if isinstance(subjects, str | re.Pattern):
        return PatternRule(subjects, by_pattern(subjects))
    if isinstance(subjects, Mapping | pd.Series):
        subjects = pd.DataFrame(list(subjects.items()), dtype=object)
    if not isinstance(subjects, pd.DataFrame):
        raise ValueError(f"subjects must be a pattern, a table or a dict; got {subjects!r}.")
    return Manifest(subjects, folder)
