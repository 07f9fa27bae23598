"""Which files of a folder are a study's recordings, and where each one's reference lies."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Self

from skresp.datasets._study._subjects import stem_of
from skresp.io._files import main_file
from skresp.io._folder import files_in, files_read, has_known_ending, visible_files


@dataclass(frozen=True)
class Pattern:
    """A name such as ``*_lab.csv``, which may name a column too: ``*_lab.csv:belt``."""

    text: str
    column: str | None = None

    @classmethod
    def among(cls, given: str | int | None) -> Self | None:
        """Return the pattern that an argument gives, or None if it names a channel."""
        if not isinstance(given, str):
            return None
        for cut in [*(i for i, mark in enumerate(given) if mark == ":"), len(given)]:
            text = given[:cut].replace("\\", "/")
            if has_known_ending(Path(text)) or ("*" in text and PurePosixPath(text).suffix):
                return cls(text if "*" in text else f"*{text}", given[cut + 1 :] or None)
        return None

    def match(self, name: str) -> tuple[str, tuple[str, ...]] | None:
        """Return the folder in which a file's name matches, and what each star stands for."""
        stars = "([^/]*)".join(map(re.escape, self.text.split("*")))
        found = re.fullmatch(f"(.*/|){stars}", name, re.S)
        return found and (found[1], found.groups()[1:])

    def filled(self, stars: tuple[str, ...]) -> str:
        first, *others = self.text.split("*")
        words = stars if len(stars) == len(others) else stars[:1] * len(others)
        return first + "".join(word + other for word, other in zip(words, others, strict=True))


@dataclass(frozen=True)
class Entry:
    """A recording, with the files beside it where those hold its reference or a device's rates."""

    path: Path
    reference: Path | None
    device: Path | None
    #: What tells it from the other recordings, and so may name its subject.
    key: str

    @property
    def files(self) -> list[Path]:
        """Every file that reading it may open."""
        paths = filter(None, (self.path, self.reference, self.device))
        return [file for path in paths for file in files_read(path)]


@dataclass(frozen=True)
class Pairing:
    home: Path
    files: Pattern | None
    reference: Pattern | None
    device: Pattern | None

    def _entry(self, path: Path, folder: Path, stars: tuple[str, ...]) -> Entry:
        reference, device = (
            None if pattern is None else folder / pattern.filled(stars)
            for pattern in (self.reference, self.device)
        )
        return Entry(path, reference, device, "_".join(stars) or path.parent.name)

    def _matching(self, pattern: Pattern, paths: Iterable[Path]) -> list[Entry]:
        entries = []
        for path in paths:
            if found := pattern.match(path.relative_to(self.home).as_posix()):
                entries.append(self._entry(path, self.home / found[0], found[1]))
        return entries

    def _recordings_among(self, entries: list[Entry]) -> list[Entry]:
        """Leave out the files that belong to another of the entries."""
        taken = {
            main_file(table).resolve()
            for entry in entries
            for table in (entry.reference, entry.device)
            if table is not None and table != entry.path
        }
        return [entry for entry in entries if entry.path.resolve() not in taken] or entries

    def entries(self, other_than: set[Path]) -> tuple[list[Entry], list[Path]]:
        """Return the recordings, and the files that look like a part of the study but are none."""
        if self.files is not None:
            visible = [file for file in visible_files(self.home) if file not in other_than]
            entries = self._recordings_among(self._matching(self.files, visible))
            if not entries:
                raise ValueError(f"No file in {self.home} matches {self.files.text!r}.")
            patterns = filter(None, (self.reference, self.device))
            others = [entry.path for one in patterns for entry in self._matching(one, visible)]
        else:
            others = files_in(self.home, other_than)
            entries = [self._entry(path, path.parent, (stem_of(path.name),)) for path in others]
            entries = self._recordings_among(entries)
            if self.device and not any(
                entry.device and entry.device.is_file() for entry in entries
            ):
                # No recording has such a table beside it, so the tables are the recordings.
                entries = self._matching(self.device, visible_files(self.home)) or entries
        used = {file.resolve() for entry in entries for file in entry.files}
        return entries, [file for file in dict.fromkeys(others) if file.resolve() not in used]
