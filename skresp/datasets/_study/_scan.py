"""Reading one recording of a study with its reference, and keeping all but its samples."""

import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._base.interval_input import BeatClock
from skresp._base.references import DEVICE_RATE
from skresp._base.sensor_table import INTERVALS
from skresp._base.sensors import channels_by_kind, is_intervals
from skresp._base.windows import whole_windows
from skresp._base.writing import printable
from skresp._heartbeats.intervals import sampled
from skresp._warnings import warn
from skresp.datasets._assemble import windows_of
from skresp.datasets._references import Placed, Readings
from skresp.datasets._study._clocks import Timing, between_two_files, within_one_file
from skresp.datasets._study._columns import Columns
from skresp.datasets._study._lag import FOUND, Lag, find_lag, find_lag_of_rates
from skresp.datasets._study._pairing import Entry, Pattern
from skresp.datasets._study._roles import Found, breathing_in
from skresp.io._channel import Channel, matching, pick, signals_among
from skresp.io._files import columns_of, main_file, opened
from skresp.io._frames import as_batch
from skresp.io._infer_kind import likely_kind
from skresp.io._intervals import holds_intervals, interval_column, listed_in
from skresp.io._limits import ReadError
from skresp.io._rates import refuse_rates
from skresp.io._series import read_series, start_by_count
from skresp.io._together import origins_of, together

_SERIES_FS = 4.0  # Hz, for beat intervals, and for the time axis of a device without a waveform
#: A median rate above this is more likely a heart's, unless the column's name says otherwise.
_LIKE_A_PULSE = 50.0
#: A device's first rate within so many seconds of 0 belongs to a recording that began at 0.
_WARM_UP = 60.0


@dataclass
class Scanned:
    """What is kept of one file."""

    #: The windows with a reference, and those without.
    kept: pd.DataFrame = field(default_factory=pd.DataFrame)
    excluded: pd.DataFrame = field(default_factory=pd.DataFrame)
    fs: float = np.nan
    #: The signal's channels, as they are asked for, as they are called, and each one's kind.
    wanted: tuple[Any, ...] = ()
    channels: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    #: What the reference holds, and how it lags.
    role: str = ""
    lag: Lag = field(default_factory=lambda: Lag(""))
    #: What was taken for what, or else why the whole file is left out.
    notes: tuple[str, ...] = ()
    fault: str = ""
    warned: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Signal:
    """A recording's waveform, or the series of its beat intervals."""

    row: Batch
    timing: Timing
    wanted: tuple[Any, ...]
    channels: tuple[str, ...]
    kinds: tuple[str, ...]


@dataclass(frozen=True)
class Protocol:
    """How each file is read and cut. The fields are the arguments of `load_study`."""

    channel: tuple[Any, ...]
    reference: str | int
    device: str | int | None
    kind: Any
    delay: float | None
    align: bool
    fs: float | None
    window: float
    step: float | None

    def scan(self, entry: Entry) -> Scanned:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                scanned = self._read(entry)
            except (ValueError, OSError, ImportError, MemoryError) as error:
                return Scanned(fault=printable(str(error)) or "It does not fit in memory.")
        scanned.warned = tuple(dict.fromkeys(str(warning.message) for warning in caught))
        return scanned

    def _read(self, entry: Entry) -> Scanned:
        signal, device = self._signal(entry), None
        timing = self._timing_of_device(entry) if signal is None else signal.timing
        found, reference, notes = self._placed("reference", entry, timing, signal)
        reference = replace(reference, offset=reference.offset + (self.delay or 0))
        if self.device is not None:
            device, of_device = self._device(entry, timing, signal)
            notes += of_device

        if signal is not None:
            row = signal.row
            lag = find_lag(np.atleast_2d(row.values[0]), row.fs, [*signal.kinds], reference)
        else:
            row = Batch(np.empty((1, round(timing.duration * _SERIES_FS))), fs=_SERIES_FS)
            lag = find_lag_of_rates(device or reference, timing.duration, reference)
        if self.align and lag.finding == FOUND:
            reference = Placed(reference.breathing, reference.offset + lag.seconds, lag.drift)

        kept, excluded = windows_of(
            reference, whole_windows(row, self.window, self.step), self.window
        )
        if kept["rate"].median() > _LIKE_A_PULSE and not found.is_named_as_breathing:
            warn(
                f"The reference {found.column.name[:60]!r} gives {kept['rate'].median():.0f} a "
                "minute. Check that it is the breathing, and not the pulse."
            )
        if device is not None and len(kept):
            kept[DEVICE_RATE] = device(kept["start"].to_numpy(), self.window).rates
        scanned = Scanned(kept, excluded, role=found.role, lag=lag, notes=notes)
        if signal is None:
            return scanned
        return replace(
            scanned, fs=row.fs, wanted=signal.wanted, channels=signal.channels, kinds=signal.kinds
        )

    def _signal(self, entry: Entry) -> _Signal | None:
        """Read the recording's signal. With a device's rates, there need be none."""
        may_be_intervals = self.kind is None and self.fs is None and len(self.channel) == 1
        if is_intervals(self.kind) or (
            may_be_intervals and holds_intervals(entry.path, self.channel[0])
        ):
            return self._intervals(entry.path)
        with opened(entry.path) as path:
            columns = columns_of(path)
            wanted = self.channel if self.channel != (None,) else self._unnamed(columns, entry)
            if not wanted:
                return None
            parts = [read_series(one, self.fs) for one in pick(signals_among(columns), wanted)]
            recording = together(parts)
        for part in parts:
            refuse_rates(part.values, part.fs, part.channel.name, part.channel.unit)
        row = as_batch(recording)
        if self.kind is None:
            pairs = zip(recording.channels, recording.values, strict=True)
            kinds = [likely_kind(channel, x, row.fs)[0] for channel, x in pairs]
        else:
            kinds = channels_by_kind(row, self.kind, "load_study").tolist()
        first = parts[int(np.argmin(origins_of(parts)))]
        timing = replace(Timing.of_series(first), duration=row.duration)
        return _Signal(row, timing, wanted, tuple(c.name for c in recording.channels), (*kinds,))

    def _unnamed(self, columns: list[Channel], entry: Entry) -> tuple[Any, ...]:
        """Return what to ask for if no channel is named: the one that is left, or none at all."""
        signals = signals_among(columns)
        own = [self.reference] * (entry.reference is None)
        if self.device is not None and entry.device is None:
            own.append(self.device)
        taken = [found for name in own for found in matching(signals, name)]
        left = [column for column in signals if column not in taken]
        if self.device is not None and entry.device in (None, entry.path):
            table = Columns(columns, fs=self.fs)
            left = [c for c in left if (c.kind or self.kind) and table.is_sampled(c)]
            if not left:
                return ()
        left = [column for column in left if not column.minor] or left
        return (left[0].name,) if taken and len(left) == 1 else (None,)

    def _intervals(self, file: Path) -> _Signal:
        with opened(file) as path:
            channel = interval_column(path, self.channel[0])
            listed = listed_in(channel, self.fs)
        clock = BeatClock(listed, "load_study")
        beats = clock.read(listed)
        origin = clock.zero * clock.tick - clock.lead if clock.is_stamped else 0.0
        start = listed.start and listed.start + pd.Timedelta(seconds=origin)
        timing = Timing.of(channel, clock.now, origin, start or start_by_count(origin, 1.0))
        row = sampled(beats, (0.0, clock.now), _SERIES_FS)
        return _Signal(row, timing, self.channel, (channel.name,), (INTERVALS,))

    def _found(self, what: str, columns: Columns) -> Found:
        given = getattr(self, what)
        if (pattern := Pattern.among(given)) is None:
            return breathing_in(columns, given)
        advice = f"To choose a column, name it after a colon, as in '{pattern.text}:{{}}'."
        return breathing_in(columns, pattern.column, advice)

    def _timing_of_device(self, entry: Entry) -> Timing:
        """Return the time that a device's rates cover, which stands for the recording's."""
        with opened(entry.path) as path:
            found = self._found("device", Columns(columns_of(path), fs=self.fs))
        timing, rates = found.timing, found.breathing
        step = np.median(np.diff(rates.times)) if isinstance(rates, Readings) else 0.0
        is_timer = timing.start is None and timing.time_of_day is None
        early = timing.origin if is_timer and 0 < timing.origin <= _WARM_UP else 0.0
        duration = timing.duration + early + float(step)
        return replace(timing, duration=duration, origin=timing.origin - early)

    def _placed(
        self, what: str, entry: Entry, timing: Timing, signal: _Signal | None
    ) -> tuple[Found, Placed, tuple[str, ...]]:
        """Read the "reference" or the "device", on the recording's time axis. Say how, too."""
        file = getattr(entry, what) or entry.path
        is_own_file = main_file(file) == main_file(entry.path)
        if not main_file(file).exists():
            raise FileNotFoundError(f"Its {what}, {file.name}, does not exist.")
        beside_waveform = is_own_file and signal is not None and not is_intervals(signal.kinds)
        with opened(file) as path:
            columns = Columns(columns_of(path), timing.duration, self.fs, beside_waveform)
            found = self._found(what, columns)
            if what == "device" and found.role == "waveform":
                raise ReadError(f"{found.column.name[:60]!r} is a waveform, and no device's rate.")
            if is_own_file:
                begins, how = within_one_file(found.timing, timing), ""
            else:
                begins, how = between_two_files(found.timing, timing, is_shared=signal is None)
        notes = (f"{what}: {note}" for note in (found, how, *found.remarks) if note)
        return found, Placed(found.breathing, -begins), tuple(map(printable, notes))

    def _device(
        self, entry: Entry, timing: Timing, signal: _Signal | None
    ) -> tuple[Placed, tuple[str, ...]]:
        """Read a device's rates. If it has none, the recording stays, and it goes unanswered."""
        try:
            return self._placed("device", entry, timing, signal)[1:]
        except (ValueError, OSError) as error:
            if signal is None:
                raise
            warn(f"The device counts as giving no answer. {error}")
            return Placed(Readings(np.empty(0), np.empty(0)), 0.0), ("device: it has no rates",)
