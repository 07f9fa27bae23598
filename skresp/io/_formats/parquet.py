"""Parquet tables, by pyarrow."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from skresp._limits import BY_HEADER, check_growth, check_length, import_optional
from skresp.io._channel import BLOCK, Channel
from skresp.io._frames import HEAD, column_channels

#: Bytes to read at a time. Without a buffer, pyarrow loads a row group's whole column.
_BUFFER = 2**16


def _as_series(column: Any) -> pd.Series:
    """Convert decimals and times of day as arrays, and not to one Python object each."""
    import pyarrow as pa

    if pa.types.is_decimal(column.type):
        column = column.cast(pa.float64())
    elif pa.types.is_time(column.type):
        column = column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    return column.to_pandas()


def list_channels(path: Path) -> list[Channel]:
    parquet = import_optional("pyarrow.parquet", "Parquet")
    stored = path.stat().st_size

    def tables(columns: list[str], size: int) -> Iterator[pd.DataFrame]:
        with path.open("rb") as raw:
            file = parquet.ParquetFile(raw, buffer_size=_BUFFER, pre_buffer=False)
            for batch in file.iter_batches(size, columns=columns, use_threads=False):
                yield pd.DataFrame({name: _as_series(batch[name]) for name in columns})

    with path.open("rb") as raw:
        metadata = parquet.read_metadata(raw)
    check_length(metadata.num_rows, None, stored, BY_HEADER)
    groups = (metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    check_growth(sum(groups), stored, "its unpacked size")
    names = [field.name for field in metadata.schema.to_arrow_schema() if not field.type.num_fields]
    head = {name: next(tables([name], HEAD))[name] for name in names if metadata.num_rows}
    return column_channels(pd.DataFrame(head), partial(tables, size=BLOCK // 8))
