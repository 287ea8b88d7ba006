"""What the measures share: checking a setting, and labelling the numbers of a back end."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import backends
from gpu_trends.backends import Array, on_gpu
from gpu_trends.backends.placing import to_host, workable
from gpu_trends.data import cautions
from gpu_trends.data.naming import apart
from gpu_trends.data.time import axis, periods
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes

_WORKING = 3  # times the bytes of a back end's numbers, which working on them takes beside them


def columns(found: Array, values: Array) -> Array:
    """Return the columns of a back end's numbers. Those of data on a GPU stay there if they fit."""
    found = workable(found, _WORKING * found.nbytes) if on_gpu(values) else to_host(found)
    return found.T.copy() if on_gpu(found) else found.T


def check_finite(counts: Array) -> None:
    """Refuse data in which a back end met infinity, which it says with a count of NaN."""
    if np.isnan(counts).any():
        raise InputError("The data has infinite values. Replace them with NaN.")


def check_coverage(min_coverage: Any) -> None:
    if not isinstance(min_coverage, numbers.Real) or not 0 <= float(min_coverage) <= 1:
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")


def covers(count: Array, samples: Any, share: float) -> Array:
    return count >= share * samples - 1e-7  # the slack lets 7 of 100 meet 0.07


def how_many(mask: Array) -> int:
    return int(np.count_nonzero(mask))


def name_of(data: xr.DataArray) -> str:
    """Return what a title calls the data, or ""."""
    return str(data.attrs.get("long_name") or data.name or "").replace("_", " ")


def samples_in(time: xr.DataArray, period: Any, name: str) -> slice:
    """Return the samples of a pair of times, both whole. `name` is the argument's."""
    if isinstance(period, str) or not hasattr(period, "__len__") or len(period) != 2:
        raise InputError(f"{name} is a pair of times, such as (1995, 2014), not {period!r}.")
    inside = np.flatnonzero(periods.between(time, *period))
    if not inside.size:
        raise InputError(
            f"The {name}, {period[0]} to {period[1]}, holds no sample. "
            f"Choose times from {span_of(time)}."
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)


def span_of(time: xr.DataArray, samples: slice = slice(None)) -> str:
    """Return the first and last of some samples in words, as "1995 to 2014"."""
    return " to ".join(axis.format_date(x, time) for x in axis.ends(time[samples]))


def cut_short(time: xr.DataArray, period: Any, samples: slice, name: str) -> str:
    """Return a note when the axis lacks some of the period that was asked for."""
    if None in period or time.size < 2:
        return ""
    (first, _), (_, last) = (periods.instants(end, time, exact_labels=False) for end in period)
    x, count = axis.positions(time), samples.stop - samples.start
    before, after = np.diff(x)[[0, -1]]
    beyond = first <= x[0] - 0.999 * before or last >= x[-1] + after
    if not beyond and np.ptp(axis.slots(time)[samples]) < count:
        return ""
    return (
        f"The data has only {count:,} samples of the {name}, from {span_of(time, samples)}, "
        f"where {period[0]} to {period[1]} was asked for."
    )


def labelled(
    data: xr.DataArray,
    engine: backends.Backend,
    variables: Mapping[str, tuple[Array, dict[str, Any]]],
    about: dict[str, Any],
    levels: xr.Variable | None = None,
) -> xr.Dataset:
    """Return arrays and their attributes as a result along `series`, and perhaps along `levels`.

    An array of two dimensions has a row for each level, and one row if there are no `levels`.
    """
    about = about | {"backend": engine.name}

    def variable(array: Array, attrs: dict[str, Any]) -> xr.Variable:
        if array.ndim == 2:
            array = array[0] if levels is None or not levels.dims else array.T
        array = engine.arrays.result(array.copy() if on_gpu(array) else array, like=data.data)
        return xr.Variable(("series", "level")[: array.ndim], array, attrs | about)

    found = {name: variable(*each) for name, each in variables.items()}
    own = {} if levels is None else {"level": levels}
    coords = apart(data.isel(time=0, drop=True).coords, {*found, *own})
    return with_notes(xr.Dataset(found, coords | own, about), cautions.of_quantity(data))
