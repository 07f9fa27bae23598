"""Trained rate estimators."""

from skresp._compat import set_public_module
from skresp.regression._gba import GBARegressor
from skresp.regression._learned import LearnedFusion
from skresp.regression._lstm import LSTMRegressor
from skresp.regression._pretrained import PretrainedFusion
from skresp.regression._svr import SVRegressor

__all__ = ["GBARegressor", "LSTMRegressor", "LearnedFusion", "PretrainedFusion", "SVRegressor"]
set_public_module(__name__, __all__)
