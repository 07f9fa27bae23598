"""The labels of rows, from a DataFrame's index through DataArrays and back to a table."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skresp._signal.arrays import Array

_NAMES = "index_names"  # also tells a former index from any other coordinate


def labels_of(X: Any) -> Any:
    """Return the ``window`` coordinate for a result with X's rows, or None."""
    if isinstance(X, xr.DataArray):
        return X.coords["window"].variable if "window" in X.indexes else None
    if not isinstance(X, pd.DataFrame | pd.Series):
        return None
    index = X.index
    if (
        isinstance(index, pd.RangeIndex)
        and index.name is None
        and index.equals(pd.RangeIndex(len(X)))
    ):
        return None
    return xr.Variable("window", index.to_flat_index().rename(None), {_NAMES: list(index.names)})


def index_of(X: Any) -> pd.Index | None:
    """Return the index of X, or of the DataFrame that it was made from."""
    if isinstance(X, pd.DataFrame | pd.Series):
        return X.index
    names = None if (labels := labels_of(X)) is None else labels.attrs.get(_NAMES)
    if names is None:
        return None
    index = X.indexes["window"]
    if isinstance(index.dtype, np.dtype) and len(index) and isinstance(index[0], tuple):
        return pd.MultiIndex.from_tuples(index, names=names)
    return index.rename(names[0])


def with_windows(table: pd.DataFrame, windows: Any) -> pd.DataFrame:
    """Record the start and the end of the windows that a table has for each row of X."""
    table.attrs["windows"] = tuple(map(tuple, np.asarray(windows, dtype=float).tolist()))
    return table


def as_table(values: Array, names: Any, X: Any, container: str) -> Any:
    """Return features as a "pandas" or a "polars" table."""
    if container == "pandas":
        return pd.DataFrame(values, index_of(X), list(names))
    import polars

    return polars.DataFrame(values, list(names), orient="row")
