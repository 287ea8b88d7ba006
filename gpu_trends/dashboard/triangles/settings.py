"""What a visitor can choose in the Triangle tab."""

import numbers
from types import SimpleNamespace
from typing import Any

import param

from gpu_trends.catalog import STATISTICS
from gpu_trends.dashboard.tab import Tab
from gpu_trends.drawing.triangles.colors import SCALES
from gpu_trends.triangles.allen import RELATIONS

SHOWS = {
    "Mean of the selection": "mean",
    "One series": "series",
    "Ensemble": "ensemble",
    "Difference of two": "difference",
    "Dominance": "dominance",
    "Criteria": "criteria",
}
# Those that are worked out from one or two lines, and so can be tested for a trend.
SINGLE = ("mean", "series", "difference")
_ACROSS = {
    "Mean": "mean",
    "Spread": "spread",
    "Share above zero": "positive",
    "Rank of one series": "rank",
}
_TESTS = {
    "No test": "",
    "t test": "slope_p",
    "t test, AR(1)": "slope_p_ar1",
    "Mann-Kendall": "mann_kendall",
}
_LAYOUTS = {"Triangle": "triangle", "Start, end": "start_end", "End, length": "end_length"}

# The settings at one moment, by their names, for a job to read.
Choice = SimpleNamespace


class Settings(Tab):
    """Named as the arguments of the functions that they go to."""

    show = param.Selector(objects=SHOWS, label="Show")
    series = param.Integer(None, bounds=(0, None), doc="A position. None: the first selected.")
    other = param.Integer(None, bounds=(0, None), doc="A position. None: the selection's mean.")
    across = param.Selector(objects=_ACROSS, label="Across the members")

    statistic = param.Selector(
        default="slope",
        objects={each.title: name for name, each in STATISTICS.items()},
        label="Statistic",
    )
    min_length = param.Integer(1, bounds=(1, None), label="Fewest values")
    per_decade = param.Boolean(True, label="Slopes per decade, in long records")
    weighted = param.Boolean(False, label="Weigh samples by their duration")
    partial = param.Boolean(False, label="Let intervals take parts of samples")
    exhaustive = param.Boolean(False, label="Compute every interval, however slow")

    significance = param.Selector(objects=_TESTS, label="Significance")
    alpha = param.Number(0.05, bounds=(0, 1), inclusive_bounds=(False, False), label="Level")

    over = param.Selector(objects={"Runner-up": "runner_up", "Others' mean": "others"})
    relative = param.Selector(objects={"Difference": False, "Percentage": True}, label="Margin")
    threshold = param.Number(0.0, bounds=(0, None), doc="In the margin's units, or percent.")

    terms = param.List(doc="Each is [variable, weight, whether to scale it from 0 to 1].")
    needs = param.List(doc="Each is [variable, statistic, '>=' or '<=', number].")
    avoid = param.List(doc="Periods, each as FROM:TO or as one year, month or day.")

    zones = param.Boolean(False, label="Draw Allen's zones around it")
    keep = param.ListSelector([], objects={name.replace("_", " "): name for name in RELATIONS})

    layout = param.Selector(objects=_LAYOUTS)
    scale = param.Selector(objects={name.title(): name for name in SCALES}, label="Colour scale")
    low = param.Number(None, label="Lowest")
    high = param.Number(None, label="Highest")
    step = param.Number(None, label="Step")
    zoom = param.List(None, doc="The left, right, bottom and top of the view.")

    def choice(self) -> Choice:
        return Choice(**{name: getattr(self, name) for name in self.settings()})


def is_number(value: Any) -> bool:
    """Whether something from a URL or a browser is a finite number."""
    return isinstance(value, numbers.Real) and abs(value) < 1e300  # type: ignore[operator]
