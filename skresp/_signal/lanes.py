"""Portable SIMD intrinsics, for loops that numba does not vectorize by itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, extending, types

#: The vector width, in samples.
LANES = 8
_ROW, _VECTOR = types.float64[::1], ir.VectorType(ir.DoubleType(), LANES)


def intrinsic(in_python: Callable[..., Any]) -> Any:
    """Decorate a function that gets its arguments' types, and returns a signature and a builder.

    `in_python` does the same in NumPy, and stands in under ``NUMBA_DISABLE_JIT``.
    """
    return (lambda _: in_python) if config.DISABLE_JIT else extending.intrinsic  # type: ignore[attr-defined]


def spread(builder: Any, value: Any, n: int = LANES) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, n), None)
    first = builder.insert_element(vector, value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, vector, ir.Constant(ir.VectorType(ir.IntType(32), n), None)
    )


def pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _put_cubic(out: Any, index: int, start: float, coefficients: Any) -> None:
    out[index : index + LANES] = np.polyval(coefficients[::-1], start + np.arange(LANES))


@intrinsic(_put_cubic)
def put_cubic(_: Any, out: Any, index: Any, start: Any, coefficients: Any) -> Any:
    """Write a + b u + c u^2 + d u^3 for `LANES` steps of u from `start`, at `out[index]` on.

    numba would test a loop's length and choose among three versions of it, for each short piece.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, at, first, terms = arguments
        u = builder.fadd(spread(builder, first), _VECTOR([float(j) for j in range(LANES)]))
        value = spread(builder, builder.extract_value(terms, 3))
        for power in (2, 1, 0):
            term = spread(builder, builder.extract_value(terms, power))
            value = builder.fadd(
                builder.fmul(value, u, flags=["contract"]), term, flags=["contract"]
            )
        builder.store(value, pointer(context, builder, _ROW, array, at, _VECTOR), align=8)

    return types.void(_ROW, types.intp, types.float64, types.UniTuple(types.float64, 4)), build


def _steps_over(x: Any, index: int, threshold: float) -> Any:
    return np.packbits(np.diff(x[index : index + 65]) > threshold, bitorder="little").view("<u8")[0]


@intrinsic(_steps_over)
def steps_over(_: Any, x: Any, index: Any, threshold: Any) -> Any:
    """Return a bit for each of 64 steps from `x[index]` on: whether it is over `threshold`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, at, bound = arguments
        here, after = (
            builder.load(
                pointer(context, builder, _ROW, array, i, ir.VectorType(bound.type, 64)), align=8
            )
            for i in (at, builder.add(at, at.type(1)))
        )
        over = builder.fcmp_ordered(">", builder.fsub(after, here), spread(builder, bound, 64))
        return builder.bitcast(over, ir.IntType(64))

    return types.uint64(_ROW, types.intp, types.float64), build


def _add_complex(sums: Any, i: int, terms: Any, j: int) -> None:
    sums[i] += terms[j]


@intrinsic(_add_complex)
def add_complex(_: Any, sums: Any, i: Any, terms: Any, j: Any) -> Any:
    """Do ``sums[i] += terms[j]`` for both parts at once."""
    row, pair = types.complex64[::1], ir.VectorType(ir.FloatType(), 2)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, term = (
            pointer(context, builder, row, arguments[k], arguments[k + 1], pair) for k in (0, 2)
        )
        total = builder.fadd(builder.load(to, align=4), builder.load(term, align=4))
        builder.store(total, to, align=4)

    return types.void(row, types.intp, row, types.intp), build


@intrinsic(lambda word: (int(word) & -int(word)).bit_length() - 1)
def lowest_bit(_: Any, word: Any) -> Any:
    """Count the trailing zeros of a 64-bit word."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), build
