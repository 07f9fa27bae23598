"""The step that gives one breathing waveform."""

from typing import Any, ClassVar

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer, map_rows
from skresp._base.params import Rules
from skresp._base.sensors import channels_by_kind, check_sensors
from skresp._signal.arrays import Array, n_samples
from skresp.default._breathnet import BreathNet
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._track import FS
from skresp.default._context import Context
from skresp.default._local_surrogates import LocalSurrogates
from skresp.default._network.held import HoldsWeights, weights_of
from skresp.default._network.weights import RULE


class BreathingStep(HoldsWeights):
    """Base class of the steps that extract the breathing of each row."""

    _accepts = ("signals", "channels")
    _rules: ClassVar[Rules] = {"weights": RULE}

    def __init__(
        self,
        kind: str | tuple[str, ...] = "ppg",
        *,
        fs: float | None = None,
        weights: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.kind = kind
        self.fs = fs
        self.weights = weights
        self.n_jobs = n_jobs

    def _check_input(self, batch: Batch) -> None:
        check_sensors(batch, self.kind, type(self).__name__)

    def _map_breathing(self, function: Any, batch: Batch, size: int) -> Array:
        """Stack the `size` values that `function(breathing, weights)` gives for each row."""
        caller = type(self).__name__
        weights, kinds = weights_of(self), channels_by_kind(batch, self.kind, caller)
        steps = [LocalSurrogates(self.kind, vibration=True), BreathNet(weights), Context()]

        def of_row(row: Array) -> Array:
            return function(Breathing.follow(batch.derive(row[None]), kinds, steps), weights)

        return map_rows(of_row, batch.with_gaps(), (size,), self.n_jobs)


class BreathingWaveform(BreathingStep, SignalTransformer):
    """One breathing waveform from a PPG, an ECG, an accelerometer or a belt, or from several.

    It tracks the rate as ``breathnet`` does, and then finds, for every few minutes, the mixture of
    surrogates in which that rate stands out most. A belt, or an accelerometer's tilt, gives its
    own waveform where that is clear, without drift or noise, and the mixture fills its gaps.

    The mixture keeps only what lies near the tracked rate. It shows the timing of the breaths, with
    an unknown delay, but not their shape, and a later step will mostly find the tracked rate in it.
    It oscillates even without breathing: :func:`~skresp.estimate_breaths` tells the two apart.

    The output is at 8 Hz, and the median breath has a depth of 1. It is NaN where no sensor has a
    signal, and for rows under 8 s.

    Parameters
    ----------
    kind : str or tuple of str, default="ppg"
        As in :func:`~skresp.estimate`.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    weights : path or dict, optional
        As for :class:`~skresp.default.BreathNet`.
    n_jobs : int, optional
        Threads, over rows. One by default.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skresp.datasets import make_recording
    >>> from skresp.default import BreathingWaveform
    >>> from skresp.tracking import RootMUSIC
    >>> ppg = make_recording(rate=14, random_state=0)
    >>> make_pipeline(BreathingWaveform(fs=ppg.fs), RootMUSIC()).predict([ppg.signal]).round()
    array([14.])
    """

    _marks_gaps = True

    def _transform(self, batch: Batch) -> Batch:
        size = n_samples(batch.duration, FS)
        values = self._map_breathing(lambda breathing, _: breathing.waveform, batch, size)
        return batch.derive(values, "signals", fs=FS)
