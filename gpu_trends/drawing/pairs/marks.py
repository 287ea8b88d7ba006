"""The names, highlights and words around the matrix, as plain lists in the layout's pixels."""

import math
from typing import Literal, NamedTuple

import numpy as np

from gpu_trends.catalog import CELL_STYLES, METRICS
from gpu_trends.data.time import axis
from gpu_trends.drawing import theme
from gpu_trends.drawing.pairs.layout import FONT, LETTER, PAD, SIDES, Box
from gpu_trends.drawing.pairs.raster import ROW_AND_COLUMN
from gpu_trends.drawing.pairs.scene import Scene

SELECTED = "#f59e0b"
SELECTED_FILL = "#fde7bd"
UNFOLDED = "#17365d"
OUTLINED = 8  # the most selected series whose cells are framed; more would hide the matrix


class Text(NamedTuple):
    x: float
    y: float  # of the middle of the letters, or for "up" of where they begin
    text: str
    align: Literal["left", "center", "right", "up"] = "left"
    color: str = theme.INK
    size: float = FONT


class Patch(NamedTuple):
    box: Box
    color: str


def names(scene: Scene) -> list[Text]:
    """The names of as many rows and columns as there is room for, the chosen ones first."""
    layout = scene.layout
    first = [layout.unfolded.series] if layout.unfolded else []
    texts = []
    for side, pitch in zip(SIDES, layout.pitch, strict=True):
        stride = math.ceil(layout.font / pitch)
        free = np.ones(layout.n, bool)
        for i in (*first, *scene.selected, *range(layout.n)):
            if not free[i]:
                continue
            free[max(i - stride + 1, 0) : i + stride] = False
            box = layout.name(side, i)
            look = ("white" if layout.unfolded == (side, i) else theme.INK, layout.font)
            x, y = box.left + box.width / 2, box.top + box.height / 2
            if side == "row":
                texts.append(Text(box.left + PAD, y, scene.names[i], "left", *look))
            elif layout.upright:
                texts.append(Text(x, y, scene.names[i], "center", *look))
            else:
                texts.append(Text(x, box.bottom - PAD, scene.names[i], "up", *look))
    return texts


def name_fills(scene: Scene) -> list[Patch]:
    """What goes behind the names of selected and unfolded series."""
    layout = scene.layout
    chosen = [(side, i, SELECTED_FILL) for i in scene.selected for side in SIDES]
    if layout.unfolded:
        chosen.append((*layout.unfolded, UNFOLDED))
    fills = []
    for side, series, color in chosen:
        left, top, width, height = layout.name(side, series)
        wider, taller = (max(layout.font + 1 - length, 0) for length in (width, height))
        box = Box(left - wider / 2, top - taller / 2, width + wider, height + taller)
        fills.append(Patch(box, color))
    return fills


def outlines(scene: Scene) -> list[Patch]:
    """Frames around the sparklines of the selected series, and the cells between them."""
    layout, selected = scene.layout, np.array(scene.selected, int)
    if scene.style == "distance":
        return []
    pairs = selected[np.argwhere(layout.shown()[np.ix_(selected, selected)])]
    boxes = [layout.sparkline(i) for i in selected]
    if len(selected) <= OUTLINED:
        boxes += [layout.cell(*pair) for pair in pairs]
    return [Patch(box, SELECTED) for box in boxes]


def legend(scene: Scene) -> tuple[Box, list[Text]]:
    """Where `raster.key` goes, and the words that say what its ends mean."""
    units = scene.ensemble.data.attrs.get("units", "")
    if scene.style == "distance" and scene.metric == "correlation":
        units = ""
    top = f"{scene.limit:g} {units}".strip()
    beyond = " or more" if scene.clipped else ""
    if scene.style == "dual":
        box = Box(PAD, 6, 44, 34)
        low, high = format_values(scene.value_range)
        scale = f"all cells run from {low} to {high} {units}".strip()
        return box, [
            Text(box.right + 8, box.top + 8, "row", color=ROW_AND_COLUMN[0]),
            Text(box.right + 8, box.top + 26, "column", color=ROW_AND_COLUMN[1]),
            Text(
                box.right + 80, box.top + 17, f"{scale}, clipped beyond" if scene.clipped else scale
            ),
        ]
    if scene.style == "distance" and scene.metric != "bias":
        ends = [("alike", "0", theme.INK), ("far apart", top + beyond, theme.INK)]
    else:
        ends = [
            ("row below column", f"−{top}{beyond.replace('more', 'less')}", scene.colors[1]),
            ("row above column", f"+{top}{beyond}", scene.colors[0]),
        ]
    room = max(map(len, ends[0][:2])) * LETTER * FONT
    box = Box(PAD + room + 8, 6, 150, 34)
    texts = []
    for (meaning, value, color), x in zip(ends, (box.left - 8, box.right + 8), strict=True):
        align: Literal["left", "right"] = "right" if x < box.left else "left"
        texts += [Text(x, box.top + 9, meaning, align, color), Text(x, box.top + 25, value, align)]
    return box, texts


def guide(scene: Scene) -> str:
    """One line on how to read the picture."""
    time = scene.ensemble.data["time"]
    period = " to ".join(dict.fromkeys(axis.format_date(x, time) for x in scene.times[[0, -1]]))
    data, values = scene.ensemble.data, scene.ensemble.values
    who = f"{len(data)} series"
    if "cluster" in data.coords and "support" in data.coords:
        who = f"{int(data['support'].sum()):,} series in {len(np.unique(data['cluster']))} clusters"
        who += ", shown by their means"
        if data["cluster"].to_index().has_duplicates:
            who += " or opened"
    blank = ". Blank: no data" if (values != values).any() else ""
    if scene.style == "distance":
        what = f"Each pair is coloured by its {METRICS[scene.metric].title}, {period}"
        blank = ". Blank: cannot be compared" if np.isnan(scene.distances).any() else ""
    else:
        what = f"Each cell is {CELL_STYLES[scene.style].shows}, {period}"
    thinned = ". Not all names fit" if scene.layout.font > min(scene.layout.pitch) else ""
    beyond = ""
    if scene.outliers:
        first, more = scene.names[scene.outliers[0]], len(scene.outliers) - 1
        beyond = f". Off the scale: {first}" + (f" and {more:,} more" if more else "")
    return f"{who}. {what}{blank}{thinned}{beyond}."


def format_values(values: tuple[float, ...] | np.ndarray) -> list[str]:
    """Numbers with three more digits than they have in common."""
    digits = telling_digits(values)
    return [f"{float(f'{value:.{digits}g}'):.15g}".replace("-", "−") for value in values]


def telling_digits(values: tuple[float, ...] | np.ndarray) -> int:
    shared = np.log10(np.abs(values).max() / np.ptp(values)) if np.ptp(values) else 0
    return 4 + max(int(shared), 0)
