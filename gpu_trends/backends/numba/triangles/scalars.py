"""The reference back end's summaries, compiled for scalars that stay in registers.

A kernel takes the empty summary of a family as an argument, and is compiled once for each type.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import Rule, Samples
from gpu_trends.backends.numba import tails  # noqa: F401, which compiles `two_sided_p`
from gpu_trends.backends.numba.jit import INLINE, inlined
from gpu_trends.backends.numpy import summaries
from gpu_trends.backends.numpy.summaries import RECIPES, SLOPE, enough

_FAMILIES = {family.summary: family for family, _ in RECIPES.values()}
for _function in (
    *(step for each in _FAMILIES.values() for step in (each.of, each.merge, each.read)),
    summaries.ratio,
    summaries.pool_slopes,
    summaries.enough,
    summaries.kendall_z,
):
    inlined(_function)


def plain(samples: Samples) -> Samples:
    """`samples` in the one form that kernels are compiled for: float64, and empty for None."""
    return Samples(*(frozen(np.empty(0) if array is None else array) for array in samples))


def frozen(array: Array) -> np.ndarray:
    """A read-only float64 view, since Numba compiles anew for arrays that differ in that."""
    view = np.ascontiguousarray(array, np.float64).view()
    view.flags.writeable = False
    return view


def empty_summary(rule: Rule) -> Any:
    summary = RECIPES[rule.statistic][0].summary
    return summary(*[0.0] * len(summary._fields))


def limits(rule: Rule) -> tuple[int | None, float, float]:
    """A rule as the last three arguments of `enough`.

    The slope's code is None, so that it gets kernels of its own. In those that it would share with
    its t test, nothing is vectorised, and a triangle takes three times as long.
    """
    code = RECIPES[rule.statistic][1] if rule.statistic in RECIPES else -1
    return None if code == SLOPE else code, float(rule.min_length), float(rule.min_coverage)


def single(like: Any, t: float, x: float, w: float) -> Any:
    return _FAMILIES[type(like)].of(t, x, w)


def merge(a: Any, b: Any) -> Any:
    return _FAMILIES[type(a)].merge(a, b)


def read(summary: Any, statistic: int) -> Any:
    return _FAMILIES[type(summary)].read(summary, statistic)


@overload(single, jit_options=INLINE, strict=False)
def _single(like: Any, t: Any, x: Any, w: Any) -> Any:
    of = _FAMILIES[like.instance_class].of
    return lambda like, t, x, w: of(t, x, w)


@overload(merge, jit_options=INLINE, strict=False)
def _merge(a: Any, b: Any) -> Any:
    return _FAMILIES[a.instance_class].merge


@overload(read, jit_options=INLINE, strict=False)
def _read(summary: Any, statistic: Any) -> Any:
    return _FAMILIES[summary.instance_class].read


@overload(summaries.where, jit_options=INLINE, strict=False)
def _where(condition: Any, yes: Any, no: Any) -> Any:
    return lambda condition, yes, no: yes if condition else no


def _member_pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    array, at, stride, _ = arguments
    data = context.make_array(signature.args[0])(context, builder, array).data
    steps = (builder.mul(stride, stride.type(k)) for k in range(len(signature.args[3])))
    return [builder.gep(data, [builder.add(at, step)], inbounds=True) for step in steps]


@intrinsic
def load(typing: Any, array: Any, at: Any, stride: Any, like: Any) -> Any:
    """The summary whose k-th member is ``array.flat[at + k * stride]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _member_pointers(context, builder, signature, arguments)
        return context.make_tuple(builder, like, [builder.load(p) for p in pointers])

    return like(array, types.intp, types.intp, like), generate


@intrinsic
def store(typing: Any, array: Any, at: Any, stride: Any, summary: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for k, pointer in enumerate(_member_pointers(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[3], k), pointer)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, summary), generate


@intrinsic
def timed_as(typing: Any, summary: Any, other: Any) -> Any:
    """`summary`, with the members that only times and weights decide taken from `other`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        members = [
            builder.extract_value(arguments[name in ("size", "weight") or name[:2] == "t_"], k)
            for k, name in enumerate(summary.fields)
        ]
        return context.make_tuple(builder, summary, members)

    return summary(summary, summary), generate


@inlined
def leaf(empty: Any, samples: Samples, series: int, k: int, part: float) -> Any:
    """The summary of `part` of one sample."""
    at = np.uintp(k)
    x = samples.values[np.uintp(series), at]
    w = part * samples.weights[at] if samples.weights.size else part
    t = samples.times[at] if samples.times.size else 0.0
    return single(empty, t, x, w) if x == x and w > 0 else empty


@inlined
def _code(given: int | None) -> int:
    return SLOPE if given is None else given


@inlined
def value(summary: Any, span: float, rule: tuple[int | None, float, float]) -> float:
    code, min_length, coverage = _code(rule[0]), rule[1], rule[2]
    return read(summary, code) if enough(summary.size, span, code, min_length, coverage) else np.nan
