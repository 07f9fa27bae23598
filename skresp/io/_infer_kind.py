"""Inferring the kind of each channel from its name and its waveform, and checking a given kind."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from skresp._base.sensor_table import AXES, BREATH, KINDS, MIN_FS, Beat
from skresp._base.sensors import as_kind, count_with_axes
from skresp._signal.arrays import Array
from skresp.io._names import find_axes, kind_by_name
from skresp.io._waveform_kind import (
    Evidence,
    Excerpt,
    evidence_in,
    excerpt_slices,
    pulse_correlation,
    synchrony,
)

#: The name and the unit of each channel. Either may be empty.
Names = Sequence[tuple[str, str]]

#: Words of the sensor table that other signals use too, such as the I of a radar's I and Q.
_AMBIGUOUS_WORDS = re.compile(
    r"(?<![a-z])(ir|infrared|red|green|art|lead|i|force|strain|impedance)(?![a-z])", re.I
)
#: Signals that can resemble a pulse or a breath, but that no method is made for.
_OTHER_SIGNALS = re.compile(r"(?<![a-z])(eda|gsr|eeg|eog|emg|cvp|pap|icp)(?![a-z])", re.I)
_UNITS = {AXES: r"m?g|m/s(\^?2|²|/s)", BREATH: r"cm ?h2o", "flow": r"m?l/(s|sec|min)|lpm|slm"}
#: Gravity in g, m/s² and mg.
_GRAVITY = np.array([1.0, 9.81, 1000.0])
#: The share of the excerpts that must show a kind.
_MIN_SHARE = {"ppg": 0.2, "ecg": 0.2, BREATH: 0.4}
#: The number of excerpts that settle a question if they all agree.
_QUORUM = 3
#: Two PPGs of one person correlate more than this, even at different sites.
_MIN_PULSE_CORRELATION = 0.15
_INTERVALS = "its values look like beat intervals"


class UnknownKindError(ValueError):
    """Neither the name nor the waveform of a channel settles its kind."""


class InferredKind(NamedTuple):
    """The kind of a channel, or None, and a phrase that gives the evidence."""

    kind: str | None
    evidence: str


def _evidence(x: Array, fs: float) -> list[dict[str, Evidence]]:
    """Test excerpts until a quorum agrees on a kind. With strong evidence, it needs one less."""
    found, needed = [], {_QUORUM - 1: Evidence.STRONG, _QUORUM: Evidence.SUFFICIENT}
    for span in excerpt_slices(x, fs):
        found.append(evidence_in(Excerpt(x[span], fs)))
        if len(found) in needed and len(found) in _votes(found, needed[len(found)]).values():
            break
    return found


def _votes(found: list[dict[str, Evidence]], least: Evidence) -> Counter[str]:
    return Counter(kind for one in found for kind, evidence in one.items() if evidence >= least)


def _winner(found: list[dict[str, Evidence]]) -> str | None:
    """Return the kind that enough excerpts show, if it has at least 75% of the votes."""
    votes, weak = _votes(found, Evidence.SUFFICIENT), _votes(found, Evidence.WEAK)
    for kind, count in votes.most_common(1):
        # Movement can spoil nearly all of a wrist PPG, which then still resembles nothing else.
        is_moving = kind == "ppg" and weak[kind] > max(len(found) / 2, 2 * weak[BREATH])
        if (is_moving or count >= _MIN_SHARE[kind] * len(found)) and count >= 0.75 * votes.total():
            return kind
    return None


def kind_by_waveform(x: Array, fs: float) -> str | None:
    """Return "ppg", "ecg" or "resp" if the waveform alone settles it, and None otherwise."""
    return _winner(_evidence(x, fs))


def _is_blank(x: Array, fs: float) -> bool:
    """Tell whether a channel is flat or noise, with no trace of any kind."""
    return not _votes(_evidence(x, fs), Evidence.WEAK)


def _contradiction(x: Array, fs: float, kind: str) -> str | None:
    """Return the kind that a waveform clearly shows instead of `kind`, if there is one.

    An accelerometer can resemble any other sensor, so it is never contradicted.
    """
    if KINDS[kind].has_axes or KINDS[kind].is_intervals:
        return None
    waveform = {Beat.PULSE: "ppg", Beat.QRS: "ecg", None: BREATH}[KINDS[kind].beat]
    found = []
    for span in islice(excerpt_slices(x, fs), 2 * _QUORUM):
        found.append(evidence_in(Excerpt(x[span], fs)))
        if found[-1].get(waveform, Evidence.NONE) >= Evidence.SUFFICIENT:
            return None
    for other, count in _votes(found, Evidence.STRONG).items():
        # A faint pulse under a large respiratory baseline is still a PPG.
        if count > 0.6 * len(found) and _votes(found, Evidence.WEAK)[waveform] < count:
            return other
    return None


def _looks_like_intervals(x: Array) -> bool:
    """Tell whether values could be beat intervals in s or ms, and are too rough for samples."""
    x = x[:5000][np.isfinite(x[:5000])].astype(float)
    if len(x) < 8:
        return False
    low, typical, high = np.quantile(x, [0.02, 0.5, 0.98])
    unit = 1000 if typical > 100 else 1
    if not (0.2 * unit < low < high < 2.5 * unit and 0.28 * unit < typical < 1.7 * unit):
        return False
    change, curvature = (np.abs(np.diff(x, n)).mean() for n in (1, 2))
    return bool(change > 0.003 * typical and curvature > 0.7 * change)


def _holds_gravity(channels: Array) -> bool:
    """Tell whether three channels form a vector whose length stays near 1 g."""
    if len(channels) != 3:
        return False
    length = np.linalg.norm(channels[:, :: max(channels.shape[1] // 1000, 1)], axis=0)
    length = length[np.isfinite(length)]
    return len(length) > 0 and bool((np.abs(np.median(length) / _GRAVITY - 1) < 0.08).any())


def _kind_by_label(name: str, unit: str) -> str | None:
    """Return the kind that an unambiguous name or unit states."""
    units = (kind for kind, units in _UNITS.items() if re.fullmatch(units, unit.strip(), re.I))
    named, by_unit = kind_by_name([_AMBIGUOUS_WORDS.sub(" ", name)]), next(units, None)
    is_refined = by_unit is not None and KINDS[by_unit].read_as == named  # "Resp" in L/min
    return by_unit if is_refined or named is None else named


def _infer_channel(x: Array, fs: float, name: str, unit: str) -> InferredKind:
    if stated := _kind_by_label(name, unit):
        if other := _contradiction(x, fs, stated):
            return InferredKind(None, _disagreement(stated, other))
        return InferredKind(
            stated, f"from its {'name' if kind_by_name([name]) == stated else 'unit'}"
        )
    if match := _OTHER_SIGNALS.search(name):
        return InferredKind(None, f"its name suggests {match[0].upper()}, which is not supported")

    proposed, found = kind_by_name([name]), _evidence(x, fs)
    seen = _winner(found)
    if seen in (None, BREATH) and proposed is None and _looks_like_intervals(x):
        return InferredKind(None, _INTERVALS)
    if proposed is not None and seen == BREATH != proposed:
        return InferredKind(None, _disagreement(proposed, seen))
    if seen is not None and seen != proposed:
        return InferredKind(seen, "from its waveform")
    if proposed is not None and (seen or _votes(found, Evidence.WEAK)[proposed] > len(found) / 3):
        return InferredKind(proposed, "from its name and waveform")

    if proposed is not None:
        of_name = f"its name suggests {KINDS[proposed].called}, but"
    else:
        of_name = "its name matches no known sensor, and" if name else "it has no name, and"
    if not found:
        return InferredKind(None, f"{of_name} it is flat, missing or shorter than 5 s")
    shown = "pulse, QRS complexes or breathing" if fs >= MIN_FS else "breathing"
    return InferredKind(None, f"{of_name} its waveform shows no clear {shown} at {fs:g} Hz")


def _disagreement(named: str, seen: str) -> str:
    return f"its name suggests {KINDS[named].called}, but it looks like {KINDS[seen].called}"


def infer_channel_kinds(values: Array, fs: float, names: Names | None = None) -> list[InferredKind]:
    """Infer the kind of each channel, as `infer_kinds` does, without raising."""
    channels = np.atleast_2d(values)
    names = names or [("", "")] * len(channels)
    axes = find_axes([f"{name} {unit}" for name, unit in names])
    inferred = [
        InferredKind(AXES, "from its name") if i in axes else _infer_channel(x, fs, *names[i])
        for i, x in enumerate(channels)
    ]
    kinds, proposed = {one.kind for one in inferred}, [kind_by_name([name]) for name, _ in names]
    is_unnamed = not axes and not any(proposed)
    if is_unnamed and kinds not in ({"ppg"}, {"ecg"}) and _holds_gravity(channels):
        return [InferredKind(AXES, "from the gravity vector in the 3 axes")] * 3
    # The other wavelengths or leads vouch for one that is dead or noisy.
    majority, count = Counter(one.kind for one in inferred).most_common(1)[0]
    for i, (x, kind) in enumerate(zip(channels, proposed, strict=True)):
        if inferred[i].kind is not None or _kind_by_label(*names[i]):
            continue
        if kind is not None and kind in kinds:
            inferred[i] = InferredKind(kind, "from its name and the other channels")
        elif kind is None and majority and count == len(channels) - 1 > 1 and _is_blank(x, fs):
            inferred[i] = InferredKind(majority, "from the other channels")
    return inferred


def infer_kinds(
    values: Array, fs: float, names: Names | None = None, notes: list[str] | None = None
) -> str | tuple[str, ...]:
    """Infer the `kind` of a recording from the names and the waveforms of its channels.

    An unambiguous name stands unless the waveform clearly contradicts it. An ambiguous name needs
    the waveform's support, and a channel without a known name is decided by its waveform.

    Parameters
    ----------
    values : ndarray of shape (n_times,) or (n_channels, n_times)
        The signal, with NaN in gaps.
    fs : float
        Sampling rate in Hz.
    names : sequence of (str, str), optional
        The name and the unit of each channel.
    notes : list of str, optional
        Receives a sentence for each channel, with its kind and the evidence.

    Returns
    -------
    str or tuple of str
        The kind of each sensor. The axes of an accelerometer are one sensor.

    Raises
    ------
    UnknownKindError
        If the kind of any channel is not settled.
    """
    inferred, kinds = infer_channel_kinds(values, fs, names), []
    for i, (kind, evidence) in enumerate(inferred):
        label = f"channel {i}" if len(inferred) > 1 else "the signal"
        label = repr(names[i][0][:60]) if names and names[i][0] else label
        if kind is None:
            if evidence == _INTERVALS:
                advice = "If they are, pass kind='ibi' (--kind ibi on the command line)."
            else:
                choices = ", ".join(map(repr, KINDS))
                advice = f"Check fs, or pass kind= (--kind on the command line): one of {choices}."
            raise UnknownKindError(f"Cannot infer the kind of {label}: {evidence}. {advice}")
        kinds.append(kind)
        if notes is not None:
            notes.append(
                f"read {label} as {KINDS[kind].called} (--kind {kind}), inferred {evidence}."
            )
    return sensors_of(kinds)


def sensors_of(kinds: list[str]) -> str | tuple[str, ...]:
    """Turn each channel's kind into a `kind`, in which an accelerometer's axes are one sensor."""
    if count_with_axes(kinds) in (2, 3):
        kinds = [k for i, k in enumerate(kinds) if not KINDS[k].has_axes or kinds[:i][-1:] != [k]]
    return as_kind(kinds)


def find_kind_conflict(values: Array, fs: float, kinds: Sequence[str]) -> str | None:
    """Describe the first channel whose waveform clearly contradicts its entry in `kinds`."""
    channels = np.atleast_2d(values)
    for i, (x, kind) in enumerate(zip(channels, kinds, strict=False)):
        if seen := _contradiction(x, fs, kind):
            which = f"Channel {i}" if len(channels) > 1 else "The signal"
            return (
                f"{which} is treated as {KINDS[kind].called}, but looks like {KINDS[seen].called}. "
                f"Pass kind={seen!r} (--kind {seen} on the command line), or check that the "
                f"sampling rate is {fs:g} Hz."
            )
    return None


def _are_unrelated(pair: tuple[Array, Array], fs: float, kinds: tuple[str, str]) -> bool:
    """Tell whether two channels are both clean in most excerpts, and yet never synchronous."""
    spans = list(islice(excerpt_slices(pair[0], fs), 2 * _QUORUM))
    if set(kinds) == {"ppg"} and pulse_correlation(pair, fs) < _MIN_PULSE_CORRELATION:
        found = [[evidence_in(Excerpt(x[span], fs)) for span in spans] for x in pair]
        if all(_votes(each, Evidence.SUFFICIENT)["ppg"] > len(spans) / 2 for each in found):
            return True
    least, scores = Evidence.SUFFICIENT if BREATH in kinds else Evidence.STRONG, []
    for span in spans:
        excerpts = [Excerpt(x[span], fs) for x in pair]
        score = synchrony(excerpts, kinds)
        if score > 0.8:
            return False
        if all(
            evidence_in(excerpt).get(kind, Evidence.NONE) >= least
            for excerpt, kind in zip(excerpts, kinds, strict=True)
        ):
            scores.append(score)
    return len(scores) >= max(len(spans) / 2, 1) and bool(np.median(scores) < 0.45)


def check_same_person(values: Array, fs: float, kinds: Sequence[str]) -> None:
    """Raise ValueError if the channels are separate people or windows.

    Heartbeats are compared between PPG and ECG channels, and breaths between breathing waveforms.
    `kinds` has an entry for each channel.
    """
    channels = np.atleast_2d(values)
    for i, j in combinations(range(min(len(channels), len(kinds))), 2):
        pair = (KINDS[kinds[i]].read_as, KINDS[kinds[j]].read_as)
        is_comparable = set(pair) <= {"ppg", "ecg"} or set(pair) == {BREATH}
        if is_comparable and _are_unrelated((channels[i], channels[j]), fs, pair):
            events = "breaths" if BREATH in pair else "heartbeats"
            raise ValueError(
                f"Channels {i} and {j} have unrelated {events}, so they are not simultaneous "
                "signals from one subject. Pass different subjects or windows one at a time. If "
                "the channels are from one subject, check each sensor's sampling rate and start "
                "time."
            )
