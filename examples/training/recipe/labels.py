"""The breath times of a training recording, and the windows in which they are reliable."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skresp._base.windows import window_starts
from skresp._signal.arrays import Array
from skresp._signal.axes import principal_axes
from skresp._signal.filters import butterworth
from skresp._signal.resampling import resample
from skresp.datasets._belt import belt_reference
from skresp.preprocessing import rates_from_breaths

WINDOW = 32
TILT_FS = 10.0
#: Two references for a window must agree within this many breaths/min.
_TOLERANCE = 1.5
#: Without a waveform, the largest coefficient of variation of the breath intervals.
_MAX_VARIATION = 0.3


class Labels(NamedTuple):
    """The times of the breaths, and the ``start``, ``end`` and ``rate`` of the accepted windows."""

    breaths: Array | None
    windows: pd.DataFrame | None


NONE = Labels(None, None)


def tilt_of(axes: Array, fs: float) -> Array:
    """Return an accelerometer's tilt at `TILT_FS`, along its first principal axis."""
    change = np.diff(butterworth(resample(axes, fs, TILT_FS), TILT_FS, None, 0.8), prepend=np.nan)
    # Laying the sensor down turns it far more than a breath does, and would make the filter ring.
    size = np.linalg.norm(change, axis=0)
    quiet = np.where(size < 3 * np.nanquantile(size, 0.7), change, 0)
    tilts = butterworth(quiet.cumsum(axis=1), TILT_FS, 0.07, None)
    return principal_axes(quiet)[-1] @ tilts


def _is_regular(breaths: Array, starts: Array) -> Array:
    edges = zip(breaths.searchsorted(starts), breaths.searchsorted(starts + WINDOW), strict=True)
    lengths = [np.diff(breaths[first:end]) for first, end in edges]
    return np.array(
        [len(x) > 1 and x.std() <= _MAX_VARIATION * x.mean() for x in lengths], dtype=bool
    )


def make_labels(marks: Array | None, belts: Sequence[Array], fs: float) -> Labels:
    """Take the marked breaths, or else count those of the first breathing waveform.

    A count is accepted unless most other waveforms with a clear count contradict it. Marks must
    agree with at least half of the waveforms, or be regular if there is none.
    """
    if belts:
        starts = window_starts(len(belts[0]), fs, WINDOW, None)
    else:
        assert marks is not None
        starts = np.arange(0.0, marks.max(initial=0) - WINDOW, WINDOW)
    others = [belt_reference(belt.astype(float), fs, starts, WINDOW) for belt in belts]
    if marks is None:
        rates, _, breaths = others.pop(0)
    else:
        breaths = np.unique(marks)
        rates = rates_from_breaths(breaths, starts)
    differences = [np.abs(other.rates - rates) for other in others]
    n_agreeing = sum(difference <= _TOLERANCE for difference in differences)
    if marks is None:
        n_contradicting = sum(difference > _TOLERANCE for difference in differences)
        is_accepted = np.isfinite(rates) & (n_agreeing >= n_contradicting)
    else:
        is_accepted = n_agreeing >= len(belts) / 2 if belts else _is_regular(breaths, starts)
    table = pd.DataFrame({"start": starts, "end": starts + WINDOW, "rate": rates})
    return Labels(breaths, table[is_accepted].reset_index(drop=True))
