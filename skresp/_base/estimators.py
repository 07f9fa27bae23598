"""Base classes. They enforce the data contract, so a step implements only its own computation."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from functools import lru_cache
from typing import Any, ClassVar, Self, cast

import numpy as np
import xarray as xr
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags, check_random_state, get_tags

from skresp._base import validation
from skresp._base.batch import DIMS, SERIES, Batch, Layout
from skresp._base.cache import cached_transform, caching
from skresp._base.labels import as_table, labels_of
from skresp._base.params import Rules, check_params, output_container, set_output_container
from skresp._base.references import is_track
from skresp._base.scoring import penalized_r2, warn_if_target_scaled
from skresp._base.threads import in_threads
from skresp._base.unequal import apply_unpadded, padded, unpadded_rows
from skresp._compat import REVISION, upgrade_estimator
from skresp._signal.arrays import Array, n_samples, scatter
from skresp._signal.resampling import resample_with_gaps

#: The format of stored estimators. See docs/stability.md before changing what they hold.
FORMAT = 1
#: A window must hold this many cycles of a rate for that rate to be reported.
MIN_CYCLES = 1.5


@lru_cache(maxsize=256)
def _parameters(constructor: Callable[..., None]) -> dict[str, inspect.Parameter]:
    """Return the named parameters of a constructor, which `get_params` would look up each time."""
    found = sorted(list(inspect.signature(constructor).parameters.items())[1:])
    return {name: p for name, p in found if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


class Estimator(BaseEstimator):
    """What all estimators share: parameter rules, NaN tolerance and a stored format."""

    _rules: ClassVar[Rules] = {}
    # With metadata routing on, these reach whichever step takes them, as `groups` does a splitter.
    _ROUTED: ClassVar[set[str]] = {"groups", "breaths", "belts", "synthetic", "output", "windows"}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        for method in {"fit", "predict"} & set(vars(cls)):
            if names := cls._ROUTED & set(inspect.signature(getattr(cls, method)).parameters):
                key = f"_{cls.__name__}__metadata_request__{method}"
                setattr(cls, key, dict.fromkeys(names, True) | vars(cls).get(key, {}))
        super().__init_subclass__(**kwargs)

    def _check_params(self) -> None:
        params = {name: getattr(self, name) for name in _parameters(type(self).__init__)}
        check_params(type(self).__name__, params, self._rules)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skresp_format": FORMAT, "_skresp_revision": REVISION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if state.pop("_skresp_format", FORMAT) > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved by a newer skresp. Upgrade skresp to load "
                "it."
            )
        state = upgrade_estimator(type(self), state)
        # A parameter added after the estimator was saved takes its default.
        for name, parameter in _parameters(type(self).__init__).items():
            if parameter.default is not parameter.empty:
                state.setdefault(name, parameter.default)
        super().__setstate__(state)


class Step(Estimator):
    """An estimator that validates its input as signals, and by default needs no `fit`."""

    _accepts: ClassVar[tuple[Layout, ...]] = ("signals",)
    #: Whether `y` may be a reference that varies within a row.
    _takes_tracks: ClassVar[bool] = False
    #: Whether the output is the same kind of signal as the input, as after a filter.
    _keeps_kind: ClassVar[bool] = False
    #: Whether `fit` takes whole recordings, with a table of windows for each.
    _takes_recordings: ClassVar[bool] = False
    fs: float | None
    _input: dict[str, Any]

    def fit(self, X: Any, y: Any = None) -> Self:
        """Validate the parameters and the input. Nothing is learned, so this call is optional.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            One window per row.
        y : array-like of shape (n_windows,), optional
            Reference rates. Not used.

        Returns
        -------
        self
        """
        self._start_fit(X, y)
        return self

    def _start_fit(self, X: Any, y: Any) -> Batch:
        if hasattr(self, "_input"):
            del self._input  # or X would be resampled to the rate of the last fit
        batch = self._read(X)
        if y is not None and is_regressor(self) and not (self._takes_tracks and is_track(y)):
            caller = type(self).__name__
            warn_if_target_scaled(validation.check_target(y, len(batch), caller), caller)
        self.n_features_in_ = batch.values.shape[1]
        self._input = vars(batch.derive(np.empty((0, *batch.values.shape[1:]))))
        if hasattr(self, "random_state"):
            self._fit_seed = draw_seed(self.random_state)
        return batch

    def _read(self, X: Any) -> Batch:
        self._check_params()
        caller = type(self).__name__
        is_fitted = hasattr(self, "_input")
        fs = None if is_fitted and validation.has_time_axis(X) else self._given_fs()
        try:
            batch = validation.check_signals(X, fs=fs, accept=self._accepts, caller=caller)
        except validation.ColumnError as error:
            if not hasattr(self, "n_features_in_"):
                raise
            raise ValueError(
                f"X has 1 features, but {caller} is expecting {self.n_features_in_} features as "
                f"input, or any other number above 1. {error}"
            ) from None
        batch = self._at_fitted_rate(batch) if is_fitted else batch
        self._check_input(batch)
        return batch

    def _at_fitted_rate(self, batch: Batch) -> Batch:
        """Resample series to the rate seen in `fit`, if the output would otherwise differ."""
        to = self._input["fs"]
        is_other_rate = batch.layout in SERIES and abs(batch.fs - to) > validation.FS_TOLERANCE * to
        if not (is_other_rate and self._depends_on_rate(batch)):
            return batch
        rows = [
            resample_with_gaps(x, batch.fs, to) for x in batch.values.reshape(-1, batch.n_times)
        ]
        shape = *batch.values.shape[:-1], n_samples(batch.duration, to)
        return batch.derive(np.reshape(rows, shape), fs=to, durations=batch.durations)

    def _depends_on_rate(self, batch: Batch) -> bool:
        """Tell whether a later step could misread this step's output for the rate of `batch`."""
        return False

    def _given_fs(self) -> float | None:
        return self.fs

    def _check_input(self, batch: Batch) -> None:
        """Raise if the parameters do not suit each other or the sampling rate."""

    def _seed(self) -> int:
        """Return the seed from which every row restarts its own random stream."""
        random_state = self.random_state
        if isinstance(random_state, int | np.integer) or not hasattr(self, "_fit_seed"):
            return draw_seed(random_state)
        return self._fit_seed

    def _fitted_input(self) -> Batch:
        """Return an empty batch laid out like the input of `fit`."""
        if not hasattr(self, "_input"):
            raise NotFittedError(
                f"The feature names depend on the window length: fit this {type(self).__name__} "
                "first."
            )
        return Batch(**self._input)

    def _settings(self) -> dict[str, Any]:
        """Return everything that a result depends on, besides the input."""
        return self.get_params(deep=False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = any(len(DIMS[name]) == 3 for name in self._accepts)
        return tags


class SetOutputMixin(TransformerMixin):
    """A transformer that builds its own output.

    scikit-learn's wrapper would name the columns for the windows of `fit`, whatever came later, and
    would put a DataArray into a DataFrame.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs | {"auto_wrap_output_keys": None})

    def set_output(self, *, transform: str | None = None) -> Self:
        """Return features as a "pandas" or "polars" DataFrame. DataArray output is unaffected."""
        set_output_container(self, transform)
        return self


class CachedTransformer(SetOutputMixin, Step):
    """A training-free transformer whose results a search may reuse: see `skresp._base.cache`."""

    _is_clone = False

    def __sklearn_clone__(self) -> Self:
        copy = super().__sklearn_clone__()
        copy._is_clone = True
        return copy

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_is_clone", None)
        return state

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Call `fit`, then `transform`.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            One window per row.
        y : array-like of shape (n_windows,), optional
            Reference rates. Not used.
        **fit_params
            Passed to `fit`.

        Returns
        -------
        xarray.DataArray or ndarray
            As from `transform`.
        """
        with caching() if self._is_clone else nullcontext():
            return super().fit_transform(X, y, **fit_params)

    def _cached(self, compute: Callable[[Batch], Batch], batch: Batch) -> Batch:
        """Return ``compute(batch)``, from the cache if the parameters alone determine it."""
        # A user's subclass may depend on anything, and an unseeded step on its random draw.
        is_builtin = type(self).__module__.startswith("skresp.") and type(self).fit is Step.fit
        is_seeded = isinstance(getattr(self, "random_state", 0), int | np.integer)
        if not (is_builtin and is_seeded):
            return compute(batch)
        return cached_transform(
            compute, batch, lambda: (type(self), self._settings()), is_clone=self._is_clone
        )


class SignalTransformer(CachedTransformer):
    """A step that gives a DataArray. Subclasses write `_transform`."""

    #: Whether `_transform` puts NaN in the gaps itself, as it must if each sensor has its own.
    _marks_gaps: ClassVar[bool] = False

    def _transform(self, batch: Batch) -> Batch:
        """Transform usable rows. There may be none, and they may be two samples long."""
        raise NotImplementedError

    def _depends_on_rate(self, batch: Batch) -> bool:
        """It does unless the step puts its output on a grid of its own, as `Resample` does."""

        def output_grid(fs: float) -> Array:
            shape = 0, *batch.values.shape[1:-1], max(n_samples(batch.duration, fs), 2)
            empty = batch.derive(np.empty(shape), fs=fs)
            self._check_input(empty)
            output = self._transform(empty)
            return np.append(output.fs, output.frequency if output.layout == "maps" else [])

        try:
            given, fitted = output_grid(batch.fs), output_grid(self._input["fs"])
        except ValueError:  # the parameters do not suit the other rate
            return True
        return given.shape != fitted.shape or not np.allclose(given, fitted, equal_nan=True)

    def transform(self, X: Any) -> xr.DataArray:
        """Transform each row independently.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            One window per row.

        Returns
        -------
        xarray.DataArray
            Its coordinates carry the sampling rate. Unusable rows and long gaps are NaN.
        """
        result = padded(
            [self._cached(self._transform_all_rows, rows) for rows in unpadded_rows(self._read(X))]
        )
        # Between skresp's own steps, building and reading DataArrays would only cost time.
        return cast(Any, result) if isinstance(X, Batch) else result.to_xarray(labels_of(X))

    def _transform_all_rows(self, batch: Batch) -> Batch:
        batch, usable = validation.repair(batch)
        result = self._transform_with_gaps(batch)
        return result.derive(scatter(result.values, usable))

    def _transform_with_gaps(self, batch: Batch) -> Batch:
        result = self._transform(batch)
        if batch.gaps is None or self._marks_gaps or result.layout == "spectra":
            return result
        nearest = np.rint((result.time - batch.start) * batch.fs).astype(int)
        gaps = batch.gaps[..., nearest.clip(0, batch.n_times - 1)]
        if gaps.ndim == 3 and gaps.shape != result.values.shape:
            gaps = np.asarray((gaps | np.isnan(batch.values[..., :1])).all(axis=1))
        if gaps.ndim < result.values.ndim:
            gaps = gaps[:, np.newaxis]
        return result.derive(np.where(gaps, np.nan, result.values))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the output feature names, for the window length seen in `fit`."""
        size = np.prod(self._transform(self._fitted_input()).values.shape[1:])
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{i}" for i in range(size)], dtype=object)


class FeatureTransformer(CachedTransformer):
    """A step that gives a plain table. Subclasses write `_features` and `_feature_names`."""

    def _features(self, batch: Batch) -> Array:
        raise NotImplementedError

    def _feature_names(self, batch: Batch) -> list[str]:
        raise NotImplementedError

    def transform(self, X: Any) -> Any:
        """Compute the features of each row.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            One window per row.

        Returns
        -------
        ndarray of shape (n_windows, n_features)
            Unusable rows are NaN. With ``set_output``, a DataFrame with the input's index.
        """
        batch, container = self._read(X), output_container(self)
        values = apply_unpadded(self._cached_features, batch)
        if container == "default":
            return values
        return as_table(values, self._feature_names(batch), X, container)

    def _cached_features(self, batch: Batch) -> Array:
        return self._cached(lambda rows: Batch(self._transform_all_rows(rows)), batch).values

    def _transform_all_rows(self, batch: Batch) -> Array:
        batch, usable = validation.repair(batch)
        return scatter(self._features(batch), usable)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the feature names, for the window length seen in `fit`."""
        return np.array(self._feature_names(self._fitted_input()), dtype=object)


class RateRegressorMixin(RegressorMixin, SetOutputMixin):
    """A regressor whose `score` penalizes unanswered windows, and whose rate can be a feature."""

    def transform(self, X: Any) -> Any:
        """Return the rates of `predict` as one feature, for use in a ``FeatureUnion``.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_windows, 1)
            With ``set_output``, a DataFrame with the input's index.
        """
        self._check_fit_width(X)
        rates, container = self.predict(X)[:, np.newaxis], output_container(self)
        if container == "default":
            return rates
        return as_table(rates, self.get_feature_names_out(), X, container)

    def _check_fit_width(self, X: Any) -> None:
        """Check the number of features, as scikit-learn requires of a trained transformer."""
        width = getattr(self, "n_features_in_", None)
        is_table = isinstance(X, np.ndarray) and X.ndim == 2 and width is not None
        if is_table and get_tags(self).requires_fit and X.shape[1] != width:
            raise ValueError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting {width} "
                "features as input. For rows of another length, use predict."
            )

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of the single output feature, "rate"."""
        return np.array(["rate"], dtype=object)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R². A NaN estimate counts as the worst estimate within 4 to 60 breaths/min.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            One window per row.
        y : array-like of shape (n_windows,)
            Reference rates in breaths/min.
        sample_weight : array-like of shape (n_windows,), optional
            Sample weights.

        Returns
        -------
        float
        """
        return penalized_r2(y, self.predict(X), sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # scikit-learn's toy target is no rate
        return tags


class RateEstimator(RateRegressorMixin, Step):
    """A last step that gives one rate per row. Subclasses write `_predict`."""

    def _predict(self, batch: Batch) -> Array:
        raise NotImplementedError

    def predict(self, X: Any) -> Array:
        """Estimate the rate of each row.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            One window per row.

        Returns
        -------
        ndarray of shape (n_windows,)
            Rates in breaths/min. NaN for a row that is unusable, or shorter than 1.5 breaths at the
            estimated rate.
        """
        return apply_unpadded(self._predict_all_rows, self._read(X))

    def _predict_all_rows(self, batch: Batch) -> Array:
        batch, usable = validation.repair(batch)
        rates = self._predict(batch) if len(batch) else np.empty(0)
        too_short = rates * batch.duration / 60 < MIN_CYCLES
        return scatter(np.where(too_short, np.nan, rates), usable)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags


def accepted_layouts(step: Any) -> tuple[Layout, ...]:
    """Return the layouts that a step accepts. One from another package gets signals."""
    return step._accepts if isinstance(step, Step) else ("signals",)


def draw_seed(random_state: Any) -> int:
    """Turn a `random_state` into one integer. An integer stands for itself."""
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31 - 1))


def map_rows(
    function: Callable[[Array], Any], rows: Array, shape: tuple[int, ...], n_jobs: int | None = None
) -> Array:
    """Stack `function(row)`, of `shape`, for every row. Threads suffice: kernels drop the GIL."""
    out = np.empty((len(rows), *shape))

    def fill(i: int) -> None:
        out[i] = function(rows[i])

    in_threads(fill, range(len(rows)), n_jobs or 1)
    return out
