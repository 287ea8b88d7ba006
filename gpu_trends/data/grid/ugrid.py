"""The places of values on a UGRID mesh, as the coordinates and bounds that CF otherwise uses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def with_mesh(
    data: xr.DataArray, beside: Mapping[Any, xr.Variable]
) -> tuple[xr.DataArray, dict[Any, xr.Variable]]:
    """`data` with the places that its mesh gives it, and the corners of its faces by name."""
    if (mesh := beside.get(str(data.attrs.get("mesh")))) is None:
        return data, {}

    def named(key: str) -> list[str]:
        return [name for name in str(mesh.attrs.get(key)).split() if name in beside]

    centres = named(f"{data.attrs.get('location')}_coordinates")
    centres = [name for name in centres if set(beside[name].dims) < set(data.dims)]
    data = data.assign_coords({name: beside[name].copy(deep=False) for name in centres})
    nodes, tables = named("node_coordinates"), named("face_node_connectivity")
    if data.attrs.get("location") != "face" or not tables or not len(nodes) == len(centres) == 2:
        return data, {}
    table = beside[tables[0]].transpose(*data[centres[0]].dims, ...)
    rows = np.nan_to_num(table.values - float(table.attrs.get("start_index", 0)), nan=-1).astype(
        int
    )
    bounds = {}
    for centre, node in zip(centres, nodes, strict=True):
        # A face with fewer corners than others is padded with a number that is no node's.
        padded = np.append(beside[node].values, np.nan)
        name = data[centre].attrs.setdefault("bounds", f"{centre}_bounds")
        bounds[name] = xr.Variable(table.dims, padded[rows.clip(-1, padded.size - 1)])
    return data, bounds
