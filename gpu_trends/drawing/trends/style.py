"""The choices of how trends look. The command line imports this, so it stays light."""

import math
import numbers
from dataclasses import dataclass

from gpu_trends.errors import InputError

CHOICES = {
    "range": ("smoothed", "full", "heatmap", "uniform", "simplified", "none"),
    "connectors": ("interpolated", "dashed", "colored"),
    "direction": ("forward", "backward", "both"),
}


@dataclass(frozen=True, kw_only=True)
class TrendStyle:
    """How `trends` draws a forest. The styles are those of van Goethem et al. (2016).

    Attributes
    ----------
    range
        The band around a centerline. "full" runs between the extremes of the members, and
        "smoothed" evens those out. "heatmap" shows where the members lie within it. "uniform" has
        the average height throughout, "simplified" keeps up to three samples, and "none" omits it.
    connectors
        How centerlines join at a fork. "interpolated" bends the parent's toward its sub-trends.
        "dashed" and "colored" leave it on the mean, and join with a vertical line.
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
        Whether branches say what they hold.
    direction
        Whether a highlight runs "forward" to a trend's descendants, "backward" or "both" ways.
    branches
        The most branch tips to draw. The least supported trends are left out to meet it, and the
        figure says so. None takes a dozen, and none under 0.5% of the largest trend.
    """

    range: str = "smoothed"
    connectors: str = "interpolated"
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
