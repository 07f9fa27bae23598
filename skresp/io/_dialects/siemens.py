"""The physiology logs of Siemens scanners."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from skresp._clock.stamps import RATE_TOLERANCE
from skresp._limits import ReadError, check_length
from skresp._signal.arrays import Array
from skresp._warnings import plural, warn
from skresp.io._channel import Block, Channel
from skresp.io._tables.source import Source

_TIC = 2.5e-3  # seconds
_ROW = re.compile(r"\s*(\d{1,12})\s+([A-Z]\w*)\s+(-?\d{1,9})\s*(\S.*)?\s*")
_NOMINAL = (50.0, 100.0, 200.0, 400.0)  # Hz, by scanner and software
_ALIASES = {"PULS": ("pulse", "cardiac"), "RESP": ("respiratory",), "ECG": ()}
_MAX_LEADS = 4
_FIRST_MARK, _LAST_MARK = 5000, 6003


def _with_lost_samples(values: Array, tics: Array, step: int) -> Block:
    """The tics are the scanner's own count, so each that is skipped is a lost sample."""
    steps = np.diff(tics)
    if len(steps) == 0 or np.median(steps) != step or steps.min() <= 0:
        return values, tics
    # Round each step on its own, and halves down: the clock sometimes slips by one tic.
    places = np.append(0, np.ceil(steps / step - 0.5).clip(min=1).cumsum())
    if abs(step * places[-1] / (tics[-1] - tics[0]) - 1) > RATE_TOLERANCE:
        return values, tics
    check_length(places[-1] + 1, 1 / (_TIC * step), 8 * len(values), "its tics imply")
    out = np.full(int(places[-1]) + 1, np.nan)
    out[places.astype(int)] = values
    if n_lost := np.count_nonzero(np.isnan(out)):
        warn(f"The log's tics skip {plural(int(n_lost), 'sample')}, treated as missing.")
    return out, tics[0] + step * np.arange(len(out))


def tics_log(source: Source) -> list[Channel] | None:
    """``_PULS.log`` and the like: each line has a tic, a channel, a value and maybe a trigger."""
    if not any(line.split()[:2] == ["ACQ_TIME_TICS", "CHANNEL"] for line in source.head[:30]):
        return None
    stated = re.search(r"SampleTime\s*=\s*([1-9]\d{0,5})", "\n".join(source.head[:30]))

    def load(name: str) -> Iterator[Block]:
        rows = (row for row in map(_ROW.fullmatch, source.lines()) if row and row[2] == name)
        # A trigger is often a row of its own, out of order and at the middle of the scale.
        kept = {int(row[1]): int(row[3]) for row in rows if not (row[4] and row[3] == "2048")}
        values, tics = (np.array(list(x), dtype=float) for x in (kept.values(), kept))
        yield _with_lost_samples(values, tics, int(stated[1])) if stated else (values, tics)

    names = dict.fromkeys(row[2] for row in map(_ROW.fullmatch, source.head) if row)
    fs = 1 / (_TIC * int(stated[1])) if stated else None
    return [
        Channel(name, partial(load, name), fs, aliases=_ALIASES.get(name, ()), tick=_TIC)
        for name in names
    ]


def _split_leads(values: Array) -> Array:
    """Separate the interleaved leads, whose offsets increase."""
    start = values[: 10**4]
    if len(start) <= 2 * _MAX_LEADS:
        return values[np.newaxis]
    n = 1 + int(
        np.argmin([np.abs(start[k:] - start[:-k]).mean() for k in range(1, _MAX_LEADS + 1)])
    )
    first = int(np.argmin([np.median(start[i::n]) for i in range(n)]))
    return values[first:][: (len(values) - first) // n * n].reshape(-1, n).T


def _numbers(text: str, n_settings: int) -> Array:
    """Return the samples and marks. Remarks run from 5002 to 6002, and 5003 ends the samples."""
    body = re.split(r"\b5003\b|\n\s*[A-Z]+ +Freq", re.sub(r"\b5002\b", "\0", text), maxsplit=1)[0]
    settings, *noted = body.split("\0")
    # In newer logs the first remark follows the settings.
    tokens = [] if noted and len(settings.split()) <= 6 else settings.split()[n_settings:]
    tokens += [token for part in noted for token in part.partition("6002")[2].split()]
    if invalid := [token for token in tokens if not (token.isdecimal() and len(token) < 9)]:
        raise ReadError(f"it has {invalid[0][:40]!r} where a sample is expected.")
    return np.array(tokens, dtype=float)


def _rate_by_footer(text: str, n_samples: int) -> float | None:
    """The footer has the start and the stop, in milliseconds since midnight."""
    start, stop = (
        re.search(rf"Log{end}MDHTime:\s*(\d{{1,9}})\b", text) for end in ("Start", "Stop")
    )
    if not (start and stop and (span := (int(stop[1]) - int(start[1])) % 86_400_000)):
        return None
    fs = 1000 * n_samples / span
    return next((rate for rate in _NOMINAL if abs(fs / rate - 1) < RATE_TOLERANCE), fs)


def pmu_log(source: Source) -> list[Channel] | None:
    """``.puls``, ``.resp`` and ``.ecg``: settings, samples among marks from 5000 on, a footer."""
    name = source.path.suffix[1:].upper()
    if name not in _ALIASES or not re.match(r"\s*\d+ \d+ \d+ \d+ ", "".join(source.head[:1])):
        return None
    text = "".join(source.lines())
    values = _numbers(text, n_settings=5 if name == "ECG" else 4)
    if name == "ECG":  # the further leads lie above the marks
        rows = _split_leads(values[(values < _FIRST_MARK) | (values > _LAST_MARK)])
    else:
        rows = values[values < _FIRST_MARK][np.newaxis]
    fs = _rate_by_footer(text, rows.shape[1])
    return [
        Channel(
            name if len(rows) == 1 else f"{name}{i + 1}",
            partial(list, [(row, None)]),
            fs,
            aliases=_ALIASES[name],
        )
        for i, row in enumerate(rows)
    ]
