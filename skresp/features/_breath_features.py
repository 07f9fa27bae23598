"""Statistics of a window's breaths."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skresp._base.batch import Batch
from skresp._base.estimators import FeatureTransformer
from skresp._base.params import Rules, one_of
from skresp._base.sensor_table import Beat
from skresp._base.sensors import kind_of_channel, kinds_of, rows_of
from skresp._signal.arrays import Array
from skresp.default import CountedRate
from skresp.default._breaths._breathing import Breathing
from skresp.default._breaths._waveform import BreathingStep
from skresp.default._network.weights import Weights

NAMES = (
    *("rate", "duration_sd", "duration_rmssd", "duration_cv", "depth_cv"),
    *("inhale_exhale_ratio", "longest_pause", "confidence", "heart_rate", "rsa"),
)

#: The columns that only a sensor with a certain trait can show.
_TRAIT_NEEDED = {
    "inhale_exhale_ratio": "shows_pauses",
    "longest_pause": "shows_pauses",
    "heart_rate": "has_beats",
    "rsa": "has_beats",
}


def _variability(breaths: pd.DataFrame) -> dict[str, float]:
    duration, depth = breaths["duration"], breaths["depth"]
    parts = breaths[["inhale", "exhale"]].dropna().mean()
    return {
        "duration_sd": duration.std(),
        "duration_rmssd": np.sqrt((duration.diff() ** 2).mean()),
        "duration_cv": duration.std() / duration.mean(),
        "depth_cv": depth.std() / depth.mean(),
        "inhale_exhale_ratio": parts["inhale"] / (parts["exhale"] or np.nan),
    }


def _intervals(surrogates: Batch) -> Array | None:
    """Return the beat intervals of the sensor that has the most, an ECG before others."""
    names = [str(name) for name in np.asarray(surrogates.axis)]
    rows = {names[i]: x for i, x in enumerate(surrogates.values[0]) if "_interval" in names[i]}

    def coverage(name: str) -> float:
        is_sharp = getattr(kind_of_channel(name), "beat", None) is Beat.QRS
        return float(np.isfinite(rows[name]).mean() * (1.2 if is_sharp else 1))

    best = max(rows, key=coverage, default=None)
    return rows[best] if best and np.isfinite(rows[best]).any() else None


def sinus_arrhythmia(intervals: Array, fs: float, breaths: pd.DataFrame) -> float:
    """Return the peak-to-trough amplitude of the sinusoid that is phase-locked to the breaths."""
    cycle = np.linspace(0, 1, 17)
    times = breaths["time"].to_numpy()[:, None] + breaths["duration"].to_numpy()[:, None] * cycle
    x = np.interp(times, np.arange(len(intervals)) / fs, intervals)
    x = x[np.isfinite(x).all(axis=1)]
    if len(x) == 0:
        return np.nan
    x -= (x[:, -1:] - x[:, :1]) * cycle  # a slower wave must not count
    return float(4 * np.abs((x * np.exp(-2j * np.pi * cycle))[:, :-1].mean()))


def _describe(breathing: Breathing, weights: Weights) -> Array:
    found = dict.fromkeys(NAMES, np.nan)
    if breathing.track is not None and breathing.surrogates is not None:
        whole = [(0, breathing.row.duration)]
        rate = CountedRate(weights).predict(breathing.probabilities, "table", whole).iloc[0]
        found |= {"rate": rate["rate"], "confidence": rate["confidence"]}
        found |= _variability(breathing.table)
        if breathing.stillness is not None:
            found["longest_pause"] = np.diff(breathing.stillness).max(initial=0)
        if (intervals := _intervals(breathing.surrogates)) is not None:
            found["heart_rate"] = float(np.nanmean(60 / intervals))
            found["rsa"] = sinus_arrhythmia(intervals, breathing.surrogates.fs, breathing.table)
    return np.array([found[name] for name in NAMES])


class BreathFeatures(BreathingStep, FeatureTransformer):
    """Named statistics of each row's breaths, as columns for any model.

    The breaths are those that :func:`~skresp.estimate_breaths` finds in the row alone. Variability
    needs many, so prefer rows of a minute or more. The columns:

    - ``rate``: in breaths/min, as :func:`~skresp.estimate` gives it.
    - ``duration_sd``, ``duration_rmssd``: the SD of the breaths' durations, and the root
      mean square of their successive differences, in seconds.
    - ``duration_cv``, ``depth_cv``: the coefficient of variation.
    - ``inhale_exhale_ratio``: the mean inspiratory time over the mean expiratory time.
    - ``longest_pause``: the duration of the longest pause, in seconds.
    - ``confidence``: the probability that ``rate`` is within 2 breaths/min.
    - ``heart_rate``: in beats/min.
    - ``rsa``: respiratory sinus arrhythmia, in seconds: the peak-to-trough amplitude of the beat
      interval that is phase-locked to the breaths.

    A PPG or an ECG shows no ratio and no pause, and a belt no beats. A value is NaN where too few
    breaths show it. Do not trust variability from a PPG: see the guide to single breaths.

    Parameters
    ----------
    kind : str or tuple of str, default="ppg"
        As in :func:`~skresp.estimate`.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    weights : path or dict, optional
        As for :class:`~skresp.default.BreathNet`.
    columns : "auto", "shown", "all" or list of str, default="auto"
        "shown" leaves out the columns that this `kind` never fills. "auto" also leaves out the
        ratio, the pause and the heart's columns of an accelerometer, which fills them only in some
        recordings. "all" gives every sensor the same columns.
    n_jobs : int, optional
        Threads, over rows. One by default.

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.features import BreathFeatures
    >>> ppg = make_recording(rate=12, heart_rate=66, random_state=0)
    >>> step = BreathFeatures(fs=ppg.fs).set_output(transform="pandas")
    >>> step.fit_transform([ppg.signal])[["rate", "heart_rate"]].round()
       rate  heart_rate
    0  12.0        66.0
    """

    _rules: ClassVar[Rules] = {
        **BreathingStep._rules,
        "columns": [*one_of("auto", "all", "shown"), list],
    }

    def __init__(
        self,
        kind: str | tuple[str, ...] = "ppg",
        *,
        fs: float | None = None,
        weights: Any = None,
        columns: str | list[str] = "auto",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(kind, fs=fs, weights=weights, n_jobs=n_jobs)
        self.columns = columns

    def _check_input(self, batch: Batch) -> None:
        super()._check_input(batch)
        self.get_feature_names_out()

    def _features(self, batch: Batch) -> Array:
        wanted = [NAMES.index(name) for name in self._feature_names(batch)]
        return self._map_breathing(_describe, batch, len(NAMES))[:, wanted]

    def _feature_names(self, batch: Batch) -> list[str]:
        return list(self.get_feature_names_out())

    def get_feature_names_out(self, input_features: object = None) -> Array:
        """Name the columns. They do not depend on the input, so this needs no `fit`."""
        names = list(NAMES) if isinstance(self.columns, str) else self.columns
        if not names or not set(names) <= set(NAMES):
            raise ValueError(f"The columns of BreathFeatures must be among {NAMES}, not {names}.")
        if self.columns in ("auto", "shown"):
            sensors = rows_of(kinds_of(self.kind, "BreathFeatures"))
            rows = [row for row in sensors if self.columns == "shown" or not row.has_axes]
            names = [
                name
                for name in names
                if name not in _TRAIT_NEEDED or any(getattr(r, _TRAIT_NEEDED[name]) for r in rows)
            ]
        return np.array(names, dtype=object)
