"""The panel beside the plot: what the selection is made of, where it lies, and who is in it."""

import os
from typing import Any

import numpy as np
import param

from gpu_trends.dashboard.controls import Component, script, styles
from gpu_trends.dashboard.locator import Locator
from gpu_trends.dashboard.selections import Selection
from gpu_trends.dashboard.trends.overview import Overview
from gpu_trends.data.grid.grids import grid_of
from gpu_trends.densities.categories import Categories
from gpu_trends.drawing.geography.regions import is_crowded
from gpu_trends.drawing.trends.picture import Picture
from gpu_trends.drawing.trends.whereabouts import tip_key

_MOST_NAMES = 200
_LONGEST_NAME = 34
_MOST_COORDINATES = 2
_MOST_BARS = 6


class Details(Component):
    """What the selection is made of, and where the bundles lie.

    Its gestures are "depth", with where the selected trend is to go; "labels", with a coordinate,
    some of its labels and a mode of selecting; and "member", with a position and a mode.
    """

    content = param.Dict({}, doc="From `describe`.")
    tips = param.List(doc="From `tip_maps`.")
    lines = param.String(doc="The `Locator`'s, which all maps share.")
    trend = param.Dict({}, doc="The `span` and `depth` of the trend that is selected, if one is.")

    _esm = script("details")
    _stylesheets = styles("details")


class PlotKey(Component):
    """The key above the plot, which draws each kind of mark beside its meaning."""

    entries = param.List(doc="Each is the `mark` and the `meaning` of a `KeyEntry`.")

    _esm = script("key")
    _stylesheets = styles("key")


def describe(
    overview: Overview, locator: Locator | None, selection: Selection | None
) -> dict[str, Any]:
    rows = np.arange(len(overview.data)) if selection is None else selection.rows
    coordinates = list(overview.labels.values())[:_MOST_COORDINATES]
    names = overview.names(rows[:_MOST_NAMES])
    unlisted = len(rows) - _MOST_NAMES
    hint = "Click a line, a bar or a name to select. Shift adds, and Alt subtracts."
    if selection is not None and "search" not in selection.origin:
        hint = f"They are magenta in the plot. {hint}"
    return {
        "title": f"{selection.label or 'Selected' if selection else 'All'}: {len(rows):,} series",
        "hint": hint,
        "make_up": [[each.name, _shares(each, rows)] for each in coordinates],
        "map": locator and locator.shade(selection.rows if selection else None),
        "selected": selection is not None,
        "names": names,
        "rows": rows[:_MOST_NAMES].tolist(),
        "shared": _shared_start(names),
        "more": f"and {unlisted:,} more: see Download" if unlisted > 0 else "",
    }


def tip_maps(locator: Locator | None, picture: Picture, rows: np.ndarray | None) -> list[Any]:
    """The titles and maps of a forest's tips, if its series, which are `rows`, have places."""
    forest = picture.forest
    if locator is None:
        return []
    grid = grid_of(forest.data)
    key = tip_key(forest, picture.branching.branches, picture.captions, grid)
    maps = []
    for title, own in key.parts.items():
        remarks = [title]
        if (key.codes[own] == len(key.names) - 1).any():
            remarks.append("Grey cells are in no line")
        if grid is not None and is_crowded(grid.index[own]):
            remarks.append("A cell has the colour of most of its series")
        drawn = locator.paint(own if rows is None else rows[own], key.codes[own], key.colors)
        maps.append([". ".join(filter(None, remarks)), drawn])
    return maps


def _shared_start(names: list[str]) -> int:
    """How many letters to leave out, if names are too long for the list and begin alike."""
    if len(names) < 2 or max(map(len, names)) <= _LONGEST_NAME:
        return 0
    start = os.path.commonprefix(names)  # noqa: RUF071 (they are not paths)
    return start.partition("=")[0].rfind(" ") + 1


def _shares(categories: Categories, rows: np.ndarray) -> list[list[Any]]:
    """Bars for the commonest labels, and for all the others: a text, count, share and labels.

    If labels are few, those that the selection lacks have a bar too, by which to add them.
    """
    labels = ["none", *map(str, categories.labels)]
    counts = np.bincount(categories.codes[rows].astype(np.intp) + 1, minlength=len(labels))
    few = len(categories.labels) <= _MOST_BARS
    order = [k for k in np.argsort(-counts, kind="stable") if counts[k] or (few and k)]
    bars = [(labels[k], [k]) for k in order]
    if len(order) > _MOST_BARS:
        bars[3:] = [(f"{len(order) - 3} others", order[3:])]
    return [
        [
            text,
            f"{counts[own].sum():,}",
            counts[own].sum() / len(rows),
            [labels[k] for k in own if k],
        ]
        for text, own in bars
    ]
