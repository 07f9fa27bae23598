"""Finding the column of a reference file that holds rates, a waveform, or breath times.

A column's name proposes its role, and its values must agree. Of the columns that pass, the one
whose name matches best is taken. A tie is an error.
"""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise

import numpy as np

from skresp._base.scoring import check_per_minute
from skresp._base.sensor_table import KINDS
from skresp._clock.offsets import TimeSpan
from skresp._clock.units import split_words
from skresp._limits import ReadError
from skresp._signal.arrays import Array
from skresp.datasets._references import Marks, Readings, ReferenceData, Spans, Waveform
from skresp.datasets._study._columns import (
    MIN_BREATH_INTERVAL,
    Columns,
    RowTimes,
    label_of,
    lists_times,
    span_of_series,
)
from skresp.io._channel import Channel, match_channels, select_channel, signals_among
from skresp.io._infer_kind import kind_by_waveform
from skresp.io._rates import could_be_rates, holds_rates, is_rate_name, mask_dropout_codes, swings
from skresp.io._tables import parse

_BREATH = re.compile(r"resp\w*|breath\w*|rsp|ventilat\w*|atem\w*")
_BREATH_RATE = re.compile(r"rr|rr[aipc]|awrr|br|brpm|rpm|bf|(resp|breath|atem)\w*(rate|freq\w*)")
_OTHER_MEASURE = re.compile(
    r"heart\w*|pulse\w*|(?:hr|pr)(?:v|bpm)?|beats?|cardiac|s[pa]o|sat\w*|temp|temperature|n?i?bp"
    r"|abp|sys\w*|dia\w*|map|etco|pi|sampl\w*|battery|steps?|cadence|activity"
)
#: Words for a quality index, a limit or a statistic of another column.
_QUALIFIER = re.compile(
    r"quality|confidence|sqi|status|valid\w*|flag|alarm|limit|low|high|min(?:imum)|max(?:imum)?|sd"
    r"|std|error|variability"
)
_BREATH_FEATURE = re.compile(
    r"amp\w*|depth|height|volume|duration|length|interval|period|ratio|inhal\w*|exhal\w*|prominence"
)
_BREATH_LABEL = re.compile("breath|resp|in(hal|sp)|ex(hal|p)|peak|onset|mark", re.I)
#: The longest median breath interval, in seconds.
_MAX_BREATH_INTERVAL = 30.0
#: The lowest sampling rate of a waveform, in Hz.
_MIN_WAVEFORM_FS = 0.95


class NameMatch(IntEnum):
    """What a column's name suggests, from the worst match to the best."""

    OTHER_MEASURE = 0
    NEUTRAL = 1
    BREATHING = 2
    RATE = 3
    BREATHING_RATE = 4


def _has_word(pattern: re.Pattern[str], column: Channel) -> bool:
    return any(map(pattern.fullmatch, split_words(label_of(column))))


def _is_respiratory(kind: str | None) -> bool:
    """Return whether a kind of sensor measures breathing directly."""
    return kind is not None and not KINDS[kind].has_beats


def _name_match(column: Channel) -> NameMatch:
    is_rate = is_rate_name(label_of(column)) or bool(re.search("freq", column.name, re.I))
    if _has_word(_QUALIFIER, column):
        return NameMatch.OTHER_MEASURE
    if _has_word(_BREATH_RATE, column) or (is_rate and _is_respiratory(column.kind)):
        return NameMatch.BREATHING_RATE
    if _is_respiratory(column.kind):
        return NameMatch.BREATHING
    if _has_word(_OTHER_MEASURE, column) or (column.kind and not is_rate):
        return NameMatch.OTHER_MEASURE
    return NameMatch.RATE if is_rate else NameMatch.NEUTRAL


@dataclass(frozen=True)
class ReferenceColumn:
    """A column read as a reference. Its times count from the start of `span`."""

    reference: ReferenceData
    span: TimeSpan
    channel: Channel
    #: Anything that was inferred, or could not be used.
    notes: tuple[str, ...] = ()

    @property
    def role(self) -> str:
        roles = {Marks: "marks", Waveform: "waveform"}
        return roles.get(type(self.reference), "rates")

    @property
    def name(self) -> str:
        return _names([self.channel])

    def is_known_as_breathing(self, is_chosen: bool) -> bool:
        """Return whether its name says so, or the user chose it and its name does not object."""
        match = _name_match(self.channel)
        is_named = match in (NameMatch.BREATHING, NameMatch.BREATHING_RATE)
        return is_named or (
            is_chosen and (match != NameMatch.OTHER_MEASURE or self.role == "marks")
        )

    @property
    def name_match_score(self) -> float:
        """Rates are preferred to a waveform, and anything to a column without a reading."""
        name = _name_match(self.channel)
        if not isinstance(self.reference, Readings | Spans):
            return name
        if np.isnan(self.reference.rates).all():
            return NameMatch.NEUTRAL
        return NameMatch.BREATHING_RATE if name == NameMatch.BREATHING else name

    @property
    def description(self) -> str:
        taken_for = {
            "marks": "breath times",
            "rates": "rates in breaths/min",
            "waveform": "a respiratory waveform",
        }
        return f"read {self.name} as {taken_for[self.role]}"


def _unit_note(times: RowTimes) -> tuple[str, ...]:
    names = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds", 60.0: "minutes"}
    return (f"its times are in {names[times.unit]}",) if times.unit in names else ()


def _checked_rates(column: Channel, values: Array) -> tuple[Array, tuple[str, ...]]:
    """Return a column's rates per minute, with NaN for dropout codes, and any notes."""
    values = values * (60 if "hz" in split_words(label_of(column)) else 1)
    valid = values[np.isfinite(values) & (values > 0)]
    try:
        check_per_minute(valid)
    except ValueError:
        raise ReadError(
            f"the rates in {column.name[:60]!r} look like Hz. Multiply them by 60, or end the "
            "heading in (Hz)."
        ) from None
    rates = mask_dropout_codes(values)
    if len(np.unique(values[np.isfinite(values)])) > 3 and not could_be_rates(values):
        raise ReadError(
            f"the values of {column.name[:60]!r} (median {np.nanmedian(values):.3g}) are not "
            "plausible in breaths/min."
        )
    codes = np.unique(values[np.isfinite(values) & np.isnan(rates)])
    causes = ["no number"] if np.isnan(values).any() else []
    causes += [f"{code + 0:g}" for code in codes[:3]]
    note = f"{np.isnan(rates).sum():,} of its {len(rates):,} readings count as missing"
    return rates, (f"{note} ({', '.join(causes)})",) if causes else ()


def _is_waveform(column: Channel, values: Array, fs: float) -> bool:
    """Return whether a column is a waveform and not a series of rates, by name and values."""
    valid, is_rate_by_name = mask_dropout_codes(values), _name_match(column) >= NameMatch.RATE
    is_slow = fs * MIN_BREATH_INTERVAL <= 1
    if is_rate_by_name and (is_slow or np.isnan(valid).all()):
        return False
    if not is_slow:
        return not holds_rates(values, fs, label_of(column))
    if fs < _MIN_WAVEFORM_FS or not could_be_rates(values):
        return fs >= _MIN_WAVEFORM_FS
    # A slow column with such values is nearly always a rate, unless it is named after a sensor.
    if _is_respiratory(column.kind) and not _has_word(_BREATH, column):
        return swings(valid[np.isfinite(valid)], fs)
    if swings(valid[np.isfinite(valid)], fs, 0.7):
        raise ReadError(
            f"{column.name[:60]!r} has the values of a rate, but oscillates like a waveform. Put "
            "the word 'rate' or 'belt' in its name."
        )
    return False


def _as_sampled(columns: Columns, column: Channel) -> ReferenceColumn:
    series = columns.series(column)
    values, span = series.values, span_of_series(series)
    if _is_waveform(column, values, series.fs):
        return ReferenceColumn(Waveform(values, series.fs, column.kind), span, column)
    times = np.arange(len(values)) / series.fs
    if series.fs * MIN_BREATH_INTERVAL > 1 and 0 < np.isfinite(values).mean() < 0.2:
        times, values = times[np.isfinite(values)], values[np.isfinite(values)]  # a slower column
    rates, notes = _checked_rates(column, values)
    return ReferenceColumn(Readings(times, rates), span, column, notes)


def _as_listed(columns: Columns, column: Channel, times: RowTimes) -> ReferenceColumn:
    values, step = columns.values(column), np.median(times.gaps)
    if len(values) != len(times.seconds):
        raise ReadError(f"{column.name[:60]!r} and its times differ in length.")
    if _name_match(column) < NameMatch.BREATHING and np.isnan(values).all():
        raise ReadError(f"{column.name[:60]!r} holds no numbers.")
    if np.isfinite(values).any() and _is_waveform(
        column, values, 1 / max(step, MIN_BREATH_INTERVAL)
    ):
        series = columns.series(column)
        waveform = Waveform(series.values, series.fs, column.kind)
        return ReferenceColumn(waveform, span_of_series(series), column)
    rates, notes = _checked_rates(column, values)
    notes += _unit_note(times)
    ends = columns.ends_of(column, times)
    if ends is not None and np.array_equal(ends, times.seconds, equal_nan=True):
        ends = None  # instantaneous readings, as in an export of Apple Health
    known = np.isfinite(times.seconds if ends is None else times.seconds + ends)
    rows = np.flatnonzero(known)[np.argsort(times.seconds[known], kind="stable")]
    span = times.span(None if ends is None else np.nanmax(ends))
    begins = times.seconds[rows] - span.origin
    if ends is None:
        return ReferenceColumn(Readings(begins, rates[rows]), span, column, notes)
    if not (ends[rows] > times.seconds[rows]).any():
        raise ReadError("no row ends after it starts. Check the start and end columns.")
    return ReferenceColumn(
        Spans(begins, ends[rows] - span.origin, rates[rows]), span, column, notes
    )


def _as_marks(columns: Columns, column: Channel) -> ReferenceColumn:
    times = columns.as_times(column)
    if not MIN_BREATH_INTERVAL <= (gap := np.median(times.gaps)) <= _MAX_BREATH_INTERVAL:
        advice = " Give the times in seconds, not in samples." if gap > 1 else ""
        raise ReadError(
            f"the median breath interval must be {MIN_BREATH_INTERVAL:g} to "
            f"{_MAX_BREATH_INTERVAL:g} s; got {gap:.3g} s in {column.name[:60]!r}.{advice}"
        )
    for other in columns.channels:
        labels = [word for word in other.words if not parse.is_missing(word)]
        if len(labels) > 5 and np.mean([a != b for a, b in pairwise(labels)]) > 0.5:
            if len(set(labels)) > len(labels) / 2:  # a name for each breath
                continue
            raise ReadError(
                f"the column {other.name[:60]!r} lists several kinds of event "
                f"({', '.join(sorted(set(labels))[:4])}). Keep one row for each breath."
            )
    span = times.span()
    marks = np.unique(times.seconds[np.isfinite(times.seconds)]) - span.origin
    return ReferenceColumn(Marks(marks), span, column, _unit_note(times))


def _holds_times(columns: Columns, column: Channel) -> bool:
    if column.role != "signal" or _name_match(column) >= NameMatch.RATE:
        return column.role == "clock"
    return not (column.fs or column.nominal) and lists_times(columns.first_values(column))


def _read(columns: Columns, column: Channel) -> ReferenceColumn:
    """Read one column in the role that its values allow."""
    if _holds_times(columns, column):
        return _as_marks(columns, column)
    if columns.is_sampled(column):
        return _as_sampled(columns, column)
    if (times := columns.times_of(column)) is not None:
        return _as_listed(columns, column, times)
    if _name_match(column) >= NameMatch.RATE:
        raise ReadError(f"the rates in {column.name[:60]!r} have no column of times.")
    return _as_marks(columns, column)


def _read_candidate(columns: Columns, column: Channel) -> ReferenceColumn:
    """Read a column that the user did not choose. It must not look like another sensor."""
    found = _read(columns, column)
    if isinstance(wave := found.reference, Waveform) and not _is_respiratory(column.kind):
        seen = kind_by_waveform(wave.samples, wave.fs)
        if seen is not None and not _is_respiratory(seen):
            raise ReadError(f"{column.name[:60]!r} looks like {KINDS[seen].called}.")
        if _name_match(column) >= NameMatch.RATE:
            raise ReadError(f"{column.name[:60]!r} holds no respiratory rates.")
    return found


def _is_row_counter(columns: Columns, column: Channel) -> bool:
    if column.role != "signal" and column.name != "column 0":
        return column.role == "counter"
    steps = np.diff(columns.values(column))
    return len(steps) > 2 and bool((steps == 1).all())


def _named_candidates(columns: Columns) -> list[Channel]:
    """Return the columns whose names suggest breathing or a rate, and that hold no times."""
    named = [c for c in columns.channels if _name_match(c) >= NameMatch.BREATHING]
    named = [c for c in named if c.role in ("signal", "words")]
    return [
        column
        for column in named
        if _name_match(column) >= NameMatch.RATE
        or not (
            column.role == "words"
            or _has_word(_BREATH_FEATURE, column)
            or (column.fs is None and _is_row_counter(columns, column))
            or _holds_times(columns, column)
        )
    ]


def _unnamed_candidates(columns: Columns) -> list[Channel]:
    """Return the columns that could be a reference by their values, the times among them."""
    if any(column.fs or column.nominal for column in columns.channels):
        return [
            c for c in signals_among(columns.channels) if _name_match(c) > NameMatch.OTHER_MEASURE
        ]
    numeric = [column for column in columns.channels if column.role != "words"]
    numeric = [c for c in numeric if not _is_row_counter(columns, c)] or numeric
    timed = [column for column in numeric if _holds_times(columns, column)]
    measured = [column for column in numeric if column not in timed]
    unnamed = [column for column in measured if _name_match(column) > NameMatch.OTHER_MEASURE]
    if not timed:
        return unnamed
    marks = [
        column for column in timed if _name_match(column) > NameMatch.OTHER_MEASURE or column.kind
    ]
    marks = [c for c in marks if c.role == "clock" and "end" not in split_words(c.name)] or marks
    if len(marks) == 2 and "end" in split_words(marks[1].name):
        marks = marks[:1]
    times = columns.as_times(timed[0])
    if np.median(times.gaps) < MIN_BREATH_INTERVAL:
        return unnamed or marks
    if any(_has_word(_BREATH_FEATURE, column) for column in measured):
        return marks
    # Evenly spaced rows are a log of readings and not breaths, even if no reading is usable.
    is_log = times.are_even and (measured or any(map(_could_be_readings, columns.channels)))
    return unnamed if is_log else unnamed + marks


def _could_be_readings(column: Channel) -> bool:
    """Return whether a column holds words other than labels of breaths."""
    return bool(column.words) and not any(map(_BREATH_LABEL.search, column.words))


def _names(columns: list[Channel]) -> str:
    return ", ".join(repr(column.name[:60]) for column in columns[:20])


def read_reference_column(
    columns: Columns, wanted: str | int | None, pattern: str = ""
) -> ReferenceColumn:
    """Read the column that is `wanted`, or else the one that holds the breathing.

    `pattern` is the user's pattern for the file, which an error's advice repeats.
    """
    if wanted is not None:
        signals = signals_among(columns.channels)
        among = (
            columns.channels
            if not match_channels(signals, wanted) and not str(wanted).isdecimal()
            else signals
        )
        return _read(columns, select_channel(among, wanted))
    found, errors = [], []
    advice = "To choose a column, name it after a colon, as in"
    for column in _named_candidates(columns) or _unnamed_candidates(columns):
        try:
            found.append(_read_candidate(columns, column))
        except ReadError as error:
            errors.append(f" {str(error)[0].upper()}{str(error)[1:]}".rstrip())
    if not found:
        raise ReadError(
            f"none of its columns ({_names(columns.channels)}) holds respiratory rates, a "
            f"respiratory waveform or breath times.{''.join(errors[:2])} {advice} "
            f"'{pattern}:NAME'."
        )
    best_score = max(one.name_match_score for one in found)
    best = [one for one in found if one.name_match_score == best_score]
    if len(best) > 1:
        raise ReadError(
            f"each of {_names([one.channel for one in best])} could be the reference. {advice} "
            f"'{pattern}:{best[0].channel.name[:60]}'."
        )
    unused = [c for c in signals_among(columns.channels) if c is not best[0].channel]
    unused = [column for column in unused if column.fs or not _holds_times(columns, column)]
    notes = (f"not used: {_names(unused)}",) if unused else ()
    return replace(best[0], notes=best[0].notes + notes)
