"""The network in PyTorch, for training. Importing this file imports PyTorch."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from skresp._core.params import ALL_KINDS
from skresp._numerics.arrays import Array
from skresp.default._network.features import FEATURES, SECOND_FEATURES
from skresp.default._network.layers import HALVES, WIDTH


def initial_weights(rng: np.random.Generator) -> dict[str, Array]:
    """Draw weights of shape (..., inputs, outputs). Every block starts as the identity."""

    def drawn(*shape: int) -> Array:
        return rng.standard_normal(shape) / np.sqrt(np.prod(shape[:-1]))

    weights = {"input": drawn(len(FEATURES), WIDTH), "second": drawn(len(SECOND_FEATURES), WIDTH)}
    weights["input_by_kind"] = np.zeros((len(ALL_KINDS), len(FEATURES), WIDTH))
    for half, blocks in enumerate(HALVES):
        weights[f"output{half}"] = 0.1 * drawn(WIDTH, 1)[:, 0]
        for i, block in enumerate(blocks):
            name = f"block{half}{i}"
            weights[f"{name}_rates"] = drawn(3, WIDTH, WIDTH)
            weights[f"{name}_frames"] = np.zeros((3, WIDTH, WIDTH))
            weights[f"{name}_bias"] = np.zeros(WIDTH)
            if block.pooled:
                weights[f"{name}_pooled"] = 0.1 * drawn(3, WIDTH, WIDTH)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def _convolve(x: Tensor, taps: Tensor, bias: Tensor | None, bins: int, frames: int) -> Tensor:
    kernel = taps.permute(2, 1, 0).unsqueeze(3 if bins else 2)
    return functional.conv2d(x, kernel, bias, 1, (bins, frames), (bins or 1, frames or 1))


def _mix(x: Tensor, matrix: Tensor) -> Tensor:
    """Apply a matrix to the width of (crop, width, rate, frame), which is last in memory."""
    return (x.permute(0, 2, 3, 1) @ matrix).permute(0, 3, 1, 2)


def _enter(features: Tensor, matrices: Tensor) -> Tensor:
    x = features.flatten(2).mT @ matrices.expand(len(features), -1, -1)
    return x.unflatten(1, features.shape[2:]).permute(0, 3, 1, 2)


def forward(
    weights: dict[str, Tensor], features: Tensor, kinds: Tensor, second: Callable[[Array], Array]
) -> list[Tensor]:
    """Return both halves' scores, of shape (crop, rate, frame), in the features' precision.

    `second` turns the first half's distributions into the second features.
    """
    w = {name: values.to(features.dtype) for name, values in weights.items()}
    x = _enter(features, w["input"] + w["input_by_kind"][kinds])
    scores: list[Tensor] = []
    for half, blocks in enumerate(HALVES):
        if half:
            more = torch.from_numpy(second(scores[0].detach().softmax(1).numpy()))
            x = x + _enter(more.to(x.dtype), w["second"])
        for i, block in enumerate(blocks):
            name = f"block{half}{i}"
            inner = _convolve(x, w[f"{name}_rates"], w[f"{name}_bias"], block.bins, 0)
            if block.pooled:
                now, overall, usual = w[f"{name}_pooled"]
                best = functional.max_pool2d(x, (x.shape[2], 1))
                inner += _mix(best, now) + _mix(best.mean(3, keepdim=True), overall)
                inner += _mix(functional.avg_pool2d(x, (1, x.shape[3])), usual)
            x = _convolve(inner.relu_(), w[f"{name}_frames"], None, 0, block.frames).add_(x)
        scores.append(_mix(x, w[f"output{half}"][:, None])[:, 0].float())
    return scores


def loss(scores: list[Tensor], target: Tensor) -> Tensor:
    """Cross-entropy over the frames that have a target. The first half counts for less."""
    first, last = (-(target * s.log_softmax(1)).sum() / target.sum().clamp(1) for s in scores)
    return last + 0.3 * first


class Muon:
    """Momentum whose updates are made orthogonal (Jordan et al., 2024), for (3, n, n) weights.

    On a network this small it needs far fewer steps than Adam. PyTorch's takes only matrices.
    """

    def __init__(self, weights: Iterable[Tensor]) -> None:
        self.weights = list(weights)
        self.momentum = torch.zeros(len(self.weights), 3 * WIDTH, WIDTH)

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
    """Holds the weights and their running mean. Muon steps the blocks, and AdamW the rest."""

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

    @torch.no_grad()
    def undo_but_for(self, kinds: Iterable[str], start: dict[str, Array]) -> None:
        """Put all weights back to `start`, but for those kinds' own input layers."""
        others = [i for i, kind in enumerate(ALL_KINDS) if kind not in kinds]
        for name, w in (*self.weights.items(), *self.mean.items()):
            rows = others if name == "input_by_kind" else slice(None)
            w[rows] = torch.tensor(start[name])[rows]

    def state(self) -> tuple[Any, ...]:
        return self.weights, self.mean, self.muon.momentum, self.adam.state_dict()

    @torch.no_grad()
    def restore(self, state: tuple[Any, ...]) -> None:
        weights, self.mean, self.muon.momentum, adam = state
        self.adam.load_state_dict(adam)
        for name, w in self.weights.items():
            w.copy_(weights[name])
