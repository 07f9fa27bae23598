"""Reading recordings from files, and storing models."""

from skresp._compat import set_public_module
from skresp.io._models import load_model, save_model
from skresp.io._read import read_signal

__all__ = ["load_model", "read_signal", "save_model"]
set_public_module(__name__, __all__)
