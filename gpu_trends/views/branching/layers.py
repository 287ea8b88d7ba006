"""Lists of marks as HoloViews elements, one for each list however long it is."""

from collections.abc import Iterable
from typing import Any

import holoviews as hv
from bokeh.models import HoverTool
from matplotlib.colors import to_rgba
from matplotlib.patheffects import withStroke

from gpu_trends.views import theme
from gpu_trends.views.branching.labels import Label
from gpu_trends.views.branching.marks import Area, Stroke


def areas(marks: Iterable[Area]) -> hv.Polygons:
    def paint(plot: Any, element: hv.Polygons) -> None:
        plot.handles["artist"].set(array=None, facecolor=_colors(element), linewidth=0)

    return theme.styled(
        _element(hv.Polygons, marks, Area._fields[1:]),
        bokeh={"fill_color": "color", "fill_alpha": "alpha", "line_color": None},
        matplotlib={"hooks": [paint]},
        show_legend=False,
    )


def strokes(marks: Iterable[Stroke], *, dashed: bool = False, hover: bool = False) -> hv.Contours:
    def paint(plot: Any, element: hv.Contours) -> None:
        widths = [row["width"] * theme.POINTS for row in element.data]
        look = {"linestyle": (0, (3, 2))} if dashed else {"capstyle": "round", "joinstyle": "round"}
        if widths:
            plot.handles["artist"].set(
                array=None, edgecolor=_colors(element), linewidth=widths, **look
            )

    on_screen: dict[str, Any] = {
        "line_color": "color",
        "line_alpha": "alpha",
        "line_width": "width",
    }
    on_screen |= {"line_dash": [4, 3]} if dashed else {"line_cap": "round", "line_join": "round"}
    if hover:
        on_screen["tools"] = [HoverTool(tooltips="@about", line_policy="interp", limit=1)]
    return theme.styled(
        _element(hv.Contours, marks, Stroke._fields[1:]),
        bokeh=on_screen,
        matplotlib={"hooks": [paint]},
        show_legend=False,
    )


def texts(labels: list[Label], colors: list[str]) -> hv.Labels:
    rows = [(*label.at, theme.plain(label.text), colors[label.branch]) for label in labels]
    return theme.styled(
        hv.Labels(rows, theme.PLANE, ["text", "color"]),
        bokeh={
            "text_color": "color",
            "text_align": "left",
            "text_font_size": f"{theme.SMALL + 0.5}pt",
            "background_fill_color": "white",
            "background_fill_alpha": 0.7,
        },
        matplotlib={
            "color": "color",
            "horizontalalignment": "left",
            "size": theme.SMALL,
            "hooks": [_halo],
        },
    )


def axis_up_to(start: float, end: float) -> dict[str, Any]:
    """Options for `theme.framed` that keep the axis and the grid out of the labels' margin."""

    def bokeh(plot: Any, _: Any) -> None:
        plot.state.xaxis.bounds = (start, end)
        for grid in plot.state.ygrid:
            grid.cross_bounds = (start, end)

    def matplotlib(plot: Any, _: Any) -> None:
        frame = plot.handles["axis"]
        left, right = frame.get_xlim()
        frame.spines["bottom"].set_bounds(left, end)
        frame.set_xticks([x for x in frame.get_xticks() if left <= x <= end])
        for line in frame.get_ygridlines():
            line.set_xdata([0, (end - left) / (right - left)])

    return {"bokeh": {"hooks": [bokeh]}, "matplotlib": {"hooks": [matplotlib]}}


def _element(kind: type, marks: Iterable[Any], fields: tuple[str, ...]) -> Any:
    rows = [
        dict(zip([*theme.PLANE, *fields], [*points.T, *rest], strict=True))
        for points, *rest in marks
    ]
    return kind(rows, theme.PLANE, list(fields), datatype=["multitabular"])


def _colors(element: Any) -> list[Any]:
    """HoloViews cannot give each of Matplotlib's shapes an opacity, so hooks set these."""
    return [to_rgba(row["color"], row["alpha"]) for row in element.data]


def _halo(plot: Any, _: Any) -> None:
    for text in plot.handles["artist"]:
        text.set_path_effects([withStroke(linewidth=2.5, foreground="white", alpha=0.85)])
