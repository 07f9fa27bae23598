"""Tests and confidence intervals for the errors of methods, with subjects as the sample."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from skresp._base.scoring import filled
from skresp._signal.arrays import Array

#: With fewer subjects, the MAE has no confidence interval.
MIN_SUBJECTS = 5
#: The error of the pseudo-subject of `mae_interval` is 1 + this / n times the largest of n.
PSEUDO_SUBJECT_EXCESS = 4.0


def filled_errors(predictions: pd.DataFrame) -> pd.Series:
    """Return each row's absolute error, imputing its fold's constant baseline for NaN.

    Without the constant's rows, the median of all reference rates is imputed.
    """
    folds = predictions.get("fold", pd.Series(0, predictions.index))
    is_constant = (predictions["method"] == "constant").to_numpy()
    of_folds = predictions["y_pred"][is_constant].groupby(folds[is_constant].to_numpy()).first()
    guesses = folds.map(of_folds).astype(float).fillna(predictions["y_true"].median())
    return (predictions["y_true"] - filled(predictions["y_pred"].to_numpy(), guesses)).abs()


def mean_errors(predictions: pd.DataFrame, by: str, methods: Sequence[str]) -> pd.DataFrame:
    """Return the filled MAE with a column for each method and a row for each value of `by`."""
    known = list(dict.fromkeys(predictions["method"]))
    if not set(methods) <= set(known):
        raise ValueError(f"The methods must be among those compared, {known}; got {list(methods)}.")
    errors = predictions.assign(error=filled_errors(predictions).to_numpy())
    return errors.pivot_table("error", by, "method")[list(methods)]


def mae_interval(errors: Array, subjects: Array) -> Array:
    """Return a 95% interval of the pooled mean of `errors`, with whole subjects as the sample.

    Subjects' errors are skewed, and a small sample often misses the rare subject on whom a method
    fails. So the lower limit is Student's on a log scale, and the upper limit is Student's with one
    pseudo-subject added, who is worse than the worst. The variance is that of the unweighted
    subject means, since a few long recordings would otherwise determine it alone.
    """
    answered = np.isfinite(errors)
    index = pd.factorize(subjects[answered])[0]
    counts = np.bincount(index)
    if (n := len(counts)) < MIN_SUBJECTS:
        return np.full(2, np.nan)
    means, shares = np.bincount(index, errors[answered]) / counts, counts / counts.sum()
    if not means.any():
        return np.zeros(2)
    mae, margin_per_sd = means @ shares, stats.t.ppf(0.975, n - 1) * np.linalg.norm(shares)
    low = mae * np.exp(-margin_per_sd * means.std(ddof=1) / means.mean())
    pseudo = means.max() * (1 + PSEUDO_SUBJECT_EXCESS / n)
    margin = margin_per_sd * np.append(means, pseudo).std(ddof=1) * np.sqrt(n / (n + 1))
    return np.array([low, min((n * mae + pseudo) / (n + 1) + margin, pseudo)])


def with_acceptance(table: pd.DataFrame, limit: float | None) -> pd.DataFrame:
    """Add the column ``acceptance``: "pass" if both limits of agreement lie within ±`limit`."""
    if limit is None:
        return table
    passes = (table["loa_low"] >= -limit) & (table["loa_high"] <= limit)
    return table.assign(acceptance=np.where(passes, "pass", "fail"))


def holm(p_values: Array) -> Array:
    """Correct p-values for their number, by Holm's step-down method."""
    order, n = np.argsort(p_values), len(p_values)
    corrected = np.empty(n)
    corrected[order] = np.maximum.accumulate(p_values[order] * (n - np.arange(n))).clip(max=1)
    return corrected


def anova(predictions: pd.DataFrame, methods: Sequence[str] | None = None) -> pd.DataFrame:
    """Run the one-way ANOVA of Lee et al. on the methods' per-fold MAEs.

    The test wrongly assumes independent, unpaired folds. Prefer :func:`paired_test`.

    Parameters
    ----------
    predictions : pandas.DataFrame
        From ``compare(..., return_predictions=True)``.
    methods : sequence of str, optional
        The methods to test. By default all except the constant baseline, which is included if there
        is only 1 other method.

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
        raise ValueError(f"anova needs at least 2 methods and 2 folds; got {k} and {n}.")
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
    """Compare the per-subject MAEs of 2 methods with the Wilcoxon signed-rank test.

    The constant baseline is imputed for each unanswered window.

    Parameters
    ----------
    predictions : pandas.DataFrame
        From ``compare(..., return_predictions=True)``.
    first, second : str
        The labels of the methods.

    Returns
    -------
    pandas.Series
        ``difference``, the mean over subjects of the first MAE minus the second; ``wins``, the
        number of subjects on whom the first is better; ``n`` subjects; and the two-sided ``p``.
    """
    if predictions["subject"].isna().any():
        raise ValueError(
            "paired_test needs the subject of every window, since one subject's windows are not "
            "independent. Pass groups= to compare."
        )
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
