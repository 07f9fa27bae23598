"""From beats to the breathing waveforms that they carry."""

import numpy as np
from scipy import ndimage

from skresp._core.sensor_table import Kind
from skresp._heartbeats.measures import (
    baselines,
    measure,
    typical_beats,
    without_outliers,
)
from skresp._heartbeats.pulses import PulseRows, Pulses
from skresp._heartbeats.rhythm import bigeminy, is_fibrillating, with_intervals_regressed_out
from skresp._heartbeats.series import MAX_PAUSE, blank_pauses
from skresp._numerics.arrays import Array, bridge
from skresp._numerics.runs import Runs
from skresp._numerics.spline import runs_on_grid


def of_beats(
    rows: list[Pulses], kind: Kind, grid: Array, fs: float, *, repair: bool, steady: bool = False
) -> Array:
    """Return each row's measures and its baseline, on a grid sampled at `fs`.

    With `steady`, which is for long rows, they lose what atrial fibrillation, bigeminy or long
    movement does to them.
    """
    beats = PulseRows(rows)
    runs = beats.runs
    usual = spaced = np.ones(len(runs.row), dtype=bool)
    if repair:
        usual, spaced = typical_beats(beats, by_best=steady and kind.needs_pulse)
    at, series, height = measure(beats, kind, usual)
    times, interval, paired = at / beats.fs, series[0], np.zeros((len(rows), len(grid)))
    spaced = spaced & (interval < MAX_PAUSE)
    for i, run in enumerate(runs.slices if steady else ()):
        paired[i] = np.interp(grid, times[run], bigeminy(interval[run]))
        if is_fibrillating(interval[run]):
            series[1:, run] = with_intervals_regressed_out(
                series[1:, run], interval[run], usual[run]
            )
    for i in runs.having(~spaced):
        run = runs.slices[i]
        bridge(interval[run], at[run], spaced[run])
    kept, series = runs.where(usual), series.compress(usual, axis=1)
    levels = baselines(beats, at, usual, grid * beats.fs) / height[:, np.newaxis]
    if repair:
        series = without_outliers(kept, series, 10)
        levels = without_outliers(Runs([len(grid)]), levels, round(4 * fs))
    measures = runs_on_grid(kept, times[usual], series, grid, True)
    out = np.concatenate([measures, levels[:, np.newaxis]], axis=1)
    for i in np.flatnonzero(paired.any(axis=1)).tolist():
        out[i] += paired[i] * (
            ndimage.gaussian_filter1d(out[i], 0.9 * rows[i].period * fs) - out[i]
        )
    blank_pauses(out, runs, times, grid)
    return out
