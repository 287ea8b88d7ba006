"""Series as lines on a grid of pixels."""

from typing import NamedTuple

import numpy as np

# What a series adds to a column of a normalised image. Whole numbers add up exactly in any
# order, and this one leaves room in int64 for two billion series.
UNIT = 2**32


class PixelGrid(NamedTuple):
    """Where samples fall on an image."""

    first: int  # the first sample that matters
    columns: np.ndarray  # of that sample and the next ones: host int64, ascending, maybe outside
    width: int
    height: int
    bottom: float  # the values at the image's edges
    top: float
