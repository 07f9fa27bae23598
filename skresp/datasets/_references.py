"""The forms in which a reference records breathing: marks, readings, spans and a waveform.

Each is called with the starts of windows and their length, and returns the windows' rates. `phase`
returns the respiratory phase in cycles at evenly spaced times, with NaN where it is unknown.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skresp._signal.arrays import Array
from skresp.datasets._assemble import WindowRates
from skresp.datasets._belt import belt_rates, reference_waveform
from skresp.extraction import detect_breaths
from skresp.preprocessing import rates_from_breaths

_STEP = 0.25  # seconds between the instants at which a window's rate is looked up
_MIN_KNOWN_FRACTION = 0.75  # the fraction of a window that must have a rate
#: A longer gap between marks, in seconds, is taken for missing marks and not for a pause.
_MAX_MARK_GAP = 20.0


def _sample_times(starts: Array, window: float) -> Array:
    return starts[:, np.newaxis] + np.arange(_STEP / 2, window, _STEP)


def _mean_of_rows(rates: Array) -> WindowRates:
    known = np.isfinite(rates)
    total, enough = np.where(known, rates, 0).sum(axis=1), known.mean(axis=1) >= _MIN_KNOWN_FRACTION
    means = np.where(enough, total / known.sum(axis=1).clip(1), np.nan)
    return WindowRates(means, np.where(enough, "", "no rate is given"))


def _integrate_rates(rates: Array, times: Array) -> Array:
    breaths = np.nancumsum(rates / 60 * np.gradient(times))
    return np.where(np.isfinite(rates), breaths, np.nan)


@dataclass(frozen=True)
class Marks:
    """The times of the breaths, in order."""

    times: Array

    def __call__(self, starts: Array, window: float) -> WindowRates:
        rates = rates_from_breaths(self.times, starts, window=window)
        reasons = np.where(np.isnan(rates), "fewer than two breaths", "").astype(object)
        for i in np.flatnonzero(np.isfinite(rates)):
            first, after = np.searchsorted(self.times, [starts[i], starts[i] + window])
            silence = max(self.times[first] - starts[i], starts[i] + window - self.times[after - 1])
            if silence > max(_MAX_MARK_GAP, 2 * 60 / rates[i]):
                rates[i], reasons[i] = np.nan, "a pause at an end"
        return WindowRates(rates, reasons)

    def phase(self, times: Array) -> Array:
        if len(self.times) < 2:
            return np.full(len(times), np.nan)
        gaps = np.diff(self.times, prepend=-np.inf, append=np.inf)
        is_marked = gaps[np.searchsorted(self.times, times)] <= _MAX_MARK_GAP
        return np.where(is_marked, np.interp(times, self.times, np.arange(len(self.times))), np.nan)


@dataclass(frozen=True)
class Readings:
    """A monitor's rates in order of time, with nearest-neighbour interpolation except in gaps."""

    times: Array
    rates: Array

    def _at(self, instants: Array) -> Array:
        if len(self.times) < 2:
            return np.full(instants.shape, np.nan)
        nearest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, instants)
        reach = max(1.5 * np.median(np.diff(np.unique(self.times))), _STEP)
        return np.where(
            np.abs(self.times[nearest] - instants) <= reach, self.rates[nearest], np.nan
        )

    def __call__(self, starts: Array, window: float) -> WindowRates:
        return _mean_of_rows(self._at(_sample_times(starts, window)))

    def phase(self, times: Array) -> Array:
        return _integrate_rates(self._at(times), times)


@dataclass(frozen=True)
class Spans:
    """Rates over intervals of time, sorted by their starts."""

    begins: Array
    ends: Array
    rates: Array

    @classmethod
    def from_table(cls, table: pd.DataFrame, column: str = "rate") -> "Spans":
        return cls(*table.sort_values("start")[["start", "end", column]].to_numpy(float).T)

    def _at(self, instants: Array) -> Array:
        middles = (self.begins + self.ends) / 2
        nearest = np.searchsorted((middles[1:] + middles[:-1]) / 2, instants)
        # Beside a long span, the nearest middle may be that of a short one which has ended.
        latest = (np.searchsorted(self.begins, instants, "right") - 1).clip(0)
        rates = np.full(instants.shape, np.nan)
        for span in (latest, nearest):
            is_inside = (self.begins[span] <= instants) & (instants < self.ends[span])
            rates = np.where(is_inside, self.rates[span], rates)
        return rates

    def __call__(self, starts: Array, window: float) -> WindowRates:
        """Take a listed window's own rate, and otherwise the mean over those that overlap."""
        means, reasons = _mean_of_rows(self._at(_sample_times(starts, window)))
        same = np.searchsorted(self.begins, starts - 1e-3).clip(max=len(self.begins) - 1)
        misfit = np.abs(self.begins[same] - starts) + np.abs(self.ends[same] - starts - window)
        means = np.where((misfit < 2e-3) & np.isfinite(self.rates[same]), self.rates[same], means)
        return WindowRates(means, np.where(np.isfinite(means), "", reasons))

    def phase(self, times: Array) -> Array:
        return _integrate_rates(self._at(times), times)


@dataclass(frozen=True)
class Waveform:
    """A belt, an impedance, an airflow or CO2, whose first sample is at time 0."""

    samples: Array
    fs: float
    kind: str | None = None

    def __call__(self, starts: Array, window: float) -> WindowRates:
        n_missing = max(round(-starts.min() * self.fs), 0)
        samples = np.append(np.full(n_missing, np.nan), self.samples) if n_missing else self.samples
        starts = (starts + n_missing / self.fs).clip(0)
        return belt_rates(samples, self.fs, starts, window, self.kind)

    @cached_property
    def _marks(self) -> Marks:
        return Marks(detect_breaths(reference_waveform(self.samples, self.fs, self.kind), self.fs))

    def phase(self, times: Array) -> Array:
        return self._marks.phase(times)


ReferenceData = Marks | Readings | Spans | Waveform


@dataclass(frozen=True)
class AlignedReference:
    """A reference on a recording's time axis."""

    source: ReferenceData
    #: The reference's own time at the recording's first sample, and its gain in seconds per second.
    offset: float
    drift: float = 0.0

    def shifted(self, lag: float, drift: float) -> "AlignedReference":
        return AlignedReference(self.source, self.offset + lag, self.drift + drift)

    def __call__(self, starts: Array, window: float) -> WindowRates:
        return self.source(starts + self.offset + self.drift * (starts + window / 2), window)

    def phase(self, times: Array) -> Array:
        return self.source.phase(times + self.offset + self.drift * times)
