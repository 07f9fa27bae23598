"""The rule for withholding an estimate that is no better than a guess."""

import numpy as np

from skresp._base.params import FRACTION, PROPER_FRACTION, one_of
from skresp._signal.arrays import Array

MIN_CONFIDENCE_RULE = [*FRACTION, *PROPER_FRACTION, *one_of("auto")]
#: The default method covers 3 to 90 breaths/min. With a margin, these are its limits.
MIN_RATE, MAX_RATE = 2.76, 92.7
#: "auto" keeps an estimate with at least this confidence.
AUTO_CONFIDENCE = 0.5
#: The confidence refers to a fixed 2 breaths/min, so it is low at fast rates, and it is capped in
#: a long pause. "auto" therefore also keeps an estimate whose 90% interval is narrower than this
#: fraction of the rate or this many breaths/min, unless its confidence is negligible.
NARROW_FRACTION, NARROW_WIDTH, NEGLIGIBLE_CONFIDENCE = 0.5, 6.0, 0.15
#: From a sensor that shows pauses, it also keeps an interval that lies under this many breaths/min.
#: Otherwise a mean would lose just the windows with a pause.
MAX_RATE_WITH_PAUSE = 12.0
#: In such a window, the interval may also span from the pause to the rate of the breaths around
#: it. Its lower end is then further from the rate than this ratio, and its upper end closer.
MAX_RATIO_WITH_PAUSE = 2.5


def is_unclear(estimates: Array, min_confidence: float | str, shows_pauses: bool = False) -> Array:
    """Mark the rows of rate, low, high and confidence that `min_confidence` withholds."""
    rate, low, high, confidence = estimates.T
    if not isinstance(min_confidence, str):
        return np.isfinite(rate) & (confidence < min_confidence)
    is_narrow = high - low < np.maximum(NARROW_FRACTION * rate, NARROW_WIDTH)
    is_narrow |= shows_pauses & (high < MAX_RATE_WITH_PAUSE)
    is_clear = (confidence >= AUTO_CONFIDENCE) | (is_narrow & (confidence >= NEGLIGIBLE_CONFIDENCE))
    spans_pause = (low < rate / MAX_RATIO_WITH_PAUSE) & (high < MAX_RATIO_WITH_PAUSE * rate)
    is_clear |= shows_pauses & spans_pause & (rate < MAX_RATE_WITH_PAUSE)
    is_in_range = (rate >= MIN_RATE) & (rate <= MAX_RATE)
    return np.isfinite(rate + confidence) & ~(is_clear & is_in_range)


def withhold_unclear(estimates: Array, min_confidence: float | str) -> Array:
    """Set the rate and the interval of unclear rows to NaN. Their confidence is kept."""
    result = estimates.copy()
    result[is_unclear(estimates, min_confidence), :3] = np.nan
    return result
