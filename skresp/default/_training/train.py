"""Training the network."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from skresp._base.deep import torch_session
from skresp._signal.arrays import Array
from skresp._signal.draws import pick
from skresp.default._network.description import Network
from skresp.default._network.features import features, second_features
from skresp.default._network.grid import HOP, RATES, by_frame, n_frames, position
from skresp.default._network.weights import Weights
from skresp.default._training import augment
from skresp.default._training.disturb import perturb, with_gait
from skresp.default._training.examples import Example

#: The probability of each (frames per crop, crops per batch). Short crops cover isolated windows.
_BATCH_SHAPES = {
    (4, 32): 0.03,
    (8, 24): 0.04,
    (16, 20): 0.22,
    (64, 8): 0.42,
    (128, 5): 0.21,
    (240, 3): 0.08,
}
_SAVE_EVERY = 100  # steps
#: Probability that an augmented crop is resynthesized. The others are time-stretched.
_P_RESYNTHESIS = 0.6
#: Probabilities that resynthesis uses another recording's residual, and that any crop is perturbed.
_P_OTHER_RESIDUAL, _P_PERTURBATION = 0.5, 0.85
#: Standard deviation of the soft target, in bins: enough to place a rate between two bins.
_TARGET_SD = 0.6
#: Steps over which the learning rate rises. It falls over the last two thirds.
_WARM_UP = 30


def target(rate: Array, present: Array) -> Array:
    """Spread each frame's rate over the nearest bins, or over all for `NO_BREATH`.

    A frame without a rate gets zeros.
    """
    rate = by_frame(rate)
    known = np.isfinite(rate) & (by_frame(present) > 0)
    distance = np.arange(len(RATES))[:, np.newaxis] - position(np.nan_to_num(rate))
    bell = np.exp(-0.5 * (distance / _TARGET_SD) ** 2 * ~(rate < 0))
    return (known * bell / bell.sum(axis=0)).astype(np.float32)


class Crops:
    """Samples examples by their weights, and draws augmented crops from them.

    A crop whose rate never exceeds `min_rate` is unlabelled, unless its label is `NO_BREATH`.
    """

    def __init__(
        self,
        examples: Sequence[Example],
        weights: Array,
        augmentation: float,
        min_rate: float = -np.inf,
    ) -> None:
        self.examples, self.augmentation, self.min_rate = examples, augmentation, min_rate
        weights = weights * [len(example.labelled) > 0 for example in examples]
        self.probabilities = weights / weights.sum()
        #: Frames in the longest example. A longer crop would only be padded.
        self.longest = n_frames(max(len(example.sensor) for example in examples))
        marked = np.array([e.breaths is not None and len(e.breaths) > 4 for e in examples])
        kinds = np.array([example.sensor.kind.name for example in examples])
        self.hosts = {kind: self.probabilities * marked * (kinds == kind) for kind in set(kinds)}

    def draw(self, n: int, rng: Generator) -> augment.Crop:
        i = rng.choice(len(self.examples), p=self.probabilities)
        example, hosts = self.examples[i], self.hosts[self.examples[i].sensor.kind.name]
        change = rng.random() / max(self.augmentation, 1e-9)
        if change < _P_RESYNTHESIS and hosts[i]:
            other = self.examples[rng.choice(len(hosts), p=hosts / hosts.sum())]
            swap = not example.sensor.kind.has_axes and rng.random() < _P_OTHER_RESIDUAL
            sensor, rate = augment.resynthesized(example, other if swap else example, n, rng)
        elif _P_RESYNTHESIS <= change < 1 and example.is_stretchable:
            sensor, rate = augment.time_stretched(example, n, rng)
        else:
            sensor, rate = augment.unaugmented(example, n, rng)
        if self.augmentation and rng.random() < _P_PERTURBATION:
            sensor = perturb(with_gait(sensor, rate, rng), rng)
        if not (rate > self.min_rate).any():
            rate = np.where(rate < 0, rate, np.nan)
        return sensor, rate


def _loss(
    network: Network, layers: dict[str, Any], crops: Crops, rng: Generator, bfloat16: bool
) -> Any:
    """Draw one step's crops, and return the network's loss on them."""
    import torch

    from skresp.default._training import torch_network

    n, size = pick(rng, _BATCH_SHAPES)
    n_times = network.hop * n_frames(HOP * min(n, crops.longest), network.hop)
    sensors, rates = zip(*(crops.draw(n_times, rng) for _ in range(size)), strict=True)
    first, whitened = zip(*(features(sensor, network) for sensor in sensors), strict=True)
    padded = torch.nn.utils.rnn.pad_sequence(list(map(torch.from_numpy, first)), batch_first=True)
    scores = torch_network.forward(
        network,
        torch_network.folded(layers, network),
        padded.to(torch.bfloat16 if bfloat16 else torch.float32),
        [sensor.kind.name for sensor in sensors],
        lambda first_half: np.stack(
            [second_features(z, p, network) for z, p in zip(whitened, first_half, strict=True)]
        ),
    )
    wanted = [target(rate, sensor.present) for sensor, rate in zip(sensors, rates, strict=True)]
    return torch_network.loss(scores, torch.from_numpy(np.stack(wanted)))


def train(
    crops: Crops,
    network: Network,
    start: Weights | None,
    *,
    n_steps: int,
    learning_rate: float,
    seed: int,
    bfloat16: bool = False,
    report: Callable[[float], object] | None = None,
    checkpoint: Path | None = None,
    seconds: float = np.inf,
    until: int | None = None,
) -> Weights:
    """Train the layers from `start`, or from scratch, and return their moving average.

    With a `checkpoint`, the state is saved there periodically, and an interrupted run resumes. If
    the steps would take more than `seconds`, the learning rate schedule is compressed to fit. With
    `until`, training stops after that many steps, and a later call may resume it.
    """
    began = time.monotonic()
    with torch_session("Training BreathNet", seed, n_jobs=1) as torch:
        from skresp.default._training import torch_network

        rng = np.random.default_rng(seed)
        if start is None:
            layers = torch_network.initial_layers(network, rng)
        else:
            layers = torch_network.layers_of(start, network)
        optimizer = torch_network.Optimizer(layers)
        first_step = 0
        if checkpoint is not None and checkpoint.exists():
            first_step, rng.bit_generator.state, state = torch.load(checkpoint)
            optimizer.restore(state)
        for step in range(first_step, until or n_steps):
            if (done := max(step / n_steps, (time.monotonic() - began) / seconds)) >= 1:
                break
            loss = _loss(network, optimizer.weights, crops, rng, bfloat16)
            loss.backward()
            planned = n_steps if done == step / n_steps else max(step / done, 1)
            warming_up, cooling_down = (step + 1) / _WARM_UP, 1.5 * (1.01 - done)
            optimizer.step(learning_rate * min(warming_up, 1, cooling_down), min(1, 25 / planned))
            if checkpoint is not None and ((step + 1) % _SAVE_EVERY == 0 or step + 1 == until):
                unfinished = checkpoint.with_suffix(".part")
                torch.save((step + 1, rng.bit_generator.state, optimizer.state()), unfinished)
                unfinished.replace(checkpoint)
            if report is not None:
                report(loss.item())
        means = {name: mean.numpy() for name, mean in optimizer.mean.items()}
        return torch_network.folded(means, network)
