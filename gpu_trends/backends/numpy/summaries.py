"""Summaries of runs of samples, which merge without ever subtracting one run from another.

A difference of prefix sums inherits the rounding of everything before the interval. A merge of
summaries sees only samples inside it, so no value elsewhere in the series can cost a digit.
Merging is associative, which is all that a parallel scan needs, and all zeros is the empty run.

The arithmetic has no branches, so that NumPy runs it on arrays and Numba compiles the very same
functions for scalars. After editing it, touch the Numba kernels' files to renew their cache.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gpu_trends.backends.interface import Array
from gpu_trends.catalog import Catalog

# The same numbers as `Statistic` in kernels/summaries.cuh.
MEAN, SUM, COUNT, STD, VAR, MIN, MAX, CHANGE, GROWTH, SLOPE, SLOPE_P, SLOPE_P_AR1 = range(12)

# The square of a few units in the last place: a sum of squares this much smaller than its
# companion is rounding.
NOISE = 2.0**-96


def where(condition: Array, yes: Array, no: Array) -> Array:
    return np.where(condition, yes, no)


def two_sided_p(t_squared: Array, freedom: Array) -> Array:
    """The two-sided tail of Student's t. NaN unless `freedom` is positive."""
    return 2 * special.stdtr(freedom, -np.sqrt(t_squared))


def ratio(top: Array, bottom: Array) -> Array:
    """A quotient whose `bottom` is zero only for an empty run, which must stay all zeros."""
    return top / where(bottom > 0, bottom, 1.0)


class Total(NamedTuple):
    size: Array  # how many samples are present; the first member of every summary
    weight: Array
    total: Array


def total_of(t: Array, x: Array, w: Array) -> Total:
    return Total(where(w > 0, 1.0, 0.0), w, w * x)


def merge_totals(a: Total, b: Total) -> Total:
    return Total(a.size + b.size, a.weight + b.weight, a.total + b.total)


def read_total(s: Total, statistic: int) -> Array:
    return where(statistic == MEAN, s.total / s.weight, where(statistic == SUM, s.total, s.size))


class Extremes(NamedTuple):
    size: Array
    low: Array
    high: Array
    first: Array
    last: Array


def extremes_of(t: Array, x: Array, w: Array) -> Extremes:
    return Extremes(where(w > 0, 1.0, 0.0), x, x, x, x)


def merge_extremes(a: Extremes, b: Extremes) -> Extremes:
    no_a, no_b = a.size == 0, b.size == 0
    return Extremes(
        a.size + b.size,
        where(no_b, a.low, where(no_a | (b.low < a.low), b.low, a.low)),
        where(no_b, a.high, where(no_a | (b.high > a.high), b.high, a.high)),
        where(no_a, b.first, a.first),
        where(no_b, a.last, b.last),
    )


def read_extremes(s: Extremes, statistic: int) -> Array:
    if statistic == GROWTH:
        return where(s.first == 0, np.nan, s.last / s.first)
    return where(statistic == MIN, s.low, where(statistic == MAX, s.high, s.last - s.first))


class Spread(NamedTuple):
    """Chan, Golub and LeVeque's moments, with the mean held as an offset from one of the samples.

    The offset keeps the digits that a mean near 288 K, or near the year 2000, would round away.
    """

    size: Array
    weight: Array
    origin: Array
    offset: Array
    squares: Array  # about the mean


def spread_of(t: Array, x: Array, w: Array) -> Spread:
    return Spread(where(w > 0, 1.0, 0.0), w, x, 0 * w, 0 * w)


def merge_spreads(a: Spread, b: Spread) -> Spread:
    # The heavier run lends its origin, so that a faint outlier never becomes one.
    keep_a, weight = a.weight >= b.weight, a.weight + b.weight
    share = ratio(where(keep_a, b.weight, a.weight), weight)
    pull = share * where(keep_a, a.weight, b.weight)
    dx = (b.origin - a.origin) + (b.offset - a.offset)
    return Spread(
        a.size + b.size,
        weight,
        where(keep_a, a.origin, b.origin),
        where(keep_a, a.offset + share * dx, b.offset - share * dx),
        a.squares + b.squares + pull * dx * dx,
    )


def read_spread(s: Spread, statistic: int) -> Array:
    variance = s.squares / s.weight
    return np.sqrt(variance) if statistic == STD else variance


class LineFit(NamedTuple):
    """A least-squares line. Residuals are summed, not found by subtraction, so tight fits hold."""

    size: Array
    weight: Array
    t_origin: Array
    t_offset: Array
    x_origin: Array
    x_offset: Array
    t_squares: Array
    slope: Array
    misfit: Array  # the sum of squared residuals


def line_of(t: Array, x: Array, w: Array) -> LineFit:
    zero = 0 * w
    return LineFit(where(w > 0, 1.0, 0.0), w, t, zero, x, zero, zero, zero, zero)


def pool_slopes(a: Array, b: Array, weight: Array, dt: Array, dx: Array) -> Array:
    """Join two (t_squares, slope, misfit) and a step (dt, dx) of some `weight` between them."""
    t_squares = a[0] + b[0] + weight * dt * dt
    slope = ratio(a[0] * a[1] + b[0] * b[1] + weight * dt * dx, t_squares)
    off_a, off_b, off_step = a[1] - slope, b[1] - slope, dx - slope * dt
    disagreement = a[0] * off_a * off_a + b[0] * off_b * off_b + weight * off_step * off_step
    return t_squares, slope, a[2] + b[2] + disagreement


def merge_lines(a: Any, b: Any) -> LineFit:
    keep_a, weight = a.weight >= b.weight, a.weight + b.weight
    share = ratio(where(keep_a, b.weight, a.weight), weight)
    pull = share * where(keep_a, a.weight, b.weight)
    dt = (b.t_origin - a.t_origin) + (b.t_offset - a.t_offset)
    dx = (b.x_origin - a.x_origin) + (b.x_offset - a.x_offset)
    t_squares, slope, misfit = pool_slopes(
        (a.t_squares, a.slope, a.misfit), (b.t_squares, b.slope, b.misfit), pull, dt, dx
    )
    return LineFit(
        a.size + b.size,
        weight,
        where(keep_a, a.t_origin, b.t_origin),
        where(keep_a, a.t_offset + share * dt, b.t_offset - share * dt),
        where(keep_a, a.x_origin, b.x_origin),
        where(keep_a, a.x_offset + share * dx, b.x_offset - share * dx),
        t_squares,
        slope,
        misfit,
    )


def read_line(s: LineFit, statistic: int) -> Array:
    explained = s.slope * s.slope * s.t_squares
    if statistic == SLOPE_P:
        return two_sided_p(explained * (s.size - 2) / s.misfit, s.size - 2)
    # Symmetric data has no slope, and must not be given a sign by rounding.
    return where(s.size < 2, np.nan, where(explained <= NOISE * s.misfit, 0.0, s.slope))


class Serial(NamedTuple):
    """A `LineFit`, its end samples, and a line through the origin fitted to the steps (dt, dx)."""

    size: Array
    weight: Array
    t_origin: Array
    t_offset: Array
    x_origin: Array
    x_offset: Array
    t_squares: Array
    slope: Array
    misfit: Array
    step_squares: Array
    step_slope: Array
    step_misfit: Array
    t_first: Array
    x_first: Array
    t_last: Array
    x_last: Array


def serial_of(t: Array, x: Array, w: Array) -> Serial:
    zero = 0 * w
    members = line_of(t, x, w)[:] + (zero, zero, zero, t, x, t, x)  # noqa: RUF005
    return Serial(*members)


def merge_serials(a: Serial, b: Serial) -> Serial:
    no_a, no_b = a.size == 0, b.size == 0
    steps = pool_slopes(
        (a.step_squares, a.step_slope, a.step_misfit),
        (b.step_squares, b.step_slope, b.step_misfit),
        where(no_a | no_b, 0.0, 1.0),
        b.t_first - a.t_last,
        b.x_first - a.x_last,
    )
    ends = (
        where(no_a, b.t_first, a.t_first),
        where(no_a, b.x_first, a.x_first),
        where(no_b, a.t_last, b.t_last),
        where(no_b, a.x_last, b.x_last),
    )
    return Serial(*(merge_lines(a, b)[:] + steps + ends))


def read_serial(s: Serial, statistic: int) -> Array:
    first = (s.x_first - s.x_origin - s.x_offset) - s.slope * (s.t_first - s.t_origin - s.t_offset)
    last = (s.x_last - s.x_origin - s.x_offset) - s.slope * (s.t_last - s.t_origin - s.t_offset)
    # The sum of (e[k+1] - e[k])**2, which with the end residuals gives the sum of e[k] * e[k+1].
    roughness = s.step_misfit + s.step_squares * (s.step_slope - s.slope) ** 2
    explained = s.slope * s.slope * s.t_squares
    r = 1 - (roughness + first * first + last * last) / (2 * s.misfit)
    r = where((r > 0) & (s.misfit > NOISE * explained), r, 0.0)
    freedom = s.size * (1 - r) / (1 + r) - 2
    return two_sided_p(explained * freedom / s.misfit, freedom)


class Family(NamedTuple):
    """A kind of summary, and the functions on it.

    `of` summarises one sample (a missing one is x = w = 0), `merge` joins the summaries of two
    neighbouring runs, and `read` gives a statistic's value.
    """

    name: str  # as `Family` in kernels/summaries.cuh has it
    summary: Any
    of: Callable[..., Any]
    merge: Callable[..., Any]
    read: Callable[..., Any]


TOTAL = Family("total", Total, total_of, merge_totals, read_total)
EXTREMES = Family("extremes", Extremes, extremes_of, merge_extremes, read_extremes)
SPREAD = Family("spread", Spread, spread_of, merge_spreads, read_spread)
LINE = Family("line", LineFit, line_of, merge_lines, read_line)
SERIAL = Family("serial", Serial, serial_of, merge_serials, read_serial)

# For each indexed statistic of the catalog, the summary that holds it and its code for reading it.
RECIPES = Catalog(
    "indexed statistic",
    {
        "mean": (TOTAL, MEAN),
        "sum": (TOTAL, SUM),
        "count": (TOTAL, COUNT),
        "std": (SPREAD, STD),
        "var": (SPREAD, VAR),
        "min": (EXTREMES, MIN),
        "max": (EXTREMES, MAX),
        "change": (EXTREMES, CHANGE),
        "growth": (EXTREMES, GROWTH),
        "slope": (LINE, SLOPE),
        "slope_p": (LINE, SLOPE_P),
        "slope_p_ar1": (SERIAL, SLOPE_P_AR1),
    },
)


def enough(size: Array, span: Array, statistic: int, min_length: float, coverage: float) -> Array:
    """Whether an interval of `span` samples, `size` of them present, has a value."""
    # A count of zero is an answer; the slack lets 7 of 100 meet a coverage of 0.07.
    return (where(statistic == COUNT, span, size) >= min_length) & (size >= coverage * span - 1e-7)


def kendall_z(score: Array, size: Array, ties: Array) -> Array:
    """Mann-Kendall's z from S and the sum of g(g - 1)(2g + 5) over groups of g equal values."""
    variance = (size * (size - 1) * (2 * size + 5) - ties) / 18
    z = where(score == 0, 0.0, (score - np.sign(score)) / np.sqrt(variance))
    return where(size < 2, np.nan, z)
