"""The constraints that a user sets on the network: `leave_out` and `rate_range`."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from skresp._base.sensor_table import INTERVALS, KINDS
from skresp._signal.arrays import Array
from skresp.default._network.grid import RATES, per_rate
from skresp.default._network.sensor import Sensor

#: The groups of surrogates that can be left out. A sensor that has only one surrogate keeps it.
GROUPS = {
    "baseline": {"peak", "trough", "mean", "level", "baseline", "baseline2", "baseline3"},
    "amplitude": {"amplitude", "slope", "fall", "depth", "energy", "loudness", "peak", "trough"},
    "shape": {"area", "crest", "first_shape", "shape1", "shape2"},
    "interval": {"interval", "matched_interval"},
}
#: Prior odds of a rate outside `rate_range`.
_ODDS_OUTSIDE = 0.1


def check_leave_out(leave_out: Collection[str], labels: Collection[str]) -> None:
    known = [*GROUPS, *labels]
    if not all(isinstance(name, str) and name in known for name in leave_out):
        raise ValueError(f"leave_out must contain only names among {known}; got {leave_out!r}.")
    if set(GROUPS) <= set(leave_out) or set(labels) <= set(leave_out):
        raise ValueError(
            f"leave_out={leave_out!r} leaves nothing to estimate from. Keep at least one sensor "
            "and one group of surrogates."
        )


def drop_surrogates(sensor: Sensor, leave_out: Collection[str]) -> Sensor:
    """Zero the surrogates of the given groups. The network is trained to ignore flat channels."""
    hidden = {name for group in leave_out for name in GROUPS.get(group, ())}
    if not hidden or sensor.kind.beat is None:
        return sensor
    series = sensor.series.copy()
    series[sensor.rows(hidden)] *= 0  # gaps stay NaN
    flattened = replace(
        sensor, series=series, alias=None if "baseline" in leave_out else sensor.alias
    )
    if sensor.kind.sampled_by_beats and set(sensor.names) - hidden == {"interval"}:
        intervals = KINDS[INTERVALS]
        return replace(
            flattened.only(intervals.surrogates()), kind=intervals, noise=0 * sensor.noise
        )
    return flattened


def bins_within(rate_range: tuple[float, float]) -> Array:
    """Return a mask of the grid's rates within a range, or of the nearest one if there are none."""
    low, high = rate_range
    if high < RATES[0] or low > RATES[-1]:
        raise ValueError(
            f"rate_range must overlap the network's range of {RATES[0]:.2g} to {RATES[-1]:.0f} "
            f"breaths/min; got {tuple(rate_range)}."
        )
    outside = np.maximum(np.log(low / RATES), np.log(RATES / high)).clip(0)
    return outside == outside.min()


def within_range(probabilities: Array, rate_range: tuple[float, float]) -> tuple[Array, Array]:
    """Return each frame's distribution within the range, and the probability of the range."""
    inside = (probabilities + 1e-9) * per_rate(bins_within(rate_range), probabilities[0])
    share = inside.sum(axis=0).clip(max=1)
    return inside / inside.sum(axis=0), share / (share + _ODDS_OUTSIDE * (1 - share))
