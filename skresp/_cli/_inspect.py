"""``skresp inspect``: what a file holds, what was assumed in reading it, and how to go on."""

import os
import shlex
import subprocess
import warnings
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from skresp._base.interval_input import BeatClock, Listed
from skresp._base.sensor_table import AXES, INTERVALS, KINDS, USUAL
from skresp._base.writing import printable
from skresp._cli._files import expanded
from skresp._cli._messages import for_the_shell
from skresp._signal.arrays import true_runs
from skresp._signal.dropouts import without_fillers
from skresp.io._channel import Channel, pick
from skresp.io._files import channels_of, opened
from skresp.io._folder import files_in, is_result
from skresp.io._formats import name_of_format
from skresp.io._infer_kind import kind_by_waveform
from skresp.io._intervals import holds_intervals, interval_column, listed_in
from skresp.io._names import names_intervals
from skresp.io._rates import holds_rates
from skresp.io._series import read_series

_MOST_READ = 24  # channels whose samples are read. Those of a known kind come first
_HOLE = 5.0  # seconds without a beat that make a gap
#: The kinds, from the one that shows the breath best.
_BEST_FIRST = ("resp", "ecg", "ppg", INTERVALS, AXES)


@dataclass
class Seen:
    """What reading one channel showed."""

    name: str
    #: What ``--channel`` takes for it.
    key: str
    kind: str | None = None
    facts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_usable: bool = False
    needs_fs: bool = False
    #: Whether its values vary as a heart's intervals do: little, but from one to the next.
    is_like_beats: bool = False


def _lasting(seconds: float) -> str:
    return f"{seconds:.0f} s" + (f" ({seconds / 3600:.1f} h)" if seconds >= 3600 else "")


def _gaps(lengths: np.ndarray) -> str:
    if len(lengths) == 0:
        return "no gaps"
    return f"{len(lengths)} gap{'s' * (len(lengths) > 1)}, {lengths.sum():.4g} s in all"


def _of_beats(seen: Seen, given: Listed) -> None:
    clock = BeatClock(given, "it")
    beats = clock.read(given)
    holes = np.diff(beats.times) - beats.intervals[1:]
    timed = "timed by their stamps" if clock.is_stamped else "timed by their sum"
    seen.kind, seen.is_usable = INTERVALS, True
    low, high = np.quantile(beats.intervals, [0.05, 0.95])
    first, fourth = (np.abs(np.diff(beats.intervals, n)).sum() for n in (1, 4))
    seen.is_like_beats = bool(high < 3 * low and fourth > 0.2 * first)
    seen.is_like_beats &= len(beats) > 0.5 * int(np.count_nonzero(np.nan_to_num(given.values)))
    seen.facts += [
        f"{KINDS[INTERVALS].called} ({INTERVALS})",
        f"{len(beats)} of them, at a heart rate of {60 / clock.usual:.0f}, {timed}",
        _lasting(clock.now),
        _gaps(holes[holes > _HOLE]),
    ]


def _source_of_rate(channel: Channel, rate: float, fs: float | None) -> str:
    stated = channel.fs or channel.nominal
    if stated and abs(stated / rate - 1) < 1e-6:
        return "guessed from the header" if channel.is_guess or channel.doubt else "from the header"
    return "from --fs" if fs and abs(fs / rate - 1) < 1e-9 else "from the time stamps"


def _of_waveform(seen: Seen, channel: Channel, fs: float | None, kind: str | None) -> None:
    series = read_series(channel, fs)
    values, seen.notes = without_fillers(series.values)
    by_waveform = None if kind or channel.kind else kind_by_waveform(values, series.fs)
    seen.kind, is_known = kind or channel.kind or by_waveform, np.isfinite(values)
    why = "from --kind" if kind else "from its name" if channel.kind else "from its waveform"
    what = f"{KINDS[seen.kind].called} ({seen.kind}), {why}" if seen.kind else "of no known kind"
    if holds_rates(values, series.fs, f"{channel.name} {channel.unit}"):
        what = "a series of rates, which can be the reference of a study"
    elif not is_known.any() or np.ptp(values[is_known]) == 0:
        what = "flat"
    else:
        seen.is_usable = series.fs >= KINDS[seen.kind or USUAL].least_fs
    begins, ends = true_runs(~is_known)
    seen.facts += [
        what,
        f"{series.fs:.6g} Hz, {_source_of_rate(channel, series.fs, fs)}",
        _lasting(len(values) / series.fs) + f" from {series.start}" * (series.start is not None),
        _gaps((ends - begins) / series.fs),
    ]


def _attempt(seen: Seen, file: Path, channel: Channel | None, options: Namespace) -> None:
    """Read a channel as a waveform, or else the file's intervals, and keep what goes wrong."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            with opened(file) as path:
                if channel is None:
                    column = interval_column(path, seen.key or None)
                    seen.name, given = column.name, listed_in(column, options.fs)
                else:
                    _of_waveform(seen, channel, options.fs, options.kind)
            if channel is None:
                _of_beats(seen, given)
        except (ValueError, ImportError) as error:
            text = str(error).removeprefix(f"Cannot read {file.name}: ")
            seen.facts, seen.is_usable = [f"refused: {text}"], False
            seen.needs_fs = "Pass fs=" in text
            seen.kind = INTERVALS if channel is None else options.kind or channel.kind
    seen.notes += dict.fromkeys(str(each.message) for each in caught)


def _as_beats(file: Path, key: str, options: Namespace) -> Seen:
    _attempt(seen := Seen(key or "its values", key), file, None, options)
    return seen


def _seen_in(file: Path, options: Namespace) -> list[Seen]:
    wanted = options.channel
    if options.kind == INTERVALS or (not options.kind and holds_intervals(file, wanted)):
        return [_as_beats(file, wanted or "", options)]
    try:
        with opened(file) as path:
            channels = channels_of(path)
            chosen = pick(channels, [wanted]) if wanted else channels
    except ValueError:
        if (beats := _as_beats(file, wanted or "", options)).is_like_beats:
            return [beats]
        raise
    names, found = [channel.name for channel in channels], []
    to_read = sorted(chosen, key=lambda channel: channel.kind is None)[:_MOST_READ]
    for channel in chosen:
        key = channel.name if names.count(channel.name) == 1 else str(channels.index(channel))
        seen = Seen(channel.name, key * (len(channels) > 1), facts=["not read"])
        if channel in to_read:
            seen.facts = []
            _attempt(seen, file, channel, options)
            may_be_beats = names_intervals(channel.name) or channel.unit == "ms"
            if not (options.kind or channel.kind or seen.is_usable) and may_be_beats:
                beats = _as_beats(file, seen.key, options)
                seen = beats if beats.is_like_beats else seen
        found.append(seen)
    if not any(seen.is_usable or seen.kind for seen in found):
        beats = _as_beats(file, wanted or "", options)
        if beats.is_like_beats or "resampled" in beats.facts[0]:
            return [beats]
    return found


def _command(file: Path, found: list[Seen], options: Namespace) -> str | None:
    """Return the command for the channel that shows the breath best."""
    fit = [seen for seen in found if seen.is_usable] or [seen for seen in found if seen.needs_fs]
    if not fit:
        return None
    best = min(
        fit, key=lambda seen: (*_BEST_FIRST, seen.kind).index(seen.kind) + (seen.kind is None)
    )
    axes = [seen for seen in fit if seen.kind == best.kind == AXES][:3]
    key = ",".join(seen.key for seen in axes) if len(axes) == 3 else best.key
    fs = "HZ" if best.needs_fs else options.fs and f"{options.fs:g}"
    flags = {"--channel": key, "--kind": best.kind, "--fs": fs}
    given = [word for flag, value in flags.items() if value for word in (flag, str(value))]
    words = ["skresp", "estimate", str(file), *given]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _describe(file: Path, options: Namespace) -> tuple[list[str], str | None]:
    """Return the lines about a file, and the command that would estimate from it."""
    if is_result(file):
        return ["refused: it is a table of skresp's results, and no recording."], None
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            found = _seen_in(file, options)
        except (ValueError, ImportError, MemoryError, PermissionError) as error:
            return [f"refused: {str(error).removeprefix(f'Cannot read {file.name}: ')}"], None
    lines = [f"note: {each.message}" for each in caught]
    for seen in found:
        lines += [f"channel {seen.name[:60]!r}: {'; '.join(seen.facts)}"]
        lines += [f"  note: {note}" for note in seen.notes]
    return lines or ["refused: it holds no signal."], _command(file, found, options)


def _write(text: str) -> None:
    indent = text[: len(text) - len(text.lstrip())]
    print(indent + for_the_shell(text))


def inspect(options: Namespace) -> int:
    paths = expanded(options.files)
    for path in paths:
        if not path.exists() and not path.with_name(f"{path.name}.hea").exists():
            raise FileNotFoundError(f"{path} does not exist.")
    if len(paths) == 1 and not paths[0].is_dir():
        lines, command = _describe(paths[0], options)
        for line in (f"file: {paths[0]}", f"format: {name_of_format(paths[0])}", *lines):
            _write(line)
        if command:
            print(f"\n{printable(command)}")
        return 0
    for file in (f for path in paths for f in (files_in(path, set()) if path.is_dir() else [path])):
        lines, _ = _describe(file, options)
        facts = [line for line in lines if not line.lstrip().startswith("note:")]
        more = f" | and {len(facts) - 3} more" * (len(facts) > 3)
        notes = f" | {len(lines) - len(facts)} note(s)" * (len(lines) > len(facts))
        _write(f"{file}: {name_of_format(file)} | {' | '.join(facts[:3])}{more}{notes}")
    return 0
