"""A narrower network"""

from functools import partial

import numpy as np
from common import Data, seconds, table
from default import HELD_OUT, in_windows, mae, recordings_of, scored, unseen, with_coverage
from peers import neurokit_from_ppg
from scipy import signal
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

from skresp import estimate, make_method

#: The weights of each width. Both left out the first third of the people.
WIDTHS = {"width 32, as shipped": None, "width 16": "narrow"}


def band_passed(r: Bunch) -> Bunch:
    sections = signal.butter(4, (0.5, 4), "band", fs=r.fs, output="sos")
    return Bunch(**{**r, "signal": signal.sosfiltfilt(sections, np.nan_to_num(r.signal))})


def errors(data: Data) -> str:
    def third(cohort: str, kind: str) -> list[Bunch]:
        return [r for r in recordings_of(data, cohort, kind) if r.fold == 0]

    def row(recordings: list[Bunch], **options: object) -> dict[str, object]:
        found = {
            label: scored(recordings, method=partial(unseen, weights=weights), **options)
            for label, weights in WIDTHS.items()
        }
        first = next(iter(found.values()))
        return {
            "windows": len(first),
            **{label: with_coverage(results) for label, results in found.items()},
            "constant": mae(first.assign(rate=np.nan)),
        }

    paced = third("marsh", "ppg")
    return table(
        {
            "PPG, BIDMC": row(third("bidmc", "ppg")),
            "the same, at 0.5-4 Hz": row(list(map(band_passed, third("bidmc", "ppg")))),
            "PPG, ds210": row(third("ds210", "ppg")),
            "PPG, MIMIC PERform": row(third("mimic_perform", "ppg")),
            "PPG, MARSH": row(paced),
            "the same, single windows": row(paced, smooth=False),
            "the same, 8 s windows": row([in_windows(r, 8) for r in paced], window=8),
            "ECG, MARSH": row(third("marsh", "ecg")),
            "belt, MARSH": row(third("marsh", "resp")),
            "intervals, MARSH": row(third("marsh", "ibi")),
            "intervals, cycling": row(third("actes", "ibi")),
        },
        "MAE",
    )


def speeds(data: Data) -> str:
    signals = [r.signal for r in data.cohorts["BIDMC"].recordings[: data.size(30, 1)]]
    loaded = ["fold0", dict(np.load(HELD_OUT / "narrow.npz"))]
    methods = [make_method("breathnet", weights=weights) for weights in loaded]
    runs, rows = [neurokit_from_ppg, *(partial(estimate, method=m) for m in methods)], {}
    for length, X in {"8 minutes": signals, "4 hours": [np.concatenate(signals)]}.items():
        peer, *ours = seconds(
            *(lambda run=run, X=X: [run(x, 125) for x in X] for run in runs),
            repeats=data.size(5, 1),
        )
        rows[length] = {label: peer / own for label, own in zip(WIDTHS, ours, strict=True)}
    return table(rows, "Times NeuroKit2's speed")


def run(data: Data) -> str:
    with threadpool_limits(1):
        return f"""The recipe also trains the first third's model at half the width, for as many steps. Both are scored on that third.
The narrow one is faster, and no worse on patients or on beat intervals. It is up to a tenth worse on healthy people's waveforms
and in short windows. Accuracy comes first, so it is not shipped.

{speeds(data)}

{errors(data)}"""
