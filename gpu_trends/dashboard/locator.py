"""The small map beside a plot: a basemap's lines, over cells in the colours of their series."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import Image

from gpu_trends.dashboard.state import State
from gpu_trends.data.grid.grids import grid_of
from gpu_trends.drawing.axes import Axis
from gpu_trends.drawing.frames import WITHOUT_AXES, Extent, Frame, Size
from gpu_trends.drawing.geography.basemap import Basemap

_ROOM = 276, 240  # pixels
_OTHERS, _MEMBERS = (208, 213, 220, 255), (66, 160, 220, 255)


@dataclass(frozen=True, eq=False)
class Locator:
    """A *patch* is the pixels that show one cell. It also stands for smaller cells beneath it."""

    patches: np.ndarray  # of each series, or `count` if it has no place
    pixels: np.ndarray  # the patch at each, from the top down, or `count`
    count: int
    lines: str  # the address of an image of the coasts and the graticule

    @classmethod
    def of(cls, data: xr.DataArray) -> "Locator | None":
        """Return None unless the series have latitudes and longitudes, in more than one place."""
        if (grid := grid_of(data)) is None:
            return None
        _, first, cell_of = np.unique(grid.index, return_index=True, return_inverse=True)
        if (np.isfinite(grid.lon) & (abs(grid.lat) <= 90))[first].sum() < 2:
            return None
        basemap = Basemap(data["series"][first], live=True)
        size = basemap.size_in(_ROOM)
        seen = basemap.home(size)
        lookup, shown_as = basemap.complete_lookup(seen, size)
        shown = np.unique(lookup[lookup >= 0])
        patch = np.full(first.size + 2, shown.size)  # the last two are for negative numbers
        patch[shown] = np.arange(shown.size)
        return cls(
            patch[shown_as][cell_of], patch[lookup[::-1]], shown.size, _lines(basemap, seen, size)
        )

    def shade(self, rows: np.ndarray | None) -> str:
        """Colour patches with any of `rows` blue, and the more so the greater their share."""
        everyone = np.bincount(self.patches, minlength=self.count + 1)[:-1]
        own = self.patches[[] if rows is None else rows]
        share = np.bincount(own, minlength=self.count + 1)[:-1] / everyone
        weight = np.where(share > 0, 0.35 + 0.65 * share / (share.max() or 1), 0)[:, None]
        return self._painted((1 - weight) * _OTHERS + weight * _MEMBERS)

    def paint(
        self, rows: np.ndarray, codes: np.ndarray, colors: list[str], rest: str = "none"
    ) -> str:
        """Give each patch the one of `colors` that the `codes` of most of its `rows` give.

        A patch with none of the rows gets the colour `rest`.
        """
        n = len(colors)
        votes = np.bincount(self.patches[rows] * n + codes, minlength=(self.count + 1) * n)
        votes = votes.reshape(-1, n)[:-1]
        table = 255 * to_rgba_array([*colors, rest])
        return self._painted(table[np.where(votes.any(axis=1), votes.argmax(axis=1), n)])

    def _painted(self, colors: np.ndarray) -> str:
        table = np.vstack([colors, np.zeros(4)]).round().astype(np.uint8)
        return _address(table.take(self.pixels, axis=0))


def locating(state: State) -> Callable[[], Locator | None]:
    """Return the job that makes the small map, once for all visitors, windows and recipes."""
    name, make = f"locator {state.recipe.variable}", partial(Locator.of, state.data)
    return partial(state.library.shared, name, None, make)


def _lines(basemap: Basemap, seen: Extent, size: Size) -> str:
    figure = Figure((size[0] / 96, size[1] / 96), 192, facecolor="none")
    figure.set_layout_engine("none")
    frame = Frame(basemap.lines(seen, size), seen, Axis(""), Axis(""), size)
    frame.fitted(WITHOUT_AXES).draw(figure.add_axes((0, 0, 1, 1)))
    (canvas := FigureCanvasAgg(figure)).draw()
    return _address(np.asarray(canvas.buffer_rgba()))


def _address(channels: np.ndarray) -> str:
    Image.fromarray(channels).save(file := io.BytesIO(), "png", compress_level=1)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
