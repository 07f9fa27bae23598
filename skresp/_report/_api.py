"""From a study to its report, in one call."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._base.kinds import OWN_OR_PPG, is_given
from skresp._base.sensor_table import USUAL
from skresp._base.sensors import count_with_axes, rows_of
from skresp._base.writing import check_writable, replace_file
from skresp._report._page import page
from skresp.model_selection import compare


def default_methods(kind: Any, n_channels: int = 1) -> list[str]:
    """Return the methods to compare unless others are named. The papers' take one channel."""
    if n_channels == 0:  # a device's own rates, and no waveform
        return []
    has_axes = count_with_axes(kind) and n_channels > len(np.atleast_1d(kind))
    if has_axes:
        return ["breathnet"]
    return ["breathnet", "fusion", *(rows_of(kind)[0].papers if n_channels == 1 else ())]


def check_report_file(file: Path) -> None:
    if file.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"A report's name must end in .html, not {file.name!r}.")
    check_writable(file)


def write_report(
    study: Bunch,
    path: str | PathLike[str],
    methods: Any = None,
    *,
    kind: str | tuple[str, ...] = OWN_OR_PPG,
    cv: Any = 5,
    n_jobs: int | None = None,
    progress: bool = False,
    return_predictions: bool = False,
) -> Any:
    """Compare methods on a study, and write one HTML file that needs no network.

    It begins with the verdict and the ranking. Then come each method's agreement, its error
    against coverage and its worst recordings; each subject's errors; what was taken for what in the
    files, their lags and the exclusions; and a paragraph of method.

    Parameters
    ----------
    study : Bunch
        From :func:`skresp.datasets.load_study`.
    path : path
        The file to write, ending in ``.html``.
    methods : list or dict, optional
        As in :func:`~skresp.model_selection.compare`. By default ``breathnet``, ``fusion`` and a
        few quick methods of the papers.
    kind : str or tuple of str, optional
        As in :func:`skresp.estimate`. By default it is the study's.
    cv, n_jobs, progress, return_predictions
        As in :func:`~skresp.model_selection.compare`.

    Returns
    -------
    pandas.DataFrame
        The table of :func:`~skresp.model_selection.compare`, with its predictions if asked for.

    Examples
    --------
    >>> import skresp
    >>> study = skresp.datasets.load_study("study", "pleth", "belt")  # doctest: +SKIP
    >>> table = skresp.write_report(study, "report.html")  # doctest: +SKIP
    """
    if not (isinstance(study, Bunch) and "protocol" in study):
        raise ValueError("write_report takes a study from skresp.datasets.load_study.")
    file = Path(path).expanduser()
    check_report_file(file)
    told = kind if is_given(kind) else study.kind
    table, predictions, estimators = compare(
        default_methods(told, len(study.channels)) if methods is None else methods,
        study.X,
        study.y,
        groups=study.groups,
        fs=study.fs,
        kind=kind
        if told in (USUAL, None)
        else told,  # a guess of "ppg" leaves a Pipeline its own kind
        cv=cv,
        n_jobs=n_jobs,
        progress=progress,
        return_predictions=True,
        return_estimators=True,
    )
    replace_file(page(study, told, table, predictions, estimators).encode(errors="replace"), file)
    result: tuple[pd.DataFrame, pd.DataFrame] = table, predictions
    return result if return_predictions else table
