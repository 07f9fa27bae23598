"""Following IMFs from one window to the next (Lei et al. 2020, section 2.2.1)."""

from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from skresp._base import validation
from skresp._base.batch import is_residue
from skresp._base.params import POSITIVE, check_params
from skresp._signal.arrays import Array
from skresp._signal.spectrum import peak_frequency


def align(a: Array, b: Array, skip: float) -> list[tuple[int, int]]:
    """Match two sequences in order at minimum cost: |a - b| for a match, `skip` for a gap."""
    cost = skip * np.add.outer(np.arange(len(a) + 1.0), np.arange(len(b) + 1.0))
    move = np.zeros(cost.shape, dtype=int)
    for i, j in np.ndindex(len(a), len(b)):
        options = [cost[i, j] + abs(a[i] - b[j]), cost[i, j + 1] + skip, cost[i + 1, j] + skip]
        cost[i + 1, j + 1], move[i + 1, j + 1] = min(options), np.argmin(options)
    pairs, i, j = [], len(a), len(b)
    while i and j:
        step = move[i, j]
        if step == 0:
            pairs.append((i - 1, j - 1))
        i, j = i - int(step != 2), j - int(step != 1)
    return pairs


def link_imfs(modes: Any, fs: float | None = None, *, max_ratio: float = 2.0) -> pd.DataFrame:
    """Link the IMFs of a recording's consecutive windows by their peak frequencies.

    The same oscillation can be the fourth IMF of one window and the fifth of the next. Dynamic
    programming aligns each window's IMFs, in order, with those of the previous usable window.
    Because it combines rows, this is a function and not a pipeline step.

    Parameters
    ----------
    modes : xarray.DataArray or array of shape (n_windows, n_modes, n_times)
        The decomposition of consecutive windows.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    max_ratio : float, default=2
        Peak frequencies that differ by more than this factor are not linked.

    Returns
    -------
    pandas.DataFrame
        One row per IMF: the indices ``window`` and ``mode``, its ``link`` number, and its peak
        ``rate`` in breaths/min.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.decomposition import EMD, link_imfs
    >>> from skresp.preprocessing import make_windows
    >>> ppg = make_recording(duration=120, heart_rate=80, noise=0, random_state=0)
    >>> links = link_imfs(EMD().transform(make_windows(ppg.signal, ppg.fs, window=30)))
    >>> 80 in links.groupby("link")["rate"].mean().round().values
    True
    """
    check_params("link_imfs", {"fs": fs, "max_ratio": max_ratio}, {"max_ratio": POSITIVE})
    batch, usable = validation.repair(
        validation.check_signals(modes, fs=fs, accept=("modes",), caller="link_imfs")
    )
    rows: list[tuple[int, int, int, float]] = []
    links: list[int] = []
    previous, new_link = np.empty(0), count()
    for window, row in zip(np.flatnonzero(usable).tolist(), batch.values, strict=True):
        found = np.flatnonzero(~validation.is_flat(row) & ~is_residue(batch))
        rates = 60 * peak_frequency(row[found], batch.fs)
        current = np.log(np.maximum(rates, 1e-3))
        kept = {j: links[i] for i, j in align(previous, current, np.log(max_ratio) / 2)}
        links = [kept[j] if j in kept else next(new_link) for j in range(len(found))]
        rows += zip([window] * len(found), found, links, rates, strict=True)
        previous = current
    return pd.DataFrame(rows, columns=["window", "mode", "link", "rate"])
