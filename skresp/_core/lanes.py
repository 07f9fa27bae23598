"""Instructions for kernels that numba does not choose by itself. They compile on any processor."""

from typing import Any

from llvmlite import ir
from numba import extending, types

#: Samples that are taken at once.
LANES = 8
_ROW, _VECTOR = types.float64[::1], ir.VectorType(ir.DoubleType(), LANES)
#: A function under it gets its arguments' types, and returns a signature and what builds the code.
intrinsic: Any = extending.intrinsic


def spread(builder: Any, value: Any, n: int = LANES) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, n), None)
    first = builder.insert_element(vector, value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, vector, ir.Constant(ir.VectorType(ir.IntType(32), n), None)
    )


def pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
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


@intrinsic
def steps_over(_: Any, x: Any, index: Any, least: Any) -> Any:
    """Return a bit for each of 64 steps from `x[index]` on: whether it is over `least`."""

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


@intrinsic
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


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the place of the lowest bit that is set in a word of 64."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), build
