"""The one-call interface for single breaths."""

from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from skresp._base.params import BOOLEAN, check_params
from skresp._base.runner import Runner
from skresp._base.sensor_table import KINDS
from skresp._base.windows import MIN_DURATION, whole_windows
from skresp._run.conditions import breath_table
from skresp._run.events import as_event_table
from skresp._run.groups import by_recording
from skresp._run.load import with_inferred_kinds
from skresp._run.no_breathing import MAX_CONFIDENCE_IN_NOISE, resembles_noise
from skresp._run.rates import warn_of_no_pulse
from skresp._run.recording import CheckedRecording
from skresp._run.settings import Settings
from skresp._run.table import make_table
from skresp._signal.arrays import true_runs
from skresp._warnings import warn
from skresp.default import BreathNet, Context, LocalSurrogates
from skresp.default._breaths._breathing import Breathing, mask_dead_sensor
from skresp.default._breaths._candidates import Movement
from skresp.default._breaths._spans import transform_in_spans
from skresp.default._breaths._track import Track

CALLER = "estimate_breaths"
#: For a method that gives no confidence: enough to guide the search, not to overrule the waveform.
ASSUMED_CONFIDENCE = 0.8
#: The seconds at each end of a window that hardly count in the test for noise.
_TAPER = 6.0
#: The fraction of doubtful breaths above which a run of noise-like windows is noise.
_MIN_DOUBTFUL = 0.9


def _from_map(recording: CheckedRecording, runner: Runner) -> Breathing:
    steps = [step for step in runner.steps[:-1] if runner.smooth or not isinstance(step, Context)]
    return Breathing.follow(recording.batch, np.array(recording.channel_kinds), steps)


def _from_windows(recording: CheckedRecording, runner: Runner) -> Breathing:
    kinds = np.array(recording.channel_kinds)
    batch = mask_dead_sensor(recording.batch, kinds)
    starts = whole_windows(batch, runner.window, runner.step)
    rate, *_, confidence = runner.predict_windows(batch, runner.windows_at(starts)).T
    ambiguity = 1 - np.nan_to_num(confidence, nan=ASSUMED_CONFIDENCE)
    rate = np.where(rate > 0, rate, np.nan)
    track = Track(starts + runner.window / 2, rate, ambiguity, batch.duration)
    surrogates = transform_in_spans([LocalSurrogates(recording.kinds)], batch)
    return Breathing(batch, kinds, surrogates, track if track.has_rate else None)


def _warn_of_irregular_rhythm(recording: CheckedRecording) -> None:
    """Breaths have no status column that could say so."""
    duration = recording.batch.duration
    irregular = 0.0 if recording.irregular is None else recording.irregular.intervals.sum()
    if irregular > min(16, 0.5 * duration):
        warn(
            f"The beat intervals are irregular for {irregular:.0f} of {duration:.0f} s, as in "
            "atrial fibrillation or with many false detections, so no breaths are detected there. "
            "If you have the ECG or PPG waveform, use it instead."
        )


def _inverted(recording: CheckedRecording) -> CheckedRecording:
    """Negate the channels of the breathing sensors. Other sensors have no fixed polarity."""
    signs = np.array([1 if KINDS[name].has_beats else -1 for name in recording.channel_kinds])
    if (signs > 0).all():
        raise ValueError(
            "invert=True (--invert on the command line) applies only to a belt, an airflow or a "
            f"capnogram; got kind={recording.kinds}. Leave it out."
        )
    values = signs[:, np.newaxis] * recording.channels
    return replace(
        recording, batch=recording.batch.derive(values.reshape(recording.batch.values.shape))
    )


def _without_noise(breathing: Breathing, recording: CheckedRecording, runner: Runner) -> Breathing:
    """Drop the breaths in windows of noise or gait, for which `estimate` gives no rate."""
    batch, times = recording.batch, breathing.table["time"].to_numpy()
    starts = np.arange(0, batch.duration - MIN_DURATION + 1e-6, runner.window)
    windows = runner.windows_at(starts).clip(max=batch.duration)
    is_doubtful = breathing.table["confidence"].to_numpy() < MAX_CONFIDENCE_IN_NOISE
    is_suspect = resembles_noise(batch, windows)
    if all(KINDS[name].has_axes for name in recording.kinds):  # in gait, the rate is mostly a prior
        is_suspect |= np.diff(times[~is_doubtful].searchsorted(windows))[:, 0] == 0
    noisy = windows[is_suspect]
    if not np.diff(times.searchsorted(noisy)).any():
        return breathing
    table = make_table(runner, recording, noisy, runner.predict_windows(batch, noisy), "auto")
    is_absent = np.isin(starts, table["start"][table["status"] == "no breathing"])
    # Irregular breathing is unclear too. So that counts only in a run that has windows with no
    # breathing, or mostly doubtful breaths.
    is_withheld = np.isin(starts, table["start"][table["status"] != "ok"])
    for run in map(slice, *true_runs(is_withheld)):
        own = is_doubtful[slice(*times.searchsorted([windows[run].min(), windows[run].max()]))]
        is_mostly_doubtful = len(windows[run]) >= 2 and own.sum() > _MIN_DOUBTFUL * len(own)
        is_absent[run] |= is_absent[run].sum() >= 2 or is_mostly_doubtful
    first, end = true_runs(is_absent)
    spans = np.column_stack([starts[first], np.append(starts, batch.duration)[end]])
    # The taper of the spectrum hides the last breaths before such a span, and the first after it.
    confident = times[~is_doubtful]
    for span in spans:
        for side, inwards in enumerate((1, -1)):
            depth = inwards * (confident - span[side])
            if 0 < span[side] < batch.duration and (near := depth[np.abs(depth) < _TAPER]).size:
                span[side] += inwards * max(near.max() + 1, 0)
    return replace(breathing, noise_spans=spans[spans[:, 0] < spans[:, 1]])


def _warn_of_inversion(breathing: Breathing) -> None:
    if any(isinstance(s, Movement) and s.is_inverted and not s.is_tilt for s in breathing.sources):
        warn(
            "The shape of the breaths indicates that the signal falls on inhalation, so it was "
            "inverted. If it rises on inhalation, pass invert=False (--no-invert on the command "
            "line)."
        )


def track_breathing(
    recording: CheckedRecording, settings: Settings, invert: bool | None = None
) -> Breathing:
    """Return the breathing waveform of a recording, with its breaths and its pauses."""
    check_params(settings.caller, {"invert": invert}, {"invert": [*BOOLEAN, None]})
    if not recording.kinds:  # the method needs none, but the waveform does
        recording = with_inferred_kinds(recording, needs_kind=True)
    if recording.batch.duration < MIN_DURATION:
        raise ValueError(
            f"Breath detection needs at least {MIN_DURATION:g} s of signal, but the recording "
            f"lasts {recording.batch.duration:g} s. Check fs= (--fs on the command line)."
        )
    _warn_of_irregular_rhythm(recording)
    recording = _inverted(recording) if invert else recording
    runner = settings.runner_for(recording)
    has_map = runner.is_sequence_model and any(isinstance(s, BreathNet) for s in runner.steps)
    breathing = _from_map(recording, runner) if has_map else _from_windows(recording, runner)
    if breathing.track is None and all(KINDS[name].needs_pulse for name in recording.kinds):
        warn_of_no_pulse(recording)
    breathing = replace(breathing, corrects_polarity=invert is None)
    if recording.shows_pauses:
        breathing = _without_noise(breathing, recording, runner)
    _warn_of_inversion(breathing)
    return breathing


def find_breathing(signal: Any, fs: float | None, *, kind: Any, method: Any = "auto") -> Breathing:
    """Do as `track_breathing` for a signal, with the default settings."""
    settings = Settings.check(CALLER, method=method, kind=kind)
    return track_breathing(settings.load(signal, fs), settings)


def estimate_breaths(
    signal: Any,
    fs: Any = None,
    *,
    kind: str | tuple[str, ...] | None = None,
    method: Any = "auto",
    window: float = 32.0,
    step: float | None = None,
    smooth: bool = True,
    channel: Any = None,
    clock: bool = False,
    rate_range: tuple[float, float] | None = None,
    by: Any = None,
    windows: Any = None,
    invert: bool | None = None,
    timezone: str | tzinfo | None = None,
) -> pd.DataFrame:
    """Detect the individual breaths in a recording.

    No breaths are reported in gaps, breath holds or segments without detectable breathing. This
    is not an apnoea detector: a PPG or an ECG may show no respiratory modulation during breathing.

    Parameters
    ----------
    signal, fs, kind, channel, rate_range, by, timezone
        As in :func:`estimate`.
    method : str or estimator, default="auto"
        As in :func:`estimate`. Its rate guides the detection. Only ``breathnet``, with any
        weights, tracks the rate breath by breath; with other methods the confidence is NaN.
    window, step : float
        As in :func:`estimate`, for methods other than ``breathnet``.
    smooth : bool, default=True
        Use the surrounding signal as temporal context for the rate.
    clock : bool, default=False
        Add the date-time column ``clock_time``. The recording needs a start time.
    windows : DataFrame, path, list of pairs or MNE annotations, optional
        As in :func:`estimate`. Each breath gets the columns of the window that contains its
        ``time``: one row per window if several do, and missing values if none does.
    invert : bool, optional
        True for a belt that falls on inhalation, or an airflow that is negative on inhalation. By
        default, the signal is inverted with a warning if the shape of its breaths clearly indicates
        reversed polarity. False never inverts.

    Returns
    -------
    pandas.DataFrame
        One row per breath:

        - ``time``: the end of inhalation, in s from the first sample. For a PPG or an ECG it has
          an unknown delay.
        - ``duration``: the interval to the next breath, in s. NaN for the last breath, and across
          a gap or a segment in which breaths may have been missed.
        - ``depth``: the amplitude relative to the recording's typical breath. NaN for a capnogram.
        - ``inhale``, ``exhale``: inspiratory and expiratory time in s, excluding pauses. NaN if the
          sensor cannot measure them.
        - ``pause``: the longest pause before the next breath, in s. NaN if the sensor cannot
          measure it, or if it is under 5 s and ``duration`` is NaN.
        - ``confidence``: the probability that the detection is a true breath.
        - ``amplitude``: the depth in a belt's own unit, comparable between recordings. For an
          airflow it is the volume, in the flow's unit times s. NaN for other sensors.

    See Also
    --------
    skresp.features.BreathFeatures : Breath statistics for each window.
    skresp.plotting.BreathDisplay : The waveform with its breaths and pauses.

    Examples
    --------
    >>> import skresp
    >>> belt = skresp.datasets.make_recording("resp", rate=12, holds=[(20, 35)], random_state=0)
    >>> breaths = skresp.estimate_breaths(belt.signal, belt.fs, kind="resp")
    >>> len(breaths), round(breaths["duration"].median()), int(breaths["pause"].max())
    (10, 5, 15)
    """
    settings = Settings.check(
        CALLER,
        method=method,
        kind=kind,
        window=window,
        step=step,
        smooth=smooth,
        rate_range=rate_range,
    )
    events = None if windows is None else as_event_table(windows, ["start", "end"])

    def run(one: Any, own: pd.DataFrame | None) -> pd.DataFrame:
        recording = settings.load(one, fs, channel, clock, timezone)
        return breath_table(recording, track_breathing(recording, settings, invert), own, clock)

    if by is None:
        return run(signal, events)
    return by_recording(signal, by, run, CALLER, events, row_per_event=False)
