"""Surrogates of long recordings, in which the pulse and the posture change."""

from typing import ClassVar

import numpy as np
from scipy import ndimage

from skresp._core.base import SignalTransformer
from skresp._core.batch import Array, Batch, n_samples
from skresp._core.numerics import running_median
from skresp._core.params import POSITIVE, Rules
from skresp._core.resampling import resample
from skresp._core.sensors import (
    CHANNELS,
    FS,
    MEASURES,
    axes_of,
    check_sensors,
    sensor_labels,
)
from skresp._core.spectrum import centre
from skresp._core.windows import pieces
from skresp._heartbeats.find import find_beats
from skresp._heartbeats.pulses import Pulses, mirrored_filter
from skresp._heartbeats.surrogates import of_beats
from skresp.default._aliasing import fast_wave

_SEAM = 40  # output samples that two segments share
#: Channels along a principal axis, whose sign is arbitrary.
_UNSIGNED = {"ppg": (8, 9), "ecg": (7, 8), "scg": (3, 4, 5)}
_MOST_UNLIKE = 0.3  # where most beats differ more from their neighbours, they are not beats


def _principal(axes: Array, like: Array) -> Array:
    """Turn the axes so that the last holds most of the variance of `like`."""
    return np.linalg.eigh(like @ like.T)[1].T @ axes


def _unlikeness(pulses: Pulses, grid: Array, reach: int) -> Array:
    unlike = np.where(np.isnan(pulses.likeness), 0, 1 - pulses.likeness)
    return np.interp(grid, pulses.top / pulses.fs, running_median(unlike, reach))


def _of_heart(x: Array, fs: float, kind: str, grid: Array, tilt: Array | None = None) -> Array:
    out = np.full((len(MEASURES[kind]) + 3, len(grid)), np.nan)
    pulses = next(find_beats(x[np.newaxis], fs, kind)) if np.ptp(x) > 0 else None
    if pulses is not None:
        out[:-2] = of_beats([pulses], kind, grid, FS, repair=True, steady=True)[0]
        out[-2] = _unlikeness(pulses, grid, 1)
        wave = (pulses.wave, pulses.fs) if tilt is None else (tilt, fs)
        out[-1] = fast_wave(*wave, pulses.upstroke / pulses.fs, grid)
        out[:, _unlikeness(pulses, grid, 20) > _MOST_UNLIKE + 0.1 * (kind == "scg")] = np.nan
    return out


def _of_movement(axes: Array, fs: float) -> tuple[Array, Array]:
    """Return the axes at `FS`, and the size of what is too fast for that."""
    slow = resample(axes, fs, FS)
    if fs <= FS:
        return slow, np.zeros(slow.shape[1])
    fast = (mirrored_filter(axes, fs, FS / 2, None) ** 2).sum(axis=0)
    at = np.rint(np.arange(slow.shape[1]) * fs / FS).astype(int).clip(0, len(fast) - 1)
    return slow, np.sqrt(ndimage.uniform_filter1d(fast, round(fs))[at].clip(0))


def _of_segment(axes: Array, fs: float, kind: str, n: int) -> Array:
    grid = np.arange(n) / FS
    if kind in ("ppg", "ecg"):
        return _of_heart(axes[0], fs, kind, grid)
    out = np.full((len(CHANNELS[kind]), n), np.nan)
    slow, fast = _of_movement(centre(axes), fs)
    reached = np.arange(n).clip(0, len(fast) - 1)
    if len(axes) > 1:
        change = slow[:, 4:] - slow[:, :-4]  # over a second, which favours breaths over drift
        slow = _principal(slow, change / (np.linalg.norm(change, axis=0) + 1e-300) ** 0.5)
    noise = CHANNELS[kind].index("noise")
    out[noise - len(slow) : noise + 1] = np.vstack([slow, fast])[:, reached]
    if kind == "scg" and fs >= 25:
        shaking = _principal(axes, mirrored_filter(axes, fs, 5.0, None))[-1]
        tilts = mirrored_filter(centre(axes), fs, None, 4.0)
        heart = _of_heart(shaking, fs, kind, grid, _principal(tilts, np.diff(tilts))[-1])
        out[:3], out[-1] = heart[:3], heart[-1]
    return out


def _join(out: Array, part: Array, first: int, kind: str) -> None:
    """Write `part` from `first` on, at the level and with the signs of what it overlaps."""
    before, seam, names = out[:, first : first + _SEAM], part[:, :_SEAM], CHANNELS[kind]
    both = np.isfinite(before + seam) & [[name != "alias"] for name in names]
    for c in _UNSIGNED.get(kind, ()):
        if np.diff(before[c, both[c]]) @ np.diff(seam[c, both[c]]) < 0:
            part[c] *= -1
    offset = np.where(both, before - seam, 0).sum(axis=1) / np.maximum(both.sum(axis=1), 1)
    part += (offset * [name not in ("interval", "noise") for name in names])[:, np.newaxis]
    seam += np.where(both, before - seam, 0) * (1 - np.arange(seam.shape[1]) / _SEAM)
    np.copyto(seam, before, where=np.isnan(seam))
    out[:, first : first + part.shape[1]] = part


class LocalSurrogates(SignalTransformer):
    """The breathing waveforms of :class:`Surrogates`, for rows of minutes to days.

    Beats are found and measured a segment at a time, so a change of pulse, of polarity or of
    posture costs nothing elsewhere, and a stretch without a pulse is NaN. What atrial
    fibrillation or bigeminy does to the beats is taken out. The output is at 4 Hz.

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
        kind, given alone, stands for up to four channels, such as a PPG's wavelengths.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    segment : float, default=160
        The longest segment, in seconds. Under 30 counts as 30.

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
    _rules: ClassVar[Rules] = {"segment": POSITIVE}

    def __init__(
        self,
        kind: str | tuple[str, ...] = "ppg",
        *,
        fs: float | None = None,
        segment: float = 160.0,
    ) -> None:
        self.kind = kind
        self.fs = fs
        self.segment = segment

    def _check_input(self, batch: Batch) -> None:
        check_sensors(batch, self.kind, "LocalSurrogates")

    def _transform(self, batch: Batch) -> Batch:
        sensors = axes_of(self.kind, batch.n_channels, "LocalSurrogates")
        kinds = [kind for kind, _ in sensors]
        labelled = zip(sensor_labels(kinds), kinds, strict=True)
        names = [f"{label}_{name}" for label, kind in labelled for name in CHANNELS[kind]]
        out = np.empty((len(batch), len(names), n_samples(batch.duration, FS)))
        at = np.rint(np.arange(out.shape[-1]) * batch.fs / FS).astype(int)
        for i, row in enumerate(batch.values):
            parts = []
            for kind, axes in sensors:
                parts.append(self._of_sensor(np.atleast_2d(row)[axes], batch.fs, kind))
                if batch.gaps is not None:
                    gaps = np.atleast_2d(batch.gaps[i])[axes].take(at, axis=1, mode="clip")
                    parts[-1][:, gaps.any(axis=0)] = np.nan
            out[i] = np.vstack(parts)
        return batch.derive(out, "channels", fs=FS, axis=np.array(names))

    def _of_sensor(self, axes: Array, fs: float, kind: str) -> Array:
        out = np.full((len(CHANNELS[kind]), n_samples(axes.shape[1] / fs, FS)), np.nan)
        alive = np.isfinite(axes[:, 0])
        if not alive.any():
            return out
        axes = axes if alive.all() else axes[alive]
        scale = np.sqrt(axes[:, :: 1 + axes.shape[1] // 2**16].var(axis=1).sum()) or 1.0
        for piece in pieces(out.shape[1], round(max(self.segment, 30) * FS), _SEAM):
            samples = axes[:, round(piece.start * fs / FS) : round(piece.stop * fs / FS)]
            part = _of_segment(samples / scale, fs, kind, piece.stop - piece.start)
            _join(out, part, piece.start, kind)
        return out
