"""What kind of recording a signal looks like, by its name and by its waveform."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from skresp._base.batch import Batch
from skresp._base.sensor_table import AXES, KINDS, USUAL, Beat
from skresp._base.sensors import as_kind, count_with_axes
from skresp._signal.arrays import TINY, Array, bridge
from skresp._signal.medians import median
from skresp._signal.resampling import resample
from skresp._signal.spectrum import centre
from skresp._warnings import warn
from skresp.io._names import axes_among, kind_by_name

_EXCERPT = 20.0  # seconds


#: The name and the unit of each channel. Either may be empty.
Names = Sequence[tuple[str, str]]


class UnknownKindError(ValueError):
    """Neither the name nor the waveform of a channel settles its kind."""


class InferredKind(NamedTuple):
    """The kind of a channel, or None, and a phrase that gives the evidence."""

    kind: str | None
    evidence: str


def infer_channel_kinds(values: Array, fs: float, names: Names | None = None) -> list[InferredKind]:
    """Infer the kind of each channel from its name and its waveform, without raising."""
    channels = np.atleast_2d(values)
    names = names or [("", "")] * len(channels)
    axes = axes_among([f"{name} {unit}" for name, unit in names])
    inferred = []
    for i, (x, (name, _)) in enumerate(zip(channels, names, strict=True)):
        if kind := AXES if i in axes else kind_by_name([name]):
            inferred.append(InferredKind(kind, "from its name"))
        elif kind := kind_by_waveform(x, fs):
            inferred.append(InferredKind(kind, "from its waveform"))
        else:
            inferred.append(InferredKind(USUAL, "the default"))
    return inferred


def infer_kinds(
    values: Array, fs: float, names: Names | None = None, notes: list[str] | None = None
) -> str | tuple[str, ...]:
    """Return the `kind` of a recording, or raise `UnknownKindError`.

    A sentence with the evidence for each channel is appended to `notes`.
    """
    kinds = []
    for i, (kind, evidence) in enumerate(infer_channel_kinds(values, fs, names)):
        label = repr(names[i][0][:60]) if names and names[i][0] else f"channel {i}"
        if kind is None:
            raise UnknownKindError(f"Cannot infer the kind of {label}: {evidence}. Pass kind=.")
        kinds.append(kind)
        if notes is not None:
            notes.append(f"took {label} for {KINDS[kind].called} (--kind {kind}), {evidence}.")
    return sensors_of(kinds)


def check_given_kinds(values: Array, fs: float, kinds: Sequence[str]) -> None:
    """Warn of a channel whose waveform clearly contradicts the kind given for it."""
    channels = np.atleast_2d(values)
    for i, (x, kind) in enumerate(zip(channels, kinds, strict=False)):
        row = KINDS[kind]
        seen = None if row.has_axes else kind_by_waveform(x, fs, row.beat != Beat.PULSE)
        if seen is not None and KINDS[seen].beat != row.beat:
            which = f"Channel {i}" if len(channels) > 1 else "The signal"
            warn(
                f"{which} is taken for {row.called}, but looks like {KINDS[seen].called}, so its "
                f"rates may be wrong. Pass kind={seen!r}, or check that fs is {fs:g} Hz."
            )
            return


def check_same_person(values: Array, fs: float, kinds: Sequence[str]) -> None:
    """Raise ValueError if the rows are separate people or windows, not simultaneous channels."""
    channels = np.atleast_2d(values)
    if len(channels) > 1 and set(kinds) == {USUAL} and share_no_pulse(channels, fs):
        raise ValueError(
            f"The {len(channels)} channels share no pulse, so they are not simultaneous signals of "
            "one person. If they are windows or separate recordings, pass one at a time."
        )


def sensors_of(kinds: list[str]) -> str | tuple[str, ...]:
    """Turn each channel's kind into a `kind`, in which an accelerometer's axes are one sensor."""
    if count_with_axes(kinds) in (2, 3):
        kinds = [k for i, k in enumerate(kinds) if not KINDS[k].has_axes or kinds[:i][-1:] != [k]]
    return as_kind(kinds)


def likely_kind(channel: Any, x: Array, fs: float) -> tuple[str, str]:
    """Return a channel's kind by its name, else by its waveform, else a PPG, and say which."""
    if channel.kind:
        return channel.kind, "from its name"
    seen = kind_by_waveform(x, fs)
    return (seen, "from its waveform") if seen else (USUAL, "the default")


def _excerpts(x: Array, fs: float) -> Array:
    """Return up to seven stretches from all over the recording that have few gaps."""
    size = min(round(_EXCERPT * fs), len(x))
    n = min(7, len(x) // size)
    rows = np.array([x[i * (len(x) - size) // max(n - 1, 1) :][:size] for i in range(n)])
    known = np.isfinite(rows)
    if known.all():
        return rows
    for row, good in zip(rows, known, strict=True):
        bridge(row, np.arange(size), good)
    return rows[known.mean(axis=1) > 0.7]


def _moment(rows: Array, order: int) -> Array:
    """Return the skewness (3) or the kurtosis (4) of rows that have no mean."""
    rows = rows.astype(float)
    squares = rows * rows
    variance = squares.mean(axis=1) + 1e-100
    return (
        np.vecdot(squares, rows if order == 3 else squares)
        / rows.shape[1]
        / variance ** (order / 2)
    )


@lru_cache(maxsize=8)
def _taper(n: int) -> Array:
    return np.hanning(n + 1)[:-1].astype(np.float32)


def kind_by_waveform(x: Array, fs: float, seek_pulse: bool = True) -> str | None:
    """Return "resp", "ecg" or "ppg" where the waveform leaves no doubt, and None elsewhere.

    A breath has its speed under 40 a minute, an ECG in rare spikes, and a pulse in its upstrokes.
    Fast breathing, a weak pulse and noise look like none of them. A pulse costs most to tell, and
    without `seek_pulse` it gives None.
    """
    if fs < 8 or len(x) < 8 * fs or len(rows := _excerpts(x, fs)) == 0:
        return None
    rows = rows[:, : rows.shape[1] // (step := max(int(fs // 100), 1)) * step]
    fs /= step
    if step > 1:
        rows = rows.reshape(len(rows), -1, step).mean(axis=-1)
    speed = np.empty(rows.shape)  # of the same length, which tends to suit the FFT
    np.subtract(rows[:, 1:], rows[:, :-1], out=speed[:, 1:])
    speed[:, 0] = speed[:, 1]
    high, low = speed.max(axis=1), speed.min(axis=1)
    varies = high - low > 1e-9 * max(high.max(), -low.min())
    if not varies.any():
        return None
    speed *= 1 / np.where(varies, high - low, np.inf)[:, np.newaxis]
    speed, n = centre(speed.astype(np.float32)[varies]), rows.shape[1]
    spectrum = fft.rfft(speed * _taper(n))[:, : ceil(30 * n / fs)]
    power = spectrum.real**2 + spectrum.imag**2

    def share(low: float, high: float, of: tuple[float, float]) -> float:
        part, whole = (
            power[:, ceil(a * n / fs) : ceil(b * n / fs)].sum(axis=1) for a, b in ((low, high), of)
        )
        return median(part / (whole.astype(float) + TINY))

    slow, sharp = share(0.07, 0.65, (0.07, 4)), share(8, 30, (0.65, 30))
    if sharp > 0.55 and median(_moment(speed, 4)) > 8:
        return "ecg" if slow < 0.12 else None  # an impedance can pick up the ECG
    if slow > 0.6 or share(0.17, 0.65, (0.07, 4)) > 0.3:  # vasomotion is slower still
        return "resp"
    if not seek_pulse or slow >= 0.02 or sharp >= 0.25:
        return None
    under_8_hz = centre(resample(speed[:, 1:].astype(float), fs, min(fs, 16)))
    return "ppg" if median(np.abs(_moment(under_8_hz, 3))) > 1 else None


def share_no_pulse(channels: Array, fs: float) -> bool:
    """Tell rows that are separate windows or people from the wavelengths of one pulse."""
    lag, part = max(round(0.15 * fs), 1), channels[:, : round(600 * fs)]
    part = np.where(np.isfinite(part), part, np.nan)
    changes = np.sign(np.nan_to_num(part[:, lag:] - part[:, :-lag]))
    changes = changes[np.ptp(changes, axis=1) > 0] if changes.size else changes[:0]
    return len(changes) > 1 and bool(np.abs(np.triu(np.corrcoef(changes), 1)).max() < 0.15)


def warn_unless_like(recording: Batch, kinds: list[str]) -> None:
    """Warn of a channel that plainly looks like another kind. An accelerometer is not judged."""
    channels = np.atleast_2d(recording.values[0])
    if len(channels) > 1 and set(kinds) == {USUAL} and share_no_pulse(channels, recording.fs):
        warn(
            f"The {len(channels)} channels share no pulse, but are taken for one person's at one "
            "time. If they are windows or separate recordings, pass one at a time."
        )
    check_given_kinds(channels, recording.fs, kinds)
