"""The commands on a user's own study."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import Bunch

import skresp
from skresp._base.kinds import OWN_OR_PPG
from skresp._base.references import DEVICE
from skresp._base.sensor_table import KINDS, USUAL
from skresp._base.sensors import as_kind
from skresp._cli._messages import say
from skresp._cli._output import check_inputs_kept, check_targets
from skresp._cli._tables import write_table
from skresp._report import default_methods, notes_by_text
from skresp.methods._registry import method_options


def _load(options: Namespace, *outputs: Path | None) -> Bunch:
    """Return the study, and say what was assumed."""
    study = skresp.datasets.load_study(
        options.data,
        options.channel,
        options.reference,
        files=options.files,
        device=options.device,
        kind=options.kind and as_kind(options.kind),
        subjects=options.subjects,
        delay=options.delay,
        align=options.align,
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
    if not options.kind and study.kind:
        kinds = np.atleast_1d(study.kind).tolist()
        called = " and ".join(KINDS[each].called for each in kinds)
        say("note", f"took {', '.join(study.channels)!r} for {called} (--kind {','.join(kinds)}).")
    for files, note in notes_by_text(study).itertuples(index=False):
        say("note", f"{note} (in {files}).")
    moved = study.alignment[study.alignment["finding"] == "found"] if options.align else None
    for name, lag, drift, _ in () if moved is None else moved.itertuples():
        drifting = f", and drifts by {drift:+.1f} s an hour" * bool(drift)
        say("note", f"aligned {name}: its reference lags by {lag:.1f} s{drifting}.")
    return study


def compare(options: Namespace) -> tuple[Any, Any]:
    """Return the table and the predictions, and write the report if one is asked for."""
    for name in set(options.methods or ()) - {DEVICE}:
        method_options(name)  # a misspelt name is refused before the files are read
    study = _load(options, options.output, options.predictions, options.plot, options.report)
    methods = options.methods or default_methods(study.kind, len(study.channels))
    settings = {
        "kind": study.kind or OWN_OR_PPG,
        "n_jobs": options.jobs,
        "progress": sys.stderr.isatty(),
    }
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
    study = _load(options, options.output)
    search = skresp.model_selection.AutoRate(
        kind=study.kind or USUAL,
        timeout=options.timeout,
        n_trials=options.trials,
        n_jobs=options.jobs,
    )
    # Without `fs`, which the study's recordings carry, the model takes any sampling rate.
    search.fit(study.X, study.y, groups=study.groups)
    try:  # whichever of the two fails, the other is not lost
        write_table(search.results_.round(4).reset_index(), None)
    finally:
        skresp.io.save_model(search, options.output)
    chosen = search.results_.index[search.results_["chosen"]][0]
    say("note", f"wrote {chosen} to {options.output}. Use it with: skresp estimate --model")
