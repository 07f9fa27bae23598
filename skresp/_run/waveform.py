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
from skresp._warnings import warn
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
            f"{(~inside).sum()} of the {len(times)} times are missing, or outside the recording's "
            f"{duration:.5g} s. Their rows are NaN."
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
    """Give the breathing waveform, its phase, its amplitude and its volume per time.

    A belt, an impedance or an airflow gives the phase, the amplitude and the volume. A flow is
    integrated first. A capnogram gives the phase. From other sensors they are NaN.

    Parameters
    ----------
    signal, fs, kind, method, channel, rate_range, by, invert, timezone
        As in :func:`estimate_breaths`.
    times : array-like, DataFrame, path or MNE annotations, optional
        Seconds from the first sample, or date-times, in any order. Or a table with the column
        ``time`` or ``onset``, whose other columns are kept. By default, at 8 Hz.
    clock : bool, default=False
        Add the column ``clock_time``, for a recording that has date-times.

    Returns
    -------
    pandas.DataFrame
        A row for each time. In a gap, and outside the recording, it is NaN with a confidence of 0.

        - ``time``: seconds from the first sample.
        - ``waveform``: without drift or noise, in a belt's own unit. From other sensors the usual
          breath has a depth of 1, and the sign and the delay are unknown.
        - ``phase``: radians, from 0 to π during inhalation, and on to 2π during exhalation. It is
          constant in a held breath.
        - ``rate``: in breaths/min, and NaN where no breath shows, as in a long pause.
        - ``amplitude``: from trough to peak, in the belt's unit, interpolated between breaths.
        - ``rvt``: the respiratory volume per time, in the belt's unit per s.
        - ``confidence``: the probability that the breaths around are real, and 0 where none shows.

    See Also
    --------
    skresp.plotting.WaveformDisplay : The waveform, with inhalations shaded, and events.

    References
    ----------
    Birn, Diamond, Smith and Bandettini, 2006. doi:10.1016/j.neuroimage.2006.02.048

    Examples
    --------
    >>> import numpy as np
    >>> import skresp
    >>> belt = -3 * np.cos(2 * np.pi * np.arange(0, 60, 0.04) / 4)  # it breathes in from 20 to 22 s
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
