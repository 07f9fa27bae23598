"""The pipelines that AutoRate searches: a surrogate, a decomposition and an estimator.

Stored studies hold these names and choices. To change a choice, give it a new name.
"""

from typing import Any

import numpy as np

from skresp import decomposition, extraction, features, rate, regression, spectral, tracking
from skresp._base.scoring import RATE_RANGE
from skresp._base.sensor_table import KINDS, Beat
from skresp._signal.arrays import Array
from skresp.compose import EachChannel
from skresp.default import BreathingWaveform
from skresp.preprocessing import Bandpass, Resample

_VARIATIONS = {"riav": extraction.RIAV, "rifv": extraction.RIFV, "riiv": extraction.RIIV}
_TRANSFORMS = {"stft": spectral.STFT, "fsst": spectral.FSST, "wsst": spectral.WSST}
_TRACKERS = {
    "particle": tracking.ParticleTracker,
    "viterbi": tracking.ViterbiTracker,
    "peak": tracking.PeakTracker,
}
_ESTIMATORS = ["spectral-peak", "hilbert-mean", "ridge", "root-music", "gba", "svr"]
_MIX = {"surrogate": "all", "fuse": "mix", "low": 4.0, "high": 60.0}

#: Named methods, or the points of the space nearest to them, which are tried first.
INITIAL_TRIALS: dict[str, dict[str, Any]] = {
    "hgt": {
        **{"surrogate": "signal", "resample_to": 100, "low": 5.4, "high": 21.0},
        **{"decomposition": "gafd", "epsilon": 1.8, "by": "mean", "prefer": "steadiest"},
        **{"estimator": "hilbert-mean", "extend": False, "weighted": False},
    },
    "digital-filter": {
        **{"surrogate": "signal", "resample_to": 5, "low": 6.0, "high": 45.0},
        **{"decomposition": "bandpass", "estimator": "spectral-peak", "taper": "boxcar"},
    },
    "emd-peak": {
        **{"surrogate": "signal", "resample_to": 25, "low": 6.0, "high": 45.0},
        **{"decomposition": "emd", "by": "peak", "prefer": "strongest"},
        **{"estimator": "spectral-peak", "taper": "boxcar"},
    },
    "wsst-particle": {
        **{"surrogate": "riav", "detector": "derivative", "low": 6.0, "high": 45.0},
        **{"decomposition": "none", "estimator": "ridge"},
        **{"transform": "wsst", "tracker": "particle"},
    },
    "root-music": {
        **{"surrogate": "signal", "resample_to": 5, "low": 4.0, "high": 36.0},
        **{"decomposition": "bandpass", "estimator": "root-music", "segment": 5.12},
    },
    "cagba": {
        **{"surrogate": "riav", "detector": "ims", "low": 4.0, "high": 60.0},
        **{"decomposition": "bandpass", "estimator": "gba", "cumulative": False},
        **{"learning_rate": 0.05, "max_depth": 4},
    },
    "fusion": {"surrogate": "all", "low": 4.0, "high": 60.0},
    "waveform": {
        **{"waveform": True, "low": 4.0, "high": 60.0, "decomposition": "none"},
        **{"estimator": "hilbert-mean", "extend": True, "weighted": False},
    },
    "root-music-adapted": {
        **_MIX,
        **{"decomposition": "none", "estimator": "root-music", "segment": 10.0},
    },
    "hgt-adapted": {
        **{**_MIX, "decomposition": "gafd", "epsilon": 3.0, "by": "peak", "prefer": "strongest"},
        **{"estimator": "hilbert-mean", "extend": True, "weighted": False},
    },
    "wsst-particle-adapted": {
        **{**_MIX, "decomposition": "none", "estimator": "ridge"},
        **{"transform": "wsst", "tracker": "particle"},
    },
    "ceemd-adapted": {
        **{**_MIX, "decomposition": "emd", "ensemble": True, "by": "peak", "prefer": "strongest"},
        **{"estimator": "spectral-peak", "taper": "boxcar"},
    },
    "cagba-adapted": {
        **{**_MIX, "decomposition": "none", "estimator": "gba", "cumulative": True},
        **{"relative": True, "learning_rate": 0.025, "max_depth": 3},
    },
}
#: Defaults for the choices that trials of older stored studies lack.
DEFAULT_CHOICES = {"waveform": False, "fuse": "spectra", "ensemble": False, "relative": False}


def full_range(y: Array) -> tuple[float, float]:
    """Return the adult range, widened to cover the reference rates and their time-scaling."""
    low, high = np.quantile(y[y > 0], [0.01, 0.99]) if (y > 0).any() else RATE_RANGE
    return min(RATE_RANGE[0], float(round(0.9 * low, 1)) or 0.1), max(
        RATE_RANGE[1], round(1.5 * high)
    )


def surrogates_of(kind: Any) -> list[str]:
    """Return the choices for one kind, or for a tuple of them: that of several channels."""
    if not isinstance(kind, str):
        return ["all"]
    return ["signal", "all", *(_VARIATIONS if KINDS[kind].beat is Beat.PULSE else ())]


def build(trial: Any, kind: Any, band: tuple[float, float] | None, weights: Any) -> list[Any]:
    """Return the steps that an Optuna trial suggests. Without a `band` it suggests that too."""
    choose = trial.suggest_categorical
    band = band or (
        trial.suggest_float("low", 4, 14, step=0.2),
        trial.suggest_float("high", 20, 60, step=1),
    )
    if choose("waveform", [False, True]):
        first: Any = BreathingWaveform(kind, weights=weights)
        return [first, *_decomposition(trial, band), *_estimator(trial, band)]
    surrogate = choose("surrogate", surrogates_of(kind))
    if surrogate == "all":
        return [extraction.Surrogates(kind), *_fusion(trial, band)]
    if surrogate == "signal":
        first = Resample(choose("resample_to", [5, 25, 100]))
    else:
        first = _VARIATIONS[surrogate](detector=choose("detector", ["derivative", "ims"]))
    return [first, *_decomposition(trial, band), *_estimator(trial, band)]


def _fusion(trial: Any, band: tuple[float, float]) -> list[Any]:
    name = trial.suggest_categorical("fuse", ["spectra", "mix", "vote"])
    if name == "spectra":
        return [rate.SpectralFusion(band)]
    if name == "vote":
        return [Bandpass(band[0] / 60, band[1] / 60), EachChannel(rate.BreathCount())]
    steps = [*_decomposition(trial, band, is_downsampled=True), *_estimator(trial, band)]
    if isinstance(steps[-1], tracking.RootMUSIC):  # the covariance spans a third of a segment
        steps[-1].set_params(order=round(1.4 * steps[-1].segment))
    return [extraction.SurrogateMix(band), *steps]


def _decomposition(
    trial: Any, band: tuple[float, float], *, is_downsampled: bool = False
) -> list[Any]:
    """An ensemble of EMDs is affordable only if the signal `is_downsampled` to a few Hz."""
    choose = trial.suggest_categorical
    name = choose("decomposition", ["none", "bandpass", "gafd", "emd"])
    if name == "none":
        return []
    if name == "bandpass":
        return [Bandpass(band[0] / 60, band[1] / 60)]
    step: Any = decomposition.EMD()
    if name == "gafd":
        step = decomposition.GAFD(epsilon=trial.suggest_float("epsilon", 1.2, 3.0, step=0.2))
    elif is_downsampled and choose("ensemble", [False, True]):
        step = decomposition.CEEMD()
    by, prefer = choose("by", ["mean", "peak"]), choose("prefer", ["steadiest", "strongest"])
    return [step, decomposition.IMFSelector(band, by=by, prefer=prefer)]


def _estimator(trial: Any, band: tuple[float, float]) -> list[Any]:
    choose, number = trial.suggest_categorical, trial.suggest_float
    name = choose("estimator", _ESTIMATORS)
    if name == "spectral-peak":
        return [rate.SpectralPeak(band, taper=choose("taper", ["boxcar", "hann"]))]
    if name == "hilbert-mean":
        options = {option: choose(option, [False, True]) for option in ("extend", "weighted")}
        return [rate.HilbertMeanFrequency(**options)]
    if name == "ridge":
        transform = _TRANSFORMS[choose("transform", list(_TRANSFORMS))]
        return [transform(band), _TRACKERS[choose("tracker", list(_TRACKERS))]()]
    if name == "root-music":
        return [tracking.RootMUSIC(segment=number("segment", 4, 16), step=2)]
    spectrum = features.ACFPowerSpectrum(n_bins=65, cumulative=choose("cumulative", [False, True]))
    if name == "gba":
        model: Any = regression.GBARegressor(
            n_estimators=200,
            learning_rate=number("learning_rate", 0.01, 0.3, log=True),
            max_depth=trial.suggest_int("max_depth", 2, 6),
        )
        if choose("relative", [False, True]):
            spectrum.set_params(relative=True)
            model.set_params(relative_to=0, loss="absolute_error")
    else:
        cost, margin = number("C", 1, 100, log=True), number("margin", 0.1, 3, log=True)
        model = regression.SVRegressor(C=cost, epsilon=margin, scaling="joint")
    return [Resample(2), spectrum, model]
