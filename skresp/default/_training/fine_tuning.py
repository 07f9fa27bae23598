"""Training on a user's examples, with a check on people who were held out."""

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
from skresp.default._training.held_out import counts_of
from skresp.default._training.references import CALLER
from skresp.default._training.train import Crops, train

_STIFFNESS = 100  # the calibration that training starts from counts as so many windows
#: Training counts as harmful if it raises the held-out error by this share and so much a minute.
_HARM_SHARE, _HARM = 0.02, 0.02


@dataclass(frozen=True)
class FineTuning:
    """`examples` has those of each row's sensors. `subjects` numbers the rows' subjects from 0."""

    examples: list[list[Example]]
    subjects: Array
    weight: Array
    start: Weights
    #: Whether the layers start from nothing, and take only their settings from `start`.
    is_anew: bool
    augmentation: float
    options: dict[str, Any]

    def _trained(self, rows: Array, seconds: float, bar: Any) -> Weights:
        examples = [self.examples[i] for i in np.flatnonzero(rows)]
        flat, n_sensors = [example for row in examples for example in row], [*map(len, examples)]
        whose = self.subjects[rows].repeat(n_sensors)
        sizes = np.array([len(example.labelled) for example in flat])
        shares = sizes / np.bincount(whose, sizes)[whose] * self.weight[rows].repeat(n_sensors)
        layers = train(
            Crops(flat, shares, self.augmentation),
            network_of(self.start),
            None if self.is_anew else self.start,
            report=lambda _: bar.update(),
            seconds=max(seconds, 1e-3),
            **self.options,
        )
        return {name: values.copy() for name, values in self.start.items()} | layers

    def _truth(self, rows: Array) -> Array:
        firsts = (self.examples[i][0] for i in np.flatnonzero(rows))
        return np.concatenate(
            [references.truth_in(e, references.tiles(len(e.sensor))) for e in firsts]
        )

    def _counts(self, weights: Weights, rows: Array) -> Counts:
        parts = []
        for row in (self.examples[i] for i in np.flatnonzero(rows)):
            windows = references.tiles(len(row[0].sensor))
            parts.append(counts_of(weights, [example.sensor for example in row], windows))
        return Counts.join(parts)

    def _validation(self, before: Counts, after: Counts, held: Array) -> dict[str, Any] | None:
        y, taught = self._truth(held), self._truth(~held)
        known = np.isfinite(y + before.rate + after.rate)
        if not known.any():
            return None
        constant = np.nanmedian(taught if np.isfinite(taught).any() else y)
        rates = {"before": before.rate, "after": after.rate, "constant": constant}
        errors = {name: float(np.abs(rate - y)[known].mean()) for name, rate in rates.items()}
        return errors | {"kept": errors["after"] <= (1 + _HARM_SHARE) * errors["before"] + _HARM}

    def run(
        self, *, validate: bool, calibrate: bool, ends: float, progress: bool | None
    ) -> tuple[Weights, dict[str, Any] | None]:
        """Return the weights, and what the check found. `ends` is a time of `time.monotonic`."""
        n_subjects, validate = self.subjects.max() + 1, validate and not self.is_anew
        held, validation = self.subjects % 3 == min(n_subjects - 1, 2), None
        can_validate, calibrate = validate and n_subjects >= 2, calibrate and n_subjects >= 3
        total = self.options["n_steps"] * (1 + (can_validate or calibrate))
        with tqdm(
            desc=CALLER, total=total, disable=None if progress is None else not progress
        ) as bar:
            if can_validate or calibrate:
                first = self._trained(~held, 0.47 * (ends - time.monotonic()), bar)
                counts = self._counts(first, held)
            if can_validate:
                before = self._counts(self.start, held)
                validation = self._validation(before, counts, held)
            if validation is not None and not validation["kept"]:
                weights, counts = {name: w.copy() for name, w in self.start.items()}, before
            else:
                weights = self._trained(held | ~held, 0.97 * (ends - time.monotonic()), bar)
            is_shown = not bar.disable
        if calibrate:
            y, prior = self._truth(held), calibration.calibration_of(self.start)
            fitted = calibration.calibrate(counts, y, np.ones(len(y)), prior, _STIFFNESS)
            weights = calibration.with_calibration(weights, fitted)
        if validate:
            _tell(validation, is_shown)
        return weights, validation


def _tell(validation: dict[str, Any] | None, is_shown: bool) -> None:
    if validation is None:
        warn(
            f"{CALLER} could not check its weights on another subject, and they may be worse than "
            "those that it started from. Give it two subjects or more."
        )
        return
    outcome = (
        f"on held-out subjects the error went from {validation['before']:.2f} to "
        f"{validation['after']:.2f}, beside {validation['constant']:.2f} for a constant"
    )
    if not validation["kept"]:
        warn(f"{CALLER} keeps the weights that it started from: {outcome}.")
    elif is_shown:
        print(f"{CALLER} keeps the trained weights: {outcome}.", file=sys.stderr)
