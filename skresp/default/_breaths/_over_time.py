"""Continuous respiratory phase, amplitude and respiration volume per time (RVT)."""

import numpy as np
from scipy import interpolate

from skresp._signal.arrays import Array
from skresp.default._breaths import _pauses
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._candidates import MIN_HOLD_SECONDS, Movement
from skresp.default._breaths._track import FS

COLUMNS = ("waveform", "phase", "rate", "amplitude", "rvt", "confidence")
#: Without a known next breath, the output is valid up to this many cycles from a breath.
_MAX_CYCLES_FROM_BREATH = 1.5


def _interpolate(times: Array, at: Array, values: Array) -> Array:
    """Interpolate without overshoot, and hold the two end values."""
    known = np.isfinite(values) & (np.diff(at, prepend=-np.inf) > 0)
    if known.sum() < 2:
        return np.full(len(times), values[known][0] if known.any() else np.nan)
    curve = interpolate.PchipInterpolator(at[known], values[known])
    return curve(times.clip(at[known][0], at[known][-1]))


def _is_near_a_breath(breaths: Array, times: Array, rate: Array) -> Array:
    after = breaths.searchsorted(times)
    edges = np.concatenate([[-np.inf], breaths, [np.inf]])
    nearest = np.minimum(times - edges[after], edges[after + 1] - times)
    return nearest * rate / 60 < _MAX_CYCLES_FROM_BREATH


def phase_of(belt: Movement, times: Array) -> Array:
    """Return the phase: 0 to pi in inspiration, on to 2 pi in expiration, constant in a hold."""
    breaths, held = belt.breaths, belt.stretches[np.diff(belt.stretches)[:, 0] >= MIN_HOLD_SECONDS]
    onsets = np.append(breaths["onset"], breaths["empty"][-1])
    onsets[1:-1] = np.where(np.isnan(onsets[1:-1]), breaths["empty"][:-1], onsets[1:-1])
    marks = np.append(np.column_stack([onsets[:-1], breaths["time"]]), onsets[-1])
    known = np.flatnonzero(np.isfinite(marks))
    moving = np.maximum.accumulate(marks[known] - _pauses.held_until(marks[known], held))
    halves = np.interp(times - _pauses.held_until(times, held), moving, known, np.nan, np.nan)
    # Across a mark that a gap has hidden, the phase is unknown.
    is_marked = np.append(np.diff(known) == 1, True)
    step = (known.searchsorted(np.nan_to_num(halves), "right") - 1).clip(0)
    return np.where(is_marked[step], np.pi * (halves % 2), np.nan)


def volume_per_time(belt: Movement, times: Array) -> Array:
    """Return the distance from the troughs' envelope to the peaks', over the period (Birn 2006)."""
    peaks = belt.breaths["time"]
    depth, periods = belt.breaths["depth"], np.diff(peaks)
    top = np.interp(peaks, belt.times, belt.denoised)
    troughs = np.where(np.isnan(belt.breaths["onset"]), peaks, belt.breaths["onset"])
    has_gap = np.diff(np.interp(peaks, belt.times, belt.lost.cumsum())) > 0
    period = _interpolate(times, peaks[:-1] + periods / 2, np.where(has_gap, np.nan, periods))
    return (_interpolate(times, peaks, top) - _interpolate(times, troughs, top - depth)).clip(
        0
    ) / period


def over_time(breathing: Breathing, times: Array) -> dict[str, Array]:
    """Return the `COLUMNS` at times within the recording. What a sensor cannot show is NaN."""
    out = {name: np.full(len(times), np.nan) for name in COLUMNS}
    out["confidence"][:] = 0
    if breathing.track is None or not breathing.sources:
        return out
    wave, table = breathing.waveform, breathing.table
    out["waveform"] = np.interp(times, np.arange(len(wave)) / FS, wave)
    has_signal = np.isfinite(out["waveform"]) & breathing.track.covers(times)
    breaths, rate = table["time"].to_numpy(), breathing.track.rate_at(times)
    is_near = has_signal & _is_near_a_breath(breaths, times, rate)
    # Elsewhere the track only repeats an earlier rate, or sits at the lower end of its grid.
    out["rate"] = np.where(is_near & ~breathing.track.is_paused(times), rate, np.nan)
    is_between = np.isfinite(np.append(np.nan, table["duration"]))[breaths.searchsorted(times)]
    shown = is_near | (has_signal & is_between)
    if len(table):
        out["confidence"][shown] = np.interp(times[shown], breaths, table["confidence"])
    belt = breathing.sources[0]
    if not isinstance(belt, Movement):  # a mixture swings even where no breathing shows
        out["waveform"][~shown] = np.nan
    elif not belt.is_tilt:
        if np.isfinite(belt.scale):
            out["waveform"] *= belt.unit * belt.scale
        if (own := ~belt.is_lost(times)).any() and len(belt.breaths["time"]):
            depth = _interpolate(times[own], belt.breaths["time"], belt.breaths["depth"])
            out["amplitude"][own] = belt.scale * depth
            out["rvt"][own] = belt.scale * volume_per_time(belt, times[own])
            out["phase"][own] = phase_of(belt, times[own])
    return out
