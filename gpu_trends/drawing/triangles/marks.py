"""Lines and words on a triangle: its outline, guides from named places, and Allen's zones."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np

from gpu_trends.data import axis
from gpu_trends.data.periods import dated
from gpu_trends.drawing import theme
from gpu_trends.drawing.triangles.layouts import Layout
from gpu_trends.drawing.triangles.surfaces import Surface
from gpu_trends.errors import InputError
from gpu_trends.triangles.allen import RELATIONS, reference_edges

PLANE = ["time", "interval"]


def outline(shown: Surface, layout: Layout) -> Any:
    corners = layout.region(shown.starts, shown.ends)
    return _lines([np.vstack([corners, corners[:1]])], theme.MUTED, 1)


def guides(shown: Surface, layout: Layout, places: Any, drop: float) -> list[Any]:
    """From each place, the intervals that start there and those that end there.

    Names hang `drop` below the base, in two rows if they are many.
    """
    time = dated(shown.rows.time)
    named = places.items() if isinstance(places, Mapping) else [(p, p) for p in np.ravel(places)]
    spots = sorted((axis.position(when, time), str(name)) for name, when in named)
    lines, words = [], []
    for k, (x, name) in enumerate(spots):
        if not shown.starts[0] <= x <= shown.ends[1]:
            raise InputError(f"The place {name} is off the axis, which covers {shown.rows.span()}.")
        lines += _through(shown, layout, x)
        across, up = layout.point(x, x)
        second_row = len(spots) > 6 and k % 2 and layout.name != "start_end"
        words.append((across, up - drop * (1.5 if second_row else 0.6), name))
    align = "left" if layout.name == "start_end" else "center"
    casing = _lines(lines, theme.INK, 2.4, 0.35)  # so that the lines show on any colour
    return [casing, _lines(lines, "white", 1.1), _words(words, align)]


def zones(shown: Surface, layout: Layout, reference: Any) -> list[Any]:
    """The borders of Allen's zones, which are zones too, and names for those with an area."""
    if np.shape(reference) != (2,):
        raise InputError(f"reference is an interval (start, end), not {reference!r}.")
    low, high = reference_edges(shown.rows, shown.columns, *reference)
    lines, words = zone_geometry(shown, layout, low, high)
    dot = theme.styled(
        hv.Points([layout.point(low, high)], PLANE),
        color=theme.INK,
        bokeh={"size": 8, "line_color": "white"},
        matplotlib={"s": 36, "edgecolors": "white"},
    )
    layers = [_lines(lines, "white", 3, 0.6), _lines(lines, theme.INK, 1.2), dot]
    return [*layers, _words(words, "center", boxed=True)]


def zone_geometry(
    shown: Surface, layout: Layout, low: float, high: float
) -> tuple[list[np.ndarray], list[Any]]:
    """The borders of the zones around an interval, and (x, y, name) for the larger zones."""
    lines = _through(shown, layout, low) + _through(shown, layout, high)
    whole = _area(layout.region(shown.starts, shown.ends))
    stretches = {0: (-np.inf, low), 2: (low, high), 4: (high, np.inf)}
    words: list[Any] = []
    for name, (i, j) in RELATIONS.items():
        if i in stretches and j in stretches:
            corners = layout.region(
                _cut(shown.starts, stretches[i]), _cut(shown.ends, stretches[j])
            )
            if _area(corners) > 0.02 * whole:
                words.append((*corners.mean(axis=0), name.replace("_", " ")))
    return lines, words


def _cut(a: tuple[float, float], b: tuple[float, float]) -> tuple[float, float]:
    return max(a[0], b[0]), min(a[1], b[1])


def _area(corners: np.ndarray) -> float:
    x, y = (corners - corners[:1]).T
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2


def _through(shown: Surface, layout: Layout, x: float) -> list[np.ndarray]:
    lines = (
        layout.region(_cut(shown.starts, (x, x)), shown.ends),
        layout.region(shown.starts, _cut(shown.ends, (x, x))),
    )
    return [line for line in lines if len(line) > 1]


def _lines(lines: list[np.ndarray], color: str, width: float, alpha: float = 1) -> Any:
    return theme.styled(
        hv.Path(lines, PLANE),
        color=color,
        alpha=alpha,
        bokeh={"line_width": width},
        matplotlib={"linewidth": width * theme.POINTS},
    )


def _words(words: list[tuple[float, float, str]], align: str, boxed: bool = False) -> Any:
    def on_screen(plot: Any, _: Any) -> None:
        plot.handles["glyph"].update(
            background_fill_color="white", background_fill_alpha=0.75, padding=2, border_radius=3
        )

    def on_paper(plot: Any, _: Any) -> None:
        for text in plot.handles["artist"]:
            text.set_bbox({"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.75})

    return theme.styled(
        hv.Labels([(x, y, theme.plain(text)) for x, y, text in words], PLANE, "text"),
        bokeh={
            "text_font_size": f"{theme.SMALL}pt",
            "text_color": theme.INK,
            "text_align": align,
            "hooks": [on_screen] if boxed else [],
        },
        matplotlib={
            "size": theme.SMALL,
            "color": theme.INK,
            "horizontalalignment": align,
            "hooks": [on_paper] if boxed and words else [],
        },
    )
