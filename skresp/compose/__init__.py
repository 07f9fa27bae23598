"""Meta-estimators that apply steps to each channel, or in parallel."""

from skresp._compat import set_public_module
from skresp.compose._each_channel import EachChannel
from skresp.compose._fitted_rate import _AtFittedRate as _AtFittedRate  # model files name it
from skresp.compose._union import ChannelUnion

__all__ = ["ChannelUnion", "EachChannel"]
set_public_module(__name__, [*__all__, "_AtFittedRate"])
