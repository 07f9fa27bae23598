"""Running a step on each channel."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from skresp._base import validation
from skresp._base.estimators import SetOutputMixin, Step
from skresp._base.labels import as_table, labels_of
from skresp._base.params import Rules, has_methods, output_container
from skresp._base.pipelines import steps_of
from skresp._base.scoring import penalized_r2
from skresp._base.weights import check_sample_weight
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.compose._union import stated_fs
from skresp.rate import MedianVote


def _gives_rates(self: "EachChannel") -> bool:
    return hasattr(self.estimator, "predict")


class EachChannel(SetOutputMixin, Step):
    """Run a step or a Pipeline on each channel, or on each mode of a decomposition.

    The output of `transform` depends on the estimator's output for one channel:

    - Signals are returned as channels, with their original names.
    - Rates, including a tracker's, give one column per channel. `predict` returns their median.
    - Features are concatenated, with the channel's name as a prefix.
    - Maps and modes get a ``channel`` dimension, which only another ``EachChannel`` accepts.

    Parameters
    ----------
    estimator : estimator
        An estimator that accepts signals. If it needs training, `fit` trains a clone on each
        channel. Its parameters are tuned as ``eachchannel__estimator__...``.
    fs : float, optional
        Sampling rate in Hz, for plain arrays. By default, that of the estimator.

    Attributes
    ----------
    channels_ : list
        The names of the channels seen in `fit`.
    estimators_ : list of estimators
        One clone per channel, or a single shared one if the estimator is training-free.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skresp.compose import EachChannel
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import Surrogates
    >>> from skresp.spectral import WSST
    >>> from skresp.tracking import ParticleTracker
    >>> ppg = make_recording(duration=64, rate=14, random_state=0)
    >>> each = EachChannel(make_pipeline(WSST(), ParticleTracker()))
    >>> method = make_pipeline(Surrogates(fs=ppg.fs), each)
    >>> method.transform([ppg.signal]).shape, method.predict([ppg.signal]).round()
    ((1, 11), array([14.]))
    """

    _accepts = ("channels", "modes", "signals")
    _rules: ClassVar[Rules] = {"estimator": [*has_methods("transform"), *has_methods("predict")]}
    # The estimator requests these, or not.
    __metadata_request__fit: ClassVar = {"sample_weight": UNUSED, "groups": UNUSED}

    def __init__(self, estimator: Any, *, fs: float | None = None) -> None:
        self.estimator = estimator
        self.fs = fs

    def _given_fs(self) -> float | None:
        return self.fs or stated_fs([self.estimator])

    def _learns(self) -> bool:
        steps = [step for step in steps_of(self.estimator) if hasattr(step, "__sklearn_tags__")]
        return any(get_tags(step).requires_fit for step in steps) or not steps

    def _channels(self, X: Any) -> dict[Any, xr.DataArray]:
        """Return each channel by its name, or else by its position. Signals are one channel."""
        if validation.is_nested(X):
            self._check_params()
            whole, dimension = X, "channel"
        else:
            whole = self._read(X).to_xarray(labels_of(X))
            whole = whole.expand_dims("channel", 1) if whole.ndim == 2 else whole
            dimension = str(whole.dims[1])
        names = whole[dimension].values.tolist()
        if len(set(names)) < len(names):
            raise ValueError(f"EachChannel needs a unique name for each channel; got {names}.")
        return {name: whole.isel({dimension: i}, drop=True) for i, name in enumerate(names)}

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> Self:
        """Fit a clone of the estimator on each channel. Optional if it is training-free.

        Parameters
        ----------
        X : array-like or xarray.DataArray of shape (n_windows, n_channels, n_times)
            One window per row.
        y : array-like of shape (n_windows,), optional
            Reference rates in breaths/min.
        sample_weight : array-like of shape (n_windows,), optional
            Sample weights, passed to the estimator's final step if it needs training.
        groups : array-like of shape (n_windows,), optional
            The subject of each window, for a final step with internal cross-validation.
        **params
            Passed to the estimator's `fit`. With metadata routing enabled, these, `sample_weight`
            and `groups` are routed as the estimator requests.

        Returns
        -------
        self
        """
        if not validation.is_nested(X):
            self._start_fit(X, None)
        channels = self._channels(X)
        first = next(iter(channels.values()))
        self.n_features_in_ = len(channels) if len(channels) > 1 else first.shape[1]
        check_sample_weight(sample_weight, len(first))
        self.channels_ = list(channels)
        params = self._fit_params(sample_weight, groups, params)
        if self._learns():
            self.estimators_ = [self._trained(*item, y, params) for item in channels.items()]
        else:
            self.estimators_ = [clone(self.estimator).fit(first, y, **params)]
        return self

    def _fit_params(
        self, sample_weight: Any, groups: Any, params: dict[str, Any]
    ) -> dict[str, Any]:
        given = {"sample_weight": sample_weight, "groups": groups}
        given = {name: value for name, value in given.items() if value is not None}
        if get_config()["enable_metadata_routing"]:
            return process_routing(self, "fit", **given, **params)["estimator"]["fit"]
        last, prefix = self.estimator, ""
        while hasattr(last, "steps"):
            label, last = last.steps[-1]
            prefix += f"{label}__"
        if not (has_fit_parameter(last, "groups") or hasattr(last, "refit")):
            given.pop("groups", None)
        return params | {prefix + name: value for name, value in given.items() if self._learns()}

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the metadata routing from `fit` to the estimator."""
        mapping = MethodMapping().add(caller="fit", callee="fit")
        router = MetadataRouter(owner=self).add_self_request(self)
        return router.add(estimator=self.estimator, method_mapping=mapping)

    def _trained(self, name: Any, rows: xr.DataArray, y: Any, params: dict[str, Any]) -> Any:
        if _gives_rates(self) and rows.isnull().all():
            warn(
                f"The channel {name!r} has no usable training data, so it is excluded from the "
                "median."
            )
            return None
        return clone(self.estimator).fit(rows, y, **params)

    def _with_models(self, X: Any) -> list[tuple[Any, Any, xr.DataArray]]:
        """Return each channel's name, its model and its rows."""
        channels = self._channels(X)
        if not self._learns():
            models = getattr(self, "estimators_", [self.estimator]) * len(channels)
        else:
            check_is_fitted(self)
            if set(channels) != set(self.channels_):
                raise ValueError(
                    f"EachChannel was trained on the channels {self.channels_}, but got "
                    f"{list(channels)}."
                )
            channels, models = {name: channels[name] for name in self.channels_}, self.estimators_
        return list(zip(channels, models, channels.values(), strict=True))

    def _rates(self, X: Any) -> pd.DataFrame:
        return pd.DataFrame(
            {
                _label(name): np.full(len(rows), np.nan) if model is None else model.predict(rows)
                for name, model, rows in self._with_models(X)
            }
        )

    def transform(self, X: Any) -> Any:
        """Run the estimator on each channel.

        Parameters
        ----------
        X : array-like or xarray.DataArray of shape (n_windows, n_channels, n_times)
            One window per row.

        Returns
        -------
        xarray.DataArray or ndarray
            Channels, or an array of rates or features. With ``set_output``, that array is a
            DataFrame with named columns and the input's index.
        """
        container = output_container(self)
        if _gives_rates(self):
            table = self._rates(X)
        else:
            with config_context(transform_output="default" if container == "default" else "pandas"):
                found = {name: model.transform(rows) for name, model, rows in self._with_models(X)}
            if all(isinstance(part, xr.DataArray) for part in found.values()):
                return _stacked(found)
            parts = [pd.DataFrame(x).add_prefix(f"{_label(name)}_") for name, x in found.items()]
            table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
        if container == "default":
            return table.to_numpy()
        return as_table(table.to_numpy(), table.columns, X, container)

    @available_if(_gives_rates)
    def predict(self, X: Any) -> Array:
        """Return the median of the channels' rates in breaths/min, ignoring NaN.

        Parameters
        ----------
        X : array-like or xarray.DataArray of shape (n_windows, n_channels, n_times)
            One window per row.

        Returns
        -------
        ndarray of shape (n_windows,)
        """
        return MedianVote().predict(self._rates(X).to_numpy())

    @available_if(_gives_rates)
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R². A NaN estimate counts as the worst estimate within 4 to 60 breaths/min."""
        return penalized_r2(y, self.predict(X), sample_weight)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the output feature names, for the window length seen in `fit`."""
        check_is_fitted(self, "channels_")
        labels = list(map(_label, self.channels_))
        if not _gives_rates(self):
            inner = self.estimators_[0].get_feature_names_out()
            labels = [f"{label}_{name}" for label in labels for name in inner]
        return np.array(labels, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self._learns()
        if _gives_rates(self):
            tags.estimator_type = "regressor"
            tags.regressor_tags = get_tags(MedianVote()).regressor_tags
            tags.target_tags.required = tags.requires_fit
        return tags


def _label(channel: Any) -> str:
    return channel if isinstance(channel, str) else f"channel{channel}"


def _stacked(found: dict[Any, xr.DataArray]) -> xr.DataArray:
    """Join the channels' results. Where each is several channels, those get both names."""
    if "channel" in next(iter(found.values())).dims:
        parts = [
            x.assign_coords(channel=[f"{_label(name)}_{own}" for own in x.channel.values])
            for name, x in found.items()
        ]
    else:
        parts = [x.expand_dims({"channel": [name]}, 1) for name, x in found.items()]
    return xr.concat(parts, "channel", coords="minimal", compat="override", join="exact")
