"""Data that has been checked and put on a back end, and the labels of results made from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from gpu_trends import backends
from gpu_trends.advice import WayOut
from gpu_trends.backends import Array, Backend, costs, placing
from gpu_trends.backends.costs import Cost
from gpu_trends.data import Source, load
from gpu_trends.data.grid.outlines import without_outline
from gpu_trends.data.naming import is_integer
from gpu_trends.errors import InputError


@dataclass(frozen=True)
class Ensemble:
    """Series ready to be compared. `mean` to `high` are on the host, one number for each."""

    data: xr.DataArray
    engine: Backend
    values: Array
    mean: np.ndarray
    last: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(
        cls, source: Source, backend: str, cost: Callable[[Array], Cost] = costs.distances
    ) -> Self:
        """Prepare for a job, whose entry in `costs` is `cost`."""
        data = load(source)
        engine = backends.resolve(backend, data.data, cost(data.data))
        values = engine.keep(engine.arrays.put(data.data), briefly=True)
        mean, last, low, high = engine.arrays.to_host(engine.pairs.summarize(values))
        infinite = np.flatnonzero(np.isinf(low) | np.isinf(high))
        if infinite.size:
            raise InputError(
                f"Series {data['series'].values[infinite[0]]} has an infinite value. Mark such "
                f"values as missing{WayOut(', with data.where(np.isfinite(data))')}."
            )
        return cls(data, engine, values, mean, last, low, high)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def home(self) -> Array:
        """An array in the memory that results go to, which is a GPU's if the data came from it."""
        return self.data.data if self.engine.name == "cuda" else self.values

    def take(self, rows: np.ndarray | None = None) -> Array:
        """The series at increasing positions, in memory. If they are all, nothing is copied."""
        if rows is None or len(rows) == len(self):
            return self.engine.take(self.values)
        nbytes = len(rows) * self.values.nbytes / len(self)
        return placing.copied(lambda: self.engine.take(self.values, rows), nbytes, self.values)

    def distances(self, rows: Array, columns: Array, metric: str) -> np.ndarray:
        """Distances that are few enough to bring to the host."""
        return self.engine.arrays.to_host(self.engine.pairs.distances(rows, columns, metric))

    def result(self, array: Array) -> Array:
        return self.engine.arrays.result(array, like=self.data.data)

    def by_pair(self, array: Array, name: str, **attrs: Any) -> xr.DataArray:
        """Label a (row, column) or (row, column, time) array. `model` becomes `row_model`."""
        dims = ("row", "column", "time")[: array.ndim]
        coords: dict[Any, Any] = {}
        for key, coord in self.data.coords.items():
            if coord.dims == ("series",):
                for side in dims[:2]:
                    label = side if key == "series" else f"{side}_{key}"
                    coords[label] = (side, coord.data, without_outline(coord.attrs))
            elif key not in dims[:2] and set(coord.dims) <= set(dims):
                coords[key] = coord.variable
        return xr.DataArray(array, coords, dims, name, self.attrs(**attrs))

    def attrs(self, **attrs: Any) -> dict[str, Any]:
        """A result's attributes, without those that are None."""
        attrs["backend"] = self.engine.name
        return {key: value for key, value in attrs.items() if value is not None}


def subject(data: xr.DataArray) -> str:
    """What the values are, for the long names of results."""
    return str(data.attrs.get("long_name") or data.name or "value")


def check_count(count: Any, name: str) -> int:
    if not is_integer(count) or count < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {count!r}.")
    return int(count)
