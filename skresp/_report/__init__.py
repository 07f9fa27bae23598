"""A study's comparison as one HTML file."""

from skresp._report._api import default_methods, kind_of_study, write_report

__all__ = ["default_methods", "kind_of_study", "write_report"]
