"""The commands."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from sklearn.utils import Bunch

import skresp
from skresp._cli._output import as_csv, as_picture, check_targets, write
from skresp._core import gate
from skresp._core.pipelines import split_training_free
from skresp._estimate._breaths import find_breathing
from skresp.methods._registry import METHODS, for_kind

_QUICK = {
    "ppg": ["fusion", "smart-fusion", "digital-filter", "hgt", "wsst-particle"],
    "resp": ["fusion", "peak-interval", "root-music", "morlet"],
}


def _read(options: Namespace) -> tuple[Any, dict[str, Any], str]:
    """Return the signal, the settings for the estimate, and a title for the picture."""
    check_targets(options.file, options.plot, options.output)
    signal = skresp.io.read_signal(options.file, options.channel, options.fs)
    settings = {name: getattr(options, name) for name in ("kind", "method", "window", "step")}
    return (
        signal,
        settings | {"smooth": not options.no_smooth},
        f"{options.file.name}: {signal.name}",
    )


def estimate(options: Namespace) -> None:
    signal, settings, title = _read(options)
    table = skresp.estimate(signal, **settings, progress=True)
    if options.plot:
        from skresp._cli._evidence import of_rates

        has_map = options.method in ("auto", "breathnet") and table["rate"].notna().any()
        breathing = find_breathing(signal, **settings) if has_map else None
        figure = of_rates(table, gate.read_recording(signal, None, "estimate"), breathing, title)
        write(as_picture(figure, options.plot), options.plot)
    write(as_csv(table.round(3)), options.output)


def breaths(options: Namespace) -> None:
    signal, settings, title = _read(options)
    breathing = find_breathing(signal, **settings)
    if options.plot:
        from skresp._cli._evidence import of_breaths

        write(as_picture(of_breaths(breathing, title), options.plot), options.plot)
    write(as_csv(breathing.table.round(3)), options.output)


def _load(options: Namespace, estimators: dict[str, Any]) -> Bunch:
    datasets, home = skresp.datasets, Path(options.data)
    settings = {"window": options.window, "kind": options.kind}
    if options.data == "simulated":
        return datasets.make_cohort(20, random_state=0, **settings)
    if any(home.glob("*_8min*")):
        if any(split_training_free(estimator)[1] for estimator in estimators.values()):
            raise ValueError("CapnoBase's authors ask that nothing is trained on it.")
        return datasets.load_capnobase(home, **settings)
    is_bids = any(home.glob("sub-*"))
    if not (is_bids or any(home.glob("bidmc*"))):
        raise ValueError(f'{home} is not a BIDMC, CapnoBase or BIDS folder, nor "simulated".')
    for name in sorted({"breathnet", "pretrained"} & set(estimators)):
        warnings.warn(
            f"{name} was fitted on BIDMC and ds210: on those it scores too well.", stacklevel=1
        )
    return (datasets.load_bids if is_bids else datasets.load_bidmc)(home, **settings)


def _compare(estimators: Any, data: Bunch, **options: Any) -> Any:
    return skresp.model_selection.compare(
        estimators, data.X, data.y, groups=data.groups, fs=data.fs, progress=True, **options
    )


def compare(options: Namespace) -> None:
    check_targets(Path(options.data), options.plot, options.output, options.predictions)
    names = options.methods or _QUICK.get(options.kind, ["fusion", "digital-filter", "hgt"])
    estimators = {name: for_kind(name, options.kind) for name in names}
    data = _load(options, estimators)
    table, predictions = _compare(estimators, data, n_jobs=options.jobs, return_predictions=True)
    if options.plot:
        from matplotlib.figure import Figure

        figure = Figure((9, 1.5 + 0.35 * len(table)), layout="constrained")
        display = skresp.plotting.ComparisonDisplay(table)
        display.plot(figure.subplots(), name=Path(options.data).name)
        write(as_picture(figure, options.plot), options.plot)
    if options.predictions:
        write(as_csv(predictions.round(3)), options.predictions)
    write(as_csv(table.round(4).reset_index()), options.output)


def methods(options: Namespace) -> None:
    for name, (source, _) in METHODS.items():
        method = skresp.make_method(name)
        training = "needs training" if split_training_free(method)[1] else ""
        print(f"{name:15} {source:20} {training:15} {' > '.join(type(s).__name__ for s in method)}")


def demo(options: Namespace) -> None:
    data = skresp.datasets.make_cohort(16, random_state=0)
    names = ["fusion", "digital-filter", "hgt", "casvr"]
    table = _compare(names, data, cv=4)
    print(f"{len(data.y)} windows of simulated PPG from 16 subjects, in 4 folds split by subject.")
    print("Errors are in breaths a minute; cp2 is the share of windows within 2.\n")
    print(table[["mae", "mae_low", "mae_high", "cp2", "coverage"]].round(2).to_string())
