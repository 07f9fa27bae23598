"""Running new weights on held-out examples, to calibrate them."""

import numpy as np

from skresp._base.sensor_table import FS
from skresp._signal.arrays import Array
from skresp.default._breathnet.step import distributions
from skresp.default._context import Context, with_context
from skresp.default._counted_rate.counting import Counts, count
from skresp.default._network.frames import Frames, normalized
from skresp.default._network.grid import FRAME, RATES
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import Weights
from skresp.preprocessing import rates_from_breaths


def count_windows(weights: Weights, sensors: list[Sensor], windows: Array) -> Counts:
    """Count breaths in windows, given in seconds, as the method does with its default context."""
    frames, context = Frames(normalized(distributions(weights, sensors)), RATES), Context()
    probabilities = with_context(frames, context.strength, context.span / FRAME)
    return count(Frames(probabilities, RATES), windows / FRAME, FRAME)


def counted(rate: Array, windows: Array, breaths: Array | None = None) -> Array:
    """Return the breath-count reference of each window, or NaN if part of `rate` is unknown."""
    if breaths is None:
        cycles = np.append(0, np.nan_to_num(rate).cumsum() / (60 * FS))
        breaths = np.interp(np.arange(0.5, cycles[-1]), cycles, np.arange(len(cycles)) / FS)
    out = np.full(len(windows), np.nan)
    for i, (start, end) in enumerate(windows):
        mean = rate[round(start * FS) : round(end * FS)].mean()
        if np.isfinite(mean) and end * FS <= len(rate) + 1:
            out[i] = np.nan_to_num(
                rates_from_breaths(breaths, start, window=end - start)[0], nan=mean
            )
    return out
