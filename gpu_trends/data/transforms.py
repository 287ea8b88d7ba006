"""Anomalies, running means, annual or seasonal statistics, and the mean seasonal cycle."""

import numbers
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.backends.interface.transforms import Periods, Transforms
from gpu_trends.backends.placing import beside
from gpu_trends.data import cautions, passes
from gpu_trends.data.describing import labelled, name_of, qualified, span_of, timeless
from gpu_trends.data.ensemble import aligning
from gpu_trends.data.grid.flattening import assemble
from gpu_trends.data.read.loading import Source, load
from gpu_trends.data.smoothing import Smoothing
from gpu_trends.data.time import axis, cycle, periods
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes

BASE_ATTRIBUTES = ("anomaly_base", "anomaly_start", "anomaly_end")


def anomalies(
    data: Source,
    start: axis.TimeLike | None = None,
    end: axis.TimeLike | None = None,
    *,
    percent: bool = False,
) -> xr.DataArray:
    """Subtract from each series its own mean from `start` to `end`, both included whole.

    Data finer than annual that spans two years or more loses its seasonal cycle: each sample is
    compared with the same month, week or day of the base period, as its step calls for.
    Missing values are skipped. A series with no value in the base period becomes missing, and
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
            f"{span_of(time)}. Choose a period within that."
        )
    phases, towards, share = cycle.phases_of(time, base)
    if not np.isin(phases, phases[base]).all():
        raise InputError(
            f"The base period {span_of(time[base])} does not cover the seasonal cycle. "
            "Choose one of a year or more."
        )
    first, last = np.flatnonzero(base)[[0, -1]].tolist()
    counts: list[np.ndarray] = []

    def subtract(engine: Transforms, values: Array) -> Array:
        changes, found = engine.anomalies(values, phases, slice(first, last + 1), bool(percent))
        if not lazy:
            counts.append(found)
        if share is None:
            return changes
        means = engine.aggregate(values[:, first : last + 1], Periods.of(phases[base]), "mean")
        own, other = (means[:, beside(each, means)] for each in (phases, towards))
        normal = own + beside(share, means) * np.nan_to_num(other - own)
        size = np.where(normal == 0, np.nan, abs(normal) / 100) if percent else 1
        return ((values - normal) / size).astype(changes.dtype)

    lazy, period = data.chunks is not None, span_of(time[base], whole_years=True)
    values = passes.by_series(subtract, data.data, time.size)
    result = labelled(data, data.copy(deep=False, data=values))
    result.attrs["long_name"] = f"{name_of(data)} anomaly from {period}".strip()
    lower, upper = axis.cell_edges(data)
    result.attrs.update(
        anomaly_base=period, anomaly_start=float(lower[first]), anomaly_end=float(upper[last])
    )
    if percent:
        result.attrs.update(units="%", anomaly_percent=int(phases.max()) + 1)  # of so many means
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
    result = labelled(data, data.isel(time=span).copy(deep=False, data=values))
    label = f"{window}-{period or 'sample'} running mean"
    result.attrs["long_name"] = qualified(data, label)
    result = with_notes(result, [cautions.percentages(data)])
    return Smoothing.of(data).then(int(window)).recorded_in(result)


def resample(
    data: Source, period: str = "year", *, aggregate: str | None = None, max_missing: float = 0.0
) -> xr.DataArray:
    """Reduce to one value for each "year", "season" or "month", or for "DJF", "Sep" and so on.

    `aggregate` is "mean", "sum", "max" or "min". The default is the mean, but values that their
    ``cell_methods`` call sums stay sums. In a mean, samples weigh as much as they are long in
    their calendar, unless they are sums. December goes with the next January and February, and the
    winter is labelled with their year.

    A period may lack the share `max_missing` of its days, and its value is then that of the rest.
    Periods of which the axis lacks more are dropped, and one of which a series lacks more is
    missing. The result has an axis of integer years, except for "season" and "month".

    Files are reduced as they are read, so only the result has to fit in memory.
    """
    if period is None:  # which would leave the data as it is
        raise InputError("Give a period, such as year.")
    return load(data, resample=period, aggregate=aggregate, max_missing=max_missing)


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
    coords = timeless(data) | {"time": ("time", np.arange(1, 13), {"units": "month"})}
    values = passes.aggregate(data.data, Periods.of(months), "mean")
    result = labelled(data, assemble(values, coords, data.name))
    label = f"mean seasonal cycle of {span_of(time, whole_years=True)}"
    for name in BASE_ATTRIBUTES[1:]:  # which are years, and the axis now has months
        result.attrs.pop(name, None)
    return result.assign_attrs(long_name=qualified(data, label))


def _base_notes(
    data: xr.DataArray, base: np.ndarray, start: Any, end: Any, counts: np.ndarray | None = None
) -> list[str]:
    """`counts` are of each series' values in the base period. Lazy data has none yet."""
    time, notes = data["time"], []
    lower, upper = axis.cell_edges(data)
    early = start is not None and axis.position(start, time) < lower[0] - (upper[0] - lower[0]) / 2
    if early or (end is not None and axis.position(end, time) >= upper[-1]):
        notes.append(f"The data covers only {span_of(time[base])} of the base period.")
    if counts is not None:
        none, few = int((counts == 0).sum()), int((counts < base.sum() / 2).sum())
        if none == len(counts):
            raise InputError(
                f"No series has a value in {span_of(time[base])}. Choose another base."
            )
        if none:
            notes.append(f"{none:,} series have no value in the base period, and so no anomalies.")
        if few > none:
            notes.append(f"{few - none:,} series have values for under half of the base period.")
    return notes
