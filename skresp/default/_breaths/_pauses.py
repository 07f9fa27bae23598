"""Where a waveform is still. Speeds are in depths of a breath per second."""

import numpy as np

from skresp._signal.arrays import Array, true_runs
from skresp.default._breaths._track import FS

#: Seconds of stillness that are drawn, and reported even where the next breath is unknown.
NOTABLE = 5.0
#: The speed under which a waveform is still. Between gentle breaths, it is that share of theirs.
_STILL, _OF_GENTLE = 0.1, 0.2
#: The unsmoothed waveform is noisier, so it may be so many times as fast at a stillness's ends.
_ROUGHER = 1.8
#: A twitch covers less than this share of a breath's depth, in less than so many seconds.
_TWITCH_DEPTH, _TWITCH_SECONDS = 0.2, 1.5
#: A "stillness" that covers this share of a depth is slow breathing, wherever it moves by that
#: share within so many seconds each way.
_CREEP_COVERS, _CREEP_MOVES, _CREEP_SECONDS = 0.45, 0.2, 2.5


def _between(begins: Array, ends: Array, n: int) -> Array:
    """Undo `true_runs`."""
    edges = np.bincount(begins, minlength=n + 1) - np.bincount(ends, minlength=n + 1)
    return edges.cumsum()[:n] > 0


def _limit(speed: Array, breaths: Array) -> Array:
    """Return the speed that counts as still. It is lower between gentle breaths."""
    edges = np.unique(np.append(0, breaths))
    fastest = np.maximum.reduceat(speed, edges)
    fastest[[0, -1]] = fastest[:2].max(), fastest[-2:].max()  # an end may hold no limb at all
    return np.minimum(_STILL, _OF_GENTLE * fastest).repeat(np.diff(edges, append=len(speed)))


def _with_twitches(still: Array, speed: Array) -> Array:
    """Count a movement as still if it is brief and goes nowhere, as a heartbeat does."""
    begins, ends = true_runs(~still)
    way = np.append(0, speed.cumsum() / FS)
    slight = (way[ends] - way[begins] < _TWITCH_DEPTH) & (ends - begins < _TWITCH_SECONDS * FS)
    return still | _between(begins[slight], ends[slight], len(still))


def _is_creeping(wave: Array, still: Array, depth: Array) -> Array:
    """Mark slow breathing: the moving parts of a stillness that covers half a breath's depth."""
    (begins, ends), at = true_runs(still), np.flatnonzero(still)
    lengths, creeping = ends - begins, np.zeros(len(still), dtype=bool)
    starts = lengths.cumsum() - lengths
    # Its first and last half second may still belong to the breaths around it.
    rim = np.minimum(round(FS / 2), lengths // 8)
    inner = wave[at.clip((begins + rim).repeat(lengths), (ends - 1 - rim).repeat(lengths))]
    covered = np.maximum.reduceat(inner, starts) - np.minimum.reduceat(inner, starts)
    first = np.maximum(at - round(_CREEP_SECONDS * FS), begins.repeat(lengths))
    last = np.minimum(at + round(_CREEP_SECONDS * FS), ends.repeat(lengths) - 1)
    moving = np.abs(wave[last] - wave[first]) > _CREEP_MOVES * depth[at]
    creeping[at] = moving & (covered.repeat(lengths) > _CREEP_COVERS * depth[at])
    return creeping


def still_stretches(
    smooth: Array, fine: Array, depth: Array, lost: Array, inhalations: Array
) -> Array:
    """Return the start and the end, in seconds, of each stillness.

    `smooth` tells whether there is one, and `fine` where it ends. `depth` is that of the breaths
    around each sample. `inhalations` are times of breathing in, which no stillness may span.
    """
    slow, quick = (np.abs(np.gradient(x)) * FS / depth for x in (smooth, fine))
    breaths = np.rint(inhalations * FS).astype(int).clip(0, len(slow) - 1)
    limit = _limit(slow, breaths)
    core = _with_twitches(slow < limit, slow)
    still = (core | (quick < _ROUGHER * limit)) & ~lost
    still[breaths] = False
    begins, ends = true_runs(still & ~_is_creeping(fine, still, depth))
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
    """Return the seconds of the longest stillness between each of `inhalations` and the next."""
    longest = np.zeros(len(inhalations))
    owner = np.searchsorted(inhalations, stretches.mean(axis=1)) - 1
    np.maximum.at(longest, owner[owner >= 0], np.diff(stretches)[owner >= 0, 0])
    return longest
