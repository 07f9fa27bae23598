"""Step 2 of the default: from the surrogates to a distribution over rates for every 2 s."""

from skresp.default._breathnet.step import BreathNet

__all__ = ["BreathNet"]
