"""Time-frequency maps, with axes in Hz and seconds."""

from skresp._compat import set_public_module
from skresp.spectral._hilbert import HilbertSpectrum
from skresp.spectral._morlet import MorletScalogram
from skresp.spectral._synchrosqueezing import FSST, STFT, VSST, WSST

__all__ = ["FSST", "STFT", "VSST", "WSST", "HilbertSpectrum", "MorletScalogram"]
set_public_module(__name__, __all__)
