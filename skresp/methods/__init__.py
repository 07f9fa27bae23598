"""Each published method as an ordinary Pipeline."""

from skresp._compat import set_public_module
from skresp.methods._registry import list_methods, make_method

__all__ = ["list_methods", "make_method"]
set_public_module(__name__, __all__)
