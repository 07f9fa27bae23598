"""Files of beat intervals.

`ragged` splits text whose rows or cells hold several numbers, `packets` rearranges it to one
interval per row for the table reader, and `read` finds the column and validates it.
"""

from skresp.io._intervals.read import (
    holds_intervals,
    interval_column,
    load_intervals,
    read_intervals,
)

__all__ = ["holds_intervals", "interval_column", "load_intervals", "read_intervals"]
