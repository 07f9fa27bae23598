"""WAV files, by soundfile. A sample at full scale is 1."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from skresp._limits import BY_HEADER, check_length
from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.io._channel import BLOCK, Block, Channel


def _is_unsigned(x: Array) -> bool:
    """Detect unsigned samples, as Hexoskin writes them. Read as signed, they wrap around."""
    signed, unsigned = (np.count_nonzero(np.abs(np.diff(each)) > 1.5) for each in (x, x % 2))
    return bool(signed > 1 + 10 * unsigned)


def list_channels(path: Path) -> list[Channel]:
    import soundfile

    with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
        n_samples, n_channels, fs = file.frames, file.channels, float(file.samplerate)

    def load(i: int) -> Iterator[Block]:
        check_length(n_samples, fs, path.stat().st_size, BY_HEADER)
        is_unsigned = None
        with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
            while len(frames := file.read(max(BLOCK // n_channels, 1), always_2d=True)):
                x = frames[:, i].copy()
                if is_unsigned is None and (
                    is_unsigned := file.subtype == "PCM_16" and _is_unsigned(x)
                ):
                    warn(f"The samples of {path.name} wrap around, and are read as unsigned.")
                yield x % 2 - 1 if is_unsigned else x, None

    return [Channel(f"channel {i}", partial(load, i), fs) for i in range(n_channels)]
