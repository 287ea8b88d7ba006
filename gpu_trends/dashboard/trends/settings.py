"""The settings of the Trends tab, and the engine's arguments that they stand for."""

import dataclasses
import numbers
from typing import Any

import param

from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.trends.scene import Look
from gpu_trends.dashboard.trends.search import Search
from gpu_trends.dashboard.trends.stage import Stage
from gpu_trends.drawing.trends.style import CHOICES, TrendStyle
from gpu_trends.trends.brushes import MODES

DEPTHS = ("front", "back", "dim")
_STYLE = TrendStyle()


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


class _Box(param.NumericTuple):
    def _validate(self, box: Any) -> None:
        super()._validate(box)
        if box is not None and not (box[0] < box[1] and box[2] < box[3]):
            raise ValueError(f"{box!r} is not two rising times and two rising values.")


def _choice(name: str, label: str) -> param.Selector:
    options = {choice.capitalize(): choice for choice in CHOICES[name]}
    return param.Selector(default=getattr(_STYLE, name), objects=options, label=label)


class Settings(Tab):
    """Named as the arguments of `find_trends`, `TrendStyle` and `views.trends`."""

    epsilon = param.Number(None, bounds=(0, None), doc="None is replaced by the engine's choice.")
    min_support = param.Integer(1, bounds=(0, None))
    min_duration = param.Number(0, bounds=(0, None))
    groups = param.String(doc="A coordinate. Intervals take its place.")
    intervals = _Rows(2)
    brushes: Any = _Rows(4, MODES)
    start = param.Number(None)
    restart = param.Boolean(True, label="Sub-trends are connected from the start")
    zoom: Any = _Box(None, length=4)

    by = param.String()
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

    def search(self, stage: Stage) -> Search:
        whole = len(stage.x) == stage.data.sizes["time"]
        return Search(
            self.epsilon,
            None if whole else [stage.samples.start, stage.samples.stop],
            self.brushes or None,
            self.intervals or self.groups or None,
            None if self.start is None else stage.snapped(self.start),
            self.restart,
        )

    def look(self) -> Look:
        style = TrendStyle(**{f.name: getattr(self, f.name) for f in dataclasses.fields(_STYLE)})
        depths = {name: getattr(self, name) for name in DEPTHS}
        return Look(self.min_support, self.min_duration, style, self.by or None, depths)
