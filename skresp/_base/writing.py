"""Atomic file writes, and escaping of names for single-line output."""

import os
import re
import secrets
from pathlib import Path


def _temporary_path(path: Path) -> Path:
    return path.with_name(f".{path.name[:200]}.{secrets.token_hex(4)}")


def check_writable(path: Path) -> None:
    """Raise ValueError if `replace_file` would fail, so that no work is done in vain.

    A trial file is created, because permissions do not reveal a read-only file system or an
    overlong name.
    """
    try:
        if path.is_dir():
            raise ValueError(f"Cannot write {path}: it is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise ValueError(f"Cannot write {path}: its folder does not exist. Create it first.")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"Cannot write {path}: it is write-protected. Choose another name.")
        if path.exists() and not path.is_file():  # a pipe or a device
            return
        temporary = _temporary_path(path.resolve())
        temporary.touch()
        temporary.unlink()
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}.") from None


def replace_file(content: bytes, path: Path) -> None:
    """Write a file atomically. A pipe or a device is written to directly."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)
        return
    path = path.resolve()
    temporary = _temporary_path(path)
    try:
        temporary.write_bytes(content)
        if path.exists():
            temporary.chmod(path.stat().st_mode)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def printable(text: str) -> str:
    """Escape control characters, line breaks, and the bytes of a file name that are not UTF-8."""
    text = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", lambda match: ascii(match[0])[1:-1], text)
