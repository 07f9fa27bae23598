"""Surrogates of long recordings, in which the pulse and the posture change."""

from typing import ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import BOOLEAN, POSITIVE, Rules
from skresp._base.sensor_table import FS, KINDS, Kind
from skresp._base.sensors import as_breathing_waveform, axes_of, check_sensors, sensor_labels
from skresp._base.threads import in_threads
from skresp._base.windows import pieces
from skresp._signal.arrays import Array, n_samples
from skresp._signal.filters import butterworth
from skresp._signal.noise import faint_line
from skresp._signal.resampling import resample
from skresp.default._local_surrogates.segment import NO_GAPS, Segment, gaps_in
from skresp.default._network.grid import batches

_OVERLAP = 40  # output samples that two segments share
_MIN_THREADED_SAMPLES = 2**19  # in shorter rows, threads mostly wait for the GIL
#: Channels along a principal axis, whose sign is arbitrary, like that of an accelerometer's tilt.
_UNSIGNED = ("shape1", "shape2", "first_shape")
#: Channels with an absolute level, which is not matched between segments.
_ABSOLUTE = ("interval", "matched_interval", "noise")
#: The longest span in s in which a faint breath is sought, and the cutoff over its frequency.
_FAINT_BREATH_SPAN, _FAINT_CUTOFF = 400.0, 1.5


def _join(out: Array, part: Array, first: int, kind: Kind, names: tuple[str, ...]) -> None:
    """Write `part` from index `first` on, matching the offset and sign of the overlap."""
    before, overlap = out[:, first : first + _OVERLAP], part[:, :_OVERLAP]
    both = np.isfinite(before + overlap) & [[name != "alias"] for name in names]
    for c, name in enumerate(names):
        unsigned = name in _UNSIGNED or (kind.has_axes and name in kind.baselines)
        if unsigned and np.diff(before[c, both[c]]) @ np.diff(overlap[c, both[c]]) < 0:
            part[c] *= -1
    offset = np.where(both, before - overlap, 0).sum(axis=1) / np.maximum(both.sum(axis=1), 1)
    part += (offset * [name not in _ABSOLUTE for name in names])[:, np.newaxis]
    overlap += np.where(both, before - overlap, 0) * (1 - np.arange(overlap.shape[1]) / _OVERLAP)
    np.copyto(overlap, before, where=np.isnan(overlap))
    out[:, first : first + part.shape[1]] = part


def _denoise_faint_breath(baseline: Array, noise: Array) -> None:
    """Low-pass, in place, a breath that only minutes of signal tell from white noise.

    The network would take so much noise for the absence of breathing.
    """
    for span in pieces(len(baseline), round(_FAINT_BREATH_SPAN * FS), 0):
        is_noisy = np.quantile(noise[span], 0.1) > baseline[span].std()
        if is_noisy and (frequency := faint_line(baseline[span], FS)):
            baseline[span] = butterworth(baseline[span], FS, None, _FAINT_CUTOFF * frequency, 4)
            noise[span] = 0


class LocalSurrogates(SignalTransformer):
    """The breathing waveforms of :class:`Surrogates`, for rows of minutes to days.

    Beats are found and measured a segment at a time, so a change of pulse, of polarity or of
    posture costs nothing elsewhere. A stretch of pure noise is NaN. A gap of up to 1 s in a PPG or
    an ECG is filled from a nearby beat. Beats with motion artefacts are interpolated. The effects
    of atrial fibrillation and of frequent premature beats are removed. The output is at 4 Hz.

    Each sensor has a further channel, ``noise``: the mismatch of a PPG's or an ECG's beats with
    their neighbours, or the size of a belt's or an accelerometer's movement above 2 Hz. All but a
    belt also have ``alias``: the rate per minute of a wave so fast that it or its harmonics alias
    in the beats, or 0.

    An accelerometer may have three axes in any orientation, with gravity in them. Its
    ``baseline``, ``baseline2`` and ``baseline3`` are the tilt along the principal axes, and NaN for
    an axis that it lacks.

    Parameters
    ----------
    kind : str or tuple of str, default="ppg"
        "ppg", "ecg", "scg", "resp", "flow" or "co2". The last two are converted, and give the
        channels of "resp". A tuple gives the kind of each sensor, in the order of the channels. If
        it holds one "scg", that sensor takes up to two further channels. Any other kind, given
        alone, stands for up to four channels, such as a PPG's wavelengths. "ibi" takes the series
        of :class:`~skresp.extraction.IntervalSeries`.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    segment : float, default=640
        The longest segment, in seconds. Under 30 counts as 30.
    vibration : bool, default=False
        Give five more channels of an accelerometer at 25 Hz or more: the timing, shape and size of
        the heart's vibration, by a matched filter. They show the breathing in a seismocardiogram
        whose tilt is filtered out. ``make_method("breathnet")`` sets it.
    n_jobs : int, optional
        Threads, as for :class:`BreathNet`.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.default import LocalSurrogates
    >>> chest = make_recording("scg", duration=300, three_axes=True, random_state=0)
    >>> LocalSurrogates("scg", fs=chest.fs).transform([chest.signal]).shape
    (1, 8, 1200)
    """

    _accepts = ("signals", "channels")
    _marks_gaps = True
    _rules: ClassVar[Rules] = {"segment": POSITIVE, "vibration": BOOLEAN}

    def __init__(
        self,
        kind: str | tuple[str, ...] = "ppg",
        *,
        fs: float | None = None,
        segment: float = 640.0,
        vibration: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.kind = kind
        self.fs = fs
        self.segment = segment
        self.vibration = vibration
        self.n_jobs = n_jobs

    def _check_input(self, batch: Batch) -> None:
        check_sensors(batch, self.kind, "LocalSurrogates")

    def _transform(self, batch: Batch) -> Batch:
        sensors = axes_of(self.kind, batch.n_channels, "LocalSurrogates")
        kinds = [KINDS[kind].read_as for kind, _ in sensors]
        labelled = zip(sensor_labels(kinds), kinds, strict=True)
        names = [
            f"{label}_{name}"
            for label, kind in labelled
            for name in KINDS[kind].channels(self.vibration)
        ]
        out = np.empty((len(batch), len(names), n_samples(batch.duration, FS)))
        at = np.rint(np.arange(out.shape[-1]) * batch.fs / FS).astype(int)

        def fill(rows: slice) -> None:
            def of_sensor(values: Array, axes: slice) -> Array:
                return values[rows].reshape(-1, batch.n_channels, batch.n_times)[:, axes]

            parts = []
            for kind, axes in sensors:
                values = of_sensor(batch.values, axes)
                lost = None if batch.filled is None else of_sensor(batch.filled, axes)
                parts.append(self._sensor_surrogates(values, lost, batch.fs, KINDS[kind]))
                if batch.gaps is not None:
                    gaps = of_sensor(batch.gaps, axes).take(at, axis=-1, mode="clip")
                    np.copyto(parts[-1], np.nan, where=gaps.any(axis=1, keepdims=True))
            out[rows] = np.concatenate(parts, axis=1)

        in_threads(fill, batches(len(batch), batch.duration), self.n_jobs)
        return batch.derive(out, "channels", fs=FS, axis=np.array(names))

    def _sensor_surrogates(self, values: Array, lost: Array | None, fs: float, kind: Kind) -> Array:
        """Return the channels of one sensor, from `values` of shape (row, axis, time)."""
        names = kind.channels(self.vibration)
        out = np.full((len(values), len(names), n_samples(values.shape[-1] / fs, FS)), np.nan)
        has_axis = np.isfinite(values[..., 0])
        if len(usable := np.flatnonzero(has_axis.any(axis=1))) == 0:
            return out
        if kind.is_intervals:
            out[usable, 0], out[usable, 1] = resample(values[usable, 0], fs, FS), 0
            return out
        rows = [values[i] if has_axis[i].all() else values[i, has_axis[i]] for i in usable]
        rows = [as_breathing_waveform(axes, fs, kind) for axes in rows]
        stride = 1 + values.shape[-1] // 2**16
        scales = [np.sqrt(axes[:, ::stride].var(axis=1).sum()) or 1.0 for axes in rows]

        def of_piece(piece: slice) -> Array:
            own = slice(round(piece.start * fs / FS), round(piece.stop * fs / FS))
            gaps = [
                NO_GAPS if lost is None else gaps_in(lost[i, has_axis[i], own], fs) for i in usable
            ]
            scaled = [axes[:, own] / scale for axes, scale in zip(rows, scales, strict=True)]
            return Segment(scaled, fs, kind, piece.stop - piece.start, gaps).channels(names)

        segments = pieces(out.shape[-1], round(max(self.segment, 30) * FS), _OVERLAP)
        n_jobs = self.n_jobs if rows[0].size >= _MIN_THREADED_SAMPLES else 1
        first, *later = in_threads(of_piece, segments, n_jobs)
        out[usable, :, segments[0]] = first
        for piece, parts in zip(segments[1:], later, strict=True):
            for i, part in zip(usable, parts, strict=True):
                _join(out[i], part, piece.start, kind, names)
        for i in usable if kind.beat is None else ():
            _denoise_faint_breath(out[i, names.index("baseline")], out[i, names.index("noise")])
        return out
