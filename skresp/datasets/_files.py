"""The recordings of a study, which stay in their files until they are needed."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from skresp._base.interval_input import Listed
from skresp._base.on_demand import OnDemand
from skresp._signal.arrays import Array
from skresp._signal.resampling import resample_with_gaps
from skresp.io._channel import pick
from skresp.io._files import read_file
from skresp.io._intervals import read_intervals


@dataclass(frozen=True, repr=False)
class Files(OnDemand):
    """A list of signals at the sampling rate `to`. Each is read from its file when asked for."""

    #: For each recording, its file and the channels to take. There are none without a waveform.
    items: tuple[tuple[Path, tuple[str | int | None, ...]], ...]
    #: For files that state no sampling rate.
    fs: float | None
    to: float | None
    #: The kind of signal, if the user gave it or the files hold beat intervals.
    kind: str | tuple[str, ...] | None = None

    def __repr__(self) -> str:
        rate = f" at {self.to:g} Hz" if self.to else ""
        return f"<{len(self)} recordings{rate}, read on demand>"

    def _read(self, item: Any) -> Array | Listed | None:
        path, wanted = item
        if not wanted:
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # load_study has passed them on
            if self.to is None:
                return read_intervals(path, wanted[0], self.fs)
            found = read_file(path, lambda all: pick(all, wanted), self.fs)
        values = found.values
        if abs(found.fs / self.to - 1) > 1e-9:
            values = np.array([resample_with_gaps(row, found.fs, self.to) for row in values])
        return values[0] if len(values) == 1 else values
