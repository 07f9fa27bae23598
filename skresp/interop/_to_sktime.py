"""skresp's steps and pipelines as sktime estimators."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sktime.regression.base import BaseRegressor
from sktime.transformations.base import BaseTransformer

from skresp._base.batch import SERIES, Batch
from skresp._base.estimators import SignalTransformer, accepted_layouts
from skresp._base.pipelines import split_training_free, steps_of
from skresp._base.scoring import penalized_errors
from skresp._clock.time_axis import is_time_index, rate_of_index
from skresp._signal.arrays import Array
from skresp.features import ACFPowerSpectrum
from skresp.preprocessing import Detrend, Resample
from skresp.regression import SVRegressor

_TAGS = {
    "authors": "the skresp developers",
    "maintainers": "the skresp developers",
    "X_inner_mtype": "df-list",
    "capability:multivariate": True,
    "capability:unequal_length": True,
    "capability:missing_values": True,
}


def _instances(panel: pd.DataFrame) -> tuple[pd.Index, list[pd.DataFrame]]:
    """Return the names of a panel's series and the series, in the order in which they come."""
    names = panel.index.droplevel(-1)
    times = panel.set_axis(panel.index.get_level_values(-1))
    return names.unique(), [frame for _, frame in times.groupby(names.factorize()[0])]


def _takes_channels(estimator: Any) -> bool:
    accepts = map(accepted_layouts, steps_of(estimator))
    # Filters take any series and give the same, so the first other step decides.
    return "channels" in next((layouts for layouts in accepts if layouts != SERIES), SERIES)


def _stack(frames: list[pd.DataFrame], estimator: Any, n_times: int) -> Any:
    """Stack series as rows of `n_times` samples, cut or padded with NaN."""
    values = np.full((len(frames), frames[0].shape[1], n_times), np.nan)
    for row, frame in zip(values, frames, strict=True):
        row[:, : len(frame)] = frame.to_numpy(float)[:n_times].T
    values = values[:, 0] if values.shape[1] == 1 else values
    first = steps_of(estimator.estimator if hasattr(estimator, "refit") else estimator)[0]
    if not (hasattr(first, "fs") and is_time_index(frames[0].index)):
        return values
    rates: Any = [rate_of_index(frame.index, first.fs, type(first).__name__) for frame in frames]
    if first.fs is not None or None in rates:
        return values
    if np.ptp(rates) > 1e-4 * rates[0]:
        raise ValueError(
            f"The series' time indexes give different sampling rates, {min(rates):g} to "
            f"{max(rates):g} Hz. Resample them to a common rate."
        )
    return Batch(values, "signals" if values.ndim == 2 else "channels", rates[0]).to_xarray()


def _fit_copy(estimator: Any, frames: list[pd.DataFrame], y: Any) -> tuple[Any, int | None]:
    """Return a fitted copy, and the length that it needs: None if it is training-free."""
    n_times = min(map(len, frames))
    fitted = clone(estimator).fit(_stack(frames, estimator, n_times), y)
    return fitted, n_times if split_training_free(estimator)[1] else None


def _apply_by_length(
    call: Callable[[Any], Any], frames: list[pd.DataFrame], owner: Any
) -> list[Any]:
    """Apply `call` to series of one length at a time, and return the results in their order."""
    lengths = np.array([owner.n_times_ or len(frame) for frame in frames])
    results: dict[int, Any] = {}
    for n_times in np.unique(lengths):
        rows = np.flatnonzero(lengths == n_times)
        out = call(_stack([frames[i] for i in rows], owner.estimator_, n_times))
        results.update(zip(rows, out.to_numpy() if hasattr(out, "iloc") else out, strict=True))
    return [results[i] for i in range(len(frames))]


class ToSktimeTransformer(BaseTransformer):
    """Use a skresp transformer or pipeline in sktime, on any of its series and panel formats.

    If the last step returns a DataArray, this is a series-to-series transformer with a column for
    each channel, mode or frequency. If it returns features, this is a series-to-primitives
    transformer.

    Series may differ in length. Training-free steps process each series at its own length. If any
    step is trained, all series are cropped, or padded with NaN, to the length of the shortest one
    in `fit`.

    Parameters
    ----------
    estimator : transformer or Pipeline
        Its first step needs `fs`, unless the series have a ``DatetimeIndex``. The output's index
        carries the sampling rate only in that case. An `fs` that contradicts the index raises an
        error.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.interop import ToSktimeTransformer
    >>> from skresp.preprocessing import Resample
    >>> panel = np.sin(np.arange(600)).reshape(3, 1, 200)
    >>> ToSktimeTransformer(Resample(5, fs=10)).fit_transform(panel).shape
    (3, 1, 100)
    """

    _tags: ClassVar[dict[str, Any]] = {
        **_TAGS,
        "X_inner_mtype": ["pd-multiindex", "pd_multiindex_hier"],  # a list would lose the names
        "scitype:transform-input": "Series",
        "scitype:transform-output": "Series",
        "scitype:instancewise": True,
        "y_inner_mtype": "numpy1D",
        "fit_is_empty": False,
        "capability:categorical_in_X": False,
    }

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        super().__init__()
        self.set_tags(**{"capability:multivariate": _takes_channels(estimator)})
        if not isinstance(steps_of(estimator)[-1], SignalTransformer):
            self.set_tags(**{"scitype:transform-output": "Primitives"})
        if not split_training_free(estimator)[1]:
            self.set_tags(y_inner_mtype="None")

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        self.estimator_, self.n_times_ = _fit_copy(self.estimator, _instances(X)[1], y)
        return self

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        names, frames = _instances(X)
        results = _apply_by_length(self.estimator_.transform, frames, self)
        if not isinstance(results[0], xr.DataArray):
            return pd.DataFrame(results, names)  # NaN pads a series with fewer segments
        series = [_as_frame(result, frame) for result, frame in zip(results, frames, strict=True)]
        return pd.concat(series, keys=names, names=X.index.names)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's estimator checks use."""
        steps = Detrend(fs=4), Resample(8, fs=4), ACFPowerSpectrum(fs=4, n_bins=5)
        return [{"estimator": step} for step in steps]


def _as_frame(result: xr.DataArray, source: pd.DataFrame) -> pd.DataFrame:
    values = np.atleast_2d(result.values).T
    columns = result.indexes.get(result.dims[0]) if result.ndim == 2 else source.columns[:1]
    index = source.index if len(values) == len(source) else None
    if index is None and isinstance(source.index, pd.DatetimeIndex | pd.TimedeltaIndex):
        index = source.index[0] + pd.to_timedelta(result["time"].values, "s")
    if columns is None and values.shape[1] == source.shape[1]:
        columns = source.columns
    return pd.DataFrame(values, index, columns)


class ToSktimeRegressor(BaseRegressor):
    """Use a skresp estimator or pipeline as an sktime regressor, on any of its panel formats.

    The parameter, and the handling of unequal lengths, are those of :class:`ToSktimeTransformer`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skresp.interop import ToSktimeRegressor
    >>> from skresp.rate import SpectralPeak
    >>> panel = [pd.DataFrame(np.sin(np.arange(n) * 2 * np.pi / 50)) for n in (300, 450)]
    >>> ToSktimeRegressor(SpectralPeak(fs=10)).fit(panel, np.array([12, 12])).predict(panel).round()
    array([12., 12.])
    """

    _tags: ClassVar[dict[str, Any]] = _TAGS

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        super().__init__()
        self.set_tags(**{"capability:multivariate": _takes_channels(estimator)})

    def _fit(self, X: list[pd.DataFrame], y: Array) -> Self:
        self.estimator_, self.n_times_ = _fit_copy(self.estimator, X, y)
        return self

    def _predict(self, X: list[pd.DataFrame]) -> Array:
        return np.array(_apply_by_length(self.estimator_.predict, X, self))

    def score(self, X: Any, y: Any, multioutput: str = "uniform_average") -> Any:
        """Return R², with unanswered series penalized as in every skresp regressor."""
        y_true, rates = np.asarray(y), np.asarray(self.predict(X)).reshape(np.shape(y))
        charged = y_true + penalized_errors(y_true, rates, "worst")
        return r2_score(y_true, charged, multioutput=multioutput)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's estimator checks use."""
        return [
            {"estimator": make_pipeline(ACFPowerSpectrum(fs=4, n_bins=n), SVRegressor())}
            for n in (3, 5)
        ]
