"""Steps that keep the weights that they were given by path."""

from contextlib import suppress
from os import PathLike, fspath
from typing import Any

from skresp._base.batch import Batch
from skresp._base.estimators import Step
from skresp.default._network.weights import Weights, read_weights


class HoldsWeights(Step):
    """Once fitted or stored, such a step no longer depends on the file of its `weights`."""

    weights: Any
    #: The path that was read, and what it held.
    _held: tuple[str, Weights] | None = None

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | ({} if self.weights is None else {"weights": weights_of(self)})

    def _start_fit(self, X: Any, y: Any) -> Batch:
        batch = super()._start_fit(X, y)
        if isinstance(self.weights, str | PathLike):
            try:
                weights = read_weights(self.weights, type(self).__name__)
            except FileNotFoundError:
                weights = weights_of(self)  # what it was stored with, if anything
            self._held = fspath(self.weights), weights
        return batch

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if isinstance(self.weights, str | PathLike):
            with suppress(OSError, ValueError):  # the first use will say what is wrong
                state["_held"] = fspath(self.weights), weights_of(self)
        return state


def weights_of(step: HoldsWeights) -> Weights:
    """Return the weights that a step holds, or else those that its parameter names."""
    is_path = isinstance(step.weights, str | PathLike)
    if is_path and step._held is not None and step._held[0] == fspath(step.weights):
        return read_weights(step._held[1], type(step).__name__)  # it may be of an older format
    return read_weights(step.weights, type(step).__name__)
