"""Replace parts of xarray objects without aligning them.

`assign_coords` and the constructors align, which for a small file takes longer than reading it.
The caller sees to it that the sizes agree.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from xarray.indexes import PandasIndex

_VALUES = "<values>"


def rebuilt(
    like: xr.DataArray, values: Any, coords: Mapping[Any, xr.Variable], attrs: Any
) -> xr.DataArray:
    """`like` with other values and attributes, and some other coordinates."""
    return _array(xr.Variable(like.dims, values, attrs, fastpath=True), like, coords)


def with_coords(data: xr.DataArray, coords: Mapping[Any, xr.Variable]) -> xr.DataArray:
    return _array(data.variable, data, coords)


def with_variables(dataset: xr.Dataset, variables: Mapping[Any, xr.Variable]) -> xr.Dataset:
    """Variables that the Dataset has, replaced. Each remains data or a coordinate."""
    found = _joined(dataset.variables, dataset.xindexes, variables).reset_coords(
        list(dataset.data_vars)
    )
    found.attrs, found.encoding = dataset.attrs, dataset.encoding
    return found


def _array(
    values: xr.Variable, like: xr.DataArray, coords: Mapping[Any, xr.Variable]
) -> xr.DataArray:
    whole = _joined(like.coords.variables, like.xindexes, {**coords, _VALUES: values})
    data = whole.reset_coords(_VALUES)[_VALUES]
    data.name = like.name
    return data


def _joined(
    old: Mapping[Any, xr.Variable], indexes: Mapping[Any, Any], new: Mapping[Any, xr.Variable]
) -> xr.Dataset:
    """All the variables as coordinates. A new one that is named as its dimension gets an index."""
    variables, indexes = {**old, **new}, dict(indexes)
    for name, variable in new.items():
        if variable.dims == (name,):
            indexes[name] = PandasIndex.from_variables({name: variable}, options={})
            variables |= indexes[name].create_variables({name: variable})
    return xr.Coordinates(variables, indexes).to_dataset()
