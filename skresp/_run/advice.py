"""Refusals and warnings for a signal that is not what the method takes it for."""

import numpy as np

from skresp._base.batch import Batch
from skresp._base.kinds import steps_with_kind
from skresp._base.sensor_table import BREATH, KINDS, USUAL
from skresp._base.sensors import as_kind, check_sensors
from skresp._run.engine import Engine
from skresp._run.given import Input
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.default import LocalSurrogates
from skresp.extraction import Surrogates
from skresp.io._infer_kind import kind_by_waveform, warn_unless_like
from skresp.methods._published import published_form_warning


def check_suits(engine: Engine, recording: Batch, caller: str) -> None:
    """Refuse in the caller's name what the first step would refuse in its own."""
    first = engine.steps[0]
    if isinstance(first, LocalSurrogates | Surrogates):
        check_sensors(recording, first.kind, caller)


def warn_of_other_kind(engine: Engine, recording: Batch) -> None:
    """Warn of a signal that looks like another kind, if the method takes it for any."""
    if not engine.takes_intervals and steps_with_kind(engine.method):
        kinds = engine.kinds
        spare = max(recording.n_channels - len(kinds), 0)  # wavelengths, or further axes
        sizes = [1 + spare * (len(kinds) == 1 or KINDS[name].has_axes) for name in kinds]
        warn_unless_like(recording, np.repeat(kinds, sizes).tolist())


def warn_of_published_form(engine: Engine, recording: Batch | None) -> None:
    """Name the adapted form where a paper's own does badly.

    These methods need no `kind`, so it is often left out. A recording then tells its own.
    """
    if engine.published is None:
        return
    kind = engine.kinds[0]
    if kind == USUAL and recording is not None and recording.n_channels == 1:
        kind = kind_by_waveform(recording.values.ravel(), recording.fs) or kind
        kind = kind if recording.fs >= KINDS[kind].least_fs else BREATH
    if text := published_form_warning(engine.published, kind):
        warn(text)


def warn_of_no_pulse(fs: float, kinds: tuple[str, ...]) -> None:
    warn(
        f"No window holds a heartbeat of 25 to 240 a minute. Check that fs is {fs:g} Hz, and that "
        f"the signal is of the kind {as_kind(kinds)!r}."
    )


def warn_of_irregular_rhythm(given: Input) -> None:
    seconds = 0.0 if given.irregular is None else given.irregular.intervals.sum()
    if seconds > min(16, 0.5 * given.batch.duration):
        warn(
            f"For {seconds:.0f} s of {given.batch.duration:.0f} the intervals jump at random, "
            "as in atrial fibrillation or with many false beats. Such a rhythm shows no breathing, "
            "so there is no rate where it lasts. The ECG or the PPG itself may still show it."
        )


def warn_of_stray_windows(spans: Array, duration: float) -> None:
    """Say what the statuses do not: that a window was cut short, or that the clocks must differ."""
    inside = np.diff(spans.clip(0, duration))[:, 0]
    n_cut = np.count_nonzero((inside > 0) & (inside < np.diff(spans)[:, 0] - 1))
    if len(spans) and not ((spans[:, 0] <= duration) & (spans[:, 1] >= 0)).any():
        text = "No window lies in the recording. Their times are seconds from its first sample."
    elif n_cut:
        text = f"{n_cut} of the windows reach past the recording, and only their rest counts."
    else:
        return
    warn(f"{text} It lasts {duration:.5g} s.")
