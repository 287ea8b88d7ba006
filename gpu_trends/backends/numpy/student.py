"""Quantiles of Student's t distribution, for many degrees of freedom at once.

SciPy takes 0.6 s for a million, which is over twice what the Map tab takes to fit and draw them.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import cheb2poly
from scipy import special

_FREEDOMS = 0, 0.25, 1, 3, np.inf
_BLOCK = 2**15  # values, which stay in the cache


def t_quantiles(freedom: np.ndarray, share: float, distinct: bool) -> np.ndarray:
    """Return what `stdtrit` does, each call of which costs more than a fit."""
    if not distinct:
        which, sizes = pd.factorize(freedom, use_na_sentinel=False)
        return np.asarray(special.stdtrit(sizes, share)[which])
    found = np.full(freedom.shape, np.nan)
    for first in range(0, freedom.size, _BLOCK):
        some, out = freedom[first : first + _BLOCK], found[first : first + _BLOCK]
        for low, high in pairwise(_FREEDOMS):
            if (rows := np.flatnonzero((low < some) & (some <= high))).size:
                out[rows] = _t_function(low, high, share)(some[rows])
    return found


@lru_cache
def _t_function(low: float, high: float, share: float) -> Callable[[np.ndarray], np.ndarray]:
    """A t quantile, for degrees of freedom from `low` to `high`.

    Its logarithm is so smooth in 1 / freedom that a few terms give all its digits. If they do
    not, this is SciPy's function.
    """

    def exact(freedom: np.ndarray) -> np.ndarray:
        return np.asarray(special.stdtrit(freedom, share))

    if not low:
        return exact
    with np.errstate(invalid="ignore"):  # quantiles overflow for a tiny share
        curve = Chebyshev.interpolate(lambda u: np.log(-exact(1 / u)), 24, (1 / high, 1 / low))
    noise = 1e-14 * max(abs(curve.coef[0]), 1)
    if not np.abs(curve.coef[-2:]).max() < noise:
        return exact
    (shift, scale), powers = curve.mapparms(), cheb2poly(curve.trim(noise).coef)

    def quick(freedom: np.ndarray) -> np.ndarray:
        x, total = scale / freedom + shift, np.zeros_like(freedom)
        for power in powers[::-1]:  # in place, which NumPy's own polynomials are not
            total *= x
            total += power
        return np.asarray(-np.exp(total))

    return quick
