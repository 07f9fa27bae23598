"""A table of conditions or events, such as BIDS's ``events.tsv``."""

import io
from os import PathLike

import pandas as pd

from skresp.io._files import opened
from skresp.io._limits import needs
from skresp.io._tables.source import file_source


def read_events(path: str | PathLike[str]) -> pd.DataFrame:
    with opened(path) as file:
        if (ending := file.suffix.lower()) in (".xlsx", ".parquet"):
            needs("openpyxl" if ending == ".xlsx" else "pyarrow", ending)
            return pd.read_excel(file) if ending == ".xlsx" else pd.read_parquet(file)
        text = "".join(file_source(file).lines())
        header = text.lstrip().partition("\n")[0]
        delimiter = max("\t;,", key=header.count)
        decimal = "," if delimiter == ";" and "," in text else "."
        return pd.read_csv(
            io.StringIO(text),
            sep=delimiter,
            decimal=decimal,
            skipinitialspace=True,
            index_col=False,
        )
