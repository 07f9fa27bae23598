"""The steps of each paper's methods, with the paper's settings."""

from typing import Any

from skresp._base.params import check_params, one_of
from skresp.decomposition import CEEMD, EEMD, EMD, GAFD, IMFSelector, SourceFusion
from skresp.extraction import RIAV
from skresp.features import ACFPowerSpectrum
from skresp.preprocessing import Bandpass, Resample
from skresp.rate import HilbertMeanFrequency, SpectralPeak
from skresp.spectral import MorletScalogram
from skresp.tracking import HilbertPhase

Steps = list[Any]

# Lin et al. 2023


def hgt() -> Steps:
    return [Resample(100), GAFD(), IMFSelector(), HilbertMeanFrequency()]


def hht_emd() -> Steps:
    return [Resample(100), EMD(), IMFSelector(), HilbertMeanFrequency()]


def hht_eemd() -> Steps:
    return [Resample(100), EEMD(), IMFSelector(), HilbertMeanFrequency()]


def morlet() -> Steps:
    return [MorletScalogram(), SpectralPeak((5.4, 21))]


# Lei et al. 2020


def _lei_range(target: str) -> tuple[float, float]:
    check_params("make_method", {"target": target}, {"target": one_of("respiration", "heart")})
    return (6, 45) if target == "respiration" else (45, 153)


def ceemd_ica_nmf(target: str = "respiration") -> Steps:
    band = _lei_range(target)
    sparseness = 0.6 if target == "respiration" else 0.95
    return [CEEMD(), SourceFusion(band, sparseness=sparseness), SpectralPeak(band, taper="boxcar")]


def emd_peak(target: str = "respiration") -> Steps:
    band = _lei_range(target)
    return [EMD(), IMFSelector(band, by="peak"), SpectralPeak(band, taper="boxcar")]


def digital_filter(target: str = "respiration") -> Steps:
    band = _lei_range(target)
    return [Bandpass(band[0] / 60, band[1] / 60), SpectralPeak(band, taper="boxcar")]


# Pirhonen et al. 2018


def pirhonen(transform: type, tracker: type) -> Steps:
    return [
        Bandpass(0.06, 25, order=3, strict=False),
        RIAV(to=1.5, outliers="percentile"),
        transform(),
        tracker(),
    ]


# Taboada-Crispi et al. 2020. The input is a breathing waveform.


def taboada(tracker: type) -> Steps:
    # The paper's lower edge of about 0.1 Hz would cut into breathing at 6 breaths/min.
    step = tracker()
    if tracker is HilbertPhase:
        step.set_params(extend=True)  # without it, errors at the ends dwarf the paper's
    return [Bandpass(0.05, 0.6, strict=False), step]


# Lee et al. 2022


def lee(features: type, regressor: type) -> Steps:
    model = regressor()
    if features is ACFPowerSpectrum and hasattr(model, "scaling"):
        model.set_params(scaling="joint")  # empty bins of a spectrum must stay small
    return [
        Bandpass(None, 35, design="kaiser", strict=False),
        RIAV(to=5, detector="ims", interpolation="linear"),
        Bandpass(4 / 60, None, design="kaiser"),
        features(segment=32),
        model,
    ]
