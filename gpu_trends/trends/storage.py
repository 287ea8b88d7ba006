"""A forest as a NetCDF file. docs/trends.md describes the layout."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data.read import limits
from gpu_trends.data.time import axis
from gpu_trends.data.write import saving
from gpu_trends.data.write.replacing import PathLike
from gpu_trends.data.write.storable import original_names, renamed
from gpu_trends.errors import InputError
from gpu_trends.notes import notes_of
from gpu_trends.trends.groups import Groups
from gpu_trends.trends.hierarchy import Hierarchy
from gpu_trends.trends.weighting import Weighting

KIND = "forest"
# The format of bundles and of weighted forests. Others are still written in format 1.
FORMAT = 2

# The forest's names all begin with this. Coordinates that do so too are stored under other names.
_OURS = "trend_"
_RANGE = ("trend_early", "trend_late")
_UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}


class Provenance(NamedTuple):
    """How trends were found. `Forest` describes the fields."""

    epsilon: float | None
    restart: bool
    backend: str
    groups: Groups | None
    profile: pd.DataFrame | None
    separation: float | None = None
    weighting: Weighting = Weighting()
    notes: tuple[str, ...] = ()


class Contents(NamedTuple):
    """What a file holds."""

    data: xr.DataArray
    trends: Hierarchy
    provenance: Provenance
    min_support: int
    min_duration: float


def write(contents: Contents, path: PathLike) -> None:
    if Path(path).suffix.lower() != ".nc":
        raise InputError(f"A forest is saved as NetCDF, so end {path} with .nc.")
    data, trends, provenance, min_support, min_duration = contents
    time = data["time"]
    clashes = {name: f"data_{name}" for name in data.coords if str(name).startswith(_OURS)}
    when = {
        "long_name": "decimal year" if axis.calendar(time) else "time",
        "units": axis.unit(time),
    }
    coords = renamed(data.coords.to_dataset(), clashes)
    dataset = coords.drop_encoding().assign(
        trend_data=(data.dims, data.data, data.attrs),
        trend_parent=("trend_id", trends.parent, {"long_name": "parent trend, or -1"}),
        trend_start=("trend_id", trends.start, when),
        trend_end=("trend_id", trends.end, when),
        trend_support=("trend_id", trends.support, {"long_name": "number of members"}),
        trend_last=("series", trends.deepest, {"long_name": "the series' last trend, or -1"}),
    )
    dataset.attrs = {
        "start": trends.origin,
        "restart": int(provenance.restart),
        "min_support": min_support,
        "min_duration": min_duration,
        "backend": provenance.backend,
        "variable": "" if data.name is None else str(data.name),
        "time_type": "cftime" if time.dtype.kind == "O" else str(time.dtype),
    }
    if trends.ranges is not None:
        for name, column in zip(_RANGE, trends.ranges.T, strict=True):
            dataset[name] = ("trend_id", column, when)
    if provenance.separation is None:
        dataset.attrs["epsilon"] = provenance.epsilon
    else:
        dataset.attrs.update(separation=provenance.separation, gpu_trends_format=FORMAT)
    if (weighting := provenance.weighting).values is not None:
        dataset["trend_weight"] = ("series", weighting.values, {"weighting": weighting.name})
        dataset.attrs["gpu_trends_format"] = FORMAT
    if provenance.notes:
        dataset.attrs["notes"] = "\n".join(provenance.notes)
    if (groups := provenance.groups) is not None:
        attrs = {"long_name": groups.title, "names": json.dumps(groups.names)}
        dataset["trend_group"] = ("series", groups.codes, attrs)
    if provenance.profile is not None:
        table = provenance.profile.reset_index()
        for name, column in table.items():
            dataset[f"trend_profile_{name}"] = ("trend_profile", column.to_numpy())
        dataset["trend_profile_epsilon"].attrs = dict(provenance.profile.attrs)
    saving.write_dataset(dataset, path, KIND)


def read(path: PathLike) -> Contents:
    raw = _open(path)
    attrs = raw.attrs
    data = _decoded(raw[["trend_data"]], attrs["time_type"])["trend_data"].drop_encoding()
    data = original_names(data)
    data.name = attrs["variable"] or None
    parent, end, last = (raw[f"trend_{name}"].values for name in ("parent", "end", "last"))
    ranges = np.column_stack([raw[name].values for name in _RANGE]) if _RANGE[0] in raw else None
    trends = Hierarchy(parent, end, last, float(attrs["start"]), ranges)
    provenance = Provenance(
        float(attrs["epsilon"]) if "epsilon" in attrs else None,
        bool(attrs["restart"]),
        attrs["backend"],
        _groups(raw),
        _profile(raw),
        float(attrs["separation"]) if "separation" in attrs else None,
        _weighting(raw),
        tuple(notes_of(raw)),
    )
    return Contents(data, trends, provenance, attrs["min_support"], attrs["min_duration"])


def _open(path: PathLike) -> xr.Dataset:
    try:
        with xr.open_dataset(path, engine="netcdf4", **_UNDECODED) as raw:
            if "trend_data" in raw and raw["trend_data"].nbytes > limits.lazy_bytes():
                raw["trend_data"] = raw["trend_data"].variable.chunk({"series": "auto"})
            for variable in raw.variables.values():
                if not variable.chunks:
                    variable.load()
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {path} as a saved forest: {cause}.") from None
    if raw.attrs.get("gpu_trends_result") != KIND:
        raise InputError(f"{path} is not a saved forest. To find trends in it, use find_trends.")
    if raw.attrs["gpu_trends_format"] > FORMAT:
        raise InputError(
            f"{path} was written by gpu-trends {raw.attrs['gpu_trends_version']}, in a newer "
            "format than this version reads. Upgrade gpu-trends."
        )
    return raw


def _decoded(raw: xr.Dataset, time_type: str) -> xr.Dataset:
    """Dates come back as the type that they had."""
    coder: Any = False
    if time_type == "cftime":
        coder = xr.coders.CFDatetimeCoder(use_cftime=True)
    elif time_type.startswith("datetime64"):
        unit: Any = np.datetime_data(np.dtype(time_type))[0]
        coder = xr.coders.CFDatetimeCoder(time_unit=unit)
    attrs = {name: each.attrs for name, each in raw.variables.items()}
    # Labels, such as the day on which each forecast began, may be dates where times are not.
    dates: Any = {name: coder or (name != "time" and "calendar" in attrs[name]) for name in attrs}
    spans: Any = {name: "timedelta" in attrs[name].get("dtype", "") for name in attrs}
    decoded = xr.decode_cf(raw, decode_times=dates, decode_timedelta=spans)
    return decoded if decoded.chunks else decoded.load()


def _groups(raw: xr.Dataset) -> Groups | None:
    if (codes := raw.get("trend_group")) is None:
        return None
    return Groups(codes.attrs["long_name"], tuple(json.loads(codes.attrs["names"])), codes.values)


def _weighting(raw: xr.Dataset) -> Weighting:
    weights = raw.get("trend_weight")
    return Weighting() if weights is None else Weighting(weights.attrs["weighting"], weights.values)


def _profile(raw: xr.Dataset) -> pd.DataFrame | None:
    prefix = "trend_profile_"
    columns = {str(k)[len(prefix) :]: v.values for k, v in raw.items() if str(k).startswith(prefix)}
    if not columns:
        return None
    table = pd.DataFrame(columns).set_index("epsilon")
    table.attrs = {name: int(n) for name, n in raw["trend_profile_epsilon"].attrs.items()}
    return table
