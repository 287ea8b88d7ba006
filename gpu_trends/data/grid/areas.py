"""Finding a source's grid and the areas of its cells."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import assuming, option
from gpu_trends.data import conventions, select
from gpu_trends.data.grid import gathering, grids, healpix, outlines, places, ugrid
from gpu_trends.data.grid.surfaces import GridSurface, as_shares, square_metres
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.errors import InputError

_MOST_CORNERS = 32
_SHARED_FROM = 10_000  # values
_APART = 1.1  # the ratio beyond which stated areas are not those that the axes give


def is_weight(name: Hashable, variable: Any) -> bool:
    """Whether a variable holds the areas of cells, or their shares of land or sea."""
    area = (
        conventions.AREA.fullmatch(str(name)) or variable.attrs.get("standard_name") == "cell_area"
    )
    return bool(area) or any(_is_fraction(name, variable, kind) for kind in conventions.FRACTIONS)


def with_grid(data: xr.DataArray, reading: Reading, parent: xr.Dataset | None) -> xr.DataArray:
    """`data` holding its outline, taken while every cell still has its neighbours."""
    if "series" in data.dims or any(isinstance(i, pd.MultiIndex) for i in data.indexes.values()):
        return data
    if data.ndim == 1 and not (
        reading.over_area or reading.cell_files or reading.assumed("weights")
    ):
        return data  # one series has no cells, and an archive may hold thousands of such files
    beside: dict[Any, xr.Variable] = {**({} if parent is None else parent.variables)}
    data, corners = ugrid.with_mesh(data, beside)
    data, gathered = gathering.with_gathered(
        data, parent, lambda grid: outlines.held(with_grid(grid, Reading(), parent))
    )
    beside = corners | beside | dict(gathered) | dict(data.coords.variables)
    mapping = str(grids.referred(data, "grid_mapping")).split(":")[0]
    if mapping not in beside:  # kilometre-scale models leave out the reference
        mapping = next((name for name, each in beside.items() if healpix.is_mapping(each)), "")
    if mapping in beside:
        is_healpix = healpix.is_mapping(beside[mapping])
        data = (healpix.with_places if is_healpix else places.with_true_places)(
            data, beside[mapping]
        )
    for dim, index in data.indexes.items():
        if dim in data.dims and not index.is_unique:  # nothing else could tell its rows apart
            data = data.assign_coords({f"{dim}_index": (dim, np.arange(index.size))})
    data, beside = _with_area_files(data, beside, reading)
    area, fraction, rule = _stated(data, reading)
    outline = outlines.outline_from(data, area or (None if rule else grids.find_areas(data)))
    added = {}
    for variable in outline.variables.values():
        bounds = grids.referred(variable, "bounds")
        variable.attrs = {key: value for key, value in variable.attrs.items() if key != "bounds"}
        if (found := _bounds(variable, beside.get(str(bounds)), outline)) is not None:
            added[bounds], variable.attrs["bounds"] = found, bounds
    if mapping in beside:
        about = beside[mapping].attrs
        if mapping in outline.variables and beside[mapping].size > 1:  # xdggs marks the cells
            mapping = f"{mapping}_mapping"
        added[mapping] = xr.Variable((), np.int32(0), about)
    if not reading.assumed("weights") or reading.cell_files:
        fraction = fraction or _fraction(data, beside, outline.attrs["cells"], reading)
    if fraction:
        added[fraction] = _first(beside[fraction], outline.attrs["cells"])
    for name, variable in {**outline.variables, **added}.items():
        # A thousand files on one grid then hold one copy of it.
        if variable.size > _SHARED_FROM and not variable.identical(reading.grid.get(name)):
            reading.grid[name] = variable.to_base_variable().compute()
        added[name] = reading.grid[name] if variable.size > _SHARED_FROM else variable
    own = {"fraction": fraction, "weights": rule, "mapping": mapping if mapping in added else None}
    outline = outlines.made_of({**outline.variables, **added}, outline.attrs | own)
    if not area and not rule:
        outline.attrs |= _checked_areas(outline, grids.measured_by(data), reading)
    return outlines.holding(data, outline)


def absent_areas_note(outline: xr.Dataset, how: str) -> str:
    """Return a note if the areas that the source names are absent, and were guessed `how`."""
    if not (name := outline.attrs.get("absent_areas")) or re.search("bounds|HEALPix|equal", how):
        return ""
    return (
        f"The cells' areas are in {name}, which is not here, so they were guessed ({how}). Give "
        f"its file among the others, or with {assuming('weights', 'FILE')}."
    )


def _checked_areas(outline: xr.Dataset, named: str | None, reading: Reading) -> dict[str, Any]:
    """Return the attributes of an outline whose stated areas are absent, or of another grid.

    Regridding leaves the old areas behind, interpolated. Regular axes show that.
    """
    name = outline.attrs["areas"]
    found: dict[str, Any] = {"absent_areas": named} if named and named != name else {}
    if not name or len(outline.attrs["cells"]) != 2:
        return found
    surface = GridSurface(outline.assign_attrs(fraction=None))
    if surface.lat is None or surface.lon is None or surface.lat.ndim + surface.lon.ndim != 2:
        return found
    stated, _ = surface.areas()
    own, _ = GridSurface(surface.outline.assign_attrs(areas=None)).areas()
    if stated is None or own is None or not (both := (stated > 0) & (own > 0)).any():
        return found
    low, high, top = np.quantile(stated[both] / own[both], [0.1, 0.9, 0.99])
    if high <= _APART * low:
        return found
    # The land's part of each cell differs too, but is the whole of it inland.
    unlike = square_metres(outline[name].attrs.get("units")) and not 1 / _APART < top < _APART
    if name != named and (named or unlike):
        text = f"so they were ignored. To use them, give {assuming('weights', name)}."
        found["areas"] = None
    else:
        text = f"but were used. If they are of another grid, use {assuming('weights', 'latitude')}."
    reading.note("other areas", f"The areas in {name} are not those between the axes, {text}")
    return found


def with_weights(data: xr.DataArray, reading: Reading) -> xr.DataArray:
    """`data` with its cells' areas as `_weight`."""
    outline = outlines.held(data)
    if reading.area_total and reading.assumed("weights") == "equal":
        raise _no_true_areas()
    if reading.assumed("weights") == "equal" and (dims := _unplaced_cells(data, outline)):
        weights, how = xr.Variable(dims, np.ones([data.sizes[dim] for dim in dims])), "equal"
    elif outline is None:
        weights, how = _of_a_list(data, reading)
    else:
        surface = GridSurface(outline)
        _check_cells(data, surface)
        if reading.area_total and not surface.has_true_areas:
            raise _no_true_areas()
        areas, how = surface.areas()
        shape = tuple(surface.sizes.values())
        areas = np.ones(shape) if areas is None else areas.reshape(shape)
        weights = xr.Variable(tuple(surface.sizes), areas)
        if note := absent_areas_note(outline, how):
            reading.note("absent areas", note)
    if how == "equal" and not reading.assumed("weights"):
        reading.note(
            "no areas",
            "The points have no areas, so they weigh equally. Give a variable or a file of areas "
            f"with {assuming('weights', 'NAME')}.",
        )
    reading.guess("weights", how)
    return data.assign_coords(_weight=weights)


def _unplaced_cells(data: xr.DataArray, outline: xr.Dataset | None) -> list[Hashable]:
    """Return the dimensions of cells that have no fixed latitudes: all but members and the like."""
    lat = places.find_place(data, "lat")
    if lat is not None and "time" not in data[lat].dims:
        return []
    if outline is not None and len(outline.attrs["cells"]) > 1:
        return list(outline.attrs["cells"])
    labels = (select.find_coordinate(data, role) for role in conventions.LABELS)
    varying = [data[name] for name in labels if name and np.unique(data[name]).size > 1]
    taken = {dim for label in varying for dim in label.dims}
    timely = re.compile(f"{conventions.TIME}|{conventions.LEAD}|init", re.IGNORECASE)
    return [dim for dim in data.dims if dim not in taken and not timely.fullmatch(str(dim))]


def _stated(data: xr.DataArray, reading: Reading) -> tuple[str | None, str | None, str | None]:
    """What the user gave as weights: the name of areas and of a fraction, or a rule."""
    stated = reading.assumed("weights")
    if stated is None or stated in ("equal", "latitude"):
        return None, None, stated
    if stated in reading.cell_files:
        fields = reading.cell_files[stated].data_vars
        shares = [str(name) for name in fields if len(fields) == 1 and _is_share(fields[name])]
        return None, next(iter(shares), None), None
    if stated in data.coords and data[stated].ndim and data[stated].dtype.kind in "fiub":
        if "time" in data[stated].dims:
            raise InputError(f"The weights {stated!r} change with time. Give fixed ones.")
        return (None, stated, None) if _is_share(data[stated]) else (stated, None, None)
    raise InputError(
        f"There are no weights {stated!r}. "
        f"Give equal, latitude, a file of areas or one of {listing(data.coords)}."
    )


def _with_area_files(
    data: xr.DataArray, beside: dict[Any, xr.Variable], reading: Reading
) -> tuple[xr.DataArray, dict[Any, xr.Variable]]:
    """Take the areas and fractions that were given in files of their own, and fit this grid."""
    fitting = [
        (name, found, _is_share(field))
        for cells in reading.cell_files.values()
        for name, field in cells.data_vars.items()
        if (found := _on_cells(field, data)) is not None
    ]
    if reading.cell_files and not fitting:
        raise InputError(
            f"The cells of {listing(reading.cell_files)} are not those of this file. "
            "Give the areas of the same grid."
        )
    for name, found, is_share in fitting:
        beside = beside | {name: found}
        if not is_share:
            data = data.assign_coords({name: found}).assign_attrs(cell_measures=f"area: {name}")
    return data, beside


def _on_cells(field: xr.DataArray, data: xr.DataArray) -> xr.Variable | None:
    """A field of another file, if it is on the same cells as `data`, whatever they are called."""
    cells = outlines.outline_from(data).attrs["cells"] or [d for d in data.dims if d in field.dims]
    dims = field.dims if set(field.dims) == set(cells) else cells
    if tuple(data.sizes[dim] for dim in dims) != field.shape:
        return None
    for ours, theirs in zip(places.lat_lon(data), places.lat_lon(field), strict=True):
        if ours is not None and theirs is not None and "time" not in ours.dims:
            here = ours.set_dims({dim: data.sizes[dim] for dim in dims}).values
            apart = (here - theirs.set_dims(dict(field.sizes)).values + 180) % 360 - 180
            if (abs(apart) > 0.01).any():
                return None
    return xr.Variable(dims, field.values, field.attrs)


def _bounds(centres: xr.Variable, bounds: xr.Variable | None, outline: xr.Dataset) -> Any:
    """The bounds of a coordinate of the cells, if they can be that."""
    if bounds is None or not centres.ndim or not set(centres.dims) <= set(outline.attrs["cells"]):
        return None
    # Files that xarray has joined repeat them at each time.
    repeats = [d for d in bounds.dims if d not in centres.dims][:-1]
    bounds = bounds.isel(dict.fromkeys(repeats, 0))
    fits = bounds.ndim == centres.ndim + 1 and set(centres.dims) < set(bounds.dims)
    fits = fits and not (set(bounds.dims) - set(centres.dims)) & set(outline.attrs["sizes"])
    return bounds if fits and 1 < bounds.size // centres.size <= _MOST_CORNERS else None


def _is_fraction(name: Hashable, variable: Any, kind: str) -> bool:
    names = (name, variable.attrs.get("standard_name"))
    return any(conventions.FRACTIONS[kind].fullmatch(str(each)) for each in names)


def _is_share(weights: xr.DataArray) -> bool:
    """Whether weights say how much of each cell counts, and so multiply the areas."""
    if any(_is_fraction(weights.name, weights, kind) for kind in conventions.FRACTIONS):
        return True
    units = weights.attrs.get("units")
    if is_weight(weights.name, weights) or square_metres(units):
        return False
    values = np.nan_to_num(weights.to_numpy().astype(float))
    is_mask = not values.all() and np.unique(values[values != 0]).size == 1
    named = conventions.MASK.search(f"{weights.name} {weights.attrs.get('long_name', '')}")
    return is_mask or units == "%" or bool(named and values.max() <= 1)


def _fraction(
    data: xr.DataArray, beside: dict[Any, xr.Variable], cells: list[str], reading: Reading
) -> str | None:
    """The share of each cell that the values are a mean over, if they are of land or sea only."""
    for kind in conventions.FRACTIONS:
        for name, share in beside.items():
            if name == data.name or not cells or not set(cells) <= set(share.dims):
                continue
            if not _is_fraction(name, share, kind):
                continue
            none = ~(_first(share, cells).as_numpy() > 0)
            only = f"where {kind}" in str(data.attrs.get("cell_methods")).replace("sea_ice", "ice")
            if not only and none.values.any():
                absent = ~(abs(_first(data.variable, cells).as_numpy()) < 1e19)
                only = bool((absent | ~none).values.all() and not absent.values.all())
            if only:
                return str(name)
            if reading.over_area and not none.values.any():
                reading.note(
                    "whole cells",
                    f"Whole cells were counted. If the values are of the {kind} alone, use "
                    f"{assuming('weights', name)}.",
                )
    return None


def _first(variable: xr.Variable, cells: list[str]) -> xr.Variable:
    """The first map of a variable."""
    return variable.to_base_variable().isel({d: 0 for d in variable.dims if d not in cells})


def _check_cells(data: xr.DataArray, surface: GridSurface) -> None:
    lat = places.find_place(data, "lat")
    if lat is not None and "time" in data[lat].dims and not surface.outline.attrs["areas"]:
        raise InputError("The latitudes change with time, so there is no fixed area to average.")
    about = surface.outline.attrs
    if not surface.sizes or (lat is None and not about["areas"] and not places.rotated_axes(data)):
        raise _no_latitudes(data)


def _of_a_list(data: xr.DataArray, reading: Reading) -> tuple[xr.Variable, str]:
    """The weights of series that are flattened or stacked already."""
    if reading.cell_files:
        raise InputError("A file of areas needs a grid that is not flattened. Give it unflattened.")
    stated, fraction, rule = _stated(data, reading)
    area = stated or (None if rule else grids.find_areas(data))
    name = area or places.find_place(data, "lat") or fraction
    if name is None or data[name].ndim != 1:
        raise _no_latitudes(data)
    dim = data[name].dims[0]
    grid = grids.cells_along(data, dim)
    share = data[fraction].variable.to_base_variable().astype(float).fillna(0) if fraction else 1
    share = as_shares(share)
    if area and (grid is None or stated):
        unit = square_metres(data[area].attrs.get("units"))
        if reading.area_total and not unit:
            raise _no_true_areas()
        own = data[area].variable.to_base_variable().astype(float).fillna(0)
        return share * own * (unit or 1), str(area)
    if reading.area_total and grid is None:
        raise _no_true_areas()
    if name == fraction:
        return xr.Variable((dim,), share), str(name)
    if grid is None:
        grid = grids.Grid(outlines.outline_from(data), np.arange(data.sizes[dim]))
    if np.unique(grid.index).size < grid.index.size:
        raise InputError(
            "Several series share a place, so an area mean would mix members or variables. Choose "
            f"one with {option('select')}, or take the mean before the grid is flattened."
        )
    outline = grid.surface.outline
    surface = GridSurface(outline.assign_attrs(weights=rule, areas=None) if rule else outline)
    if reading.area_total and not surface.has_true_areas:
        raise _no_true_areas()
    areas, how = surface.areas()
    areas = np.ones(grid.index.size) if areas is None else areas[grid.index]
    return share * xr.Variable((dim,), areas), f"{how} times {fraction}" if fraction else how


def _no_true_areas() -> InputError:
    return InputError(
        "An area total needs the cells' areas in square metres, and these are not known. Give a "
        f"variable or a file of areas that has units, with {assuming('weights', 'NAME')}."
    )


def _no_latitudes(data: xr.DataArray) -> InputError:
    names = (name for name in data.coords if name != outlines.HOLDER)
    return InputError(
        f"An area mean needs latitudes, and there are only {listing(names)}. Name the cells' "
        f"areas with {assuming('weights', 'NAME')}, or use {assuming('weights', 'equal')}."
    )
