"""The commands on methods: ``compare``, ``tune``, ``methods`` and ``demo``."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Bunch

import skresp
from skresp._base.batch import Batch
from skresp._base.pipelines import split_training_free
from skresp._base.references import DEVICE
from skresp._base.scoring import COLUMNS
from skresp._base.sensor_table import DEFAULT_KIND, KINDS
from skresp._base.sensors import as_kind, is_intervals
from skresp._base.writing import printable
from skresp._cli._messages import print_message, printing_warnings
from skresp._cli._output import check_outputs, write_plot, write_table
from skresp._heartbeats.find import beat_times, find_beats
from skresp._report import (
    check_figure_folder,
    check_report_suffix,
    default_methods,
    group_notes,
    input_files,
)
from skresp._signal.arrays import Array
from skresp._warnings import plural
from skresp.default._held_out import training_sources
from skresp.io._results import MODEL_SUFFIX
from skresp.io._text_table import column_as_numbers, column_as_seconds, find_column, read_text_table
from skresp.methods._registry import METHODS, method_options
from skresp.model_selection._statistics import with_acceptance

#: The options of ``compare`` that apply only to a user's own study.
_STUDY_OPTIONS = ("channel", "subjects", "delay", "fs", "files", "device", "no_align", "timezone")
_MAX_LISTED_SUBJECTS = 4
_SIMULATED = "simulated"
#: The files by which the folder of a public data set is recognized.
_PUBLIC_FILES = {"capnobase": "*_8min*", "bids": "sub-*", "bidmc": "bidmc*"}


def _public_name(folder: str) -> str | None:
    if folder == _SIMULATED:
        return folder
    home = Path(folder).expanduser()
    return next((name for name, files in _PUBLIC_FILES.items() if any(home.glob(files))), None)


def _beat_intervals(signal: Array, fs: float, kind: str) -> Array:
    """Return a signal's beat intervals. The first and last reach its ends, to keep its clock."""
    (beats,) = find_beats(np.nan_to_num(signal)[np.newaxis], fs, KINDS[kind])
    return np.diff(np.unique([0, *beat_times(beats, KINDS[kind]), len(signal) / fs]))


def _load_public(folder: str, kind: Any, options: Namespace) -> Bunch:
    """Load a public data set. Beat intervals come from its ECG, or from its PPG for BIDS."""
    if (name := _public_name(folder)) is None:
        raise ValueError(
            f'{folder} is not a BIDMC, CapnoBase or BIDS folder, nor "{_SIMULATED}". '
            "For your own recordings, pass --channel and --reference."
        )
    if name == "capnobase":
        for method in (method for method in options.methods or () if method in METHODS):
            if split_training_free(skresp.make_method(method))[1]:
                raise ValueError(
                    f"{method} needs training, and CapnoBase's authors ask that no model be "
                    "trained on their data. Remove it from --methods."
                )
    sensor = ("ppg" if name == "bids" else "ecg") if is_intervals(kind) else kind
    settings = {"window": options.window, "step": options.step, "kind": sensor}
    if name == _SIMULATED:
        data = skresp.datasets.make_cohort(20, random_state=0, **settings)
    else:
        data = getattr(skresp.datasets, f"load_{name}")(Path(folder).expanduser(), **settings)
    if is_intervals(kind):
        for recording in data.recordings:
            # Training data is recognized more reliably from the waveform than from its intervals.
            waveform = Batch(recording.signal[np.newaxis], fs=data.fs)
            recording.training_source = training_sources(waveform)[0]
            recording.update(signal=_beat_intervals(recording.signal, data.fs, sensor), fs=None)
        data.update(kind=kind, fs=None)
    return data


def _describe_study(study: Bunch, options: Namespace) -> list[str]:
    """Return notes on what was inferred, assumed or corrected while loading a study."""
    subjects = list(dict.fromkeys(study.groups.tolist()))
    listed = subjects[:_MAX_LISTED_SUBJECTS]
    if len(subjects) > len(listed):
        listed.append("...")
    n_scored, n_excluded = sum(map(len, study.y)), study.excluded["start"].notna().sum()
    notes = [f"{file}: skipped, because {reason}." for file, reason in study.ignored.to_numpy()]
    notes += [
        f"{plural(len(study.files), 'recording')} of {plural(len(subjects), 'subject')} "
        f"({', '.join(listed)}): {plural(n_scored, 'window')} with a reference and {n_excluded:,} "
        "without."
    ]
    if not options.kind and study.kind:
        kinds = np.atleast_1d(study.kind).tolist()
        sensors = " and ".join(KINDS[kind].called for kind in kinds)
        notes.append(f"read {', '.join(study.channels)!r} as {sensors} (--kind {','.join(kinds)}).")
    notes += [f"{note} (in {files})." for note, files in group_notes(study).items()]
    if study.protocol.align:
        for row in study.alignment[study.alignment["finding"] == "found"].itertuples():
            drift = f", and drifts by {row.drift:+.1f} s/h" if row.drift else ""
            notes.append(f"aligned {row.Index}: its reference lags by {row.lag:.1f} s{drift}.")
    return notes


def _load_study(folder: str, options: Namespace, prefix: str = "") -> Bunch:
    """Load a study, and print notes on it."""
    with printing_warnings():
        study = skresp.datasets.load_study(
            folder,
            options.channel,
            options.reference,
            files=options.files,
            device=options.device,
            kind=options.kind and as_kind(options.kind),
            subjects=options.subjects,
            delay=options.delay,
            align=not options.no_align,
            timezone=options.timezone,
            fs=options.fs,
            window=options.window,
            step=options.step,
            n_jobs=options.jobs,
            progress=sys.stderr.isatty(),
        )
    for note in _describe_study(study, options):
        print_message("note", prefix + note)
    return study


def _cohort_names(folders: list[str]) -> list[str]:
    """Name each cohort after its folder, or after its path if two folders share a name."""
    homes = [Path(folder).expanduser().resolve() for folder in folders]
    for (i, first), (j, second) in permutations(enumerate(homes), 2):
        if first.is_relative_to(second):
            raise ValueError(
                f"{folders[i]} is part of {folders[j]}, so its subjects would be in two cohorts. "
                "Put each cohort in a separate folder."
            )
    names = [home.name for home in homes]
    return [printable(name) for name in (names if len(set(names)) == len(names) else folders)]


def _load_cohorts(options: Namespace) -> dict[str, Bunch]:
    """Load each folder. With ``--reference``, only a public data set beside a study is no study."""
    folders = dict(zip(_cohort_names(options.data), options.data, strict=True))
    if options.reference is None:
        for name in _STUDY_OPTIONS:
            if (value := getattr(options, name)) is not None and value is not False:
                flag = name.replace("_", "-")
                raise ValueError(f"--{flag} applies only to your own study. Pass --reference too.")
        own = []
    else:  # a BIDS folder may be the user's own
        own = [name for name, path in folders.items() if _public_name(path) in (None, "bids")]
        own = own or list(folders)
    studies = {
        name: _load_study(folders[name], options, f"{name}: " if len(folders) > 1 else "")
        for name in own
    }
    inferred = next((study.kind for study in studies.values() if study.kind), DEFAULT_KIND)
    kind = as_kind(options.kind) if options.kind else inferred
    return {
        name: studies[name] if name in studies else _load_public(folder, kind, options)
        for name, folder in folders.items()
    }


def _read_rates(file: Path) -> pd.DataFrame:
    """Read a table of rates that were computed elsewhere."""
    table, rates = read_text_table(file), {}
    for name in ("recording", "cohort", "start", "end", *COLUMNS):
        if (column := find_column(table, [name])) is not None:
            read = column_as_numbers if name in COLUMNS else column_as_seconds
            is_text = name in ("recording", "cohort")
            rates[name] = table[column].to_numpy() if is_text else read(table, column)
    return pd.DataFrame(rates)


def _method_files(names: list[str] | None) -> dict[str, Path]:
    """Return the models and the tables among ``--methods``. No method's name has a suffix."""
    return {name: Path(name).expanduser() for name in names or () if Path(name).suffix}


def _read_methods(names: list[str]) -> dict[str, Any]:
    """Label the methods, and refuse a misspelt name before any recording is read."""
    files, methods = _method_files(names), dict[str, Any]()
    for name in dict.fromkeys(names):
        if name not in files:
            if name not in ("auto", DEVICE):
                method_options(name)
            methods[name] = name
            continue
        file = files[name]
        label = printable(name if file.name in methods else file.name)
        if file.suffix == MODEL_SUFFIX:
            methods[label] = FrozenEstimator(skresp.io.load_model(file))
            print_message(
                "note", f"{label} is not refitted, so it must not have seen these subjects."
            )
        else:
            methods[label] = _read_rates(file)
    return methods


def _exit_status(cohorts: Iterable[Bunch]) -> int:
    """Return 1 if a study's recording could not be used, as for a folder in other commands."""
    return int(any(each.excluded["start"].isna().any() for each in cohorts if "protocol" in each))


def _sources(*names: str | None) -> list[Path]:
    return [Path(name).expanduser() for name in names if name]


def _cross_validate(
    methods: Any, cohorts: dict[str, Bunch], options: Namespace
) -> tuple[pd.DataFrame, pd.DataFrame]:
    data = cohorts if len(cohorts) > 1 else next(iter(cohorts.values()))
    settings = {
        "by": options.by,
        "leave_out": options.leave_out,
        "smooth": options.smooth or True,
        "n_jobs": options.jobs,
        "progress": sys.stderr.isatty(),
        "return_predictions": True,
    }
    if options.report is None:
        table, predictions = skresp.model_selection.compare(methods, data, **settings)
        return with_acceptance(table, options.limit), predictions
    settings |= {"limit": options.limit, "figures": options.figures, "overwrite": options.overwrite}
    return skresp.write_report(data, options.report, methods, **settings)


def compare(options: Namespace) -> int:
    check = partial(
        check_outputs,
        overwrite=options.overwrite,
        tables=[options.output, options.predictions],
        plot=options.plot,
        other=options.report,
    )
    if options.report:
        check_report_suffix(options.report)
    if options.figures:
        if not options.report:
            raise ValueError("--figures saves the figures of a report. Pass --report too.")
        check_figure_folder(options.figures.expanduser())
    check(_sources(*options.data, options.subjects, *_method_files(options.methods)))
    methods = _read_methods(options.methods or [])
    cohorts = _load_cohorts(options)
    check(input_files(cohorts))
    table, predictions = _cross_validate(methods or default_methods(cohorts), cohorts, options)
    for method, rows in predictions[predictions["weights"] != ""].groupby("method", sort=False):
        print_message(
            "note",
            f"{method}: the shipped weights were trained on {rows['recording'].nunique()} of these "
            "recordings, so held-out weights were used there "
            f"({', '.join(sorted(rows['weights'].unique()))}).",
        )
    if options.plot:
        from skresp._cli._figures import plot_comparison

        write_plot(plot_comparison(table, ", ".join(cohorts)), options.plot)
    if options.predictions:
        names = {"name": "file"} if options.reference and "file" not in predictions else {}
        write_table(predictions.rename(columns=names).round(3), options.predictions)
    write_table(table.round(4).reset_index(), options.output)
    return _exit_status(cohorts.values())


def tune(options: Namespace) -> int:
    if options.output.suffix != MODEL_SUFFIX:
        raise ValueError(f"--output must end in {MODEL_SUFFIX}; got {options.output.name!r}.")
    check = partial(check_outputs, overwrite=options.overwrite, other=options.output)
    check(_sources(options.data, options.subjects))
    study = _load_study(options.data, options)
    check(study.protocol.inputs)
    search = skresp.model_selection.AutoRate(
        kind=study.kind,
        timeout=options.timeout,
        n_trials=options.trials,
        n_jobs=options.jobs,
    )
    # Without `fs`, which the study's recordings carry, the model accepts any sampling rate.
    search.fit(study.X, study.y, groups=study.groups)
    try:  # a failure of either output must not lose the other
        write_table(search.results_.round(4).reset_index(), None)
    finally:
        skresp.io.save_model(search, options.output, overwrite=options.overwrite)
    chosen = search.results_.index[search.results_["chosen"]][0]
    print_message(
        "note", f"wrote {chosen} to {options.output}. Pass that file to skresp estimate as --model."
    )
    return _exit_status([study])


def methods(options: Namespace) -> None:
    for name, (source, _) in METHODS.items():
        method = skresp.make_method(name)
        training = "needs training" if split_training_free(method)[1] else ""
        print(f"{name:22} {source:20} {training:15} {' > '.join(type(s).__name__ for s in method)}")


def demo(options: Namespace) -> None:
    ppg = skresp.datasets.make_recording(
        duration=192, rate=(12, 24), profile="step", random_state=0
    )
    rates = skresp.estimate(ppg.signal, ppg.fs)
    print("skresp.estimate(signal, fs) on a simulated PPG that steps from 12 to 24 breaths/min:\n")
    print(rates.round(2).to_string(index=False))
    data = skresp.datasets.make_cohort(16, random_state=0)
    names = ["breathnet", "fusion", "digital-filter", "hgt", "hgt-adapted", "casvr"]
    table = skresp.model_selection.compare(names, data, cv=4, progress=sys.stderr.isatty())
    print(f"\nMethods on {len(data.y)} simulated windows of 16 subjects, in 4 folds by subject.")
    print("Errors are in breaths/min; cp2 is the fraction of windows within 2 breaths/min.")
    print("Simulated data show that the code runs, not how accurate it is on real recordings.\n")
    print(table[["mae", "mae_low", "mae_high", "cp2", "coverage"]].round(2).to_string())
