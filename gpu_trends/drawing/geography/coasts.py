"""Thin the coasts to what a map can show. Lines are rows of (x, y), with NaN after each."""

import numpy as np


def thinned(points: np.ndarray, step: float) -> np.ndarray:
    """Lines without the details and the islands that are smaller than about a `step`."""
    if not len(points):
        return points
    squares = np.floor(points / step)
    gap = np.isnan(squares[:, 0])
    moved = np.append(True, (squares[1:] != squares[:-1]).any(axis=1))
    firsts = np.flatnonzero(np.append(True, gap[:-1]))
    sizes = np.fmax.reduceat(points, firsts) - np.fmin.reduceat(points, firsts)
    large = np.repeat(sizes.max(axis=1) > 1.5 * step, np.diff(firsts, append=len(points)))
    return points[large & (moved | np.append(gap[1:], True))]
