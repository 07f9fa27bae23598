"""A list of recordings that need not fit in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class OnDemand(Sequence[Any]):
    """Reads an item when it is asked for. A slice, positions or a mask give another such list."""

    items: tuple[Any, ...]

    def _read(self, item: Any) -> Any:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.items)

    @property
    def shape(self) -> tuple[int]:
        """With a shape, scikit-learn takes a fold by its positions, and does not read each item."""
        return (len(self),)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return self._read(self.items[index])
        return replace(self, items=tuple(self.items[i] for i in np.arange(len(self))[index]))
