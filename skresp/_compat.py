"""Every migration of stored data: the names that releases stored, old streams, and old weights.

``import skresp`` imports this module, so NumPy and the rest of skresp are imported on use.
"""

import json
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any

# Names of classes and functions


def set_public_module(package: str, names: Sequence[str]) -> None:
    """Make classes and functions name a public package as their module.

    pickle and skops store ``__module__``, so stored objects then do not depend on private files.
    """
    for name in names:
        member = getattr(sys.modules[package], name)
        if isinstance(member, type | FunctionType) and "._" in member.__module__:
            member.__module__ = package


#: The private modules that releases up to 0.3.0 named in stored objects, and the names that each
#: held. Later releases store public names, so no move or renaming of a file changes this table.
_RELEASED_MODULES = {
    "_breaths._waveform": "BreathingWaveform",
    "_core.distribution": "Filter",
    "_core.interval_input": "BeatClock Intervals Listed",
    "_core.kinds": "_NotGiven",
    "_estimate._api": "StreamEstimator estimate",
    "_estimate._breaths": "estimate_breaths",
    "_estimate._buffers": "BeatBuffer SampleBuffer",
    "_estimate._by_window": "ByWindow",
    "_estimate._engine": "Engine",
    "_estimate._estimate_breaths": "estimate_breaths",
    "_estimate._estimate_waveform": "estimate_waveform",
    "_estimate._in_context": "InContext",
    "_estimate._lost": "LostSamples _Backlog _LossCounter _Packet _Schedule",
    "_estimate._stream": "StreamEstimator",
    "_estimate._summary": "summarize_rates",
    "_fusions.distribution": "Filter",
    "_fusions.learned": "LearnedFusion",
    "_fusions.pretrained": "PretrainedFusion",
    "_fusions.sliding": "Windowed",
    "_fusions.spectral": "SpectralFusion",
    "_report._api": "write_report",
    "compose._each_channel": "EachChannel",
    "compose._union": "ChannelUnion",
    "datasets._bidmc": "fetch_bidmc load_bidmc",
    "datasets._bids": "load_bids",
    "datasets._capnobase": "load_capnobase",
    "datasets._cohort": "make_cohort",
    "datasets._own": "make_dataset",
    "datasets._rrsynth": "make_rrsynth",
    "datasets._simulate": "make_recording",
    "datasets._study": "load_study",
    "datasets._study._load": "load_study",
    "decomposition._emd": "CEEMD EEMD EMD",
    "decomposition._fusion": "SourceFusion",
    "decomposition._gafd": "GAFD",
    "decomposition._link": "link_imfs",
    "decomposition._select": "IMFSelector",
    "decomposition._sources": "SourceFusion",
    "default._breathnet": "BreathNet",
    "default._breathnet.step": "BreathNet",
    "default._breaths._waveform": "BreathingWaveform",
    "default._context": "Context",
    "default._count": "CountedRate",
    "default._counted_rate": "CountedRate",
    "default._counted_rate.step": "CountedRate",
    "default._local": "LocalSurrogates",
    "default._local_surrogates": "LocalSurrogates",
    "default._local_surrogates.step": "LocalSurrogates",
    "default._regressor": "BreathNetRegressor",
    "default._windows.distribution": "Filter",
    "default._windows.learned": "LearnedFusion",
    "default._windows.pretrained": "PretrainedFusion",
    "default._windows.sliding": "Windowed",
    "default._windows.spectral": "SpectralFusion",
    "extraction._beats": "Beats detect_beats",
    "extraction._breaths": "detect_breaths",
    "extraction._detect_breaths": "detect_breaths",
    "extraction._interval_series": "IntervalSeries",
    "extraction._local": "LocalSurrogates",
    "extraction._mix": "SurrogateMix",
    "extraction._quality": "SignalQuality",
    "extraction._surrogates": "SelectChannel Surrogates",
    "extraction._variations": "RIAV RIFV RIIV",
    "features._acf": "ACFPowerSpectrum",
    "features._breath": "BreathFeatures",
    "features._breath_features": "BreathFeatures",
    "features._multiphase": "MultiphaseFeatures",
    "interop._from_sktime": "FromSktimeRegressor FromSktimeTransformer",
    "interop._to_sktime": "ToSktimeRegressor ToSktimeTransformer",
    "io._models": "load_model save_model",
    "io._read": "read_signal",
    "methods._registry": "list_methods make_method",
    "metrics._agreement": "BlandAltman ICC bland_altman icc",
    "metrics._breath_matching": "BreathMatch match_breaths",
    "metrics._breaths": "BreathMatch match_breaths",
    "metrics._errors": (
        "coverage coverage_probability max_error mean_absolute_error mean_error "
        "median_absolute_error relative_accuracy root_mean_squared_error"
    ),
    "metrics._scorers": "make_rate_scorer",
    "metrics._summary": "summarize summarize_by_subject",
    "metrics._tracks": "_TrackScorer align_tracks make_track_scorer",
    "model_selection._auto": "AutoRate",
    "model_selection._compare": "compare",
    "model_selection._over_recordings": "OverRecordings",
    "model_selection._spaces": "search_space",
    "model_selection._statistics": "anova paired_test",
    "plotting._breath_display": "BreathDisplay",
    "plotting._breaths": "BreathDisplay",
    "plotting._evaluation": "BlandAltmanDisplay ComparisonDisplay CoverageDisplay",
    "plotting._rates": "HilbertSpectrumDisplay RateDisplay TimeFrequencyDisplay",
    "plotting._results": "SummaryDisplay WaveformDisplay",
    "plotting._signals": "ModesDisplay SignalDisplay",
    "preprocessing._detrend": "Detrend",
    "preprocessing._filter": "Bandpass",
    "preprocessing._resample": "Resample",
    "preprocessing._windows": "make_windows rates_from_breaths track_from_breaths",
    "rate._count": "BreathCount",
    "rate._fusion": "SpectralFusion",
    "rate._hilbert": "HilbertMeanFrequency",
    "rate._peak": "SpectralPeak",
    "rate._smart": "SmartFusion",
    "rate._vote": "MedianVote",
    "rate._windowed": "Windowed",
    "regression._gba": "GBARegressor",
    "regression._learned": "LearnedFusion",
    "regression._lstm": "LSTMRegressor",
    "regression._pretrained": "PretrainedFusion",
    "regression._svr": "SVRegressor",
    "spectral._hilbert": "HilbertSpectrum",
    "spectral._morlet": "MorletScalogram",
    "spectral._synchrosqueezing": "FSST STFT VSST WSST",
    "tracking._autoregressive": "Autoregressive",
    "tracking._instantaneous": "HilbertPhase PeakInterval SpectralMoment",
    "tracking._particle": "ParticleTracker",
    "tracking._ridge": "PeakTracker ViterbiTracker",
    "tracking._subspace": "Eigenvector RootMUSIC",
}
#: The private classes in streams stored by those releases.
_STREAM_PARTS = """BeatBuffer BeatClock ByWindow Engine Filter InContext Intervals Listed
LostSamples SampleBuffer _Backlog _LossCounter _Packet _Schedule"""


class StreamPart:
    """Holds the attributes of a private object in an old stream, until the stream is migrated."""


def _find_released(module: str, name: str) -> Any:
    """Look up, by its name alone, a class or function that a release stored under `module`."""
    path = module.removeprefix("skresp.")
    if name in _RELEASED_MODULES.get(path, "").split():
        if name == "_NotGiven":  # the default of a stream's `kind`
            return str
        if name in _STREAM_PARTS.split():
            return StreamPart
        root = sys.modules["skresp"]
        if name in root.__all__:
            return getattr(root, name)
        # Its former package comes first, and the one that imports sktime last.
        former = path.partition(".")[0]
        for package in sorted(root._MODULES, key=lambda p: (p != former, p == "interop")):
            if hasattr(getattr(root, package), name):
                return getattr(getattr(root, package), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _ReleasedModuleImporter:
    """Imports the modules of `_RELEASED_MODULES`, and their parents, whether or not they exist.

    A module that is gone is imported empty. Either way, the names that it has lost are looked up.
    """

    modules = frozenset(f"skresp.{path}" for path in _RELEASED_MODULES)
    packages = frozenset(name.rpartition(".")[0] for name in modules)

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if "._" not in name or not (name in self.modules or name in self.packages):
            return None
        finders = (f for f in sys.meta_path if type(f).__module__ != __name__)
        specs = (finder.find_spec(name, path, target) for finder in finders)
        spec = next(filter(None, specs), ModuleSpec(name, None))
        spec.loader, spec.loader_state = self, spec.loader  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        namespace = vars(module)
        spec = namespace["__spec__"]
        if spec.loader_state is not None:
            spec.loader = module.__loader__ = spec.loader_state
            spec.loader.exec_module(module)
        namespace.setdefault("__getattr__", partial(_find_released, spec.name))
        if spec.name in self.packages:
            namespace.setdefault("__path__", [])


def install_importer() -> None:
    """Let pickle, joblib and skops import the private modules that old files name."""
    sys.meta_path.insert(0, _ReleasedModuleImporter())


# Estimators

#: Counts the changes to the meaning of a stored parameter. Releases up to 0.3.0 stored none.
REVISION = 1


def upgrade_estimator(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    """Return the state with which a stored estimator behaves as it did when it was stored."""
    if state.pop("_skresp_revision", 0) >= 1:
        return state
    names = {base.__name__ for base in cls.__mro__ if base.__module__.startswith("skresp.")}
    if "BreathFeatures" in names:
        state.setdefault("columns", "all")
    if names & {"Windowed", "OverRecordings"} and state.get("smooth", True):
        # True also meant a median of 3 windows, for a method with no context of its own.
        method = state.get("estimator_", state.get("estimator"))
        last: Any = getattr(method, "best_estimator_", method)
        while "steps" in getattr(last, "__dict__", {}):
            last = last.steps[-1][1]
        traits = ("_gives_distributions", "_is_sequence_model", "pipeline_")
        if method is not None and not any(hasattr(last, trait) for trait in traits):
            state["smooth"] = "median"
    return state


# Streams. Up to 0.3.0 they held private objects, which load as `StreamPart`, and had no format.

STREAM_FORMAT = 1


def _upgrade_lost_samples(lost: Any) -> dict[str, Any]:
    if hasattr(lost, "_counter"):  # 0.3.0
        counter = lost._counter
        state = vars(counter.schedule) | vars(counter.backlog)
        state |= {f"packet_{name}": value for name, value in vars(counter.packet).items()}
        state |= {"stamps": counter.stamps, "n_unchecked": counter.n_unchecked}
    else:
        kept = ("period", "tolerance", "due", "n_late", "stamps", "n_unchecked")
        state = {name: getattr(lost, f"_{name}") for name in kept}
        state |= {"n_undecided": lost._n_waiting, "n_packets": lost._n_late_packets}
        state |= {"packet_size": lost._packet, "packet_is_expected": lost._is_expected}
    origin = None if lost._origin is None else lost._origin.isoformat()
    return state | {"origin": origin, "waiting": lost._waiting}


def _upgrade_buffer(stream: dict[str, Any]) -> dict[str, Any]:
    buffer = stream["_buffer"]
    if "_n_done" in stream:  # 0.1.0 kept the samples in the stream itself
        state = {name: stream[f"_{name}"] for name in ("fs", "n_dropped", "n_done")}
        return state | {"samples": buffer, "names": [], "lost": None}
    if hasattr(buffer, "samples"):
        state = {name: getattr(buffer, name) for name in ("fs", "samples", "n_dropped", "n_done")}
        return state | {"names": [], "lost": _upgrade_lost_samples(buffer._lost)}
    if buffer._clock is not None:
        buffer._clock.caller = vars(buffer._clock).pop("who")
    return {
        "n_done": buffer.n_done,
        "waiting": vars(buffer._waiting),
        "clock": None if buffer._clock is None else vars(buffer._clock),
        "beats": vars(buffer._beats),
    }


def upgrade_stream(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a stored stream in the current format."""
    if state.get("format", 0) > STREAM_FORMAT:
        raise ValueError("This StreamEstimator was saved by a newer skresp. Upgrade skresp.")
    if "format" in state:
        return state
    engine = state["_engine"]
    past = state.get("_past") or state.get("_filter") or getattr(engine, "_past", None)
    kinds = tuple(map(str, engine.kinds))
    settings = {
        "caller": "StreamEstimator",
        "method": engine.method,
        "kinds": kinds,
        "is_kind_given": True,
        "window": engine.window,
        "step": state.get("_step") or engine.step,
        "smooth": getattr(engine, "smooth", past is not None),
        "rate_range": None,  # the method's steps hold it
        "min_confidence": 0,  # those releases returned every guess
    }
    return {
        "format": STREAM_FORMAT,
        "settings": settings,
        "buffer": _upgrade_buffer(state),
        "belief": None if past is None else past._belief,
        "kinds": kinds,
        "has_warned_of_dropouts": state.get("_has_warned_of_dropouts", False),
    }


# Weights of formats 1 and 2. They had no description. One input layer had 11 slots for a sensor's
# channels, the last for the baseline, and each kind of sensor added a layer of its own to it.

_WIDTH, _SLOTS = 32, 11
#: Each residual block's dilation in rate and in time, and whether it has pooled inputs.
_HALVES = (
    ((1, 1, False), (12, 2, False), (2, 4, True), (19, 1, False)),
    ((1, 1, False), (12, 3, True), (3, 9, False), (1, 1, True)),
)
#: Each kind's channels before its baseline, in the order of the kinds and of the slots.
_CHANNELS = {
    "ppg": "interval amplitude peak trough mean slope area crest shape1 shape2",
    "ecg": "interval amplitude depth area slope fall level shape1 shape2",
    "scg": "interval amplitude energy baseline3 baseline2",
    "resp": "",
    "ibi": "interval",
}
#: Weights of the second generation have further channels, and mask some in high-passed signals.
_VIBRATION = {"scg": "matched_interval first_shape shape1 shape2 loudness"}
_HIGH_PASSED = {"ppg": "peak trough mean baseline", "ecg": "level baseline"}
_CHANNEL_FEATURES = "short_power long_power level"
_FEATURES = """short_mean short_white short_in_step short_ahead long_mean long_white long_in_step
long_ahead interval_amplitude_real interval_amplitude_imag interval_baseline_real
interval_baseline_imag amplitude_baseline_real amplitude_baseline_imag mirrored_mean
mirrored_baseline near_half_beat past_half_beat fast_heart loudness noise present beating log_rate
log_rate_squared baseline_spectrum baseline_slowness channels"""
_SECOND_FEATURES = """short_matched short_in_step short_ahead long_matched long_in_step long_ahead
probability mean_probability"""
_CALIBRATION_FEATURES = """intercept log_rate log_breaths missing spread ambiguity log_ambiguity
max_ambiguity roughness variation edge_effect skew at_floor at_ceiling open_end open_start
end_ambiguity end_spread end_change end_slowness end_faster late_faster isolated
isolated_ambiguity ambiguity_around short_spread"""
#: Constants of those releases: the knots of the confidence curve, and the breaths' coefficients.
_CONFIDENCE_KNOTS = [0, 0.4, 0.55, 1], [0, 0.3, 0.55, 1]
_BREATH_CONFIDENCE = {
    "intercept": (-6.92, -2.35),
    "ambiguity": (-0.76, -0.41),
    "lasting_ambiguity": (-0.82, -1.95),
    "small": (1.42, 0.38),
    "large": (-1.1, -0.39),
    "least_ambiguity": (-1.9, 0),
    "phase_error": (0, -0.95),
    "coherence": (0, 1.0),
    "smoothness": (0, 0.57),
    "jaggedness": (0, -6.5),
}


def legacy_weight_shapes(is_format_1: bool) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array. The names of stored studies depend on this order."""
    n_features, n_kinds, n_calibration = (58, 4, 14) if is_format_1 else (61, 5, 26)
    shapes: dict[str, tuple[int, ...]] = {
        "input": (n_features, _WIDTH),
        "second": (8, _WIDTH),
        "input_by_kind": (n_kinds, n_features, _WIDTH),
    }
    for half, blocks in enumerate(_HALVES):
        shapes[f"output{half}"] = (_WIDTH,)
        for i, (_, _, pooled) in enumerate(blocks):
            name, taps = f"block{half}{i}", (3, _WIDTH, _WIDTH)
            shapes |= {f"{name}_rates": taps, f"{name}_frames": taps, f"{name}_bias": (_WIDTH,)}
            shapes |= {f"{name}_pooled": taps} if pooled else {}
    if is_format_1:
        return shapes | {"calibration": (n_calibration, 4)}
    return shapes | {"format": (), "calibration": (n_calibration, 4), "generation": (), "prior": ()}


def _as_format_2(old: Mapping[str, Any]) -> dict[str, Any]:
    """Pad weights of format 1 with zeros. Beat intervals get the input layer of an ECG."""
    import numpy as np

    weights = {
        name: np.zeros(shape, np.float32) for name, shape in legacy_weight_shapes(False).items()
    }
    for name, values in old.items():
        weights[name][tuple(slice(n) for n in values.shape)] = values
    weights["input_by_kind"][4], weights["generation"][...] = weights["input_by_kind"][1], 1
    return weights


def _legacy_description(is_second_generation: bool) -> dict[str, Any]:
    """Return the description of the network, as format 3 stores it."""
    vibration, high_passed = (_VIBRATION, _HIGH_PASSED) if is_second_generation else ({}, {})
    return {
        "kinds": {
            kind: {
                "channels": [*channels.split(), *vibration.get(kind, "").split(), "baseline"],
                "dropped_if_high_passed": high_passed.get(kind, "").split(),
            }
            for kind, channels in _CHANNELS.items()
        },
        "channel_features": _CHANNEL_FEATURES.split(),
        "features": _FEATURES.split(),
        "second_features": _SECOND_FEATURES.split(),
        "calibration_features": _CALIBRATION_FEATURES.split(),
        "breath_features": list(_BREATH_CONFIDENCE),
        "width": _WIDTH,
        "halves": _HALVES,
        "frame": 2.0,
        "reach": 272.0,
    }


def upgrade_weights(old: Mapping[str, Any]) -> dict[str, Any]:
    """Convert weights of format 1 or 2 to format 3."""
    import numpy as np

    weights = dict(old) if "format" in old else _as_format_2(old)
    is_second_generation = bool(weights.pop("generation") > 1)
    description = _legacy_description(is_second_generation)
    layers = weights.pop("input_by_kind") + weights.pop("input")
    for (kind, inputs), layer in zip(description["kinds"].items(), layers, strict=True):
        slots = [*range(len(inputs["channels"]) - 1), _SLOTS - 1]
        rows = [feature * _SLOTS + slot for feature in range(3) for slot in slots]
        weights[f"input_{kind}"] = np.vstack([layer[rows], layer[3 * _SLOTS :]])
    return weights | {
        "format": np.array(3, np.float32),
        "description": np.frombuffer(json.dumps(description).encode(), np.uint8).copy(),
        "output0": weights["output0"][:, np.newaxis],
        "output1": weights["output1"][:, np.newaxis],
        "confidence_curve": np.interp(np.linspace(0, 1, 21), *_CONFIDENCE_KNOTS).astype(np.float32),
        "breath_confidence": np.array([*_BREATH_CONFIDENCE.values()], np.float32).T,
        "effort_prior": np.zeros((), np.float32),
        "guess_on_belts": np.ones((), np.float32),
        "fast_wave_weight": np.array(0.6 * is_second_generation, np.float32),
    }
