"""The steps of the methods that fuse many surrogates."""

from typing import Any

from skresp._base.sensor_table import BREATH
from skresp._base.sensors import is_intervals
from skresp.default import BreathNet, Context, CountedRate, LocalSurrogates
from skresp.extraction import IntervalSeries, Surrogates
from skresp.rate import SmartFusion

Kinds = str | tuple[str, ...]


def smart_fusion() -> list[Any]:
    return [Surrogates(repair=False), SmartFusion()]


def breathnet(
    kind: Kinds = "ppg",
    weights: Any = None,
    rate_range: tuple[float, float] | None = None,
) -> list[Any]:
    steps = [
        LocalSurrogates(kind, vibration=True),
        BreathNet(weights, rate_range=rate_range),
        Context(),
        CountedRate(weights),
    ]
    return [IntervalSeries(), *steps] if is_intervals(kind) else steps


def surrogates(kind: Kinds) -> list[Any]:
    if is_intervals(kind):  # their series is a breathing waveform, like a belt's
        return [IntervalSeries(), Surrogates(BREATH)]
    return [Surrogates(kind)]


def fused(last: type, kind: Kinds = "ppg") -> list[Any]:
    return [*surrogates(kind), last()]
