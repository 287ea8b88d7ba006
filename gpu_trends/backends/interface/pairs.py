"""Series compared two at a time.

Series are the rows of (series, time) arrays from `arrays.put`, and `rows` and `columns` have one
dtype. NaN is missing, and nothing is infinite. Arithmetic is in float64 unless a function says
otherwise. Two values are *linked* if `tolerance.linked` says so, in float64.
"""

from typing import NamedTuple, Protocol

import numpy as np

from gpu_trends.backends.interface import Array

BANDS = 3  # the layers of a horizon cell

FULL = 254  # a pixel covered with one ink

BLANK = 255  # in both inks: a pixel column with no data

Limits = tuple[float, float]


class Cell(NamedTuple):
    """What all cells of a matrix share."""

    style: str  # one of `catalog.CURVE_STYLES`
    width: int
    height: int
    low: float  # the value at the bottom edge; for every style but "dual" it is -high
    high: float  # the value at the top edge, above `low`
    pen: float  # the thickness of lines and the width of a window, in pixels


class Pairs(Protocol):
    def differences(self, rows: Array, columns: Array) -> Array:
        """Row minus column, shaped (row, column, time), in the dtype of the input."""

    def distances(
        self, rows: Array, columns: Array, metric: str, rough: Limits | None = None
    ) -> Array:
        """Float64 (row, column): a metric over the times that both have, and NaN if there are none.

        `metric` is one of `catalog.METRICS`, which the public `distances` defines.

        No metric may be expanded into products of the series, which cancel when two are nearly
        alike. If `rows` *is* `columns`, the result is exactly symmetric (antisymmetric for
        ``bias``) and half of it may be copied. Either may hold a million series while the other
        holds a few.

        `rough` allows float32 arithmetic, within the error that the public `distances` states. It
        holds the least and the greatest of all values.
        """

    def components(self, values: Array, epsilon: float, rounding: float) -> Array:
        """Int32 (series, time): how many gaps lie below each value, and -1 if it is missing.

        A gap is two neighbours among the sorted values of one time that are not linked.
        """

    def adjacency(self, rows: Array, columns: Array, epsilon: float, rounding: float) -> Array:
        """Booleans (row, column, time): both have a value, and the two are linked."""

    def adjacent_share(self, values: Array, epsilon: float, rounding: float) -> Array:
        """Float64 (row, column): of the times that both have, the share when linked; else NaN."""

    def summarize(self, values: Array) -> Array:
        """Float64 (4, series): each one's mean, last, lowest and highest value, or else NaN.

        This function alone may be given infinite values: it is how they are found.
        """

    def group_sums(self, values: Array, labels: Array, n_groups: int) -> tuple[Array, Array]:
        """The float64 sum and the int64 count of each group's values, both shaped (group, time).

        `labels` is an int64 array on this back end with the group of each series, or -1 for none.
        """

    def draw_cells(self, values: Array, x: np.ndarray, pairs: np.ndarray, cell: Cell) -> Array:
        """Uint8 (pair, height, width, 2): how much of each ink is on each pixel, top row first.

        `x` (float64, increasing) places each sample in pixels from a cell's left edge, and may run
        past both edges. `pairs` (int64, shaped (pair, 2)) holds a row and a column of `values` for
        each cell. Both are on the host.

        A curve is straight between neighbouring samples that both have a value. Each pixel column
        sees it through a window about its own centre, `cell.pen` wide and at least one pixel, so no
        extreme is lost however many samples there are. What is off the scale stays at its edge.
        In ``dual`` the inks are the row and the column. In the other styles the curve
        is row minus column, and the inks are for positive and for negative:

        - ``line``: the range in the window, widened by the pen; both inks where it is exactly zero
        - ``area``: from zero to the highest and to the lowest value in the window
        - ``heatmap``: the mean in the window, as a share of `cell.high`
        - ``horizon``: the extreme furthest from zero (the positive in a tie), in `BANDS` layers

        Ink is rounded to 0..`FULL`. Back ends may differ by 1.
        """
