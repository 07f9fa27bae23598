"""What a reference file holds: rates, a waveform, or the times of breaths.

Each column's name says what it could be, and its values must bear that out. Of the columns that
pass, the one with the plainest name is taken. Two that are equally plain are an error.
"""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise

import numpy as np

from skresp._base.scoring import check_per_minute
from skresp._base.sensor_table import KINDS
from skresp._clock.units import words_of
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.datasets._references import Breathing, Marks, Readings, Spans, Waveform
from skresp.datasets._study._clocks import Timing
from skresp.datasets._study._columns import SHORTEST_BREATH, Columns, Times, label_of, lists_times
from skresp.io._channel import Channel, choose, matching, signals_among
from skresp.io._infer_kind import kind_by_waveform
from skresp.io._limits import ReadError
from skresp.io._rates import could_be_rates, holds_rates, names_rate, swings, without_codes
from skresp.io._tables import parse

_BREATH = re.compile(r"resp\w*|breath\w*|rsp|ventilat\w*|atem\w*")
_BREATH_RATE = re.compile(r"rr|rr[aipc]|awrr|br|brpm|rpm|bf|(resp|breath|atem)\w*(rate|freq\w*)")
_OTHER_MEASURE = re.compile(
    r"heart\w*|pulse\w*|(?:hr|pr)(?:v|bpm)?|beats?|cardiac|s[pa]o|sat\w*|temp|temperature|n?i?bp"
    r"|abp|sys\w*|dia\w*|map|etco|pi|sampl\w*|battery|steps?|cadence|activity"
)
#: Words for something that is said of a measure, whichever that is.
_ABOUT_A_MEASURE = re.compile(
    r"quality|confidence|sqi|status|valid\w*|flag|alarm|limit|low|high|min(?:imum)|max(?:imum)?|sd"
    r"|std|error|variability"
)
_OF_ONE_BREATH = re.compile(
    r"amp\w*|depth|height|volume|duration|length|interval|period|ratio|inhal\w*|exhal\w*|prominence"
)
_LABEL_OF_A_BREATH = re.compile("breath|resp|in(hal|sp)|ex(hal|p)|peak|onset|mark", re.I)
#: Seconds between two marks that no breathing has as its median.
_LONGEST_BREATH = 30.0
#: Hz. Rows that come less often cannot be the samples of a waveform.
_SLOWEST_WAVEFORM = 0.95


class Name(IntEnum):
    """What a column's name says, from the least plain to the plainest."""

    OTHER_MEASURE = 0
    NOTHING = 1
    BREATHING = 2
    RATE = 3
    BREATHING_RATE = 4


def _has_word(pattern: re.Pattern[str], column: Channel) -> bool:
    return any(map(pattern.fullmatch, words_of(label_of(column))))


def _is_of_breath(kind: str | None) -> bool:
    """Tell a kind of sensor that shows the breath and nothing else."""
    return kind is not None and not KINDS[kind].has_beats


def _name_of(column: Channel) -> Name:
    is_rate = names_rate(label_of(column)) or bool(re.search("freq", column.name, re.I))
    if _has_word(_ABOUT_A_MEASURE, column):
        return Name.OTHER_MEASURE
    if _has_word(_BREATH_RATE, column) or (is_rate and _is_of_breath(column.kind)):
        return Name.BREATHING_RATE
    if _is_of_breath(column.kind):
        return Name.BREATHING
    if _has_word(_OTHER_MEASURE, column) or (column.kind and not is_rate):
        return Name.OTHER_MEASURE
    return Name.RATE if is_rate else Name.NOTHING


@dataclass(frozen=True)
class Found:
    """One reading of a file. Its times count from the first moment in `timing`."""

    breathing: Breathing
    timing: Timing
    column: Channel
    #: Anything that was guessed, or could not be used.
    remarks: tuple[str, ...] = ()

    @property
    def role(self) -> str:
        roles = {Marks: "marks", Waveform: "waveform"}
        return roles.get(type(self.breathing), "rates")

    @property
    def is_named_as_breathing(self) -> bool:
        return _name_of(self.column) in (Name.BREATHING, Name.BREATHING_RATE)

    @property
    def name_match_score(self) -> float:
        """Rates are preferred to a waveform, and anything to a column without a reading."""
        name = _name_of(self.column)
        if not isinstance(self.breathing, Readings | Spans):
            return name
        if np.isnan(self.breathing.rates).all():
            return Name.NOTHING
        return Name.BREATHING_RATE if name == Name.BREATHING else name

    def __str__(self) -> str:
        taken_for = {
            "marks": "the times of breaths",
            "rates": "rates per minute",
            "waveform": "a breathing waveform",
        }
        return f"took {self.column.name[:60]!r} for {taken_for[self.role]}"


def _unit_remark(times: Times) -> tuple[str, ...]:
    names = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds", 60.0: "minutes"}
    return (f"its times are in {names[times.unit]}",) if times.unit in names else ()


def _checked_rates(column: Channel, values: Array) -> tuple[Array, tuple[str, ...]]:
    """Return a column's rates per minute, with NaN for each reading that is none."""
    values = values * (60 if "hz" in words_of(label_of(column)) else 1)
    shown = values[np.isfinite(values) & (values > 0)]
    try:
        check_per_minute(shown)
    except ValueError:
        raise ReadError(
            f"the rates in {column.name[:60]!r} look like Hz. Multiply them by 60, or end the "
            "heading in (Hz)."
        ) from None
    rates = without_codes(values)
    if len(np.unique(values[np.isfinite(values)])) > 3 and not could_be_rates(values):
        raise ReadError(
            f"{column.name[:60]!r} lies around {np.nanmedian(values):.3g}: no rate of breathing."
        )
    codes = np.unique(values[np.isfinite(values) & np.isnan(rates)])
    causes = ["no number"] * bool(np.isnan(values).any()) + [f"{code + 0:g}" for code in codes[:3]]
    remark = f"{np.isnan(rates).sum():,} of its {len(rates):,} readings count as missing"
    return rates, (f"{remark} ({', '.join(causes)})",) * bool(causes)


def _is_waveform(column: Channel, values: Array, fs: float) -> bool:
    """Tell a waveform from a series of rates, by its name and its values together."""
    shown, is_rate_by_name = without_codes(values), _name_of(column) >= Name.RATE
    is_slow = fs * SHORTEST_BREATH <= 1
    if is_rate_by_name and (is_slow or np.isnan(shown).all()):
        return False
    if not is_slow:
        return not holds_rates(values, fs, label_of(column))
    if fs < _SLOWEST_WAVEFORM or not could_be_rates(values):
        return fs >= _SLOWEST_WAVEFORM
    # So slow a column with such values is nearly always a rate, which wavers from breath to breath.
    if _is_of_breath(column.kind) and not _has_word(
        _BREATH, column
    ):  # but not if it is called a belt
        return swings(shown[np.isfinite(shown)], fs)
    if is_waveform := swings(shown[np.isfinite(shown)], fs, least_share=0.7):
        warn(
            f"{column.name[:60]!r} swings like a breath, and is taken for a waveform. If it holds "
            "rates, put the word 'rate' in its name."
        )
    return is_waveform


def _as_sampled(columns: Columns, column: Channel) -> Found:
    series = columns.series(column)
    values, timing = series.values, Timing.of_series(series)
    if _is_waveform(column, values, series.fs):
        return Found(Waveform(values, series.fs), timing, column)
    times = np.arange(len(values)) / series.fs
    if series.fs * SHORTEST_BREATH > 1 and 0 < np.isfinite(values).mean() < 0.2:
        times, values = times[np.isfinite(values)], values[np.isfinite(values)]  # a slower column
    rates, remarks = _checked_rates(column, values)
    return Found(Readings(times, rates), timing, column, remarks)


def _as_listed(columns: Columns, column: Channel, times: Times) -> Found:
    values, step = columns.values(column), np.median(times.gaps)
    if len(values) != len(times.seconds):
        raise ReadError(f"{column.name[:60]!r} and its times differ in length.")
    if _name_of(column) < Name.BREATHING and np.isnan(values).all():
        raise ReadError(f"{column.name[:60]!r} holds no numbers.")
    if np.isfinite(values).any() and _is_waveform(column, values, 1 / max(step, SHORTEST_BREATH)):
        series = columns.series(column)
        return Found(Waveform(series.values, series.fs), Timing.of_series(series), column)
    rates, remarks = _checked_rates(column, values)
    remarks += _unit_remark(times)
    ends = columns.ends_of(column, times)
    known = np.isfinite(times.seconds if ends is None else times.seconds + ends)
    rows = np.flatnonzero(known)[np.argsort(times.seconds[known], kind="stable")]
    timing = times.timing(None if ends is None else np.nanmax(ends))
    begins = times.seconds[rows] - timing.origin
    if ends is None:
        return Found(Readings(begins, rates[rows]), timing, column, remarks)
    if not (ends[rows] > times.seconds[rows]).any():
        raise ReadError("its rows end before they start.")
    return Found(Spans(begins, ends[rows] - timing.origin, rates[rows]), timing, column, remarks)


def _as_marks(columns: Columns, column: Channel) -> Found:
    times = columns.as_times(column)
    if not SHORTEST_BREATH <= (gap := np.median(times.gaps)) <= _LONGEST_BREATH:
        advice = "Give them in seconds, not in samples." if gap > 1 else ""
        raise ReadError(
            f"the times in {column.name[:60]!r} lie {gap:.3g} s apart, as breaths do not. {advice}"
        )
    for other in columns.each:
        labels = [word for word in other.words if not parse.is_missing(word)]
        if len(labels) > 5 and np.mean([a != b for a, b in pairwise(labels)]) > 0.5:
            if len(set(labels)) > len(labels) / 2:  # a name for each breath
                continue
            raise ReadError(
                f"by {other.name[:60]!r}, it lists several kinds of event "
                f"({', '.join(sorted(set(labels))[:4])}). Keep one row for each breath."
            )
    timing = times.timing()
    marks = np.unique(times.seconds[np.isfinite(times.seconds)]) - timing.origin
    return Found(Marks(marks), timing, column, _unit_remark(times))


def _holds_times(columns: Columns, column: Channel) -> bool:
    if column.role != "signal" or _name_of(column) >= Name.RATE:
        return column.role == "clock"
    return not (column.fs or column.nominal) and lists_times(columns.first_values(column))


def _read(columns: Columns, column: Channel) -> Found:
    """Read one column as whatever its values allow."""
    if _holds_times(columns, column):
        return _as_marks(columns, column)
    if columns.is_sampled(column):
        return _as_sampled(columns, column)
    if (times := columns.times_of(column)) is not None:
        return _as_listed(columns, column, times)
    if _name_of(column) >= Name.RATE:
        raise ReadError(f"the rates in {column.name[:60]!r} have no column of times.")
    return _as_marks(columns, column)


def _read_unasked(columns: Columns, column: Channel) -> Found:
    """Read a column that nobody named, which must then not look like another sensor."""
    found = _read(columns, column)
    if isinstance(wave := found.breathing, Waveform) and not _is_of_breath(column.kind):
        seen = kind_by_waveform(wave.samples, wave.fs)
        if seen is not None and not _is_of_breath(seen):
            raise ReadError(f"{column.name[:60]!r} looks like {KINDS[seen].called}.")
        if _name_of(column) >= Name.RATE:
            raise ReadError(f"{column.name[:60]!r} holds no rates of breathing.")
    return found


def _counts_rows(columns: Columns, column: Channel) -> bool:
    if column.role != "signal" and column.name != "column 0":
        return column.role == "counter"
    steps = np.diff(columns.values(column))
    return len(steps) > 2 and bool((steps == 1).all())


def _named_candidates(columns: Columns) -> list[Channel]:
    """Return the columns whose names speak of breathing or of a rate, and that hold no times."""
    named = [c for c in columns.each if _name_of(c) >= Name.BREATHING]
    named = [c for c in named if c.role in ("signal", "words")]
    return [
        column
        for column in named
        if _name_of(column) >= Name.RATE
        or not (
            column.role == "words"
            or _has_word(_OF_ONE_BREATH, column)
            or (column.fs is None and _counts_rows(columns, column))
            or _holds_times(columns, column)
        )
    ]


def _unnamed_candidates(columns: Columns) -> list[Channel]:
    """Return the columns that could be a reference by their values, the times among them."""
    if any(column.fs or column.nominal for column in columns.each):
        return [c for c in signals_among(columns.each) if _name_of(c) > Name.OTHER_MEASURE]
    numeric = [column for column in columns.each if column.role != "words"]
    numeric = [c for c in numeric if not _counts_rows(columns, c)] or numeric
    timed = [column for column in numeric if _holds_times(columns, column)]
    measured = [column for column in numeric if column not in timed]
    unnamed = [column for column in measured if _name_of(column) > Name.OTHER_MEASURE]
    if not timed:
        return unnamed
    marks = [column for column in timed if _name_of(column) > Name.OTHER_MEASURE or column.kind]
    marks = [c for c in marks if c.role == "clock" and "end" not in words_of(c.name)] or marks
    if len(marks) == 2 and "end" in words_of(marks[1].name):
        marks = marks[:1]
    times = columns.as_times(timed[0])
    if np.median(times.gaps) < SHORTEST_BREATH:
        return unnamed or marks
    if any(_has_word(_OF_ONE_BREATH, column) for column in measured):
        return marks
    # Rows that come by the clock are readings of something, even of what we cannot read.
    is_log = times.are_even and (measured or any(map(_could_be_readings, columns.each)))
    return unnamed if is_log else unnamed + marks


def _could_be_readings(column: Channel) -> bool:
    """Tell a column of words that does not label its rows as breaths."""
    return bool(column.words) and not any(map(_LABEL_OF_A_BREATH.search, column.words))


def _names(columns: list[Channel]) -> str:
    return ", ".join(repr(column.name[:60]) for column in columns[:20])


def breathing_in(columns: Columns, wanted: str | int | None, advice: str = "") -> Found:
    """Read the column that is `wanted`, or else the one that holds the breathing.

    `advice` tells the user how to name a column.
    """
    if wanted is not None:
        signals = signals_among(columns.each)
        among = (
            columns.each
            if not matching(signals, wanted) and not str(wanted).isdecimal()
            else signals
        )
        return _read(columns, choose(among, wanted))
    found, faults = [], []
    for column in _named_candidates(columns) or _unnamed_candidates(columns):
        try:
            found.append(_read_unasked(columns, column))
        except ReadError as error:
            faults.append(f" {str(error)[0].upper()}{str(error)[1:]}".rstrip())
    if not found:
        raise ReadError(
            f"none of its columns ({_names(columns.each)}) holds rates of breathing, a breathing "
            f"waveform or the times of breaths.{''.join(faults[:2])} {advice.format('NAME')}"
        )
    best = [
        one for one in found if one.name_match_score == max(each.name_match_score for each in found)
    ]
    if len(best) > 1:
        raise ReadError(
            f"each of {_names([one.column for one in best])} could be the breathing. "
            + advice.format(best[0].column.name[:60])
        )
    unused = [c for c in signals_among(columns.each) if c is not best[0].column]
    unused = [column for column in unused if column.fs or not _holds_times(columns, column)]
    passed_over = (f"not used: {_names(unused)}",) * bool(unused)
    return replace(best[0], remarks=best[0].remarks + passed_over)
