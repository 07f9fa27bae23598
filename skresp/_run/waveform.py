"""The one-call interface for the breath as a function of time."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from skresp._run.breaths import track_breathing
from skresp._run.events import as_event_table, has_datetimes, instants_of, with_event_columns
from skresp._run.groups import by_recording
from skresp._run.recording import CheckedRecording
from skresp._run.settings import Settings
from skresp._signal.arrays import n_samples, scatter
from skresp._warnings import plural, warn
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._over_time import over_time
from skresp.default._breaths._track import FS as WAVEFORM_FS

CALLER = "estimate_waveform"


def waveform_table(
    recording: CheckedRecording, breathing: Breathing, events: pd.DataFrame | None, clock: bool
) -> pd.DataFrame:
    """Return the table of one recording: on an even grid, or at the times of `events`."""
    duration = recording.batch.duration
    if events is None:
        times = np.arange(n_samples(duration, WAVEFORM_FS)) / WAVEFORM_FS
    else:
        times = instants_of(events, recording)
    inside = (times >= 0) & (times <= duration)
    if not inside.all():
        warn(
            f"The result is NaN for {(~inside).sum()} of {plural(len(times), 'requested time')}: "
            f"missing, or outside the recording (0 to {duration:.5g} s)."
        )
    found = over_time(breathing, times[inside])
    table = pd.DataFrame({"time": times} | {name: scatter(x, inside) for name, x in found.items()})
    table.loc[~inside, "confidence"] = 0.0
    if clock or (events is not None and recording.start and has_datetimes(events)):
        table["clock_time"] = recording.to_datetime(times)
    return table if events is None else with_event_columns(table, events)


def estimate_waveform(
    signal: Any,
    fs: Any = None,
    *,
    kind: str | tuple[str, ...] | None = None,
    times: Any = None,
    method: Any = "auto",
    channel: Any = None,
    clock: bool = False,
    rate_range: tuple[float, float] | None = None,
    by: Any = None,
    invert: bool | None = None,
    timezone: str | tzinfo | None = None,
) -> pd.DataFrame:
    """Estimate the respiratory waveform, with its instantaneous phase, rate, amplitude and RVT.

    Phase, amplitude and RVT need a belt, an impedance or an airflow, which is integrated first. A
    capnogram gives only the phase. For other sensors these three columns are NaN.

    Parameters
    ----------
    signal, fs, kind, method, channel, rate_range, by, invert, timezone
        As in :func:`estimate_breaths`.
    times : array-like, DataFrame, path or MNE annotations, optional
        The times to sample, in any order: seconds from the first sample, date-times, or a table
        with a column ``time`` or ``onset``, whose other columns are kept. By default, an 8 Hz grid.
    clock : bool, default=False
        Add the date-time column ``clock_time``. The recording needs a start time.

    Returns
    -------
    pandas.DataFrame
        One row per time. In gaps and outside the recording, values are NaN and the confidence is 0.

        - ``time``: in s from the first sample.
        - ``waveform``: detrended and denoised, in a belt's own unit. For other sensors it is scaled
          so that a typical breath has a depth of 1, and its sign and delay are unknown.
        - ``phase``: in radians, from 0 to π during inhalation and from π to 2π during exhalation.
          It is constant during a breath hold.
        - ``rate``: in breaths/min. NaN where no breath is detected, such as in a long pause.
        - ``amplitude``: trough to peak, in the belt's unit, interpolated between breaths.
        - ``rvt``: the respiratory volume per time, in the belt's unit per s.
        - ``confidence``: the probability that the adjacent breaths are true; 0 if there are none.

    See Also
    --------
    skresp.plotting.WaveformDisplay : The waveform, with shaded inhalations and event markers.

    References
    ----------
    Birn, Diamond, Smith and Bandettini, 2006. doi:10.1016/j.neuroimage.2006.02.048

    Examples
    --------
    >>> import numpy as np
    >>> import skresp
    >>> belt = -3 * np.cos(2 * np.pi * np.arange(0, 60, 0.04) / 4)  # inhalation from 20 to 22 s
    >>> found = skresp.estimate_waveform(belt, 25, kind="resp", times=[21, 23])
    >>> found[["time", "phase", "amplitude", "rvt"]].round(1)
       time  phase  amplitude  rvt
    0  21.0    1.6        6.0  1.5
    1  23.0    4.7        6.0  1.5
    """
    settings = Settings.check(CALLER, method=method, kind=kind, rate_range=rate_range)
    events = None if times is None else as_event_table(times, ["time"])

    def run(one: Any, own: pd.DataFrame | None) -> pd.DataFrame:
        recording = settings.load(one, fs, channel, clock, timezone)
        return waveform_table(recording, track_breathing(recording, settings, invert), own, clock)

    return run(signal, events) if by is None else by_recording(signal, by, run, CALLER, events)
