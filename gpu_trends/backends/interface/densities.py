"""Series as lines on a grid of pixels.

`values` is (series, time), as `arrays.put` returns it. A value that is not finite is missing.
`categories` is None, or a host array with a signed integer for each series; negative leaves it out.
Every result can be merged over chunks of series.
"""

from typing import NamedTuple, Protocol

import numpy as np

from gpu_trends.backends.interface import Array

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


class Densities(Protocol):
    def extent(self, values: Array, first: int, stop: int) -> tuple[float, float]:
        """The least and greatest of ``values[:, first:stop]``, not NaN; (inf, -inf) if none."""

    def density(
        self,
        values: Array,
        grid: PixelGrid,
        categories: np.ndarray | None,
        n_categories: int,
        normalize: bool,
        weights: np.ndarray | None,
    ) -> Array:
        """How many series cover each pixel: int64, shaped (n_categories, height, width).

        A sample's row is ``floor((value - bottom) * (height / (top - bottom)))`` in float64, except
        that no value up to `top` is above the last row. Rows outside the image are not clamped.
        Between successive samples (c0, r0) and (c1, r1), neither of them missing, the line's row in
        column c is ``r0 + floor((r1 - r0) * (c - c0) / (c1 - c0) + 0.5)``, again in float64.

        In each column a series covers one run of rows, the shortest that holds its samples there
        and the line that leaves the column, up to but without that line's row in the next column.
        It adds 1 to each pixel of the run. With `normalize` it adds ``floor(UNIT / length + 0.5)``,
        where the run's length includes any rows outside the image.

        `weights` is a host int64 for each series, about UNIT on average. A series then adds its
        weight, or with `normalize` ``floor(weight / length + 0.5)``.
        """

    def nearest(
        self,
        values: Array,
        first: int,
        x: np.ndarray,
        value: float,
        scale: float,
        categories: np.ndarray | None,
    ) -> tuple[int, float]:
        """The series whose line comes nearest to the origin, and the square of that distance.

        Sample ``first + k`` is the point ``(x[k], (values[:, first + k] - value) * scale)`` in
        float64, and `x` is an increasing host array. A sample between two missing ones is a point.
        Of equally near series the first wins, and with none at all the result is (-1, inf).
        """
