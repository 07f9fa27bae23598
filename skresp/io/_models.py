"""Model files, which hold no code."""

import io
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted

from skresp._base.pipelines import method_within, steps_of, winner_of
from skresp._base.writing import replace_file
from skresp._limits import check_growth
from skresp.io._results import check_output
from skresp.io._trust import (
    drop_neighbour_trees,
    is_trusted,
    rebuild_neighbour_trees,
    sanitize_steps,
)

#: The format that is written. See docs/stability.md before changing what a file holds.
FORMAT = 1


def save_model(model: Any, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Save a fitted method to a file that :func:`load_model` reads without executing code.

    Parameters
    ----------
    model : estimator
        A Pipeline of skresp and scikit-learn steps. A search is saved as its best estimator.
    path : str or path-like
        The file, by convention with the extension ``.skresp``. An existing model file is replaced.
    overwrite : bool, default=False
        Also replace a file that skresp did not write, instead of raising ``FileExistsError``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import skresp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "mine.skresp")
    ...     skresp.io.save_model(skresp.make_method("breathnet", context__strength=1), path)
    ...     skresp.io.load_model(path)["context"]
    Context(strength=1)
    """
    import skops.io

    file = Path(path).expanduser()
    check_output(file, overwrite=overwrite)
    check_is_fitted(model)
    steps = sanitize_steps(deepcopy(steps_of(winner_of(method_within(model)))))
    drop_neighbour_trees(steps)
    content = skops.io.dumps({"format": FORMAT, "steps": steps}, compression=ZIP_DEFLATED)
    if untrusted := [t for t in skops.io.get_untrusted_types(data=content) if not is_trusted(t)]:
        raise ValueError(
            f"A model file cannot contain {untrusted[0]}, because loading it could run code. Store "
            "this model with joblib.dump."
        )
    replace_file(content, file)


def load_model(path: str | PathLike[str]) -> Pipeline:
    """Load a model saved by :func:`save_model` or ``skresp tune``, without unpickling.

    Parameters
    ----------
    path : str or path-like
        The model file.

    Returns
    -------
    sklearn.pipeline.Pipeline
        The fitted method. :func:`skresp.estimate` accepts it, or the path itself, as `method`.
    """
    import skops.io

    file = Path(path).expanduser()
    content = file.read_bytes()
    not_a_model = (
        f"{file.name} is not a skresp model file, or is damaged. Pass a file written by save_model "
        "or `skresp tune`."
    )
    try:
        with ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_growth(size, len(content), "its unpacked size")
        types = skops.io.get_untrusted_types(data=content)
    except Exception as error:  # the archive and skops have errors of their own
        raise ValueError(not_a_model) from error
    if untrusted := [name for name in types if not is_trusted(name)]:
        raise ValueError(
            f"Cannot load {file.name}: it names {untrusted[0][:100]}, which this version of skresp "
            "does not trust. If a newer skresp saved the file, upgrade skresp."
        )
    try:
        stored = skops.io.loads(content, trusted=types)
        version, steps = int(stored["format"]), sanitize_steps(list(stored["steps"]))
        rebuild_neighbour_trees(steps)
        model = make_pipeline(*steps)
        is_method = hasattr(model, "predict")
    except Exception as error:
        raise ValueError(str(error) if "newer skresp" in str(error) else not_a_model) from error
    if version > FORMAT:
        raise ValueError(
            f"{file.name} has format {version}, from a newer skresp; this version reads formats up "
            f"to {FORMAT}. Upgrade skresp."
        )
    if not is_method:
        raise ValueError(not_a_model)
    return model
