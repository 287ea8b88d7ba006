"""The room that labels take, in pixels, and heights at which they do not cover each other."""

import numpy as np

LINE = 15.0


def width(text: str) -> float:
    """Return a width that is enough in Matplotlib's font and in a browser's."""
    return max(
        sum(9.0 if c.isupper() else 7.6 if c.isdigit() else 6.7 for c in row)
        for row in text.split("\n")
    )


def spread(wanted: np.ndarray, sizes: np.ndarray, height: float) -> np.ndarray:
    """Return the heights nearest to the rising `wanted` at which labels of these `sizes` fit."""
    from scipy.optimize import isotonic_regression  # slow to import

    if not len(wanted):
        return wanted
    steps = np.cumsum(sizes) - sizes / 2
    base = isotonic_regression(wanted - steps).x
    return np.clip(base, 0, height - sizes.sum()) + steps
