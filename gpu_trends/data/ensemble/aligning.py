"""One time axis for runs that differ in calendar, length, and where they stamp a period."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data.grid.flattening import assemble
from gpu_trends.data.read.options import listing
from gpu_trends.data.time import axis, calendars, stamps
from gpu_trends.errors import InputError
from gpu_trends.notes import notes_of, with_notes

OWN_CALENDAR = {"long_name": "calendar of the run"}  # marks the coordinate `calendar`
_DAY = 0  # a step, where others are counted in months
_STEP_NAMES = {_DAY: "day", 1: "month", 3: "season", 12: "year", 120: "decade"}


class JointAxis(NamedTuple):
    coords: dict[str, Any]
    columns: list[np.ndarray]  # where the samples of each array fall
    calendars: list[str]  # of each array, if they differ and later means depend on them
    note: str = ""


def common_axis(arrays: Sequence[xr.DataArray], names: Sequence[str]) -> JointAxis:
    """The axis that holds the times of all `arrays`. Errors call them by their `names`."""
    # Many files have the same times, and dates are slow to take apart.
    distinct: dict[Any, int] = {}
    which = [distinct.setdefault(_fingerprint(data), i) for i, data in enumerate(arrays)]
    firsts = list(distinct.values())
    joint = _common_axis([arrays[i] for i in firsts], [names[i] for i in firsts])
    places = np.searchsorted(firsts, which)
    own = [joint.calendars[i] for i in places] if joint.calendars else []
    return joint._replace(columns=[joint.columns[i] for i in places], calendars=own)


def taken(values: Any, columns: np.ndarray) -> Any:
    """The given columns, with NaN for -1."""
    if np.array_equal(columns, np.arange(values.shape[1])):
        return values
    absent = np.asarray(columns < 0, like=getattr(values, "_meta", values))
    return np.where(absent, np.nan, values[:, np.maximum(columns, 0)])


def mixes_calendars(data: xr.DataArray) -> bool:
    """Whether joining has put series on an axis of another calendar than their own."""
    own = data.coords.variables.get("calendar")
    return own is not None and own.attrs == OWN_CALENDAR and bool(axis.calendar(data["time"]))


def by_calendar(
    function: Callable[[xr.DataArray], xr.DataArray], data: xr.DataArray
) -> xr.DataArray:
    """Apply a transform to the series of each calendar on their own dates, and join the results."""
    codes, names = pd.factorize(np.broadcast_to(data["calendar"].values, len(data)))
    rows = [np.flatnonzero(codes == code) for code in range(len(names))]
    parts = [function(_in_calendar(data[own], name)) for own, name in zip(rows, names, strict=True)]
    joint = common_axis(parts, list(names))
    width = max(int(own[-1]) for own in joint.columns) + 1
    blocks = [
        taken(part.data, pd.Index(own).get_indexer(pd.RangeIndex(width)))
        for part, own in zip(parts, joint.columns, strict=True)
    ]
    values = np.concatenate(blocks)[np.argsort(np.concatenate(rows))]
    coords = {name: c for name, c in data.coords.variables.items() if "time" not in c.dims}
    if not joint.calendars:
        del coords["calendar"]
    result = assemble(values, coords | joint.coords, data.name, parts[0].attrs)
    return with_notes(result, (note for part in parts for note in notes_of(part)))


def _in_calendar(data: xr.DataArray, calendar: str) -> xr.DataArray:
    """Series of one calendar, back on its dates."""
    data, fields = data.drop_vars("calendar"), calendars.to_fields(data["time"])
    if not np.diff(axis.period_numbers(data["time"], "month")).all():
        there = calendars.exist(fields, calendar)
        data, fields = data[:, there], fields[there]
        if calendar == "360_day":
            fields = calendars.spread_360_days(fields, back=True)
    times = calendars.from_fields(fields, calendar)
    if (length := stamps.length(data)) is not None:
        first = np.round(12 * data["time_lower"].values).astype(np.int64)
        data = data.assign_coords(_bounds(first, round(12 * length), xr.DataArray(times)))
    return data.assign_coords(time=times)


def _fingerprint(data: xr.DataArray) -> Any:
    time = data.coords.variables["time"]
    values = time.values
    if values.dtype.kind != "O":
        return values.dtype, values.tobytes(), time.attrs.get("units"), stamps.length(data)
    return values[0].calendar, tuple(map(axis.FIELDS, values)), stamps.length(data)


def _common_axis(arrays: Sequence[xr.DataArray], names: Sequence[str]) -> JointAxis:
    times = [data["time"] for data in arrays]
    _require_same("time units", [axis.unit(time) for time in times], names)
    own = [axis.calendar(time) for time in times]
    kinds = {"proleptic_gregorian" if name == "standard" else name for name in own}
    dated = None not in kinds
    step = _step(arrays, names) if axis.unit(times[0]) == "year" else None
    spread = not step and dated and "360_day" in kinds and len(kinds) > 1
    exact = [_keys(time, dated, spread) for time in times]
    keys = exact
    if step is not None:
        keys = [_periods(*each, step) for each in zip(arrays, exact, strict=True)]
    joint, first, places = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    columns = np.split(places, np.cumsum([key.size for key in keys])[:-1])
    instants = np.concatenate(exact)
    if step not in (_DAY, 1, 12):
        _require_shared_times(columns, names)
    if len(kinds) == 1 and (instants[first][places] == instants).all():
        return JointAxis(_kept_axis(arrays, first), columns, [])
    by = "date" if step is None else _step_name(step)
    note = f"The files differ in calendar or time stamps, and were aligned by {by}."
    if spread:
        note += (
            " 360-day runs lack five or six days a year, and their February and March move by a "
            "day. Means by month, season or year use each run's own calendar."
        )
    if step == 12:
        return JointAxis({"time": ("time", joint, {"units": "year"})}, columns, [], note)
    if not dated and not step:
        return JointAxis({"time": ("time", joint, times[0].attrs)}, columns, [], note)
    mixed = [str(name) for name in own] if dated and len(kinds) > 1 and (step or 0) < 12 else []
    calendar = kinds.pop() if len(kinds) == 1 else None
    return JointAxis(_new_axis(joint, step, calendar, arrays), columns, mixed, note)


def _new_axis(
    keys: np.ndarray, step: int | None, calendar: str | None, arrays: Sequence[xr.DataArray]
) -> dict[str, Any]:
    if step:
        months = keys if step == 1 else keys // 2
        days = 0 * keys + 15 if step == 1 else 1 + keys % 2 * 14
        fields = np.column_stack([months // 12, months % 12 + 1, days, 0 * keys])
    else:
        days, seconds = np.divmod(keys if step is None else keys * 86400, 86400)
        fields = np.column_stack([days // 372, days // 31 % 12 + 1, days % 31 + 1, seconds])
    wider = ("proleptic_gregorian", "julian", "all_leap")  # each has more leap days than the last
    calendar = calendar or next(name for name in wider if calendars.exist(fields, name).all())
    time = xr.DataArray(calendars.from_fields(fields, calendar))
    if step and step > 1 and all(_months(stamps.length(data)) == step for data in arrays):
        return {"time": time.values} | _bounds((keys - step) // 2, step, time)
    return {"time": time.values}


def _bounds(first: np.ndarray, months: int, time: xr.DataArray) -> dict[str, Any]:
    return {
        name: ("time", axis.positions(axis.month_starts(first + later, time)))
        for name, later in (("time_lower", 0), ("time_upper", months))
    }


def _months(years: Any) -> int | None:
    """The shortest of some lengths of time in months, if all are whole months."""
    if years is None:
        return None
    months = 12 * np.atleast_1d(years)
    whole = months.min() > 0.8 and abs(months - months.round()).max() < 0.12
    return round(months.min()) if whole else None


def _step_of(time: xr.DataArray) -> int | None:
    if frequency := axis.frequency(time):
        return {"day": _DAY, "month": 1, "year": 12}[frequency]
    return _months(np.diff(axis.positions(time))) if axis.calendar(time) else None


def _step_name(step: int) -> str:
    return _STEP_NAMES.get(step, f"{step} months")


def _step(arrays: Sequence[xr.DataArray], names: Sequence[str]) -> int | None:
    """The months from one sample to the next, or `_DAY`. None if it is neither."""
    steps = {}
    single = defaultdict(list)
    for data, name in zip(arrays, names, strict=True):
        time = data["time"]
        if time.size > 1:
            steps[name] = _step_of(time)
        else:
            single[axis.calendar(time), time.dtype].append((data, name))
    if (
        not steps
    ):  # each file has one sample, so ask their bounds, or else all of a calendar at once
        for group in single.values():
            steps |= {name: _months(stamps.length(data)) for data, name in group}
            pooled = np.unique(np.concatenate([data["time"].values for data, _ in group]))
            if steps[group[0][1]] is None and pooled.size > 1:
                steps[group[0][1]] = _step_of(xr.DataArray(pooled, attrs=group[0][0]["time"].attrs))
    known = {name: step for name, step in steps.items() if step is not None}
    if not known:
        return None
    shortest = min(known, key=known.__getitem__)
    step = known[shortest]
    for data, name in zip(arrays, names, strict=True):
        # A file with long gaps still fits, unless it is plainly of another frequency.
        other = (
            known[name]
            if known.get(name) in (1, 12)
            else max(_months(stamps.length(data)) or 0, step)
        )
        period = _STEP_NAMES[step] if step in (_DAY, 1, 12) else "month"
        if other != step:
            _require_same("time step", [_step_name(step), _step_name(other)], [shortest, name])
        if not np.diff(axis.period_numbers(data["time"], period)).all():
            _require_same("time step", [_step_name(step), "shorter"], [shortest, name])
    return step


def _periods(data: xr.DataArray, exact: np.ndarray, step: int) -> np.ndarray:
    """Each sample's day, month or year, or else the half month at the middle of its period."""
    if step == _DAY:
        return exact // 86400
    if step == 1:
        return axis.period_numbers(data["time"], "month")
    if _months(stamps.length(data)):
        middles = (data["time_lower"].values + data["time_upper"].values) / 2
        middles += 0.01  # that of July to June is a day before New Year in some calendars
    else:
        middles = axis.positions(data["time"])
    return (np.floor(middles) if step == 12 else np.round(24 * middles)).astype(np.int64)


def _require_same(what: str, values: list[str], names: Sequence[str]) -> None:
    if len(set(values)) > 1:
        examples = dict(zip(values, names, strict=True))
        shown = listing((f"{value} in {name}" for value, name in examples.items()), 3)
        raise InputError(f"The files differ in {what} ({shown}). Give files of one kind.")


def _require_shared_times(columns: list[np.ndarray], names: Sequence[str]) -> None:
    for name, own in zip(names, columns, strict=True):
        if own[-1] - own[0] + 1 > 1.5 * own.size:
            raise InputError(
                f"The times of {name} fall between those of the other files, so most "
                "values would be missing. Bring the files to one time axis first."
            )


def _keys(time: xr.DataArray, dated: bool, spread: bool) -> np.ndarray:
    """Numbers that order dates by what they are called, in any calendar."""
    if not dated:
        return axis.positions(time)
    fields = calendars.to_fields(time)
    if spread and axis.calendar(time) == "360_day":
        fields = calendars.spread_360_days(fields)
    year, month, day, seconds = fields.T
    return ((year * 12 + month - 1) * 31 + day - 1) * 86400 + seconds


def _kept_axis(arrays: Sequence[xr.DataArray], first: np.ndarray) -> dict[str, Any]:
    coords: dict[str, Any] = {}
    for name in ("time_lower", "time_upper"):
        if all(name in data.coords for data in arrays):
            edges = [data.coords.variables[name].values for data in arrays]
            coords[name] = ("time", np.concatenate(edges)[first])
    times = [data["time"] for data in arrays]
    if len({(time.dtype.kind == "M", axis.calendar(time)) for time in times}) == 1:
        values = np.concatenate([time.values for time in times])[first]
    else:  # a run that goes past the years that datetime64 is used for
        fields = np.concatenate([calendars.to_fields(time) for time in times])[first]
        calendar = next(axis.calendar(time) for time in times if time.dtype.kind == "O")
        values = calendars.from_fields(fields, str(calendar))
    return {"time": ("time", values, times[0].attrs)} | coords
