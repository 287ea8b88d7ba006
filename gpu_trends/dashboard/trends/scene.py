"""A forest as it is drawn on a stage. The geometry and colours are those of `views.trends`."""

import json
from typing import Any, NamedTuple

import holoviews as hv

from gpu_trends.dashboard.trends import packing
from gpu_trends.dashboard.trends.search import Found, Search
from gpu_trends.dashboard.trends.stage import Stage
from gpu_trends.data import axis
from gpu_trends.drawing import theme
from gpu_trends.drawing.trends import captions, labels
from gpu_trends.drawing.trends.picture import Picture
from gpu_trends.drawing.trends.style import TrendStyle

_REACH = 6  # pixels


class Look(NamedTuple):
    """What changes the picture without changing the trends."""

    min_support: int
    min_duration: float
    style: TrendStyle
    by: str | None
    depths: dict[str, list[int]]  # the trends that go to the "front" or "back", or "dim"


class Scene:
    """`search` has the epsilon that was used, also if it was left to be chosen."""

    def __init__(self, stage: Stage, search: Search, found: Found, look: Look) -> None:
        self.stage, self.search, self.found, self.look = stage, search, found, look
        self.forest = found.forest.filter(
            min_support=look.min_support, min_duration=look.min_duration
        )
        self.table = self.forest.to_dataframe()
        self.depths = {k: [t for t in v if t in self.table.index] for k, v in look.depths.items()}
        keep = [trend for trends in self.depths.values() for trend in trends]
        self.picture = picture = Picture(self.forest, look.style, look.by, keep)
        if found.rows is not None:  # the axes stay those of all series, or brushes would jump
            named = picture.branching.branches if look.style.labels else []
            picture.values = stage.values
            picture.labels, picture.right = labels.place(
                named, picture.captions, picture.times, picture.values
            )
        self.packed = json.dumps(self._pack())

    def caption(self) -> str:
        return captions.subtitle(self.forest, self.picture.branching, self.look.style)

    def trend_at(self, point: list[float]) -> int | None:
        """The trend at a time and value, given the size of a pixel."""
        return self.picture.trend_at(point[0], point[1], _REACH * point[3])

    def is_drawn(self, trend: int | None) -> bool:
        return any(trend in branch.trends for branch in self.picture.branching.branches)

    def highlight(self, trend: int | None) -> list[Any]:
        return self.picture.highlight_layer(trend if self.is_drawn(trend) else None).data

    def span(self, trend: int) -> str:
        ends = self.table.loc[trend, ["start", "end"]]
        return " to ".join(axis.format_position(x, self.stage.data["time"]) for x in ends)

    def describe(self, trend: int) -> str:
        return f"Trend {trend}: {self.table.at[trend, 'support']:,} series, {self.span(trend)}"

    def _pack(self) -> dict[str, Any]:
        picture = self.picture
        layers = picture.branch_layers(**self.depths)
        heatmap = packing.image(layers.pop(0)) if isinstance(layers[0], hv.RGB) else {}
        leaders, texts = picture.label_layers()
        first, last = picture.times
        return {
            "layers": [packing.marks(layer.data) for layer in (*layers, leaders)],
            "heatmap": heatmap,
            "texts": {
                name: texts.dimension_values(name).tolist() if picture.labels else []
                for name in (*theme.PLANE, "text", "color")
            },
            "margin": theme.SIZE[0] * (picture.right - last) / (picture.right - first),
        }
