"""The Trends tab: which work each change calls for, and what each gesture means."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import pandas as pd
import panel as pn
import xarray as xr

from gpu_trends import views
from gpu_trends.dashboard import controls
from gpu_trends.dashboard.trends import packing, selections
from gpu_trends.dashboard.trends.details import Details, describe
from gpu_trends.dashboard.trends.plot import Plot
from gpu_trends.dashboard.trends.scene import Scene
from gpu_trends.dashboard.trends.search import Found, Search
from gpu_trends.dashboard.trends.settings import DEPTHS, Settings
from gpu_trends.dashboard.trends.sidebar import Sidebar
from gpu_trends.dashboard.trends.stage import Stage
from gpu_trends.data.saving import write_csv
from gpu_trends.data.selecting import find_coordinate
from gpu_trends.errors import InputError
from gpu_trends.trends import Forest, granularity_profile


class TrendsTab(Settings):
    title = "Trends"

    def __init__(self, state: Any) -> None:
        super().__init__(state)
        self._stage: Stage | None = None
        self._scene: Scene | None = None
        self._found: tuple[Any, Search, Found] | None = None  # the data, and its last detection
        self._asked: dict[str, Any] = {}  # what each lane was last given
        self._library, self.groups = state.library, _scenarios(state.data)
        state.param.watch(self._deselected, "selection")

    def controls(self) -> list[Any]:
        self._plot = Plot()
        self._sidebar = Sidebar(self, self._plot)
        return self._sidebar.objects

    def view(self) -> Any:
        plot = self._plot
        self._details = details = Details(
            width=236, sizing_mode="stretch_height", margin=0, css_classes=["gt-details"]
        )
        self._notes = controls.note(css_classes=["gt-notes"], margin=(4, 14, 2, 64), min_height=18)
        for name in ("brushes", "intervals", "start"):
            controls.link(self, name, plot, name)
        controls.link(self, "zoom", plot, "zoom", list, tuple)
        plot.param.watch(self._hover, "pointer")
        plot.param.watch(self._click, "clicked")
        plot.param.watch(self._frame, "framed")
        details.param.watch(self._send, "sent")
        # Series are kept apart by a coordinate or by intervals, whichever was chosen last.
        self.param.watch(lambda e: e.new and self.param.update(intervals=[]), "groups")
        self.param.watch(lambda e: e.new and self.param.update(groups=""), "intervals")
        fill = {"sizing_mode": "stretch_both", "styles": {"min-height": "0", "min-width": "0"}}
        return pn.Row(pn.Column(plot, self._notes, **fill), details, **fill)

    def activate(self, active: bool) -> None:
        if not active and self.state.runner.is_working(self.key):
            self._asked.clear()  # that work is about to be given up
        super().activate(active)

    def refresh(self, changed: set[str]) -> None:
        data, samples, backend = self.state.data, self.state.samples, self.state.backend
        if self._is_new("stage", self.state.replaced, samples):
            self.state.runner.cancel(self.key)
            first, self._stage = self._scene is None, None
            self.run(
                lambda: Stage.of(data, samples, backend),
                lambda stage: self._set_stage(stage, keep_zoom=first),
                "Reading the data",
                "stage",
            )
        elif self._stage is not None:
            self._update(self._stage)

    def forget(self) -> None:
        self.param.update({name: [] for name in DEPTHS})
        self._scene = None
        if self.state.rescaled:
            self.param.update(epsilon=None, brushes=[], intervals=[], zoom=None)
        data = self.state.data
        if self.state.library is not self._library:  # an upload
            self._library = self.state.library
            self.param.update(groups=_scenarios(data), start=None, min_support=1, min_duration=0)
        self.param.update({n: "" for n in ("groups", "by") if getattr(self, n) not in data.coords})

    def result(self) -> Forest:
        return self._shown().forest

    def write(self, path: Path) -> None:
        if path.suffix == ".csv":
            write_csv(self._shown().table.reset_index(), path)
        else:
            self.result().save(path)

    def picture(self) -> Any:
        scene = self._shown()
        options = self._drawing(scene)
        return views.trends(scene.forest, scene.look.style, brushes=scene.search.boxes(), **options)

    def code(self) -> list[str]:
        scene = self._shown()
        look, usual = scene.look, dataclasses.asdict(views.TrendStyle())
        style = {k: v for k, v in dataclasses.asdict(look.style).items() if v != usual[k]}
        arguments = ["result", f"gt.views.TrendStyle({_keywords(style)})" if style else ""]
        arguments += [
            _keywords(self._drawing(scene)),
            "brushes=brushes" * bool(scene.search.brushes),
        ]
        limits = {"min_support": look.min_support, "min_duration": look.min_duration}
        return [
            *scene.search.code(),
            f"result = forest.filter({_keywords(limits)})",
            f"view = gt.views.trends({', '.join(filter(None, arguments))})",
        ]

    def _shown(self) -> Scene:
        if self._scene is None:
            raise InputError("There are no trends to give yet. See to the error first.")
        return self._scene

    def _drawing(self, scene: Scene) -> dict[str, Any]:
        options = {"by": scene.look.by, "highlight": self._picked(scene), **scene.depths}
        return {name: value for name, value in options.items() if value not in (None, [])}

    def _picked(self, scene: Scene) -> int | None:
        trend = selections.trend_of(self.state.selection, self.state.recipe, scene.search)
        return trend if trend in scene.table.index else None

    def _is_new(self, lane: str, *inputs: Any) -> bool:
        old, self._asked[lane] = self._asked.get(lane), inputs
        return inputs != old

    def _set_stage(self, stage: Stage, keep_zoom: bool) -> None:
        moved = not keep_zoom and self._plot.home[:2] != list(stage.times)
        self._plot.home = [*stage.times, *stage.values]
        self._plot.label(stage.data, stage.times)
        self._sidebar.fit(stage)
        if moved:
            self.zoom = None
        self._stage = stage
        self._update(stage)

    def _update(self, stage: Stage) -> None:
        plot, details = self._plot, self._details
        search, look, zoom, selection = (
            self.search(stage),
            self.look(),
            self.zoom,
            self.state.selection,
        )
        if self._is_new("main", stage, search, look):
            self.run(
                lambda: Scene(stage, *self._find(stage, search), look), self._show, "Finding trends"
            )
        if self._is_new("background", stage, zoom, look.style.background):
            self.run(
                lambda: stage.background(zoom) if look.style.background else {},
                lambda image: plot.param.update(density=image),
                "Drawing the series",
                "background",
            )
        if self._is_new("details", stage, selection):
            self.run(
                lambda: describe(stage, selection),
                lambda content: details.param.update(content=content),
                lane="details",
            )
            self._mark()

    def _find(self, stage: Stage, search: Search) -> tuple[Search, Found]:
        """Detect, unless only the look has changed."""
        if self._found is None or self._found[0] is not stage.data or self._found[1] != search:
            found = search.run(stage.data, stage.backend)
            self._found = stage.data, search._replace(epsilon=found.forest.epsilon), found
        return self._found[1:]

    def _show(self, scene: Scene) -> None:
        old, self._scene = self._scene, scene
        self._plot.scene = scene.packed
        self.guide, _, self._notes.text = scene.caption().partition("\n")
        settled: dict[str, Any] = {"epsilon": scene.search.epsilon}
        if old is not None and old.search != scene.search:  # ids now mean other trends
            settled |= {name: [] for name in DEPTHS}
        if not any(self.look().depths.values()):
            self._asked["main"] = scene.stage, scene.search, scene.look
        self.param.update(settled)
        if old.search.brushes != scene.search.brushes if old else self._brushes_select():
            self._select(scene, None)
        self._mark()
        self._profile(scene)

    def _brushes_select(self) -> bool:
        """Whether the selection is the brushes' to make, and is no trend or given series."""
        selection = self.state.selection
        return selection is None or selection.label == selections.BRUSHED

    def _profile(self, scene: Scene) -> None:
        forest, search = scene.found.forest, scene.search
        if self._is_new("profile", scene.stage, search._replace(epsilon=None)):

            def work() -> Any:
                if forest.profile is not None:
                    return forest.profile
                self.state.runner.pause(0.2)  # for the trends to be painted, and a drag to go on
                return granularity_profile(
                    forest.data, backend=scene.stage.backend, **search.options()
                )

            self.run(work, self._sidebar.show_profile, lane="profile", quiet=True)

    def _select(self, scene: Scene, trend: int | None) -> None:
        """Share a trend's members, or else the series that pass the brushes."""
        recipe, search, found = self.state.recipe, scene.search, scene.found
        if trend is not None:
            self.state.share(selections.of_trend(recipe, search, found, trend))
        elif found.rows is not None:
            self.state.share(selections.of_brushes(recipe, search, found.rows))
        else:
            self.state.share(None)

    def _deselected(self, event: Any) -> None:
        if event.new is None:
            self.brushes = []

    def _mark(self, hovered: int | None = None) -> None:
        """Highlight the trend under the pointer, or else the one that is selected."""
        if (scene := self._scene) is None:
            return
        picked = self._picked(scene)
        strokes = scene.highlight(picked if hovered is None else hovered)
        self._plot.param.update(
            highlight=json.dumps(packing.marks(strokes)),
            trend_tip="" if hovered is None else scene.describe(hovered),
        )
        depth = next((name for name in DEPTHS if picked in getattr(self, name)), "")
        self._details.trend = {} if picked is None else {"span": scene.span(picked), "depth": depth}

    def _hover(self, event: Any) -> None:
        scene, point = self._scene, event.new
        if scene is None:
            return

        def name(found: tuple[str, list[Any]]) -> None:
            self._plot.param.update(series_tip=found[0], line=json.dumps(packing.marks(found[1])))

        self._mark(scene.trend_at(point) if point else None)
        wanted = point and self.background
        self.run(lambda: scene.stage.series_at(point) if wanted else ("", []), name, lane="name")

    def _click(self, event: Any) -> None:
        if (scene := self._scene) is not None:
            trend = scene.trend_at(event.new)
            self._select(scene, None if trend == self._picked(scene) else trend)

    def _send(self, event: Any) -> None:
        """Put the selected trend at a depth, or take it back from there."""
        if self._scene is None or (trend := self._picked(self._scene)) is None:
            return
        depths = {name: [t for t in getattr(self, name) if t != trend] for name in DEPTHS}
        if trend not in getattr(self, depth := event.new[0]):
            depths[depth].append(trend)
        self.param.update(depths)

    def _frame(self, _: Any) -> None:
        if self.zoom is not None:
            self.state.window = self.zoom[:2]


def _scenarios(data: xr.DataArray) -> str:
    """Runs of different scenarios mingle for decades, so apart they make the clearer start."""
    name = find_coordinate(data, "scenario")
    if name is None or name == "series" or data[name].dims != ("series",):
        return ""
    return str(name) if 2 <= len(pd.unique(data[name].values)) <= min(len(data) / 2, 12) else ""


def _keywords(values: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in values.items())
