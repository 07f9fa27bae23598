"""Clock recovery: the sampling period and the lost samples, from time stamps in seconds.

Files, tables and streams share it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from skresp._clock.gaps import (
    CATCH_UP_HORIZON,
    PACKET_TOLERANCE,
    Gaps,
    Packets,
    find_gaps,
    find_packets,
)
from skresp._clock.zones import advice_on_step_back
from skresp._limits import PASS_FS, ReadError
from skresp._signal.arrays import Array

#: Relative tolerance between a stated sampling rate and that of the stamps.
RATE_TOLERANCE = 0.02
#: Stamps are as good as a sample counter if their jitter is within this fraction of the period.
_MAX_COUNTER_JITTER = 0.3
#: Seconds by which a chunk may be stamped early. A larger step back is a restart of the clock.
_MAX_STEP_BACK = 1.0
#: Steps that recur at least this often, in seconds, come from packets or rounding.
_MAX_RECURRENCE = 2.0
#: Seconds in a segment that usually holds an undelayed sample, and seldom a gap.
_SEGMENT = 5.0
#: Models whose description lengths differ by less than this, in nats per packet, are tied.
_COST_TOLERANCE = 0.2


@dataclass(frozen=True)
class SampleClock:
    """A linear model of the stamps: ``time = zero + period * position``."""

    #: Each sample's index on a uniform grid. Skipped indices are lost samples.
    position: Array
    period: float
    zero: float
    #: The grid indices of the undelayed samples, and their residuals in seconds.
    anchors: Array
    residuals: Array
    #: The shortest gap that the stamps can show.
    resolution: float
    #: The usual number of samples with one stamp.
    packet_size: int = 1
    #: The period of an equally plausible model, in which samples are lost at regular times.
    alternative_period: float | None = None

    @property
    def lost(self) -> Array:
        """The number of samples that were lost just before each."""
        return np.diff(self.position, prepend=-1) - 1


def _rough_period(times: Array) -> float:
    """Estimate the period roughly, over a lag that spans packets but seldom a gap."""
    lag = 1
    while True:
        firsts = np.unique(np.linspace(0, len(times) - lag - 1, 1001).astype(int))
        elapsed = float(np.median(times[firsts + lag] - times[firsts]))
        if elapsed >= 1 or 2 * lag >= len(times):
            return elapsed / lag if elapsed > 0 else float(np.ptp(times)) / (len(times) - 1)
        lag *= 2


def _fit_line(position: Array, times: Array) -> tuple[float, float]:
    """Return the least-squares period, and the time of index 0."""
    centred = position - position.mean()
    period = float(centred @ (times - times.mean()) / (centred @ centred))
    return period, float(times.mean() - period * position.mean())


def _is_periodic(rows: Array, period: float, within: float = _MAX_RECURRENCE) -> bool:
    """Return whether gaps at these rows are frequent and regular, unlike true losses."""
    if len(rows) < 12:
        return False
    short, usual, long = np.quantile(np.diff(rows), [0.1, 0.5, 0.9])
    return bool(long - short < usual and usual * period <= within)


def _fit_regular(times: Array, rough: float) -> SampleClock | None:
    """Fit stamps that step by whole periods. Return None if they have too much jitter."""
    steps = np.diff(times)
    period = float(np.quantile(steps, 0.5, method="lower"))
    if period <= 0 or (period < PACKET_TOLERANCE * rough and len(steps) > 8):
        return None
    ordinary = steps[steps < 1.5 * period]
    if np.abs(ordinary - period).max() > _MAX_COUNTER_JITTER * period:
        return None
    position = np.append(0, np.maximum(np.rint(steps / ordinary.mean()), 1).cumsum())
    period, zero = _fit_line(position, times)
    return SampleClock(
        position, period, zero, position, times - zero - period * position, period / 2
    )


def _envelope_period(packets: Packets, rough: float) -> float:
    """Return the median slope between the least delayed packets of consecutive segments.

    It is robust to delays, and to gaps as long as most segments have none.
    """
    per_segment = len(packets) * _SEGMENT / (rough * (packets.last[-1] + 1))
    size = int(max(min(max(per_segment, 6), len(packets) / 16), 1))
    firsts, period = np.arange(len(packets) // size) * size, rough
    for _ in range(6):
        delay = packets.delay(period)[: len(firsts) * size]
        best = firsts + delay.reshape(-1, size).argmin(axis=1)
        rows = (packets.last + packets.n_truncated)[best]
        period = float(np.median(np.diff(packets.time[best]) / np.diff(rows).clip(min=1)))
    return period


def _packet_period(packets: Packets) -> float:
    """Return the mean slope from one packet to the next, which is robust to frequent gaps."""
    elapsed, counts = np.diff(packets.time), np.diff(packets.last + packets.n_truncated).clip(min=1)
    typical = float(np.median(elapsed / counts))
    errors = elapsed - typical * counts
    is_usual = errors <= 3 * max(-np.quantile(errors, 0.02), typical / 6)
    return float(elapsed[is_usual].sum() / max(counts[is_usual].sum(), 1))


def _undelayed(packets: Packets, gaps: Gaps) -> Array:
    """Return the packets whose stamps can be trusted."""
    trusted = np.flatnonzero(
        (packets.n_truncated == 0) & (gaps.excess_delay <= 2 * gaps.resolution)
    )
    return trusted if len(trusted) > 1 else np.arange(len(packets))


def _pooled_period(packets: Packets, gaps: Gaps, default: float) -> float:
    """Fit one slope to all segments between gaps, each with its own intercept."""
    used = _undelayed(packets, gaps)
    segment = np.searchsorted(gaps.after, used)
    sizes = np.bincount(segment).clip(min=1)
    rows, times = (
        x[used] - (np.bincount(segment, x[used]) / sizes)[segment]
        for x in (packets.last, packets.time)
    )
    return float(rows @ times / (rows @ rows)) if rows @ times > 0 else default


def _description_length(packets: Packets, period: float, gaps: Gaps) -> float:
    """Return a model's description length, in nats per packet.

    It has a term for the gaps, and one for the residual change in delay over a segment.
    """
    lost = np.zeros(len(packets))
    lost[gaps.after + 1] = gaps.lengths
    delay = packets.delay(period) - period * lost.cumsum()
    lag = len(packets) * _SEGMENT / (period * (packets.last[-1] + 1))
    lag = int(max(min(lag, len(packets) / 4), 1))
    residual = np.quantile(np.abs(delay[lag:] - delay[:-lag]), 0.6)
    share = len(gaps.after) / len(packets)
    gap_cost = special.entr(share) + special.entr(1 - share) + 2 * share
    # Rounding and packets beat against each other, which looks like small and regular losses.
    are_small = len(gaps.after) and np.median(gaps.lengths) <= max(packets.size, 2)
    if _is_periodic(
        packets.last[gaps.after], period, CATCH_UP_HORIZON if are_small else _MAX_RECURRENCE
    ):
        return np.inf
    return float(np.log(residual + period / 2) + gap_cost)


def _select_model(packets: Packets, rough: float, nominal: float | None) -> tuple[float, Gaps]:
    """Select the period and the gaps by minimum description length."""
    models: list[tuple[float, float, Gaps]] = []
    for period in (nominal or 0, _envelope_period(packets, rough), _packet_period(packets)):
        for _ in range(2):
            if not period > 0 or any(abs(period / tried - 1) < 1e-5 for _, tried, _ in models):
                break
            gaps = find_gaps(packets, period)
            models.append((_description_length(packets, period, gaps), period, gaps))
            period = _pooled_period(packets, gaps, period)
    if all(cost == np.inf for cost, _, _ in models):
        overall = float(np.ptp(packets.time) / np.ptp(packets.last))
        return overall, find_gaps(packets, overall)
    # Break ties by the number of gaps.
    max_cost = min(cost for cost, _, _ in models) + _COST_TOLERANCE
    tied = [(cost, period, gaps) for cost, period, gaps in models if cost <= max_cost]
    return min(tied, key=lambda model: (len(model[2].after), model[0]))[1:]


def _check_forward(times: Array, period: float) -> None:
    """Refuse a clock that restarts. A step back that compensates for a stall is allowed."""
    steps = np.diff(times)
    if steps.min() >= 0:
        return
    delay = times - period * np.arange(len(times))
    horizon = int(min(CATCH_UP_HORIZON / period, len(times))) | 1
    envelope = ndimage.minimum_filter1d(delay, horizon, mode="nearest", origin=horizon // 2)
    restarts = (steps < -_MAX_STEP_BACK) & (delay[1:] < envelope[:-1] - _MAX_STEP_BACK)
    is_unordered = -steps.min() > np.ptp(times) / 3 or times[-1] <= times[0]
    if restarts.any() or is_unordered:
        row = restarts.argmax() if restarts.any() else steps.argmin()
        raise ReadError(
            f"its time stamps run backwards at sample {row + 2}, by {-steps[row]:.6g} s. "
            + advice_on_step_back(-steps[row])
        )


def _fit_packets(times: Array, rough: float, nominal: float | None) -> SampleClock:
    """Fit stamps that are jittered, rounded, or those of the packets' arrival."""
    packets = find_packets(times, rough)
    rows = np.arange(len(times), dtype=float)
    if len(packets) < 3:  # no packet is known to be whole
        if nominal is None:
            raise ReadError(f"its time stamps change too rarely to give a sampling rate. {PASS_FS}")
        return SampleClock(rows, nominal, times[0], rows[:1], np.zeros(1), np.inf)
    period, gaps = _select_model(packets, rough, nominal)
    _check_forward(times, period)
    lost = np.zeros(len(times))
    lost[packets.last[gaps.after] + 1] = gaps.lengths
    position, used = rows + lost.cumsum(), _undelayed(packets, gaps)
    anchors, stamps = position[packets.last[used]], packets.time[used]
    period, zero = _fit_line(anchors, stamps)
    if not period > 0:
        raise ReadError(f"its time stamps do not increase. Remove the time column. {PASS_FS}")
    residuals = stamps - zero - period * anchors
    return SampleClock(position, period, zero, anchors, residuals, gaps.resolution, packets.size)


def fit_clock(times: Array, nominal: float | None = None) -> SampleClock:
    """Fit a clock to 2 or more finite stamps. `nominal` is the stated period, if any."""
    steps = np.diff(times)
    if (steps % 86400 == 0).all():  # the date alone
        times = np.full(len(times), times[0])
    rough = _rough_period(times) or nominal or 1.0
    counter = _fit_regular(times, rough)
    if counter is None:
        return _fit_packets(times, rough, nominal)
    lost = counter.lost
    is_stated = nominal is not None and abs(counter.period / nominal - 1) <= RATE_TOLERANCE
    if is_stated or not _is_periodic(np.flatnonzero(lost), counter.period):
        return counter
    # Steps of 1, 1, 1, 2 come from rounded stamps. Longer ones may be packets, or losses.
    is_rounding = np.median(lost[lost > 0]) == 1
    clock = _fit_packets(times, rough, nominal)
    return clock if is_rounding or nominal else replace(clock, alternative_period=counter.period)
