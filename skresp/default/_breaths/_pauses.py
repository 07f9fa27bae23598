"""Pauses in a breathing waveform. Speeds are in breath depths per second."""

import numpy as np

from skresp._signal.arrays import Array, true_runs
from skresp.default._breaths._track import FS

#: Pauses of this many seconds are drawn, and reported even if the next breath is unknown.
MIN_REPORTED_PAUSE = 5.0
#: The speed threshold is the lower of this value and this fraction of the breath's peak speed.
_MAX_PAUSE_SPEED, _MAX_SPEED_FRACTION = 0.1, 0.2
#: Factor on the threshold for the less smoothed waveform, which locates a pause's ends.
_EDGE_SPEED_FACTOR = 1.8
#: A twitch covers less than this fraction of a breath's depth, in less than these seconds.
_TWITCH_DEPTH, _TWITCH_SECONDS = 0.2, 1.5
#: A pause that spans this fraction of a breath's depth is slow breathing wherever it changes by the
#: second fraction within these seconds on each side.
_SLOW_BREATH_RANGE, _SLOW_BREATH_CHANGE, _SLOW_BREATH_SECONDS = 0.45, 0.2, 2.5


def _runs_to_mask(begins: Array, ends: Array, n: int) -> Array:
    """Undo `true_runs`."""
    edges = np.bincount(begins, minlength=n + 1) - np.bincount(ends, minlength=n + 1)
    return edges.cumsum()[:n] > 0


def _speed_threshold(speed: Array, breaths: Array) -> Array:
    """Return the speed below which the waveform is still. It is lower between slow breaths."""
    edges = np.unique(np.append(0, breaths))
    fastest = np.maximum.reduceat(speed, edges)
    fastest[[0, -1]] = fastest[:2].max(), fastest[-2:].max()  # an end may hold no limb at all
    return np.minimum(_MAX_PAUSE_SPEED, _MAX_SPEED_FRACTION * fastest).repeat(
        np.diff(edges, append=len(speed))
    )


def _with_twitches(still: Array, speed: Array) -> Array:
    """Count brief, small movements as still, such as cardiogenic oscillations."""
    begins, ends = true_runs(~still)
    travel = np.append(0, speed.cumsum() / FS)
    slight = (travel[ends] - travel[begins] < _TWITCH_DEPTH) & (
        ends - begins < _TWITCH_SECONDS * FS
    )
    return still | _runs_to_mask(begins[slight], ends[slight], len(still))


def _is_slow_breathing(wave: Array, still: Array, depth: Array) -> Array:
    """Return a mask of the moving parts of pauses that span about half a breath's depth."""
    (begins, ends), at = true_runs(still), np.flatnonzero(still)
    lengths, is_slow = ends - begins, np.zeros(len(still), dtype=bool)
    starts = lengths.cumsum() - lengths
    # Its first and last half second may still belong to the breaths around it.
    margin = np.minimum(round(FS / 2), lengths // 8)
    inner = wave[at.clip((begins + margin).repeat(lengths), (ends - 1 - margin).repeat(lengths))]
    covered = np.maximum.reduceat(inner, starts) - np.minimum.reduceat(inner, starts)
    first = np.maximum(at - round(_SLOW_BREATH_SECONDS * FS), begins.repeat(lengths))
    last = np.minimum(at + round(_SLOW_BREATH_SECONDS * FS), ends.repeat(lengths) - 1)
    moving = np.abs(wave[last] - wave[first]) > _SLOW_BREATH_CHANGE * depth[at]
    is_slow[at] = moving & (covered.repeat(lengths) > _SLOW_BREATH_RANGE * depth[at])
    return is_slow


def still_stretches(
    smooth: Array, fine: Array, depth: Array, lost: Array, inhalations: Array
) -> Array:
    """Return the start and the end, in seconds, of each pause.

    Pauses are detected in `smooth`, and their ends located in `fine`. `depth` is the local breath
    depth at each sample. No pause may span one of the `inhalations`.
    """
    slow, quick = (np.abs(np.gradient(x)) * FS / depth for x in (smooth, fine))
    breaths = np.rint(inhalations * FS).astype(int).clip(0, len(slow) - 1)
    limit = _speed_threshold(slow, breaths)
    core = _with_twitches(slow < limit, slow)
    still = (core | (quick < _EDGE_SPEED_FACTOR * limit)) & ~lost
    still[breaths] = False
    begins, ends = true_runs(still & ~_is_slow_breathing(fine, still, depth))
    count = np.append(0, core.cumsum())
    return np.column_stack([begins, ends])[count[ends] > count[begins]] / FS


def held_until(times: Array, stretches: Array) -> Array:
    """Return the seconds spent in `stretches` before each of `times`."""
    ends = np.cumsum(np.diff(stretches)[:, 0])
    held = np.column_stack([ends - np.diff(stretches)[:, 0], ends]).ravel()
    return np.interp(times, np.append(-1, stretches), np.append(0, held))


def back_to_start(times: Array, stretches: Array) -> Array:
    """Move the times that lie in one of `stretches` to its start."""
    edges = np.append(stretches, np.inf)
    after = np.searchsorted(edges, times)
    return np.where(after % 2 == 1, edges[after - 1], times)


def longest_after(inhalations: Array, stretches: Array) -> Array:
    """Return the seconds of the longest pause between each of `inhalations` and the next."""
    longest = np.zeros(len(inhalations))
    owner = np.searchsorted(inhalations, stretches.mean(axis=1)) - 1
    np.maximum.at(longest, owner[owner >= 0], np.diff(stretches)[owner >= 0, 0])
    return longest
