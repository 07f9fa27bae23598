"""The default method, ``breathnet``: its steps, and an estimator that trains it."""

from skresp._compat import set_public_module
from skresp.default._breathnet import BreathNet
from skresp.default._breaths._waveform import BreathingWaveform
from skresp.default._context import Context
from skresp.default._counted_rate import CountedRate
from skresp.default._local_surrogates import LocalSurrogates
from skresp.default._regressor import BreathNetRegressor

__all__ = [
    "BreathNet",
    "BreathNetRegressor",
    "BreathingWaveform",
    "Context",
    "CountedRate",
    "LocalSurrogates",
]
set_public_module(__name__, __all__)
