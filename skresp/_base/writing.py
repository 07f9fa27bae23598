"""Writing a file whole or not at all, and names so that they stay on their line."""

import re
import secrets
from pathlib import Path


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name[:200]}.{secrets.token_hex(4)}")


def check_writable(path: Path) -> None:
    """Refuse, before any work is done, what could not be written afterwards.

    It tries, since permissions say nothing of a read-only disk or a name that is too long.
    """
    try:
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"Cannot write {path}: it is a folder, or its folder does not exist.")
        if path.exists() and not path.is_file():  # a pipe or a device
            return
        draft = _draft_of(path.resolve())
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}.") from None


def replace_file(content: bytes, path: Path) -> None:
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        path.write_bytes(content)
        return
    path = path.resolve()
    draft = _draft_of(path)
    try:
        draft.write_bytes(content)
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def printable(text: str) -> str:
    """Spell out the line breaks in a name, and the bytes of one that is not UTF-8."""
    text = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", lambda match: ascii(match[0])[1:-1], text)
