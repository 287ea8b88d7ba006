"""When two values count as within epsilon of each other.

A gap of epsilon is connected, also as people type it: 0.4 - 0.3 exceeds 0.1 in floating point.
So ``lower <= upper`` are linked when, in float64,

    upper - rounding * abs(upper) <= reach(lower, epsilon, rounding)

The allowance follows the size of the two values alone, so an outlier does not blur the rest.
"""

import math
import numbers
from typing import Any

import numpy as np

from gpu_trends.errors import InputError


def check_epsilon(epsilon: Any) -> float:
    """`epsilon` as a float, if it is a usable granularity."""
    if getattr(epsilon, "ndim", None) == 0:
        epsilon = epsilon.item()
    if not isinstance(epsilon, numbers.Real) or not 0 <= float(epsilon) < math.inf:
        raise InputError(
            f"epsilon must be a finite number, zero or more, not {epsilon!r}. It is the widest "
            "gap between neighbours, in the data's units."
        )
    return float(epsilon)


def rounding(dtype: np.dtype) -> float:
    """The relative error allowed for in each value of this dtype. It is a power of two."""
    if dtype.kind == "f" and dtype.itemsize <= 4:
        return float(np.finfo(dtype).eps)
    # The comparison itself is made in float64, so this also covers its own arithmetic.
    return 4 * float(np.finfo(np.float64).eps)


def reach(lower: Any, epsilon: float, rounding: float) -> Any:
    """How high a float64 value, or each of an array, links upward."""
    return lower + rounding * abs(lower) + epsilon * (1 + 2 * rounding)


def linked(lower: Any, upper: Any, epsilon: float, rounding: float) -> Any:
    """Whether float64 values ``lower <= upper`` are within epsilon."""
    return upper - rounding * abs(upper) <= reach(lower, epsilon, rounding)
