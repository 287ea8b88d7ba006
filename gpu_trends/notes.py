"""Notes on a result: where a number may mislead, and the way out.

They are the lines of ``attrs["notes"]``. The commands print them, and pictures show them.
"""

from collections.abc import Iterable
from typing import Any, TypeVar

import xarray as xr

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def notes_of(result: Any) -> list[str]:
    """Return the notes in an xarray object's attributes, or the `notes` of any other result."""
    if isinstance(result, xr.DataArray | xr.Dataset):
        return str(result.attrs.get("notes", "")).splitlines()
    return list(getattr(result, "notes", ()))


def with_notes(result: Labelled, notes: Iterable[str]) -> Labelled:
    """`result` with more notes. Each of a Dataset's variables gets them too, to be drawn alone."""
    return with_lines(result, "notes", notes)


def with_lines(result: Labelled, attribute: str, lines: Iterable[str]) -> Labelled:
    """`result` with more lines in an attribute. It stays one string, which NetCDF can hold."""
    new: list[str] = list(filter(None, lines))
    if not new:
        return result
    result = result.copy(deep=False)
    for each in (result, *(result.data_vars.values() if isinstance(result, xr.Dataset) else ())):
        old: list[str] = str(each.attrs.get(attribute, "")).splitlines()
        each.attrs[attribute] = "\n".join(dict.fromkeys([*old, *new]))
    return result
