"""Each sample's place in the seasonal cycle, for anomalies."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.data.time import axis, calendars

_DAY = 1 / 365  # in years


class Phases(NamedTuple):
    """The part of the year that each sample lies in, numbered from 0.

    Weeks fall on other dates each year. Their cycle is interpolated, so each sample also has the
    `other` part that it lies towards, and the `share` of the way there.
    """

    own: np.ndarray
    other: np.ndarray | None = None
    share: np.ndarray | None = None


def phases_of(time: xr.DataArray, base: np.ndarray) -> Phases:
    """Split the year as finely as it is sampled. `base` marks the samples of the base period."""
    x = axis.positions(time)
    step = float(np.median(np.diff(x))) if x.size > 1 else 1
    if axis.unit(time) != "year" or step > 0.9 or x[-1] - x[0] + 1.5 * step < 2:
        return Phases(np.zeros(x.size, dtype=np.int64))
    keys = axis.period_numbers(time, "month") % 12
    if axis.calendar(time) and step < 1 / 359:
        _, month, day, seconds = calendars.to_fields(time).T
        leap_day = (month == 2) & (day == 29)
        day = day - leap_day * (not leap_day[base].any())
        keys = (month * 32 + day) * 24 + (seconds // 3600 if step < 1 / 367 else 0)
    elif step < 24 * _DAY and (found := _within_months(x, max(step, _DAY), base)):
        return found
    return Phases(_numbered(keys))


def _within_months(x: np.ndarray, step: float, base: np.ndarray) -> Phases | None:
    """Return parts of about one step, or None if the base period lacks some of them."""
    # The year begins in its widest gap, so that no part is cut in two.
    dates = np.sort(x % 1)
    gaps = np.diff(dates, append=dates[0] + 1)
    x = (x - dates[gaps.argmax()] - gaps.max() / 2) % 1
    # Pentads and dekads come at the same dates each year, but for the leap day.
    dates = np.sort(x)
    starts = dates[np.diff(dates, prepend=-1) > min(1.5 * _DAY, step / 2)]
    own = np.searchsorted(starts, x, "right") - 1
    is_fixed = (x - starts[own]).max() < min(1.2 * _DAY, step / 2)
    if is_fixed and starts.size < 1.2 / step and np.isin(own, own[base]).all():
        return Phases(own)
    own = _numbered(np.floor(x * np.floor(1 / step)))
    if not np.isin(own, own[base]).all():
        return None
    centres = np.bincount(own[base], x[base]) / np.bincount(own[base])
    offset = x - centres[own]
    other = (own + np.where(offset < 0, -1, 1)) % centres.size
    apart = (np.sign(offset) * (centres[other] - centres[own])) % 1
    share = np.divide(abs(offset), apart, out=np.zeros(x.size), where=apart > 0)
    return Phases(own, other, share)


def _numbered(keys: np.ndarray) -> np.ndarray:
    return np.unique(keys, return_inverse=True)[1]
