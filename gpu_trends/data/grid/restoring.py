"""Results with the dimensions, order and labels of the xarray object that they were made from."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data.grid.places import Described
from gpu_trends.data.grid.unflattening import unflatten
from gpu_trends.data.read.loading import load
from gpu_trends.data.time import time_dimension

_SAMPLE = "_sample"  # each time's position in the source, since loading sorts and decodes times
_OWN_SERIES = "_series"  # a source's dimension `series`, if it has others beside it and time


class Loaded:
    """A source, its `data` as `load` gives it, and the way back."""

    def __init__(self, source: Described, var: str | None, time: str | None) -> None:
        name = time_dimension.find_time(source, time)
        self._time = source[name].dims[0] if name is not None else [None, *source.dims][-1]
        if "series" in source.dims and len(source.dims) > 2:
            source = source.rename(series=_OWN_SERIES)
        self._source = source
        if self._time is not None:
            samples = np.arange(source.sizes[self._time])
            source = source.assign_coords({_SAMPLE: (self._time, samples)})
        data = load(source, var, time)
        self._samples = data.coords.variables.get(_SAMPLE)
        self.data = data.drop_vars(_SAMPLE, errors="ignore")

    def restore(self, result: Any) -> Any:
        """`result` on the source's dimensions. What is not an xarray object stays as it is."""
        if not isinstance(result, xr.DataArray | xr.Dataset):
            return result
        return self._restored(result)

    def _restored(self, result: Any) -> Any:
        source = self._source
        if isinstance(source, xr.Dataset) and self.data.name in source:
            source = source[self.data.name]
        order = list(source.dims)
        if "series" in result.dims and "series" not in source.dims:
            result = unflatten(result)
        # A dimension `time` that is not the time axis was renamed to make room.
        moved = [dim for dim in ("init", "source_time") if dim in result.dims and dim not in order]
        if "time" in result.dims and self._time is not None:
            result = self._with_own_times(result, dict.fromkeys(moved, "time"))
        elif moved:
            result = result.rename({moved[0]: "time"})
        for dim in order:
            if dim in result.dims and dim not in (self._time, "series"):
                result = self._with_own_labels(result, dim)
        own = iter([dim for dim in order if dim in result.dims])
        result = result.transpose(*(next(own) if dim in order else dim for dim in result.dims))
        return result.rename({_OWN_SERIES: "series"}) if _OWN_SERIES in result.dims else result

    def _with_own_times(self, result: Any, names: dict[str, Any]) -> Any:
        """The source's own time labels, if the result has its samples, and else only the name."""
        time = self.data["time"]
        kind = (time.dtype, str(time.attrs))
        same = (
            "time" in result.indexes and (result["time"].dtype, str(result["time"].attrs)) == kind
        )
        found = time.to_index().get_indexer(result.indexes["time"]) if same else np.array([-1])
        if self._samples is None or self._samples.dims != ("time",) or (found < 0).any():
            return result.rename(names | {"time": self._time})
        samples = self._samples.values[found]
        if (np.diff(samples) < 0).any():
            result = result.isel(time=samples.argsort())
        result = _without(result, "time").rename(names | {"time": self._time})
        labels = self._along(self._time).isel({self._time: np.sort(samples)}, missing_dims="ignore")
        return result.assign_coords(labels.coords)

    def _with_own_labels(self, result: Any, dim: Hashable) -> Any:
        source = self._source
        if dim in source.indexes and dim in result.indexes:
            own = source.indexes[dim]
            if own.nlevels == 1 and own.is_unique and own.dtype.kind in "mMO":
                result = result.reindex({dim: own})  # dates are sorted, and empty ones dropped
        if result.sizes[dim] != source.sizes[dim]:
            return result
        return _without(result, dim).assign_coords(self._along(dim).coords)

    def _along(self, dim: Hashable) -> xr.Dataset:
        """The source's coordinates that have only this dimension."""
        coords = self._source.coords
        others = [name for name, each in coords.variables.items() if each.dims != (dim,)]
        return coords.to_dataset().drop_vars(others)


def _without(result: Any, dim: Hashable) -> Any:
    return result.drop_vars([name for name, c in result.coords.items() if c.dims == (dim,)])
