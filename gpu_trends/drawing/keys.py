"""Legends and colour bars, which HoloViews cannot give an image that is already coloured."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from gpu_trends.drawing import theme
from gpu_trends.drawing.frames import Fitting
from gpu_trends.drawing.names import shortened
from gpu_trends.drawing.shading import Range


def legend(labels: Sequence[object], colors: Sequence[str], corner: str = "top_right") -> Fitting:
    """A line of each colour with its label, the first at the bottom.

    It stands beside the plot, or in an empty `corner` if the dashboard has moved it inside.
    """
    names, colors = shortened(labels)[::-1], list(colors)[::-1]

    def on_screen(plot: Any) -> None:
        from bokeh.models import ColumnDataSource, Legend, LegendItem

        if "key" not in plot.handles:  # even if empty, as Bokeh cannot add one to a live plot
            samples = plot.state.multi_line(
                "x", "x", color="color", line_width=3, source=ColumnDataSource(rows())
            )
            plot.handles["key item"] = LegendItem(label={"field": "label"}, renderers=[samples])
            plot.handles["key"] = Legend(
                name="legend",
                location="top",
                border_line_color=None,
                label_text_font_size=f"{theme.NORMAL}pt",
            )
            plot.state.add_layout(plot.handles["key"], "right")
        shown, item = plot.handles["key"], plot.handles["key item"]
        shown.update(items=[item], visible=bool(names))  # HoloViews empties it when it draws again
        source = item.renderers[0].data_source
        if shown in plot.state.center:
            shown.update(location=corner, spacing=0, label_text_font_size=f"{theme.SMALL}pt")
            shown.update(label_height=14, glyph_height=14, glyph_width=14, padding=2, margin=0)
        if source.data != rows():
            source.data = rows()

    def rows() -> dict[str, Any]:
        return {"x": [[]] * len(names), "label": [*map(theme.plain, names)], "color": colors}

    def on_paper(ax: Any) -> None:
        if names:
            ax.legend(
                [Line2D([], [], color=color, linewidth=3 * theme.POINTS) for color in colors],
                names,
                loc="upper left",
                bbox_to_anchor=(1, 1),
                frameon=False,
                fontsize=theme.NORMAL,
            )

    return Fitting(on_screen, on_paper)


def bar(
    colors: Sequence[str],
    limits: Range,
    label: str,
    *,
    beyond: tuple[bool, bool] = (False, False),
    ticks: Sequence[float] | None = None,
    words: Sequence[str] | None = None,
    log: bool = False,
    height: float = 1.0,
) -> Fitting:
    """Colours in equal steps between two limits, with an arrow at each that values lie `beyond`.

    On paper it takes a share `height` of the plot's, to leave room for a legend above it. `words`
    stand for the `ticks`, which must then lie within the limits.
    """
    (low, high), colors = limits, list(colors)
    if ticks is None:
        locator = LogLocator() if log else MaxNLocator(round(7 * height), steps=[1, 2, 2.5, 5, 10])
        ticks = list(locator.tick_values(low, high))
    slack = 1e-9 * (low if log else high - low)
    marks = [
        float(f"{x:.12g}") * (abs(x) > slack) + 0 for x in ticks if low - slack <= x <= high + slack
    ]
    texts = [f"{x:,.9g}" if log else f"{x:.6g}".replace("-", "−") for x in marks]
    texts = texts if words is None else list(words)

    def on_screen(plot: Any) -> None:
        from bokeh.models import ColorBar, FixedTicker, LinearColorMapper, LogColorMapper

        if "bar" not in plot.handles:
            plot.handles["bar"] = ColorBar(
                name="bar",
                color_mapper=(LogColorMapper if log else LinearColorMapper)(palette=colors),
                ticker=FixedTicker(),
                title_text_font_style="normal",
                width=12,
            )
            plot.state.add_layout(plot.handles["bar"], "right")
        shown, named = plot.handles["bar"], dict(zip(marks, texts, strict=True))
        # Bokeh's bar has no pointed ends, so the arrows are labels.
        for end, arrow, wanted in zip(limits, "▼▲", beyond, strict=True):
            near = [x for x in marks if abs(x - end) < 0.03 * (high - low)]
            if wanted:
                named[near[0] if near else end] = f"{named[near[0]]} {arrow}" if near else arrow
        # A wide blank on top of a tick keeps the bar's width, and so the page's layout, the same.
        if named:
            named[min(named) + 1000 * slack] = "\u2007" * 8
        if list(shown.color_mapper.palette) != colors:  # checking colours is slow
            shown.color_mapper.palette = colors
        shown.color_mapper.update(low=low, high=high)
        shown.ticker.ticks = sorted(named)
        shown.update(title=theme.plain(label) or " ", major_label_overrides=named)

    def on_paper(ax: Any) -> None:
        place = ax.inset_axes((1.025, 0, 0.018, height))
        scale = ScalarMappable((LogNorm if log else Normalize)(low, high), ListedColormap(colors))
        extend = ("neither", "min", "max", "both")[beyond[0] + 2 * beyond[1]]
        drawn = place.figure.colorbar(scale, cax=place, extend=extend)
        drawn.set_ticks(np.clip(marks, low, high), labels=texts)
        drawn.set_label(label, size=theme.NORMAL, color=theme.INK)
        drawn.outline.set_visible(False)
        place.minorticks_off()
        place.tick_params(color=theme.MUTED, labelcolor=theme.SOFT_INK, labelsize=theme.NORMAL)

    return Fitting(on_screen, on_paper)
