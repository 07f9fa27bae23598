"""Argument parsing and the entry point. Heavy imports wait until the arguments are valid."""

import argparse
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from skresp._base.sensor_table import KINDS
from skresp._cli._evaluation_flags import add_evaluation_flags
from skresp._cli._messages import print_message, printing_warnings
from skresp._version import __version__

#: The module that defines each command, as a function of the same name.
_COMMAND_MODULES = {
    "estimate": "_recordings",
    "breaths": "_recordings",
    "waveform": "_recordings",
    "inspect": "_inspect",
    "compare": "_evaluation",
    "tune": "_evaluation",
    "methods": "_evaluation",
    "demo": "_evaluation",
}


class _Parser(argparse.ArgumentParser):
    """A parser without flag abbreviations, whose errors take one line. Subcommands inherit it."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(allow_abbrev=False, **kwargs)

    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized arguments: ") and " -" not in message:
            message += ". If the shell has expanded a pattern, put it in quotes"
        print_message("error", f"{message}. See {self.prog} --help.")
        raise SystemExit(2)


def _kinds(text: str) -> list[str]:
    if not set(kinds := text.split(",")) <= set(KINDS):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(KINDS)}; got {text!r}")
    return kinds


def _min_confidence(text: str) -> float | str:
    with suppress(ValueError):
        if text == "auto" or 0 <= float(text) <= 1:
            return text if text == "auto" else float(text)
    raise argparse.ArgumentTypeError(f"must be auto or a number from 0 to 1; got {text!r}")


def _add_recording_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", type=Path, nargs="+", metavar="FILE", help="recordings, or folders of them")
    add("--files", metavar="PATTERN", help="select the recordings, such as '*_physio.csv'")
    add(
        "--subjects",
        metavar="MANIFEST|REGEX",
        help="add a subject column, from a manifest of files and subjects (its other columns are "
        "added too) or from a regular expression that extracts the subject from a path",
    )
    add(
        "--channel",
        action="append",
        help="channel name, part of a name, or index; separate several with commas, such as x,y,z",
    )
    add(
        "--kind",
        type=_kinds,
        action="append",
        help=f"sensor type: {', '.join(KINDS)} (scg: accelerometer; resp: belt or impedance; ibi: "
        "beat intervals); one per sensor, such as ppg,ecg (default: inferred from the channel's "
        "name and waveform)",
    )
    add(
        "--rate-range",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="range of possible rates in breaths/min, such as 20 90 for infants",
    )
    add("--clock", action="store_true", help="add date-time columns (needs a start time)")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--method", default="auto", help="a training-free method (default: auto, i.e. breathnet)")
    add("--model", type=Path, metavar="FILE", help="a model file written by skresp tune")


def _make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="skresp",
        description="Respiratory rate from PPG, ECG, accelerometers, belts and beat intervals.",
    )
    parser.add_argument("--version", action="version", version=f"skresp {__version__}")
    add_command = parser.add_subparsers(required=True, dest="command").add_parser
    estimate = add_command("estimate", help="estimate the respiratory rate in each window")
    breaths = add_command(
        "breaths",
        help="detect breaths, and write one row per breath",
        epilog="--window and --step apply only to methods other than the default.",
    )
    waveform = add_command(
        "waveform", help="write the waveform, its phase, amplitude and respiratory volume per time"
    )
    inspect = add_command("inspect", help="show the channels of a file and how they are read")
    compare = add_command("compare", help="cross-validate methods on a study or a public data set")
    tune = add_command("tune", help="select the best method for a study and save it")
    add_command("methods", help="list the named methods")
    add_command("demo", help="cross-validate a few methods on simulated subjects")

    for command in (estimate, breaths, waveform):
        _add_recording_options(command)
    for command in (estimate, breaths):
        add = command.add_mutually_exclusive_group().add_argument
        add(
            "--no-smooth",
            action="store_false",
            dest="smooth",
            help="estimate each window on its own, without the surrounding signal as context",
        )
        add(
            "--smooth",
            choices=["median"],
            default=True,
            help="apply a median filter of 3 windows to the rates",
        )
    add = estimate.add_argument
    add(
        "--min-confidence",
        type=_min_confidence,
        default="auto",
        metavar="auto|NUMBER",
        help="withhold the rate of windows whose confidence is below this threshold; 0 keeps every "
        "estimate (default: auto, which withholds estimates with both a low confidence and a wide "
        "90%% interval)",
    )
    add("--no-tail", action="store_true", help="do not add a shorter window at the end")
    add(
        "--every",
        metavar="PERIOD",
        help="write the mean rate per period, such as 1h or 10min, or per 'recording'",
    )
    for command, flag, purpose in (
        (estimate, "--windows", "custom windows in which to estimate the rate"),
        (breaths, "--windows", "custom windows whose columns label the breaths"),
        (waveform, "--times", "times to sample, in a column 'time' or 'onset'"),
    ):
        command.add_argument(
            flag,
            dest="events",
            metavar="FILE|PATTERN",
            help=f"{purpose}: one table, or a pattern such as '*_events.tsv' for one table per "
            "recording",
        )
    for command in (breaths, waveform):
        command.add_argument(
            "--invert",
            action=argparse.BooleanOptionalAction,
            help="whether the signal falls on inhalation and must be inverted (default: inferred "
            "from the shape of the breaths)",
        )
    waveform.set_defaults(window=32.0, step=None, smooth=True)

    add = inspect.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="recordings, or folders of them")
    add("--channel", help="show only this channel (name, unique part of a name, or index)")
    add("--kind", choices=list(KINDS), help="sensor type (default: inferred)")

    add_evaluation_flags(compare, tune, _kinds)

    for command in (estimate, breaths, waveform, inspect, compare, tune):
        command.add_argument(
            "--fs", type=float, metavar="HZ", help="sampling rate, if the file does not state it"
        )
    for command in (estimate, breaths, waveform, inspect):
        command.add_argument(
            "--timezone",
            metavar="ZONE",
            help="time zone of local time stamps and of the date-times in the result, such as "
            "Europe/Berlin or +02:00",
        )
    for command in (estimate, breaths, compare, tune):
        add = command.add_argument
        add(
            "--window",
            type=float,
            default=32.0,
            metavar="SECONDS",
            help="window length (default: 32)",
        )
        add(
            "--step",
            type=float,
            metavar="SECONDS",
            help="time between window starts (default: no overlap)",
        )
    for command in (estimate, breaths, waveform, compare):
        add = command.add_argument
        add(
            "--output",
            type=Path,
            metavar="FILE",
            help="write the table as .csv, .tsv, .xlsx, .parquet or .json (default: CSV on "
            "standard output)",
        )
        add("--plot", type=Path, metavar="FILE", help="save a plot as .png, .svg or .pdf")
    for command in (estimate, breaths, waveform, compare, tune):
        add = command.add_argument
        add(
            "--overwrite",
            action="store_true",
            help="also replace files that are not earlier skresp results; inputs are always kept",
        )
        add("--jobs", type=int, metavar="N", help="number of worker processes; -1 for all cores")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):  # on Windows, a redirected stream has a local code page
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    options, status = _make_parser().parse_args(argv), 0
    try:
        module = import_module(f"skresp._cli.{_COMMAND_MODULES[options.command]}")
        with printing_warnings():
            status = getattr(module, options.command)(options) or 0
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has closed the pipe
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print_message("error", "interrupted")
        return 128 + signal.SIGINT
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print_message("error", str(error) or type(error).__name__)
        return 1
    return status


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    print_message("warning", message)


def program() -> NoReturn:
    """The entry point: set process-wide state, run `main`, and exit."""
    warnings.showwarning = _show_warning
    # Unwinding the stack lets joblib stop its workers, and removes half-written files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # Imports create about 500,000 long-lived objects. Rare collections avoid rescanning them, and
    # freezing them skips their teardown at exit. Otherwise those dominate a short run.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)
