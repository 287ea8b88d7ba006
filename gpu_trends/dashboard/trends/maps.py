"""A small map of some series, which needs no tile server."""

import base64
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_rgba_array
from PIL import Image

from gpu_trends.data.select import find_coordinate
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.geography import coasts
from gpu_trends.drawing.geography.graticules import clipped

_MOST_CELLS = 240  # across, which is one to a pixel
_SCATTERED_CELLS = 40
_OTHERS, _MEMBERS = (208, 213, 220, 255), (66, 160, 220, 255)


@dataclass(frozen=True, eq=False)
class Map:
    cells: np.ndarray  # of each series, numbered from the top left; one past the last if unplaced
    shape: tuple[int, int]
    outline: dict[str, Any]  # what is the same for every selection

    @classmethod
    def of(cls, data: xr.DataArray) -> "Map | None":
        """None unless series have latitudes and longitudes, and lie in more than one place."""
        found = [data[n] for role in ("lat", "lon") if (n := find_coordinate(data, role))]
        if len(found) < 2 or any(c.dims != ("series",) or c.dtype.kind not in "fiu" for c in found):
            return None
        lat, lon = (coord.values.astype(np.float64) for coord in found)
        placed = (np.abs(lat) <= 90) & np.isfinite(lon)
        lat, lon = lat[placed], lon[placed]
        if not lat.size or not (np.ptp(lat) or np.ptp(lon)):
            return None
        # A region across the date line is narrower when counted from Greenwich.
        western, eastern = (lon + 180) % 360 - 180, lon % 360
        lon = eastern if np.ptp(eastern) < np.ptp(western) - 10 else western
        span = max(np.ptp(lon), np.ptp(lat))
        (column, columns, west, east), (row, rows, south, north) = _bin(lon, span), _bin(lat, span)
        cells = np.full(len(data), rows * columns, np.int32)
        cells[placed] = (rows - 1 - row) * columns + column
        box = [west, east, south, north]
        air = 0.06 * span * (span < 300)
        view = [west - air, east + air, max(south - air, -90), min(north + air, 90)]
        return cls(cells, (rows, columns), {"box": box, "view": view, "coast": _coast(*view)})

    def draw(self, rows: np.ndarray | None) -> dict[str, Any]:
        """Cells with any of `rows` are blue, and the more so the greater their share."""
        size = self.shape[0] * self.shape[1]
        everyone = np.bincount(self.cells, minlength=size + 1)[:size]
        chosen = np.bincount(self.cells[[] if rows is None else rows], minlength=size + 1)[:size]
        share = chosen / np.maximum(everyone, 1)
        weight = np.where(chosen > 0, 0.35 + 0.65 * share / (share.max() or 1), 0)[:, None]
        colors = ((1 - weight) * _OTHERS + weight * _MEMBERS) * (everyone > 0)[:, None]
        return self._packed(colors)

    def paint(self, rows: np.ndarray, codes: np.ndarray, colors: list[str]) -> dict[str, Any]:
        """Each cell has the one of `colors` that the `codes` of most of its `rows` give."""
        size, n = self.shape[0] * self.shape[1], len(colors)
        votes = np.bincount(self.cells[rows] * n + codes, minlength=(size + 1) * n)
        votes = votes.reshape(-1, n)[:size]
        table = 255 * to_rgba_array(colors)
        return self._packed(table[votes.argmax(axis=1)] * votes.any(axis=1, keepdims=True))

    def _packed(self, colors: np.ndarray) -> dict[str, Any]:
        image = colors.round().astype(np.uint8).reshape(*self.shape, 4)
        Image.fromarray(image).save(file := io.BytesIO(), "png", compress_level=1)
        content = base64.b64encode(file.getvalue()).decode()
        return {**self.outline, "url": f"data:image/png;base64,{content}"}


def _bin(degrees: np.ndarray, span: float) -> tuple[np.ndarray, int, float, float]:
    """Each series' cell, the number of cells, and their outer edges. A grid keeps its own."""
    first, last = degrees.min(), degrees.max()
    steps = np.diff(np.unique(degrees))
    steps = steps[steps > span / 2000]  # less is a curved grid's row, or rounding
    step = span / _SCATTERED_CELLS
    usual = np.median(steps) if steps.size > 3 else np.nan
    # A grid's steps are about equal, but for whole cells that it lacks.
    if usual > 0 and (abs(steps / usual - np.maximum((steps / usual).round(), 1)) < 0.2).all():
        step = max((last - first) / (steps / usual).round().sum(), span / _MOST_CELLS)
    elif len(degrees) > _SCATTERED_CELLS**2:
        step = span / min(np.sqrt(len(degrees)) / 1.5, _MOST_CELLS)
    if count := round((last - first) / step):
        step = (last - first) / count
    cell = ((degrees - first) / step).round().astype(np.int32)
    return cell, count + 1, float(first - step / 2), float(last + step / 2)


def _coast(west: float, east: float, south: float, north: float) -> str:
    """An SVG path in degrees, with y pointing south."""
    step = 2 * max(east - west, north - south) / _MOST_CELLS
    lines, box = coasts.thinned(coasts.lines(), step), Extent(west, east, south, north)
    points = clipped(np.vstack([lines + np.array([turn, 0]) for turn in (-360, 0, 360)]), box)
    gap = np.isnan(points[:, 0])
    moves = np.where(np.roll(gap, 1), "M", "L")[~gap]
    places = (points[~gap] * (1, -1)).round(max(int(1.3 - np.log10(step)), 1)).tolist()
    return "".join(f"{move}{x:g} {y:g}" for move, (x, y) in zip(moves, places, strict=True))
