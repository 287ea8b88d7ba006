"""Series compared two at a time."""

from typing import NamedTuple

BANDS = 3  # the layers of a horizon cell

FULL = 254  # a pixel covered with one ink

BLANK = 255  # in both inks: a pixel column with no data


class Cell(NamedTuple):
    """What all cells of a matrix share."""

    style: str  # one of `catalog.CURVE_STYLES`
    width: int
    height: int
    low: float  # the value at the bottom edge; for every style but "dual" it is -high
    high: float  # the value at the top edge, above `low`
    pen: float  # the thickness of lines and the width of a window, in pixels
