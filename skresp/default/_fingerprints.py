"""Fingerprints that identify an excerpt of a recording, at any scale, sign and sampling rate.

A landmark is an extremum of the band-passed signal. Its fingerprint has one bit for each of 64
random projections of the normalized waveform around it: the parity of the projection's quantization
cell. Waveforms that differ by more than a few percent therefore have unrelated bits.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import interpolate, ndimage, signal

from skresp._signal.arrays import Array

#: Standard deviations, in s, of the difference of Gaussians that is the band-pass filter.
NARROW_SIGMA, WIDE_SIGMA = 0.2, 0.5
FILTER_REACH = 4 * WIDE_SIGMA
#: The lowest rate, in Hz, at which the filtered signal is evaluated.
GRID_FS = 16.0
#: The times, in s from its landmark, at which a waveform is sampled.
OFFSETS = np.linspace(-4, 4, 33)
#: The seconds of signal that one fingerprint depends on.
SPAN = 2 * (OFFSETS[-1] + FILTER_REACH)
#: Every excerpt of this many seconds should hold an indexed landmark.
MIN_EXCERPT = 30.0
N_BITS = 64
#: A look-up compares only the bits that are farthest from the edges of their cells.
N_COMPARED = 44
#: The leading bits by which the sorted index is divided into buckets.
N_PREFIX_BITS = 12


class Landmarks(NamedTuple):
    #: In s from the first sample.
    times: Array
    #: Of shape (n_landmarks, n_offsets), with unit norm and a positive centre.
    waveforms: Array


@lru_cache(maxsize=16)
def _band_pass(fs: float) -> Array:
    reach = int(FILTER_REACH * fs)
    time = np.arange(-reach, reach + 1) / fs
    narrow, wide = (np.exp(-0.5 * (time / sigma) ** 2) for sigma in (NARROW_SIGMA, WIDE_SIGMA))
    return narrow / narrow.sum() - wide / wide.sum()


def find_landmarks(series: Array, fs: float, min_height: float = 0.8) -> Landmarks:
    """Find the extrema that reach `min_height` times the largest magnitude within 1 s."""
    known = np.isfinite(series)
    if known.sum() <= SPAN * fs:
        return Landmarks(np.empty(0), np.empty((0, len(OFFSETS))))
    up, down = int(np.ceil(GRID_FS / fs)), max(int(fs / GRID_FS), 1)
    kernel, rate = _band_pass(fs * up), fs * up / down
    centred = np.where(known, series - series[known].mean(), 0)
    filtered = signal.upfirdn(kernel, centred, up, down)
    time = np.arange(len(filtered)) / rate - (len(kernel) // 2) / (fs * up)

    height = np.abs(filtered)
    peaks = signal.find_peaks(height)[0]
    largest = ndimage.maximum_filter1d(height, 2 * round(rate) + 1)
    peaks = peaks[height[peaks] >= min_height * largest[peaks]]
    first, last = (np.rint((time[peaks] + side * SPAN / 2) * fs).astype(int) for side in (-1, 1))
    n_missing = np.append(0, np.cumsum(~known))
    is_whole = n_missing.take(first, mode="clip") == n_missing.take(last, mode="clip")
    times = time[peaks[is_whole & (first >= 0) & (last <= len(series))]]

    spline = interpolate.CubicSpline(time, filtered)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(2):  # Newton's method, so that a landmark does not depend on the grid
            times -= np.nan_to_num(spline(times, 1) / spline(times, 2)).clip(-1 / rate, 1 / rate)
    waveforms = spline(times[:, np.newaxis] + OFFSETS)
    waveforms /= waveforms[:, [len(OFFSETS) // 2]]
    return Landmarks(times, waveforms / np.linalg.norm(waveforms, axis=1, keepdims=True))


def _packed(bits: Array) -> Array:
    return np.packbits(bits, axis=1).view(">u8")[:, 0].astype(np.uint64)


def fingerprints(waveforms: Array, projection: Array) -> tuple[Array, Array]:
    """Return each waveform's bits, and a mask of those that noise is least likely to flip.

    `projection` has the shape (n_offsets + 1, N_BITS), in cells. Its last row is the dither.
    """
    cells, within = np.divmod(waveforms @ projection[:-1] + projection[-1], 1)
    rank = np.abs(within - 0.5).argsort(axis=1).argsort(axis=1)
    return _packed(cells % 2 == 1), _packed(rank < N_COMPARED)


@dataclass(frozen=True)
class FingerprintIndex:
    """Sorted fingerprints, each with an integer label. Their order in time is not kept."""

    projection: Array
    codes: Array
    labels: Array

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        codes = np.ascontiguousarray(arrays["code_bytes"].T).view(">u8")[:, 0]
        return cls(arrays["projection"].astype(float), codes.astype(np.uint64), arrays["labels"])

    def to_arrays(self) -> dict[str, Array]:
        """Split the codes into planes of bytes, of which the leading ones compress well."""
        planes = self.codes.astype(">u8").view(np.uint8).reshape(-1, N_BITS // 8).T.copy()
        projection = self.projection.astype(np.float32)
        return {"projection": projection, "code_bytes": planes, "labels": self.labels}

    @cached_property
    def _bucket_edges(self) -> Array:
        return _prefixes(self.codes).searchsorted(np.arange(2**N_PREFIX_BITS + 1))

    def find(self, waveforms: Array) -> tuple[Array, Array]:
        """Return the pairs that match, as positions among the waveforms and in the index."""
        codes, masks = fingerprints(waveforms, self.projection)
        differences = _prefixes(codes)[:, np.newaxis] ^ np.arange(2**N_PREFIX_BITS, dtype=np.uint16)
        is_possible = differences & _prefixes(masks)[:, np.newaxis] == 0
        queries, buckets = np.divmod(np.flatnonzero(is_possible), 2**N_PREFIX_BITS)
        sizes = self._bucket_edges[buckets + 1] - self._bucket_edges[buckets]
        queries = queries.repeat(sizes)
        shifts = self._bucket_edges[buckets + 1] - sizes.cumsum()
        entries = np.arange(len(queries)) + shifts.repeat(sizes)
        is_match = (self.codes[entries] ^ codes[queries]) & masks[queries] == 0
        return queries[is_match], entries[is_match]


def _prefixes(codes: Array) -> Array:
    return (codes >> np.uint64(N_BITS - N_PREFIX_BITS)).astype(np.uint16)
