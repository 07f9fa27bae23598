"""A bank of Gaussian atoms, and synchrosqueezing on it.

The short-time Fourier transform with a Gaussian window and the Morlet wavelet transform are the
same sums, with a constant width or with one that shrinks with frequency. Taking them in the time
domain costs nothing for frequencies outside the band, or for instants between the map's columns.

V[p] is the transform with the window multiplied by time to the power p. For a Gaussian these
give the instantaneous frequency in closed form.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import signal

from skresp._signal.arrays import TINY, Array
from skresp._signal.jit import vector_kernel
from skresp._signal.lanes import add_complex

_TRUNCATION = 4.0  # standard deviations at which an atom is cut off
_GROUP_BANDWIDTH = 4.0  # spectral standard deviations that a group of atoms covers
_TOLERANCE = 3e-4  # of the low-rank form: about what the cut-off drops, and far above float32's
#: Columns per block, to fit the CPU cache. A power of 2 would cause cache-set conflicts.
BLOCK = 656

Products = Iterator[tuple[slice, Array, Array]]


class Group(NamedTuple):
    """Neighbouring atoms, approximated by a low-rank set of filters.

    The even filters apply to x[+k] + x[-k], and the odd ones to x[+k] - x[-k]. Long wavelets need
    only every `stride`-th k, once x has passed `_lowpass`.
    """

    rows: slice
    stride: int
    even_filters: Array
    even_mixing: Array
    odd_filters: Array
    odd_mixing: Array


def _low_rank(atoms: Array) -> tuple[Array, Array]:
    size = np.linalg.norm(atoms, axis=1, keepdims=True) + TINY
    _, values, filters = np.linalg.svd(atoms / size, full_matrices=False)
    filters = filters[: max(1, (values > _TOLERANCE).sum())]
    return filters.astype(np.float32), (atoms @ filters.T).astype(np.float32)


@lru_cache(maxsize=16)
def _lowpass(stride: int) -> Array:
    """Return the anti-aliasing filter that passes up to 0.25 cycles per stride."""
    return signal.firwin(10 * stride + 1, 1 / stride, window=("kaiser", 8.0)).astype(np.float32)


@lru_cache(maxsize=16)
def make_bank(
    frequencies: tuple[float, ...], sigmas: tuple[float, ...], fs: float, order: int, max_lag: int
) -> list[Group]:
    """Build the atoms for V[0] to V[order], scaled so that a tone gives its amplitude."""
    frequency, sigma = np.array([frequencies, sigmas])[..., np.newaxis]
    spacing = np.diff(frequencies, prepend=frequencies[0]) * 2 * np.pi * sigmas
    edges = [0, *(np.flatnonzero(np.diff(spacing.cumsum() // _GROUP_BANDWIDTH)) + 1), len(sigma)]
    groups = []
    for rows in map(slice, edges, edges[1:]):
        width = sigma[rows]
        fastest = (frequency[rows] + _TRUNCATION / (2 * np.pi * width)).max()
        stride = max(int(min(fs / (4 * fastest), width.max() / sigma.min(), max_lag)), 1)
        reach = min(_TRUNCATION * width.max() * fs, max_lag + 5 * stride * (stride > 1))
        lag = np.arange(np.ceil(reach / stride) + 1) * stride / fs
        window = np.exp(-0.5 * (lag / width) ** 2) * 2 * stride / (np.sqrt(2 * np.pi) * width * fs)
        window[:, 0] /= 2  # lag 0 appears twice in the sum
        angle = 2 * np.pi * frequency[rows] * lag
        parts = window * np.cos(angle), -window * np.sin(angle)
        even = np.vstack([lag**p * parts[p % 2] for p in range(order + 1)])
        odd = np.vstack([lag**p * parts[1 - p % 2] for p in range(order + 1)])
        groups.append(Group(rows, stride, *_low_rank(even), *_low_rank(odd)))
    return groups


@vector_kernel
def _convolve(x: Array, taps: Array) -> Array:
    """Filter a signal whose ends are zero, in a tenth of the time that NumPy takes."""
    out, half = np.zeros(len(x), np.float32), len(taps) // 2
    inner = out[half : len(x) - half]
    for k in range(len(taps)):
        moved = x[k:]
        for i in range(len(inner)):
            inner[i] += taps[k] * moved[i]
    return out


@vector_kernel
def _fold(x: Array, first: int, hop: int, stride: int, total: Array, difference: Array) -> None:
    for k in range(len(total)):
        later, earlier = x[first + k * stride :], x[first - k * stride :]
        for t in range(total.shape[1]):
            i = np.uint64(t * hop)
            total[k, t], difference[k, t] = later[i] + earlier[i], later[i] - earlier[i]


def analyse(
    x: Array, bank: list[Group], hop: int, n_columns: int
) -> Iterator[tuple[slice, Products]]:
    """Yield blocks of columns, each with every group's products. The signal is zero outside.

    The products hold V[0], V[1], ... one under the other. For an even p they are its real and
    imaginary part, and for an odd p the other way round.
    """
    # The first group of a stride is its slowest, and so has the most lags.
    n_lags = {group.stride: group.even_filters.shape[1] for group in reversed(bank)}
    pad = max(stride * (n + 10) for stride, n in n_lags.items())
    padded = np.concatenate([np.zeros(pad), x, np.zeros(pad + 2 * hop)], dtype=np.float32)
    smooth = {s: padded if s == 1 else _convolve(padded, _lowpass(s)) for s in n_lags}

    def products(first: int) -> Products:
        for stride, groups in groupby(bank, attrgetter("stride")):
            shape = 2, n_lags[stride], min(BLOCK, n_columns - first)
            total, difference = np.empty(shape, np.float32)
            _fold(smooth[stride], pad + first * hop, hop, stride, total, difference)
            for rows, _, even, even_mixing, odd, odd_mixing in groups:
                n = even.shape[1]
                yield rows, even_mixing @ (even @ total[:n]), odd_mixing @ (odd @ difference[:n])

    for first in range(0, n_columns, BLOCK):
        yield slice(first, first + BLOCK), products(first)


@vector_kernel
def squeeze(
    a: Array,
    b: Array,
    frequency: Array,
    sigma: Array,
    weight: Array,
    low: float,
    high: float,
    lookup: Array,
    out: Array,
) -> None:
    """Add each V[0] to the bin of its instantaneous frequency in `out` (bin, time).

    `a` and `b` come from `analyse`. `lookup` gives where a bin starts in `out`, for even steps from
    `low` to `high`, with a spare bin for its first and last entry.
    """
    k, n, single = len(frequency), a.shape[1], np.float32  # twice as many fit in a vector
    last = single(len(lookup) - 1)
    steps = (last - 1) / (high - low)
    off, entry = np.empty(n, dtype=single), np.empty(n, dtype=np.uint32)
    terms, flat = np.empty(n, dtype=np.complex64), out.reshape(-1)
    parts = terms.view(single)
    for i in range(k):
        re0, im0, re1, im1 = a[i], b[i], b[k + i], a[k + i]
        variance, w = sigma[i] ** 2, single(weight[i])
        own = single((frequency[i] - low) * steps + 1)
        factor = single(steps / (2 * np.pi * variance))
        for t in range(n):  # first order: f = eta + Im(V1 / V0) / (2 pi sigma^2)
            size = re0[t] * re0[t] + im0[t] * im0[t] + single(1e-30)
            off[t] = factor * (im1[t] * re0[t] - re1[t] * im0[t]) / size
            parts[2 * t], parts[2 * t + 1] = w * re0[t], w * im0[t]
        if len(a) == 3 * k:  # exact for a chirp: f = eta + Im(V0 V1 / (V0 V2 - V1^2)) / (2 pi)
            for t in range(n):
                v0, v1 = complex(re0[t], im0[t]), complex(re1[t], im1[t])
                d = v0 * complex(a[2 * k + i, t], b[2 * k + i, t]) - v1 * v1
                size = d.real * d.real + d.imag * d.imag
                if size > (1e-3 * variance * (re0[t] ** 2 + im0[t] ** 2)) ** 2:
                    off[t] = steps * (v0 * v1 * d.conjugate()).imag / (2 * np.pi * size)
        for t in range(n):
            position = own + off[t]
            position = position if position > single(0) else single(0)
            entry[t] = np.int32(position if position < last else last)
        for t in range(n):
            add_complex(flat, lookup[entry[t]] + t, terms, t)


@vector_kernel
def drain(sums: Array, scale: float, power: Array, first: int) -> None:
    """Write the power of `scale` times `sums` into `power` from column `first`, and clear `sums`.

    A row of `sums` holds real and imaginary parts in turn.
    """
    for j in range(len(power)):
        row, parts = power[j, first : first + BLOCK], sums[j]
        for t in range(len(row)):
            size = parts[2 * t] * parts[2 * t] + parts[2 * t + 1] * parts[2 * t + 1]
            row[t] = scale * scale * size
        parts[:] = 0
    sums[-1] = 0
