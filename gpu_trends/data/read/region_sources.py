"""Make a region of what a user gives: a word, a point, GeoJSON, a mask, or a file of those."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import sparse

from gpu_trends.advice import assuming
from gpu_trends.data import conventions
from gpu_trends.data.grid import areas, places
from gpu_trends.data.grid.cells import ArrayCells, named_labels
from gpu_trends.data.grid.regions import LandOrOcean, MaskedRegions, Region, ShapedRegions
from gpu_trends.data.grid.shapes import GeoShape
from gpu_trends.data.read import compression, formats, limits
from gpu_trends.data.read.failures import blaming
from gpu_trends.data.read.options import Reading, listing
from gpu_trends.data.read.variables import AUXILIARY, with_text
from gpu_trends.data.select import choose
from gpu_trends.errors import InputError

_POINT = r"(\d+\.?\d*) ?°? ?([NS])[, ]+(\d+\.?\d*) ?°? ?([EW])"
# The properties that name a feature, the best first. The IPCC's regions go by their acronyms.
_NAMING = ("acronym|abbrevs", "names?", "region|label|title", r".*name.*", "id|code")
_LAYERS = re.compile(r"region|mask|basin", re.IGNORECASE)  # a dimension with a map for each region
_KINDS = 'Give "land", "ocean", a point such as 48.9N,2.4E, GeoJSON, or a mask on the grid.'


def with_region(reading: Reading, given: Any) -> Reading:
    """Return the options with their region, of which `select` and `drop` have chosen by name."""
    region = region_from(given, reading)
    if region.names is None:
        return replace(reading, region=region)
    select, drop = dict(reading.select), dict(reading.drop)
    numbers = xr.DataArray(np.arange(region.names.size), {"region": region.names}, "region")
    own = [{"region": each.pop("region")} if "region" in each else {} for each in (select, drop)]
    region = region.only(choose(numbers, own[0], own[1]).values)
    return replace(reading, select=select, drop=drop, region=region)


def region_from(given: Any, reading: Reading) -> Region:
    """Read anything that `load` takes as its `region`."""
    if isinstance(given, str) and given.lower() in ("land", "ocean"):
        return LandOrOcean(None, given.lower() == "land")
    if isinstance(given, str) and (point := re.fullmatch(_POINT, given.strip().upper())):
        lat, lon = (float(point[k]) * (-1 if point[k + 1] in "SW" else 1) for k in (1, 3))
        return _of_geojson({"type": "Point", "coordinates": [lon, lat]}, reading)
    if isinstance(given, str | os.PathLike):
        return _of_file(Path(given).expanduser(), reading)
    if isinstance(given, xr.DataArray | xr.Dataset):
        return _of_mask(given if isinstance(given, xr.DataArray) else _mask_in(given))
    if all(hasattr(given, name) for name in ("polygons", "abbrevs", "names")):  # regionmask's
        names = _telling(given.abbrevs, given.names)
        each = zip(names, given.polygons, strict=True)
        features = [{"geometry": shape, "properties": {"name": name}} for name, shape in each]
        return _of_geojson({"type": "FeatureCollection", "features": features}, reading)
    if isinstance(given, Mapping) or hasattr(given, "__geo_interface__"):
        return _of_geojson(given, reading)
    raise InputError(f"A region cannot be made of type {type(given).__name__}. {_KINDS}")


def _of_file(path: Path, reading: Reading) -> Region:
    if not path.exists() or not path.name:
        raise InputError(f"There is no region or file {path}. {_KINDS}")
    with blaming(path), ExitStack() as stack:
        if (
            path.is_file()
            and compression.head(path, 4096).lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{"
        ):
            try:
                content = json.loads(compression.unpacked(path, stack).read_bytes())
            except (ValueError, RecursionError) as error:
                raise InputError(f"It is not valid JSON: {error}.") from None
            return _of_geojson(content, reading)
        is_vector = path.suffix.lower() in (".shp", ".zip", ".gpkg", ".kml")
        if is_vector or (kind := formats.kind_of(path)) not in ("NetCDF", "Zarr"):
            raise InputError(
                "Regions are read from GeoJSON, and masks from NetCDF and Zarr. Convert other "
                "outlines with ogr2ogr -t_srs EPSG:4326 regions.geojson FILE."
            )
        mask = _mask_in(formats.open_dataset(path, kind, Reading(), stack))
        if mask.nbytes > limits.SMALL_BYTES:
            limits.check_declared(mask.nbytes, formats.stored_bytes(path))
        return _of_mask(mask.load())


def _of_geojson(given: Any, reading: Reading) -> Region:
    try:
        whole = _plain(given)
        features = whole["features"] if whole["type"] == "FeatureCollection" else [whole]
        features = [f if "geometry" in f else {"geometry": f} for f in map(_plain, features)]
        features = [each for each in features if each["geometry"] is not None]
        names = _feature_names([each.get("properties") or {} for each in features], reading)
        geometries = defaultdict(list)
        for k, feature in enumerate(features):
            geometries[names[k] if names else ""].append(_plain(feature["geometry"]))
        shapes = [GeoShape.of(each) for each in geometries.values()]
    except InputError:
        raise
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        shapely.errors.ShapelyError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"The region is not valid GeoJSON: {cause}. {_KINDS}") from None
    if all(shape.area.is_empty and not shape.points.size for shape in shapes):
        raise InputError("The region has no area and no point. Give polygons or points.")
    for doubt in sorted({doubt for shape in shapes for doubt in shape.doubts}):
        reading.note(
            "long edge", f"{doubt} If the region lies the other way, add a corner between."
        )
    return ShapedRegions(np.array([*geometries], object) if names else None, shapes)


def _plain(geographic: Any) -> Any:
    return getattr(geographic, "__geo_interface__", geographic)


def _feature_names(properties: list[Mapping[str, Any]], reading: Reading) -> list[str]:
    """Return a name for each feature, or none if they are all one region."""
    keys = list(dict.fromkeys(key for each in properties for key in each))
    key = reading.assumed("region_names")
    if key is not None and key not in keys:
        raise InputError(
            f"The features have no property {key!r}. They have {listing(keys, 12) or 'none'}."
        )
    if key is None:
        filled = [k for k in keys if any(each.get(k) not in (None, "") for each in properties)]
        key = next((k for form in _NAMING for k in filled if re.fullmatch(form, k.lower())), None)
    if key is None:
        if keys and len(properties) > 1:
            reading.note(
                "unnamed features",
                f"The {len(properties):,} features have no names, and were taken as one region. To "
                f"tell them apart, give a property, as in {assuming('region_names', keys[0])}.",
            )
        return []
    reading.guess("region_names", key)
    names = (each.get(key) for each in properties)
    return [f"feature {k}" if name in (None, "") else str(name) for k, name in enumerate(names, 1)]


def _telling(abbreviations: Any, names: Any) -> list[str]:
    """Return regionmask's abbreviations, unless they are only its numbers."""
    are_numbers = all(re.fullmatch(r"r\d+", str(each)) for each in abbreviations)
    return list(map(str, names if are_numbers else abbreviations))


def _mask_in(dataset: xr.Dataset) -> xr.DataArray:
    """Return the one variable of a Dataset that can be a mask."""
    variables = dataset.data_vars.variables.items()
    located = [n for n, v in variables if any(places.is_place(n, v, r) for r in conventions.PLACES)]
    dataset = with_text(dataset.set_coords(located))
    names = [n for n, v in dataset.data_vars.items() if v.ndim and not AUXILIARY.fullmatch(str(n))]
    names = [name for name in names if not conventions.AREA.fullmatch(str(name))]
    likely = [n for n in names if conventions.MASK.search(str(n)) or areas.is_weight(n, dataset[n])]
    if len(likely or names) != 1:
        raise InputError(
            f"A mask must be one variable, and there are {listing(likely or names) or 'none'}. "
            "Write the mask to a file of its own."
        )
    return dataset[(likely or names)[0]]


def _of_mask(mask: xr.DataArray) -> Region:
    mask = with_text(mask.as_numpy())
    cells = ArrayCells.of(mask).sizes
    for dim, size in mask.sizes.items():
        if dim not in cells and not _LAYERS.search(str(dim)):
            is_timed = re.fullmatch(conventions.TIME, str(dim).lower())
            first = mask.isel({dim: 0}, drop=True)
            if is_timed and not mask.variable.broadcast_equals(first.variable):
                raise InputError("The mask changes with time. Give a fixed one.")
            mask = first if size == 1 or is_timed else mask
    layers = [dim for dim in mask.dims if dim not in cells and _LAYERS.search(str(dim))][:1]
    mask = mask.transpose(*layers, ...)
    like = mask.isel(dict.fromkeys(layers, 0), drop=True)
    if not like.ndim or not like.size:
        raise InputError(f"The mask has no cells. {_KINDS}")
    if layers:
        coords = mask.coords
        is_marked = "abbrevs" in coords and "names" in coords
        names = (
            _telling(coords["abbrevs"].values, coords["names"].values)
            if is_marked
            else mask[layers[0]].values
        )
        own = sparse.vstack(
            [sparse.csr_array(_shares(mask, row)[None]) for row in mask.values], "csr"
        )
        return MaskedRegions(np.array(list(map(str, names)), object), like, own)
    if not _has_labels(mask):
        return MaskedRegions(None, like, sparse.csr_array(_shares(mask, mask.values)[None]))
    codes, labels = pd.factorize(named_labels(mask).ravel(), sort=True)
    at = np.flatnonzero(codes >= 0)
    own = sparse.csr_array((np.ones(at.size), (codes[at], at)), shape=(len(labels), codes.size))
    words = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in labels.tolist()]
    return MaskedRegions(np.array(words, object), like, own)


def _has_labels(mask: xr.DataArray) -> bool:
    """Whether a mask's values say which region a cell is in, and not how much of it counts."""
    if mask.dtype.kind in "OU" or "flag_meanings" in mask.attrs:
        return True
    if mask.dtype.kind not in "fiu" or _is_in_percent(mask):
        return False
    values = np.unique(mask.values[np.isfinite(mask.values)])
    return bool((values % 1 == 0).all() and np.count_nonzero(values) > 1)


def _is_in_percent(mask: xr.DataArray) -> bool:
    if str(mask.attrs.get("units")).lower() in ("%", "percent"):
        return True
    return areas.is_weight(mask.name, mask) and bool((mask > 1.5).any())


def _shares(mask: xr.DataArray, values: np.ndarray) -> np.ndarray:
    """Return some of a mask's values as flat shares from 0 to 1."""
    if values.dtype.kind not in "fiub":
        raise InputError(f"The mask is of type {values.dtype}. Give numbers, or true and false.")
    shares = np.nan_to_num(values.astype(float).ravel())
    if _is_in_percent(mask):
        shares = shares / 100
    elif shares.max() > 1 and np.isin(shares, (0, shares.max())).all():
        shares = shares / shares.max()
    if shares.min() < -1e-3 or shares.max() > 1 + 1e-3:
        raise InputError(
            f"The mask runs from {np.nanmin(values):g} to {np.nanmax(values):g}. Give true and "
            'false, shares from 0 to 1, percentages with the units "%", or whole numbers as labels.'
        )
    return shares.clip(0, 1)
