"""The controls of the Trends tab."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import param

from gpu_trends.dashboard import boxes, controls
from gpu_trends.dashboard.controls import fitted, row, widget
from gpu_trends.dashboard.plot import BrushedPlot
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.trends.overview import Overview
from gpu_trends.data.time import axis
from gpu_trends.trends.granularity import round_numbers

_TOOLS = {
    "pan": "Drag to pan, scroll to zoom.",
    "all": "Draw boxes to keep series that cross all.",
    "any": "Draw boxes to keep series that cross any.",
    "deselect": "Draw boxes to drop series that cross any.",
    "interval": "Draw ranges of starting values to keep apart.",
}
KINDS = {"Trends": "trends", "Bundles": "bundles"}
_COUNTS = [*range(1, 13), 16, 20, 24]
_BRANCHES = {"Automatic": "", **{str(n): n for n in (2, 3, 4, 6, 8, 12, 20, 30, 50, 100)}}


class Slider(boxes.Typed):
    """With uneven stops, a box for any other number, and room for a profile above it."""

    hint = param.String()
    unit = param.String()
    value = param.Number(None)
    stops = param.List(doc="Rising numbers.")
    bars = param.List(None, doc="For each stop, a height from 0 to 1 and a tooltip.")

    _esm = controls.script("slider")
    _stylesheets = controls.styles("slider", "complaint")


class TrendsSidebar:
    def __init__(self, tab: Tab, plot: BrushedPlot) -> None:
        self._tab, p = tab, tab.param
        self._epsilon = self._slider(
            "epsilon",
            "Granularity",
            "Series part where a gap between them is wider than this. "
            "Tall bars mark good choices, which give clear forks and few lone series.",
            bars=[],
        )
        self._support = self._slider(
            "min_support", "Support", "Hide lines that stand for fewer series than this."
        )
        self._duration = self._slider(
            "min_duration", "Duration", "Hide lines that last a shorter time than this."
        )
        self._count = self._slider(
            "n",
            "Bundles",
            "Sort the series into at most this many bundles of similar ones.",
            stops=_COUNTS,
        )
        self._folds = {"trends": controls.Fold(), "bundles": controls.Fold()}
        kind = fitted(pn.widgets.RadioButtonGroup(options=KINDS, value="trends"), "kind")
        kind.param.watch(lambda event: setattr(tab, "kind", event.new), "value")

        def follow(*_: Any) -> None:
            kind.value = tab.kind or kind.value
            for name, fold in self._folds.items():
                fold.opened = name == kind.value

        tab.param.watch(follow, "kind")
        follow()
        self._groups = self._select("groups", "Keep apart by", {"Nothing": ""})
        self._by = self._select("by", "Colour by", {"Automatic": ""})
        self.objects = [
            controls.group(
                "Find",
                kind,
                self._folds["trends"].around(self._epsilon),
                self._folds["bundles"].around(self._count),
                self._support,
                self._duration,
            ),
            controls.group("Brush", *controls.tools(plot, _TOOLS)),
            controls.group("Group and trace", row(self._groups, widget(p.direction))),
            controls.folded(
                "Style",
                row(widget(p.range), widget(p.connectors)),
                row(self._by, self._select("branches", "Most branches", _BRANCHES)),
                widget(p.width),
                row(widget(p.opacity), widget(p.wedges)),
                row(widget(p.casing), widget(p.labels)),
                row(widget(p.background), widget(p["log"])),
                controls.button(
                    "Undo front, back and dim",
                    lambda: p.update(front=[], back=[], dim=[]),
                    "level",
                ),
            ),
            controls.folded(
                "Detection",
                widget(p.restart),
                boxes.box(p.separation, step=0.25),
                widget(p.lasting),
                controls.button(
                    "Choose the granularity for me", lambda: p.update(epsilon=None), "automatic"
                ),
            ),
        ]

    def fit(self, overview: Overview) -> None:
        """Offer what makes sense for this data."""
        data, span = overview.data, float(np.ptp(overview.x))
        self._epsilon.unit = str(data.attrs.get("units", ""))
        counts = itertools.takewhile(lambda n: n >= 1, round_numbers(len(data)))
        sizes = sorted({min(int(n), len(data)) for n in counts})
        self._support.param.update(stops=sizes, unit="series")
        step = next(
            n for n in round_numbers(span / 60 or 1) if f"{n:e}"[:3] in ("1.0", "2.0", "5.0")
        )
        stops = [float(f"{k * step:.6g}") for k in range(int(span / step) + 1)]
        unit = axis.unit(data["time"])
        self._duration.param.update(
            stops=stops, unit=f"{unit}s" if unit in ("year", "step") else unit
        )
        names = {name: name for name in overview.labels}
        self._offer(self._groups, {"Nothing": "", **names}, self._tab.groups)
        self._offer(self._by, {"Automatic": "", **names}, self._tab.by)

    def show_profile(self, profile: pd.DataFrame) -> None:
        # A fourth root, since scores span orders of magnitude.
        heights = (profile["score"] / (profile["score"].max() or 1)) ** 0.25
        used, count = profile.attrs["series_used"], profile.attrs["series"]
        sample = f" (in a sample of {used:,})" if used < count else ""
        tips = [
            f"{epsilon:g}: {branches} side by side, with {coverage:.0%} of the series{sample}"
            for epsilon, branches, coverage in profile[["branches", "coverage"]].itertuples()
        ]
        bars = [[float(height), tip] for height, tip in zip(heights, tips, strict=True)]
        self._epsilon.param.update(stops=profile.index.tolist(), bars=bars)

    def _slider(self, name: str, label: str, hint: str, **options: Any) -> Slider:
        slider = Slider(
            label=label,
            hint=hint,
            css_classes=[f"gt-{name}"],
            sizing_mode="stretch_width",
            margin=(3, 0),
            **options,
        )
        whole = name in ("min_support", "n")
        controls.link(self._tab, name, slider, "value", back=round if whole else float)
        slider.accept(self._tab, self._tab, name, partial(boxes.number, self._tab.param[name]))
        return slider

    def _select(self, name: str, label: str, options: dict[str, Any]) -> Any:
        select = fitted(pn.widgets.Select(label=label), name)
        unset = self._tab.param[name].default  # which the list has as "", since it cannot hold None
        self._offer(select, options, getattr(self._tab, name))
        self._tab.param.watch(lambda event: self._offer(select, select.options, event.new), name)
        select.param.watch(lambda event: setattr(self._tab, name, event.new or unset), "value")
        return select

    @staticmethod
    def _offer(select: Any, options: dict[str, Any], value: Any) -> None:
        """A link or a notebook may ask for more than a list offers."""
        value = value or ""
        extra = {} if value in options.values() else {str(value): value}
        select.param.update(options={**options, **extra}, value=value)
