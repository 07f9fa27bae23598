"""Names that have moved to `_series`."""

from skresp.io._series import Recording, aligned, origins_of, together

__all__ = ["Recording", "aligned", "origins_of", "together"]
