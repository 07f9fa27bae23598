"""Archives of tables: zip files, and Excel workbooks."""

import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

from skresp._limits import NoTableError, ReadError, check_growth
from skresp._warnings import warn
from skresp.io._channel import Channel, signals_among

_MAX_PARTS = 200


def checked_members(path: Path) -> list[zipfile.ZipInfo]:
    """List an archive. Python unpacks no more of a member than the size that it declares."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    check_growth(sum(m.file_size for m in members), path.stat().st_size, "its unpacked size")
    if any(member.flag_bits & 1 for member in members):
        raise ReadError("it is encrypted. Unpack it first.")
    return members


def _raise_damaged(label: str, error: ReadError) -> NoReturn:
    raise ReadError(f"in {label}, {error}")


def channels_of_parts(parts: Mapping[str, Callable[[], list[Channel]]], what: str) -> list[Channel]:
    """Collect the channels of all parts. If several have signals, names get the part as prefix."""
    if len(parts) > _MAX_PARTS:
        raise ReadError(f"it has {len(parts)} {what}, over the limit of {_MAX_PARTS}.")
    found, errors = {}, {}
    for label, list_channels in parts.items():
        try:
            found[label] = list_channels()
        except ReadError as error:
            errors[label] = error
    # A part without numbers holds notes, and is not damaged.
    damaged = {
        label: error for label, error in errors.items() if not isinstance(error, NoTableError)
    }
    if not any(found.values()):
        causes = [f" In {label}, {error}" for label, error in (damaged or errors).items()]
        raise ReadError(f"none of its {what} contains a signal.{''.join(causes[:1])}")
    for label, fault in damaged.items():
        placeholder = Channel(label, partial(_raise_damaged, label, fault))
        if placeholder.kind:  # it stays listed, so that no other sensor is read in its place
            found[label] = [placeholder]
        else:
            warn(f"Skipped {label!r} within the file: {fault}")
    several = sum(bool(signals_among(columns)) for columns in found.values()) > 1
    return [
        replace(c, name=f"{label}/{c.name}", aliases=(c.name, *c.aliases))
        if several and not c.name.startswith(label)
        else c
        for label, channels in found.items()
        for c in channels
    ]
