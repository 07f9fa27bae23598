"""The table of rates: which estimates are withheld, and the status that says why."""

import numpy as np
import pandas as pd

from skresp._base import validation
from skresp._base.abstention import MIN_RATE, is_unclear
from skresp._base.batch import Batch
from skresp._base.runner import NO_ESTIMATE, Runner
from skresp._base.scoring import COLUMNS
from skresp._base.sensor_table import BREATH, KINDS, MIN_FS, Kind
from skresp._base.windows import DEFAULT_WINDOW, cut_by_length
from skresp._run.recording import CheckedRecording
from skresp._signal.arrays import Array
from skresp._signal.noise import is_noise
from skresp.extraction import SignalQuality

#: Fractions of a window from which it is clipped, flat, or in an irregular rhythm.
MAX_CLIPPED, MAX_FLAT, MAX_IRREGULAR = 0.9, 0.5, 0.25
#: In noise, the default method can carry an earlier rate forward with up to this confidence.
#: Other methods can do so with any.
MAX_CONFIDENCE_IN_NOISE = 0.85
#: Low-passed noise can be told only from breathing that is well below the cut-off, in breaths/min.
MAX_RATE_BELOW_CUTOFF = 30.0


def _signal_faults(runner: Runner, recording: CheckedRecording, rows: Batch) -> Array:
    """Return the status of rows without an estimate, as seen in the first channel."""
    first = rows.values.reshape(len(rows), -1, rows.n_times)[:, 0]
    kind = KINDS[recording.kinds[0] if recording.kinds else BREATH]
    has_pulse = kind.needs_pulse and rows.fs >= MIN_FS
    quality = SignalQuality(kind.name if has_pulse else BREATH, fs=rows.fs).transform(first)
    missing, flat, clipped, *_, heart_rate = np.asarray(quality).T
    faults = {
        "missing": missing > validation.MAX_MISSING,
        "clipped": (clipped > MAX_CLIPPED) & (not kind.is_intervals),
        "flat": flat > MAX_FLAT,
        "too short": rows.duration < runner.min_duration - 1 / rows.fs,
        "no pulse": np.isnan(heart_rate) & has_pulse,
    }
    conditions = [np.broadcast_to(applies, len(first)) for applies in faults.values()]
    return np.select(conditions, list(faults), "no estimate")


def _is_irregular(recording: CheckedRecording, windows: Array) -> Array:
    if (irregular := recording.irregular) is None:
        return np.zeros(len(windows), dtype=bool)
    cumulative = np.append(0, irregular.intervals.cumsum())
    return (
        np.diff(cumulative[irregular.times.searchsorted(windows)] - MAX_IRREGULAR * windows)[:, 0]
        > 0
    )


def _holds_only_noise(recording: Batch, windows: Array, *, lowpassed: bool) -> Array:
    """Mark the windows in which every channel is noise. A short one is extended backward."""
    extended = np.minimum(windows[:, 0], np.maximum(windows[:, 1] - DEFAULT_WINDOW, 0))
    found = np.zeros(len(windows), dtype=bool)
    for index, rows in cut_by_length(recording, np.column_stack([extended, windows[:, 1]])):
        series = rows.derive(rows.values.reshape(-1, rows.n_times), "signals")
        series, is_usable = validation.repair(series)
        is_signal = is_usable.copy()
        if is_usable.any():
            is_signal[is_usable] = ~is_noise(series.values, rows.fs, lowpassed=lowpassed)
        shape = len(index), -1
        found[index] = is_usable.reshape(shape).any(axis=1) & ~is_signal.reshape(shape).any(axis=1)
    return found


def _withheld_status(
    runner: Runner,
    recording: CheckedRecording,
    windows: Array,
    estimates: Array,
    min_confidence: float | str,
) -> Array:
    """Return "ok", "unclear" or "no breathing" for each window that has an estimate."""
    status = np.where(is_unclear(estimates, min_confidence), "unclear", "ok").astype(object)
    sensors: list[Kind] = [KINDS[name] for name in recording.kinds]
    if not (sensors and all(sensor.shows_pauses for sensor in sensors)):
        return status
    rate, *_, confidence = estimates.T
    status[rate < MIN_RATE] = "no breathing"
    if any(sensor.has_axes for sensor in sensors):  # its breath can be as faint as its noise
        return status
    is_suspect = rate >= MIN_RATE
    if runner.is_sequence_model:
        is_suspect &= confidence < MAX_CONFIDENCE_IN_NOISE
    rows = np.flatnonzero(is_suspect)
    status[rows[_holds_only_noise(recording.batch, windows[rows], lowpassed=False)]] = (
        "no breathing"
    )
    # Irregular breathing can have the same spectrum as low-passed noise, so that is only unclear.
    rows = np.flatnonzero(is_suspect & (status == "ok") & (rate < MAX_RATE_BELOW_CUTOFF))
    status[rows[_holds_only_noise(recording.batch, windows[rows], lowpassed=True)]] = "unclear"
    return status


def make_table(
    runner: Runner,
    recording: CheckedRecording,
    windows: Array,
    estimates: Array,
    min_confidence: float | str,
) -> pd.DataFrame:
    """Return a row for each window, without the estimates that `min_confidence` withholds."""
    status = np.full(len(windows), "ok", dtype=object)
    failed = np.flatnonzero(np.isnan(estimates[:, 0]))
    if min_confidence != 0:
        status = _withheld_status(runner, recording, windows, estimates, min_confidence)
        estimates = estimates.copy()
        estimates[status == "unclear", :3] = np.nan
        estimates[status == "no breathing"] = NO_ESTIMATE
    for index, rows in cut_by_length(recording.batch, windows[failed]):
        status[failed[index]] = _signal_faults(runner, recording, rows)
    status[(status != "ok") & _is_irregular(recording, windows)] = "irregular rhythm"
    return as_frame(windows, estimates, status)


def as_frame(windows: Array, estimates: Array, status: Array) -> pd.DataFrame:
    numbers = zip(("start", "end", *COLUMNS), (*windows.T, *estimates.T), strict=True)
    return pd.DataFrame({**dict(numbers), "status": status.astype(str)})
