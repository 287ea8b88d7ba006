"""Where samples, and so the rows and columns of a field, lie on the axis."""

import numbers
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.backends.placing import off_gpu
from gpu_trends.data.time import axis, periods
from gpu_trends.data.time.axis import TimeLike
from gpu_trends.errors import InputError

# A cyclic field has this scalar coordinate, which unlike an attribute survives all arithmetic.
CYCLE = "cycle_length"


class Cells(NamedTuple):
    """Time labels and the stretch of the axis that each covers, which is a point in a window."""

    time: xr.DataArray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of_data(cls, data: xr.DataArray) -> "Cells":
        time = data["time"].reset_coords(drop=True)
        return cls(time, *axis.cell_edges(data))

    @classmethod
    def of_field(cls, field: xr.DataArray | xr.Dataset, dim: str) -> "Cells":
        """The rows ("start") or columns ("end") of a field."""
        if not isinstance(field, xr.DataArray | xr.Dataset) or not is_field(field):
            raise InputError("This needs a field with start and end dimensions, from gt.triangle.")
        time = xr.DataArray(field[dim].values, dims="time", attrs=field[dim].attrs)
        if f"{dim}_lower" in field.coords and f"{dim}_upper" in field.coords:
            return cls(time, field[f"{dim}_lower"].values, field[f"{dim}_upper"].values)
        return cls.of_data(time.assign_coords(time=time))

    @property
    def rounding(self) -> float:
        """How far apart two computations of one position can be."""
        return 4 * float(np.spacing(max(abs(self.lower[0]), abs(self.upper[-1]))))

    def coords(self, dim: str, at: Any = slice(None)) -> dict[str, Any]:
        """The cells `at` as coordinates along `dim`, which survive arithmetic on a field."""
        attrs = {k: v for k, v in self.time.attrs.items() if k in ("units", "long_name", "dates")}
        return {
            dim: (dim, self.time.values[at], attrs),
            f"{dim}_lower": (dim, self.lower[at]),
            f"{dim}_upper": (dim, self.upper[at]),
        }

    def pick(self, wanted: Any, dim: str) -> np.ndarray:
        """The samples with which ``sel(time=slice(start, end))`` would begin or end."""
        if wanted is None:
            return np.arange(self.lower.size)
        if isinstance(wanted, slice):
            step = 1 if wanted.step is None else wanted.step
            if not isinstance(step, numbers.Integral) or step < 1:
                raise InputError(f"The step of {dim} counts samples, 1 or more, not {step!r}.")
            low = 0 if wanted.start is None else self._near(wanted.start, "start")
            high = self.lower.size - 1 if wanted.stop is None else self._near(wanted.stop, "end")
            picked = np.arange(low, high + 1, int(step))
        else:
            wanted = off_gpu(wanted)
            as_given = isinstance(wanted, list | tuple | str)  # NumPy would make mixed ones text
            labels = np.atleast_1d(np.asarray(wanted, object if as_given else None))
            picked = np.array([self._inside(when, dim) for when in labels.ravel()], dtype=np.int64)
        if not picked.size:
            raise InputError(f"{dim}={wanted!r} picks no sample. The data covers {self.span()}.")
        return picked

    def span(self) -> str:
        ends = axis.ends(self.time)
        return " to ".join(axis.format_position(x, self.time) for x in ends)

    def _inside(self, when: TimeLike, dim: str) -> int:
        begins, ends = periods.instants(when, self.time, exact_labels=True)
        at = self._near(when, dim)
        if ends < self.lower[0] or begins > self.upper[-1] or not 0 <= at < self.lower.size:
            raise InputError(f"{dim}={when} is outside the data, which covers {self.span()}.")
        return at

    def _near(self, when: TimeLike, dim: str) -> int:
        """The first sample from `when` on, for a "start", or else the last one up to it."""
        begins, ends = periods.instants(when, self.time, exact_labels=True)
        x = begins - self.rounding if dim == "start" else ends + self.rounding
        at = min(int(np.searchsorted(self.upper, x)), self.lower.size - 1)
        label = axis.positions(self.time[[at]])[0]
        return at + int(label < x) if dim == "start" else at - int(label > x)


def is_field(source: Any) -> bool:
    return isinstance(source, xr.DataArray | xr.Dataset) and {"start", "end"} <= set(source.dims)


def cycle_length(field: xr.DataArray | xr.Dataset) -> float:
    """The length of the axis of a cyclic field, and 0 for any other."""
    return float(field.coords.get(CYCLE, 0))


def lengths(lower: Array, upper: Array, cycle: float) -> Array:
    """Of the intervals between edges. In a cycle, one that ends before it starts runs round."""
    return upper - lower + cycle * (upper <= lower)


def durations(cells: Cells) -> np.ndarray:
    """The length of each cell, to more digits than its edges have where the samples tell."""
    coarse = cells.upper - cells.lower
    if coarse.size < 2 or coarse.min() > 1e8 * cells.rounding:
        return coarse
    fine = np.gradient(axis.fine_positions(cells.time))
    return np.where(abs(fine - coarse) <= cells.rounding, fine, coarse)
