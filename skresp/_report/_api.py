"""`write_report`, and the methods that it compares by default."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skresp._base.sensors import count_with_axes, rows_of
from skresp._base.writing import replace_file
from skresp._report._page import render_report
from skresp.io._results import REPORT_SUFFIXES, check_output
from skresp.model_selection import compare


def default_methods(kind: Any, n_channels: int = 1) -> list[str]:
    """Return the methods that are compared by default. The papers' methods need one channel."""
    if n_channels == 0:  # a device's own rates, and no waveform
        return []
    has_axes = count_with_axes(kind) and n_channels > len(np.atleast_1d(kind))
    if has_axes:
        return ["breathnet"]
    return ["breathnet", "fusion", *(rows_of(kind)[0].papers if n_channels == 1 else ())]


def check_report_suffix(file: Path) -> None:
    if file.suffix.lower() not in REPORT_SUFFIXES:
        raise ValueError(f"A report's name must end in .html; got {file.name!r}.")


def write_report(
    study: Bunch,
    path: str | PathLike[str],
    methods: Any = None,
    *,
    kind: str | tuple[str, ...] | None = None,
    cv: Any = 5,
    n_jobs: int | None = None,
    progress: bool = False,
    return_predictions: bool = False,
    overwrite: bool = False,
) -> Any:
    """Compare methods on a study, and write one HTML file that needs no network.

    It begins with the verdict and the ranking. Then come each method's agreement, its error
    against coverage and its worst recordings; each subject's errors; how the files were read, their
    lags and the exclusions; and a methods paragraph.

    Parameters
    ----------
    study : Bunch
        From :func:`skresp.datasets.load_study`.
    path : path
        The file to write, ending in ``.html``.
    methods : list or dict, optional
        As in :func:`~skresp.model_selection.compare`. By default ``breathnet``, ``fusion`` and a
        few fast methods from the papers.
    kind : str or tuple of str, optional
        As in :func:`skresp.estimate`. By default it is the study's.
    cv, n_jobs, progress, return_predictions
        As in :func:`~skresp.model_selection.compare`.
    overwrite : bool, default=False
        Replace an existing file even if it is not an earlier skresp result. A file that the study
        was read from is never replaced.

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
        raise ValueError(
            "write_report takes a study from skresp.datasets.load_study; got a "
            f"{type(study).__name__}."
        )
    file = Path(path).expanduser()
    check_report_suffix(file)
    check_output(file, overwrite=overwrite, inputs=study.protocol.inputs)
    signal_kind = kind or study.kind
    table, predictions, estimators = compare(
        default_methods(signal_kind, len(study.channels)) if methods is None else methods,
        study.X,
        study.y,
        groups=study.groups,
        fs=study.fs,
        kind=signal_kind,
        cv=cv,
        n_jobs=n_jobs,
        progress=progress,
        return_predictions=True,
        return_estimators=True,
    )
    page = render_report(study, signal_kind, table, predictions, estimators)
    replace_file(page.encode(errors="replace"), file)
    return (table, predictions) if return_predictions else table
