"""The matrix as one HoloViews plot in pixels, with the same few layers for any number of series."""

from dataclasses import replace
from textwrap import fill
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import CustomJS, CustomJSHover, HoverTool

from gpu_trends.data import Source
from gpu_trends.data.time import axis
from gpu_trends.drawing import screen, theme
from gpu_trends.drawing.frames import Pane
from gpu_trends.drawing.names import readable_labels
from gpu_trends.drawing.pairs import detail, marks, raster
from gpu_trends.drawing.pairs.layout import Box, arrange_within
from gpu_trends.drawing.pairs.scene import MatrixOptions, Scene, compose
from gpu_trends.notes import notes_of
from gpu_trends.pairs.ensemble import subject


def matrix(
    data: Source,
    style: str = "area",
    *,
    order: Any = "similarity",
    metric: str = "rmse",
    square: bool = False,
    unfold_row: Any = None,
    unfold_column: Any = None,
    detail: Any = None,
    time_range: tuple[axis.TimeLike, axis.TimeLike] | None = None,
    value_range: tuple[float | None, float | None] | None = None,
    limit: float | None = None,
    colors: str = "red-blue",
    size: tuple[int, int] = MatrixOptions.size,
    title: str | None = None,
    series_weights: Any = "equal",
    backend: str = "auto",
) -> hv.Overlay:
    """Draw every pair of series as a small graph of row minus column (Song et al., DiffMatrix).

    When cells would be too small to read, past about 60 series, each pair is one colour for its
    distance. Past 600 series the rows and columns are the means of `cluster`'s clusters.

    Parameters
    ----------
    style
        The cells: "area", "line", "heatmap" or "horizon" of the difference, "dual" for both
        series, or "distance" for one colour each.
    order, metric
        As for `order_series`, over `time_range`; None keeps the data's order. `metric` is
        also the distance that is coloured, and shown under the pointer.
    square
        Show both triangles.
    unfold_row, unfold_column
        A series, by name or position, to set against all others in one line. The rest is greyed.
    detail
        The series in the line graph. By default, the pair that is furthest apart.
    time_range, value_range
        What the cells, sparklines and line graph cover. Either end may be None.
    limit
        The difference or distance at the end of the shared scale. By default it is the largest,
        other than those of outliers, and in proportion smaller if `value_range` is narrow.
    colors
        For positive and negative: "red-blue", which is colour-blind-safe, or "green-red".
    size
        The room for the matrix, in pixels.
    series_weights
        As for `cluster`, if the matrix shows the means of clusters.

    Examples
    --------
    >>> view = matrix([[1.0, 2.0, 4.0], [2.0, 2.0, 3.0], [0.0, 3.0, 3.0]], unfold_column=1)
    """
    settings = MatrixOptions(
        style=style,
        order=order,
        metric=metric,
        square=square,
        unfold_row=unfold_row,
        unfold_column=unfold_column,
        detail=detail,
        time_range=time_range,
        value_range=value_range,
        limit=limit,
        colors=colors,
        size=size,
        series_weights=series_weights,
    )

    def panes(room: tuple[int, int]) -> list[Pane]:
        size = np.clip(room, 300, 4000).tolist()
        scene = compose(data, replace(settings, size=tuple(size)), backend, arrange_within)
        return [Pane(assemble(scene, title, 3), 0, 0, *scene.layout.size)]

    return screen.resizable(assemble(compose(data, settings, backend), title), panes)


def assemble(scene: Scene, title: str | None = None, scale: int = 2) -> hv.Overlay:
    """The plot of a scene. Its y is the layout's, negated. A `scale` of 2 is sharp in print."""
    layout = scene.layout
    key_box, key_texts = marks.legend(scene)
    lines, graph_texts = detail.graph(scene)
    images = [
        (raster.body(scene, scale), layout.body),
        (raster.key(scene, int(key_box.width), int(key_box.height), scale), key_box),
    ]
    if layout.sparklines.height:
        images.append((raster.sparklines(scene, scale), layout.sparklines))
    layers = [
        *(_patches(marks.name_fills(scene), c) for c in (marks.SELECTED_FILL, marks.UNFOLDED)),
        *(_image(pixels, box) for pixels, box in images),
        *_tooltips(scene),
        _patches(marks.outlines(scene), marks.SELECTED, filled=False),
        _lines(lines),
        *_texts([*marks.names(scene), *key_texts, *graph_texts]),
    ]
    width, height = layout.size
    notes = notes_of(scene.ensemble.data) if "support" in scene.ensemble.data.coords else []
    return screen.framed(
        hv.Overlay(layers),
        title=f"Differences in {subject(scene.ensemble.data)}" if title is None else title,
        subtitle="\n".join(
            [marks.guide(scene), *(fill(f"Note: {note}", width // 6) for note in notes)]
        ),
        size=layout.size,
        grid=False,
        xlim=(0, width),
        ylim=(-height, 0),
        xaxis=None,
        yaxis=None,
        show_legend=False,
        matplotlib={"hooks": [lambda plot, _: plot.handles["axis"].spines[:].set_visible(False)]},
    )


def _bounds(box: Box) -> tuple[float, float, float, float]:
    return box.left, -box.bottom, box.right, -box.top


def _image(pixels: np.ndarray, box: Box) -> hv.RGB:
    image = hv.RGB(pixels, bounds=_bounds(box), vdims=list("RGBA"))
    return screen.styled(image, matplotlib={"interpolation": "auto"})


def _tooltips(scene: Scene) -> list[hv.Image]:
    """An unseen image of the distances, with a pixel for each cell, if any pair has one."""
    layout = scene.layout
    body, (across, down) = layout.body, layout.pitch
    names = [str(name) for name in readable_labels(scene.ensemble.data)]
    # Bokeh inserts what a formatter returns as text, never as markup.
    name = CustomJSHover(
        args={"names": names, "origin": [body.left, body.top], "pitch": [across, down]},
        code="""const k = format == "row" ? 1 : 0
            const place = k ? -special_vars.y : special_vars.x
            return names[Math.floor((place - origin[k]) / pitch[k])] ?? "" """,
    )
    hover = HoverTool(
        tooltips=[("row", "$y{row}"), ("column", "$x{column}"), (scene.metric, "@image{%.5g}")],
        formatters={"$x": name, "$y": name, "@image": "printf"},
        filters={"@image": CustomJS(code="return !isNaN(cb_data.value)")},
    )
    shown = np.where(layout.shown(), scene.distances, np.nan).astype(np.float32)
    if np.isnan(shown).all():
        return []
    image = hv.Image(shown, bounds=_bounds(body))
    return [screen.styled(image, alpha=0, clim=(0, 1), bokeh={"tools": [hover]})]


def _patches(patches: list[marks.Patch], color: str, filled: bool = True) -> hv.Rectangles:
    """The patches of one colour: HoloViews fails on a column of colours that is empty."""
    fill, edge = (color, None) if filled else (None, color)
    on_paper = {"facecolor": fill or "none", "edgecolor": edge or "none"}
    return screen.styled(
        hv.Rectangles([_bounds(patch.box) for patch in patches if patch.color == color]),
        bokeh={"fill_color": fill, "line_color": edge, "line_width": 1.5},
        matplotlib={**on_paper, "linewidth": 1.5 * theme.POINTS},
    )


def _lines(lines: list[detail.Line]) -> hv.Contours:
    paths = [{"x": x, "y": -y, "color": color, "width": width} for x, y, color, width in lines]
    return screen.styled(
        hv.Contours(paths, vdims=["color", "width"]),
        color="color",
        bokeh={"line_width": "width"},
        matplotlib={"linewidth": hv.dim("width") * theme.POINTS},
    )


def _texts(texts: list[marks.Text]) -> list[hv.Labels]:
    layers = []
    for align, size in sorted({(text.align, text.size) for text in texts}):
        rows = [
            (text.x, -text.y, theme.plain(text.text), text.color)
            for text in texts
            if (text.align, text.size) == (align, size)
        ]
        angle, side = (90, "left") if align == "up" else (0, align)
        on_screen = {
            "text_color": "color",
            "text_font_size": f"{size:.1f}px",
            "text_align": side,
            "text_baseline": "middle",
            "angle": angle,
        }
        on_paper = {
            "color": "color",
            "size": size * theme.POINTS,
            "horizontalalignment": "center" if angle else side,
            "verticalalignment": "bottom" if angle else "center",
            "rotation": angle,
        }
        labels = hv.Labels(rows, vdims=["text", "color"])
        layers.append(screen.styled(labels, bokeh=on_screen, matplotlib=on_paper))
    return layers
