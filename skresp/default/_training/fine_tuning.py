"""Fine-tuning on a user's examples, validated on held-out subjects."""

import sys
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.default._counted_rate import calibration
from skresp.default._counted_rate.counting import Counts
from skresp.default._network.weights import Weights, network_of
from skresp.default._training import references
from skresp.default._training.examples import Example
from skresp.default._training.held_out import count_windows
from skresp.default._training.references import CALLER
from skresp.default._training.train import Crops, train

#: The weight of the initial calibration as a prior, in windows.
_PRIOR_WEIGHT = 100
#: The held-out MAE may rise by this fraction, plus this many breaths/min.
_RELATIVE_TOLERANCE, _TOLERANCE = 0.02, 0.02


@dataclass(frozen=True)
class FineTuning:
    """`examples` has one per sensor of each row. `subjects` numbers the subjects from 0."""

    examples: list[list[Example]]
    subjects: Array
    weight: Array
    start: Weights
    #: Whether the layers are initialized at random, with only their shapes from `start`.
    from_scratch: bool
    augmentation: float
    options: dict[str, Any]

    def _train(self, rows: Array, seconds: float, bar: Any) -> Weights:
        examples = [self.examples[i] for i in np.flatnonzero(rows)]
        flat, n_sensors = [example for row in examples for example in row], [*map(len, examples)]
        subjects = self.subjects[rows].repeat(n_sensors)
        sizes = np.array([len(example.labelled) for example in flat])
        shares = (
            sizes / np.bincount(subjects, sizes)[subjects] * self.weight[rows].repeat(n_sensors)
        )
        layers = train(
            Crops(flat, shares, self.augmentation),
            network_of(self.start),
            None if self.from_scratch else self.start,
            report=lambda _: bar.update(),
            seconds=max(seconds, 1e-3),
            **self.options,
        )
        return {name: values.copy() for name, values in self.start.items()} | layers

    def _reference_rates(self, rows: Array) -> Array:
        firsts = (self.examples[i][0] for i in np.flatnonzero(rows))
        return np.concatenate(
            [references.reference_rates(e, references.tile_windows(len(e.sensor))) for e in firsts]
        )

    def _predict(self, weights: Weights, rows: Array) -> Counts:
        parts = []
        for row in (self.examples[i] for i in np.flatnonzero(rows)):
            windows = references.tile_windows(len(row[0].sensor))
            parts.append(count_windows(weights, [example.sensor for example in row], windows))
        return Counts.join(parts)

    def _validation(self, before: Counts, after: Counts, held_out: Array) -> dict[str, Any] | None:
        y, y_train = self._reference_rates(held_out), self._reference_rates(~held_out)
        known = np.isfinite(y + before.rate + after.rate)
        if not known.any():
            return None
        constant = np.nanmedian(y_train if np.isfinite(y_train).any() else y)
        rates = {"before": before.rate, "after": after.rate, "constant": constant}
        errors = {name: float(np.abs(rate - y)[known].mean()) for name, rate in rates.items()}
        return errors | {
            "kept": errors["after"] <= (1 + _RELATIVE_TOLERANCE) * errors["before"] + _TOLERANCE
        }

    def run(
        self, *, validate: bool, calibrate: bool, deadline: float, progress: bool | None
    ) -> tuple[Weights, dict[str, Any] | None]:
        """Return the weights and the validation scores. `deadline` is on `time.monotonic`."""
        n_subjects, validate = self.subjects.max() + 1, validate and not self.from_scratch
        held_out, validation = self.subjects % 3 == min(n_subjects - 1, 2), None
        can_validate, calibrate = validate and n_subjects >= 2, calibrate and n_subjects >= 3
        total = self.options["n_steps"] * (1 + (can_validate or calibrate))
        with tqdm(
            desc=CALLER, total=total, disable=None if progress is None else not progress
        ) as bar:
            if can_validate or calibrate:
                first = self._train(~held_out, 0.47 * (deadline - time.monotonic()), bar)
                counts = self._predict(first, held_out)
            if can_validate:
                before = self._predict(self.start, held_out)
                validation = self._validation(before, counts, held_out)
            if validation is not None and not validation["kept"]:
                weights, counts = {name: w.copy() for name, w in self.start.items()}, before
            else:
                weights = self._train(
                    np.ones_like(held_out), 0.97 * (deadline - time.monotonic()), bar
                )
            is_shown = not bar.disable
        if calibrate:
            y, prior = self._reference_rates(held_out), calibration.calibration_of(self.start)
            fitted = calibration.calibrate(counts, y, np.ones(len(y)), prior, _PRIOR_WEIGHT)
            weights = calibration.with_calibration(weights, fitted)
        if validate:
            _report_validation(validation, is_shown)
        return weights, validation


def _report_validation(validation: dict[str, Any] | None, is_shown: bool) -> None:
    if validation is None:
        warn(
            f"{CALLER} could not validate its weights on a held-out subject, so they may be worse "
            "than the initial ones. Pass at least 2 subjects in groups."
        )
        return
    outcome = (
        f"on held-out subjects the MAE went from {validation['before']:.2f} to "
        f"{validation['after']:.2f} breaths/min (constant baseline: {validation['constant']:.2f})"
    )
    if not validation["kept"]:
        warn(f"{CALLER} keeps the initial weights: {outcome}.")
    elif is_shown:
        print(f"{CALLER} keeps the trained weights: {outcome}.", file=sys.stderr)
