"""HoloViews elements whose data is a list of marks, each with its own colour, width and opacity.

`Contours` and `Polygons` build a dataset for every shape and column, which takes ten times as long
as all the rest of a redraw, and they cannot give each of Matplotlib's shapes an opacity.
"""

from collections.abc import Iterable
from typing import Any, ClassVar

import holoviews as hv
import numpy as np
from holoviews.plotting import bokeh, mpl
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba

from gpu_trends.drawing import theme


class _Marks(hv.core.Element2D):
    def __init__(self, data: Iterable[Any], **params: Any) -> None:
        super().__init__(list(data), **{"kdims": theme.PLANE, **params})

    def __len__(self) -> int:
        return len(self.data)

    def dimension_values(self, dimension: Any, expanded: bool = True, flat: bool = True) -> Any:
        points = np.concatenate([np.empty((0, 2)), *(mark.points for mark in self.data)])
        return points[:, self.get_dimension_index(dimension)]


class Areas(_Marks):
    """A list of `marks.Area`."""


class Strokes(_Marks):
    """A list of `marks.Stroke`."""


class Dashes(_Marks):
    """A list of `marks.Stroke`, dashed."""


class _OnScreen(bokeh.ElementPlot):
    fields: ClassVar[dict[str, str]]  # from the glyph's properties to the marks' fields
    fixed: ClassVar[dict[str, Any]]

    def get_data(self, element: _Marks, ranges: Any, style: dict[str, Any]) -> tuple[Any, ...]:
        data = {name: [mark.points[:, k] for mark in element.data] for k, name in enumerate("xy")}
        for name in self.fields.values():
            data[name] = [getattr(mark, name) for mark in element.data]
        return data, {"xs": "x", "ys": "y", **self.fields}, {**style, **self.fixed}


class _AreasOnScreen(_OnScreen):
    _plot_methods: ClassVar = {"single": "patches"}
    fields: ClassVar = {"fill_color": "color", "fill_alpha": "alpha"}
    fixed: ClassVar = {"line_color": None}


class _DashesOnScreen(_OnScreen):
    _plot_methods: ClassVar = {"single": "multi_line"}
    fields: ClassVar = {"line_color": "color", "line_alpha": "alpha", "line_width": "width"}
    fixed: ClassVar = {"line_dash": "dashed"}


class _StrokesOnScreen(_DashesOnScreen):
    fixed: ClassVar = {"line_cap": "round", "line_join": "round"}

    def get_data(self, element: _Marks, ranges: Any, style: dict[str, Any]) -> tuple[Any, ...]:
        data, mapping, style = super().get_data(element, ranges, style)
        return {**data, "about": [mark.about for mark in element.data]}, mapping, style


class _OnPaper(mpl.ElementPlot):
    def get_data(self, element: _Marks, ranges: Any, style: dict[str, Any]) -> tuple[Any, ...]:
        return (element,), style, {}

    def init_artists(self, ax: Any, plot_args: Any, plot_kwargs: Any) -> dict[str, Any]:
        (element,) = plot_args
        points = [mark.points for mark in element.data]
        colors = [to_rgba(mark.color, mark.alpha) for mark in element.data]
        shapes: Any
        if isinstance(element, Areas):
            shapes = PolyCollection(points, facecolors=colors, linewidths=0)
        else:
            widths = [mark.width * theme.POINTS for mark in element.data] or [0]
            shapes = LineCollection(points, colors=colors, linewidths=widths, joinstyle="round")
            shapes.update(
                {"linestyle": (0, (3, 2))} if isinstance(element, Dashes) else {"capstyle": "round"}
            )
        shapes.set_zorder(plot_kwargs["zorder"])
        return {"artist": ax.add_collection(shapes, autolim=False)}


hv.Store.register(
    {Areas: _AreasOnScreen, Strokes: _StrokesOnScreen, Dashes: _DashesOnScreen}, "bokeh"
)
hv.Store.register(dict.fromkeys((Areas, Strokes, Dashes), _OnPaper), "matplotlib")
