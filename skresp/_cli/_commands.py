"""The commands."""

import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from tqdm import tqdm

import skresp
from skresp._cli import _files, _study, say
from skresp._cli._output import as_csv, as_picture, check_targets, write
from skresp._core.kinds import OWN_OR_PPG, own_kind, steps_with_kind
from skresp._core.params import check_params
from skresp._core.pipelines import split_training_free
from skresp._core.windows import MIN_DURATION, check_windowing
from skresp._core.writing import printable
from skresp._estimate import Input, find_breathing, input_of, make_engine, warn_of_irregular_rhythm
from skresp._heartbeats.find import beat_times, find_beats
from skresp._report import default_methods
from skresp.methods._registry import METHODS, for_kind

#: The options of `compare` that are for a user's own study.
_OF_A_STUDY = ("channel", "report", "subjects", "delay", "fs", "step")


def _settings(options: Namespace, kind: Any) -> dict[str, Any]:
    settings = {name: getattr(options, name) for name in ("method", "window", "step")}
    rate_range = options.rate_range and tuple(options.rate_range)
    return settings | {"kind": kind, "smooth": not options.no_smooth, "rate_range": rate_range}


def _input(loaded: _files.Loaded, options: Namespace, who: str) -> Input:
    engine = make_engine(**_settings(options, loaded.kind))
    return input_of(engine, loaded.signal, None, None, options.clock, who)


def _rates(file: Path, options: Namespace, notes: list[str]) -> pd.DataFrame:
    loaded = _files.read(file, options, notes)
    settings, progress = _settings(options, loaded.kind), options.alone and sys.stderr.isatty()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The last .* do not fill a window")
        extras = {"clock": options.clock, "tail": options.tail, "progress": progress}
        table = skresp.estimate(loaded.signal, **settings, **extras)
    if (left := table.attrs["unscored"]) >= 1:
        advice = " Pass --tail to score them." * (left >= MIN_DURATION)
        notes.append(f"the last {left:.3g} s do not fill a window, and have no rate.{advice}")
    if options.plot:
        from skresp._cli._evidence import of_rates

        batch = _input(loaded, options, "estimate").batch
        has_map = make_engine(**settings).history > 0 or options.method in ("auto", "breathnet")
        has_map = has_map and table["rate"].notna().any()
        breathing = find_breathing(batch, **settings) if has_map else None
        write(
            as_picture(of_rates(table, batch, breathing, loaded.title), options.plot),
            options.plot,
        )
    return table


def _breaths(file: Path, options: Namespace, notes: list[str]) -> pd.DataFrame:
    loaded = _files.read(file, options, notes)
    given = _input(loaded, options, "breaths")
    warn_of_irregular_rhythm(given, stacklevel=1)
    breathing = find_breathing(given.batch, **_settings(options, loaded.kind))
    if options.plot:
        from skresp._cli._evidence import of_breaths

        write(as_picture(of_breaths(breathing, loaded.title), options.plot), options.plot)
    table = breathing.table
    return table.assign(clock_time=given.on_the_clock(table["time"])) if options.clock else table


def _for_each_file(task: _files.Task, options: Namespace) -> int:
    """Write one table for all files, and return the exit status."""
    files = _files.find_files(options.files)
    if options.output and options.output.is_file() and options.output.stat().st_size == 0:
        files = [file for file in files if file.resolve() != options.output.resolve()] or files
    options.alone = len(options.files) == 1 and not options.files[0].is_dir()
    if options.plot and not options.alone:
        raise ValueError("--plot draws one recording. Give one file, or leave it out.")
    folders = [path for path in options.files if path.is_dir()]
    check_targets([*folders, *files, *filter(None, [options.model])], options.plot, options.output)
    # A bad option is one error, and not one for each file.
    check_params("skresp", {"n_jobs": options.jobs}, {})
    check_windowing("skresp", options.fs, options.window, options.step)
    if options.model:
        options.method = skresp.io.load_model(options.model)
        if not options.kind and steps_with_kind(options.method):
            options.kind = [np.atleast_1d(own_kind(options.method)).tolist()]
    make_engine(**_settings(options, OWN_OR_PPG))
    tables, quiet = [], options.alone or not sys.stderr.isatty()
    for outcome in tqdm(
        _files.run(task, files, options), total=len(files), unit="file", disable=quiet
    ):
        name = printable(str(outcome.file))
        for level, text in outcome.messages:
            say(level, text if options.alone else f"{name}: {text}")
        if outcome.table is not None:
            table = outcome.table.round(dict.fromkeys(outcome.table.select_dtypes("number"), 3))
            tables.append(table if options.alone else table.assign(file=name)[["file", *table]])
    if tables:
        write(as_csv(pd.concat([t for t in tables if len(t)] or tables[:1])), options.output)
    return int(len(tables) < len(files))


def estimate(options: Namespace) -> int:
    return _for_each_file(_rates, options)


def breaths(options: Namespace) -> int:
    return _for_each_file(_breaths, options)


def _load(options: Namespace, kind: str, estimators: dict[str, Any]) -> Bunch:
    datasets, home = skresp.datasets, Path(options.data)
    settings = {"window": options.window, "kind": kind}
    if options.data == "simulated":
        return datasets.make_cohort(20, random_state=0, **settings)
    if any(home.glob("*_8min*")):
        if any(split_training_free(estimator)[1] for estimator in estimators.values()):
            raise ValueError("CapnoBase's authors ask that nothing is trained on it.")
        return datasets.load_capnobase(home, **settings)
    is_bids = any(home.glob("sub-*"))
    if not (is_bids or any(home.glob("bidmc*"))):
        raise ValueError(
            f'{home} is not a BIDMC, CapnoBase or BIDS folder, nor "simulated". '
            "For your own recordings, pass --channel and --reference."
        )
    for name in sorted({"breathnet", "pretrained"} & set(estimators)):
        warnings.warn(
            f"{name} was fitted on BIDMC and ds210: on those it scores too well.", stacklevel=1
        )
    return (datasets.load_bids if is_bids else datasets.load_bidmc)(home, **settings)


def _load_intervals(options: Namespace, estimators: dict[str, Any]) -> Bunch:
    """Keep only the intervals between the beats of each window's ECG, or else of its PPG."""
    kind = "ppg" if any(Path(options.data).glob("sub-*")) else "ecg"
    data = _load(options, kind, estimators)
    intervals = [
        np.diff(beat_times(pulses, kind))
        for pulses in find_beats(np.nan_to_num(data.X), data.fs, kind)
    ]
    return Bunch(**{**data, "X": intervals, "fs": None})


def _compare(estimators: Any, data: Bunch, **options: Any) -> Any:
    return skresp.model_selection.compare(
        estimators,
        data.X,
        data.y,
        groups=data.groups,
        fs=data.fs,
        progress=sys.stderr.isatty(),
        **options,
    )


def _compare_on_data_set(options: Namespace) -> tuple[pd.DataFrame, pd.DataFrame]:
    if given := [name for name in _OF_A_STUDY if getattr(options, name) is not None]:
        raise ValueError(f"--{given[0]} is for your own study. Pass --reference too.")
    if len(options.kind or []) > 1:
        raise ValueError("A data set takes one --kind.")
    (kind,) = options.kind or ["ppg"]
    # The default has seen the public data sets.
    names = options.methods or default_methods(kind)[1:]
    estimators = {name: for_kind(name, kind) for name in names}
    data = (
        _load_intervals(options, estimators) if kind == "ibi" else _load(options, kind, estimators)
    )
    return _compare(estimators, data, kind=kind, n_jobs=options.jobs, return_predictions=True)


def compare(options: Namespace) -> None:
    targets = options.output, options.predictions, options.report
    check_targets([Path(options.data)], options.plot, *targets)
    run = _compare_on_data_set if options.reference is None else _study.compare
    table, predictions = run(options)
    if options.plot:
        from matplotlib.figure import Figure

        figure = Figure((9, 1.5 + 0.35 * len(table)), layout="constrained")
        display = skresp.plotting.ComparisonDisplay(table)
        display.plot(figure.subplots(), name=Path(options.data).name)
        write(as_picture(figure, options.plot), options.plot)
    if options.predictions:
        write(as_csv(predictions.round(3)), options.predictions)
    write(as_csv(table.round(4).reset_index()), options.output)


def tune(options: Namespace) -> None:
    _study.tune(options)


def methods(options: Namespace) -> None:
    for name, (source, _) in METHODS.items():
        method = skresp.make_method(name)
        training = "needs training" if split_training_free(method)[1] else ""
        print(f"{name:15} {source:20} {training:15} {' > '.join(type(s).__name__ for s in method)}")


def demo(options: Namespace) -> None:
    ppg = skresp.datasets.make_recording(
        duration=192, rate=(12, 24), profile="step", random_state=0
    )
    rates = skresp.estimate(ppg.signal, ppg.fs)
    print("The default, skresp.estimate(signal, fs), on a simulated PPG that goes from 12 to 24:\n")
    print(rates.round(2).to_string(index=False))
    data = skresp.datasets.make_cohort(16, random_state=0)
    table = _compare(["breathnet", "fusion", "digital-filter", "hgt", "casvr"], data, cv=4)
    print(f"\nMethods on {len(data.y)} simulated windows of 16 subjects, in 4 folds by subject.")
    print("Errors are in breaths a minute; cp2 is the share of windows within 2.")
    print("The simulator shows that code runs, not how accurate it is on people.\n")
    print(table[["mae", "mae_low", "mae_high", "cp2", "coverage"]].round(2).to_string())
