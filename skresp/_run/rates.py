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
    """Estimate the respiratory rate in each window of a recording.

    Parameters
    ----------
    signal : array-like, DataFrame, xarray.DataArray, MNE Raw or path
        The recording, in any unit and of either polarity, with NaN for missing samples. Channels
        may be rows or columns. A path is read by :func:`skresp.io.read_signal`, and a DataFrame's
        time column follows the same rules. Pass sensors with different sampling rates or clocks
        as a list, such as ``[ppg, acc]``.

        For ``kind="ibi"``, consecutive beat intervals in ms or s. If beats are missing, pass their
        times too: as a pair ``(times, intervals)``, two columns, or the index of a Series.
    fs : float or tuple of float, optional
        Sampling rate in Hz, or one per sensor in a list. Not needed if the file, index or time
        coordinate gives it, or for beat intervals.
    kind : str or tuple of str, optional
        The sensor type: "ppg", "ecg", "scg" (any accelerometer), "resp" (belt or impedance),
        "flow", "co2" or "ibi" (beat intervals). For several channels, one per channel, such as
        ``("ppg", "ecg")``. A single kind may cover 3 axes, or up to 4 wavelengths, leads or belts
        of one subject.

        By default it is inferred from each channel's name and waveform; an ambiguous channel
        raises an error. If `method` is an estimator, its own kind is the default. An explicit
        `kind` overrides that, unless the estimator was trained for another kind.
    method : str, estimator or path, default="auto"
        The name of a training-free method, a fitted estimator, or a ``.skresp`` file from
        :func:`skresp.io.save_model`. "auto" is "breathnet".
    window : float, default=32
        Window length in s, at least 8 for the default method. With the default length, a
        recording of 15 to 32 s gives one window.
    step : float, optional
        Time between window starts, in s. By default it equals `window`.
    smooth : bool or "median", default=True
        If True, methods that model temporal context use the signal before and after each window:
        ``breathnet``, and ``fusion``, ``learned`` and ``pretrained`` through their hidden Markov
        model. Other methods estimate each window on its own. "median" adds a median filter of 3
        consecutive windows, for any method.
    progress : bool, default=False
        Show a progress bar on standard error if the computation takes more than 2 s.
    channel : str, int or list of them, optional
        The channels to select from a path, DataFrame or Raw, as in :func:`skresp.io.read_signal`.
    clock : bool, default=False
        Add the date-time columns ``start_time`` and ``end_time``. The recording needs a start time.
    tail : bool, default=True
        Add a shorter last window if at least 8 s remain after the last full one. For a method
        that needs a longer window, it is extended backwards.
    rate_range : (float, float), optional
        Range of possible rates in breaths/min, such as ``(20, 90)`` for infants. Estimates stay
        within it, and their confidence falls if the signal suggests a rate outside it.
    by : str or list of str, optional
        The columns that identify a recording in a long-format DataFrame. They become the first
        columns of the result. An unreadable recording is skipped with a warning.
    windows : DataFrame, path, list of pairs or MNE annotations, optional
        Custom windows, such as conditions or events, of any length and in any order. A table has
        the columns ``start`` and ``end`` (seconds from the first sample, or date-times), or
        ``onset`` and ``duration`` (as in BIDS). Its other columns are kept, and any `by` columns
        assign its rows to recordings. A window under 8 s gets the rate of the 8 s centred on it;
        one over 128 s gets the mean of its sub-windows.
    min_confidence : float or "auto", default="auto"
        The rule for withholding an estimate as "unclear". A number is a threshold on the
        confidence; 0 keeps every estimate, even where no breathing is detected. "auto" keeps an
        estimate if its confidence is at least 0.5, or if it is at least 0.15 and the interval is
        narrower than ``max(rate / 2, 6)`` breaths/min. If the last step of `method` has a
        ``min_confidence``, "auto" uses that value.
    timezone : str or datetime.tzinfo, optional
        The local time zone, such as ``"Europe/Berlin"``. It applies to time stamps and events
        without a zone, including daylight saving transitions, and to the result's date-times.

    Returns
    -------
    pandas.DataFrame
        One row per window:

        - ``start``, ``end``: in s from the first sample.
        - ``rate``: in breaths/min, including pauses. NaN unless the status is "ok".
        - ``low``, ``high``: a 90% interval for the true rate.
        - ``confidence``: the probability that the absolute error is at most 2 breaths/min. An
          "unclear" window keeps its confidence; other windows without a rate have 0.
        - ``status``: "ok", or the reason why the rate is NaN: "unclear", "no breathing",
          "missing", "flat", "clipped", "no pulse", "too short", "irregular rhythm" (beat intervals
          as in atrial fibrillation) or "no estimate" (the method returned none). Custom windows
          may also have "outside", "no time" or "no recording".

        Among the named methods, only ``breathnet``, ``fusion``, ``learned`` and ``pretrained``
        give ``low``, ``high`` and ``confidence``; otherwise they are NaN. ``attrs["unscored"]`` is
        the time in s at the end that no window covers. ``attrs["context"]`` is the temporal
        context that was used: "none", the method's "own", or "median".

    See Also
    --------
    StreamEstimator : Causal estimation, chunk by chunk.
    summarize_rates : The mean rate per period or condition.
    estimate_breaths : Breath-by-breath detection.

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
        raise ValueError(f"Pass either windows= or step=, not both; got step={step}.")
    if windows is not None and smooth == "median":
        raise ValueError(
            "smooth='median' needs consecutive windows. Leave out smooth= or windows=."
        )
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
        "No window contains a heartbeat at 25 to 240 beats/min. Check that the sampling rate is "
        f"{recording.batch.fs:g} Hz and that the kind is {as_kind(recording.kinds)!r}."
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
