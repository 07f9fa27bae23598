"""The particle filter of Pirhonen et al. 2018, section 2.7. Rates are in breaths/min."""

from typing import Any, ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.params import POSITIVE, Rules, count
from skresp._signal.arrays import Array
from skresp._signal.jit import kernel
from skresp._signal.vertices import vertex
from skresp.tracking._base import MAP_FS, SUMMARY, Tracker

_PAPER_FS = 1.5  # Hz: the update rate for which the paper states its three sigmas
_MIN_PEAK_RATIO = 0.05  # of a peak's power to the highest peak's
_MIN_LOG_LIKELIHOOD = -4.5  # the log-likelihood of three standard deviations


@kernel
def highest_peaks(power: Array, rates: Array, n_peaks: int) -> Array:
    """Return the rates of each row's highest local maxima, highest first, padded with NaN."""
    found = np.full((len(power), n_peaks), np.nan)
    height = np.empty(n_peaks)
    for t in range(len(power)):
        column = power[t]
        height[:] = _MIN_PEAK_RATIO * column.max()
        for j in range(len(column)):
            inner = 0 < j < len(column) - 1
            if not column[j] > height[-1]:
                continue
            if inner and column[j - 1] < column[j] >= column[j + 1]:
                a, b, c = column[j - 1], column[j], column[j + 1]
                rate = rates[j] + vertex(a, b, c) * (rates[j + 1] - rates[j - 1]) / 2
                k = n_peaks - 1
                while k > 0 and height[k - 1] < b:
                    height[k], found[t, k] = height[k - 1], found[t, k - 1]
                    k -= 1
                height[k], found[t, k] = b, rate
    return found


@kernel
def log_likelihood(
    particle: float, peaks: Array, sigma_gau: float, sigma_w: float
) -> tuple[float, float]:
    """Return the two factors of the weighted nearest-neighbour likelihood, as logarithms.

    One is for the distance to the nearest peak, the other for that peak's distance from the
    highest. The denominator is the same for all particles, so normalizing removes it.
    """
    nearest = peaks[0]
    for peak in peaks[1:]:
        if abs(peak - particle) < abs(nearest - particle):
            nearest = peak
    return -0.5 * ((particle - nearest) / sigma_gau) ** 2, -0.5 * (
        (nearest - peaks[0]) / sigma_w
    ) ** 2


@kernel
def reallocate(particles: Array, weights: Array, n_particles: int) -> Array:
    """Split each particle into floor(N weight) copies, which discards those under 1 / N."""
    return np.repeat(particles, (weights * n_particles + 1e-9).astype(np.int64))


@kernel
def _run_filter(
    peaks: Array,
    initial: Array,
    sigma_gen: float,
    sigma_gau: float,
    sigma_w: float,
    patience: float,
    rng: np.random.Generator,
) -> Array:
    """Run the filter. `initial` holds the particles at the start and after a reset."""
    track = np.full(len(peaks), np.nan)
    particles, n_unlikely = initial.copy(), 0
    for t in range(len(peaks)):
        if np.isfinite(peaks[t, 0]):
            weights, best_near = np.empty(len(particles)), -np.inf
            for i in range(len(particles)):
                moved = particles[i] + sigma_gen * rng.standard_normal()
                particles[i] = min(max(moved, initial[0]), initial[-1])
                near, favoured = log_likelihood(particles[i], peaks[t], sigma_gau, sigma_w)
                weights[i], best_near = near + favoured, max(best_near, near)
            n_unlikely = (
                n_unlikely + 1 if weights.max() < _MIN_LOG_LIKELIHOOD else max(n_unlikely - 2, 0)
            )
            if (
                best_near < _MIN_LOG_LIKELIHOOD
            ):  # no peak is near any particle: no answer, and they drift
                n_unlikely += 1
            else:
                weights = np.exp(weights - weights.max())
                weights /= weights.sum()
                track[t] = (weights * particles).sum()
                particles = reallocate(particles, weights, len(initial))
        else:
            n_unlikely += 1
        if n_unlikely > patience:
            particles, n_unlikely = initial.copy(), 0
    return track


class ParticleTracker(Tracker):
    __doc__ = f"""Track a ridge of a time-frequency map with a particle filter.

    At each time step, the particles take a random-walk step, are weighted by the nearest of the
    `n_peaks` highest spectral peaks, and are resampled by reallocation. The rate is their weighted
    mean. The filter is causal.

    The track is NaN where no particle is near a peak, which lowers its ``recall``. After `patience`
    seconds of low likelihood, the particles are reinitialized across the band. The filter therefore
    switches only to a stronger ridge that persists.

    Parameters
    ----------
    {MAP_FS}
    n_particles : int, default=100
        Number of particles.
    n_peaks : int, default=5
        Number of spectral peaks considered at each time step.
    sigma_gen : float, default=0.45
        Standard deviation of the random walk per 2/3 s, in breaths/min.
    sigma_gau : float, default=1.75
        Standard deviation of the likelihood around the nearest peak, in breaths/min.
    sigma_w : float, default=1.24
        Standard deviation of a peak's weight around the highest peak, in breaths/min.
    patience : float, default=15
        Time in seconds for which the particles stay on a ridge that is not the strongest. Time
        without a nearby peak counts double.
    {SUMMARY}
    random_state : int, RandomState or None, default=0
        Seeds the random walk. Every row starts from the same seed.

    Notes
    -----
    The paper gives its 3 sigmas without units. The defaults interpret them as variances of angular
    frequency, in radians per sample at 1.5 Hz.

    References
    ----------
    Pirhonen, Peltokangas and Vehkaoja, 2018. doi:10.3390/s18061693

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.spectral import WSST
    >>> from skresp.tracking import ParticleTracker
    >>> belt = make_recording("resp", duration=120, rate=(12, 24), profile="step", random_state=0)
    >>> track = ParticleTracker().transform(WSST(fs=belt.fs).transform([belt.signal]))
    >>> track.sel(time=[40, 100]).values.round()
    array([[12., 24.]])
    """

    _accepts = ("maps",)
    _rules: ClassVar[Rules] = {
        **Tracker._rules,
        "n_particles": count(2),
        "n_peaks": count(),
        **dict.fromkeys(("sigma_gen", "sigma_gau", "sigma_w", "patience"), POSITIVE),
    }

    def __init__(
        self,
        *,
        fs: float | None = None,
        n_particles: int = 100,
        n_peaks: int = 5,
        sigma_gen: float = 0.45,
        sigma_gau: float = 1.75,
        sigma_w: float = 1.24,
        patience: float = 15.0,
        summary: str = "median",
        random_state: Any = 0,
    ) -> None:
        self.fs = fs
        self.n_particles = n_particles
        self.n_peaks = n_peaks
        self.sigma_gen = sigma_gen
        self.sigma_gau = sigma_gau
        self.sigma_w = sigma_w
        self.patience = patience
        self.summary = summary
        self.random_state = random_state

    def _track(self, batch: Batch) -> Array:
        rates, seed = 60 * batch.frequency, self._seed()
        initial = np.linspace(rates[0], rates[-1], self.n_particles)
        sigmas = (
            self.sigma_gen * np.sqrt(_PAPER_FS / batch.fs),
            float(self.sigma_gau),
            float(self.sigma_w),
        )
        tracks = np.empty((len(batch), batch.n_times))
        for track, power in zip(tracks, batch.values, strict=True):
            peaks = highest_peaks(np.ascontiguousarray(power.T), rates, self.n_peaks)
            rng = np.random.default_rng(seed)
            track[:] = _run_filter(peaks, initial, *sigmas, self.patience * batch.fs, rng)
        return tracks
