"""Which channels of a recording belong to which sensor, and which surrogates each gives."""

from collections.abc import Sequence

import numpy as np

from skresp._core.batch import Batch
from skresp._core.params import ALL_KINDS, KINDS, kinds_of, one_for_each
from skresp._numerics.arrays import Array

#: Below this sampling rate, in Hz, a signal cannot hold a pulse waveform.
MIN_FS = 8.0
#: And below this one, an accelerometer cannot hold the heart's vibrations.
MIN_VIBRATION_FS = 25.0
#: What is measured on each beat. All kinds also have a "baseline".
MEASURES = {
    "ppg": (
        *("interval", "amplitude", "peak", "trough", "mean", "slope", "area", "crest"),
        *("shape1", "shape2"),
    ),
    "ecg": ("interval", "amplitude", "depth", "area", "slope", "fall", "level", "shape1", "shape2"),
    "scg": ("interval", "amplitude", "energy"),
    "resp": (),
}
#: The channels that `LocalSurrogates` gives for each kind of sensor,
CHANNELS = {
    "ppg": (*MEASURES["ppg"], "baseline", "noise", "alias"),
    "ecg": (*MEASURES["ecg"], "baseline", "noise", "alias"),
    "scg": (*MEASURES["scg"], "baseline3", "baseline2", "baseline", "noise", "alias"),
    "resp": ("baseline", "noise"),
    "ibi": ("interval", "noise"),
}
#: those that it adds to an accelerometer's on request,
VIBRATION = ("matched_interval", "first_shape", "shape1", "shape2", "loudness")
#: and their sampling rate in Hz.
FS = 4.0


def channels_of(kind: str, vibration: bool) -> tuple[str, ...]:
    return CHANNELS[kind] + (VIBRATION if vibration and kind == "scg" else ())


def axes_of(
    kind: object, n_channels: int, who: str, available: Sequence[str] = KINDS
) -> list[tuple[str, slice]]:
    """Return each sensor's kind and its channels. One accelerometer may have up to three."""
    kinds = kinds_of(kind, available, who)
    kinds = kinds if kinds == ("scg",) else one_for_each(kinds, n_channels)
    if len(kinds) == n_channels:
        return [(name, slice(i, i + 1)) for i, name in enumerate(kinds)]
    extra = n_channels - len(kinds)
    if kinds.count("scg") != 1 or extra not in (1, 2):
        raise ValueError(
            f"{who} got {n_channels} channel(s), but kind={kind!r}. Give a kind for each, such as "
            "kind=('ppg', 'ecg'). One kind may stand for three axes or four like channels. "
            "To take one channel, put SelectChannel before it."
        )
    edges = np.cumsum([0, *(1 + extra * (name == "scg") for name in kinds)])
    return [(name, slice(*edges[i : i + 2])) for i, name in enumerate(kinds)]


def check_fs(fs: float, who: str) -> None:
    if fs < MIN_FS:
        raise ValueError(
            f"{who} got a signal at {fs:g} Hz, too slow to hold heartbeats ({MIN_FS:g} Hz at "
            "least). It needs the raw waveform, not a heart-rate series. Check fs. "
            "Pass kind='ibi' if these are beat intervals. A breathing waveform, as from RIAV, goes "
            "to a step such as SpectralPeak, or takes kind='resp'."
        )


def sensor_labels(kinds: Sequence[str]) -> list[str]:
    """Name sensors by their kind, and number those that repeat one."""
    return [f"{k}{kinds[: i + 1].count(k)}" if k in kinds[:i] else k for i, k in enumerate(kinds)]


def channels_by_kind(batch: Batch, kind: object, who: str) -> Array:
    """Return the kind of each channel."""
    sensors = axes_of(kind, batch.n_channels, who, ALL_KINDS)
    return np.array([name for name, axes in sensors for _ in range(axes.start, axes.stop)])


def check_sensors(batch: Batch, kind: object, who: str, available: Sequence[str] = KINDS) -> None:
    """Refuse a `kind` that does not suit the channels or their sampling rate."""
    if any(name in ("ppg", "ecg") for name, _ in axes_of(kind, batch.n_channels, who, available)):
        check_fs(batch.fs, who)
