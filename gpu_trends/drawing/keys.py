"""Legends and colour bars for images that are already coloured, of which HoloViews knows neither.

Each function returns options for `theme.framed`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from bokeh.models import ColorBar, Legend, LegendItem, LogColorMapper, NumeralTickFormatter
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from gpu_trends.drawing import palettes, theme
from gpu_trends.drawing.names import shortened

_NAME = "key"


def legend(labels: Sequence[object], colors: Sequence[str]) -> dict[str, Any]:
    """A line of each colour with its label, beside the plot, the first at the bottom."""
    entries = list(zip(shortened(labels), colors, strict=True))[::-1]

    def bokeh(figure: Any) -> None:
        if figure.select(name=_NAME):
            return
        nowhere = [float("nan")]  # a glyph without points gets no sample in the legend
        items = [
            LegendItem(
                label={"value": theme.plain(label)},
                renderers=[figure.line(nowhere, nowhere, color=color, line_width=3)],
            )
            for label, color in entries
        ]
        look = {"border_line_color": None, "label_text_font_size": f"{theme.NORMAL}pt"}
        figure.add_layout(Legend(name=_NAME, items=items, location="top", **look), "right")

    def matplotlib(plot: Any) -> None:
        plot.legend(
            [Line2D([], [], color=color, linewidth=3 * theme.POINTS) for _, color in entries],
            [label for label, _ in entries],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=theme.NORMAL,
        )

    return _as_options(bokeh, matplotlib)


def log_bar(colors: Sequence[str], ends: tuple[float, float], label: str) -> dict[str, Any]:
    """A bar through `colors` on a log scale between two numbers."""
    steps = palettes.blend(colors, 256)

    def bokeh(figure: Any) -> None:
        if not figure.select(name=_NAME):
            bar = ColorBar(
                name=_NAME,
                color_mapper=LogColorMapper(palette=steps),
                formatter=NumeralTickFormatter(format="0,0.[0000]"),
                title=label,
                title_text_font_style="normal",
                width=12,
            )
            figure.add_layout(bar, "right")
        figure.select_one({"name": _NAME}).color_mapper.update(low=ends[0], high=ends[1])

    def matplotlib(plot: Any) -> None:
        scale = ScalarMappable(LogNorm(*ends), ListedColormap(steps))
        place = plot.inset_axes((1.02, 0, 0.016, 1))
        bar = plot.figure.colorbar(scale, cax=place, format="{x:,.9g}", label=label)
        bar.outline.set_visible(False)
        place.yaxis.set_minor_formatter(NullFormatter())
        place.tick_params(which="both", color=theme.MUTED, labelcolor=theme.SOFT_INK)

    return _as_options(bokeh, matplotlib)


def _as_options(bokeh: Callable[[Any], None], matplotlib: Callable[[Any], None]) -> dict[str, Any]:
    return {
        "bokeh": {"hooks": [lambda plot, _: bokeh(plot.state)]},
        "matplotlib": {"hooks": [lambda plot, _: matplotlib(plot.handles["axis"])]},
    }
