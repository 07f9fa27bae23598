"""The subject of each recording: from a pattern, or inferred from the paths."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from enum import IntEnum
from pathlib import PurePosixPath
from typing import NamedTuple

import pandas as pd

_SUBJECT_WORDS = "sub|subj|subject|participant|patient|pat|pt|person|volunteer|infant|user|vp|id"
_SESSION_WORDS = "ses|sess|session|run|night|day|week|visit|trial|block|part|take|rep|repeat|phase"
_RECORD_WORDS = "rec|record|recording|file|scan|measurement"
_CONDITION = re.compile(
    r"rest(ing)?|baseline|walk(ing)?|run(ning)?|jog(ging)?|stairs|cycl(e|ing)|exercise|recovery"
    r"|sit(ting)?|seated|stand(ing)?|supine|prone|lying|sleep|nap|a?wake|stress|relax(ed)?|task"
    r"|paced|slow|fast|normal|deep|hold|talk(ing)?|speech|pre|post|before|after|followup|morning"
    r"|evening|day|night|left|right|finger|wrist|ear|chest|ppg|ecg|raw|train|test|retest"
)
_COHORT = re.compile(
    r"(patient|control|case|adult|infant)s?|healthy|young|old|(fe)?male"
    r"|(site|centre|center|group|cohort)\w*"
)
#: The alternatives are tried in order at the start of each word of a path.
_TOKEN = re.compile(
    r"(?P<date>(?:(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d|\d\d[-.]\d\d[-.](?:19|20)\d\d)"
    r"(?:[-_t ]?[0-2]\d(?:[-_.:h]?[0-5]\d){1,2}z?)?(?!\d)|1\d{9}(?:\d{3})?(?!\d))"
    rf"|(?P<label>sub-[^\W_]+|(?:{_SUBJECT_WORDS})[-_ ]?\d+)"
    rf"|(?P<session>(?:ses|task|acq)-[^\W_]+|(?:{_SESSION_WORDS})[-_ ]?\d+)"
    rf"|(?P<record>(?:{_RECORD_WORDS})[-_ ]?\d+)"
    r"|(?P<hash>(?=\d*[a-f]+\d+[a-f])[\da-f]{6,}(?![^\W_]))"
    r"|(?P<short_label>[ps][-_ ]?\d+)"
    r"|(?P<suffix>(?<=\d)[a-z](?![^\W_]))"
    r"|(?P<word>(?-i:[A-Z]?[a-z]+(?=[A-Z]))|[^\W\d_]+\d*|\d+)",
    re.I,
)
_MAX_SHOWN = 4


class _Evidence(IntEnum):
    """How strongly a part of a path suggests that it names the subject."""

    SESSION = 0  # night1, rest
    DOUBTFUL = 1  # a date, rest1
    RECORD = 2  # rec01
    NAME = 3  # anna, 001, A01
    SHORT_LABEL = 4  # P01, S01
    LABEL = 5  # sub-01, patient3


def stem_of(name: str) -> str:
    """Return a file's name without its folders and its suffix, and without .gz."""
    return PurePosixPath(re.sub(r"(?i)\.gz$", "", name)).stem


def composed(name: str) -> str:
    """Return a name with composed accents. macOS stores them decomposed."""
    return unicodedata.normalize("NFC", name)


def without_suffix(name: str) -> str:
    return str(PurePosixPath(name).parent / stem_of(name))


def _normalized(text: str) -> str:
    """Give P01, p1 and p-1 the same form."""
    return re.sub(r"[-_ ]|(?<!\d)0+(?=\d)", "", text.casefold())


def _letters(text: str) -> str:
    return text.rstrip("0123456789-_ ")


def _token_type(token: re.Match[str]) -> str:
    text = token[0].casefold()
    if token.lastgroup == "short_label":
        return text[0]
    if token.lastgroup == "word" and _CONDITION.fullmatch(_letters(text)):
        return "session" if text == _letters(text) else "repeat"
    if token.lastgroup == "word" and _COHORT.fullmatch(text):
        return "cohort"
    return {"hash": "word", "suffix": "session"}.get(str(token.lastgroup), str(token.lastgroup))


class _Field(NamedTuple):
    """One part of every path, with its text in each."""

    evidence: _Evidence
    values: list[str]

    @property
    def partition(self) -> tuple[int, ...]:
        """The group number of each path."""
        return tuple(pd.factorize(pd.Series(map(_normalized, self.values)))[0].tolist())

    @property
    def n_groups(self) -> int:
        return max(self.partition) + 1

    @property
    def n_digits(self) -> int:
        return max(len(value) - len(value.rstrip("0123456789")) for value in self.values)


def _columns(tokens: list[list[tuple[str, str]]], *types: str) -> list[list[str]]:
    """Return the first, second, ... token of those types, as far as every path has one."""
    rows = [[text for text, of_type in row if of_type in types] for row in tokens]
    return [list(column) for column in zip(*rows, strict=False)]


def _name_fields(tokens: list[list[tuple[str, str]]]) -> list[_Field]:
    """Return the fields that no vocabulary explains. Words that all paths share are dropped."""
    shared = set.intersection(*({_normalized(text) for text, _ in row} for row in tokens))
    shared = {text for text in shared if not text.isdecimal()}
    varying = [[token for token in row if _normalized(token[0]) not in shared] for row in tokens]
    # A label that only some paths have, as in p1.csv beside anna.csv, is a name like any other.
    partial = [of_type for of_type in ("label", "p", "s") if not _columns(tokens, of_type)]
    fields = []
    for values in _columns(varying, "word", *partial):
        fields.append(_Field(_Evidence.NAME, values))
        stems = _Field(_Evidence.NAME, [_letters(value) for value in values])
        numbers = {_normalized(value.removeprefix(_letters(value))) for value in values}
        repeats_numbers = len(numbers) < fields[-1].n_groups
        if repeats_numbers and stems.n_groups > 1 and min(map(len, stems.values)) > 2:
            fields.append(stems)  # anna1, anna2, bob1
    return fields


def _fields(tokens: list[list[tuple[str, str]]]) -> list[_Field]:
    """Return every field that could name the subject."""
    fields = [_Field(_Evidence.LABEL, values) for values in _columns(tokens, "label")]
    with_p = [_Field(_Evidence.SHORT_LABEL, values) for values in _columns(tokens, "p")]
    with_s = [_Field(_Evidence.SHORT_LABEL, values) for values in _columns(tokens, "s")]
    for field in with_s:  # S1 may be a session, if its number is shorter than a subject's
        is_label = field.n_digits >= min((other.n_digits for other in with_p), default=2)
        fields.append(field if is_label else field._replace(evidence=_Evidence.NAME))
    fields += with_p + _name_fields(tokens)
    fields += [_Field(_Evidence.RECORD, values) for values in _columns(tokens, "record")]
    fields += [_Field(_Evidence.DOUBTFUL, values) for values in _columns(tokens, "date", "repeat")]
    return [f for f in fields if f.n_groups > 1 or f.evidence >= _Evidence.SHORT_LABEL]


def _plausible_fields(paths: list[str]) -> list[_Field]:
    """Return one field for each distinct plausible grouping of the paths."""
    tokens = [[(t[0], _token_type(t)) for t in _TOKEN.finditer(path)] for path in paths]
    names = [text for text, of_type in tokens[0] if of_type not in ("session", "date")]
    one_subject = _Field(_Evidence.SESSION, [names[0] if names else "subject"] * len(paths))
    fields = _fields(tokens)
    strongest = max((field.evidence for field in fields), default=_Evidence.SESSION)
    plausible = [field for field in fields if field.evidence == strongest]
    if strongest <= _Evidence.DOUBTFUL:
        plausible.append(one_subject)
    if not fields and len({tuple(t for t in row if t[1] != "session") for row in tokens}) > 1:
        plausible.append(_Field(_Evidence.NAME, paths))  # the paths have no common structure
    for cohorts in _columns(tokens, "cohort"):  # each cohort may number its own subjects
        for evidence, values in list(plausible):
            pairs = zip(cohorts, values, strict=True)
            plausible.append(_Field(evidence, [f"{cohort}/{value}" for cohort, value in pairs]))
    return list({field.partition: field for field in reversed(plausible)}.values())[::-1]


def _pattern_for(field: _Field, names: list[str]) -> str | None:
    """Return a regular expression for `subjects` that gives a field's grouping, if one does."""
    word, gap = r"[^\W_]+", r"[\W_]+"
    patterns = ["^[^/]+(?=/)", "^[^_]+(?=_)", r"^\D+", "^[^.]+", "[^/]+$"]
    patterns += [f"^(?:{word}{gap}){{{n}}}({word})" for n in range(8)]
    for pattern in patterns:
        try:
            values = list(map(by_pattern(pattern), names))
        except ValueError:
            continue
        if field._replace(values=values).partition == field.partition:
            return pattern
    return None


def abridged(items: list[str]) -> str:
    return ", ".join(items if len(items) <= _MAX_SHOWN else [*items[:_MAX_SHOWN], "..."])


def _describe(field: _Field, names: list[str]) -> str:
    members = defaultdict(list)
    for group, name in zip(field.partition, names, strict=True):
        members[group].append(name)
    groups = [f"{field.values[names.index(m[0])]} ({abridged(m)})" for m in members.values()]
    text = f"{len(members)} subject(s): {abridged(groups)}"
    pattern = _pattern_for(field, names)
    return f"{text}, with the pattern '{pattern}'" if pattern else text


def infer_subjects(names: list[str]) -> list[str]:
    """Infer each recording's subject from the whole set of paths, relative to the study.

    The paths are split into fields. The field that looks most like a subject's ID is taken, and a
    ValueError shows the groupings if several fields are equally plausible and disagree.
    """
    fields = _plausible_fields([without_suffix(composed(name)) for name in names])
    if len(fields) > 1:
        groupings = "".join(f"\n- {_describe(field, names)}" for field in fields[:_MAX_SHOWN])
        raise ValueError(
            f"The paths allow more than one grouping into subjects:{groupings}\nPass subjects= "
            "(--subjects on the command line): a pattern, or a table of files and their subjects."
        )
    spellings: dict[str, str] = {}
    return [spellings.setdefault(_normalized(value), value) for value in fields[0].values]


def by_pattern(pattern: str | re.Pattern[str]) -> Callable[[str], str]:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise ValueError(
            f"subjects={pattern!r} is neither a file nor a valid regular expression: {error}."
        ) from None

    def subject(name: str) -> str:
        if not (match := compiled.search(name)):
            raise ValueError(f"Its name does not match the pattern of subjects, {pattern!r}.")
        return match[compiled.groupindex.get("subject", min(compiled.groups, 1))] or match[0]

    return subject
