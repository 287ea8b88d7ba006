"""What period each value stands for, from its bounds, its ``cell_methods`` and its time stamp.

A value that stands for a period is stamped inside it, and its bounds are kept as the positions
`time_lower` and `time_upper`. All later code can then take a stamp's month for the value's.
"""

import datetime
import re

import numpy as np
import xarray as xr

from gpu_trends.advice import assuming
from gpu_trends.data import conventions
from gpu_trends.data.read.options import Reading
from gpu_trends.data.time import axis, calendars
from gpu_trends.errors import InputError

_METHOD = re.compile(rf"\b(?:{conventions.TIME}) *: *(?:\w+: *)*(\w+)")
_ROUNDING = 0.002  # of a period: a stamp in float32 may overshoot its bound by this much


def cell_method(data: xr.DataArray) -> str | None:
    """What was last done along time, by CF's ``cell_methods``: "mean", "sum", "point" and so on."""
    found = _METHOD.findall(re.sub(r"\(.*?\)", "", str(data.attrs.get("cell_methods")).lower()))
    return found[-1][-1] if found else None


def with_periods(data: xr.DataArray, edges: np.ndarray | None, reading: Reading) -> xr.DataArray:
    """`data` stamped inside its periods, whose bounds `edges` are shaped (time, 2) if known."""
    stated = reading.assumed("stamps")
    if stated != "end" and cell_method(data) == "point":
        return data
    if edges is None and stated == "end" and "time_lower" not in data.coords:
        data, edges = _from_ends(data)
    if edges is None:
        return data
    time = data.coords.variables["time"]
    x, lower, upper = (reading.remembered(_positions, e) for e in (time.values, *edges.T))
    lasting = lower < upper
    slack = _ROUNDING * (upper - lower)
    if ((x < lower - slack) | (x > upper + slack))[lasting].any():
        reading.note("bounds", "Ignored the time bounds, since the times lie outside them.")
        return with_periods(data, None, reading)
    if not lasting.any() and x.size > 1:
        return with_periods(data, None, reading)
    coords = {"time_lower": xr.Variable("time", lower), "time_upper": xr.Variable("time", upper)}
    if stated != "inside" and (x >= upper)[lasting].any():
        coords["time"] = xr.Variable("time", edges[:, 0] + np.diff(edges)[:, 0] / 2, time.attrs)
        reading.guess("stamps", "end (by the bounds, so each was moved to the middle)")
    elif stated == "end" and lasting.any():
        reading.note(
            "stamps", "The bounds put each time inside its period, so stamps=end was not applied."
        )
    data = data.assign_coords(coords)
    if lasting.any() and not lasting.all():
        note_instants(int((~lasting).sum()), reading)
        data = data.isel(time=slice(1, None) if lasting[1:].all() else lasting)
    return data


def length(data: xr.DataArray) -> float | None:
    """How long the first sample lasts by its bounds, in the units of `axis.positions`."""
    coords = data.coords.variables
    if "time_lower" not in coords or "time_upper" not in coords:
        return None
    return float(coords["time_upper"].values[0] - coords["time_lower"].values[0])


def note_instants(count: int, reading: Reading) -> None:
    reading.note(
        "no length",
        "Dropped {count} record(s) of no length, such as a model's initial state.",
        count=int(count),
    )


def note_overlap(data: xr.DataArray, reading: Reading) -> None:
    """Say so if periods overlap, as totals do that run on through the files of a forecast."""
    if length(data) is None:
        return
    lower, upper = (data.coords.variables[name].values for name in ("time_lower", "time_upper"))
    if (upper[:-1] - lower[1:] > 0.1 * (upper - lower)[1:]).any():
        reading.note(
            "overlap",
            "The periods that the values stand for overlap, so sums count some time twice. For "
            "totals that accumulate in GRIB, join the files with cat, and differences are taken.",
        )


def note_lost_bounds(data: xr.DataArray, name: str, reading: Reading) -> None:
    """Say so if, without the bounds that it names, a stamp may begin its period or end it."""
    time = data["time"]
    if reading.assumed("stamps") or cell_method(data) == "point" or not axis.calendar(time):
        return
    _, _, day, seconds = calendars.to_fields(time).T
    if not seconds.any() and ((day == 1).all() or axis.frequency(time) == "day"):
        reading.note(
            "no bounds",
            f"The time names the bounds {name}, which are not here, so each time was taken as the "
            f"start of its period. Give the whole Dataset, or use {assuming('stamps', 'end')}.",
        )


def _positions(times: np.ndarray) -> np.ndarray:
    return axis.positions(xr.DataArray(times))


def _from_ends(data: xr.DataArray) -> tuple[xr.DataArray, np.ndarray | None]:
    """`data` stamped at the ends of periods as long as its shortest step, and their bounds."""
    time = data["time"]
    values = time.values
    if values.size == 1:  # it shows no step, but the second before it lies within any period
        if not axis.calendar(time):
            raise InputError("One time does not show how long its period is. Leave out stamps=end.")
        return data.assign_coords(time=data.indexes["time"] - datetime.timedelta(seconds=1)), None
    if axis.calendar(time):
        months = axis.positions(time) * 12
        whole = months.round().astype(np.int64)
        step = np.diff(np.sort(whole)).min()
        if step and abs(months - whole).max() < 0.12:  # months differ in length
            lower, upper = (axis.month_starts(whole - n, time).values for n in (step, 0))
            return data.assign_coords(time=upper), np.column_stack([lower, upper])
    return data, np.column_stack([values - np.diff(np.sort(values)).min(), values])
