"""The table of results, from the predictions: as a whole, or broken down into strata."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from skresp._base.references import UNALIGNED_DEVICE
from skresp.metrics import area_under_risk_coverage, mean_absolute_error, summarize
from skresp.model_selection._statistics import filled_errors, holm, mae_interval, paired_test

#: The edges of the bands of the reference rate, in breaths/min, and of the heart rate in beats/min.
BANDS = {"rate": (8, 12, 16, 20, 25, 35, 50), "heart_rate": (60, 80, 100, 120, 150)}
#: A numeric column with more values, and under 2 subjects for each, is cut at its quartiles.
MAX_LEVELS = 8
MISSING = "missing"
_IDENTIFIERS = ("subject", "recording", "name", "fold", "cohort")


def _bands(values: pd.Series, edges: Sequence[float]) -> pd.Series:
    labels = [f"<{edges[0]:g}", *(f"{a:g}-{b:g}" for a, b in pairwise(edges)), f">={edges[-1]:g}"]
    return pd.cut(values, [-np.inf, *edges, np.inf], right=False, labels=labels)


def strata(predictions: pd.DataFrame, name: str) -> pd.Series:
    """Return each row's stratum, as an ordered categorical. A band includes its lower edge."""
    values = predictions["y_true" if name == "rate" else name]
    is_numeric = values.dtype.kind in "iuf" and name not in _IDENTIFIERS
    if is_numeric and name in BANDS:
        found = _bands(values, BANDS[name])
    elif is_numeric and values.nunique() > max(MAX_LEVELS, predictions["subject"].nunique() / 2):
        each = pd.DataFrame({"subject": predictions["subject"], "value": values}).drop_duplicates()
        quartiles = each["value"].quantile([0.25, 0.5, 0.75], interpolation="higher")
        found = _bands(values, sorted({float(f"{edge:.4g}") for edge in quartiles}))
    elif name == "cohort":  # in the user's order, whichever fold came first
        order = values.iloc[predictions["window"].argsort()].dropna().unique()
        found = values.astype(pd.CategoricalDtype(list(order)))
    else:
        found = values.astype("category")
    if found.isna().any():
        categories = dict.fromkeys([*found.cat.categories, MISSING])
        found = found.cat.set_categories(list(categories)).fillna(MISSING)
    return found.cat.remove_unused_categories().cat.as_ordered().rename(name)


def tabulate(predictions: pd.DataFrame, by: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Return a row for each method, best first, within each stratum of `by`."""
    names = [by] if isinstance(by, str) else list(by or ())
    if not names:
        return _rank(predictions)
    groups = predictions.groupby([strata(predictions, name) for name in names], observed=True)
    return pd.concat({key: _rank(part) for key, part in groups}, names=names)


def _describe(rows: pd.DataFrame) -> dict[str, object]:
    """Return the statistics of one method's predictions."""
    y_true, y_pred, subjects = (rows[c].to_numpy() for c in ("y_true", "y_pred", "subject"))
    has_subjects = rows["subject"].notna().all()
    low = high = aurc = np.nan
    if has_subjects:
        low, high = mae_interval(np.abs(y_pred - y_true), subjects)
    if rows["confidence"].notna().any():
        aurc = area_under_risk_coverage(y_true, y_pred, rows["confidence"].to_numpy())
    return {
        "mae": 0,  # so that it comes first
        "mae_low": low,
        "mae_high": high,
        **summarize(y_true, y_pred, groups=subjects if has_subjects else rows.get("recording")),
        "n_subjects": rows["subject"].nunique() if has_subjects else np.nan,
        "mae_charged": mean_absolute_error(y_true, y_pred, penalty="worst"),
        "aurc": aurc,
        "context": ", ".join(rows["context"].unique()),
        "weights": "held out" if (rows["weights"] != "").any() else "",
    }


def _rank(predictions: pd.DataFrame) -> pd.DataFrame:
    methods = predictions.groupby("method", sort=False)
    table = pd.DataFrame.from_dict({m: _describe(rows) for m, rows in methods}, "index")
    errors = filled_errors(predictions).groupby(predictions["method"]).mean()
    table.insert(table.columns.get_loc("mae_charged"), "mae_filled", errors)
    table = table.astype({"n": int}).sort_values("mae_filled", kind="stable").rename_axis("method")
    if predictions["subject"].isna().any():
        return table.assign(p_constant=np.nan, p_best=np.nan, p_holm=np.nan)
    for column, other in (("p_constant", "constant"), ("p_best", table.index[0])):
        table[column] = [paired_test(predictions, label, other)["p"] for label in table.index]
    # The unaligned device is a second figure for one method, not another hypothesis.
    tested = table["p_best"].iloc[1:].drop(UNALIGNED_DEVICE, errors="ignore")
    table["p_holm"] = pd.Series([1.0, *holm(tested.to_numpy())], [table.index[0], *tested.index])
    return table
