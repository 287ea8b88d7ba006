"""The choices of how pictures look. The commands import this for their help, so it stays light."""

import math
import numbers
from dataclasses import dataclass
from typing import NamedTuple

from gpu_trends.catalog import Catalog
from gpu_trends.errors import InputError

PICTURES = (".png", ".pdf", ".svg", ".html")


class Axes(NamedTuple):
    """What a layout of intervals has along x and y, and the size of its frame."""

    title: str
    across: str
    up: str
    size: tuple[int, int]
    corner: str  # an empty one


LAYOUTS = Catalog(
    "layout",
    {
        "triangle": Axes("Triangle", "midpoint", "length", (820, 400), "top_right"),
        "start_end": Axes("Start, end", "start", "end", (560, 500), "bottom_right"),
        "end_length": Axes("End, length", "end", "length", (720, 420), "top_left"),
    },
)
SCALES = Catalog("scale", {n: n.title() for n in ("auto", "continuous", "diverging", "stepped")})
PROJECTIONS = Catalog(
    "projection",
    {
        name: name.replace("_", " ").title()
        for name in ("auto", "equal_earth", "azimuthal", "polar", "rectangular")
    },
)
# The colours of positive and of negative differences.
SIGN_COLORS = Catalog(
    "pair of colors", {"red-blue": ("#c8431f", "#1f6fb2"), "green-red": ("#1a9641", "#d7191c")}
)
# The bands around a trend's centerline, and what a picture's subtitle says of each.
RANGES = {
    "auto": "",
    "percentiles": "the middle 50% and 90% of its series",
    "smoothed": "the smoothed range of its series",
    "full": "the range of its series",
    "heatmap": "where its series lie",
    "uniform": "the average range of its series",
    "simplified": "the simplified range of its series",
    "none": "",
}
CHOICES = {
    "range": tuple(RANGES),
    "connectors": ("traced", "interpolated", "dashed", "colored"),
    "direction": ("forward", "backward", "both"),
}


@dataclass(frozen=True, kw_only=True)
class TrendStyle:
    """How `trends` draws a forest. Most styles are those of van Goethem et al. (2016).

    In every style, a solid line in a branch's colour is the mean of one fixed set of series.

    Attributes
    ----------
    range
        The band around a centerline. "auto" is "full" for trends and "percentiles" for bundles.
        "full" runs between the extremes of the members, and "percentiles" shows 5-95% and 25-75%.
        "smoothed" evens the extremes out, and so cuts off peaks. "heatmap" shows where the members
        lie. "uniform" has the average height throughout, "simplified" keeps up to three samples,
        and "none" omits it.
    connectors
        How centerlines join at a fork. "traced" draws each sub-trend's own mean thinly back to
        where it leaves its parent's. "interpolated" bends the parent's toward its sub-trends, and
        is dotted where that leaves the data. "dashed" and "colored" join with a vertical line.
    width
        A factor on the width of centerlines, which grows with support.
    opacity
        Whether bands with less support are fainter.
    wedges
        Whether the empty area that opens before a fork is faded.
    casing
        Whether lines and bands have a white edge.
    background
        Whether the series themselves show faintly behind.
    labels
        Whether branches say what they hold, forks have their date, and extreme series are named.
    direction
        Whether a highlight runs "forward" to a trend's descendants, "backward" or "both" ways.
    branches
        The most branch tips to draw. The least supported trends are left out to meet it, and the
        figure says so. None takes a dozen, and none under 0.5% of the largest trend.
    """

    range: str = "auto"
    connectors: str = "traced"
    width: float = 1.0
    opacity: bool = True
    wedges: bool = True
    casing: bool = True
    background: bool = True
    labels: bool = True
    direction: str = "forward"
    branches: int | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (choice := getattr(self, name)) not in choices:
                raise InputError(f"{name} cannot be {choice!r}. Choose {', '.join(choices)}.")
        if not isinstance(self.width, numbers.Real) or not 0 <= float(self.width) < math.inf:
            raise InputError(f"width is {self.width!r}. Give a factor of zero or more.")
        most = self.branches
        if most is not None and not (isinstance(most, numbers.Integral) and most >= 1):
            raise InputError(f"branches is {most!r}. Give a whole number, 1 or more.")
