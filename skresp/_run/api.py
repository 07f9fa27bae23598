"""The one-call interface: take the input, cut it, run the method, and make the table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skresp._base.kinds import OWN_OR_PPG
from skresp._base.params import BOOLEAN, check_params
from skresp._base.pipelines import split_training_free
from skresp._base.windows import MIN_DURATION, check_windowing, whole_windows
from skresp._run.advice import (
    check_suits,
    warn_of_irregular_rhythm,
    warn_of_no_pulse,
    warn_of_other_kind,
    warn_of_published_form,
    warn_of_stray_windows,
)
from skresp._run.any_windows import rates_in
from skresp._run.asked import as_table, is_dated, spans_of, with_own_columns
from skresp._run.bursts import with_bursts
from skresp._run.choose import make_engine
from skresp._run.engine import Engine, Watcher
from skresp._run.given import Input
from skresp._run.groups import by_recording
from skresp._run.input import input_of, kind_of_file
from skresp._run.table import make_table
from skresp._warnings import warn


def estimate(
    signal: Any,
    fs: Any = None,
    *,
    kind: str | tuple[str, ...] = OWN_OR_PPG,
    method: Any = "auto",
    window: float = 32.0,
    step: float | None = None,
    smooth: bool = True,
    progress: bool = False,
    channel: Any = None,
    clock: bool = False,
    tail: bool = False,
    rate_range: tuple[float, float] | None = None,
    by: Any = None,
    windows: Any = None,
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
    kind : str or tuple of str, default="ppg"
        "ppg", "ecg", "scg" (or any accelerometer), "resp" or "ibi". With several channels, the
        kind of each, such as ``("ppg", "ecg")``. One kind alone stands for three axes, or for up to
        four of a PPG's wavelengths. A signal that looks like another kind gets a warning.

        A `method` that is an estimator keeps its own kind if none is given. One that is given
        replaces it, unless the method was trained for another.
    method : str, estimator or path, default="auto"
        "auto" is "breathnet". Or any name that needs no training, any fitted estimator, or a
        ``.skresp`` file from :func:`skresp.io.save_model`.
    window : float, default=32
        Length of a window in seconds. The default method needs 8 or more. Under the usual 32, a
        recording of 15 to 32 s is one window.
    step : float, optional
        Seconds from the start of one window to the next. By default they do not overlap.
    smooth : bool, default=True
        Let the signal before and after help each window. With False each is judged alone. The
        default method keeps sweeps and steps. ``fusion``, ``learned`` and ``pretrained`` are
        smoothed by a hidden Markov model, which can flatten them, and other methods by the median
        of three windows.
    progress : bool, default=False
        Show a progress bar on standard error, once the work has taken two seconds.
    channel : str, int or list of them, optional
        For a path, a DataFrame or a Raw, as in :func:`skresp.io.read_signal`.
    clock : bool, default=False
        Add the columns ``start_time`` and ``end_time``, for a recording that has date-times.
    tail : bool, default=False
        Add a shorter last window, if 8 s or more are left after the last whole one. Otherwise there
        is a warning if they are over a tenth of the recording.
    rate_range : (float, float), optional
        The rates, per minute, that these people can have, such as ``(20, 90)`` for infants. The
        rate stays within it. Where the evidence lies outside, the confidence falls.
    by : str or list of str, optional
        The columns that tell the recordings in a long DataFrame apart. The result begins with
        them. A recording that cannot be read is left out with a warning.
    windows : DataFrame, path, list of pairs or MNE annotations, optional
        Your own windows, such as conditions or events, of any length and in any order. A table has
        ``start`` and ``end``, or ``onset`` and ``duration``: seconds from the first sample, or
        date-times. Its other columns are kept. If it has those of `by`, each recording gets its own
        rows. A window under 8 s gets the rate around it, and one over 128 s the mean of its parts.

    Returns
    -------
    pandas.DataFrame
        A row for each whole window, or for each of `windows`:

        - ``start``, ``end``: seconds from the first sample.
        - ``rate``: per minute, pauses included. Every window with a usable signal has one: filter
          by confidence.
        - ``low``, ``high``: a 90% interval.
        - ``confidence``: the chance of being within 2 a minute, and 0 without a rate. These three
          are NaN for methods other than ``breathnet``, ``fusion``, ``learned`` and ``pretrained``.
        - ``status``: "ok", or why the rate is NaN: "missing", "flat", "clipped", "no pulse",
          "too short", "irregular rhythm" for intervals as in atrial fibrillation, or "no estimate"
          where the method abstained. Your own windows may also be "outside" the recording, or have
          "no time" or "no recording".

        Its ``attrs["unscored"]`` is the seconds at the end that no window covers.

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
    check_windowing("estimate", fs, window, step)
    flags = {"smooth": smooth, "clock": clock, "tail": tail}
    check_params("estimate", flags, dict.fromkeys(flags, BOOLEAN))
    kind = kind_of_file(signal, kind, method, fs, channel)
    engine = make_engine(method, kind, window, step, smooth, rate_range)
    if windows is not None and (step is not None or tail):
        raise ValueError("estimate got windows, so it takes no step or tail.")
    asked = None if windows is None else as_table(windows, signal, ["start", "end"], "estimate")

    def run(one: Any, own: pd.DataFrame | None) -> pd.DataFrame:
        nonlocal engine
        given = input_of(engine, one, fs, channel, clock, "estimate")
        warn_of_published_form(engine, given.batch)
        engine = replace(engine, published=None)  # once for all recordings
        return rates_of(given, engine, progress=progress, clock=clock, tail=tail, asked=own)

    return run(signal, asked) if by is None else by_recording(signal, by, run, "estimate", asked)


def rates_of(
    given: Input,
    engine: Engine,
    *,
    progress: bool,
    clock: bool,
    tail: bool,
    asked: pd.DataFrame | None = None,
    watch: Watcher | None = None,
) -> pd.DataFrame:
    """Return the table of one recording: of its whole windows, or of those that are asked."""
    recording = given.batch
    engine = engine.fitting(recording)
    check_suits(engine, recording, "estimate")
    if asked is None:
        table = _of_whole_windows(given, engine, progress, tail, watch)
    else:
        spans = spans_of(asked, given, "estimate")
        warn_of_stray_windows(spans, recording.duration)
        table = rates_in(given, engine, spans, progress, watch)

    warn_of_irregular_rhythm(given)
    if len(table) and np.isnan(table["rate"].array).all() and (table["status"] == "no pulse").all():
        warn_of_no_pulse(recording.fs, engine.kinds)
    warn_of_other_kind(engine, recording)
    if clock or (asked is not None and is_dated(asked)):
        table["start_time"], table["end_time"] = map(
            given.on_the_clock, (table["start"], table["end"])
        )
    return table if asked is None else with_own_columns(table, asked)


def _of_whole_windows(
    given: Input, engine: Engine, progress: bool, tail: bool, watch: Watcher | None
) -> pd.DataFrame:
    recording = given.batch
    starts = whole_windows(recording, engine.window, engine.step)
    windows = engine.windows_at(starts)
    answers = engine.answers(recording, starts, progress=progress, watch=watch)
    table = make_table(engine, given, windows, with_bursts(engine, recording, windows, answers))
    left = max(recording.duration - windows[-1, 1], 0.0)
    if tail and left >= MIN_DURATION:
        table, left = pd.concat([table, _tail(engine, given, left)], ignore_index=True), 0.0
    if left >= max(MIN_DURATION, 0.1 * recording.duration):
        warn(
            f"The last {left:.3g} s of {recording.duration:.4g} do not fill a window, and have no "
            "rate. Pass tail=True to score them."
        )
    table.attrs["unscored"] = round(float(left), 6)
    return table


def _tail(engine: Engine, given: Input, seconds: float) -> pd.DataFrame:
    """Score the end as a shorter window, or by the last whole one if a model needs that length."""
    recording = given.batch
    trained = split_training_free(engine.method)[1] and not engine.follows_rate
    window = engine.window if trained else seconds
    engine = replace(engine, window=window, step=window)
    starts = np.array([(recording.n_times - round(window * recording.fs)) / recording.fs])
    return make_table(engine, given, engine.windows_at(starts), engine.answers(recording, starts))
