"""Selections that trends and brushes make. A URL holds how, which is short for any number."""

from typing import Any

import numpy as np

from gpu_trends.dashboard.library import Library, Recipe
from gpu_trends.dashboard.state import Selection
from gpu_trends.dashboard.trends.search import Found, Search

BRUSHED = "Brushed"


def of_brushes(recipe: Recipe, search: Search, rows: np.ndarray) -> Selection:
    origin = {"data": list(recipe), "search": {"brushes": search.brushes}}
    return Selection(rows, BRUSHED, tuple(search.brush_code()), origin)


def of_trend(recipe: Recipe, search: Search, found: Found, trend: int) -> Selection:
    members = f"forest.members({trend})"
    code = (*search.code(), f"rows = rows[{members}]" if search.brushes else f"rows = {members}")
    origin = {"data": list(recipe), "search": _brief(search), "trend": trend}
    return Selection(found.members(trend), f"Trend {trend}", code, origin)


def trend_of(selection: Selection | None, recipe: Recipe, search: Search) -> int | None:
    """The trend that a selection is, if it is one of this search."""
    origin = {} if selection is None else selection.origin
    same = origin.get("data") == list(recipe) and origin.get("search") == _brief(search)
    return origin.get("trend") if same else None


def repeat(origin: dict[str, Any], library: Library) -> Selection:
    """Make a selection again from its `origin`."""
    recipe, search = Recipe(*origin["data"]), Search(**origin["search"])
    data = library.prepared(recipe)
    if "trend" in origin:
        return of_trend(recipe, search, search.run(data, library.backend), origin["trend"])
    if (rows := search.rows(data, library.backend)) is None:
        raise ValueError("There are no brushes.")
    return of_brushes(recipe, search, rows)


def _brief(search: Search) -> dict[str, Any]:
    return {k: v for k, v in search._asdict().items() if v != Search._field_defaults[k]}
