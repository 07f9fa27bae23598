"""A data set from a user's own recordings."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils import Bunch

from skresp._base.batch import Batch
from skresp._base.params import POSITIVE, check_params, optional
from skresp._base.references import read_breaths
from skresp._base.scoring import check_per_minute
from skresp._clock.time_axis import index_to_seconds, rate_of_index, rate_of_signal
from skresp._warnings import warn
from skresp.datasets._assemble import RateFunction, assemble, mean_of_series
from skresp.datasets._belt import belt_rates
from skresp.io._frames import read_row
from skresp.io._rates import mask_dropout_codes
from skresp.preprocessing import Resample, rates_from_breaths


def make_dataset(
    recordings: Any,
    fs: float | None = None,
    *,
    breaths: Any = None,
    rates: Any = None,
    belts: Any = None,
    reference_fs: float | None = None,
    subjects: Any = None,
    window: float | None = 32.0,
    step: float | None = None,
) -> Bunch:
    """Turn your recordings and their reference into windows, rates and groups.

    Give one of `breaths`, `rates` and `belts`, with an item for each recording. Each starts at its
    recording's first sample. Windows without a reference are left out.

    Parameters
    ----------
    recordings : list
        Signals, such as those from :func:`skresp.io.read_signal`, of any lengths. Different
        sampling rates are downsampled to the lowest. A single signal needs no list, and then
        neither does its reference.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    breaths : list, optional
        Times of the breaths, in seconds.
    rates : list, optional
        Rates in breaths/min, averaged over a window. An item is one number, a pair of times and
        rates, a Series indexed by seconds, a DataArray, or an array sampled at `reference_fs`.
    belts : list, optional
        Breathing waveforms. Their breaths are counted as in :func:`load_study`.
    reference_fs : float, optional
        Sampling rate in Hz of `rates` or `belts` given as plain arrays. For belts, `fs` by default.
    subjects : array-like, optional
        The subject of each recording. By default each recording is its own subject, which leaks if
        a person was recorded twice.
    window, step
        As in :func:`load_bidmc`.

    Returns
    -------
    Bunch
        As for :func:`load_bidmc`, with ``X``, ``y``, ``groups``, ``fs`` and ``excluded``.

    Examples
    --------
    >>> from skresp.datasets import make_dataset, make_recording
    >>> made = [make_recording(rate=rate, random_state=0) for rate in (12, 18)]
    >>> data = make_dataset([r.signal for r in made], 125, breaths=[r.breaths for r in made])
    >>> data.y.round().tolist(), data.groups.tolist()
    ([12.0, 12.0, 18.0, 18.0], [0, 0, 1, 1])
    """
    params = {"fs": fs, "reference_fs": reference_fs}
    check_params("make_dataset", params, {"reference_fs": optional(POSITIVE)})
    options = {"breaths": breaths, "rates": rates, "belts": belts}
    given = [name for name, value in options.items() if value is not None]
    if len(given) != 1:
        raise ValueError(
            f"make_dataset needs exactly one of breaths, rates and belts; got {given}."
        )
    references = options[given[0]]
    if np.ndim(next(iter(recordings), 0)) == 0:
        recordings, references = [recordings], [references]
        subjects = None if subjects is None else np.ravel(subjects)
    subjects = range(len(recordings)) if subjects is None else list(subjects)
    if not len(recordings) == len(references) == len(subjects):
        raise ValueError(
            f"make_dataset got {len(recordings)} recordings, {len(references)} items of "
            f"{given[0]} and {len(subjects)} subjects. It needs one of each for a recording."
        )
    batches = [read_row(signal, fs, "make_dataset") for signal in recordings]
    lowest = min(batch.fs for batch in batches)
    pairs = []
    for i, (batch, item, subject) in enumerate(zip(batches, references, subjects, strict=True)):
        signal = (batch if batch.fs == lowest else Resample(lowest).transform(batch)).values[0]
        if breaths is not None:
            reference = _from_breaths(item, batch)
        elif rates is not None:
            reference = _from_rates(item, reference_fs)
        else:
            reference = _from_belt(item, reference_fs, batch.fs)
        pairs.append((Bunch(name=i, subject=subject, signal=[signal], fs=lowest), reference))
    data = assemble(pairs, window, step)
    check_per_minute(data.y)
    return data


def _from_breaths(times: Any, recording: Batch) -> RateFunction:
    times = read_breaths(times, recording)
    return lambda starts, window: rates_from_breaths(times, starts, window=window)


def _from_rates(item: Any, fs: float | None) -> RateFunction:
    if isinstance(item, xr.DataArray):
        item = item.to_series()
    if np.isscalar(item):
        return lambda starts, window: np.full(len(starts), item, dtype=float)
    if isinstance(item, tuple) and len(item) == 2:
        times, values = item
    elif fs is not None:
        rate_of_index(getattr(item, "index", None), fs, "make_dataset")
        times, values = np.arange(len(item)) / fs, item
    elif isinstance(item, pd.Series) and (
        item.index.name or not item.index.equals(pd.RangeIndex(len(item)))
    ):
        times, values = index_to_seconds(item.index), item
    else:
        raise ValueError(
            "A series of rates needs its times: pass (times, rates), or reference_fs=."
        )
    given = np.asarray(values, dtype=float)
    rates = mask_dropout_codes(given)
    if (is_code := (given > 0) & np.isnan(rates)).any():
        warn(
            f"{is_code.sum():,} of the rates, such as {given[is_code][0]:g}, are taken for a "
            "monitor's dropout code, and count as missing."
        )
    return mean_of_series(np.asarray(times, dtype=float), rates)


def _from_belt(signal: Any, stated: float | None, otherwise: float) -> RateFunction:
    stated = None if isinstance(signal, xr.DataArray) else stated
    fs = stated or rate_of_signal(signal, otherwise, "make_dataset")
    belt = read_row(signal, fs, "make_dataset")
    return partial(belt_rates, belt.values[0], belt.fs)
