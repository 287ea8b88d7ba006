"""The time window as text, as an interval of a triangle, and as a band on the series."""

from typing import Any

import numpy as np
import panel as pn

from gpu_trends.dashboard.controls import fitted
from gpu_trends.dashboard.state import State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.data.time.periods import parse_range
from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Area
from gpu_trends.drawing.frames import Frame
from gpu_trends.drawing.shading import Range
from gpu_trends.triangles.cells import Cells
from gpu_trends.triangles.index import reached

# The colour and opacity of a band.
CHOSEN, HOVERED, AVOIDED = (theme.CATEGORICAL[0], 0.18), ("#e69f00", 0.25), ("#b2182b", 0.15)


class PeriodBox:
    """A box in which to type FROM:TO, for a setting of `owner` that holds two positions."""

    def __init__(self, tab: Tab, owner: Any, name: str, hint: str, label: str = "") -> None:
        self._tab, self._owner, self._name, self._written = tab, owner, name, ""
        box = pn.widgets.TextInput(label=label, placeholder=hint)
        self.widget = fitted(box, "interval" if name == "window" else name)
        box.param.watch(self._typed, "value")

    def follow(self) -> None:
        state, window = self._tab.state, getattr(self._owner, self._name)
        self._written = "" if window is None else ":".join(state.labels(state.samples_of(window)))
        self.widget.value = self._written

    def _typed(self, event: Any) -> None:
        if event.new == self._written:
            return
        state, text, window = self._tab.state, event.new.strip(), None
        with state.runner.guarded(f"{self._tab.key}/{self._name}"):
            if text:
                span = parse_range(text) or slice(text, text)
                window = state.window_of(span.start, span.stop)
            setattr(self._owner, self._name, window)


def window_of(state: State, edges: Range | None) -> Range | None:
    """The first and last of the samples that an interval reaches into."""
    if edges is None:
        return None
    cells, x = state.cells, state.positions
    edges = max(edges[0], cells.lower[0]), min(edges[1], cells.upper[-1])
    (first,), (last,), (found,) = reached(cells, cells, *np.reshape(edges, (2, 1)))
    return (float(x[first]), float(x[last])) if found and first <= last else None


def edges_of(cells: Cells, samples: slice) -> Range | None:
    """None stands for no choice, as all samples do."""
    if samples == slice(None):
        return None
    return float(cells.lower[samples][0]), float(cells.upper[samples][-1])


def bands(frame: Frame | None, spans: list[Any], look: tuple[str, float]) -> list[Area]:
    if frame is None:
        return []
    low, high = frame.extent.y
    corners = ([(a, low), (b, low), (b, high), (a, high)] for a, b in filter(None, spans))
    return [Area(np.array(points), *look) for points in corners]
