"""The network's input features at each rate and frame.

Arrays have the shape (rate, frame), or that of `wavelets.coefficients`. A batch has an axis of rows
before the frames. Weights refer to features by name, so never change what a name means. The numeric
factors and offsets only scale each feature to about -1 to 1.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations

import numpy as np

from skresp._signal.arrays import Array, aligned_empty
from skresp._signal.runs import Runs
from skresp.default._network import wavelets
from skresp.default._network.description import Network
from skresp.default._network.grid import FRAME, RATES, by_frame, per_rate, position
from skresp.default._network.sensor import Sensor
from skresp.default._network.wavelets import WIDTHS

_PAIRS = tuple(combinations(("interval", "amplitude", "baseline"), 2))
#: Suffix of a feature's change within a frame, for wavelets with several steps per frame.
_CHANGE = "_change"
CHANNEL_FEATURES = ("short_power", "long_power", "level")
FEATURES = (
    *(f"{width}_{name}" for width in WIDTHS for name in ("mean", "white", "in_step", "ahead")),
    *(f"{a}_{b}_{part}" for a, b in _PAIRS for part in ("real", "imag")),
    *("mirrored_mean", "mirrored_baseline", "near_half_beat", "past_half_beat", "fast_heart"),
    *("loudness", "noise", "present", "beating", "log_rate", "log_rate_squared"),
    *("baseline_spectrum", "baseline_slowness", "channels", "per_fast_beat"),
    *(f"short_{name}{_CHANGE}" for name in ("white", "in_step", "ahead")),
)
#: Further inputs of the network's second half, derived from the first half's distributions.
SECOND_FEATURES = (
    *(f"{width}_{name}" for width in WIDTHS for name in ("matched", "in_step", "ahead")),
    *("probability", "mean_probability"),
    *(f"short_{name}{_CHANGE}" for name in ("matched", "in_step", "ahead")),
)

_SLOW_RATES, _FAST_RATES, _TRANSITION_RATES = (
    (low < RATES) & (high > RATES) for low, high in ((4, 14), (22, 45), (25, 60))
)
_LOG_RATE = np.log(RATES / 16, dtype=np.float32)
_BREATHING_BINS = slice(8, None)  # rates above about 4 breaths/min
#: Standard deviation of the Gaussian window over which a channel's level is measured.
_LEVEL_SECONDS = 30
#: Typical respiratory modulation depth, and typical template mismatch of a beat.
_TYPICAL_MODULATION, _TYPICAL_NOISE = 0.01, 0.05
#: Typical heartbeats per breath, at rest and in exercise.
PULSE_RESPIRATION_QUOTIENT = 4.5
#: A baseline is high-passed if its slow waves are below these fractions of the amplitude's slow
#: waves, and of its own waves in the filter's transition band.
_MAX_SLOW_TO_AMPLITUDE, _MAX_SLOW_TO_TRANSITION = 0.2, 0.6

FeatureMaps = dict[str, Array]


def check_known(network: Network) -> None:
    wanted = network.channel_features, network.features, network.second_features
    for names, known in zip(wanted, (CHANNEL_FEATURES, FEATURES, SECOND_FEATURES), strict=True):
        if unknown := set(names) - set(known):
            raise ValueError(
                f"The weights use unknown features: {sorted(unknown)}. Upgrade skresp."
            )


@lru_cache(maxsize=32)
def _gaussian(n: int, deviation: float) -> Array:
    """Return the matrix that smooths `n` values."""
    weights = np.exp(-0.5 * ((np.arange(n) - np.arange(n)[:, np.newaxis]) / deviation) ** 2) + 1e-6
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _covariances(z: Array, weights: Array, deviation: float) -> Array:
    """Return the channels' covariance at every fourth rate, averaged over the nearby rates."""
    return wavelets.covariances(z, weights, _gaussian(len(RATES), deviation)[2::4])


def _log(power: Array) -> Array:
    out = power + np.float32(0.01)
    np.log(out, out=out)
    out += 1
    out *= 0.5
    return out


def _trace(matrices: Array) -> Array:
    return np.einsum("...cc->...", matrices).real[..., np.newaxis, np.newaxis] + np.float32(1e-12)


def _whitener(z: Array, power: Array) -> Array:
    """Return the whitening matrices, which suppress interference that the channels share."""
    weights = 1 / (power + 0.3 * power.mean(-1, keepdims=True) + 1e-6)
    covariance, size = _covariances(z, weights, 9), z.shape[2]
    loading = 0.015 * np.eye(size, dtype=np.float32)  # diagonal loading
    lower = np.linalg.cholesky(covariance * (size / _trace(covariance)) + loading)
    inverse = np.zeros_like(lower)
    for i in range(size):  # forward substitution, for all the matrices at once
        inverse[..., i, i] = scale = 1 / lower[..., i, i].real
        found = lower[..., i : i + 1, :i] @ inverse[..., :i, :i]
        inverse[..., i, :i] = -scale[..., np.newaxis] * found[..., 0, :]
    return inverse


@cache
def _expected_advance(frame: float) -> tuple[Array, Array]:
    angle = 2 * np.pi * RATES / 60 * frame
    return 2 * np.cos(angle).astype(np.float32), 2 * np.sin(angle).astype(np.float32)


def _phase_advance(z: Array, matched: Array, power: Array, width: str, frame: float) -> FeatureMaps:
    """Compare the phase's advance between frames with each rate's own, as a phase vocoder does."""
    rotation = wavelets.inner_products(z, matched, 1)  # every row ends in a zero
    cos, sin = (per_rate(values, power[0]) for values in _expected_advance(frame))
    flat, power = rotation.reshape(2, -1), power.ravel()
    flat[:, :-1] /= power[1:] + power[:-1] + np.float32(0.02)
    flat[:, 1:] += flat[:, :-1]  # each frame also gets the rotation before it
    real, imag = rotation
    return {
        f"{width}_in_step": real * cos + imag * sin - 1,
        f"{width}_ahead": imag * cos - real * sin,
    }


def _frame_means(values: Array, n: int) -> Array:
    """Average the short wavelets' steps, on the last axis, over each of `n` frames."""
    steps = values.shape[-1] // n
    if steps == 1:
        return values
    total = values[..., ::steps] + values[..., 1::steps]
    for step in range(2, steps):
        total += values[..., step::steps]
    total *= np.float32(1 / steps)
    return total


def _with_changes(named: FeatureMaps, n: int) -> FeatureMaps:
    """Give each map's mean over each of `n` frames, and its change from first step to last."""
    out = {}
    for name, values in named.items():
        out[name], steps = _frame_means(values, n), values.shape[-1] // n
        if steps > 1:
            out[name + _CHANGE] = values[..., steps - 1 :: steps] - values[..., ::steps]
    return out


def _is_high_passed(z: Array, channels: list[int], present: Array) -> Array:
    """Detect a high-pass filter in each row, from the long wavelets of amplitude and baseline.

    In a raw signal, slow waves modulate the baseline about as much as the amplitude.
    """
    is_present, (amplitude, baseline) = present > 0, channels
    frames = Runs(is_present.sum(axis=-1).ravel())

    def size(rates: Array, channel: int) -> Array:
        values = np.sqrt(wavelets.power(z[rates, :, channel])[:, is_present], dtype=float)
        medians = frames.repeated(len(values)).median(values.ravel())
        return medians.reshape(values.shape[:1] + present.shape[:-1]).mean(axis=0)

    return size(_SLOW_RATES, baseline) < np.minimum(
        _MAX_SLOW_TO_AMPLITUDE * size(_SLOW_RATES, amplitude),
        _MAX_SLOW_TO_TRANSITION * size(_TRANSITION_RATES, baseline),
    )


def _levels(size: Array, present: Array, sensor: Sensor, frame: float) -> tuple[Array, Array]:
    """Return each channel's mean `size` over about a minute, and that in the channel's own unit."""
    smoothing = _gaussian(size.shape[-1], _LEVEL_SECONDS / frame)
    level = (size * present) @ smoothing.T / (present @ smoothing.T + 1e-6)
    units = np.full((*size.shape[:-1], 1), _TYPICAL_MODULATION, dtype=np.float32)
    if sensor.kind.shows_pauses:  # a belt and a tilt have no natural unit
        units[sensor.rows(sensor.kind.baselines)] = size[-1].mean(axis=-1, keepdims=True) + 1e-30
    level += 0.02 * level.mean(axis=-1, keepdims=True) + 0.002 * units
    return level, level / units


def _cross_spectra(z: Array, power: Array, names: tuple[str, ...]) -> FeatureMaps:
    """Return the cross-spectrum of each two of the interval, the amplitude and the baseline."""
    named: FeatureMaps = {}
    for first, second in (pair for pair in _PAIRS if set(pair) <= set(names)):
        a, b = names.index(first), names.index(second)
        (a_real, a_imag), (b_real, b_imag) = (z[:, :, i].swapaxes(0, 1) for i in (a, b))
        size = 0.5 * (power[:, a] + power[:, b]) + np.float32(0.3)
        named[f"{first}_{second}_real"] = (a_real * b_real + a_imag * b_imag) / size
        named[f"{first}_{second}_imag"] = (a_imag * b_real - a_real * b_imag) / size
    return named


def _baseline_features(power: Array, present: Array) -> FeatureMaps:
    """Return the baseline's mean spectrum and its slope, which reveal a high-pass filter."""
    mean = np.vecdot(power, present) / (present.sum(axis=-1) + np.float32(1e-6))
    spectrum = _log(mean)[..., np.newaxis]
    slowness = spectrum[_SLOW_RATES].mean(axis=0) - spectrum[_FAST_RATES].mean(axis=0)
    return {"baseline_spectrum": spectrum, "baseline_slowness": slowness}


def _heart_rate_features(heart_rate: Array, mean: Array, baseline: Array) -> FeatureMaps:
    """Return features for aliasing: a rate and the heart rate minus that rate look alike.

    `mean` and `baseline` are the maps to mirror about half the heart rate.
    """
    rates, log_rate = (per_rate(x, heart_rate) for x in (RATES.astype(np.float32), _LOG_RATE))
    per_beat = rates / heart_rate
    mirror = np.rint(position(np.abs(heart_rate - per_rate(RATES, heart_rate)))).astype(int)
    mirror = mirror * heart_rate.size + np.arange(heart_rate.size).reshape(heart_rate.shape)
    relevance = ((per_beat - 0.15) * 10).clip(0, 1)
    beating = np.isfinite(heart_rate)
    known = np.where(beating, heart_rate, 1)
    is_fast = ((known - 90) / 30).clip(0, 1)
    return {
        "mirrored_mean": relevance * mean.take(mirror),
        "mirrored_baseline": relevance * baseline.take(mirror),
        # The heart rate generalizes poorly to new subjects, so only its extremes are exposed.
        "near_half_beat": ((per_beat - 0.4) * 5).clip(0, 1),
        "past_half_beat": ((per_beat - 0.6) * 2).clip(0, 1.5),
        "fast_heart": 2 * np.log(known.clip(105, 200) / 105),
        "per_fast_beat": is_fast * (log_rate + np.log(16 * PULSE_RESPIRATION_QUOTIENT / known)),
        "beating": beating,
    }


def _stacked(named: FeatureMaps, names: Sequence[str], frames: tuple[int, ...]) -> Array:
    """Return the features in that order. Those of a channel that the sensor lacks are 0."""
    out = aligned_empty(len(RATES), len(names), *frames).swapaxes(0, 1)  # as the first layer reads
    for row, name in zip(out, names, strict=True):
        row[:] = named.get(name, 0)
    return out


def features(sensor: Sensor, network: Network) -> tuple[Array, list[Array]]:
    """Return what a network reads of a sensor, and the whitened coefficients in both widths.

    The first has the shape (feature, rate, frame), in the order of `Network.feature_names`.
    """
    inputs, hop = network.inputs_of(sensor.kind.name), network.hop
    sensor = sensor.only(inputs.channels)
    both = wavelets.coefficients(sensor.series, hop)
    present = by_frame(sensor.present, hop).astype(np.float32)
    if dropped := sensor.rows(inputs.dropped_if_high_passed):
        is_high_passed = _is_high_passed(both[1], sensor.rows(("amplitude", "baseline")), present)
        for z in both if is_high_passed.any() else ():
            # What leaks through at the filter's edge would be mistaken for fast breathing.
            z[:, :, dropped] *= ~is_high_passed[..., np.newaxis]

    def of_channels(feature: str, values: Array) -> FeatureMaps:
        return {f"{feature}:{name}": row for name, row in zip(sensor.names, values, strict=True)}

    # Each channel is normalized by its own level.
    n = present.shape[-1]
    size = _frame_means(np.sqrt(wavelets.power(both[0][_BREATHING_BINS])).mean(axis=0), n)
    level, in_units = _levels(size, present, sensor, network.frame)
    named = of_channels("level", 0.5 * np.log(in_units).clip(-5, 5))
    n_active = (size > 0).any(axis=-1, keepdims=True).sum(axis=0, dtype=np.float32).clip(1)

    whitened, whitener = [], None
    for width, z, step in zip(WIDTHS, both, (FRAME, network.frame), strict=True):
        z *= 1 / level.repeat(z.shape[-1] // n, axis=-1)
        power = wavelets.power(z)
        mean = power.sum(axis=1) / n_active
        if whitener is None:
            whitener = _whitener(z, mean) * n_active[..., np.newaxis, np.newaxis] ** -0.5
        whitened.append(wavelets.apply_matrices(whitener, z))
        white = wavelets.inner_products(whitened[-1], whitened[-1], 0)[0]
        named |= of_channels(f"{width}_power", _log(_frame_means(power, n)).swapaxes(0, 1))
        named[f"{width}_mean"] = _log(_frame_means(mean, n))
        advance = _phase_advance(whitened[-1], whitened[-1], white, width, step)
        named |= _with_changes({f"{width}_white": _log(white), **advance}, n)

    # The rest comes from the long wavelets, which came last.
    heart_rate = by_frame(sensor.heart_rate, hop).astype(np.float32)
    noise = by_frame(sensor.noise, hop) / (
        level[-1] if sensor.kind.shows_pauses else _TYPICAL_NOISE
    )
    named |= {
        **_cross_spectra(z, power, sensor.names),
        **_baseline_features(power[:, -1], present),
        **_heart_rate_features(heart_rate, named["long_mean"], named["long_power:baseline"]),
        "channels": np.log(n_active / 4),
        "loudness": np.log((size / level).sum(axis=0) / n_active + 0.05),
        "noise": 0.5 * np.log(noise.clip(0, 1e3) + 0.03),
        "present": present,
        "log_rate": per_rate(_LOG_RATE, present),
        "log_rate_squared": per_rate(_LOG_RATE**2 / 2, present),
    }
    return _stacked(named, network.feature_names(sensor.kind.name), present.shape), whitened


def second_features(whitened: list[Array], probabilities: Array, network: Network) -> Array:
    """Return the second half's features, given the first half's distribution for each frame.

    Breathing modulates a subject's channels in one pattern at any rate, and slow waves in another.
    That pattern is estimated where the first half is confident, and used as a matched filter.
    """
    confident = probabilities * np.square(probabilities).sum(axis=0)
    z, n = whitened[0], probabilities.shape[-1]
    size = wavelets.inner_products(z, z, 0)[0] + np.float32(0.5)
    pattern = _covariances(z, confident.repeat(z.shape[-1] // n, axis=-1) / size, 12)
    for _ in range(2):  # squaring brings out the leading eigenvector, as far as one leads
        pattern *= 1 / _trace(pattern)
        pattern = pattern @ pattern
    pattern *= 1 / _trace(pattern)
    mean = confident.sum(axis=-1, keepdims=True)
    mean /= mean.sum(axis=0) + 0.5
    named = {"probability": _log(10 * probabilities), "mean_probability": _log(10 * mean)}
    for width, z, step in zip(WIDTHS, whitened, (FRAME, network.frame), strict=True):
        matched = wavelets.apply_matrices(pattern, z)
        power = np.maximum(wavelets.inner_products(matched, z, 0)[0], 0)
        advance = _phase_advance(z, matched, power, width, step)
        named |= _with_changes({f"{width}_matched": _log(power), **advance}, n)
    return _stacked(named, network.second_features, probabilities.shape[1:])
