"""The one-call interface for rates."""

from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from skresp._base.params import BOOLEAN, check_params
from skresp._base.runner import MapCallback, Runner
from skresp._base.sensors import as_kind
from skresp._base.windows import MIN_DURATION, whole_windows
from skresp._run.custom_windows import estimate_custom_windows, length_limits
from skresp._run.events import as_event_table, has_datetimes, spans_of, with_event_columns
from skresp._run.groups import by_recording
from skresp._run.recording import CheckedRecording
from skresp._run.settings import Settings
from skresp._run.table import make_table
from skresp._warnings import warn


def estimate(
    signal: Any,
    fs: Any = None,
    *,
    kind: str | tuple[str, ...] | None = None,
    method: Any = "auto",
    window: float = 32.0,
    step: float | None = None,
    smooth: bool | str = True,
    progress: bool = False,
    channel: Any = None,
    clock: bool = False,
    tail: bool = True,
    rate_range: tuple[float, float] | None = None,
    by: Any = None,
    windows: Any = None,
    min_confidence: float | str = "auto",
    timezone: str | tzinfo | None = None,
) -> pd.DataFrame:
    """Estimate the respiratory rate over a recording.

    Parameters
    ----------
    signal : array-like, DataFrame, xarray.DataArray, MNE Raw or path
        The recording, in any unit and of either polarity. NaN marks missing samples. Several
        channels may be in rows or in columns. A path is read by :func:`skresp.io.read_signal`,
        and a DataFrame's time column by the same rules. Sensors that differ in their rate or their
        clock go in a list, as ``[ppg, acc]``.

        For "ibi", the intervals between beats in ms or s, from the first beat on. If some are
        absent, give the times of the beats too: as a pair, two columns, or a Series' index.
    fs : float or tuple of float, optional
        Sampling rate in Hz, or that of each sensor in a list. Not needed where the file, the index
        or the time coordinate gives it, nor for beat intervals.
    kind : str or tuple of str, optional
        "ppg", "ecg", "scg" (or any accelerometer), "resp" or "ibi". With several channels, the
        kind of each, such as ``("ppg", "ecg")``. One kind may stand for three axes, or for up to
        four wavelengths, leads or belts of one person.

        By default it is inferred from each channel's name and waveform, and it is an error if they
        do not settle it. A `method` that is an estimator keeps its own kind. A kind that is given
        replaces it, unless the method was trained for another.
    method : str, estimator or path, default="auto"
        "auto" is "breathnet". Or any name that needs no training, any fitted estimator, or a
        ``.skresp`` file from :func:`skresp.io.save_model`.
    window : float, default=32
        Length of a window in s. The default method needs at least 8. With the default length, a
        recording of 15 to 32 s is one window.
    step : float, optional
        Time from the start of one window to the next, in s. By default they do not overlap.
    smooth : bool or "median", default=True
        True lets a method use the signal before and after each window, if it can: the default
        method, and the hidden Markov model of ``fusion``, ``learned`` and ``pretrained``. Other
        methods answer each window alone. "median" adds a median of 3 consecutive windows, for any
        method.
    progress : bool, default=False
        Show a progress bar on standard error, once the work has taken two seconds.
    channel : str, int or list of them, optional
        For a path, a DataFrame or a Raw, as in :func:`skresp.io.read_signal`.
    clock : bool, default=False
        Add the columns ``start_time`` and ``end_time``, for a recording that has date-times.
    tail : bool, default=True
        Add a shorter last window, if at least 8 s remain after the last whole one. A method that
        needs a longer window gets the samples before it too.
    rate_range : (float, float), optional
        The possible rates in breaths/min, such as ``(20, 90)`` for infants. The rate stays within
        them, and the confidence falls where the evidence lies outside.
    by : str or list of str, optional
        The columns that tell the recordings in a long DataFrame apart. The result begins with
        them. A recording that cannot be read is left out with a warning.
    windows : DataFrame, path, list of pairs or MNE annotations, optional
        Your own windows, such as conditions or events, of any length and in any order. A table has
        ``start`` and ``end`` in seconds from the first sample or as date-times, or ``onset`` and
        ``duration`` as BIDS counts them. Its other columns are kept. If it has those of `by`, each
        recording gets its own rows. A window under 8 s gets the rate around it, and one over 128 s
        the mean of its parts.
    min_confidence : float or "auto", default="auto"
        Which estimates are withheld as "unclear". "auto" keeps one whose confidence is at least
        0.5, or whose interval is narrower than half the rate or 6 breaths/min. If the last step of
        `method` has a ``min_confidence``, "auto" uses that. A number is a threshold on the
        confidence. 0 returns every guess, also where a sensor shows no breathing.
    timezone : str or datetime.tzinfo, optional
        The local time zone, such as ``"Europe/Berlin"``. Time stamps and events without a zone are
        read in it, also across a change of the clocks. The result's date-times are given in it.

    Returns
    -------
    pandas.DataFrame
        A row for each window:

        - ``start``, ``end``: in s from the first sample.
        - ``rate``: in breaths/min, pauses included. NaN unless the status is "ok".
        - ``low``, ``high``: a 90% interval.
        - ``confidence``: the probability that the error is within 2 breaths/min. For an "unclear"
          window it is that of the withheld guess, and for others without a rate it is 0. These
          three are NaN for methods other than ``breathnet``, ``fusion``, ``learned`` and
          ``pretrained``.
        - ``status``: "ok", or why the rate is NaN: "unclear", "no breathing", "missing", "flat",
          "clipped", "no pulse", "too short", "irregular rhythm" for intervals as in atrial
          fibrillation, or "no estimate" where the method gave none. Your own windows may also be
          "outside" the recording, or have "no time" or "no recording".

        Its ``attrs["unscored"]`` is the time at the end that no window covers, in s, and
        ``attrs["context"]`` is "none", "own" or "median": what was used of the neighbouring time.

    See Also
    --------
    StreamEstimator : The same, causally and chunk by chunk.
    summarize_rates : One rate for each hour or condition.
    estimate_breaths : A row for each breath.

    Examples
    --------
    >>> import skresp
    >>> ppg = skresp.datasets.make_recording(duration=64, rate=14, random_state=0)
    >>> skresp.estimate(ppg.signal, ppg.fs)[["start", "end", "rate", "status"]].round()
       start   end  rate status
    0    0.0  32.0  14.0     ok
    1   32.0  64.0  14.0     ok
    """
    check_params("estimate", {"tail": tail}, {"tail": BOOLEAN})
    settings = Settings.check(
        "estimate",
        method=method,
        kind=kind,
        window=window,
        step=step,
        smooth=smooth,
        rate_range=rate_range,
        min_confidence=min_confidence,
    )
    if windows is not None and step is not None:
        raise ValueError(f"estimate got windows, so it takes no step; got step={step}.")
    if windows is not None and smooth == "median":
        raise ValueError("smooth='median' needs consecutive windows. Leave out smooth or windows.")
    events = None if windows is None else as_event_table(windows, ["start", "end"])

    def run(one: Any, own: pd.DataFrame | None) -> pd.DataFrame:
        recording = settings.load(one, fs, channel, clock, timezone)
        return rate_table(
            recording, settings, events=own, tail=tail, clock=clock, progress=progress
        )

    return run(signal, events) if by is None else by_recording(signal, by, run, "estimate", events)


def rate_table(
    recording: CheckedRecording,
    settings: Settings,
    *,
    events: pd.DataFrame | None = None,
    tail: bool = True,
    clock: bool = False,
    progress: bool = False,
    on_map: MapCallback | None = None,
) -> pd.DataFrame:
    """Return the table of one recording: for its consecutive windows, or for `events`."""
    runner, threshold = settings.runner_for(recording), settings.min_confidence
    if events is None:
        table = _estimate_consecutive(runner, recording, tail, threshold, progress, on_map)
    else:
        spans = spans_of(events, recording)
        table = estimate_custom_windows(runner, recording, spans, threshold, progress, on_map)
    if len(table) and (table["status"].to_numpy() == "no pulse").all():
        warn_of_no_pulse(recording)
    if clock or (events is not None and recording.start and has_datetimes(events)):
        table["start_time"] = recording.to_datetime(table["start"])
        table["end_time"] = recording.to_datetime(table["end"])
    return table if events is None else with_event_columns(table, events)


def warn_of_no_pulse(recording: CheckedRecording) -> None:
    warn(
        "No window holds a heartbeat of 25 to 240 beats/min. Check that fs is "
        f"{recording.batch.fs:g} Hz, and that the kind is {as_kind(recording.kinds)!r}."
    )


def _estimate_consecutive(
    runner: Runner,
    recording: CheckedRecording,
    tail: bool,
    min_confidence: float | str,
    progress: bool,
    on_map: MapCallback | None,
) -> pd.DataFrame:
    batch, end = recording.batch, recording.batch.duration
    windows = runner.windows_at(whole_windows(batch, runner.window, runner.step))
    tail_start = windows[-1, 0] + max(runner.window, runner.step or 0)
    has_tail = tail and end - tail_start >= MIN_DURATION
    last = np.array([[max(min(tail_start, end - length_limits(runner)[0]), 0), end]])
    if has_tail and runner.uses_context:
        windows = np.vstack([windows, last])
    estimates = runner.predict_windows(batch, windows, progress=progress, on_map=on_map)
    if has_tail and not runner.uses_context:  # it is off the grid on which windows are smoothed
        alone = replace(runner, smooth=False).predict_windows(batch, last, on_map=on_map)
        windows, estimates = np.vstack([windows, last]), np.vstack([estimates, alone])
    table = make_table(runner, recording, windows, estimates, min_confidence)
    if has_tail and not runner.needs_fixed_window:
        table.loc[len(table) - 1, "start"] = tail_start
    table.attrs["unscored"] = round(float(max(end - windows[-1, 1], 0.0)), 6)
    table.attrs["context"] = runner.context
    return table
