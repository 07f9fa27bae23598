"""Hiding from the network the surrogates, or the sensors, that a device spoils."""

from collections.abc import Collection
from dataclasses import replace

from skresp._base.sensor_table import INTERVALS, KINDS
from skresp.default._network.sensor import Sensor

#: The groups of surrogates that can be left out. A sensor that has only one surrogate keeps it.
GROUPS = {
    "baseline": {"peak", "trough", "mean", "level", "baseline", "baseline2", "baseline3"},
    "amplitude": {"amplitude", "slope", "fall", "depth", "energy", "loudness", "peak", "trough"},
    "shape": {"area", "crest", "first_shape", "shape1", "shape2"},
    "interval": {"interval", "matched_interval"},
}


def check_leave_out(leave_out: Collection[str], labels: Collection[str]) -> None:
    known = [*GROUPS, *labels]
    if not all(isinstance(name, str) and name in known for name in leave_out):
        raise ValueError(f"leave_out takes names among {known}, not {leave_out!r}.")
    if set(GROUPS) <= set(leave_out) or set(labels) <= set(leave_out):
        raise ValueError(f"leave_out={leave_out!r} leaves nothing.")


def without(sensor: Sensor, leave_out: Collection[str]) -> Sensor:
    """Flatten the rows of those groups. The network has learned that a flat one says nothing."""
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
