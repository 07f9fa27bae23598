"""Converting an airflow or a capnogram to a waveform that rises with inspiration, like a belt's."""

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import TINY, Array, bridge, true_runs
from skresp._signal.spectrum import centre

#: The window, in s, of the running mean that estimates the level of zero flow.
_ZERO_FLOW_WINDOW = 40.0
#: The windows, in s, in which a capnogram's baseline and its plateau are measured.
_BASELINE_WINDOW, _PLATEAU_WINDOW = 30.0, 12.0
#: A dip is an inspiration if it falls below this fraction of the plateau's height. A curare cleft
#: or a cardiogenic oscillation stays above it, since no fresh gas reaches the sensor.
_INSPIRED_LEVEL = 0.25
#: The lowest plateau, as a fraction of the capnogram's whole range.
_MIN_PLATEAU = 0.2
#: A phase holds a pause if it exceeds the local median by this factor and by these seconds.
_PAUSE_RATIO, _MIN_PAUSE = 2.0, 4.0


def volume_from_flow(flow: Array, fs: float) -> Array:
    """Integrate rows of flow, less their slowly changing offset, by the trapezoidal rule."""
    flow = zero = centre(flow)
    for _ in range(2):
        zero = ndimage.uniform_filter1d(zero, max(round(_ZERO_FLOW_WINDOW * fs), 1))
    flow = flow - zero
    return (flow.cumsum(axis=-1) - flow / 2) / fs


def _relative_level(co2: Array, fs: float) -> Array:
    """Scale a capnogram from 0 at its local baseline to 1 at its local plateau."""
    co2 = ndimage.median_filter(co2, int(0.2 * fs) | 1, mode="nearest")
    # Wider spikes, as of a sampling valve, must not set the baseline either.
    low, high = np.quantile(co2, [0.02, 0.995])
    co2 = co2.clip(low, high)
    baseline = ndimage.minimum_filter1d(co2, int(_BASELINE_WINDOW * fs) | 1)
    plateau = ndimage.maximum_filter1d(co2, int(_PLATEAU_WINDOW * fs) | 1)
    baseline = np.minimum(baseline, (low + high) / 2)
    return (co2 - baseline) / np.maximum(plateau - baseline, _MIN_PLATEAU * (high - low) + TINY)


def _inspirations(level: Array) -> Array:
    """Return the first and the last sample (exclusive) of each inspiration, at half height."""
    begins, ends = true_runs(level < 0.5)
    n_low = np.append(0, np.cumsum(level < _INSPIRED_LEVEL))
    return np.column_stack([begins, ends])[n_low[ends] > n_low[begins]]


def _fill_clefts(co2: Array, fs: float) -> Array:
    out, is_known = co2.astype(float), np.isfinite(co2)
    if is_known.sum() < 2:
        return out
    bridge(out, np.arange(len(out)), is_known)
    edges = np.concatenate([[0], _inspirations(_relative_level(out, fs)).ravel(), [len(out)]])
    for begin, end in edges.reshape(-1, 2):
        rising = np.maximum.accumulate(out[begin:end])
        out[begin:end] = np.minimum(rising, np.maximum.accumulate(out[begin:end][::-1])[::-1])
    return np.where(is_known, out, np.nan)


def fill_clefts(co2: Array, fs: float) -> Array:
    """Fill the dips in the plateaus of capnograms, so that each breath has one. NaN is kept."""
    return np.apply_along_axis(_fill_clefts, -1, co2, fs)


def has_plateaus(co2: Array, fs: float) -> Array:
    """Tell for each row whether it swings between two levels, at most once a second.

    A few such breaths have the spectrum of a random walk, but noise is not bimodal.
    """
    low, high = np.quantile(co2, [0.02, 0.98], axis=1, keepdims=True)
    level = (co2 - low) / (high - low + TINY)
    n_crossings = np.count_nonzero(np.diff(level > 0.5), axis=1)
    is_bimodal = (np.abs(level - 0.5) < 0.25).mean(axis=1) < 0.15
    is_resolved = np.array([len(np.unique(row)) > 8 for row in co2])
    return is_bimodal & is_resolved & (n_crossings >= 3) & (n_crossings < 2 * co2.shape[1] / fs)


def volume_from_capnogram(co2: Array, fs: float) -> tuple[Array, Array]:
    """Return a model of the lung volume, from 0 to 1, and the start and end of each pause, in s.

    It rises as a half cosine from each downstroke of the CO2 to the next upstroke, and then falls.
    In a pause the CO2 may stay at either level, so the phase that holds one gets the usual length.
    """
    edges = _inspirations(_relative_level(co2, fs)) - 0.5
    if len(edges) < 2:
        return np.zeros(len(co2)), np.empty((0, 2))
    onsets, ends = edges.T.copy()
    lengths = np.array([ends - onsets, np.append(onsets[1:], len(co2)) - ends])
    usual = ndimage.median_filter(lengths, (1, 7), mode="mirror")
    has_pause = lengths > np.maximum(_PAUSE_RATIO * usual, usual + _MIN_PAUSE * fs)
    lengths = np.where(has_pause, usual, lengths)
    # The first and the last phase may be cut off, and then go on beyond the recording.
    lengths[[0, 1], [0, -1]] = np.maximum(lengths, usual)[[0, 1], [0, -1]]
    marks = np.column_stack([ends - lengths[0], ends, ends + lengths[1]]).ravel()
    halves = (2 * np.arange(len(ends))[:, np.newaxis] + np.arange(3)).ravel()
    marks, halves = np.append(marks[0] - usual[1, 0], marks), np.append(-1, halves)
    volume = (1 - np.cos(np.pi * np.interp(np.arange(len(co2)), marks, halves))) / 2
    between = np.concatenate([[0], marks[1:].reshape(-1, 3)[:, ::2].ravel(), [len(co2)]])
    between = between.reshape(-1, 2) / fs
    return volume, between[np.diff(between)[:, 0] > 1 / fs]
