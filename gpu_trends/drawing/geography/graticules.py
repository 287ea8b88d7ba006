"""Parallels and meridians with their labels, and lines cut off at the edges of a map."""

import numpy as np

from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Word
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.geography.projections import Projection, span_of, wrapped

_STEPS = (*(m * 10.0**k for k in range(-4, 1) for m in (1, 2, 5)), 10, 15, 20, 30, 60)
_GAP = np.full((1, 2), np.nan)


def clipped(points: np.ndarray, box: Extent) -> np.ndarray:
    """The parts of lines inside a rectangle, each followed by a row of NaN."""
    start, move = points[:-1], np.diff(points, axis=0)
    corners = np.array([[[box.left, box.bottom]], [[box.right, box.top]]])
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = (corners - start) / move
    enter = np.maximum(np.maximum(*np.minimum(*crossings).T), 0)
    leave = np.minimum(np.minimum(*np.maximum(*crossings).T), 1)
    seen = enter < leave
    goes_on = (np.append(seen[1:], False) & (leave == 1))[seen]
    start, move, enter, leave = start[seen], move[seen], enter[seen, None], leave[seen, None]
    rows = np.stack([start + enter * move, start + leave * move, start * np.nan], axis=1)
    return rows[np.transpose([np.ones_like(goes_on), ~goes_on, ~goes_on])]


def graticule(projection: Projection, box: Extent, pixel: float) -> tuple[np.ndarray, list[Word]]:
    """The lines in a rectangle, and labels around it. A `pixel` is so long in the plane."""
    x, y = np.linspace(*box.x, 60), np.linspace(*box.y, 60)
    on_map = projection.covers(x, y)
    if not on_map.any():
        return _GAP, []
    east, lat = projection.degrees(*(each[on_map] for each in np.meshgrid(x, y)))
    (west, far), south, north = span_of(east), lat.min(), lat.max()
    if not projection.azimuthal:
        west, far = east.min(), east.max()
    lon_step = _step(far - west, np.ptp(box.x) / pixel / 75, 30 if projection.azimuthal else 60)
    around_pole = projection.azimuthal and far - west > 300  # each parallel then passes twice
    lat_step = _step(north - south, np.ptp(box.y) / pixel / (120 if around_pole else 65), 30)
    # The lattice misses the very edges, so lines begin a step outside it.
    west, far = (-180, 180) if far - west > 300 else (west - lon_step, far + lon_step)
    if not projection.azimuthal:
        west, far = max(west, -180), min(far, 180)
    south, north = max(south - lat_step, -90), min(north + lat_step, 90)
    if projection.name == "polar":
        rim = abs(projection.lat) - projection.radius
        south, north = (max(south, rim), north) if projection.lat > 0 else (south, min(north, -rim))

    lines, words = [_GAP], []
    along = np.linspace(south, north, 181)
    for lon in _multiples(west + projection.lon, far + projection.lon, lon_step):
        line = clipped(projection.project(np.full(181, lon - projection.lon), along), box)
        lines.append(line)
        if len(line) and (at := _meridian_label(line[:-1], projection, box, pixel)) is not None:
            words.append(Word(at, degrees(float(wrapped(lon)), "EW"), theme.SOFT_INK))
    along = np.linspace(west, far, 361)
    for lat in _multiples(max(south, -89.999), min(north, 89.999), lat_step):
        line = clipped(projection.project(along, np.full(361, lat)), box)
        lines.append(line)
        if len(line):
            words += _parallel_label(line, degrees(lat, "NS"), projection, box, pixel)
    return np.vstack(lines), _apart(words, pixel)


def degrees(angle: float, sides: str) -> str:
    """Write an angle, as in "45°N" for the `sides` "NS"."""
    angle = round(float(angle), 6)
    return f"{abs(angle):.8g}°{sides[int(angle < 0)] * (angle % 180 != 0)}"


def _step(span: float, count: float, widest: float) -> float:
    return next((step for step in _STEPS if widest > step >= span / max(count, 2.5)), widest)


def _multiples(low: float, high: float, step: float) -> np.ndarray:
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)


def _meridian_label(
    line: np.ndarray, projection: Projection, box: Extent, pixel: float
) -> tuple[float, float] | None:
    """Beyond the end that is away from a pole in the centre, or else beneath the map."""
    if projection.name == "polar":
        x, y = line[0 if projection.lat > 0 else -1]
        across, up = np.array([x, y]) / np.hypot(x, y)
        if min(x - box.left, box.right - x) < pixel / 100 < abs(y):
            across, up = np.sign(across), 0
        elif min(y - box.bottom, box.top - y) < pixel / 100:
            across, up = 0, np.sign(up)
        return x + 24 * pixel * across, y + 12 * pixel * up
    x, y = line[0]
    lowest = max(box.bottom, projection.outline()[:, 1].min())
    fits = x < box.right - 14 * pixel  # the margin there is narrow
    return (x, y - 11 * pixel) if y < lowest + pixel and fits else None


def _parallel_label(
    line: np.ndarray, text: str, projection: Projection, box: Extent, pixel: float
) -> list[Word]:
    """To the left of the map, or on the line if that is a circle around the centre."""
    if projection.name == "polar":
        x, y = line[np.nanargmax(line @ (0.26, -0.97))]  # between two meridians
        inside = box.left + 20 * pixel < x < box.right - 20 * pixel and y > box.bottom + 8 * pixel
        return [Word((x, y), text, theme.INK, backing="box")] if inside else []
    x, y = line[np.nanargmin(line[:, 0])]
    if projection.azimuthal and x > box.left + pixel:
        return []
    # The outline of the globe leans towards the label.
    gap = 5 if x < box.left + pixel else 5 + abs(y) / 10
    return [Word((x - gap * pixel, y), text, theme.SOFT_INK, "right")]


def _apart(words: list[Word], pixel: float) -> list[Word]:
    """Without those that would run into an earlier one."""
    kept: list[Word] = []
    for word in words:
        room = pixel * np.array([8 * len(word.text), 13])
        if all((abs(np.subtract(word.points, other.points)) > room).any() for other in kept):
            kept.append(word)
    return kept
