"""Perturbations of a crop's surrogates that imitate other devices and conditions.

Unlike degradations of the waveform, they are cheap enough to draw for every crop.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from skresp._base.sensor_table import FS, Beat
from skresp._signal.arrays import Array
from skresp._signal.draws import log_uniform
from skresp.default._network.sensor import Sensor
from skresp.default._training.examples import blur

#: The probability of synthetic gait in an accelerometer's crop, and its range in strides/min.
_P_GAIT, _STRIDE_RATES = 0.12, (36, 92)


def _offsets(sensor: Sensor) -> list[int]:
    """Return the rows that follow the sensor's offset."""
    return sensor.rows((*sensor.kind.offsets, *sensor.kind.baselines))


def _typical_change(sensor: Sensor) -> Array:
    """Return how much each channel changes in a second, as a column."""
    change = np.nan_to_num(sensor.series[:, 4:] - sensor.series[:, :-4])
    return np.abs(change).mean(axis=1, keepdims=True)


def _smooth_noise(shape: tuple[int, ...], samples: float, rng: Generator) -> Array:
    return ndimage.gaussian_filter1d(rng.standard_normal(shape), samples)


def _episodes(rng: Generator, n: int, seconds: float, share: float) -> Array:
    """Return 1 for about `share` of the time, in runs of `seconds`, and 0 in between."""
    size = max(round(seconds * FS), 1)
    on = (rng.random(n // size + 2) < share).repeat(size)[rng.integers(size) :][:n]
    return ndimage.gaussian_filter1d(on * 1.0, 2)


def drift(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    """A random walk of the offset. Monitors filter it out, and raw sensors do not."""
    shape = (len(sensor.kind.baselines), len(sensor))
    walks = _smooth_noise(shape, log_uniform(rng, 0.7, 20), rng).cumsum(axis=1) / np.sqrt(60 * FS)
    in_a_minute = (
        # A raw PPG wanders by several heights of its pulse.
        log_uniform(rng, 0.02, 10 if sensor.kind.beat is Beat.PULSE else 1)
        if sensor.kind.sampled_by_beats
        else typical[-1] * log_uniform(rng, 0.5, 25)
    )
    series = sensor.series.copy()
    series[_offsets(sensor)] += in_a_minute * walks
    return replace(sensor, series=series)


def slow_waves(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    """Vasomotion and Mayer waves: low-rank interference that resembles slow breathing."""
    size = 2 * len(sensor) + 256  # longer than the crop, whose ends must not meet
    of_corner = 60 * np.fft.rfftfreq(size, 1 / FS) / log_uniform(rng, 2.5, 8)
    low_pass = 1 / np.sqrt(1 + of_corner ** rng.uniform(3, 8))
    resonance = 1 + rng.uniform(0, 2) * np.exp(-0.5 * ((of_corner - 1) / 0.2) ** 2)
    waves = np.fft.irfft(low_pass * resonance * np.fft.rfft(rng.standard_normal((3, size))))
    mixing, offsets = rng.standard_normal((len(typical), 3)) * [1, 0.6, 0.3], _offsets(sensor)
    mixing[offsets] = mixing[-1] + 0.2 * mixing[offsets]
    added = log_uniform(rng, 0.5, 5) * typical * (mixing @ waves[:, : len(sensor)]) / waves.std()
    return replace(sensor, series=sensor.series + added)


def channel_noise(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    """Independent noise in each channel."""
    smoothness, size = (1.2, 0.7) if sensor.kind.sampled_by_beats else (0.3, 0.2)
    noise = _smooth_noise(sensor.series.shape, smoothness, rng)
    return replace(
        sensor, series=sensor.series + noise * typical * rng.exponential(size, typical.shape)
    )


def motion_bursts(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    """Low-rank motion artefacts that last seconds."""
    moving = _episodes(rng, len(sensor), log_uniform(rng, 1, 6), 0.15)
    shaking = _smooth_noise((3, len(sensor)), log_uniform(rng, 0.7, 5), rng)
    shaking = log_uniform(rng, 2, 30) * typical * (rng.standard_normal((len(typical), 3)) @ shaking)
    felt = log_uniform(rng, 0.02, 0.5) * (1 if sensor.kind.sampled_by_beats else 10 * typical[-1])
    return replace(
        sensor, series=sensor.series + moving * shaking, noise=sensor.noise + moving * felt
    )


def alternans(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    """Beat-to-beat alternation."""
    beats = np.cumsum(sensor.heart_rate.clip(0, 240)) / (60 * FS)
    turns = _episodes(rng, len(sensor), 30, 0.7) * np.cos(np.pi * beats)
    sizes = log_uniform(rng, 0.5, 10) * typical * rng.standard_normal(typical.shape)
    return replace(sensor, series=sensor.series + sizes * turns)


def shallow_episodes(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    """A new posture, or shallower breaths."""
    gain = log_uniform(rng, 0.08, 0.6) ** _episodes(rng, len(sensor), log_uniform(rng, 10, 60), 0.5)
    series, moved = sensor.series.copy(), _offsets(sensor)
    series[moved] = gain * (series[moved] - blur(series[moved], np.isfinite(series[moved]), 15))
    return replace(sensor, series=series, noise=sensor.noise * gain)


def random_gains(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    gains = np.exp(0.3 * rng.standard_normal(typical.shape))
    return replace(
        sensor, series=sensor.series * gains, noise=sensor.noise * log_uniform(rng, 0.4, 2.5)
    )


def random_signs(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    return replace(sensor, series=sensor.series * rng.choice([-1, 1], typical.shape))


def empty_channels(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    """Some channels are flat, as the peaks of a clipped pulse are. One at least is left."""
    empty = rng.random(len(typical)) < rng.uniform(0.1, 0.7)
    empty[rng.choice(sensor.rows(("interval", "amplitude", "baseline")))] = False
    return replace(sensor, series=sensor.series * ~empty[:, np.newaxis])


def no_vibration(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    return sensor.only(sensor.kind.surrogates(vibration=False))


def gap(sensor: Sensor, typical: Array, rng: Generator) -> Sensor:
    series, first = sensor.series.copy(), rng.integers(len(sensor))
    series[:, first : first + int(min(log_uniform(rng, 1, 30) * FS, len(sensor) / 3))] = np.nan
    return replace(sensor, series=series)


#: The probability of each perturbation, for each kind of sensor.
PERTURBATIONS: dict[Callable[[Sensor, Array, Generator], Sensor], dict[str, float]] = {
    drift: {"ppg": 0.3, "ecg": 0.35, "scg": 0.3, "resp": 0.5},
    slow_waves: {"ppg": 0.3, "ecg": 0.1, "ibi": 0.25},
    channel_noise: {"ppg": 0.2, "ecg": 0.25, "scg": 0.2, "resp": 0.25, "ibi": 0.15},
    motion_bursts: {"ppg": 0.08, "ecg": 0.12, "scg": 0.12, "resp": 0.12},
    alternans: {"ppg": 0.08, "ecg": 0.08, "ibi": 0.04},
    shallow_episodes: {"scg": 0.15, "resp": 0.15},
    # A belt has no unit, so gains would only mask the noise level that identifies a heartbeat.
    random_gains: {"ppg": 1, "ecg": 1, "scg": 1, "resp": 0.15, "ibi": 1},
    random_signs: {"ppg": 0.2, "ecg": 1, "scg": 1, "resp": 1},
    empty_channels: {"ppg": 0.04, "ecg": 0.04},
    no_vibration: {"scg": 0.15},
    gap: {"ppg": 0.1, "ecg": 0.1, "scg": 0.1, "resp": 0.1, "ibi": 0.2},
}


def perturb(sensor: Sensor, rng: Generator) -> Sensor:
    typical = _typical_change(sensor)
    for change, shares in PERTURBATIONS.items():
        if rng.random() < shares.get(sensor.kind.trained_as, 0):
            sensor = change(sensor, typical, rng)
    return sensor


def with_gait(sensor: Sensor, rate: Array, rng: Generator) -> Sensor:
    """Add strides and steps to some accelerometers' tilt, if the breathing is slower than they."""
    strides = log_uniform(rng, *_STRIDE_RATES)
    if not sensor.kind.has_axes or rng.random() > _P_GAIT or (rate > 0.7 * strides).mean() > 0.1:
        return sensor
    n, rows, size = len(sensor), _offsets(sensor), _typical_change(sensor)[-1, 0]
    wander = 1 + log_uniform(rng, 0.02, 0.25) * _smooth_noise((n,), 8, rng)
    cycles = np.cumsum(strides * wander) / (60 * FS)
    swing, fast = np.zeros((len(rows), n)), 0.0
    for harmonic, gain in enumerate([1, log_uniform(rng, 0.15, 3), log_uniform(rng, 0.03, 0.5)], 1):
        passed = np.interp(harmonic * strides / (30 * FS), [0.85, 1.1], [1, 0])  # by resampling
        waves = np.cos(2 * np.pi * (harmonic * cycles + rng.random((len(rows), 1))))
        swing += gain * passed * waves * rng.uniform(0.3, 1, (len(rows), 1))
        fast += gain * (1 - passed)
    swing *= 1 + 0.5 * _smooth_noise(swing.shape, 3, rng)
    swing += log_uniform(rng, 0.03, 0.6) * _smooth_noise(swing.shape, log_uniform(rng, 1, 8), rng)
    walking = _episodes(rng, n, log_uniform(rng, 30, 300), 0.8) * log_uniform(rng, 0.7, 15) * size
    series = sensor.series.copy()
    series[rows] += walking * swing
    noise = sensor.noise + walking * (0.5 * fast + log_uniform(rng, 0.01, 1))
    heart_rate = np.full(n, np.inf)  # the heart's vibration is lost in gait
    moved = replace(sensor, series=series, noise=noise, heart_rate=heart_rate)
    moved.series[np.setdiff1d(np.arange(len(series)), rows)] = np.nan
    return moved
