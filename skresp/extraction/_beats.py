"""Beat detection as a function."""

from typing import Any, NamedTuple

import numpy as np

from skresp._base import validation
from skresp._base.params import check_params, one_of
from skresp._base.sensor_table import KINDS, Beat
from skresp._base.sensors import check_fs, one_kind
from skresp._heartbeats.find import find_beats
from skresp._heartbeats.pulses import DETECTORS, Pulses, find_pulses
from skresp._signal.arrays import Array
from skresp._signal.vertices import vertices


class Beats(NamedTuple):
    """Trough, upstroke and peak times in seconds, and pulse amplitudes in the signal's unit."""

    trough: Array
    upstroke: Array
    peak: Array
    amplitude: Array


def interpolate_beats(pulses: Pulses) -> Beats:
    trough, low = vertices(pulses.wave, pulses.foot)
    peak, high = vertices(pulses.wave, pulses.top)
    upstroke = vertices(pulses.slope, pulses.upstroke)[0] + 0.5
    return Beats(trough / pulses.fs, upstroke / pulses.fs, peak / pulses.fs, high - low)


def detect_beats(
    signal: Any, fs: float | None = None, *, kind: str = "ppg", detector: str = "derivative"
) -> Beats:
    """Detect the beats in a signal of either polarity, at heart rates of 30 to 220 beats/min.

    Parameters
    ----------
    signal : array-like or xarray.DataArray of shape (n_times,)
        The recording.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    kind : {"ppg", "ecg", "scg"}, default="ppg"
        In an ECG, the peak is the dominant wave of the QRS complex. In an SCG, beats are detected
        in the envelope of the cardiac vibration.
    detector : {"derivative", "ims"}, default="derivative"
        For a PPG: an adaptive threshold on the first derivative in a sliding 3 s window
        (Pirhonen), or incremental-merge segmentation with adaptive thresholds (Karlen, Lee).

    Returns
    -------
    Beats
        Times are relative to the first sample. The arrays are empty if no beats are detected.

    References
    ----------
    Pirhonen, Peltokangas and Vehkaoja, 2018. doi:10.3390/s18061693

    Karlen, Ansermino and Dumont, 2012. doi:10.1109/EMBC.2012.6346628

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.datasets import make_recording
    >>> from skresp.extraction import detect_beats
    >>> ppg = make_recording(heart_rate=72, random_state=0)
    >>> round(60 / np.diff(detect_beats(ppg.signal, ppg.fs).peak).mean())
    72
    """
    rules = {"detector": one_of(*DETECTORS)}
    check_params("detect_beats", {"fs": fs, "kind": kind, "detector": detector}, rules)
    sensor = one_kind(kind, "detect_beats", (name for name, row in KINDS.items() if row.beat))
    recording = validation.check_series(signal, fs, "detect_beats")
    check_fs(recording.fs, "detect_beats")
    rows = recording.values, recording.fs
    found = find_pulses(*rows, detector) if sensor.beat is Beat.PULSE else find_beats(*rows, sensor)
    pulses = next(found, None)
    if pulses is None:
        return Beats(*np.empty((4, 0)))
    beats = interpolate_beats(pulses)
    real = ~recording.in_gap(0, beats.upstroke)
    return Beats(*(column[real] for column in beats))
