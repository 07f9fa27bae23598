"""The paragraph of method."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._estimate import CALLED
from skresp._version import __version__
from skresp.methods._internal import METHODS

_PAPERS = {
    "Lin 2023": "Lin et al., 2023, doi:10.3390/s23083785",
    "Lei 2020": "Lei et al., 2020, doi:10.3390/s20113238",
    "Pirhonen 2018": "Pirhonen et al., 2018, doi:10.3390/s18061693",
    "Taboada-Crispi 2020": "Taboada-Crispi et al., 2020",
    "Lee 2022": "Lee et al., 2022, doi:10.3390/app12168355",
    "Karlen 2013": "Karlen et al., 2013, doi:10.1109/TBME.2013.2246160",
}
_LIBRARIES = ("numpy", "scipy", "scikit-learn")
_SOURCES = {
    "waveform": (
        "an automatic count of the breaths in the channel “{}” (after Schäfer and Kratky, 2008, "
        "doi:10.1007/s10439-007-9428-1), where counts at three thresholds agreed"
    ),
    "rates": "the mean of the rates in the channel “{}”",
    "table": "taken from the table beside each recording ({})",
}


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def _cited(label: str) -> str:
    source = _PAPERS.get(METHODS[label][0]) if label in METHODS else None
    return f"{label} ({source})" if source else label


def paragraph(study: Bunch, kind: Any, table: pd.DataFrame, predictions: pd.DataFrame) -> str:
    protocol, n_scored = study.protocol, int(table["n"].iloc[0])
    n_windows = n_scored + int(study.excluded["start"].notna().sum())
    n_unread = int(study.excluded["start"].isna().sum())
    sensors = _listed([CALLED[each] for each in np.atleast_1d(kind)])
    reference = " or ".join(_SOURCES[s].format(protocol.reference) for s in protocol.sources)
    methods = _listed([_cited(label) for label in table.index if label != "constant"] or ["none"])
    libraries = _listed([f"{name} {version(name)}" for name in _LIBRARIES])
    sentences = [
        f"The respiratory rate was estimated from {sensors} (“{', '.join(study.channels)}”, at "
        f"{study.fs:g} Hz) in {len(study.files)} recordings of {len(set(study.groups))} subjects, "
        f"in windows of {protocol.window:g} s that began every "
        f"{protocol.step or protocol.window:g} s.",
        f"Each window’s reference was {reference}"
        + (f", moved {protocol.delay:g} s earlier for its delay." if protocol.delay else "."),
        f"Of {n_windows:,} windows, {n_windows - n_scored:,} had no reference and were excluded; "
        "none was excluded for the quality of its signal.",
        f"{n_unread} more file(s) could not be used." * bool(n_unread),
        f"We compared {methods} with a constant, the median rate of the other subjects.",
        f"The subjects were split into {predictions['fold'].nunique()} folds, and whatever needed "
        "training was trained without the subjects on whom it was scored.",
        "We report the mean absolute error over the answered windows, with a 95% interval from "
        "2,000 resamplings of the subjects, and the share of windows answered.",
        "Limits of agreement allow for repeated measures (Bland and Altman, 2007, "
        "doi:10.1080/10543400701329422).",
        "Methods were tested against the constant by Wilcoxon’s signed-rank test on each subject’s "
        "error, without correction for their number.",
        f"The analysis used skresp {__version__} on Python {platform.python_version()}, with "
        f"{libraries}.",
    ]
    return " ".join(filter(None, sentences))
