"""Zip archives of text files, and Excel workbooks, which are archives too."""

import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from skresp.io._channel import Channel
from skresp.io._limits import ReadError, check_growth, needs
from skresp.io._source import Source, text_source
from skresp.io._text import source_channels

_MOST_PARTS = 200
_NO_SIGNALS = ("ibi.csv", "tags.csv", "info.txt")  # in an Empatica session


def checked_members(path: Path) -> list[zipfile.ZipInfo]:
    """List an archive. Python unpacks no more of a member than the size that it declares."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    check_growth(sum(m.file_size for m in members), path.stat().st_size, "its unpacked size")
    if any(member.flag_bits & 1 for member in members):
        raise ReadError("it is encrypted. Unpack it first.")
    return members


def _of_parts(parts: dict[str, Callable[[], Source]], what: str) -> list[Channel]:
    """Gather the channels of the parts that hold a table. Among several, names tell the part."""
    if len(parts) > _MOST_PARTS:
        raise ReadError(f"it has {len(parts)} {what}, over the limit of {_MOST_PARTS}.")
    found, faults = {}, []
    for label, source in parts.items():
        try:
            found[label] = source_channels(source())
        except ReadError as error:
            faults.append(f" In {label}, {error}")
    if not any(found.values()):
        raise ReadError(f"none of its {what} holds a signal.{''.join(faults[:1])}")
    several = sum(map(bool, found.values())) > 1
    return [
        replace(c, name=f"{label}/{c.name}", aliases=(c.name, *c.aliases))
        if several and not c.name.startswith(label)
        else c
        for label, channels in found.items()
        for c in channels
    ]


def zip_channels(path: Path) -> list[Channel]:
    def open_member(name: str) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(name)  # it keeps the file open by itself

    names = [
        member.filename
        for member in checked_members(path)
        if Path(member.filename).suffix.lower()
        in (".csv", ".tsv", ".txt", ".log", ".puls", ".resp")
        and not Path(member.filename).name.lower().startswith((".", *_NO_SIGNALS))
    ]
    # A member's path lies within the archive's, so that no sidecar on the disk is taken for its.
    parts = {
        name.rpartition(".")[0]: partial(
            text_source, path / Path(name).name, partial(open_member, name)
        )
        for name in names
    }
    return _of_parts(dict(parts), "text files")


def _as_line(cells: Iterable[Any]) -> str:
    texts = ("" if cell is None else " ".join(str(cell).replace('"', "").split()) for cell in cells)
    return "\t".join(texts) + "\n"


def excel_channels(path: Path) -> list[Channel]:
    """Read each sheet as if it had been saved as text, so that the same rules hold."""
    if not zipfile.is_zipfile(path) and path.suffix.lower() == ".xls":
        with path.open("rb") as file:
            if file.read(4) == b"\xd0\xcf\x11\xe0":
                raise ReadError("it is in Excel's old format. Save it as .xlsx or as CSV.")
        return source_channels(text_source(path, lambda: path.open("rb")))  # text, so named
    openpyxl = needs("openpyxl", "Excel")
    checked_members(path)

    def lines(title: str) -> Iterator[str]:
        with path.open("rb") as file:
            sheet = openpyxl.load_workbook(file, read_only=True, data_only=True)[title]
            sheet.reset_dimensions()  # the stated size can be false
            yield from map(_as_line, sheet.iter_rows(values_only=True))

    with path.open("rb") as file:
        titles = [sheet.title for sheet in openpyxl.load_workbook(file, read_only=True).worksheets]
    return _of_parts({t: partial(Source, path, partial(lines, t)) for t in titles}, "sheets")
