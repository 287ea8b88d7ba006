"""A visitor's settings as the query of a URL. Only what differs from the start is written."""

import json
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import urlencode

import numpy as np
import param

from gpu_trends.dashboard.library import Library, Recipe
from gpu_trends.dashboard.state import Selection, State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.trends import selections
from gpu_trends.errors import InputError

_MOST_RUNS = 200  # of series that were given one by one; proxies refuse long URLs
SHARED = ("variable", "anomaly", "smooth", "window", "tab")

# A setting's name in the URL, and the object and parameter that hold it.
Fields = dict[str, tuple[param.Parameterized, str]]


def fields(state: State, tabs: Iterable[Tab]) -> Fields:
    own = {f"{tab.key}.{name}": (tab, name) for tab in tabs for name in tab.settings()}
    return {**{name: (state, name) for name in SHARED}, **own}


def texts(known: Fields) -> dict[str, str]:
    return {key: encode(getattr(*field)) for key, field in known.items()}


def query(now: Mapping[str, str], start: Mapping[str, str]) -> str:
    return urlencode({key: text for key, text in now.items() if text != start.get(key)}, safe=":,")


def encode(value: Any) -> str:
    """JSON, without the quotes around a string that cannot be taken for anything else."""
    if isinstance(value, str) and _parse(value) == value:
        return value
    return json.dumps(value, separators=(",", ":"), default=lambda number: number.tolist())


def restore(known: Fields, given: Mapping[str, str]) -> list[str]:
    """Apply settings, and return the names of those that could not be."""
    refused = []
    for key in [key for key in known if key in given]:
        (owner, name), value = known[key], _parse(given[key])
        kind = owner.param[name]
        if isinstance(kind, param.Tuple) and isinstance(value, list):
            value = tuple(value)
        elif isinstance(kind, param.String) and not isinstance(value, str | None):
            value = given[key]
        try:
            setattr(owner, name, value)
        except (ValueError, TypeError):
            refused.append(key)
    return refused


def _parse(text: str) -> Any:
    try:
        return json.loads(text, parse_constant=str)  # NaN passes every check of bounds
    except (ValueError, RecursionError):
        return text


def encode_selection(selection: Selection) -> str:
    """How a selection was made, so that the server can make it again."""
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


def decode_selection(text: str, library: Library, recipe: Recipe) -> Selection:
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
    return selection if origin["data"] == list(recipe) else selection.as_given()
