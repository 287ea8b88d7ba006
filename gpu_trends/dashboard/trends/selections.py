"""Selections that trends and brushes make. A URL holds how, which is short for any number."""

from typing import Any

from gpu_trends.dashboard.library import Library, Recipe
from gpu_trends.dashboard.state import Selection
from gpu_trends.requests.trends import Detection, TrendsRequest

BRUSHED = "Brushed"


def of(recipe: Recipe, request: TrendsRequest, trend: int | None) -> Selection | None:
    """A trend's members, or else the series that pass the brushes, or else None for all."""
    origin: dict[str, Any] = {"data": list(recipe), "search": _brief(request.detection)}
    if trend is not None:
        step, label, origin["trend"] = request.members_step(trend), f"Trend {trend}", trend
    elif request.rows_step is not None:
        step, label, origin["search"] = (
            request.rows_step,
            BRUSHED,
            {"brushes": request.detection.brushes},
        )
    else:
        return None
    request.check_brushes()
    return Selection(request.cache.value(step), label, step, origin)


def trend_of(selection: Selection | None, recipe: Recipe, detection: Detection) -> int | None:
    """The trend that a selection is, if it is one of this detection."""
    origin = {} if selection is None else selection.origin
    same = origin.get("data") == list(recipe) and origin.get("search") == _brief(detection)
    return origin.get("trend") if same else None


def repeat(origin: dict[str, Any], library: Library) -> Selection:
    """Make a selection again from its `origin`."""
    recipe, detection = Recipe(*origin["data"]), Detection(**origin["search"])
    request = TrendsRequest(data=library.step(recipe), detection=detection, backend=library.backend)
    if (selection := of(recipe, request, origin.get("trend"))) is None:
        raise ValueError("There are no brushes.")
    return selection


def _brief(detection: Detection) -> dict[str, Any]:
    return {k: v for k, v in detection._asdict().items() if v != Detection._field_defaults[k]}
