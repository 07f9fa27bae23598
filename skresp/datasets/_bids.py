"""Folders of BIDS physiological recordings."""

import re
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._core.batch import Array
from skresp._core.params import kinds_of
from skresp._readers.bids import Sidecar, sidecar
from skresp._readers.together import aligned
from skresp.datasets._assemble import Reference, assemble
from skresp.datasets._belt import belt_rates
from skresp.extraction import detect_breaths

_COLUMNS = {"ppg": "cardiac", "ecg": "cardiac", "resp": "respiratory"}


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
    without a pulse or a breath, such as those of eye tracking, are passed over.

    Parameters
    ----------
    data_home : path
        The root of the data set.
    window, step
        As in :func:`load_bidmc`.
    kind : str or tuple of str, default="ppg"
        "ppg" or "ecg" reads the column ``cardiac``, and "resp" the column ``respiratory``.
    reference : path, "belt" or "auto", default="auto"
        A CSV table with the columns ``record``, ``start``, ``end`` and ``rate``; windows that it
        does not list are left out. "belt" counts breaths in the respiratory column, as
        :func:`load_study` does.
        "auto" takes ``reference_<window>s.csv`` in the root if it is there and windows do not
        overlap, and the belt otherwise.

    Returns
    -------
    Bunch
        As for :func:`load_bidmc`. Each recording's ``breaths`` are found by algorithm.
    """
    kinds = kinds_of(kind, _COLUMNS, "load_bids")
    home = Path(data_home).expanduser()
    files = sorted(path for path in home.glob("sub-*/**/*_physio.tsv*"))
    if not files:
        raise FileNotFoundError(f"There are no sub-*/.../*_physio.tsv.gz files in {home}.")
    if reference == "auto":
        listed = home / f"reference_{window or 0:g}s.csv"
        reference = listed if listed.is_file() and step in (None, window) else "belt"
    table = None if reference == "belt" else pd.read_csv(reference)
    if table is not None and not {"record", "start", "end", "rate"} <= set(table):
        raise ValueError(f"{reference} needs the columns record, start, end and rate.")
    return assemble((_read(*run, kinds, table) for run in _runs(files).items()), window, step)


def _runs(files: list[Path]) -> dict[str, list[tuple[Path, Sidecar]]]:
    """Gather the tables of each run that hold a pulse or a breath, as eye tracking does not."""
    runs: dict[str, list[tuple[Path, Sidecar]]] = {}
    for path in files:
        described = sidecar(path)
        if described is None:
            raise ValueError(f"{path.name} has no JSON sidecar with SamplingFrequency and Columns.")
        if used := set(_COLUMNS.values()) & set(described.columns):
            name = path.name.split("_physio")[0]
            name = name if len(used) == 2 else re.sub(r"_recording-[^_]+", "", name)
            runs.setdefault(name, []).append((path, described))
    if not runs:
        raise ValueError(f"No table has a column 'cardiac' or 'respiratory'. See {files[0].name}.")
    return runs


def _column(tables: list[tuple[Path, Sidecar]], name: str) -> tuple[Array, float, float]:
    """Return a column's samples, their rate and their start."""
    for path, described in tables:
        if name in described.columns:
            options = {"sep": "\t", "header": None}
            if pd.read_csv(path, nrows=1, **options).shape[1] != len(described.columns):
                raise ValueError(f"{path.name} does not have the columns {described.columns}.")
            samples = pd.read_csv(
                path, usecols=[described.columns.index(name)], dtype=float, **options
            )
            return samples.iloc[:, 0].to_numpy(), described.fs, described.start
    found = [column for _, described in tables for column in described.columns]
    raise ValueError(f"{tables[0][0].name} has the columns {found}, but needs {name!r}.")


def _read(
    name: str,
    tables: list[tuple[Path, Sidecar]],
    kinds: tuple[str, ...],
    table: pd.DataFrame | None,
) -> tuple[Bunch, Reference]:
    rows, rates, starts = zip(*(_column(tables, _COLUMNS[kind]) for kind in kinds), strict=True)
    signal, fs = aligned(list(rows), list(rates), list(starts))
    belt, belt_fs = np.empty(0), fs
    if table is None or any("respiratory" in described.columns for _, described in tables):
        belt, belt_fs, start = _column(tables, "respiratory")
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
