"""Respiratory surrogates from one pass of beat detection."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import BOOLEAN, POSITIVE, Rules, count
from skresp._base.sensor_table import KINDS, Kind
from skresp._base.sensors import (
    as_volume,
    check_fs,
    count_with_axes,
    kinds_of,
    one_for_each,
    rows_of,
    sampled_kinds,
    sensor_labels,
)
from skresp._heartbeats.find import find_beats
from skresp._heartbeats.surrogates import window_surrogates
from skresp._signal.arrays import Array, n_samples
from skresp._signal.axes import principal_axes
from skresp._signal.resampling import resample
from skresp._signal.spectrum import centre, standardize

_BLOCK = 64  # rows at a time, which bounds the memory


def _along_principal_axes(batch: Batch) -> Batch:
    """Rotate each row onto its principal axes, so that the sensor's orientation has no effect."""
    axes = centre(np.nan_to_num(batch.values))
    rotated = principal_axes(axes)[:, ::-1] @ axes
    rotated *= np.where((rotated**3).sum(axis=-1, keepdims=True) < 0, -1, 1)
    rotated[rotated.std(axis=-1) <= 1e-9 * rotated.std(axis=-1)[:, :1]] = np.nan
    gaps = (
        None
        if batch.gaps is None
        else np.broadcast_to(batch.gaps.any(1, keepdims=True), axes.shape)
    )
    return replace(batch, values=rotated, gaps=gaps)


class Surrogates(SignalTransformer):
    """Extract all respiratory surrogates of a recording, as channels.

    A surrogate is a series that respiration modulates. The most informative one varies between
    subjects: beat intervals in young, healthy subjects, and pulse level and amplitude in elderly,
    ill or ventilated subjects. Accepts signals, or one channel per `kind`. Returns
    ``(window, channel, time)``, with channel names such as ``ppg_interval``:

    - ppg: ``interval``, ``amplitude``, ``peak``, ``trough``, ``mean``, ``slope``, ``area``,
      ``crest`` (time to the peak), ``shape1`` and ``shape2`` (principal components), ``baseline``.
    - ecg: ``interval``, ``amplitude`` (R), ``depth`` (S), QRS ``area``, ``slope`` and ``fall``,
      isoelectric ``level``, ``shape1``, ``shape2``, ``baseline``.
    - scg, or any chest accelerometer: ``interval``, ``amplitude`` and ``energy`` of the cardiac
      vibrations if beats are detected, and ``baseline``, which is the chest's tilt.
    - resp: ``baseline``, the waveform itself.
    - flow and co2: ``resp_baseline``, the integral of the flow, or of the capnogram after its
      plateau clefts are filled.

    Intervals are in seconds. The other surrogates are dimensionless, relative to the median beat. A
    PPG or an ECG without detected beats gives NaN.

    Parameters
    ----------
    kind : str or tuple of str, default="ppg"
        "ppg", "ecg", "scg", "resp", "flow" or "co2". A tuple gives each channel's kind, as in
        ``("ppg", "ecg")``. A repeated kind is numbered: ``scg_baseline``, ``scg2_baseline``. A
        single kind may cover up to 4 channels, such as PPG wavelengths or accelerometer axes. Axes
        are rotated to their principal axes.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    to : float, default=4
        Sampling rate of the output in Hz.
    repair : bool, default=True
        Interpolate over ectopic beats and beats of abnormal morphology, and winsorize outliers.

    Examples
    --------
    >>> from skresp.datasets import make_cohort
    >>> from skresp.extraction import Surrogates
    >>> data = make_cohort(2, kind=("ppg", "ecg"), duration=32, random_state=0)
    >>> Surrogates(("ppg", "ecg"), fs=data.fs).transform(data.X).shape
    (2, 21, 128)
    """

    _accepts = ("signals", "channels")
    _marks_gaps = True
    _rules: ClassVar[Rules] = {"to": POSITIVE, "repair": BOOLEAN}

    def __init__(
        self,
        kind: str | tuple[str, ...] = "ppg",
        *,
        fs: float | None = None,
        to: float = 4.0,
        repair: bool = True,
    ) -> None:
        self.kind = kind
        self.fs = fs
        self.to = to
        self.repair = repair

    def _check_input(self, batch: Batch) -> None:
        n_channels = batch.n_channels
        kinds = one_for_each(kinds_of(self.kind, "Surrogates", sampled_kinds()), n_channels)
        if len(kinds) != n_channels:
            raise ValueError(
                f"Surrogates got {n_channels} channel(s), but kind={self.kind!r}. Pass a kind for "
                "each channel, such as kind=('ppg', 'ecg'). To use one channel, put "
                "SelectChannel before this step."
            )
        check_fs(batch.fs, "Surrogates", max(KINDS[name].min_fs for name in kinds))

    def _transform(self, batch: Batch) -> Batch:
        given = kinds_of(self.kind, "Surrogates", sampled_kinds())
        kinds = one_for_each(given, batch.n_channels)
        if len(kinds) > len(given) and count_with_axes(given):
            batch = _along_principal_axes(batch)
        shape = (len(batch), len(kinds), batch.n_times)
        grid = np.arange(n_samples(batch.duration, self.to)) / self.to
        parts, names = [], []
        labels = sensor_labels([kind.read_as for kind in rows_of(kinds)])
        for i, (kind, label) in enumerate(zip(rows_of(kinds), labels, strict=True)):
            gaps = None if batch.gaps is None else batch.gaps.reshape(shape)[:, i]
            sensor = Batch(batch.values.reshape(shape)[:, i], fs=batch.fs, gaps=gaps)
            parts.append(self._sensor_surrogates(sensor, kind, grid))
            names += [f"{label}_{name}" for name in (*kind.measures, "baseline")]
        values = np.concatenate(parts, axis=1)
        return batch.derive(values, "channels", fs=float(self.to), axis=np.array(names))

    def _sensor_surrogates(self, sensor: Batch, kind: Kind, grid: Array) -> Array:
        out = np.full((len(sensor), len(kind.measures) + 1, len(grid)), np.nan)
        rows = np.flatnonzero(np.isfinite(sensor.values[:, 0]))
        values = sensor.values if len(rows) == len(sensor) else sensor.values[rows]
        for first in range(0, len(rows), _BLOCK):
            block = rows[first : first + _BLOCK]
            found = list(find_beats(values[first : first + _BLOCK], sensor.fs, kind))
            if beating := [pulses for pulses in found if pulses is not None]:
                block = block[[pulses is not None for pulses in found]]
                out[block] = window_surrogates(beating, kind, grid, self.to, repair=self.repair)
        if kind.shows_pauses:
            waves = as_volume(values, sensor.fs, kind) if len(rows) else values
            out[rows, -1] = resample(standardize(waves), sensor.fs, self.to)
        if sensor.gaps is not None:
            for i in rows:
                out[i][:, sensor.in_gap(int(i), grid)] = np.nan
        return out


class SelectChannel(SignalTransformer):
    """Select one channel or mode, as signals, or several, as channels.

    Parameters
    ----------
    channel : str, int or list of them, default=0
        The channel's name or index. A list selects several channels, in the given order.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import SelectChannel, Surrogates
    >>> from skresp.rate import SpectralPeak
    >>> ecg = make_recording("ecg", rate=14, random_state=0)
    >>> steps = Surrogates("ecg", fs=ecg.fs), SelectChannel("ecg_amplitude"), SpectralPeak()
    >>> make_pipeline(*steps).predict([ecg.signal]).round()
    array([14.])
    """

    _accepts = ("channels", "modes")
    _marks_gaps = True
    _rules: ClassVar[Rules] = {"channel": [str, *count(0), list, tuple]}

    def __init__(
        self, channel: str | int | Sequence[str | int] = 0, *, fs: float | None = None
    ) -> None:
        self.channel = channel
        self.fs = fs

    def _positions(self, batch: Batch) -> list[int]:
        wanted = self.channel if isinstance(self.channel, list | tuple) else [self.channel]
        if not wanted:
            raise ValueError("SelectChannel needs at least one channel.")
        return [_position(channel, batch) for channel in wanted]

    def _check_input(self, batch: Batch) -> None:
        self._positions(batch)

    def _transform(self, batch: Batch) -> Batch:
        positions = self._positions(batch)
        values = batch.with_gaps()[:, positions]
        if not isinstance(self.channel, list | tuple):
            return batch.derive(values[:, 0], "signals")
        names = None if batch.axis is None else batch.axis[positions]
        return batch.derive(values, "channels", axis=names)


def _position(channel: Any, batch: Batch) -> int:
    named = isinstance(channel, str) and batch.axis is not None
    options = np.asarray(batch.axis).tolist() if named else list(range(batch.n_channels))
    if channel not in options:
        raise ValueError(f"There is no channel {channel!r}. Choose from {options}.")
    return options.index(channel)
