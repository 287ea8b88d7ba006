"""Which samples make up each year, season or month, and what their statistic is called.

Periods are planned from the time axis alone, so that files can be reduced as they are read.
"""

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.backends.interface.transforms import Periods
from gpu_trends.data import cautions, passes
from gpu_trends.data.describing import labelled, qualified, span_of, timeless
from gpu_trends.data.ensemble import aligning
from gpu_trends.data.grid.flattening import assemble
from gpu_trends.data.read.quantities import plain_units
from gpu_trends.data.smoothing import after_resampling
from gpu_trends.data.time import axis, stamps
from gpu_trends.data.time.periods import MONTH_NAMES, month_named
from gpu_trends.data.time.seasons import AGGREGATES, Resampling, months_of
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes


class PeriodPlan(NamedTuple):
    """The periods of one time axis."""

    asked: Resampling
    periods: Periods
    statistic: str
    coords: dict[str, Any]  # of the new axis
    dropped: int  # periods, which the axis covers only in part
    samples_each: float
    is_daily: bool


def resampled(data: xr.DataArray, asked: Resampling) -> xr.DataArray:
    """Resample data that is loaded already."""
    if aligning.mixes_calendars(data):
        return aligning.by_calendar(partial(resampled, asked=asked), data)
    if (plan := planned(data, asked)) is None:
        return data
    values = passes.aggregate(data.data, plan.periods, plan.statistic)
    return described(assemble(values, timeless(data) | plan.coords, data.name, data.attrs), [plan])


def planned(data: xr.DataArray, asked: Resampling) -> PeriodPlan | None:
    """Find the periods on an axis of one calendar. Return None if its samples are those."""
    time, period = data["time"], asked.period
    totals = stamps.cell_method(data) == "sum"
    first, length, stride = months_of(period)
    if axis.unit(time) != "year":
        raise InputError("The time axis has no dates, so there are no months or years to average.")
    frequency = axis.frequency(time)
    if period == "year" and frequency == "year":
        return None
    months, days = _months_and_days(data, frequency)
    if days.max() > 31.5 * length:
        raise InputError(f"The samples are longer than a {period} mean. Use finer data.")
    number, offset = np.divmod(months - first, stride)
    touched = np.unique(number[offset < length]).size
    inside = np.flatnonzero((offset < length) & (months - offset >= _first_month(time)))
    found, begins = np.unique(number[inside], return_index=True)
    lower, upper = (axis.month_starts(found * stride + first + n, time) for n in (0, length))
    needed = axis.period_numbers(upper, "day") - axis.period_numbers(lower, "day")
    groups = np.split(inside, begins[1:]) if inside.size else []
    slack = 1 if frequency == "month" else 0.99 * days.min()  # weeks do not fit years
    absent = needed - np.array([days[group].sum() for group in groups])
    spare = (asked.max_missing + 1e-9) * needed - np.where(absent < slack, 0, absent)
    whole = np.flatnonzero(spare >= 0).tolist()
    if not whole:
        raise InputError(
            f"The data, {span_of(time)}, covers no whole {period}. Use a longer record."
        )

    if days.max() > 31.5 and period != "year":
        # A quarter is as long as a season, and only its bounds can tell which months it holds.
        starts = axis.cell_edges(data)[0][[groups[i][0] for i in whole]]
        if abs(starts - axis.positions(lower)[whole]).max() > 0.02:
            raise InputError(f"The samples do not fit the months of a {period}. Use monthly data.")

    samples = np.concatenate([groups[i] for i in whole])
    offsets = np.cumsum([0, *(groups[i].size for i in whole)])
    weights = np.ones(samples.size) if totals else days[samples]
    coords: dict[str, Any] = {}
    if stride == 12:
        coords["time"] = ("time", found[whole] + (first + length - 1) // 12, {"units": "year"})
    else:
        coords["time"] = axis.month_starts(found[whole] * stride + first + length // 2, time).values
        coords["time_lower"] = ("time", axis.positions(lower)[whole])
        coords["time_upper"] = ("time", axis.positions(upper)[whole])
    return PeriodPlan(
        asked,
        Periods(samples, offsets, weights, days[samples], spare[whole]),
        asked.aggregate or ("sum" if totals else "mean"),
        coords,
        dropped=touched - len(whole),
        samples_each=30.44 * stride / days.mean(),
        is_daily=frequency == "day",
    )


def described(data: xr.DataArray, plans: list[PeriodPlan]) -> xr.DataArray:
    """Label resampled values that still have their old attributes. Each calendar has a plan."""
    period, statistic = plans[0].asked.period, AGGREGATES[plans[0].statistic]
    words = {"year": "annual", "season": "seasonal", "month": "monthly"}
    month = month_named(period)
    label = (
        f"{words.get(period, period.upper()) if month is None else MONTH_NAMES[month]} {statistic}"
    )
    result = labelled(data, data.copy(deep=False))
    repeated = data.attrs.get("resampled") == period and str(data.attrs.get("long_name")).endswith(
        label
    )
    name = data.attrs["long_name"] if repeated else qualified(data, label)
    result.attrs.update(long_name=name, resampled=period)
    result.attrs.update(after_resampling(data.attrs, plans[0].samples_each))
    method = stamps.cell_method(data)
    if method != statistic and (method == "sum" or statistic != "mean"):
        methods = f"{data.attrs.get('cell_methods', '')} time: {statistic}"
        result.attrs["cell_methods"] = methods.strip()
    notes = _sum_notes(data, plans[0]) if statistic == "sum" else []
    notes.append(cautions.percentages(data))
    labels = re.sub("imums$", "ima", f"{label}s")
    for plan in plans:
        if dropped := plan.dropped:
            touched = dropped + plan.periods.spare.size
            notes.append(
                f"Dropped {dropped} of {touched} {labels} for covering only part of their period."
            )
    return with_notes(result, notes)


def _sum_notes(data: xr.DataArray, plan: PeriodPlan) -> list[str]:
    notes, units = [], data.attrs.get("units", "")
    rate = re.search(r"(s|h|hr|d|day)-1", plain_units(units))
    if rate and not (rate[1][0] == "d" and plan.is_daily):
        notes.append(
            f"The values are rates ({units}), so their sum is no total. "
            "Multiply them by the length of each sample first."
        )
    if plan.asked.max_missing:
        notes.append("A sum leaves out missing values, and so is too small. A mean is not.")
    return notes


def _first_month(time: xr.DataArray) -> float:
    """Return the calendar's earliest month. Two have no year 0 for a winter to begin in."""
    return 12 if axis.calendar(time) in ("standard", "julian") else -np.inf


def _months_and_days(data: xr.DataArray, frequency: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the month in which each sample lies, and its length in days."""
    time = data["time"]
    months = axis.period_numbers(time, "month")
    if frequency == "month":
        first, last = (axis.month_starts(months + n, time) for n in (0, 1))
    else:
        first, last = (axis.month_starts(months // 12 * 12 + n, time) for n in (0, 12))
    days = (axis.period_numbers(last, "day") - axis.period_numbers(first, "day")).astype(float)
    if frequency == "month":
        return months, days
    lower, upper = axis.cell_edges(data)
    days *= upper - lower
    # A cell that reaches halfway across a gap does not fill it, and one that reaches into a leap
    # year is as long as any other.
    usual = np.median(days)
    return months, np.where((days > 1.2 * usual) | np.isclose(days, usual, 0.003), usual, days)
