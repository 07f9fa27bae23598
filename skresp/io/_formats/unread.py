"""Formats that skresp does not read. They are recognized, so that none is parsed as a table."""

import re
from pathlib import Path

from skresp._limits import ReadError

_EXPORT = "Export the signal as EDF or CSV from the program that recorded it."
_UNPACK = "Unpack it first."
_IN_PYTHON = "Open it in Python, and pass the array or the DataFrame."
_UNSUPPORTED = re.compile(
    r"(not|only|n't)( \w+){0,3} (support|implement)|unsupported|unimplemented|number of trials"
    r"|no raw data|epochs|install|valid WFDB format|encrypted|compression (method|type)",
    re.I,
)
#: Each format's description, its endings, its magic bytes, and advice for the user.
_FORMATS: tuple[tuple[str, str, tuple[bytes, ...], str], ...] = (
    ("a LabChart document", ".adicht .adidat .adibin", (b"CFWB",), "Export it as MATLAB or text."),
    ("a Spike2 recording", ".smr .smrx", (), _EXPORT),
    ("a LabVIEW recording", ".tdms", (b"TDSm",), _EXPORT),
    ("a VitalRecorder file", ".vital", (), _EXPORT),
    ("an Axon recording", ".abf", (b"ABF2",), _EXPORT),
    ("an accelerometer's native file", ".cwa .gt3x", (), _EXPORT),
    ("a DICOM file", ".dcm .dicom", (), _EXPORT),
    (
        "a pickle, which could run code",
        ".pkl .pickle .joblib",
        (b"\x80\x04\x95", b"\x80\x05\x95"),
        _IN_PYTHON,
    ),
    ("an Arrow file", ".feather .arrow", (b"ARROW1",), _IN_PYTHON),
    ("an Avro file", ".avro", (b"Obj\x01",), _IN_PYTHON),
    ("an SQLite database", ".sqlite .db", (b"SQLite format 3",), _IN_PYTHON),
    ("a statistics package's data file", ".sav .rds .rdata .dta .sas7bdat", (), "Save it as CSV."),
    ("a spreadsheet other than .xlsx", ".ods .xlsb .numbers", (), "Save it as CSV."),
    ("XML or HTML", ".xml .html .htm", (b"<?xml", b"<!DOCTYPE", b"<html"), _EXPORT),
    ("a document", ".pdf .doc .docx .rtf", (b"%PDF", b"{\\rtf"), _EXPORT),
    ("an image", ".png .jpg .jpeg .gif .svg .tif .tiff", (b"\x89PNG", b"\xff\xd8\xff"), _EXPORT),
    ("compressed audio or video", ".mp3 .m4a .ogg .flac .mp4 .avi .mov", (), "Convert it to WAV."),
    (
        "an archive other than zip",
        ".7z .rar .tar .tgz .bz2 .xz .zst",
        (b"7z\xbc",),
        _UNPACK,
    ),
    ("a skresp model", ".skresp", (), "Pass it as --model."),
)


def _identify(path: Path) -> tuple[str, str] | None:
    """Return the description of the file's format and the advice, if it is a listed format."""
    with path.open("rb") as file:
        start = file.read(32).removeprefix(b"\xef\xbb\xbf")
    for description, endings, magic, advice in _FORMATS:
        if path.suffix.lower() in endings.split() or start.startswith(magic):
            return description, advice
    return None


def known_format(path: Path) -> str | None:
    return known[0] if path.is_file() and (known := _identify(path)) else None


def refuse_if_known(path: Path) -> None:
    if known := _identify(path):
        raise ReadError(f"it is {known[0]}, a format that skresp does not read. {known[1]}")


def cause_of(error: Exception, path: Path) -> str:
    """Explain why a format's library failed: a damaged file, or an unsupported variant."""
    if known := _identify(path):
        return f"despite its extension, it is {known[0]}, a format that skresp does not read."
    message = " ".join(str(error).split())[:240].rstrip(".")
    if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(message):
        return f"this variant of the format is not supported ({message}). {_EXPORT}"
    return "it is truncated, damaged, or has the wrong extension. Export it again, or as CSV."
