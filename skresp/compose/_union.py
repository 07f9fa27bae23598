"""Joining signals into channels."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.pipeline import make_union
from sklearn.utils import get_tags

from skresp._base import validation
from skresp._base.batch import SERIES, Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import POSITIVE, Rules
from skresp._base.pipelines import first_steps, input_for, steps_of
from skresp._signal.arrays import Array, n_samples
from skresp._signal.resampling import resample_with_gaps


class ChannelUnion(SignalTransformer):
    """Apply several steps to the same input, and stack their outputs as channels.

    scikit-learn's ``FeatureUnion`` would concatenate the signals, and lose their sampling rate.
    This step returns ``(window, channel, time)``, as :class:`~skresp.extraction.Surrogates` does.

    Parameters
    ----------
    transformer_list : list of steps, or of (name, step)
        Training-free steps or Pipelines that return signals, channels or modes. Unnamed steps are
        named as by ``make_union``. A signal's channel is named after its step, while channels and
        modes keep their names. Set parameters as in ``riav__detector``. A step set to "drop" is
        skipped.
    fs : float, optional
        Sampling rate in Hz, for plain arrays. By default, that of the steps.
    to : float, default=4
        Sampling rate of the output in Hz.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skresp.compose import ChannelUnion
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import RIAV, RIFV
    >>> from skresp.rate import SpectralFusion
    >>> ppg = make_recording(duration=32, rate=14, random_state=0)
    >>> both = ChannelUnion([RIAV(), RIFV()], fs=ppg.fs)
    >>> both.transform([ppg.signal]).channel.values.tolist()
    ['riav', 'rifv']
    >>> make_pipeline(both, SpectralFusion()).predict([ppg.signal]).round()
    array([14.])
    """

    _accepts = SERIES
    _marks_gaps = True
    _rules: ClassVar[Rules] = {"transformer_list": [list, tuple], "to": POSITIVE}

    def __init__(self, transformer_list: Any, *, fs: float | None = None, to: float = 4.0) -> None:
        self.transformer_list = transformer_list
        self.fs = fs
        self.to = to

    def _named(self) -> dict[str, Any]:
        given = self.transformer_list if isinstance(self.transformer_list, list | tuple) else []
        unnamed = iter(make_union(*(x for x in given if not isinstance(x, tuple))).transformer_list)
        return dict(x if isinstance(x, tuple) else next(unnamed) for x in given)

    def _members(self) -> dict[str, Any]:
        return {name: step for name, step in self._named().items() if step != "drop"}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters. With `deep`, include each step and its parameters."""
        params = super().get_params(deep=False)
        for name, step in self._named().items() if deep else ():
            inner = step.get_params() if hasattr(step, "get_params") else {}
            params |= {name: step} | {f"{name}__{key}": value for key, value in inner.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of the steps, or replace a step by name."""
        self.transformer_list = params.pop("transformer_list", self.transformer_list)
        if replaced := {name: params.pop(name) for name in self._named() if name in params}:
            self.transformer_list = list((self._named() | replaced).items())
        return super().set_params(**params)

    def _check_params(self) -> None:
        super()._check_params()
        if not self._members() or len(self._named()) < len(self.transformer_list):
            raise ValueError(
                "transformer_list needs at least one step, and a unique name for each; got "
                f"{len(self.transformer_list)} steps named {list(self._named())}."
            )
        for name, member in self._members().items():
            if not hasattr(member, "transform") or any(
                get_tags(step).requires_fit for step in steps_of(member)
            ):
                raise ValueError(
                    f"transformer_list takes transformers that need no training; got {name!r}. "
                    "Put trained steps after the ChannelUnion."
                )

    def _given_fs(self) -> float | None:
        return self.fs or stated_fs(self._members().values())

    def _depends_on_rate(self, batch: Batch) -> bool:
        return stated_fs(self._members().values()) is not None  # the members are never fitted

    def _transform_all_rows(self, batch: Batch) -> Batch:
        return self._transform(batch)  # each step sets aside the rows that it cannot use

    def _transform(self, batch: Batch) -> Batch:
        size, parts = n_samples(batch.duration, self.to), []
        names: list[str] = []
        for name, member in self._members().items():
            found = self._transform_member(name, member, batch)
            parts.append(self._resampled(found, size))
            names += _channel_names(found, name, taken=names)
        values = np.concatenate(parts, axis=1)
        return batch.derive(values, "channels", fs=float(self.to), axis=np.array(names))

    def _transform_member(self, name: str, member: Any, batch: Batch) -> Batch:
        found = member.transform(_member_input(member, batch))
        if not isinstance(found, Batch) and "time" not in getattr(found, "dims", ()):
            raise ValueError(
                f"ChannelUnion joins signals, but {name!r} returns a table. Join rates and "
                "features with a FeatureUnion."
            )
        return validation.check_signals(
            found, fs=None, accept=SERIES, caller=f"ChannelUnion, from {name!r},"
        )

    def _resampled(self, found: Batch, size: int) -> Array:
        out = np.empty((len(found), found.n_channels, size))
        rows = found.values.reshape(-1, found.n_times)
        for target, series in zip(out.reshape(-1, size), rows, strict=True):
            target[:] = resample_with_gaps(series, found.fs, self.to).take(range(size), mode="clip")
        return out


def _channel_names(found: Batch, step: str, taken: list[str]) -> list[str]:
    """Name a step's channels. Where their own names are missing or taken, its name comes first."""
    if found.layout == "signals":
        return [step]
    own = list(map(str, range(found.n_channels) if found.axis is None else found.axis))
    return own if found.axis is not None and not {*own} & {*taken} else [f"{step}_{n}" for n in own]


def stated_fs(members: Iterable[Any]) -> float | None:
    """Return the sampling rate that a user gave to the first step of one of them."""
    firsts = (step for member in members for step in first_steps(member))
    return next((step.fs for step in firsts if getattr(step, "fs", None)), None)


def _member_input(member: Any, rows: Batch) -> Any:
    """A step from another package gets a DataArray, as it would in a Pipeline."""
    return rows if input_for(steps_of(member), rows) is rows else rows.to_xarray()
