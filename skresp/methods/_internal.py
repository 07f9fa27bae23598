"""What later packages use of the named methods, beside the public functions."""

from skresp.methods._published import PUBLISHED_FORM, objection, published_name
from skresp.methods._registry import METHODS, for_kind, method_options

__all__ = [
    "METHODS",
    "PUBLISHED_FORM",
    "for_kind",
    "method_options",
    "objection",
    "published_name",
]
