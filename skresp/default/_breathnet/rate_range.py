"""Holding the distributions to the range of rates that the user expects."""

import numpy as np

from skresp._signal.arrays import Array
from skresp.default._network.grid import RATES

#: The prior odds of a rate outside the user's range.
_ODDS_OUTSIDE = 0.1


def bins_within(rate_range: tuple[float, float]) -> Array:
    """Mark the rates of the grid that lie in a range, or else the nearest."""
    low, high = rate_range
    if high < RATES[0] or low > RATES[-1]:
        raise ValueError(
            f"rate_range={tuple(rate_range)} must overlap "
            f"{RATES[0]:.2g} to {RATES[-1]:.0f} a minute."
        )
    outside = np.maximum(np.log(low / RATES), np.log(RATES / high)).clip(0)
    return outside == outside.min()


def within_range(probabilities: Array, rate_range: tuple[float, float]) -> tuple[Array, Array]:
    """Return each frame's distribution within the range, and the probability of the range."""
    inside = (probabilities + 1e-9) * bins_within(rate_range)[:, np.newaxis]
    share = inside.sum(axis=0).clip(max=1)
    return inside / inside.sum(axis=0), share / (share + _ODDS_OUTSIDE * (1 - share))
