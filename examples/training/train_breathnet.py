"""Train BreathNet's weights from scratch. The run is seeded, and resumes if it was interrupted.

python examples/training/train_breathnet.py DATA_HOME FOLDER [--quick] [--bfloat16] [--jobs N]
python examples/training/train_breathnet.py DATA_HOME FOLDER --index-only

Three held-out models are trained, each without the cohorts that `cohorts.HELD_OUT` lists. Their
errors on those cohorts give every model its calibration and its breaths' confidence. The shipped
model, breathnet.npz, continues from the first of them on all the data.
training_index.npz lets skresp recognize each recording, and names the model that left it out.
"""

import argparse
import hashlib
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from recipe import breath_confidence, cohorts, corpus, training_index
from recipe.held_out_errors import calibration, held_out_counts
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

import skresp
from skresp._base.sensor_table import KINDS, Kind
from skresp.default._breaths import _confidence
from skresp.default._counted_rate.calibration import UNCORRECTED, first_guess
from skresp.default._counted_rate.calibration_features import CALIBRATION_FEATURES
from skresp.default._network import features
from skresp.default._network.description import KindInputs, Network, ResidualBlock
from skresp.default._network.weights import FORMAT, Weights
from skresp.default._training.train import Crops, train

#: Surrogates that the network does without, for speed: a pulse's trough plus its amplitude gives
#: the first, and the baseline nearly equals the second.
_REDUNDANT = ("peak", "mean")


def _inputs_of(kind: Kind) -> KindInputs:
    every = astuple(KindInputs.of(kind))
    return KindInputs(*(tuple(x for x in names if x not in _REDUNDANT) for names in every))


NETWORK = Network(
    kinds={name: _inputs_of(kind) for name, kind in KINDS.items() if kind.read_as == name},
    channel_features=features.CHANNEL_FEATURES,
    features=features.FEATURES,
    second_features=features.SECOND_FEATURES,
    calibration_features=CALIBRATION_FEATURES,
    breath_features=_confidence.FEATURES,
    width=32,
    halves=(
        (ResidualBlock(1, 1), ResidualBlock(12, 1), ResidualBlock(19, 3, pooled=True)),
        (ResidualBlock(2, 1), ResidualBlock(12, 4, pooled=True), ResidualBlock(1, 1)),
    ),
    frame=4.0,
    reach=544.0,
)
FOLDS, SHIPPED = tuple(cohorts.HELD_OUT), "breathnet"
#: Each model's steps of training. Its place in this table is its seed.
STEPS = {**dict.fromkeys(FOLDS, 15000), SHIPPED: 26000}
_LEARNING_RATE, _AUGMENTATION = 0.005, 0.75
#: A crop that never exceeds this rate (breaths/min) is unlabelled: without breaths beside it, the
#: heartbeat in a pause resembles a fast ventilator.
_MIN_CROP_RATE = 1.0
#: After this fraction of its steps, a model pseudo-labels the wrist recordings and trains on them
#: too.
_PSEUDO_LABEL_AFTER = 0.4
#: Hours of generated or degraded signal per unit of share, and calibration crops per fold.
_HOURS, _CROPS = 8.0, 1800


def leaves_out(model: str, fold: float | None) -> bool:
    return model in FOLDS and fold == FOLDS.index(model)


def require_cohorts(home: Path) -> list[str]:
    if not (present := cohorts.present_in(home)):
        raise SystemExit(f"{home} has none of the cohorts {', '.join(cohorts.COHORTS)}.")
    return present


def write_index(home: Path, folder: Path) -> None:
    require_cohorts(home)
    folder.mkdir(parents=True, exist_ok=True)
    training_index.write(home, folder / "training_index.npz")


def with_settings(layers: Weights) -> Weights:
    """Add what weights hold besides their layers, with nothing fitted yet."""
    settings = {
        "format": FORMAT,
        "prior": 1,
        "effort_prior": 1,
        "guess_on_belts": 0,
        "fast_wave_weight": 0.6,
        "calibration": first_guess(),
        "confidence_curve": UNCORRECTED,
        "breath_confidence": np.zeros((len(_confidence.SOURCES), len(_confidence.FEATURES))),
    }
    arrays = {name: np.asarray(values, np.float32) for name, values in (layers | settings).items()}
    return arrays | {"description": NETWORK.to_array()}


def digest(home: Path, *settings: object) -> str:
    """Hash all that the results depend on: the settings, the code and the recordings."""
    found = hashlib.sha256(repr(settings).encode())
    sources = Path(skresp.__file__).parent, Path(__file__).parent
    files = [file for folder in sources for file in sorted(folder.rglob("*.py"))]
    for cohort in cohorts.present_in(home):
        files += sorted(filter(Path.is_file, (home / cohort).rglob("*")))
    for file in files:
        found.update(file.name.encode() + file.read_bytes())
    return found.hexdigest()[:12]


@dataclass
class Recipe:
    """The stages of training. Each is cached under ``folder / "work"``."""

    home: Path
    folder: Path
    quick: bool = False
    bfloat16: bool = False
    jobs: int = 2

    def __post_init__(self) -> None:
        settings = self.quick, self.bfloat16, NETWORK, STEPS, cohorts.COHORTS
        self.work = self.folder / "work" / digest(self.home, *settings)

    def _cached(self, name: str, make: Callable[[], Any]) -> Any:
        path = self.work / f"{name}.joblib"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with threadpool_limits(1):
                joblib.dump(make(), path.with_suffix(".part"))
            path.with_suffix(".part").replace(path)
            print(f"done: {name}", flush=True)
        return joblib.load(path)

    def _map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        return Parallel(self.jobs, batch_size=1)(map(delayed(function), items))

    def items_of(self, source: corpus.DataSource) -> list[Bunch]:
        size = (0.01, 3) if self.quick else (_HOURS, None)
        name = f"{source.name} {source.kind}"
        return self._cached(name, lambda: corpus.gather(self.home, source, *size))

    def items(self) -> list[Bunch]:
        sources = corpus.sources(cohorts.present_in(self.home))
        return [item for source in sources for item in self.items_of(source)]

    def model(self, name: str) -> Weights:
        return with_settings(self._cached(name, lambda: self._trained(name)))

    def _trained(self, name: str) -> Weights:
        items = [item for item in self.items() if not leaves_out(name, item.fold)]
        start = self.model(FOLDS[0]) if name == SHIPPED else None
        n_steps = 3 if self.quick else STEPS[name]

        def run(items: list[Bunch], until: int) -> Weights:
            examples = [item.example for item in items]
            layers = train(
                Crops(examples, corpus.weights_of(items), _AUGMENTATION, _MIN_CROP_RATE),
                NETWORK,
                start,
                n_steps=n_steps,
                until=until,
                learning_rate=_LEARNING_RATE,
                seed=list(STEPS).index(name),
                bfloat16=self.bfloat16,
                checkpoint=self.work / f"{name}.pt",
            )
            return {key: values.astype(np.float16) for key, values in layers.items()}

        first = self._cached(
            f"{name}, unfinished", lambda: run(items, int(_PSEUDO_LABEL_AFTER * n_steps))
        )
        return run(corpus.model_labelled(items, with_settings(first)), n_steps)

    def errors(self, model: str) -> tuple[list[Bunch], pd.DataFrame]:
        """Run a fold's model on people that it has not seen: for their rates, and their breaths."""

        def run() -> tuple[list[Bunch], pd.DataFrame]:
            weights, fold = self.model(model), FOLDS.index(model)
            items = [item for item in self.items() if item.fold in (fold, None)]
            items, n_crops = (items[::4], 4) if self.quick else (items, _CROPS)
            return (
                held_out_counts(weights, items, n_crops, fold),
                breath_confidence.held_out_candidates(weights, self.home, fold, quick=self.quick),
            )

        return self._cached(f"{model}, errors", run)

    def run(self) -> None:
        present = require_cohorts(self.home)
        for cohort in (name for name in cohorts.COHORTS if name not in present):
            print(f"note: {self.home / cohort} is missing, so the weights do without it.")
        print(f"The work is kept in {self.work}", flush=True)
        self._map(lambda source: len(self.items_of(source)), corpus.sources(present))
        models = [*self._map(self.model, FOLDS), self.model(SHIPPED)]
        counts, candidates = zip(*self._map(self.errors, FOLDS), strict=True)
        for name, weights in zip(STEPS, models, strict=True):
            parts = [p for fold in counts for p in fold if not leaves_out(name, p.fold)]
            table = pd.concat(candidates)
            seen = [not leaves_out(name, fold) for fold in table.fold]
            weights |= calibration(parts) | breath_confidence.fitted(table[seen])
            small = {key: weights[key].astype(np.float16) for key in NETWORK.layer_shapes()}
            np.savez_compressed(self.folder / f"{name}.npz", **weights | small)
        write_index(self.home, self.folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path, help="the folder of the cohorts")
    parser.add_argument("folder", type=Path, help="for the models, and the work so far")
    parser.add_argument("--quick", action="store_true", help="a few steps, to try the recipe")
    parser.add_argument("--bfloat16", action="store_true", help="faster, if the processor has it")
    parser.add_argument("--jobs", type=int, default=2, help="processes. They change no result")
    parser.add_argument("--index-only", action="store_true", help="write only training_index.npz")
    options = vars(parser.parse_args())
    if options.pop("index_only"):
        write_index(options["home"], options["folder"])
    else:
        Recipe(**options).run()


if __name__ == "__main__":
    main()
