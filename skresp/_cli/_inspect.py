"""``skresp inspect``: what a file holds, how it is read, and the command that estimates from it."""

import os
import shlex
import subprocess
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from skresp._base.interval_input import BeatClock
from skresp._base.sensor_table import AXES, BREATH, INTERVALS, KINDS
from skresp._base.writing import printable
from skresp._cli._files import check_recording, expand_patterns, find_recordings
from skresp._clock.offsets import check_timezone
from skresp._signal.arrays import Array, true_runs
from skresp._signal.dropouts import mask_dropouts
from skresp._warnings import collect_warnings, plural
from skresp.io._channel import Channel, channel_names, in_timezone, select_channels
from skresp.io._formats import name_of_format
from skresp.io._infer_kind import InferredKind, infer_channel_kinds
from skresp.io._intervals import holds_intervals, interval_column, load_intervals
from skresp.io._names import is_interval_name
from skresp.io._rates import holds_rates
from skresp.io._read import channels_of, open_recording
from skresp.io._series import align_channels, load_channel

#: Samples are read for at most so many channels, starting with those whose name suggests a kind.
_MAX_CHANNELS_READ = 24
#: Channels that are described on a file's line in the listing of a folder.
_MAX_CHANNELS_LISTED = 3
#: Seconds without a beat that count as a gap.
_MIN_BEAT_GAP = 5.0
#: The kinds in order of preference for the suggested command.
_PREFERRED_KINDS = (BREATH, "flow", "co2", "ecg", "ppg", INTERVALS, AXES)


@dataclass
class ChannelSummary:
    name: str
    #: The value of ``--channel`` that selects it; empty if the file has no other.
    selector: str
    kind: str | None = None
    facts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_usable: bool = False
    needs_fs: bool = False
    #: Whether its values have the narrow range and the beat-to-beat variation of heart periods.
    resembles_intervals: bool = False


def _format_duration(seconds: float) -> str:
    return f"{seconds:.0f} s ({seconds / 3600:.1f} h)" if seconds >= 3600 else f"{seconds:.0f} s"


def _format_gaps(lengths: Array) -> str:
    if len(lengths) == 0:
        return "no gaps"
    return f"{plural(len(lengths), 'gap')}, {lengths.sum():.4g} s in total"


def _fs_source(channel: Channel, fs: float, given_fs: float | None) -> str:
    stated = channel.fs or channel.nominal
    if stated and abs(stated / fs - 1) < 1e-6:
        return "guessed from the header" if channel.is_guess or channel.doubt else "from the header"
    return "from --fs" if given_fs and abs(given_fs / fs - 1) < 1e-9 else "from the time stamps"


def _refusal(error: Exception, file: Path) -> str:
    return f"refused: {str(error).removeprefix(f'Cannot read {file.name}: ')}"


@contextmanager
def _capture_problems(file: Path, *summaries: ChannelSummary) -> Iterator[None]:
    """Store the warnings and the error of a block in the summaries, instead of raising them."""
    with collect_warnings() as caught:
        try:
            yield
        except (ValueError, ImportError) as error:
            for summary in summaries:
                summary.facts, summary.is_usable = [_refusal(error, file)], False
                summary.needs_fs = "fs=" in str(error)
    for summary in summaries:
        summary.notes += caught


def _summarize_intervals(file: Path, selector: str, options: Namespace) -> ChannelSummary:
    summary = ChannelSummary(selector or "its values", selector, INTERVALS)
    with _capture_problems(file, summary):
        with open_recording(file) as path:
            column = in_timezone(interval_column(path, selector or None), options.zone)
            summary.name, listed = column.name, load_intervals(column, options.fs)
        clock = BeatClock(listed, "it")
        beats = clock.read(listed)
        gaps = np.diff(beats.times) - beats.intervals[1:]
        timing = "their time stamps" if clock.is_stamped else "their cumulative sum"
        low, high = np.quantile(beats.intervals, [0.05, 0.95])
        first, fourth = (np.abs(np.diff(beats.intervals, order)).sum() for order in (1, 4))
        n_values = np.count_nonzero(np.nan_to_num(listed.values))
        summary.is_usable = True
        summary.resembles_intervals = bool(
            high < 3 * low and fourth > 0.2 * first and len(beats) > 0.5 * n_values
        )
        summary.facts = [
            f"{KINDS[INTERVALS].called} ({INTERVALS})",
            f"{plural(len(beats), 'interval')} at {60 / clock.usual:.0f} beats/min, timed by "
            f"{timing}",
            _format_duration(clock.now),
            _format_gaps(gaps[gaps > _MIN_BEAT_GAP]),
        ]
    return summary


def _summarize_sensor(
    file: Path, summaries: list[ChannelSummary], channels: list[Channel], options: Namespace
) -> None:
    """Fill in the summaries of one channel, or of three axes, whose kind is inferred jointly."""
    with _capture_problems(file, *summaries):
        with open_recording(file):
            zoned = [in_timezone(channel, options.zone) for channel in channels]
            recording = align_channels([load_channel(channel, options.fs) for channel in zoned])
        fs, inferred = recording.fs, [InferredKind(options.kind, "from --kind")] * len(channels)
        signals, notes = zip(*map(mask_dropouts, recording.values), strict=True)
        if not options.kind:
            inferred = infer_channel_kinds(np.array(signals), fs, channel_names(channels))
        for i, (summary, channel) in enumerate(zip(summaries, channels, strict=True)):
            values, (kind, evidence) = signals[i], inferred[i]
            is_finite = np.isfinite(values)
            if holds_rates(values, fs, f"{channel.name} {channel.unit}"):
                content = "a series of rates, which can be the reference of a study"
            elif not is_finite.any() or np.ptp(values[is_finite]) == 0:
                content = "flat"
            elif kind is None:
                content, summary.is_usable = f"unknown kind: {evidence}", True
            else:
                content = f"{KINDS[kind].called} ({kind}), {evidence}"
                summary.is_usable = fs >= KINDS[kind].min_fs
            duration = _format_duration(len(values) / fs)
            gap_starts, gap_ends = true_runs(~is_finite)
            summary.kind, summary.notes = kind, notes[i]
            summary.facts = [
                content,
                f"{fs:.6g} Hz, {_fs_source(channel, fs, options.fs)}",
                duration if recording.start is None else f"{duration} from {recording.start}",
                _format_gaps((gap_ends - gap_starts) / fs),
            ]


def _summarize_waveforms(
    file: Path, channels: list[Channel], options: Namespace
) -> list[ChannelSummary]:
    names = [channel.name for channel in channels]
    chosen = select_channels(channels, [options.channel]) if options.channel else channels
    summaries = []
    for channel in chosen:
        is_unique = names.count(channel.name) == 1
        selector = channel.name if is_unique else str(channels.index(channel))
        selector = selector if len(channels) > 1 else ""
        summaries.append(ChannelSummary(channel.name, selector, options.kind, ["not read"]))
    to_read = sorted(range(len(chosen)), key=lambda i: chosen[i].kind is None)[:_MAX_CHANNELS_READ]
    axes = [i for i in to_read if chosen[i].is_axis][:3]
    for group in filter(None, [axes, *([i] for i in to_read if i not in axes)]):
        _summarize_sensor(file, [summaries[i] for i in group], [chosen[i] for i in group], options)
    for i in to_read:
        channel, summary = chosen[i], summaries[i]
        is_settled = options.kind or channel.kind or (summary.is_usable and summary.kind)
        if not is_settled and (is_interval_name(channel.name) or channel.unit == "ms"):
            intervals = _summarize_intervals(file, summary.selector, options)
            summaries[i] = intervals if intervals.resembles_intervals else summary
    return summaries


def _summarize_channels(file: Path, options: Namespace) -> list[ChannelSummary]:
    selector = options.channel or ""
    if options.kind == INTERVALS or (not options.kind and holds_intervals(file, options.channel)):
        return [_summarize_intervals(file, selector, options)]
    try:
        with open_recording(file) as path:
            channels = channels_of(path)
            summaries = _summarize_waveforms(file, channels, options)
    except ValueError:
        if (intervals := _summarize_intervals(file, selector, options)).resembles_intervals:
            return [intervals]
        raise
    is_named = any(channel.kind for channel in channels)
    if not (is_named or any(summary.kind for summary in summaries)):
        intervals = _summarize_intervals(file, selector, options)
        if intervals.resembles_intervals or "resampled" in intervals.facts[0]:
            return [intervals]
    return summaries


def _suggest_command(file: Path, summaries: list[ChannelSummary], options: Namespace) -> str | None:
    """Return the ``estimate`` command for the best channel, with placeholders in capitals."""
    candidates = [s for s in summaries if s.is_usable] or [s for s in summaries if s.needs_fs]
    if not candidates:
        return None
    ranks = {kind: i for i, kind in enumerate(dict.fromkeys([*_PREFERRED_KINDS, *KINDS, None]))}
    best = min(candidates, key=lambda summary: ranks[summary.kind])
    axes = [summary.selector for summary in candidates if summary.kind == best.kind == AXES][:3]
    flags = {
        "--channel": ",".join(axes) if len(axes) == 3 else best.selector,
        "--kind": best.kind or (None if best.needs_fs else "KIND"),
        "--fs": "HZ" if best.needs_fs else options.fs and f"{options.fs:g}",
        "--timezone": options.timezone,
    }
    words = ["skresp", "estimate", str(file)]
    words += [word for flag, value in flags.items() if value for word in (flag, value)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _describe(file: Path, options: Namespace) -> tuple[list[str], str | None]:
    """Return the lines that describe a file, and the command that would estimate from it."""
    with collect_warnings() as caught:
        try:
            check_recording(file)
            summaries = _summarize_channels(file, options)
        except (ValueError, ImportError, MemoryError, OSError) as error:
            return [_refusal(error, file)], None
    lines = [f"note: {message}" for message in caught]
    for summary in summaries:
        lines.append(f"channel {summary.name[:60]!r}: {'; '.join(summary.facts)}")
        lines += [f"  note: {note}" for note in summary.notes]
    return lines or ["refused: it contains no signal."], _suggest_command(file, summaries, options)


def _format_name(file: Path) -> str:
    try:
        return name_of_format(file)
    except OSError:  # `_describe` gives the cause
        return "unknown"


def _describe_briefly(file: Path, options: Namespace) -> str:
    lines, _ = _describe(file, options)
    facts = [line for line in lines if not line.lstrip().startswith("note:")]
    parts = [_format_name(file), *facts[:_MAX_CHANNELS_LISTED]]
    if len(facts) > _MAX_CHANNELS_LISTED:
        parts.append(f"and {len(facts) - _MAX_CHANNELS_LISTED} more")
    if len(lines) > len(facts):
        parts.append(plural(len(lines) - len(facts), "note"))
    return " | ".join(parts)


def inspect(options: Namespace) -> None:
    options.zone = None if options.timezone is None else check_timezone(options.timezone)
    paths = expand_patterns(options.files)
    for path in paths:
        if not os.path.lexists(path) and not path.with_name(f"{path.name}.hea").exists():
            raise FileNotFoundError(f"{path} does not exist.")
    if len(paths) == 1 and not paths[0].is_dir():
        lines, command = _describe(paths[0], options)
        for line in (f"file: {paths[0]}", f"format: {_format_name(paths[0])}", *lines):
            print(printable(line))
        if command:
            print(f"\n{printable(command)}")
        return
    files, skipped = find_recordings(paths)
    for file in files:
        print(printable(f"{file}: {_describe_briefly(file, options)}"))
    for path, reason in skipped.items():
        print(printable(f"{path}: skipped, because {reason}."))
