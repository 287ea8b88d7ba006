"""The Matrix tab: settings become a scene on a thread, and gestures become settings."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import pairs, views
from gpu_trends.dashboard.controls import link
from gpu_trends.dashboard.pairs import gestures, readings, sidebar
from gpu_trends.dashboard.pairs.board import Board, Legend
from gpu_trends.dashboard.pairs.fitting import fit
from gpu_trends.dashboard.pairs.frame import Shown, pack
from gpu_trends.dashboard.pairs.rows import Finder, Rows
from gpu_trends.dashboard.pairs.settings import MatrixSettings
from gpu_trends.dashboard.state import State, Subset
from gpu_trends.data import axis
from gpu_trends.drawing.pairs import marks
from gpu_trends.drawing.pairs.layout import Hit
from gpu_trends.drawing.pairs.scene import Settings, compose
from gpu_trends.errors import InputError
from gpu_trends.pairs import writing
from gpu_trends.pairs.clustering import MOST_SERIES, TRAINING

_ALONE = "A matrix compares series, and the data has only one."
_DRAWN_AS_GIVEN = ("style", "metric", "square", "value_range", "limit", "colors")
_SMALLEST_SCREEN = (700, 500)  # a smaller one scrolls
_LARGE_PICTURE = (1600, 1150)  # holds as many cells as the screen does


class MatrixTab(MatrixSettings):
    title = "Matrix"

    def __init__(self, state: State) -> None:
        state.param.watch(self._forget_rows, "selection")  # ahead of the refresh that follows it
        super().__init__(state)
        self.shown: Shown | None = None
        self.board = Board(sizing_mode="stretch_both", margin=(0, 0, 0, 8))
        self.legend = Legend(sizing_mode="stretch_width", height=250, margin=(3, 0))
        self._finder = Finder()
        self._anchor: Hit | None = None

    def controls(self) -> list[Any]:
        self.param.watch(self._forget_rows, "n_clusters")
        link(self, "sort", self.legend, "sort")
        self.legend.on_msg(self._receive)
        return sidebar.build(self, self.legend)

    def view(self) -> Any:
        self.board.on_msg(self._receive)
        self.board.param.watch(self._note, "screen")
        return self.board

    def refresh(self, changed: set[str]) -> None:
        if changed <= {"cursor", "sort", "saved"}:
            self._read_cursor()
        elif len(self.state.data) < 2:
            self.run(lambda: None, self._show_nothing)
        else:
            self._draw()

    def forget(self) -> None:
        if self.state.rescaled:
            self.param.update(value_range=None, limit=None)
        # Clusters are numbered anew for other values. Series are who they were.
        if self.shown is None or self.shown.rows.numbers or self.inside or self.state.rescaled:
            self.param.update(**gestures.of_rows(), inside=[])

    def reset(self) -> None:
        self.param.update({name: self.param[name].default for name in self.settings()})

    def choose_all(self) -> None:
        if self.shown:
            self.detail = list(self.shown.rows.keys)

    def share(self) -> None:
        """Make the series in the line graph the selection of all tabs."""
        with self.state.runner.guarded("matrix/gesture"):
            if not (chosen := self._chosen()):
                raise InputError("The line graph is empty. Click cells or sparklines first.")
            members = [self._current().rows.members(row) for row in chosen]
            self.state.select(np.concatenate(members), "From the matrix")

    def result(self) -> xr.DataArray:
        data, backend = self._current().data, self.state.backend
        if self.saved == "differences":
            return pairs.differences(data, backend=backend)
        return pairs.distances(data, self.metric, backend=backend)

    def write(self, path: Path) -> None:
        result, to_host = self.result(), self._current().scene.ensemble.engine.arrays.to_host
        if result.chunks is None:
            result = result.copy(data=to_host(result.data))
        writing.write(result.to_dataset(), path, self.saved)

    def picture(self) -> Any:
        shown = self._current()
        return views.matrix(
            shown.scene.ensemble.data, **shown.arguments, backend=self.state.backend
        )

    def code(self) -> list[str]:
        shown = self._current()
        window = Subset(shown.data, None, shown.samples).code()
        metric = "" if self.saved == "differences" else f", {self.metric!r}"
        arguments = ", ".join(f"{name}={value!r}" for name, value in shown.arguments.items())
        return [
            *shown.rows.code(),
            *window,
            f"result = gt.{self.saved}(data{metric})",
            f"view = gt.views.matrix(data, {arguments})",
        ]

    def _draw(self) -> None:
        state, finder, wish = self.state, self._finder, self.wish()
        subset, samples, backend = state.subset(time=False), state.samples, state.backend
        now = {name: getattr(self, name) for name in self.settings()}
        now["limit"] = self.limit or None
        if len(subset) == 1 and subset.selection and self.detail is None:
            now["detail"] = [int(subset.selection.rows[0])]
        *room, scale = self.board.screen
        width, height = map(int, np.clip(room, _SMALLEST_SCREEN, 4000))

        def work() -> tuple[Shown, str, str]:
            rows = finder.rows(subset, wish, backend).dragged(now["arranged"], now["shelf"])
            arguments = _arguments(rows, now)
            data = rows.data.assign_coords(series=rows.labels)[rows.positions, samples]
            scene = compose(data, Settings(**arguments, size=(width, height)), backend, fit)
            if len(data) > 36:
                arguments["size"] = _LARGE_PICTURE
            shown = Shown(rows, scene, arguments, axis.positions(rows.data["time"]), samples)
            return shown, pack(shown, int(np.clip(scale, 1, 3))), _guide(shown, len(subset))

        self.run(work, self._show, "Comparing series")

    def _show(self, done: tuple[Shown, str, str]) -> None:
        before, (self.shown, frame, self.guide) = self.shown, done
        if before is None or before.rows.keys != self.shown.rows.keys:
            self._anchor = None
        self.board.frame = frame
        self._read_cursor()

    def _show_nothing(self, _: None) -> None:
        self.shown, self.guide, self.board.frame, self.legend.table = None, _ALONE, "", ""

    def _read_cursor(self) -> None:
        if self.shown:
            slider, table = readings.at_cursor(self.shown, self.cursor)
            self.board.cursor, self.legend.table = json.dumps(slider), json.dumps(table)

    def _current(self) -> Shown:
        if self.shown is None:
            raise InputError(_ALONE if len(self.state.data) < 2 else "No matrix has been drawn.")
        return self.shown

    def _chosen(self) -> list[int]:
        """The rows in the line graph, counting clicks that are not yet on the screen."""
        shown = self._current()
        found = shown.rows.find(self.detail or [])
        return found if found or self.detail == [] else shown.scene.selected

    def _forget_rows(self, *_: Any) -> None:
        if not (self.state.restoring or self.state.replacing):
            self.param.update(**gestures.of_rows(), inside=[])

    def _receive(self, message: Any) -> None:
        if (shown := self.shown) is None:
            return
        if message.data[0] == "point":
            _, x, y, count = message.data
            self.board.tip = json.dumps([*readings.tip(shown, x, y), count])
            return
        with self.state.runner.guarded("matrix/gesture"):
            self.param.update(self._changes(shown, message.data))
        self.state.runner.when_idle(self._answer)

    def _answer(self) -> None:
        self.board.answered += 1

    def _changes(self, shown: Shown, gesture: list[Any]) -> gestures.Changes:
        match gesture:
            case ["click", x, y, ctrl, shift] if hit := shown.scene.layout.at(x, y):
                anchor = self._anchor
                if hit.part in ("cell", "sparkline") and not (shift and anchor):
                    self._anchor = hit
                return gestures.click(shown, hit, self._chosen(), anchor, ctrl, shift)
            case ["remove", key]:
                keys = [shown.rows.keys[row] for row in self._chosen()]
                return {"detail": [other for other in keys if other != key]}
            case ["drop", key, place]:
                return gestures.drop(shown, key, place)
            case ["restore"]:
                return {"shelf": []}
            case ["leave"]:
                return {**gestures.of_rows(), "inside": list(shown.rows.wish.inside[:-1])}
            case ["time", shares]:
                self.state.window = gestures.window(shown, shares)
            case ["value", shares]:
                return {"value_range": gestures.value_range(shown, shares)}
            case ["cursor", [share]]:
                times = shown.scene.times
                wanted = np.interp(share, (0, 1), shown.scene.time_range)
                return {"cursor": float(times[np.abs(times - wanted).argmin()])}
        return {}


def _arguments(rows: Rows, now: dict[str, Any]) -> dict[str, Any]:
    """Those of `views.matrix` that differ from its own defaults. The rows are in order already."""
    wanted = {name: now[name] for name in _DRAWN_AS_GIVEN} | {"order": None}
    for name in ("unfold_row", "unfold_column"):
        if found := rows.find([now[name]]):
            wanted[name] = found[0]
            break
    if (chosen := rows.find(now["detail"] or [])) or now["detail"] == []:
        wanted["detail"] = chosen
    return {name: value for name, value in wanted.items() if value != getattr(Settings, name)}


def _guide(shown: Shown, n_selected: int) -> str:
    rows, text = shown.rows, marks.guide(shown.scene)
    if n_selected == 1:
        text = f"The selected series and those most like it: {text}"
    if shown.scene.style != shown.arguments.get("style", Settings.style):
        return f"{text} The window is too small for a graph in each cell."
    if rows.numbers is None:
        return f"{text} Click a name to unfold it, or drag it."
    if len(rows.pool.data) > TRAINING:
        text += f" Centres are fitted to a random {TRAINING:,}."
    everyone = len(rows.pool.data) <= MOST_SERIES and rows.wish.most < len(rows.pool.data)
    return f"{text} Click + to open a cluster{'; Distance shows all series' * everyone}."
