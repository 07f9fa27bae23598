"""The mean of many windows' rates, and how far it can be off."""

import numpy as np
import pandas as pd

from skresp._signal.arrays import Array

#: A 90% interval reaches so many deviations to each side.
Z90 = 1.645
#: The error of a mean has three parts, which were set on people left out of training: see
#: docs/benchmarks/results.md. One is the windows' own errors, of which those within so many seconds
#: count as one. One is a bias that they all share, as a share of their usual deviation. And no
#: reference is known better than to this share of the rate.
_CORRELATED, _SHARED, _FLOOR = 64.0, 0.23, 0.008


def mean_with_interval(windows: pd.DataFrame, seconds: Array) -> tuple[float, float, float, float]:
    """Return the mean rate, the ends of its 90% interval, and the deviation of the rates.

    Each answered window counts by its `seconds`, whatever its confidence: weighting by that would
    favour the easy minutes, whose rate is often another.
    """
    rate, low, high = (windows[name].to_numpy(float) for name in ("rate", "low", "high"))
    known = np.isfinite(rate)
    if not known.any():
        return np.nan, np.nan, np.nan, np.nan
    weights, deviation = seconds[known] / seconds[known].sum(), (high - low)[known] / (2 * Z90)
    mean = weights @ rate[known]
    if known.sum() == 1:
        return mean, low[known][0], high[known][0], np.nan
    sd = np.sqrt(weights @ (rate[known] - mean) ** 2 / max(1 - weights @ weights, 1e-9))
    n_independent = np.clip(seconds[known].sum() / _CORRELATED, 1, 1 / (weights @ weights))
    unanswered = 1 - seconds[known].sum() / seconds.sum()
    variance = (weights @ deviation**2 + unanswered * sd**2) / n_independent
    reach = Z90 * np.sqrt(variance + (_SHARED * (weights @ deviation)) ** 2 + (_FLOOR * mean) ** 2)
    return mean, np.maximum(mean - reach, 0), mean + reach, sd
