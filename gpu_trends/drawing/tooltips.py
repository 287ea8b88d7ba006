"""Tooltips that the browser words by itself, from tables that come with a picture."""

from typing import Any, NamedTuple

import numpy as np

from gpu_trends.drawing import axes
from gpu_trends.drawing.frames import Fitting


class Entry(NamedTuple):
    """A line of the tooltip. tooltips.js turns its values into text as `form` says."""

    label: str
    values: np.ndarray
    form: dict[str, Any]


def quantity(label: str, values: np.ndarray, units: str = "", digits: int = 6) -> Entry:
    return Entry(label, values, {"kind": "number", "units": shown_units(units), "digits": digits})


def shown_units(units: str) -> str:
    """Units as a reader would write them."""
    return "" if units == "1" else f"per {units[2:]}" if units.startswith("1/") else units


def tool(labels: list[str], *scripts: str) -> Fitting:
    """Bokeh's hover tool, with lines that `scripts` make from the layer that has a `form`."""

    def on_screen(plot: Any) -> None:
        from bokeh.models import CustomJSHover, HoverTool

        if "tooltips" not in plot.handles:
            area = next(r for r in plot.state.renderers if "form" in r.data_source.data)
            code = axes.script(*scripts)
            code += "\nreturn tooltip(source.data, Number(format), special_vars.x, special_vars.y)"
            plot.handles["tooltips"] = HoverTool(
                renderers=[area],
                formatters={"@form": CustomJSHover(args={"source": area.data_source}, code=code)},
                point_policy="follow_mouse",
            )
            plot.state.add_tools(plot.handles["tooltips"])
        lines = [(label, f"@form{{{k}}}") for k, label in enumerate(labels)]
        plot.handles["tooltips"].tooltips = lines

    return Fitting(on_screen)
