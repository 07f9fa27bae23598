"""The beats of any kind of sensor."""

from collections.abc import Iterator

from skresp._core.batch import Array
from skresp._heartbeats.complexes import find_qrs, find_vibrations
from skresp._heartbeats.pulses import Pulses, find_pulses


def find_beats(values: Array, fs: float, kind: str) -> Iterator[Pulses | None]:
    """Yield the beats of each row, or None where it has none."""
    if kind == "resp" or (kind == "scg" and fs < 25):  # too slow for the heart's vibrations
        return iter([None] * len(values))
    return {"ppg": find_pulses, "ecg": find_qrs, "scg": find_vibrations}[kind](values, fs)
