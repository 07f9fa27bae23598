"""Whose each file of a study is."""

import csv
import re
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from skresp.io._tables.source import file_source

_LABELLED = re.compile(
    r"(?<![a-z0-9])(sub-[a-z0-9]+|(?:sub|subj|subject|participant|patient|pt|p|s|id)[-_ ]?\d+)"
    r"(?![a-z0-9])",
    re.I,
)
_FILE = re.compile("file|record|path", re.I)
_SUBJECT = re.compile("subj|particip|patient|person|who", re.I)


def stem_of(name: str) -> str:
    """Return a file's name without its folders and its ending, and without .gz."""
    return PurePosixPath(re.sub(r"(?i)\.gz$", "", name)).stem


def by_name(name: str, key: str) -> str:
    """Take a label such as sub-01 or p3, or else its `key` up to the end of its first number."""
    if label := _LABELLED.search(name):
        return label[0]
    return re.match(r"\D*\d*", key)[0]  # type: ignore[index]


def _by_pattern(pattern: str | re.Pattern[str]) -> Callable[[str], str]:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise ValueError(f"subjects={pattern!r} is no file and no pattern: {error}.") from None

    def subject(name: str) -> str:
        if not (match := compiled.search(name)):
            raise ValueError(f"Its name does not match the pattern of subjects, {pattern!r}.")
        return match[compiled.groupindex.get("subject", min(compiled.groups, 1))] or match[0]

    return subject


def _by_table(table: pd.DataFrame) -> Callable[[str], str]:
    headings = [str(heading) for heading in table]
    if len(headings) < 2:
        raise ValueError("A table of subjects needs two columns: the file, and its subject.")
    files = next((i for i, heading in enumerate(headings) if _FILE.search(heading)), 0)
    others = [i for i in range(len(headings)) if i != files]
    whose = next((i for i in others if _SUBJECT.search(headings[i])), others[0])
    pairs = table.iloc[:, [files, whose]].dropna().astype(str).to_numpy()
    known = {
        file.strip().replace("\\", "/"): caller.strip() for file, caller in pairs if caller.strip()
    }

    def subject(name: str) -> str:
        forms = (name, PurePosixPath(name).name, str(PurePosixPath(name).with_name(stem_of(name))))
        if (form := next((f for f in (*forms, stem_of(name)) if f in known), None)) is None:
            raise ValueError("The table of subjects does not list it.")
        return known[form]

    return subject


def _read_table(path: Path) -> pd.DataFrame:
    lines = [line for line in file_source(path).lines() if line.strip()]
    lines = lines[bool(lines) and lines[0].lower().startswith("sep=") :]
    rows = list(csv.reader(lines, delimiter=max(",;\t", key="".join(lines[:1]).count)))
    table = pd.DataFrame(rows)
    # The first row stays among the files, since it may be one. As a heading it matches none.
    is_headed = bool(rows) and any(_SUBJECT.fullmatch(cell.strip()[:4]) for cell in rows[0])
    is_headed |= bool(rows) and any(_FILE.match(c.strip()) and "." not in c for c in rows[0])
    return table.set_axis([str(cell) for cell in table.iloc[0]], axis=1) if is_headed else table


def table_file(subjects: Any, folder: Path) -> Path | None:
    """Return the file that `subjects` names, if it names one."""
    if not isinstance(subjects, str | PathLike):
        return None
    is_file = isinstance(subjects, PathLike) or re.fullmatch(r"[^(\[*]*\.(csv|tsv|txt)", subjects)
    if not is_file:
        return None
    for path in (Path(subjects).expanduser(), folder / subjects):
        if path.is_file():
            return path
    raise FileNotFoundError(f"The table of subjects, {subjects}, does not exist.")


def subject_rule(subjects: Any, folder: Path) -> Callable[[str], str]:
    """Return what gives the subject of a file from its name within the folder."""
    if (file := table_file(subjects, folder)) is not None:
        return _by_table(_read_table(file))
    if isinstance(subjects, str | re.Pattern):
        return _by_pattern(subjects)
    if isinstance(subjects, Mapping | pd.Series):
        subjects = pd.DataFrame(list(subjects.items()))
    if not isinstance(subjects, pd.DataFrame):
        raise ValueError(f"subjects must be a pattern, a table or a dict, not {subjects!r}.")
    return _by_table(subjects)
