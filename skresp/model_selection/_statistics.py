"""Is a difference between methods real? Unanswered windows are charged throughout."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from skresp._core.scoring import charged_errors
from skresp._numerics.arrays import Array


def mean_errors(predictions: pd.DataFrame, by: str, methods: Sequence[str]) -> pd.DataFrame:
    """Return the charged MAE with a column for each method and a row for each value of `by`."""
    known = list(dict.fromkeys(predictions["method"]))
    if not set(methods) <= set(known):
        raise ValueError(f"The methods compared are {known}, not {list(methods)}.")
    rates = (predictions[column].to_numpy() for column in ("y_true", "y_pred"))
    errors = predictions.assign(error=np.abs(charged_errors(next(rates), next(rates), "worst")))
    return errors.pivot_table("error", by, "method")[list(methods)]


def subject_bootstrap(errors: Array, subjects: Array, seed: int) -> Array:
    """Return a 95% interval of the pooled mean of `errors`, by resampling whole subjects."""
    index = np.unique(subjects, return_inverse=True)[1]
    totals, counts = np.bincount(index, np.nan_to_num(errors)), np.bincount(index, errors >= 0)
    n = len(counts)
    draws = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), 2000)
    draws = draws[draws @ counts > 0]
    if len(draws) == 0:
        return np.full(2, np.nan)
    return np.percentile(draws @ totals / (draws @ counts), [2.5, 97.5])


def anova(predictions: pd.DataFrame, methods: Sequence[str] | None = None) -> pd.DataFrame:
    """Run Lee's one-way ANOVA on each method's MAE in each fold.

    It treats folds as independent and unpaired, which they are not: prefer :func:`paired_test`.

    Parameters
    ----------
    predictions : pandas.DataFrame
        From ``compare(..., return_predictions=True)``.
    methods : sequence of str, optional
        The methods to test. By default all but the constant, unless only one would be left.

    Returns
    -------
    pandas.DataFrame
        The rows ``between`` and ``within``, with ``SS``, ``df``, ``MS``, ``F`` and ``p``.

    References
    ----------
    Lee, Moon, Son and Lee, 2022, equation 5. doi:10.3390/app12168355
    """
    if methods is None:
        everything = list(dict.fromkeys(predictions["method"]))
        methods = [m for m in everything if m != "constant" or len(everything) == 2]
    errors = mean_errors(predictions, "fold", methods)
    n, k = errors.shape
    if k < 2 or n < 2:
        raise ValueError("anova needs two or more methods, and two or more folds.")
    table = pd.DataFrame(
        {
            "SS": [n * k * errors.mean().var(ddof=0), n * errors.var(ddof=0).sum()],
            "df": [k - 1, k * (n - 1)],
        },
        index=["between", "within"],
    )
    table["MS"] = table["SS"] / table["df"]
    ratio = (table["MS"] / table["MS"].iloc[1]).iloc[0]
    return table.assign(F=[ratio, np.nan], p=[stats.f.sf(ratio, *table["df"]), np.nan])


def paired_test(predictions: pd.DataFrame, first: str, second: str) -> pd.Series:
    """Test two methods against each other, subject by subject (Wilcoxon's signed ranks).

    Parameters
    ----------
    predictions : pandas.DataFrame
        From ``compare(..., return_predictions=True)``.
    first, second : str
        The methods.

    Returns
    -------
    pandas.Series
        ``difference``, the mean over subjects of the first's MAE less the second's; ``wins``, the
        subjects on whom the first is better; ``n`` subjects; and the two-sided ``p``.
    """
    errors = mean_errors(predictions, "subject", [first, second]).to_numpy()
    difference = errors[:, 0] - errors[:, 1]
    return pd.Series(
        {
            "difference": difference.mean(),
            "wins": (difference < 0).sum(),
            "n": len(difference),
            "p": stats.wilcoxon(difference).pvalue if difference.any() else 1.0,
        }
    )
