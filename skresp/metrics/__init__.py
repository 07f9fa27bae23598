"""Errors, agreement statistics, and scorers that penalize unanswered windows."""

from skresp._compat import set_public_module
from skresp.metrics._agreement import (
    ICC,
    BlandAltman,
    ProportionalBias,
    bland_altman,
    icc,
    proportional_bias,
)
from skresp.metrics._breath_matching import BreathMatch, match_breaths
from skresp.metrics._errors import (
    coverage,
    coverage_probability,
    max_error,
    mean_absolute_error,
    mean_error,
    median_absolute_error,
    relative_accuracy,
    root_mean_squared_error,
)
from skresp.metrics._risk_coverage import area_under_risk_coverage
from skresp.metrics._scorers import _RateScorer as _RateScorer  # stored searches name it
from skresp.metrics._scorers import (
    coverage_scorer,
    cp2_scorer,
    make_coverage_scorer,
    make_rate_scorer,
    neg_aurc_scorer,
    neg_mae_scorer,
    neg_rmse_scorer,
)
from skresp.metrics._summary import summarize, summarize_by_subject
from skresp.metrics._tracks import _TrackScorer as _TrackScorer  # stored searches name it
from skresp.metrics._tracks import align_tracks, make_track_scorer

__all__ = [
    "ICC",
    "BlandAltman",
    "BreathMatch",
    "ProportionalBias",
    "align_tracks",
    "area_under_risk_coverage",
    "bland_altman",
    "coverage",
    "coverage_probability",
    "coverage_scorer",
    "cp2_scorer",
    "icc",
    "make_coverage_scorer",
    "make_rate_scorer",
    "make_track_scorer",
    "match_breaths",
    "max_error",
    "mean_absolute_error",
    "mean_error",
    "median_absolute_error",
    "neg_aurc_scorer",
    "neg_mae_scorer",
    "neg_rmse_scorer",
    "proportional_bias",
    "relative_accuracy",
    "root_mean_squared_error",
    "summarize",
    "summarize_by_subject",
]
set_public_module(__name__, [*__all__, "_RateScorer", "_TrackScorer"])
