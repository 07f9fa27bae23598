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
    """Features: summary statistics of the breaths in each row.

    Breaths are detected in each row separately, as by :func:`~skresp.estimate_breaths`. Variability
    measures need many breaths, so prefer rows of at least 60 s. The columns are:

    - ``rate``: in breaths/min, as from :func:`~skresp.estimate`.
    - ``duration_sd``, ``duration_rmssd``: the standard deviation of breath duration, and the root
      mean square of its successive differences, in seconds.
    - ``duration_cv``, ``depth_cv``: the coefficients of variation of breath duration and depth.
    - ``inhale_exhale_ratio``: the mean inspiratory time divided by the mean expiratory time.
    - ``longest_pause``: the duration of the longest pause, in seconds.
    - ``confidence``: the probability that ``rate`` is within 2 breaths/min.
    - ``heart_rate``: in beats/min.
    - ``rsa``: respiratory sinus arrhythmia, in seconds: the peak-to-trough amplitude of the beat
      interval that is phase-locked to the breaths.

    The ratio and the pause are unavailable from a PPG or an ECG, and the cardiac columns from a
    belt. A value is NaN if there are too few breaths. Variability from a PPG is unreliable: see
    :doc:`/breaths`.

    Parameters
    ----------
    kind : str or tuple of str, default="ppg"
        As in :func:`~skresp.estimate`.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    weights : path or dict, optional
        As for :class:`~skresp.default.BreathNet`.
    columns : "auto", "shown", "all" or list of str, default="auto"
        "shown" omits the columns that are never available for this `kind`. "auto" also omits an
        accelerometer's ratio, pause and cardiac columns, which are available only in some
        recordings. "all" returns the same columns for every sensor.
    n_jobs : int, optional
        Number of threads, over rows. The default is 1.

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
        """Return the column names. They do not depend on the input, so `fit` is not required."""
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
