"""The CapnoBase respiratory rate benchmark."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._base.params import check_params, one_of
from skresp._base.sensors import as_kind, kinds_of
from skresp._signal.arrays import Array
from skresp.datasets._assemble import RateFunction, assemble
from skresp.preprocessing import rates_from_breaths

_CHANNELS = {"ppg": "pleth", "ecg": "ecg", "resp": "co2", "co2": "co2"}


def load_capnobase(
    data_home: str | PathLike[str],
    window: float | None = 32.0,
    *,
    step: float | None = None,
    kind: str | tuple[str, ...] = "ppg",
    target: str = "respiration",
) -> Bunch:
    """Load CapnoBase: children and adults under anaesthesia, 8 minutes each at 300 Hz.

    The authors ask that it be used for testing only, so do not train or tune on it.

    Reference rates come from the rater's expiration marks in the capnogram, or from the R peaks for
    the heart rate. Windows that overlap an artefact of that reference signal are excluded. Windows
    with PPG artefacts are kept.

    Parameters
    ----------
    data_home : path
        The folder with ``*_8min.mat`` or ``*_8min_*.csv`` files, or its parent.
    window, step, kind, target
        As in :func:`load_bidmc`. The kind "co2", or "resp", is the capnogram.

    Returns
    -------
    Bunch
        As for :func:`load_bidmc`. Each recording also has ``artifacts``: the rater's intervals of
        PPG artefact, in seconds, of shape (n, 2).

    References
    ----------
    Karlen, Raman, Ansermino and Dumont, 2013. doi:10.1109/TBME.2013.2246160
    """
    check_params("load_capnobase", {"target": target}, {"target": one_of("respiration", "heart")})
    kinds = kinds_of(kind, "load_capnobase", _CHANNELS)
    home = Path(data_home).expanduser()
    files = {
        path.name.split("_8min")[0]: path
        for pattern in ("*_8min_signal.csv", "*_8min.mat")
        for path in home.rglob(pattern)
    }
    if not files:
        raise FileNotFoundError(f"There are no CapnoBase records (*_8min.mat or .csv) in {home}.")
    pairs = (_read(name, files[name], kinds, target) for name in sorted(files))
    return assemble(pairs, window, step, as_kind(kinds))


def _read(name: str, path: Path, kinds: tuple[str, ...], target: str) -> tuple[Bunch, RateFunction]:
    fields = _read_mat(path) if path.suffix == ".mat" else _read_csv(path)
    fs = float(fields["param_samplingrate_pleth"][0])

    def seconds(label: str) -> Array:
        return (fields[f"labels_{label}_x"] - 1) / fs

    def intervals(channel: str) -> Array:
        edges = seconds(f"{channel}_artif")
        return np.append(edges, [np.inf] * (len(edges) % 2)).reshape(-1, 2)

    source, event = ("ecg", "peak") if target == "heart" else ("co2", "startexp")
    marks, artifacts = seconds(f"{source}_{event}"), intervals(source)

    def reference(starts: Array, window: float) -> Array:
        at = starts[:, np.newaxis]
        overlaps = ((artifacts[:, 0] < at + window) & (artifacts[:, 1] > at)).any(axis=1)
        return np.where(overlaps, np.nan, rates_from_breaths(marks, starts, window=window))

    signal = [fields[f"signal_{_CHANNELS[kind]}_y"].copy() for kind in kinds]
    recording = Bunch(
        name=name,
        subject=name,
        signal=signal,
        fs=fs,
        breaths=seconds("co2_startexp"),
        artifacts=intervals("pleth"),
    )
    return recording, reference


def _read_mat(path: Path) -> dict[str, Array]:
    import h5py

    fields = {}

    def collect(name: str, node: object) -> None:
        if isinstance(node, h5py.Dataset) and name.startswith(("signal", "labels", "param")):
            # MATLAB stores an empty array as its shape, with this attribute.
            values = [] if node.attrs.get("MATLAB_empty") else node[()]
            fields[name.replace("/", "_")] = np.asarray(values, dtype=float).ravel()

    with h5py.File(path, "r") as file:
        file.visititems(collect)
    return fields


def _read_csv(path: Path) -> dict[str, Array]:
    fields = {
        f"signal_{name}": column.to_numpy(float) for name, column in pd.read_csv(path).items()
    }
    for part in ("labels", "param"):
        table = pd.read_csv(path.with_name(path.name.replace("signal", part)), dtype=str)
        for name, cells in table.fillna("").items():  # a cell holds a list, split by spaces
            values = pd.to_numeric(pd.Series(" ".join(cells).split()), errors="coerce")
            fields[f"{part}_{name}"] = values.to_numpy(float)
    return fields
