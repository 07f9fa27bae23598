"""EDF and BDF files, gzipped or not. edfio reads the header.

The samples are read here, a few records at a time: edfio would unpack every channel of a BDF or a
gzipped file at once.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skresp._signal.arrays import Array
from skresp._warnings import warn
from skresp.io._channel import BLOCK, Block, Channel
from skresp.io._limits import BY_HEADER, ReadError, check_length
from skresp.io._tables.source import open_unpacked, unpacked_size

#: Bytes of the header's fixed part, and of its part for each signal.
_PART = 256
#: Where the fixed part gives the number of records, and of signals.
_N_RECORDS, _N_SIGNALS = slice(236, 244), slice(252, 256)
#: Bytes of each signal's fields before that of its samples in a record.
_BEFORE_SIZES = 216
_LABEL = 16
_TRUNCATED = "it is truncated: it holds less than its header says."


@dataclass(frozen=True)
class _Records:
    """The data records, in each of which the signals follow one another."""

    path: Path
    header: bytes
    #: Bytes in a sample, and each signal's samples in a record.
    width: int
    sizes: list[int]

    @property
    def n_bytes(self) -> int:
        return self.width * sum(self.sizes)

    @property
    def annotations(self) -> list[int]:
        """The signals that hold text."""
        labels = (self.header[_PART + _LABEL * i :][:_LABEL] for i in range(len(self.sizes)))
        return [i for i, label in enumerate(labels) if label.strip()[1:] == b"DF Annotations"]

    def bytes_of(self, signal: int, n_records: int) -> Iterator[Array]:
        """Yield a signal's bytes, with a row for each record."""
        first, at_once = self.width * sum(self.sizes[:signal]), max(2 * BLOCK // self.n_bytes, 1)
        with open_unpacked(self.path) as file:
            file.seek(len(self.header))
            for done in range(0, n_records, at_once):
                content = file.read(min(at_once, n_records - done) * self.n_bytes)
                records = np.frombuffer(content, np.uint8).reshape(-1, self.n_bytes)
                yield records[:, first : first + self.width * self.sizes[signal]]

    def digital(self, signal: int, n_records: int) -> Iterator[Array]:
        for records in self.bytes_of(signal, n_records):
            # In the high bytes of a wider integer, a sample keeps its sign when shifted down.
            wide = np.zeros((records.size // self.width, 4), np.uint8)
            wide[:, 4 - self.width :] = records.reshape(-1, self.width)
            yield wide.view("<i4").ravel() >> 8 * (4 - self.width)

    def onsets(self, n_records: int) -> Array:
        """Return when each record of a discontinuous file begins."""
        rows = (row for part in self.bytes_of(self.annotations[0], n_records) for row in part)
        return np.array([float(re.split(b"[\x14\x15]", row[:40].tobytes())[0]) for row in rows])


def _records_of(path: Path) -> _Records:
    with open_unpacked(path) as file:
        fixed = file.read(_PART)
        if not fixed.startswith((b"0", b"\xffBIOSEMI")):
            raise ReadError("it does not start as an EDF or BDF file does.")
        n = int(fixed[_N_SIGNALS])
        fields = file.read(_PART * max(n, 0))
    if len(fields) < _PART * n:
        raise ReadError(_TRUNCATED)
    sizes = [int(fields[_BEFORE_SIZES * n + 8 * i :][:8]) for i in range(n)]
    if min(sizes, default=0) < 0 or sum(sizes) == 0:
        raise ReadError("it holds no signal.")
    return _Records(path, fixed + fields, 3 if fixed[0] == 0xFF else 2, sizes)


def _count(records: _Records) -> int:
    """Return the number of records. A recorder that was stopped leaves -1, or too few."""
    stated = int(records.header[_N_RECORDS])
    held, rest = divmod(unpacked_size(records.path) - len(records.header), records.n_bytes)
    if held < max(stated, 1):
        for size in records.sizes:
            check_length(stated * size, None, records.path.stat().st_size, BY_HEADER)
        raise ReadError(_TRUNCATED)
    if stated <= 0 or held == stated:
        return held
    with open_unpacked(records.path) as file:
        file.seek(len(records.header) + stated * records.n_bytes)
        is_padding = len(set(file.read(records.n_bytes))) == 1
    are_records = rest == 0 and not is_padding
    warn(
        f"{records.path.name} has room for {held:,} records, but its header says {stated:,}. "
        + ("All are read." if are_records else "What follows those is not read.")
    )
    return held if are_records else stated


def _described(records: _Records) -> Any:
    """Let edfio read the header and the first record, which has the exact start."""
    import edfio

    with open_unpacked(records.path) as file:
        start = bytearray(file.read(len(records.header) + records.n_bytes))
    start[_N_RECORDS] = b"1       "
    read = edfio.read_bdf if records.width == 3 else edfio.read_edf
    return read(bytes(start), header_encoding="latin-1")


def _physical(digital: Array, signal: Any) -> Array:
    digital_range = signal.digital_max - signal.digital_min
    if digital_range == 0 or signal.physical_max == signal.physical_min:  # not calibrated
        return digital.astype(float)
    gain = (signal.physical_max - signal.physical_min) / digital_range
    return (digital + (signal.physical_max / gain - signal.digital_max)) * gain


def list_channels(path: Path) -> list[Channel]:
    records = _records_of(path)
    n_records, stored = _count(records), path.stat().st_size
    file = _described(records)

    def load(i: int, signal: Any) -> Iterable[Block]:
        fs, size = signal.sampling_frequency, records.sizes[i]
        check_length(n_records * size, fs, stored, BY_HEADER)
        blocks = (_physical(part, signal) for part in records.digital(i, n_records))
        if not file.reserved.startswith(("EDF+D", "BDF+D")):
            return ((block, None) for block in blocks)
        onsets = records.onsets(n_records)
        firsts = np.rint((onsets - onsets[0]) * fs)
        check_length(firsts.max() + size, fs, stored, "its time stamps imply")
        if (np.diff(firsts) < size - 1).any():
            raise ReadError("its data records overlap in time.")
        out = np.full(int(firsts[-1]) + size, np.nan)
        rows = (row for block in blocks for row in block.reshape(-1, size))
        for first, row in zip(firsts.astype(int), rows, strict=True):
            out[first : first + size] = row
        return [(out, None)]

    try:
        start = pd.Timestamp.combine(file.startdate, file.starttime)
    except ValueError:  # an anonymized file has no date
        start = None
    annotations = records.annotations
    ordinary = [i for i in range(len(records.sizes)) if i not in annotations]
    return [
        Channel(
            s.label, partial(load, i, s), s.sampling_frequency, s.physical_dimension, start=start
        )
        for i, s in zip(ordinary, file.signals, strict=True)
    ]
