"""Loading a folder of recordings as a study."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._base.interval_input import RawIntervals
from skresp._base.params import BOOLEAN, NON_NEGATIVE, check_params, count, optional
from skresp._base.references import UNALIGNED_DEVICE_RATE
from skresp._base.sensor_table import INTERVALS
from skresp._base.sensors import is_intervals, kinds_of
from skresp._base.tasks import run_tasks
from skresp._base.windows import check_windowing
from skresp._base.writing import printable
from skresp._clock.offsets import check_timezone
from skresp._signal.arrays import Array
from skresp._warnings import collect_warnings, warn
from skresp.datasets._assemble import Signals, at_rate, common_rate, data_set
from skresp.datasets._study._lag import FOUND, MAX_LAG, common_lag
from skresp.datasets._study._manifest import read_subjects
from skresp.datasets._study._pairing import FilePattern, Pairing, RecordingFiles
from skresp.datasets._study._scan import ScanResult, ScanSettings, scan_recording
from skresp.datasets._study._subjects import infer_subjects
from skresp.io._channel import select_channels
from skresp.io._intervals import read_intervals
from skresp.io._read import check_channel_args, read_file

_UNPAIRED = (
    "This file belongs to none of the recordings. If it is a recording, pass files= (--files on "
    "the command line)."
)
_RULES = {
    "reference": [str, *count(0)],
    "device": [str, *count(0), None],
    "files": [str, None],
    "delay": optional(NON_NEGATIVE),
    "align": BOOLEAN,
    "timezone": [str, tzinfo, None],
    "progress": BOOLEAN,
}


class StudyRecording(Bunch):
    """A recording whose ``signal`` is read on each access, so a study need not fit in memory."""

    def __missing__(self, key: str) -> Any:
        if key != "signal":
            raise KeyError(key)
        return self["read"]()


def _read_signal(
    path: Path, selection: tuple[Any, ...], fs: float | None, to: float | None, zone: Any
) -> Array | RawIntervals | None:
    """Read the selected channels, if any, at `to` Hz. `fs` is for a file that states no rate."""
    if not selection:
        return None
    with collect_warnings():  # load_study has already issued them
        if to is None:
            return read_intervals(path, selection[0], fs, zone)
        recording = read_file(path, lambda channels: select_channels(channels, selection), fs, zone)
    values = at_rate(recording.values, recording.fs, to)
    return values[0] if len(values) == 1 else values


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
    align: bool = True,
    timezone: str | tzinfo | None = None,
    fs: float | None = None,
    window: float = 32.0,
    step: float | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Bunch:
    """Load a folder of recordings with their references, for evaluation and tuning.

    Every file in the folder is either used, or listed with a reason in ``excluded`` or
    ``ignored``. A ValueError is raised if the subjects, the kind or a time zone are ambiguous.

    Parameters
    ----------
    folder : path
        Searched recursively for files in any format that :func:`skresp.io.read_signal` reads. The
        files may differ in length and in sampling rate.
    channel : str, int or list of them, optional
        The signal, as in :func:`skresp.io.read_signal`. One name may select the 3 axes of an
        accelerometer.
    reference : str or int
        A channel of each recording, or a file beside it, as in ``"*_lab.csv"``, where ``*`` is the
        recording's name without its extension. It holds a respiratory waveform, whose breaths are
        counted; rates, with time stamps or with a ``start`` and an ``end``; or breath times.
        ``notes`` records how each column was interpreted. To choose the column, name it after a
        colon: ``"*_lab.csv:belt"``.
    files : str, optional
        A pattern for the recordings, as in ``"*_watch.csv"``. The ``*`` of `reference` and of
        `device` then stands for the same text. By default, all other files are recordings.
    device : str or int, optional
        A channel or a file, as for `reference`, with the rates that a device reported.
        :func:`~skresp.model_selection.compare` scores them as the method ``device``. The study then
        needs no waveform.
    kind : str or tuple of str, optional
        As in :func:`skresp.estimate`, with "ibi" for files of beat intervals. By default it is
        inferred from the channels' names and waveforms.
    subjects : str, path, dict or DataFrame, optional
        A regular expression, whose first group is the subject in a file's name within `folder`. Or
        a manifest, as text or ``.xlsx``: a table of files and their subjects, or of subjects whose
        IDs are in the paths. Its other columns, or other named groups, become the ``metadata``. By
        default the subjects are inferred from the whole set of paths.
    delay : float, optional
        Known delay of the reference in seconds, such as a monitor's averaging delay.
    align : bool, default=True
        Estimate each reference's remaining lag (up to ±120 s) and clock drift from its coherence
        with the signal, and correct them if they are significant.
    timezone : str or datetime.tzinfo, optional
        The time zone of files that state none, such as ``"Europe/Berlin"`` or ``"+02:00"``. It is
        used where the other file of a pair states one. By default it is inferred from the data. If
        given, it also resolves local time stamps across a daylight saving transition.
    fs : float, optional
        Sampling rate in Hz, for files that do not give it.
    window, step : float
        As in :func:`skresp.estimate`.
    n_jobs : int, optional
        Number of files to read in parallel, on joblib's current backend.
    progress : bool, default=False
        Show a progress bar on standard error.

    Returns
    -------
    Bunch
        - ``recordings``, ``metadata``: as for :func:`load_bidmc`. A recording's name is its file's.
        - ``X``: the whole recordings, in the order of their names. Each is read on access, so a
          study need not fit in memory.
        - ``y``: for each recording, a table of the ``start``, ``end`` and ``rate`` of its windows,
          and of the ``device_rate`` if there is a `device`. If a lag was corrected in a study
          without a waveform, ``device_rate_unaligned`` has the device's rates without that
          correction.
        - ``groups``, ``files``: each recording's subject and file name.
        - ``fs``: the median sampling rate, to which all recordings are resampled. It is None for
          beat intervals, and where there is no waveform.
        - ``excluded``: the ``file``, ``start``, ``end`` and ``reason`` of each window without a
          reference. A file that could not be read has one row, without times.
        - ``ignored``: the ``file`` and ``reason`` of each file that is not a part of the study.
        - ``lags``: a Series with the lag in seconds that was applied to each file's reference at
          the first sample: `delay` plus the correction from `align`.
        - ``alignment``: for each file, the estimated ``lag`` in seconds beyond `delay`, the
          ``drift`` in s/h, and a ``finding`` as text. They are estimated also with ``align=False``.
        - ``notes``: the ``file`` and the ``note`` for each inference that was made.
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
    clocks = {"delay": delay, "align": align, "timezone": timezone}
    check_params("load_study", sources | clocks | {"n_jobs": n_jobs, "progress": progress}, _RULES)
    check_windowing("load_study", fs, window, step)
    zone = None if timezone is None else check_timezone(timezone)
    home, channels = Path(folder).expanduser().absolute(), tuple(check_channel_args(channel, fs))
    if kind is not None and is_intervals(kinds_of(kind, "load_study")):
        if fs is not None or len(channels) > 1:
            raise ValueError(
                f"Beat intervals take at most 1 channel and no fs; got channel={channel!r} and "
                f"fs={fs!r}."
            )
        kind = INTERVALS
    if not home.is_dir():
        raise FileNotFoundError(f"{folder} is not a folder.")

    def name_of(path: Path) -> str:
        return printable(path.relative_to(home).as_posix())

    file_pattern = None if files is None else FilePattern.parse(files) or FilePattern(files)
    pairing = Pairing(home, file_pattern, FilePattern.parse(reference), FilePattern.parse(device))
    rule = None if subjects is None else read_subjects(subjects, home)
    manifest = rule.path if rule else None
    inventory = pairing.inventory(manifest)
    recordings = {name_of(each.path): each for each in inventory.recordings}
    settings = ScanSettings(
        channels, reference or 0, device, kind, delay, align, zone, fs, window, step
    )
    results = _scan_all(settings, recordings, n_jobs, progress)
    results |= {name_of(path): ScanResult(error=_UNPAIRED) for path in inventory.unpaired}

    groups = _assign_subjects(results, rule.subject) if rule else {}
    used = {name: result for name, result in results.items() if len(result.windows)}
    if not used:
        raise ValueError(
            f"No file in {folder} has a window with a reference. {_commonest_error(results)}"
            f"{_advice_on_files(pairing, inventory.recordings)}"
        )
    notes = [(name, note) for name, result in used.items() for note in result.notes]
    if rule is None:
        groups = dict(zip(used, infer_subjects(list(used)), strict=True))
        notes += [(name, "subject: inferred from the paths") for name in used]
    _warn_of_files(results)
    if delay is None and pairing.reference is None:
        _warn_of_monitor_delay(used)

    first, alignment = next(iter(used.values())), _alignment_table(used)
    has_waveform = first.kind is not None and not is_intervals(first.kind)
    common_fs = common_rate(result.fs for result in used.values()) if has_waveform else None
    is_corrected = (alignment["finding"] == FOUND) & align
    redundant = [] if is_corrected.any() else [UNALIGNED_DEVICE_RATE]
    ignored = [(name_of(path), printable(reason)) for path, reason in inventory.ignored.items()]
    inputs = [file for each in inventory.recordings for file in each.inputs]
    scored = [
        StudyRecording(
            name=name,
            subject=groups[name],
            fs=common_fs,
            windows=result.windows.drop(columns=redundant, errors="ignore"),
            read=partial(
                _read_signal, recordings[name].path, result.selection, fs, common_fs, zone
            ),
        )
        for name, result in used.items()
    ]
    return data_set(
        list(scored),
        first.kind,
        rule.metadata(list(used)) if rule else None,
        X=Signals.of(scored, first.kind),
        y=[recording.windows for recording in scored],
        groups=np.array([recording.subject for recording in scored]),
        files=list(used),
        excluded=_exclusion_table(results),
        ignored=pd.DataFrame(ignored, columns=["file", "reason"]),
        lags=alignment["lag"].where(is_corrected, 0.0) + (delay or 0),
        alignment=alignment,
        notes=pd.DataFrame(notes, columns=["file", "note"]),
        channels=list(first.channels),
        protocol=Bunch(
            name=printable(home.resolve().name),
            reference=reference,
            device=device,
            sources=sorted({result.role for result in used.values()}),
            **clocks,
            longest_lag=MAX_LAG,
            window=window,
            step=step,
            inputs=inputs if manifest is None else [*inputs, manifest],
        ),
    )


def _scan_all(
    settings: ScanSettings,
    recordings: dict[str, RecordingFiles],
    n_jobs: int | None,
    progress: bool,
) -> dict[str, ScanResult]:
    """Scan every recording. Where its kind or lag stays open, scan it again with the study's."""

    def scan(settings: ScanSettings, names: list[str]) -> dict[str, ScanResult]:
        tasks = [partial(scan_recording, settings, recordings[name]) for name in names]
        return dict(
            zip(names, run_tasks(tasks, n_jobs, "reading" if progress else ""), strict=True)
        )

    results = scan(settings, list(recordings))
    _exclude_other_kinds(results)
    # A dead sensor shows no kind, but leaving it out would flatter every method. It takes the kind
    # that the channels of the same name have in the other recordings.
    kinds = {str(r.channels).casefold(): r.kind for r in results.values() if not r.error}
    unknown = [name for name, result in results.items() if result.lacks_kind]
    for name in unknown:
        if (kind := kinds.get(str(results[name].channels).casefold())) is None:
            raise ValueError(f"{name}: {results[name].error}")
    if unknown:
        settings = replace(settings, kind=kind)
        results |= scan(settings, unknown)
    lags = {name: result.lag for name, result in results.items() if not result.error}
    inconclusive = [name for name, lag in lags.items() if not lag.is_conclusive]
    if settings.align and inconclusive and (shared := common_lag(list(lags.values()))):
        results |= scan(replace(settings, lag=shared), inconclusive)
    return results


def _exclude_other_kinds(results: dict[str, ScanResult]) -> None:
    """Exclude recordings whose signal differs from the majority's. Without a majority, raise."""
    signals = {
        name: f"{len(r.channels)} channel(s) of kind {r.kind!r}" if r.kind else "no waveform"
        for name, r in results.items()
        if not r.error
    }
    counts = Counter(signals.values())
    if len(counts) < 2:
        return
    usual, n_usual = counts.most_common(1)[0]
    if n_usual <= len(signals) / 2:
        examples = {signal: name for name, signal in reversed(signals.items())}
        listed = "; ".join(f"{name} has {signal}" for signal, name in examples.items())
        raise ValueError(
            f"The recordings of a study must be of one kind, but {listed}. Select one with files= "
            "or channel=, or pass kind= (--files, --channel or --kind on the command line)."
        )
    for name, signal in signals.items():
        if signal != usual:
            results[name] = ScanResult(error=f"It has {signal}, but most files have {usual}.")


def _assign_subjects(
    results: dict[str, ScanResult], subject_of: Callable[[str], str]
) -> dict[str, str]:
    """Return each recording's subject. One without a subject is excluded, since it could leak."""
    groups = {}
    for name in [name for name, result in results.items() if not result.error]:
        try:
            groups[name] = subject_of(name)
        except ValueError as error:
            results[name] = ScanResult(error=str(error))
    return groups


def _exclusion_table(results: dict[str, ScanResult]) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    for name, result in results.items():
        if result.error:
            rows.append((name, np.nan, np.nan, result.error))
        rows += [(name, *row) for row in result.excluded.itertuples(index=False)]
    table = pd.DataFrame(rows, columns=["file", "start", "end", "reason"])
    return table.astype({"start": float, "end": float})


def _alignment_table(used: dict[str, ScanResult]) -> pd.DataFrame:
    rows = [(r.lag.seconds, 3600 * r.lag.drift, r.lag.finding) for r in used.values()]
    return pd.DataFrame(rows, pd.Index(list(used), name="file"), ["lag", "drift", "finding"])


def _why_unused(result: ScanResult) -> str:
    return result.error or f"No window has a reference: {result.excluded['reason'].mode()[0]}."


def _commonest_error(results: dict[str, ScanResult]) -> str:
    """Return the error of a typical file. Errors that end alike differ only in a file's name."""
    endings = {name: _why_unused(result)[-30:] for name, result in results.items()}
    counts = Counter(endings.values())
    name = max(endings, key=lambda name: counts[endings[name]])
    return f"{name}: {_why_unused(results[name])}"


def _advice_on_files(pairing: Pairing, recordings: list[RecordingFiles]) -> str:
    if pairing.files or any(r.reference is None or r.reference.exists() for r in recordings):
        return ""
    return (
        " Pass files= (--files on the command line) with a pattern such as '*_watch.csv', if the "
        "recordings' names share a suffix."
    )


def _warn_of_files(results: dict[str, ScanResult]) -> None:
    for name, result in results.items():
        if not len(result.windows):
            warn(f"{name} is left out. {_why_unused(result)}")
        for message in result.warnings:
            warn(f"{name}: {message}")


def _warn_of_monitor_delay(used: dict[str, ScanResult]) -> None:
    unknown = [
        name
        for name, result in used.items()
        if result.role == "rates" and not result.lag.is_conclusive
    ]
    if unknown:
        warn(
            "The reference is a monitor's rate, which often lags the breathing by 10 to 30 s. That "
            f"delay cannot be estimated in {len(unknown)} of {len(used)} files, such as "
            f"{unknown[0]}. Pass delay= in seconds (--delay on the command line), or 0 for none."
        )
