"""What the network sees at each rate and frame. Arrays are (rate, channel, frame) or (rate, frame).

Stored weights depend on the order and meaning of the features: add new ones at the end, in a new
format. The bare factors and offsets only bring each feature to about -1 to 1, and decide nothing.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from skresp._core.sensors import CHANNELS, FS
from skresp._numerics.arrays import Array
from skresp._numerics.medians import row_medians
from skresp.default._network.grid import FRAME, HOP, RATES, by_frame, n_frames, position
from skresp.default._network.sensor import Sensor

#: A wavelet's deviation is the hypotenuse of so many periods and so many seconds.
WIDTHS = {"short": (0.45, 1.0), "long": (0.6, 5.0)}
#: Runs of rates that share a wavelet length, and its reach in seconds for each width.
_BANDS = ((slice(0, 20), (36, 40)), (slice(20, 40), (12, 20)), (slice(40, None), (5, 15)))
_SLOTS = 11  # channels; the baseline always takes the last
_SLOW, _FAST, _LEAKING = (
    (low < RATES) & (high > RATES) for low, high in ((4, 14), (22, 45), (25, 60))
)
#: The channels that follow the baseline.
_LEVELS = {
    "ppg": [CHANNELS["ppg"].index(name) for name in ("peak", "trough", "mean", "baseline")],
    "ecg": [CHANNELS["ecg"].index(name) for name in ("level", "baseline")],
}
#: What the layers were trained to see. The second generation has an accelerometer's `VIBRATION`,
#: and a high-passed PPG or ECG without its `_LEVELS`.
GENERATION = 2
_PAIRS = ((0, 1), (0, -1), (1, -1))  # of the interval, the amplitude and the baseline
FEATURES = (
    *(f"{width}_power{slot}" for width in WIDTHS for slot in range(_SLOTS)),
    *(f"level{slot}" for slot in range(_SLOTS)),
    *(f"{width}_{name}" for width in WIDTHS for name in ("mean", "white", "in_step", "ahead")),
    *(f"pair{a}{b}_{part}" for a, b in _PAIRS for part in ("real", "imag")),
    *("mirrored_mean", "mirrored_baseline", "near_half_beat", "past_half_beat", "fast_heart"),
    *("loudness", "noise", "present", "beating", "log_rate", "log_rate_squared"),
    # What tells of a filtered or an absent channel. Weights of format 1 lack these.
    *("baseline_spectrum", "baseline_slowness", "channels"),
)
#: What the second half of the network also sees, from the first half's opinion.
SECOND_FEATURES = (
    *(f"{width}_{name}" for width in WIDTHS for name in ("matched", "in_step", "ahead")),
    *("chance", "usual"),
)
_INDEX = {name: i for i, name in enumerate(FEATURES)}
_LOG_RATE = np.log(RATES / 16, dtype=np.float32)[:, np.newaxis]
_BACK = np.exp(-2j * np.pi * RATES / 60 * FRAME).astype(np.complex64)[:, np.newaxis]
#: The rates from about 4 a minute on, and an accelerometer's channels of tilt.
_BREATHING, _TILTS = slice(8, None), [3, 4, -1]
#: The deviation, in frames, over which a channel's level is taken.
_LEVEL_FRAMES = 15
#: How much the breath usually moves a beat, and how unlike its neighbours a beat usually is.
_USUAL_MODULATION, _USUAL_NOISE = 0.01, 0.05
#: A baseline is high-passed if its slow waves have less than these shares of the amplitude's, and
#: of its own fast ones.
_OF_AMPLITUDE, _OF_LEAK = 0.2, 0.6

Named = dict[str, Array]


@cache
def _wavelets(width: int, band: int) -> tuple[Array, Array]:
    """Morlet wavelets for the differenced signal, blind to its slope, so drift cancels.

    The real part is even and the imaginary one odd, so they are given from lag 0 on.
    """
    rates, reach = RATES[_BANDS[band][0], np.newaxis] / 60, round(_BANDS[band][1][width] * FS)
    periods, seconds = list(WIDTHS.values())[width]
    t = np.arange(-reach, reach + 1) / FS
    window = np.exp(-0.5 * (t / np.hypot(periods / rates, seconds)) ** 2)
    window *= signal.windows.tukey(len(t) + 2, 0.4)[1:-1]
    window /= window.sum(axis=1, keepdims=True)
    waves = window * np.exp(-2j * np.pi * rates * t)
    waves -= window * waves.sum(axis=1, keepdims=True)
    waves *= np.sqrt(4 * rates) / np.sin(np.pi * rates / FS)
    waves[:, reach] /= 2  # lag 0 is counted on both sides
    return waves.real[:, reach:].astype(np.float32), waves.imag[:, reach:].astype(np.float32)


def _at_lags(padded: Array, n: int) -> Array:
    """Return every `HOP`-th sample from each offset on, of shape (offset, channel * frame)."""
    phases = np.ascontiguousarray(padded.reshape(len(padded), -1, HOP).transpose(2, 0, 1))
    return sliding_window_view(phases, n, axis=2).transpose(2, 0, 1, 3).reshape(-1, len(padded) * n)


def coefficients(series: Array) -> list[Array]:
    """Return the wavelet coefficients in both widths. Nothing changes in a gap or past the ends."""
    change = np.diff(series)
    known = np.isfinite(change)
    change = np.where(known, change, 0)
    change -= known * change.sum(axis=1, keepdims=True) / (known.sum(axis=1, keepdims=True) + 40)
    n, pad = n_frames(series.shape[1]), round(40 * FS)
    padded = np.zeros((len(series), n * HOP + 2 * pad), dtype=np.float32)
    padded[:, pad + 1 : pad + series.shape[1]] = change
    lags = _at_lags(padded, n)
    later, earlier = lags[pad + HOP // 2 :][: pad + 1], lags[pad + HOP // 2 :: -1][: pad + 1]
    total, difference = later + earlier, later - earlier
    out = [np.empty((len(RATES), len(series), n), dtype=np.complex64) for _ in WIDTHS]
    for width, z in enumerate(out):
        for band, (rates, _) in enumerate(_BANDS):
            even, odd = _wavelets(width, band)
            rows = z[rates].reshape(len(even), -1)
            rows.real, rows.imag = even @ total[: even.shape[1]], odd @ difference[: odd.shape[1]]
    return out


@lru_cache(maxsize=32)
def _bell(n: int, deviation: float) -> Array:
    weights = np.exp(-0.5 * ((np.arange(n) - np.arange(n)[:, np.newaxis]) / deviation) ** 2) + 1e-6
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _over_rates(matrices: Array, deviation: float) -> Array:
    """Average a matrix for each rate over the nearby rates, and return one for every fourth."""
    flat = matrices.reshape(len(RATES), -1).view(np.float32)
    mixed = _bell(len(RATES), deviation)[2::4] @ flat
    return mixed.view(np.complex64).reshape(-1, *matrices.shape[1:])


def _apply(matrices: Array, z: Array) -> Array:
    return (matrices[:, np.newaxis] @ z.reshape(-1, 4, *z.shape[1:])).reshape(z.shape)


def _power(z: Array) -> Array:
    return np.square(np.abs(z))


def _log(power: Array) -> Array:
    return 0.5 * np.log(power + np.float32(0.01)) + 0.5


def _scatter(z: Array, weights: Array) -> Array:
    return (z * weights[:, np.newaxis]) @ z.conj().transpose(0, 2, 1)


def _trace(matrices: Array) -> Array:
    return np.einsum("fcc->f", matrices).real[:, np.newaxis, np.newaxis] + np.float32(1e-12)


def _whitener(z: Array, power: Array) -> Array:
    """Slow waves, artefacts and an irregular rhythm move all channels in a few ways. Damp those."""
    covariance = _over_rates(
        _scatter(z, 1 / (power + 0.3 * power.mean(1, keepdims=True) + 1e-6)), 9
    )
    size = z.shape[1]
    covariance = size * covariance / _trace(covariance) + 0.015 * np.eye(size, dtype=np.float32)
    return np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.complex64)


def _advance(z: Array, matched: Array, power: Array) -> tuple[Array, Array]:
    """Say how well each frame's phase follows from its neighbours', and whether it runs ahead."""
    turn = (z[..., 1:] * matched[..., :-1].conj()).sum(axis=1) * _BACK
    turn /= power[:, 1:] + power[:, :-1] + np.float32(0.02)
    both = np.zeros(power.shape, dtype=np.complex64)
    both[:, 1:] = turn
    both[:, :-1] += turn
    return 2 * both.real - 1, 2 * both.imag


def _is_high_passed(z: Array, present: Array) -> bool:
    """Tell by the long wavelets whether a filter has taken the slow waves from the baseline.

    In a raw signal they move the baseline about as much as the amplitude.
    """
    if not present.any():
        return False
    amplitude, baseline = row_medians(np.abs(z[:, [1, -1]][..., present > 0]).astype(float)).T
    slow = baseline[_SLOW].mean()
    return bool(
        slow < _OF_AMPLITUDE * amplitude[_SLOW].mean()
        and slow < _OF_LEAK * baseline[_LEAKING].mean()
    )


def _levels(size: Array, present: Array, kind: str) -> tuple[Array, Array]:
    """Return each channel's mean `size` over about a minute, and that in the channel's own unit."""
    bell = _bell(size.shape[1], _LEVEL_FRAMES)
    level = (size * present) @ bell.T / (present @ bell.T + 1e-6)
    units = np.full(len(size), _USUAL_MODULATION, dtype=np.float32)
    if kind in ("resp", "scg"):  # a belt and a tilt have no natural unit
        units[_TILTS if kind == "scg" else -1] = size[-1].mean() + 1e-30
    level += 0.02 * level.mean(axis=1, keepdims=True) + 0.002 * units[:, np.newaxis]
    return level, level / units[:, np.newaxis]


def _of_pairs(z: Array, power: Array) -> Named:
    """Return the phase between each two of the interval, the amplitude and the baseline."""
    named: Named = {}
    for a, b in _PAIRS if z.shape[1] > 1 else ():
        cross = z[:, a] * z[:, b].conj() / (0.5 * (power[:, a] + power[:, b]) + np.float32(0.3))
        named |= {f"pair{a}{b}_real": cross.real, f"pair{a}{b}_imag": cross.imag}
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
    return {
        "mirrored_mean": matters * mean[mirror, frames],
        "mirrored_baseline": matters * baseline[mirror, frames],
        # The heart rate is a shortcut that fails on new people, so it shows only at its extremes.
        "near_half_beat": ((per_beat - 0.4) * 5).clip(0, 1),
        "past_half_beat": ((per_beat - 0.6) * 2).clip(0, 1.5),
        "fast_heart": 2 * np.log(np.where(beating, heart_rate, 0).clip(105, 200) / 105),
        "beating": beating,
    }


def features(sensor: Sensor, generation: int = GENERATION) -> tuple[Array, list[Array]]:
    """Return the `FEATURES`, of shape (feature, rate, frame), and the whitened coefficients."""
    sensor = sensor if generation > 1 else sensor.without_vibration()
    both, present = coefficients(sensor.series), by_frame(sensor.present).astype(np.float32)
    if generation > 1 and sensor.kind in _LEVELS and _is_high_passed(both[1], present):
        for z in both:  # what leaks through at the filter's edge would pass for fast breathing
            z[:, _LEVELS[sensor.kind]] = 0
    n_channels, n = both[0].shape[1:]
    out = np.zeros((len(FEATURES), len(RATES), n), dtype=np.float32)
    slots = np.array([*range(n_channels - 1), _SLOTS - 1])

    # Each channel is judged against its own level.
    size = np.abs(both[0][_BREATHING]).mean(axis=0)
    level, in_units = _levels(size, present, sensor.kind)
    out[_INDEX["level0"] + slots] = 0.5 * np.log(in_units).clip(-5, 5)[:, np.newaxis]
    n_alive = np.float32(max((size.max(axis=1) > 0).sum(), 1))

    whitened, whitener = [], None
    for width, z in zip(WIDTHS, both, strict=True):
        z *= 1 / level
        power = _power(z)
        mean = power.sum(axis=1) / n_alive
        out[_INDEX[f"{width}_power0"] + slots] = _log(power).transpose(1, 0, 2)
        whitener = _whitener(z, mean) if whitener is None else whitener
        whitened.append(_apply(whitener / n_alive**0.5, z))
        white = _power(whitened[-1]).sum(axis=1)
        values = _log(mean), _log(white), *_advance(whitened[-1], whitened[-1], white)
        out[_INDEX[f"{width}_mean"] :][:4] = values

    # The rest comes from the long wavelets, which came last.
    heart_rate = by_frame(sensor.heart_rate).astype(np.float32)
    noise = by_frame(sensor.noise) / (level[-1] if sensor.kind in ("resp", "scg") else _USUAL_NOISE)
    named = {
        **_of_pairs(z, power),
        **_of_baseline(power[:, -1], present),
        **_of_heart_rate(
            heart_rate, out[_INDEX["long_mean"]], out[_INDEX[f"long_power{_SLOTS - 1}"]]
        ),
        "channels": np.log(n_alive / 4),
        "loudness": np.log((size / level).sum(axis=0) / n_alive + 0.05),
        "noise": 0.5 * np.log(noise.clip(0, 1e3) + 0.03),
        "present": present,
        "log_rate": _LOG_RATE,
        "log_rate_squared": _LOG_RATE**2 / 2,
    }
    for name, feature in named.items():
        out[_INDEX[name]] = feature
    return out, whitened


def second_features(whitened: list[Array], chances: Array) -> Array:
    """Return the `SECOND_FEATURES`, given a distribution over rates for each frame.

    Breathing moves one person's channels in one pattern, whatever its rate, and slow waves move
    them in another. So learn the pattern where the first opinion is sure, and look for it all over.
    """
    sure = chances * np.square(chances).sum(axis=0)
    z = whitened[0]
    scatter = _scatter(z, sure / (_power(z).sum(axis=1) + np.float32(0.5)))
    pattern = _over_rates(scatter, 12)
    for _ in range(2):  # squaring brings out the leading direction, as far as one leads
        pattern = pattern / _trace(pattern)
        pattern = pattern @ pattern
    pattern /= _trace(pattern)
    out = []
    for z in whitened:
        matched = _apply(pattern, z)
        power = (matched * z.conj()).sum(axis=1).real.clip(0)
        out += [_log(power), *_advance(z, matched, power)]
    usual = sure.sum(axis=1, keepdims=True) / (sure.sum() + 0.5)
    out += [_log(10 * chances), np.broadcast_to(_log(10 * usual), chances.shape)]
    return np.array(out, dtype=np.float32)
