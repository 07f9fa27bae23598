"""The recordings of a study, which stay in their files until they are needed."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from skresp._numerics.arrays import Array
from skresp._numerics.resampling import resample_with_gaps
from skresp._readers.channel import pick
from skresp._readers.read import read_file


@dataclass(frozen=True, repr=False)
class Files(Sequence[Array]):
    """A list of signals at the sampling rate `to`. Each is read from its file when asked for."""

    paths: tuple[Path, ...]
    channel: tuple[str | int | None, ...]
    #: For files that state no sampling rate.
    fs: float | None
    to: float

    def __len__(self) -> int:
        return len(self.paths)

    def __repr__(self) -> str:
        return f"<{len(self)} recordings at {self.to:g} Hz, read on demand>"

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, int | np.integer):  # a slice, positions or a mask
            rows = np.arange(len(self))[index]
            return replace(self, paths=tuple(self.paths[i] for i in rows))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # load_study has passed them on
            found = read_file(self.paths[index], lambda all: pick(all, self.channel), self.fs)
        values = found.values
        if abs(found.fs / self.to - 1) > 1e-9:
            values = np.array([resample_with_gaps(row, found.fs, self.to) for row in values])
        return values[0] if len(values) == 1 else values
