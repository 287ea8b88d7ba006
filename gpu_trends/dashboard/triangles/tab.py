"""What the Triangle tab does when a setting changes or the visitor points at it."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.triangles import script, strip
from gpu_trends.dashboard.triangles.frames import Frame, scale_kind
from gpu_trends.dashboard.triangles.lattices import Samples
from gpu_trends.dashboard.triangles.question import Question, box_around
from gpu_trends.dashboard.triangles.settings import SINGLE, Settings, is_number
from gpu_trends.dashboard.triangles.sidebar import Sidebar
from gpu_trends.dashboard.triangles.sources import Memo
from gpu_trends.dashboard.triangles.stage import Stage
from gpu_trends.data import axis
from gpu_trends.drawing.triangles import view as views
from gpu_trends.errors import InputError
from gpu_trends.triangles import writing

_QUICK = 2_000_000  # values, whose strip is drawn with the triangle and not after it
_MOST_PIXELS = (1800, 900)
_POINT = {
    "triangle": "Each point is an interval: its midpoint across, its length up.",
    "start_end": "Each point is an interval: its start across, its end up.",
    "end_length": "Each point is an interval: its end across, its length up.",
}
_COLOUR = " The hue is the winner, darker for a wider margin."
_HANDLING = " Click one to make it the time window. Scroll or drag to zoom."
_UNSCALED = {"low": None, "high": None, "step": None, "threshold": 0.0}


class TriangleTab(Settings):
    title = "Triangle"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._memo, self._subset = Memo(), state.subset(time=False)
        self._window: tuple[Any, slice | None] = (None, None)
        self._frame: Frame | None = None  # on the screen
        self._strip: Any = None  # what the strip on the screen depends on
        self._quantity: Any = None  # what the limits and the threshold are of
        self._behind = False

    def controls(self) -> list[Any]:
        self._sidebar = Sidebar(self, self._ask)
        return self._sidebar.groups

    def view(self) -> Any:
        self._stage = stage = Stage()
        stage.param.watch(lambda event: setattr(self, "zoom", event.new), "zoom")
        stage.param.watch(self._note, "size")
        stage.param.watch(self._hover, "pointer")
        stage.param.watch(self._pick, "picked")
        return stage

    def refresh(self, changed: set[str]) -> None:
        self._behind = True  # until these settings are on the screen
        if stale := self._stale(changed):
            self.param.update(stale)  # which refreshes
            return
        question = self._ask()
        self._stage.zoom = self.zoom
        self._sidebar.follow(question)
        self.guide = _POINT[self.layout] + _COLOUR * question.is_contest + _HANDLING
        width, height = np.clip(self._stage.size, 50, _MOST_PIXELS).astype(int).tolist()
        quick = len(question.subset) * question.subset.data.shape[1] <= _QUICK
        quick &= question.subset.data.chunks is None
        shown = self._strip

        def work() -> Any:
            frame = Frame(question, (width, height))
            fresh = quick and shown != _strip_key(frame)
            return frame, frame.key(), frame.marks(), strip.draw(frame) if fresh else None

        self.run(work, lambda drawn: self._show(*drawn), "Computing intervals")

    def forget(self) -> None:
        old, new = self._subset.data.indexes, self.state.data.indexes
        changes: dict[str, Any] = {}
        if not old["series"].equals(new["series"]):
            changes |= {"series": None, "other": None}
        if not old["time"].equals(new["time"]):
            changes |= {"zoom": None, "avoid": []}
        if self.state.rescaled:
            changes |= _UNSCALED
        known = list(self.state.library.variables)
        for name in ("terms", "needs"):
            rows = getattr(self, name)
            changes[name] = [
                row for row in rows if isinstance(row, list) and row and row[0] in known
            ]
        self._memo, self._subset = Memo(), self.state.subset(time=False)
        self.param.update(changes)

    def result(self) -> Any:
        return self._shown().question.result()

    def write(self, path: Path) -> None:
        frame = self._shown()
        result = frame.question.result()
        if frame.question.test:
            result = result.to_dataset(promote_attrs=True)
            result[f"significance_{frame.question.test}"] = frame.question.p_values()
        writing.write(result, path)

    def picture(self) -> Any:
        frame = self._shown()
        question, choice = frame.question, frame.question.choice
        options = _look(frame) | {"reference": question.reference}
        if choice.show == "criteria":
            options["series"] = question.criteria.score(question.variables())
        else:
            options["series"] = question.tested() if choice.show in SINGLE else question.members()
        result = question.result()
        if question.is_contest:
            return views.dominance(result, **options)
        if question.test:
            options["significance"] = question.p_values()
        return views.triangle(
            result[choice.across] if choice.show == "ensemble" else result, **options
        )

    def code(self) -> list[str]:
        frame = self._shown()
        return script.lines(frame.question, _look(frame))

    def _shown(self) -> Frame:
        if self._frame is None or self._behind:
            raise InputError("These settings have no triangle yet. Wait for it, or change them.")
        return self._frame

    def _ask(self) -> Question:
        state, old = self.state, self._subset
        if old.data is not state.data or old.selection is not state.selection:
            self._subset = state.subset(time=False)
        if self._window[0] != (key := (self._subset, state.window)):  # slow for a long calendar
            self._window = key, None if state.window is None else state.samples
        return Question(
            self.choice(), self._subset, self._window[1], state.library, state.recipe, self._memo
        )

    def _stale(self, changed: set[str]) -> dict[str, Any]:
        """New values for the settings that the changed ones have left without sense."""
        kind = self.across if self.show == "ensemble" else self.show.replace("series", "mean")
        was, self._quantity = self._quantity, (kind, self.statistic, self.per_decade, self.relative)
        changes: dict[str, Any] = {} if was in (None, self._quantity) else dict(_UNSCALED)
        if "layout" in changed and self.zoom and self._frame and self._frame.question.choice.zoom:
            before = self._frame.question
            changes["zoom"] = box_around(self._ask().layout.region(*before.in_view))
        changes = {name: value for name, value in changes.items() if name not in changed}
        if (zoom := self.zoom) is not None and not (
            len(zoom) == 4 and all(map(is_number, zoom)) and zoom[0] < zoom[1] and zoom[2] < zoom[3]
        ):
            changes["zoom"] = None
        return {name: value for name, value in changes.items() if value != getattr(self, name)}

    def _show(self, frame: Frame, key: Any, marks: Any, beneath: strip.Strip | None) -> None:
        self._frame, self._behind = frame, False
        self._stage.show(frame, key, marks)
        self._sidebar.fit(frame)
        self.state.runner.cancel(f"{self.key}/strip")
        if beneath is not None:
            self._show_strip(frame, beneath)
        elif self._strip != _strip_key(frame):
            work, show = partial(strip.draw, frame), partial(self._show_strip, frame)
            self.run(work, show, "Drawing the series", lane="strip")
        if self._stage.pointer:
            self._hover()

    def _show_strip(self, frame: Frame, beneath: strip.Strip) -> None:
        self._strip = _strip_key(frame)
        self._stage.show_strip(beneath)

    def _hover(self, *_: Any) -> None:
        frame, point = self._frame, self._stage.pointer
        work = partial(frame.tip, *point) if frame and point else dict
        self.run(work, partial(setattr, self._stage, "tip"), lane="hover")

    def _pick(self, event: Any) -> None:
        if (frame := self._frame) is None:
            return
        with self.state.runner.guarded():
            kind, a, b, _ = event.new
            cells, span = frame.question.cells, frame.question.span
            edges = frame.interval(a, b) if kind == "point" else np.clip([a, b], *span)
            samples = [] if edges is None else frame.samples(*edges)
            ends = axis.positions(cells.time[samples]).tolist() if samples else []
            self.state.window = tuple(ends) or None


def _strip_key(frame: Frame) -> Any:
    question = frame.question
    terms = question.criteria.terms if question.choice.show == "criteria" else None
    return question.subset, question.choice.show, question.rows, question.in_view, frame.hues, terms


def _look(frame: Frame) -> dict[str, Any]:
    """The options of a view that are plain values and not its defaults."""
    question, choice = frame.question, frame.question.choice
    step = question.lattice.first.step if isinstance(question.lattice, Samples) else 1
    spacing = f" (starts and ends {step:,} samples apart)" if step > 1 else ""
    options = {"title": frame.title + spacing, "layout": choice.layout}
    if not question.is_contest:
        options |= {"scale": scale_kind(question), "limits": frame.limits, "step": choice.step}
    if question.test:
        options["alpha"] = choice.alpha
    return {
        name: value
        for name, value in options.items()
        if name == "title" or value not in (None, "auto", "triangle")
    }
