"""Labels, and the frame's adjustments for them, in HoloViews."""

from typing import Any

import holoviews as hv
from bokeh.models import CustomJS, HoverTool
from matplotlib.patheffects import withStroke

from gpu_trends.drawing import theme
from gpu_trends.drawing.trends.labels import Label


def texts(labels: list[Label], colors: list[str]) -> hv.Labels:
    rows = [(*label.at, theme.plain(label.text), colors[label.branch]) for label in labels]
    # HoloViews cannot tell that an empty column holds colours, so there is always a row.
    return theme.styled(
        hv.Labels(rows or [(0, 0, "", "#ffffff")], theme.PLANE, ["text", "color"]),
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
        apply_ranges=False,
    )


def frame_options(start: float, end: float) -> dict[str, Any]:
    """For `theme.framed`: tooltips, and an axis and grid that keep out of the labels' margin."""

    def bokeh(plot: Any, _: Any) -> None:
        _add_tooltips(plot.state)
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


def _add_tooltips(figure: Any) -> None:
    if not figure.select(name="about"):
        lines = [r for r in figure.renderers if "about" in r.data_source.data]
        # Edges and guides have nothing to say.
        telling = CustomJS(code="export default (args, tool, {value}) => value != ''")
        tool = HoverTool(
            name="about",
            renderers=lines,
            tooltips="@about",
            filters={"@about": telling},
            line_policy="interp",
            limit=1,
        )
        figure.add_tools(tool)


def _halo(plot: Any, _: Any) -> None:
    for text in plot.handles["artist"]:
        text.set_path_effects([withStroke(linewidth=2.5, foreground="white", alpha=0.85)])
