"""What the network sees at each rate and frame. Arrays are (rate, frame), or as in `planar`.

Weights name the features that they read, so a name must keep its meaning: for another meaning, add
another name. The bare factors and offsets only bring each feature to about -1 to 1.
"""

from functools import cache, lru_cache
from itertools import combinations

import numpy as np

from skresp._signal.arrays import Array
from skresp._signal.medians import row_medians
from skresp.default._network import planar
from skresp.default._network.description import Network
from skresp.default._network.grid import FRAME, RATES, by_frame, position
from skresp.default._network.sensor import Sensor
from skresp.default._network.wavelets import WIDTHS, coefficients

_PAIRS = tuple(combinations(("interval", "amplitude", "baseline"), 2))
#: Ends the name of a feature's change within a frame, where the short wavelets are finer than that.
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
#: What the second half of the network also sees, given the first half's distributions.
SECOND_FEATURES = (
    *(f"{width}_{name}" for width in WIDTHS for name in ("matched", "in_step", "ahead")),
    *("probability", "mean_probability"),
    *(f"short_{name}{_CHANGE}" for name in ("matched", "in_step", "ahead")),
)

_SLOW, _FAST, _LEAKING = (
    (low < RATES) & (high > RATES) for low, high in ((4, 14), (22, 45), (25, 60))
)
_LOG_RATE = np.log(RATES / 16, dtype=np.float32)[:, np.newaxis]
_BREATHING = slice(8, None)  # the rates from about 4 a minute on
#: The deviation, in seconds, over which a channel's level is taken.
_LEVEL_SECONDS = 30
#: How much the breath usually moves a beat, and a beat's usual mismatch with its neighbours.
_USUAL_MODULATION, _USUAL_NOISE = 0.01, 0.05
#: The usual heart rate over the breathing rate, at rest as in exercise.
BEATS_A_BREATH = 4.5
#: A baseline is high-passed if its slow waves have less than these shares of the amplitude's, and
#: of its own fast ones.
_OF_AMPLITUDE, _OF_LEAK = 0.2, 0.6

Named = dict[str, Array]


def check_known(network: Network) -> None:
    wanted = network.channel_features, network.features, network.second_features
    for names, known in zip(wanted, (CHANNEL_FEATURES, FEATURES, SECOND_FEATURES), strict=True):
        if unknown := set(names) - set(known):
            raise ValueError(f"There are no features called {sorted(unknown)}.")


@lru_cache(maxsize=32)
def _gaussian(n: int, deviation: float) -> Array:
    """Return the matrix that smooths `n` values."""
    weights = np.exp(-0.5 * ((np.arange(n) - np.arange(n)[:, np.newaxis]) / deviation) ** 2) + 1e-6
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _covariances(z: Array, weights: Array, deviation: float) -> Array:
    """Return the channels' covariance at every fourth rate, averaged over the nearby rates."""
    return planar.covariances(z, weights, _gaussian(len(RATES), deviation)[2::4])


def _log(power: Array) -> Array:
    out = power + np.float32(0.01)
    np.log(out, out=out)
    out += 1
    out *= 0.5
    return out


def _trace(matrices: Array) -> Array:
    return np.einsum("fcc->f", matrices).real[:, np.newaxis, np.newaxis] + np.float32(1e-12)


def _whitener(z: Array, power: Array) -> Array:
    """Slow waves, artefacts and an irregular rhythm move all channels in a few ways. Damp those."""
    weights = 1 / (power + 0.3 * power.mean(1, keepdims=True) + 1e-6)
    covariance, size = _covariances(z, weights, 9), z.shape[2]
    loading = 0.015 * np.eye(size, dtype=np.float32)  # diagonal loading
    covariance = size * covariance / _trace(covariance) + loading
    return planar.as_real(np.linalg.inv(np.linalg.cholesky(covariance)))


@cache
def _own_advance(frame: float) -> tuple[Array, Array]:
    angle = 2 * np.pi * RATES[:, np.newaxis] / 60 * frame
    return 2 * np.cos(angle).astype(np.float32), 2 * np.sin(angle).astype(np.float32)


def _phase_advance(z: Array, matched: Array, power: Array, width: str, frame: float) -> Named:
    """Compare the phase's advance between frames with each rate's own, as a phase vocoder does."""
    turn, (cos, sin) = planar.inner_products(z, matched, 1), _own_advance(frame)
    turn[..., :-1] /= power[:, 1:] + power[:, :-1] + np.float32(0.02)
    flat = turn.ravel()
    flat[1:] += flat[:-1]  # each frame gets the turn before it too. Every row ends in a zero
    real, imag = turn
    return {
        f"{width}_in_step": real * cos + imag * sin - 1,
        f"{width}_ahead": imag * cos - real * sin,
    }


def _in_frames(values: Array, n: int) -> Array:
    """Average the short wavelets' steps, on the last axis, over each of `n` frames."""
    steps = values.shape[-1] // n
    if steps == 1:
        return values
    total = values[..., ::steps] + values[..., 1::steps]
    for step in range(2, steps):
        total += values[..., step::steps]
    total *= np.float32(1 / steps)
    return total


def _with_changes(named: Named, n: int) -> Named:
    """Give each map's mean over each of `n` frames, and its change from first step to last."""
    out = {}
    for name, values in named.items():
        out[name], steps = _in_frames(values, n), values.shape[-1] // n
        if steps > 1:
            out[name + _CHANGE] = values[:, steps - 1 :: steps] - values[:, ::steps]
    return out


def _is_high_passed(z: Array, present: Array) -> bool:
    """Tell by the long wavelets of the amplitude and the baseline whether a filter took slow waves.

    In a raw signal they move the baseline about as much as the amplitude.
    """
    if not present.any():
        return False
    is_present = present > 0

    def size(rates: Array, channel: int) -> float:
        power = planar.power(z[rates, :, channel : channel + 1])[:, 0, is_present]
        return float(row_medians(np.sqrt(power, dtype=float)).mean())

    slow = size(_SLOW, 1)
    return slow < _OF_AMPLITUDE * size(_SLOW, 0) and slow < _OF_LEAK * size(_LEAKING, 1)


def _levels(size: Array, present: Array, sensor: Sensor, frame: float) -> tuple[Array, Array]:
    """Return each channel's mean `size` over about a minute, and that in the channel's own unit."""
    smoothing = _gaussian(size.shape[1], _LEVEL_SECONDS / frame)
    level = (size * present) @ smoothing.T / (present @ smoothing.T + 1e-6)
    units = np.full(len(size), _USUAL_MODULATION, dtype=np.float32)
    if sensor.kind.shows_pauses:  # a belt and a tilt have no natural unit
        units[sensor.rows(sensor.kind.baselines)] = size[-1].mean() + 1e-30
    level += 0.02 * level.mean(axis=1, keepdims=True) + 0.002 * units[:, np.newaxis]
    return level, level / units[:, np.newaxis]


def _of_pairs(z: Array, power: Array, names: tuple[str, ...]) -> Named:
    """Return the cross-spectrum of each two of the interval, the amplitude and the baseline."""
    named: Named = {}
    for first, second in (pair for pair in _PAIRS if set(pair) <= set(names)):
        a, b = names.index(first), names.index(second)
        (a_real, a_imag), (b_real, b_imag) = (z[:, :, i].swapaxes(0, 1) for i in (a, b))
        size = 0.5 * (power[:, a] + power[:, b]) + np.float32(0.3)
        named[f"{first}_{second}_real"] = (a_real * b_real + a_imag * b_imag) / size
        named[f"{first}_{second}_imag"] = (a_imag * b_real - a_real * b_imag) / size
    return named


def _of_baseline(power: Array, present: Array) -> Named:
    """A high-pass leaves the baseline nothing at slow rates, all through a recording."""
    spectrum = _log(power @ present / (present.sum() + np.float32(1e-6)))[:, np.newaxis]
    slowness = spectrum[_SLOW].mean() - spectrum[_FAST].mean()
    return {"baseline_spectrum": spectrum, "baseline_slowness": slowness}


def _of_heart_rate(heart_rate: Array, mean: Array, baseline: Array) -> Named:
    """Beats sample the breath, so a rate and the heart rate less that rate look alike in them.

    `mean` and `baseline` are the maps that are shown mirrored about half the heart rate.
    """
    per_beat = RATES[:, np.newaxis].astype(np.float32) / heart_rate
    mirror = np.rint(position(np.abs(heart_rate - RATES[:, np.newaxis]))).astype(int)
    frames, matters = np.arange(len(heart_rate)), ((per_beat - 0.15) * 10).clip(0, 1)
    beating = np.isfinite(heart_rate)
    known = np.where(beating, heart_rate, 1)
    is_fast = ((known - 90) / 30).clip(0, 1)
    return {
        "mirrored_mean": matters * mean[mirror, frames],
        "mirrored_baseline": matters * baseline[mirror, frames],
        # The heart rate is a shortcut that fails on new people, so it shows only at its extremes.
        "near_half_beat": ((per_beat - 0.4) * 5).clip(0, 1),
        "past_half_beat": ((per_beat - 0.6) * 2).clip(0, 1.5),
        "fast_heart": 2 * np.log(known.clip(105, 200) / 105),
        "per_fast_beat": is_fast * (_LOG_RATE + np.log(16 * BEATS_A_BREATH / known)),
        "beating": beating,
    }


def _stacked(named: Named, names: list[str] | tuple[str, ...], n: int) -> Array:
    """Return the features in that order. Those of a channel that the sensor lacks are 0."""
    out = np.empty((len(names), len(RATES), n), dtype=np.float32)
    for row, name in zip(out, names, strict=True):
        row[:] = named.get(name, 0)
    return out


def features(sensor: Sensor, network: Network) -> tuple[Array, list[Array]]:
    """Return what a network reads of a sensor, and the whitened coefficients in both widths.

    The first has the shape (feature, rate, frame), in the order of `Network.feature_names`.
    """
    inputs, hop = network.inputs_of(sensor.kind.name), network.hop
    sensor = sensor.only(inputs.channels)
    both = coefficients(sensor.series, hop)
    present = by_frame(sensor.present, hop).astype(np.float32)
    dropped = sensor.rows(inputs.dropped_if_high_passed)
    if dropped and _is_high_passed(both[1][:, :, sensor.rows(("amplitude", "baseline"))], present):
        for z in both:  # what leaks through at the filter's edge would pass for fast breathing
            z[:, :, dropped] = 0

    def of_channels(feature: str, values: Array) -> Named:
        return {f"{feature}:{name}": row for name, row in zip(sensor.names, values, strict=True)}

    # Each channel is judged against its own level.
    n = len(present)
    size = _in_frames(np.sqrt(planar.power(both[0][_BREATHING])).mean(axis=0), n)
    level, in_units = _levels(size, present, sensor, network.frame)
    named = of_channels("level", 0.5 * np.log(in_units).clip(-5, 5))
    n_alive = np.float32(max((size.max(axis=1) > 0).sum(), 1))

    whitened, whitener = [], None
    for width, z, step in zip(WIDTHS, both, (FRAME, network.frame), strict=True):
        z *= 1 / level.repeat(z.shape[3] // n, axis=1)
        power = planar.power(z)
        mean = power.sum(axis=1) / n_alive
        whitener = _whitener(z, mean) / n_alive**0.5 if whitener is None else whitener
        whitened.append(planar.applied(whitener, z))
        white = planar.inner_products(whitened[-1], whitened[-1], 0)[0]
        named |= of_channels(f"{width}_power", _log(_in_frames(power, n)).transpose(1, 0, 2))
        named[f"{width}_mean"] = _log(_in_frames(mean, n))
        advance = _phase_advance(whitened[-1], whitened[-1], white, width, step)
        named |= _with_changes({f"{width}_white": _log(white), **advance}, n)

    # The rest comes from the long wavelets, which came last.
    heart_rate = by_frame(sensor.heart_rate, hop).astype(np.float32)
    noise = by_frame(sensor.noise, hop) / (level[-1] if sensor.kind.shows_pauses else _USUAL_NOISE)
    named |= {
        **_of_pairs(z, power, sensor.names),
        **_of_baseline(power[:, -1], present),
        **_of_heart_rate(heart_rate, named["long_mean"], named["long_power:baseline"]),
        "channels": np.log(n_alive / 4),
        "loudness": np.log((size / level).sum(axis=0) / n_alive + 0.05),
        "noise": 0.5 * np.log(noise.clip(0, 1e3) + 0.03),
        "present": present,
        "log_rate": _LOG_RATE,
        "log_rate_squared": _LOG_RATE**2 / 2,
    }
    return _stacked(named, network.feature_names(sensor.kind.name), n), whitened


def second_features(whitened: list[Array], probabilities: Array, network: Network) -> Array:
    """Return what the second half reads, given the first half's distribution for each frame.

    Breathing moves one person's channels in one pattern, whatever its rate, and slow waves move
    them in another. So estimate that pattern where the first half is confident, and use it as a
    matched filter everywhere.
    """
    confident = probabilities * np.square(probabilities).sum(axis=0)
    z, n = whitened[0], probabilities.shape[1]
    size = planar.inner_products(z, z, 0)[0] + np.float32(0.5)
    pattern = _covariances(z, confident.repeat(z.shape[3] // n, axis=1) / size, 12)
    for _ in range(2):  # squaring brings out the leading eigenvector, as far as one leads
        pattern = pattern / _trace(pattern)
        pattern = pattern @ pattern
    pattern = planar.as_real(pattern / _trace(pattern))
    mean = confident.sum(axis=1, keepdims=True) / (confident.sum() + 0.5)
    named = {"probability": _log(10 * probabilities), "mean_probability": _log(10 * mean)}
    for width, z, step in zip(WIDTHS, whitened, (FRAME, network.frame), strict=True):
        matched = planar.applied(pattern, z)
        power = np.maximum(planar.inner_products(matched, z, 0)[0], 0)
        advance = _phase_advance(z, matched, power, width, step)
        named |= _with_changes({f"{width}_matched": _log(power), **advance}, n)
    return _stacked(named, network.second_features, n)
