"""Telling lost samples from late ones, where the time between samples is known.

A sample's *lateness* is its stamp, less the time that its number implies. Jitter, packets, stalls
and rounding make a sample late, but a later one makes up for it. A loss leaves every later sample
late. So a gap is where the floor of the lateness rises for good.

Times are in seconds.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array

#: Samples came in one packet if their stamps are closer than this share of the sampling period.
SAME_PACKET = 0.25
#: Seconds of samples within which a stalled link is expected to catch up.
HORIZON = 30.0
#: The same in packets, for stamps as coarse as a minute.
_HORIZON_IN_PACKETS = 9
#: A gap must exceed the delays that are made up for by this factor.
_MARGIN = 1.5
#: Seconds of delay that are a stall or a gap, and no longer jitter.
_LONG_DELAY = 0.5
#: Packets on each side of a gap, from which its length is measured.
_N_MEASURED = 33


@dataclass(frozen=True)
class Packets:
    """Runs of samples with one stamp, or nearly. A sample with its own stamp is a run of one."""

    #: The row of each one's last sample, which has waited least, and that sample's stamp.
    last: Array
    time: Array
    #: Samples that a packet lacks at its end, because a gap or the recording's end cut it short.
    cut: Array
    #: The number of samples that most packets have, or 1 if they vary.
    size: int

    def __len__(self) -> int:
        return len(self.last)

    def lateness(self, period: float) -> Array:
        return self.time - period * (self.last + self.cut)


def find_packets(times: Array, period: float) -> Packets:
    """Group stamps into packets. The `period` need only be right within a factor of two."""
    last = np.append(np.flatnonzero(np.abs(np.diff(times)) >= SAME_PACKET * period), len(times) - 1)
    sizes = np.diff(last, prepend=-1)
    whole = sizes[1:-1] if len(sizes) > 2 else sizes.max(keepdims=True)
    size = int(np.quantile(whole, 0.5, method="higher"))
    slack = 1 + size // 50  # a rate that is no whole number, or that wanders
    if size < 4 or (np.abs(whole - size) <= slack).mean() < 0.5:
        return Packets(last, times[last], np.zeros_like(last), 1)
    is_short = sizes < size - slack
    before_gap = np.diff(times[last], append=np.inf) > _MARGIN * size * period
    is_cut = (before_gap & (sizes < size)) | (is_short & np.append(is_short[1:], False))
    is_cut[0] = False  # the recording began within it
    return Packets(last, times[last], np.where(is_cut, size - sizes, 0), size)


@dataclass(frozen=True)
class Gaps:
    #: The packets that a gap follows, and how many samples each gap lacks.
    after: Array
    lengths: Array
    #: How late each packet is, above the floor.
    delays: Array
    #: The shortest gap, in seconds, that the stamps can show.
    resolution: float


def _floor_ahead(lateness: Array, horizon: int) -> Array:
    """Return the least lateness among each packet and those that follow within the horizon."""
    return ndimage.minimum_filter1d(lateness, horizon | 1, mode="nearest", origin=-(horizon // 2))


def _level(lateness: Array, first: Array, last: Array) -> Array:
    """Return the lower quartile of each range of packets, which neither stalls nor jitter move."""
    picked = np.rint(np.linspace(first, last, _N_MEASURED, axis=1)).astype(int)
    return np.quantile(lateness[picked], 0.25, axis=1, method="lower")


def _shifts(lateness: Array, after: Array, reach: int) -> Array:
    """Return by how much the packets after each gap are later than those before it."""
    earliest = np.maximum(np.append(0, after[:-1] + 1), after - reach)
    latest = np.minimum(np.append(after[1:], len(lateness) - 1), after + 1 + reach)
    return _level(lateness, after + 1, latest) - _level(lateness, earliest, after)


def find_gaps(packets: Packets, period: float) -> Gaps:
    lateness = packets.lateness(period)
    per_second = len(packets) / (period * (packets.last[-1] + 1))
    horizon = int(min(max(HORIZON * per_second, _HORIZON_IN_PACKETS), 2 * len(packets)))
    floor = _floor_ahead(lateness, horizon)
    delays, rises = lateness - floor, np.diff(floor)
    is_whole = packets.cut == 0
    samples = np.diff(packets.last, prepend=-1) * is_whole
    usual = np.quantile(delays, 0.75, weights=samples, method="inverted_cdf")
    resolution = max(period / 2, _MARGIN * float(usual))
    after = np.flatnonzero(rises > resolution)

    # Just before another gap or the end, a late packet has no time to be made up for.
    is_brief = np.diff(after, append=len(packets) - 1) < horizon / 3
    chance = min(_MARGIN * delays[is_whole].max() + period / 2, max(8 * resolution, _LONG_DELAY))
    after = after[~is_brief | (rises[after] > chance)]
    if len(after):
        after = after[_shifts(lateness, after, horizon // 3) > resolution / 2]
    if not len(after):
        return Gaps(after, np.empty(0), delays, resolution)

    lengths = _shifts(lateness, after, horizon // 3) / period
    in_whole_packets = np.rint(lengths / packets.size) * packets.size
    fits = np.abs(in_whole_packets - lengths) < resolution / period
    lengths = np.where(fits & (in_whole_packets > 0), in_whole_packets, np.rint(lengths))
    return Gaps(after, np.maximum(lengths, 0), delays, resolution)
