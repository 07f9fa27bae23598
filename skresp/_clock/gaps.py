"""Gap detection: distinguishing lost samples from delayed ones, at a known sampling period.

A sample's *delay* is its stamp minus the time that its index implies. Jitter, packet buffering,
stalls and rounding delay a sample, but later samples catch up. A loss delays every later sample. So
a gap is a lasting step in the lower envelope of the delay.

Times are in seconds.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from skresp._signal.arrays import Array

#: Stamps that are closer than this fraction of the sampling period belong to one packet.
PACKET_TOLERANCE = 0.25
#: Seconds of samples within which a stalled link is expected to catch up.
CATCH_UP_HORIZON = 30.0
#: The same in packets, for stamps as coarse as a minute.
_CATCH_UP_PACKETS = 9
#: A gap must exceed the transient delays by this factor.
_GAP_MARGIN = 1.5
#: A delay of more seconds than this is a stall or a gap, not jitter.
_MAX_JITTER = 0.5
#: Packets on each side of a gap, from which its length is measured.
_N_BASELINE_PACKETS = 33


@dataclass(frozen=True)
class Packets:
    """Runs of samples with nearly equal stamps. A sample with its own stamp is a packet of 1."""

    #: The index of each packet's last sample, which is the least delayed, and its stamp.
    last: Array
    time: Array
    #: Samples missing at a packet's end, where a gap or the end of the recording truncated it.
    n_truncated: Array
    #: The number of samples that most packets have, or 1 if they vary.
    size: int

    def __len__(self) -> int:
        return len(self.last)

    def delay(self, period: float) -> Array:
        return self.time - period * (self.last + self.n_truncated)


def find_packets(times: Array, period: float) -> Packets:
    """Group stamps into packets. The `period` need only be right within a factor of two."""
    last = np.append(
        np.flatnonzero(np.abs(np.diff(times)) >= PACKET_TOLERANCE * period), len(times) - 1
    )
    sizes = np.diff(last, prepend=-1)
    whole = sizes[1:-1] if len(sizes) > 2 else sizes.max(keepdims=True)
    size = int(np.quantile(whole, 0.5, method="higher"))
    slack = 1 + size // 50  # allows for a fractional or drifting rate
    if size < 4 or (np.abs(whole - size) <= slack).mean() < 0.5:
        return Packets(last, times[last], np.zeros_like(last), 1)
    is_short = sizes < size - slack
    before_gap = np.diff(times[last], append=np.inf) > _GAP_MARGIN * size * period
    is_truncated = (before_gap & (sizes < size)) | (is_short & np.append(is_short[1:], False))
    is_truncated[0] = False  # the recording began within it
    return Packets(last, times[last], np.where(is_truncated, size - sizes, 0), size)


@dataclass(frozen=True)
class Gaps:
    #: The packets that a gap follows, and how many samples each gap lacks.
    after: Array
    lengths: Array
    #: Each packet's delay above the lower envelope.
    excess_delay: Array
    #: The shortest gap, in seconds, that the stamps can show.
    resolution: float


def _lower_envelope(delay: Array, horizon: int) -> Array:
    """Return the forward-looking running minimum of the delay."""
    return ndimage.minimum_filter1d(delay, horizon | 1, mode="nearest", origin=-(horizon // 2))


def _baseline(delay: Array, first: Array, last: Array) -> Array:
    """Return the lower quartile of each range of packets, which is robust to stalls and jitter."""
    picked = np.rint(np.linspace(first, last, _N_BASELINE_PACKETS, axis=1)).astype(int)
    return np.quantile(delay[picked], 0.25, axis=1, method="lower")


def _baseline_steps(delay: Array, after: Array, reach: int) -> Array:
    """Return the step in the baseline delay across each gap."""
    earliest = np.maximum(np.append(0, after[:-1] + 1), after - reach)
    latest = np.minimum(np.append(after[1:], len(delay) - 1), after + 1 + reach)
    return _baseline(delay, after + 1, latest) - _baseline(delay, earliest, after)


def find_gaps(packets: Packets, period: float) -> Gaps:
    """Locate and measure the lasting steps in the delay."""
    delay = packets.delay(period)
    packet_rate = len(packets) / (period * (packets.last[-1] + 1))
    horizon = int(min(max(CATCH_UP_HORIZON * packet_rate, _CATCH_UP_PACKETS), 2 * len(packets)))
    envelope = _lower_envelope(delay, horizon)
    excess_delay, rises = delay - envelope, np.diff(envelope)
    is_whole = packets.n_truncated == 0
    samples = np.diff(packets.last, prepend=-1) * is_whole
    usual = np.quantile(excess_delay, 0.75, weights=samples, method="inverted_cdf")
    resolution = max(period / 2, _GAP_MARGIN * float(usual))
    after = np.flatnonzero(rises > resolution)

    # Just before another gap or the end, a delayed link has no time to catch up.
    is_brief = np.diff(after, append=len(packets) - 1) < horizon / 3
    transient_limit = min(
        _GAP_MARGIN * excess_delay[is_whole].max() + period / 2, max(8 * resolution, _MAX_JITTER)
    )
    after = after[~is_brief | (rises[after] > transient_limit)]
    if len(after):
        after = after[_baseline_steps(delay, after, horizon // 3) > resolution / 2]
    if not len(after):
        return Gaps(after, np.empty(0), excess_delay, resolution)

    lengths = _baseline_steps(delay, after, horizon // 3) / period
    in_whole_packets = np.rint(lengths / packets.size) * packets.size
    fits = np.abs(in_whole_packets - lengths) < resolution / period
    lengths = np.where(fits & (in_whole_packets > 0), in_whole_packets, np.rint(lengths))
    return Gaps(after, np.maximum(lengths, 0), excess_delay, resolution)
