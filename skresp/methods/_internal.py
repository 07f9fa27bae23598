"""What later packages use of the named methods, beside the public functions."""

from skresp.methods._registry import METHODS, for_kind, method_options

__all__ = ["METHODS", "for_kind", "method_options"]
