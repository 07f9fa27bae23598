"""The steps of the methods that fuse many surrogates."""

from typing import Any

from skresp.default import BreathNet, Context, CountedRate, LocalSurrogates
from skresp.extraction import Surrogates
from skresp.rate import SmartFusion


def smart_fusion() -> list[Any]:
    return [Surrogates(repair=False), SmartFusion()]


def breathnet(kind: str | tuple[str, ...] = "ppg", weights: Any = None) -> list[Any]:
    return [LocalSurrogates(kind), BreathNet(weights), Context(), CountedRate(weights)]


def fused(last: type, kind: str | tuple[str, ...] = "ppg") -> list[Any]:
    return [Surrogates(kind), last()]
