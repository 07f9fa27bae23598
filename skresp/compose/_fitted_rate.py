"""Giving a step from another package the sampling rate that it was fitted at."""

from typing import Any, ClassVar

from skresp._base.batch import Batch
from skresp._base.estimators import SetOutputMixin, Step
from skresp._signal.arrays import Array


class _AtFittedRate(SetOutputMixin, Step):
    """Resample signals to the rate seen in `fit`, and pass them on as a plain array."""

    _accepts = ("signals", "channels")
    _keeps_kind: ClassVar[bool] = True

    def __init__(self, fs: float | None = None) -> None:
        self.fs = fs

    def _depends_on_rate(self, batch: Batch) -> bool:
        return True

    def transform(self, X: Any) -> Array:
        return self._read(X).values
