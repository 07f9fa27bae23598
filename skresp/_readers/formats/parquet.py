"""Parquet tables, by pyarrow."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from skresp._readers.channel import BLOCK, Channel
from skresp._readers.frames import HEAD, column_channels
from skresp._readers.limits import BY_HEADER, check_growth, check_length, needs


def list_channels(path: Path) -> list[Channel]:
    parquet = needs("pyarrow.parquet", "Parquet")
    stored = path.stat().st_size

    def tables(columns: list[str] | None, size: int) -> Iterator[pd.DataFrame]:
        with parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(size, columns=columns):
                yield batch.to_pandas(ignore_metadata=True)

    described = parquet.read_metadata(path)
    check_length(described.num_rows, None, stored, BY_HEADER)
    groups = (described.row_group(i).total_byte_size for i in range(described.num_row_groups))
    check_growth(sum(groups), stored, "its unpacked size")
    return column_channels(next(tables(None, HEAD), pd.DataFrame()), partial(tables, size=BLOCK))
