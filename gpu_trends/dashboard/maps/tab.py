"""The Map tab: its settings, the jobs that they call for, and what each gesture means."""

from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import panel as pn
import param

from gpu_trends.catalog import STATISTICS
from gpu_trends.dashboard import controls, selections
from gpu_trends.dashboard.controls import choices
from gpu_trends.dashboard.maps import beneath, settings
from gpu_trends.dashboard.maps.sheets import CAPS, DrawnMap, Inquiry, MapSheet, outlook
from gpu_trends.dashboard.maps.sidebar import MapsSidebar, Ranking
from gpu_trends.dashboard.plot import OutlinedPlot, Plot, Zoom, pack
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.timeline import Timeline
from gpu_trends.dashboard.triangles import intervals
from gpu_trends.dashboard.triangles.planning import per_decade
from gpu_trends.data.grid.grids import Grid
from gpu_trends.drawing import keys, theme
from gpu_trends.drawing.elements import Areas, Dashes, Dot, Dots, Strokes
from gpu_trends.drawing.frames import Frame
from gpu_trends.drawing.geography.basemap import Basemap
from gpu_trends.drawing.geography.picture import MapPicture, sample_frame
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.styles import PROJECTIONS
from gpu_trends.drawing.triangles import marks
from gpu_trends.drawing.triangles.picture import IntervalPicture, sample_frames
from gpu_trends.errors import InputError
from gpu_trends.measures import MEASURES, Measure
from gpu_trends.requests.maps import MapsRequest
from gpu_trends.requests.request import Request

_GUIDE = (
    "Move over the triangle to map an interval, and click to keep it. Click a place for its series."
)
_GUIDE_TO_DATES = "Click a place to see its series, and why it has that date."
_NOWHERE = "These series have no latitudes and longitudes, so they have no map."
_BAR = 116  # pixels beside a plot that has a colour bar
_BENEATH = 215  # pixels of height
_Done = tuple[MapSheet, DrawnMap, str, settings.Levels | None]  # with the packed lines


_WithSettings: Any = type(
    "_WithSettings", (Tab,), {key: settings.parameter(s) for key, s in settings.OFFERED.items()}
)


class MapsTab(_WithSettings):
    title = "Map"
    holds = "CSV has the map's numbers with a row for each place, and NetCDF on their grid."

    show = param.Selector(
        objects={"The selected series": "selection", "Difference of two groups": "groups"},
        label="Map of",
    )
    layer = param.String(doc="The scenario or level. By default the first.")
    statistic = param.Selector(
        default="slope", objects=choices(MEASURES, attrgetter("title")), label="Statistic"
    )
    serial = param.Boolean(True, label="Allow for autocorrelation")

    projection = param.Selector(
        objects=choices(PROJECTIONS) | choices({name: name.title() for name in CAPS}),
        label="Projection",
    )
    low = param.Number(None, label="Lowest")
    high = param.Number(None, label="Highest")
    zoom: Any = Zoom(None, length=4, doc="In the plane of the projection.")
    order = param.Selector(objects=["highest", "lowest"], doc="Which come first in the table.")
    cell = param.Integer(
        None, bounds=(0, None), doc="The position of a series at the chosen place."
    )

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.drawn: DrawnMap | None = None  # of the time window
        self.shown: DrawnMap | None = None  # the same, or of the interval under the pointer
        self.sheet: MapSheet | None = None
        self.picture_of_mean: IntervalPicture | None = None
        self.series_frame: Frame | None = None
        self._hovered: Range | None = None
        self._library = state.library

    def build(self) -> tuple[list[Any], Any]:
        sample, above = sample_frame(), {"ring": Dots()}
        lines = {*sample.layers, *above} - {"cells"}
        self.plot = OutlinedPlot("map", sample, above, margins=(4, _BAR), overlaid=lines)
        field, strip = sample_frames(tips=False)
        marks = {"chosen": Strokes(), "hovered": Dashes(), "marked": Dots()}
        self.triangle = Plot("map triangle", field, marks, _BENEATH, (56, _BAR), drags="none")
        bands = {"chosen": Areas(), "hovered": Areas()}
        layers = {"bands": Areas(), **strip.layers}
        strip = replace(strip, layers=layers, fittings=[keys.legend([], [])])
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
        self._timing = halves[0]
        below = pn.Row(*halves, sizing_mode="stretch_width")
        self._body = pn.Row(
            pn.Column(self.heading, self.remarks, self.plot.panel, below, **controls.FILL),
            controls.collapsible("Ranking", self.ranking),
            **controls.FILL,
        )
        return self._sidebar.groups, self._body

    def refresh(self, changed: set[str]) -> None:
        state, grid = self.state, self.state.grid
        timed = self._timing.visible = self.measure.interval != "unused"
        self._body.visible = grid is not None
        self.guide = _NOWHERE if grid is None else _GUIDE if timed else _GUIDE_TO_DATES
        if "statistic" in changed:  # also if the map then fails, for a setting that must be mended
            self._sidebar.offer_settings(self.measure)
        self._sidebar.period.follow()
        if grid is None:
            self.job("main", None, lambda: None, lambda _: None)
            return
        inquiry, samples, period = (
            self._ask(grid),
            state.record.samples(state.window),
            state.record.period(state.window),
        )
        look = self.projection, self.zoom, self.plot.size, self.order == "highest"
        numbers = inquiry.numbers, inquiry.limits, samples if timed else None

        def work() -> _Done:
            sheet = MapSheet.of(inquiry, *look)
            measure = partial(inquiry.interval, samples, period)
            drawn = sheet.draw(inquiry.cache.get("interval", numbers, measure))
            return sheet, drawn, sheet.lines(), inquiry.levels

        self.job("main", (numbers, look), work, self._show, "Mapping")
        size = self.triangle.size
        draw: Any = partial(beneath.triangle, inquiry, size)
        if timed:
            self.job("triangle", (inquiry.subject, self.statistic, size), draw, self._show_triangle)
        size = self.series.size
        draw = partial(beneath.series, inquiry, self.cell, size)
        dated = inquiry.numbers if self.measure.form.colors == "dates" else None
        self.job("series", (inquiry.subject, dated, self.cell, size), draw, self._show_series)
        self._mark()

    @property
    def measure(self) -> Measure:
        return MEASURES[self.statistic]

    @property
    def timeline(self) -> Timeline:
        return self.state.record

    @property
    def compares_groups(self) -> bool:
        return self.show == "groups"

    def compare(self) -> None:
        self.show = "groups"

    def forget(self) -> None:
        self.drawn = self.shown = self.sheet = self.picture_of_mean = self._hovered = None
        if self.state.rescaled:
            levels = [key for key, each in settings.OFFERED.items() if each.kind == "level"]
            self.param.update(dict.fromkeys(["low", "high", *levels]))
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
            basemap = Basemap(sheet.inquiry.sites.places, **outlook(self.projection))
            picture = MapPicture(drawn.interval.on_sites(True), basemap)
            return picture.frame(*(sheet.size, sheet.seen) if self.zoom else ()).view()

        look = {**request.look, **outlook(self.projection)}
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
            self.on_cell(None if site is None else int(self.sheet.inquiry.sites.first[site]))

    def on_cell(self, row: int | None) -> None:
        self.cell = None if row == self.cell else row

    def on_outline(self, corners: list[list[float]], mode: str) -> None:
        if self.sheet is not None:
            plane = self.sheet.basemap.projection
            self.state.choose(partial(selections.in_outline, self.state.data, plane, corners), mode)

    def on_span(self, start: float, end: float) -> None:
        self.state.window = self.timeline.reached_by((start, end))

    def on_interval_point(self, *point: float) -> None:
        edges = self._interval_at(*point[:2]) if point else None
        self._hovered = self.timeline.reached_by(edges)
        self._preview()

    def on_interval_leave(self) -> None:
        self.on_interval_point()

    def on_interval_click(self, x: float, y: float, *_: float) -> None:
        self.state.window = self.timeline.reached_by(self._interval_at(x, y))

    def _ask(self, grid: Grid) -> Inquiry:
        state, raw = self.state, self.state.unsmoothed_step
        measure = self.measure
        chosen = {each.name: getattr(self, each.key) for each in measure.settings if each.label}
        if measure.methods:
            chosen = {"method": measure.methods[self.serial], **chosen}
            chosen["per_decade"] = per_decade(state.record.cells)
        return Inquiry(
            whole=state.record.data,
            grid=grid,
            cells=state.record.cells,
            data=state.data_step if raw is None else raw,
            selection=state.selection,
            layer=self.layer,
            rivals=state.rivals if self.show == "groups" else None,
            measure=measure,
            chosen=chosen,
            series_weights=state.series_weights,
            limits=(self.low, self.high),
            backend=state.backend,
            cache=self.cache,
        )

    def _unfit(self, *events: Any) -> None:
        """Drop the settings that the changed ones leave without sense."""
        if not self.state.restoring:
            zoomed = any(event.name == "projection" for event in events)
            self.param.update({"zoom": None} if zoomed else {"low": None, "high": None})
            for event in events:
                if event.name == "statistic":
                    before, now = (MEASURES[name].form.colors for name in (event.old, event.new))
                    if before != now:
                        self.order = "lowest" if now == "dates" else "highest"

    def _site_at(self, x: float, y: float) -> int | None:
        sheet = self.sheet
        return None if sheet is None else sheet.basemap.series_at(sheet.seen, sheet.size, x, y)

    def _interval_at(self, x: float, y: float) -> Range | None:
        picture = self.picture_of_mean
        return None if picture is None else picture.interval_at(picture.home, x, y)

    def _preview(self) -> None:
        """Map the interval under the pointer, or else the time window again."""
        sheet, window, times = self.sheet, self._hovered, self.timeline
        if sheet is None:
            return
        samples, period, edges = times.samples(window), times.period(window), times.edges(window)

        def work() -> DrawnMap | None:
            try:
                return window and sheet.draw(sheet.inquiry.interval(samples, period))
            except InputError:  # as a single sample has no slope
                return None

        def show(drawn: DrawnMap | None) -> None:
            if self.sheet is sheet and self.drawn:
                self._paint(drawn or self.drawn, drawn and edges)

        self.job("interval_point", (sheet, window), work, show)

    def _show(self, done: _Done) -> None:
        self.sheet, self.drawn, self.plot.behind, levels = done
        self.plot.home = list(self.sheet.basemap.home(self.sheet.size))
        if self.zoom is not None and not np.allclose(
            self.zoom, self.sheet.seen, 0, np.ptp(self.zoom[:2]) / 200
        ):
            self.zoom = tuple(self.sheet.seen)
        self.answered = self.drawn.interval.request
        mapped = self.sheet.inquiry.mapped
        self._sidebar.offer_settings(self.sheet.inquiry.measure, pooled=bool(mapped.over))
        self._sidebar.offer(mapped.layers, levels)
        self._paint(self.drawn)
        self._mark()
        if self._hovered not in (None, self.state.window):
            self._preview()

    def _paint(self, drawn: DrawnMap, hovered: Range | None = None) -> None:
        """Show a map, and mark its interval beneath if that is the `hovered` one."""
        self.shown, frame, state = drawn, drawn.frame, self.state
        self.plot.show(frame, main=drawn.packed)
        legend = " ".join(frame.subtitle.splitlines())
        if len(drawn.interval.mapped.places) < len(drawn.interval.sites.first):
            legend = legend.replace("no value", "not selected, or no value")
        raw = "The map is of the data before its running mean." if state.unsmoothed_step else ""
        notes = [legend, raw, state.weighing, *frame.notes]
        self.heading.text, self.remarks.text = frame.title, " ".join(filter(None, notes))
        self._rank(drawn)
        if self.picture_of_mean is not None:
            legs = marks.legs(self.picture_of_mean.plane, hovered)
            self.triangle.pointed = pack({"hovered": Dashes(legs)})
        bands = intervals.bands(self.series_frame, [hovered], intervals.HOVERED)
        self.series.pointed = pack({"hovered": Areas(bands)})

    def _rank(self, drawn: DrawnMap) -> None:
        site = self._chosen_site()
        chosen = [] if site is None else drawn.interval.about(site)
        self.ranking.content = drawn.ranking | {"chosen": chosen}

    def _show_triangle(self, done: tuple[IntervalPicture, Frame, str]) -> None:
        self.picture_of_mean, frame, packed = done
        self.triangle.show(frame, main=packed, home=list(frame.extent))
        title = STATISTICS[self.measure.statistic].title
        whose = ": first minus second" if self.show == "groups" else ""
        self.captions[0].text = f"{title} of the mean{whose}"
        self._mark()

    def _show_series(self, done: tuple[Frame, str, str]) -> None:
        self.series_frame, self.captions[1].text, packed = done
        self.series.show(self.series_frame, main=packed, home=list(self.series_frame.extent))
        if self.shown is not None:
            self._rank(self.shown)
        self._mark()

    def _chosen_site(self) -> int | None:
        return None if self.sheet is None else self.sheet.inquiry.site(self.cell)

    def _mark(self) -> None:
        """Draw the chosen interval and the chosen place."""
        edges = self.timeline.edges(self.state.window)
        edges = None if self.measure.interval == "unused" else edges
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
