"""Tell what kind of file a path is, and open the kinds that hold arrays without reading them."""

import json
import re
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.data import limits
from gpu_trends.data.reading import Reading, listing
from gpu_trends.errors import InputError

TABLES = ("text", "xlsx", "Parquet")
_MAGIC = {
    b"CDF\x01": "NetCDF",
    b"CDF\x02": "NetCDF",
    b"CDF\x05": "NetCDF",
    b"\x89HDF": "NetCDF",
    b"\x93NUMPY": "npy",
    b"PAR1": "Parquet",
    b"PK\x03\x04": "xlsx",
}
_ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
# Times are decoded later and more leniently; indexes would be read before their size is checked.
_UNREAD: dict[str, Any] = {
    "decode_times": False,
    "decode_timedelta": False,
    "create_default_indexes": False,
    "chunks": None,
    "cache": False,
}


def kind_of(path: Path) -> str:
    """The format of a file, by its content."""
    if path.is_dir():
        if any((path / name).exists() for name in _ZARR_METADATA):
            about = (
                json.loads((path / "zarr.json").read_bytes())
                if (path / "zarr.json").exists()
                else {}
            )
            is_array = about.get("node_type") == "array" or (path / ".zarray").exists()
            return "Zarr array" if is_array else "Zarr"
        raise InputError(f"This is a folder. Give the files in it, as in '{path / '*.nc'}'.")
    if not path.is_file():
        raise InputError("This is a pipe or a device. Save its content to a file first.")
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise InputError("The file is empty. Give one that holds data.")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    kind = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)
    if kind is None and re.search(rb"GRIB...[\x01\x02]", head, re.DOTALL):
        return "GRIB"
    if kind is None and re.match(rb"\s*<(!doctype|html|\?xml)", head, re.IGNORECASE):
        raise InputError(
            "This is a web page, perhaps from a failed download. Fetch the data again."
        )
    return kind or "text"


def stored_bytes(path: Path) -> int:
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files)


def open_dataset(path: Path, kind: str, reading: Reading, stack: ExitStack) -> xr.Dataset:
    """A NetCDF, Zarr or GRIB file, which stays open as long as `stack` does."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # two fill values: both are used
        opener = {"NetCDF": _open_netcdf, "Zarr": _open_zarr, "GRIB": _open_grib}[kind]
        dataset = stack.enter_context(opener(path, reading))
    described = sum(each.nbytes for each in dataset.coords.variables.values())
    described += 8 * max(dataset.sizes.values(), default=0)
    if described > limits.SMALL_BYTES:
        limits.check_declared(described, stored_bytes(path), "Write it again.")
    return dataset.assign_coords(
        {d: dataset[d].variable for d in dataset.dims if d in dataset.coords}
    )


def open_array(path: Path) -> Any:
    """A .npy file, or a Zarr store of one array with no names."""
    if path.is_dir():
        import dask.array
        import zarr

        _refuse_pickles(path)
        array = zarr.open_array(path, mode="r")
        return dask.array.from_array(array, chunks="auto")
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise InputError(
            "The array holds Python objects, which are never unpickled. Save numbers."
        ) from None


def _open_netcdf(path: Path, reading: Reading) -> xr.Dataset:
    import netCDF4

    with netCDF4.Dataset(path) as root:
        if root.data_model.startswith("NETCDF3"):
            _check_whole(path, root)
        groups = {group.path: group for group in _groups(root) if group.variables}
        group = reading.assumed("group")
        if group is None:
            holding = [p for p, g in groups.items() if set(g.variables) - set(g.dimensions)]
            holding = [p for p in holding if reading.var in groups[p].variables] or holding
            if len(holding) > 1 and "/" not in holding:
                raise InputError(
                    f"There are {len(holding)} groups ({listing(holding)}). "
                    "Choose one with --assume group=NAME."
                )
            group = holding[0] if holding else "/"
        elif "/" + group.strip("/") not in groups:
            raise InputError(f"There is no group {group!r}. Choose one of {listing(groups)}.")
    dataset = xr.open_dataset(path, engine="netcdf4", group=group, **_UNREAD)
    if group == "/":
        return dataset
    reading.guess("group", group)
    with xr.open_dataset(path, engine="netcdf4", **_UNREAD) as parent:
        shared = [dim for dim in dataset.dims if dim in parent.coords and dim not in dataset.coords]
        dataset.coords.update({dim: parent[dim].variable for dim in shared})
        dataset.attrs = parent.attrs | dataset.attrs
    return dataset


def _groups(group: Any) -> list[Any]:
    return [group, *(each for child in group.groups.values() for each in _groups(child))]


def _check_whole(path: Path, root: Any) -> None:
    """Refuse a truncated classic NetCDF file, whose missing part the library reads as zeros."""
    from scipy.io import netcdf_file

    needed = sum(int(each.size) * each.dtype.itemsize for each in root.variables.values())
    if needed > path.stat().st_size:
        raise EOFError("it is shorter than its header says")
    if root.data_model != "NETCDF3_64BIT_DATA" and needed < 2**31:  # SciPy knows the exact layout
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            try:
                netcdf_file(file, mmap=True).close()
            except (ValueError, TypeError, IndexError):
                pass
            else:
                return
        raise EOFError("it is shorter than its header says")


def _open_zarr(path: Path, reading: Reading) -> xr.Dataset:
    group = reading.assumed("group")
    for folder in {path, path / (group or "").strip("/")}:
        _refuse_pickles(folder)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
        return xr.open_dataset(path, engine="zarr", group=group, **_UNREAD)


def _refuse_pickles(folder: Path) -> None:
    """Refuse a Zarr store that asks for the pickle codec, which could run any code."""
    for name in _ZARR_METADATA:
        for file in (*folder.glob(name), *folder.glob(f"*/{name}")):
            text = json.dumps(json.loads(file.read_bytes()))
            if re.search(r'"(id|name)": "(numcodecs\.)?pickle"', text):
                raise InputError("The store holds pickles, which are never loaded. Save numbers.")


def _open_grib(path: Path, reading: Reading) -> xr.Dataset:
    try:
        import cfgrib
    except (ImportError, RuntimeError):
        raise InputError("Reading GRIB needs the grib extra: pip install cfgrib eccodes") from None
    options = {"indexpath": "", "errors": "raise"}
    try:
        return xr.open_dataset(path, engine="cfgrib", backend_kwargs=options, **_UNREAD)
    except cfgrib.DatasetBuildError:  # its variables are on different levels or steps
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            parts = cfgrib.open_datasets(str(path), backend_kwargs=options, **_UNREAD)
    found = [part for part in parts if reading.var in part.data_vars]
    if not found:
        names = listing(dict.fromkeys(name for part in parts for name in part.data_vars), 20)
        raise InputError(f"There are several variables ({names}). Choose one with --var.")
    if len(found) > 1:
        kinds = {part[reading.var].attrs["GRIB_typeOfLevel"]: part for part in found}
        if reading.assumed("group") not in kinds:
            raise InputError(
                f"{reading.var} is on several kinds of level ({listing(kinds)}). "
                "Choose one with --assume group=NAME."
            )
        return kinds[reading.assumed("group")]
    return found[0]
