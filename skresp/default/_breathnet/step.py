"""The step that runs the network."""

from typing import Any, ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import OPTIONAL_RANGE, Rules
from skresp._base.sensors import sensor_labels
from skresp._base.threads import in_threads
from skresp._signal.arrays import Array
from skresp.default._breathnet.aliases import with_fast_wave, with_nyquist_penalty
from skresp.default._breathnet.fusion import fused, has_signal
from skresp.default._breathnet.leave_out import check_leave_out, without
from skresp.default._breathnet.prior import with_effort, with_prior
from skresp.default._breathnet.rate_range import bins_within, within_range
from skresp.default._network.forward import scores_of_any_length
from skresp.default._network.grid import FRAME, RATES, n_frames
from skresp.default._network.held import HoldsWeights, weights_of
from skresp.default._network.sensor import Sensor, sensor_channels
from skresp.default._network.weights import RULE, Weights


def _of_sensor(weights: Weights, sensor: Sensor, n_jobs: int | None) -> Array:
    probabilities = np.exp(scores_of_any_length(weights, sensor, n_jobs))
    probabilities = with_nyquist_penalty(probabilities, sensor)
    return with_fast_wave(probabilities, sensor, float(weights["fast_wave_weight"]))


def distributions(
    weights: Weights,
    sensors: list[Sensor],
    rate_range: tuple[float, float] | None = None,
    n_jobs: int | None = 1,
) -> Array:
    """Return a distribution over rates for each frame, and NaN where no sensor has a signal.

    With a `rate_range`, a frame adds up to the probability that the rate is in it.
    """
    alive = [sensor for sensor in sensors if has_signal(sensor).any()]
    if not alive:
        return np.full((len(RATES), n_frames(len(sensors[0]))), np.nan)
    probabilities = fused(alive, [_of_sensor(weights, sensor, n_jobs) for sensor in alive])
    holds = np.ones(1)
    if rate_range is not None:
        probabilities, holds = within_range(probabilities, rate_range)
    if weights["prior"]:
        probabilities = with_effort(
            probabilities, sensors, float(weights["effort_prior"]), rate_range
        )
        strength, on_belts = float(weights["prior"]), bool(weights["guess_on_belts"])
        probabilities = with_prior(probabilities, sensors, strength, rate_range, on_belts)
    return probabilities * holds


class BreathNet(HoldsWeights, SignalTransformer):
    """A small convolutional network that gives a distribution over rates for every 2 s.

    It reads wavelet maps of the surrogates as a pitch tracker reads a spectrogram, up to four
    minutes at a time. The rate of an instant is 60 over the length of the breath under way, with
    any pause in it. Several sensors are fused by their distributions. Where movement hides the
    breathing, it leans towards the usual rates at rest or in exercise. It needs no PyTorch.

    Takes the output of :class:`~skresp.default.LocalSurrogates`. Gives a map of probabilities
    over 68 rates from 2.4 to 113 a minute, whose ends stand for all that lies beyond. Frames
    without a signal are NaN.

    Parameters
    ----------
    weights : path or dict, optional
        The ``weights_`` of a :class:`BreathNetRegressor`, or a file of them from ``numpy.savez``.
        By default, the shipped ones: see the model card for the people that they have seen.
    rate_range : (float, float), optional
        The rates, per minute, that these people can have. Others get a probability of 0, and a
        frame adds up to less than 1 as far as its evidence lies outside. That lowers the
        confidence.
    leave_out : tuple of str, default=()
        What the network must not see, as where a device has an artefact of its own: "baseline",
        "amplitude", "shape" or "interval", or a whole sensor, such as "ecg" or "ppg2".
    fs : float, optional
        Not needed: the surrogates carry their sampling rate.
    n_jobs : int, optional
        Threads, over rows or over the pieces of one long row. By default as many as NumPy's BLAS
        may use, up to 8, so ``OMP_NUM_THREADS`` and joblib's workers limit them.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.default import BreathNet, LocalSurrogates
    >>> ppg = make_recording(duration=60, rate=15, random_state=0)
    >>> probabilities = BreathNet().transform(LocalSurrogates(fs=ppg.fs).transform([ppg.signal]))
    >>> probabilities.shape, round(60 * probabilities.mean("time").idxmax("frequency").item())
    ((1, 68, 30), 15)
    """

    _accepts = ("channels",)
    _marks_gaps = True
    _rules: ClassVar[Rules] = {
        "weights": RULE,
        "rate_range": OPTIONAL_RANGE,
        "leave_out": [tuple, list],
    }

    def __init__(
        self,
        weights: Any = None,
        *,
        rate_range: tuple[float, float] | None = None,
        leave_out: tuple[str, ...] = (),
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.weights = weights
        self.rate_range = rate_range
        self.leave_out = leave_out
        self.fs = fs
        self.n_jobs = n_jobs

    def _check_input(self, batch: Batch) -> None:
        kinds = [kind.name for kind, _ in sensor_channels(batch, "BreathNet")]
        check_leave_out(self.leave_out, sensor_labels(kinds))
        if self.rate_range is not None:
            bins_within(self.rate_range)

    def _transform(self, batch: Batch) -> Batch:
        weights = weights_of(self)
        channels = sensor_channels(batch, "BreathNet")
        labelled = zip(sensor_labels([kind.name for kind, _ in channels]), channels, strict=True)
        channels = [sensor for label, sensor in labelled if label not in self.leave_out]

        def of_row(row: Array) -> Array:
            sensors = [
                without(Sensor.of(kind, row[rows]), self.leave_out) for kind, rows in channels
            ]
            return distributions(weights, sensors, self.rate_range, self.n_jobs)

        maps = in_threads(of_row, list(batch.with_gaps()), self.n_jobs)
        values = np.reshape(maps, (len(batch), len(RATES), n_frames(batch.n_times)))
        return batch.derive(
            values, "maps", fs=1 / FRAME, start=batch.start + FRAME / 2, axis=RATES / 60
        )
