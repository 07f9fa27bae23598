"""Names that have moved to `_read`."""

from skresp.io._read import channels_of, checked_channels, columns_of, main_file, opened, read_file

__all__ = ["channels_of", "checked_channels", "columns_of", "main_file", "opened", "read_file"]
