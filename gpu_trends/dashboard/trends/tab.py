"""The Trends tab: its settings, the jobs that they call for, and what each gesture means."""

import dataclasses
import numbers
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import panel as pn
import param
import xarray as xr

from gpu_trends.dashboard import controls, selections
from gpu_trends.dashboard.locator import Locator, locating
from gpu_trends.dashboard.plot import BrushedPlot, Zoom, pack
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.trends import spotlight
from gpu_trends.dashboard.trends.details import Details, PlotKey, describe, tip_maps
from gpu_trends.dashboard.trends.opening import suits_bundles
from gpu_trends.dashboard.trends.overview import Overview
from gpu_trends.dashboard.trends.sidebar import KINDS, TrendsSidebar
from gpu_trends.data.select import find_coordinate
from gpu_trends.data.time import axis
from gpu_trends.drawing import shading
from gpu_trends.drawing.elements import Areas, Strokes
from gpu_trends.drawing.frames import Extent, Frame, Size
from gpu_trends.drawing.styles import CHOICES, TrendStyle
from gpu_trends.drawing.trends.picture import Picture, background, empty_frame
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import Cache, key
from gpu_trends.requests.trends import Detection, TrendsRequest
from gpu_trends.trends.brushes import MODES

DEPTHS = ("front", "back", "dim")
_STYLE = TrendStyle()
_BUNDLING = ("n", "separation", "lasting")
_REACH = 6  # pixels from a centerline, within which it is under the pointer
# Other jobs fill the first two, and the plot draws the brushes and the start line itself.
_UNOBSERVED = {"observed areas": Areas(), "observed": Strokes()}
_NAMES = ("leaders", "texts")  # these layers follow the zoom
_ELSEWHERE = ("background", "highlight", "guides", *_NAMES)


class _Rows(param.List):
    """Lists of `size` numbers, each after one of `heads` if there are any."""

    __slots__ = ("heads", "size")

    def __init__(self, size: int, heads: tuple[str, ...] = ()) -> None:
        self.size, self.heads = size, heads
        super().__init__([], item_type=list)

    def _validate(self, rows: Any) -> None:
        super()._validate(rows)
        for row in rows:
            figures = row[bool(self.heads) :]
            numeric = len(figures) == self.size and all(
                isinstance(x, numbers.Real) for x in figures
            )
            if not numeric or (self.heads and row[0] not in self.heads):
                raise ValueError(f"{row!r} does not belong in {self.name}.")


def _choice(name: str, label: str) -> param.Selector:
    options = {choice.capitalize(): choice for choice in CHOICES[name]}
    return param.Selector(default=getattr(_STYLE, name), objects=options, label=label)


class _Drawn(NamedTuple):
    request: TrendsRequest
    picture: Picture
    table: pd.DataFrame
    frame: Frame
    packed: str
    maps: list[Any]


class TrendsTab(Tab):
    """Its settings are named as the arguments of the functions that find and draw a forest."""

    title = "Trends"
    holds = "CSV has a row for each trend or bundle, and NetCDF all that opens them again."
    guide_styles: ClassVar = {"font-size": "14px", "font-weight": "600", "color": "#222"}

    kind = param.Selector(
        objects=[*KINDS.values(), None], doc="None is replaced by the one that suits the data."
    )
    n = param.Integer(6, bounds=(1, 200))
    separation = param.Number(
        2.0,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Standard deviations between bundles",
    )
    lasting = param.Boolean(True, label="Forks of bundles must last")
    epsilon = param.Number(None, bounds=(0, None), doc="None is replaced by the engine's choice.")
    min_support = param.Integer(1, bounds=(0, None))
    min_duration = param.Number(0, bounds=(0, None))
    groups = param.String(doc="A coordinate. Intervals take its place.")
    intervals = _Rows(2)
    brushes: Any = _Rows(4, MODES)
    start = param.Number(None)
    restart = param.Boolean(True, label="Sub-trends are connected from the start")
    zoom: Any = Zoom(None, length=4)

    by = param.String()
    log = param.Boolean(False, label="Log scale")
    front = param.List([], item_type=int)
    back = param.List([], item_type=int)
    dim = param.List([], item_type=int)

    direction = _choice("direction", "Hovering highlights")
    range = _choice("range", "Band")
    connectors = _choice("connectors", "Connectors")
    width = param.Number(_STYLE.width, bounds=(0, 4), step=0.25, label="Line width")
    branches = param.Integer(_STYLE.branches, bounds=(1, 200), label="Most branches")
    opacity = param.Boolean(_STYLE.opacity, label="Fade by support")
    wedges = param.Boolean(_STYLE.wedges, label="Fade before forks")
    casing = param.Boolean(_STYLE.casing, label="White edges")
    labels = param.Boolean(_STYLE.labels, label="Labels")
    background = param.Boolean(_STYLE.background, label="All series behind")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.drawn: _Drawn | None = None
        self._overview: Overview | None = None
        self._decided: Hashable = None  # the key of the view that the tab opened on
        self._size: Size | None = None  # at which the forest is drawn
        self._library, self.groups = state.library, _scenarios(state.data)
        state.param.watch(self._deselected, "selection")

    def build(self) -> tuple[list[Any], Any]:
        sample, buttons = (
            empty_frame(self.state.data, Extent(0, 1, 0, 1)),
            {"frame": "Use as time window"},
        )
        under = dict.fromkeys(("background", "selected"), shading.BLANK)
        sample = replace(sample, layers=under | dict(sample.layers))
        above = {**_UNOBSERVED, "selected lines": Strokes(), "series": Strokes()}
        self.plot = plot = BrushedPlot("trends", sample, above, buttons=buttons)
        self._sidebar = TrendsSidebar(self, plot)
        self.details = Details(
            width=236 if self.state.grid is None else 300,
            sizing_mode="stretch_height",
            margin=0,
            css_classes=["gt-details"],
        )
        self._notes = controls.note(css_classes=["gt-notes"], margin=(4, 14, 2, 76), min_height=36)
        self._key = PlotKey(sizing_mode="stretch_width", min_height=34, margin=(2, 8, 0, 14))
        for name in ("brushes", "intervals", "start"):
            controls.link(self, name, plot, name)
        controls.link(self, "zoom", plot, "zoom", list, tuple)
        plot.param.watch(self.note, ["room", "ready"])
        self.listen(plot, self.details)
        # Series are kept apart by a coordinate or by intervals, whichever was chosen last.
        self.param.watch(lambda e: e.new and self.param.update(intervals=[]), "groups")
        self.param.watch(lambda e: e.new and self.param.update(groups=""), "intervals")
        details = controls.collapsible("Members", self.details)
        main = pn.Column(self._key, plot.panel, self._notes, **controls.FILL)
        page = pn.Row(main, details, **controls.FILL)
        return self._sidebar.objects, page

    def refresh(self, changed: set[str]) -> None:
        if self.log and self.zoom is not None and self.zoom[2] <= 0:
            self.zoom = None
        if self.kind is None:
            self._decide()
            return
        request, size, log = self._ask(), self.plot.size, self.log
        window, backend = request.window_step, request.backend
        plane, library, recipe = (window, log), self.state.library, self.state.recipe
        # All visitors without a link begin with the same picture.
        is_first = self._decided == key(request.view_step) and recipe == library.first
        shared = library.shared if is_first else Cache().get

        overview, locator = partial(_overview, request, log, shared), locating(self.state)

        def behind() -> str:
            found = overview()
            seen = Extent(*zoom) if zoom else found.limits
            image = shading.BLANK
            if wanted:
                image = background(found.data, seen, size, False, backend, log)
            return pack({"background": image})

        def draw() -> _Drawn:
            pictured = _pictured(request, overview(), shared)
            return _draw(*pictured, locator, self.plot.size, shared)

        def details() -> dict[str, Any]:
            found = locator()
            content = describe(overview(), found, selection)
            return {"content": content, "lines": found.lines if found else ""}

        def set_behind(packed: str) -> None:
            self.plot.behind = packed

        def set_details(values: dict[str, Any]) -> None:
            self.details.param.update(values)
            self._mark()

        self.job("overview", plane, overview, self._show_overview, "Reading the data", quiet=True)
        if self.answered is not None:  # work that is under way takes the size when it needs it
            self._size = size
        self.job("main", (request.view_step, self._size), draw, self._show, f"Finding {self.kind}")
        zoom, wanted, selection = self.zoom, self.background, self.state.selection
        if self.plot.ready or self.state.runner.schedule is None:  # or its size is a guess
            inputs = plane, zoom, size, wanted
            work = partial(shared, "behind", inputs, behind) if zoom is None else behind
            self.job("behind", inputs, work, set_behind, "Drawing the series")
            # A trend is highlighted as such, and so are the series that pass the brushes.
            own = selection if selection and "search" not in selection.origin else None
            if selection and "trend" in selection.origin:
                own = selection if selections.trend_of(selection, recipe, request) is None else None

            def selected() -> str:
                return pack(spotlight.layers(overview(), own, zoom, size, log))

            show = partial(setattr, self.plot, "selected")
            self.job("selected", own and (plane, zoom, size, own), selected, show, quiet=True)
        if "zoom" in changed:
            self._mark()
        self.job("details", (window, selection), details, set_details)

    def begin(self) -> None:
        self.kind = None

    def get_ready(self) -> None:
        self.kind, shared = self._suiting()(), self.state.library.shared
        request = self._ask()
        _pictured(request, _overview(request, self.log, shared), shared)
        locating(self.state)()

    def forget(self) -> None:
        self.param.update({name: [] for name in DEPTHS})
        self.drawn = self._overview = None
        if self.state.rescaled:
            self.param.update(epsilon=None, brushes=[], intervals=[], zoom=None)
        data = self.state.data
        if self.state.library is not self._library:  # an upload
            self._library = self.state.library
            self.param.update(groups=_scenarios(data), start=None, min_support=1, min_duration=0)
            self.begin()
        self.param.update({n: "" for n in ("groups", "by") if getattr(self, n) not in data.coords})

    def request(self) -> Request:
        request = super().request()
        assert isinstance(request, TrendsRequest)
        return replace(
            request, look={**request.look, "highlight": self._picked(), "zoom": self.zoom}
        )

    def memberships(self) -> dict[str, Any]:
        """Give each series the last trend that it is in, of those that the filters leave."""
        request = self.request()
        assert isinstance(request, TrendsRequest)
        forest, rows = request.result(), request.cache.value(request.rows_step)
        ids = np.full(len(self.state.data), -1)
        for trend in forest.to_dataframe().index:  # parents come before their children
            members = forest.members(trend)
            ids[members if rows is None else rows[members]] = trend
        return {request.noun.lower(): ids}

    def on_point(self, *point: float) -> None:
        trend, overview, wanted = self._trend_at(*point), self._overview, self.background
        self._mark(trend)
        about = [] if trend is None else self._about(trend, point[0])

        def find() -> tuple[list[str], list[Any]]:
            return overview.series_at(*point) if overview and point and wanted else ([], [])

        def show(found: tuple[list[str], list[Any]]) -> None:
            self.plot.param.update(
                tip=[*found[0], *about], pointed=pack({"series": Strokes(found[1])})
            )

        self.job("point", point, find, show)

    def on_leave(self) -> None:
        self.on_point()

    def on_click(self, time: float, value: float, dx: float, dy: float, mode: str = "") -> None:
        trend, state = self._trend_at(time, value, dx, dy), self.state
        if (mode or state.mode) == "new":
            self._select(None if trend == self._picked() else trend)
        elif trend is not None and self.drawn is not None:
            members = partial(selections.of_trend, state.recipe, self.drawn.request, trend)
            state.choose(members, mode)

    def on_labels(self, name: str, labels: list[str], mode: str) -> None:
        state = self.state
        state.choose(partial(selections.by_label, state.data_step, state.data, name, labels), mode)

    def on_member(self, row: int, mode: str) -> None:
        self.state.choose(partial(selections.of_series, self.state.data, row), mode)

    def on_depth(self, depth: str) -> None:
        """Put the selected trend at a depth, or take it back from there."""
        if (trend := self._picked()) is None:
            return
        depths = {name: [t for t in getattr(self, name) if t != trend] for name in DEPTHS}
        if depths[depth] == getattr(self, depth):
            depths[depth].append(trend)
        self.param.update(depths)

    def on_frame(self) -> None:
        if self.zoom is not None:
            self.state.window = self.zoom[:2]

    def _suiting(self) -> Callable[[], str]:
        """The job that finds the `kind` to open on."""
        state, settings = self.state, (self.epsilon, self.groups)
        suits = partial(suits_bundles, state.data, *settings, state.backend)
        name, inputs = f"opening {state.recipe.variable}", settings + state.recipe
        shared = state.library.shared
        return lambda: "bundles" if shared(name, inputs, suits) else "trends"

    def _decide(self) -> None:
        def show(kind: str) -> None:
            if self.kind is None:
                with param.parameterized.batch_call_watchers(self):
                    self.kind = kind
                    self._decided = key(self._ask().view_step)

        given = self.state.data, self.epsilon, self.groups, self.state.backend
        self.job("main", given, self._suiting(), show, "Looking at the data", quiet=True)

    def _ask(self) -> TrendsRequest:
        state = self.state
        x, (first, stop, _) = (
            state.positions[state.samples],
            state.samples.indices(state.data.shape[1]),
        )
        start = None
        if self.start is not None and self.start <= x[-1]:
            start = float(x[k]) if (k := np.abs(x - self.start).argmin()) else None
        bundled = self.kind == "bundles"
        detection = Detection(
            None if bundled else self.epsilon,
            None if len(x) == state.data.shape[1] else [first, stop],
            self.brushes or None,
            self.intervals or self.groups or None,
            start,
            self.restart or bundled,
        )
        seen = {} if state.observed is None else {"observed": state.observed_step()}
        depths = {name: tuple(getattr(self, name)) for name in DEPTHS}
        return TrendsRequest(
            data=state.data_step,
            detection=detection,
            bundling={name: getattr(self, name) for name in _BUNDLING} if bundled else None,
            series_weights=state.series_weights,
            limits={"min_support": self.min_support, "min_duration": self.min_duration},
            style={each.name: getattr(self, each.name) for each in dataclasses.fields(_STYLE)},
            look={"by": self.by or None, "log": self.log, **depths, **seen},
            all_behind=True,  # or the axes would jump under a brush that is being moved
            backend=state.backend,
            cache=self.cache,
        )

    def _show_overview(self, overview: Overview) -> None:
        before, self._overview, times = self._overview, overview, list(overview.limits.x)
        self._sidebar.fit(overview)
        self.plot.times = times
        if not self.plot.home:  # so that a brush that no series passes can be seen and deleted
            self.plot.show(empty_frame(overview.data, overview.limits), home=list(overview.limits))
        if before is not None and before.limits.x != overview.limits.x:
            self.zoom = None

    def _show(self, drawn: _Drawn) -> None:
        old, self.drawn, detection = self.drawn, drawn, drawn.request.detection
        home = list(drawn.frame.extent)
        if self.brushes and old and old.picture.times == drawn.picture.times:
            home[1] = max(home[1], self.plot.home[1])  # the axis holds still under a brush
        self.plot.show(drawn.frame, main=drawn.packed, home=home)
        self.guide = drawn.picture.finding or drawn.frame.title
        self._key.entries = [[entry.mark, entry.meaning] for entry in drawn.picture.key]
        notes = [drawn.picture.remarks, self.state.weighing, *drawn.frame.notes]
        notes.append(self._on_observations(drawn))
        self._notes.text, self.details.tips = " ".join(filter(None, notes)), drawn.maps
        self.answered = drawn.request

        bundled = drawn.request.bundling is not None
        settled: dict[str, Any] = {} if bundled else {"epsilon": detection.epsilon}
        # Ids now mean other trends.
        if old is not None and selections.search_of(old.request) != selections.search_of(
            drawn.request
        ):
            settled |= {name: [] for name in DEPTHS}
        self._size = drawn.frame.size
        self.is_new("main", (drawn.request.view_step, self._size))  # with its epsilon
        self.param.update(settled)
        if old.request.detection.brushes != detection.brushes if old else self._brushes_select():
            self._select(None)
        self._mark()
        if not bundled:
            self._profile(drawn)
        if self._size != self.plot.size:
            self.refresh(set())

    def _on_observations(self, drawn: _Drawn) -> str:
        if self.state.observed is None or "observed" in drawn.request.look:
            return self.state.baseline_note
        return f"The observations have no value in {self.timeline.period(self.state.window)}."

    def _brushes_select(self) -> bool:
        """Whether the selection is the brushes' to make, and is no trend or given series."""
        selection = self.state.selection
        return selection is None or selection.label == selections.BRUSHED

    def _profile(self, drawn: _Drawn) -> None:
        request = drawn.request

        def work() -> pd.DataFrame:
            if drawn.picture.forest.profile is None:
                self.state.runner.pause(0.2)  # for the trends to be painted, and a drag to go on
            return request.profile()

        inputs = request.data, request.detection._replace(epsilon=None)
        self.job("profile", inputs, work, self._sidebar.show_profile, quiet=True)

    def _select(self, trend: int | None) -> None:
        """Share a trend's members, or else the series that pass the brushes."""
        if (drawn := self.drawn) is not None:
            self.state.share(selections.of_trend(self.state.recipe, drawn.request, trend))

    def _deselected(self, event: Any) -> None:
        if event.new is None:
            self.brushes = []

    def _picked(self) -> int | None:
        """The trend that the selection is, if it is one of those shown."""
        if (drawn := self.drawn) is None:
            return None
        trend = selections.trend_of(self.state.selection, self.state.recipe, drawn.request)
        return trend if trend in drawn.table.index else None

    def _trend_at(self, *point: float) -> int | None:
        if self.drawn is None or not point:
            return None
        time, value, _, height = point
        return self.drawn.picture.trend_at(time, value, _REACH * height)

    def _span(self, trend: int) -> str:
        assert self.drawn is not None
        start, end = self.drawn.table.loc[trend, ["start", "end"]]
        picture = self.drawn.picture
        since = min(start, picture.branching.line_start(trend))
        return " to ".join(map(picture.dating.date, (since, end)))

    def _about(self, trend: int, time: float) -> list[str]:
        """What a trend is, and where the line that is drawn for it lies at the nearest sample."""
        assert self.drawn is not None
        support = self.drawn.table.at[trend, "support"]
        lines = [f"{self.drawn.request.noun} {trend}: {support:,} series, {self._span(trend)}"]
        if self._overview and (found := self.drawn.picture.mean_at(trend, time)):
            lines.append(f"Its line in {self._overview.reading(*found)}")
        said, b = self.drawn.picture.captions, self.drawn.picture.branching.holding(trend)
        if said.texts[b] != said.labels[b]:  # what the label has no room for
            lines += said.texts[b].splitlines()
        return lines

    def _mark(self, hovered: int | None = None) -> None:
        """Highlight the trend under the pointer, or else the one that is selected."""
        if self.drawn is None:
            return
        picture, picked = self.drawn.picture, self._picked()
        marked = picked if hovered is None else hovered
        layer = picture.highlight_layer(marked if picture.is_drawn(marked) else None)
        names = {name: self.drawn.frame.layers[name] for name in _NAMES}
        if self.zoom is not None:
            names = picture.names_within(Extent(*self.zoom), self.plot.size)
        self.plot.chosen = pack({"highlight": layer, **names})
        depth = next((name for name in DEPTHS if picked in getattr(self, name)), "")
        self.details.trend = {} if picked is None else {"span": self._span(picked), "depth": depth}


def _overview(request: TrendsRequest, log: bool, shared: Callable[..., Any]) -> Overview:
    cache, window = request.cache, request.window_step

    def make() -> Overview:
        return Overview.of(cache.value(window), request.backend, log)

    return cache.get("overview", (window, log), partial(shared, "overview", (window, log), make))


def _pictured(
    request: TrendsRequest, overview: Overview, shared: Callable[..., Any]
) -> tuple[TrendsRequest, Picture, pd.DataFrame]:
    """All that holds at any size. `shared` is as `Cache.get`, and is asked after the tab's own."""
    cache, step = request.cache, request.forest_step
    request.check_brushes()
    cache.get("forest", step, partial(shared, "forest", step, partial(cache.value, step)))
    request = request.settled()
    table = request.result().to_dataframe()
    # A filter may have hidden a trend that was sent to some depth.
    kept = {name: tuple(t for t in request.look[name] if t in table.index) for name in DEPTHS}
    look = {**request.look, **kept}
    if "observed" in look and not _has_values(cache.value(look["observed"]), overview):
        del look["observed"]
    request = replace(request, look=look)
    step, make = request.view_step, partial(request.picture, known_survey=overview.survey)
    return request, cache.get("picture", step, partial(shared, "picture", step, make)), table


def _has_values(observed: xr.DataArray, overview: Overview) -> bool:
    """Return whether observations have any value within the time window."""
    x = axis.positions(observed["time"])
    return bool(np.isfinite(observed.data[:, (x >= overview.x[0]) & (x <= overview.x[-1])]).any())


def _draw(
    request: TrendsRequest,
    picture: Picture,
    table: pd.DataFrame,
    locator: Callable[[], Locator | None],
    size: Size,
    shared: Callable[..., Any],
) -> _Drawn:
    def make() -> tuple[Frame, str, list[Any]]:
        frame = picture.frame(size)
        own = {name: layer for name, layer in frame.layers.items() if name not in _ELSEWHERE}
        rows = request.cache.value(request.rows_step)
        maps = [] if request.bundling is None else tip_maps(locator(), picture, rows)
        return frame, pack(_UNOBSERVED | own), maps

    return _Drawn(request, picture, table, *shared("drawn", (picture, size), make))


def _scenarios(data: xr.DataArray) -> str:
    """Runs of different scenarios mingle for decades, so apart they make the clearer start."""
    name = find_coordinate(data, "scenario")
    if name is None or name == "series" or data[name].dims != ("series",):
        return ""
    return str(name) if 2 <= len(pd.unique(data[name].values)) <= min(len(data) / 2, 12) else ""
