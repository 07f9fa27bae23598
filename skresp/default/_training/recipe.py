"""Rebuild BreathNet's weights. It is seeded, and takes about 90 minutes on two cores.

python examples/train_breathnet.py DATA_HOME [--output FOLDER] [--quick] [--float32]

Four models leave people out: one for each third of every cohort's subjects, and one for all of
MARSH. The benchmark scores them on those people. Their errors there also calibrate the shipped
model, which goes on from the first with everyone.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

from skresp.default._training.corpus import gather, weights_of
from skresp.default._training.held_out_errors import calibration, held_out_counts
from skresp.default._training.train import Crops, train

HERE = Path(__file__).parent
FOLDS = ("fold0", "fold1", "fold2")
#: For each model: steps in the first stage, and in the second, which adds the edge cases.
STEPS = {
    "fold0": (6000, 1500),
    "fold1": (6000, 1500),
    "fold2": (6000, 1500),
    "without_marsh": (5000, 1500),
    "breathnet": (0, 10000),
}


def leaves_out(model: str, item: Bunch) -> bool:
    return item.cohort == "marsh" if model == "without_marsh" else model == f"fold{item.fold}"


def fit(model: str, items: list[Bunch], start: dict | None, shrink: int, bfloat16: bool) -> dict:
    """Run the first stage, or the second from `start`."""
    stage = int(start is not None)
    items = [i for i in items if not leaves_out(model, i) and (stage or i.source != "edge")]
    crops = Crops([item.example for item in items], weights_of(items), augmentation=0.75)
    n_steps, seed = STEPS[model][stage], list(STEPS).index(model) + 10 * stage
    options = {"n_steps": n_steps // shrink, "learning_rate": 0.005 if n_steps > 2000 else 0.002}
    with threadpool_limits(1):
        weights = train(crops, start, seed=seed, bfloat16=bfloat16, **options)
    print(f"trained {model}, stage {stage + 1}", flush=True)
    return {name: values.astype(np.float16) for name, values in weights.items()}


def calibrate(models: dict[str, dict], items: list[Bunch], n_crops: int) -> None:
    """Give each model the calibration from the folds' errors on the people that it has seen."""
    tasks = (
        delayed(held_out_counts)(
            models[fold], [i for i in items if leaves_out(fold, i) or i.fold is None], n_crops, seed
        )
        for seed, fold in enumerate(FOLDS)
    )
    parts = [part for fold in Parallel(2)(tasks) for part in fold]
    for name, weights in models.items():
        weights["calibration"] = calibration([p for p in parts if not leaves_out(name, p)])


def save(models: dict[str, dict], output: Path | None) -> None:
    for name, weights in models.items():
        home = HERE.parent / "skresp" / "_network" if name == "breathnet" else HERE / "held_out"
        (output or home).mkdir(parents=True, exist_ok=True)
        np.savez_compressed((output or home) / f"{name}.npz", **weights)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_home", type=Path)
    parser.add_argument("--output", type=Path, help="default: over the files in the checkout")
    parser.add_argument("--quick", action="store_true", help="a few steps, to try the script")
    parser.add_argument("--float32", action="store_true", help="for processors without bfloat16")
    options = parser.parse_args()
    if options.quick and options.output is None:
        options.output = Path(tempfile.mkdtemp())
    items = gather(options.data_home, 3 if options.quick else 800)
    items = items[::7] if options.quick else items
    settings = (1500 if options.quick else 1, not options.float32)

    def stage(starts: dict) -> dict:
        tasks = (delayed(fit)(name, items, start, *settings) for name, start in starts.items())
        return dict(zip(starts, Parallel(1 if options.quick else 2)(tasks), strict=True))

    first = stage(dict.fromkeys((*FOLDS, "without_marsh")))
    models = stage({"breathnet": first["fold0"], **first})
    calibrate(models, items, 4 if options.quick else 900)
    save(models, options.output)


if __name__ == "__main__":
    main()
