"""The two-sided tail of Student's t, for one test or for many side by side.

It is the incomplete beta function I(x; a, 1/2), where a is half the freedom, x is
freedom / (freedom + t**2), and y is 1 - x. Both ways take the same steps, and give the same bits.
"""

import math
from typing import Any

import numpy as np
from numba.extending import overload

from gpu_trends.backends.interface import Array
from gpu_trends.backends.numba.jit import inlined, kernel
from gpu_trends.backends.numpy import summaries

_LANES = 32
_MOST_STEPS = 200
# The last two numerators and denominators of a continued fraction, as top, bottom, top, bottom.
_Fraction = tuple[float, float, float, float]
_Pair = tuple[float, float]


@overload(summaries.two_sided_p, jit_options={"error_model": "numpy"}, strict=False)
def _two_sided_p(t_squared: Any, freedom: Any) -> Any:
    def tail(t_squared: float, freedom: float) -> float:
        a, x, y = _arguments(t_squared, freedom)
        term, total, fraction = 1.0, 1.0, (0.0, 1.0, 1.0, 1.0)
        for m in range(_MOST_STEPS):
            if y and _is_growing(term, total):
                term, total = _next_term(term, total, a, y, m)
            elif x and _is_moving(fraction):
                fraction = _next_fraction(fraction, a, x, m)
            else:
                break
        scale, exponent = _factors(t_squared, freedom, total, fraction[2] / fraction[3])
        return _tail(t_squared, freedom, scale, exponent)

    return tail


@kernel
def two_sided_ps(t_squared: Array, freedom: Array) -> None:
    """Replace each t**2 by its p. A step of many tests is a vector, and no branch is guessed."""
    s = np.zeros((11, _LANES))  # a, x, y, the series' term and total, the fraction, the inputs
    for first in range(0, t_squared.size, _LANES):
        count = min(t_squared.size - first, _LANES)
        for i in range(count):
            s[9, i], s[10, i] = t_squared[first + i], freedom[first + i]
        for i in range(_LANES):
            s[0, i], s[1, i], s[2, i] = _arguments(s[9, i], s[10, i])
            s[3, i], s[4, i], s[5, i], s[6, i], s[7, i], s[8, i] = 1.0, 1.0, 0.0, 1.0, 1.0, 1.0
        for m in range(_MOST_STEPS):
            busy = 0
            for i in range(_LANES):
                term, total = s[3, i], s[4, i]
                goes, after = _is_growing(term, total), _next_term(term, total, s[0, i], s[2, i], m)
                s[3, i], s[4, i] = after if goes else (term, total)
                busy += goes
            if not busy:
                break
        for m in range(_MOST_STEPS):
            busy = 0
            for i in range(_LANES):
                now = s[5, i], s[6, i], s[7, i], s[8, i]
                goes, then = _is_moving(now), _next_fraction(now, s[0, i], s[1, i], m)
                s[5, i], s[6, i], s[7, i], s[8, i] = then if goes else now
                busy += goes
            if not busy:
                break
        for i in range(_LANES):
            s[0, i], s[1, i] = _factors(s[9, i], s[10, i], s[4, i], s[7, i] / s[8, i])
        for i in range(count):
            t_squared[first + i] = _tail(s[9, i], s[10, i], s[0, i], s[1, i])


@inlined
def _arguments(t_squared: float, freedom: float) -> tuple[float, float, float]:
    """a, x for the fraction and y for the series. The one that is not needed is zero."""
    if not (freedom > 0 and 0 <= t_squared < np.inf):
        return 1.0, 0.0, 0.0
    a, x, y = freedom / 2, freedom / (freedom + t_squared), t_squared / (freedom + t_squared)
    return (a, 0.0, y) if _suits_series(a, y) else (a, x, 0.0)


@inlined
def _suits_series(a: float, y: float) -> bool:
    """It is quicker than the fraction until 1 - p would cost more than three digits."""
    return (y < 0.5) & (a * y < 5)


@inlined
def _factors(t_squared: float, freedom: float, series: float, fraction: float) -> _Pair:
    """What multiplies x**a, and a term of its logarithm. The series gives p - 1, and so under 0."""
    a, y = freedom / 2, t_squared / (freedom + t_squared)
    scale, exponent = _gamma_ratio(a)
    scale *= math.sqrt(y / math.pi)
    return scale * (-2 * series if _suits_series(a, y) else fraction / a), exponent


@inlined
def _tail(t_squared: float, freedom: float, scale: float, exponent: float) -> float:
    if not (freedom > 0 and t_squared >= 0):
        return np.nan
    if t_squared == np.inf:
        return 0.0
    return (scale <= 0) + scale * math.exp(exponent - freedom / 2 * math.log1p(t_squared / freedom))


@inlined
def _gamma_ratio(a: float) -> _Pair:
    """Gamma(a + 1/2) / Gamma(a) is the first times e to the second.

    That is Stirling's series, since a difference of log-gammas would cancel.
    """
    top = bottom = 1.0
    if a < 16:
        for _ in range(16):  # always as many, so that they are vectors
            top, bottom, a = top * a, bottom * (a + 0.5), a + 1
    u = 1 / (a * a)
    series = (-1 / 8 + u * (1 / 192 + u * (-1 / 640 + u * (17 / 14336 - u * 31 / 18432)))) / a
    return math.sqrt(a) * top / bottom, series


@inlined
def _next_term(term: float, total: float, a: float, y: float, m: int) -> _Pair:
    """Of the hypergeometric series F(a + 1/2, 1; 3/2; y), whose terms are all positive."""
    term *= (a + (m + 0.5)) * y * (1 / (m + 1.5))
    return term, total + term


@inlined
def _is_growing(term: float, total: float) -> bool:
    return term > 1e-17 * total


@inlined
def _next_fraction(now: _Fraction, a: float, x: float, m: int) -> _Fraction:
    """Two steps of the forward recurrence of DLMF 8.17.22."""
    odd = -(a + m) * (a + m + 0.5) * x / ((a + 2 * m) * (a + 2 * m + 1))
    even = -(m + 1) * (m + 0.5) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
    top, bottom = now[2] + odd * now[0], now[3] + odd * now[1]
    return top, bottom, top + even * now[2], bottom + even * now[3]


@inlined
def _is_moving(now: _Fraction) -> bool:
    return abs(now[2] * now[1] - now[0] * now[3]) > 1e-15 * abs(now[2] * now[1])
