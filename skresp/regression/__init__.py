"""Trained last steps."""

from skresp._fusions import LearnedFusion, PretrainedFusion
from skresp.regression._gba import GBARegressor
from skresp.regression._lstm import LSTMRegressor
from skresp.regression._svr import SVRegressor

__all__ = ["GBARegressor", "LSTMRegressor", "LearnedFusion", "PretrainedFusion", "SVRegressor"]
