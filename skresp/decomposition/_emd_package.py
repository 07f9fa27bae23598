"""The sift of the `emd` package (GPL), loaded only when asked for, without its side effects."""

import logging.config
import threading
from typing import Any
from unittest import mock

import numpy as np

from skresp._signal.arrays import Array
from skresp.decomposition._sifter import STOPS, find_extrema

_LOCK = threading.Lock()


def _load() -> Any:
    # On import it configures logging, which disables and closes the caller's loggers.
    with _LOCK, mock.patch.object(logging.config, "dictConfig"):
        import emd
    return emd


def add_imfs(x: Array, total: Array, stop: int, tol: float, max_sifts: int) -> None:
    """Sift `x` and add its IMFs to `total`, like `_sifter.add_imfs`.

    Only the package's single-IMF sift is called. Its ensembles reseed NumPy's global generator
    and fail on members with different numbers of modes, and its outer loop fails on flat input.
    """
    emd = _load()
    rest = x[:, np.newaxis].copy()
    scratch = np.empty((2, len(x) // 2 + 2), dtype=np.int64)
    options = {"sd_thresh": tol, "rilling_thresh": (tol, 10 * tol, 0.05), "energy_thresh": None}
    for imf in total:
        if min(find_extrema(rest[:, 0], *scratch)) < 2:
            return
        try:
            found, _ = emd.sift.get_next_imf(rest, 1, max_sifts, stop_method=STOPS[stop], **options)
        except emd.support.EMDSiftCovergeError:  # it raises at `max_sifts`, where skresp stops
            found, _ = emd.sift.get_next_imf(rest, 1, max_sifts, stop_method="fixed", **options)
        if np.array_equal(found, rest) and STOPS[stop] != "rilling":
            return  # it found no envelope
        imf += found[:, 0]
        rest = rest - found
