"""The BIDMC PPG and respiration data set."""

import os
import re
from functools import partial
from importlib import resources
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._base.params import check_params, one_of
from skresp._base.sensors import as_kind, kinds_of
from skresp._signal.arrays import Array
from skresp.datasets._assemble import RateFunction, assemble, mean_of_series
from skresp.preprocessing import rates_from_breaths

_URL = "https://physionet.org/files/bidmc/1.0.0/"
_CHANNELS = {"ppg": "PLETH", "ecg": "II", "resp": "RESP"}
_TOLERANCE = 2.0  # breaths/min by which the two annotators may differ


def _default_home() -> Path:
    import pooch

    return Path(os.environ.get("SKRESP_DATA") or pooch.os_cache("skresp")).expanduser() / "bidmc"


def load_bidmc(
    data_home: str | PathLike[str] | None = None,
    window: float | None = 32.0,
    *,
    step: float | None = None,
    kind: str | tuple[str, ...] = "ppg",
    target: str = "respiration",
) -> Bunch:
    """Load BIDMC: 53 intensive-care records of 46 patients, 8 minutes each at 125 Hz.

    The reference rate of a window is the mean of the rates from the 2 annotators' breath marks.
    Windows in which these differ by more than 2 breaths/min are excluded. No window is excluded for
    poor signal quality.

    Parameters
    ----------
    data_home : path, optional
        The folder in PhysioNet's layout, or its parent. By default, the download folder of
        :func:`fetch_bidmc`.
    window : float or None, default=32
        Length of a window in seconds. None makes each record one row.
    step : float, optional
        Time between the starts of consecutive windows in seconds. By default they do not overlap.
    kind : str or tuple of str, default="ppg"
        "ppg", "ecg" (lead II) or "resp" (impedance). With a tuple, X has a channel axis.
    target : {"respiration", "heart"}, default="respiration"
        The rate in ``y``. The heart rate is derived from the ECG by the bedside monitor.

    Returns
    -------
    Bunch
        A data set for :func:`~skresp.model_selection.compare`. Every loader returns these fields:

        - ``recordings``: a list of the whole records, each with ``name``, ``subject``, ``signal``,
          ``fs`` and ``windows``, a table of the ``start``, ``end`` and ``rate`` of its windows.
          BIDMC adds ``breaths``, the first annotator's breath times in seconds.
        - ``metadata``: a table with a row for each recording, indexed by its name. BIDMC has
          ``age`` (capped at 90), ``sex`` and ``location``.
        - ``kind``, and ``fs`` in Hz. All recordings are resampled to their median sampling rate.
        - ``X`` of shape (n_windows, n_times), ``y`` in breaths/min or beats/min, and ``groups``,
          the subject of each window; also each window's ``record``, and its ``start`` in seconds.
        - ``excluded``: the ``record``, ``start``, ``end`` and ``reason`` of each excluded window.

        BIDMC also has ``folder``, the location of its files.

    References
    ----------
    Pimentel et al., 2017. doi:10.1109/TBME.2016.2613124
    """
    check_params("load_bidmc", {"target": target}, {"target": one_of("respiration", "heart")})
    kinds = kinds_of(kind, "load_bidmc", _CHANNELS)
    home = _default_home() if data_home is None else Path(data_home).expanduser()
    found = (sorted(folder.glob("bidmc[0-9][0-9].hea")) for folder in (home, home / "bidmc"))
    headers = next(filter(None, found), None)
    if headers is None:
        raise FileNotFoundError(
            f"There are no BIDMC records (bidmc01.hea, ...) in {home}. Pass their folder, or "
            "download them with skresp.datasets.fetch_bidmc."
        )
    patients: dict[str, str] = {}
    pairs = [_read(header, kinds, target, patients) for header in headers]
    metadata = pd.DataFrame([recording.pop("metadata") for recording, _ in pairs])
    metadata["age"] = pd.to_numeric(metadata["age"].replace("90+", "90"), errors="coerce")
    data = assemble(pairs, window, step, as_kind(kinds), metadata)
    return Bunch(**data, folder=headers[0].parent)


def _read(
    header: Path, kinds: tuple[str, ...], target: str, patients: dict[str, str]
) -> tuple[Bunch, RateFunction]:
    import wfdb

    number = header.stem[-2:]
    record = wfdb.rdrecord(str(header.with_suffix("")))
    # Several records can come from one patient, whom the header's source names.
    comments = " ".join(record.comments)
    source = re.search(r"matched/(s\d+)", comments)
    stated = dict(re.findall(r"<(\w+)>: (?!NaN)([^\s<]+)", comments))
    subject = patients.setdefault(source[1] if source else number, f"p{number}")
    signal = [_channel(record, _CHANNELS[kind]).copy() for kind in kinds]
    # The WFDB annotations lose a mark wherever both annotators chose the same sample.
    table = pd.read_csv(header.parent / "bidmc_csv" / f"bidmc_{number}_Breaths.csv")
    marks = [
        (np.unique(pd.to_numeric(table[column], errors="coerce").dropna()) - 1) / record.fs
        for column in table
    ]
    recording = Bunch(
        name=header.stem,
        subject=subject,
        signal=signal,
        fs=float(record.fs),
        breaths=marks[0],
        metadata={key: stated.get(key) for key in ("age", "sex", "location")},
    )
    if target == "heart":
        numerics = wfdb.rdrecord(f"{header.with_suffix('')}n")
        rate = _channel(numerics, "HR")
        return recording, mean_of_series(np.arange(len(rate)) / numerics.fs, rate)
    return recording, partial(_agreed_rates, marks)


def _channel(record: Bunch, name: str) -> Array:
    return record.p_signal[:, [label.strip(", ") for label in record.sig_name].index(name)]


def _agreed_rates(marks: list[Array], starts: Array, window: float) -> Array:
    first, second = (rates_from_breaths(times, starts, window=window) for times in marks)
    return np.where(np.abs(first - second) <= _TOLERANCE, (first + second) / 2, np.nan)


def fetch_bidmc(
    data_home: str | PathLike[str] | None = None,
    window: float | None = 32.0,
    *,
    step: float | None = None,
    kind: str | tuple[str, ...] = "ppg",
    target: str = "respiration",
    base_url: str = _URL,
    progress: bool | None = None,
) -> Bunch:
    """Download BIDMC from PhysioNet (34 MB) unless it is cached, and load it.

    Every file is checked against its SHA-256. An interrupted download resumes at the next file.

    Parameters
    ----------
    data_home : path, optional
        The download folder. By default, ``bidmc`` under the environment variable ``SKRESP_DATA`` if
        that is set, and otherwise under the user's cache folder.
    window, step, kind, target
        As in :func:`load_bidmc`.
    base_url : str, optional
        A mirror of PhysioNet's ``bidmc/1.0.0`` folder.
    progress : bool, optional
        Show a progress bar on standard error while downloading. By default, only on a terminal.

    Returns
    -------
    Bunch
        As for :func:`load_bidmc`.
    """
    import pooch
    from tqdm.auto import tqdm

    home = _default_home() if data_home is None else Path(data_home).expanduser()
    store = pooch.create(home, base_url)
    with resources.files(__package__).joinpath("bidmc_registry.txt").open() as registry:
        store.load_registry(registry)
    wanted = [
        name
        for name, checksum in store.registry.items()
        if not (home / name).is_file() or pooch.file_hash(str(home / name)) != checksum
    ]
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # a line for each file would bury the progress bar
    try:
        for name in tqdm(
            wanted,
            "BIDMC",
            unit="file",
            disable=None if progress is None and wanted else not (progress and wanted),
        ):
            store.fetch(name)
    except OSError as error:
        if not type(error).__module__.startswith("requests"):
            raise
        raise ConnectionError(
            f"Could not download BIDMC from {base_url} ({type(error).__name__}). If this machine "
            "is offline, copy the data set here and pass its folder to load_bidmc."
        ) from error
    finally:
        logger.setLevel(level)
    return load_bidmc(home, window, step=step, kind=kind, target=target)
