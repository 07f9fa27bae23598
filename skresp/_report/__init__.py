"""The comparison of methods on a study, as one self-contained HTML file."""

from skresp._report._api import (
    check_figure_folder,
    check_report_suffix,
    default_methods,
    input_files,
    write_report,
)
from skresp._report._page import group_notes

__all__ = [
    "check_figure_folder",
    "check_report_suffix",
    "default_methods",
    "group_notes",
    "input_files",
    "write_report",
]
