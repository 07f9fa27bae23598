"""From beats to the breathing waveforms that they carry."""

import numpy as np
from scipy import ndimage

from skresp._base.sensor_table import Kind
from skresp._heartbeats.ectopy import is_explained, sinus_intervals, without_ectopic_response
from skresp._heartbeats.measures import baselines, measure, typical_beats, without_outliers
from skresp._heartbeats.pulses import MIN_BEATS, PulseRows, Pulses
from skresp._heartbeats.rhythm import bigeminy, is_fibrillating, with_intervals_regressed_out
from skresp._heartbeats.seams import without_seams
from skresp._heartbeats.series import MAX_PAUSE, blank_pauses
from skresp._signal.arrays import Array, bridge
from skresp._signal.runs import Runs
from skresp._signal.spline import on_grid, runs_on_grid


def _joined_on_grid(
    beats: PulseRows, times: Array, series: Array, usual: Array, levels: Array, grid: Array
) -> Array:
    """Interpolate the series of the usual beats, and put the baseline's `levels` after them."""
    measures = runs_on_grid(beats.runs.where(usual), times[usual], series, grid, True)
    return np.concatenate([measures, levels[:, np.newaxis]], axis=1)


def _without_outliers(runs: Runs, series: Array, levels: Array, fs: float) -> tuple[Array, Array]:
    whole = Runs([levels.shape[1]])
    return without_outliers(runs, series, 10), without_outliers(whole, levels, round(4 * fs))


def of_beats(rows: list[Pulses], kind: Kind, grid: Array, fs: float, *, repair: bool) -> Array:
    """Return each row's measures and its baseline, on a grid sampled at `fs`."""
    beats = PulseRows(rows)
    runs = beats.runs
    usual = spaced = np.ones(len(runs.row), dtype=bool)
    if repair:
        usual, spaced = typical_beats(beats, beats.interval)
    at, series, height = measure(beats, kind, usual)
    times, spaced = at / beats.fs, spaced & (series[0] < MAX_PAUSE)
    for i in runs.having(~spaced):
        run = runs.slices[i]
        bridge(series[0, run], at[run], spaced[run])
    series = series.compress(usual, axis=1)
    levels = baselines(beats, at, usual, grid * beats.fs) / height[:, np.newaxis]
    if repair:
        series, levels = _without_outliers(runs.where(usual), series, levels, fs)
    out = _joined_on_grid(beats, times, series, usual, levels, grid)
    blank_pauses(out, runs, times, grid)
    return out


def of_long_row(pulses: Pulses, kind: Kind, grid: Array, fs: float, block: float | None) -> Array:
    """Do as `of_beats` for one row of minutes, which is long enough to judge its rhythm.

    The measures lose what atrial fibrillation, premature beats or long movement does to them. If
    the row was filtered in blocks of so many seconds, they lose what the seams do too.
    """
    beats = PulseRows([pulses])
    restored = sinus_intervals(beats.interval)
    if (restored != beats.interval).any() and is_fibrillating(beats.interval):
        explained = is_explained(beats.interval, restored, len(restored) // 2)
        restored = restored if explained.mean() > 0.5 else beats.interval
    is_ectopic = restored != beats.interval
    usual, spaced = typical_beats(beats, restored, by_best=kind.needs_pulse)
    if is_ectopic.any():  # they and the beats before them are misshapen, but always alike
        usual, spaced = (ok | is_ectopic | np.roll(is_ectopic, -1) for ok in (usual, spaced))
    if usual.sum() < MIN_BEATS:
        return np.full((len(kind.measures) + 1, len(grid)), np.nan)

    at, series, height = measure(beats, kind, usual)
    times, interval = at / beats.fs, series[0]
    levels = baselines(beats, at, usual, grid * beats.fs) / height
    if block is not None:
        rows = np.vstack([series, np.interp(times, grid, levels[0])])
        rows = without_seams(rows, times, block, usual)
        series[:], levels = rows[:-1], on_grid(times, rows[-1:], grid, True)
    paired = np.interp(grid, times, bigeminy(interval))
    if is_ectopic.any():
        restored = sinus_intervals(interval)
        rows = np.vstack([restored, series[1:], np.interp(times, grid, levels[0])])
        rows = without_ectopic_response(rows, interval, restored)
        series[:], levels = rows[:-1], on_grid(times, rows[-1:], grid, True)
    elif is_fibrillating(interval):
        series[1:] = with_intervals_regressed_out(series[1:], interval, usual)
    spaced &= interval < MAX_PAUSE
    bridge(interval, at, spaced)

    series, levels = _without_outliers(Runs([usual.sum()]), series[:, usual], levels, fs)
    out = _joined_on_grid(beats, times, series, usual, levels, grid)
    if paired.any():
        out += paired * (ndimage.gaussian_filter1d(out, 0.9 * pulses.period * fs) - out)
    blank_pauses(out, beats.runs, times, grid)
    return out[0]
