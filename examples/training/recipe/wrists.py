"""Motion artefacts and pseudo-labels from wristband recordings that have no reference."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from recipe.degrade import Artefact
from skresp._heartbeats.pulses import find_pulses
from skresp._heartbeats.quality import mismatch
from skresp._signal.arrays import Array
from skresp.default._breathnet.step import distributions
from skresp.default._network.frames import Frames, normalized
from skresp.default._network.grid import HOP, RATES
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import Weights

_CLEAN_MISMATCH, _CORRUPT_MISMATCH = 0.06, 0.2  # template mismatch of clean and of corrupted beats
_MAX_AMBIGUITY = 0.06  # over 30 s, for a rate to become a pseudo-label


@cache
def artefacts(home: Path) -> list[Artefact]:
    """Return each wrist's PPG with its motion score."""
    found = []
    for path in sorted((home / "stress_predict").glob("*.npz")):
        with np.load(path) as file:
            samples, fs = file["ppg"].ravel().astype(float), float(file["ppg_fs"])
        pulses = next(find_pulses(samples[np.newaxis], fs, strict=False))
        if pulses is not None:
            mismatches = np.interp(
                np.arange(len(samples)) / fs, pulses.top / pulses.fs, mismatch(pulses, 1)
            )
            moving = ndimage.gaussian_filter1d(
                np.interp(mismatches, [_CLEAN_MISMATCH, _CORRUPT_MISMATCH], [0, 1]), fs / 3
            )
            size = samples[mismatches <= np.quantile(mismatches, 0.15)].std()
            found.append(Artefact(np.float32(samples / size), np.float32(moving), fs))  # type: ignore[arg-type]
    return found


def confident_rates(weights: Weights, ppg: Sensor) -> Array:
    """Return the network's rate at each sample where it is confident for 30 s, else NaN."""
    frames = Frames(normalized(distributions(weights, [ppg])), RATES)
    ambiguity = ndimage.uniform_filter1d(np.where(frames.present, frames.ambiguity, 1), 15)
    rates = np.where(
        (ambiguity < _MAX_AMBIGUITY) & (frames.ambiguity < 2 * _MAX_AMBIGUITY), frames.rate, np.nan
    )
    return rates.repeat(HOP)[: len(ppg)]
