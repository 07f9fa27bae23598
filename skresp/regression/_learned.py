"""Where stored pipelines of format 1 look for this class."""

from skresp.default._windows.learned import LearnedFusion

__all__ = ["LearnedFusion"]
