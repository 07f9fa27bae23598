"""Step 1 of the default: from a waveform to the surrogates that carry the breath."""

from skresp.default._local_surrogates.step import LocalSurrogates

__all__ = ["LocalSurrogates"]
