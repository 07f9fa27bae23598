"""One function for every format."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp.io._channel import choose
from skresp.io._files import checked_channels, read_file


def read_signal(
    path: str | PathLike[str],
    channel: str | int | Sequence[str | int] | None = None,
    fs: float | None = None,
) -> xr.DataArray:
    """Read one channel of a recording, or several together.

    It reads CSV and other text, JSON, WFDB, EDF, BIDS physio, BIOPAC, BrainVision, WAV, MATLAB,
    HDF5, NumPy, Excel, Parquet and XDF files, and many devices' exports. It never unpickles.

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
