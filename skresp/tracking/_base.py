"""What all trackers share."""

from typing import Any, ClassVar

import numpy as np
import xarray as xr
from scipy import interpolate

from skresp._base.batch import Batch
from skresp._base.estimators import RateEstimator, SignalTransformer
from skresp._base.params import Rules, one_of
from skresp._signal.arrays import Array

INTERPOLATIONS = ("linear", "nearest", "next", "previous", "makima", "spline", "pchip")
#: For docstrings: the parameters that every tracker has.
SIGNAL_FS = """fs : float, optional
        Sampling rate in Hz, for plain arrays."""
MAP_FS = """fs : float, optional
        Sampling rate of the map's time axis in Hz, if it has no time coordinate."""
SUMMARY = """summary : {"median", "mean"}, default="median"
        How `predict` aggregates the track."""


class Tracker(SignalTransformer, RateEstimator):
    """A last step that gives a rate for every instant. Subclasses write `_track`."""

    _rules: ClassVar[Rules] = {"summary": one_of("median", "mean")}
    _takes_tracks = True
    summary: str

    def _track(self, batch: Batch) -> Array:
        """Return rates in breaths/min on the time axis of a batch that is not empty."""
        raise NotImplementedError

    def _transform(self, batch: Batch) -> Batch:
        track = self._track(batch) if len(batch) else np.empty((0, batch.n_times))
        return batch.derive(track, "signals")

    def transform(self, X: Any) -> xr.DataArray:
        """Estimate the instantaneous rate in each row.

        Parameters
        ----------
        X : array-like or xarray.DataArray
            One window or recording per row.

        Returns
        -------
        xarray.DataArray of dimensions (window, time)
            Rates in breaths/min, NaN where there is no estimate. The coordinate ``recall`` is the
            fraction of each row's time points that have an estimate.
        """
        track = super().transform(X)
        if isinstance(X, Batch):
            return track
        return track.assign_coords(recall=("window", np.isfinite(track.values).mean(axis=-1)))

    def _predict(self, batch: Batch) -> Array:
        tracks = self._transform_with_gaps(batch).values
        rates, answered = np.full(len(tracks), np.nan), np.isfinite(tracks).any(axis=-1)
        summarize = np.nanmedian if self.summary == "median" else np.nanmean
        rates[answered] = summarize(tracks[answered], axis=-1)
        return rates


def fill_track(at: Array, rates: Array, n_times: int, interpolation: str) -> Array:
    """Interpolate rates known at positions `at` to every sample, holding the two end values.

    A sample whose nearest estimate is NaN stays NaN.
    """
    known = np.isfinite(rates)
    if not known.any():
        return np.full(n_times, np.nan)
    samples = np.arange(n_times)
    x, y = at[known], rates[known]
    wanted = samples.clip(x[0], x[-1])
    if interpolation == "linear" or len(x) == 1:
        track = np.interp(wanted, x, y)
    elif interpolation == "nearest":
        track = y[np.searchsorted((x[1:] + x[:-1]) / 2, wanted, "right")]
    elif interpolation == "next":
        track = y[np.searchsorted(x, wanted)]
    elif interpolation == "previous":
        track = y[np.searchsorted(x, wanted, "right") - 1]
    elif interpolation == "makima" and len(x) > 2:
        track = interpolate.Akima1DInterpolator(x, y, method="makima")(wanted)
    elif interpolation == "spline":
        track = interpolate.CubicSpline(x, y)(wanted)
    else:
        track = interpolate.PchipInterpolator(x, y)(wanted)
    return np.where(np.interp(samples, at, known) >= 0.5, track, np.nan)
