"""Choose the variable of a Dataset that holds the series."""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import option
from gpu_trends.data import conventions, select
from gpu_trends.data.grid import areas, places
from gpu_trends.data.read import limits, missing, ragged
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.time import calendars, time_dimension
from gpu_trends.errors import InputError
from gpu_trends.notes import Labelled

# Variables that describe the time axis or the file, and are not data.
AUXILIARY = re.compile(
    r".*_(bnds|bounds?)|(mc)?date(sec|_written)?|time(_\w+)?|yyyymm(dd)?|years?|months?|days?"
    r"|average_(t1|t2|dt)|n[ds](cur|base)|nsteph|utc_date|expver",
    re.IGNORECASE,
)
_ANCILLARY = re.compile(r"(^|_)(unc|uncertainty|err|error|qc|flags?|area_fraction)(_|$)", re.I)


def from_dataset(dataset: xr.Dataset, reading: Reading) -> xr.DataArray:
    """The chosen variable, still unread, with `time` decoded and in order."""
    if "gpu_trends_result" in dataset.attrs and reading.var is None:
        raise InputError(
            f"This is a saved result ({dataset.attrs['gpu_trends_result']}), not an ensemble. "
            f"Give the data that it was made from, or choose a variable with {option('var')}."
        )
    dataset = _with_descriptions(ragged.on_shared_times(with_text(dataset)), reading)
    time = _time_off_the_axes(dataset, reading)
    names = _chosen(dataset, reading, time)
    if time is not None:
        dataset = _along(dataset, names, time, reading)
        reading = replace(reading, time=str(time))
    data = dataset[names[0]] if len(names) == 1 else _stacked(dataset, names)
    if own := str(data.encoding.get("coordinates") or "").split():  # a staggered grid has others
        maps = [n for n, c in data.coords.items() if c.ndim > 1 and n not in own]
        data = data.drop_vars([n for n in maps if conventions.mentions_place(n)])
    data = _with_fixed_places(time_dimension.with_time(data, reading, dataset))
    for name, coordinate in data.coords.variables.items():
        units = coordinate.attrs.get("units")
        dated = calendars.counts_from_date(units) and coordinate.dtype.kind in "iuf"
        if dated and "time" in coordinate.dims:
            data = data.drop_vars([name])
        elif dated and time_dimension.holds_dates(name, coordinate) and coordinate.notnull().all():
            calendar = calendars.calendar_name(coordinate.attrs.get("calendar", "standard"))
            dates = calendars.decode(coordinate.values, str(units), calendar)
            data = data.assign_coords({name: (coordinate.dims, dates)})
    missing.note_flags(data, reading)
    return areas.with_grid(data, reading, dataset)


def from_data_array(data: xr.DataArray, reading: Reading) -> xr.DataArray:
    """An array with `time` decoded and in order."""
    data = with_text(data)
    if (time := _time_off_the_axes(data, reading)) is not None:
        dataset = _along(data.to_dataset(name="_values"), ["_values"], time, reading)
        data, reading = dataset["_values"].rename(data.name), replace(reading, time=str(time))
    return areas.with_grid(time_dimension.with_time(data, reading), reading, None)


def with_text(source: Labelled) -> Labelled:
    """`source` with bytes and NumPy's variable-length strings as the text that pandas knows."""
    variables = source.variables if isinstance(source, xr.Dataset) else source.coords.variables
    for name, each in variables.items():
        if each.dtype.kind in "ST" and (name in source.coords or each.ndim < 2):
            text = each.values.astype(object) if each.dtype.kind == "T" else each.values
            if text.dtype.kind == "S":
                text = np.char.strip(np.char.decode(text, "utf-8", "replace"))
            source = source.assign_coords({name: (each.dims, text, each.attrs)})
    return source


def _time_off_the_axes(source: xr.DataArray | xr.Dataset, reading: Reading) -> Hashable | None:
    """The time, if it is a scalar, or lies along several dimensions as a forecast's dates do."""
    variables = source.variables if isinstance(source, xr.Dataset) else source.coords.variables
    if reading.time is not None:
        off = reading.time in variables and variables[reading.time].ndim != 1
        return reading.time if off else None
    if isinstance(source, xr.DataArray) and source.ndim == 1:
        return None
    if (found := time_dimension.find_time(source, None)) is None:
        return time_dimension.find_dates(source, 0)
    if isinstance(source, xr.Dataset) and found in variables and variables[found].size == 1:
        # A dimension of one time may be declared and left unused.
        fields = (
            v for n, v in source.data_vars.variables.items() if not AUXILIARY.fullmatch(str(n))
        )
        return None if any(variables[found].dims[0] in v.dims for v in fields) else found
    return None


def _along(
    dataset: xr.Dataset, names: list[Hashable], time: Hashable, reading: Reading
) -> xr.Dataset:
    """`dataset` with one dimension for a time that has none or several."""
    dataset = dataset.set_coords(time)
    timed = [*names, *filter(None, [time_dimension.bounds_name(time, dataset)])]
    dims = dataset.variables[time].dims
    others = [n for n, v in dataset.data_vars.variables.items() if set(dims) & set(v.dims)]
    dataset = dataset.drop_vars(set(others) - set(timed))
    if dataset.nbytes > limits.SMALL_BYTES:
        dataset = dataset.chunk()  # or reshaping would read it
    if dataset.variables[time].size == 1:
        dataset = dataset.isel(dict.fromkeys(dims, 0)) if dims else dataset
        own = dataset.variables
        spread = {n: own[n].set_dims((time, *own[n].dims)) for n in (*timed, time)}
        return dataset.drop_vars([time]).assign(spread)
    dataset = dataset.stack(_steps=dims, create_index=False)
    kept = dataset[time].notnull().values
    # Which start or step is meant decides whether times repeat, so those choices come first.
    for name in (set(reading.select) & set(dims)) - {"time"}:
        kept = kept & select.matches(dataset[name], reading.select[name])
    if not pd.Index(dataset[time].values[kept]).is_unique:
        raise InputError(
            f"The forecasts overlap, so times in {time} are repeated. Choose a part of "
            f"{listing(dims)} with {option('select')}, or leave out {option('time')}."
        )
    return dataset.isel(_steps=kept)


def _with_fixed_places(data: xr.DataArray) -> xr.DataArray:
    """Some models write the places and areas of their cells again at each time."""
    for name, each in data.coords.variables.items():
        if each.ndim > 1 and "time" in each.dims and _locates(name, each):
            first, last = (data[name].variable.isel(time=i) for i in (0, -1))
            if first.equals(last):
                data = data.assign_coords({name: first})
    return data


def _locates(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable holds the places or the areas of cells."""
    place = any(places.is_place(name, variable, role) for role in ("lat", "lon"))
    area = variable.attrs.get("standard_name") == "cell_area"
    return place or area or bool(conventions.AREA.fullmatch(str(name)))


def _serves_a_field(name: Hashable, variable: xr.Variable, dataset: xr.Dataset) -> bool:
    """Whether places or areas are those of other data. The latitude of a jet is data itself."""
    if not _locates(name, variable):
        return False
    if re.fullmatch(conventions.PLACE, str(name).lower()):
        return True
    own, fields = set(variable.dims), dataset.data_vars.variables.items()
    others = [set(each.dims) for n, each in fields if n != name and not AUXILIARY.fullmatch(str(n))]
    area = conventions.AREA.fullmatch(str(name))
    return any(own <= dims if area else own < dims for dims in others)


def _with_descriptions(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Make coordinates of the variables that say where, when or what a series is."""
    names = []
    stated = " ".join(str(v.attrs.get("cell_measures")) for v in dataset.variables.values())
    measures = {reading.assumed("weights"), *re.findall(r"area: *(\S+)", stated)}
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    for name, variable in dataset.data_vars.variables.items():
        label = variable.ndim == 1 and (variable.dtype.kind in "OSU" or "cf_role" in variable.attrs)
        dated = variable.ndim == 1 and (
            name == reading.time
            or str(name).lower() in ("time", "times", "year", "date")
            or time_dimension.holds_dates(name, variable)
        )
        cells = name in measures or _serves_a_field(name, variable, dataset)
        if name != reading.var and name not in bounds and (cells or label or dated):
            names.append(name)
    return dataset.set_coords(names) if len(names) < len(dataset.data_vars) else dataset


def _chosen(dataset: xr.Dataset, reading: Reading, time: Hashable | None) -> list[Hashable]:
    """The variables to read. `time` is given if it does not lie along one dimension."""
    variables = dataset.variables
    numeric = [
        n for n, v in dataset.data_vars.variables.items() if v.dtype.kind in "fiubm" and v.ndim
    ]
    if reading.var is not None:
        offered = xr.DataArray(np.array(numeric, dtype=str), name="variable")
        names = [numeric[i] for i in np.flatnonzero(select.matches(offered, reading.var))]
        if not names:
            raise InputError(
                f"There is no numeric variable {reading.var!r}. Choose one of {listing(numeric)} "
                f"with {option('var')}."
            )
        return names
    time = time or time_dimension.find_time(dataset, reading.time)
    dims = {time} if time not in variables else set(variables[time].dims)
    if time in variables and variables[time].size == 1 and _time_off_the_axes(dataset, reading):
        dims = set()
    timed = [n for n in numeric if dims <= set(variables[n].dims)]
    attached = {
        word
        for variable in dataset.variables.values()
        for key in ("bounds", "climatology", "ancillary_variables", "formula_terms")
        for word in str(variable.attrs.get(key, "")).split()
    }
    names = [n for n in timed if n not in attached and not AUXILIARY.fullmatch(str(n))] or timed
    if not names:
        raise InputError(
            "No variable holds numbers along a dimension that looks like time (the dimensions are "
            f"{listing(dataset.dims) or 'none'}). Name it with {option('time')}."
        )
    names = [n for n in names if not _ANCILLARY.search(str(n))] or names
    names = [n for n in names if variables[n].dtype.kind != "m"] or names
    # Beside a field, a variable along time alone is a forcing or some other record of the run.
    names = [n for n in names if variables[n].ndim > 1] or names
    if len(names) > 1 and not _are_stations(dataset, names):
        raise InputError(
            f"There are {len(names)} variables with a time axis ({listing(names)}). Choose one "
            f"with {option('var')}, or several as series with a pattern such as "
            f"{option('var', '*')}."
        )
    if len(names) > 1 and not _share_description(dataset, names):
        reading.note(
            "variables",
            f"Took the variables {listing(names, 4)} as series of one quantity. See "
            f"{option('var')}.",
        )
    reading.guess("var", names[0] if len(names) == 1 else f"{listing(names, 3)}, as series")
    return names


def _are_stations(dataset: xr.Dataset, names: list[Hashable]) -> bool:
    """Whether variables are one quantity in several places, and not several quantities."""
    variables = [dataset.variables[name] for name in names]
    kinds = {(v.dims, str(v.attrs.get("units")), v.attrs.get("standard_name")) for v in variables}
    if len(kinds) > 1 or variables[0].ndim > 1:
        return False
    usual = any(
        re.match(r"tas|t2m|tm|temp|pr|sst|[uvw]a?\d*$", str(name).lower()) for name in names
    )
    enough = 3 if "units" in variables[0].attrs and not usual else 5
    return len(names) >= enough or _share_description(dataset, names)


def _share_description(dataset: xr.Dataset, names: list[Hashable]) -> bool:
    stems = {re.sub(r"\d+", "", str(name)) for name in names}
    described = {str(dataset.variables[name].attrs.get("long_name", name)) for name in names}
    return len(stems) == 1 or len(described) == 1


def _stacked(dataset: xr.Dataset, names: list[Hashable]) -> xr.DataArray:
    variables = [dataset.variables[name] for name in names]
    if len({(v.dims, str(v.attrs.get("units"))) for v in variables}) > 1:
        raise InputError(
            f"The variables {listing(names)} differ in dimensions or units, so they are not one "
            f"ensemble. Choose fewer with {option('var')}."
        )
    dim = "series" if variables[0].ndim == 1 else "variable"
    dataset = dataset[names]
    data = (dataset.chunk() if dataset.nbytes > limits.SMALL_BYTES else dataset).to_dataarray(dim)
    data.attrs = {}
    for key, value in variables[0].attrs.items():
        values: list[Any] = [v.attrs.get(key) for v in variables]
        if all(np.array_equal(value, other) for other in values):
            data.attrs[key] = value
        elif key not in data.coords and all(np.isscalar(each) for each in values):
            data = data.assign_coords({key: (dim, np.array(values))})
    stem = takewhile(
        lambda words: len(set(words)) == 1, zip(*(str(n).split("_") for n in names), strict=False)
    )
    return data.rename("_".join(words[0] for words in stem) or None)
