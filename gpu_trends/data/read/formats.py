"""Tell what kind of file a path is, and open the kinds that hold arrays without reading them."""

import json
import os
import re
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from gpu_trends import memory
from gpu_trends.advice import assuming, option
from gpu_trends.data.grid.flattening import from_array
from gpu_trends.data.read import compression, limits
from gpu_trends.data.read.netcdf import NetCDFStore
from gpu_trends.data.read.options import Reading, listing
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
_LONGEST_HEADER = 2**20  # bytes that may come before the first message of a GRIB file
_PICKLES = "The store holds pickles, which are never loaded. Save numbers."
_ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
_ANY_STORE = "store"  # naming the engine spares xarray a search through all that are installed
# Times are decoded later and more leniently; indexes would be read before their size is checked.
_UNREAD: dict[str, Any] = {
    "decode_times": False,
    "decode_timedelta": False,
    "create_default_indexes": False,
    "chunks": None,
    "cache": False,
}


def kind_of(path: Path | str) -> str:
    """The format of a file by its content, also if it is compressed. A string is a URL."""
    if isinstance(path, str):
        return "Zarr"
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
    head = compression.head(path, 1024)
    if not head:
        raise InputError("The file is empty. Give one that holds data.")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    kind = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)
    if kind is None:
        further = head if len(head) < 1024 else compression.head(path, _LONGEST_HEADER)
        if re.search(rb"GRIB...[\x01\x02]", further, re.DOTALL):
            return "GRIB"
    if kind is None and re.match(rb"\s*<(!doctype|html|\?xml)", head, re.IGNORECASE):
        raise InputError(
            "This is a web page, perhaps from a failed download. Fetch the data again."
        )
    return kind or "text"


def stored_bytes(path: Path | str) -> float:
    """A file's size. That of a URL's store is unknown, and taken as no limit."""
    if isinstance(path, str):
        return np.inf
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files)


def open_dataset(path: Path | str, kind: str, reading: Reading, stack: ExitStack) -> xr.Dataset:
    """A NetCDF, Zarr or GRIB file, which stays open as long as `stack` does."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # two fill values: both are used
        if kind == "Zarr":
            dataset = stack.enter_context(_open_zarr(path, reading))
        elif kind == "NetCDF":
            dataset = _open_netcdf(Path(path), reading, stack)
        else:
            dataset = stack.enter_context(
                _open_grib(compression.unpacked(Path(path), stack), reading)
            )
    described = sum(each.nbytes for each in dataset.coords.variables.values())
    described += 8 * max(dataset.sizes.values(), default=0)
    if described > limits.SMALL_BYTES:
        limits.check_declared(described, stored_bytes(path), "Write it again.")
        memory.require(described, "Reading the coordinates", "Choose a smaller store.")
    axes = {d: dataset.variables[d] for d in dataset.dims if d in dataset.coords}
    for dim, each in axes.items():
        if each.dtype.kind == "T":  # pandas has no index of NumPy's variable-length strings
            axes[dim] = xr.Variable(each.dims, each.values.astype(object), each.attrs)
    return dataset.assign_coords(axes)


def is_visible(source: Path | str) -> bool:
    """Whether this machine can see a file, or the description of a Zarr store."""
    if isinstance(source, Path):
        return any(map(os.path.isfile, (source, *(source / name for name in _ZARR_METADATA))))
    import fsspec

    system, root = fsspec.core.url_to_fs(source)
    return any(system.exists(f"{root.rstrip('/')}/{name}") for name in _ZARR_METADATA)


def open_array(path: Path, stack: ExitStack) -> xr.DataArray:
    """A .npy file, or a Zarr store of one array with no names."""
    stored = _BareArray(compression.unpacked(path, stack).absolute())
    data = from_array(np.broadcast_to(np.empty((), stored.dtype), stored.shape))
    data = data.copy(deep=False, data=indexing.LazilyIndexedArray(stored))
    if stored.chunks:
        data.encoding["preferred_chunks"] = dict(zip(data.dims, stored.chunks, strict=True))
    return data


class _BareArray(xr.backends.BackendArray):
    """It is opened for each read, so that only its path travels to a worker."""

    def __init__(self, path: Path) -> None:
        self._path = path
        array = self._opened()
        self.shape, self.dtype = array.shape, array.dtype
        self.chunks = getattr(array, "chunks", None)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(
            key,
            self.shape,
            support,
            lambda own: np.require(np.asarray(self._opened()[own]), requirements=["O"]),
        )

    def _opened(self) -> Any:
        if self._path.is_dir():
            import zarr

            array = zarr.open_array(self._path, mode="r")
            _refuse_pickles(array)
            return array
        try:
            return np.load(self._path, mmap_mode="r", allow_pickle=False)
        except ValueError as error:
            if "object" not in str(error).lower():
                raise
            raise InputError(
                "The array holds Python objects, which are never unpickled. Save numbers."
            ) from None


def _open_netcdf(source: Path, reading: Reading, stack: ExitStack) -> xr.Dataset:
    """The Dataset has its store in ``encoding["store"]``."""
    path = compression.unpacked(source, stack)

    def opened(group: str | None = None) -> NetCDFStore:
        store = NetCDFStore.of(path, group)
        if path != source and path.stat().st_size <= limits.UNPACKED_BYTES:
            store.packed = source.absolute()
        stack.callback(store.close)
        return store

    store = opened()
    root = store.ds
    if root.data_model.startswith("NETCDF3"):
        _check_whole(path, root)
    groups = {group.path: group for group in _groups(root) if group.variables}
    group = reading.assumed("group")
    if group is None:
        holding = [p for p, g in groups.items() if set(g.variables) - set(g.dimensions)]
        holding = [p for p in holding if reading.var in groups[p].variables] or holding
        if len(holding) > 1 and "/" not in holding:
            raise InputError(
                f"There are {len(holding)} groups ({listing(holding)}). Choose one with "
                f"{assuming('group', 'NAME')}."
            )
        group = holding[0] if holding else "/"
    elif "/" + group.strip("/") not in groups:
        raise InputError(f"There is no group {group!r}. Choose one of {listing(groups)}.")
    parent = xr.open_dataset(store, engine=_ANY_STORE, **_UNREAD)
    if group == "/":
        parent.encoding["store"] = store
        return parent
    reading.guess("group", group)
    store = opened(group)
    dataset = xr.open_dataset(store, engine=_ANY_STORE, **_UNREAD)
    dataset.encoding["store"] = store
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


def _open_zarr(path: Path | str, reading: Reading) -> xr.Dataset:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            store = xr.backends.ZarrStore.open_group(
                path if isinstance(path, str) else str(path.absolute()),
                mode="r",
                group=reading.assumed("group"),
                consolidated=None,
            )
    except Exception as error:
        if "'pickle'" in str(error):  # newer versions of zarr do not get as far as the check below
            raise InputError(_PICKLES) from None
        if not isinstance(path, str):
            raise
        # Each of fsspec's file systems has errors of its own, and may need a package.
        raise InputError(
            f"No Zarr store could be opened there ({' '.join(str(error).split())[:160]}). "
            "Check the address, or download the data first."
        ) from error
    for member in store.members.values():
        _refuse_pickles(member)
    return xr.open_dataset(store, engine=_ANY_STORE, **_UNREAD)


def _refuse_pickles(node: Any) -> None:
    """Refuse a Zarr array that asks for the pickle codec, which could run any code."""
    text = json.dumps(node.metadata.to_dict(), default=repr)
    if re.search(r'"(id|name)": "(numcodecs\.)?pickle"|Pickle\(', text):
        raise InputError(_PICKLES)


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
            parts = cfgrib.open_datasets(str(path.absolute()), backend_kwargs=options, **_UNREAD)
    found = [part for part in parts if reading.var in part.data_vars]
    if not found:
        names = listing(dict.fromkeys(name for part in parts for name in part.data_vars), 20)
        raise InputError(f"There are several variables ({names}). Choose one with {option('var')}.")
    if len(found) > 1:
        kinds = {part[reading.var].attrs["GRIB_typeOfLevel"]: part for part in found}
        if reading.assumed("group") not in kinds:
            raise InputError(
                f"{reading.var} is on several kinds of level ({listing(kinds)}). Choose one with "
                f"{assuming('group', 'NAME')}."
            )
        return kinds[reading.assumed("group")]
    return found[0]
