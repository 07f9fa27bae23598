"""What the report needs of this package."""

from skresp.model_selection._statistics import filled_errors

__all__ = ["filled_errors"]
