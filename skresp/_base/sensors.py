"""Checking a `kind`, and telling which channels of a recording belong to which sensor."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from skresp._base.batch import Batch
from skresp._base.sensor_table import KINDS, MIN_FS, Kind, Quantity
from skresp._signal.arrays import Array
from skresp._signal.respiratory import fill_clefts, volume_from_flow

#: Channels that one kind can stand for. More are likely to be windows.
MAX_CHANNELS_PER_KIND = 4


def _as_tuple(kind: Any) -> tuple[Any, ...]:
    return tuple(kind) if isinstance(kind, list | tuple) else (kind,)


def sampled_kinds() -> list[str]:
    """Name the kinds that are waveforms."""
    return [name for name, row in KINDS.items() if not row.is_intervals]


def kinds_of(kind: Any, caller: str, available: Collection[str] = KINDS) -> tuple[str, ...]:
    """Check a `kind`, which is one name or a sequence of them, and return it as a tuple."""
    kinds = _as_tuple(kind)
    if not kinds or not all(isinstance(k, str) and k in available for k in kinds):
        raise ValueError(f"{caller} takes a kind among {sorted(available)}, not {kind!r}.")
    return kinds


def one_kind(kind: Any, caller: str, available: Iterable[str] | None = None) -> Kind:
    """Check a `kind` that must be a single waveform's, and return its row."""
    available = sorted(sampled_kinds() if available is None else available)
    if not (isinstance(kind, str) and kind in available):
        raise ValueError(
            f"The 'kind' parameter of {caller} must be among {available}, not {kind!r}."
        )
    return KINDS[kind]


def rows_of(kind: Any) -> list[Kind]:
    """Return the table's row for each name in a `kind`. Unknown names are skipped."""
    return [KINDS[name] for name in _as_tuple(kind) if isinstance(name, str) and name in KINDS]


def as_kind(kinds: Sequence[str]) -> str | tuple[str, ...]:
    """Undo `kinds_of`: one sensor's kind is a string, and several make a tuple."""
    return kinds[0] if len(kinds) == 1 else tuple(kinds)


def is_intervals(kind: Any) -> bool:
    """Tell whether `kind` is beat intervals. They cannot share a channel's sampling rate."""
    found = any(row.is_intervals for row in rows_of(kind))
    if found and len(_as_tuple(kind)) > 1:
        raise ValueError(
            f"Beat intervals cannot be combined with other channels; got kind={kind!r}. Pass them "
            "alone."
        )
    return found


def count_with_axes(kind: Any) -> int:
    """Count the sensors in a `kind` that may take several channels."""
    return sum(row.has_axes for row in rows_of(kind))


def one_for_each(kinds: tuple[str, ...], n_channels: int) -> tuple[str, ...]:
    """Let one kind stand for a few channels: wavelengths, leads or belts."""
    return kinds * n_channels if len(kinds) == 1 and n_channels <= MAX_CHANNELS_PER_KIND else kinds


def axes_of(kind: Any, n_channels: int, caller: str) -> list[tuple[str, slice]]:
    """Return each sensor's kind and its channels. One accelerometer may have up to three."""
    kinds = kinds_of(kind, caller)
    kinds = kinds if count_with_axes(kinds) else one_for_each(kinds, n_channels)
    if len(kinds) == n_channels:
        return [(name, slice(i, i + 1)) for i, name in enumerate(kinds)]
    extra = n_channels - len(kinds)
    if count_with_axes(kinds) != 1 or extra not in (1, 2):
        raise ValueError(
            f"{caller} got {n_channels} channel(s), but kind={kind!r}. Pass a kind for each "
            "channel, such as kind=('ppg', 'ecg'). A single kind may cover up to 3 accelerometer "
            "axes or 4 similar channels. To use one channel, put SelectChannel before this step."
        )
    edges = np.cumsum([0, *(1 + extra * row.has_axes for row in rows_of(kinds))])
    return [(name, slice(*edges[i : i + 2])) for i, name in enumerate(kinds)]


def check_fs(fs: float, caller: str, least: float = MIN_FS) -> None:
    if fs < least:
        raise ValueError(
            f"{caller} got a signal at {fs:g} Hz, but beat detection needs at least {least:g} Hz. "
            "It needs the raw waveform, not a heart-rate series. Check fs. Pass kind='ibi' "
            "(--kind ibi on the command line) for beat intervals, or kind='resp' for a "
            "respiratory waveform. After RIAV, use a step such as SpectralPeak."
        )


def sensor_labels(kinds: Sequence[str]) -> list[str]:
    """Name sensors by their kind, and number those that repeat one."""
    return [f"{k}{kinds[: i + 1].count(k)}" if k in kinds[:i] else k for i, k in enumerate(kinds)]


def most_specific(kinds: Sequence[str]) -> str | None:
    """Return the one kind that a name means by these: "Resp nasal CO2" is a capnogram."""
    rows = [row for name, row in KINDS.items() if name in kinds]
    return rows[-1].name if len({row.read_as for row in rows}) == 1 else None


def without_clefts(values: Array, fs: float, kind: Kind) -> Array:
    return fill_clefts(values, fs) if kind.quantity is Quantity.CO2 else values


def as_breathing_waveform(values: Array, fs: float, kind: Kind) -> Array:
    """Return rows with one rise and fall for each breath. Other sensors' rows pass unchanged."""
    if kind.quantity is Quantity.FLOW:
        return volume_from_flow(values, fs)
    return -fill_clefts(values, fs) if kind.quantity is Quantity.CO2 else values


def as_volume(values: Array, fs: float, kind: Kind) -> Array:
    """Return rows that peak at the end of inspiration, without a capnogram's strong harmonics."""
    waves = as_breathing_waveform(values, fs, kind)
    return volume_from_flow(waves, fs) if kind.quantity is Quantity.CO2 else waves


def kind_of_channel(name: str) -> Kind | None:
    """Return the kind of a surrogate such as ``ppg2_interval``."""
    return KINDS.get(name.split("_")[0].rstrip("0123456789"))


def channels_by_kind(batch: Batch, kind: Any, caller: str) -> Array:
    """Return the kind of each channel."""
    sensors = axes_of(kind, batch.n_channels, caller)
    return np.array([name for name, axes in sensors for _ in range(axes.start, axes.stop)])


def check_sensors(batch: Batch, kind: Any, caller: str) -> None:
    """Refuse a `kind` that does not suit the channels or their sampling rate."""
    least = max(KINDS[name].min_fs for name, _ in axes_of(kind, batch.n_channels, caller))
    check_fs(batch.fs, caller, least)
