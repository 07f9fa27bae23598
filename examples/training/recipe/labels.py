"""A training recording's breaths, and the windows in which a second opinion bears them out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._base.windows import cut, window_starts
from skresp._signal.arrays import Array
from skresp._signal.axes import principal_axes
from skresp._signal.filters import butterworth
from skresp._signal.resampling import resample, resample_with_gaps
from skresp.extraction import detect_breaths
from skresp.preprocessing import rates_from_breaths
from skresp.rate import SpectralPeak

WINDOW = 32
TILT_FS = 10.0
#: The most, per minute, by which two opinions of a window's rate may differ.
_AGREEMENT = 1.5
#: Without a waveform, breaths are trusted if their lengths vary by at most this share.
_REGULAR = 0.3


class Labels(NamedTuple):
    """The times of the breaths, and the ``start``, ``end`` and ``rate`` of the trusted windows."""

    breaths: Array | None
    windows: pd.DataFrame | None


NONE = Labels(None, None)


def tilt_of(axes: Array, fs: float) -> Array:
    """Return an accelerometer's tilt at `TILT_FS`, along the axis in which it swings most."""
    change = np.diff(butterworth(resample(axes, fs, TILT_FS), TILT_FS, None, 0.8), prepend=np.nan)
    # Laying the sensor down turns it far more than a breath does, and would make the filter ring.
    size = np.linalg.norm(change, axis=0)
    quiet = np.where(size < 3 * np.nanquantile(size, 0.7), change, 0)
    tilts = butterworth(quiet.cumsum(axis=1), TILT_FS, 0.07, None)
    return principal_axes(quiet)[-1] @ tilts


def _is_regular(breaths: Array, starts: Array) -> Array:
    edges = zip(breaths.searchsorted(starts), breaths.searchsorted(starts + WINDOW), strict=True)
    lengths = [np.diff(breaths[first:end]) for first, end in edges]
    return np.array([len(x) > 1 and x.std() <= _REGULAR * x.mean() for x in lengths], dtype=bool)


def judged(marks: Array | None, belts: Sequence[Array], fs: float) -> Labels:
    """Take the marked breaths, or else those of the first of the breathing waveforms.

    The other opinions are the counts in the other waveforms, and the first one's spectral peak.
    A window is trusted if at least half of them agree.
    """
    if belts and fs < TILT_FS:
        belts, fs = [resample_with_gaps(x.astype(float), fs, TILT_FS) for x in belts], TILT_FS
    counted = [detect_breaths(belt, fs) for belt in belts]
    breaths, *others = counted if marks is None else [np.unique(marks), *counted]
    if belts:
        starts = window_starts(len(belts[0]), fs, WINDOW, None)
    else:
        starts = np.arange(0.0, breaths.max(initial=0) - WINDOW, WINDOW)
    rates = rates_from_breaths(breaths, starts)
    if belts and len(starts):
        rows = cut(Batch(belts[0][np.newaxis].astype(float), fs=fs), starts, WINDOW)
        opinions = [SpectralPeak().predict(rows), *(rates_from_breaths(x, starts) for x in others)]
        is_trusted = (np.abs(np.array(opinions) - rates) <= _AGREEMENT).mean(axis=0) >= 0.5
    else:
        is_trusted = _is_regular(breaths, starts)
    table = pd.DataFrame({"start": starts, "end": starts + WINDOW, "rate": rates})
    return Labels(breaths, table[is_trusted].reset_index(drop=True))
