"""Scoring a track against a reference that varies in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from sklearn.utils.metadata_routing import MetadataRequest

from skresp._base.params import check_params
from skresp._base.pipelines import is_over_recordings
from skresp._base.scoring import ERRORS, SCORER_RULES
from skresp._base.weights import check_sample_weight
from skresp._signal.arrays import Array
from skresp.metrics import _errors
from skresp.metrics._scorers import make_rate_scorer


def align_tracks(y_true: Any, track: xr.DataArray) -> tuple[Array, Array]:
    """Pair a track with a time-varying reference, for any function of this module.

    Parameters
    ----------
    y_true : array-like of shape (n_windows, n) or (n_windows,), or xarray.DataArray
        Reference rates in breaths/min, NaN where unknown. The columns of a plain array are evenly
        spaced over the row, like a signal's samples, and `n` may be any number. A DataArray gives
        their times in its ``time`` coordinate.
    track : xarray.DataArray of dimensions (window, time)
        From a tracker's ``transform``.

    Returns
    -------
    y_true, y_pred : ndarray of shape (n_windows * n_times,)
        The reference and the track at each time point of the track, with the rows concatenated.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.datasets import make_recording
    >>> from skresp.metrics import align_tracks, mean_absolute_error
    >>> from skresp.tracking import PeakInterval
    >>> belt = make_recording("resp", rate=(12, 18), noise=0, random_state=0)
    >>> track = PeakInterval(fs=belt.fs).transform([belt.signal])
    >>> mean_absolute_error(*align_tracks([belt.rate], track)) < 0.1
    True
    """
    if not (isinstance(track, xr.DataArray) and track.dims == ("window", "time")):
        raise ValueError(
            f"track must be a DataArray of (window, time); got {type(track).__name__} of shape "
            f"{np.shape(track)}. It comes from transform, in a pipeline that ends with a tracker."
        )
    labelled = isinstance(y_true, xr.DataArray) and "time" in y_true.indexes
    reference = np.asarray(y_true.transpose(..., "time") if labelled else y_true, dtype=float)
    if reference.ndim == 1:
        reference = reference[np.newaxis] if labelled else reference[:, np.newaxis]
    if reference.ndim != 2 or len(reference) != len(track):
        raise ValueError(
            f"The reference must have a row for each of {len(track)} tracks, but has shape "
            f"{reference.shape}."
        )
    time, n = track["time"].values, reference.shape[1]
    step = time[1] - time[0]
    at = y_true["time"].values if labelled else time[0] + np.arange(n) * step * len(time) / n
    outside = {"left": np.nan, "right": np.nan} if labelled else {}
    aligned = [np.interp(time, at, row, **outside) for row in reference]
    return np.concatenate(aligned), track.values.ravel()


@dataclass(unsafe_hash=True)
class _TrackScorer:
    error: str
    penalty: float | str
    #: Whether metadata routing passes `sample_weight`, or the name under which it does.
    weight_request: bool | str | None = None

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        if is_over_recordings(estimator):  # whose reference is a table of windows
            scorer = make_rate_scorer(self.error, penalty=self.penalty)
            return scorer(estimator, X, y, sample_weight=sample_weight)
        track = estimator.transform(X)
        if "time" not in getattr(track, "dims", ()):
            raise ValueError(
                "A track scorer needs a method that ends with a tracker, but this method's "
                "transform returns no time axis. Use make_rate_scorer for one rate per window."
            )
        weight = check_sample_weight(sample_weight, len(track)).repeat(track.shape[-1])
        error = getattr(_errors, ERRORS[self.error])
        return -error(*align_tracks(y, track), penalty=self.penalty, sample_weight=weight)

    def set_score_request(self, *, sample_weight: bool | str | None) -> "_TrackScorer":
        self.weight_request = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest("make_track_scorer")
        request.score.add_request(param="sample_weight", alias=self.weight_request)
        return request

    def _accept_sample_weight(self) -> bool:
        return True  # a search with several scorers asks


def make_track_scorer(error: str = "mae", *, penalty: float | str = "worst") -> Any:
    """Make a scorer that gives the negative error of a whole track.

    It calls ``transform``, and takes a ``y`` as described in :func:`align_tracks`. Time points
    without an estimate are penalized. The parameters are those of :func:`make_rate_scorer`.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.metrics import make_track_scorer
    >>> from skresp.tracking import PeakInterval
    >>> belt = make_recording("resp", rate=(12, 18), noise=0, random_state=0)
    >>> make_track_scorer()(PeakInterval(fs=belt.fs), [belt.signal], [belt.rate]) > -0.1
    True
    """
    check_params("make_track_scorer", {"error": error, "penalty": penalty}, SCORER_RULES)
    return _TrackScorer(error, penalty)
