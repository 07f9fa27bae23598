"""``skresp estimate``, ``breaths`` and ``waveform``, on one recording or on many."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from skresp._base.batch import Batch
from skresp._base.params import check_params
from skresp._base.sensors import as_kind
from skresp._base.windows import check_windowing
from skresp._base.writing import printable
from skresp._cli._events import assign_events
from skresp._cli._files import check_recording, expand_patterns
from skresp._cli._messages import print_message
from skresp._cli._output import check_outputs, write_plot, write_table
from skresp._cli._sources import Source, find_sources, unused_name
from skresp._clock.offsets import check_timezone
from skresp._run import (
    CheckedRecording,
    Settings,
    period_in_seconds,
    rate_table,
    summarize_rates,
    track_breathing,
    waveform_table,
)
from skresp._run.conditions import breath_table, with_nullable_types
from skresp._warnings import collect_warnings
from skresp.io._text_table import find_column
from skresp.methods._published import PUBLISHED_FORM

#: The columns that are rounded to 3 decimals. Those in a sensor's unit may be far smaller.
_ROUNDED_COLUMNS = (
    *("start", "end", "rate", "low", "high", "confidence", "sd", "coverage"),
    *("time", "duration", "depth", "inhale", "exhale", "pause", "phase"),
)


@dataclass
class Job:
    """A command's work on one file, and its outcome."""

    source: Source
    options: Namespace
    settings: Settings
    #: Whether the command was given a single file, rather than several or a folder.
    is_only_file: bool
    #: The result, which stays None if the job fails.
    table: pd.DataFrame | None = None
    #: The recording's part of the quality sheet.
    strip: Any = None
    #: The level and the text of each message.
    messages: list[tuple[str, str]] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.messages.append(("note", text))

    def load(self) -> CheckedRecording:
        source, options = self.source, self.options
        check_recording(source.file)
        if source.error:
            raise ValueError(source.error)
        channels = options.channel or [None]
        channel = channels if len(channels) > 1 else channels[0]
        recording = self.settings.load(
            source.file, options.fs, channel, options.clock, timezone=options.timezone
        )
        for text in recording.notes:
            self.note(text)
        has_onsets = source.events is not None and find_column(source.events, ["onset"])
        if (onset := recording.event_clock.first_onset) and has_onsets:
            self.note(f"the file's header puts the first sample at an onset of {onset:g} s.")
        return recording

    def title(self, recording: CheckedRecording) -> str:
        name, channels = self.source.file.name, ", ".join(name for name, _ in recording.names)
        return printable(f"{name}: {channels}" if channels else name)


Task = Callable[[Job], pd.DataFrame]


def _estimate_rates(job: Job) -> pd.DataFrame:
    recording, options, events = job.load(), job.options, job.source.events
    maps: list[Batch] = []
    table = rate_table(
        recording,
        job.settings,
        events=events,
        tail=not options.no_tail,
        clock=options.clock or bool(options.every and recording.start is not None),
        progress=job.is_only_file and sys.stderr.isatty(),
        on_map=maps.append if options.plot and job.is_only_file else None,
    )
    summary = summarize_rates(table, options.every) if options.every else None
    if options.plot and job.is_only_file:
        from skresp._cli._figures import plot_rates

        figure = plot_rates(recording, table, events, summary, maps, job.title(recording))
        write_plot(figure, options.plot)
    elif options.plot:
        from skresp._cli._sheet import rate_strip

        job.strip = rate_strip(recording, table, events, summary)
    return table if summary is None else summary


def _estimate_breaths(job: Job) -> pd.DataFrame:
    recording, options, events = job.load(), job.options, job.source.events
    breathing = track_breathing(recording, job.settings, options.invert)
    table = breath_table(recording, breathing, events, options.clock)
    if options.plot:
        from skresp._cli._figures import breath_conditions, plot_breaths
        from skresp._cli._sheet import breath_strip

        conditions = breath_conditions(recording, breathing, events)
        if job.is_only_file:
            write_plot(plot_breaths(breathing, conditions, job.title(recording)), options.plot)
        else:
            job.strip = breath_strip(recording, breathing, options.clock, conditions=conditions)
    return table


def _estimate_waveform(job: Job) -> pd.DataFrame:
    recording, options, events = job.load(), job.options, job.source.events
    breathing = track_breathing(recording, job.settings, options.invert)
    table = waveform_table(recording, breathing, events, options.clock)
    if table["phase"].isna().all():
        job.note("phase, amplitude and RVT need breaths detected by a breathing sensor.")
    times = table["time"].to_numpy()[: 0 if events is None else None]
    if options.plot and job.is_only_file:
        from skresp._cli._figures import plot_waveform

        whole = table if events is None else waveform_table(recording, breathing, None, clock=False)
        write_plot(plot_waveform(whole, times, job.title(recording)), options.plot)
    elif options.plot:
        from skresp._cli._sheet import breath_strip

        job.strip = breath_strip(recording, breathing, options.clock, events=times)
    return table


def _attempt(task: Task, job: Job) -> Job:
    """Do a job, and return it with its outcome. If it fails, the other jobs go on."""
    with collect_warnings() as caught:
        try:
            job.table = task(job).round(dict.fromkeys(_ROUNDED_COLUMNS, 3))
        except Exception as error:
            job.messages = [("error", str(error) or type(error).__name__)]
            return job
    job.messages += [("warning", text) for text in caught]
    return job


def _run_jobs(task: Task, jobs: list[Job], n_workers: int | None) -> list[Job]:
    """Return the finished jobs, and print their messages in order."""
    parallel = Parallel(n_workers if len(jobs) > 1 else None, return_as="generator")
    finished, method_warnings = [], set()
    # Closing the generator ends the workers, also if a signal arrives while a message is printed.
    with closing(parallel(delayed(_attempt)(task, job) for job in jobs)) as generator:
        results: Iterable[Job] = generator
        if len(jobs) > 1 and sys.stderr.isatty():
            results = tqdm(results, total=len(jobs), unit="file")
        for job in results:
            for level, text in job.messages:
                if not text.startswith(PUBLISHED_FORM):
                    print_message(level, text if job.is_only_file else f"{job.source.file}: {text}")
                elif text not in method_warnings:
                    method_warnings.add(text)
                    print_message(level, text)
            finished.append(job)
    return finished


def _one_table(jobs: list[Job]) -> pd.DataFrame:
    """Join the jobs' tables, after the columns that say whose each row is."""
    tables = [with_nullable_types(job.table) for job in jobs if job.table is not None]
    sources = [job.source for job in jobs if job.table is not None]
    table = pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)
    labels = pd.DataFrame([source.labels for source in sources], dtype=object).convert_dtypes()
    keys = ["subject"] if "subject" in labels else []
    if not jobs[0].is_only_file:
        labels = labels.rename(columns={"file": unused_name("file", labels, "_manifest")})
        labels.insert(0, "file", [printable(str(source.file)) for source in sources])
        keys.append("file")
    for name in [name for name in labels if name in table]:
        if name in keys:
            table = table.rename(columns={name: unused_name(name, [*table, *labels], "_given")})
        else:
            new_name = unused_name(name, [*table, *labels], "_manifest")
            labels = labels.rename(columns={name: new_name})
    repeated = labels.loc[labels.index.repeat(list(map(len, tables)))]
    return pd.concat([repeated.reset_index(drop=True), table], axis=1)


def _write_sheet(jobs: list[Job], options: Namespace) -> None:
    from skresp._cli._sheet import write_sheet

    rows = []
    for job in jobs:
        name, subject = job.source.name, job.source.labels.get("subject")
        name = (
            name
            if subject is None or (subject in name and not subject.isdigit())
            else f"{name} ({subject})"
        )
        rows.append((printable(name), job.messages[0][1] if job.table is None else job.strip))
    write_sheet(rows, options.plot)


def _check_settings(options: Namespace) -> Settings:
    """Validate the options once, so that a bad one gives one error rather than one per file."""
    check_params(options.command, {"n_jobs": options.jobs}, {})
    check_windowing(options.command, options.fs, options.window, options.step)
    if options.timezone is not None:
        check_timezone(options.timezone)
    kinds = [kind for given in options.kind or [] for kind in given]
    return Settings.check(
        options.command,
        method=options.model or options.method,
        kind=as_kind(kinds) if kinds else None,
        window=options.window,
        step=options.step,
        smooth=options.smooth,
        rate_range=options.rate_range and tuple(options.rate_range),
        min_confidence=getattr(options, "min_confidence", "auto"),
    )


def _run_on_files(task: Task, options: Namespace, events_flag: str) -> int:
    """Write one table for all files. Return the exit status, which is 1 if any file failed."""
    paths = expand_patterns(options.paths)
    folders = [path for path in paths if path.is_dir()]
    is_only_file = len(paths) == 1 and not folders
    sources, skipped, unpaired, tables = find_sources(
        paths,
        files=options.files,
        events=options.events,
        subjects=options.subjects,
        output=options.output,
    )
    inputs = [*folders, *(source.file for source in sources), *tables]
    inputs += [options.model] if options.model else []
    check_outputs(inputs, overwrite=options.overwrite, tables=[options.output], plot=options.plot)
    if options.plot and not is_only_file:
        from skresp._cli._sheet import check_sheet_size

        check_sheet_size(options.plot, len(sources))
    settings = _check_settings(options)
    if options.events is not None:
        assign_events(sources, list(skipped), events_flag, options.events)
    for path, reason in skipped.items():
        print_message("note", f"{path}: skipped, because {reason}.")
    for path in unpaired:
        print_message("warning", f"{path}: this events file matches no recording.")
    if not sources:
        wanted = f"that matches {options.files!r}" if options.files else "(.csv, .edf, .hea, ...)"
        raise ValueError(f"Found no recording {wanted} in {', '.join(map(str, paths))}.")
    jobs = [Job(source, options, settings, is_only_file) for source in sources]
    jobs = _run_jobs(task, jobs, options.jobs)
    n_failed = sum(job.table is None for job in jobs)
    if n_failed < len(jobs):
        write_table(_one_table(jobs), options.output)
        if options.plot and not is_only_file:
            _write_sheet(jobs, options)
    return int(n_failed > 0)


def estimate(options: Namespace) -> int:
    if options.events and options.step:
        raise ValueError("--windows and --step cannot be combined. Leave out one of them.")
    if options.every is not None:
        period_in_seconds(options.every)  # refuses a bad period before any file is read
    return _run_on_files(_estimate_rates, options, "--windows")


def breaths(options: Namespace) -> int:
    return _run_on_files(_estimate_breaths, options, "--windows")


def waveform(options: Namespace) -> int:
    return _run_on_files(_estimate_waveform, options, "--times")
