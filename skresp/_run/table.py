"""The table of rates: which estimates are withheld, and the status that says why."""

import numpy as np
import pandas as pd

from skresp._base import validation
from skresp._base.abstention import is_unclear
from skresp._base.batch import Batch
from skresp._base.runner import NO_ESTIMATE, Runner
from skresp._base.scoring import COLUMNS
from skresp._base.sensor_table import BREATH, KINDS, MIN_FS
from skresp._base.windows import cut_by_length
from skresp._run.no_breathing import with_absent_breathing
from skresp._run.recording import CheckedRecording
from skresp._signal.arrays import Array
from skresp.extraction import SignalQuality

#: Fractions of a window from which it is clipped, flat, or in an irregular rhythm.
MAX_CLIPPED, MAX_FLAT, MAX_IRREGULAR = 0.9, 0.5, 0.25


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
    is_irregular = _is_irregular(recording, windows)
    if min_confidence != 0:
        status[is_unclear(estimates, min_confidence, recording.shows_pauses)] = "unclear"
        if min_confidence == "auto":
            status[is_irregular] = "unclear"
        status = with_absent_breathing(status, runner, recording, windows, estimates)
        estimates = estimates.copy()
        estimates[status == "unclear", :3] = np.nan
        estimates[status == "no breathing"] = NO_ESTIMATE
    for index, rows in cut_by_length(recording.batch, windows[failed]):
        status[failed[index]] = _signal_faults(runner, recording, rows)
    status[(status != "ok") & is_irregular] = "irregular rhythm"
    return as_frame(windows, estimates, status)


def as_frame(windows: Array, estimates: Array, status: Array) -> pd.DataFrame:
    numbers = zip(("start", "end", *COLUMNS), (*windows.T, *estimates.T), strict=True)
    return pd.DataFrame({**dict(numbers), "status": status.astype(str)})
