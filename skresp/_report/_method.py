"""The paragraph of method."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._base.sensor_table import KINDS
from skresp._version import __version__
from skresp.methods._registry import METHODS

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
        "an automatic count of the breaths in a waveform (after Schäfer and Kratky, 2008, "
        "doi:10.1007/s10439-007-9428-1), where counts at three thresholds agreed"
    ),
    "rates": "the mean of the recorded rates",
    "marks": "a count of the marked breaths",
}


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def _cited(label: str) -> str:
    source = _PAPERS.get(METHODS[label][0]) if label in METHODS else None
    adapted = "adapted from " * label.endswith("-adapted")
    return f"{label} ({adapted}{source})" if source else label


def _signal(study: Bunch, kind: Any) -> str:
    if kind is None:
        return f"given by the device itself (“{study.protocol.device}”)"
    sensors = _listed([KINDS[each].called for each in np.atleast_1d(kind)])
    rate = f", at {study.fs:g} Hz" if study.fs else ""
    return f"estimated from {sensors} (“{', '.join(study.channels)}”{rate})"


def _alignment(study: Bunch) -> str:
    shown_by = (
        "the signal’s respiratory modulations, without any method’s estimates"
        if study.channels
        else "the device’s rates, so the lag includes any delay of the device’s own"
    )
    how = (
        f"We sought each reference’s lag, within {study.protocol.longest_lag:g} s either way, and "
        f"its linear drift, as those at which its breathing was most coherent with {shown_by}. "
        "They were accepted if a paired test over segments of 32 s told them from no lag and from "
        "other lags."
    )
    if study.protocol.align:
        return f"{how} The reference was moved by them, and every method got the same lags."
    return f"{how} This was only a check, and no reference was moved by them."


def paragraph(study: Bunch, kind: Any, table: pd.DataFrame, predictions: pd.DataFrame) -> str:
    protocol, n_scored = study.protocol, int(table["n"].iloc[0])
    n_windows = n_scored + int(study.excluded["start"].notna().sum())
    n_unread = int(study.excluded["start"].isna().sum())
    reference = " or ".join(_SOURCES[source] for source in protocol.sources)
    methods = _listed([_cited(label) for label in table.index if label != "constant"] or ["none"])
    libraries = _listed([f"{name} {version(name)}" for name in _LIBRARIES])
    sentences = [
        f"The respiratory rate was {_signal(study, kind)} in {len(study.files)} recordings of "
        f"{len(set(study.groups))} subjects, in windows of {protocol.window:g} s that began every "
        f"{protocol.step or protocol.window:g} s.",
        f"Each window’s reference (“{protocol.reference}”) was {reference}"
        + (f", moved {protocol.delay:g} s earlier for its delay." if protocol.delay else "."),
        _alignment(study),
        f"Of {n_windows:,} windows, {n_windows - n_scored:,} had no reference and were excluded; "
        "none was excluded for the quality of its signal.",
        f"{n_unread} more file(s) could not be used." * bool(n_unread),
        f"We compared {methods} with a constant, the median rate of the other subjects.",
        f"The subjects were split into {predictions['fold'].nunique()} folds, and whatever needed "
        "training was trained without the subjects on whom it was scored.",
        "We report the share of windows answered, and the mean absolute error over those, with a "
        "95% interval from Student’s t and a bootstrap-t over the subjects, on a log scale.",
        "Bias and limits of agreement allow for repeated measures (Zou, 2013, "
        "doi:10.1177/0962280211402548).",
        "Methods were ranked by their error over all windows, with the constant’s guess where they "
        "gave no answer. The first was tested against each other one by Wilcoxon’s signed-rank "
        "test on each subject’s error, with Holm’s correction.",
        f"The analysis used skresp {__version__} on Python {platform.python_version()}, with "
        f"{libraries}.",
    ]
    return " ".join(filter(None, sentences))
