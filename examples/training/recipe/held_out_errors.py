"""The errors on which BreathNet's interval and confidence are fitted."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from sklearn.utils import Bunch

from recipe.corpus import weights_of
from recipe.labels import WINDOW
from skresp._base.sensor_table import FS, Beat
from skresp._signal.arrays import Array
from skresp._signal.draws import log_uniform, pick
from skresp.default._counted_rate.calibration import calibrate, confidence_curve, first_guess
from skresp.default._counted_rate.counting import Counts
from skresp.default._network.grid import HOP
from skresp.default._network.weights import Weights
from skresp.default._training.examples import Example
from skresp.default._training.held_out import count_windows, counted
from skresp.default._training.train import Crops

#: The total weight of each mode of use.
SHARES = {
    "whole": 6,
    "short": 4,
    "long": 1,
    "alone": 1.5,
    "stream": 1.2,
    "stream at a change": 2,
    "pair": 0.7,
    "changed": 2.5,
}
_WINDOW_LENGTHS = (8, 12, 16, 20, 48, 64, 120)  # seconds in other windows
_NO_BREATH_RATES = (4, 60)  # true rates assumed where no breathing is visible
_HISTORY = 160  # seconds that a stream has before a window
_MAX_WINDOWS = 100  # of one recording, such as a night
_N_DEGRADED_COPIES = 2  # copies of each recording that are run

Run = tuple[str, Counts, Array]


def _streamed(
    weights: Weights, example: Example, end: float, length: float
) -> tuple[Counts, Array]:
    """Run as a stream does for the window that ends at `end`."""
    window, first = np.array([[end - length, end]]), max(end - length - _HISTORY, 0)
    past = example.sensor.take(slice(round(first * FS), round(end * FS)))
    return count_windows(weights, [past], window - first), counted(
        example.rate, window, example.breaths
    )


def _after_changes(example: Example, n: int, rng: Generator) -> Array:
    """Draw times, in seconds, within 16 s after a step in the rate."""
    rate = np.log(example.rate)
    before, after = (np.convolve(rate, np.ones(80) / 80)[lag:][: len(rate)] for lag in (0, 79))
    jumps = np.flatnonzero(np.abs(after - before)[128:-64] > 0.5) + 128
    n = min(n, len(jumps) // 8)
    return np.rint(rng.choice(jumps, n) / FS + rng.uniform(0, 16, n)) if n else np.empty(0)


def run_recording(
    weights: Weights, item: Bunch, partner: Bunch | None, rng: Generator
) -> Iterator[Run]:
    """Yield the mode of use, the counts and the references, for each mode."""
    example, sensor = item.example, item.example.sensor
    windows = item.windows.iloc[:: 1 + len(item.windows) // _MAX_WINDOWS]
    scored, y = windows[["start", "end"]].to_numpy(float), windows["rate"].to_numpy()
    others = np.column_stack([scored[:, 0], scored[:, 0] + rng.choice(_WINDOW_LENGTHS, len(y))])
    other_y = counted(example.rate, others, example.breaths)
    whole = count_windows(weights, [sensor], np.vstack([scored, others]))
    yield "whole", whole.take(slice(len(y))), y
    is_short = np.diff(others)[:, 0] < WINDOW
    for mode, rows in ("short", np.flatnonzero(is_short)), ("long", np.flatnonzero(~is_short)):
        yield mode, whole.take(len(y) + rows), other_y[rows]
    if partner is not None:
        shared = slice(min(len(sensor), len(partner.example.sensor)))
        both = [sensor.take(shared), partner.example.sensor.take(shared)]
        yield "pair", count_windows(weights, both, scored), y
    for i in np.flatnonzero(rng.random(len(y)) < 0.2):
        (start, end), truth = (
            (others[i], other_y[[i]]) if rng.random() < 0.4 else (scored[i], y[[i]])
        )
        alone = sensor.take(slice(round(start * FS), round(end * FS)))
        if len(alone) > HOP:
            yield "alone", count_windows(weights, [alone], np.array([[0, end - start]])), truth
    for start in scored[rng.random(len(y)) < 0.08, 0]:
        length = pick(rng, {32: 3, 16: 1, 8: 0.5})
        yield "stream", *_streamed(weights, example, start + length, length)
    for end in _after_changes(example, 12, rng):
        yield "stream at a change", *_streamed(weights, example, end, 32)


def _beat_of(item: Bunch) -> Beat | None:
    return item.example.sensor.kind.beat


def _run_subjects(weights: Weights, items: list[Bunch], rng: Generator) -> Iterator[Bunch]:
    real = [
        i for i in items if i.source.name == i.cohort and i.windows is not None and len(i.windows)
    ]
    ecgs = {(i.cohort, i.name): i for i in real if _beat_of(i) is Beat.QRS and not i.degraded}
    copies: Counter[tuple[str, ...]] = Counter()
    for item in real:
        copies[item.cohort, item.name, item.source.kind] += item.degraded
        if copies[item.cohort, item.name, item.source.kind] <= _N_DEGRADED_COPIES:
            partner = ecgs.get((item.cohort, item.name)) if _beat_of(item) is Beat.PULSE else None
            origin = {key: item[key] for key in ("cohort", "fold", "degraded")}
            for mode, counts, y in run_recording(weights, item, partner, rng):
                yield Bunch(mode=mode, counts=counts, y=y, kind=item.source.kind, **origin)


def _run_crops(
    weights: Weights, items: list[Bunch], n_crops: int, rng: Generator
) -> Iterator[Bunch]:
    for cohort in sorted({item.cohort or "" for item in items}):
        some = [item for item in items if (item.cohort or "") == cohort]
        if not any(len(item.example.labelled) for item in some):
            continue
        crops = Crops([item.example for item in some], weights_of(some), 0.95 if cohort else 0)
        for _ in range(n_crops // (8 if cohort else 2) + 1):
            seconds = pick(rng, {8: 0.05, 16: 0.1, 32: 0.25, 128: 0.6})
            sensor, rate = crops.draw(round(seconds * FS), rng)
            rate = np.where(rate < 0, log_uniform(rng, *_NO_BREATH_RATES), rate)
            starts = np.arange(0, seconds, 32.0)
            windows = np.column_stack([starts, starts + min(seconds, 32)])
            origin = {
                "kind": sensor.kind.name,
                "cohort": cohort,
                "fold": some[0].fold,
                "degraded": False,
            }
            counts, y = count_windows(weights, [sensor], windows), counted(rate, windows)
            yield Bunch(mode="changed", counts=counts, y=y, **origin)
        for _ in range(n_crops // 8 + 1):  # few real recordings have a jump in the rate
            sensor, rate = crops.draw(round(_HISTORY * FS), rng)
            example = Example(sensor, np.where(rate > 0, rate, np.nan))
            for end in _after_changes(example, 2, rng):
                counts, y = _streamed(weights, example, end, 32)
                origin |= {"kind": sensor.kind.name}
                yield Bunch(mode="stream at a change", counts=counts, y=y, **origin)


def held_out_counts(weights: Weights, items: list[Bunch], n_crops: int, seed: int) -> list[Bunch]:
    """Run a model on real people that it has not seen, as they are and changed, and simulated ones.

    The changed and the simulated crops stand in for the rates and the pauses that the cohorts lack.
    """
    rng = np.random.default_rng([seed, 1])
    return [*_run_subjects(weights, items, rng), *_run_crops(weights, items, n_crops, rng)]


def calibration(parts: list[Bunch]) -> Weights:
    """Fit the calibration. Within a mode, a cohort's weight is the square root of its size."""
    keys = [(part.mode, part.cohort, part.kind, part.degraded) for part in parts for _ in part.y]
    sizes, modes = Counter(keys), np.array([key[0] for key in keys])
    weights = np.array([sizes[key] ** -0.5 for key in keys])
    for mode in np.unique(modes):
        weights[modes == mode] *= 1000 * SHARES[mode] / weights[modes == mode].sum()
    counts, y = Counts.join([p.counts for p in parts]), np.concatenate([p.y for p in parts])
    fitted = calibrate(counts, y, weights, first_guess(), stiffness=15)
    curve = confidence_curve(counts, y, weights, fitted)
    return {"calibration": fitted.astype(np.float32), "confidence_curve": curve.astype(np.float32)}
