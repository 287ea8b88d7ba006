"""Notes on a result: where a number may mislead, and the way out.

They are the lines of ``attrs["notes"]``. The commands print them, and pictures show them.
"""

import inspect
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import xarray as xr

from gpu_trends import advice
from gpu_trends.errors import InvalidTestWarning

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_MOST_ALIKE = 3


@dataclass(frozen=True)
class Note:
    """A note that code has to tell from others. A plain one is just its text."""

    kind: str
    text: str
    way_out: str | advice.WayOut = ""
    count: int | None = None  # stands for "{count}" in the text, and adds up across files
    invalid: bool = False  # whether it means that the result's test does not hold

    def __str__(self) -> str:
        text = self.text
        if self.count is not None:
            text = text.replace("{count}", f"{self.count:,}", 1)
        return f"{text} {self.way_out}".rstrip()


def merged(notes: Iterable[Note]) -> list[Note]:
    """Say each thing once for many files: add up counts, and cut a long run of one kind short."""
    counts: Counter[Note] = Counter()
    for note in notes:
        counts[replace(note, count=None if note.count is None else 0)] += note.count or 0
    kinds = defaultdict(list)
    for note, count in counts.items():
        kinds[note.kind].append(note if note.count is None else replace(note, count=count))
    found = []
    for kind, alike in kinds.items():
        more = Note(kind, f"{alike[0]} Other files have {len(alike) - 1:,} more notes like this.")
        found += alike if len(alike) <= _MOST_ALIKE else [more]
    return found


def notes_of(result: Any) -> list[str]:
    """Return the notes in an xarray object's attributes, or the `notes` of any other result."""
    if isinstance(result, xr.DataArray | xr.Dataset):
        return str(result.attrs.get("notes", "")).splitlines()
    return list(getattr(result, "notes", ()))


def issued(notes: Iterable[Note | str]) -> list[str]:
    """Return the notes' texts, and warn a Python user, who may read none, of an invalid test."""
    notes = list(filter(None, notes))
    if advice.front_end() == "python":
        for note in notes:
            if isinstance(note, Note) and note.invalid:
                warnings.warn(str(note), InvalidTestWarning, stacklevel=_own_frames())
    return [str(note) for note in notes]


def with_notes(result: Labelled, notes: Iterable[Note | str]) -> Labelled:
    """Add notes to a result. Each of a Dataset's variables gets them too, to be drawn alone."""
    return with_lines(result, "notes", issued(notes))


def with_lines(result: Labelled, attribute: str, lines: Iterable[str]) -> Labelled:
    """Add lines to an attribute of a result. It stays one string, which NetCDF can hold."""
    new: list[str] = list(filter(None, lines))
    if not new:
        return result
    result = result.copy(deep=False)
    for each in (result, *(result.data_vars.values() if isinstance(result, xr.Dataset) else ())):
        old: list[str] = str(each.attrs.get(attribute, "")).splitlines()
        each.attrs[attribute] = "\n".join(dict.fromkeys([*old, *new]))
    return result


def _own_frames() -> int:
    """Return the `stacklevel` at which the caller's warning names the user's own line."""
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("gpu_trends."):
        frame, depth = frame.f_back, depth + 1
    return depth
