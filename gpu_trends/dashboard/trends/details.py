"""The panel beside the plot: what the selection is made of, where it lies, and who is in it."""

import os
from typing import Any

import numpy as np
import param

from gpu_trends.dashboard.controls import Component, script, styles
from gpu_trends.dashboard.state import Selection
from gpu_trends.dashboard.trends.overview import Overview
from gpu_trends.densities.categories import Categories

_MOST_NAMES = 200
_LONGEST_NAME = 34
_MOST_COORDINATES = 2
_MOST_BARS = 6


class Details(Component):
    """Its gesture is "depth", with where the selected trend is to go."""

    content = param.Dict({}, doc="From `describe`.")
    trend = param.Dict({}, doc="The `span` and `depth` of the trend that is selected, if one is.")

    _esm = script("details")
    _stylesheets = styles("details")


def describe(overview: Overview, selection: Selection | None) -> dict[str, Any]:
    rows = np.arange(len(overview.data)) if selection is None else selection.rows
    coordinates = list(overview.labels.values())[:_MOST_COORDINATES]
    names = overview.names(rows[:_MOST_NAMES])
    unlisted = len(rows) - _MOST_NAMES
    return {
        "title": f"{selection.label or 'Selected' if selection else 'All'}: {len(rows):,} series",
        "hint": "" if selection else "Click a trend to see its members.",
        "make_up": [[each.name, _shares(each, rows)] for each in coordinates],
        "map": overview.map and overview.map.draw(selection.rows if selection else None),
        "names": names,
        "shared": _shared_start(names),
        "more": f"and {unlisted:,} more: see Download" if unlisted > 0 else "",
    }


def _shared_start(names: list[str]) -> int:
    """How many letters to leave out, if names are too long for the list and begin alike."""
    if len(names) < 2 or max(map(len, names)) <= _LONGEST_NAME:
        return 0
    start = os.path.commonprefix(names)  # noqa: RUF071 (they are not paths)
    return start.partition("=")[0].rfind(" ") + 1


def _shares(categories: Categories, rows: np.ndarray) -> list[list[Any]]:
    """A label, a count and a share for the commonest labels, and for all the others."""
    counts = np.bincount(categories.codes[rows].astype(np.intp) + 1)
    labels = ["none", *map(str, categories.labels)]
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    if len(order) <= _MOST_BARS:
        bars = [(labels[k], counts[k]) for k in order]
    else:
        bars = [(labels[k], counts[k]) for k in order[:3]]
        bars.append((f"{len(order) - 3} others", counts[order[3:]].sum()))
    return [[label, f"{count:,}", float(count / len(rows))] for label, count in bars]
