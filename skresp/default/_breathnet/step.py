"""The step that runs the network."""

from typing import Any, ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import OPTIONAL_RANGE, Rules
from skresp._base.sensors import sensor_labels
from skresp._base.threads import in_threads
from skresp._signal.arrays import Array
from skresp.default._breathnet.aliases import penalize_above_nyquist, widen_aliased_frames
from skresp.default._breathnet.constraints import (
    bins_within,
    check_leave_out,
    drop_surrogates,
    within_range,
)
from skresp.default._breathnet.fusion import fused, has_signal
from skresp.default._breathnet.prior import apply_exercise_prior, apply_rate_prior
from skresp.default._network.forward import log_probabilities_in_chunks
from skresp.default._network.grid import FRAME, RATES, batches, n_frames
from skresp.default._network.held import HoldsWeights, weights_of
from skresp.default._network.sensor import Sensor, sensor_channels
from skresp.default._network.weights import RULE, Weights


def _sensor_distribution(weights: Weights, sensor: Sensor, n_jobs: int | None) -> Array:
    probabilities = np.exp(log_probabilities_in_chunks(weights, sensor, n_jobs))
    probabilities = penalize_above_nyquist(probabilities, sensor)
    return widen_aliased_frames(probabilities, sensor, float(weights["fast_wave_weight"]))


def distributions(
    weights: Weights,
    sensors: list[Sensor],
    rate_range: tuple[float, float] | None = None,
    n_jobs: int | None = 1,
) -> Array:
    """Return a distribution over rates for each frame, and NaN where no sensor has a signal.

    With a `rate_range`, a frame sums to the probability that the rate is within it. In a batch,
    each sensor must have a signal in all rows or in none.
    """
    with_signal = [sensor for sensor in sensors if has_signal(sensor).any()]
    if not with_signal:
        return np.full((len(RATES), *has_signal(sensors[0]).shape), np.nan)
    probabilities = fused(
        with_signal, [_sensor_distribution(weights, sensor, n_jobs) for sensor in with_signal]
    )
    in_range = np.ones(1)
    if rate_range is not None:
        probabilities, in_range = within_range(probabilities, rate_range)
    if weights["prior"]:
        probabilities = apply_exercise_prior(
            probabilities, sensors, float(weights["effort_prior"]), rate_range
        )
        strength, on_belts = float(weights["prior"]), bool(weights["guess_on_belts"])
        probabilities = apply_rate_prior(probabilities, sensors, strength, rate_range, on_belts)
    return probabilities * in_range


class BreathNet(HoldsWeights, SignalTransformer):
    """A small convolutional network that gives a distribution over rates for every 2 s.

    It reads wavelet maps of the surrogates as a pitch tracker reads a spectrogram, up to 9 minutes
    at a time. The instantaneous rate is 60 divided by the duration of the current breath, including
    any pause. The distributions of several sensors are fused. During motion artefacts, a prior
    favours the typical rates at rest or in exercise. It needs no PyTorch.

    Takes the output of :class:`~skresp.default.LocalSurrogates`. Gives a map of probabilities
    over 68 rates from 2.4 to 113 breaths/min; the outer bins include all rates beyond. Frames
    without a signal are NaN.

    Parameters
    ----------
    weights : str, path or dict, optional
        The ``weights_`` of a :class:`BreathNetRegressor`, or a file of them from ``numpy.savez``.
        Or the name of held-out weights: "without-bidmc", "without-marsh" or "without-ds210".
        By default, the shipped weights. The model card lists the training data of each.
    rate_range : (float, float), optional
        The possible rates, in breaths/min. Others get a probability of 0. A frame with evidence
        outside the range sums to less than 1, which lowers the confidence.
    leave_out : tuple of str, default=()
        Inputs to hide from the network, for example if a device corrupts them: "baseline",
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

        surrogates = batch.with_gaps()
        values = np.empty((len(batch), len(RATES), n_frames(batch.n_times)))

        def sensors_in(rows: Array) -> list[Sensor]:
            by_channel = surrogates[rows].swapaxes(0, 1)
            return [
                drop_surrogates(Sensor.of(kind, by_channel[own]), self.leave_out)
                for kind, own in channels
            ]

        def fill(rows: Array) -> None:
            """Run the rows in groups that have a signal from the same sensors."""
            sensors = sensors_in(rows)
            group = sum(has_signal(sensor).any(axis=-1) << i for i, sensor in enumerate(sensors))
            for alike in (rows[group == code] for code in np.unique(group)):
                own = sensors if len(alike) == len(rows) else sensors_in(alike)
                maps = distributions(weights, own, self.rate_range, self.n_jobs)
                values[alike] = maps.swapaxes(0, 1)

        every = np.arange(len(batch))
        in_threads(fill, [every[rows] for rows in batches(len(batch), batch.duration)], self.n_jobs)
        return batch.derive(
            values, "maps", fs=1 / FRAME, start=batch.start + FRAME / 2, axis=RATES / 60
        )
