"""A user's own study: a folder of recordings, each with a reference."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._core.params import BOOLEAN, NON_NEGATIVE, check_params, count, optional
from skresp._core.scoring import check_per_minute
from skresp._core.windows import check_windowing, whole_windows
from skresp._readers.channel import choose, pick
from skresp._readers.folder import files_in, files_read
from skresp._readers.frames import as_batch
from skresp._readers.limits import ReadError
from skresp._readers.rates import holds_rates, refuse_rates
from skresp._readers.read import channels_of, checked_channels, opened
from skresp._readers.series import Series, read_series
from skresp._readers.together import origins_of, together
from skresp._support.tasks import run_tasks
from skresp._support.writing import printable
from skresp.datasets._assemble import Reference, windows_of
from skresp.datasets._belt import belt_rates
from skresp.datasets._files import Files
from skresp.datasets._rates import from_table, mean_of_readings
from skresp.datasets._subjects import stem_of, subject_rule, table_file

_TABLE = re.compile(r".*\.(csv|tsv|txt)(\.gz)?", re.I)
_EXCLUDED = ["file", "start", "end", "reason"]


@dataclass
class _Scanned:
    """What is kept of one file: all but its samples."""

    #: The windows with a reference, and those without.
    kept: pd.DataFrame = field(default_factory=pd.DataFrame)
    excluded: pd.DataFrame = field(default_factory=pd.DataFrame)
    fs: float = np.nan
    channels: tuple[str, ...] = ()
    #: How the reference was read, or else why the whole file is left out.
    source: str = ""
    fault: str = ""
    warned: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Protocol:
    """How each file is read and cut."""

    channel: tuple[Any, ...]
    reference: str | int
    delay: float | None
    fs: float | None
    window: float
    step: float | None

    def table_beside(self, file: Path) -> Path | None:
        if not (isinstance(self.reference, str) and _TABLE.fullmatch(self.reference)):
            return None
        name = self.reference if "*" in self.reference else f"*{self.reference}"
        return file.parent / name.replace("*", stem_of(file.name))

    def scan(self, file: Path) -> _Scanned:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                scanned = self._read(file)
            except (ValueError, OSError, ImportError, MemoryError) as error:
                return _Scanned(fault=printable(str(error)) or "It does not fit in memory.")
        scanned.warned = tuple(dict.fromkeys(str(warning.message) for warning in caught))
        return scanned

    def _read(self, file: Path) -> _Scanned:
        table = self.table_beside(file)
        with opened(file) as path:
            channels = channels_of(path)
            parts = [read_series(channel, self.fs) for channel in pick(channels, self.channel)]
            recording = together(parts)
            if table is None:
                reference, source = self._of_channel(choose(channels, self.reference), parts)
        for part in parts:
            refuse_rates(part.values, part.fs, part.channel.name, part.channel.unit)
        batch = as_batch(recording)
        if table is not None:
            reference, source = from_table(table, batch, recording.start, self.delay or 0), "table"
        starts = whole_windows(batch, self.window, self.step)
        kept, excluded = windows_of(reference, starts, self.window)
        check_per_minute(kept["rate"].to_numpy())
        names = tuple(channel.name for channel in recording.channels)
        return _Scanned(kept, excluded, recording.fs, names, source)

    def _of_channel(self, channel: Any, signal: list[Series]) -> tuple[Reference, str]:
        try:  # `fs` is the signal's, and the reference may have a rate of its own
            series = read_series(channel, None)
        except ReadError:
            series = read_series(channel, self.fs)
        *begins, own = origins_of([*signal, series])
        late = own - min(begins) - (self.delay or 0)
        if holds_rates(series.values, series.fs, f"{channel.name} {channel.unit}"):
            times = late + np.arange(len(series.values)) / series.fs
            return partial(mean_of_readings, times, series.values), "rates"
        shift = round(late * series.fs)
        wave = np.append(np.full(max(shift, 0), np.nan), series.values[max(-shift, 0) :])
        return partial(belt_rates, wave, series.fs), "waveform"


def load_study(
    folder: str | PathLike[str],
    channel: str | int | Sequence[str | int] | None = None,
    reference: str | int | None = None,
    *,
    subjects: Any = None,
    delay: float | None = None,
    fs: float | None = None,
    window: float = 32.0,
    step: float | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Bunch:
    """Load a folder of your own recordings, each with a reference, for comparing and tuning.

    A file that cannot be used is left out with a warning, and is listed in ``excluded``.

    Parameters
    ----------
    folder : path
        Files in it and below it, in any format that :func:`skresp.io.read_signal` reads. They may
        differ in length and in sampling rate.
    channel : str, int or list of them, optional
        The signal, as in :func:`skresp.io.read_signal`. One name may stand for three axes.
    reference : str or int
        A channel: a belt, an impedance, an airflow or CO2, whose breaths are counted where they are
        clear, or a monitor's rate. Or a text table beside each file, as in ``"*_breaths.csv"``,
        where ``*`` is the recording's name without its ending. It holds the times of the breaths;
        or ``time`` and ``rate``; or ``start``, ``end`` and ``rate``. Times are seconds from the
        recording's first sample, unless a heading gives another unit.
    subjects : str, path, dict or DataFrame, optional
        A regular expression, whose first group is the subject in a file's name within `folder`. Or
        a table of files and their subjects. By default, a label such as ``sub-01`` or ``p3``, or
        else the name up to the end of its first number. Check ``groups``.
    delay : float, optional
        Seconds by which the reference lags. For a monitor's rate, there is a warning without it.
    fs : float, optional
        Sampling rate in Hz, for files that do not give it.
    window, step : float
        As in :func:`skresp.estimate`.
    n_jobs : int, optional
        Files to read at once, on joblib's current backend.
    progress : bool, default=False
        Show a progress bar on standard error.

    Returns
    -------
    Bunch
        - ``X``: the whole recordings, in the order of their names. Each is read when it is asked
          for, so a study need not fit in memory.
        - ``y``: for each, a table of the ``start``, ``end`` and ``rate`` of its windows.
        - ``groups``, ``files``: the subject and the file's name of each.
        - ``fs``: the median of their sampling rates, to which all are brought.
        - ``excluded``: the ``file``, ``start``, ``end`` and ``reason`` of each window without a
          reference. A file that could not be read has one row, without times.
        - ``channels``, ``protocol``: the signal's names, and how the study was read.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from skresp.datasets import load_study, make_recording
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name, rate in {"p1": 12, "p2": 18}.items():
    ...         ppg, belt = (make_recording(k, rate=rate, random_state=0) for k in ("ppg", "resp"))
    ...         table = pd.DataFrame({"time": ppg.time, "pleth": ppg.signal, "belt": belt.signal})
    ...         table.to_csv(f"{folder}/{name}_rest.csv", index=False)
    ...     data = load_study(folder, channel="pleth", reference="belt")
    >>> data.groups.tolist(), data.y[1]["rate"].round().tolist()
    (['p1', 'p2'], [18.0, 18.0])
    """
    params = {"reference": reference, "delay": delay, "n_jobs": n_jobs, "progress": progress}
    rules = {"reference": [str, *count(0)], "delay": optional(NON_NEGATIVE), "progress": BOOLEAN}
    check_params("load_study", params, rules)
    check_windowing("load_study", fs, window, step)
    home, wanted = Path(folder).expanduser().absolute(), tuple(checked_channels(channel, fs))
    if not home.is_dir():
        raise FileNotFoundError(f"{folder} is not a folder.")
    protocol = _Protocol(wanted, reference or 0, delay, fs, window, step)
    subject_of, paths = subject_rule(subjects, home), _recordings_in(home, protocol, subjects)
    path_of = {printable(path.relative_to(home).as_posix()): path for path in paths}
    tasks = [partial(protocol.scan, path) for path in paths]
    scanned = dict(zip(path_of, run_tasks(tasks, n_jobs, "reading" * progress), strict=True))
    groups = _subjects_of(scanned, subject_of)
    _check_alike(scanned)
    used = [name for name, one in scanned.items() if len(one.kept)]
    excluded = _excluded(scanned)
    if not used:
        first = excluded.iloc[0]
        raise ValueError(
            f"No file in {folder} has a window with a reference. {first['file']}: {first['reason']}"
        )
    sources = sorted({scanned[name].source for name in used})
    _warn(scanned, needs_delay="rates" in sources and delay is None)
    to = median_high(scanned[name].fs for name in used)
    return Bunch(
        X=Files(tuple(path_of[name] for name in used), wanted, fs, to),
        y=[scanned[name].kept for name in used],
        groups=np.array([groups[name] for name in used]),
        fs=to,
        files=used,
        excluded=excluded,
        channels=list(scanned[used[0]].channels),
        protocol=Bunch(
            name=printable(home.resolve().name),
            reference=reference,
            sources=sources,
            delay=delay,
            window=window,
            step=step,
            inputs=_inputs(paths, protocol, table_file(subjects, home)),
        ),
    )


def _recordings_in(home: Path, protocol: _Protocol, subjects: Any) -> list[Path]:
    """Return the folder's files, but for the tables of references and of subjects."""
    files = files_in(home, set(filter(None, [table_file(subjects, home)])))
    tables = {table.resolve() for table in map(protocol.table_beside, files) if table}
    return [file for file in files if file.resolve() not in tables] or files


def _inputs(recordings: list[Path], protocol: _Protocol, subjects: Path | None) -> list[Path]:
    """Return the recordings' files, the tables beside them, and that of the subjects."""
    files = [file for recording in recordings for file in files_read(recording)]
    return [*files, *filter(None, [*map(protocol.table_beside, recordings), subjects])]


def _subjects_of(scanned: dict[str, _Scanned], subject_of: Callable[[str], str]) -> dict[str, str]:
    """Return each file's subject. A file without one is left out, since it could leak."""
    groups = {}
    for name in (name for name, one in scanned.items() if not one.fault):
        try:
            groups[name] = subject_of(name)
        except ValueError as error:
            scanned[name] = _Scanned(fault=str(error))
    return groups


def _check_alike(scanned: dict[str, _Scanned]) -> None:
    """Leave out a file in which the names match another number of channels than in most."""
    sizes = pd.Series({name: len(one.channels) for name, one in scanned.items() if not one.fault})
    for name, size in sizes.items():
        if size != (usual := sizes.mode().iloc[0]):
            scanned[str(name)] = _Scanned(fault=f"It gives {size} channel(s), and most {usual}.")


def _excluded(scanned: dict[str, _Scanned]) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    for name, one in scanned.items():
        rows += [(name, np.nan, np.nan, one.fault)] * bool(one.fault)
        rows += [(name, *row) for row in one.excluded.itertuples(index=False)]
    return pd.DataFrame(rows, columns=_EXCLUDED).astype({"start": float, "end": float})


def _warn(scanned: dict[str, _Scanned], needs_delay: bool) -> None:
    for name, one in scanned.items():
        if not len(one.kept):
            cause = one.fault or f"No window has a reference: {one.excluded['reason'].mode()[0]}."
            warnings.warn(f"{name} is left out. {cause}", stacklevel=3)
        for message in one.warned:
            warnings.warn(f"{name}: {message}", stacklevel=3)
    if needs_delay:
        warnings.warn(
            "The reference is a monitor's rate, which lags the breathing, often by 10 to 30 s. It "
            "is taken as it is. Pass delay= in seconds, or 0 if it has none.",
            stacklevel=3,
        )
