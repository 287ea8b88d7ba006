"""The Matrix tab: its settings, the job that draws them, and what each gesture means.

The settings name a row by its key, which `rows` explains.
"""

import json
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import panel as pn
import param
import xarray as xr

from gpu_trends.catalog import CELL_STYLES, METRICS
from gpu_trends.dashboard import means
from gpu_trends.dashboard.controls import (
    FILL,
    Component,
    choices,
    collapsible,
    link,
    script,
    styles,
)
from gpu_trends.dashboard.locator import locating
from gpu_trends.dashboard.pairs import details, gestures, readings, sidebar
from gpu_trends.dashboard.pairs.fitting import fit
from gpu_trends.dashboard.pairs.frame import Shown, pack
from gpu_trends.dashboard.pairs.rows import MOST_CELLS, Rows, Wish, find_rows
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.data.grid.weights import equal_weights_note
from gpu_trends.drawing.pairs import marks
from gpu_trends.drawing.pairs.layout import Hit
from gpu_trends.drawing.pairs.scene import MatrixOptions, compose
from gpu_trends.drawing.styles import SIGN_COLORS
from gpu_trends.errors import InputError
from gpu_trends.pairs import similar
from gpu_trends.pairs.clustering import MOST_SERIES, TRAINING
from gpu_trends.pairs.ranking import LEAST_SHARE
from gpu_trends.requests.choices import PAIR_RESULTS
from gpu_trends.requests.pairs import PairsRequest, in_memory
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import named

SORTS = ("color", "-color", "name", "-name", "value", "-value")
NEIGHBOURS = 11  # set against a selection of one series
_TITLE = attrgetter("title")
_ALONE = "A matrix compares series, and the data has only one."
_DRAWN_AS_GIVEN = ("style", "square", "value_range", "limit", "colors")
_NOT_DRAWN = ("cursor", "sort", "saved")
_NO_MAP = {"map": "", "lines": ""}
_SMALLEST_SCREEN = (700, 500)  # a smaller one scrolls
_LARGE_PICTURE = (1600, 1150)  # holds as many cells as the screen does


class Board(Component):
    """The canvas. A matrix has too many cells for Bokeh to move and redraw in time."""

    frame = param.String(doc="From `frame.pack`.")
    cursor = param.String(doc="JSON of a slider.")
    tip = param.String(doc="JSON of a `readings.Tip`, and the number of the question.")
    answered = param.Integer(doc="Counts gestures, as one that changes nothing brings no frame.")
    screen = param.List([1080, 680, 1], doc="The width, the height and pixels to a CSS pixel.")

    _esm = script("board")
    _stylesheets = styles("board", "keyboard")


class LegendTable(Component):
    table = param.String(doc="JSON from `readings.at_cursor`.")
    sort = param.String("color", doc="One of SORTS: a column, with a minus for downward.")

    _esm = script("legend")
    _stylesheets = styles("legend")


class PairsTab(Tab):
    title = "Matrix"
    holds = "CSV and NetCDF have each pair's distance or difference: see Scale and clusters."

    style = param.Selector(objects={name.title(): name for name in CELL_STYLES}, label="Cells")
    order = param.String("similarity", allow_None=True, doc="None is the data's own.")
    square = param.Boolean(False, label="Full square")
    metric = param.Selector(objects=choices(METRICS, _TITLE), label="Distance")
    colors = param.Selector(
        objects={name.replace("-", " and ").capitalize(): name for name in SIGN_COLORS},
        label="Colours",
    )
    limit = param.Number(None, bounds=(0, None), label="End of the scale")
    value_range = param.Range(None)
    saved = param.Selector(
        objects={PAIR_RESULTS[name].title: name for name in ("distances", "differences")},
        label="Download",
    )

    of_groups = param.Boolean(False, label="Compare the groups' means")
    gather = param.Boolean(False, label="Gather into clusters even if all fit")
    n_clusters = param.Integer(24, bounds=(2, MOST_CELLS), label="Clusters")
    inside = param.List(item_type=int, doc="Clusters that were gone into, one within the other.")
    opened = param.List(item_type=int, doc="Clusters whose members are beside the other rows.")

    arranged = param.List(item_type=int, doc="Keys, as dragged. They overrule `order`.")
    shelf = param.List(item_type=int, doc="Keys that are left out.")
    unfold_row = param.Integer(None)
    unfold_column = param.Integer(None)
    detail = param.List(None, item_type=int, doc="Keys, or None for the pair furthest apart.")
    cursor = param.Number(None, doc="A position on the time axis.")
    sort = param.Selector(objects=list(SORTS))

    def __init__(self, state: State) -> None:
        # Ahead of the refresh that follows.
        state.param.watch(self._follow_rows, ["selection", "kept"])
        super().__init__(state)
        self._basis = self._basis_now()
        self._visited: dict[Hashable, gestures.Changes] = {}  # by basis and `inside`
        self.shown: Shown | None = None
        self._anchor: Hit | None = None

    def build(self) -> tuple[list[Any], Any]:
        self.board = Board(sizing_mode="stretch_both", margin=(0, 0, 0, 8))
        self.legend = LegendTable(sizing_mode="stretch_width", height=250, margin=(3, 0))
        self.details = details.MatrixDetails(
            width=212, sizing_mode="stretch_height", margin=0, css_classes=["gt-pair-ranking"]
        )
        self.param.watch(self._follow_rows, ["n_clusters", "of_groups"])
        self.board.param.watch(self.note, "screen")
        link(self, "sort", self.legend, "sort")
        self.listen(self.board, self.legend, self.details)
        page = pn.Row(self.board, collapsible("Rankings", self.details), **FILL)
        return sidebar.build(self, self.legend), page

    def refresh(self, changed: set[str]) -> None:
        if len(self.state.data) < 2:
            self.job("main", None, lambda: None, self._show_nothing)
        else:
            self._draw()
            self._read_cursor()

    @property
    def compares_groups(self) -> bool:
        return self.of_groups

    def compare(self) -> None:
        self.of_groups = True
        # A cell is its row minus its column, and so has the sign that the other tabs show.
        self.arranged = [list(self.state.kept).index(name) for name in self.state.rivals]

    def reopen(self) -> None:
        super().reopen()
        self._basis = self._basis_now()

    def forget(self) -> None:
        self._visited, self._basis = {}, self._basis_now()
        if self.state.rescaled:
            self.param.update(value_range=None, limit=None)
        # Clusters are numbered anew for other values. Series are who they were.
        if self.shown is None or self.shown.rows.numbers or self.inside or self.state.rescaled:
            self.param.update(**gestures.of_rows(), inside=[])

    def request(self) -> Request:
        if len(self.state.data) < 2:
            raise InputError(_ALONE)
        request = super().request()
        assert isinstance(request, PairsRequest)
        return replace(request, kind=self.saved)

    def memberships(self) -> dict[str, Any]:
        self.request()  # which says so if the rows are out of date
        rows, numbers = self._current().rows, np.full(len(self.state.data), -1)
        if rows.numbers is None or self.of_groups:
            return {}
        for number in set(rows.numbers):
            numbers[rows.pool.keys[rows.pool.clusters.members(number)]] = number
        return {"cluster": numbers}

    def orders(self) -> dict[str, str | None]:
        """The automatic orders that suit the data, by their labels."""
        coords = self.state.data.coords
        along = [str(name) for name in coords if coords[name].dims == ("series",)]
        fixed = {"Similarity": "similarity", "Mean": "mean", "Last value": "last", "Name": "name"}
        own = {f"By {name}": name for name in along if name not in ("series", *fixed.values())}
        return {**fixed, **own, "As in the data": None}

    def wish(self) -> Wish:
        return Wish(
            most=MOST_CELLS if CELL_STYLES[self.style].over_time else MOST_SERIES,
            gather=self.gather,
            n_clusters=self.n_clusters,
            inside=tuple(self.inside),
            opened=tuple(self.opened),
            order=self.order if self.order in self.orders().values() else "similarity",
            metric=self.metric,
        )

    def gesture(self, name: str, *arguments: Any) -> None:
        if self.shown is not None:
            super().gesture(name, *arguments)
        if name != "point":
            self.state.runner.when_idle(self._answer)

    def on_point(self, x: float, y: float, count: int) -> None:
        self.board.tip = json.dumps([*readings.tip(self._current(), x, y), count])

    def on_click(self, x: float, y: float, ctrl: bool, shift: bool) -> None:
        shown, anchor = self._current(), self._anchor
        if hit := shown.scene.layout.at(x, y):
            if hit.part in ("cell", "sparkline") and not (shift and anchor):
                self._anchor = hit
            changes = gestures.click(shown, hit, self._chosen(), anchor, ctrl, shift)
            if "inside" in changes:
                self._move(changes["inside"])
            else:
                self.param.update(changes)

    def on_graph(self, keys: list[int]) -> None:
        self.param.update(gestures.graph(self._current().rows, keys))

    def on_remove(self, key: int) -> None:
        keys = [self._current().rows.keys[row] for row in self._chosen()]
        self.detail = [other for other in keys if other != key]

    def on_drop(self, key: int, place: Any) -> None:
        shown = self._current()
        changes = gestures.drop(shown, key, place)
        for name, keys in changes.items():  # what was done to series that are not in view stays
            keys += [other for other in getattr(self, name) if other not in shown.rows.all_keys]
        self.param.update(changes)

    def on_restore(self) -> None:
        self.shelf = []

    def on_back(self, depth: int = -1) -> None:
        self._move(self._current().rows.wish.inside[:depth])

    def on_time(self, shares: list[float]) -> None:
        self.state.window = gestures.window(self._current(), shares)

    def on_value(self, shares: list[float]) -> None:
        self.value_range = gestures.value_range(self._current(), shares)

    def on_cursor(self, shares: list[float]) -> None:
        scene = self._current().scene
        wanted = np.interp(shares[0], (0, 1), scene.time_range)
        self.cursor = float(scene.times[np.abs(scene.times - wanted).argmin()])

    def on_all(self) -> None:
        self.detail = list(self._current().rows.keys)

    def on_share(self) -> None:
        """Make the series in the line graph the selection of all tabs."""
        if self.failure:  # the rows on the screen may be groups that are gone
            return
        if not (chosen := self._chosen()):
            raise InputError("The line graph is empty. Click cells or sparklines first.")
        members = [self._current().rows.members(row) for row in chosen]
        if self.of_groups:
            groups = list(self.state.kept.values())
            members = [groups[k].rows for k in np.concatenate(members)]
            self.of_groups = False
        self.state.select(np.concatenate(members), "From the matrix")

    def on_reset(self) -> None:
        self.param.update({name: self.param[name].default for name in self.settings()})

    def _draw(self) -> None:
        state, cache, wish = self.state, self.cache, self.wish()
        whole, members, keys = state.data_step, state.members_step, state.rows
        weights, weighing, grouped = state.series_weights, state.weighing, self.of_groups
        notes: Any = []
        if grouped:
            (members, notes), keys = means.of_all_groups(state, cache), np.arange(len(state.kept))
        record, samples, backend = state.positions, state.samples, state.backend
        now = {name: getattr(self, name) for name in self.settings() if name not in _NOT_DRAWN}
        now["limit"] = self.limit or None
        if len(keys) == 1 and self.detail is None:
            now["detail"] = keys.tolist()
        *room, scale = self.board.screen
        width, height = map(int, np.clip(room, _SMALLEST_SCREEN, 4000))

        def all_rows() -> Rows:
            data, pool = members, keys
            if len(keys) == 1:
                pool = np.sort([*keys, *_neighbours(cache.value(whole), int(keys[0]), backend)])
                data = whole.isel(series=pool.tolist())
            remark = f"series {keys[0]}, and those most like it" if len(keys) == 1 else ""
            data = named("pool", in_memory(data), remark)
            request = PairsRequest(
                data=data,
                series_weights="equal" if grouped else weights,
                metric=wish.metric,
                backend=backend,
                cache=cache,
            )
            return find_rows(request, pool, wish)

        def work() -> tuple[PairsRequest, Shown, str, str]:
            rows = cache.get("all rows", (members, wish, weights), all_rows)
            rows = rows.dragged(now["arranged"], now["shelf"])
            look, window = _look(rows, now), None if samples == slice(None) else samples
            large = {"size": _LARGE_PICTURE} if len(rows.keys) > 36 else {}
            request = replace(rows.request(), samples=window, look=look | large)
            options = MatrixOptions(**look, metric=wish.metric, size=(width, height))
            scene = compose(cache.value(request.drawn_step), options, backend, fit)
            shown = Shown(rows, scene, cache.value(request.compared_step), record)
            guide = _guide(shown, len(keys), now["style"])
            if grouped:
                guide = guide.replace(" series.", " groups, shown by their means.", 1)
            if grouped or rows.numbers is not None:
                unequal = equal_weights_note(rows.pool.data, request.series_weights)
                guide = " ".join(filter(None, [guide, weighing, unequal, *cache.value(notes)]))
            return request, shown, pack(shown, int(np.clip(scale, 1, 3))), guide

        self.job(
            "main",
            (members, weights, samples, now, self.board.screen),
            work,
            self._show,
            "Comparing series",
        )

    def _show(self, done: tuple[PairsRequest, Shown, str, str]) -> None:
        before, (self.answered, self.shown, self.board.frame, self.guide) = self.shown, done
        if before is None or before.rows.keys != self.shown.rows.keys:
            self._anchor = None
        self._read_cursor()
        self._describe(self.shown)

    def _describe(self, shown: Shown) -> None:
        state, rows, panel = self.state, shown.rows, self.details
        locator = None if self.of_groups else locating(state)

        def mapped() -> dict[str, str]:
            found = locator and locator()
            return {"map": details.where(found, shown), "lines": found.lines} if found else _NO_MAP

        rank = partial(details.rankings, rows, state.samples, state.backend)
        inputs = rows.request().rows_step, sorted(rows.keys), rows.wish.metric, state.samples
        self.job("ranking", inputs, rank, partial(setattr, panel, "content"), quiet=True)
        graphed = inputs[0], [rows.keys[row] for row in shown.scene.selected]
        self.job("map", graphed, mapped, panel.param.update, quiet=True)

    def _show_nothing(self, _: None) -> None:
        self.shown, self.guide, self.board.frame, self.legend.table = None, _ALONE, "", ""
        self.details.param.update(_NO_MAP, content={})

    def _read_cursor(self) -> None:
        if self.shown:
            slider, table = readings.at_cursor(self.shown, self.cursor)
            self.board.cursor, self.legend.table = json.dumps(slider), json.dumps(table)

    def _current(self) -> Shown:
        assert self.shown is not None
        return self.shown

    def _chosen(self) -> list[int]:
        """The rows in the line graph, counting clicks that are not yet on the screen."""
        shown = self._current()
        found = shown.rows.find(self.detail or [])
        return found if found or self.detail == [] else shown.scene.selected

    def _basis_now(self) -> tuple[bool, Hashable]:
        """Return whether the rows are groups, and a key for what they are made from."""
        state = self.state
        if self.of_groups:
            return True, tuple(state.kept)
        return False, (self.n_clusters, state.selection and hash(state.rows.tobytes()))

    def _follow_rows(self, *_: Any) -> None:
        if not (self.state.restoring or self.state.replacing) and self._basis != self._basis_now():
            self._move([])

    def _move(self, inside: Sequence[int]) -> None:
        """Go to other rows with the shelf, the order and the line graph, as far as they apply."""
        now, old, new = gestures.of_rows(), self._basis, self._basis_now()
        now = self._visited[old, tuple(self.inside)] = {name: getattr(self, name) for name in now}
        earlier = self._visited.get((new, tuple(inside)), gestures.of_rows())
        self._basis = new
        changes = earlier if old[0] or new[0] else gestures.carried(now, earlier)
        self.param.update(changes, inside=list(inside))

    def _answer(self) -> None:
        self.board.answered += 1


def _neighbours(data: xr.DataArray, row: int, backend: str) -> np.ndarray:
    """Return the series most like one. Those that share little of its record come last."""
    alike = similar(data, row, MOST_SERIES, backend=backend)
    is_brief = alike["shared"].values < LEAST_SHARE * alike.attrs["samples"]
    return alike["position"].values[np.argsort(is_brief, kind="stable")[:NEIGHBOURS]]


def _look(rows: Rows, now: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `views.matrix`. The rows are in order already."""
    wanted = {name: now[name] for name in _DRAWN_AS_GIVEN} | {"order": None}
    for name in ("unfold_row", "unfold_column"):
        if found := rows.find([now[name]]):
            wanted[name] = found[0]
            break
    if (chosen := rows.find(now["detail"] or [])) or now["detail"] == []:
        wanted["detail"] = chosen
    return wanted


def _guide(shown: Shown, n_selected: int, style: str) -> str:
    rows, text = shown.rows, marks.guide(shown.scene)
    if n_selected == 1:
        text = f"The selected series and those most like it: {text}"
    if shown.scene.style != style:
        return f"{text} The window is too small for a graph in each cell."
    if rows.numbers is None:
        return f"{text} Click a name to unfold it, or drag it."
    if len(rows.pool.data) > TRAINING:
        text += f" Centres are fitted to a random {TRAINING:,}."
    everyone = len(rows.pool.data) <= MOST_SERIES and rows.wish.most < len(rows.pool.data)
    more = "; Distance shows all series" if everyone else ""
    return f"{text} Click + to open a cluster{more}."
