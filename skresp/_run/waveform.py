"""The one-call interface for the breath as a function of time."""

from typing import Any

import numpy as np
import pandas as pd

from skresp._base.kinds import OWN_OR_PPG
from skresp._base.params import BOOLEAN, check_params
from skresp._base.windows import check_windowing
from skresp._run.advice import warn_of_irregular_rhythm
from skresp._run.asked import as_table, instants_of, is_dated, with_own_columns
from skresp._run.breaths import breathing_of
from skresp._run.choose import make_engine
from skresp._run.given import Input
from skresp._run.groups import by_recording
from skresp._run.input import input_of, kind_of_file
from skresp._signal.arrays import n_samples, scatter
from skresp._warnings import warn
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._over_time import over_time
from skresp.default._breaths._track import FS as WAVEFORM_FS

CALLER = "estimate_waveform"


def waveform_of(
    given: Input, breathing: Breathing, asked: pd.DataFrame | None, clock: bool
) -> pd.DataFrame:
    """Return the table of one recording: on the even grid, or at the times that are asked."""
    duration = given.batch.duration
    if asked is None:
        times = np.arange(n_samples(duration, WAVEFORM_FS)) / WAVEFORM_FS
    else:
        times = instants_of(asked, given, CALLER)
    inside = (times >= 0) & (times <= duration)
    if not inside.all():
        warn(
            f"{(~inside).sum()} of the {len(times)} times are missing, or outside the recording's "
            f"{duration:.5g} s. Their rows are NaN."
        )
    found = over_time(breathing, times[inside])
    table = pd.DataFrame({"time": times} | {name: scatter(x, inside) for name, x in found.items()})
    table.loc[~inside, "confidence"] = 0.0
    if clock or (asked is not None and is_dated(asked)):
        table["clock_time"] = given.on_the_clock(times)
    return table if asked is None else with_own_columns(table, asked)


def estimate_waveform(
    signal: Any,
    fs: Any = None,
    *,
    kind: str | tuple[str, ...] = OWN_OR_PPG,
    times: Any = None,
    method: Any = "auto",
    channel: Any = None,
    clock: bool = False,
    rate_range: tuple[float, float] | None = None,
    by: Any = None,
) -> pd.DataFrame:
    """Give the breathing waveform, its phase, its amplitude and its volume per time.

    Only a belt or an impedance gives the phase, the amplitude and the volume. From other sensors
    they would be wrong, and are NaN.

    Parameters
    ----------
    signal, fs, kind, method, channel, rate_range, by
        As in :func:`estimate_breaths`. A belt must rise with breathing in: negate one that falls.
    times : array-like, DataFrame, path or MNE annotations, optional
        Seconds from the first sample, or date-times, in any order. Or a table with the column
        ``time`` or ``onset``, whose other columns are kept. By default, every eighth of a second.
    clock : bool, default=False
        Add the column ``clock_time``, for a recording that has date-times.

    Returns
    -------
    pandas.DataFrame
        A row for each time. In a gap, and outside the recording, it is NaN with a confidence of 0.

        - ``time``: seconds from the first sample.
        - ``waveform``: without drift or noise, in a belt's own unit. From other sensors the usual
          breath has a depth of 1, and the sign and the delay are unknown.
        - ``phase``: radians, from 0 to π while breathing in, and on to 2π while breathing out. It
          stands still in a held breath.
        - ``rate``: per minute.
        - ``amplitude``: from trough to peak, in the belt's unit, interpolated between breaths.
        - ``rvt``: the respiratory volume per time, in the belt's unit a second.
        - ``confidence``: the chance that the breaths around are real, and 0 where none shows.

    See Also
    --------
    skresp.plotting.WaveformDisplay : The waveform, with breathing in shaded, and events.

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
    check_params(CALLER, {"clock": clock}, {"clock": BOOLEAN})
    check_windowing(CALLER, fs, 32.0, None)
    kind = kind_of_file(signal, kind, method, fs, channel)
    engine = make_engine(method, kind, 32.0, None, smooth=True, rate_range=rate_range)
    asked = None if times is None else as_table(times, signal, ["time"], CALLER)

    def run(one: Any, own: pd.DataFrame | None) -> pd.DataFrame:
        given = input_of(engine, one, fs, channel, clock, CALLER)
        warn_of_irregular_rhythm(given)
        return waveform_of(given, breathing_of(given.batch, engine), own, clock)

    return run(signal, asked) if by is None else by_recording(signal, by, run, CALLER, asked)
