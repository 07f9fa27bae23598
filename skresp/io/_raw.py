"""The channels of an MNE ``Raw``, with its gaps and the clock of its events."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skresp._clock.events import EventClock
from skresp._signal.arrays import Array
from skresp.io._channel import Block, Channel, in_blocks, unknown_pause, with_pauses
from skresp.io._vhdr import read_markers

#: EDF's and BrainVision's dates are in local time, although MNE labels them as UTC.
_LOCAL_TIME_ENDINGS = (".edf", ".bdf", ".eeg")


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


def _source_file(raw: Any) -> Path:
    """Return the file that a Raw was read from, or an empty path."""
    return Path(next(iter(getattr(raw, "filenames", ())), None) or "")


def _first_stored_time(raw: Any, first_time: float) -> float:
    """Return the ``first_time`` that a Raw had before it was cropped in memory."""
    file = _source_file(raw)
    if first_time and file.name.endswith((".fif", ".fif.gz")):  # no other format stores it
        import mne

        if not file.is_file():
            return first_time
        return mne.io.read_raw_fif(file, allow_maxshield="yes", verbose="error").first_time
    created_at = (getattr(raw, "_init_kwargs", None) or {}).get("first_samp", 0)  # a RawArray's
    return min(created_at / raw.info["sfreq"], first_time)


def _pauses_in_file(file: Path) -> dict[float, float]:
    """Return the length of each pause by its onset, in s.

    A Raw lacks the dates of BrainVision's segments, and crops EEGLAB's boundaries to its own end.
    """
    if file.suffix.lower() in (".eeg", ".dat") and file.with_suffix(".vhdr").is_file():
        return read_markers(file.with_suffix(".vhdr")).pauses
    if file.suffix.lower() in (".set", ".fdt") and file.with_suffix(".set").is_file():
        import mne

        return _boundaries(mne.read_annotations(file.with_suffix(".set")))
    return {}


def _boundaries(annotations: Any) -> dict[float, float]:
    """Return the seconds that EEGLAB has cut out at each onset, or NaN if it does not say."""
    pauses: dict[float, float] = {}
    for each in annotations:
        if each["description"].lower() == "boundary":
            pauses[each["onset"]] = pauses.get(each["onset"], 0) + np.nan_to_num(each["duration"])
    return {onset: seconds or np.nan for onset, seconds in pauses.items()}


def raw_channels(raw: Any, n_bytes: int | None = None) -> list[Channel]:
    """List a Raw's channels. `n_bytes` is the size of its files, if the user gave a path.

    A pause of unknown length is an error for a path. In the user's own Raw it is no gap.
    """
    fs, date, file = float(raw.info["sfreq"]), raw.info.get("meas_date"), _source_file(raw)
    first_time, annotations = getattr(raw, "first_samp", 0) / fs, getattr(raw, "annotations", ())
    stored_from = first_time if n_bytes else _first_stored_time(raw, first_time)
    is_one_file = len(getattr(raw, "filenames", ())) == 1
    lengths = (is_one_file and _pauses_in_file(file)) or _boundaries(annotations)
    pauses: dict[int, int] = {}
    elapsed = first_time
    for onset, seconds in lengths.items():
        at = int(np.ceil((onset - first_time) * fs - 1e-6))
        if n_bytes and 0 < at < raw.n_times and np.isnan(seconds):
            raise unknown_pause(at / fs)
        if seconds > 0 and at <= 0 < onset - stored_from:  # it was cropped off
            elapsed += seconds
        elif seconds > 0 and 0 < at < raw.n_times:
            pauses[at] = pauses.get(at, 0) + round(seconds * fs)
    start = None if date is None else pd.Timestamp(date) + pd.Timedelta(seconds=elapsed)
    if start is not None and file.suffix.lower() in _LOCAL_TIME_ENDINGS:
        start = start.tz_localize(None)
    clock = EventClock(
        first_onset=first_time - stored_from,
        annotation_zero=-stored_from,
        meas_date=None if date is None else date.timestamp(),
        annotations=tuple(sorted(float(each["onset"]) for each in annotations)),
    )
    channels = (
        Channel(name, partial(_load, raw, i), fs, start=start, event_clock=clock)
        for i, name in enumerate(raw.ch_names)
    )
    return [with_pauses(channel, pauses, n_bytes or 8 * raw.n_times) for channel in channels]
