"""Building blocks of beat detection. Positions and lengths are in samples."""

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import TINY, Array, differences
from skresp._signal.jit import kernel, vector_kernel
from skresp._signal.medians import median, row_quantiles, running_median
from skresp._signal.runs import Runs
from skresp._signal.spectrum import centre

#: Detections may be doubled if their median interval, in s, is shorter than this.
_MAX_DOUBLED_INTERVAL = 0.45
#: They are if neighbours differ by this much, and repeats by less than this share of that.
_MIN_DISSIMILARITY, _MAX_REPEAT_RATIO = 0.3, 0.3


def orient(waves: Array, levels: Array) -> Array:
    """Flip both in place so that each row's pulses point up. Return the slopes of `levels`.

    A pulse rises faster than it falls. The slope is clipped, so that artefacts cannot dominate.
    """
    slopes = np.empty(levels.shape)
    np.subtract(levels[:, 1:], levels[:, :-1], out=slopes[:, :-1])
    slopes[:, -1] = 0
    limits = row_quantiles(np.abs(slopes[:, ::3]), 0.98) + TINY
    for i in np.flatnonzero(_skews(slopes, limits) < 0):
        for series in (waves, levels, slopes):
            series[i] *= -1
    return slopes


@vector_kernel
def _skews(slopes: Array, limits: Array) -> Array:
    out = np.empty(len(slopes))
    for r in range(len(slopes)):
        total = 0.0
        for i in range(slopes.shape[1]):
            limited = min(max(slopes[r, i] / limits[r], -1.0), 1.0)
            total += limited * limited * limited
        out[r] = total
    return out


@kernel
def _rises(rows: Array, stride: int, found: Array, counts: Array) -> int:
    n = 0
    for r in range(len(rows)):
        x, begin = rows[r], -1
        for i in range(stride, len(x) - stride, stride):
            here = x[np.uint64(i)]  # unsigned indices spare the test for negative ones
            rose, rising = here > x[np.uint64(i - stride)], x[np.uint64(i + stride)] > here
            if rising and not rose:
                begin = i
            elif rose and not rising and begin >= 0:
                foot, top = begin, i
                for j in range(1 - stride, stride):
                    foot = begin + j if x[begin + j] < x[foot] else foot
                    top = i + j if x[i + j] > x[top] else top
                steepest, max_step = foot, -np.inf
                for j in range(foot, top):
                    step = x[np.uint64(j + 1)] - x[np.uint64(j)]
                    if step > max_step:
                        steepest, max_step = j, step
                if top > foot:
                    found[n, 0], found[n, 1], found[n, 2] = foot, steepest, top
                    n, counts[r] = n + 1, counts[r] + 1
    return n


def rises(rows: Array, stride: int) -> tuple[Runs, Array]:
    """Return the foot, the steepest point and the top of each rise that lies wholly inside a row.

    Segments of `stride` samples are merged while they keep rising. A stride of 1 gives the zero
    crossings of the derivative.
    """
    found = np.empty((rows.size // (2 * stride) + len(rows), 3), dtype=np.int64)
    counts = np.zeros(len(rows), dtype=np.int64)
    marks = found[: _rises(rows, stride, found, counts)].T.copy()
    return Runs(counts), marks


def sliding_level(runs: Runs, at: Array, strength: Array, span: float) -> Array:
    """Return the typical strength of a beat near each candidate.

    That is the maximum in a sliding window, with a median over windows so that one artefact does
    not hide the beats around it.
    """
    third, n_thirds = (at / (span / 3)).astype(np.int64), np.zeros(len(runs.counts), dtype=np.int64)
    np.maximum.at(n_thirds, runs.row, third + 1)
    windows = Runs(n_thirds)
    own = windows.bounds[runs.row] + third
    highest = np.zeros(len(windows.row))
    for near in (own - (third > 0), own, own + (third + 1 < n_thirds[runs.row])):
        np.maximum.at(highest, near, strength)
    min_strength = 0.05 * windows.median(highest) + TINY
    return np.maximum(windows.running_median(highest, 3)[own], min_strength[runs.row])


@kernel
def adaptive_amplitude(at: Array, height: Array, first: float, timeout: float) -> Array:
    """Classify rising line segments by adaptive amplitude thresholds (Karlen et al. 2012).

    Returns each line's height relative to the running level, and 0 for an artefact.
    """
    relative = np.zeros(len(at))
    level, last = first, at[0]
    for i in range(len(at)):
        if at[i] - last > timeout:  # the pulse has shrunk, so lower the threshold
            level, last = 0.6 * level, at[i] - timeout / 2
        ratio = height[i] / level
        if ratio > 3:
            level *= 1.3
            continue
        relative[i] = min(0.85 * ratio, 1.5)
        if ratio > 0.5:
            level, last = level + 0.25 * (height[i] - level), at[i]
    return relative


@kernel
def _suppress_neighbours(at: Array, order: Array, refractory: Array, keep: Array) -> None:
    """Non-maximum suppression: keep candidates in `order` with no kept one within `refractory`."""
    for k in range(len(order)):
        i, free = order[k], True
        for step in range(-1, 2, 2):
            j = i + step
            while free and 0 <= j < len(at) and abs(at[j] - at[i]) <= refractory[i]:
                free, j = not keep[j], j + step
        keep[i] = free


def choose(
    runs: Runs, at: Array, relative: Array, min_refractory: float, min_strength: float
) -> Array:
    """Pick the beats among candidates, strongest first, each with a refractory period.

    A weak candidate needs a longer one than a strong one, which rules out dicrotic and T waves and
    still lets a small beat fill its place in the rhythm.
    """
    at = at + (runs.row << 40)  # rows lie far apart
    order = (-relative).argsort(kind="stable")
    ranked, (strong, keep) = relative[order], np.zeros((2, len(at)), dtype=bool)
    _suppress_neighbours(at, order[ranked >= 0.55], np.full(len(at), min_refractory), strong)
    beats, strong_runs = at[strong], runs.where(strong)
    if len(beats) == 0:
        return strong
    following = np.minimum(beats.searchsorted(at), strong_runs.bounds[runs.row + 1] - 1)
    period = strong_runs.running_median(strong_runs.differences(beats), 7)[following]
    refractory = np.maximum(min_refractory, period * np.where(relative > 0.4, 0.48, 0.66))
    _suppress_neighbours(at, order[ranked >= min_strength], refractory, keep)
    return np.where(strong_runs.counts[runs.row] < 2, strong, keep)


def one_per_cycle(x: Array, at: Array, strength: Array, fs: float, reach: float) -> Array:
    """Mark one detection in each cardiac cycle, where a pattern of 2 or 3 unlike ones repeats.

    The others are pacing spikes, second pressure peaks or the pulses of a balloon pump. The kept
    ones are those that resemble a strong detection. Shapes span `reach` intervals on each side.
    """
    keep = np.ones(len(at), dtype=bool)
    if len(at) < 16 or (interval := median(np.diff(at) * 1.0)) > _MAX_DOUBLED_INTERVAL * fs:
        return keep
    offsets = np.arange(-round(reach * interval), round(reach * interval), 2)
    shapes = centre(x.take(at[:, np.newaxis] + offsets, mode="clip"))
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + TINY
    # Half the squared distance: 1 - correlation, plus twice the squared log ratio of the intervals.
    shapes = np.column_stack([shapes, 2 * np.log(differences(at).clip(1))])
    unlike = {n: np.square(shapes - np.roll(shapes, n, axis=0)).sum(axis=1) / 2 for n in (1, 2, 3)}
    local = {n: running_median(values, 7) for n, values in unlike.items()}
    for n in (2, 3):
        repeats = (local[1] > _MIN_DISSIMILARITY) & (local[n] < _MAX_REPEAT_RATIO * local[1])
        is_strongest = repeats & (strength == ndimage.maximum_filter1d(strength, 2 * n - 1))
        if repeats.mean() > 0.25 and is_strongest.any():
            template = shapes[np.where(is_strongest, unlike[n], np.inf).argmin(), :-1]
            match = shapes[:, :-1] @ template
            is_best = match == ndimage.maximum_filter1d(match, 3)
            is_like = match > (median(match[repeats & is_best]) + median(match[repeats])) / 2
            return ~ndimage.maximum_filter1d(repeats, 15) | (is_best & (is_like | (n == 2)))
    return keep


@vector_kernel
def template_correlation(x: Array, at: Array, before: int, after: int) -> Array:
    """Correlate each beat with the sum of its 16 neighbours. NaN for a beat cut off by an end."""
    n, size = len(at), before + after
    shapes, out, total = np.empty((n, size)), np.empty(n), np.empty(size)
    for k in range(size):
        total[k] = 0.0
    for j in range(n + 8):  # beat j joins the sum, beat i is scored, and beat i - 8 leaves it
        i = j - 8
        if j < n:
            whole, first = before <= at[j] <= len(x) - after, at[j] - before
            out[j], mean, energy = 0.0 if whole else np.nan, 0.0, TINY
            for k in range(size):
                shapes[j, k] = x[np.uint64(first + k)] if whole else 0.0
                mean += shapes[j, k] / size
            for k in range(size):
                shapes[j, k] -= mean
                energy += shapes[j, k] * shapes[j, k]
            for k in range(size):
                shapes[j, k] /= np.sqrt(energy)
                total[k] += shapes[j, k]
        if i >= 0:
            dot, energy = 0.0, 1e-12
            for k in range(size):
                other = total[k] - shapes[i, k]
                dot += other * shapes[i, k]
                energy += other * other
            out[i] += dot / np.sqrt(energy)
            for k in range(size if i >= 8 else 0):
                total[k] -= shapes[i - 8, k]
    return out
