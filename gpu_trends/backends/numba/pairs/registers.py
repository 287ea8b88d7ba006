"""The innermost loop of the distances, in explicit vectors.

Left to itself, LLVM keeps the running totals in memory, and the loop takes three times as long.
Its vectors are portable: it splits them to fit AVX-512, AVX2 or NEON.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

RMSE, MAE, MAX, BIAS, CORRELATION, COUNT = range(6)

ROWS = 4  # of a block of pairs
COLUMNS = 16


@intrinsic(prefer_literal=True)
def accumulate_block(
    _: Any,
    a: Any,
    b: Any,
    totals: Any,
    corner: Any,
    length: Any,
    metric: Any,
    gaps: Any,
) -> Any:
    """Take ``a[i, t] - b[t, j]`` into ``totals[i, j]``, for the block of pairs at `corner`.

    The arrays are C-contiguous float64, and t runs up to `length`. `metric` and `gaps` must be
    constants; with `gaps`, NaN leaves a total as it was.
    """
    if not isinstance(metric, types.Literal) or not isinstance(gaps, types.Literal):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        # Eight or more registers of totals hide the latency of adding; sixteen would spill.
        lanes = COLUMNS if "+avx512f" in context.codegen().magic_tuple()[2] else COLUMNS // 2
        vector = ir.VectorType(ir.DoubleType(), lanes)
        top, left = cgutils.unpack_tuple(builder, arguments[3])
        rows = [builder.add(top, top.type(i)) for i in range(ROWS)]

        def at(which: int, *index: Any) -> Any:
            kind = signature.args[which]
            array = context.make_array(kind)(context, builder, arguments[which])
            return cgutils.get_item_pointer(context, builder, kind, array, index)

        def vector_at(which: int, *index: Any) -> Any:
            return builder.bitcast(at(which, *index), vector.as_pointer())

        def spread(number: Any) -> Any:
            one = builder.insert_element(vector(None), number, cgutils.int32_t(0))
            return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, lanes)(None))

        for offset in range(0, COLUMNS, lanes):
            j = builder.add(left, left.type(offset))
            homes = [vector_at(2, i, j) for i in rows]
            held = [cgutils.alloca_once_value(builder, builder.load(p, align=8)) for p in homes]
            with cgutils.for_range(builder, arguments[4]) as loop:
                column = builder.load(vector_at(1, loop.index, j), align=8)
                for i, total in zip(rows, held, strict=True):
                    d = builder.fsub(spread(builder.load(at(0, i, loop.index))), column)
                    old = builder.load(total)
                    new = _take(builder, metric.literal_value, old, d)
                    if gaps.literal_value:
                        new = builder.select(builder.fcmp_ordered("ord", d, d), new, old)
                    builder.store(new, total)
            for home, total in zip(homes, held, strict=True):
                builder.store(builder.load(total), home, align=8)

    return types.void(a, b, totals, corner, length, metric, gaps), generate


def _take(builder: Any, metric: int, total: Any, d: Any) -> Any:
    """The running totals after one more difference. MAX passes over NaN unaided."""
    if metric == RMSE:
        return builder.fadd(total, builder.fmul(d, d, flags=["contract"]), flags=["contract"])
    if metric == BIAS:
        return builder.fadd(total, d)
    if metric == COUNT:
        return builder.fadd(total, d.type([1.0] * d.type.count))
    name, kind = f"llvm.fabs.v{d.type.count}f64", ir.FunctionType(d.type, [d.type])
    size = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [d])
    if metric == MAE:
        return builder.fadd(total, size)
    return builder.select(builder.fcmp_ordered(">", size, total), size, total)
