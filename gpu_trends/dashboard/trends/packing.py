"""Layers of the picture in the form in which plot.js takes them."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from PIL import Image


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


def png(channels: np.ndarray) -> str:
    """RGBA as a data URL, which is a small part of its size for a slow tunnel to carry."""
    colors = np.ascontiguousarray(channels).view("<u4") & 0xFFFFFF
    if colors.min() == colors.max():  # a quarter of the bytes to compress
        picture = Image.fromarray(np.ascontiguousarray(channels[..., 3]))
        picture.putpalette(channels[0, 0, :3].tobytes() * 256)
        picture.info["transparency"] = bytes(range(256))
    else:
        picture = Image.fromarray(channels)
    file = io.BytesIO()
    picture.save(file, "png", compress_level=1)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
