"""``skresp estimate``, ``breaths`` and ``waveform``, on one recording or on many."""

import sys
import unicodedata
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from skresp._base.batch import Batch
from skresp._base.params import check_params
from skresp._base.sensors import as_kind
from skresp._base.windows import check_windowing
from skresp._base.writing import printable
from skresp._cli._files import check_recording, expand_patterns, find_recordings
from skresp._cli._messages import print_message
from skresp._cli._output import check_outputs, write_plot, write_table
from skresp._run import (
    CheckedRecording,
    Settings,
    period_in_seconds,
    rate_table,
    summarize_rates,
    track_breathing,
    waveform_table,
)
from skresp._warnings import collect_warnings
from skresp.io._tables.events import read_events
from skresp.io._text_table import find_column
from skresp.methods._published import PUBLISHED_FORM

#: The columns that are rounded to 3 decimals. Those in a sensor's unit may be far smaller.
_ROUNDED_COLUMNS = (
    *("start", "end", "rate", "low", "high", "confidence", "sd", "coverage"),
    *("time", "duration", "depth", "inhale", "exhale", "pause", "phase"),
)


@dataclass
class Job:
    """A command's work on one file."""

    file: Path
    options: Namespace
    settings: Settings
    #: The table of ``--windows`` or ``--times``, for all files.
    all_events: pd.DataFrame | None
    #: Whether the command was given a single file, rather than several or a folder.
    is_only_file: bool
    notes: list[str] = field(default_factory=list)

    def load(self) -> CheckedRecording:
        check_recording(self.file)
        channels = self.options.channel or [None]
        channel = channels if len(channels) > 1 else channels[0]
        recording = self.settings.load(self.file, self.options.fs, channel, self.options.clock)
        self.notes += recording.notes
        return recording

    def events(self, recording: CheckedRecording) -> pd.DataFrame | None:
        """Return this file's events: all of them, or the rows that name it in a column ``file``."""
        table, file = self.all_events, self.file
        if table is None:
            return None
        if recording.first_onset and find_column(table, ["onset"]):
            self.notes.append(
                f"its header puts the first sample at an onset of {recording.first_onset:g} s."
            )
        if (column := find_column(table, ["file"])) is None:
            return table
        names = (str(file), file.as_posix(), file.name, file.stem)
        is_own = table[column].astype(str).isin([unicodedata.normalize("NFC", n) for n in names])
        if not is_own.any():
            raise ValueError(f"No row of the events table has {file.name!r} in its {column!r}.")
        return table[is_own].drop(columns=column)

    def title(self, recording: CheckedRecording) -> str:
        channels = ", ".join(name for name, _ in recording.names)
        return printable(f"{self.file.name}: {channels}" if channels else self.file.name)


Task = Callable[[Job], pd.DataFrame]


def _estimate_rates(job: Job) -> pd.DataFrame:
    recording, options = job.load(), job.options
    maps: list[Batch] = []
    table = rate_table(
        recording,
        job.settings,
        events=job.events(recording),
        tail=not options.no_tail,
        clock=options.clock or bool(options.every and recording.start is not None),
        progress=job.is_only_file and sys.stderr.isatty(),
        on_map=maps.append if options.plot else None,
    )
    if options.plot:
        from skresp._cli._figures import plot_rates

        write_plot(plot_rates(table, recording, maps, job.title(recording)), options.plot)
    return summarize_rates(table, options.every) if options.every else table


def _estimate_breaths(job: Job) -> pd.DataFrame:
    recording, options = job.load(), job.options
    breathing = track_breathing(recording, job.settings)
    if options.plot:
        from skresp._cli._figures import plot_breaths

        write_plot(plot_breaths(breathing, job.title(recording)), options.plot)
    table = breathing.table
    return table.assign(clock_time=recording.to_datetime(table["time"])) if options.clock else table


def _estimate_waveform(job: Job) -> pd.DataFrame:
    recording, options = job.load(), job.options
    events, breathing = job.events(recording), track_breathing(recording, job.settings)
    table = waveform_table(recording, breathing, events, options.clock)
    if table["phase"].isna().all():
        job.notes.append(
            "the phase, the amplitude and the RVT need a breathing sensor that shows breaths."
        )
    if options.plot:
        from skresp._cli._figures import plot_waveform

        whole = table if events is None else waveform_table(recording, breathing, None, clock=False)
        times = () if events is None else table["time"]
        write_plot(plot_waveform(whole, times, job.title(recording)), options.plot)
    return table


def _attempt(task: Task, job: Job) -> tuple[pd.DataFrame | None, list[tuple[str, str]]]:
    """Return a job's table and messages. If it fails, the table is None and other jobs go on."""
    with collect_warnings() as caught:
        try:
            table = task(job)
        except Exception as error:
            return None, [("error", str(error) or type(error).__name__)]
    return table, [("note", text) for text in job.notes] + [("warning", text) for text in caught]


def _run_jobs(task: Task, jobs: list[Job], n_workers: int | None) -> list[pd.DataFrame]:
    """Print each job's messages in order, and return the tables of those that succeeded."""
    parallel = Parallel(n_workers if len(jobs) > 1 else None, return_as="generator")
    results: Iterable = parallel(delayed(_attempt)(task, job) for job in jobs)
    if len(jobs) > 1 and sys.stderr.isatty():
        results = tqdm(results, total=len(jobs), unit="file")
    tables, method_warnings = [], set()
    for job, (table, messages) in zip(jobs, results, strict=True):
        name = printable(str(job.file))
        for level, text in messages:
            if not text.startswith(PUBLISHED_FORM):
                print_message(level, text if job.is_only_file else f"{name}: {text}")
            elif text not in method_warnings:
                method_warnings.add(text)
                print_message(level, text)
        if table is not None:
            table = table.round(dict.fromkeys(_ROUNDED_COLUMNS, 3))
            tables.append(table if job.is_only_file else table.assign(file=name)[["file", *table]])
    return tables


def _check_settings(options: Namespace) -> Settings:
    """Validate the options once, so that a bad one gives one error rather than one per file."""
    check_params(options.command, {"n_jobs": options.jobs}, {})
    check_windowing(options.command, options.fs, options.window, options.step)
    kinds = [kind for given in options.kind or [] for kind in given]
    return Settings.check(
        options.command,
        method=options.model or options.method,
        kind=as_kind(kinds) if kinds else None,
        window=options.window,
        step=options.step,
        smooth=not options.no_smooth,
        rate_range=options.rate_range and tuple(options.rate_range),
        min_confidence=getattr(options, "min_confidence", "auto"),
    )


def _run_on_files(task: Task, options: Namespace, events_file: Path | None = None) -> int:
    """Write one table for all files. Return the exit status, which is 1 if any file failed."""
    paths = expand_patterns(options.files)
    folders = [path for path in paths if path.is_dir()]
    is_only_file = len(paths) == 1 and not folders
    if options.plot and not is_only_file:
        raise ValueError("--plot draws one recording. Give one file, or leave it out.")
    files, skipped = find_recordings(paths, options.output, events_file)
    inputs = [*folders, *files, *filter(None, [options.model, events_file])]
    check_outputs(inputs, overwrite=options.overwrite, tables=[options.output], plot=options.plot)
    settings = _check_settings(options)
    events = None if events_file is None else read_events(events_file)
    for path, reason in skipped.items():
        print_message("note", f"{printable(str(path))}: skipped, because {reason}.")
    if not files:
        names = ", ".join(map(str, paths))
        raise ValueError(f"Found no recording, such as a .csv, .edf or .hea file, in {names}.")
    jobs = [Job(file, options, settings, events, is_only_file) for file in files]
    if tables := _run_jobs(task, jobs, options.jobs):
        write_table(pd.concat([t for t in tables if len(t)] or tables[:1]), options.output)
    return int(len(tables) < len(files))


def estimate(options: Namespace) -> int:
    if options.windows and options.step:
        raise ValueError("--windows gives the windows, so leave out --step.")
    options.every = options.every and period_in_seconds(options.every)
    return _run_on_files(_estimate_rates, options, options.windows)


def breaths(options: Namespace) -> int:
    return _run_on_files(_estimate_breaths, options)


def waveform(options: Namespace) -> int:
    return _run_on_files(_estimate_waveform, options, options.times)
