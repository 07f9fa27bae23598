"""The prior: which rates are usual at rest and in exercise, for where the signal says little."""

import numpy as np
from scipy import ndimage

from skresp._base.sensor_table import FS, Beat
from skresp._heartbeats.pulses import mirrored_filter
from skresp._signal.arrays import Array
from skresp.default._network.frames import Frames, blurred, normalized
from skresp.default._network.grid import RATES, by_frame, n_frames
from skresp.default._network.sensor import Sensor

#: The rate per minute that is usual at rest, and on foot or in exercise.
_AT_REST, _EXERTED = 16.5, 28.0
#: Heart rates, and the breathing rates that go with them. Near exhaustion the breath gains on the
#: heart. Between the heart rates of `_EFFORT`, this goes from no weight to its full weight.
_WITH_THE_HEART, _EFFORT = ((95, 110, 140, 170, 195), (22, 25, 32, 44, 58)), (95, 120)
#: So it does between these multiples of the person's calmest. An infant's heart is always fast.
_RISEN = (1.2, 1.45)
_SPREAD = 0.25  # of the logarithm of people's rates around the usual one
_MISMATCH = (0.05, 0.2)  # of beats with their neighbours, at rest and in movement
_STEPS = 0.9  # Hz. A tilt that swings faster than this is a gait.
_BREATHS = (0.15, 0.6)  # Hz. One in this band is taken for breathing.
#: A frame's sharpness is the sum of its squared probabilities. A clear ridge has 0.3, and a flat
#: frame 0.015. The prior fades out between these two in movement, and those two otherwise.
_BLURRED, _FLAT = (0.08, 0.16), (0.03, 0.045)
#: Shares of the time in movement, and the share of a frame that is blurred at each.
_WIDENING = ((0.05, 0.5), (0, 0.8))
_LASTING = 30  # frames, as a deviation, over which that is judged


def _is_walking(sensor: Sensor) -> Array:
    """Mark the frames in which an accelerometer swings with steps far more than with breaths."""
    tilt = np.nan_to_num(np.diff(sensor.series[-1], prepend=np.nan)).cumsum()[np.newaxis]
    steps, slow = (
        np.sqrt(
            ndimage.uniform_filter1d(by_frame(mirrored_filter(tilt, FS, *band)[0] ** 2), 5).clip(0)
        )
        for band in ((_STEPS, None), _BREATHS)
    )
    # What a high-pass leaves of the tilt is fast too, but slight beside the heart's vibration.
    return (steps > 1.5 * slow) & (10 * steps > by_frame(sensor.noise))


def _movement(sensor: Sensor) -> Array:
    """Return for each frame how far, from 0 to 1, the body's movement hides the breathing."""
    if sensor.kind.has_axes:
        return 1.0 * _is_walking(sensor)
    if sensor.kind.needs_pulse:
        return np.interp(by_frame(np.where(sensor.present, sensor.noise, 1)), _MISMATCH, [0, 1])
    return np.zeros(n_frames(len(sensor)))


def _exertion(sensor: Sensor, movement: Array) -> Array:
    """Return for each frame how far, from 0 to 1, the person seems to be exercising."""
    if sensor.kind.exercise_heart_rates is None:  # an accelerometer's beats may be steps
        return movement
    heart_rate = by_frame(sensor.heart_rate)
    is_arm = (movement > 0.5) & sensor.kind.spoiled_by_gestures
    known = np.flatnonzero(np.isfinite(heart_rate) & ~is_arm)
    if len(known) == 0:
        return np.zeros(len(heart_rate))
    heart_rate = np.interp(np.arange(len(heart_rate)), known, heart_rate[known])
    if sensor.kind.beat is Beat.QRS:  # in movement it misses beats, which can only lower the count
        heart_rate = ndimage.percentile_filter(heart_rate, 85, 2 * _LASTING + 1, mode="nearest")
    return np.interp(heart_rate, sensor.kind.exercise_heart_rates, [0, 1]) * ~is_arm


def _usual_rates(usual: Array, rate_range: tuple[float, float] | None) -> Array:
    """Return how usual each rate is in each frame. Heavy tails leave room for a clear rare one."""
    usual, spread = np.log(usual), _SPREAD
    if rate_range is not None:  # a user's people are hardly at the ends of their range
        low, high = np.log(np.clip(rate_range, RATES[0], RATES[-1]))
        usual = usual.clip(low + 0.4 * (high - low), high - 0.3 * (high - low))
        spread = max(spread, 0.3 * (high - low))
    return (1 + ((np.log(RATES[:, np.newaxis]) - usual) / spread) ** 2 / 4) ** -2.5  # Student's t


def _widened(probabilities: Array, movement: Array) -> Array:
    """Blur the frames in movement, so that they are not trusted like a still person's.

    A ridge there may be an artefact's, or only the guess's own.
    """
    share = np.interp(ndimage.gaussian_filter1d(movement, 5), *_WIDENING)
    if not share.any():
        return probabilities
    return (1 - share) * probabilities + share * normalized(
        blurred(probabilities, RATES, _SPREAD) * (probabilities > 0)
    )


def with_effort(
    probabilities: Array,
    sensors: list[Sensor],
    strength: float,
    rate_range: tuple[float, float] | None,
) -> Array:
    """Draw the blurred frames under a heart that has sped up towards the rate that goes with it.

    In hard exercise the breath hardly moves the beats, and quickens from minute to minute. So the
    heart tells more of it than the clearer minutes before do.
    """
    heart_rate = np.zeros(probabilities.shape[1])
    for sensor in (sensor for sensor in sensors if sensor.kind.sampled_by_beats):
        is_known = np.isfinite(own := by_frame(sensor.heart_rate)) & (_movement(sensor) < 0.5)
        heart_rate = np.maximum(heart_rate, np.where(is_known, own, 0))
    if not (effort := np.interp(heart_rate, _EFFORT, [0, strength])).any():
        return probabilities
    calmest = np.quantile(heart_rate[heart_rate > 0], 0.05)
    effort *= np.interp(heart_rate / calmest, _RISEN, [0, 1])
    frames = Frames(normalized(probabilities), RATES)
    sharpness = ndimage.gaussian_filter1d(np.square(frames.probabilities).sum(axis=0), 5)
    usual = _usual_rates(np.interp(heart_rate, *_WITH_THE_HEART), rate_range)
    influence = effort * np.interp(sharpness, _BLURRED, [1, 0])
    return np.where(frames.present, normalized(frames.probabilities * usual**influence), np.nan)


def with_prior(
    probabilities: Array,
    sensors: list[Sensor],
    strength: float,
    rate_range: tuple[float, float] | None,
    guess_on_belts: bool,
) -> Array:
    """Draw the frames towards the usual rates where movement hides the breathing for long.

    Training spreads its rates far wider than people do, so that the network looks at the signal.
    Where the signal says little, that makes a poor guess. A still person's PPG or ECG says enough.
    A belt that shows nothing is off, or the breath has stopped, and a guess there would hide that.
    """
    frames = Frames(normalized(probabilities), RATES)

    def lasting(values: Array) -> Array:
        both = [values * frames.present, 1.0 * frames.present]
        total, share = ndimage.gaussian_filter1d(both, _LASTING)
        return total / (share + 1e-9)

    # Beside another sensor, an accelerometer may be on a wrist, and take gestures for steps.
    sensors = [sensor for sensor in sensors if not sensor.kind.has_axes] or sensors
    movements = [_movement(sensor) for sensor in sensors]
    movement = np.min(movements, axis=0) * frames.present
    sharpness = lasting(np.square(frames.probabilities).sum(axis=0))
    influence = 2 * lasting(movement) * np.interp(sharpness, _BLURRED, [1, 0])
    may_guess = guess_on_belts or any(sensor.kind.has_beats for sensor in sensors)
    if may_guess and not any(sensor.kind.needs_pulse for sensor in sensors):
        influence = np.maximum(influence, np.interp(sharpness, _FLAT, [1, 0]))
    posterior = frames.probabilities
    if influence.any():
        exertion = np.max(list(map(_exertion, sensors, movements)), axis=0)
        exertion = ndimage.median_filter(exertion, 15, mode="nearest")
        usual = _usual_rates(_AT_REST * (_EXERTED / _AT_REST) ** exertion, rate_range)
        posterior = normalized(posterior * usual ** (strength * influence))
    return np.where(frames.present, _widened(posterior, movement), np.nan)
