"""A block's two convolutions as one compiled kernel. Activations are (rate, frame, width).

In NumPy they take over twice as long. BLAS is slow on matrices this narrow, and each of its six
products is one more pass through memory. Here a rate's frames stay in the cache throughout.

The kernels get the width as the length of a tuple, so that numba compiles them for each width.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from skresp._signal.arrays import Array
from skresp._signal.jit import formula, kernel
from skresp._signal.lanes import intrinsic, pointer, spread

_FLAT = types.float32[::1]


@formula
def _group_size(width: int) -> int:
    """Return the number of frames per group. Their accumulators fill 12 of AVX2's 16 registers."""
    return max(96 // width, 1)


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
        def place(array: int, offset: int, kind: Any) -> Any:
            first = arguments[array + 1]
            index = builder.add(first, first.type(offset))
            return pointer(context, builder, _FLAT, arguments[array], index, kind)

        targets = [place(0, frame * width, vector) for frame in frames]
        sums = [builder.load(target, align=4) for target in targets]
        for k in range(width):
            weights = builder.load(place(4, k * width, vector), align=4)
            for frame in frames:
                value = builder.load(place(2, frame * width + k, ir.FloatType()))
                term = builder.fmul(spread(builder, value, width), weights, flags=["contract"])
                sums[frame] = builder.fadd(sums[frame], term, flags=["contract"])
        for total, target in zip(sums, targets, strict=True):
            builder.store(total, target, align=4)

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
    """All arrays are flat. `inner` and `outer` hold one rate, with zeros as its padding."""
    width = len(lanes)
    size, margin, n_rates = len(by_frame), frames * width, len(by_rate) // width
    for rate in range(n_rates):
        own, hidden, bias = x[rate * size :], inner[margin:], by_rate[rate * width :]
        for first in range(0, size, width):
            for k in range(width):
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
    """Return a zero array with trailing padding, which the last group of frames may read."""
    flat = np.zeros((n_rates * n_frames + _group_size(width)) * width, dtype=np.float32)
    return flat[: n_rates * n_frames * width].reshape(n_rates, n_frames, width)


def convolve(
    x: Array, taps: Array, by_frame: Array, by_rate: Array, bins: int, frames: int, out: Array
) -> None:
    """Put `x` and a block's output on it into `out`. Both come from `activations`.

    `taps` has three matrices for rates `bins` apart, and three for instants `frames` apart. A bias
    `by_frame` and one `by_rate` are added in between, before the ReLU.
    """
    _, n, width = x.shape
    inner, outer = np.zeros((2, (n + 2 * frames + _group_size(width)) * width), dtype=np.float32)
    x, taps, by_frame, by_rate, out = (a.reshape(-1) for a in (x, taps, by_frame, by_rate, out))
    _convolve(x, taps, by_frame, by_rate, bins, frames, inner, outer, out, (0,) * width)
