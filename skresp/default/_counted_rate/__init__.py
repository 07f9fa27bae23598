"""Step 4 of the default: from the distributions to each window's rate and its confidence."""

from skresp.default._counted_rate.step import CountedRate

__all__ = ["CountedRate"]
