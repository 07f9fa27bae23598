"""Packet loss concealment: filling a brief gap from the nearby beat that fits it best.

A straight line across 0.1 s can cut off a pulse's peak or a whole QRS complex, which
changes that beat far more than a breath does. Dropping such beats is worse.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skresp._signal.arrays import Array

#: The context on each side of a gap that a patch must match, and the search radius, in s.
_CONTEXT, _SEARCH_RADIUS = 0.25, 4.0
#: Maximum sampling rate, in Hz, at which patches are matched.
_MATCH_FS = 125.0
#: Maximum fraction of a patch that may itself be missing.
_MAX_MISSING = 0.1


def _detrend_at(rows: Array, at: Array) -> Array:
    at, rows = at - at.mean(), rows - rows.mean(axis=1, keepdims=True)
    return rows - np.outer(rows @ at / (at @ at), at)


def _patch(x: Array, lost: Array, first: int, end: int, fs: float) -> Array:
    """Return the samples for a gap: those of the best match nearby, tilted to meet both edges."""
    context, reach = max(round(_CONTEXT * fs), 2), round(_SEARCH_RADIUS * fs)
    if first < context or end + context > len(x):
        return x[first:end]
    own, near = x[first - context : end + context], slice(max(first - reach, 0), end + reach)
    patches = sliding_window_view(x[near], len(own))
    n_lost = sliding_window_view(np.append(0, lost[near].cumsum()), len(own) + 1)
    is_complete = n_lost[:, -context - 1] - n_lost[:, context] <= _MAX_MISSING * (end - first)
    if not is_complete.any():
        return x[first:end]
    edges = np.r_[:context, len(own) - context : len(own)][:: max(round(fs / _MATCH_FS), 1)]
    error = np.square(_detrend_at(own[edges] - patches[:, edges], edges)).sum(axis=1)
    best = patches[np.where(is_complete, error, np.inf).argmin()]
    before, after = (own - best)[[context - 1, -context]]
    return best[context:-context] + np.linspace(before, after, end - first + 2)[1:-1]


def concealed(x: Array, fs: float, gaps: Array, longest: float) -> Array:
    """Fill the gaps of up to `longest` seconds. `gaps` has their starts and their ends."""
    if not gaps.size:
        return x
    x, lost, spans = x.copy(), np.zeros(len(x), dtype=bool), np.rint(gaps.T * fs).astype(int)
    for first, end in spans:
        lost[first:end] = True
    for first, end in spans[np.diff(spans)[:, 0] <= longest * fs + 1]:
        x[first:end] = _patch(x, lost, first, end, fs)
    return x
