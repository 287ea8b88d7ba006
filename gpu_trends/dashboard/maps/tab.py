"""The Map tab: its settings, the jobs that they call for, and what each gesture means."""

from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import panel as pn
import param

from gpu_trends.catalog import STATISTICS
from gpu_trends.dashboard import controls, selections
from gpu_trends.dashboard.controls import choices
from gpu_trends.dashboard.maps import planning
from gpu_trends.dashboard.maps.beneath import Context
from gpu_trends.dashboard.maps.painting import MapOfInterval, Measurement
from gpu_trends.dashboard.maps.planning import Sites
from gpu_trends.dashboard.maps.sidebar import MapsSidebar, Ranking
from gpu_trends.dashboard.plot import OutlinedPlot, Plot, Zoom, pack
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.triangles import intervals
from gpu_trends.dashboard.triangles.planning import per_decade
from gpu_trends.drawing import keys, theme
from gpu_trends.drawing.elements import Areas, Dashes, Dot, Dots, Strokes
from gpu_trends.drawing.frames import Extent, Frame, Size
from gpu_trends.drawing.maps.basemap import Basemap
from gpu_trends.drawing.maps.picture import CHANGING, MapPicture, sample_frame
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.styles import PROJECTIONS
from gpu_trends.drawing.triangles import marks
from gpu_trends.drawing.triangles.picture import IntervalPicture, sample_frames
from gpu_trends.errors import InputError
from gpu_trends.requests.maps import MapsRequest
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import Step, known, named

_MAPPED = {name: each for name, each in STATISTICS.items() if not each.test}
_GUIDE = (
    "Move over the triangle to map an interval, and click to keep it. Click a place for its series."
)
_NOWHERE = "These series have no latitudes and longitudes, so they have no map."
_BAR = 116  # pixels beside a plot that has a colour bar
_BENEATH = 215  # pixels of height
_FILL = {"sizing_mode": "stretch_both", "styles": {"min-height": "0", "min-width": "0"}}


class _Sheet(NamedTuple):
    """All that the maps of different intervals share."""

    context: Context
    fitted: Step  # the series whose statistic is taken
    basemap: Basemap
    seen: Extent
    size: Size

    def draw(self, interval: MapOfInterval, highest: bool) -> "_Drawn":
        frame = MapPicture(interval.on_sites(False), self.basemap, False).frame(
            self.size, self.seen
        )
        packed = pack({name: frame.layers[name] for name in CHANGING})
        return _Drawn(interval, frame, packed, interval.ranking(highest))

    def interval(self, samples: slice, period: str) -> MapOfInterval:
        _, sites, mapped, how, _ = self.context
        return MapOfInterval.of(sites, mapped, self.fitted, samples, period, how)


class _Drawn(NamedTuple):
    interval: MapOfInterval
    frame: Frame
    packed: str
    ranking: dict[str, Any]


class MapsTab(Tab):
    title = "Map"

    show = param.Selector(
        objects={"The selected series": "selection", "Difference of two groups": "groups"},
        label="Map of",
    )
    layer = param.String(doc="The scenario or level. By default the first.")
    statistic = param.Selector(
        default="slope", objects=choices(_MAPPED, attrgetter("title")), label="Statistic"
    )
    serial = param.Boolean(True, label="Allow for autocorrelation")
    alpha = param.Number(
        0.05, bounds=(0, 1), inclusive_bounds=(False, False), label="False discovery rate"
    )

    projection = param.Selector(objects=choices(PROJECTIONS), label="Projection")
    low = param.Number(None, label="Lowest")
    high = param.Number(None, label="Highest")
    zoom: Any = Zoom(None, length=4, doc="In the plane of the projection.")
    order = param.Selector(objects=["highest", "lowest"], doc="Which come first in the table.")
    cell = param.Integer(
        None, bounds=(0, None), doc="The position of a series at the chosen place."
    )

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.drawn: _Drawn | None = None  # of the time window
        self.shown: _Drawn | None = None  # the same, or of the interval under the pointer
        self.sheet: _Sheet | None = None
        self.picture_of_mean: IntervalPicture | None = None
        self.series_frame: Frame | None = None
        self._hovered: Range | None = None
        self._previewing, self._library = False, state.library

    def build(self) -> tuple[list[Any], Any]:
        above = {"ring": Dots()}
        self.plot = OutlinedPlot("map", sample_frame(), above, margins=(4, _BAR))
        field, strip = sample_frames(tips=False)
        above = {"chosen": Strokes(), "hovered": Dashes(), "marked": Dots()}
        self.triangle = Plot("map triangle", field, above, _BENEATH, (56, _BAR), drags="none")
        bands = {"chosen": Areas(), "hovered": Areas()}
        strip = replace(strip, fittings=[keys.legend([], [])])
        self.series = Plot("map series", strip, bands, _BENEATH, (56, 8), drags="span")
        self.ranking = Ranking(width=236, sizing_mode="stretch_height", margin=0)
        self.heading, self.remarks = controls.headings(scrolling=True)
        self.captions = [controls.note(css_classes=[f"gt-{name}"], margin=(0, 0, 0, 56), height=16)
                         for name in ("of-triangle", "of-series")]  # fmt: skip
        self._sidebar = MapsSidebar(self, self.plot)

        controls.link(self, "zoom", self.plot, "zoom", list, tuple)
        controls.link(self, "order", self.ranking, "order")
        self.param.watch(self._unfit, ["projection", "statistic", "show"])
        for plot in (self.plot, self.triangle, self.series):
            plot.param.watch(self.note, "room")
        self.listen(self.plot, self.series, self.ranking)
        self.listen(self.triangle, prefix="interval_")
        pair = zip(self.captions, (self.triangle, self.series), strict=True)
        halves = [pn.Column(text, plot.panel, sizing_mode="stretch_width") for text, plot in pair]
        beneath = pn.Row(*halves, sizing_mode="stretch_width")
        self._body = pn.Row(
            pn.Column(self.heading, self.remarks, self.plot.panel, beneath, **_FILL),
            controls.collapsible("Ranking", self.ranking),
            **_FILL,
        )
        return self._sidebar.groups, self._body

    def refresh(self, changed: set[str]) -> None:
        state, cache, grid = self.state, self.cache, self.state.grid
        self._body.visible, self.guide = grid is not None, _NOWHERE if grid is None else _GUIDE
        self._sidebar.period.follow()
        if grid is None:
            self.job("main", None, lambda: None, lambda _: None)
            return
        whole, raw = state.data, state.unsmoothed_step
        data = state.data_step if raw is None else raw
        limits, weights = (self.low, self.high), state.series_weights
        decades = per_decade(state.cells)
        how = Measurement(
            self.statistic, self.serial, self.alpha, decades, weights, limits, state.backend
        )
        if self.show == "groups":
            parts: Any = state.rivals, weights, state.backend
        else:
            parts = state.selection, self.layer
        find = planning.of_groups if self.show == "groups" else planning.of_selection
        samples, period = state.samples, " to ".join(state.window_labels())
        projection, zoom, size, highest = self.projection, self.zoom, self.plot.size, self._highest

        def context() -> Context:
            sites = cache.get("sites", whole, lambda: Sites.of(whole, grid))
            mapped = cache.get("mapped", (data, parts), lambda: find(sites, data, *parts, cache))
            return Context(data, sites, mapped, how, cache)

        def work() -> tuple[_Sheet, _Drawn, str]:
            own = context()
            basemap = cache.get(
                "basemap",
                (grid, projection),
                partial(Basemap, own.sites.places, projection, None, 1),
            )
            seen = basemap.home(size) if zoom is None else Extent(*zoom).undistorted(size)
            sheet = _Sheet(own, _fitted(own), basemap, seen, size)
            inputs = data, parts, how, samples
            drawn = sheet.draw(
                cache.get("interval", inputs, partial(sheet.interval, samples, period)), highest
            )
            still = {
                name: layer for name, layer in drawn.frame.layers.items() if name not in CHANGING
            }
            return sheet, drawn, cache.get("lines", (basemap, seen, size), partial(pack, still))

        def triangle(size: Size = self.triangle.size, cells: Any = state.cells) -> Any:
            picture = context().triangle(cells)
            frame = picture.frame(picture.home, size)
            return picture, replace(frame, x=frame.x._replace(label="")), pack(frame.layers)

        def series(
            size: Size = self.series.size, row: Any = self.cell, cells: Any = state.cells
        ) -> Any:
            own = context()
            site = None if row is None or row >= len(whole) else int(own.sites.of_row[row])
            frame, caption = own.series(site, (cells.lower[0], cells.upper[-1]), size)
            return frame, caption, pack(frame.layers)

        of = data, parts, weights
        self.job(
            "main", (of, how, samples, projection, zoom, size, highest), work, self._show, "Mapping"
        )
        self.job(
            "triangle", (of, self.statistic, self.triangle.size), triangle, self._show_triangle
        )
        self.job("series", (of, self.cell, self.series.size), series, self._show_series)
        self._mark()

    def compare(self) -> None:
        self.show = "groups"

    def forget(self) -> None:
        self.drawn = self.shown = self.sheet = self.picture_of_mean = self._hovered = None
        if self.state.rescaled:
            self.param.update(low=None, high=None)
        if self._library is not self.state.library:  # an upload
            self._library = self.state.library
            self.param.update(zoom=None, cell=None, projection="auto")
        if not self.state.kept:
            self.show = "selection"

    def request(self) -> Request:
        if self.state.grid is None:
            raise InputError(_NOWHERE)
        request, drawn, sheet = super().request(), self.drawn, self.sheet
        assert isinstance(request, MapsRequest) and drawn and sheet

        def as_on_screen() -> Any:
            basemap = Basemap(sheet.context.sites.places, self.projection)
            picture = MapPicture(drawn.interval.on_sites(True), basemap)
            return picture.frame(*(sheet.size, sheet.seen) if self.zoom else ()).view()

        look = {**request.look, "projection": self.projection}
        return replace(request, look=look, screen=as_on_screen)

    def on_point(self, *point: float) -> None:
        site, shown = self._site_at(*point[:2]) if point else None, self.shown
        lines = [] if site is None or shown is None else shown.interval.about(site)
        self.job("point", lines, lambda: lines, partial(setattr, self.plot, "tip"))

    def on_leave(self) -> None:
        self.on_point()

    def on_click(self, x: float, y: float, *_: float) -> None:
        if self.sheet is not None:
            site = self._site_at(x, y)
            self.on_cell(None if site is None else int(self.sheet.context.sites.first[site]))

    def on_cell(self, row: int | None) -> None:
        self.cell = None if row == self.cell else row

    def on_outline(self, corners: list[list[float]], mode: str) -> None:
        if self.sheet is not None:
            plane = self.sheet.basemap.projection
            self.state.choose(partial(selections.in_outline, self.state.data, plane, corners), mode)

    def on_span(self, start: float, end: float) -> None:
        self.state.window = intervals.window_of(self.state, (start, end))

    def on_interval_point(self, *point: float) -> None:
        edges = self._interval_at(*point[:2]) if point else None
        self._hovered = intervals.window_of(self.state, edges)
        self._preview()

    def on_interval_leave(self) -> None:
        self.on_interval_point()

    def on_interval_click(self, x: float, y: float, *_: float) -> None:
        self.state.window = intervals.window_of(self.state, self._interval_at(x, y))

    def activate(self, active: bool) -> None:
        self._previewing = False  # its job is given up with the others
        super().activate(active)

    @property
    def _highest(self) -> bool:
        return bool(self.order == "highest")

    def _unfit(self, *events: Any) -> None:
        """Drop the settings that the changed ones leave without sense."""
        if not self.state.restoring:
            zoomed = any(event.name == "projection" for event in events)
            self.param.update({"zoom": None} if zoomed else {"low": None, "high": None})

    def _site_at(self, x: float, y: float) -> int | None:
        sheet = self.sheet
        return sheet and sheet.basemap.series_at(sheet.seen, sheet.size, x, y)

    def _interval_at(self, x: float, y: float) -> Range | None:
        picture = self.picture_of_mean
        return picture and picture.interval_at(picture.home, x, y)

    def _preview(self) -> None:
        """Map the interval under the pointer.

        A map that is under way is finished first. If each new position took its place, none
        would be shown for as long as the pointer moves.
        """
        sheet, window, state, highest = self.sheet, self._hovered, self.state, self._highest
        if self._previewing or sheet is None or not self.is_new("hovered", (sheet.context, window)):
            return
        samples = state.samples_of(window)
        period, edges = " to ".join(state.labels(samples)), intervals.edges_of(state.cells, samples)

        def work() -> _Drawn | None:
            try:
                return window and sheet.draw(sheet.interval(samples, period), highest)
            except InputError:  # as a single sample has no slope
                return None
            finally:
                self._previewing = False

        def show(drawn: _Drawn | None) -> None:
            if self.sheet is sheet and self.drawn and self.picture_of_mean:
                self._paint(drawn or self.drawn)
                legs = marks.legs(self.picture_of_mean.plane, drawn and edges)
                self.triangle.pointed = pack({"hovered": Dashes(legs)})
                bands = intervals.bands(self.series_frame, [drawn and edges], intervals.HOVERED)
                self.series.pointed = pack({"hovered": Areas(bands)})
            self._preview()

        self._previewing = True
        state.runner.submit(f"{self.key}/hovered", work, show)

    def _show(self, done: tuple[_Sheet, _Drawn, str]) -> None:
        self.sheet, self.drawn, self.plot.behind = done
        self.plot.home = list(self.sheet.basemap.home(self.sheet.size))
        if self.zoom is not None and not np.allclose(
            self.zoom, self.sheet.seen, 0, np.ptp(self.zoom[:2]) / 200
        ):
            self.zoom = tuple(self.sheet.seen)
        self.answered = self.drawn.interval.request
        _, _, mapped, how, _ = self.sheet.context
        self._sidebar.offer(mapped.layers, how.is_slope and not mapped.over)
        self._paint(self.drawn)
        self._mark()

    def _paint(self, drawn: _Drawn) -> None:
        self.shown, frame, state = drawn, drawn.frame, self.state
        self.plot.show(frame, main=drawn.packed)
        legend = frame.subtitle
        if len(drawn.interval.mapped.sites) < len(drawn.interval.sites.first):
            legend = legend.replace("no value", "not selected, or no value")
        raw = "The map is of the data before its running mean." * bool(state.unsmoothed_step)
        notes = [legend, raw, state.weighing, *map(controls.reworded, frame.notes)]
        self.heading.text, self.remarks.text = frame.title, " ".join(filter(None, notes))
        site = self._chosen_site()
        chosen = [] if site is None else drawn.interval.about(site)
        self.ranking.content = drawn.ranking | {"chosen": chosen}

    def _show_triangle(self, done: tuple[IntervalPicture, Frame, str]) -> None:
        self.picture_of_mean, frame, packed = done
        self.triangle.show(frame, main=packed, home=list(frame.extent))
        title = STATISTICS[self.statistic].title
        self.captions[0].text = f"{title} of the mean" + ": first minus second" * (
            self.show == "groups"
        )
        self._mark()

    def _show_series(self, done: tuple[Frame, str, str]) -> None:
        self.series_frame, self.captions[1].text, packed = done
        self.series.show(self.series_frame, main=packed, home=list(self.series_frame.extent))
        if self.shown is not None:
            self._paint(self.shown)
        self._mark()

    def _chosen_site(self) -> int | None:
        if self.sheet is None or self.cell is None or self.cell >= len(self.state.data):
            return None
        return int(self.sheet.context.sites.of_row[self.cell])

    def _mark(self) -> None:
        """Draw the chosen interval and the chosen place."""
        edges = intervals.edges_of(self.state.cells, self.state.samples)
        if self.picture_of_mean is not None:
            self.triangle.chosen = pack(self.picture_of_mean.marker(edges))
        bands = intervals.bands(self.series_frame, [edges], intervals.CHOSEN)
        self.series.chosen = pack({"chosen": Areas(bands)})
        rings = []
        if self.sheet is not None and (site := self._chosen_site()) is not None:
            point = tuple(self.sheet.basemap.points[site])
            rings = [
                Dot(point, "#00000000", size, ink)
                for size, ink in ((13, theme.INK), (11, "#ffffff"))
            ]
        self.plot.chosen = pack(
            {"ring": Dots(ring for ring in rings if np.isfinite(ring.points).all())}
        )


def _fitted(context: Context) -> Step:
    """The slope of two groups' difference can be tested, and the difference of their slopes not."""
    mapped = context.mapped
    if mapped.minus is None or not context.how.is_slope:
        return mapped.data
    gap = named("gap", (mapped.data - mapped.minus.data).assign_attrs(mapped.data.attrs))
    return known(context.cache.value(gap), gap)
