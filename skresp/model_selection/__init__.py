"""Subject-wise comparison of methods, and hyperparameter search."""

from skresp._base.cache import clear_cache
from skresp._compat import set_public_module
from skresp.model_selection._auto import AutoRate
from skresp.model_selection._compare import compare
from skresp.model_selection._over_recordings import OverRecordings
from skresp.model_selection._spaces import search_space
from skresp.model_selection._statistics import anova, paired_test

__all__ = [
    "AutoRate",
    "OverRecordings",
    "anova",
    "clear_cache",
    "compare",
    "paired_test",
    "search_space",
]
set_public_module(__name__, __all__)
