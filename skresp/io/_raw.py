"""The channels of an MNE ``Raw``, with gaps where its annotations mark them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skresp._signal.arrays import Array
from skresp.io._channel import Block, Channel, in_blocks


def is_raw(signal: Any) -> bool:
    """Recognize an MNE ``Raw`` by its attributes, so that MNE need not be imported."""
    is_mne = all(hasattr(signal, name) for name in ("ch_names", "info", "get_data"))
    return is_mne and not hasattr(signal, "events") and hasattr(signal, "n_times")


def _bad_spans(raw: Any, channel: str) -> Array:
    """Return the first sample and the length of each of a channel's ``BAD`` annotations."""
    spans = [
        (annotation["onset"] - raw.first_time, annotation["duration"])
        for annotation in getattr(raw, "annotations", ())
        if annotation["description"].lower().startswith("bad")
        and channel in (annotation.get("ch_names") or [channel])
    ]
    return np.rint(np.nan_to_num(np.reshape(spans, (-1, 2))) * raw.info["sfreq"]).astype(int)


def _load(raw: Any, i: int) -> Iterator[Block]:
    bad = _bad_spans(raw, raw.ch_names[i])

    def samples(first: int, last: int) -> Array:
        x = np.array(raw.get_data(picks=[i], start=first, stop=last)[0], dtype=float)
        for begin, end in (bad.cumsum(axis=1) - first).clip(0):
            x[begin:end] = np.nan
        return x

    return in_blocks(raw.n_times, samples)


def raw_channels(raw: Any) -> list[Channel]:
    fs, start = float(raw.info["sfreq"]), raw.info.get("meas_date")
    cropped = getattr(raw, "first_samp", 0) / fs
    if start is not None:
        start = pd.Timestamp(start) + pd.Timedelta(seconds=cropped)
    return [
        Channel(name, partial(_load, raw, i), fs, start=start, onset=cropped)
        for i, name in enumerate(raw.ch_names)
    ]
