"""Anomalies, running means, annual or seasonal statistics, and the mean seasonal cycle."""

import numbers
import re
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.backends.interface.transforms import Periods, Transforms
from gpu_trends.data import passes
from gpu_trends.data.ensemble import aligning
from gpu_trends.data.grid.flattening import assemble
from gpu_trends.data.read.loading import Source, load
from gpu_trends.data.read.quantities import plain_units
from gpu_trends.data.smoothing import Smoothing, after_resampling
from gpu_trends.data.time import axis, calendars, periods, stamps
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes

BASE_ATTRIBUTES = ("anomaly_base", "anomaly_start", "anomaly_end")
_INITIALS = "JFMAMJJASOND"
_AGGREGATES = {"mean": "mean", "sum": "sum", "max": "maximum", "min": "minimum"}  # as CF says


def anomalies(
    data: Source,
    start: axis.TimeLike | None = None,
    end: axis.TimeLike | None = None,
    *,
    percent: bool = False,
) -> xr.DataArray:
    """Subtract from each series its own mean from `start` to `end`, both included whole.

    Data finer than annual that spans two years or more loses its seasonal cycle: each sample is
    compared with the same month, or for daily data the same day, of the base period. Missing
    values are skipped. A series with no value in the base period becomes missing, and
    ``attrs["notes"]`` says how many did. With `percent`, the difference is in percent of the size
    of that mean, and is missing where the mean is zero.

    >>> anomalies([[1.0, 3.0, 8.0]], 0, 1).values
    array([[-1.,  1.,  6.]])
    """
    data = load(data)
    time = data["time"]
    base = periods.between(time, start, end)
    if not base.any():
        raise InputError(
            f"The base period {start} to {end} holds no sample: the data covers "
            f"{_span(time)}. Choose a period within that."
        )
    phases = _phases(time, base)
    if not np.isin(phases, phases[base]).all():
        raise InputError(
            f"The base period {_span(time[base])} does not cover the seasonal cycle. "
            "Choose one of a year or more."
        )
    first, last = np.flatnonzero(base)[[0, -1]].tolist()
    counts: list[np.ndarray] = []

    def subtract(engine: Transforms, values: Array) -> Array:
        changes, found = engine.anomalies(values, phases, slice(first, last + 1), bool(percent))
        if not lazy:
            counts.append(found)
        return changes

    lazy, period = data.chunks is not None, _span(time[base], whole_years=True)
    values = passes.by_series(subtract, data.data, time.size)
    result = _labelled(data, data.copy(deep=False, data=values))
    result.attrs["long_name"] = f"{_name(data)} anomaly from {period}".strip()
    lower, upper = axis.cell_edges(data)
    result.attrs.update(
        anomaly_base=period, anomaly_start=float(lower[first]), anomaly_end=float(upper[last])
    )
    if percent:
        result.attrs["units"] = "%"
        result.attrs.pop("cell_methods", None)  # percentages of sums do not add up
    return with_notes(result, _base_notes(data, base, start, end, *counts))


def base_period(data: xr.DataArray) -> tuple[float, float] | None:
    """Return where the base period of `anomalies` begins and ends on the axis, if there is one."""
    if not set(BASE_ATTRIBUTES) <= set(data.attrs):
        return None
    return float(data.attrs["anomaly_start"]), float(data.attrs["anomaly_end"])


def running_mean(data: Source, window: int, *, min_samples: int | None = None) -> xr.DataArray:
    """Average each series over `window` samples centred on each time.

    A mean needs its whole window, because one over part of it lags behind a trend. So half a
    window is cut from each end of the axis, and results are missing within half a window of a
    gap or of the end of a shorter record. Samples that a regular axis lacks count as gaps. With
    `min_samples`, any sample that has that many values in its window gets a mean, and the axis
    stays whole. An even window is centred by giving half weight to one more sample at each end.

    ``attrs["running_mean"]`` records the window, for the analyses that must allow for it.

    >>> running_mean([[1.0, 2.0, 6.0, 7.0]], 3).values
    array([[3., 5.]])
    """
    data = load(data)
    time = data["time"]
    if aligning.mixes_calendars(data) and axis.frequency(time) != "month":
        return aligning.by_calendar(
            partial(running_mean, window=window, min_samples=min_samples), data
        )
    if not isinstance(window, numbers.Integral) or window < 1:
        raise InputError(f"The window must be a whole number of samples, 1 or more, not {window}.")
    if min_samples is not None and not 1 <= min_samples <= window:
        raise InputError(f"min_samples must be from 1 to the window, {window}, not {min_samples}.")
    if window == 1:
        return data
    period, half = axis.frequency(time), window // 2
    steps = np.diff(axis.slots(time))
    slots = np.concatenate([[0], np.cumsum(np.minimum(steps, window + 1))])
    kept = np.flatnonzero(bool(min_samples) | ((slots >= half) & (slots <= slots[-1] - half)))
    if not kept.size or window > slots[-1] + 1:
        raise InputError(
            f"A window of {window} does not fit in {time.size} samples. Choose a shorter one."
        )

    span = slice(int(kept[0]), int(kept[-1]) + 1)
    values = passes.running_mean(data.data, slots, span, int(window), float(min_samples or window))
    result = _labelled(data, data.isel(time=span).copy(deep=False, data=values))
    label = f"{window}-{period or 'sample'} running mean"
    result.attrs["long_name"] = _qualified(data, label)
    return Smoothing.of(data).then(int(window)).recorded_in(result)


def resample(
    data: Source, period: str = "year", *, aggregate: str | None = None, max_missing: float = 0.0
) -> xr.DataArray:
    """Reduce to one value for each "year", "season" or "month", or for months such as "DJF".

    `aggregate` is "mean", "sum", "max" or "min". The default is the mean, but values that their
    ``cell_methods`` call sums stay sums. In a mean, samples weigh as much as they are long in
    their calendar, unless they are sums. December goes with the next January and February, and the
    winter is labelled with their year.

    A period may lack the share `max_missing` of its days, and its value is then that of the rest.
    Periods of which the axis lacks more are dropped, and one of which a series lacks more is
    missing. The result has an axis of integer years, except for "season" and "month".
    """
    data = load(data)
    if aligning.mixes_calendars(data):
        own = partial(resample, period=period, aggregate=aggregate, max_missing=max_missing)
        return aligning.by_calendar(own, data)
    time = data["time"]
    totals = stamps.cell_method(data) == "sum"
    aggregate = aggregate or ("sum" if totals else "mean")
    if aggregate not in _AGGREGATES:
        raise InputError(f"aggregate must be one of {', '.join(_AGGREGATES)}, not {aggregate!r}.")
    if not 0 <= max_missing < 1:
        raise InputError(f"max_missing is a share, at least 0 and under 1, not {max_missing}.")
    first, length, stride = _months_of(period)
    if axis.unit(time) != "year":
        raise InputError("The time axis has no dates, so there are no months or years to average.")
    if period == "year" and axis.frequency(time) == "year":
        return data
    months, days = _months_and_days(data)
    if days.max() > 31.5 * length:
        raise InputError(f"The samples are longer than a {period} mean. Use finer data.")
    number, offset = np.divmod(months - first, stride)
    touched = np.unique(number[offset < length]).size
    inside = np.flatnonzero((offset < length) & (months - offset >= _first_month(time)))
    found, begins = np.unique(number[inside], return_index=True)
    lower, upper = (axis.month_starts(found * stride + first + n, time) for n in (0, length))
    needed = axis.period_numbers(upper, "day") - axis.period_numbers(lower, "day")
    groups = np.split(inside, begins[1:]) if inside.size else []
    slack = 1 if axis.frequency(time) == "month" else 0.99 * days.min()  # weeks do not fit years
    absent = needed - np.array([days[group].sum() for group in groups])
    spare = (max_missing + 1e-9) * needed - np.where(absent < slack, 0, absent)
    whole = np.flatnonzero(spare >= 0).tolist()
    if not whole:
        raise InputError(f"The data, {_span(time)}, covers no whole {period}. Use a longer record.")

    if days.max() > 31.5 and period != "year":
        # A quarter is as long as a season, and only its bounds can tell which months it holds.
        starts = axis.cell_edges(data)[0][[groups[i][0] for i in whole]]
        if abs(starts - axis.positions(lower)[whole]).max() > 0.02:
            raise InputError(f"The samples do not fit the months of a {period}. Use monthly data.")

    samples = np.concatenate([groups[i] for i in whole])
    offsets = np.cumsum([0, *(groups[i].size for i in whole)])
    weights = np.ones(samples.size) if totals else days[samples]
    parts = Periods(samples, offsets, weights, days[samples], spare[whole])
    coords = _timeless(data)
    if stride == 12:
        coords["time"] = ("time", found[whole] + (first + length - 1) // 12, {"units": "year"})
    else:
        coords["time"] = axis.month_starts(found[whole] * stride + first + length // 2, time).values
        coords["time_lower"] = ("time", axis.positions(lower)[whole])
        coords["time_upper"] = ("time", axis.positions(upper)[whole])
    values = passes.aggregate(data.data, parts, aggregate)
    result = _labelled(data, assemble(values, coords, data.name))
    words = {"year": "annual", "season": "seasonal", "month": "monthly"}
    label = f"{words.get(period, period.upper())} {_AGGREGATES[aggregate]}"
    result.attrs.update(long_name=_qualified(data, label), resampled=period)
    result.attrs.update(after_resampling(data.attrs, 30.44 * stride / days.mean()))
    if stamps.cell_method(data) != _AGGREGATES[aggregate] and (totals or aggregate != "mean"):
        methods = f"{data.attrs.get('cell_methods', '')} time: {_AGGREGATES[aggregate]}"
        result.attrs["cell_methods"] = methods.strip()
    notes = _sum_notes(data, max_missing) if aggregate == "sum" else []
    if dropped := touched - len(whole):
        labels = re.sub("imums$", "ima", f"{label}s")
        notes += [
            f"Dropped {dropped} of {touched} {labels} for covering only part of their period."
        ]
    return with_notes(result, notes)


def seasonal_cycle(data: Source) -> xr.DataArray:
    """Average each series over all its Januaries, all its Februaries and so on.

    The result has the times 1 to 12. Samples weigh equally, and missing values are skipped. For
    the mean monthly totals of daily amounts, first `resample` them to monthly sums.
    """
    data = load(data)
    if aligning.mixes_calendars(data):
        return aligning.by_calendar(seasonal_cycle, data)
    time = data["time"]
    if axis.unit(time) != "year":
        raise InputError("The time axis has no dates, so there is no seasonal cycle.")
    months = axis.period_numbers(time, "month") % 12
    if np.unique(months).size < 12:
        raise InputError(
            f"The data has samples in {np.unique(months).size} of the twelve months. "
            "A seasonal cycle needs monthly or finer data of a year or more."
        )
    coords = _timeless(data) | {"time": ("time", np.arange(1, 13), {"units": "month"})}
    values = passes.aggregate(data.data, Periods.of(months), "mean")
    result = _labelled(data, assemble(values, coords, data.name))
    label = f"mean seasonal cycle of {_span(time, whole_years=True)}"
    for name in BASE_ATTRIBUTES[1:]:  # which are years, and the axis now has months
        result.attrs.pop(name, None)
    return result.assign_attrs(long_name=_qualified(data, label))


def _sum_notes(data: xr.DataArray, max_missing: float) -> list[str]:
    notes, units = [], data.attrs.get("units", "")
    rate = re.search(r"(s|h|hr|d|day)-1", plain_units(units))
    if rate and not (rate[1][0] == "d" and axis.frequency(data["time"]) == "day"):
        notes.append(
            f"The values are rates ({units}), so their sum is no total. "
            "Multiply them by the length of each sample first."
        )
    if max_missing:
        notes.append("A sum leaves out missing values, and so is too small. A mean is not.")
    return notes


def _timeless(data: xr.DataArray) -> dict[Any, Any]:
    return {name: c for name, c in data.coords.variables.items() if "time" not in c.dims}


def _phases(time: xr.DataArray, base: np.ndarray) -> np.ndarray:
    """Each sample's place in the seasonal cycle, numbered from 0."""
    x = axis.positions(time)
    step = np.median(np.diff(x)) if x.size > 1 else 1
    if axis.unit(time) != "year" or step > 0.9 or x[-1] - x[0] + 1.5 * step < 2:
        return np.zeros(x.size, dtype=np.int64)
    keys = axis.period_numbers(time, "month") % 12
    if axis.calendar(time) and step < 1 / 359:
        _, month, day, seconds = calendars.to_fields(time).T
        leap_day = (month == 2) & (day == 29)
        day = day - leap_day * (not leap_day[base].any())
        keys = (month * 32 + day) * 24 + (seconds // 3600 if step < 1 / 367 else 0)
    return np.unique(keys, return_inverse=True)[1]


def _base_notes(
    data: xr.DataArray, base: np.ndarray, start: Any, end: Any, counts: np.ndarray | None = None
) -> list[str]:
    """`counts` are of each series' values in the base period. Lazy data has none yet."""
    time, notes = data["time"], []
    lower, upper = axis.cell_edges(data)
    early = start is not None and axis.position(start, time) < lower[0] - (upper[0] - lower[0]) / 2
    if early or (end is not None and axis.position(end, time) >= upper[-1]):
        notes.append(f"The data covers only {_span(time[base])} of the base period.")
    if counts is not None:
        none, few = int((counts == 0).sum()), int((counts < base.sum() / 2).sum())
        if none == len(counts):
            raise InputError(f"No series has a value in {_span(time[base])}. Choose another base.")
        if none:
            notes.append(f"{none:,} series have no value in the base period, and so no anomalies.")
        if few > none:
            notes.append(f"{few - none:,} series have values for under half of the base period.")
    return notes


def _months_of(period: str) -> tuple[int, int, int]:
    """The first month of a period (0 is January), its length, and the months until the next."""
    named = {"year": (0, 12, 12), "season": (-1, 3, 3), "month": (0, 1, 1)}
    if period in named:
        return named[period]
    first = (_INITIALS * 2).find(str(period).upper())
    if first < 0 or not 2 <= len(period) <= 12:
        raise InputError(
            f"{period!r} is not a period. Give year, season, month, or the initials of "
            "consecutive months, such as DJF."
        )
    return first, len(period), 12


def _first_month(time: xr.DataArray) -> float:
    """The earliest month that the calendar has. Two have no year 0 for a winter to begin in."""
    return 12 if axis.calendar(time) in ("standard", "julian") else -np.inf


def _months_and_days(data: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The month in which each sample lies, and its length in days."""
    time = data["time"]
    months = axis.period_numbers(time, "month")
    if axis.frequency(time) == "month":
        first, last = (axis.month_starts(months + n, time) for n in (0, 1))
    else:
        first, last = (axis.month_starts(months // 12 * 12 + n, time) for n in (0, 12))
    days = (axis.period_numbers(last, "day") - axis.period_numbers(first, "day")).astype(float)
    if axis.frequency(time) == "month":
        return months, days
    lower, upper = axis.cell_edges(data)
    days *= upper - lower
    # A cell that reaches halfway across a gap does not fill it, and one that reaches into a leap
    # year is as long as any other.
    usual = np.median(days)
    return months, np.where((days > 1.2 * usual) | np.isclose(days, usual, 0.003), usual, days)


def _labelled(data: xr.DataArray, result: xr.DataArray) -> xr.DataArray:
    stale = ("valid_range", "valid_min", "valid_max", "actual_range")
    result.attrs = {key: value for key, value in data.attrs.items() if key not in stale}
    result.encoding = {}  # packing chosen for the old values would ruin the new
    return result


def _name(data: xr.DataArray) -> str:
    return str(data.attrs.get("long_name") or data.name or "")


def _qualified(data: xr.DataArray, label: str) -> str:
    return f"{_name(data)}, {label}" if _name(data) else label


def _span(time: xr.DataArray, whole_years: bool = False) -> str:
    if whole_years and axis.calendar(time):
        months = axis.period_numbers(time[[0, -1]], "month")
        if months[0] % 12 == 0 and months[1] % 12 == 11:
            return "–".join(dict.fromkeys(map(str, months // 12)))
    ends = dict.fromkeys(axis.format_position(x, time) for x in axis.ends(time))
    return (" to " if "-" in "".join(ends) else "–").join(ends)
