"""The step that runs the network."""

from typing import Any, ClassVar

import numpy as np
from scipy import ndimage, special

from skresp._core.base import SignalTransformer
from skresp._core.batch import Batch
from skresp._core.params import OPTIONAL_RANGE, Rules
from skresp._core.sensors import sensor_labels
from skresp._numerics.arrays import Array
from skresp._support.threads import in_threads
from skresp.default._expectation import bins_within, with_prior, within_range
from skresp.default._held_weights import HoldsWeights, weights_of
from skresp.default._leaving_out import check_leave_out, without
from skresp.default._network.forward import scores_of_any_length
from skresp.default._network.frames import Frames, normalized
from skresp.default._network.grid import FRAME, HOP, RATES, by_frame, n_frames
from skresp.default._network.sensor import Sensor, sensor_channels
from skresp.default._network.weights import RULE, Weights

_LEAST = 1e-4  # so that one sensor cannot rule out what another sees
#: The doubts, over half a minute, between which an accelerometer loses its say beside a PPG.
_REALLY_SURE = (0.01, 0.06)
#: And the PPG's, between which it gets it back.
_PPG_IN_DOUBT = (0.1, 0.3)
#: The power of ten to which its say is cut at most, and under which it counts as unsure.
_SILENCED, _UNSURE = -5, -2
#: Frames over which doubt is averaged, and in the longest gap that counts as short.
_HALF_MINUTE, _SHORT_GAP = 15, 9
#: Breaths a beat between which a rate loses its chance, and the logarithm of what it loses. People
#: outrun half their heart rate far less often than the training crops do.
_PAST_HALF_BEAT, _RARITY = (0.48, 0.6), -1.2
#: Rates within this share of the fast wave's are taken to be that wave.
_SAME_WAVE = 0.1
#: If the network gives that wave so much chance too, two witnesses agree, and it gets that share.
_SEEN_TOO, _AGREED = 0.1, 0.6


def _minding_aliases(chances: Array, sensor: Sensor, generation: int) -> Array:
    """Weigh what the beats cannot tell apart: a rate, and the heart rate less that rate."""
    if sensor.kind in ("ppg", "ecg", "ibi"):
        share = RATES[:, np.newaxis] / by_frame(sensor.heart_rate)
        chances = normalized(chances * np.exp(np.interp(share, _PAST_HALF_BEAT, [0, _RARITY])))
    if sensor.alias is None or not sensor.alias.any():
        return chances
    # A frame that follows the alias of a faster wave is widened about its median.
    wave = sensor.alias.take(np.arange(chances.shape[1]) * HOP, mode="clip")
    frames = Frames(chances, RATES)
    misled = (wave > 0) & (np.abs(frames.median - wave) > _SAME_WAVE * wave)
    wide = 0.05 * chances + 0.95 * normalized(np.exp(-0.5 * frames.distance**2))
    if generation > 1:
        at_wave = chances * (np.abs(RATES[:, np.newaxis] - wave) < _SAME_WAVE * wave)
        agreed = _AGREED * normalized(at_wave) + (1 - _AGREED) * wide
        wide = np.where(at_wave.sum(axis=0) > _SEEN_TOO, agreed, wide)
    return np.where(misled, wide, chances)


def _lasting_doubt(chances: Array) -> Array:
    return ndimage.uniform_filter1d(Frames(chances, RATES).doubt, _HALF_MINUTE)


def _leave_to_lead(chances: Array, ppg_chances: Array, has_ppg: Array) -> Array:
    """Return by how much an accelerometer's say is cut beside a PPG.

    On a wrist it mostly feels the arm. So it leads only where it alone has long been sure. Unsure,
    it does not even fill the PPG's short gaps.
    """
    for_own_doubt = np.interp(_lasting_doubt(chances), _REALLY_SURE, [0, _SILENCED])
    ppg_doubt = np.where(has_ppg, _lasting_doubt(ppg_chances), 1)
    leave = 10 ** np.minimum(for_own_doubt, np.interp(ppg_doubt, _PPG_IN_DOUBT, [_SILENCED, 0]))
    in_short_gap = ~has_ppg & ndimage.binary_closing(has_ppg, np.ones(_SHORT_GAP))
    return leave * ~(in_short_gap & (for_own_doubt < _UNSURE))


def _without_rims(chances: Array, present: Array) -> Array:
    """Give the frame on each side of a gap its neighbour's chances. Its own beats are cut."""
    frame = np.arange(len(present))
    before, after = (np.pad(present, 1, "edge")[first:][: len(present)] for first in (0, 2))
    return chances[:, (frame + (after & ~before) - (before & ~after)).clip(0, len(frame) - 1)]


def _fused(weights: Weights, sensors: list[Sensor], n_jobs: int | None) -> Array:
    """Take a geometric mean, since one body's sensors are not independent."""
    n, generation = n_frames(len(sensors[0])), int(weights["generation"])
    total, says, ppg = np.zeros((len(RATES), n)), np.zeros(n), None
    for sensor in sorted(sensors, key=lambda sensor: sensor.kind == "scg"):
        present = by_frame(sensor.present) >= 0.5
        if not present.any():
            continue
        chances = np.exp(scores_of_any_length(weights, sensor, n_jobs))
        chances = _minding_aliases(chances, sensor, generation)
        if generation > 1 and not present.all():
            chances = _without_rims(chances, present)
        say = present * np.square(chances).sum(axis=0) ** 2  # the clearer leads
        if sensor.kind == "ppg":
            ppg = chances, present
        elif sensor.kind == "scg" and ppg is not None:
            say *= _leave_to_lead(chances, *ppg)
        total += say * np.log(chances + _LEAST)
        says += say
    return special.softmax(total / np.where(says > 0, says, np.nan), axis=0)


def distributions(
    weights: Weights,
    sensors: list[Sensor],
    rate_range: tuple[float, float] | None = None,
    n_jobs: int | None = 1,
) -> Array:
    """Return a distribution over rates for each frame, and NaN where no sensor has a signal.

    With a `rate_range`, a frame adds up to the chance that the rate is in it.
    """
    chances, holds = _fused(weights, sensors, n_jobs), np.ones(1)
    if rate_range is not None:
        chances, holds = within_range(chances, rate_range)
    if weights["prior"]:
        chances = with_prior(chances, sensors, float(weights["prior"]), rate_range)
    return chances * holds


class BreathNet(HoldsWeights, SignalTransformer):
    """A small convolutional network that gives a distribution over rates for every 2 s.

    It reads wavelet maps of the surrogates as a pitch tracker reads a spectrogram, up to four
    minutes at a time. The rate of an instant is 60 over the length of the breath under way, with
    any pause in it. Several sensors are fused by their distributions. Where movement hides the
    breathing, it leans towards the usual rates at rest or in exercise. It runs on NumPy alone.

    Takes the output of :class:`~skresp.default.LocalSurrogates`. Gives a map of probabilities
    over 68 rates from 2.4 to 113 a minute, whose ends stand for all that lies beyond. Frames
    without a signal are NaN.

    Parameters
    ----------
    weights : path or dict, optional
        The ``weights_`` of a :class:`BreathNetRegressor`, or a file of them from ``numpy.savez``.
        By default, the shipped ones: see the model card for the people that they have seen.
    rate_range : (float, float), optional
        The rates, per minute, that these people can have. Others get no chance, and a frame adds
        up to less than 1 as far as its evidence lies outside, which lowers the confidence.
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
    >>> chances = BreathNet().transform(LocalSurrogates(fs=ppg.fs).transform([ppg.signal]))
    >>> chances.shape, round(60 * chances.mean("time").idxmax("frequency").item())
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
        kinds = [kind for kind, _ in sensor_channels(batch, "BreathNet")]
        check_leave_out(self.leave_out, sensor_labels(kinds))
        if self.rate_range is not None:
            bins_within(self.rate_range)

    def _transform(self, batch: Batch) -> Batch:
        weights = weights_of(self)
        channels = sensor_channels(batch, "BreathNet")
        labelled = zip(sensor_labels([kind for kind, _ in channels]), channels, strict=True)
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
