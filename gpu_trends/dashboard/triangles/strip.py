"""The series beneath the triangle, over all the intervals in view."""

from typing import Any, NamedTuple

import numpy as np

from gpu_trends import densities
from gpu_trends.backends.placing import to_host
from gpu_trends.dashboard.triangles.frames import Frame
from gpu_trends.data import axis
from gpu_trends.drawing import palettes, shading, theme
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles import hover

SIZE = (900, 100)
GREYS = palettes.blend(["#dcdfe4", "#8a8f98"], 31)
_DOTS = 60  # the most samples in view that are marked one by one


class Strip(NamedTuple):
    times: Range
    values: Range
    units: str
    codes: np.ndarray  # of the density of all series: 0 for none, and then `GREYS`
    lines: dict[str, list[Any]]
    dots: dict[str, Any]


def draw(frame: Frame) -> Strip:
    question, show = frame.question, frame.question.choice.show
    (start, _), (_, end) = question.in_view
    crowd = None if show in ("series", "difference") else question.members()
    if show == "criteria":
        crowd = question.criteria.score(question.variables())
    inks = [color for _, color in frame.legend] or [theme.INK]
    featured = [(line.data[0], ink) for line, ink in zip(question.lines(), inks, strict=False)]
    if crowd is not None and not featured:
        hues = frame.hues if question.is_contest else {0: theme.INK}
        featured = list(zip(to_host(crowd.data[list(hues)]), hues.values(), strict=True))

    cells = question.cells
    first, last = np.searchsorted(cells.upper, [start, end])
    seen = slice(max(first - 1, 0), last + 2)
    x = (cells.lower[seen] + cells.upper[seen]) / 2
    codes, extent = np.zeros((1, 1), np.uint8), [y[seen] for y, _ in featured]
    if crowd is not None and len(crowd) > len(featured):
        # The lines and the bands are placed by cells, whatever their labels are.
        time = "time", (cells.lower + cells.upper) / 2, {"units": axis.unit(cells.time)}
        counts = densities.density(
            crowd.assign_coords(time=time),
            width=SIZE[0],
            height=SIZE[1],
            time_range=(start, end),
            backend=question.library.backend,
        )
        levels = shading.log_levels(to_host(counts.data))[0]
        codes = np.nan_to_num(levels * (len(GREYS) - 1) + 1.5).astype(np.uint8)
        values = tuple(map(float, counts["value"].attrs["edges"]))
    else:
        values = _extent(np.concatenate([[np.nan], *extent]))
    curves = [_thinned(x, y) for y in extent]
    colors = [ink for _, ink in featured]
    marked = x if x.size <= _DOTS else x[:0]
    return Strip(
        (start, end),
        (values[0], values[1]),
        "score"
        if show == "criteria"
        else hover.shown_units(str(question.subset.data.attrs.get("units", ""))),
        codes,
        {"xs": [xs for xs, _ in curves], "ys": [ys for _, ys in curves], "color": colors},
        {
            "x": np.tile(marked, len(extent)),
            "y": np.concatenate([[], *(y[: marked.size] for y in extent)]),
            "color": np.repeat(colors, marked.size).tolist(),
        },
    )


def _extent(values: np.ndarray) -> Range:
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if np.isnan(low):
        return 0.0, 1.0
    return (low, high) if low < high else (low - 0.5, high + 0.5)


def _thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A line that looks the same: the least and greatest value in each column of pixels."""
    if x.size <= 2 * SIZE[0]:
        return x, y
    firsts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], SIZE[0], endpoint=False)))
    ends = np.column_stack([np.fmin.reduceat(y, firsts), np.fmax.reduceat(y, firsts)])
    return np.repeat(x[firsts], 2), ends.ravel()
