"""A list of recordings that need not fit in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class OnDemand(Sequence[Any]):
    """A lazy sequence. An integer reads an item; a slice, indices or a mask give a lazy subset."""

    items: tuple[Any, ...]

    def _read(self, item: Any) -> Any:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.items)

    @property
    def shape(self) -> tuple[int]:
        """With a shape, scikit-learn selects a fold by array indexing, which reads no item."""
        return (len(self),)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return self._read(self.items[index])
        return replace(self, items=tuple(self.items[i] for i in np.arange(len(self))[index]))
