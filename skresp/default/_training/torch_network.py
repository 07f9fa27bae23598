"""The network in PyTorch, for training. Importing this file imports PyTorch."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from skresp._signal.arrays import Array
from skresp.default._network.description import Network

#: In training, all kinds also share an input layer with a row for every feature, so that rare kinds
#: benefit from common ones. `folded` adds it to each kind's own layer at the end.
SHARED = "shared_input"


def _shared_rows(network: Network) -> dict[str, list[int]]:
    """Return where each kind's features are in the shared input layer."""
    names = {kind: network.feature_names(kind) for kind in network.kinds}
    every = list(dict.fromkeys(name for own in names.values() for name in own))
    return {kind: [every.index(name) for name in own] for kind, own in names.items()}


def layers_of(weights: dict[str, Array], network: Network) -> dict[str, Array]:
    """Return the layers from which to continue training."""
    size = 1 + max(map(max, _shared_rows(network).values()))
    layers = {name: weights[name] for name in network.layer_shapes()}
    return layers | {SHARED: np.zeros((size, network.width), dtype=np.float32)}


def initial_layers(network: Network, rng: np.random.Generator) -> dict[str, Array]:
    """Draw random initial layers. Every block starts as the identity."""
    zeros = {name: np.zeros(shape) for name, shape in network.layer_shapes().items()}
    layers, longest = layers_of(zeros, network), max(map(len, _shared_rows(network).values()))
    for name, values in layers.items():
        if not name.startswith("input_") and not name.endswith(("_frames", "_bias")):
            n_inputs = longest if name == SHARED else np.prod(values.shape[:-1])
            gain = 0.1 if name.startswith("output") or name.endswith("_pooled") else 1
            layers[name] = gain * rng.standard_normal(values.shape) / np.sqrt(n_inputs)
    return {name: values.astype(np.float32) for name, values in layers.items()}


def folded(layers: dict[str, Any], network: Network) -> dict[str, Any]:
    """Add the shared input layer to each kind's own. It takes arrays or tensors."""
    own = {name: values for name, values in layers.items() if name != SHARED}
    for kind, rows in _shared_rows(network).items():
        own[f"input_{kind}"] = own[f"input_{kind}"] + layers[SHARED][rows]
    return own


def _convolve(x: Tensor, taps: Tensor, bias: Tensor | None, bins: int, frames: int) -> Tensor:
    kernel = taps.permute(2, 1, 0).unsqueeze(3 if bins else 2)
    return functional.conv2d(x, kernel, bias, 1, (bins, frames), (bins or 1, frames or 1))


def _mix(x: Tensor, matrix: Tensor) -> Tensor:
    """Apply a matrix to the width of (crop, width, rate, frame), which is last in memory."""
    return (x.permute(0, 2, 3, 1) @ matrix).permute(0, 3, 1, 2)


def _input_layer(features: Tensor, matrices: Tensor) -> Tensor:
    x = features.flatten(2).mT @ matrices.expand(len(features), -1, -1)
    return x.unflatten(1, features.shape[2:]).permute(0, 3, 1, 2)


def forward(
    network: Network,
    weights: dict[str, Tensor],
    features: Tensor,
    kinds: Sequence[str],
    second: Callable[[Array], Array],
) -> list[Tensor]:
    """Return both halves' scores, of shape (crop, rate, frame). The second's frames are of 2 s.

    `features` are padded with zeros to the most that a crop has, and set the precision. `second`
    turns the first half's distributions into the second features.
    """
    w = {name: values.to(features.dtype) for name, values in weights.items()}
    entries = [w[f"input_{kind}"] for kind in kinds]
    x = _input_layer(features, torch.nn.utils.rnn.pad_sequence(entries, batch_first=True))
    scores: list[Tensor] = []
    for half, blocks in enumerate(network.halves):
        if half:
            more = torch.from_numpy(second(scores[0].detach().softmax(1).numpy()))
            x = x + _input_layer(more.to(x.dtype), w["second"])
        for i, block in enumerate(blocks):
            name = f"block{half}{i}"
            inner = _convolve(x, w[f"{name}_rates"], w[f"{name}_bias"], block.bins, 0)
            if block.pooled:
                now, overall, over_time = w[f"{name}_pooled"]
                best = functional.max_pool2d(x, (x.shape[2], 1))
                inner += _mix(best, now) + _mix(best.mean(3, keepdim=True), overall)
                inner += _mix(functional.avg_pool2d(x, (1, x.shape[3])), over_time)
            x = _convolve(inner.relu_(), w[f"{name}_frames"], None, 0, block.frames).add_(x)
        scores.append((x.permute(0, 2, 3, 1) @ w[f"output{half}"]).flatten(2).float())
    return scores


def loss(scores: list[Tensor], target: Tensor) -> Tensor:
    """Cross-entropy over the frames that have a target. The first half counts for less."""
    coarse = target.unflatten(2, (scores[0].shape[2], -1)).sum(3)
    first, last = (
        -(t * s.log_softmax(1)).sum() for t, s in zip((coarse, target), scores, strict=True)
    )
    return (last + 0.3 * first) / target.sum().clamp(1)


class Muon:
    """Momentum whose updates are made orthogonal (Jordan et al., 2024), for (3, n, n) weights.

    On a network this small it needs far fewer steps than Adam. PyTorch's takes only matrices.
    """

    def __init__(self, weights: Iterable[Tensor]) -> None:
        self.weights = list(weights)
        self.momentum = torch.zeros(len(self.weights), *self.weights[0].flatten(0, 1).shape)

    @torch.no_grad()
    def step(self, rate: float, decay: float) -> None:
        gradient = torch.stack([w.grad.flatten(0, 1) for w in self.weights])  # type: ignore[union-attr]
        self.momentum.lerp_(gradient, 0.05)
        x = gradient.lerp(self.momentum, 0.95)
        x = x / (x.norm(dim=(1, 2), keepdim=True) + 1e-12)
        for _ in range(5):  # Newton-Schulz
            gram = x.mT @ x
            x = 3.4445 * x + x @ (-4.775 * gram + 2.0315 * gram @ gram)
        for weight, update in zip(self.weights, x, strict=True):
            weight.mul_(1 - rate * decay).sub_(update.view_as(weight), alpha=rate)


class Optimizer:
    """Holds the weights and their exponential moving average. Muon updates the blocks, AdamW the
    rest.
    """

    def __init__(self, start: dict[str, Array]) -> None:
        self.weights = {name: torch.tensor(w).float().requires_grad_() for name, w in start.items()}
        self.mean = {name: w.detach().clone() for name, w in self.weights.items()}
        inner = [name for name in start if name.endswith(("_rates", "_frames", "_pooled"))]
        outer = [w for name, w in self.weights.items() if name not in inner]
        self.muon = Muon(self.weights[name] for name in inner)
        self.adam = torch.optim.AdamW(outer, betas=(0.9, 0.98), weight_decay=0.02)

    def step(self, rate: float, share_in_mean: float) -> None:
        torch.nn.utils.clip_grad_norm_(self.weights.values(), 3.0, error_if_nonfinite=True)
        self.adam.param_groups[0]["lr"] = 0.5 * rate
        self.adam.step()
        self.muon.step(rate, decay=0.03)
        for name, w in self.weights.items():
            w.grad = None
            self.mean[name].lerp_(w.detach(), share_in_mean)

    def state(self) -> tuple[Any, ...]:
        return self.weights, self.mean, self.muon.momentum, self.adam.state_dict()

    @torch.no_grad()
    def restore(self, state: tuple[Any, ...]) -> None:
        weights, self.mean, self.muon.momentum, adam = state
        self.adam.load_state_dict(adam)
        for name, w in self.weights.items():
            w.copy_(weights[name])
