"""Where everything is, in pixels from the top left corner, and what is under a point."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

Side = Literal["row", "column"]
SIDES: tuple[Side, Side] = ("column", "row")  # in the order of x and y

LARGEST = (168, 104)
KEY = 52  # the height of the strip for the legend
FONT = 12
LETTER = 0.62  # the width of a letter, as a share of the font's size
PAD = 5
_LOWEST, _NARROWEST = 150, 390  # the detail graph and the key of a small figure


class Medium(NamedTuple):
    """How small things may get, and how wide its font sets a name, in ems."""

    cell: tuple[int, int]  # with its gap
    detail: tuple[int, int]
    font: int
    width: Callable[[str], float]


ON_PAPER = Medium((16, 11), (330, 190), 10, lambda name: LETTER * len(name))


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def holds(self, x: float, y: float) -> bool:
        return self.left <= x < self.right and self.top <= y < self.bottom


class Unfolded(NamedTuple):
    side: Side
    series: int


class Hit(NamedTuple):
    """What is under a point. A part that belongs to one series has only its row or its column."""

    part: Literal["cell", "sparkline", "name", "detail", "diagonal"]
    row: int | None = None
    column: int | None = None


@dataclass(frozen=True)
class Layout:
    """The geometry of a matrix of `n` series, which are numbered in the order shown."""

    n: int
    square: bool
    unfolded: Unfolded | None
    body: Box
    sparklines: Box  # of no height when the matrix is a heatmap of distances
    column_names: Box
    row_names: Box
    detail: Box
    font: float
    upright: bool  # whether the columns are wide enough for level names
    key_width: int = 560

    @property
    def size(self) -> tuple[int, int]:
        right = max(self.row_names.right, self.detail.right, self.key_width)
        return round(right), round(max(self.body.bottom, self.detail.bottom) + PAD)

    @property
    def pitch(self) -> tuple[float, float]:
        """From one cell to the next, across and down."""
        return self.body.width / self.n, self.body.height / self.n

    @property
    def gap(self) -> int:
        """The space to the right of and below each cell."""
        return 0 if not self.sparklines.height else int(np.clip(self.pitch[1] // 9, 1, 4))

    def shown(self) -> np.ndarray:
        """Booleans (row, column): which places hold a cell. Each shows its row minus its column."""
        rows, columns = np.ogrid[: self.n, : self.n]
        if self.square:
            return rows != columns
        # The other arm of the series' L moves across the diagonal, which flips its signs.
        line = self.unfolded_line()
        return ((rows < columns) | line) & ~line.T

    def unfolded_line(self) -> np.ndarray:
        """Booleans (row, column): the row or column that is unfolded, if any."""
        line = np.zeros((self.n, self.n), bool)
        if self.unfolded:
            (line if self.unfolded.side == "row" else line.T)[self.unfolded.series] = True
        return line

    def cell(self, row: int, column: int) -> Box:
        across, down = self.pitch
        left, top = self.body.left + column * across, self.body.top + row * down
        return Box(left, top, across - self.gap, down - self.gap)

    def sparkline(self, column: int) -> Box:
        return self.cell(0, column)._replace(top=self.sparklines.top, height=self.sparklines.height)

    def name(self, side: Side, series: int) -> Box:
        cell = self.cell(series, series)
        if side == "row":
            return self.row_names._replace(top=cell.top, height=cell.height)
        return self.column_names._replace(left=cell.left, width=cell.width)

    def at(self, x: float, y: float) -> Hit | None:
        across, down = self.pitch
        row, column = int((y - self.body.top) // down), int((x - self.body.left) // across)
        if self.body.holds(x, y) and self.shown()[row, column]:
            return Hit("cell", row, column)
        for box, hit in (
            (self.detail, Hit("detail")),
            (self.sparklines, Hit("sparkline", column=column)),
            (self.column_names, Hit("name", column=column)),
            (self.row_names, Hit("name", row=row)),
        ):
            if box.holds(x, y):
                return hit
        return Hit("diagonal", row, row) if self.body.holds(x, y) and row == column else None


def arrange(
    names: Sequence[str],
    size: tuple[int, int],
    *,
    cells: bool = True,
    square: bool = False,
    unfolded: Unfolded | None = None,
    medium: Medium = ON_PAPER,
) -> Layout:
    """Fit a matrix into `size`, with `cells` if they are wanted and would be readable.

    The detail graph goes below the matrix, beyond `size`, if the corner has no room for it.
    """
    n, ems = len(names), max(map(medium.width, names))
    font = float(np.clip(0.9 * (size[1] - 190) / (n + 1), medium.font, FONT))
    text = round(ems * font) + 2 * PAD
    across = min((size[0] - text - PAD) // n, LARGEST[0])
    upright = cells and across >= text
    header = Box(PAD, KEY, 0, FONT + 2 * PAD if upright else text)
    down = min(int(size[1] - header.bottom - 4 * PAD) // (n + 1), LARGEST[1], across)
    if not cells:
        height = min(size[1] - header.bottom - PAD, 60 * n)
        strip, body = 0, Box(PAD, header.bottom, min(size[0] - text - PAD, 1.4 * height), height)
    elif across >= medium.cell[0] and down >= medium.cell[1]:
        strip, font = max(down, 20), min(font, max(down, medium.font))
        body = Box(PAD, header.bottom + strip + PAD, across * n, down * n)
    else:
        return arrange(names, size, cells=False, square=square, unfolded=unfolded, medium=medium)
    corner = None if square else _free_corner(body, n, unfolded, medium.detail)
    return Layout(
        n,
        square,
        unfolded,
        body,
        sparklines=Box(PAD, header.bottom, body.width, strip),
        column_names=header._replace(width=body.width),
        row_names=Box(body.right, body.top, text, body.height),
        detail=corner or Box(PAD, body.bottom + PAD, max(body.width + text, 560), 240),
        font=font,
        upright=upright,
    )


def arrange_within(names: Sequence[str], size: tuple[int, int], **options: Any) -> Layout:
    """As `arrange`, but a detail graph that goes below the matrix takes its room from it."""
    layout = arrange(names, size, **options)
    if layout.detail.top < layout.body.bottom:
        return replace(layout, key_width=_NARROWEST)
    layout = arrange(names, (size[0], max(size[1] - _LOWEST, 200)), **options)
    top = layout.body.bottom + PAD
    height = np.clip(size[1] - top - 2 * PAD, _LOWEST - 3 * PAD, 300)
    return replace(layout, detail=Box(PAD, top, size[0] - 3 * PAD, height), key_width=_NARROWEST)


def _free_corner(
    body: Box, n: int, unfolded: Unfolded | None, least: tuple[int, int]
) -> Box | None:
    """The largest box under the diagonal that the unfolded cells do not cross."""
    across, down = body.width / n, body.height / n
    boxes = []
    for m in range(1, n + 1):  # columns before m and rows from m - 1 on are empty
        left, bottom = 0, n
        if unfolded and unfolded.side == "column" and unfolded.series < m:
            left = unfolded.series + 1
        if unfolded and unfolded.side == "row" and unfolded.series >= m - 1:
            bottom = unfolded.series
        corner = body.left + left * across, body.top + (m - 1) * down
        boxes.append(Box(*corner, (m - left) * across, (bottom - m + 1) * down))
    roomy = [box for box in boxes if box.width >= least[0] and box.height >= least[1]]
    return max(roomy, key=lambda box: box.width * box.height, default=None)
