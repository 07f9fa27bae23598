"""Hiding from the network the surrogates, or the sensors, that a device spoils."""

from collections.abc import Collection

from skresp._core.sensors import CHANNELS, channels_of
from skresp.default._network.sensor import Sensor

#: The groups of surrogates that can be left out. A belt's baseline is all that it has, and stays.
GROUPS = {
    "baseline": {"peak", "trough", "mean", "level", "baseline", "baseline2", "baseline3"},
    "amplitude": {"amplitude", "slope", "fall", "depth", "energy", "loudness", "peak", "trough"},
    "shape": {"area", "crest", "first_shape", "shape1", "shape2"},
    "interval": {"interval", "matched_interval"},
}


def _names_of(sensor: Sensor) -> list[str]:
    """Name the rows of a sensor's series."""
    *measures, baseline = CHANNELS[sensor.kind][: CHANNELS[sensor.kind].index("noise")]
    vibration = channels_of(sensor.kind, vibration=True)[len(CHANNELS[sensor.kind]) :]
    has_vibration = len(sensor.series) > len(measures) + 1
    return [*measures, *(vibration if has_vibration else ()), baseline]


def check_leave_out(leave_out: Collection[str], labels: Collection[str]) -> None:
    known = [*GROUPS, *labels]
    if not all(isinstance(name, str) and name in known for name in leave_out):
        raise ValueError(f"leave_out takes names among {known}, not {leave_out!r}.")
    if set(GROUPS) <= set(leave_out) or set(labels) <= set(leave_out):
        raise ValueError(f"leave_out={leave_out!r} leaves nothing.")


def without(sensor: Sensor, leave_out: Collection[str]) -> Sensor:
    """Flatten the rows of those groups. The network has learned that a flat one says nothing."""
    hidden = {name for group in leave_out for name in GROUPS.get(group, ())}
    if not hidden or sensor.kind in ("resp", "ibi"):
        return sensor
    rows = [i for i, name in enumerate(_names_of(sensor)) if name in hidden]
    series = sensor.series.copy()
    series[rows] *= 0  # gaps stay NaN
    alias = None if "baseline" in leave_out else sensor.alias
    if sensor.kind != "scg" and len(rows) == len(series) - 1 and 0 not in rows:
        return Sensor("ibi", series[[0, -1]], 0 * sensor.noise, sensor.heart_rate)
    return Sensor(sensor.kind, series, sensor.noise, sensor.heart_rate, alias)
