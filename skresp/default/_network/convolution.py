"""A block's two convolutions as one compiled kernel. Activations are (rate, frame, `WIDTH`).

BLAS reaches half of a core's speed on matrices this narrow, and each of its six products is one
more pass through memory. Here a rate's frames stay in the cache from the first product to the last.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from skresp._numerics.arrays import Array
from skresp._numerics.jit import kernel
from skresp._numerics.lanes import intrinsic, pointer, spread
from skresp.default._network.layers import WIDTH

#: Frames that are taken at once. Their sums fill three quarters of AVX2's registers.
_GROUP = 3
_FLAT, _FRAME = types.float32[::1], ir.VectorType(ir.FloatType(), WIDTH)


def _add_product_in_numpy(out: Array, to: int, x: Array, at: int, taps: Array, tap: int) -> None:
    frames = x[at : at + _GROUP * WIDTH].reshape(-1, WIDTH)  # fewer at the end of the array
    out[to : to + frames.size] += (frames @ taps[tap : tap + WIDTH**2].reshape(WIDTH, -1)).ravel()


@intrinsic(_add_product_in_numpy)
def _add_product(_: Any, out: Any, to: Any, x: Any, at: Any, taps: Any, tap: Any) -> Any:
    """Add the product of `_GROUP` frames of `x` and a matrix of `taps` to as many frames of `out`.

    The arrays are flat, and `to`, `at` and `tap` say where in them the three begin.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def place(array: int, offset: int, kind: Any) -> Any:
            first = arguments[array + 1]
            index = builder.add(first, first.type(offset))
            return pointer(context, builder, _FLAT, arguments[array], index, kind)

        targets = [place(0, frame * WIDTH, _FRAME) for frame in range(_GROUP)]
        sums = [builder.load(target, align=4) for target in targets]
        for k in range(WIDTH):
            weights = builder.load(place(4, k * WIDTH, _FRAME), align=4)
            for frame in range(_GROUP):
                value = builder.load(place(2, frame * WIDTH + k, ir.FloatType()))
                term = builder.fmul(spread(builder, value, WIDTH), weights, flags=["contract"])
                sums[frame] = builder.fadd(sums[frame], term, flags=["contract"])
        for total, target in zip(sums, targets, strict=True):
            builder.store(total, target, align=4)

    return types.void(_FLAT, types.intp, _FLAT, types.intp, _FLAT, types.intp), build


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
) -> None:
    """All arrays are flat. `inner` and `outer` hold one rate, with zeros as its padding."""
    size, margin, n_rates = len(by_frame), frames * WIDTH, len(by_rate) // WIDTH
    for rate in range(n_rates):
        own, hidden = x[rate * size :], inner[margin:]
        for i in range(size):
            hidden[i] = by_frame[i] + by_rate[np.uint64(rate * WIDTH + i % WIDTH)]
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
            for i in range(0, size, _GROUP * WIDTH):
                _add_product(target, to + i, source, at + i, taps, tap * WIDTH * WIDTH)
        result = out[rate * size :]
        for i in range(size):
            result[i] = outer[i]


def activations(n_rates: int, n_frames: int) -> Array:
    """Return an empty array with room behind it, into which the last group of frames may read."""
    flat = np.zeros((n_rates * n_frames + _GROUP) * WIDTH, dtype=np.float32)
    return flat[: -_GROUP * WIDTH].reshape(n_rates, n_frames, WIDTH)


def convolve(
    x: Array, taps: Array, by_frame: Array, by_rate: Array, bins: int, frames: int, out: Array
) -> None:
    """Put `x` and a block's output on it into `out`. Both come from `activations`.

    `taps` has three matrices for rates `bins` apart, and three for instants `frames` apart. A bias
    `by_frame` and one `by_rate` are added in between, before the ReLU.
    """
    inner, outer = np.zeros((2, (x.shape[1] + 2 * frames + _GROUP) * WIDTH), dtype=np.float32)
    x, taps, by_frame, by_rate, out = (a.reshape(-1) for a in (x, taps, by_frame, by_rate, out))
    _convolve(x, taps, by_frame, by_rate, bins, frames, inner, outer, out)
