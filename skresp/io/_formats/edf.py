"""EDF and BDF files, gzipped or not, by edfio.

edfio gets one signal and a few records at a time. Given the whole file, it would load every channel
of a BDF or gzipped file, beyond the documented memory use, and ignore the gaps of EDF+D.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skresp._limits import BY_HEADER, TRUNCATED, ReadError, check_length
from skresp._signal.arrays import Array
from skresp._warnings import plural, warn
from skresp.io._channel import BLOCK, Block, Channel
from skresp.io._tables.source import open_unpacked, unpacked_size

#: Bytes in the header's fixed part, and in its part for each signal.
_PART = 256
#: Fields of the fixed part.
_HEADER_BYTES, _N_RECORDS, _N_SIGNALS = slice(184, 192), slice(236, 244), slice(252, 256)
#: Bytes in each field of a signal. The header has one field for all signals, and then the next.
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_LABEL, _SAMPLES_PER_RECORD = 0, 8


@dataclass(frozen=True)
class _Records:
    """The layout of the data records, in each of which the signals follow one another."""

    path: Path
    fixed_header: bytes
    #: The header fields of each signal.
    fields: list[tuple[bytes, ...]]

    @property
    def is_bdf(self) -> bool:
        return self.fixed_header[0] == 0xFF

    @property
    def header_size(self) -> int:
        return _PART * (1 + len(self.fields))

    @cached_property
    def sizes(self) -> list[int]:
        """Each signal's samples per record."""
        return [int(fields[_SAMPLES_PER_RECORD]) for fields in self.fields]

    @cached_property
    def offsets(self) -> list[int]:
        """The byte at which each signal starts within a record, and then the record's size."""
        return [0, *accumulate(size * (3 if self.is_bdf else 2) for size in self.sizes)]

    @property
    def annotations(self) -> list[int]:
        """The signals that hold text."""
        labels = (fields[_LABEL].strip() for fields in self.fields)
        return [i for i, label in enumerate(labels) if label[1:] == b"DF Annotations"]

    def bytes_of(self, signal: int, n_records: int) -> Iterator[Array]:
        """Yield a signal's bytes, with a row for each record."""
        record_size = self.offsets[-1]
        per_block = max(2 * BLOCK // record_size, 1)
        with open_unpacked(self.path) as file:
            file.seek(self.header_size)
            for done in range(0, n_records, per_block):
                content = file.read(min(per_block, n_records - done) * record_size)
                records = np.frombuffer(content, np.uint8).reshape(-1, record_size)
                yield records[:, self.offsets[signal] : self.offsets[signal + 1]]

    def parse(self, signals: Sequence[int], records: Array) -> Any:
        """Let edfio read an excerpt: some signals, and their bytes with a row for each record."""
        import edfio

        header = bytearray(self.fixed_header)
        header[_HEADER_BYTES] = b"%-8d" % (_PART * (1 + len(signals)))
        header[_N_RECORDS], header[_N_SIGNALS] = b"%-8d" % len(records), b"%-4d" % len(signals)
        header += b"".join(map(b"".join, zip(*(self.fields[i] for i in signals), strict=True)))
        read = edfio.read_bdf if self.is_bdf else edfio.read_edf
        return read(bytes(header) + records.tobytes(), header_encoding="latin-1")

    def record(self, index: int) -> Array:
        """Return the bytes of one record."""
        with open_unpacked(self.path) as file:
            file.seek(self.header_size + index * self.offsets[-1])
            return np.frombuffer(file.read(self.offsets[-1]), np.uint8)

    def onsets(self, n_records: int) -> Array:
        """Return the seconds at which each record of a discontinuous file begins."""
        rows = (row for part in self.bytes_of(self.annotations[0], n_records) for row in part)
        return np.array([float(re.split(b"[\x14\x15]", row[:40].tobytes())[0]) for row in rows])


def _read_layout(path: Path) -> _Records:
    with open_unpacked(path) as file:
        fixed = file.read(_PART)
        if not fixed.startswith((b"0", b"\xffBIOSEMI")):
            raise ReadError(
                f"it starts with {fixed[:8]!r}, unlike EDF or BDF. Check its extension."
            )
        n_signals = max(int(fixed[_N_SIGNALS]), 0)
        by_field = [[file.read(width) for _ in range(n_signals)] for width in _FIELD_WIDTHS]
        if file.tell() < _PART * (1 + n_signals):
            raise ReadError(TRUNCATED)
    records = _Records(path, fixed, list(zip(*by_field, strict=True)))
    if min(records.sizes, default=0) < 0 or sum(records.sizes) == 0:
        raise ReadError("it contains no signal.")
    return records


def _count_records(records: _Records) -> int:
    """Return the number of records. An interrupted recorder leaves -1 in the header, or too few."""
    stated = int(records.fixed_header[_N_RECORDS])
    held, rest = divmod(unpacked_size(records.path) - records.header_size, records.offsets[-1])
    if held < max(stated, 1):
        check_length(stated * max(records.sizes), None, records.path.stat().st_size, BY_HEADER)
        raise ReadError(TRUNCATED)
    if stated <= 0 or held == stated:
        return held
    if np.ptp(records.record(stated)) == 0:  # padding
        return stated
    if rest:
        warn(
            f"{records.path.name} has extra bytes after the {plural(stated, 'data record')} that "
            "its header states. They do not form whole records, and are ignored."
        )
        return stated
    return held


def _samples(records: _Records, index: int, n_records: int) -> Iterator[Array]:
    for block in records.bytes_of(index, n_records):
        (signal,) = records.parse([index], block).signals
        is_calibrated = np.ptp(signal.digital_range) and np.ptp(signal.physical_range)
        yield signal.data if is_calibrated else signal.digital


def list_channels(path: Path) -> list[Channel]:
    records = _read_layout(path)
    n_records, stored = _count_records(records), path.stat().st_size
    # The first record has the exact start time.
    file = records.parse(range(len(records.fields)), records.record(0)[np.newaxis])

    def load(i: int, signal: Any) -> Iterable[Block]:
        fs, size = signal.sampling_frequency, records.sizes[i]
        check_length(n_records * size, fs, stored, BY_HEADER)
        blocks = _samples(records, i, n_records)
        if not file.reserved.startswith(("EDF+D", "BDF+D")):
            return ((block, None) for block in blocks)
        onsets = records.onsets(n_records)
        firsts = np.rint((onsets - onsets[0]) * fs)
        check_length(firsts.max() + size, fs, stored, "its time stamps imply")
        if (np.diff(firsts) < size - 1).any():
            raise ReadError("its data records overlap in time. Export it again.")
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
