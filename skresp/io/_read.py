"""Reading a recording from a file of any format."""

import errno
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._base.params import check_params, count
from skresp._clock.offsets import check_timezone
from skresp._clock.zones import to_zone, zone_name
from skresp._limits import ReadError, check_size
from skresp.io._channel import Channel, in_timezone, mark_axes, select_channel, signals_among
from skresp.io._formats import reader_of
from skresp.io._formats.unread import cause_of, refuse_if_known
from skresp.io._formats.wfdb import wfdb_header
from skresp.io._series import AlignedChannels, align_channels, load_channel
from skresp.io._tables.text import text_channels


def check_channel_args(channel: Any, fs: float | None) -> list[Any]:
    """Validate `channel` and `fs`, and return the requested channels as a list."""
    wanted = list(channel) if isinstance(channel, list | tuple) and channel else [channel]
    for each in wanted:
        check_params(
            "read_signal", {"channel": each, "fs": fs}, {"channel": [str, *count(0), None]}
        )
    return wanted


def columns_of(file: Path) -> list[Channel]:
    """List a file's signals, and then its other columns if it is a table."""
    reader = reader_of(file)
    if reader is None:
        refuse_if_known(file)
    return mark_axes((reader or text_channels)(file))


def channels_of(file: Path) -> list[Channel]:
    """List a file's signals."""
    return signals_among(columns_of(file))


def main_file(path: Path) -> Path:
    """Return the header of a recording in several files, of which the path may name any."""
    if path.suffix.lower() in (".eeg", ".vmrk", ".dat") and path.with_suffix(".vhdr").is_file():
        return path.with_suffix(".vhdr")
    return wfdb_header(path) or path


def read_file(
    path: str | PathLike[str],
    pick: Callable[[list[Channel]], list[Channel]],
    fs: float | None,
    zone: tzinfo | None = None,
) -> AlignedChannels:
    """Read the channels that `pick` selects from the file's."""
    with open_recording(path) as file:
        channels = pick(channels_of(file))
        return align_channels([load_channel(in_timezone(each, zone), fs) for each in channels])


@contextmanager
def open_recording(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield the file to read, and add its name to any error that is raised while reading it."""
    file = main_file(Path(path).expanduser())
    if not file.is_file():
        problem = "is not a file" if file.exists() else "does not exist"
        raise (IsADirectoryError if file.is_dir() else FileNotFoundError)(f"{file} {problem}.")
    try:
        if file.stat().st_size == 0:
            raise ReadError("it is empty.")
        check_size(file.stat().st_size, "the file")
        yield file
    except ReadError as error:
        raise ValueError(f"Cannot read {file.name}: {error}") from None
    except (FileNotFoundError, PermissionError, ImportError, Warning):
        raise
    except Exception as error:  # each format's library has errors of its own
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            raise MemoryError(
                f"{file.name} does not fit in the available memory. Read fewer channels or files "
                "at once, or split the file."
            ) from error
        raise ValueError(f"Cannot read {file.name}: {cause_of(error, file)}") from error


def read_signal(
    path: str | PathLike[str],
    channel: str | int | Sequence[str | int] | None = None,
    fs: float | None = None,
    *,
    timezone: str | tzinfo | None = None,
) -> xr.DataArray:
    """Read one or several channels of a recording from a file.

    Supported formats are CSV and other text, JSON, WFDB, EDF, BIDS physio, BIOPAC, BrainVision,
    WAV, MATLAB, HDF5, NumPy, Excel, Parquet, XDF and many device exports. Nothing is unpickled.

    Parameters
    ----------
    path : str or path-like
        The file. For a WFDB record, its header, its data file, or its name without an extension.
    channel : str, int or list of them, optional
        The channel's name (case-insensitive), a unique part of the name, or its index among the
        signals. Required if the file has several channels; the error lists them. The channels in a
        list are aligned in time and resampled to the highest of their sampling rates.
    fs : float, optional
        Sampling rate in Hz. Required if neither the header nor a time column gives an unambiguous
        rate. A value that differs from the file's by more than 2% raises an error.
    timezone : str or datetime.tzinfo, optional
        The local time zone, such as ``"Europe/Berlin"``. It applies to time stamps without a zone,
        including daylight saving transitions, and to the attribute ``start``.

    Returns
    -------
    xarray.DataArray of dimension (time,), or (channel, time) for a list
        Uniformly sampled from time 0, with NaN in gaps. Its attributes are ``fs``, ``units`` and,
        if the file states it, the ISO date-time ``start`` of the first sample. With the attributes
        ``event_clock`` and ``timezone``, :func:`skresp.estimate` aligns events as it would for the
        path.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or over a size limit. The message names the cause.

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
    wanted = check_channel_args(channel, fs)
    zone = None if timezone is None else check_timezone(timezone)
    recording = read_file(path, lambda found: [select_channel(found, w) for w in wanted], fs, zone)
    values, names = recording.values, [c.name for c in recording.channels]
    attrs = {
        "fs": recording.fs,
        "units": ", ".join(dict.fromkeys(c.unit for c in recording.channels)),
        "event_clock": recording.event_clock.to_json(),
    }
    if (start := to_zone(recording.start, zone)) is not None:
        attrs["start"] = start.isoformat()
    if zone is not None and (name := zone_name(zone)):
        attrs["timezone"] = name
    time = np.arange(values.shape[-1], dtype=float)
    time /= recording.fs
    coords: dict[str, Any] = {"time": pd.Index(time, copy=False)}
    if isinstance(channel, list | tuple):
        return xr.DataArray(
            values, {"channel": names} | coords, ("channel", "time"), "+".join(names), attrs
        )
    return xr.DataArray(values[0], coords, "time", names[0], attrs)
