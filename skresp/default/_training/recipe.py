"""Train BreathNet's weights. It is seeded, and goes on where it was stopped.

python -m skresp.default._training.recipe DATA_HOME FOLDER [--start FOLDER] [--quick] [--bfloat16]

Four models leave people out: one for each third of every cohort's subjects, and one for all of
MARSH. The benchmark scores them on those people. Their errors there also calibrate the shipped
model, breathnet.npz, which is trained on everyone.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from joblib import Parallel, delayed
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

from skresp.default._counted_rate.calibration import first_guess, with_calibration
from skresp.default._network.weights import Weights, network_of, read_weights, shipped
from skresp.default._training import corpus
from skresp.default._training.held_out_errors import calibration, held_out_counts
from skresp.default._training.train import Crops, train

FOLDS = ("fold0", "fold1", "fold2")
#: Steps of each model in each stage. The first starts from nothing, and `--start` stands in for it.
#: From the third on they add the wrists, which the model of the stage before has labelled.
STEPS = {
    "fold0": (7500, 1500, 3000, 700, 1800, 200),
    "fold1": (7500, 1500, 3000, 700, 1800, 200),
    "fold2": (7500, 1500, 3000, 700, 1800, 200),
    "without_marsh": (6500, 1000, 1800, 400, 900, 200),
    "breathnet": (16000, 2000, 4200, 800, 2400, 200),
}
_LEARNING_RATES = (0.005, 0.004, 0.003, 0.0012, 0.0018, 0.012)
#: The last stage is for these kinds alone. The beats teach that a strong rhythm may be an overtone.
#: In a belt it is the breaths, even if long and short ones take turns.
_LAST_STAGE_FOR = ("resp",)
_SIMULATED, _CROPS = 700, 900  # recordings of each kind; crops of each fold for the calibration


def leaves_out(model: str, item: Bunch) -> bool:
    return item.cohort == "marsh" if model == "without_marsh" else model == f"fold{item.fold}"


def with_settings(layers: Weights) -> Weights:
    layers = {name: values.astype(np.float32) for name, values in layers.items()}
    return with_calibration(shipped() | layers, first_guess())


@dataclass(frozen=True)
class Recipe:
    """Each part of the work is kept in ``folder / "work"``, and is not done again."""

    home: Path
    folder: Path
    start: Path | None = None
    quick: bool = False
    bfloat16: bool = False

    def _kept(self, name: str, make: Callable[[], Any]) -> Any:
        path = self.folder / "work" / f"{name}.joblib"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with threadpool_limits(1):
                joblib.dump(make(), path.with_suffix(".part"))
            path.with_suffix(".part").replace(path)
            print(f"done: {name}", flush=True)
        return joblib.load(path)

    def items_of(self, kind: str) -> list[Bunch]:
        size = 3 if self.quick else _SIMULATED
        return self._kept(kind, lambda: corpus.gather(self.home, kind, size))

    def items(self) -> list[Bunch]:
        return [item for kind in corpus.SOURCES for item in self.items_of(kind)]

    def model(self, name: str, stage: int = len(_LEARNING_RATES) - 1) -> Weights:
        if self.quick and name != "breathnet":
            stage = 0  # one model is enough to try the later stages
        if stage == 0 and self.start is not None:
            return read_weights(self.start / f"{name}.npz", "the recipe")
        return with_settings(self._kept(f"{name}_{stage}", lambda: self._train(name, stage)))

    def _train(self, name: str, stage: int) -> Weights:
        start = self.model(name, stage - 1) if stage else None
        items = [item for item in self.items() if not leaves_out(name, item)]
        if start is not None and stage >= 2:
            items = corpus.self_taught(items, start)
        only_for = _LAST_STAGE_FOR if stage == len(_LEARNING_RATES) - 1 else None
        items = [item for item in items if only_for is None or item.kind in only_for]
        layers = train(
            Crops([item.example for item in items], corpus.weights_of(items), augmentation=0.75),
            network_of(shipped()),
            start,
            n_steps=1 if self.quick else STEPS[name][stage],
            learning_rate=_LEARNING_RATES[stage],
            seed=list(STEPS).index(name) + 10 * stage,
            bfloat16=self.bfloat16,
            only_for=only_for,
            checkpoint=self.folder / "work" / f"{name}_{stage}.pt",
        )
        return {key: values.astype(np.float16) for key, values in layers.items()}

    def errors(self, fold: str) -> list[Bunch]:
        """Run a fold's model on the people that it has not seen, and on simulated ones."""

        def run() -> list[Bunch]:
            items = [i for i in self.items() if leaves_out(fold, i) or i.cohort is None]
            items, n_crops = (items[::4], 4) if self.quick else (items, _CROPS)
            return held_out_counts(self.model(fold), items, n_crops, FOLDS.index(fold))

        return self._kept(f"{fold}_errors", run)

    def run(self) -> None:
        parallel = Parallel(1 if self.quick else 2)
        parallel(delayed(self.items_of)(kind) for kind in corpus.SOURCES)
        models = parallel(delayed(self.model)(name) for name in STEPS)
        parts = [part for fold in parallel(map(delayed(self.errors), FOLDS)) for part in fold]
        for name, weights in zip(STEPS, models, strict=True):
            weights["calibration"] = calibration([p for p in parts if not leaves_out(name, p)])
            small = {k: weights[k].astype(np.float16) for k in network_of(weights).layer_shapes()}
            np.savez_compressed(self.folder / f"{name}.npz", **weights | small)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path, help="the folder of the cohorts")
    parser.add_argument("folder", type=Path, help="for the five models, and the work so far")
    parser.add_argument("--start", type=Path, help="a folder of five such models to go on from")
    parser.add_argument("--quick", action="store_true", help="a few steps, to try the recipe")
    parser.add_argument("--bfloat16", action="store_true", help="faster, if the processor has it")
    Recipe(**vars(parser.parse_args())).run()


if __name__ == "__main__":
    main()
