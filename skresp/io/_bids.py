"""The JSON sidecars that describe BIDS physiological tables."""

import json
from pathlib import Path
from typing import Any, NamedTuple


class Sidecar(NamedTuple):
    fs: float
    columns: list[str]
    #: Seconds from the start of the run to the first sample.
    start: float
    #: Each column's description, as text.
    notes: dict[str, str]


def sidecar_files(path: Path) -> list[Path]:
    """Return the sidecars that apply to a table, the nearest and most specific first.

    BIDS lets one sit in any folder above the table, and have fewer entities in its name.
    """
    *entities, suffix = path.name.split(".")[0].split("_")
    found = []
    for folder in path.absolute().parents[:4] if suffix in ("physio", "stim") else ():
        candidates = [(file, file.stem.split("_")) for file in folder.glob(f"*{suffix}.json")]
        for file, parts in sorted(candidates, key=lambda item: -len(item[1])):
            if parts[-1] == suffix and set(parts[:-1]) <= set(entities):
                found.append(file)
        if (folder / "dataset_description.json").exists():
            break
    return found


def sidecar(path: Path) -> Sidecar | None:
    """Return a table's description, or None if no sidecar gives its rate and its columns."""
    settings: dict[str, Any] = {}
    for file in reversed(sidecar_files(path)):
        settings |= json.loads(file.read_text(encoding="utf-8-sig"))
    if not {"SamplingFrequency", "Columns"} <= set(settings):
        return None
    return Sidecar(
        float(settings["SamplingFrequency"]),
        list(settings["Columns"]),
        float(settings.get("StartTime", 0)),
        {column: str(settings.get(column, "")) for column in settings["Columns"]},
    )
