"""What `compare` is given, as X, y and groups with the name and the metadata of each row."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import LeaveOneGroupOut

from skresp._base.references import holds_tables
from skresp._base.sensors import as_kind, kinds_of
from skresp._signal.arrays import Array
from skresp.datasets._assemble import Signals
from skresp.model_selection._samples import Fold
from skresp.model_selection._windows import split_frame

COHORT = "cohort"
#: The columns of the predictions, which no column of the metadata may replace.
RESERVED = {"method", "fold", "window", "subject", "recording", "name", "start", "end", "rate"}
RESERVED |= {"y_true", "y_pred", "low", "high", "confidence", "context", "weights"}


class Inputs(NamedTuple):
    X: Any
    y: Any
    groups: Any
    #: A row for each row of X, numbered from 0. Recordings also have their ``name`` there.
    metadata: pd.DataFrame


def _is_data_set(data: Any) -> bool:
    return isinstance(data, Mapping) and isinstance(data.get("recordings"), list | tuple)


def _renamed(metadata: pd.DataFrame, reserved: set[str]) -> pd.DataFrame:
    names = [f"{name}_metadata" if name in reserved else str(name) for name in metadata]
    return metadata.set_axis(names, axis=1).reset_index(drop=True)


def read_inputs(X: Any, y: Any, groups: Any, fs: float | None, kind: Any) -> Inputs:
    """Take X and y as they are, or unpack a data set or a dict of them."""
    if not isinstance(X, Mapping):
        if y is None:
            raise ValueError(
                f"compare needs y, or else a data set in place of X; got a {type(X).__name__} "
                "alone. Pass the reference rates, or the result of a loader such as make_dataset."
            )
        if holds_tables(y):
            names = [each.name for each in X.items] if isinstance(X, Signals) else range(len(X))
            return Inputs(X, y, groups, pd.DataFrame({"name": names}))
        others = split_frame(X)[1] if isinstance(X, pd.DataFrame) else pd.DataFrame()
        return Inputs(X, y, groups, _renamed(others, RESERVED))
    given = {"y": y, "groups": groups, "fs": fs}
    if extra := [name for name, value in given.items() if value is not None]:
        raise ValueError(f"A data set has its own y, groups and fs. Leave out {', '.join(extra)}.")
    return _unpack({None: X} if _is_data_set(X) else X, kind)


def _unpack(cohorts: Mapping[Any, Any], kind: Any) -> Inputs:
    recordings, groups, tables = [], [], []
    for cohort, data in cohorts.items():
        if not _is_data_set(data):
            raise ValueError(
                "compare takes a data set or a dict of them, as from make_dataset or load_study; "
                f"got a {type(data).__name__} under {cohort!r}."
            )
        own, prefix = data["recordings"], "" if cohort is None else f"{cohort}/"
        names = [each.name for each in own]
        table = data.get("metadata", pd.DataFrame()).reindex(names)
        table = _renamed(table, RESERVED | {COHORT} if prefix else RESERVED)
        table.insert(0, "name", pd.Series(names, dtype=object))
        tables.append(table.assign(cohort=[cohort] * len(own)) if prefix else table)
        recordings += own
        if any(pd.isna(each.subject) for each in own):
            raise ValueError(
                "compare needs a subject for every recording. Label or remove the recordings whose "
                "subject is missing."
            )
        groups += [f"{prefix}{each.subject}" if prefix else each.subject for each in own]
    if not recordings:
        raise ValueError("compare got no recording. Pass a data set with at least 1.")
    X = Signals.of(recordings, _common_kind(cohorts) if kind is None else kind)
    metadata = pd.concat(tables, ignore_index=True)
    return Inputs(X, [each.windows for each in recordings], np.array(groups), metadata)


def _common_kind(cohorts: Mapping[Any, Any]) -> Any:
    kinds = {
        cohort: as_kind(kinds_of(data["kind"], "compare"))
        for cohort, data in cohorts.items()
        if data.get("kind") is not None
    }
    if len(set(kinds.values())) > 1:
        raise ValueError(
            f"compare needs cohorts of one kind of signal; got {kinds}. Load the same kind from "
            "each, or compare them in separate calls."
        )
    return next(iter(kinds.values()), None)


def leave_one_out(column: str, metadata: pd.DataFrame, groups: Array | None) -> list[Fold]:
    """Return a fold for each value of a column, which trains on the other values."""
    if column not in metadata:
        raise ValueError(
            f"leave_out must be 'subject' or a column of the metadata, {list(metadata)}; got "
            f"{column!r}. For 'cohort', pass a dict of data sets."
        )
    codes, values = pd.factorize(metadata[column])
    if (codes < 0).any() or len(values) < 2:
        raise ValueError(
            f"leave_out={column!r} needs 2 or more values, and none missing; got {list(values)} "
            f"and {(codes < 0).sum()} missing."
        )
    if groups is not None and (n := pd.Series(codes).groupby(groups).nunique()).max() > 1:
        raise ValueError(
            f"Subject {n.idxmax()} has several values of {column!r}, so leave_out={column!r} would "
            f"train and test on the same subject. Use by={column!r} instead."
        )
    return list(LeaveOneGroupOut().split(codes, groups=codes))
