"""Methods by name."""

import difflib
import inspect
from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import Any

from sklearn.pipeline import Pipeline, make_pipeline

from skresp import features, rate, regression, spectral, tracking
from skresp._base.params import check_params
from skresp._base.sensors import is_intervals
from skresp.extraction import RIAV, IntervalSeries, Surrogates
from skresp.methods import _adapted, _ours, _papers

#: For each name: its source, and the function that lists its steps.
METHODS: dict[str, tuple[str, Callable[..., _papers.Steps]]] = {
    "hgt": ("Lin 2023", _papers.hgt),
    "hht-emd": ("Lin 2023", _papers.hht_emd),
    "hht-eemd": ("Lin 2023", _papers.hht_eemd),
    "morlet": ("Lin 2023", _papers.morlet),
    "ceemd-ica-nmf": ("Lei 2020", _papers.ceemd_ica_nmf),
    "emd-peak": ("Lei 2020", _papers.emd_peak),
    "digital-filter": ("Lei 2020", _papers.digital_filter),
    **{
        f"{transform.__name__.lower()}-{name}": (
            "Pirhonen 2018",
            partial(_papers.pirhonen, transform, tracker),
        )
        for name, tracker in (
            ("particle", tracking.ParticleTracker),
            ("peak", tracking.PeakTracker),
        )
        for transform in (spectral.STFT, spectral.FSST, spectral.VSST, spectral.WSST)
    },
    **{
        name: ("Taboada-Crispi 2020", partial(_papers.taboada, tracker))
        for name, tracker in {
            "root-music": tracking.RootMUSIC,
            "eigenvector": tracking.Eigenvector,
            "ar": tracking.Autoregressive,
            "tf-moment": tracking.SpectralMoment,
            "hilbert": tracking.HilbertPhase,
            "peak-interval": tracking.PeakInterval,
        }.items()
    },
    **{
        name: ("Lee 2022", partial(_papers.lee, *steps))
        for name, steps in {
            "cagba": (features.ACFPowerSpectrum, regression.GBARegressor),
            "casvr": (features.ACFPowerSpectrum, regression.SVRegressor),
            "calstm": (features.ACFPowerSpectrum, regression.LSTMRegressor),
            "gbamf": (features.MultiphaseFeatures, regression.GBARegressor),
            "svrmf": (features.MultiphaseFeatures, regression.SVRegressor),
            "lstmmf": (features.MultiphaseFeatures, regression.LSTMRegressor),
        }.items()
    },
    "hgt-adapted": ("Lin 2023", _adapted.hgt),
    "ceemd-adapted": ("Lei 2020", _adapted.ceemd),
    "wsst-particle-adapted": ("Pirhonen 2018", _adapted.wsst_particle),
    "root-music-adapted": ("Taboada-Crispi 2020", _adapted.root_music),
    "cagba-adapted": ("Lee 2022", _adapted.cagba),
    "smart-fusion": ("Karlen 2013", _ours.smart_fusion),
    "fusion": ("skresp", partial(_ours.fused, rate.SpectralFusion)),
    "learned": ("skresp", partial(_ours.fused, regression.LearnedFusion)),
    "pretrained": ("skresp", partial(_ours.fused, regression.PretrainedFusion)),
    "breathnet": ("skresp", _ours.breathnet),
}


def list_methods() -> list[str]:
    """Return the method names that :func:`make_method` accepts.

    Examples
    --------
    >>> import skresp
    >>> "hgt" in skresp.list_methods()
    True
    """
    return list(METHODS)


def method_options(name: str) -> list[str]:
    """Return the options that a method takes besides its pipeline's parameters."""
    if name not in METHODS:
        close = difflib.get_close_matches(str(name).lower(), METHODS, n=1)
        hint = f"Did you mean {close[0]!r}? " if close else ""
        raise ValueError(f"There is no method {name!r}. {hint}Choose from: {', '.join(METHODS)}.")
    return list(inspect.signature(METHODS[name][1]).parameters)


def for_kind(name: str, kind: Any) -> Pipeline:
    """Build a method, and tell it the kind of recording if it wants to know."""
    if "kind" in method_options(name):
        return make_method(name, kind=kind)
    method = make_method(name)
    return _for_intervals(name, method) if is_intervals(kind) else method


def _for_intervals(name: str, method: Pipeline) -> Pipeline:
    """Put the series of the intervals where the method would take or make a breathing waveform."""
    steps = [step for _, step in method.steps]
    if isinstance(steps[0], Surrogates):
        raise ValueError(
            f"{name!r} needs the PPG waveform, and cannot take beat intervals. Use 'fusion' or "
            "the default method."
        )
    extracts = [i for i, step in enumerate(steps) if isinstance(step, RIAV)]
    if extracts:
        return make_pipeline(IntervalSeries(steps[extracts[0]].to), *steps[extracts[0] + 1 :])
    return make_pipeline(IntervalSeries(), *steps)


def make_method(name: str, fs: float | None = None, **params: Any) -> Pipeline:
    """Build a named method as a plain Pipeline.

    Parameters
    ----------
    name : str
        One of :func:`list_methods`.
    fs : float, optional
        Sampling rate in Hz, for plain arrays. It is passed to the first step.
    **params
        Parameters of the pipeline, such as ``gafd__epsilon=2.0`` or ``memory=``. The 3 published
        methods of Lei 2020 also take ``target="respiration"`` or ``"heart"``. The adapted methods,
        ``breathnet``, ``fusion``, ``learned`` and ``pretrained`` take ``kind=``, as in
        :func:`~skresp.estimate`. ``breathnet`` takes ``weights=`` and ``rate_range=``, as in
        :class:`~skresp.default.BreathNet`.

    Returns
    -------
    sklearn.pipeline.Pipeline
        Its steps are named as by ``make_pipeline``.

    Examples
    --------
    >>> import skresp
    >>> list(skresp.make_method("hgt", fs=125).named_steps)
    ['resample', 'gafd', 'imfselector', 'hilbertmeanfrequency']
    """
    options = {key: params.pop(key) for key in method_options(name) if key in params}
    check_params("make_method", {"fs": fs}, {})
    steps = METHODS[name][1](**options)
    steps[0].set_params(fs=fs)
    for step in steps:
        if hasattr(step, "memory"):
            step.set_params(memory=params.get("memory"))
    if isinstance(params.get("memory"), PathLike):
        params["memory"] = str(params["memory"])  # a Pipeline takes no Path
    return make_pipeline(*steps).set_params(**params)
