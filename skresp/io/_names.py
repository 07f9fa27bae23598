"""What the name of a column or a channel says about it."""

import re
from collections.abc import Iterable, Sequence

from skresp._base.sensor_table import KINDS
from skresp._base.sensors import most_specific
from skresp._clock.units import SECONDS_PER_UNIT, split_words

_TIME_WORDS = re.compile(
    r"(date)?time(r|s|stamps?)?|t|ts|elapsed|epoch|(uhr)?zeit(stempel)?|temps|tiempo|tempo|tijd"
    r"|czas|čas|aika|zaman|время|時間|時刻|时间|시간"
)
_UNIT_AT_END = re.compile(r"(?:[\[(\uff08]\s*|_)([^\W\d_]+)\s*[\])\uff09]?\s*$")
_COUNTERS = re.compile(
    r"|unnamed: 0|__index_level_0__|index|idx|n|no\.?|nr\.?|#|n?seq|row|counter"
    r"|(samples?|sequence|seq|packet|frame)[ _]?(no\.?|nr|num|number|index|count|counter|id)?",
    re.I,
)
SAMPLING_RATE = re.compile(
    r"(?<![^\W_])(f_?s|sr|srate|sfreq|sampl(e|ing)[ _]?(rate|freq(uency)?))(_?hz)?(?![^\W_])", re.I
)
_INTERVALS = re.compile(
    r"(?<![a-z])(ibis?|r-?r(s|is?)?|rrs?ms|r ?to ?r|nni?|ppi?|bbi"
    r"|interval(s|le)?|inter-?beat)(?![a-z])",
    re.I,
)
#: Words that may stand beside the letter of an accelerometer's axis. Volts would imply an ECG lead.
_BESIDE_AXIS = {"axis", "achse", "axe", "eje", "raw", "value", "g", "mg", "m", "s", "f", "lsb"}


def is_time_word(word: str) -> bool:
    return word in SECONDS_PER_UNIT or _TIME_WORDS.fullmatch(word) is not None


def is_time_name(name: str) -> bool:
    words = split_words(name)
    return any(map(_TIME_WORDS.fullmatch, words)) or (
        len(words) == 1 and words[0] in SECONDS_PER_UNIT
    )


def ends_in_unit_of_time(name: str) -> bool:
    """Detect a heading such as "Idő (s)", which may be the time in any language."""
    match = _UNIT_AT_END.search(name[-40:])
    return match is not None and match[1].casefold() in SECONDS_PER_UNIT


def is_counter_name(name: str) -> bool:
    return _COUNTERS.fullmatch(name) is not None


def kind_by_name(names: Iterable[str]) -> str | None:
    """Return the kind of sensor that a channel's names point to, if it is unique."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", " ".join(names)).casefold()
    found = [
        name
        for name, kind in KINDS.items()
        if kind.words and re.search(rf"(?<![a-z])({kind.words})(?![a-z])", text)
    ]
    return most_specific(found)


def find_axes(names: Sequence[str]) -> list[int]:
    """Return the positions of x, y and z, if all are present. One alone could be any signal."""
    letters = {}
    for i, name in enumerate(names):
        bare = re.sub(r"m/s\S*", "", name).rpartition("/")[2]
        words = [word for word in split_words(bare) if word not in _BESIDE_AXIS]
        if words in (["x"], ["y"], ["z"]):
            letters[i] = words[0]
    return list(letters) if len(set(letters.values())) == 3 else []


def is_interval_name(name: str) -> bool:
    return _INTERVALS.search(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)) is not None
