"""The options of one call to `load`, and the guesses and notes that it reports to the user."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from gpu_trends.advice import option
from gpu_trends.data.time.seasons import Resampling
from gpu_trends.errors import InputError
from gpu_trends.notes import Note, merged

T = TypeVar("T")

# Each guess that a reader makes, and the values it can take where they are few.
GUESSES: dict[str, tuple[str, ...]] = {
    "encoding": (),
    "separator": (),
    "header": (),
    "sheet": (),
    "group": (),
    "layout": ("long", "down", "across", "months"),
    "ids": (),
    "decimal": (".", ","),
    "suffixes": ("multipliers", "flags"),
    "missing": (),
    "dates": (),
    "calendar": (),
    "time_units": (),
    "stamps": ("end", "inside"),
    "windows": ("steps", "stored"),
    "weights": (),
    "region_names": (),
    "files": ("pieces", "members"),
    "historical": ("join", "keep"),
    "running_mean": (),
}
_MOST_ALIKE = 3


@dataclass
class Reading:
    """The arguments of `load`, and what was guessed and noted while reading."""

    var: str | None = None
    time: str | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    drop: Mapping[str, Any] = field(default_factory=dict)
    area_mean: bool = False
    units: str | None = None
    assume: Mapping[str, Any] = field(default_factory=dict)
    resampling: Resampling | None = None
    area_total: bool = False
    region: Any = None  # a `grid.regions.Region`
    guesses: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    cell_files: dict[str, xr.Dataset] = field(default_factory=dict)  # areas and fractions, by path
    grid: dict[Any, xr.Variable] = field(default_factory=dict)  # of the last file, to be shared
    times: dict[Any, Any] = field(default_factory=dict)  # see `remembered`
    layouts: dict[Any, Any] = field(default_factory=dict)  # of tables: see `tables.repeats`

    def __post_init__(self) -> None:
        for name in ("select", "drop", "assume"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a dictionary from names to values.")
        for name, value in self.assume.items():
            if name not in GUESSES:
                raise InputError(f"{name} cannot be assumed. Use one of {', '.join(GUESSES)}.")
            if GUESSES[name] and value not in GUESSES[name]:
                choices = " or ".join(map(repr, GUESSES[name]))
                raise InputError(f"{name} must be {choices}, not {value!r}.")
        if self.area_mean and self.area_total:
            raise InputError(
                f"Give {option('area_mean', True)} or {option('area_total', True)}, not both."
            )

    @property
    def over_area(self) -> bool:
        """Whether the cells are reduced to their mean or their total."""
        return self.area_mean or self.area_total

    def assumed(self, name: str) -> str | None:
        """The user's answer to a guess, spelled as on the command line."""
        value = self.assume.get(name)
        if isinstance(value, list | tuple):
            return ",".join(map(str, value))
        return None if value is None else str(value)

    def remembered(self, compute: Callable[..., T], values: np.ndarray, *more: Hashable) -> T:
        """Return ``compute(values, *more)``, once for all the files that have the same times."""
        # The bytes of dates are their addresses, which stay theirs while `values` is held.
        key = compute, values.dtype, values.shape, values.tobytes(), *more
        if key not in self.times:
            self.times[key] = values, compute(values, *more)
        return cast(T, self.times[key][1])

    def guess(self, name: str, value: object) -> None:
        """Record a decision, unless it was the user's."""
        if name not in self.assume and not (name in ("var", "time") and getattr(self, name)):
            self.guesses.append(f"{name} = {value}")

    def note(self, kind: str, text: str, count: int | None = None) -> None:
        """Record something that the user should see without asking, as a `Note`."""
        self.notes.append(Note(kind, text, count=count))

    def gather(self, files: Iterable["Reading"]) -> None:
        """Take over what was guessed and noted in several files, saying each thing once."""
        files = list(files)
        answers: dict[str, dict[str, None]] = defaultdict(dict)
        for own in files:
            for name, _, value in (guess.partition(" = ") for guess in own.guesses):
                answers[name][value] = None
        for name, values in answers.items():
            shown = values if len(values) <= _MOST_ALIKE else [listing(values, _MOST_ALIKE)]
            self.guesses += [f"{name} = {value}" for value in shown]
        self.notes += merged(note for own in files for note in own.notes)


def listing(names: Iterable[object], limit: int = 6) -> str:
    """A few of `names`, for a message."""
    names = list(names)
    shown = ", ".join(" ".join(str(name).split())[:60] for name in names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"
