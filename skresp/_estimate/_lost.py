"""Finding the samples that a stream has lost, by the time stamps of those that came."""

import numpy as np
import pandas as pd

from skresp._core.batch import Array
from skresp._core.clock import check_rate_of_stamps
from skresp._readers.stamps import unit_in

#: Seconds by which samples may come early, as after a stall, and so make up for a later step.
_MOST_CREDIT = 2.0
_LONGEST_GAP = 86400.0  # seconds
_TO_CHECK = 4.0  # seconds of samples, whose stamps tell a rate despite jitter and a gap


class LostSamples:
    """Follows how far the stamps run ahead of the samples. The chunks' sizes do not matter.

    Samples that share a stamp are one packet. A step between stamps is a gap as far as neither the
    packet before it nor earlier samples account for it.
    """

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._origin: pd.Timestamp | pd.Timedelta | None = None
        #: The last stamp in seconds, and how many samples have had it.
        self._last, self._sharing = np.nan, 0
        #: Samples by which the stamps are ahead. None until the first packet has ended.
        self._ahead: float | None = None
        self._unchecked = np.empty(0)

    def _seconds_of(self, stamps: pd.Index) -> Array:
        if stamps.dtype.kind in "iuf":
            return stamps.to_numpy(float) * (unit_in(str(stamps.name)) or 1.0)
        stamps = stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps
        if self._origin is None and stamps.notna().any():
            self._origin = stamps.dropna()[0]
        if self._origin is None:
            return np.full(len(stamps), np.nan)
        return ((stamps - self._origin) / pd.Timedelta(seconds=1)).to_numpy(float)

    def _check_rate(self, seconds: Array) -> None:
        """Hold the stamps against the sampling rate, whenever there are enough to tell it."""
        self._unchecked = np.append(self._unchecked, seconds)
        if len(self._unchecked) >= max(_TO_CHECK * self._fs, 50):
            stamps, self._unchecked = self._unchecked, np.empty(0)
            check_rate_of_stamps(stamps, self._fs, "StreamEstimator")

    def before_each(self, stamps: pd.Index) -> Array:
        """Return how many samples were lost just before each of these."""
        seconds = self._seconds_of(stamps)
        self._check_rate(seconds)
        lost, times = np.zeros(len(seconds), dtype=int), pd.Series([self._last, *seconds]).ffill()
        steps = np.diff(times.to_numpy())
        firsts = np.flatnonzero(np.nan_to_num(steps) != 0)
        sizes = np.diff(firsts, prepend=-self._sharing)
        if np.nan_to_num(steps).max(initial=0) > _LONGEST_GAP:
            raise ValueError("The chunk's times jump by over a day. Start a new StreamEstimator.")
        excess = steps[firsts] * self._fs - sizes
        if self._ahead is None and len(firsts):
            # Rounded stamps do not say when within their first step the stream began.
            self._ahead, excess[0] = 0.0, excess[0] * (sizes[0] == 1)
        ahead = (self._ahead or 0.0) + excess.cumsum()
        change = 0.0
        for k in np.flatnonzero(excess > 0.6).tolist():
            change += max(-_MOST_CREDIT * self._fs - (ahead[k] - excess[k] + change), 0)
            lost[firsts[k]] = max(round(min(excess[k], ahead[k] + change)), 0)
            change -= lost[firsts[k]]
        if len(firsts):
            self._ahead, self._sharing = ahead[-1] + change, len(seconds) - firsts[-1]
        else:
            self._sharing += len(seconds)
        self._last = times.iloc[-1]
        return lost


def with_gaps(samples: Array, lost: Array) -> Array:
    """Put NaN in the place of the lost samples. Time is the last axis."""
    out = np.full((len(samples), samples.shape[1] + lost.sum()), np.nan)
    out[:, np.arange(len(lost)) + lost.cumsum()] = samples
    return out
