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
        help="a study folder (with --reference), a BIDMC, CapnoBase or BIDS folder, or "
        "'simulated'; if there are several, each is a cohort",
    )
    add(
        "--methods",
        nargs="+",
        metavar="NAME",
        help="method names, 'auto', .skresp model files, or tables of precomputed rates with the "
        "columns recording, start, end and rate (default: breathnet, fusion and the published "
        "methods that suit the sensor)",
    )
    add(
        "--by",
        action="append",
        metavar="COLUMN",
        help="report the scores by cohort, subject, rate, heart_rate or a manifest column; repeat "
        "the flag to cross several factors",
    )
    add(
        "--leave-out",
        default="subject",
        metavar="COLUMN",
        help="leave-one-group-out cross-validation over 'cohort' or a manifest column (default: "
        "folds grouped by subject)",
    )
    add("--smooth", choices=["median"], help="apply a median filter of 3 windows to the rates")
    add(
        "--limit",
        type=_positive,
        metavar="RATE",
        help="acceptance limit in breaths/min; a method passes if both 95%% limits of agreement "
        "lie within it",
    )
    add("--predictions", type=Path, metavar="FILE", help="also write the estimate for every window")
    add("--report", type=Path, metavar="FILE", help="also write an HTML report")
    add("--figures", type=Path, metavar="FOLDER", help="also save the report's figures as SVG")

    add = tune.add_argument
    add("data", help="a study folder: recordings, each with a reference")
    add("--output", type=Path, required=True, metavar="FILE", help="the .skresp model to write")
    add("--timeout", type=float, default=600.0, metavar="SECONDS", help="time limit (default: 600)")
    add("--trials", type=int, default=50, help="number of tuning trials (default: 50)")

    for command in (compare, tune):
        add = command.add_argument
        add("--channel", help="signal channel; separate several with commas, such as x,y,z")
        add(
            "--reference",
            required=command is tune,
            help="the reference waveform or rate: a channel name, a file pattern such as "
            "'*_lab.csv', or a pattern and a column such as '*_lab.csv:belt'",
        )
        add(
            "--files",
            metavar="PATTERN",
            help="select the recordings, such as '*_watch.csv' (default: all but the references)",
        )
        add("--device", help="channel or file pattern of a device's reported rates, to be scored")
        add(
            "--kind",
            type=parse_kinds,
            help="sensor type, as for skresp estimate (default: inferred for a study, ppg for a "
            "public data set)",
        )
        add(
            "--subjects",
            help="a manifest (.csv, .tsv or .xlsx) whose other columns become metadata, or a "
            "regular expression that extracts the subject from a path",
        )
        add("--no-align", action="store_true", help="do not correct the reference's lag or drift")
        add(
            "--timezone",
            metavar="ZONE",
            help="time zone of the files that state none, such as Europe/Berlin or +02:00 "
            "(default: estimated from the data if other files state one)",
        )
        add("--delay", type=float, metavar="SECONDS", help="known lag of the reference")
