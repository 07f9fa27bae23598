"""From time stamps to a clock: the sampling period, and where samples were lost.

Files, tables and streams all come here. Times are in seconds.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from skresp._clock.lateness import (
    HORIZON,
    SAME_PACKET,
    Gaps,
    Packets,
    find_gaps,
    find_packets,
)
from skresp._signal.arrays import Array

#: How far a device's nominal rate may be from its clock.
AGREEMENT = 0.02
#: Stamps are as good as a counter if their steps are within this share of the period.
_STEADY = 0.3
#: Seconds by which a chunk may be stamped early. More means that the clock has started again.
_MOST_EARLY = 1.0
#: Steps that recur at least this often, in seconds, come from packets or rounding.
_RECURRING = 2.0
#: Seconds of samples that mostly hold one that came on time, and seldom a gap.
_STRETCH = 5.0
#: Two readings whose costs differ by less than this, in nats a packet, are both possible.
_ABOUT_AS_WELL = 0.2


class StampError(ValueError):
    """Stamps from which no clock can be read. The message goes after "its time stamps"."""


@dataclass(frozen=True)
class Clock:
    #: Each sample's place on an even grid. The places between are those of lost samples.
    position: Array
    period: float
    #: The time of place 0, on the line that fits the stamps.
    zero: float
    #: The places of the samples that came on time, and their seconds from that line.
    timed: Array
    offsets: Array
    #: The shortest gap that the stamps can show.
    resolution: float
    #: The usual number of samples with one stamp.
    packet: int = 1
    #: The period of another reading, in which samples are lost at regular times.
    other_period: float | None = None

    @property
    def lost(self) -> Array:
        """The number of samples that were lost just before each."""
        return np.diff(self.position, prepend=-1) - 1


def usual_period(times: Array) -> float:
    """Return the period roughly, over enough samples to span packets but not the gaps."""
    lag = 1
    while True:
        firsts = np.unique(np.linspace(0, len(times) - lag - 1, 1001).astype(int))
        elapsed = float(np.median(times[firsts + lag] - times[firsts]))
        if elapsed >= 1 or 2 * lag >= len(times):
            return elapsed / lag if elapsed > 0 else float(np.ptp(times)) / (len(times) - 1)
        lag *= 2


def _line(position: Array, times: Array) -> tuple[float, float]:
    """Return the least-squares period, and the time of place 0."""
    centred = position - position.mean()
    period = float(centred @ (times - times.mean()) / (centred @ centred))
    return period, float(times.mean() - period * position.mean())


def _recur(rows: Array, period: float, within: float = _RECURRING) -> bool:
    """Tell whether gaps at these rows come often and at regular times, which losses do not."""
    if len(rows) < 12:
        return False
    short, usual, long = np.quantile(np.diff(rows), [0.1, 0.5, 0.9])
    return bool(long - short < usual and usual * period <= within)


def _as_counter(times: Array, rough: float) -> Clock | None:
    """Read stamps that step by one period, or by more where samples were lost."""
    steps = np.diff(times)
    period = float(np.quantile(steps, 0.5, method="lower"))
    if period <= 0 or (period < SAME_PACKET * rough and len(steps) > 8):
        return None
    ordinary = steps[steps < 1.5 * period]
    if np.abs(ordinary - period).max() > _STEADY * period:
        return None
    position = np.append(0, np.maximum(np.rint(steps / ordinary.mean()), 1).cumsum())
    period, zero = _line(position, times)
    return Clock(position, period, zero, position, times - zero - period * position, period / 2)


def _floor_period(packets: Packets, rough: float) -> float:
    """Return the slope between the least late packets of one stretch and the next.

    No delay moves it, and no gap as long as most stretches have none.
    """
    per_stretch = len(packets) * _STRETCH / (rough * (packets.last[-1] + 1))
    size = int(max(min(max(per_stretch, 6), len(packets) / 16), 1))
    firsts, period = np.arange(len(packets) // size) * size, rough
    for _ in range(6):
        lateness = packets.lateness(period)[: len(firsts) * size]
        best = firsts + lateness.reshape(-1, size).argmin(axis=1)
        rows = (packets.last + packets.cut)[best]
        period = float(np.median(np.diff(packets.time[best]) / np.diff(rows).clip(min=1)))
    return period


def _packet_period(packets: Packets) -> float:
    """Return the mean slope from one packet to the next, which holds despite very many gaps."""
    elapsed, counts = np.diff(packets.time), np.diff(packets.last + packets.cut).clip(min=1)
    typical = float(np.median(elapsed / counts))
    errors = elapsed - typical * counts
    is_usual = errors <= 3 * max(-np.quantile(errors, 0.02), typical / 6)
    return float(elapsed[is_usual].sum() / max(counts[is_usual].sum(), 1))


def _on_time(packets: Packets, gaps: Gaps) -> Array:
    """Return the packets whose stamps can be trusted."""
    trusted = np.flatnonzero((packets.cut == 0) & (gaps.delays <= 2 * gaps.resolution))
    return trusted if len(trusted) > 1 else np.arange(len(packets))


def _period_between(packets: Packets, gaps: Gaps, otherwise: float) -> float:
    """Fit one slope to all stretches between gaps, so that the gaps' lengths do not matter."""
    used = _on_time(packets, gaps)
    stretch = np.searchsorted(gaps.after, used)
    sizes = np.bincount(stretch).clip(min=1)
    rows, times = (
        x[used] - (np.bincount(stretch, x[used]) / sizes)[stretch]
        for x in (packets.last, packets.time)
    )
    return float(rows @ times / (rows @ rows)) if rows @ times > 0 else otherwise


def _cost(packets: Packets, period: float, gaps: Gaps) -> float:
    """Return the length of a reading's description, in nats a packet.

    It pays for each gap, and for what the gaps leave unexplained: the change in lateness over a
    stretch.
    """
    lost = np.zeros(len(packets))
    lost[gaps.after + 1] = gaps.lengths
    lateness = packets.lateness(period) - period * lost.cumsum()
    lag = len(packets) * _STRETCH / (period * (packets.last[-1] + 1))
    lag = int(max(min(lag, len(packets) / 4), 1))
    unexplained = np.quantile(np.abs(lateness[lag:] - lateness[:-lag]), 0.6)
    share = len(gaps.after) / len(packets)
    of_gaps = special.entr(share) + special.entr(1 - share) + 2 * share
    # Rounding and packets beat against each other, which looks like small and regular losses.
    are_small = len(gaps.after) and np.median(gaps.lengths) <= max(packets.size, 2)
    if _recur(packets.last[gaps.after], period, HORIZON if are_small else _RECURRING):
        return np.inf
    return float(np.log(unexplained + period / 2) + of_gaps)


def _simplest_reading(packets: Packets, rough: float, nominal: float | None) -> tuple[float, Gaps]:
    """Return the period and the gaps that explain the stamps best."""
    readings: list[tuple[float, float, Gaps]] = []
    for period in (nominal or 0, _floor_period(packets, rough), _packet_period(packets)):
        for _ in range(2):
            if not period > 0 or any(abs(period / tried - 1) < 1e-5 for _, tried, _ in readings):
                break
            gaps = find_gaps(packets, period)
            readings.append((_cost(packets, period, gaps), period, gaps))
            period = _period_between(packets, gaps, period)
    if all(cost == np.inf for cost, _, _ in readings):
        overall = float(np.ptp(packets.time) / np.ptp(packets.last))
        return overall, find_gaps(packets, overall)
    # Of those that explain them about as well, take the one that has the fewest gaps.
    enough = min(cost for cost, _, _ in readings) + _ABOUT_AS_WELL
    good = [(cost, period, gaps) for cost, period, gaps in readings if cost <= enough]
    return min(good, key=lambda reading: (len(reading[2].after), reading[0]))[1:]


def _check_forward(times: Array, period: float) -> None:
    """A step back is fine where it makes up for a delay, as the chunks after a stall do."""
    steps = np.diff(times)
    if steps.min() >= 0:
        return
    lateness = times - period * np.arange(len(times))
    horizon = int(min(HORIZON / period, len(times))) | 1
    floor = ndimage.minimum_filter1d(lateness, horizon, mode="nearest", origin=horizon // 2)
    starts_again = (steps < -_MOST_EARLY) & (lateness[1:] < floor[:-1] - _MOST_EARLY)
    goes_nowhere = -steps.min() > np.ptp(times) / 3 or times[-1] <= times[0]
    if starts_again.any() or goes_nowhere:
        row = starts_again.argmax() if starts_again.any() else steps.argmin()
        raise StampError(f"run backwards at sample {row + 2}. Sort or split the recording.")


def _as_packets(times: Array, rough: float, nominal: float | None) -> Clock:
    """Read stamps that are jittered, rounded, or those of the packets' arrival."""
    packets = find_packets(times, rough)
    rows = np.arange(len(times), dtype=float)
    if len(packets) < 3:  # no packet is known to be whole
        if nominal is None:
            raise StampError("change too seldom to give a sampling rate. Pass fs=.")
        return Clock(rows, nominal, times[0], rows[:1], np.zeros(1), np.inf)
    period, gaps = _simplest_reading(packets, rough, nominal)
    _check_forward(times, period)
    lost = np.zeros(len(times))
    lost[packets.last[gaps.after] + 1] = gaps.lengths
    position, used = rows + lost.cumsum(), _on_time(packets, gaps)
    timed, stamps = position[packets.last[used]], packets.time[used]
    period, zero = _line(timed, stamps)
    if not period > 0:
        raise StampError("do not rise. Remove them, and pass fs=.")
    offsets = stamps - zero - period * timed
    return Clock(position, period, zero, timed, offsets, gaps.resolution, packets.size)


def find_clock(times: Array, nominal: float | None = None) -> Clock:
    """Read two or more finite stamps. `nominal` is the period that is stated, if one is."""
    steps = np.diff(times)
    if (steps % 86400 == 0).all():  # the date alone
        times = np.full(len(times), times[0])
    rough = usual_period(times) or nominal or 1.0
    counter = _as_counter(times, rough)
    if counter is None:
        return _as_packets(times, rough, nominal)
    lost = counter.lost
    is_stated = nominal is not None and abs(counter.period / nominal - 1) <= AGREEMENT
    if is_stated or not _recur(np.flatnonzero(lost), counter.period):
        return counter
    # Steps of 1, 1, 1, 2 are a rate that was rounded. Longer ones may be packets, or losses.
    is_rounding = np.median(lost[lost > 0]) == 1
    clock = _as_packets(times, rough, nominal)
    return clock if is_rounding or nominal else replace(clock, other_period=counter.period)
