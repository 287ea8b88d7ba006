"""A scene as the frame that the canvas paints. Its size depends on the screen, not on the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.dashboard import wire
from gpu_trends.dashboard.pairs.fitting import SLIDER
from gpu_trends.dashboard.pairs.rows import MOST_CELLS, Rows
from gpu_trends.data.time import axis
from gpu_trends.drawing import theme
from gpu_trends.drawing.pairs import detail, marks, raster
from gpu_trends.drawing.pairs.layout import Box
from gpu_trends.drawing.pairs.scene import Scene


@dataclass(frozen=True, eq=False)
class Shown:
    """What is on the screen, and what a gesture therefore refers to."""

    rows: Rows
    scene: Scene
    data: xr.DataArray  # the rows within the window, under the engine's names
    record: np.ndarray  # the positions of all samples, also outside the window

    @property
    def plot(self) -> Box:
        return detail.plot_area(self.scene, named=False)

    @property
    def extent(self) -> tuple[float, float]:
        """The ends of the slider of values."""
        ensemble, (low, high) = self.scene.ensemble, self.scene.value_range
        return min(low, float(np.nanmin(ensemble.low))), max(high, float(np.nanmax(ensemble.high)))

    def when(self, position: float) -> str:
        return axis.format_date(position, self.rows.data["time"])


def pack(shown: Shown, scale: int) -> str:
    """`scale` is the number of the screen's pixels to one of the page's."""
    scene, rows = shown.scene, shown.rows
    layout = scene.layout
    key_box, key_texts = marks.legend(scene)
    lines, graph_texts = detail.graph(scene, named=False)
    images = [
        (raster.body(scene, scale), layout.body),
        (raster.key(scene, int(key_box.width), int(key_box.height), scale), key_box),
    ]
    if layout.sparklines.height:
        images.append((raster.sparklines(scene, scale), layout.sparklines))
    signs, sign_fills = _signs(shown)
    frame = {
        "size": layout.size,
        "scale": scale,
        "images": [(_pixels(channels), box) for channels, box in images],
        "fills": [*marks.name_fills(scene), *sign_fills],
        "outlines": marks.outlines(scene),
        "lines": [
            (np.array([line.x, line.y], np.float32).T, line.color, line.width) for line in lines
        ],
        "texts": [*marks.names(scene), *key_texts, *graph_texts, *signs],
        "keys": rows.keys,
        "names": scene.names,
        "unfolded": layout.unfolded,
        "square": layout.square,
        "upright": layout.upright,
        # Beyond this there are too many cells to move one by one.
        "cells": np.flatnonzero(layout.shown()).tolist() if layout.n <= MOST_CELLS else [],
        "boxes": {
            "body": layout.body,
            "sparklines": layout.sparklines,
            "column": layout.column_names,
            "row": layout.row_names,
            "detail": layout.detail,
            "plot": shown.plot,
        },
        "sliders": _sliders(shown),
        "shelf": rows.shelf(),
        "trail": ["All", *(f"cluster {number}" for number in rows.wish.inside)],
    }
    return wire.pack(frame)


def _pixels(channels: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(channels).view(np.uint32)[..., 0]


def _signs(shown: Shown) -> tuple[list[marks.Text], list[marks.Patch]]:
    """On the diagonal, a plus to open each cluster, and a minus to close it again."""
    layout, rows = shown.scene.layout, shown.rows
    texts, fills = [], []
    for row, key in enumerate(rows.keys):
        if key < 0 or rows.is_opened(row):
            cell = layout.cell(row, row)
            side = min(cell.width, cell.height, 15)
            box = Box(cell.right - side, cell.top + (cell.height - side) / 2, side, side)
            sign, ink, paper = (
                ("+", theme.INK, "#dde1e6") if key < 0 else ("−", "white", theme.MUTED)
            )
            fills.append(marks.Patch(box, paper))
            middle = box.left + side / 2, box.top + side / 2
            texts.append(marks.Text(*middle, sign, "center", ink, side))
    return texts, fills


def _sliders(shown: Shown) -> dict[str, Any]:
    """Each one's track, and its handles as shares of it."""
    scene, plot, box, record = shown.scene, shown.plot, shown.scene.layout.detail, shown.record
    times = scene.times[[0, -1]]
    return {
        "time": {
            "box": Box(plot.left, box.bottom, plot.width, SLIDER),
            "shares": np.interp(times, record[[0, -1]], (0, 1)).tolist(),
            "labels": [shown.when(x) for x in times],
            "step": max(1 / max(len(record) - 1, 1), 0.005),
        },
        "value": {
            "box": Box(box.left - SLIDER, plot.top, SLIDER, plot.height),
            "shares": np.interp(scene.value_range, shown.extent, (0, 1)).tolist(),
            "labels": marks.format_values(scene.value_range),
            "step": 0.02,
        },
    }
