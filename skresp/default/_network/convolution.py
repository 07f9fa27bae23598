"""A block's two convolutions as one compiled kernel. Activations are (rate, frame, width).

BLAS takes as long for the six products alone, and the biases, the ReLU and the sums would be
further passes through memory. Here a rate's frames stay in the cache throughout.

The kernels get the width as the length of a tuple, so that numba compiles them for each width.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from skresp._signal.arrays import Array, aligned_empty
from skresp._signal.jit import formula, kernel
from skresp._signal.lanes import intrinsic, pointer, spread

_FLAT = types.float32[::1]
#: Values that are accumulated at once: 16 of the registers of AVX-512, or else 12 of AVX2.
_MAX_SUMS = 256
_N_SUMS = _MAX_SUMS if binding.get_host_cpu_features().get("avx512f") else 96


@formula
def _group_size(width: int) -> int:
    """Return the number of frames whose products are accumulated at once."""
    return max(_N_SUMS // width, 1)


def _add_product_in_numpy(
    out: Array, to: int, x: Array, at: int, taps: Array, tap: int, lanes: tuple[int, ...]
) -> None:
    width = len(lanes)
    frames = x[at : at + _group_size(width) * width].reshape(-1, width)  # fewer at the array's end
    out[to : to + frames.size] += (frames @ taps[tap : tap + width**2].reshape(width, -1)).ravel()


@intrinsic(_add_product_in_numpy)
def _add_product(
    _: Any, out: Any, to: Any, x: Any, at: Any, taps: Any, tap: Any, lanes: Any
) -> Any:
    """Add the product of a group of frames of `x` and a matrix of `taps` to as many of `out`.

    The arrays are flat, and `to`, `at` and `tap` say where in them the three begin.
    """
    width = lanes.count
    frames, vector = range(_group_size(width)), ir.VectorType(ir.FloatType(), width)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def place(array: int, offset: int, kind: Any, *shifts: Any) -> Any:
            index = reduce(builder.add, [arguments[array + 1], cgutils.intp_t(offset), *shifts])
            return pointer(context, builder, _FLAT, arguments[array], index, kind)

        targets = [place(0, frame * width, vector) for frame in frames]
        sums = [cgutils.alloca_once_value(builder, builder.load(t, align=4)) for t in targets]
        with cgutils.for_range(builder, cgutils.intp_t(width)) as loop:
            row = builder.mul(loop.index, cgutils.intp_t(width))
            weights = builder.load(place(4, 0, vector, row), align=4)
            for frame, total in enumerate(sums):
                value = builder.load(place(2, frame * width, ir.FloatType(), loop.index))
                term = builder.fmul(spread(builder, value, width), weights, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for total, target in zip(sums, targets, strict=True):
            builder.store(builder.load(total), target, align=4)

    return types.void(_FLAT, types.intp, _FLAT, types.intp, _FLAT, types.intp, lanes), build


@kernel
def _convolve(
    x: Array,
    taps: Array,
    by_frame: Array,
    by_rate: Array,
    bins: int,
    frames: int,
    inner: Array,
    outer: Array,
    out: Array,
    lanes: tuple[int, ...],
) -> None:
    """All arrays but `by_rate` are flat. `inner` and `outer` hold one rate, padded with zeros."""
    width = len(lanes)
    size, margin = len(by_frame), frames * width
    n_rates, period = by_rate.shape
    for rate in range(n_rates):
        own, hidden, bias = x[rate * size :], inner[margin:], by_rate[rate]
        for first in range(0, size, period):
            for k in range(period):
                hidden[np.uint64(first + k)] = by_frame[np.uint64(first + k)] + bias[k]
        for i in range(size):
            outer[i] = own[i]
        for tap in range(6):
            if tap < 3:  # over three rates
                other = rate + (tap - 1) * bins
                source, at, target, to = x, other * size, inner, margin
                if not 0 <= other < n_rates:
                    continue
            else:  # over three frames
                source, at, target, to = inner, (tap - 3) * margin, outer, 0
            if tap == 3:
                for i in range(size):
                    hidden[i] = max(hidden[i], np.float32(0))
                for i in range(size, len(hidden)):
                    hidden[i] = 0
            for i in range(0, size, _group_size(width) * width):
                _add_product(target, to + i, source, at + i, taps, tap * width * width, lanes)
        result = out[rate * size :]
        for i in range(size):
            result[i] = outer[i]


def activations(n_rates: int, n_frames: int, width: int) -> Array:
    """Return an empty array with trailing padding, which the last group of frames may read."""
    flat = aligned_empty(n_rates * n_frames * width + _MAX_SUMS)
    flat[-_MAX_SUMS:] = 0
    return flat[:-_MAX_SUMS].reshape(n_rates, n_frames, width)


def convolve(
    x: Array, taps: Array, by_frame: Array, by_rate: Array, bins: int, frames: int, out: Array
) -> None:
    """Put `x` and a block's output on it into `out`. Both come from `activations`.

    `taps` has three matrices for rates `bins` apart, and three for instants `frames` apart. A bias
    `by_frame` and one `by_rate` are added in between, before the ReLU.
    """
    _, n, width = x.shape
    inner, outer = buffers = aligned_empty(2, (n + 2 * frames) * width + _MAX_SUMS)
    buffers[:] = 0
    x, taps, by_frame, out = (a.reshape(-1) for a in (x, taps, by_frame, out))
    by_rate = by_rate.reshape(len(by_rate), -1)
    _convolve(x, taps, by_frame, by_rate, bins, frames, inner, outer, out, (0,) * width)
