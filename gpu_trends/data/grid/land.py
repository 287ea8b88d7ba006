"""Natural Earth's 1:10m coasts and its largest lakes (naturalearthdata.com, public domain).

docs/make_coasts.py makes the file. Lines here are rows of (x, y), with a row of NaN after each.
"""

from functools import cache
from importlib.resources import files

import numpy as np

UNIT = 0.005  # degrees, of the file's whole numbers
LAND_STEP = 0.25  # degrees, of the mask of land


@cache
def coastlines() -> np.ndarray:
    """Return the coasts in degrees of longitude and latitude."""
    with files(__package__).joinpath("coasts.npz").open("rb") as file, np.load(file) as stored:
        moves = np.split(stored["moves"], np.cumsum(stored["counts"])[:-1])
        parts = zip(stored["firsts"], moves, strict=True)
    return UNIT * np.vstack([np.vstack([*part, [np.nan] * 2]).cumsum(axis=0) for part in parts])


def is_land(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Find the points on land, to within a quarter of a degree. A lake may count as either."""
    mask = _land()
    row = np.clip((90 - lat) // LAND_STEP, 0, len(mask) - 1).astype(int)
    return mask[row, ((lon + 180) // LAND_STEP).astype(int) % mask.shape[1]]


@cache
def _land() -> np.ndarray:
    """Land is where the way due south from the North Pole has crossed an odd number of coasts."""
    lines = np.split(coastlines(), np.flatnonzero(np.isnan(coastlines()[:-1, 0])) + 1)
    # Some lakes have only a part of their shore. Land is closed, or cut at the date line.
    whole = [
        each for each in lines if (each[0] == each[-2]).all() or abs(each[[0, -2], 0]).max() > 179
    ]
    points = (np.vstack(whole) * (1, -1) + (180, 90)) / LAND_STEP
    points[:, 0] -= 0.501  # meridians run near the pixels' middles, and through no vertex
    known = ~np.isnan(points[:-1, 0] + points[1:, 0])
    (x0, y0), (x1, y1) = points[:-1][known].T, points[1:][known].T
    crossings = np.zeros((round(180 / LAND_STEP) + 1, round(360 / LAND_STEP)), np.uint8)
    x = np.ceil(np.minimum(x0, x1))
    while (on := np.flatnonzero(x < np.maximum(x0, x1))).size:
        y = y0[on] + (y1 - y0)[on] * (x - x0)[on] / (x1 - x0)[on]
        np.add.at(crossings, (y.round().astype(int), x[on].astype(int)), 1)
        x += 1
    crossings[:, -1] = crossings[:, -2]  # where coasts stop just short of the date line
    return crossings.cumsum(axis=0)[:-1] % 2 == 1
