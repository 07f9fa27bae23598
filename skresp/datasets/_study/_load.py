"""From a folder to a study."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._base.params import BOOLEAN, NON_NEGATIVE, check_params, count, optional
from skresp._base.sensor_table import INTERVALS
from skresp._base.sensors import is_intervals, kinds_of
from skresp._base.tasks import run_tasks
from skresp._base.windows import check_windowing
from skresp._base.writing import printable
from skresp._warnings import warn
from skresp.datasets._files import Files
from skresp.datasets._study._lag import FOUND, IN_STEP, LONGEST_LAG
from skresp.datasets._study._pairing import Entry, Pairing, Pattern
from skresp.datasets._study._scan import Protocol, Scanned
from skresp.datasets._study._subjects import by_name, subject_rule, table_file
from skresp.io._files import checked_channels
from skresp.io._infer_kind import sensors_of

_EXCLUDED = ["file", "start", "end", "reason"]
_UNPAIRED = "It belongs to none of the recordings. Pass files= if it is a recording."
_RULES = {
    "reference": [str, *count(0)],
    "device": [str, *count(0), None],
    "files": [str, None],
    "delay": optional(NON_NEGATIVE),
    "align": BOOLEAN,
    "progress": BOOLEAN,
}


def load_study(
    folder: str | PathLike[str],
    channel: str | int | Sequence[str | int] | None = None,
    reference: str | int | None = None,
    *,
    files: str | None = None,
    device: str | int | None = None,
    kind: str | tuple[str, ...] | None = None,
    subjects: Any = None,
    delay: float | None = None,
    align: bool = False,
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
        A channel of each recording, or a file beside it, as in ``"*_lab.csv"``, where ``*`` is the
        recording's name without its ending. It holds a breathing waveform, whose breaths are
        counted where they are clear; rates, with their times or with a ``start`` and an ``end``; or
        the times of breaths. ``notes`` says which column was taken for what. To choose the column,
        name it after a colon: ``"*_lab.csv:belt"``.
    files : str, optional
        Which files are the recordings, as in ``"*_watch.csv"``. The ``*`` of `reference` and of
        `device` then stands for the same text. By default, all other files are.
    device : str or int, optional
        A channel or a file, as for `reference`, with the rates that a device gave by itself.
        :func:`~skresp.model_selection.compare` scores them as the method ``device``. The study
        then needs no waveform.
    kind : str or tuple of str, optional
        As in :func:`skresp.estimate`, with "ibi" for files of beat intervals. By default it is
        told from the channels' names or waveforms.
    subjects : str, path, dict or DataFrame, optional
        A regular expression, whose first group is the subject in a file's name within `folder`. Or
        a table of files and their subjects. By default, a label such as ``sub-01`` or ``p3``, or
        else the name up to the end of its first number. Check ``groups``.
    delay : float, optional
        Seconds by which the reference lags. For a monitor's rate, there is a warning without it.
    align : bool, default=False
        Find each reference's further lag, of up to two minutes either way, and its drift, from the
        breathing that both show, and correct them. Without it, a clear lag gets a warning.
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
        - ``y``: for each, a table of the ``start``, ``end`` and ``rate`` of its windows, and of the
          ``device_rate`` if there is a `device`.
        - ``groups``, ``files``: the subject and the file's name of each.
        - ``fs``: the median of their sampling rates, to which all are brought. It is None for beat
          intervals, and where there is no waveform.
        - ``excluded``: the ``file``, ``start``, ``end`` and ``reason`` of each window without a
          reference. A file that could not be read has one row, without times.
        - ``lags``: a Series with, for each file, the seconds by which its reference was taken to
          lag at the first sample: `delay`, plus what `align` found.
        - ``alignment``: for each file, the ``lag`` that its breathing shows beyond `delay`, its
          ``drift`` in seconds an hour, and the ``finding`` in words, with or without `align`.
        - ``notes``: the ``file`` and the ``note`` for each thing that was guessed.
        - ``kind``, ``channels``, ``protocol``: the signal's kind and names, and how it was read.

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
    sources = {"reference": reference, "device": device, "files": files}
    settings = {"delay": delay, "align": align, "n_jobs": n_jobs, "progress": progress}
    check_params("load_study", sources | settings, _RULES)
    check_windowing("load_study", fs, window, step)
    home, wanted = Path(folder).expanduser().absolute(), tuple(checked_channels(channel, fs))
    if kind is not None and is_intervals(kinds_of(kind, "load_study")):
        if fs is not None or len(wanted) > 1:
            raise ValueError("Beat intervals are one column. Give one channel at most, and no fs.")
        kind = INTERVALS
    if not home.is_dir():
        raise FileNotFoundError(f"{folder} is not a folder.")

    protocol = Protocol(wanted, reference or 0, device, kind, delay, align, fs, window, step)
    of_files = None if files is None else Pattern.among(files) or Pattern(files)
    pairing = Pairing(home, of_files, Pattern.among(reference), Pattern.among(device))
    subjects_file = table_file(subjects, home)
    found, unpaired = pairing.entries(set(filter(None, [subjects_file])))
    entries = {_name_in(home, entry.path): entry for entry in found}
    subject_of = _subject_rule(subjects, home, entries)
    tasks = [partial(protocol.scan, entry) for entry in found]
    scanned = dict(zip(entries, run_tasks(tasks, n_jobs, "reading" * progress), strict=True))
    scanned |= {_name_in(home, path): Scanned(fault=_UNPAIRED) for path in unpaired}

    groups = _subjects_of(scanned, subject_of)
    _check_alike(scanned)
    used = {name: one for name, one in scanned.items() if len(one.kept)}
    _warn_of_files(scanned if used else {})
    if not used:
        # Causes that end alike are the same but for a file's name. A stray file has its own.
        endings = {name: _cause(one)[-30:] for name, one in scanned.items()}
        name = max(endings, key=lambda name: list(endings.values()).count(endings[name]))
        cause = _cause(scanned[name]) + _advice_on_files(pairing, found)
        raise ValueError(f"No file in {folder} has a window with a reference. {name}: {cause}")
    roles = sorted({one.role for one in used.values()})
    alignment = _alignment(used)
    if align:
        _warn_of_unaligned(alignment)
    else:
        _warn_of_lags(alignment, delay is None and "rates" in roles and not pairing.reference)

    told = kind or _usual_kind(used)
    to = (
        None if told is None or is_intervals(told) else median_high(one.fs for one in used.values())
    )
    items = tuple((entries[name].path, one.wanted) for name, one in used.items())
    notes = [(name, note) for name, one in used.items() for note in one.notes]
    return Bunch(
        X=Files(items, fs, to, told if is_intervals(told) else kind),
        y=[one.kept for one in used.values()],
        groups=np.array([groups[name] for name in used]),
        fs=to,
        kind=told,
        files=list(used),
        excluded=_excluded(scanned),
        lags=(alignment["lag"] if align else 0 * alignment["lag"].abs()) + (delay or 0),
        alignment=alignment,
        notes=pd.DataFrame(notes, columns=["file", "note"]),
        channels=list(next(iter(used.values())).channels),
        protocol=Bunch(
            name=printable(home.resolve().name),
            reference=reference,
            device=device,
            sources=roles,
            delay=delay,
            align=align,
            longest_lag=LONGEST_LAG,
            window=window,
            step=step,
            inputs=[*(file for one in found for file in one.files), *filter(None, [subjects_file])],
        ),
    )


def _name_in(home: Path, file: Path) -> str:
    return printable(file.relative_to(home).as_posix())


def _subject_rule(subjects: Any, home: Path, entries: dict[str, Entry]) -> Callable[[str], str]:
    if subjects is None:
        return lambda name: by_name(name, printable(entries[name].key))
    return subject_rule(subjects, home)


def _subjects_of(scanned: dict[str, Scanned], subject_of: Callable[[str], str]) -> dict[str, str]:
    """Return each file's subject. A file without one is left out, since it could leak."""
    groups = {}
    for name in (name for name, one in scanned.items() if not one.fault):
        try:
            groups[name] = subject_of(name)
        except ValueError as error:
            scanned[name] = Scanned(fault=str(error))
    return groups


def _check_alike(scanned: dict[str, Scanned]) -> None:
    """Leave out a file whose signal has another form than most have."""
    forms = {
        name: "beat intervals" if is_intervals(one.kinds) else f"{len(one.channels)} channel(s)"
        for name, one in scanned.items()
        if not one.fault
    }
    for usual, _ in Counter(forms.values()).most_common(1):
        for name in (name for name, form in forms.items() if form != usual):
            scanned[name] = Scanned(fault=f"It gives {forms[name]}, and most give {usual}.")


def _usual_kind(used: dict[str, Scanned]) -> str | tuple[str, ...] | None:
    kinds = Counter(one.kinds for one in used.values()).most_common(1)[0][0]
    return sensors_of(list(kinds)) if kinds else None


def _excluded(scanned: dict[str, Scanned]) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    for name, one in scanned.items():
        rows += [(name, np.nan, np.nan, one.fault)] * bool(one.fault)
        rows += [(name, *row) for row in one.excluded.itertuples(index=False)]
    return pd.DataFrame(rows, columns=_EXCLUDED).astype({"start": float, "end": float})


def _alignment(used: dict[str, Scanned]) -> pd.DataFrame:
    rows = [(one.lag.seconds, 3600 * one.lag.drift, one.lag.finding) for one in used.values()]
    return pd.DataFrame(rows, pd.Index(list(used), name="file"), ["lag", "drift", "finding"])


def _cause(one: Scanned) -> str:
    return one.fault or f"No window has a reference: {one.excluded['reason'].mode()[0]}."


def _advice_on_files(pairing: Pairing, entries: list[Entry]) -> str:
    if pairing.files or any(
        entry.reference is None or entry.reference.exists() for entry in entries
    ):
        return ""
    return " Pass files= with a pattern such as '*_watch.csv', if the recordings' names end alike."


def _warn_of_files(scanned: dict[str, Scanned]) -> None:
    for name, one in scanned.items():
        if not len(one.kept):
            warn(f"{name} is left out. {_cause(one)}")
        for message in one.warned:
            warn(f"{name}: {message}")


def _warn_of_unaligned(alignment: pd.DataFrame) -> None:
    unknown = alignment[~alignment["finding"].isin([FOUND, IN_STEP])]
    for finding, rows in unknown.groupby("finding"):
        names = ", ".join(rows.index[:3]) + f" and {len(rows) - 3} more" * (len(rows) > 3)
        warn(f"The breathing is {finding} in {names}. It is left at zero.")


def _warn_of_lags(alignment: pd.DataFrame, is_monitor_without_delay: bool) -> None:
    lagging = alignment[alignment["finding"] == FOUND]
    if len(lagging):
        shown = [
            f"{name} by {row['lag']:.0f} s"
            + f", drifting {row['drift']:+.0f} s an hour" * bool(row["drift"])
            for name, row in lagging[:3].iterrows()
        ]
        warn(
            f"In {len(lagging)} of {len(alignment)} files the reference is out of step with the "
            f"recording, which adds to every method's error. It lags {'; '.join(shown)}. Pass "
            "align=True (--align) to correct that."
        )
    if is_monitor_without_delay:
        warn(
            "The reference is a monitor's rate, which lags the breathing, often by 10 to 30 s. It "
            "is taken as it is. Pass delay= in seconds, or 0 if it has none."
        )
