"""WFDB, EDF and BIOPAC files, by their own libraries."""

import re
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skresp._core.batch import Array
from skresp.io._channel import BLOCK, Block, Channel, in_blocks
from skresp.io._limits import ReadError, check_growth, check_length, check_size

_HEADER = "its header implies"


def wfdb_header(path: Path) -> Path | None:
    """Return the header of the WFDB record that a path names, if it names one."""
    header = path.with_suffix(".hea") if path.suffix in (".dat", ".mat") else Path(f"{path}.hea")
    if not header.is_file():
        return None
    with header.open("rb") as file:
        return header if path.suffix != ".mat" or path.name.encode() in file.read(2**16) else None


def wfdb_channels(path: Path) -> list[Channel]:
    import wfdb

    record = path.absolute().with_suffix("")
    if not path.with_suffix(".hea").is_file():
        raise ReadError(f"a WFDB record needs its header, {record.name}.hea, beside it.")
    check_growth(path.with_suffix(".hea").stat().st_size, 0, "its header")
    header = wfdb.rdheader(str(record), rd_segments=True)
    segments = [s for s in getattr(header, "segments", [header]) if s is not None]
    files = {record.parent / name for s in segments for name in s.file_name or [] if name != "~"}
    stored = sum(file.stat().st_size for file in files)
    check_size(stored, "the record")
    first = segments[0]  # with a variable layout, this one lists every signal

    def load(i: int) -> Iterable[Block]:
        def frames(begin: int, end: int | None) -> Array:
            return wfdb.rdrecord(str(record), begin, end, [i], smooth_frames=False).e_p_signal[0]

        per_frame = first.samps_per_frame[i]
        for part in (header, *segments):
            check_length((part.sig_len or 0) * per_frame, header.fs * per_frame, stored, _HEADER)
        return in_blocks(header.sig_len, frames) if header.sig_len else [(frames(0, None), None)]

    start = header.base_datetime and pd.Timestamp(header.base_datetime)
    # MATLAB calls the samples of such a record "val".
    aliases = ("val",) if any(file.suffix == ".mat" for file in files) else ()
    return [
        Channel(
            (name or f"signal {i}").strip(", "),
            partial(load, i),
            header.fs * per_frame,
            unit,
            tuple(f"{a}[{i}]" if first.n_sig > 1 else a for a in aliases),
            start=start,
        )
        for i, (name, per_frame, unit) in enumerate(
            zip(first.sig_name or [], first.samps_per_frame or [], first.units or [], strict=True)
        )
    ]


def edf_channels(path: Path) -> list[Channel]:
    import edfio

    read = edfio.read_bdf if path.suffix.lower() == ".bdf" else edfio.read_edf
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(truncated|header indicates [0-9])")
        try:
            file = read(path, header_encoding="latin-1")
        except UserWarning:
            raise ReadError("it is truncated: it holds less than its header says.") from None

    def load(signal: Any) -> Iterable[Block]:
        fs, size = signal.sampling_frequency, signal.samples_per_data_record
        check_length(file.num_data_records * size, fs, path.stat().st_size, _HEADER)
        if not file.reserved.startswith(("EDF+D", "BDF+D")):
            n = file.num_data_records * size
            if n <= BLOCK:
                return [(signal.data, None)]
            return in_blocks(n, lambda begin, end: signal.get_data_slice(begin / fs, end / fs))
        onsets = _record_onsets(path, file)
        firsts = np.rint((onsets - onsets[0]) * fs)
        check_length(firsts.max() + size, fs, path.stat().st_size, "its time stamps imply")
        if (np.diff(firsts) < size - 1).any():
            raise ReadError("its data records overlap in time.")
        out = np.full(int(firsts[-1]) + size, np.nan)
        out[firsts.astype(int)[:, np.newaxis] + np.arange(size)] = signal.data.reshape(-1, size)
        return [(out, None)]

    try:
        start = pd.Timestamp.combine(file.startdate, file.starttime)
    except ValueError:  # an anonymized file has no date
        start = None
    return [
        Channel(s.label, partial(load, s), s.sampling_frequency, s.physical_dimension, start=start)
        for s in file.signals
    ]


def _record_onsets(path: Path, file: Any) -> Array:
    """Return when each record of a discontinuous file begins, which edfio does not offer."""
    with path.open("rb") as raw:
        n = int(raw.read(256)[252:])
        header = raw.read(256 * n)
        sizes = [int(header[216 * n + 8 * i :][:8]) for i in range(n)]
        width = 3 if path.suffix.lower() == ".bdf" else 2
        offset = width * sum(sizes[: header[: 16 * n].index(b"DF Annotations") // 16])
        onsets = []
        for record in range(file.num_data_records):
            raw.seek(256 * (n + 1) + record * width * sum(sizes) + offset)
            onsets.append(float(re.split(b"[\x14\x15]", raw.read(40))[0]))
    return np.array(onsets)


def biopac_channels(path: Path) -> list[Channel]:
    import bioread

    channels = bioread.read_headers(str(path)).channels

    def load(i: int) -> Iterable[Block]:
        channel = channels[i]
        check_length(channel.point_count, channel.samples_per_second, path.stat().st_size, _HEADER)
        data = bioread.read_file(str(path), channel_indexes=[i]).channels[i].data
        if data is None:
            raise ReadError("its samples are missing: it is truncated or damaged.")
        return [(data, None)]

    return [
        Channel(c.name, partial(load, i), c.samples_per_second, c.units)
        for i, c in enumerate(channels)
    ]
