"""Surrogates of long recordings, in which the pulse and the posture change."""

from typing import ClassVar

import numpy as np
from scipy import ndimage

from skresp._core.base import SignalTransformer
from skresp._core.batch import Batch
from skresp._core.params import ALL_KINDS, BOOLEAN, POSITIVE, Rules
from skresp._core.sensors import (
    CHANNELS,
    FS,
    MEASURES,
    MIN_VIBRATION_FS,
    axes_of,
    channels_of,
    check_sensors,
    sensor_labels,
)
from skresp._core.windows import pieces
from skresp._heartbeats.find import find_beats
from skresp._heartbeats.pulses import Pulses, mirrored_filter
from skresp._heartbeats.quality import MOST_UNLIKE, unlikeness, without_pulse
from skresp._heartbeats.surrogates import of_beats
from skresp._heartbeats.terraces import without_terraces
from skresp._heartbeats.vibrations import of_vibration
from skresp._numerics.arrays import TINY, Array, n_samples
from skresp._numerics.axes import principal_axes
from skresp._numerics.resampling import resample
from skresp._numerics.spectrum import centre
from skresp._support.threads import in_threads
from skresp.default._aliasing import fast_wave

_SEAM = 40  # output samples that two segments share
#: Channels along a principal axis, whose sign is arbitrary.
_UNSIGNED = ("shape1", "shape2", "first_shape")
_TILTS = ("baseline3", "baseline2", "baseline")
#: Channels whose level means something, and so is not matched from segment to segment.
_ABSOLUTE = ("interval", "matched_interval", "noise")
#: In Hz: an accelerometer's tilt lies under the first, and the heart's vibration over the second.
_TILT_BELOW, _VIBRATION_ABOVE = 4.0, 5.0


def _beats(x: Array, fs: float, kind: str) -> Pulses | None:
    """Find the beats. A PPG that wavelet denoising has left in steps is smoothed first."""
    pulses = next(find_beats(x[np.newaxis], fs, kind, strict=False)) if np.ptp(x) > 0 else None
    smoothed = without_terraces(x, fs, pulses) if kind == "ppg" and pulses is not None else None
    if smoothed is None:
        return pulses
    return next(find_beats(smoothed[np.newaxis], fs, kind, strict=False))


def _of_heart(x: Array, fs: float, kind: str, grid: Array, tilt: Array | None = None) -> Array:
    """Return the `MEASURES` of the beats on `grid`, and then the baseline, noise and alias."""
    out = np.full((len(MEASURES[kind]) + 3, len(grid)), np.nan)
    pulses = _beats(x, fs, kind)
    if pulses is None:
        return out
    times = pulses.top / pulses.fs
    if kind == "scg":
        absent = np.interp(grid, times, unlikeness(pulses, 20)) > MOST_UNLIKE + 0.1
    else:
        absent = without_pulse(pulses, kind, grid)
    if absent.all():
        return out
    out[:-2] = of_beats([pulses], kind, grid, FS, repair=True, steady=True)[0]
    out[-2] = np.interp(grid, times, unlikeness(pulses, 1))
    wave = (pulses.wave, pulses.fs) if tilt is None else (tilt, fs)
    out[-1] = fast_wave(*wave, pulses.upstroke / pulses.fs, grid)
    out[:, absent] = np.nan
    return out


def _of_movement(axes: Array, fs: float) -> tuple[Array, Array]:
    """Return the axes at `FS`, and the size of what is too fast for that."""
    slow = resample(axes, fs, FS)
    if fs <= FS:
        return slow, np.zeros(slow.shape[1])
    fast = (mirrored_filter(axes, fs, FS / 2, None) ** 2).sum(axis=0)
    at = np.rint(np.arange(slow.shape[1]) * fs / FS).astype(int).clip(0, len(fast) - 1)
    return slow, np.sqrt(ndimage.uniform_filter1d(fast, round(fs))[at].clip(0))


def _of_segment(axes: Array, fs: float, kind: str, n: int, vibration: bool) -> Array:
    grid = np.arange(n) / FS
    if kind in ("ppg", "ecg"):
        return _of_heart(axes[0], fs, kind, grid)
    out = np.full((len(channels_of(kind, vibration)), n), np.nan)
    slow, fast = _of_movement(centre(axes), fs)
    reached = np.arange(n).clip(0, len(fast) - 1)
    if len(axes) > 1:
        change = slow[:, 4:] - slow[:, :-4]  # over a second, which favours breaths over drift
        slow = principal_axes(change / (np.linalg.norm(change, axis=0) + TINY) ** 0.5) @ slow
    noise = CHANNELS[kind].index("noise")
    out[noise - len(slow) : noise + 1] = np.vstack([slow, fast])[:, reached]
    if kind == "scg" and fs >= MIN_VIBRATION_FS:
        shaking = principal_axes(mirrored_filter(axes, fs, _VIBRATION_ABOVE, None))[-1] @ axes
        tilts = mirrored_filter(centre(axes), fs, None, _TILT_BELOW)
        heart = _of_heart(shaking, fs, kind, grid, principal_axes(np.diff(tilts))[-1] @ tilts)
        out[:3], out[noise + 1] = heart[:3], heart[-1]
        if vibration:
            out[noise + 2 :] = of_vibration(axes, fs, grid)
    return out


def _join(out: Array, part: Array, first: int, kind: str, names: tuple[str, ...]) -> None:
    """Write `part` from `first` on, at the level and with the signs of what it overlaps."""
    before, seam = out[:, first : first + _SEAM], part[:, :_SEAM]
    both = np.isfinite(before + seam) & [[name != "alias"] for name in names]
    for c, name in enumerate(names):
        unsigned = name in _UNSIGNED or (kind == "scg" and name in _TILTS)
        if unsigned and np.diff(before[c, both[c]]) @ np.diff(seam[c, both[c]]) < 0:
            part[c] *= -1
    offset = np.where(both, before - seam, 0).sum(axis=1) / np.maximum(both.sum(axis=1), 1)
    part += (offset * [name not in _ABSOLUTE for name in names])[:, np.newaxis]
    seam += np.where(both, before - seam, 0) * (1 - np.arange(seam.shape[1]) / _SEAM)
    np.copyto(seam, before, where=np.isnan(seam))
    out[:, first : first + part.shape[1]] = part


class LocalSurrogates(SignalTransformer):
    """The breathing waveforms of :class:`Surrogates`, for rows of minutes to days.

    Beats are found and measured a segment at a time, so a change of pulse, of polarity or of
    posture costs nothing elsewhere. Beats that movement has spoiled are bridged, and a stretch of
    mere noise is NaN. What atrial fibrillation or bigeminy does to the beats is taken out. The
    output is at 4 Hz.

    Each sensor has a further channel, ``noise``: how unlike their neighbours the beats of a PPG or
    an ECG are, or the size of a belt's or an accelerometer's movement above 2 Hz. All but a
    belt also have ``alias``: the rate per minute of a wave so fast that it or its overtones alias
    in the beats, or 0.

    An accelerometer may have three axes in any orientation, with gravity in them. Its
    ``baseline``, ``baseline2`` and ``baseline3`` are the tilt along the principal axes, and NaN for
    an axis that it lacks.

    Parameters
    ----------
    kind : str or tuple of str, default="ppg"
        "ppg", "ecg", "scg" or "resp". A tuple gives the kind of each sensor, in the order of the
        channels. If it holds one "scg", that sensor takes up to two further channels. Any other
        kind, given alone, stands for up to four channels, such as a PPG's wavelengths. "ibi"
        takes the series of :class:`~skresp.extraction.IntervalSeries`.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    segment : float, default=160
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
        segment: float = 160.0,
        vibration: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.kind = kind
        self.fs = fs
        self.segment = segment
        self.vibration = vibration
        self.n_jobs = n_jobs

    def _check_input(self, batch: Batch) -> None:
        check_sensors(batch, self.kind, "LocalSurrogates", ALL_KINDS)

    def _transform(self, batch: Batch) -> Batch:
        sensors = axes_of(self.kind, batch.n_channels, "LocalSurrogates", ALL_KINDS)
        kinds = [kind for kind, _ in sensors]
        labelled = zip(sensor_labels(kinds), kinds, strict=True)
        names = [
            f"{label}_{name}"
            for label, kind in labelled
            for name in channels_of(kind, self.vibration)
        ]
        out = np.empty((len(batch), len(names), n_samples(batch.duration, FS)))
        at = np.rint(np.arange(out.shape[-1]) * batch.fs / FS).astype(int)

        def fill(i: int) -> None:
            parts = []
            for kind, axes in sensors:
                parts.append(self._of_sensor(np.atleast_2d(batch.values[i])[axes], batch.fs, kind))
                if batch.gaps is not None:
                    gaps = np.atleast_2d(batch.gaps[i])[axes].take(at, axis=1, mode="clip")
                    parts[-1][:, gaps.any(axis=0)] = np.nan
            out[i] = np.vstack(parts)

        in_threads(fill, range(len(batch)), self.n_jobs)
        return batch.derive(out, "channels", fs=FS, axis=np.array(names))

    def _of_sensor(self, axes: Array, fs: float, kind: str) -> Array:
        names = channels_of(kind, self.vibration)
        out = np.full((len(names), n_samples(axes.shape[1] / fs, FS)), np.nan)
        alive = np.isfinite(axes[:, 0])
        if not alive.any():
            return out
        if kind == "ibi":
            return np.array([resample(axes[0], fs, FS), np.zeros(out.shape[1])])
        axes = axes if alive.all() else axes[alive]
        scale = np.sqrt(axes[:, :: 1 + axes.shape[1] // 2**16].var(axis=1).sum()) or 1.0

        def of_piece(piece: slice) -> Array:
            samples = axes[:, round(piece.start * fs / FS) : round(piece.stop * fs / FS)]
            return _of_segment(samples / scale, fs, kind, piece.stop - piece.start, self.vibration)

        segments = pieces(out.shape[1], round(max(self.segment, 30) * FS), _SEAM)
        for piece, part in zip(segments, in_threads(of_piece, segments, self.n_jobs), strict=True):
            _join(out, part, piece.start, kind, names)
        return out
