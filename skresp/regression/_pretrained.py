"""Where stored pipelines of format 1 look for this class."""

from skresp.default._windows.pretrained import PretrainedFusion

__all__ = ["PretrainedFusion"]
