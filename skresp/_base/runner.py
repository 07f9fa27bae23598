"""Running a method along one recording.

`estimate`, the stream, `Windowed`, `OverRecordings`, `compare` and `AutoRate` all use `Runner`.
"""

import inspect
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from skresp._base import validation
from skresp._base.abstention import withhold_unclear
from skresp._base.batch import Batch
from skresp._base.distributions import Distributions, ForwardFilter
from skresp._base.estimators import Step
from skresp._base.params import BOOLEAN, one_of
from skresp._base.pipelines import input_for, split_training_free, steps_of, winner_of
from skresp._base.scoring import COLUMNS
from skresp._base.stretches import cut_stretch, find_bursts, stretch_bounds
from skresp._base.windows import (
    DEFAULT_WINDOW,
    MIN_DURATION,
    MIN_SPECTRAL_DURATION,
    cut,
    in_blocks,
    window_starts,
    with_progress,
)
from skresp._signal.arrays import Array, true_runs

#: Context on each side of a stretch, in s.
MARGIN = 128.0
#: Context before a window in a stream, in s.
HISTORY = 160.0
#: A recording between this duration, in s, and the default window is taken as one window.
MIN_RECORDING = 15.0
#: The rate, the interval and the confidence of a window without an estimate.
NO_ESTIMATE = (np.nan, np.nan, np.nan, 0.0)
#: The values of `smooth`. True leaves a method its own use of context, and "median" adds a median
#: of 3 windows.
SMOOTH = [*BOOLEAN, *one_of("median")]

#: Receives each time-frequency map of a sequence model, on the recording's time axis.
MapCallback = Callable[[Batch], None]


@dataclass(frozen=True)
class Runner:
    """A fitted or training-free method, and how it is run along a recording.

    A recording is a `Batch` of one row. Windows have shape (n_windows, 2): start and end in s.
    Estimates have shape (n_windows, 4): rate, low, high and confidence.
    """

    method: Any
    window: float = DEFAULT_WINDOW
    #: Time between consecutive windows in s. None takes it from the windows.
    step: float | None = None
    smooth: bool | str = True
    #: None applies the ``min_confidence`` of the method's last step.
    min_confidence: float | str | None = None

    @cached_property
    def steps(self) -> list[Any]:
        """The steps of the method, or of a search's winner, or of a fine-tuned network."""
        *steps, last = steps_of(winner_of(self.method))
        return steps + steps_of(
            getattr(last, "pipeline_", last) if isinstance(last, Step) else last
        )

    @property
    def is_sequence_model(self) -> bool:
        """Whether the method tracks the rate over time, instead of taking one window a row."""
        return getattr(self.steps[-1], "_is_sequence_model", False)

    @property
    def gives_distributions(self) -> bool:
        return getattr(steps_of(self.method)[-1], "_gives_distributions", False)

    @property
    def gives_confidence(self) -> bool:
        return self.is_sequence_model or _gives_table(self.steps[-1])

    @property
    def uses_context(self) -> bool:
        return self.is_sequence_model and bool(self.smooth)

    @property
    def context(self) -> str:
        """How neighbouring windows enter an estimate: "none", the method's "own", or "median"."""
        if self.smooth == "median":
            return "median"
        return "own" if self.uses_context or (self.smooth and self.gives_distributions) else "none"

    @property
    def needs_fixed_window(self) -> bool:
        """Whether the method was trained on windows of one length."""
        return not self.is_sequence_model and bool(split_training_free(self.method)[1])

    @property
    def min_duration(self) -> float:
        """The shortest window that gets an estimate, in s."""
        return MIN_DURATION if self.is_sequence_model else MIN_SPECTRAL_DURATION

    @property
    def own_min_confidence(self) -> float | str:
        last = self.steps[-1]
        return getattr(last, "min_confidence", 0.0) if isinstance(last, Step) else 0.0

    def windows_at(self, starts: Array) -> Array:
        return np.column_stack([starts, starts + self.window])

    def shrink_window_to_recording(self, recording: Batch) -> Self:
        """Take a short recording, such as a watch's ECG, as one window."""
        is_short = recording.n_times < round(DEFAULT_WINDOW * recording.fs)
        if self.window == DEFAULT_WINDOW and is_short and recording.duration >= MIN_RECORDING:
            return replace(self, window=recording.duration)
        return self

    def predict_windows(
        self,
        recording: Batch,
        windows: Array,
        *,
        progress: bool = False,
        on_map: MapCallback | None = None,
    ) -> Array:
        """Estimate the rate in windows that lie within the recording, in any order."""
        if len(windows) == 0:
            return np.empty((0, len(NO_ESTIMATE)))
        order: Any = slice(None)
        if (np.diff(windows[:, 0]) <= 0).any():
            windows, order = np.unique(windows, axis=0, return_inverse=True)
            order = order.ravel()
        if self.smooth == "median":
            estimates = self._predict_with_median(recording, windows, progress, on_map)
        elif self.uses_context:
            estimates = self._predict_in_context(recording, windows, progress, on_map)
        else:
            estimates = self._predict_by_length(
                recording, windows, progress, on_map, smooth=self.context == "own"
            )
        return self._withhold(self._fill_from_bursts(recording, windows, estimates))[order]

    def predict_last_window(self, recording: Batch, start: float, past: ForwardFilter) -> Array:
        """Estimate causally, in the window with which the recording ends. Updates `past`."""
        windows = self.windows_at(np.array([start]))
        if self.uses_context:
            span = start - HISTORY, start + self.window
            estimates = self._predict_stretch(recording, windows, span, None)
        else:
            predicted = self._predict_rows(recording, windows[:, 0], self.window, False, None)
            if self.smooth and isinstance(predicted, Distributions):
                predicted = predicted.filtered(past)
            estimates = _as_estimates(predicted)
        return self._withhold(self._fill_from_bursts(recording, windows, estimates))

    def _withhold(self, estimates: Array) -> Array:
        threshold = self.own_min_confidence if self.min_confidence is None else self.min_confidence
        return withhold_unclear(estimates, threshold) if threshold else estimates

    def _is_regular(self, windows: Array) -> Array:
        """Tell which windows last `window` s."""
        return np.abs(np.diff(windows)[:, 0] - self.window) < 1e-6

    def _consecutive(self, recording: Batch, starts: Array) -> tuple[Array, float]:
        """Return `starts` with the windows between them, which smoothing needs, and their step."""
        spacing = np.diff(starts)[np.diff(starts) > 0]
        step = self.step or min(np.median(spacing) if len(spacing) else np.inf, self.window)
        grid = window_starts(recording.n_times, recording.fs, self.window, step)
        before, after = (starts.searchsorted(grid + side * 0.999 * step) for side in (-1, 1))
        return np.union1d(starts, grid[before == after]), step

    def _predict_with_median(
        self, recording: Batch, windows: Array, progress: bool, on_map: MapCallback | None
    ) -> Array:
        """Only the windows of `window` s go through the median."""
        plain = replace(self, smooth=True, min_confidence=0)
        is_regular = self._is_regular(windows)
        starts = self._consecutive(recording, windows[is_regular, 0])[0]
        every = np.vstack([self.windows_at(starts), windows[~is_regular]])
        found = plain.predict_windows(recording, every, progress=progress, on_map=on_map)
        estimates = np.empty((len(windows), len(NO_ESTIMATE)))
        smoothed = _median_of_three(found[: len(starts)])
        estimates[is_regular] = smoothed[starts.searchsorted(windows[is_regular, 0])]
        estimates[~is_regular] = found[len(starts) :]
        return estimates

    # One window a row

    def _predict_by_length(
        self,
        recording: Batch,
        windows: Array,
        progress: bool,
        on_map: MapCallback | None,
        *,
        smooth: bool,
    ) -> Array:
        """Run windows of equal length together. Only those of `window` s are smoothed."""
        fs, lengths = recording.fs, np.diff(windows)[:, 0]
        is_regular = self._is_regular(windows)
        lengths = np.where(is_regular, self.window, np.floor(lengths * fs + 1e-6) / fs)
        estimates = np.tile(NO_ESTIMATE, (len(windows), 1))
        for length in np.unique(lengths[lengths * fs > 1.5]):
            rows, last = lengths == length, (recording.n_times - round(length * fs)) / fs
            starts = np.where(np.rint(windows[rows, 0] * fs) / fs > last, last, windows[rows, 0])
            if smooth and length == self.window:
                estimates[rows] = self._predict_smoothed(recording, starts, progress)
            else:
                predicted = self._predict_rows(recording, starts, length, progress, on_map)
                estimates[rows] = _as_estimates(predicted)
        return estimates

    def _predict_smoothed(self, recording: Batch, starts: Array, progress: bool) -> Array:
        """Smooth a method's distributions by its hidden Markov model."""
        consecutive, step = self._consecutive(recording, starts)
        predicted: Any = self._predict_rows(recording, consecutive, self.window, progress, None)
        return predicted.smoothed(self.window, step).describe()[consecutive.searchsorted(starts)]

    def _predict_rows(
        self,
        recording: Batch,
        starts: Array,
        length: float,
        progress: bool,
        on_map: MapCallback | None,
    ) -> Array | Distributions:
        """Run each window on its own. Return distributions if the method gives them."""
        steps = steps_of(self.method)
        parts: list[Any] = []
        for block in with_progress(in_blocks(len(starts), length, recording.fs), progress):
            rows = cut(recording, starts[block], length)
            if self.is_sequence_model:
                whole = np.array([(0, length)])
                parts.append(self._run_sequence_model(rows, whole, starts[block], on_map))
            elif self.gives_distributions:
                found = self.method.predict(input_for(steps, rows), output="distribution")
                is_plain = isinstance(found, Distributions)
                parts.append(found if is_plain else Distributions.from_xarray(found))
            else:
                parts.append(predict_estimates(self.method, input_for(steps, rows)))
        join: Any = Distributions.concatenate if self.gives_distributions else np.concatenate
        return join(parts)

    def _fill_from_bursts(self, recording: Batch, windows: Array, estimates: Array) -> Array:
        """Give a window without an estimate that of a burst which lies at least half within it."""
        is_missing = np.isnan(estimates[:, 0])
        if not is_missing.any() or self.needs_fixed_window:
            return estimates
        longest = np.diff(windows).max()
        bursts, targets = [], []
        for start, end in find_bursts(recording, self.min_duration, longest):
            near = np.arange(*windows[:, 0].searchsorted([start - longest, end]))
            overlap = np.minimum(windows[near, 1], end) - np.maximum(windows[near, 0], start)
            if len(target := near[(overlap >= (end - start) / 2) & is_missing[near]]):
                bursts.append((start, end))
                targets.append(target)
        if not bursts:
            return estimates
        found = self._predict_by_length(recording, np.array(bursts), False, None, smooth=False)
        for i in np.nan_to_num(found[:, 3]).argsort():  # the most confident one is written last
            if np.isfinite(found[i, 0]):
                estimates[targets[i]] = found[i]
        return estimates

    # Many windows a row, for sequence models

    def _predict_in_context(
        self, recording: Batch, windows: Array, progress: bool, on_map: MapCallback | None
    ) -> Array:
        estimates, bounds = np.tile(NO_ESTIMATE, (len(windows), 1)), stretch_bounds(recording)
        stretch = bounds[:, 0].searchsorted(windows[:, 0], "right") - 1
        for i in with_progress(np.unique(stretch), progress):
            rows = stretch == i
            span = bounds[i, 0] - MARGIN, bounds[i, 1] + max(self.window, DEFAULT_WINDOW) + MARGIN
            estimates[rows] = self._predict_stretch(recording, windows[rows], span, on_map)
        return estimates

    def _predict_stretch(
        self,
        recording: Batch,
        windows: Array,
        span: tuple[float, float],
        on_map: MapCallback | None,
    ) -> Array:
        """Estimate the windows from one row, which covers `span`."""
        estimates = np.tile(NO_ESTIMATE, (len(windows), 1))
        stretch = cut_stretch(recording, windows, span)
        if not stretch.is_usable.any() or np.diff(windows).max() < self.min_duration - 1e-6:
            return estimates
        estimates[stretch.is_usable] = self._run_sequence_model(
            stretch.row, stretch.windows, np.array([stretch.offset]), on_map
        )
        # A row that is mostly gaps or noise is rejected whole, so bisect the windows that failed.
        has_failed = stretch.is_usable & np.isnan(estimates[:, 0])
        for begin, end in zip(*true_runs(has_failed), strict=True):
            failed = np.arange(begin, end)
            was_tried = len(failed) == len(windows) and span == (windows.min(), windows.max())
            if was_tried and len(failed) == 1:
                continue
            for part in np.array_split(failed, 2) if was_tried else [failed]:
                own_span = windows[part].min(), windows[part].max()
                estimates[part] = self._predict_stretch(recording, windows[part], own_span, on_map)
        return estimates

    def _run_sequence_model(
        self, rows: Batch, windows: Array, offsets: Array, on_map: MapCallback | None
    ) -> Array:
        """Estimate the same windows in each row. The rows begin at `offsets` in the recording."""
        *steps, last = self.steps
        maps = input_for(self.steps, rows)
        for step in steps:
            maps = step.transform(maps)
        if on_map is not None:
            batch = validation.check_signals(maps, fs=None, accept=("maps",), caller="estimate")
            for i, offset in enumerate(offsets):
                on_map(replace(batch.take([i]), start=batch.start + offset))
        if self.own_min_confidence:  # it is applied at the end
            last = copy(last).set_params(min_confidence=0)
        return last.predict(maps, output="table", windows=windows).to_numpy()


def _as_estimates(predicted: Array | Distributions) -> Array:
    return predicted.describe() if isinstance(predicted, Distributions) else predicted


def _gives_table(step: Any) -> bool:
    """Tell whether ``predict(X, output="table")`` gives each row's rate and confidence."""
    output = inspect.signature(step.predict).parameters.get("output")
    is_by_row = not getattr(step, "_cuts_windows", False)
    return output is not None and output.default == "rate" and is_by_row


def predict_estimates(method: Any, X: Any) -> Array:
    """Return the rate, low, high and confidence of each row, with NaN for what a method lacks."""
    *steps, last = steps_of(winner_of(method))
    if _gives_table(last):
        for step in steps:
            X = step.transform(X)
        found = last.predict(X, output="table")
    else:
        found = method.predict(X)
    if not (isinstance(found, pd.DataFrame) and "rate" in found):
        values = np.asarray(found, dtype=float)
        found = pd.DataFrame(values.reshape(len(values), -1)).rename(
            columns=dict(enumerate(COLUMNS))
        )
        if found.shape[1] not in (1, len(COLUMNS)):
            raise ValueError(
                f"{type(last).__name__}.predict must return one rate per row, or a DataFrame with "
                f"the columns rate and confidence; got shape {values.shape}."
            )
    return found.reindex(columns=list(COLUMNS)).to_numpy(float)


def _median_of_three(estimates: Array) -> Array:
    """Give each window the estimate with the median rate of its own and its 2 neighbours'.

    That removes isolated outliers. Steps, sweeps, gaps and both ends pass unchanged.
    """
    rows = np.arange(len(estimates))
    if len(rows) >= 3:
        rates = sliding_window_view(estimates[:, 0], 3)
        is_outlier = np.isfinite(rates).all(axis=1) & (np.median(rates, axis=1) != rates[:, 1])
        rows[1:-1] += np.where(is_outlier, rates.argsort(axis=1)[:, 1] - 1, 0)
    return estimates[rows]
