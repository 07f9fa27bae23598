"""The commands on methods: ``compare``, ``tune``, ``methods`` and ``demo``."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

import skresp
from skresp._base.pipelines import split_training_free
from skresp._base.references import DEVICE
from skresp._base.sensor_table import DEFAULT_KIND, KINDS
from skresp._base.sensors import as_kind, is_intervals
from skresp._cli._messages import print_message, printing_warnings
from skresp._cli._output import check_outputs, write_plot, write_table
from skresp._heartbeats.find import beat_times, find_beats
from skresp._report import check_report_suffix, default_methods, group_notes
from skresp._warnings import warn
from skresp.io._results import MODEL_SUFFIX
from skresp.methods._registry import METHODS, for_kind, method_options

#: The options of ``compare`` that apply only to a user's own study.
_STUDY_OPTIONS = (
    *("channel", "report", "subjects", "delay", "fs", "step", "files", "device"),
    *("no_align", "timezone"),
)
_MAX_LISTED_SUBJECTS = 4


def _load_dataset(options: Namespace, kind: str, estimators: dict[str, Any]) -> Bunch:
    datasets, home = skresp.datasets, Path(options.data)
    settings = {"window": options.window, "kind": kind}
    if options.data == "simulated":
        return datasets.make_cohort(20, random_state=0, **settings)
    if any(home.glob("*_8min*")):
        for name, estimator in estimators.items():
            if split_training_free(estimator)[1]:
                raise ValueError(
                    f"{name} needs training, and CapnoBase's authors ask that nothing is trained "
                    "on it. Remove it from --methods."
                )
        return datasets.load_capnobase(home, **settings)
    is_bids = any(home.glob("sub-*"))
    if not (is_bids or any(home.glob("bidmc*"))):
        raise ValueError(
            f'{home} is not a BIDMC, CapnoBase or BIDS folder, nor "simulated". '
            "For your own recordings, pass --channel and --reference."
        )
    for name in sorted({"breathnet", "pretrained"} & set(estimators)):
        warn(f"{name} was trained on BIDMC and ds210, so its errors on those are optimistic.")
    return (datasets.load_bids if is_bids else datasets.load_bidmc)(home, **settings)


def _load_dataset_intervals(options: Namespace, estimators: dict[str, Any]) -> Bunch:
    """Reduce each window of a data set's ECG, or of its PPG for BIDS, to beat intervals."""
    kind = "ppg" if any(Path(options.data).glob("sub-*")) else "ecg"
    data = _load_dataset(options, kind, estimators)
    intervals = [
        np.diff(beat_times(pulses, KINDS[kind]))
        for pulses in find_beats(np.nan_to_num(data.X), data.fs, KINDS[kind])
    ]
    return Bunch(**{**data, "X": intervals, "fs": None})


def _describe_study(study: Bunch, options: Namespace) -> list[str]:
    """Return notes on what was inferred, assumed or corrected while loading a study."""
    subjects = list(dict.fromkeys(study.groups.tolist()))
    listed = subjects[:_MAX_LISTED_SUBJECTS]
    if len(subjects) > len(listed):
        listed.append("...")
    n_scored, n_excluded = sum(map(len, study.y)), study.excluded["start"].notna().sum()
    notes = [f"{file}: skipped, because {reason}." for file, reason in study.ignored.to_numpy()]
    notes += [
        f"{len(study.files)} recordings of {len(subjects)} subjects ({', '.join(listed)}). "
        f"{n_scored} windows have a reference, and {n_excluded} have none."
    ]
    if not options.kind and study.kind:
        kinds = np.atleast_1d(study.kind).tolist()
        sensors = " and ".join(KINDS[kind].called for kind in kinds)
        notes.append(
            f"took {', '.join(study.channels)!r} for {sensors} (--kind {','.join(kinds)})."
        )
    notes += [f"{note} (in {files})." for note, files in group_notes(study).items()]
    if study.protocol.align:
        for row in study.alignment[study.alignment["finding"] == "found"].itertuples():
            drift = f", and drifts by {row.drift:+.1f} s/h" if row.drift else ""
            notes.append(f"aligned {row.Index}: its reference lags by {row.lag:.1f} s{drift}.")
    return notes


def _load_study(options: Namespace, **outputs: Any) -> Bunch:
    """Load a study and print notes on it. `outputs` are checked against the files that it read."""
    with printing_warnings():
        study = skresp.datasets.load_study(
            options.data,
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
    check_outputs(study.protocol.inputs, overwrite=options.overwrite, **outputs)
    for note in _describe_study(study, options):
        print_message("note", note)
    return study


def _exit_status(study: Bunch) -> int:
    """Return 1 if a recording could not be used, as for a folder in the other commands."""
    return int(study.excluded["start"].isna().any())


def _cross_validate(estimators: Any, data: Bunch, **settings: Any) -> Any:
    return skresp.model_selection.compare(
        estimators,
        data.X,
        data.y,
        groups=data.groups,
        fs=data.fs,
        progress=sys.stderr.isatty(),
        **settings,
    )


def _compare_on_dataset(options: Namespace) -> tuple[pd.DataFrame, pd.DataFrame]:
    for name in _STUDY_OPTIONS:
        if (value := getattr(options, name)) is not None and value is not False:
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} applies only to your own study. Pass --reference too.")
    kind, *others = options.kind or [DEFAULT_KIND]
    if others:
        raise ValueError(f"A public data set takes one --kind; got {','.join(options.kind)}.")
    # The default method is left out, because it was trained on the public data sets.
    names = options.methods or default_methods(kind)[1:]
    estimators = {name: for_kind(name, kind) for name in names}
    data = (
        _load_dataset_intervals(options, estimators)
        if is_intervals(kind)
        else _load_dataset(options, kind, estimators)
    )
    return _cross_validate(
        estimators, data, kind=kind, n_jobs=options.jobs, return_predictions=True
    )


def _compare_on_study(options: Namespace, study: Bunch) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = options.methods or default_methods(study.kind, len(study.channels))
    settings: dict[str, Any] = {
        "kind": study.kind,
        "n_jobs": options.jobs,
        "return_predictions": True,
    }
    if options.report:
        settings |= {"overwrite": options.overwrite, "progress": sys.stderr.isatty()}
        table, predictions = skresp.write_report(study, options.report, names, **settings)
    else:
        table, predictions = _cross_validate(names, study, **settings)
    return table, predictions.assign(file=[study.files[i] for i in predictions["recording"]])


def _sources(options: Namespace) -> list[Path]:
    """Return the study's folder, and its manifest if ``--subjects`` names one."""
    return [Path(name).expanduser() for name in (options.data, options.subjects) if name]


def compare(options: Namespace) -> int:
    outputs = {
        "tables": [options.output, options.predictions],
        "plot": options.plot,
        "other": options.report,
    }
    if options.report:
        check_report_suffix(options.report)
    check_outputs(_sources(options), overwrite=options.overwrite, **outputs)
    if options.reference is None:
        table, predictions = _compare_on_dataset(options)
        status = 0
    else:
        for name in set(options.methods or ()) - {DEVICE}:
            method_options(name)  # refuses a misspelt name before the files are read
        study = _load_study(options, **outputs)
        table, predictions = _compare_on_study(options, study)
        status = _exit_status(study)
    if options.plot:
        from skresp._cli._figures import plot_comparison

        write_plot(plot_comparison(table, Path(options.data).name), options.plot)
    if options.predictions:
        write_table(predictions.round(3), options.predictions)
    write_table(table.round(4).reset_index(), options.output)
    return status


def tune(options: Namespace) -> int:
    if options.output.suffix != MODEL_SUFFIX:
        raise ValueError(f"--output must end in {MODEL_SUFFIX}; got {options.output.name!r}.")
    check_outputs(_sources(options), overwrite=options.overwrite, other=options.output)
    study = _load_study(options, other=options.output)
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
        "note", f"wrote {chosen} to {options.output}. Use it with: skresp estimate --model"
    )
    return _exit_status(study)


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
    table = _cross_validate(names, data, cv=4)
    print(f"\nMethods on {len(data.y)} simulated windows of 16 subjects, in 4 folds by subject.")
    print("Errors are in breaths/min; cp2 is the fraction of windows within 2 breaths/min.")
    print("Simulated data show that the code runs, not how accurate it is on people.\n")
    print(table[["mae", "mae_low", "mae_high", "cp2", "coverage"]].round(2).to_string())
