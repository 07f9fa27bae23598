"""A study's comparison as one HTML file."""

from skresp._report._api import check_report_file, default_methods, write_report
from skresp._report._inputs import notes_by_text

__all__ = ["check_report_file", "default_methods", "notes_by_text", "write_report"]
