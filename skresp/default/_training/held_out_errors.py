"""The errors on which BreathNet's interval and confidence are fitted."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

from skresp._core.sensors import FS
from skresp.default._calibration import calibrate, first_guess
from skresp.default._counting import Counts
from skresp.default._network.grid import HOP
from skresp.default._training.corpus import weights_of
from skresp.default._training.held_out import counted, counts_of
from skresp.default._training.train import Crops

#: The weight of each way of running, in all.
SHARES = {"whole": 6, "other lengths": 1, "alone": 1.5, "stream": 0.7, "pair": 0.7, "changed": 2.5}


def of_recording(weights: dict, item: Bunch, partner: Bunch | None, rng) -> Iterator[tuple]:
    """Yield the way of running, the counts and the references, for the ways that users have."""
    example, sensor = item.example, item.example.sensor
    scored, y = item.windows[["start", "end"]].to_numpy(float), item.windows["rate"].to_numpy()
    lengths = rng.choice([8, 12, 16, 20, 48, 64, 120], len(y))
    others = np.column_stack([scored[:, 0], scored[:, 0] + lengths])
    whole = counts_of(weights, [sensor], np.vstack([scored, others]))
    yield "whole", whole.take(slice(len(y))), y
    yield (
        "other lengths",
        whole.take(slice(len(y), None)),
        counted(example.rate, others, example.breaths),
    )
    if partner is not None:
        both = [
            s.take(slice(min(len(sensor), len(partner.example.sensor))))
            for s in (sensor, partner.example.sensor)
        ]
        yield "pair", counts_of(weights, both, scored), y
    for i in rng.permutation(len(y))[: 1 + len(y) // 3]:
        short = rng.random() < 0.4
        start, end = others[i] if short else scored[i]
        alone = sensor.take(slice(round(start * FS), round(end * FS)))
        truth = counted(example.rate, others[[i]], example.breaths) if short else y[[i]]
        yield "alone", counts_of(weights, [alone], np.array([[0, end - start]])), truth
    for i in rng.permutation(len(y))[: 1 + len(y) // 12]:
        first = max(scored[i, 1] - 192, 0)
        past = sensor.take(slice(round(first * FS), round(scored[i, 1] * FS)))
        yield "stream", counts_of(weights, [past], scored[[i]] - first), y[[i]]


def held_out_counts(weights: dict, items: list[Bunch], n_crops: int, seed: int) -> list[Bunch]:
    """Run a model on real people that it has not seen, as they are and changed, and simulated ones.

    The changed and the simulated crops stand in for the rates and the pauses that the cohorts lack.
    """
    rng, parts = np.random.default_rng([seed, 1]), []
    weights = {name: values.astype(np.float32) for name, values in weights.items()}
    ecgs = {(i.cohort, i.name): i for i in items if i.kind == "ecg" and i.cohort}
    with threadpool_limits(1):
        for item in (item for item in items if item.source == item.cohort):
            partner = ecgs.get((item.cohort, item.name)) if item.kind == "ppg" else None
            for way, counts, y in of_recording(weights, item, partner, rng):
                whose = {key: item[key] for key in ("kind", "cohort", "fold")}
                parts.append(Bunch(way=way, counts=counts, y=y, **whose))
        for cohort in sorted({item.cohort or "" for item in items}):
            some = [item for item in items if (item.cohort or "") == cohort]
            crops = Crops([item.example for item in some], weights_of(some), 0.95 if cohort else 0)
            for _ in range(n_crops // (8 if cohort else 2) + 1):
                seconds = rng.choice([8, 16, 32, 128], p=[0.05, 0.1, 0.25, 0.6])
                sensor, rate = crops.draw(seconds // 2 * HOP, rng)
                starts = np.arange(0, seconds, 32.0)
                windows = np.column_stack([starts, starts + min(seconds, 32)])
                whose = {"kind": sensor.kind, "cohort": cohort, "fold": some[0].fold}
                counts, y = counts_of(weights, [sensor], windows), counted(rate, windows)
                parts.append(Bunch(way="changed", counts=counts, y=y, **whose))
    return parts


def calibration(parts: list[Bunch]) -> np.ndarray:
    """Fit on all parts. Within a way of running, a small cohort counts nearly as a large one."""
    keys = [(part.way, part.cohort, part.kind) for part in parts for _ in part.y]
    sizes, ways = Counter(keys), np.array([key[0] for key in keys])
    weights = np.array([sizes[key] ** -0.5 for key in keys])
    for way in np.unique(ways):
        weights[ways == way] *= 1000 * SHARES[way] / weights[ways == way].sum()
    counts, y = Counts.join([p.counts for p in parts]), np.concatenate([p.y for p in parts])
    return calibrate(counts, y, weights, first_guess(), stiffness=15).astype(np.float32)
