"""Choosing members, levels, periods and regions, before any values are read."""

import fnmatch
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import choosing, option
from gpu_trends.data import conventions
from gpu_trends.data.grid import outlines, places
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.time import axis, periods, time_dimension
from gpu_trends.errors import InputError

_LISTS = list | tuple | set | range | np.ndarray | pd.Index | xr.DataArray
_PASCALS = {"pa": 1, "hpa": 100, "kpa": 1000, "mb": 100, "mbar": 100, "millibar": 100}
_PRESSURE = re.compile(rf"(?<=[\d.]) *({'|'.join(_PASCALS)})s?\b", re.IGNORECASE)


class NothingChosenError(InputError):
    """A choice leaves nothing, which is no fault in one file of many."""


def find_coordinate(data: xr.DataArray | xr.Dataset, name: str) -> Hashable | None:
    """The coordinate or dimension that `name` means."""
    if name in ("lat", "lon") and (place := places.find_place(data, name)) is not None:
        return place
    if name in data.coords or name in data.dims:
        return name
    names = list(dict.fromkeys([*data.dims, *data.coords]))
    found = [each for each in names if str(each).lower() == name.lower().replace(" ", "_")]
    if name in conventions.LABELS:
        usual, marks = conventions.LABELS[name]
        coords = data.coords.variables
        for each in filter(coords.__contains__, names):
            stated = (
                str(coords[each].attrs.get(key)).lower() for key in ("units", "standard_name")
            )
            if any(re.fullmatch(marks, text) for text in stated):
                found.append(each)
        alike = [n for n in names if n in data.coords and re.fullmatch(usual, str(n).lower())]
        found += sorted(alike, key=lambda n: str(n).lower() == "source")  # the vaguest goes last
        found += [n for n in data.dims if name == "member" and re.fullmatch(usual, str(n).lower())]
    if not found and "time" in names and re.fullmatch(conventions.TIME, name.lower()):
        return "time"  # as the file called it
    return found[0] if found else None


def roles_of(data: xr.DataArray, name: str) -> set[str]:
    """Which of "level", "member", "model" and "scenario" a name stands for."""
    return {
        role
        for role, (usual, _) in conventions.LABELS.items()
        if re.fullmatch(usual, name.lower()) or find_coordinate(data, role) == name
    }


def choose_early(
    data: xr.DataArray, reading: Reading, many: bool = False
) -> tuple[xr.DataArray, Reading]:
    """Make the choices that can be made before flattening and joining. Return the rest too."""
    joins_history = reading.assumed("historical") == "join" or many
    rest: tuple[dict[str, Any], dict[str, Any]] = ({}, {})
    for choices, later in zip((reading.select, reading.drop), rest, strict=True):
        selects = choices is reading.select
        for name, choice in choices.items():
            found = find_coordinate(data, name)
            # A scenario needs its parents, and a label of a whole file is compared across files.
            waits = found is None or (found != "time" and is_file_label(data[found], many))
            if not waits and selects and joins_history:
                waits = found == find_coordinate(data, "scenario")
            if not waits and many and (not selects or _is_shared_out(data, found)):
                # What this file lacks may be in another, or be a name that joining gives.
                coordinate = _in_degrees(data, found)
                items = _items(coordinate, choice)
                choice = [item for item in items if _any(coordinate, item)]
                waits = not choice
                if waits and selects and found != "series":
                    raise NothingChosenError(_no_match(name, choices[name], coordinate))
            if waits:
                later[name] = choices[name]
            elif selects:
                _note_two_levels(data[found], choice, reading)
                data = choose(data, {name: choice}, {})
            else:
                data = choose(data, {}, {name: choice})
    if "_main" in data.coords:
        main = data["_main"].values
        data = data.drop_vars("_main")
        if "series" not in reading.select and main.any() and not main.all():
            reading.note(
                "not members",
                f"Left out {listing(data['series'].values[~main], 4)}, as not members of the "
                f"ensemble. Choose columns with {option('select')}, or all with "
                f"{choosing('select', 'series', '*')}.",
            )
            data = data.isel(series=np.flatnonzero(main))
    return data, Reading(select=rest[0], drop=rest[1])


def is_file_label(coordinate: xr.DataArray, many: bool) -> bool:
    """Whether a coordinate has one value for a whole file, as its model or level may."""
    return not coordinate.ndim or (many and coordinate.size == 1 and coordinate.name != "series")


def is_list(data: xr.DataArray, name: str, choice: Any) -> bool:
    """Whether a choice is of several times or labels, of which one file need not hold all."""
    found = find_coordinate(data, name)
    several = isinstance(choice, _LISTS) or "," in str(choice)
    return several and found not in (None, "series") and _is_shared_out(data, found)


def _is_shared_out(data: xr.DataArray, name: Hashable) -> bool:
    """Whether files may each hold a part of a coordinate, as they do times and names."""
    return name == "time" or data[name].dtype.kind in "OU"


def matches_across(labels: list[xr.DataArray], choice: Any) -> np.ndarray:
    """Which of several files' labels match. Pressures may be in different units."""
    values = [label.values.ravel()[0] for label in labels]
    if all(factors := [_pascals(label) for label in labels]):
        values = [
            value * factor / factors[0] for value, factor in zip(values, factors, strict=True)
        ]
    joint = xr.DataArray(np.array(values), name=labels[0].name, attrs=labels[0].attrs)
    is_longitude = places.is_place(joint.name, joint, "lon")
    if not (hits := matches(joint, choice, is_longitude)).any():
        raise InputError(_no_match(joint.name, choice, joint))
    return hits


def _items(coordinate: xr.DataArray, choice: Any) -> list[Any]:
    """The alternatives in a choice."""
    if isinstance(choice, _LISTS):
        return list(choice if isinstance(choice, set) else np.ravel(np.array(choice, object)))
    if isinstance(choice, str) and "," in choice and not _any(coordinate, choice):
        return [part.strip() for part in choice.split(",")]
    return [choice]


def _pascals(coordinate: xr.DataArray) -> int:
    """How many pascals a coordinate's unit is, or 0 if it is no pressure."""
    return _PASCALS.get(str(coordinate.attrs.get("units")).lower().removesuffix("s"), 0)


def _note_two_levels(coordinate: xr.DataArray, choice: Any, reading: Reading) -> None:
    if _pascals(coordinate) == 1 and not _PRESSURE.search(str(choice)):
        plain = coordinate.drop_attrs()
        if _any(plain, choice) and _any(plain / 100, choice):
            reading.note(
                "pressure",
                f"Took {coordinate.name} in Pa, as the file does. For hPa, write 500hPa.",
            )


def _any(coordinate: xr.DataArray, choice: Any) -> bool:
    try:
        return bool(matches(coordinate, choice).any())
    except InputError:
        return False


def choose(
    data: xr.DataArray,
    select: Mapping[str, Any],
    drop: Mapping[str, Any],
    error: type[InputError] = InputError,
) -> xr.DataArray:
    """The part of `data` that matches all of `select` and none of `drop`."""
    for choices, wanted in ((select, True), (drop, False)):
        for name, choice in choices.items():
            found = find_coordinate(data, name)
            if found is None and name in ("lat", "lon"):
                places.require_places(data)
            if found is None:
                names = dict.fromkeys([*data.dims, *data.coords])
                known = listing((each for each in names if each != outlines.HOLDER), 12)
                raise InputError(f"There is no {name!r} to choose by. Use one of {known}.")
            coordinate = _in_degrees(data, found)
            hits = matches(coordinate, choice, is_longitude=found == find_coordinate(data, "lon"))
            if not hits.any():
                raise error(_no_match(name, choice, coordinate))
            if hits.all() and not wanted:
                raise NothingChosenError(f"Dropping {name} {_spelled(choice)} leaves nothing.")
            data = subset(
                data, xr.Variable(coordinate.dims, hits == wanted, fastpath=hits.ndim > 0)
            )
    return data


def _in_degrees(data: xr.DataArray, name: Hashable) -> xr.DataArray:
    """A coordinate to choose by. Places are in degrees, and blank cells are nowhere."""
    for k, role in enumerate(("lat", "lon")):
        if name == places.find_place(data, role):
            return xr.DataArray(places.lat_lon(data)[k], name=name)
    return data[name]


def matches(coordinate: xr.DataArray, choice: Any, is_longitude: bool = False) -> np.ndarray:
    """Where a coordinate equals a value, fits a pattern, lies in a range, or any of a list."""
    values = coordinate.values
    if isinstance(choice, _LISTS):
        hits = np.zeros(values.shape, dtype=bool)
        for item in _items(coordinate, choice):
            found = matches(coordinate, item, is_longitude)
            if not found.any():
                raise InputError(_no_match(coordinate.name, item, coordinate))
            hits |= found
        return hits
    dated = coordinate.name == "time" or axis.calendar(coordinate)
    if values.dtype.kind not in "iufm" and not dated:
        return _matches_text(values, choice)
    if isinstance(choice, str) and (unit := _PRESSURE.search(choice)):
        # Levels without units are in Pa if some are too large for hPa.
        own = _pascals(coordinate) or (1 if values.max() > 1200 else 100)
        scaled = xr.DataArray(values * own / _PASCALS[unit[1].lower()], name=coordinate.name)
        return matches(scaled, _PRESSURE.sub("", choice))
    if _pascals(coordinate) == 1:  # in the file's pascals if that finds a level, else in hPa
        plain = coordinate.drop_attrs()
        return matches(plain if _any(plain, choice) else plain / 100, choice)
    if isinstance(choice, str):
        choice = periods.parse_range(choice) or choice
        if isinstance(choice, str) and "," in choice:
            return matches(coordinate, choice.split(","), is_longitude)
    if isinstance(choice, slice) and choice.step is not None:
        raise InputError(f"The range for {coordinate.name} cannot have a step. Give a list.")
    low, high = (choice.start, choice.stop) if isinstance(choice, slice) else (choice, choice)
    if dated:
        flat = xr.DataArray(values.ravel(), attrs=coordinate.attrs)
        return periods.between(flat, low, high).reshape(values.shape)
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "h")
    try:
        low = -np.inf if low is None else float(low)
        high = np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(
            f"{coordinate.name} holds numbers, so give a number or FROM:TO, not {_spelled(choice)}."
        ) from None
    slack = 1e-6 * np.abs(values.astype(np.float64)) if values.dtype.kind == "f" else 0
    if is_longitude and np.isfinite(high - low):  # eastward from `low`, whichever way it is written
        width = 360 if high - low >= 360 else (high - low) % 360
        return (values - low + slack) % 360 <= width + 2 * slack
    return (values >= min(low, high) - slack) & (values <= max(low, high) + slack)


def _matches_text(values: np.ndarray, choice: Any) -> np.ndarray:
    if isinstance(choice, slice):
        raise InputError("Names have no range. Give a list, or a pattern such as 'ssp*'.")
    names, text = pd.Index(values.ravel()).astype(str), str(choice)
    hits = np.asarray(names == text)
    if not hits.any():
        pattern = re.compile(fnmatch.translate(text), re.IGNORECASE)
        hits = np.array([bool(pattern.match(str(name))) for name in names], dtype=bool)
    if not hits.any() and "," in text:
        parts = [_matches_text(values, part.strip()) for part in text.split(",")]
        if all(part.any() for part in parts):
            return np.any(parts, axis=0)
    return hits.reshape(values.shape)


def subset(data: xr.DataArray, keep: xr.Variable) -> xr.DataArray:
    """Cut to the rows and columns that hold a kept cell, and mark the others among them."""
    indexers: dict[Hashable, Any] = {}
    for dim in keep.dims:
        others = tuple(i for i, other in enumerate(keep.dims) if other != dim)
        rows = np.flatnonzero(keep.values.any(axis=others))
        whole = rows[-1] - rows[0] + 1 == rows.size
        indexers[dim] = slice(rows[0], rows[-1] + 1) if whole else rows
        if dim not in data.coords:  # so that what is left keeps its numbers
            data = data.assign_coords({dim: np.arange(data.sizes[dim])})
    data = data.isel(indexers)
    if keep.ndim < 2:
        return data
    return data.assign_coords(
        _chosen=keep.isel(indexers) & data.coords.variables.get("_chosen", True)
    )


def _spelled(choice: Any) -> str:
    if isinstance(choice, slice):
        return ":".join("" if end is None else str(end) for end in (choice.start, choice.stop))
    return repr(choice)


def _no_match(name: Hashable, choice: Any, coordinate: xr.DataArray) -> str:
    return f"No {name} matches {_spelled(choice)}. {_offer(coordinate)}"


def _offer(coordinate: xr.DataArray) -> str:
    values = pd.unique(coordinate.values.ravel())
    values = values[~pd.isna(values)]
    if values.size > 8 and (values.dtype.kind in "iufM" or axis.calendar(coordinate)):
        low, high = map(time_dimension.label, (values.min(), values.max()))
        return f"It runs from {low} to {high}."
    return f"There are {listing(map(time_dimension.label, values), 8)}."
