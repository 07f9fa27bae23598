"""``skresp methods`` and ``skresp demo``, which need no file."""

from argparse import Namespace

import skresp
from skresp._base.pipelines import split_training_free
from skresp._cli._compare import cross_validate
from skresp.methods._registry import METHODS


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
    print("The default, skresp.estimate(signal, fs), on a simulated PPG that goes from 12 to 24:\n")
    print(rates.round(2).to_string(index=False))
    data = skresp.datasets.make_cohort(16, random_state=0)
    names = ["breathnet", "fusion", "digital-filter", "hgt", "hgt-adapted", "casvr"]
    table = cross_validate(names, data, cv=4)
    print(f"\nMethods on {len(data.y)} simulated windows of 16 subjects, in 4 folds by subject.")
    print("Errors are in breaths a minute; cp2 is the share of windows within 2.")
    print("The simulator shows that code runs, not how accurate it is on people.\n")
    print(table[["mae", "mae_low", "mae_high", "cp2", "coverage"]].round(2).to_string())
