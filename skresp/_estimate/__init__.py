"""From a recording to a table of rates or of breaths, at once or chunk by chunk."""

from skresp._estimate._api import StreamEstimator, estimate
from skresp._estimate._breaths import estimate_breaths

__all__ = ["StreamEstimator", "estimate", "estimate_breaths"]
