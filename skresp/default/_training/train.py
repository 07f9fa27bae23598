"""Training the network."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from skresp._core.batch import Array
from skresp._core.deep import torch_session
from skresp._core.params import KINDS
from skresp.default._network.features import features, second_features
from skresp.default._network.grid import HOP, RATES, by_frame, n_frames, position
from skresp.default._training import augment
from skresp.default._training.examples import Example

#: Frames in a crop, crops in a step, and the share of such steps. Short crops teach lone windows.
_CROPS = {(4, 32): 0.03, (8, 24): 0.04, (16, 20): 0.13, (64, 8): 0.5, (128, 5): 0.3}


def target(rate: Array, present: Array) -> Array:
    """Spread each frame's rate over the nearest bins. A frame without one gets zeros."""
    rate = by_frame(rate)
    known = np.isfinite(rate) & (by_frame(present) > 0)
    distance = np.arange(len(RATES))[:, np.newaxis] - position(np.nan_to_num(rate))
    bell = np.exp(-0.5 * (distance / 0.6) ** 2)
    return (known * bell / bell.sum(axis=0)).astype(np.float32)


class Crops:
    """Draws examples by their weights, and crops from them."""

    def __init__(self, examples: Sequence[Example], weights: Array, augmentation: float) -> None:
        self.examples, self.augmentation = examples, augmentation
        weights = weights * [len(example.labelled) > 0 for example in examples]
        self.chances = weights / weights.sum()
        #: Frames in the longest example. A longer crop would only be padded.
        self.longest = n_frames(max(len(example.sensor) for example in examples))
        marked = np.array([e.breaths is not None and len(e.breaths) > 4 for e in examples])
        kinds = np.array([example.sensor.kind for example in examples])
        self.hosts = {kind: self.chances * marked * (kinds == kind) for kind in KINDS}

    def draw(self, n: int, rng: Generator) -> augment.Crop:
        i = rng.choice(len(self.examples), p=self.chances)
        example, hosts = self.examples[i], self.hosts[self.examples[i].sensor.kind]
        change = rng.random() / max(self.augmentation, 1e-9)
        if change < 0.6 and hosts[i]:
            other = self.examples[rng.choice(len(hosts), p=hosts / hosts.sum())]
            swap = example.sensor.kind != "scg" and rng.random() < 0.5
            sensor, rate = augment.breathing_anew(example, other if swap else example, n, rng)
        elif 0.6 <= change < 1:
            sensor, rate = augment.at_another_speed(example, n, rng)
        else:
            sensor, rate = augment.as_it_is(example, n, rng)
        if self.augmentation and rng.random() < 0.85:
            sensor = augment.through_another_device(sensor, rng)
        return sensor, rate


def train(
    crops: Crops,
    start: dict[str, Array] | None,
    *,
    n_steps: int,
    learning_rate: float,
    seed: int,
    bfloat16: bool = False,
    report: Callable[[float], object] | None = None,
) -> dict[str, Array]:
    """Train from `start`, or from nothing, and return the mean of the last steps' weights."""
    with torch_session("Training BreathNet", seed, n_jobs=1) as torch:
        from skresp.default._training import torch_network as network

        rng = np.random.default_rng(seed)
        start = network.initial_weights(rng) if start is None else start
        weights = {name: torch.tensor(w).float().requires_grad_() for name, w in start.items()}
        inner = [name for name in weights if name.endswith(("_rates", "_frames", "_pooled"))]
        muon = network.Muon(weights[name] for name in inner)
        outer = [w for name, w in weights.items() if name not in inner]
        adam = torch.optim.AdamW(outer, betas=(0.9, 0.98), weight_decay=0.02)
        mean = {name: w.detach().clone() for name, w in weights.items()}
        for step in range(n_steps):
            n, size = list(_CROPS)[rng.choice(len(_CROPS), p=list(_CROPS.values()))]
            n = min(n, crops.longest)
            sensors, rates = zip(*(crops.draw(n * HOP, rng) for _ in range(size)), strict=True)
            first, whitened = zip(*map(features, sensors), strict=True)
            scores = network.forward(
                weights,
                torch.from_numpy(np.stack(first)).to(torch.bfloat16 if bfloat16 else torch.float32),
                torch.tensor([KINDS.index(sensor.kind) for sensor in sensors]),
                lambda chances, z=whitened: np.stack(list(map(second_features, z, chances))),  # type: ignore[misc]
            )
            wanted = [target(r, s.present) for s, r in zip(sensors, rates, strict=True)]
            loss = network.loss(scores, torch.from_numpy(np.stack(wanted)))
            loss.backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 3.0, error_if_nonfinite=True)
            rate = learning_rate * min((step + 1) / 30, 1, 1.5 * (1.01 - step / n_steps))
            adam.param_groups[0]["lr"] = 0.5 * rate
            adam.step()
            muon.step(rate, decay=0.03)
            for name, w in weights.items():
                w.grad = None
                mean[name].lerp_(w.detach(), min(1, 25 / n_steps))
            if report is not None:
                report(loss.item())
        return {name: w.numpy() for name, w in mean.items()}
