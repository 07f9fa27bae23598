"""Folders of BIDS physiological recordings."""

import re
from collections.abc import Iterator
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._base.sensor_table import KINDS
from skresp._base.sensors import as_kind, kinds_of
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.datasets._assemble import RateFunction, assemble
from skresp.datasets._belt import belt_rates
from skresp.datasets._study._manifest import Manifest
from skresp.extraction import detect_breaths
from skresp.io._bids import Sidecar, sidecar
from skresp.io._names import kind_by_name
from skresp.io._series import align_rows
from skresp.io._text_table import column_as_numbers, column_as_seconds, find_column, read_text_table

#: The name that BIDS recommends for each kind's column.
_COLUMNS = {"ppg": "cardiac", "ecg": "cardiac", "resp": "respiratory"}
_RECORDING = re.compile(r"_recording-([^_]+)")
Table = tuple[Path, Sidecar]


class _MissingColumnError(ValueError):
    """A run in which the sensor was not recorded."""


def load_bids(
    data_home: str | PathLike[str],
    window: float | None = 32.0,
    *,
    step: float | None = None,
    kind: str | tuple[str, ...] = "ppg",
    reference: str | PathLike[str] = "auto",
) -> Bunch:
    """Load every ``*_physio.tsv.gz`` of a BIDS data set, such as OpenNeuro's ds000210.

    A run may be split into ``recording-`` files, each with its own rate and ``StartTime``. Tables
    without a cardiac or respiratory column, such as eye tracking, are skipped. A run that lacks the
    signal or the reference is excluded with a warning.

    Parameters
    ----------
    data_home : path
        The root of the data set.
    window, step
        As in :func:`load_bidmc`.
    kind : str or tuple of str, default="ppg"
        "ppg" or "ecg" reads the column ``cardiac``, and "resp" the column ``respiratory``. A
        column's description or its ``recording-`` label distinguishes PPG from ECG.
    reference : path, "belt" or "auto", default="auto"
        A table with the columns ``record``, ``start``, ``end`` and ``rate``; unlisted windows are
        excluded. "belt" counts the breaths in the respiratory column, as :func:`load_study` does.
        "auto" uses ``reference_<window>s.csv`` in the root if that file exists and the windows do
        not overlap, and the belt otherwise.

    Returns
    -------
    Bunch
        As for :func:`load_bidmc`. Each recording's ``breaths`` are found by algorithm. The
        ``metadata`` are those of ``participants.tsv``.
    """
    kinds = kinds_of(kind, "load_bids", _COLUMNS)
    home = Path(data_home).expanduser()
    files = sorted(home.glob("sub-*/**/[!.]*_physio.tsv*"))
    if not files:
        raise FileNotFoundError(f"There are no sub-*/.../*_physio.tsv.gz files in {home}.")
    if reference == "auto":
        listed = home / f"reference_{window or 0:g}s.csv"
        reference = listed if listed.is_file() and step in (None, window) else "belt"
    table = None if reference == "belt" else _read_reference_table(reference)
    pairs = list(_read_runs(_runs(files), kinds, table))
    metadata = None
    if (participants := home / "participants.tsv").is_file():
        listed_subjects = read_text_table(participants, "participant_id")
        if listed_subjects.shape[1] > 1:
            manifest = Manifest(listed_subjects, home, participants)
            metadata = manifest.metadata([recording.name for recording, _ in pairs])
    return assemble(pairs, window, step, as_kind(kinds), metadata)


def _read_reference_table(path: str | PathLike[str]) -> pd.DataFrame:
    table = read_text_table(path, "record")
    record, start, end, rate = (find_column(table, [n]) for n in ("record", "start", "end", "rate"))
    if record is None or start is None or end is None or rate is None:
        raise ValueError(
            f"{path} needs the columns record, start, end and rate; got {list(table.columns)}."
        )
    return pd.DataFrame(
        {
            "record": table[record].to_numpy(),
            "start": np.asarray(column_as_seconds(table, start)),
            "end": np.asarray(column_as_seconds(table, end)),
            "rate": np.asarray(column_as_numbers(table, rate)),
        }
    )


def _read_runs(
    runs: dict[str, list[Table]], kinds: tuple[str, ...], table: pd.DataFrame | None
) -> Iterator[tuple[Bunch, RateFunction]]:
    errors = []
    for name, tables in runs.items():
        try:
            yield _read(name, tables, kinds, table)
        except _MissingColumnError as error:
            errors.append(error)
    if len(errors) == len(runs):
        raise ValueError(str(errors[0]))
    for missing in errors:
        warn(f"A run is left out: {missing}")


def _column_kind(table: Table, column: str) -> str | None:
    """Return the kind of a column, or "cardiac" if nothing says whether it is a PPG or an ECG."""
    path, metadata = table
    if column != "cardiac":
        kind = "resp" if column == "respiratory" else kind_by_name([column])
        return kind and KINDS[kind].read_as
    label = _RECORDING.search(path.name)
    kinds = (kind_by_name([text]) for text in (metadata.notes[column], label[1] if label else ""))
    return next((kind for kind in kinds if kind in ("ppg", "ecg")), "cardiac")


def _runs(files: list[Path]) -> dict[str, list[Table]]:
    """Group the tables that have a cardiac or respiratory column by run."""
    runs: dict[str, list[Table]] = {}
    for path in files:
        metadata = sidecar(path)
        if metadata is None:
            raise ValueError(f"{path.name} has no JSON sidecar with SamplingFrequency and Columns.")
        if {_column_kind((path, metadata), column) for column in metadata.columns} & {
            *_COLUMNS,
            "cardiac",
        }:
            name = path.name.split("_physio")[0]
            # A table with both is a recording of its own, unless its label names one sensor.
            label = _RECORDING.search(name)
            is_whole = set(_COLUMNS.values()) <= set(metadata.columns)
            is_whole = is_whole and not (label and kind_by_name([label[1]]))
            runs.setdefault(name if is_whole else _RECORDING.sub("", name), []).append(
                (path, metadata)
            )
    if not runs:
        raise ValueError(f"No table has a column 'cardiac' or 'respiratory'. See {files[0].name}.")
    return runs


def _columns_of_kind(tables: list[Table], kind: str) -> list[tuple[Table, str]]:
    """Return the columns of a kind, or else the possible ones. BIDS's own name comes first."""
    columns = [(table, column) for table in tables for column in table[1].columns]
    sure = [pair for pair in columns if _column_kind(*pair) == kind]
    possible = [pair for pair in columns if _column_kind(*pair) == "cardiac" and kind != "resp"]
    if not sure and len(possible) > 1:
        raise ValueError(
            f"{possible[0][0][0].name} and {possible[1][0][0].name} both have a column 'cardiac'. "
            "Identify the PPG and the ECG in the sidecar's Description, or name the files with "
            "recording-ppg and recording-ecg."
        )
    return sorted(sure or possible, key=lambda pair: pair[1] != _COLUMNS[kind])


def _read_column(tables: list[Table], kind: str) -> tuple[Array, float, float]:
    """Return a sensor's samples, their rate and their start."""
    if not (columns := _columns_of_kind(tables, kind)):
        found = [column for _, metadata in tables for column in metadata.columns]
        raise _MissingColumnError(
            f"{tables[0][0].name} has the columns {found}, but needs {_COLUMNS[kind]!r} "
            f"for kind={kind!r}."
        )
    (path, metadata), name = columns[0]
    options = {"sep": "\t", "header": None}
    if pd.read_csv(path, nrows=1, **options).shape[1] != len(metadata.columns):
        raise ValueError(
            f"{path.name} does not have the columns that its JSON sidecar lists: "
            f"{metadata.columns}. Correct the sidecar's Columns."
        )
    samples = pd.read_csv(path, usecols=[metadata.columns.index(name)], dtype=float, **options)
    return samples.iloc[:, 0].to_numpy(), metadata.fs, metadata.start


def _read(
    name: str,
    tables: list[Table],
    kinds: tuple[str, ...],
    table: pd.DataFrame | None,
) -> tuple[Bunch, RateFunction]:
    rows, rates, starts = zip(*(_read_column(tables, kind) for kind in kinds), strict=True)
    signal, fs = align_rows(list(rows), list(rates), list(starts))
    belt, belt_fs = np.empty(0), fs
    if table is None or _columns_of_kind(tables, "resp"):
        belt, belt_fs, start = _read_column(tables, "resp")
        late = round((start - min(starts)) * belt_fs)  # times count from the signal's first sample
        belt = np.append(np.full(max(late, 0), np.nan), belt[max(-late, 0) :])
    recording = Bunch(
        name=name,
        subject=name.split("_")[0],
        signal=signal,
        fs=fs,
        breaths=detect_breaths(belt, belt_fs) if len(belt) > 1 else belt[:0],
    )
    if table is None:
        return recording, partial(belt_rates, belt, belt_fs)
    return recording, partial(_listed_rates, table[table["record"] == name])


def _listed_rates(table: pd.DataFrame, starts: Array, window: float) -> Array:
    rates = table[np.isclose(table["end"] - table["start"], window)]
    by_start = dict(zip(rates["start"].astype(float).round(3), rates["rate"], strict=True))
    return np.array([by_start.get(start, np.nan) for start in starts.round(3)], dtype=float)
