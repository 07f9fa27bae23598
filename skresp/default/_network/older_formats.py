"""Weights of formats 1 and 2, turned into today's. Nothing here may change with the rest.

They had no description. Their one input layer had eleven slots for a sensor's channels, of which
the baseline took the last, and each kind added a layer of its own to it.
"""

from collections.abc import Mapping

import numpy as np

from skresp._signal.arrays import Array
from skresp.default._network.description import Block, Inputs, Network

_WIDTH, _SLOTS = 32, 11
_HALVES = (
    (Block(1, 1), Block(12, 2), Block(2, 4, pooled=True), Block(19, 1)),
    (Block(1, 1), Block(12, 3, pooled=True), Block(3, 9), Block(1, 1, pooled=True)),
)
#: Each kind's channels before its baseline, in the order of the kinds and of the slots.
_CHANNELS = {
    "ppg": "interval amplitude peak trough mean slope area crest shape1 shape2",
    "ecg": "interval amplitude depth area slope fall level shape1 shape2",
    "scg": "interval amplitude energy baseline3 baseline2",
    "resp": "",
    "ibi": "interval",
}
#: What layers of the second generation were also trained with.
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
#: What the source held for them: the correction of the confidence, and the breaths' coefficients.
_CONFIDENCE_CURVE = np.interp(np.linspace(0, 1, 21), [0, 0.4, 0.55, 1], [0, 0.3, 0.55, 1])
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


def shapes_of(is_format_1: bool) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array. The names of stored studies depend on this order."""
    n_features, n_kinds, n_calibration = (58, 4, 14) if is_format_1 else (61, 5, 26)
    shapes: dict[str, tuple[int, ...]] = {
        "input": (n_features, _WIDTH),
        "second": (8, _WIDTH),
        "input_by_kind": (n_kinds, n_features, _WIDTH),
    }
    for half, blocks in enumerate(_HALVES):
        shapes[f"output{half}"] = (_WIDTH,)
        for i, block in enumerate(blocks):
            name, taps = f"block{half}{i}", (3, _WIDTH, _WIDTH)
            shapes |= {f"{name}_rates": taps, f"{name}_frames": taps, f"{name}_bias": (_WIDTH,)}
            shapes |= {f"{name}_pooled": taps} if block.pooled else {}
    if is_format_1:
        return shapes | {"calibration": (n_calibration, 4)}
    return shapes | {"format": (), "calibration": (n_calibration, 4), "generation": (), "prior": ()}


def _as_format_2(old: Mapping[str, Array]) -> dict[str, Array]:
    """Give no weight to all that format 1 lacked. It read intervals as it read an ECG."""
    weights = {name: np.zeros(shape, np.float32) for name, shape in shapes_of(False).items()}
    for name, values in old.items():
        weights[name][tuple(slice(n) for n in values.shape)] = values
    weights["input_by_kind"][4], weights["generation"][...] = weights["input_by_kind"][1], 1
    return weights


def _network(is_second_generation: bool) -> Network:
    vibration, high_passed = (_VIBRATION, _HIGH_PASSED) if is_second_generation else ({}, {})
    return Network(
        kinds={
            kind: Inputs(
                (*channels.split(), *vibration.get(kind, "").split(), "baseline"),
                tuple(high_passed.get(kind, "").split()),
            )
            for kind, channels in _CHANNELS.items()
        },
        channel_features=tuple(_CHANNEL_FEATURES.split()),
        features=tuple(_FEATURES.split()),
        second_features=tuple(_SECOND_FEATURES.split()),
        calibration_features=tuple(_CALIBRATION_FEATURES.split()),
        breath_features=tuple(_BREATH_CONFIDENCE),
        width=_WIDTH,
        halves=_HALVES,
        frame=2.0,
        reach=272.0,
    )


def upgraded(old: Mapping[str, Array]) -> dict[str, Array]:
    """Take arrays of the shapes of format 1 or 2, and return those of format 3."""
    weights = dict(old) if "format" in old else _as_format_2(old)
    is_second_generation = bool(weights.pop("generation") > 1)
    network, layers = _network(is_second_generation), weights.pop("input_by_kind")
    layers = layers + weights.pop("input")
    for (kind, inputs), layer in zip(network.kinds.items(), layers, strict=True):
        slots = [*range(len(inputs.channels) - 1), _SLOTS - 1]
        rows = [feature * _SLOTS + slot for feature in range(3) for slot in slots]
        weights[f"input_{kind}"] = np.vstack([layer[rows], layer[3 * _SLOTS :]])
    return weights | {
        "format": np.array(3, np.float32),
        "description": network.to_array(),
        "output0": weights["output0"][:, np.newaxis],
        "output1": weights["output1"][:, np.newaxis],
        "confidence_curve": _CONFIDENCE_CURVE.astype(np.float32),
        "breath_confidence": np.array([*_BREATH_CONFIDENCE.values()], np.float32).T,
        "effort_prior": np.zeros((), np.float32),
        "guess_on_belts": np.ones((), np.float32),
        "fast_wave_weight": np.array(0.6 * is_second_generation, np.float32),
    }
