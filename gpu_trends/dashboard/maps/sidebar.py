"""The controls of the Map tab, and the table beside it."""

from typing import Any

import panel as pn
import param

from gpu_trends.dashboard import controls
from gpu_trends.dashboard.controls import fitted, group, row, widget
from gpu_trends.dashboard.plot import OutlinedPlot
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.triangles.intervals import PeriodBox

_TOOLS = {
    "pan": "Drag to pan, scroll to zoom.",
    "box": "Draw a box to select. Shift adds, and Alt subtracts.",
    "lasso": "Draw an outline to select. Shift adds, and Alt subtracts.",
}


class Ranking(controls.Component):
    """The places with the highest or lowest values. Its gesture is "cell", with a position."""

    content = param.Dict({}, doc="From `MapOfInterval.ranking`, with lines on the `chosen` place.")
    order = param.String()

    _esm = controls.script("ranking")
    _stylesheets = controls.styles("details")


class MapsSidebar:
    def __init__(self, tab: Tab, plot: OutlinedPlot) -> None:
        self._tab, p = tab, tab.param
        self._layer = fitted(pn.widgets.Select(label="Scenario or level"), "layer")
        self._layer.param.watch(self._choose, "value")
        self._layers: list[str] = []
        self._layered, self._tested = controls.Fold(), controls.Fold()
        self.period = PeriodBox(
            tab, tab.state, "window", "Click the triangle, or type FROM:TO", "Interval"
        )
        limits = (
            widget(p[name], pn.widgets.FloatInput, placeholder="auto") for name in ("low", "high")
        )
        alpha = widget(p.alpha, pn.widgets.FloatInput, step=0.01, start=0.001, end=0.999)
        self.groups = [
            group(
                "Map",
                widget(p.show),
                self._layered.around(self._layer),
                widget(p.statistic),
                self.period.widget,
                self._tested.around(widget(p.serial), alpha),
            ),
            group("Drag", *controls.tools(plot, _TOOLS)),
            controls.folded("Look", widget(p.projection), row(*limits)),
        ]

    def offer(self, layers: list[str], tested: bool) -> None:
        """Show the controls that bear on the map. `layers` begin with the one that is mapped."""
        self._tested.opened = tested
        self._layers, self._layered.opened = layers, bool(layers)
        if layers:
            self._layer.param.update(options=layers[1:], value=layers[0])

    def _choose(self, event: Any) -> None:
        if self._layers and event.new != self._layers[0]:
            self._tab.layer = event.new
