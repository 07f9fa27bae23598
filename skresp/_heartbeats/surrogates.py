"""From per-beat measures to evenly sampled respiratory surrogates."""

import numpy as np
from scipy import ndimage

from skresp._base.sensor_table import Kind
from skresp._heartbeats.ectopy import (
    bigeminy,
    has_alternans,
    is_explained,
    is_fibrillating,
    sinus_intervals,
    with_intervals_regressed_out,
    without_ectopic_response,
)
from skresp._heartbeats.measures import baselines, measure, typical_beats, without_outliers
from skresp._heartbeats.pulses import PulseRows, Pulses
from skresp._heartbeats.seams import remove_block_artefacts
from skresp._signal.arrays import Array, bridge
from skresp._signal.medians import running_median
from skresp._signal.runs import Runs
from skresp._signal.spline import on_grid, runs_on_grid

#: Seconds without a beat that make a gap. At 30 beats/min, beats are 2 s apart.
MAX_PAUSE = 4.0


def is_outlier(values: Array, rule: str | None, threshold: float | None) -> Array:
    """Mark the outlying beats, by the "percentile" rule or by the median absolute deviation."""
    if rule is None or len(values) == 0:
        return np.zeros(len(values), dtype=bool)
    if rule == "percentile":  # Pirhonen et al. 2018, on deviations so that no offset matters
        deviation = np.abs(values - np.median(values))
        return deviation > (threshold or 1.3) * np.percentile(deviation, 99)
    deviation = np.abs(values - running_median(values, 10))
    return deviation > (threshold or 4.0) * 1.4826 * np.median(deviation)


def blank_pauses(out: Array, runs: Runs, times: Array, grid: Array) -> None:
    """Set each row to NaN wherever its beats are more than `MAX_PAUSE` apart."""
    before = times - np.append(0, times[:-1])
    before[runs.bounds[:-1]] = times[runs.bounds[:-1]] - grid[0]
    at_end = grid[-1] - times[runs.bounds[1:] - 1] > MAX_PAUSE
    for i in np.flatnonzero(at_end | (runs.count(before > MAX_PAUSE) > 0)):
        run = runs.slices[i]
        pauses = np.append(before[run] > MAX_PAUSE, at_end[i])
        out[i][..., pauses[times[run].searchsorted(grid)]] = np.nan


def _interpolate_with_baseline(
    beats: PulseRows, times: Array, series: Array, normal: Array, levels: Array, grid: Array
) -> Array:
    """Interpolate the series of the normal beats, and put the baseline's `levels` after them."""
    measures = runs_on_grid(beats.runs.where(normal), times[normal], series, grid, True)
    return np.concatenate([measures, levels[:, np.newaxis]], axis=1)


def _without_outliers(runs: Runs, series: Array, levels: Array, fs: float) -> tuple[Array, Array]:
    whole = Runs([levels.shape[1]])
    return without_outliers(runs, series, 10), without_outliers(whole, levels, round(4 * fs))


def window_surrogates(
    rows: list[Pulses], kind: Kind, grid: Array, fs: float, *, repair: bool
) -> Array:
    """Return each row's measures and its baseline, on a grid sampled at `fs`."""
    beats = PulseRows(rows)
    runs = beats.runs
    normal = normal_interval = np.ones(len(runs.row), dtype=bool)
    if repair:
        normal, normal_interval = typical_beats(beats, beats.interval)
    at, series, height = measure(beats, kind, normal)
    times, normal_interval = at / beats.fs, normal_interval & (series[0] < MAX_PAUSE)
    for i in runs.having(~normal_interval):
        run = runs.slices[i]
        bridge(series[0, run], at[run], normal_interval[run])
    series = series.compress(normal, axis=1)
    levels = baselines(beats, at, normal, grid * beats.fs) / height[:, np.newaxis]
    if repair:
        series, levels = _without_outliers(runs.where(normal), series, levels, fs)
    out = _interpolate_with_baseline(beats, times, series, normal, levels, grid)
    blank_pauses(out, runs, times, grid)
    return out


def _restored(interval: Array) -> Array:
    """Return a row's sinus intervals, unless its irregularity is due to atrial fibrillation."""
    restored = sinus_intervals(interval)
    if (restored != interval).any() and is_fibrillating(interval):
        is_ectopy = is_explained(interval, restored, len(restored) // 2).mean() > 0.5
        return restored if is_ectopy else interval
    return restored


def _remove_false_rhythms(
    series: Array,
    levels: Array,
    times: Array,
    grid: Array,
    normal: Array,
    has_ectopy: bool,
    block: float | None,
) -> Array:
    """Correct one row's measures and baseline in place. Return the degree of alternation."""
    interval = series[0]
    if block is not None:
        rows = np.vstack([series, np.interp(times, grid, levels)])
        rows = remove_block_artefacts(rows, times, block, normal)
        series[:], levels[:] = rows[:-1], on_grid(times, rows[-1:], grid, True)
    alternation = np.maximum(bigeminy(interval), has_alternans(series[1], interval))
    if has_ectopy:
        restored = sinus_intervals(interval)
        rows = np.vstack([restored, series[1:], np.interp(times, grid, levels)])
        rows = without_ectopic_response(rows, interval, restored)
        series[:], levels[:] = rows[:-1], on_grid(times, rows[-1:], grid, True)
    elif is_fibrillating(interval):
        series[1:] = with_intervals_regressed_out(series[1:], interval, normal)
    return np.interp(grid, times, alternation)


def segment_surrogates(
    rows: list[Pulses], kind: Kind, grid: Array, fs: float, blocks: list[float | None]
) -> Array:
    """Return each row's measures and its baseline, with non-respiratory rhythms removed.

    These are atrial fibrillation, premature beats, alternans and prolonged movement, and the edge
    artefacts of block-wise filtering where `blocks` gives a block length in s.
    """
    beats = PulseRows(rows)
    runs = beats.runs
    restored = np.concatenate([_restored(beats.interval[run]) for run in runs.slices])
    is_ectopic = restored != beats.interval
    normal, normal_interval = typical_beats(beats, restored, use_clean_stretches=kind.needs_pulse)
    with_ectopy = runs.having(is_ectopic)
    for run in (runs.slices[i] for i in with_ectopy):
        # Premature beats and the beats before them are misshapen, but always in the same way.
        for is_normal in (normal, normal_interval):
            is_normal[run] |= is_ectopic[run] | np.roll(is_ectopic[run], -1)

    at, series, height = measure(beats, kind, normal)
    times, interval = at / beats.fs, series[0]
    levels = baselines(beats, at, normal, grid * beats.fs) / height[:, np.newaxis]
    alternation = np.empty(levels.shape)
    for i, run in enumerate(runs.slices):
        alternation[i] = _remove_false_rhythms(
            series[:, run], levels[i], times[run], grid, normal[run], i in with_ectopy, blocks[i]
        )
        bridge(interval[run], at[run], normal_interval[run] & (interval[run] < MAX_PAUSE))

    series, levels = _without_outliers(runs.where(normal), series[:, normal], levels, fs)
    out = _interpolate_with_baseline(beats, times, series, normal, levels, grid)
    for i in np.flatnonzero(alternation.any(axis=1)).tolist():
        smooth = ndimage.gaussian_filter1d(out[i], 0.9 * rows[i].period * fs)
        out[i] += alternation[i] * (smooth - out[i])
    blank_pauses(out, runs, times, grid)
    return out
