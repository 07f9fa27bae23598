"""One function for every format."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._core.params import check_params, count
from skresp.io._archives import excel_channels, zip_channels
from skresp.io._arrays import matlab_channels, numpy_channels
from skresp.io._channel import Channel, choose
from skresp.io._clinical import biopac_channels, edf_channels, wfdb_channels, wfdb_header
from skresp.io._limits import ReadError, check_size
from skresp.io._parquet import parquet_channels
from skresp.io._series import read_series
from skresp.io._text import text_channels
from skresp.io._together import Recording, together
from skresp.io._xdf import xdf_channels

#: The reader for each ending. Any other file is text.
READERS: dict[str, Callable[[Path], list[Channel]]] = {
    ".hea": wfdb_channels,
    **dict.fromkeys((".edf", ".bdf"), edf_channels),
    ".acq": biopac_channels,
    ".mat": matlab_channels,
    **dict.fromkeys((".npy", ".npz"), numpy_channels),
    **dict.fromkeys((".xlsx", ".xlsm", ".xls"), excel_channels),
    **dict.fromkeys((".parquet", ".pq"), parquet_channels),
    ".xdf": xdf_channels,
    ".zip": zip_channels,
}


def read_signal(
    path: str | PathLike[str],
    channel: str | int | Sequence[str | int] | None = None,
    fs: float | None = None,
) -> xr.DataArray:
    """Read one channel of a recording, or several together.

    It reads CSV and other text, WFDB, EDF, BIDS physio, BIOPAC, MATLAB, NumPy, Excel, Parquet and
    XDF files, and many devices' exports. It never unpickles.

    Parameters
    ----------
    path : path
        The file. A WFDB record can be named by its header, by its data or without an ending.
    channel : str, int or list of them, optional
        The channel's name in any letter case, a part of it that no other has, or its position among
        the signals. Needed where there are several; the error lists them. The channels of a list
        are aligned in time, and resampled to the fastest one's rate.
    fs : float, optional
        Sampling rate in Hz. Needed where the file has neither a rate nor a clear time column. One
        that is more than 2% from the file's is an error.

    Returns
    -------
    xarray.DataArray of dimension (time,), or (channel, time) for a list
        Evenly sampled from time 0, with NaN in the gaps. Its attributes are ``fs``, ``units`` and,
        if the file gives the date and time of its first sample, ``start`` in ISO format.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or over a limit. The message names the cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skresp.io import read_signal
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pulse.csv")
    ...     _ = path.write_text("time (ms);ppg\\n0;0,5\\n8;0,7\\n16;0,9\\n24;0,8\\n")
    ...     signal = read_signal(path)
    >>> signal.name, signal.fs, signal.values
    ('ppg', 125.0, array([0.5, 0.7, 0.9, 0.8]))
    """
    wanted = checked_channels(channel, fs)
    recording = read_file(path, lambda channels: [choose(channels, w) for w in wanted], fs)
    values, names = recording.values, [c.name for c in recording.channels]
    attrs = {
        "fs": recording.fs,
        "units": ", ".join(dict.fromkeys(c.unit for c in recording.channels)),
    }
    if recording.start is not None:
        attrs["start"] = recording.start.isoformat()
    time = np.arange(values.shape[-1], dtype=float)
    time /= recording.fs
    coords: dict[str, Any] = {"time": pd.Index(time, copy=False)}
    if isinstance(channel, list | tuple):
        return xr.DataArray(
            values, {"channel": names} | coords, ("channel", "time"), "+".join(names), attrs
        )
    return xr.DataArray(values[0], coords, "time", names[0], attrs)


def checked_channels(channel: Any, fs: float | None) -> list[Any]:
    wanted = list(channel) if isinstance(channel, list | tuple) and channel else [channel]
    for each in wanted:
        check_params(
            "read_signal", {"channel": each, "fs": fs}, {"channel": [str, *count(0), None]}
        )
    return wanted


def read_file(
    path: str | PathLike[str], pick: Callable[[list[Channel]], list[Channel]], fs: float | None
) -> Recording:
    """Read the channels that `pick` takes from those on offer."""
    file = Path(path).expanduser()
    file = wfdb_header(file) or file
    if not file.is_file():
        problem = "is not a file" if file.exists() else "does not exist"
        raise (IsADirectoryError if file.is_dir() else FileNotFoundError)(f"{file} {problem}.")
    with _naming(file):
        if file.stat().st_size == 0:
            raise ReadError("it is empty.")
        check_size(file.stat().st_size, "the file")
        channels = pick(READERS.get(file.suffix.lower(), text_channels)(file))
        return together([read_series(channel, fs) for channel in channels])


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except ReadError as error:
        raise ValueError(f"Cannot read {file.name}: {error}") from None
    except (FileNotFoundError, PermissionError, ImportError, Warning):
        raise
    except Exception as error:  # each format's library has errors of its own
        raise ValueError(
            f"Cannot read {file.name}: it is truncated, damaged, or not what its ending says. "
            "Export it again, or as CSV."
        ) from error
