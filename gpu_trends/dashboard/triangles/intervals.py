"""The time window as text, as an interval of a triangle, and as a band on the series."""

from typing import Any

import numpy as np

from gpu_trends.dashboard.boxes import TextBox
from gpu_trends.dashboard.tab import Tab
from gpu_trends.data.time.periods import parse_range
from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Area
from gpu_trends.drawing.frames import Frame

# The colour and opacity of a band.
CHOSEN, HOVERED, AVOIDED = (theme.CATEGORICAL[0], 0.18), ("#e69f00", 0.25), ("#b2182b", 0.15)


class PeriodBox:
    """A box in which to type FROM:TO, for a setting of `owner` that holds two positions."""

    def __init__(self, tab: Tab, owner: Any, name: str, hint: str, label: str = "") -> None:
        self._tab, self._owner, self._name = tab, owner, name
        self._cut: Any = None  # the window that the last text was cut to, and that text
        self.widget = TextBox(
            "interval" if name == "window" else name, label=label, placeholder=hint
        )
        self.widget.accept(tab, owner, name, self._parse)
        self.widget.param.watch(self.follow, "turn")

    def follow(self, *_: Any) -> None:
        record, window = self._tab.state.record, getattr(self._owner, self._name)
        remark = ""
        if self._cut and self._cut[0] == window:
            remark = f"Cut from {self._cut[1]}: the data covers {record.period(None)}."
        text = "" if window is None else ":".join(record.labels(window))
        self.widget.param.update(text=text, remark=remark)

    def _parse(self, text: str) -> Any:
        if not text:
            return None
        record, span = self._tab.state.record, parse_range(text) or slice(text, text)
        window = record.between(span.start, span.stop)
        self._cut = (window, text) if record.exceeded_by(span.start, span.stop) else None
        return window


def bands(frame: Frame | None, spans: list[Any], look: tuple[str, float]) -> list[Area]:
    if frame is None:
        return []
    low, high = frame.extent.y
    corners = ([(a, low), (b, low), (b, high), (a, high)] for a, b in filter(None, spans))
    return [Area(np.array(points), *look) for points in corners]
