"""Finding the windows in which a sensor of respiratory movement shows no breath.

The confidence cannot tell: in noise, the context carries an earlier rate forward.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from skresp._base import validation
from skresp._base.abstention import MIN_RATE
from skresp._base.batch import Batch
from skresp._base.runner import Runner
from skresp._base.sensor_table import KINDS, Kind, Quantity
from skresp._base.windows import DEFAULT_WINDOW, cut_by_length
from skresp._heartbeats.find import find_beats
from skresp._heartbeats.pulses import accepted_rows
from skresp._run.recording import CheckedRecording
from skresp._signal.arrays import Array, true_runs
from skresp._signal.noise import has_spectral_line, is_noise
from skresp._signal.respiratory import has_plateaus

#: The default method's highest confidence in noise. That of other methods has no such limit.
MAX_CONFIDENCE_IN_NOISE = 0.85
#: Low-passed noise can be told only from breathing that is well below the cut-off, in breaths/min.
MAX_RATE_BELOW_CUTOFF = 30.0
#: The longest span, in s, that is searched for a breath too faint to show in one window.
MAX_SPAN = 256.0


def _in_all_channels(
    recording: Batch, windows: Array, test: Callable[[Array, float], Array]
) -> Array:
    """Mark the windows in which `test` holds for every usable channel."""
    found = np.zeros(len(windows), dtype=bool)
    for index, rows in cut_by_length(recording, windows):
        series = rows.derive(rows.values.reshape(-1, rows.n_times), "signals")
        series, is_usable = validation.repair(series)
        holds = np.ones(len(is_usable), dtype=bool)
        if is_usable.any():
            holds[is_usable] = test(series.values, rows.fs)
        shape = len(index), -1
        found[index] = is_usable.reshape(shape).any(axis=1) & holds.reshape(shape).all(axis=1)
    return found


def _has_faint_breath(recording: Batch, windows: Array, is_noisy: Array) -> Array:
    """Mark runs of consecutive noisy windows that show a spectral line when taken together."""
    found = np.zeros(len(windows), dtype=bool)
    is_joined = is_noisy[:-1] & is_noisy[1:] & (windows[1:, 0] <= windows[:-1, 1] + 1e-6)
    for begin, last in zip(*true_runs(is_joined), strict=True):
        run = np.arange(begin, last + 1)
        n_spans = min(int(np.ceil(np.ptp(windows[run]) / MAX_SPAN)), len(run))
        for part in np.array_split(run, n_spans):
            span = np.array([[windows[part].min(), windows[part].max()]])
            found[part] = not _in_all_channels(recording, span, _has_no_line)[0]
    return found


def _has_no_line(series: Array, fs: float) -> Array:
    return ~has_spectral_line(series, fs)


def _has_no_beats(series: Array, fs: float, kind: Kind, *, steady: bool) -> Array:
    """The detector also finds beats in 5% of the windows of white noise, but irregular ones."""
    found = find_beats(series, fs, kind)
    return np.array([not b or (steady and not accepted_rows([b], -1.0, 1.0)[0]) for b in found])


def resembles_noise(recording: Batch, windows: Array) -> Array:
    """Mark the windows whose spectrum is that of noise, low-passed or not."""
    return _in_all_channels(
        recording, windows, lambda x, fs: is_noise(x, fs) | is_noise(x, fs, lowpassed=True)
    )


def with_absent_breathing(
    status: Array, runner: Runner, recording: CheckedRecording, windows: Array, estimates: Array
) -> Array:
    """Return `status` with "no breathing", or "unclear" where noise may hide the breath."""
    if not recording.shows_pauses:
        return status
    status, (rate, *_, confidence) = status.copy(), estimates.T
    # The spectrum of a short window is too coarse, so it is extended into the past.
    starts = np.minimum(windows[:, 0], np.maximum(windows[:, 1] - DEFAULT_WINDOW, 0))
    extended = np.column_stack([starts, windows[:, 1]])

    def where(candidates: Array, test: Callable[[Array, float], Array]) -> Array:
        found = candidates.copy()
        found[candidates] = _in_all_channels(recording.batch, extended[candidates], test)
        return found

    is_suspect = rate >= MIN_RATE
    if runner.is_sequence_model:
        is_suspect &= confidence < MAX_CONFIDENCE_IN_NOISE
    if all(KINDS[name].quantity is Quantity.CO2 for name in recording.kinds):
        is_suspect &= ~where(is_suspect, has_plateaus)
    is_noisy = where(is_suspect, is_noise)
    if with_beats := next((KINDS[name] for name in recording.kinds if KINDS[name].beat), None):
        # An accelerometer also shows the breath through the heartbeats.
        is_noisy = where(is_noisy, partial(_has_no_beats, kind=with_beats, steady=True))
        status[is_noisy] = "unclear"
        is_noisy = where(is_noisy, partial(_has_no_beats, kind=with_beats, steady=False))
    else:  # irregular breathing can have the spectrum of low-passed noise, so that is only unclear
        is_slow = is_suspect & ~is_noisy & (status == "ok") & (rate < MAX_RATE_BELOW_CUTOFF)
        status[where(is_slow, partial(is_noise, lowpassed=True))] = "unclear"
    status[is_noisy | (rate < MIN_RATE)] = "no breathing"
    if is_noisy.any():  # a faint breath may have a confident rate in some of its windows
        is_faint = is_noisy | where((rate >= MIN_RATE) & ~is_suspect, is_noise)
        status[is_noisy & _has_faint_breath(recording.batch, windows, is_faint)] = "unclear"
    return status
