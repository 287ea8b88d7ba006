"""One time axis for files that differ in calendar, length, and where they stamp a month."""

from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data import axis, calendars
from gpu_trends.data.reading import Reading, listing
from gpu_trends.data.runs import Piece
from gpu_trends.errors import InputError


def common_axis(pieces: list[Piece], reading: Reading) -> tuple[dict[str, Any], list[np.ndarray]]:
    """The coordinates along the joint axis, and where each piece's samples fall on it."""
    times = [piece.data["time"] for piece in pieces]
    _require_same("time units", [axis.unit(time) for time in times], pieces)
    period = _period(pieces)
    names = {axis.calendar(time) for time in times}
    exact = [_keys(time, dated=None not in names) for time in times]
    keys = exact
    if period == "day":
        keys = [key // 86400 for key in exact]
    elif period is not None:
        keys = [axis.period_numbers(time, period) for time in times]
    joint, first, places = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    columns = np.split(places, np.cumsum([key.size for key in keys])[:-1])
    stamps = np.concatenate(exact)
    names = {"proleptic_gregorian" if name == "standard" else name for name in names}
    agree = len(names) == 1 and bool((stamps[first][places] == stamps).all())
    if period is None:
        _require_shared_times(pieces, columns)
    if period not in ("year", "month") and "360_day" in names and len(names) > 1:
        raise InputError(
            "The days of a 360_day calendar are not those of the other files. "
            "Join monthly or annual means, which gpu_trends.resample makes."
        )
    if agree:
        return _kept_axis(pieces, first), columns
    reading.note(
        f"The files differ in calendar or time stamps, and were aligned by {period or 'date'}."
    )
    if period == "year":
        return {"time": ("time", joint, {"units": "year"})}, columns
    calendar = names.pop() if len(names) == 1 else None
    if period == "month":
        fields = np.column_stack([joint // 12, joint % 12 + 1, 0 * joint + 15, 0 * joint])
    elif None in names or axis.calendar(times[0]) is None:
        return {"time": ("time", joint, times[0].attrs)}, columns
    else:
        fields = _fields(joint * 86400 if period else joint)
    return {"time": calendars.from_fields(fields, calendar or "proleptic_gregorian")}, columns


def _period(pieces: list[Piece]) -> str | None:
    """The frequency of the files, which one of a single sample does not show."""
    longer = [piece for piece in pieces if piece.data.sizes["time"] > 1]
    found = [axis.frequency(piece.data["time"]) for piece in longer]
    regular = [(p, f) for p, f in zip(longer, found, strict=True) if f]
    _require_same("time step", [f for _, f in regular], [p for p, _ in regular])
    if not regular:
        return None
    period = regular[0][1]
    for piece in pieces:  # one with long gaps is still monthly if no month holds two samples
        if not np.diff(axis.period_numbers(piece.data["time"], period)).all():
            _require_same("time step", [period, "shorter"], [regular[0][0], piece])
    return period


def _require_same(what: str, values: list[str], pieces: list[Piece]) -> None:
    if len(set(values)) > 1:
        examples = dict(zip(values, (piece.path.name for piece in pieces), strict=True))
        shown = listing((f"{value} in {name}" for value, name in examples.items()), 3)
        raise InputError(f"The files differ in {what} ({shown}). Give files of one kind.")


def _require_shared_times(pieces: list[Piece], columns: list[np.ndarray]) -> None:
    for piece, own in zip(pieces, columns, strict=True):
        if own[-1] - own[0] + 1 > 1.5 * own.size:
            raise InputError(
                f"The times of {piece.path.name} fall between those of the other files, so most "
                "values would be missing. Bring the files to one time axis first."
            )


def _keys(time: xr.DataArray, dated: bool) -> np.ndarray:
    """Numbers that order dates by what they are called, in any calendar."""
    if not dated:
        return axis.positions(time)
    year, month, day, seconds = calendars.to_fields(time).T
    return ((year * 12 + month - 1) * 31 + day - 1) * 86400 + seconds


def _fields(keys: np.ndarray) -> np.ndarray:
    days, seconds = np.divmod(keys, 86400)
    return np.column_stack([days // 372, days // 31 % 12 + 1, days % 31 + 1, seconds])


def _kept_axis(pieces: list[Piece], first: np.ndarray) -> dict[str, Any]:
    coords: dict[str, Any] = {}
    for name in ("time_lower", "time_upper"):
        if all(name in piece.data.coords for piece in pieces):
            coords[name] = ("time", np.concatenate([p.data[name].values for p in pieces])[first])
    times = [piece.data["time"] for piece in pieces]
    if len({(time.dtype.kind == "M", axis.calendar(time)) for time in times}) == 1:
        values = np.concatenate([time.values for time in times])[first]
    else:  # a run that goes past the years that datetime64 is used for
        fields = np.concatenate([calendars.to_fields(time) for time in times])[first]
        calendar = next(axis.calendar(time) for time in times if time.dtype.kind == "O")
        values = calendars.from_fields(fields, str(calendar))
    return {"time": ("time", values, times[0].attrs)} | coords
