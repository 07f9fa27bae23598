"""BrainVision's header (.vhdr) and marker (.vmrk) files, for a path and for an MNE ``Raw``."""

import re
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import pandas as pd

from skresp._limits import check_growth

_MARKER = re.compile(r"([^,]*),[^,]*,(\d+)(?:,\d*,-?\d*,(\d{20}))?")


class Markers(NamedTuple):
    """Times are in s, and count stored samples."""

    onsets: tuple[float, ...]
    #: The length of the pause before each later segment, by its onset. NaN if it is unknown.
    pauses: dict[float, float]
    start: pd.Timestamp | None


def read_sections(path: Path) -> dict[str, dict[str, str]]:
    """Return the keys and values of each section, whose names are in lower case."""
    check_growth(path.stat().st_size, 0, "its header")
    content = path.read_bytes()
    # The header declares Codepage=UTF-8, or else is ANSI.
    text = content.decode("utf-8" if b"UTF-8" in content[:2000] else "cp1252", errors="replace")
    sections: dict[str, dict[str, str]] = {}
    section: dict[str, str] = {}
    for line in map(str.strip, text.splitlines()):
        if line.startswith("["):
            section = sections.setdefault(line.strip("[]").lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            section[key.strip()] = value.strip()
    return sections


def companions(header: Path) -> tuple[Path, Path]:
    """Return the files of the samples and of the markers. They lie beside the header."""
    common = read_sections(header).get("common infos", {})

    def beside(key: str, ending: str) -> Path:
        named = header.parent / PureWindowsPath(common.get(key, "").replace("$b", header.stem)).name
        return named if named.is_file() else header.with_suffix(ending)  # all were renamed

    return beside("DataFile", ".eeg"), beside("MarkerFile", ".vmrk")


def read_markers(header: Path) -> Markers:
    period = float(read_sections(header)["common infos"]["SamplingInterval"]) / 1e6
    file = companions(header)[1]
    lines = read_sections(file).get("marker infos", {}) if file.is_file() else {}
    markers = sorted(
        ((int(match[2]) - 1) * period, match[1], match[3] or "")
        for match in filter(None, map(_MARKER.match, lines.values()))
    )
    segments = {
        onset: pd.to_datetime(date, format="%Y%m%d%H%M%S%f", errors="coerce")
        for onset, marker_type, date in markers
        if marker_type == "New Segment"
    }
    pauses = {
        onset: (resumed - began).total_seconds() - (onset - before)
        for (before, began), (onset, resumed) in pairwise(segments.items())
    }
    start = None if pd.isna(segments.get(0)) else segments[0]
    return Markers(tuple(onset for onset, _, _ in markers), pauses, start)
