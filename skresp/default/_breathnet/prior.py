"""Priors on the respiratory rate at rest and in exercise, for frames with little evidence.

Frames are on the last axis. The axes before it may hold a batch of rows, which must not interact.
"""

import numpy as np
from scipy import ndimage

from skresp._base.sensor_table import FS, Beat
from skresp._heartbeats.pulses import mirrored_filter
from skresp._signal.arrays import Array, bridge
from skresp._signal.runs import Runs
from skresp.default._network.frames import blurred, normalized
from skresp.default._network.grid import RATES, by_frame, n_frames, per_rate
from skresp.default._network.sensor import Sensor

#: Typical rates in breaths/min, at rest and in exercise.
_RESTING_RATE, _EXERCISE_RATE = 16.5, 28.0
#: Heart rates (beats/min) with their typical respiratory rates (breaths/min), and the heart rates
#: over which the exercise prior ramps in.
_RATE_BY_HEART_RATE, _HEART_RATE_RAMP = ((95, 110, 140, 170, 195), (22, 25, 32, 44, 58)), (95, 120)
#: Ratio of heart rate to resting heart rate over which the exercise prior ramps in. It keeps the
#: prior off for infants, whose heart rate is always high.
_HEART_RATE_RATIO_RAMP = (1.2, 1.45)
#: Standard deviation of the log rate around the typical rate.
_LOG_RATE_SD = 0.25
#: Template mismatch of beats at rest, and in movement.
_MISMATCH_RAMP = (0.05, 0.2)
#: A tilt that oscillates faster than this is gait. One in the band below is breathing.
_MIN_GAIT_HZ = 0.9
_BREATHING_BAND_HZ = (0.15, 0.6)
#: Sharpness over which the prior fades out, in movement and otherwise. Sharpness is the sum of a
#: frame's squared probabilities: 0.3 for a clear ridge, 0.015 for a flat frame.
_SHARPNESS_RAMP_MOVING, _SHARPNESS_RAMP_STILL = (0.08, 0.16), (0.03, 0.045)
#: Fractions of time in movement, and the mixture weight of the blurred distribution at each.
_BLUR_BY_MOVEMENT = ((0.05, 0.5), (0, 0.8))
#: Standard deviation of the Gaussian that smooths movement and sharpness.
_SMOOTHING_FRAMES = 30


def _is_walking(sensor: Sensor) -> Array:
    """Return a mask of the frames in which gait dominates an accelerometer's tilt."""
    tilt = np.nan_to_num(np.diff(sensor.series[-1], prepend=np.nan)).cumsum(axis=-1)
    steps, slow = (
        np.sqrt(
            ndimage.uniform_filter1d(by_frame(mirrored_filter(tilt, FS, *band) ** 2), 5).clip(0)
        )
        for band in ((_MIN_GAIT_HZ, None), _BREATHING_BAND_HZ)
    )
    # A high-passed tilt is fast too, but small relative to the cardiac vibration.
    return (steps > 1.5 * slow) & (10 * steps > by_frame(sensor.noise))


def _movement(sensor: Sensor) -> Array:
    """Return a motion artefact score from 0 to 1 for each frame."""
    if sensor.kind.has_axes:
        return 1.0 * _is_walking(sensor)
    if sensor.kind.needs_pulse:
        return np.interp(
            by_frame(np.where(sensor.present, sensor.noise, 1)), _MISMATCH_RAMP, [0, 1]
        )
    return np.zeros((*sensor.noise.shape[:-1], n_frames(len(sensor))))


def _exertion(sensor: Sensor, movement: Array) -> Array:
    """Return an exercise intensity score from 0 to 1 for each frame."""
    if sensor.kind.exercise_heart_rates is None:  # an accelerometer's beats may be steps
        return movement
    heart_rate = by_frame(sensor.heart_rate)
    is_arm = (movement > 0.5) & sensor.kind.motion_sensitive
    is_known = np.isfinite(heart_rate) & ~is_arm
    heart_rate[~is_known] = 0  # a row without any heart rate keeps these zeros
    for row in np.ndindex(heart_rate.shape[:-1]):
        bridge(heart_rate[row], np.arange(heart_rate.shape[-1]), is_known[row])
    if sensor.kind.beat is Beat.QRS:  # missed beats in movement only lower the heart rate
        heart_rate = ndimage.percentile_filter(
            heart_rate, 85, 2 * _SMOOTHING_FRAMES + 1, mode="nearest", axes=(-1,)
        )
    return np.interp(heart_rate, sensor.kind.exercise_heart_rates, [0, 1]) * ~is_arm


def _rate_prior(typical: Array, rate_range: tuple[float, float] | None) -> Array:
    """Return the unnormalized prior of each rate and frame. Heavy tails allow for rare rates."""
    typical, spread = np.log(typical), _LOG_RATE_SD
    if rate_range is not None:  # rates near the ends of a user's range are rare
        low, high = np.log(np.clip(rate_range, RATES[0], RATES[-1]))
        typical = typical.clip(low + 0.4 * (high - low), high - 0.3 * (high - low))
        spread = max(spread, 0.3 * (high - low))
    distance = (per_rate(np.log(RATES), typical) - typical) / spread
    return (1 + distance**2 / 4) ** -2.5  # Student's t


def _apply_prior(
    probabilities: Array, typical: Array, exponent: Array, rate_range: tuple[float, float] | None
) -> None:
    """Multiply each frame in place by a power of the prior around its `typical` rate."""
    pulled = exponent > 0
    prior = _rate_prior(typical[pulled], rate_range) ** exponent[pulled]
    probabilities[:, pulled] = normalized(probabilities[:, pulled] * prior)


def _blur_moving_frames(probabilities: Array, movement: Array) -> Array:
    """Blur frames in movement, where a ridge may stem from an artefact or from the prior itself."""
    share = np.interp(ndimage.gaussian_filter1d(movement, 5), *_BLUR_BY_MOVEMENT)
    if not share.any():
        return probabilities
    return (1 - share) * probabilities + share * normalized(
        blurred(probabilities, RATES, _LOG_RATE_SD) * (probabilities > 0)
    )


def apply_exercise_prior(
    probabilities: Array,
    sensors: list[Sensor],
    strength: float,
    rate_range: tuple[float, float] | None,
) -> Array:
    """Pull diffuse frames with a raised heart rate towards the typical rate at that heart rate.

    In hard exercise respiratory modulation is weak and the rate keeps rising, so the heart rate
    predicts it better than earlier frames do.
    """
    heart_rate = np.zeros(probabilities.shape[1:])
    for sensor in (sensor for sensor in sensors if sensor.kind.sampled_by_beats):
        is_known = np.isfinite(own := by_frame(sensor.heart_rate)) & (_movement(sensor) < 0.5)
        heart_rate = np.maximum(heart_rate, np.where(is_known, own, 0))
    if not (effort := np.interp(heart_rate, _HEART_RATE_RAMP, [0, strength])).any():
        return probabilities
    is_known = heart_rate > 0
    rows = Runs(is_known.sum(axis=-1).ravel())
    ratio = heart_rate[is_known] / rows.quantile(heart_rate[is_known], 0.05)[rows.row]
    effort[is_known] *= np.interp(ratio, _HEART_RATE_RATIO_RAMP, [0, 1])
    if not effort.any():
        return probabilities
    posterior = normalized(probabilities)
    sharpness = ndimage.gaussian_filter1d(np.square(posterior).sum(axis=0), 5)
    influence = effort * np.interp(sharpness, _SHARPNESS_RAMP_MOVING, [1, 0])
    _apply_prior(posterior, np.interp(heart_rate, *_RATE_BY_HEART_RATE), influence, rate_range)
    return np.where(posterior.any(axis=0), posterior, np.nan)


def apply_rate_prior(
    probabilities: Array,
    sensors: list[Sensor],
    strength: float,
    rate_range: tuple[float, float] | None,
    guess_on_belts: bool,
) -> Array:
    """Pull frames towards the typical rates during sustained motion artefacts.

    The training rates are far more dispersed than a population's, so the network's implicit prior
    is poor where evidence is weak. No prior is applied to a PPG or ECG at rest, nor to a belt
    unless `guess_on_belts` is set: there it would mask a detached belt or an apnoea.
    """
    posterior = normalized(probabilities)
    present = posterior.any(axis=0)

    def smooth(values: Array) -> Array:
        both = [values * present, 1.0 * present]
        total, share = ndimage.gaussian_filter1d(both, _SMOOTHING_FRAMES)
        return total / (share + 1e-9)

    # Beside another sensor, an accelerometer may be on a wrist, and take gestures for steps.
    sensors = [sensor for sensor in sensors if not sensor.kind.has_axes] or sensors
    movements = [_movement(sensor) for sensor in sensors]
    movement = np.min(movements, axis=0) * present
    sharpness = smooth(np.square(posterior).sum(axis=0))
    influence = 2 * smooth(movement) * np.interp(sharpness, _SHARPNESS_RAMP_MOVING, [1, 0])
    uses_flat_prior = guess_on_belts or any(sensor.kind.has_beats for sensor in sensors)
    if uses_flat_prior and not any(sensor.kind.needs_pulse for sensor in sensors):
        influence = np.maximum(influence, np.interp(sharpness, _SHARPNESS_RAMP_STILL, [1, 0]))
    if influence.any():
        exertion = np.max(list(map(_exertion, sensors, movements)), axis=0)
        exertion = ndimage.median_filter(exertion, 15, mode="nearest", axes=(-1,))
        typical = _RESTING_RATE * (_EXERCISE_RATE / _RESTING_RATE) ** exertion
        _apply_prior(posterior, typical, strength * influence, rate_range)
    return np.where(present, _blur_moving_frames(posterior, movement), np.nan)
