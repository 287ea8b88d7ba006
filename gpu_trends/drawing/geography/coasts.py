"""Natural Earth's 1:10m coasts and its largest lakes (naturalearthdata.com, public domain).

docs/make_coasts.py makes the file. Lines here are rows of (x, y), with a row of NaN after each.
"""

from functools import cache
from importlib.resources import files

import numpy as np

UNIT = 0.005  # degrees, of the file's whole numbers


@cache
def lines() -> np.ndarray:
    """In degrees of longitude and latitude."""
    with files(__package__).joinpath("coasts.npz").open("rb") as file, np.load(file) as stored:
        moves = np.split(stored["moves"], np.cumsum(stored["counts"])[:-1])
        parts = zip(stored["firsts"], moves, strict=True)
    return UNIT * np.vstack([np.vstack([*part, [np.nan] * 2]).cumsum(axis=0) for part in parts])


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
