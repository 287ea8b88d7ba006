"""Place and value under the pointer, with no help from Python."""

import json
from typing import ClassVar, NamedTuple

import numpy as np

from gpu_trends.drawing.elements import Marks
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.tooltips import Entry

_MOST = 70_000  # series in a table, past which neighbouring pixels share a tooltip


class Gazetteer(NamedTuple):
    points: np.ndarray  # the outline within which there is a tooltip
    pixels: np.ndarray  # the column of `values` for each, from the bottom up, or -1
    values: np.ndarray  # (entries, series in view)
    form: str  # JSON


class PlaceTips(Marks):
    """An invisible area with one `Gazetteer`."""

    glyph = "patches"
    fields: ClassVar = {}
    fixed: ClassVar = {"fill_alpha": 0, "line_color": None}
    told = ("pixels", "values", "form")


def gazetteer(lookup: np.ndarray, sheet: Extent, entries: list[Entry]) -> Gazetteer:
    """What `entries`, which have a value for each series, say of those in a `lookup`."""
    for stride in (2, 4, 6):
        pixels = np.maximum(lookup[stride // 2 :: stride, stride // 2 :: stride], -1)
        shown = np.flatnonzero(np.bincount(pixels.ravel() + 1)[1:])
        if shown.size <= _MOST:
            break
    column = np.full(entries[0].values.size + 1, -1, np.int32)
    column[shown] = np.arange(shown.size)
    across, up = np.ptp([sheet.x, sheet.y], axis=1) / lookup.shape[::-1] * stride
    form = {
        "forms": [entry.form for entry in entries],
        "lattice": [sheet.left, sheet.bottom, across, up, *pixels.shape[::-1]],
    }
    corners = np.transpose([np.repeat(sheet.x, 2), [*sheet.y, *sheet.y[::-1]]])
    values = np.array([entry.values[shown] for entry in entries], np.float64)
    return Gazetteer(corners, column[pixels], values, json.dumps(form))
