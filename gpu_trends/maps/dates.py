"""Dates as results: what "never" is, how dates are summarised, and how they are written."""

import datetime
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any

import cftime
import numpy as np
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.backends.placing import to_host
from gpu_trends.data.time import axis

ATTRIBUTES = ("time_step", "time_calendar")  # with the units, what a date needs to be written


class Outcome(IntEnum):
    """Why a series has a date or none. These are the CF flags of the variable `outcome`."""

    NO_DATA = 0
    NEVER = 1
    TOO_SOON = 2
    REACHED = 3


WORDS = ("no data", "never", "too soon to tell", "reached")  # for each outcome
OUTCOME_ATTRIBUTES = {
    "long_name": "Whether there is a date, and why not",
    "flag_values": np.array(list(Outcome), np.int8),
    "flag_meanings": " ".join(each.name.lower() for each in Outcome),
}


def attributes(time: xr.DataArray) -> dict[str, Any]:
    """Return the attributes that mark numbers as dates on this axis."""
    step = float(np.diff(axis.ends(time))[0]) / max(time.size - 1, 1)
    return {"units": axis.unit(time), "time_step": step, "time_calendar": axis.calendar(time) or ""}


def are_dates(attrs: Mapping[Any, Any]) -> bool:
    return "time_step" in attrs


def writer(attrs: Mapping[Any, Any]) -> Callable[[float], str]:
    """Return what writes a date with these attributes, as precisely as its samples are apart."""
    step, calendar = float(attrs["time_step"]), attrs.get("time_calendar")
    time = xr.DataArray([0, step], dims="time", attrs={"units": attrs.get("units", "step")})
    if calendar:
        first = cftime.datetime(2001, 1, 1, calendar=calendar)
        second = first + datetime.timedelta(days=step * axis.days_in_year(calendar))
        time = xr.DataArray([first, second], dims="time")
    return lambda x: "never" if np.isnan(x) else axis.format_date(x, time)


def outcomes(date: Array, judged: Array, too_soon: Array) -> Array:
    """Return each series' `Outcome`. One that cannot be `judged` has no data."""
    found = judged.astype(np.int8) + too_soon.astype(np.int8)
    return np.where(np.isnan(date), found, np.int8(Outcome.REACHED))


def never_last(dates: Array, judged: Array) -> tuple[Array, float, float]:
    """Return dates as numbers that quantiles can be taken of, with "never" after all others.

    The numbers are the dates less the latest, which comes second, so only "never" is above 0.
    A quantile that is above the third result has some of a "never" in it.
    """
    known = ~np.isnan(dates)
    first, last = (
        (float(x) for x in (dates[known].min(), dates[known].max())) if known.any() else (0.0, 0.0)
    )
    span = last - first or 1.0
    return np.where(known, dates - last, np.where(judged, 1e6 * span, np.nan)), last, 1e-6 * span


def overall(shown: xr.DataArray, judged: Array, weights: Array | None, whole: str) -> str:
    """Say in a sentence how much of the `whole` has a date, and by when half of it has."""
    judged = to_host(judged)
    dates, shares = to_host(shown.data)[judged], None
    if weights is not None:
        shares = to_host(weights)[judged]
    reached = np.average(~np.isnan(dates), weights=shares)
    late = np.where(np.isnan(dates), np.inf, dates)
    median = np.quantile(late, 0.5, weights=shares, method="inverted_cdf")
    half = f", and in half by {writer(shown.attrs)(median)}" if np.isfinite(median) else ""
    share = "over 99%" if 0.99 < reached < 1 else f"{reached:.0%}"
    return f"Reached in {share} of {whole}{half}."
