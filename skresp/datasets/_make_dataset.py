"""A data set from a user's own recordings."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils import Bunch

from skresp._base.batch import Batch
from skresp._base.params import POSITIVE, check_params, optional
from skresp._base.references import holds_tables, read_breaths, read_tables
from skresp._base.scoring import check_per_minute
from skresp._base.windows import DEFAULT_WINDOW, check_windowing
from skresp._clock.time_axis import index_to_seconds, rate_of_index, rate_of_signal
from skresp._warnings import warn
from skresp.datasets._assemble import RateFunction, assemble, mean_of_series
from skresp.datasets._belt import belt_rates
from skresp.datasets._references import Spans
from skresp.io._frames import read_row
from skresp.io._names import kind_by_name
from skresp.io._rates import mask_dropout_codes
from skresp.preprocessing import rates_from_breaths

CALLER = "make_dataset"


def make_dataset(
    recordings: Any,
    fs: Any = None,
    *,
    breaths: Any = None,
    rates: Any = None,
    belts: Any = None,
    reference_fs: float | None = None,
    subjects: Any = None,
    metadata: Any = None,
    window: float | None = 32.0,
    step: float | None = None,
) -> Bunch:
    """Build a data set from recordings in memory and their references.

    Pass exactly one of `breaths`, `rates` and `belts`, with an item for each recording. Times count
    from the recording's first sample. Windows without a reference are excluded.

    Parameters
    ----------
    recordings : list or dict
        Signals, such as those from :func:`skresp.io.read_signal`, of any lengths. A recording's
        name is its key in a dict, or else its position. With a dict, the other arguments may be
        dicts too. A single signal and its reference may be passed without lists.
    fs : float or list of float, optional
        Sampling rate in Hz of plain arrays: one for all, or one for each. All recordings are
        resampled to their median sampling rate.
    breaths : list, optional
        Times of the breaths, in seconds.
    rates : list, optional
        Reference rates in breaths/min, which are averaged over each window. An item is one number,
        a pair of times and rates, a Series indexed by seconds, a DataArray, or an array sampled at
        `reference_fs`. Alternatively, every item is a table with ``start``, ``end`` and ``rate``.
        If the tables' rows are all of one length, and `window` and `step` are left at their
        defaults, those rows are the windows.
    belts : list, optional
        Respiratory waveforms. Their breaths are counted as in :func:`load_study`.
    reference_fs : float, optional
        Sampling rate in Hz of `rates` or `belts` given as plain arrays. For belts, `fs` by default.
    subjects : array-like, optional
        The subject of each recording. By default each recording is its own subject, which causes
        leakage between folds if a subject was recorded twice.
    metadata : DataFrame or dict of columns, optional
        A row for each recording, for ``by=`` of :func:`~skresp.model_selection.compare`. If its
        index holds the recordings' names or the subjects as text, rows are matched by the index.
    window, step
        As in :func:`load_bidmc`.

    Returns
    -------
    Bunch
        As for :func:`load_bidmc`.

    Examples
    --------
    >>> from skresp.datasets import make_dataset, make_recording
    >>> made = [make_recording(rate=rate, random_state=0) for rate in (12, 18)]
    >>> data = make_dataset([r.signal for r in made], 125, breaths=[r.breaths for r in made])
    >>> data.y.round().tolist(), data.groups.tolist()
    ([12.0, 12.0, 18.0, 18.0], [0, 0, 1, 1])
    """
    check_params(CALLER, {"reference_fs": reference_fs}, {"reference_fs": optional(POSITIVE)})
    options = {"breaths": breaths, "rates": rates, "belts": belts}
    given = [name for name, value in options.items() if value is not None]
    if len(given) != 1:
        raise ValueError(
            f"make_dataset needs exactly one of breaths, rates and belts; got {given}."
        )
    references = options[given[0]]
    if not isinstance(recordings, Mapping) and np.ndim(next(iter(recordings), 0)) == 0:
        recordings, references = [recordings], [references]
        subjects = None if subjects is None else np.ravel(subjects)
    signals = dict(recordings if isinstance(recordings, Mapping) else enumerate(recordings))
    names = list(signals)
    references = _for_each(references, names, given[0])
    subjects = names if subjects is None else _for_each(subjects, names, "subjects")
    is_one_rate = np.ndim(fs) == 0 and not isinstance(fs, Mapping)
    each_fs = [fs] * len(names) if is_one_rate else _for_each(fs, names, "fs")
    each_fs = [own.item() if isinstance(own, np.ndarray) else own for own in each_fs]
    check_windowing(CALLER, each_fs, window or DEFAULT_WINDOW, step)
    batches = [read_row(x, own, CALLER) for x, own in zip(signals.values(), each_fs, strict=True)]
    if breaths is not None:
        references = list(map(_from_breaths, references, batches))
    elif belts is not None:
        each = zip(references, batches, strict=True)
        references = [_from_belt(belt, reference_fs, batch.fs) for belt, batch in each]
    elif holds_tables(references):
        references, window = _from_tables(references, window, step)
    else:
        references = [_from_rates(item, reference_fs) for item in references]
    made = [
        Bunch(name=name, subject=subject, signal=batch.values, fs=batch.fs)
        for name, subject, batch in zip(names, subjects, batches, strict=True)
    ]
    metadata = None if metadata is None else _read_metadata(metadata, names, subjects)
    data = assemble(zip(made, references, strict=True), window, step, None, metadata)
    check_per_minute(data.y)
    return data


def _for_each(items: Any, names: list[Any], argument: str) -> list[Any]:
    """Return an item for each recording, from a dict by name or from a sequence by position."""
    if isinstance(items, pd.DataFrame):
        raise ValueError(
            f"{CALLER} needs an item of {argument} for each recording; got one DataFrame. Split "
            "it, as in dict(list(table.groupby('recording')))."
        )
    if isinstance(items, pd.Series) and items.index.inferred_type == "string":
        items = items.to_dict() if set(names) <= set(items.index) else items
    if isinstance(items, Mapping):
        if missing := [name for name in names if name not in items]:
            raise ValueError(f"{CALLER} got no item of {argument} for recording {missing[0]!r}.")
        return [items[name] for name in names]
    if len(items := list(items)) != len(names):
        raise ValueError(
            f"{CALLER} got {len(names)} recordings, but {len(items)} items of {argument}. It needs "
            "one for each recording."
        )
    return items


def _read_metadata(metadata: Any, names: list[Any], subjects: list[Any]) -> pd.DataFrame:
    table = pd.DataFrame(metadata)
    if table.index.inferred_type == "string" and table.index.is_unique:
        for keys in (names, subjects):
            if set(keys) <= set(table.index):
                return table.loc[keys]
    if len(table) != len(names):
        raise ValueError(
            f"{CALLER} got {len(names)} recordings, but {len(table)} rows of metadata. Give a row "
            "for each recording, or index the table by their names or their subjects."
        )
    return table


def _from_tables(
    given: list[Any], window: float | None, step: float | None
) -> tuple[list[Any], float | None]:
    """Return a reference for each table, and the length of the windows."""
    tables = read_tables(given, len(given), CALLER, "rates")
    lengths = np.concatenate([table["end"] - table["start"] for table in tables])
    if len(lengths) and np.ptp(lengths) <= 1e-3 and (window, step) == (DEFAULT_WINDOW, None):
        whole = (table.dropna(subset="rate").reset_index(drop=True) for table in given)
        kept = [own.assign(**table) for own, table in zip(whole, tables, strict=True)]
        return kept, float(lengths[0].round(6))
    return [Spans.from_table(t) if len(t) else _from_rates(np.nan, None) for t in tables], window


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
        rate_of_index(getattr(item, "index", None), fs, CALLER)
        times, values = np.arange(len(item)) / fs, item
    elif isinstance(item, pd.Series) and (
        item.index.name or not item.index.equals(pd.RangeIndex(len(item)))
    ):
        times, values = index_to_seconds(item.index), item
    else:
        raise ValueError(
            "A series of reference rates has no times. Pass a pair (times, rates), or its sampling "
            "rate as reference_fs=."
        )
    given = np.asarray(values, dtype=float)
    rates = mask_dropout_codes(given)
    if (is_code := (given > 0) & np.isnan(rates)).any():
        warn(
            f"{is_code.sum():,} of the rates, such as {given[is_code][0]:g}, look like a monitor's "
            "dropout code, and are treated as missing."
        )
    return mean_of_series(np.asarray(times, dtype=float), rates)


def _from_belt(signal: Any, stated: float | None, otherwise: float) -> RateFunction:
    stated = None if isinstance(signal, xr.DataArray) else stated
    fs = stated or rate_of_signal(signal, otherwise, CALLER)
    belt = read_row(signal, fs, CALLER)
    kind = kind_by_name([str(getattr(signal, "name", ""))])
    return partial(belt_rates, belt.values[0], belt.fs, kind=kind)
