"""Is a difference between methods real? An unanswered window gets the constant's guess."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from skresp._base.scoring import filled
from skresp._signal.arrays import Array

_RESAMPLINGS = 2000
_MANY_SUBJECTS = 2000  # with more, Student's interval needs no help
#: Few subjects often miss the rare one on whom a method fails, and then look too much alike. So
#: for the upper end, this over the square of their number is added to their relative variance.
_UNSEEN_VARIANCE = 10.0
#: The most by which the bootstrap may lengthen Student's t. With few subjects it is erratic.
_MOST_STRETCH = 1.5


def filled_errors(predictions: pd.DataFrame) -> pd.Series:
    """Return each row's absolute error, with the guess of its fold's constant for no answer.

    Without the constant's rows, the guess is the median of all reference rates.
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
        raise ValueError(f"The methods compared are {known}, not {list(methods)}.")
    errors = predictions.assign(error=filled_errors(predictions).to_numpy())
    return errors.pivot_table("error", by, "method")[list(methods)]


def subject_bootstrap(errors: Array, subjects: Array, seed: int) -> Array:
    """Return a 95% interval of the pooled mean of `errors`, with whole subjects as the sample.

    Subjects' errors are skewed, so this is Student's interval of the mean's logarithm, with its
    upper end stretched by a bootstrap-t. The spread comes from the subjects' own means, each
    counted once, since two long recordings would otherwise have to show it alone.
    """
    answered = np.isfinite(errors)
    index = np.unique(subjects[answered], return_inverse=True)[1]
    counts = np.bincount(index)
    if (n := len(counts)) < 2:
        return np.full(2, np.nan)
    means, shares = np.bincount(index, errors[answered]) / counts, counts / counts.sum()
    if not means.any():
        return np.zeros(2)

    def log_error(means: Array, unseen: float = 0.0) -> Array:
        relative_variance = means.var(axis=-1, ddof=1) / (means.mean(axis=-1) ** 2 + 1e-300)
        return np.sqrt((relative_variance + unseen) * (shares @ shares))

    rng, t = np.random.default_rng(seed), stats.t.ppf(0.975, n - 1)
    stretched = t
    if n <= _MANY_SUBJECTS:
        draws = means[rng.integers(n, size=(_RESAMPLINGS, n))]
        shortfalls = np.log(means.mean() / (draws @ shares + 1e-300)) / (log_error(draws) + 1e-9)
        stretched = np.clip(np.quantile(shortfalls, 0.975), t, _MOST_STRETCH * t)
    upwards = max(stretched * log_error(means), t * log_error(means, _UNSEEN_VARIANCE / n**2))
    return (means @ shares) * np.exp([-t * log_error(means), upwards])


def holm(p_values: Array) -> Array:
    """Correct p-values for their number, by Holm's step-down method."""
    order, n = np.argsort(p_values), len(p_values)
    corrected = np.empty(n)
    corrected[order] = np.maximum.accumulate(p_values[order] * (n - np.arange(n))).clip(max=1)
    return corrected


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

    A window that a method did not answer gets the constant's guess.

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
