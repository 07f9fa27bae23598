"""Formats that skresp does not read. They are named, so that none is taken for a table."""

from pathlib import Path

from skresp._readers.limits import ReadError

_EXPORT = "Export the signal from its program as EDF or CSV."
_UNPACK = "Unpack it first."
_IN_PYTHON = "Open it in Python, and pass the array or the DataFrame."
#: What each is called, its endings, the bytes that it may start with, and what to do.
_FORMATS: tuple[tuple[str, str, tuple[bytes, ...], str], ...] = (
    ("a LabChart document", ".adicht .adidat .adibin", (b"CFWB",), "Export it as MATLAB or text."),
    ("a Spike2 recording", ".smr .smrx", (), _EXPORT),
    ("a LabVIEW recording", ".tdms", (b"TDSm",), _EXPORT),
    ("a VitalRecorder file", ".vital", (), _EXPORT),
    ("an Axon recording", ".abf", (b"ABF2",), _EXPORT),
    ("a Garmin FIT file", ".fit", (), _EXPORT),
    ("an accelerometer's own file", ".cwa .gt3x", (), _EXPORT),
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
    ("a statistics program's file", ".sav .rds .rdata .dta .sas7bdat", (), "Save it as CSV."),
    ("a spreadsheet of another kind than .xlsx", ".ods .xlsb .numbers", (), "Save it as CSV."),
    ("XML or HTML", ".xml .html .htm", (b"<?xml", b"<!DOCTYPE", b"<html"), _EXPORT),
    ("a document", ".pdf .doc .docx .rtf", (b"%PDF", b"{\\rtf"), _EXPORT),
    ("a picture", ".png .jpg .jpeg .gif .svg .tif .tiff", (b"\x89PNG", b"\xff\xd8\xff"), _EXPORT),
    ("compressed sound or video", ".mp3 .m4a .ogg .flac .mp4 .avi .mov", (), "Convert it to WAV."),
    (
        "an archive of another kind than zip",
        ".7z .rar .tar .tgz .bz2 .xz .zst",
        (b"7z\xbc",),
        _UNPACK,
    ),
    ("a skresp model", ".skresp", (), "Pass it as --model."),
)


def refuse_if_known(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(32).removeprefix(b"\xef\xbb\xbf")
    for called, endings, marks, advice in _FORMATS:
        if path.suffix.lower() in endings.split() or start.startswith(marks):
            raise ReadError(f"it is {called}, a format that skresp does not read. {advice}")
