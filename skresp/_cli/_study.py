"""The commands on a user's own study."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from sklearn.utils import Bunch

import skresp
from skresp._cli._messages import say
from skresp._cli._output import as_csv, check_inputs_kept, check_targets, write
from skresp._core.params import as_kind
from skresp._estimate import CALLED
from skresp._report import default_methods, kind_of_study


def _load(options: Namespace, *outputs: Path | None) -> tuple[Bunch, Any]:
    """Return the study and the kind of its signal, and say what was assumed."""
    if options.kind == ["ibi"]:
        raise ValueError("A study's signal is a waveform. Compare beat intervals in Python.")
    study = skresp.datasets.load_study(
        options.data,
        options.channel,
        options.reference,
        subjects=options.subjects,
        delay=options.delay,
        fs=options.fs,
        window=options.window,
        step=options.step,
        n_jobs=options.jobs,
        progress=sys.stderr.isatty(),
    )
    check_inputs_kept(study.protocol.inputs, *outputs)
    subjects = list(dict.fromkeys(study.groups.tolist()))
    n_scored, n_excluded = sum(map(len, study.y)), study.excluded["start"].notna().sum()
    say(
        "note",
        f"{len(study.files)} recordings of {len(subjects)} subjects "
        f"({', '.join(subjects[:4])}{', ...' * (len(subjects) > 4)}). {n_scored} windows have a "
        f"reference, and {n_excluded} have none."
        + " If the subjects are wrong, pass --subjects."
        * (options.subjects is None),
    )
    if options.kind:
        return study, as_kind(options.kind)
    kind = kind_of_study(study)
    kinds = (kind,) if isinstance(kind, str) else kind
    called = " and ".join(CALLED[each] for each in kinds)
    say("note", f"took {', '.join(study.channels)!r} for {called} (--kind {','.join(kinds)}).")
    return study, kind


def compare(options: Namespace) -> tuple[Any, Any]:
    """Return the table and the predictions, and write the report if one is asked for."""
    study, kind = _load(options, options.output, options.predictions, options.plot, options.report)
    methods = options.methods or default_methods(kind, len(study.channels))
    settings = {"kind": kind, "n_jobs": options.jobs, "progress": sys.stderr.isatty()}
    if options.report:
        table, predictions = skresp.write_report(
            study, options.report, methods, return_predictions=True, **settings
        )
    else:
        data = {"X": study.X, "y": study.y, "groups": study.groups, "fs": study.fs}
        table, predictions = skresp.model_selection.compare(
            methods, **data, return_predictions=True, **settings
        )
    return table, predictions.assign(file=[study.files[i] for i in predictions["recording"]])


def tune(options: Namespace) -> None:
    if options.output.suffix != ".skresp":
        raise ValueError(f"--output must end in .skresp, not {options.output.name!r}.")
    check_targets([Path(options.data)], None, options.output)
    study, kind = _load(options, options.output)
    search = skresp.model_selection.AutoRate(
        kind=kind, timeout=options.timeout, n_trials=options.trials, n_jobs=options.jobs
    )
    # Without `fs`, which the study's recordings carry, the model takes any sampling rate.
    search.fit(study.X, study.y, groups=study.groups)
    skresp.io.save_model(search, options.output)
    write(as_csv(search.results_.round(4).reset_index()), None)
    chosen = search.results_.index[search.results_["chosen"]][0]
    say("note", f"wrote {chosen} to {options.output}. Use it with: skresp estimate --model")
