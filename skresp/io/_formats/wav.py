"""WAV files, by soundfile. A sample at full scale is 1."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from skresp._limits import BY_HEADER, check_length
from skresp.io._channel import BLOCK, Block, Channel


def list_channels(path: Path) -> list[Channel]:
    import soundfile

    with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
        n_samples, n_channels, fs = file.frames, file.channels, float(file.samplerate)

    def load(i: int) -> Iterator[Block]:
        check_length(n_samples, fs, path.stat().st_size, BY_HEADER)
        with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
            while len(frames := file.read(max(BLOCK // n_channels, 1), always_2d=True)):
                yield frames[:, i].copy(), None

    return [Channel(f"channel {i}", partial(load, i), fs) for i in range(n_channels)]
