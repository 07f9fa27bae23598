"""The network's architecture, which is stored with its weights for NumPy and PyTorch to run.

An input layer for each kind of sensor maps the features to `width` values per rate and frame.
Residual blocks follow, in two halves. Each half ends in a distribution over rates, and the second
also gets features derived from the first one's.
"""

import json
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from skresp._base.sensor_table import FS, Kind
from skresp._signal.arrays import Array
from skresp.default._network.grid import FRAME


class ResidualBlock(NamedTuple):
    """A convolution over three rates, a ReLU and one over three frames, added to its input."""

    #: The dilation in rate. 12 bins reach half and twice the rate; 19 a third and three times.
    bins: int
    #: The dilation in time.
    frames: int
    #: Whether it also sees the maximum over rates, now and overall, and each rate's mean over time.
    pooled: bool = False


@dataclass(frozen=True)
class KindInputs:
    """The surrogates of one kind that the network was trained on. It ignores any others."""

    channels: tuple[str, ...]
    #: Channels to zero if a high-pass filter has removed the baseline.
    dropped_if_high_passed: tuple[str, ...] = ()

    @classmethod
    def of(cls, kind: Kind) -> Self:
        detects_high_pass = kind.needs_pulse and "amplitude" in kind.measures
        return cls(kind.surrogates(), (*kind.offsets, "baseline") if detects_high_pass else ())


@dataclass(frozen=True)
class Network:
    kinds: dict[str, KindInputs]
    #: Features by name: those of each channel, those of a sensor as a whole, those that the second
    #: half adds, and those that give the confidence of a window's rate and of a breath.
    channel_features: tuple[str, ...]
    features: tuple[str, ...]
    second_features: tuple[str, ...]
    calibration_features: tuple[str, ...]
    breath_features: tuple[str, ...]
    width: int
    halves: tuple[tuple[ResidualBlock, ...], tuple[ResidualBlock, ...]]
    #: In seconds: the frame length, a multiple of the output's, and the longest chunk.
    frame: float
    reach: float

    @property
    def hop(self) -> int:
        """Samples of the surrogates in a frame."""
        return round(self.frame * FS)

    @property
    def n_outputs(self) -> int:
        """How many distributions it gives for each of its frames."""
        return round(self.frame / FRAME)

    def inputs_of(self, kind: str) -> KindInputs:
        if kind not in self.kinds:
            raise ValueError(
                f"These weights were trained on the kinds {sorted(self.kinds)}, and not {kind!r}. "
                "Train them on that kind with BreathNetRegressor."
            )
        return self.kinds[kind]

    def feature_names(self, kind: str) -> list[str]:
        """Name the rows of a kind's input layer."""
        channels = self.inputs_of(kind).channels
        of_channels = [
            f"{name}:{channel}" for name in self.channel_features for channel in channels
        ]
        return [*of_channels, *self.features]

    def with_kind(self, kind: Kind) -> Self:
        return replace(self, kinds=self.kinds | {kind.name: KindInputs.of(kind)})

    def layer_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape of each layer's weights, which ends with its inputs and its outputs."""
        width, taps = self.width, (3, self.width, self.width)
        shapes: dict[str, tuple[int, ...]] = {
            f"input_{kind}": (len(self.feature_names(kind)), width) for kind in self.kinds
        }
        shapes["second"] = len(self.second_features), width
        for half, blocks in enumerate(self.halves):
            shapes[f"output{half}"] = width, self.n_outputs if half else 1
            for i, block in enumerate(blocks):
                name = f"block{half}{i}"
                shapes |= {f"{name}_rates": taps, f"{name}_frames": taps, f"{name}_bias": (width,)}
                shapes |= {f"{name}_pooled": taps} if block.pooled else {}
        return shapes

    def to_array(self) -> Array:
        """Return the description as the bytes of a JSON text, so that weights are all numbers."""
        return np.frombuffer(json.dumps(asdict(self)).encode(), dtype=np.uint8).copy()

    @classmethod
    def from_array(cls, description: Array) -> "Network":
        return _parsed(np.asarray(description).astype(np.uint8).tobytes())


@lru_cache(maxsize=16)
def _parsed(text: bytes) -> Network:
    fields = json.loads(text)
    fields |= {name: tuple(fields[name]) for name in fields if name.endswith("features")}
    fields["kinds"] = {
        kind: KindInputs(**{name: tuple(channels) for name, channels in inputs.items()})
        for kind, inputs in fields["kinds"].items()
    }
    fields["halves"] = tuple(
        tuple(ResidualBlock(*block) for block in half) for half in fields["halves"]
    )
    network = Network(**fields)
    dilations = [step for half in network.halves for block in half for step in block[:2]]
    are_counts = all(type(n) is int and 0 < n <= 1000 for n in (network.width, *dilations))
    is_whole = network.n_outputs >= 1 and network.frame == network.n_outputs * FRAME
    fits_overlap = network.reach >= max(120, 8 * network.frame)  # for pieces that overlap
    if not (are_counts and is_whole and fits_overlap and len(network.halves) == 2):
        raise ValueError("The network's width, dilations, frame or reach are out of range.")
    return network
