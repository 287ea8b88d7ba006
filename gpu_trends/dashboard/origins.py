"""A selection in a URL: how it was made, so that the server can make it again."""

import json
from typing import Any

import numpy as np

from gpu_trends.dashboard.library import Library, Recipe
from gpu_trends.dashboard.state import Selection
from gpu_trends.dashboard.trends import selections
from gpu_trends.errors import InputError

_MOST_RUNS = 200  # of series that were given one by one; proxies refuse long URLs


def encode(selection: Selection) -> str:
    origin: dict[str, Any] = selection.origin
    if not origin:
        rows = selection.rows
        breaks = np.flatnonzero(np.diff(rows) > 1)
        runs = np.column_stack([rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)]])
        origin = {
            "label": selection.label,
            "runs": runs.tolist() if len(runs) <= _MOST_RUNS else [],
        }
    return json.dumps(origin, separators=(",", ":"))


def decode(text: str, library: Library, recipe: Recipe) -> Selection:
    """The selection among the series of `recipe`. This may take as long as finding trends."""
    try:
        origin = json.loads(text)
        if "runs" in origin:
            chosen = np.zeros(len(library.prepared(recipe)), bool)
            for first, last in origin["runs"]:
                chosen[first : last + 1] = True
            if not chosen.any():
                raise InputError("It was too long for a link to hold.")
            return Selection(np.flatnonzero(chosen), str(origin["label"]))
        if origin["data"][0] != recipe.variable:
            raise InputError("It is of another variable.")
        selection = selections.repeat(origin, library)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        cause = error if isinstance(error, InputError) else "The link is damaged."
        raise InputError(f"The link's selection was left out. {cause}") from None
    return selection if origin["data"] == list(recipe) else selection.without_code()
