"""Per-beat measures. Heights are relative to the median beat, so units cancel.

Positions are in samples. Many rows are processed at once; `runs` maps each beat to its row.
"""

from collections.abc import Callable

import numpy as np

from skresp._base.sensor_table import Beat, Kind
from skresp._heartbeats.pulses import MIN_BEATS, PulseRows
from skresp._signal.arrays import TINY, Array, bridge
from skresp._signal.axes import leading_axes
from skresp._signal.jit import kernel, vector_kernel
from skresp._signal.runs import Runs
from skresp._signal.spline import catmull_rom, places

Measures = dict[str, Array]


def _cut_out(beats: PulseRows, first: Array, last: Array, n: int) -> Array:
    """Return `n` points of each beat's wave, from its `first` position to its `last`."""
    return cut_out(beats.waves, beats.runs.row, first, last, n)


def typical_beats(
    beats: PulseRows, interval: Array, *, use_clean_stretches: bool = False
) -> tuple[Array, Array]:
    """Mark the beats of normal shape and timing, and the intervals between two such beats.

    With `use_clean_stretches`, a row's cleanest stretches set the norm, even if most is movement.
    """
    runs, correlation = beats.runs, beats.gather("correlation")
    mismatches = np.where(np.isnan(correlation), 0.0, 1 - correlation)
    reference, min_count = runs.median(mismatches), runs.counts / 2
    if use_clean_stretches:
        best = 2 * runs.quantile(runs.running_median(mismatches, 5), 0.15)
        moving = reference > np.maximum(best, 0.025)
        reference, min_count = (
            np.where(moving, best, reference),
            np.where(moving, 0.2, 1) * min_count,
        )
    matches = mismatches <= np.maximum(0.1, 4 * reference)[runs.row]
    # Deep breathing moves the interval a lot, but smoothly.
    jump = runs.median(np.abs(runs.differences(interval)))[runs.row] / beats.usual(interval)
    deviation = np.abs(interval / np.maximum(runs.running_median(interval, 3), 1e-9) - 1)
    usual = matches & (deviation <= np.maximum(0.15, 5 * jump))
    follows_match = np.append(True, matches[:-1])
    follows_match[runs.bounds[:-1]] = True
    too_few = (runs.count(usual) < np.maximum(MIN_BEATS, min_count))[runs.row]
    return usual | too_few, (usual & follows_match) | too_few


def without_outliers(runs: Runs, series: Array, reach: int) -> Array:
    """Winsorize at three robust deviations from the running median, as a Hampel filter would."""
    runs, values = runs.repeated(len(series)), series.ravel()
    middle = runs.running_median(values, reach)
    deviation = runs.quantile(np.abs(values - middle), 0.6) / 0.8416  # scaled to a normal SD
    limit = (3 * deviation)[runs.row]
    return np.minimum(np.maximum(values, middle - limit), middle + limit).reshape(series.shape)


@kernel
def cut_out(waves: Array, row: Array, first: Array, last: Array, n: int) -> Array:
    """Return `n` points of a `row` of the waves for each beat, from `first` to `last`."""
    out = np.empty((len(row), n))
    for i in range(len(row)):
        wave, step = waves[row[i]], (last[i] - first[i]) / (n - 1)
        for j in range(n):
            position = min(max(first[i] + step * j, 1.0), len(wave) - 2.001)
            k = int(position)
            out[i, j] = catmull_rom(wave[k - 1], wave[k], wave[k + 1], wave[k + 2], position - k)
    return out


@vector_kernel
def means_between(waves: Array, row: Array, begins: Array, ends: Array) -> Array:
    """Average a `row` of the waves between each pair of fractional positions."""
    out = np.empty(len(row))
    for i in range(len(row)):
        r, end = row[i], min(ends[i], waves.shape[1] - 1.0)
        begin = max(min(begins[i], end - 1e-3), 0.0)
        first, last = int(begin), int(end)
        total = (end - last) * waves[r, last] - (begin - first) * waves[r, first]
        for k in range(first, last):
            total += waves[r, np.uint64(k)]
        out[i] = total / (end - begin)
    return out


def _means(rows: Array) -> Array:
    """Average short rows, over which NumPy's own mean is slow."""
    return np.einsum("ij->i", rows) / rows.shape[1]


def _shape_scores(runs: Runs, shapes: Array, typical: Array) -> Array:
    """Return each beat's scores on the first two principal components of the typical beats."""
    firsts, weight = runs.bounds[:-1], 1.0 * typical[:, np.newaxis]
    shapes = shapes - _means(shapes)[:, np.newaxis]
    shapes /= np.sqrt(np.einsum("ij,ij->i", shapes, shapes) + TINY)[:, np.newaxis]
    usual = np.add.reduceat(shapes * weight, firsts) / runs.count(typical)[:, np.newaxis]
    shapes -= usual.repeat(runs.counts, axis=0)
    chosen = shapes * weight
    axes = leading_axes(np.array([np.dot(chosen[run].T, shapes[run]) for run in runs.slices]))
    return np.einsum("ikj,ij->ki", axes.repeat(runs.counts, axis=0), shapes)


def _measure_pulses(beats: PulseRows, typical: Array) -> tuple[Array, Measures, Array]:
    runs, period = beats.runs, beats.period[beats.runs.row]
    crest, high = beats.extrema("top")
    onset, low = beats.extrema("foot")
    at, steepness = beats.extrema("upstroke")
    amplitude, start = high - low, at - runs.median(at - onset)[runs.row]
    end, height = start + period, beats.usual(amplitude)
    mean = means_between(beats.waves, runs.row, start, end)
    shapes = _cut_out(beats, at - 0.15 * period, at + 0.6 * period, 16)
    shape1, shape2 = _shape_scores(runs, shapes, typical)
    measures = {
        "amplitude": amplitude / height,
        "peak": high / height,
        "trough": low / height,
        "mean": mean / height,
        "slope": steepness / beats.usual(steepness),
        "area": (_means(shapes[:, 3:]) - low) / np.maximum(amplitude, 0.05 * height),
        "crest": (crest - at) / period,
        "shape1": shape1,
        "shape2": shape2,
    }
    return at, measures, height


def _measure_qrs(beats: PulseRows, typical: Array) -> tuple[Array, Measures, Array]:
    fs = beats.fs
    at, high = beats.extrema("top")
    steepness = beats.extrema("upstroke")[1]
    height = beats.usual(high - beats.waves[beats.runs.row, beats.gather("foot")])
    shapes = _cut_out(beats, at - 0.06 * fs, at + 0.06 * fs, 25)
    level = _cut_out(beats, at - 0.1 * fs, at - 0.06 * fs, 6).mean(axis=1)
    shape1, shape2 = _shape_scores(beats.runs, shapes, typical)
    measures = {
        "amplitude": (high - level) / height,
        "depth": (level - shapes[:, 12:].min(axis=1)) / height,
        "area": (shapes.mean(axis=1) - level) / height,
        "slope": steepness / beats.usual(steepness),
        "fall": -5 * np.diff(shapes[:, 12:]).min(axis=1) / height,
        "level": level / height,
        "shape1": shape1,
        "shape2": shape2,
    }
    return at, measures, height


def _measure_vibrations(beats: PulseRows, typical: Array) -> tuple[Array, Measures, Array]:
    at, high = beats.extrema("top")
    height, period = beats.usual(high), beats.period[beats.runs.row]
    energy = _cut_out(beats, at + 0.2 * period, at + 0.6 * period, 16).mean(axis=1)
    return at, {"amplitude": high / height, "energy": energy / height}, height


_MEASURE_FUNCTIONS: dict[
    Beat | None, Callable[[PulseRows, Array], tuple[Array, Measures, Array]]
] = {
    Beat.PULSE: _measure_pulses,
    Beat.QRS: _measure_qrs,
    Beat.VIBRATION: _measure_vibrations,
}


def measure(beats: PulseRows, kind: Kind, typical: Array) -> tuple[Array, Array, Array]:
    """Return the beats' positions, a series for each measure, and each row's median height."""
    at, measures, height = _MEASURE_FUNCTIONS[kind.beat](beats, typical)
    measures["interval"] = beats.runs.differences(at) / beats.fs
    return at, np.array([measures[name] for name in kind.measures]), height[beats.runs.bounds[:-1]]


def baselines(beats: PulseRows, at: Array, usual: Array, grid: Array) -> Array:
    """Average each wave over exactly one beat around each point of `grid`, to cancel the beat."""
    runs, beat = beats.runs, places(beats.runs, at, grid)
    first = np.minimum(np.maximum(beat - 0.5, 0), runs.counts[:, np.newaxis] - 2)
    k, gaps = first.astype(int), np.append(at[1:] - at[:-1], 0)
    share, k = first - k, k + runs.bounds[:-1, np.newaxis]
    begins, ends = ((at[i] + share * gaps[i]).ravel() for i in (k, k + 1))
    out = means_between(beats.waves, runs.row[k.ravel()], begins, ends).reshape(beat.shape)
    for i in runs.having(~usual):
        clean = usual[runs.slices[i]]
        bridge(out[i], grid, clean[beat[i].astype(int)] & clean[np.ceil(beat[i]).astype(int)])
    return out
