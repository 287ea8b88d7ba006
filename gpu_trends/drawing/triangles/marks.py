"""Lines and words on a triangle: its outline, guides from named places, and Allen's zones."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import ndimage

from gpu_trends.data.time import axis
from gpu_trends.data.time.periods import dated
from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Dot, Dots, Stroke, Strokes, Word, Words
from gpu_trends.drawing.frames import Extent, Size
from gpu_trends.drawing.names import shortened
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles.layouts import IntervalLayout
from gpu_trends.drawing.triangles.surfaces import Surface
from gpu_trends.errors import InputError
from gpu_trends.triangles.allen import RELATIONS, reference_edges

_WHITE = "#ffffff"
_MOST_AREAS = 12  # that are named
_LETTER, _LINE = 7, 18  # pixels


def layers(
    shown: Surface, layout: IntervalLayout, places: Any, reference: Any, drop: float
) -> dict[str, Any]:
    """The outline, with guides from `places` and zones around `reference` unless those are None.

    The names of places hang `drop` below the base, in two rows if they are many.
    """
    corners = layout.region(shown.starts, shown.ends)
    strokes, dots = [Stroke(np.vstack([corners, corners[:1]]), theme.MUTED, 1)], []
    words: list[Word] = []
    if places is not None:
        lines, words = _guides(shown, layout, places, drop)
        strokes += [Stroke(line, theme.INK, 2.4, 0.35) for line in lines]  # to show on any colour
        strokes += [Stroke(line, _WHITE, 1.1) for line in lines]
    if reference is not None:
        if np.shape(reference) != (2,):
            raise InputError(f"reference is an interval (start, end), not {reference!r}.")
        low, high = reference_edges(shown.rows, shown.columns, *reference)
        # The borders of Allen's zones are zones too.
        strokes += _cased(_through(shown, layout, low) + _through(shown, layout, high))
        words += _zone_names(shown, layout, low, high)
        dots.append(Dot(layout.point(*shown.middle(low, high)), theme.INK, 8))
    return {"lines": Strokes(strokes), "dots": Dots(dots), "words": Words(words)}


def legs(layout: IntervalLayout, edges: Range | None) -> list[Stroke]:
    """The line from the base up to an interval's corner, and down to the base again."""
    if edges is None:
        return []
    start, end = edges
    points = [layout.point(*at) for at in ((start, start), (start, end), (end, end))]
    return [Stroke(np.array(points), theme.INK, 1.2)]


def chosen(shown: Surface, layout: IntervalLayout, edges: Range | None) -> dict[str, Any]:
    """The layers that mark one interval, if there is one."""
    dots = [] if edges is None else [Dot(layout.point(*shown.middle(*edges)), theme.INK, 8)]
    lines = _cased([leg.points for leg in legs(layout, edges)])
    return {"chosen": Strokes(lines), "marked": Dots(dots)}


def area_names(
    codes: np.ndarray, name: Callable[[int], str], seen: Extent, size: Size
) -> list[Word]:
    """Name the largest areas of an image of `codes`, each at the point furthest from its edge.

    The image fills what is `seen`, from the bottom. An area too thin for a name gets none.
    """
    present, counts = np.unique(codes[codes >= 0], return_counts=True)
    largest = present[np.argsort(-counts, kind="stable")[:_MOST_AREAS]].astype(int).tolist()
    pixel = np.divide(size[::-1], codes.shape)
    words, taken = [], list[tuple[float, float, float]]()
    for code, text in zip(largest, shortened(map(name, largest)), strict=True):
        # A name is wider than tall, so distances across count for less.
        area = np.pad(codes == code, 1)
        depth = ndimage.distance_transform_edt(area, sampling=pixel * (1, 0.5))[1:-1, 1:-1]
        y, x = (np.add(np.unravel_index(depth.argmax(), depth.shape), 0.5) * pixel).tolist()
        half = _LETTER * len(text) / 2
        covers = any(abs(x - a) < half + other and abs(y - b) < _LINE for a, b, other in taken)
        if depth.max() >= _LINE / 2 and half <= x <= size[0] - half and not covers:
            taken.append((x, y, half))
            point = np.interp(x, (0, size[0]), seen.x), np.interp(y, (0, size[1]), seen.y)
            words.append(Word((float(point[0]), float(point[1])), text, backing="box"))
    return words


def _cased(lines: list[np.ndarray]) -> list[Stroke]:
    return [Stroke(x, *pen) for pen in ((_WHITE, 3, 0.6), (theme.INK, 1.2, 1)) for x in lines]


def _guides(
    shown: Surface, layout: IntervalLayout, places: Any, drop: float
) -> tuple[list[np.ndarray], list[Word]]:
    """From each place, the intervals that start there and those that end there, and its name."""
    time = dated(shown.rows.time)
    named = places.items() if isinstance(places, Mapping) else [(p, p) for p in np.ravel(places)]
    spots = sorted((axis.position(when, time), str(name)) for name, when in named)
    lines, words, slanted = [], [], layout.name == "start_end"
    for k, (x, name) in enumerate(spots):
        if not shown.starts[0] <= x <= shown.ends[1]:
            raise InputError(f"The place {name} is off the axis, which covers {shown.rows.span()}.")
        lines += _through(shown, layout, x)
        across, up = layout.point(x, x)
        down = drop * (1.5 if len(spots) > 6 and k % 2 and not slanted else 0.6)
        words.append(Word((across, up - down), name, align="left" if slanted else "center"))
    return lines, words


def _zone_names(shown: Surface, layout: IntervalLayout, low: float, high: float) -> list[Word]:
    """The names of the larger zones around an interval."""
    whole = _area(layout.region(shown.starts, shown.ends))
    stretches = {0: (-np.inf, low), 2: (low, high), 4: (high, np.inf)}
    words = []
    for name, (i, j) in RELATIONS.items():
        if i in stretches and j in stretches:
            corners = layout.region(
                _cut(shown.starts, stretches[i]), _cut(shown.ends, stretches[j])
            )
            if _area(corners) > 0.02 * whole:
                words.append(
                    Word(tuple(corners.mean(axis=0)), name.replace("_", " "), backing="box")
                )
    return words


def _cut(a: tuple[float, float], b: tuple[float, float]) -> tuple[float, float]:
    return max(a[0], b[0]), min(a[1], b[1])


def _area(corners: np.ndarray) -> float:
    x, y = (corners - corners[:1]).T
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2


def _through(shown: Surface, layout: IntervalLayout, x: float) -> list[np.ndarray]:
    lines = (
        layout.region(_cut(shown.starts, (x, x)), shown.ends),
        layout.region(shown.starts, _cut(shown.ends, (x, x))),
    )
    return [line for line in lines if len(line) > 1]
