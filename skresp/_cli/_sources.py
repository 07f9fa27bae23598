"""The recordings of a command, each with its subject and its own events."""

import re
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from skresp._cli._files import common_folder, find_recordings, name_within
from skresp._run.conditions import with_nullable_types
from skresp.datasets._study._manifest import Manifest, PatternRule, read_subjects
from skresp.datasets._study._pairing import FilePattern
from skresp.datasets._study._subjects import stem_of
from skresp.io._folder import EVENTS_TABLE
from skresp.io._results import file_identity


@dataclass
class Source:
    """A recording, and what the command line says about it."""

    file: Path
    #: Its path within the folder that holds all recordings.
    name: str
    #: Its subject and the manifest's other columns. Empty without ``--subjects``.
    labels: dict[str, Any] = field(default_factory=dict)
    events_file: Path | None = None
    events: pd.DataFrame | None = None
    #: Why it cannot be processed. The other recordings go on.
    error: str | None = None


class Sources(NamedTuple):
    recordings: list[Source]
    #: The reason why each other file is not a recording.
    skipped: dict[Path, str]
    #: Files that match the pattern of events, but belong to no recording.
    unpaired: list[Path]
    #: The manifest and the events files.
    tables: list[Path]


def _entities(file: Path) -> set[str]:
    return set(re.findall(r"(?:^|_)([a-z]+-[^\W_]+)", file.name))


def _inherited_events(recording: Path, pattern: FilePattern) -> Path | None:
    """Return the events that BIDS shares between runs, such as a top-level task-x_events.tsv."""
    folders = recording.absolute().parents[:4]
    depth = [i for i, f in enumerate(folders) if (f / "dataset_description.json").exists()]
    for folder in folders[: depth[0] + 1] if depth else ():
        tables = [
            file
            for file in sorted(folder.glob("*task-*_events.tsv"))
            if pattern.match(file.name) and _entities(file) <= _entities(recording)
        ]
        if tables:
            return max(tables, key=lambda file: len(_entities(file)))
    return None


def _pair(source: Source, pattern: FilePattern, files: FilePattern | None, home: Path) -> None:
    """Find a recording's events as its reference is found, or from the working directory."""
    places: list[tuple[Path, tuple[str, ...]]] = [(source.file.parent, (stem_of(source.name),))]
    if files and (found := files.match(source.name)) and found[1]:
        places.insert(0, (home / found[0], found[1]))
    if "/" in pattern.text:
        places += [(Path(), stars) for _, stars in places]
    candidates = [pattern.find(folder, stars) for folder, stars in places]
    existing = (file for file in candidates if file.is_file())
    source.events_file = next(existing, None) or _inherited_events(source.file, pattern)
    if source.events_file is None:
        source.error = f"The events file {name_within(home, candidates[0])} does not exist."
        if files is None and "*" in pattern.text:
            source.error += (
                " The * stands for the recording's name, or for the text matched by the * of "
                "--files, such as --files '*_physio.csv'."
            )


def _label(sources: list[Source], rule: Manifest | PatternRule) -> None:
    """A manifest may give the paths from the recordings' folder, from its own, or as typed."""
    listed: list[tuple[Source, str]] = []
    for source in sources:
        beside = [name_within(common_folder([rule.path]), source.file)] if rule.path else []
        errors = []
        for name in (source.name, *beside, source.file.as_posix()):
            try:
                source.labels = {"subject": rule.subject(name)}
            except ValueError as error:
                errors.append(str(error))
            else:
                listed.append((source, name))
                break
        else:
            source.error = errors[0]
    metadata = with_nullable_types(rule.metadata([name for _, name in listed]))
    for i, (source, _) in enumerate(listed):
        for column, values in metadata.items():
            source.labels[unused_name(str(column), source.labels, "_manifest")] = values.iloc[i]


def unused_name(name: str, taken: Container[Any], ending: str) -> str:
    return unused_name(name + ending, taken, ending) if name in taken else name


def _is_events_name(name: str, events: FilePattern, files: FilePattern | None) -> bool:
    """Of two patterns that match a name, the one that spells out more of it decides."""
    is_recording = files and files.match(name) and len(files.text) > len(events.text)
    return bool(events.match(name)) and not is_recording


def _pair_all(
    sources: list[Source], pattern: FilePattern, files: FilePattern | None, home: Path
) -> set[Any]:
    """Find the events file of each source, and return the identities of those files."""
    for source in sources:
        _pair(source, pattern, files, home)
    return {file_identity(source.events_file) for source in sources if source.events_file}


def find_sources(
    paths: list[Path],
    *,
    files: str | None,
    events: str | None,
    subjects: str | None,
    output: Path | None,
) -> Sources:
    """Choose the recordings by ``--files``, and find the subject and the events file of each."""
    home, (found, skipped) = common_folder(paths), find_recordings(paths, output)
    rule = None if subjects is None else read_subjects(subjects, home)
    chosen = None if files is None else FilePattern.parse(files) or FilePattern(files)
    table = None if events is None else Path(events).expanduser()
    sources = [Source(file, name_within(home, file), events_file=table) for file in found]
    roles = {file_identity(rule.path): "it is the subject manifest"} if rule and rule.path else {}
    unpaired = []
    if table and table.exists():
        roles[file_identity(table)] = EVENTS_TABLE
    elif table:
        pattern = FilePattern(str(table).replace("\\", "/"))
        candidates = [*found, *(file for file in skipped if skipped[file] == EVENTS_TABLE)]
        named = [f for f in candidates if _is_events_name(name_within(home, f), pattern, chosen)]
        roles |= dict.fromkeys(map(file_identity, named), EVENTS_TABLE)
        others = [source for source in sources if file_identity(source.file) not in roles]
        used = _pair_all(others, pattern, chosen, home)
        if others and not used and "*" not in pattern.text:
            raise FileNotFoundError(f"{table} does not exist, here or beside any recording.")
        roles |= dict.fromkeys(used, EVENTS_TABLE)
        unpaired = [file for file in named if file_identity(file) not in used]
    for source in sources:
        if role := roles.get(file_identity(source.file)):
            skipped[source.file] = role
        elif chosen and not chosen.match(source.name):
            skipped[source.file] = f"it does not match {chosen.text!r}"
    sources = [source for source in sources if source.file not in skipped]
    if rule:
        _label(sources, rule)
    tables = [rule.path if rule else None, *(source.events_file for source in sources)]
    skipped = {file: reason for file, reason in sorted(skipped.items()) if file not in unpaired}
    return Sources(sources, skipped, unpaired, list(dict.fromkeys(filter(None, tables))))
