"""Find the data on which a measure or its test misleads. Where there is no note, it is ""."""

import re
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import backends
from gpu_trends.advice import WayOut
from gpu_trends.backends.interface.maps import PROBED, probed_rows
from gpu_trends.backends.placing import to_host
from gpu_trends.data import conventions
from gpu_trends.data.time import axis
from gpu_trends.notes import Note

# A fault is looked for in a few series, and in this many years and samples of them.
_PROBED_YEARS, _PROBED_SAMPLES = 10, 360
_SOME = 0.1  # the share of series from which a fault is worth a note
_HARMLESS = 0.15  # an autocorrelation at which a test of 5% rejects under 10%
_FEWEST_LAGGED = 10  # values, from which an autocorrelation is estimated

NO_SEASONS = WayOut(
    "Take anomalies (gt.anomalies) or annual means (gt.resample) first.",
    "Take anomalies (--anomaly) or annual means (--resample year) first.",
    "Take anomalies or annual means first, under Data.",
)


def of_quantity(data: xr.DataArray) -> list[str]:
    """Return the notes that hold for the data and for every result: on ages and on directions."""
    return list(filter(None, [_ages(data.coords.variables["time"]), _directions(data)]))


def percentages(data: xr.DataArray, over: str = "time") -> str:
    """Return a note for a mean, over "time" or "cells", of percentages of different bases."""
    if data.attrs.get("anomaly_percent", 0) <= (1 if over == "time" else 0):
        return ""
    return (
        f"A mean of percent anomalies is not the percent anomaly of the mean: dry "
        f"{'seasons' if over == 'time' else over} count as much as wet ones. Take the mean first."
    )


def _ages(time: xr.Variable) -> str:
    if time.dtype.kind not in "iuf" or not time.attrs or time.values[-1] <= 0:
        return ""
    about = f"{time.attrs.get('units', '')} {time.attrs.get('long_name', '')}"
    if not conventions.are_ages(about, time.values[-1]):
        return ""
    return (
        "The times are ages, which count backwards, so a rise along the axis is a fall through "
        "time, and a slope has the opposite sign. Negate them for time that runs forwards."
    )


def _directions(data: xr.DataArray) -> str:
    units = str(data.attrs.get("units", "degrees"))
    if not re.fullmatch(r"(deg(rees?)?|°)([ _]?(t|true|from.*))?|rad(ians?)?", units, re.I):
        return ""
    names = [data.name, data.attrs.get("standard_name"), data.attrs.get("long_name")]
    if "series" in data.coords and data.sizes.get("series", 0) <= PROBED:
        names += data.coords.variables["series"].values.ravel().tolist()
    if not conventions.DIRECTION.search(" ".join(map(str, names))):
        return ""
    return (
        "The values are directions, but means and slopes take them as plain numbers, so that "
        "350° and 10° average to 180°. Analyse their sines and cosines, or a wind's components."
    )


def smoothed(data: xr.DataArray) -> Note | str:
    """Return a note when the data is a running mean, for which no test of a trend holds."""
    if "running_mean" not in data.attrs:
        return ""
    return Note(
        "smoothed",
        f"The data is a running mean of {data.attrs['running_mean']} samples, which makes noise "
        "look like a trend, so the test does not hold.",
        "Test the data before smoothing.",
        invalid=True,
    )


def seasonal(data: xr.DataArray, samples: slice | np.ndarray = slice(None)) -> Note | str:
    """Return a note when a seasonal cycle would tilt a slope through `samples` of the time axis."""
    if not has_seasons(data, samples):
        return ""
    text = "The data has a seasonal cycle, which passes for a trend, most of all over a few years."
    return Note("seasonal", text, NO_SEASONS)


def has_seasons(data: xr.DataArray, samples: slice | np.ndarray = slice(None)) -> bool:
    """Return whether some series have a seasonal cycle around `samples` of the time axis.

    A few series are read, for ten years around those samples, and on Dask only from the first
    chunk of series. Annual data, anomalies and records of under two years are not read at all.
    """
    time = data["time"]
    if axis.unit(time) != "year" or "anomaly_base" in data.attrs or time.size < 8:
        return False
    ends = axis.ends(time)
    if ends[1] - ends[0] > 0.4 * time.size or ends[1] - ends[0] < 1.9:
        return False
    near, x = _years_around(time, np.arange(time.size)[samples])
    probed = _probed(data, slice(near[0], near[-1] + 1))[:, near - near[0]]
    cycles = [
        _has_cycle(x[known], row[known]) for row in probed if (known := np.isfinite(row)).any()
    ]
    return bool(cycles) and bool(np.mean(cycles) >= _SOME)


def redness(data: xr.DataArray, samples: slice = slice(None)) -> float:
    """Return the lag-1 autocorrelation about a line through `samples`, or 0 if it is harmless.

    It is the median of a few series, corrected for its bias in a short record. It is harmless if it
    is small, or could be chance. Neighbouring series share their noise, so many count as four.
    """
    counts, errors, effective = _fitted(data, samples)
    tried = (counts >= _FEWEST_LAGGED) & (errors != 0)
    n, effective = counts[tried], effective[tried]
    if not n.size:
        return 0.0
    r = (n - effective) / (n + effective)
    found = min(float(np.sort(np.where(r > 0, r + (2 + 4 * r) / n, 0))[n.size // 2]), 0.99)
    chance = 2.6 / np.sqrt(float(n.mean()) * min(n.size, 4))
    return found if found > max(chance, _HARMLESS) else 0.0


def collapsed(effective: Any, count: Any, among: str = "the series") -> str:
    """Return a note when allowing for autocorrelation leaves a test next to no samples.

    `effective` and `count` are each series' effective and true numbers of samples.
    """
    effective, count = np.broadcast_arrays(np.ravel(effective), np.ravel(count))
    tested = np.count_nonzero(np.isfinite(effective))
    few = np.flatnonzero((effective < 8) & (effective < count / 5))
    if not few.size or few.size < _SOME * tested:
        return ""
    which = "" if tested == 1 else f" in {few.size / tested:.0%} of {among}"
    left, whole = (np.median(each[few], overwrite_input=True) for each in (effective, count))
    return (
        f"Autocorrelation leaves about {left:.1f} effective samples of "
        f"{whole:,.0f}{which}. The test takes a curve or a slow swing for noise, "
        'so "not significant" says little. Test a shorter period, in which the trend is straight.'
    )


def autocorrelated(data: xr.DataArray, samples: slice) -> str:
    """Fit a line through `samples` of a few series, and return the note of `collapsed`."""
    time, (counts, _, effective) = data["time"][samples], map(to_host, _fitted(data, samples))
    among = "the series" if counts.size == len(data) else f"{counts.size} series that were tried"
    if note := collapsed(np.where(counts < 3, np.nan, effective), counts, among):
        first, last = (axis.format_position(end, time) for end in axis.ends(time))
        return f"From {first} to {last}, {note[0].lower()}{note[1:]}"
    return ""


def _probed(data: xr.DataArray, samples: slice) -> np.ndarray:
    """Return a few evenly spaced series, on the host."""
    rows = probed_rows(data.chunks[0][0] if data.chunks else len(data))
    if data.chunks:
        lo, hi, _ = samples.indices(data.shape[1])
        return backends.resolve("numpy", data.data).trends.gather(data.data, rows, lo, hi)
    return to_host(data.variable[rows, samples].data).astype(np.float64)


def _fitted(data: xr.DataArray, samples: slice) -> tuple[Any, Any, Any]:
    """Return the count, the slope's error and the effective count of a few series."""
    if backends.on_gpu(data.data):
        name, some = "cuda", data.data[:: -(-len(data) // PROBED), samples]
    else:
        name, some = "numpy", _probed(data, samples)
    times = axis.fine_positions(data["time"][samples])
    fits = backends.resolve(name, some).maps.least_squares(some, times, 0.0, True)
    return fits[:, 0], fits[:, 2], fits[:, 3]


def _years_around(time: xr.DataArray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return samples from the years around the middle of `samples`, and their positions."""
    first, last = axis.ends(time)
    size = min(int(_PROBED_YEARS * (time.size - 1) / (last - first)), time.size)
    begin = np.clip(samples[samples.size // 2] - size // 2, 0, time.size - size)
    # Evenly spaced picks could turn a daily cycle into an annual one.
    picks = np.random.default_rng(0).choice(size, min(size, _PROBED_SAMPLES), replace=False)
    near = begin + np.sort(picks)
    return near, axis.positions(time[near])


def _has_cycle(years: np.ndarray, values: np.ndarray) -> bool:
    """Return whether waves of a year and half a year explain much of what a parabola leaves."""
    span = years[-1] - years[0]
    if span < 1.7 or years.size < 16:
        return False
    t, y = years - years.mean(), values - values[0]
    waves = [wave(2 * np.pi * k * t) for k in (1, 2) for wave in (np.sin, np.cos)]
    terms = np.column_stack([np.ones_like(t), t, t * t, *waves])
    before, after = (
        np.sum((y - some @ np.linalg.lstsq(some, y, rcond=1e-3)[0]) ** 2)
        for some in (terms[:, :3], terms)
    )
    # In a short record, slow noise can look like a few waves.
    return bool(before > 1e-9 * (y @ y) and 1 - after / before > 0.25 + 1 / span)
