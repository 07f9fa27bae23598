"""Reading one recording of a study with its reference, and keeping everything but its samples."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._base.interval_input import BeatClock
from skresp._base.references import DEVICE_RATE, UNALIGNED_DEVICE_RATE
from skresp._base.sensor_table import INTERVALS
from skresp._base.sensors import channels_by_kind, is_intervals
from skresp._base.windows import whole_windows
from skresp._base.writing import printable
from skresp._clock.dates import datetime_from_epoch
from skresp._clock.offsets import (
    Placement,
    TimeSpan,
    format_utc_offset,
    offset_within_file,
    placement_by_span,
    possible_placements,
)
from skresp._heartbeats.intervals import sampled
from skresp._limits import ReadError
from skresp._signal.arrays import Array
from skresp._warnings import collect_warnings, warn
from skresp.datasets._assemble import WindowRates, split_windows
from skresp.datasets._references import AlignedReference, Readings
from skresp.datasets._study._columns import Columns, span_of_channel, span_of_series
from skresp.datasets._study._lag import (
    FOUND,
    TOO_SHORT,
    Lag,
    Segment,
    best_candidate,
    device_segments,
    find_lag,
    signal_segments,
)
from skresp.datasets._study._pairing import FilePattern, RecordingFiles
from skresp.datasets._study._roles import ReferenceColumn, read_reference_column
from skresp.io._bids import sidecar
from skresp.io._channel import (
    Channel,
    channel_names,
    in_timezone,
    match_channels,
    select_channels,
    signals_among,
)
from skresp.io._frames import as_batch
from skresp.io._infer_kind import UnknownKindError, infer_kinds, kind_by_waveform
from skresp.io._intervals import holds_intervals, interval_column, load_intervals
from skresp.io._rates import check_not_rates
from skresp.io._read import columns_of, main_file, open_recording
from skresp.io._series import align_channels, load_channel, origins_of

_SERIES_FS = 4.0  # Hz, for beat intervals, and for the time axis of a device without a waveform
#: A higher median rate, per minute, may be a heart rate.
_MAX_UNNAMED_RATE = 50.0
#: If a device's first rate is within this many seconds of 0, its recording began at 0.
_MAX_WARM_UP = 60.0


class AmbiguousStudyError(ValueError):
    """A file can be read in several ways, and leaving it out could bias the study."""


@dataclass(frozen=True)
class ScanSettings:
    """How each file is read and cut. All fields but the last are arguments of `load_study`."""

    channel: tuple[Any, ...]
    reference: str | int
    device: str | int | None
    kind: Any
    delay: float | None
    align: bool
    timezone: tzinfo | None
    fs: float | None
    window: float
    step: float | None
    #: The lag to apply, in place of estimating one.
    lag: Lag | None = None


@dataclass
class ScanResult:
    """What is kept of one recording."""

    #: The windows with a reference, and those without.
    windows: pd.DataFrame = field(default_factory=pd.DataFrame)
    excluded: pd.DataFrame = field(default_factory=pd.DataFrame)
    fs: float = np.nan
    #: The signal's channels as they are selected, and their names.
    selection: tuple[Any, ...] = ()
    channels: tuple[str, ...] = ()
    kind: str | tuple[str, ...] | None = None
    #: "marks", "rates" or "waveform".
    role: str = ""
    lag: Lag = field(default_factory=lambda: Lag(TOO_SHORT))
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: Why the whole recording is left out, and whether only its kind is missing.
    error: str = ""
    lacks_kind: bool = False


@dataclass(frozen=True)
class _Signal:
    """A recording's waveform, or the series of its beat intervals."""

    batch: Batch
    span: TimeSpan
    selection: tuple[Any, ...]
    channels: tuple[Channel, ...]
    is_intervals: bool = False

    @property
    def values(self) -> Array:
        return np.atleast_2d(self.batch.values[0])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)


def scan_recording(settings: ScanSettings, files: RecordingFiles) -> ScanResult:
    """Read a recording and its reference. If that fails, the result holds the error."""
    scan = _Scan(settings, files)
    with collect_warnings() as messages:
        try:
            return replace(scan.run(), notes=tuple(scan.notes), warnings=tuple(messages))
        except AmbiguousStudyError as error:
            raise ValueError(printable(f"{files.path.name}: {error}")) from None
        except UnknownKindError as error:
            assert scan.signal is not None
            # A waveform that contradicts its name is an error. One that shows nothing is not.
            is_blank = not all(
                kind_by_waveform(x, scan.signal.batch.fs) for x in scan.signal.values
            )
            return ScanResult(
                channels=scan.signal.names, error=printable(str(error)), lacks_kind=is_blank
            )
        except (ValueError, OSError, ImportError, MemoryError) as error:
            return ScanResult(error=printable(str(error)) or "It does not fit in memory.")


class _Scan:
    """The state of reading one recording. The layout of each of its files is parsed once."""

    def __init__(self, settings: ScanSettings, files: RecordingFiles) -> None:
        self.settings, self.files = settings, files
        self.notes: list[str] = []
        self._columns_of = cache(
            lambda path: [in_timezone(column, settings.timezone) for column in columns_of(path)]
        )
        self._utc_offset: float | None = None

    def run(self) -> ScanResult:
        settings, signal = self.settings, self.signal
        column, reference = self._read_aligned("reference")
        lag = settings.lag or find_lag(self.segments, reference)
        if settings.lag:
            self.notes.append("reference: the common lag of the other files was applied")
        corrected = lag if settings.align and lag.finding == FOUND else Lag(lag.finding)
        reference = reference.shifted(corrected.seconds, corrected.drift)

        n_times = round(self.span.duration * _SERIES_FS)
        batch = signal.batch if signal else Batch(np.empty((1, n_times)), fs=_SERIES_FS)
        starts = whole_windows(batch, settings.window, settings.step)
        rates = reference(starts, settings.window)
        if signal is None:
            rates = self._within_unaligned_device(rates, starts, corrected)
        windows, excluded = split_windows(rates, starts, settings.window)
        self._check_not_heart_rate(column, windows["rate"].median())
        if settings.device is not None and len(windows):
            windows = windows.assign(**self._device_rates(windows["start"].to_numpy(), corrected))
        result = ScanResult(windows, excluded, role=column.role, lag=lag)
        if signal is None:
            return result
        return replace(
            result, fs=batch.fs, selection=signal.selection, channels=signal.names, kind=self.kind
        )

    @cached_property
    def signal(self) -> _Signal | None:
        """The recording's signal. With a device's rates, there need be none."""
        kind, fs, channel = self.settings.kind, self.settings.fs, self.settings.channel
        may_be_intervals = kind is None and fs is None and len(channel) == 1
        if is_intervals(kind) or (
            may_be_intervals and holds_intervals(self.files.path, channel[0])
        ):
            return self._read_intervals()
        with open_recording(self.files.path) as path:
            columns = self._columns_of(path)
            selection = channel if channel != (None,) else self._default_selection(columns)
            if not selection:
                return None
            parts = [
                load_channel(one, fs) for one in select_channels(signals_among(columns), selection)
            ]
            recording = align_channels(parts)
        for part in parts:
            check_not_rates(part.values, part.fs, part.channel.name, part.channel.unit)
        batch, first = as_batch(recording), parts[int(np.argmin(origins_of(parts)))]
        span = replace(span_of_series(first), duration=batch.duration)
        return _Signal(batch, span, selection, tuple(recording.channels))

    def _default_selection(self, columns: list[Channel]) -> tuple[Any, ...]:
        """Select the one channel that is neither the reference nor the device, or none at all."""
        settings, files, signals = self.settings, self.files, signals_among(columns)
        names = [settings.reference] if files.reference is None else []
        if settings.device is not None and files.device is None:
            names.append(settings.device)
        taken = [found for name in names for found in match_channels(signals, name)]
        left = [column for column in signals if column not in taken]
        if settings.device is not None and files.device in (None, files.path):
            table = Columns(columns, fs=settings.fs)
            left = [c for c in left if (c.kind or settings.kind) and table.is_sampled(c)]
            if not left:
                return ()
        left = [column for column in left if not column.minor] or left
        if taken and len(left) == 1:
            return (left[0].name,)
        if taken and all(column.minor for column in left):
            raise ReadError(
                f"it has no signal besides the reference {taken[0].name!r}. To score a channel "
                "against itself, name it with channel= (--channel on the command line)."
            )
        return (None,)

    def _read_intervals(self) -> _Signal:
        with open_recording(self.files.path) as path:
            channel = interval_column(path, self.settings.channel[0])
            channel = in_timezone(channel, self.settings.timezone)
            listed = load_intervals(channel, self.settings.fs)
        clock = BeatClock(listed, "load_study")
        beats = clock.read(listed)
        origin = clock.zero * clock.tick - clock.lead if clock.is_stamped else 0.0
        start = listed.start and listed.start + pd.Timedelta(seconds=origin)
        span = span_of_channel(
            channel, clock.now, origin, start or datetime_from_epoch(origin, 1.0)
        )
        batch = sampled(beats, (0.0, clock.now), _SERIES_FS)
        return _Signal(batch, span, self.settings.channel, (channel,), is_intervals=True)

    @cached_property
    def kind(self) -> Any:
        """The signal's kind, as given or inferred."""
        assert self.signal is not None
        if self.signal.is_intervals:
            return INTERVALS
        names = channel_names(self.signal.channels)
        return self.settings.kind or infer_kinds(self.signal.values, self.signal.batch.fs, names)

    @cached_property
    def span(self) -> TimeSpan:
        """The time that the signal covers, or else the time that the device's rates cover."""
        if self.signal is not None:
            return self.signal.span
        with open_recording(self.files.path) as path:
            column = self._read_column(
                "device", Columns(self._columns_of(path), fs=self.settings.fs)
            )
        span, rates = column.span, column.reference
        step = np.median(np.diff(rates.times)) if isinstance(rates, Readings) else 0.0
        warm_up = span.origin if not span.has_clock and 0 < span.origin <= _MAX_WARM_UP else 0.0
        duration = span.duration + warm_up + float(step)
        return replace(span, duration=duration, origin=span.origin - warm_up)

    @cached_property
    def segments(self) -> list[Segment]:
        """The recording's own evidence of the breathing, against which the reference is aligned."""
        if self.signal is None:
            return device_segments(self.device, self.span.duration)
        batch = self.signal.batch
        kinds = (
            (INTERVALS,)
            if self.signal.is_intervals
            else tuple(channels_by_kind(batch, self.kind, "load_study").tolist())
        )
        return signal_segments(self.signal.values, batch.fs, kinds)

    def _read_column(self, source: str, columns: Columns) -> ReferenceColumn:
        given = getattr(self.settings, source)
        if (pattern := FilePattern.parse(given)) is None:
            return read_reference_column(columns, given)
        return read_reference_column(columns, pattern.column, pattern.text)

    def _read_aligned(self, source: str) -> tuple[ReferenceColumn, AlignedReference]:
        """Read the "reference" or the "device", and put it on the recording's time axis."""
        settings, signal, span = self.settings, self.signal, self.span
        file = getattr(self.files, source) or self.files.path
        is_own_file = main_file(file) == main_file(self.files.path)
        if not main_file(file).exists():
            raise FileNotFoundError(f"Its {source}, {file.name}, does not exist.")
        beside_waveform = is_own_file and signal is not None and not signal.is_intervals
        with open_recording(file) as path:
            columns = Columns(self._columns_of(path), span.duration, settings.fs, beside_waveform)
            column = self._read_column(source, columns)
            if source == "device" and column.role == "waveform":
                raise ReadError(f"{column.name} is a waveform, but device= needs rates.")
            if is_own_file:
                placements = [Placement(offset_within_file(column.span, span), "")]
            elif (own := sidecar(self.files.path)) and (other := sidecar(file)):
                placements = [Placement(other.start - own.start, "it is aligned by its StartTime")]
            else:
                placements = possible_placements(
                    column.span, span, shares_timer=signal is None, timezone=settings.timezone
                )
        delay = settings.delay if source == "reference" else None
        placement = self._choose_placement(placements, column, file, delay)
        notes = filter(None, (column.description, placement.description, *column.notes))
        self.notes += [printable(f"{source}: {note}") for note in notes]
        return column, AlignedReference(column.reference, (delay or 0) - placement.begin)

    def _choose_placement(
        self, placements: list[Placement], column: ReferenceColumn, file: Path, delay: float | None
    ) -> Placement:
        """Choose among the placements that the time stamps allow, or raise if none is clear."""
        lacks_zone = placements[0].utc_offset is not None
        if lacks_zone:  # the device's table is in the same local time as the reference
            known = [each for each in placements if each.utc_offset == self._utc_offset]
            is_settled = bool(known) or (self.settings.timezone and len(placements) == 1)
            placements = known or placements
        else:
            is_settled = len(placements) == 1 or self.settings.delay is not None
        if is_settled:
            return placements[0]
        candidates = [
            AlignedReference(column.reference, (delay or 0) - p.begin) for p in placements
        ]
        if (best := best_candidate(self.segments, candidates)) is not None:
            chosen, evidence = placements[best], "the coherence of signal and reference"
        elif lacks_zone and (by_span := placement_by_span(placements, column.span, self.span)):
            chosen, evidence = by_span, "the time spans of both files"
        elif lacks_zone:
            offsets = ", ".join(format_utc_offset(each.utc_offset or 0) for each in placements[:6])
            raise AmbiguousStudyError(
                f"only one of this file and {file.name} states its time zone, and the UTC offset "
                f"of the other cannot be inferred. They overlap at offsets such as {offsets}. Pass "
                "timezone= (--timezone on the command line), as in 'Europe/Berlin'."
            )
        else:
            raise AmbiguousStudyError(
                f"its timer starts at {self.span.origin:g} s, and that of {file.name} at "
                f"{column.span.origin:g} s. Those times may be on the same timer, or count from "
                "the first sample. In the first case, subtract the timer's start from them. In the "
                "second, pass delay=0 (--delay 0 on the command line)."
            )
        self._utc_offset = chosen.utc_offset
        return chosen._replace(description=f"{chosen.description}, judging by {evidence}")

    def _check_not_heart_rate(self, column: ReferenceColumn, median: float) -> None:
        pattern = FilePattern.parse(self.settings.reference)
        is_chosen = pattern is None or pattern.column is not None
        if median > _MAX_UNNAMED_RATE and not column.is_known_as_breathing(is_chosen):
            remedy = (
                f"name it: reference='{pattern.text}:{column.channel.name}'"
                if pattern and not is_chosen
                else "rename it to 'resp'"
            )
            raise AmbiguousStudyError(
                f"the reference {column.name} gives a median of {median:.0f}/min, which may be the "
                f"heart rate. Choose another column. If it is the respiratory rate, {remedy}."
            )

    @cached_property
    def device(self) -> AlignedReference:
        """The device's rates. Beside a signal, a device without any counts as giving no answer."""
        try:
            return self._read_aligned("device")[1]
        except (ValueError, OSError) as error:
            if self.signal is None or isinstance(error, AmbiguousStudyError):
                raise
            warn(f"The device's rates cannot be read, so its windows count as unanswered. {error}")
            self.notes.append("device: it has no rates")
            return AlignedReference(Readings(np.empty(0), np.empty(0)), 0.0)

    def _device_rates(self, starts: Array, lag: Lag) -> dict[str, Array]:
        """Return the device's columns for the windows, given the lag that was corrected."""
        window, files = self.settings.window, self.files
        as_stamped = self.device(starts, window).rates
        with_reference = self.device.shifted(lag.seconds, lag.drift)(starts, window).rates
        if self.signal is None:
            return {DEVICE_RATE: as_stamped, UNALIGNED_DEVICE_RATE: with_reference}
        # A device in the reference's file is on the reference's clock, and must move with it.
        shares_file = files.reference is not None and files.device == files.reference
        return {DEVICE_RATE: with_reference if shares_file else as_stamped}

    def _within_unaligned_device(self, rates: WindowRates, starts: Array, lag: Lag) -> WindowRates:
        """Exclude windows that the device covers only if aligned. Both figures use the rest."""
        shifted = starts + lag.seconds + lag.drift * starts
        is_outside = (shifted < 0) | (shifted + self.settings.window > self.span.duration)
        is_outside &= np.isfinite(rates.rates) & (shifted != starts)
        return WindowRates(
            np.where(is_outside, np.nan, rates.rates),
            np.where(is_outside, "outside the device's times before alignment", rates.reasons),
        )
