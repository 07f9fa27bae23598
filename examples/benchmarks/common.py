"""What the benchmark's sections share."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import io
from sklearn.utils import Bunch

from skresp.datasets import load_bidmc, load_bids
from skresp.metrics import summarize

# The benchmarks read the cohorts, and their folds, as the training recipe does.
sys.path.append(str(Path(__file__).parents[1] / "training"))
from recipe import cohorts as cohorts

DOCS = Path(__file__).parents[2] / "docs"
#: Where to get the recordings on which the papers are reproduced, by their folder.
SOURCES = {
    "bidmc": "skresp.datasets.fetch_bidmc(FOLDER) downloads it from PhysioNet",
    "ds210": "it is ds000210 on OpenNeuro, https://openneuro.org/datasets/ds000210",
    "gafd": "its .mat files come with the authors' program, https://github.com/yudlin/GAFD",
    "marsh": 'it comes with Pirhonen and Vehkaoja, 2020, "Fusion enhancement for tracking of '
    'respiratory rate through intrinsic mode functions in photoplethysmography". '
    "docs/recordings.md says how to lay it out",
}


@dataclass
class Data:
    """The recordings. `quick` takes a few of them, to check that the benchmark runs."""

    home: Path
    quick: bool = False
    #: The folders that were asked for, and are missing.
    skipped: set[str] = field(default_factory=set)

    def has(self, folder: str) -> bool:
        if not (self.home / folder).is_dir():
            self.skipped.add(folder)
        return folder not in self.skipped

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def _few(self, data: Bunch) -> Bunch:
        if self.quick:
            names = pd.Series(data.record).groupby(data.groups).first()[:6]
            rows = np.isin(data.record, names) & (data.start < 130)
            data.update({key: data[key][rows] for key in ("X", "y", "groups", "record", "start")})
            data.recordings = [r for r in data.recordings if r.name in set(names)]
        return data

    def bidmc(self, window: float | None = 32, **options: Any) -> Bunch:
        return self._few(load_bidmc(self.home, window, **options))

    def ds210(self, **options: Any) -> Bunch:
        return self._few(load_bids(self.home / "ds210", **options))

    @cached_property
    def _loaded(self) -> Callable[[str], Bunch]:
        return cache(lambda name: getattr(self, name.lower())())

    @property
    def cohorts(self) -> dict[str, Bunch]:
        """The PPG windows of those of BIDMC and ds210 that are at hand."""
        return {name: self._loaded(name) for name in ("BIDMC", "ds210") if self.has(name.lower())}

    def lin(self) -> dict[str, tuple[str, np.ndarray, np.ndarray]]:
        """Lin's four recordings at 100 Hz: the kind, the signal and the respiration."""
        files = {
            "finger PPG": "fingerPPGwithRIIV",
            "wrist PPG": "wristPPGwithRIIV",
            "SCG 1": "SCGwithResp",
            "SCG 2": "f04sSCGwithResp",
        }
        out = {}
        for name, file in files.items():
            content = io.loadmat(self.home / "gafd" / f"{file}.mat")
            kind = "ppg" if "ppg" in content else "scg"
            out[name] = (kind, content[kind].ravel() * 1.0, content["resp"].ravel())
        return out


def errors(y: np.ndarray, estimates: np.ndarray) -> dict[str, float]:
    row = summarize(y, estimates)
    return {"MAE": row["mae"], "CP2": row["cp2"], "coverage": row["coverage"]}


def constant(y: np.ndarray) -> np.ndarray:
    """The best constant there is: the median of the rates that it is scored on."""
    return np.full(len(y), np.nanmedian(y))


def seconds(*tasks: Callable[[], Any], repeats: int = 3) -> list[float]:
    """Time the tasks in turn after a warm-up, and return the best time of each."""
    best = [np.inf] * len(tasks)
    for repeat in range(repeats + 1):
        for i, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            if repeat:
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def table(rows: dict[str, dict[str, Any]], corner: str = "") -> str:
    """Lay out rows as a Markdown table."""

    def text(value: Any) -> str:
        if isinstance(value, float):
            return "" if np.isnan(value) else f"{value:.2f}"
        return str(value)

    if not rows:
        return "(None of this table's recordings is at hand.)"
    columns = list(dict.fromkeys(key for row in rows.values() for key in row))
    lines = [[corner, *columns], ["---", *["---:"] * len(columns)]]
    lines += [[name, *(text(row.get(c, "")) for c in columns)] for name, row in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
