"""A visitor's settings as the query of a URL. Only what differs from the start is written."""

import json
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import urlencode

import param

from gpu_trends.dashboard import selections
from gpu_trends.dashboard.library import Library, Recipe
from gpu_trends.dashboard.selections import Selection
from gpu_trends.dashboard.state import SHARED, State
from gpu_trends.dashboard.tab import Tab
from gpu_trends.errors import InputError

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
    return encode(selections.origin_of(selection))


def decode_selection(text: str, library: Library, recipe: Recipe) -> Selection:
    """The selection among the series of `recipe`. This may take as long as finding trends."""
    try:
        return selections.repeat(_parse(text), library, recipe)
    except InputError as cause:
        raise InputError(f"The link's selection was left out. {cause}") from None
