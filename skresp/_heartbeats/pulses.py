"""Pulses in a PPG."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skresp._heartbeats import detection
from skresp._signal.arrays import Array, differences, stacked
from skresp._signal.filters import butterworth_sections, filtfilt_inplace
from skresp._signal.medians import median
from skresp._signal.resampling import resample
from skresp._signal.runs import Runs
from skresp._signal.spectrum import centre, standardize
from skresp._signal.vertices import vertices_in_rows

DETECTORS = ("derivative", "ims")
#: The range of plausible heart rates, in beats/min.
HEART_RANGE = (25.0, 240.0)
#: Cutoff, in Hz, of the low-pass filter before pulse detection.
LOWPASS = 8.0
#: The cutoff in Hz and the order of a second low-pass, for flicker and broadband noise. It is used
#: where it removes this share of the derivative's power, which no pulse has up there.
_STEEP_LOWPASS, _STEEP_ORDER, _MIN_INTERFERENCE = 7.0, 8, 0.12
#: It is tried only if the derivative's RMS frequency, in Hz, is above this.
_MAX_CLEAN_FREQUENCY = 4.0
#: The derivative of flicker or noise is symmetric: its skewness is below this.
_MAX_INTERFERENCE_SKEWNESS = 0.4
#: The cutoff in Hz for pulses whose higher harmonics are lost in noise.
_NARROW_LOWPASS = 4.5
#: The `min_correlation` and `regular_below` of `accepted_rows`. Noise stays below the first.
PULSE_CORRELATION = (0.78, 0.88)
#: Thresholds that accept any row with a plausible heart rate.
ANY_CORRELATION = (-1.0, -1.0)
MIN_BEATS = 4


@dataclass(frozen=True)
class Pulses:
    """The pulses of one row, as indices into `wave`: the smoothed signal, pulses upwards."""

    wave: Array
    slope: Array
    fs: float
    foot: Array
    upstroke: Array
    top: Array
    correlation: Array
    #: Whether the rhythm is regular under sensor noise, which explains a low correlation.
    is_under_noise: bool = False

    @cached_property
    def period(self) -> float:
        """The median beat interval, in s."""
        return max(median(differences(self.top)), 1.0) / self.fs


class PulseRows:
    """The pulses of rows of equal length, concatenated."""

    def __init__(self, rows: list[Pulses]) -> None:
        self.rows, self.fs, self.runs = rows, rows[0].fs, Runs([len(row.top) for row in rows])
        #: In samples: the interval before each beat, and each row's median interval.
        self.interval = self.runs.differences(self.gather("top"))
        self.period = np.maximum(self.runs.median(self.interval), 1.0)

    @cached_property
    def waves(self) -> Array:
        return stacked([row.wave for row in self.rows])

    def gather(self, name: str) -> Array:
        """Return a field of `Pulses` that has a value for each beat."""
        return np.concatenate([getattr(row, name) for row in self.rows])

    def extrema(self, name: str) -> Array:
        """Return the exact position and the height of each "foot", "top" or "upstroke"."""
        series = stacked([row.slope for row in self.rows]) if name == "upstroke" else self.waves
        return vertices_in_rows(series, self.runs.row, self.gather(name))

    def usual(self, values: Array) -> Array:
        """Return for each beat the magnitude of its row's median, for normalization."""
        size = np.abs(self.runs.median(values))
        return np.where(size > 0, size, 1.0)[self.runs.row]


def mirrored_filter(
    values: Array, fs: float, low: float | None, high: float | None, order: int = 2
) -> Array:
    """Filter with mirrored ends: quick, and good enough for finding beats."""
    n = values.shape[-1]
    pad = min(n - 1, round(1.5 * fs))
    for band in ((low, None), (None, high)):
        if band != (None, None):
            ends = values[..., 1 : pad + 1][..., ::-1], values[..., n - 1 - pad : -1][..., ::-1]
            padded = np.concatenate([ends[0], values, ends[1]], axis=-1, dtype=float)
            filtered = filtfilt_inplace(padded, butterworth_sections(fs, *band, order))
            values = filtered[..., pad : pad + n]
    return np.ascontiguousarray(values)


def _remove_interference(waves: Array, raw: Array, fs: float) -> Array:
    """Low-pass steeply, in place, the rows with much power above the pulse band. List them."""
    slopes = np.diff(waves)
    power, curvature = np.vecdot(slopes, slopes), np.diff(slopes)
    is_rough = (
        np.vecdot(curvature, curvature) > (2 * np.pi * _MAX_CLEAN_FREQUENCY / fs) ** 2 * power
    )
    rows = np.flatnonzero(is_rough)
    if len(rows) == 0:
        return rows
    smooth = mirrored_filter(waves[rows], fs, None, _STEEP_LOWPASS, _STEEP_ORDER)
    removed = slopes[rows] - np.diff(smooth)
    has_interference = np.vecdot(removed, removed) > _MIN_INTERFERENCE * power[rows]
    # Under a far too high `fs`, the pulse itself lies up there, and its upstrokes give it away.
    skewness = (standardize(np.diff(raw[rows] - smooth)) ** 3).mean(axis=1)
    has_interference &= np.abs(skewness) < _MAX_INTERFERENCE_SKEWNESS
    waves[rows[has_interference]] = smooth[has_interference]
    return rows[has_interference]


def at_working_rate(values: Array, fs: float, min_fs: float) -> Iterator[tuple[Array, float]]:
    """Yield a few rows at a time, at a whole multiple or fraction of `fs` just above `min_fs`."""
    to = fs * np.ceil(min_fs / fs) if fs < min_fs else fs / (fs // min_fs)
    for first in range(0, len(values), 64):
        rows = centre(values[first : first + 64])
        yield (rows if to == fs else resample(rows, fs, to)), to


def accepted_rows(
    rows: list[Pulses], min_correlation: float, regular_below: float = 0.0
) -> list[Pulses | None]:
    """Keep the rows whose pulses match their template, at a plausible heart rate.

    Smooth noise can reach `regular_below`, so under that correlation the rhythm must be regular.
    """
    beats = PulseRows(rows)
    runs, correlation = beats.runs, beats.gather("correlation")
    known = runs.where(np.isfinite(correlation))
    usual, rate = known.median(correlation[np.isfinite(correlation)]), 60 * beats.fs / beats.period
    steady = runs.median(np.abs(runs.differences(beats.interval))) <= 0.15 * beats.period
    good = (runs.counts >= MIN_BEATS) & (known.counts >= 2) & (usual >= min_correlation)
    good &= (
        (steady | (usual >= regular_below)) & (HEART_RANGE[0] <= rate) & (rate <= HEART_RANGE[1])
    )
    return [row if is_good else None for row, is_good in zip(rows, good, strict=True)]


def find_pulses(
    values: Array,
    fs: float,
    detector: str = "derivative",
    lowpass: float | None = LOWPASS,
    *,
    strict: bool = True,
) -> Iterator[Pulses | None]:
    """Yield the pulses of each row, or None where it has no pulse.

    They are detected after a low-pass at `LOWPASS`, and measured after one at `lowpass`. With
    ``strict=False``, rows with poorly correlated pulses are kept.
    """
    for rows, to in at_working_rate(values, fs, 100):
        waves = mirrored_filter(rows, to, None, LOWPASS)
        noisy = _remove_interference(waves, rows, to)
        smooth = waves.copy() if lowpass != LOWPASS else None
        found = _find(waves, mirrored_filter(waves, to, 0.3, None), to, detector)
        for i in noisy:
            found[i] = _in_narrow_band(found[i], detector)
        for i, pulses in enumerate(
            accepted_rows(found, *(PULSE_CORRELATION if strict else ANY_CORRELATION))
        ):
            if pulses is not None and smooth is not None:
                # Detection may have flipped the wave.
                pulses = _refine_on(pulses, rows[i] * np.sign(smooth[i] @ pulses.wave), lowpass)
            yield pulses


def _in_narrow_band(pulses: Pulses, detector: str) -> Pulses:
    """Search again below `_NARROW_LOWPASS` if noise hides the pulses, as in a camera's signal.

    Noise in that band resembles pulses, so only a regular rhythm is accepted.
    """
    if np.count_nonzero(pulses.correlation > PULSE_CORRELATION[1]) >= len(pulses.top) / 2:
        return pulses
    fs = pulses.fs
    wave = mirrored_filter(pulses.wave[np.newaxis], fs, None, _NARROW_LOWPASS, _STEEP_ORDER)
    (narrow,) = _find(wave, mirrored_filter(wave, fs, 0.3, None), fs, detector)
    change = np.abs(np.diff(narrow.top, 2))
    is_regular = len(change) >= 16 and median(change * 1.0) < 0.1 * narrow.period * fs
    return replace(narrow, is_under_noise=True) if is_regular else pulses


def _refine_on(pulses: Pulses, row: Array, lowpass: float | None) -> Pulses:
    """Move each foot and top to the nearby extreme of the row under another low-pass."""
    if lowpass is not None and lowpass < pulses.fs / 2:
        row = mirrored_filter(row[np.newaxis], pulses.fs, None, lowpass)[0]
    reach = round(0.06 * pulses.fs)

    def moved(marks: Array, sense: int) -> Array:
        near = (marks[:, np.newaxis] + np.arange(-reach, reach + 1)).clip(0, len(row) - 1)
        return near[np.arange(len(marks)), (sense * row[near]).argmax(axis=1)]

    foot, top, slope = moved(pulses.foot, -1), moved(pulses.top, 1), np.diff(row, append=row[-1])
    return replace(pulses, wave=row, slope=slope, foot=foot, top=top)


def _relative_heights(runs: Runs, at: Array, height: Array, fs: float) -> Array:
    usual, relative = detection.sliding_level(runs, at, height, 3 * fs), np.empty(len(at))
    for run in runs.slices:
        if run.stop > run.start:
            first = usual[run.start]
            relative[run] = detection.adaptive_amplitude(at[run], height[run], first, 2.5 * fs)
    return relative


def _find(waves: Array, levels: Array, fs: float, detector: str) -> list[Pulses]:
    """Search `levels`, which are `waves` without their baselines."""
    slopes = detection.orient(waves, levels)
    runs, marks = detection.rises(levels, 1 if detector == "derivative" else round(0.03 * fs))
    foot, upstroke, top = marks
    if detector == "derivative":
        steepness = slopes[runs.row, upstroke]
        relative = steepness / detection.sliding_level(runs, upstroke, steepness, 3 * fs)
    else:
        relative = _relative_heights(
            runs, upstroke, levels[runs.row, top] - levels[runs.row, foot], fs
        )
    # Above the maximum heart rate, the refractory period would halve the detected rate.
    strong = runs.where(relative > 0.7)
    too_fast = (
        strong.median(strong.differences(upstroke[relative > 0.7])) < 60 * fs / HEART_RANGE[1]
    )
    keep = detection.choose(runs, upstroke, relative, 0.2 * fs, 0.2) & ~too_fast[runs.row]
    for slope, run in zip(slopes, runs.slices, strict=True):
        kept = run.start + np.flatnonzero(keep[run])
        keep[kept] = detection.one_per_cycle(slope, upstroke[kept], relative[kept], fs, 1.3)
    runs, (foot, upstroke, top) = runs.where(keep), marks.compress(keep, axis=1)
    periods, rows = np.fmin(runs.median(runs.differences(upstroke)), 1.2 * fs).tolist(), []
    for wave, slope, run, period in zip(waves, slopes, runs.slices, periods, strict=True):
        at, before, after = upstroke[run], int(0.3 * period), int(0.7 * period)
        correlation = detection.template_correlation(slope, at, before, after)
        rows.append(Pulses(wave, slope, fs, foot[run], at, top[run], correlation))
    return rows
