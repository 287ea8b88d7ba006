"""The controls of the Map tab, and the table beside it."""

from typing import Any

import panel as pn
import param

from gpu_trends.dashboard import controls
from gpu_trends.dashboard.boxes import box
from gpu_trends.dashboard.controls import fitted, group, row, widget
from gpu_trends.dashboard.maps import settings
from gpu_trends.dashboard.plot import OutlinedPlot
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.triangles.intervals import PeriodBox
from gpu_trends.measures import Measure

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
        self._layered, self._tested, self._timed = (controls.Fold() for _ in range(3))
        self._offering = False
        self.period = PeriodBox(
            tab, tab.state, "window", "Click the triangle, or type FROM:TO", "Interval"
        )
        limits = (box(p[name], "auto") for name in ("low", "high"))
        self._levels: dict[str, Any] = {}  # the sliders whose range depends on the data
        self._settings = {key: controls.Fold() for key in settings.OFFERED}
        own = [fold.around(self._control(key)) for key, fold in self._settings.items()]
        self.groups = [
            group(
                "Map",
                widget(p.show),
                self._layered.around(self._layer),
                widget(p.statistic),
                self._timed.around(self.period.widget),
                self._tested.around(widget(p.serial)),
                *own,
            ),
            group("Drag", *controls.tools(plot, _TOOLS)),
            controls.folded("Look", widget(p.projection), row(*limits)),
        ]

    def offer_settings(self, measure: Measure, pooled: bool = False) -> None:
        """Show a measure's controls. Those of its test do not bear on `pooled` members."""
        untested = bool(measure.methods) and pooled
        self._timed.opened = measure.interval != "unused"
        self._tested.opened = bool(measure.methods) and not pooled
        own = {setting.key for setting in measure.settings if not untested}
        for key, fold in self._settings.items():
            fold.opened = key in own

    def offer(self, layers: list[str], levels: settings.Levels | None) -> None:
        """Show the choices that the data has. `layers` begin with the one that is mapped."""
        self._layers, self._layered.opened = layers, bool(layers)
        if layers:
            self._layer.param.update(options=layers[1:], value=layers[0])
        for key, slider in self._levels.items():
            if levels is not None:
                chosen = getattr(self._tab, key)
                self._offering = True
                slider.param.update(
                    levels._asdict() | ({} if chosen is None else {"value": chosen})
                )
                self._offering = False

    def _control(self, key: str) -> Any:
        setting, parameter = settings.OFFERED[key], self._tab.param[key]
        if setting.kind == "level":
            slider = self._levels[key] = pn.widgets.EditableFloatSlider(label=setting.label)

            def slide(event: Any) -> None:
                if not self._offering:
                    setattr(self._tab, key, event.new)

            slider.param.watch(slide, "value")
            return fitted(slider, key)
        if setting.kind == "base":
            return box(parameter, "FROM:TO, or else one that suits")
        if setting.kind == "count":
            return box(parameter)
        if setting.kind == "number" and setting.step is None:
            return box(parameter, step=0.01)
        return widget(parameter, **({} if setting.step is None else {"step": setting.step}))

    def _choose(self, event: Any) -> None:
        if self._layers and event.new != self._layers[0]:
            self._tab.layer = event.new
