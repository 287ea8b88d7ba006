"""The line graph of the selected series, as plain lists in the layout's pixels."""

import textwrap
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from gpu_trends.data.time import axis
from gpu_trends.drawing import dates, theme
from gpu_trends.drawing.pairs.layout import FONT, LETTER, Box
from gpu_trends.drawing.pairs.marks import Text, format_values
from gpu_trends.drawing.pairs.raster import ROW_AND_COLUMN
from gpu_trends.drawing.pairs.scene import Scene
from gpu_trends.pairs.ensemble import subject

BACKGROUND = 150  # the most unselected series that are drawn behind
# None of these suggests a sign.
COLORS = (*ROW_AND_COLUMN, "#009e73", "#cc79a7", "#56b4e9", theme.INK, "#999933", "#882255")
FAINT = "#cdd0d6"
LINE = 14  # the height of a line of text


class Line(NamedTuple):
    x: np.ndarray
    y: np.ndarray  # NaN breaks the line
    color: str
    width: float


def graph(scene: Scene, named: bool = True) -> tuple[list[Line], list[Text]]:
    """The grid and the series from back to front, and the ticks and, if `named`, the names."""
    frame, (low, high) = plot_area(scene, named), scene.value_range
    levels, level_texts = _value_ticks(scene)
    heights = frame.bottom - (levels - low) / (high - low) * frame.height
    times, time_texts = _time_ticks(scene, frame.width)
    across = frame.left + np.interp(times, scene.time_range, (0, frame.width))
    caption = _caption(scene, scene.layout.detail.right - frame.left)
    texts = [Text(frame.left, frame.top - LINE, caption, color=theme.SOFT_INK)]
    for y, text in zip(heights, level_texts, strict=True):
        texts.append(Text(frame.left - 6, y, text, "right", theme.SOFT_INK))
    for x, text in zip(across, time_texts, strict=True):
        texts.append(Text(x, frame.bottom + LINE, text, "center", theme.SOFT_INK))

    sides = frame.left, frame.right
    ticks = [((x, x), (frame.bottom, frame.bottom + 4)) for x in across]
    lines = [
        _joined([(sides, (y, y)) for y in heights], theme.GRID, 1),
        _joined([(sides, (frame.bottom, frame.bottom)), *ticks], theme.MUTED, 1),
    ]
    lines.append(_joined([_trace(scene, i, frame) for i in background(scene)], FAINT, 0.8))
    ends = []
    for series, color in colours(scene).items():
        x, y = _trace(scene, series, frame)
        lines.append(Line(x, y, color, 2 if len(scene.selected) <= len(COLORS) else 1.2))
        last = np.append(frame.bottom, y[~np.isnan(y)])[-1]
        ends.append(Text(frame.right + 6, last, scene.names[series], color=color))
    return lines, texts + _spread(ends, frame) * named


def colours(scene: Scene) -> dict[int, str]:
    """The colour of each selected series."""
    return dict(zip(scene.selected, cycle(COLORS)))


def background(scene: Scene) -> list[int]:
    """The series that are drawn faintly behind the selected ones."""
    n = scene.layout.n
    return [i for i in range(n) if i not in scene.selected] if n <= BACKGROUND else []


def plot_area(scene: Scene, named: bool = True) -> Box:
    """The part of `layout.detail` that `time_range` and `value_range` fill."""
    box = scene.layout.detail
    left = max(map(len, _value_ticks(scene)[1]), default=0) * LETTER * FONT + 12
    letters = max((len(scene.names[series]) for series in scene.selected), default=0)
    right = min(named * letters * LETTER * FONT + 16, 0.45 * box.width)
    return Box(
        box.left + left, box.top + 2.4 * LINE, box.width - left - right, box.height - 4 * LINE
    )


def _caption(scene: Scene, width: float) -> str:
    """As much of the quantity as fits, and always its units. The title has it whole."""
    data = scene.ensemble.data
    units = f" ({data.attrs['units']})" if data.attrs.get("units") else ""
    room = max(int(width / (LETTER * FONT)) - len(units), 1)
    return textwrap.shorten(subject(data), room, placeholder="…") + units


def _value_ticks(scene: Scene) -> tuple[np.ndarray, list[str]]:
    levels = _round_numbers(*scene.value_range, scene.layout.detail.height / 40)
    return levels, format_values(levels)


def _time_ticks(scene: Scene, width: float) -> tuple[np.ndarray, list[str]]:
    calendar = axis.calendar(scene.ensemble.data["time"])
    if calendar is None:
        whole = bool((scene.times % 1 == 0).all())
        times = _round_numbers(*scene.time_range, width / 45, whole)
        return times, format_values(times)
    for spacing in (45, 70, 90, 140):  # enough for years, months, days and hours
        positions = dates.ticks(*scene.time_range, max(width / spacing, 2), calendar)
        labels = dates.labels(positions, calendar)
        if all((len(label) + 2) * LETTER * FONT <= spacing for label in labels):
            break
    return np.array(positions), labels


def _round_numbers(low: float, high: float, count: float, whole: bool = False) -> np.ndarray:
    locator = MaxNLocator(max(int(count), 3), steps=[1, 2, 5, 10], integer=whole)
    ticks = np.asarray(locator.tick_values(low, high))
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    return ticks if ticks.size else np.array([low, high])


def _trace(scene: Scene, series: int, frame: Box) -> tuple[np.ndarray, np.ndarray]:
    """A series in pixels. It breaks off where it leaves the range of values."""
    values = scene.ensemble.engine.arrays.to_host(scene.ensemble.values[series])
    x, (low, high) = scene.pixels(frame.width), scene.value_range
    y = frame.bottom - (values.astype(np.float64) - low) / (high - low) * frame.height
    if len(x) > 4 * frame.width:  # a long record is drawn by the extremes of each pixel column
        starts = np.flatnonzero(np.diff(x.astype(int), prepend=-1))
        x = x[starts].repeat(2)
        y = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()
    missing = np.pad(np.isnan(y), 1, constant_values=True)
    alone = ~missing[1:-1] & missing[:-2] & missing[2:]
    at = np.flatnonzero(alone)  # a sample with no neighbours becomes a short dash
    x, y = frame.left + np.insert(x + alone, at, x[at] - 1), np.insert(y, at, y[at])
    for edge, outward in ((frame.top, -1), (frame.bottom, 1)):
        x, y = _cut_off(x, y, edge, outward)
    return x, y


def _cut_off(
    x: np.ndarray, y: np.ndarray, edge: float, outward: int
) -> tuple[np.ndarray, np.ndarray]:
    """A line that ends where it crosses an edge. Held at the edge, it would look like a plateau."""
    beyond = (y - edge) * outward
    beyond[abs(beyond) < 1e-6] = 0  # rounding must not cut off the very extremes
    k = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
    crossings = x[k] + (x[k + 1] - x[k]) * beyond[k] / (beyond[k] - beyond[k + 1])
    return np.insert(x, k + 1, crossings), np.insert(np.where(beyond > 0, np.nan, y), k + 1, edge)


def _joined(pieces: list[tuple], color: str, width: float) -> Line:
    x, y = (np.hstack([np.nan, *(np.append(p[k], np.nan) for p in pieces)]) for k in (0, 1))
    return Line(x, y, color, width)


def _spread(texts: list[Text], frame: Box) -> list[Text]:
    """Names moved apart until none overlap. Those that there is no room for are counted."""
    room = int(frame.height // LINE)
    if len(texts) > room:
        more = Text(frame.right + 6, np.inf, f"and {len(texts) - room + 1} more")
        texts = [*texts[: room - 1], more]
    texts = sorted(texts, key=lambda text: text.y)
    steps = LINE * np.arange(len(texts))
    pushed_down = np.maximum.accumulate([text.y for text in texts] - steps)
    heights = np.minimum(pushed_down, frame.bottom - LINE * (len(texts) - 0.5)) + steps
    return [text._replace(y=y) for text, y in zip(texts, heights, strict=True)]
