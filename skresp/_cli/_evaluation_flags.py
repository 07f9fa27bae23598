"""The flags that only ``compare`` and ``tune`` have. This module imports nothing heavy."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < inf:
            return float(text)
    raise ArgumentTypeError(f"must be a positive number; got {text!r}")


def add_evaluation_flags(
    compare: ArgumentParser, tune: ArgumentParser, parse_kinds: Callable[[str], list[str]]
) -> None:
    add = compare.add_argument
    add(
        "data",
        nargs="+",
        help='your study (with --reference), a BIDMC, CapnoBase or BIDS folder, or "simulated"; '
        "several are cohorts",
    )
    add(
        "--methods",
        nargs="+",
        metavar="NAME",
        help="named methods, auto, .skresp files, or tables with the columns recording, start, end "
        "and rate (default: a few fast methods)",
    )
    add(
        "--by",
        action="append",
        metavar="COLUMN",
        help="break the table down by cohort, subject, rate, heart_rate or a column of the "
        "manifest; repeat it to cross several",
    )
    add(
        "--leave-out",
        default="subject",
        metavar="COLUMN",
        help="test on each cohort, or each value of a manifest's column, and train on the others "
        "(default: folds of subjects)",
    )
    add("--smooth", choices=["median"], help="pass the rates through a median of three windows")
    add(
        "--limit",
        type=_positive,
        metavar="RATE",
        help="acceptance limit in breaths/min: pass if both 95%% limits of agreement are within it",
    )
    add("--predictions", type=Path, metavar="FILE", help="also write every window's estimates")
    add("--report", type=Path, metavar="FILE", help="also write an HTML report")
    add("--figures", type=Path, metavar="FOLDER", help="also save the report's figures as SVG")

    add = tune.add_argument
    add("data", help="a folder of recordings, each with a reference")
    add("--output", type=Path, required=True, metavar="FILE", help="the model, as in mine.skresp")
    add("--timeout", type=float, default=600.0, metavar="SECONDS", help="time limit (default: 600)")
    add("--trials", type=int, default=50, help="trials of the papers' pipelines (default: 50)")

    for command in (compare, tune):
        add = command.add_argument
        add("--channel", help="signal channel; separate several with commas, as in x,y,z")
        add(
            "--reference",
            required=command is tune,
            help="a channel with the breathing waveform or rate, a file beside each recording, as "
            "in '*_lab.csv', or a column of such a file, as in '*_lab.csv:belt'",
        )
        add(
            "--files",
            metavar="PATTERN",
            help="the recordings, as in '*_watch.csv' (default: all files but the references)",
        )
        add("--device", help="a channel or file pattern with a device's own rates, to be scored")
        add(
            "--kind",
            type=parse_kinds,
            help="sensor type: ppg, ecg, scg, resp or ibi (default: inferred for a study, and ppg "
            "for a public data set)",
        )
        add(
            "--subjects",
            help="a regular expression that finds the subject in a path, or a manifest (.csv, "
            ".tsv or .xlsx), whose other columns become metadata",
        )
        add("--no-align", action="store_true", help="do not correct the references' lags")
        add(
            "--timezone",
            metavar="ZONE",
            help="time zone of the files that state none, as in Europe/Berlin or +02:00 (default: "
            "estimated from the data, if other files state one)",
        )
        add("--delay", type=float, metavar="SECONDS", help="known lag of the reference")
