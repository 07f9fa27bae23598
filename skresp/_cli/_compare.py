"""``skresp compare``, on a public data set or on a study."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

import skresp
from skresp._base.pipelines import split_training_free
from skresp._base.sensor_table import KINDS, USUAL
from skresp._base.sensors import is_intervals
from skresp._base.writing import replace_file
from skresp._cli import _study
from skresp._cli._output import as_picture, check_targets
from skresp._cli._tables import check_table_files, write_table
from skresp._heartbeats.find import beat_times, find_beats
from skresp._report import check_report_file, default_methods
from skresp._warnings import warn
from skresp.methods._registry import for_kind

#: The options of `compare` that are for a user's own study.
_OF_A_STUDY = ("channel", "report", "subjects", "delay", "fs", "step", "files", "device", "align")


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
        warn(f"{name} was fitted on BIDMC and ds210: on those it scores too well.")
    return (datasets.load_bids if is_bids else datasets.load_bidmc)(home, **settings)


def _load_intervals(options: Namespace, estimators: dict[str, Any]) -> Bunch:
    """Keep only the intervals between the beats of each window's ECG, or else of its PPG."""
    kind = "ppg" if any(Path(options.data).glob("sub-*")) else "ecg"
    data = _load(options, kind, estimators)
    intervals = [
        np.diff(beat_times(pulses, KINDS[kind]))
        for pulses in find_beats(np.nan_to_num(data.X), data.fs, KINDS[kind])
    ]
    return Bunch(**{**data, "X": intervals, "fs": None})


def cross_validate(estimators: Any, data: Bunch, **options: Any) -> Any:
    return skresp.model_selection.compare(
        estimators,
        data.X,
        data.y,
        groups=data.groups,
        fs=data.fs,
        progress=sys.stderr.isatty(),
        **options,
    )


def _is_given(value: Any) -> bool:
    return value is not None and value is not False


def _compare_on_data_set(options: Namespace) -> tuple[pd.DataFrame, pd.DataFrame]:
    if given := [name for name in _OF_A_STUDY if _is_given(getattr(options, name))]:
        raise ValueError(f"--{given[0]} is for your own study. Pass --reference too.")
    if len(options.kind or []) > 1:
        raise ValueError("A data set takes one --kind.")
    (kind,) = options.kind or [USUAL]
    # The default has seen the public data sets.
    names = options.methods or default_methods(kind)[1:]
    estimators = {name: for_kind(name, kind) for name in names}
    data = (
        _load_intervals(options, estimators)
        if is_intervals(kind)
        else _load(options, kind, estimators)
    )
    return cross_validate(estimators, data, kind=kind, n_jobs=options.jobs, return_predictions=True)


def compare(options: Namespace) -> None:
    tables = options.output, options.predictions
    check_targets([Path(options.data)], options.plot, *tables, options.report)
    check_table_files(*tables)
    if options.report:
        check_report_file(options.report)
    run = _compare_on_data_set if options.reference is None else _study.compare
    table, predictions = run(options)
    if options.plot:
        from matplotlib.figure import Figure

        figure = Figure((9, 1.5 + 0.35 * len(table)), layout="constrained")
        display = skresp.plotting.ComparisonDisplay(table)
        display.plot(figure.subplots(), name=Path(options.data).name)
        replace_file(as_picture(figure, options.plot), options.plot)
    if options.predictions:
        write_table(predictions.round(3), options.predictions)
    write_table(table.round(4).reset_index(), options.output)
