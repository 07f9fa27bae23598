"""skresp inside sktime, and sktime inside skresp."""

from skresp._compat import set_public_module
from skresp.interop._from_sktime import FromSktimeRegressor, FromSktimeTransformer
from skresp.interop._to_sktime import ToSktimeRegressor, ToSktimeTransformer

__all__ = [
    "FromSktimeRegressor",
    "FromSktimeTransformer",
    "ToSktimeRegressor",
    "ToSktimeTransformer",
]
set_public_module(__name__, __all__)
