"""The Triangle tab: its settings, the jobs that they call for, and what each gesture means."""

from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import panel as pn
import param

from gpu_trends.catalog import STATISTICS, TESTS
from gpu_trends.dashboard import controls
from gpu_trends.dashboard.controls import choices
from gpu_trends.dashboard.plot import Plot, pack
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.triangles import intervals, multiples, planning, readout
from gpu_trends.dashboard.triangles.planning import Plan
from gpu_trends.dashboard.triangles.sidebar import TrianglesSidebar
from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Areas, Dashes, Dot, Dots, Strokes, Word, Words
from gpu_trends.drawing.frames import Extent, Frame, Size
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.styles import LAYOUTS, SCALES
from gpu_trends.drawing.triangles import colors, marks, strip
from gpu_trends.drawing.triangles.picture import DominancePicture, IntervalPicture, sample_frames
from gpu_trends.drawing.triangles.surfaces import names_in
from gpu_trends.errors import InputError
from gpu_trends.requests.choices import ENSEMBLE_FIELDS, RIVALS
from gpu_trends.requests.request import Request
from gpu_trends.requests.triangles import (
    CriteriaRequest,
    DifferenceRequest,
    DominanceRequest,
    TrianglesRequest,
)
from gpu_trends.triangles import notable_intervals
from gpu_trends.triangles.allen import RELATIONS, reference_edges
from gpu_trends.triangles.cells import Cells

SHOWS = {
    "Mean of the selection": "mean",
    "One series": "series",
    "Ensemble": "ensemble",
    "Difference of two": "difference",
    "Difference of two groups": "groups",
    "Rank of the observations": "observed",
    "Dominance": "dominance",
    "Criteria": "criteria",
}
_TITLE = attrgetter("title")
_HANDLING = "Click one to make it the time window. Scroll or drag to zoom."
_UNSCALED = {"low": None, "high": None, "step": None, "threshold": 0.0}
_BAR = 116  # pixels beside the triangle, and so beside the strip
_QUICK = 2_000_000  # values, whose strip is drawn with the triangle and not after it


class _Drawing(NamedTuple):
    plan: Plan
    picture: IntervalPicture
    frame: Frame
    packed: str
    remarks: str
    notable: list[Word]
    widest: float  # the margin that few winners exceed
    smalls: list[multiples.Small]


class TrianglesTab(Tab):
    """Its settings are named as the arguments of the functions that they go to."""

    title = "Triangle"
    holds = "CSV has a row for each interval, and NetCDF the same by start and end."

    show = param.Selector(objects=SHOWS, label="Show")
    series = param.Integer(None, bounds=(0, None), doc="A position. None: the first selected.")
    other = param.Integer(None, bounds=(0, None), doc="A position. None: the selection's mean.")
    across = param.Selector(objects=choices(ENSEMBLE_FIELDS), label="Across the members")

    statistic = param.Selector(
        default="slope",
        objects=choices(STATISTICS, _TITLE),
        label="Statistic",
    )
    min_length = param.Integer(1, bounds=(1, None), label="Fewest values")
    per_decade = param.Boolean(True, label="Slopes per decade, in long records")
    weighted = param.Boolean(False, label="Weigh samples by their duration")
    partial = param.Boolean(False, label="Let intervals take parts of samples")
    exhaustive = param.Boolean(False, label="Compute every interval, however slow")

    significance = param.Selector(
        objects={"No test": "", **choices(TESTS, attrgetter("test"))}, label="Significance"
    )
    alpha = param.Number(0.05, bounds=(0, 1), inclusive_bounds=(False, False), label="Level")

    against = param.Range(
        None, doc="Two positions: the interval whose slope the window's is set against."
    )

    of_groups = param.Boolean(False, label="Among the groups' means")
    multiples = param.Boolean(False, label="Four margins side by side")
    over = param.Selector(default="runner_up", objects=choices(RIVALS))
    relative = param.Selector(objects={"Difference": False, "Percentage": True}, label="Margin")
    threshold = param.Number(0.0, bounds=(0, None), doc="In the margin's units, or percent.")

    terms = param.List(doc="Each is [variable, weight, whether to scale it from 0 to 1].")
    needs = param.List(doc="Each is [variable, statistic, '>=' or '<=', number].")
    avoid = param.List(doc="Periods, each as FROM:TO or as one year, month or day.")

    zones = param.Boolean(False, label="Draw Allen's zones around it")
    keep = param.ListSelector([], objects={name.replace("_", " "): name for name in RELATIONS})

    layout = param.Selector(objects=choices(LAYOUTS, _TITLE))
    scale = param.Selector(objects=choices(SCALES), label="Colour scale")
    low = param.Number(None, label="Lowest")
    high = param.Number(None, label="Highest")
    step = param.Number(None, label="Step")
    zoom = param.List(None, doc="The left, right, bottom and top of the view.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.drawn: _Drawing | None = None
        self.strip_frame: Frame | None = None
        self._indexes = state.data.indexes
        self._quantity: Any = None  # what the limits and the threshold are of

    def build(self) -> tuple[list[Any], Any]:
        self._sidebar = TrianglesSidebar(self)
        frames = sample_frames()
        above = {"chosen": Strokes(), "hovered": Dashes(), "marked": Dots(), "notable": Words()}
        self.plot = Plot("triangle", frames[0], above, drags="zoom", margins=(76, _BAR))
        bands = {"chosen": Areas(), "hovered": Areas()}
        self.strip = Plot("triangle strip", frames[1], bands, 130, drags="span", margins=(76, _BAR))
        self.plot.param.watch(lambda event: setattr(self, "zoom", event.new), "zoom")
        self.plot.param.watch(self.note, "room")
        self.listen(self.plot, self.strip)
        self.heading, self.remarks = controls.headings()
        self._multiples = multiples.Multiples(self)
        parts = self.heading, self.remarks, self.plot.panel, self._multiples.panel, self.strip.panel
        page = pn.Column(*parts, sizing_mode="stretch_both", styles={"min-height": "0"})
        return self._sidebar.groups, page

    def refresh(self, changed: set[str]) -> None:
        if stale := self._stale(changed):
            self.param.update(stale)  # which refreshes
            return
        for plot in (self.plot, *self._multiples.plots):
            plot.zoom = self.zoom
        self._sidebar.follow()
        _, across, up, *_ = LAYOUTS[self.layout]
        self.guide = f"Each point is an interval: its {across} across, its {up} up. {_HANDLING}"
        plan, size = planning.plan(self), self.plot.size
        several = self.multiples and plan.request.is_contest
        inputs = plan.request.view_step, plan.seen, size, several, plan.remark
        data = self.state.data
        quick = data.chunks is None and self.state.count * data.shape[1] <= _QUICK

        def work() -> tuple[_Drawing, tuple[Frame, str] | None]:
            drawn = _draw(plan, size, several)
            return drawn, _strip(drawn) if quick else None

        self.job("main", inputs, work, lambda done: self._show(*done), "Computing intervals")
        self._mark()
        self._read()

    @property
    def compares_groups(self) -> bool:
        return self.show == "groups" or (self.show == "dominance" and self.of_groups)

    def compare(self) -> None:
        self.show = "groups"

    def request(self) -> Request:
        request = super().request()
        assert isinstance(request, TrianglesRequest)
        chosen = self.timeline.edges(self.state.window)
        return replace(request, screen={**request.screen, "chosen": chosen})

    def forget(self) -> None:
        old, new = self._indexes, self.state.data.indexes
        changes: dict[str, Any] = {}
        if not old["series"].equals(new["series"]):
            changes |= {"series": None, "other": None}
        if not old["time"].equals(new["time"]):
            changes |= {"zoom": None, "avoid": [], "against": None}
        if self.state.rescaled:
            changes |= _UNSCALED
        known = list(self.state.library.variables)
        for name in ("terms", "needs"):
            rows = getattr(self, name)
            changes[name] = [
                row for row in rows if isinstance(row, list) and row and row[0] in known
            ]
        self._indexes, self.drawn = new, None
        self.param.update(changes)

    def on_point(self, *point: float) -> None:
        edges = self._interval_at(*point[:2]) if point else None

        def show(_: None) -> None:
            legs = [] if self.drawn is None else marks.legs(self.drawn.picture.plane, edges)
            for plot in self._multiples.plots if self._multiples.panel.visible else [self.plot]:
                plot.pointed = pack({"hovered": Dashes(legs)})
            bands = intervals.bands(self.strip_frame, [edges], intervals.HOVERED)
            self.strip.pointed = pack({"hovered": Areas(bands)})

        self.job("point", edges, lambda: None, show)

    def on_leave(self) -> None:
        self.on_point()

    def on_click(self, x: float, y: float, *_: float) -> None:
        self.state.window = self.timeline.reached_by(self._interval_at(x, y))

    def on_span(self, start: float, end: float) -> None:
        self.state.window = self.timeline.reached_by((start, end))

    def _interval_at(self, x: float, y: float) -> Range | None:
        drawn = self.drawn
        return None if drawn is None else drawn.picture.interval_at(drawn.plan.seen, x, y)

    def _stale(self, changed: set[str]) -> dict[str, Any]:
        """New values for the settings that the changed ones have left without sense."""
        kind = self.across if self.show == "ensemble" else self.show.replace("series", "mean")
        was, self._quantity = self._quantity, (kind, self.statistic, self.per_decade, self.relative)
        changes: dict[str, Any] = {} if was in (None, self._quantity) else dict(_UNSCALED)
        zoom = self.zoom
        if "layout" in changed and zoom and self.drawn and self.drawn.plan.request.look["zoom"]:
            before = self.drawn.picture.in_view(self.drawn.plan.seen)
            changes["zoom"] = list(planning.region(self.layout, *before))
        changes = {name: value for name, value in changes.items() if name not in changed}
        if zoom is not None and not _is_zoom(zoom):
            changes["zoom"] = None
        return {name: value for name, value in changes.items() if value != getattr(self, name)}

    def _show(self, drawn: _Drawing, beneath: tuple[Frame, str] | None) -> None:
        self.drawn, picture, request = drawn, drawn.picture, drawn.plan.request
        cells = self.state.cells
        least = 2 * float((cells.upper - cells.lower).min())
        self.plot.show(drawn.frame, main=drawn.packed, home=list(picture.home), least=least)
        self._multiples.show(drawn.smalls, home=list(picture.home), least=least, zoom=self.zoom)
        self.plot.panel.visible = not drawn.smalls
        self.heading.text, self.answered = request.look["title"], request
        if drawn.smalls:
            self.answered = _in_multiples(request, drawn.widest)
        self._read()
        if request.is_contest:
            self._sidebar.fit(drawn.widest, picture.margin_units)
        if beneath is None:
            self._mark()
            work = partial(_strip, drawn)
            self.job("strip", drawn.frame, work, self._show_strip, "Drawing the series")
        else:
            self.state.runner.cancel(f"{self.key}/strip")
            self._show_strip(beneath)

    def _show_strip(self, beneath: tuple[Frame, str]) -> None:
        self.strip_frame, packed = beneath
        self.strip.show(self.strip_frame, main=packed, home=list(self.strip_frame.extent))
        self._mark()

    def _mark(self) -> None:
        """Draw the chosen interval, the notable ones and the periods to avoid."""
        if (drawn := self.drawn) is None:
            return
        cells = self.state.cells
        edges = self.timeline.edges(self.state.window)
        hint = " Click a point to see its zones." if self.zones and edges is None else ""
        self.remarks.text = drawn.remarks + hint
        layers = drawn.picture.marker(edges)
        for plot in self._multiples.plots:
            plot.chosen = pack(layers)
        dots = [Dot(word.points, "#ffffff", 7, theme.INK) for word in drawn.notable]
        rise = 14 * np.ptp(drawn.plan.seen.y) / drawn.frame.size[1]  # pixels above its dot
        words = [w._replace(points=(w.points[0], w.points[1] + rise)) for w in drawn.notable]
        layers |= {"marked": Dots(layers["marked"].data + dots), "notable": Words(words)}
        self.plot.chosen = pack(layers)
        request = drawn.plan.request
        periods = request.criteria["avoid"] if isinstance(request, CriteriaRequest) else ()
        avoided = [reference_edges(cells, cells, *period) for period in periods]
        bands = intervals.bands(self.strip_frame, [edges], intervals.CHOSEN)
        bands += intervals.bands(self.strip_frame, avoided, intervals.AVOIDED)
        self.strip.chosen = pack({"chosen": Areas(bands)})

    def _read(self) -> None:
        """Bring the read-out up to date, once the picture is."""

        def show(texts: tuple[str, str]) -> None:
            self._sidebar.readout.text, self._sidebar.verdict.text = texts

        if self.state.window is None or self.answered is None or self.drawn is None:
            self.job("readout", None, lambda: ("", ""), show, quiet=True)
        else:
            plan, asked = self.drawn.plan, (self.state.window, self.against, self.alpha)
            inputs = plan.request.fields_step, plan.tested, self.significance, asked
            self.job("readout", inputs, readout.reader(self, plan), show, quiet=True)


def _is_zoom(zoom: list[Any]) -> bool:
    try:
        return list(Extent.of_zoom(zoom)) == zoom
    except InputError:
        return False


def _in_multiples(request: TrianglesRequest, widest: float) -> TrianglesRequest:
    assert isinstance(request, DominanceRequest)
    return replace(request, thresholds=multiples.thresholds(request.thresholds[0], widest))


def _draw(plan: Plan, size: Size, several: bool) -> _Drawing:
    request, cache, widest = plan.request, plan.request.cache, 0.0
    anywhere = replace(request, intervals={})
    if request.is_contest:
        fields = cache.value(request.fields_step)
        names, winner = names_in(fields), fields["winner"].values
        # Neither zooming nor the threshold may change what a colour means.
        hues = cache.get("hues", anywhere.fields_step, lambda: colors.of_winners(names, winner))
        request = replace(request, screen={**request.screen, "hues": hues})
        widest = colors.darkest(fields["margin"].values[winner >= 0])
    picture = cache.get("picture", (anywhere if plan.exact else request).view_step, request.picture)
    frame = picture.frame(plan.seen, size)

    step = 1 if plan.exact else plan.lattice.step
    said = picture.heading.endswith(f" of {plan.about}".replace("_", " "))  # of data with no name
    title = picture.heading if said or not plan.about else f"{picture.heading}: {plan.about}"
    if step > 1:
        title += f" (starts and ends {step:,} samples apart)"
    zoom = None if plan.seen == picture.home else tuple(plan.seen)
    plan = plan._replace(
        request=replace(request, look={**request.look, "title": title, "zoom": zoom})
    )
    notable = _notable(request.result(), picture) if isinstance(request, CriteriaRequest) else []
    remarks, smalls = _remarks(plan, picture, frame), []
    if several:
        all_four = _in_multiples(request, widest).picture()
        assert isinstance(all_four, DominancePicture)
        remarks[0], smalls = (
            "Blank: no winner by that margin.",
            multiples.draw(all_four, plan.seen, size),
        )
    text = " ".join(filter(None, remarks))
    return _Drawing(plan, picture, frame, pack(frame.layers), text, notable, widest, smalls)


def _strip(drawn: _Drawing) -> tuple[Frame, str]:
    """The frame of the series beneath, and its layers packed."""
    request, picture = drawn.plan.request, drawn.picture
    times, size = picture.times_in(drawn.plan.seen), (drawn.frame.size[0], strip.HEIGHT)
    cache, crowd = request.cache, (request.view_arguments()[1]["series"], times, size)

    def draw() -> tuple[Frame, str]:
        assert picture.strip is not None
        frame = picture.strip.frame(times, size, partial(cache.get, "crowd", crowd))
        return frame, pack(frame.layers)

    return cache.get(
        "strip", (crowd, request.look.get("highlight"), request.screen.get("hues")), draw
    )


def _remarks(plan: Plan, picture: IntervalPicture, frame: Frame) -> list[str]:
    request, found = plan.request, [picture.remark]
    if not frame.layers["field"].pixels.any():
        found = [f"No interval in view has a {'winner' if request.is_contest else 'value'}."]
    elif isinstance(request, CriteriaRequest):
        found.append("Intervals that the criteria rule out are blank.")
    if isinstance(request, DifferenceRequest) and request.test:
        found.append("The test is of the trend of the difference.")
    if not plan.exact:
        found.append(plan.lattice.remark)
    return [*found, plan.remark, *picture.notes]


def _notable(result: Any, picture: IntervalPicture) -> list[Word]:
    """Where the shortest, longest and best intervals are that meet the criteria."""
    rows, named = Cells.of_field(result, "start"), dict[Any, list[str]]()
    for each in notable_intervals(result).to_dict("records"):
        start = float(rows.lower[result.indexes["start"].get_loc(each["start"])])
        point = picture.plane.point(*picture.shown.middle(start, start + each["length"]))
        named.setdefault(point, []).append(each["kind"])
    return [Word(point, ", ".join(kinds), backing="box") for point, kinds in named.items()]
