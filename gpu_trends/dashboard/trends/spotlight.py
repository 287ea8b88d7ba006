"""The selected series in the plot of the Trends tab, when they are none of its trends."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpu_trends import backends
from gpu_trends.backends.placing import to_host
from gpu_trends.dashboard.selections import Selection
from gpu_trends.dashboard.state import take
from gpu_trends.dashboard.trends.overview import Overview
from gpu_trends.drawing import shading
from gpu_trends.drawing.elements import Stroke, Strokes
from gpu_trends.drawing.frames import Extent, Size
from gpu_trends.drawing.trends.picture import background

_RED, _GREEN, _BLUE = 194, 0, 143  # magenta
_MOST_LINES, _MOST_POINTS = 20, 50_000  # beyond which the series are an image under the trends


def layers(
    overview: Overview, selection: Selection | None, zoom: Any, size: Size, log: bool
) -> dict[str, Any]:
    image, lines = shading.BLANK, []
    if selection is not None:
        data = take(overview.data, selection.rows)
        if len(data) <= _MOST_LINES and data.size <= _MOST_POINTS:
            values = to_host(backends.resolve(overview.backend, data.data).take(data.data))
            color = f"#{_RED:02x}{_GREEN:02x}{_BLUE:02x}"
            lines = [Stroke(np.column_stack([overview.x, y]), color, 1.5) for y in values]
        else:
            seen = Extent(*zoom) if zoom else overview.limits
            image = _tinted(background(data, seen, size, False, overview.backend, log))
    return {"selected": image, "selected lines": Strokes(lines)}


def _tinted(faint: shading.Raster) -> shading.Raster:
    opacity = np.minimum((faint.pixels >> 24) * 3 // 2, 255)
    return replace(faint, pixels=opacity << 24 | _BLUE << 16 | _GREEN << 8 | _RED)
