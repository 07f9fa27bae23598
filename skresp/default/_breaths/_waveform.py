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
    """Extract one respiratory waveform from one or more sensors.

    The rate is tracked as in ``breathnet``. For each block of 32 breaths, the surrogates are then
    mixed to maximize the signal-to-noise ratio at that rate. A clear belt signal or accelerometer
    tilt is used directly, detrended and denoised, and the mixture only fills its gaps.

    The mixture is band-limited around the tracked rate. It gives the timing of the breaths, with an
    unknown delay, but not their shape, and a later step will mostly recover the tracked rate. It
    oscillates even without breathing; use :func:`~skresp.estimate_breaths` to detect breaths.

    The output is sampled at 8 Hz and scaled to a median breath depth of 1. It is NaN where no
    sensor has a signal, and for rows shorter than 8 s.

    Parameters
    ----------
    kind : str or tuple of str, default="ppg"
        The kind of signal, as in :func:`~skresp.estimate`.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    weights : str, path or dict, optional
        The network's weights, as for :class:`~skresp.default.BreathNet`.
    n_jobs : int, optional
        Number of threads, over rows. By default 1.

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
