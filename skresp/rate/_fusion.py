"""Where stored pipelines of format 1 look for this class."""

from skresp.default._windows.spectral import SpectralFusion

__all__ = ["SpectralFusion"]
