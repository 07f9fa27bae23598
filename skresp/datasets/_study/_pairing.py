"""Finding a study's recordings in a folder, and pairing each with its reference."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple, Self

from skresp.datasets._study._subjects import stem_of
from skresp.io._folder import files_read, has_known_ending, scan_folder, visible_files
from skresp.io._read import main_file

#: The end of a BIDS recording's name, which the names of the run's other files do not share.
_BIDS_ENDING = re.compile(r"(_recording-[^\W_]+)?(_physio)?$")


def _in_any_case(path: Path, name: str) -> Path:
    """Return ``path / name``, in the letter case in which it exists, if it does."""
    for part in PurePosixPath(name).parts:
        others = sorted(path.iterdir()) if path.is_dir() and not (path / part).exists() else []
        path = next((other for other in others if other.name.lower() == part.lower()), path / part)
    return path


@dataclass(frozen=True)
class FilePattern:
    """A file name such as ``*_lab.csv``, which may name a column too: ``*_lab.csv:belt``."""

    text: str
    column: str | None = None

    @classmethod
    def parse(cls, given: str | int | None) -> Self | None:
        """Return the pattern that an argument gives, or None if it names a channel."""
        if not isinstance(given, str):
            return None
        for cut in [*(i for i, mark in enumerate(given) if mark == ":"), len(given)]:
            text = given[:cut].replace("\\", "/")
            if has_known_ending(Path(text)) or ("*" in text and PurePosixPath(text).suffix):
                return cls(text if "*" in text else f"*{text}", given[cut + 1 :] or None)
        return None

    def match(self, name: str) -> tuple[str, tuple[str, ...]] | None:
        """Return the folder in which a path matches in any letter case, and each star's text."""
        stars = "([^/]*)".join(map(re.escape, self.text.split("*")))
        found = re.fullmatch(f"(.*/|){stars}", name, re.S | re.I)
        return found and (found[1], found.groups()[1:])

    def substitute(self, stars: tuple[str, ...]) -> str:
        first, *others = self.text.split("*")
        words = stars if len(stars) == len(others) else stars[:1] * len(others)
        return first + "".join(word + other for word, other in zip(words, others, strict=True))

    def find(self, folder: Path, stars: tuple[str, ...]) -> Path:
        """Return the file that belongs to the recording with these `stars`. It may not exist."""
        of_run = tuple(_BIDS_ENDING.sub("", star) for star in stars)
        for words in (stars, of_run):
            if (file := _in_any_case(folder, self.substitute(words))).exists():
                break
        return file


@dataclass(frozen=True)
class RecordingFiles:
    """A recording, and the separate files with its reference or a device's rates, if any."""

    path: Path
    reference: Path | None
    device: Path | None

    @property
    def inputs(self) -> list[Path]:
        """Every file that reading the recording may open."""
        paths = filter(None, (self.path, self.reference, self.device))
        return [file for path in paths for file in files_read(path)]


class Inventory(NamedTuple):
    """Every file of a study's folder."""

    recordings: list[RecordingFiles]
    #: Files that look like a part of the study, but belong to none of its recordings.
    unpaired: list[Path]
    #: The reason why each remaining file is not a part of it.
    ignored: dict[Path, str]


class Pairing:
    """Pairs the files in `home`. Any of the three patterns may be None."""

    def __init__(
        self,
        home: Path,
        files: FilePattern | None,
        reference: FilePattern | None,
        device: FilePattern | None,
    ) -> None:
        self.home, self.files, self.reference, self.device = home, files, reference, device
        self._visible = visible_files(home)

    def _paired(self, path: Path, folder: Path, stars: tuple[str, ...]) -> RecordingFiles:
        patterns = self.reference, self.device
        reference, device = (p.find(folder, stars) if p else None for p in patterns)
        return RecordingFiles(path, reference, device)

    def _matching(self, pattern: FilePattern, paths: Iterable[Path]) -> list[RecordingFiles]:
        recordings = []
        for path in paths:
            if found := pattern.match(path.relative_to(self.home).as_posix()):
                recordings.append(self._paired(path, self.home / found[0], found[1]))
        return recordings

    def inventory(self, manifest: Path | None) -> Inventory:
        """Sort the folder's files. `manifest` is the table of subjects, if there is one."""
        readable, ignored = scan_folder(self.home)
        is_manifest = {f for f in self._visible if manifest and f.exists() and f.samefile(manifest)}
        visible = [file for file in self._visible if file not in is_manifest]
        if self.files is not None:
            recordings = _without_companions(self._matching(self.files, visible))
            patterns = filter(None, (self.reference, self.device))
            expected = [each.path for p in patterns for each in self._matching(p, visible)]
            ignored |= dict.fromkeys(readable, f"it does not match {self.files.text!r}")
        else:
            expected = [file for file in readable if file not in is_manifest]
            recordings = [self._paired(f, f.parent, (stem_of(f.name),)) for f in expected]
            recordings = _without_companions(recordings)
            if self.device and not any(r.device and r.device.is_file() for r in recordings):
                # No recording has a device's table beside it, so those tables are the recordings.
                recordings = self._matching(self.device, visible) or recordings
        if not recordings:
            wanted = f"matches {self.files.text!r}" if self.files else "is a recording"
            raise ValueError(f"No file in {self.home} {wanted}.")
        used = {file for recording in recordings for file in recording.inputs} | is_manifest
        used |= {file.resolve() for file in used}
        unpaired = [file for file in dict.fromkeys(expected) if file not in used]
        listed = used | set(unpaired)
        ignored = {file: reason for file, reason in sorted(ignored.items()) if file not in listed}
        return Inventory(recordings, unpaired, ignored)


def _without_companions(recordings: list[RecordingFiles]) -> list[RecordingFiles]:
    """Drop the files that are the reference or the device's table of another recording."""
    companions = {
        main_file(table).resolve()
        for recording in recordings
        for table in (recording.reference, recording.device)
        if table is not None and table != recording.path
    }
    return [each for each in recordings if each.path.resolve() not in companions] or recordings
