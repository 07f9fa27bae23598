"""``skresp estimate``, ``breaths`` and ``waveform``, on one recording or on many."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from skresp._base.batch import Batch
from skresp._base.kinds import OWN_OR_PPG, own_kind, steps_with_kind
from skresp._base.params import check_params
from skresp._base.windows import check_windowing
from skresp._base.writing import printable
from skresp._cli import _files
from skresp._cli._messages import print_message
from skresp._cli._output import check_outputs, write_plot, write_table
from skresp._run import (
    Engine,
    breathing_of,
    input_of,
    make_engine,
    rates_of,
    seconds_in,
    summarize_rates,
    warn_of_irregular_rhythm,
    warn_of_published_form,
    waveform_of,
)
from skresp.io import load_model
from skresp.io._tables.events import read_events
from skresp.methods._published import PUBLISHED_FORM

#: The columns that are written to three decimals. Those in a belt's unit may be far smaller.
_ROUNDED = (
    *("start", "end", "rate", "low", "high", "confidence", "sd", "coverage"),
    *("time", "duration", "depth", "inhale", "exhale", "pause", "phase"),
)


def _engine(options: Namespace, kind: Any) -> Engine:
    rate_range = options.rate_range and tuple(options.rate_range)
    smooth = not options.no_smooth
    return make_engine(options.method, kind, options.window, options.step, smooth, rate_range)


def _asked(file: Path, loaded: _files.Loaded, options: Namespace, notes: list[str]) -> Any:
    """Return the windows or the times asked of a file. A column ``file`` says whose each is."""
    table = options.asked
    if table is None:
        return None
    channels = getattr(loaded.signal, "channels", None)
    if channels and channels[0].onset and "onset" in table:
        notes.append(f"its first sample is at an onset of {channels[0].onset:g} s, by its header.")
    if "file" not in table:
        return table
    own = table[table["file"].astype(str).isin([str(file), file.as_posix(), file.name, file.stem])]
    if len(own) == 0:
        raise ValueError("no row of the table that was asked for names it in the column 'file'.")
    return own.drop(columns="file")


def _rates(file: Path, options: Namespace, notes: list[str]) -> pd.DataFrame:
    loaded = _files.read(file, options, notes)
    engine = _engine(options, loaded.kind)
    given = input_of(engine, loaded.signal, None, None, options.clock, "estimate")
    asked = _asked(file, loaded, options, notes)
    warn_of_published_form(engine, given.batch)
    maps: list[Batch] = []
    table = rates_of(
        given,
        engine,
        progress=options.alone and sys.stderr.isatty(),
        clock=options.clock or bool(options.every and given.start is not None),
        tail=options.tail,
        asked=asked,
        watch=maps.append if options.plot else None,
    )
    if options.plot:
        from skresp._cli._figures import plot_rates

        figure = plot_rates(table, given.batch, engine.kinds, maps, loaded.title)
        write_plot(figure, options.plot)
    return summarize_rates(table, options.every) if options.every else table


def _breaths(file: Path, options: Namespace, notes: list[str]) -> pd.DataFrame:
    loaded = _files.read(file, options, notes)
    engine = _engine(options, loaded.kind)
    given = input_of(engine, loaded.signal, None, None, options.clock, "breaths")
    warn_of_irregular_rhythm(given)
    breathing = breathing_of(given.batch, engine)
    if options.plot:
        from skresp._cli._figures import plot_breaths

        write_plot(plot_breaths(breathing, loaded.title), options.plot)
    table = breathing.table
    return table.assign(clock_time=given.on_the_clock(table["time"])) if options.clock else table


def _waveform(file: Path, options: Namespace, notes: list[str]) -> pd.DataFrame:
    loaded = _files.read(file, options, notes)
    engine = _engine(options, loaded.kind)
    given = input_of(engine, loaded.signal, None, None, options.clock, "waveform")
    warn_of_irregular_rhythm(given)
    breathing, asked = breathing_of(given.batch, engine), _asked(file, loaded, options, notes)
    table = waveform_of(given, breathing, asked, options.clock)
    if table["phase"].isna().all():
        notes.append("only a belt that shows breaths gives the phase, the amplitude and the RVT.")
    if options.plot:
        from skresp._cli._figures import plot_waveform

        whole = table if asked is None else waveform_of(given, breathing, None, clock=False)
        figure = plot_waveform(whole, None if asked is None else table["time"], loaded.title)
        write_plot(figure, options.plot)
    return table


def _prepare(options: Namespace, files: list[Path]) -> None:
    """Check the options once, so that a bad one is one error and not one for each file."""
    options.alone = len(options.files) == 1 and not options.files[0].is_dir()
    if options.plot and not options.alone:
        raise ValueError("--plot draws one recording. Give one file, or leave it out.")
    folders = [path for path in options.files if path.is_dir()]
    others = filter(None, [options.model, options.table])
    check_outputs(
        [*folders, *files, *others],
        overwrite=options.overwrite,
        tables=[options.output],
        plot=options.plot,
    )
    check_params("skresp", {"n_jobs": options.jobs}, {})
    check_windowing("skresp", options.fs, options.window, options.step)
    options.asked = read_events(options.table) if options.table else None
    if options.model:
        options.method = load_model(options.model)
        if not options.kind and steps_with_kind(options.method):
            options.kind = [np.atleast_1d(own_kind(options.method)).tolist()]
    _engine(options, OWN_OR_PPG)


def _tables_of(outcomes: Iterable[_files.Outcome], alone: bool) -> list[pd.DataFrame]:
    """Pass on each file's messages, and return the tables of those that gave one."""
    tables, said_of_method = [], set()
    for outcome in outcomes:
        name = printable(str(outcome.file))
        for level, text in outcome.messages:
            if not text.startswith(PUBLISHED_FORM):
                print_message(level, text if alone else f"{name}: {text}")
            elif text not in said_of_method:
                said_of_method.add(text)
                print_message(level, text)
        if outcome.table is not None:
            table = outcome.table.round(dict.fromkeys(_ROUNDED, 3))
            tables.append(table if alone else table.assign(file=name)[["file", *table]])
    return tables


def _for_each_file(task: _files.Task, options: Namespace) -> int:
    """Write one table for all files, and return the exit status."""
    options.files = _files.expand_patterns(options.files)
    options.table = getattr(options, "windows", None) or getattr(options, "times", None)
    files, skipped = _files.find_recordings(options.files, options.output, options.table)
    _prepare(options, files)
    for path, reason in skipped.items():
        print_message("note", f"{printable(str(path))}: skipped, because {reason}.")
    if not files:
        names = ", ".join(map(str, options.files))
        raise ValueError(f"Found no recording, such as a .csv, .edf or .hea file, in {names}.")
    outcomes: Iterable[_files.Outcome] = _files.run(task, files, options)
    if not options.alone and sys.stderr.isatty():
        outcomes = tqdm(outcomes, total=len(files), unit="file")
    if tables := _tables_of(outcomes, options.alone):
        write_table(pd.concat([t for t in tables if len(t)] or tables[:1]), options.output)
    return int(len(tables) < len(files))


def estimate(options: Namespace) -> int:
    if options.windows and (options.step or options.tail):
        raise ValueError("--windows gives the windows, so leave out --step and --tail.")
    options.every = options.every and seconds_in(options.every)
    return _for_each_file(_rates, options)


def breaths(options: Namespace) -> int:
    return _for_each_file(_breaths, options)


def waveform(options: Namespace) -> int:
    return _for_each_file(_waveform, options)
