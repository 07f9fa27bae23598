"""The features by which the learned fusion scores a candidate rate.

Nearly all are relative to the candidate, so what is learned at one rate holds at another. Stored
models depend on their order and meaning: a change needs a new format, beside this one.
"""

import numpy as np

from skresp._base.distributions import PER_OCTAVE
from skresp._signal.arrays import Array
from skresp.extraction._spectral_evidence import (
    CANDIDATES,
    FS,
    GRID,
    WIDTH,
    Evidence,
    background,
    box_filter,
    fourier,
    power_of,
    shift,
)

_OCTAVE, _THIRD_HARMONIC = PER_OCTAVE, round(PER_OCTAVE * np.log2(3))
_JOINT = ("first_component", "whitened", "more_whitened")

Columns = dict[str, Array]


def _joint_spectra(evidence: Evidence) -> Array:
    """Return the spectrum of the first principal component, and two of whitened channels.

    Slow waves and artefacts move all channels in one way, so whitening brings out the breath.
    """
    change = np.diff(evidence.values)
    spread = change.std(axis=-1, keepdims=True) + 1e-4
    change /= spread
    variance, axes = np.linalg.eigh(change @ change.transpose(0, 2, 1) / change.shape[-1])
    scaled = (evidence.coefficients / spread).view(np.float32)
    power = power_of((axes.transpose(0, 2, 1) @ scaled).view(np.complex64))
    weights = np.stack([1 / (variance + floor) for floor in (0.3, 0.03)], axis=1)
    return np.concatenate([power[:, -1:], weights @ power], axis=1) + 1e-9


def _competitors(name: str, support: Array, less: Array | float) -> Columns:
    """Return the best support among clearly slower rates, and among clearly faster ones."""
    within = np.where((GRID > 4) & (GRID < 62), support, np.float32(-20))
    slower = np.maximum.accumulate(within, axis=-1)
    faster = np.maximum.accumulate(within[:, ::-1], axis=-1)[:, ::-1]
    return {
        f"{name}_slower_rival": shift(slower, -8) - less,
        f"{name}_faster_rival": shift(faster, 8) - less,
    }


def _in_context(name: str, support: Array, *offsets: int) -> Columns:
    """Return a support, its distance from the best, and its change towards each side."""
    best = support[:, CANDIDATES].max(axis=-1, keepdims=True)
    changes = {
        f"{name}_change{steps:+}": shift(support, steps) - support
        for offset in offsets
        for steps in (-offset, offset)
    }
    return {name: support, f"{name}_from_best": support - best, **changes}


def _over_time(evidence: Evidence, scale: Array) -> Columns:
    """Compare three half-length parts: a breath lasts, and keeps its pattern over channels."""
    n, fs = evidence.values.shape[-1], evidence.fs
    starts = (0, n // 4, n - n // 2)
    parts = [fourier(evidence.values[..., i : i + n // 2] / scale, fs, 0.7) for i in starts]
    power = np.array([power_of(part).sum(axis=1) for part in parts]) * WIDTH**2 + 1e-9

    def advance(a: int, b: int) -> Array:
        expected = np.exp(-2j * np.pi * GRID / 60 * (starts[b] - starts[a]) / fs)
        return (parts[b] * parts[a].conj()).sum(axis=1) * expected * WIDTH**2

    early, late = np.angle(advance(0, 1)), np.angle(advance(1, 2))
    return {
        "steadiness": np.log(power.min(axis=0) / power.mean(axis=0)),
        "weakest_part": np.log(power.min(axis=0)),
        "coherence": np.abs(advance(0, 2)) / np.sqrt(power[0] * power[2]),
        "rate_offset": (early + late) * 60 * fs / (2 * np.pi * starts[2]) / GRID,
        "rate_change": np.abs(early - late),
    }


def _columns(evidence: Evidence) -> tuple[Columns, Columns]:
    """Return the features of all channels together, and those that each channel has."""
    n = evidence.values.shape[1]
    joint = _joint_spectra(evidence) if n > 1 else evidence.power[:, :0]
    power = np.concatenate([evidence.power, joint], axis=1)
    variance = evidence.variance(power)
    from_here_up = variance[..., ::-1].cumsum(axis=-1)[..., ::-1]
    total = from_here_up[..., _OCTAVE : _OCTAVE + 1]
    # Shares of the variance that ignore slower waves, which say nothing against a candidate.
    rest, band = shift(from_here_up, -10), 7 * box_filter(power * WIDTH, 3)
    lead = band / (rest + 0.01 * total + 0.05 * band)
    peaks = np.concatenate(
        [evidence.prominence, np.log(box_filter(joint, 1)) - background(joint)], axis=1
    )
    per_channel = {
        "share": np.log(power / total),
        "lead": lead,
        "prominence": peaks,
        "depth": np.log(box_filter(evidence.power, 2)),
    }

    # Flattened spectra, weighted towards the channels that have one clear peak.
    tilted = (variance[:, :n] * WIDTH).sum(axis=-1, keepdims=True)
    flat = evidence.power * WIDTH**2 / tilted
    weight = flat[..., CANDIDATES].max(axis=-1, keepdims=True) ** 2
    pooled = evidence.mean(flat * weight) / (evidence.mean(weight) + 1e-12) + 1e-6
    usual, isolation = evidence.mean(evidence.prominence), evidence.best_isolation
    leading = evidence.mean((power * WIDTH / (rest + 0.02 * total))[:, :n])
    bins = np.arange(len(GRID), dtype=np.float32)
    ranked = np.sort(lead[:, :n] * evidence.present, axis=1)
    log_shares = evidence.mean(np.log((power / total)[:, :n] + 0.01))
    shared = {
        **_in_context("score", evidence.score, 2, 5, _OCTAVE),
        **_in_context("share", np.log(evidence.share + 1e-6), 2, _OCTAVE),
        **_in_context("lead", np.log(leading + 1e-6), 1, 3, 6, _OCTAVE),
        **_in_context("prominence", usual, 14, _OCTAVE, _THIRD_HARMONIC),
        **_in_context("log_share", log_shares, 1, 2),
        **_in_context("pooled", np.log(pooled), 1, 2, 4, _OCTAVE, _THIRD_HARMONIC),
        **_competitors("score", evidence.score, 0),
        **_competitors("pooled", np.log(pooled), np.log(pooled)),
        **_competitors("prominence", usual, usual),
        **{
            f"best_isolation{k:+}": shift(isolation, k)
            for k in (0, -_OCTAVE, _OCTAVE, -_THIRD_HARMONIC, _THIRD_HARMONIC)
        },
        "best_prominence": evidence.soft_max(evidence.prominence),
        "isolation": evidence.mean(evidence.isolation),
        "power": np.log(evidence.mean(evidence.power) + 1e-12),
        "visibility": np.broadcast_to(evidence.visibility[:, np.newaxis], pooled.shape),
        **{
            f"pooled_centre{k}": _box_filter_rows(pooled * bins, k) / _box_filter_rows(pooled, k)
            - bins
            for k in (3, 6, 10)
        },
        **{f"pooled_mass{k}": _box_filter_rows(pooled, k) for k in (3, 6, 10)},
        "lead_highest": ranked[:, -1],
        "lead_third": ranked[:, -min(3, n)],
        "lead_median": ranked[:, n // 2],
        **_over_time(evidence, np.sqrt(tilted)),
        # The heart rate is a shortcut that fails on new people, so it only signals aliasing.
        "breaths_per_beat": np.clip(1 / evidence.beats_per_breath, 0.4, 0.7),
        "log_rate": np.broadcast_to(np.log(GRID), pooled.shape),
    }
    return shared, per_channel


def candidate_features(evidence: Evidence) -> Array:
    """Return features of shape (window, candidate, feature). The first is the fusion's score."""
    shared, per_channel = _columns(evidence)
    columns = [*(column[:, np.newaxis] for column in shared.values()), *per_channel.values()]
    table = np.concatenate([c[..., CANDIDATES] for c in columns], axis=1, dtype=np.float32)
    return table.transpose(0, 2, 1)


def feature_names(channels: list[str]) -> list[str]:
    """Name the `candidate_features` of these channels. A number counts bins of 2.9% in rate."""
    blank = np.zeros((1, len(channels), 64), dtype=np.float32)
    with np.errstate(all="ignore"):
        shared, per_channel = _columns(Evidence(blank, FS, np.array([np.inf])))
    sources = [*channels, *_JOINT]
    each = (f"{s}_{name}" for name, c in per_channel.items() for s in sources[: c.shape[1]])
    return [*shared, *each]


def _box_filter_rows(support: Array, reach: int) -> Array:
    return box_filter(support[:, np.newaxis], reach)[:, 0]  # row by row, so no row affects another
