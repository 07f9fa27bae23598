"""The step that runs the network."""

from typing import Any, ClassVar

import numpy as np
from scipy import special

from skresp._core.base import SignalTransformer, map_rows
from skresp._core.batch import Array, Batch
from skresp._core.params import Rules
from skresp.default._network.forward import scores_of_any_length
from skresp.default._network.frames import Frames, normalized
from skresp.default._network.grid import FRAME, HOP, RATES, by_frame, n_frames
from skresp.default._network.sensor import Sensor, sensor_channels
from skresp.default._network.weights import RULE, Weights, read_weights

_LEAST = 1e-4  # so that one sensor cannot rule out what another sees


def _minding_aliases(chances: Array, sensor: Sensor) -> Array:
    """Weigh what the beats cannot tell apart: a rate, and the heart rate less that rate."""
    if sensor.kind in ("ppg", "ecg"):
        # People outrun half their heart rate far less often than the training crops do.
        share = RATES[:, np.newaxis] / by_frame(sensor.heart_rate)
        chances = normalized(chances * np.exp(np.interp(share, [0.48, 0.6], [0, -1.2])))
    if sensor.alias is None or not sensor.alias.any():
        return chances
    # A frame that follows the alias of a faster wave is widened about its median.
    wave = sensor.alias.take(np.arange(chances.shape[1]) * HOP, mode="clip")
    frames = Frames(chances, RATES)
    misled = (wave > 0) & (np.abs(frames.median - wave) > 0.1 * wave)
    wide = 0.05 * chances + 0.95 * normalized(np.exp(-0.5 * frames.distance**2))
    return np.where(misled, wide, chances)


def distributions(weights: Weights, sensors: list[Sensor]) -> Array:
    """Return a distribution over rates for each frame, and NaN where no sensor has a signal."""
    n = n_frames(len(sensors[0]))
    total, say = np.zeros((len(RATES), n)), np.zeros(n)
    for sensor in sensors:
        present = by_frame(sensor.present) >= 0.5
        if present.any():
            chances = _minding_aliases(np.exp(scores_of_any_length(weights, sensor)), sensor)
            # A geometric mean, since one body's sensors are not independent. The clearer leads.
            clearness = present * np.square(chances).sum(axis=0) ** 2
            total += clearness * np.log(chances + _LEAST)
            say += clearness
    return special.softmax(total / np.where(say > 0, say, np.nan), axis=0)


class BreathNet(SignalTransformer):
    """A small convolutional network that gives a distribution over rates for every 2 s.

    It reads wavelet maps of the surrogates as a pitch tracker reads a spectrogram, up to four
    minutes at a time. The rate of an instant is 60 over the length of the breath under way, with
    any pause in it. Several sensors are fused by their distributions. It runs on NumPy alone.

    Takes the output of :class:`~skresp.default.LocalSurrogates`. Gives a map of probabilities
    over 68 rates from 2.4 to 113 a minute, whose ends stand for all that lies beyond. Frames
    without a signal are NaN.

    Parameters
    ----------
    weights : path or dict, optional
        The ``weights_`` of a :class:`BreathNetRegressor`, or a file of them from ``numpy.savez``.
        By default, the shipped ones: see the model card for the people that they have seen.
    fs : float, optional
        Not needed: the surrogates carry their sampling rate.
    n_jobs : int, optional
        Threads, over rows. One by default.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.default import BreathNet, LocalSurrogates
    >>> ppg = make_recording(duration=60, rate=15, random_state=0)
    >>> chances = BreathNet().transform(LocalSurrogates(fs=ppg.fs).transform([ppg.signal]))
    >>> chances.shape, round(60 * chances.mean("time").idxmax("frequency").item())
    ((1, 68, 30), 15)
    """

    _accepts = ("channels",)
    _marks_gaps = True
    _rules: ClassVar[Rules] = {"weights": RULE}

    def __init__(
        self, weights: Any = None, *, fs: float | None = None, n_jobs: int | None = None
    ) -> None:
        self.weights = weights
        self.fs = fs
        self.n_jobs = n_jobs

    def _check_input(self, batch: Batch) -> None:
        sensor_channels(batch, "BreathNet")

    def _transform(self, batch: Batch) -> Batch:
        weights = read_weights(self.weights, "BreathNet")
        channels = sensor_channels(batch, "BreathNet")

        def of_row(row: Array) -> Array:
            return distributions(weights, [Sensor.of(kind, row[rows]) for kind, rows in channels])

        shape = (len(RATES), n_frames(batch.n_times))
        values = map_rows(of_row, batch.with_gaps(), shape, self.n_jobs)
        return batch.derive(
            values, "maps", fs=1 / FRAME, start=batch.start + FRAME / 2, axis=RATES / 60
        )
