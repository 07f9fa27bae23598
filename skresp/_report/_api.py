"""`write_report`, and the methods that it compares by default."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skresp._base.params import POSITIVE, check_params, optional
from skresp._base.sensors import count_with_axes, rows_of
from skresp._base.writing import replace_file
from skresp._report._figures import Figures
from skresp._report._page import render_report
from skresp.io._results import REPORT_SUFFIXES, check_output
from skresp.model_selection import compare
from skresp.model_selection._statistics import with_acceptance


def _n_channels(data: Bunch) -> int:
    if "channels" in data:  # a study, whose signals stay on disk
        return len(data.channels)
    return len(np.atleast_2d(data.recordings[0].signal))


def default_methods(cohorts: Mapping[str, Bunch], kind: Any = None) -> list[str]:
    """Return the methods that are compared by default. The papers' methods need one channel."""
    first = next(iter(cohorts.values()))
    kind, n_channels = kind or first.kind, _n_channels(first)
    if n_channels == 0:  # a device's own rates, and no waveform
        return []
    has_axes = count_with_axes(kind) and n_channels > len(np.atleast_1d(kind))
    if has_axes:
        return ["breathnet"]
    return ["breathnet", "fusion", *(rows_of(kind)[0].papers if n_channels == 1 else ())]


def _cohorts_of(data: Any) -> dict[str, Bunch]:
    """Return the data sets by cohort. A single one has the name ""."""
    cohorts = data if isinstance(data, Mapping) and not isinstance(data, Bunch) else {"": data}
    if not (cohorts and all(isinstance(c, Bunch) and "recordings" in c for c in cohorts.values())):
        raise ValueError(
            "write_report takes the result of a loader, such as skresp.datasets.load_study, or a "
            f"dict of them; got a {type(data).__name__}."
        )
    return {str(name): cohort for name, cohort in cohorts.items()}


def input_files(cohorts: Mapping[str, Bunch]) -> list[Path]:
    """Return the files that the studies among `cohorts` were read from."""
    return [file for c in cohorts.values() if "protocol" in c for file in c.protocol.inputs]


def check_report_suffix(file: Path) -> None:
    if file.suffix.lower() not in REPORT_SUFFIXES:
        raise ValueError(f"A report's name must end in .html; got {file.name!r}.")


def check_figure_folder(folder: Path) -> None:
    if not (folder.is_dir() or (folder.parent.is_dir() and not folder.exists())):
        raise ValueError(
            "figures= (--figures on the command line) must be an existing folder, or a new name "
            f"within one; got {folder}."
        )


def write_report(
    study: Any,
    path: str | PathLike[str],
    methods: Any = None,
    *,
    by: str | list[str] | None = None,
    limit: float | None = None,
    figures: str | PathLike[str] | None = None,
    kind: str | tuple[str, ...] | None = None,
    smooth: bool | str = True,
    leave_out: str = "subject",
    cv: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
    return_predictions: bool = False,
    overwrite: bool = False,
) -> Any:
    """Compare methods on a study, and write the results as a self-contained HTML file.

    The report has a summary, error and agreement statistics with breakdowns, plots for each method,
    per-subject errors, notes on the input files, and a Methods section for a paper.

    Parameters
    ----------
    study : Bunch or dict of Bunch
        From :func:`skresp.datasets.load_study` or another loader. A dict's keys name its cohorts.
    path : path
        The file to write, ending in ``.html``.
    methods : list or dict, optional
        As in :func:`~skresp.model_selection.compare`. By default ``breathnet``, ``fusion`` and a
        few fast methods from the papers.
    by : str or list of str, optional
        A breakdown, as in :func:`~skresp.model_selection.compare`. The report always includes the
        overall results, and breakdowns by cohort and by band of the reference rate.
    limit : float, optional
        The acceptance limit in breaths/min. A method passes if both of its 95% limits of agreement
        lie within ±`limit`.
    figures : path, optional
        A folder in which to save every figure as SVG too.
    kind : str or tuple of str, optional
        As in :func:`skresp.estimate`. By default it is the study's.
    smooth, leave_out, cv, n_jobs, progress, return_predictions
        As in :func:`~skresp.model_selection.compare`.
    overwrite : bool, default=False
        Replace an existing file even if it is not an earlier skresp result. A file that the study
        was read from is never replaced.

    Returns
    -------
    pandas.DataFrame
        The table of :func:`~skresp.model_selection.compare`, and its predictions if
        `return_predictions` is set. With a `limit`, the column ``acceptance`` holds "pass" or
        "fail".

    Examples
    --------
    >>> import skresp
    >>> study = skresp.datasets.load_study("study", "pleth", "belt")  # doctest: +SKIP
    >>> table = skresp.write_report(study, "report.html", limit=3)  # doctest: +SKIP
    """
    check_params("write_report", {"limit": limit}, {"limit": optional(POSITIVE)})
    cohorts, file = _cohorts_of(study), Path(path).expanduser()
    folder = None if figures is None else Path(figures).expanduser()
    check_report_suffix(file)
    check_output(file, overwrite=overwrite, inputs=input_files(cohorts))
    if folder is not None:
        check_figure_folder(folder)
    methods = default_methods(cohorts, kind) if methods is None else methods
    design = Bunch(by=by, kind=kind, smooth=smooth, leave_out=leave_out)
    table, predictions, estimators = compare(
        methods,
        study,
        **design,
        cv=cv,
        n_jobs=n_jobs,
        progress=progress,
        return_predictions=True,
        return_estimators=True,
    )
    design.update(methods=methods, limit=limit)
    drawn = Figures(keep_vectors=folder is not None)
    page = render_report(cohorts, design, predictions, estimators, drawn)
    replace_file(page.encode(errors="replace"), file)
    if folder is not None:
        drawn.save_vectors(folder, overwrite=overwrite)
    table = with_acceptance(table, limit)
    return (table, predictions) if return_predictions else table
