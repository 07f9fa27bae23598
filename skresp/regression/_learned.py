"""The learned fusion."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skresp._base import boosting, validation
from skresp._base.batch import Batch
from skresp._base.estimators import draw_seed
from skresp._base.params import NON_NEGATIVE, POSITIVE, Rules, count, optional
from skresp._base.scoring import RATE_RANGE, check_per_minute, warn_of_clipping
from skresp._base.weights import check_sample_weight
from skresp._base.windows import MIN_SPECTRAL_DURATION
from skresp._signal.arrays import Array
from skresp.extraction._spectral_evidence import Evidence
from skresp.extraction._spectral_fusion import segments
from skresp.rate._fusion import DistributionEstimator
from skresp.regression._candidate_features import feature_names
from skresp.regression._ranking import Examples, calibrate, scores_of, time_scaled


def channel_names(batch: Batch) -> list[str]:
    n = batch.values.shape[1] if batch.layout == "channels" else 1
    return [str(name) for name in (range(n) if batch.axis is None else batch.axis)]


class LearnedFusion(DistributionEstimator):
    """Fuse surrogates with LightGBM, which scores every candidate rate.

    The trees correct the score of :class:`~skresp.rate.SpectralFusion`. Their features are each
    channel's spectral support at the candidate rate, at half and twice that rate, and at
    neighbouring rates. `fit` augments the windows by time scaling, so that the model generalizes
    beyond the rates of its training subjects.

    Accepts the output of :class:`~skresp.extraction.Surrogates`, or any respiratory waveforms.
    Training windows should be in chronological order, and as long as those given to `predict`.

    Parameters
    ----------
    rate_range : (float, float), default=(4, 60)
        The rates that `predict` considers, in breaths/min, within 4 to 60.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    n_estimators : int, default=120
        Number of trees.
    learning_rate : float, default=0.09
        Shrinkage of each tree.
    max_leaf_nodes : int, default=31
        Maximum number of leaves per tree.
    augmentation : float, default=1.5
        Mean number of time-scaled copies per window, at 0.3 to 2.8 times its speed. With 0, the
        model learns the training distribution of rates.
    cv : int or None, default=3
        Number of subject-wise folds for calibrating the confidence and the interval. None skips
        calibration, which makes `fit` about 3 times faster.
    n_jobs : int, optional
        Number of threads. The default is 1.
    random_state : int, RandomState or None, default=0
        Seeds the augmentation and the trees.
    min_confidence : float or "auto", default=0
        `predict` returns NaN where the confidence is below this. "auto" applies the rule of
        :func:`skresp.estimate`.

    Attributes
    ----------
    model_ : str
        The trees, in LightGBM's text format.
    channels_ : list of str
        The channels seen in `fit`.
    candidate_importances_ : pandas.Series
        Each feature's fraction of the total gain, by name. For example, ``score_change-24`` is the
        change in the training-free score 24 bins (1 octave) below the candidate, and
        ``ppg_peak_share`` is the candidate's fraction of that channel's variance.
    knows_absence_ : bool
        Whether the training data included windows without breathing. If not, a fixed rule detects
        such windows.
    sharpness_ : float
        The calibrated scale factor of the scores (an inverse temperature).
    tail_ : float
        The tail probability on each side of the interval, calibrated for 90% coverage.

    Examples
    --------
    >>> import skresp
    >>> data = skresp.datasets.make_cohort(8, random_state=0)
    >>> learned = skresp.make_method("learned", data.fs, learnedfusion__n_estimators=20)
    >>> _ = learned.fit(data.X[:36], data.y[:36], learnedfusion__groups=data.groups[:36])
    >>> table = learned.predict(data.X[36:], output="table")
    >>> list(table), bool((table["rate"] - data.y[36:]).abs().mean() < 1)
    (['rate', 'low', 'high', 'confidence'], True)
    """

    _rules: ClassVar[Rules] = DistributionEstimator._rules | {
        "n_estimators": count(),
        "learning_rate": POSITIVE,
        "max_leaf_nodes": count(2),
        "augmentation": NON_NEGATIVE,
        "cv": optional(count(2)),
    }

    def __init__(
        self,
        rate_range: tuple[float, float] = (4.0, 60.0),
        *,
        fs: float | None = None,
        n_estimators: int = 120,
        learning_rate: float = 0.09,
        max_leaf_nodes: int = 31,
        augmentation: float = 1.5,
        cv: int | None = 3,
        n_jobs: int | None = None,
        random_state: Any = 0,
        min_confidence: float | str = 0.0,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.n_estimators = n_estimators
        self.learning_rate = learning_rate
        self.max_leaf_nodes = max_leaf_nodes
        self.augmentation = augmentation
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.min_confidence = min_confidence

    def fit(
        self,
        X: Any,
        y: Any = None,
        groups: Any = None,
        synthetic: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Train on the usable rows that have a reference, and calibrate on held-out subjects.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            Surrogates, one window per row.
        y : array-like of shape (n_windows,)
            Reference rates, in breaths/min. 0 marks a window without breathing, for which the model
            learns a low confidence. Other rates are clipped to 4 to 60, with a warning.
        groups : array-like of shape (n_windows,), optional
            The subject of each window; in a Pipeline, ``learnedfusion__groups``. By default,
            contiguous blocks of rows are treated as subjects.
        synthetic : array-like of bool of shape (n_windows,), optional
            Marks simulated rows. They are used for training, but not for augmentation or
            calibration.
        sample_weight : array-like of shape (n_windows,), optional
            Sample weights for the trees. 0 excludes a window.

        Returns
        -------
        self
        """
        batch = self._start_fit(X, None)
        n = len(batch)
        y = validation.check_target(y, n, "LearnedFusion")
        weight = check_sample_weight(sample_weight, n)
        y = np.where(weight > 0, y, np.nan)
        check_per_minute(y[np.isfinite(y)])
        warn_of_clipping(y, RATE_RANGE, "LearnedFusion")
        groups = np.arange(n) * (self.cv or 1) // n if groups is None else np.asarray(groups)
        synthetic = np.zeros(n, dtype=bool) if synthetic is None else np.asarray(synthetic, bool)
        if not groups.shape == synthetic.shape == y.shape:
            raise ValueError(
                f"groups and synthetic must have one value for each of {n} windows; got shapes "
                f"{groups.shape} and {synthetic.shape}."
            )

        parts = segments(batch)
        pieces = np.stack([batch.values[..., part] for part in parts], axis=1)
        pieces[~(y >= 0)] = np.nan
        batch, usable = validation.repair(batch.derive(pieces.reshape(-1, *pieces.shape[2:])))
        if len(batch) == 0 or batch.duration < MIN_SPECTRAL_DURATION:
            raise ValueError(
                f"LearnedFusion got no usable window of {MIN_SPECTRAL_DURATION:g} s or more "
                "with a reference. Check the signals and fs."
            )
        columns = (y, groups, synthetic, weight)
        y, groups, synthetic, weight = (v.repeat(len(parts))[usable] for v in columns)
        self.channels_, self.knows_absence_ = channel_names(batch), bool((y == 0).any())
        self._train(Evidence.of(batch), y, groups, synthetic, weight)
        return self

    def _train(
        self, evidence: Evidence, y: Array, groups: Array, synthetic: Array, weight: Array
    ) -> None:
        seed = draw_seed(self.random_state)
        rng, rows = np.random.default_rng(seed), np.arange(len(y))
        blocks = np.array_split(rows, 1 + len(y) // 256)
        sets = [(evidence.take(block), y[block], block) for block in blocks]
        sets += time_scaled(evidence, y, groups, self.augmentation * ~synthetic, rng)
        examples = Examples.join([Examples.draw(*sets.pop(), rng) for _ in range(len(sets))])
        options = {"learning_rate": self.learning_rate, "num_leaves": self.max_leaf_nodes}
        table = examples.binned(self.n_jobs, seed=seed % 2**31, **options)

        def train(used: Array) -> str:
            return examples.train(table, used * weight, self.n_estimators)

        self.model_, self.sharpness_, self.tail_ = train(rows >= 0), 1.0, 0.05
        real = rows[~synthetic & (y > 0)]
        n_folds = min(self.cv or 0, len(np.unique(groups[real])))
        if n_folds >= 2:
            scores, held_out = [], []
            for _, test in GroupKFold(n_folds).split(real, groups=groups[real]):
                model = train(~np.isin(groups, groups[real[test]]))
                scores.append(
                    scores_of(model, evidence.take(real[test]), self.n_jobs, max_deficit=np.inf)
                )
                held_out.append(y[real[test]])
            self.sharpness_, self.tail_ = calibrate(np.vstack(scores), np.concatenate(held_out))

    @property
    def candidate_importances_(self) -> pd.Series:
        check_is_fitted(self, "model_")
        gain = boosting.load(self.model_).feature_importance("gain")
        return pd.Series(gain / (gain.sum() or 1), feature_names(self.channels_))

    def _fuse(self, batch: Batch) -> Array:
        check_is_fitted(self, "model_")
        if channel_names(batch) != self.channels_:
            raise ValueError(
                f"LearnedFusion was fitted on the channels {self.channels_}, but got "
                f"{channel_names(batch)}."
            )
        return super()._fuse(batch)

    def _scores(self, batch: Batch) -> Array:
        return self.sharpness_ * scores_of(
            self.model_, Evidence.of(batch), self.n_jobs, self.knows_absence_
        )

    def _interval_tail(self) -> float:
        return self.tail_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.target_tags.required = True
        return tags
