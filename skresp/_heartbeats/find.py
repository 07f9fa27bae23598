"""Beat detection for any kind of sensor."""

from collections.abc import Iterator

import numpy as np

from skresp._base.sensor_table import Beat, Kind
from skresp._heartbeats.complexes import find_qrs, find_vibrations
from skresp._heartbeats.pulses import PulseRows, Pulses, find_pulses
from skresp._signal.arrays import Array


def find_beats(
    values: Array, fs: float, kind: Kind, *, strict: bool = True
) -> Iterator[Pulses | None]:
    """Yield the beats of each row, or None where it has none.

    With ``strict=False``, the caller must tell the beats of a PPG or an ECG from noise.
    """
    if kind.beat is None or fs < kind.min_fs_for_beats:
        return iter([None] * len(values))
    if kind.beat is Beat.VIBRATION:
        return find_vibrations(values, fs)
    return (find_pulses if kind.beat is Beat.PULSE else find_qrs)(values, fs, strict=strict)


def beat_times(pulses: Pulses | None, kind: Kind) -> Array:
    """Return the beat times in s at the sharpest fiducial point, as a wearable reports them."""
    if pulses is None:
        return np.empty(0)
    fiducial = "upstroke" if kind.beat is Beat.PULSE else "top"
    return np.unique(PulseRows([pulses]).extrema(fiducial)[0]) / pulses.fs
