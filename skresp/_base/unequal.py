"""Rows of unequal duration in one batch, as beat intervals make them.

They are padded with NaN, which must not count as missing. So each is processed separately.
"""

from collections.abc import Callable, Iterator

import numpy as np

from skresp._base.batch import Batch
from skresp._signal.arrays import Array, n_samples


def unpadded_rows(batch: Batch) -> Iterator[Batch]:
    """Yield each row without its padding. Equal rows come as one batch."""
    if batch.durations is None or len(batch) == 0:
        yield batch
        return
    for row, duration in zip(batch.values, batch.durations, strict=True):
        yield batch.derive(row[np.newaxis, ..., : n_samples(duration, batch.fs)])


def _regrid(part: Batch, like: Batch) -> Array:
    """Return a row's values at the frequencies of a longer row, which may have more."""
    if part.layout not in ("spectra", "maps") or np.array_equal(part.frequency, like.frequency):
        return part.values

    def interpolated(spectrum: Array) -> Array:
        return np.interp(like.frequency, part.frequency, spectrum, 0, 0)

    return np.apply_along_axis(interpolated, 1, part.values)


def padded(parts: list[Batch]) -> Batch:
    """Undo `unpadded_rows`."""
    if len(parts) == 1:
        return parts[0]
    longest = max(parts, key=lambda part: part.values.size)
    values = np.full((len(parts), *longest.values.shape[1:]), np.nan)
    for row, part in zip(values, parts, strict=True):
        own = _regrid(part, longest)[0]
        row[..., : own.shape[-1]] = own
    durations = np.array([part.duration for part in parts])
    unequal = longest.layout != "spectra" and np.ptp(durations) > 0
    return longest.derive(values, durations=durations if unequal else None)


def apply_unpadded(function: Callable[[Batch], Array], batch: Batch) -> Array:
    """Join what `function` gives for `unpadded_rows`."""
    parts = [function(rows) for rows in unpadded_rows(batch)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
