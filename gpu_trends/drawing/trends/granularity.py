"""How the structure of trends changes with epsilon."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from gpu_trends.drawing import keys, screen, theme
from gpu_trends.drawing.frames import Fitting
from gpu_trends.errors import InputError
from gpu_trends.trends import Forest

_COLUMNS = {"trunk", "coverage", "branches"}
_SIZE = (theme.SIZE[0] - 180, 280)


def granularity_profile(
    profile: pd.DataFrame | Forest, *, epsilon: float | None = None
) -> hv.Overlay:
    """Draw how the series divide among the largest trend, other large ones and dust.

    `profile` is a table from `gt.granularity_profile`, or a forest whose epsilon was chosen from
    one. `epsilon` is marked, by default the forest's. Structure lies where the middle band is wide.
    """
    units = None
    if isinstance(profile, Forest):
        if profile.profile is None:
            raise InputError(
                "A forest with a given epsilon has no profile. Call gt.granularity_profile."
            )
        epsilon = profile.epsilon if epsilon is None else epsilon
        units, profile = profile.data.attrs.get("units"), profile.profile
    if not isinstance(profile, pd.DataFrame) or not set(profile.columns) >= _COLUMNS:
        raise InputError("That is not a granularity profile. Call gt.granularity_profile first.")
    table = profile[profile.index > 0]
    if len(table) < 2:
        raise InputError("A profile needs two epsilons above zero to be drawn. Give it more.")
    x = table.index.to_numpy()
    levels = [np.zeros(len(x)), 100 * table["trunk"], 100 * table["coverage"], np.full(len(x), 100)]
    names = ("largest trend", "other large ones", "smaller ones")
    colors = ("#7fb8d8", "#e69f00", theme.GRID)
    plane = ["epsilon", "share"]
    layers: list[Any] = [
        screen.styled(
            hv.Area((x, low, high), "epsilon", ["share", "top"]),
            color=color,
            bokeh={"line_color": "white"},
            matplotlib={"facecolor": color, "linewidth": 0},
        )
        for low, high, color in zip(levels, levels[1:], colors, strict=False)
    ]
    counts = hv.Labels((x, np.full(len(x), 105), table["branches"].astype(str)), plane, "branches")
    layers.append(
        screen.styled(
            counts,
            bokeh={"text_font_size": f"{theme.SMALL}pt", "text_color": theme.SOFT_INK},
            matplotlib={"size": theme.SMALL, "color": theme.SOFT_INK},
        )
    )
    notes = ["Numbers: the most large trends side by side."]
    if epsilon:
        mark = hv.Curve([(epsilon, 0), (epsilon, 100)], *plane)
        layers.append(screen.styled(mark, color=theme.INK))
        notes.append(f"Line: epsilon {epsilon:g}.")
    used, every = (profile.attrs.get(name, 0) for name in ("series_used", "series"))
    if used < every:
        notes.append(f"From a sample of {used:,} of the {every:,} series.")
    if len(table) < len(profile):
        notes.append("Epsilon 0 is off the scale.")
    limits = min(x[0], epsilon or x[0]) / 1.05, max(x[-1], epsilon or 0) * 1.05
    decades = range(int(np.log10(limits[0])) - 1, int(np.log10(limits[1])) + 1)
    rounds = (float(f"{m}e{e}") for e in decades for m in (1, 2, 5))
    ticks = [(tick, f"{tick:g}") for tick in rounds if limits[0] <= tick <= limits[1]]
    return screen.framed(
        hv.Overlay(layers),
        x=f"epsilon ({units})" if units else "epsilon",
        y="series, averaged over time (%)",
        title="Structure at each granularity",
        subtitle=" ".join(notes),
        size=_SIZE,
        grid=False,
        logx=True,
        xlim=limits,
        xticks=ticks or [(tick, f"{tick:g}") for tick in x[[0, -1]]],
        ylim=(0, 110),
        **screen.hooks([keys.legend(names, colors), Fitting(on_paper=_fill_figure)]),
    )


def _fill_figure(ax: Any) -> None:
    ax.set_aspect("auto")  # HoloViews makes a plot with a log axis square
    ax.minorticks_off()
