"""Plots, as scikit-learn Displays. Each draws on one ``ax``, and stores it as ``ax_``."""

from skresp._compat import set_public_module
from skresp.plotting._breath_display import BreathDisplay
from skresp.plotting._evaluation import BlandAltmanDisplay, ComparisonDisplay, CoverageDisplay
from skresp.plotting._rates import HilbertSpectrumDisplay, RateDisplay, TimeFrequencyDisplay
from skresp.plotting._results import SummaryDisplay, WaveformDisplay
from skresp.plotting._signals import ModesDisplay, SignalDisplay
from skresp.plotting._steps import StepsDisplay

__all__ = [
    "BlandAltmanDisplay",
    "BreathDisplay",
    "ComparisonDisplay",
    "CoverageDisplay",
    "HilbertSpectrumDisplay",
    "ModesDisplay",
    "RateDisplay",
    "SignalDisplay",
    "StepsDisplay",
    "SummaryDisplay",
    "TimeFrequencyDisplay",
    "WaveformDisplay",
]
set_public_module(__name__, __all__)
