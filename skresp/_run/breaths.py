"""The one-call interface for single breaths."""

from typing import Any

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._base.kinds import OWN_OR_PPG
from skresp._base.params import BOOLEAN, check_params
from skresp._base.sensor_table import INTERVALS, KINDS
from skresp._base.sensors import channels_by_kind
from skresp._base.windows import MIN_DURATION, check_windowing, whole_windows
from skresp._run.advice import (
    check_suits,
    warn_of_irregular_rhythm,
    warn_of_no_pulse,
    warn_of_other_kind,
)
from skresp._run.choose import make_engine
from skresp._run.engine import Engine
from skresp._run.groups import by_recording
from skresp._run.input import input_of, kind_of_file
from skresp.default import BreathNet, Context, LocalSurrogates
from skresp.default._breaths._breathing import Breathing, without_dead_stretches
from skresp.default._breaths._spans import transform_in_spans
from skresp.default._breaths._track import Track

CALLER = "estimate_breaths"
#: Of a method that gives none: enough to guide the search, but not to overrule the waveform.
_ASSUMED_CONFIDENCE = 0.8


def _along_map(recording: Batch, engine: Engine) -> Breathing:
    steps = [step for step in engine.steps[:-1] if engine.smooth or not isinstance(step, Context)]
    return Breathing.follow(recording, channels_by_kind(recording, engine.kinds, CALLER), steps)


def _along_windows(recording: Batch, engine: Engine) -> Breathing:
    sensors = (INTERVALS,) if engine.takes_intervals else engine.kinds
    kinds = channels_by_kind(recording, sensors, CALLER)
    recording = without_dead_stretches(recording, kinds)
    starts = whole_windows(recording, engine.window, engine.step)
    rate, *_, confidence = engine.answers(recording, starts).T
    doubt = 1 - np.nan_to_num(confidence, nan=_ASSUMED_CONFIDENCE)
    rate = np.where(rate > 0, rate, np.nan)
    track = Track(starts + engine.window / 2, rate, doubt, recording.duration)
    surrogates = transform_in_spans([LocalSurrogates(sensors)], recording)
    return Breathing(recording, kinds, surrogates, track if track.has_rate else None)


def find_breathing(
    signal: Any, fs: float | None, *, kind: str | tuple[str, ...], method: Any = "auto"
) -> Breathing:
    """Return all that is behind the table of :func:`estimate_breaths`, with its usual window."""
    window, step = 32.0, None
    check_windowing(CALLER, fs, window, step)
    engine = make_engine(method, kind, window, step, smooth=True, rate_range=None)
    return breathing_of(input_of(engine, signal, fs, None, False, CALLER).batch, engine)


def breathing_of(recording: Batch, engine: Engine) -> Breathing:
    engine = engine.fitting(recording)
    check_suits(engine, recording, CALLER)
    if recording.duration < MIN_DURATION:
        raise ValueError(
            f"The recording lasts {recording.duration:g} s, and finding breaths takes "
            f"{MIN_DURATION:g}. Check fs."
        )
    has_map = engine.follows_rate and any(isinstance(step, BreathNet) for step in engine.steps)
    along = _along_map if has_map else _along_windows
    breathing = along(recording, engine)
    if breathing.track is None and all(KINDS[name].needs_pulse for name in breathing.kinds):
        warn_of_no_pulse(recording.fs, engine.kinds)
    warn_of_other_kind(engine, recording)
    return breathing


def estimate_breaths(
    signal: Any,
    fs: Any = None,
    *,
    kind: str | tuple[str, ...] = OWN_OR_PPG,
    method: Any = "auto",
    window: float = 32.0,
    step: float | None = None,
    smooth: bool = True,
    channel: Any = None,
    clock: bool = False,
    rate_range: tuple[float, float] | None = None,
    by: Any = None,
) -> pd.DataFrame:
    """Find each breath in a recording.

    None is given in a gap, in a held breath, or where no breathing shows. This diagnoses nothing:
    a PPG or an ECG that shows no breath does not show that there was none.

    Parameters
    ----------
    signal, fs, kind, channel, rate_range, by
        As in :func:`estimate`. A belt must rise with breathing in: negate one that falls.
    method : str or estimator, default="auto"
        As in :func:`estimate`. It gives the rate that guides the search. Only ``breathnet``, with
        any weights, follows single breaths. Under other methods the confidence is NaN.
    window, step : float
        The windows of those other methods. ``breathnet`` needs none.
    smooth : bool, default=True
        Let the minutes around help to settle the rate.
    clock : bool, default=False
        Add the column ``clock_time``, for a recording that has date-times.

    Returns
    -------
    pandas.DataFrame
        A row for each breath:

        - ``time``: seconds from the first sample to the end of breathing in. From a PPG or an ECG
          it has an unknown delay.
        - ``duration``: seconds to the next breath. NaN for the last, and across a gap or a stretch
          in which breaths may have been missed.
        - ``depth``: relative to the recording's usual breath.
        - ``inhale``, ``exhale``: seconds, without any pause. NaN where the sensor cannot show them.
        - ``pause``: seconds of the longest stillness before the next breath. NaN where the sensor
          cannot show it. Where ``duration`` is NaN, so is a pause under 5 s.
        - ``confidence``: the chance that the breath is real.
        - ``amplitude``: the depth in a belt's own unit, to compare between recordings. NaN from
          other sensors.

    See Also
    --------
    skresp.features.BreathFeatures : Statistics of the breaths, for each window.
    skresp.plotting.BreathDisplay : The waveform with its breaths and pauses.

    Examples
    --------
    >>> import skresp
    >>> belt = skresp.datasets.make_recording("resp", rate=12, holds=[(20, 35)], random_state=0)
    >>> breaths = skresp.estimate_breaths(belt.signal, belt.fs, kind="resp")
    >>> len(breaths), round(breaths["duration"].median()), int(breaths["pause"].max())
    (10, 5, 15)
    """
    flags = {"smooth": smooth, "clock": clock}
    check_params(CALLER, flags, dict.fromkeys(flags, BOOLEAN))
    check_windowing(CALLER, fs, window, step)
    kind = kind_of_file(signal, kind, method, fs, channel)
    engine = make_engine(method, kind, window, step, smooth, rate_range)

    def run(one: Any, _: Any = None) -> pd.DataFrame:
        given = input_of(engine, one, fs, channel, clock, CALLER)
        warn_of_irregular_rhythm(given)
        table = breathing_of(given.batch, engine).table
        return table.assign(clock_time=given.on_the_clock(table["time"])) if clock else table

    return run(signal) if by is None else by_recording(signal, by, run, CALLER)
