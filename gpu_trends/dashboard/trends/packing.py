"""Layers of the picture in the form in which plot.js takes them."""

import base64
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from gpu_trends.dashboard.images import png


def marks(layer: Sequence[Any]) -> dict[str, Any]:
    """Columns of marks, with all their points in one array.

    Bokeh would send each mark's points as two messages, which takes longer than finding trends.
    """
    points = np.concatenate([np.empty((0, 2)), *(mark.points for mark in layer)])
    return {
        "points": base64.b64encode(points.astype("<f8").tobytes()).decode(),
        "lengths": [len(mark.points) for mark in layer],
        "color": [mark.color for mark in layer],
        "alpha": [float(mark.alpha) for mark in layer],
        "width": [float(getattr(mark, "width", 0)) for mark in layer],
    }


def image(layer: hv.RGB) -> dict[str, Any]:
    left, bottom, right, top = map(float, layer.bounds.lbrt())
    return {"url": png(layer.data), "box": [left, right, bottom, top]}
