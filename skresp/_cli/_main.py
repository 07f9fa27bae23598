"""The options, and running a command. Nothing heavy loads until the options are good."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from skresp._base.sensor_table import KINDS
from skresp._cli._messages import say
from skresp._version import __version__

#: The file that holds each command's function.
_COMMANDS = {
    "estimate": "_recordings",
    "breaths": "_recordings",
    "waveform": "_recordings",
    "inspect": "_inspect",
    "compare": "_compare",
    "tune": "_study",
    "methods": "_tour",
    "demo": "_tour",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say("error", f"{message}. See {self.prog} --help.")
        raise SystemExit(2)


def _kinds(text: str) -> list[str]:
    if not set(kinds := text.split(",")) <= set(KINDS):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(KINDS)}, not {text!r}")
    return kinds


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="skresp", description="Respiratory rate from PPG, ECG, SCG, belts and beat intervals."
    )
    parser.add_argument("--version", action="version", version=f"skresp {__version__}")
    commands = parser.add_subparsers(required=True, dest="command")

    estimate = commands.add_parser("estimate", help="write a table of rates for recordings")
    breaths = commands.add_parser(
        "breaths",
        help="write a table with a row for each breath",
        epilog="--window and --step matter only for methods other than the default.",
    )
    waveform = commands.add_parser(
        "waveform", help="write the breath over time: its phase, amplitude and volume per time"
    )
    for command in (estimate, breaths, waveform):
        add = command.add_argument
        add("files", type=Path, nargs="+", metavar="FILE", help="recordings, or folders of them")
        add(
            "--channel",
            action="append",
            help="its name, a part of that, or its number; several with commas, as in x,y,z",
        )
        add(
            "--kind",
            type=_kinds,
            action="append",
            help="ppg, ecg, scg, resp, or ibi for beat intervals; one for each sensor, as in "
            "ppg,ecg (default: from the channel's name or waveform)",
        )
        add("--fs", type=float, help="sampling rate in Hz, if the file does not say")
        methods = command.add_mutually_exclusive_group().add_argument
        methods("--method", default="auto", help="one that needs no training (default: auto)")
        methods("--model", type=Path, help="a file from skresp tune")
        # Abbreviations that --clock and --model would otherwise make ambiguous.
        add("--c", dest="channel", action="append", help=argparse.SUPPRESS)
        methods("--m", dest="method", default="auto", help=argparse.SUPPRESS)
        add(
            "--rate-range",
            type=float,
            nargs=2,
            metavar=("LOW", "HIGH"),
            help="the breaths a minute that these people can have, as 20 90 for infants",
        )
        add("--clock", action="store_true", help="add the date and time, if the file has them")
        add("--jobs", type=int, help="files to work on at once")
    for command in (estimate, breaths):
        add = command.add_argument
        add("--step", type=float, help="seconds between windows (default: no overlap)")
        add("--no-smooth", action="store_true", help="take no help from the minutes around")
    add = estimate.add_argument
    add("--tail", action="store_true", help="score the end as a shorter window")
    add("--windows", type=Path, help="a table of your own windows, such as events.tsv")
    add("--every", help="write one mean rate for each period, such as 1h or 10min")
    # Abbreviations that --windows would otherwise make ambiguous.
    short = ("--w", "--wi", "--win", "--wind", "--windo")
    add(*short, dest="window", type=float, default=32.0, help=argparse.SUPPRESS)
    waveform.add_argument("--times", type=Path, help="a table with the column time or onset")
    waveform.set_defaults(window=32.0, step=None, no_smooth=False)

    add = commands.add_parser(
        "inspect", help="show what a file holds, and how it is read"
    ).add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="a recording, several, or a folder")
    add("--channel", help="only this one: its name, a part of that, or its number")
    add("--kind", choices=list(KINDS), help="read it as this kind")
    add("--fs", type=float, help="sampling rate in Hz, if the file does not say")

    compare = commands.add_parser("compare", help="cross-validate methods on a study or a data set")
    compare.add_argument(
        "data",
        help='your own folder, with --reference; a BIDMC, CapnoBase or BIDS one; or "simulated"',
    )
    compare.add_argument("--methods", nargs="+", metavar="NAME", help="default: a few quick ones")
    compare.add_argument("--predictions", type=Path, help="also write every window's rates")
    compare.add_argument("--report", type=Path, help="also write a study's report as HTML")

    tune = commands.add_parser("tune", help="find the best method for a study, and store it")
    tune.add_argument("data", help="a folder of recordings, each with a reference")
    tune.add_argument("--output", type=Path, required=True, help="the model's file, as mine.skresp")
    tune.add_argument("--timeout", type=float, default=600.0, help="seconds (default: 600)")
    tune.add_argument("--trials", type=int, default=50, help="of the papers' steps (default: 50)")

    for command in (compare, tune):
        add = command.add_argument
        add("--channel", help="the signal; several with commas, as in x,y,z")
        add(
            "--reference",
            required=command is tune,
            help="a channel with the breathing or its rate, or a file beside each recording, as "
            "'*_lab.csv', or one of its columns, as '*_lab.csv:belt'",
        )
        add(
            "--files", help="which files are the recordings, as '*_watch.csv' (default: all others)"
        )
        add("--device", help="a channel or a file with a device's own rates, to be scored too")
        add("--align", action="store_true", help="find each reference's lag, and correct it")
        # Abbreviations that --files and --device would otherwise make ambiguous.
        add("--f", dest="fs", type=float, help=argparse.SUPPRESS)
        add("--d", "--de", dest="delay", type=float, help=argparse.SUPPRESS)
        add(
            "--kind",
            type=_kinds,
            help="the sensor, or ibi for intervals (default: from a study's channel, else ppg)",
        )
        add("--subjects", help="a pattern that finds the subject in a file's name, or a table")
        add("--delay", type=float, help="seconds by which the reference lags")
        add("--fs", type=float, help="sampling rate in Hz, if the files do not say")
        add("--step", type=float, help="seconds between windows (default: no overlap)")
        add("--jobs", type=int, help="number of workers")

    for command in (estimate, breaths, compare, tune):
        command.add_argument("--window", type=float, default=32.0, help="seconds (default: 32)")
    for command in (estimate, breaths, waveform, compare):
        command.add_argument(
            "--output", type=Path, help="write the table here: .csv, .tsv, .xlsx, .parquet or .json"
        )
        command.add_argument("--plot", type=Path, help="save a picture: .png, .svg or .pdf")
    commands.add_parser("methods", help="list the named methods")
    commands.add_parser("demo", help="cross-validate a few methods on simulated subjects")
    return parser


def _command(name: str) -> Callable[[argparse.Namespace], int | None]:
    return getattr(import_module(f"skresp._cli.{_COMMANDS[name]}"), name)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # on Windows, a redirected one has a local code page
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    options, status = _parser().parse_args(argv), 0

    def show(message: object, *_: Any, **__: Any) -> None:
        say("warning", message)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            status = _command(options.command)(options) or 0
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        say("error", "interrupted")
        return 130
    except (ValueError, OSError, ImportError, MemoryError) as error:
        say("error", str(error) or type(error).__name__)
        return 1
    return status


def program() -> NoReturn:
    """Run as a process of its own, in which most of a short run would go to the garbage collector.

    The libraries make about half a million lasting objects as they load. Collecting seldom spares
    searching those again and again, and freezing them spares taking them apart at the end.
    """
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)
