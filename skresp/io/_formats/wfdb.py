"""PhysioNet's WFDB records, by wfdb."""

import glob
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skresp._limits import BY_HEADER, ReadError, check_growth, check_length, check_size
from skresp._signal.arrays import Array
from skresp.io._channel import Block, Channel, in_blocks
from skresp.io._formats.straps import beat_list

#: The usual endings of annotation files, in order of preference, and the symbols that mark a beat.
_ANNOTATORS = (".atr", ".qrs", ".ecg", ".wqrs", ".gqrs", ".sqrs", ".xqrs", ".qrsc", ".ann", ".ari")
_BEATS = set("NLRBAaJSVrFejnE/fQ?")


def _ends_like_annotations(path: Path) -> bool:
    """An annotation file is a series of 16-bit words, and ends with one word that is 0."""
    size = path.stat().st_size if path.is_file() else 0
    if size < 4 or size % 2 or path.suffix.lower() in (".dat", ".mat"):
        return False
    with path.open("rb") as file:
        file.seek(size - 4)
        return file.read(2) != bytes(2) and file.read(2) == bytes(2)


def is_annotation(path: Path) -> bool:
    """Recognize an annotation file. Beside its record's header, it may have any ending.

    A Siemens log may also end in .ecg, and a record may keep its samples in such a file.
    """
    header, is_usual = path.with_suffix(".hea"), path.suffix.lower() in _ANNOTATORS
    if not header.is_file():
        return is_usual and path.suffix.lower() not in (".ecg", ".ann")
    with header.open("rb") as file:
        holds_samples = path.name.encode() in file.read(2**16)
    return not holds_samples and (is_usual or _ends_like_annotations(path))


def _start_of(header: Any) -> pd.Timestamp | None:
    return header.base_datetime and pd.Timestamp(header.base_datetime)


def beat_annotations(path: Path) -> list[Channel]:
    import wfdb

    check_growth(path.stat().st_size, 0, "the file")
    record, header = str(path.absolute().with_suffix("")), path.with_suffix(".hea")
    marks = wfdb.rdann(record, path.suffix[1:])
    if not marks.fs:
        raise ReadError(
            f"WFDB annotations need their header, {path.stem}.hea, for the sampling rate."
        )
    times = np.unique(marks.sample[[symbol in _BEATS for symbol in marks.symbol]]) / marks.fs
    if len(times) < 3:
        raise ReadError(f"its annotations must mark at least 3 beats; got {len(times)}.")
    start = _start_of(wfdb.rdheader(record)) if header.is_file() else None
    (channel,) = beat_list(np.diff(times), times[1:], start)
    return [replace(channel, counts_from_start=True)]


def wfdb_header(path: Path) -> Path | None:
    """Return the header of the WFDB record that a path names, if it names one."""
    header = path.with_suffix(".hea") if path.suffix in (".dat", ".mat") else Path(f"{path}.hea")
    if not header.is_file():
        return None
    with header.open("rb") as file:
        return header if path.suffix != ".mat" or path.name.encode() in file.read(2**16) else None


def companions(header: Path) -> list[Path]:
    """Return the files that a header's lines name, and those that its segments' headers do."""

    def named(file: Path) -> list[Path]:
        with file.open(errors="replace") as lines:
            words = [line.split()[0] for line in lines.readlines(2**24) if line.strip()]
        return [file.parent / word for word in words if not word.startswith("#")]

    listed = named(header)
    segments = [segment for file in listed if (segment := Path(f"{file}.hea")).is_file()]
    return listed + segments + [file for segment in segments for file in named(segment)]


def list_channels(path: Path) -> list[Channel]:
    import wfdb

    record = path.absolute().with_suffix("")
    if not path.with_suffix(".hea").is_file():
        raise ReadError(f"a WFDB record needs its header, {record.name}.hea, in the same folder.")
    check_growth(path.with_suffix(".hea").stat().st_size, 0, "its header")
    header = wfdb.rdheader(str(record), rd_segments=True)
    if not header.n_sig:
        usual = [file for ending in _ANNOTATORS if (file := path.with_suffix(ending)).is_file()]
        others = sorted(path.parent.glob(f"{glob.escape(path.stem)}.*"))
        if found := usual or [file for file in others if is_annotation(file)]:
            return beat_annotations(found[0])
    segments = [s for s in getattr(header, "segments", [header]) if s is not None]
    files = {record.parent / name for s in segments for name in s.file_name or [] if name != "~"}
    stored = sum(file.stat().st_size for file in files)
    check_size(stored, "the record")
    first = segments[0]  # with a variable layout, this one lists every signal

    def load(i: int) -> Iterable[Block]:
        def frames(begin: int, end: int | None) -> Array:
            return wfdb.rdrecord(str(record), begin, end, [i], smooth_frames=False).e_p_signal[0]

        per_frame = first.samps_per_frame[i]
        for part in (header, *segments):
            check_length((part.sig_len or 0) * per_frame, header.fs * per_frame, stored, BY_HEADER)
        return in_blocks(header.sig_len, frames) if header.sig_len else [(frames(0, None), None)]

    # MATLAB calls the samples of such a record "val".
    aliases = ("val",) if any(file.suffix == ".mat" for file in files) else ()
    return [
        Channel(
            (name or f"signal {i}").strip(", "),
            partial(load, i),
            header.fs * per_frame,
            unit,
            tuple(f"{a}[{i}]" if first.n_sig > 1 else a for a in aliases),
            start=_start_of(header),
        )
        for i, (name, per_frame, unit) in enumerate(
            zip(first.sig_name or [], first.samps_per_frame or [], first.units or [], strict=True)
        )
    ]
