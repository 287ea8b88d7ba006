"""Tell what kind of file a path is, and open the kinds that hold arrays without reading them."""

import codecs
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
from gpu_trends.data.grid.flattening import from_array
from gpu_trends.data.read import compression, grib, groups, limits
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
# How other formats begin, what they are, and the way in.
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as .xlsx or CSV.",
    rb"(?i)\s*<(!doctype|html|\?xml)": (
        "a web page, perhaps from a failed download. Fetch the data again."
    ),
    rb'(?s)\s*\{.*"(refs|templates|[^"]*\.z(group|array|attrs))"\s*:': (
        "JSON with kerchunk's references to chunks. Give the files that it points to. Or, with "
        'kerchunk installed, give xarray.open_dataset(path, engine="kerchunk").'
    ),
    rb'\s*(\{\s*"[^"]*"\s*:|\[\s*[\[{])': "JSON. Save it as CSV, as with pandas.read_json.",
    rb"[\w-]{11}\d{4}(\d\d)?[A-Z][\w*]{3}([ \d-]{4}\d...){11}": (
        "a station file in GHCN's fixed-width format, such as .dly. Give NOAA's CSV file of the "
        "station, or read it with pandas.read_fwf and save it as CSV."
    ),
    rb"\x0e\x03\x13\x01": "HDF4. Convert it to NetCDF, as with h4tonccf or gdal_translate.",
    rb"II[*+]\x00|MM\x00[*+]": "a TIFF image. Convert it to NetCDF, as with gdal_translate.",
    rb"(?s)BUFR...[\x02-\x04]": "BUFR. Read it with pdbufr, and save the table as CSV.",
    rb"netcdf \S+ \{": "the text that ncdump prints. Give the NetCDF file, or make it with ncgen.",
    rb"(?i)(\*.*\s+)*dset\s+[\^/]": "a GrADS descriptor. Convert it with cdo import_binary.",
    rb"ARROW1\x00": "a Feather file. Read it with pandas.read_feather, and save it as Parquet.",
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
    for start, what in _FOREIGN.items():
        if re.match(start, head.removeprefix(codecs.BOM_UTF8)):
            raise InputError(f"This is {what}")
    kind = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)
    if kind is None:
        further = head if len(head) < 1024 else compression.head(path, _LONGEST_HEADER)
        if re.search(rb"GRIB...[\x01\x02]", further, re.DOTALL):
            return "GRIB"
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
            dataset = _open_zarr(path, reading, stack)
        elif kind == "NetCDF":
            dataset = _open_netcdf(Path(path), reading, stack)
        else:
            plain = compression.unpacked(Path(path), stack)
            dataset = stack.enter_context(grib.open_grib(plain, reading, **_UNREAD))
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
    paths = [each.path for each in _groups(root)]

    def group_at(group: str) -> xr.Dataset:
        if group not in paths:
            raise InputError(f"There is no group {group!r}. Choose one of {listing(paths)}.")
        own = store if group == "/" else opened(group)
        dataset = xr.open_dataset(own, engine=_ANY_STORE, **_UNREAD)
        dataset.encoding["store"] = own
        return dataset

    return groups.open_chosen(group_at, lambda: paths[1:], reading)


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


def _open_zarr(source: Path | str, reading: Reading, stack: ExitStack) -> xr.Dataset:
    """Open a group with what it inherits. A path may itself lead to a group inside a store."""
    root, inner = source, ""
    if isinstance(source, Path):
        root = source = source.resolve()
        while root != root.parent and is_visible(root.parent):
            root = root.parent
        inner = "/".join(source.relative_to(root).parts)

    def opened(group: str) -> xr.Dataset:
        store = _zarr_store(root, group)
        return stack.enter_context(xr.open_dataset(store, engine=_ANY_STORE, **_UNREAD))

    def listed() -> list[str]:
        below = _zarr_store(root, inner).zarr_group.members(max_depth=None)
        return sorted(node.name for _, node in below if not hasattr(node, "shape"))

    return groups.open_chosen(opened, listed, reading, inner)


def _zarr_store(path: Path | str, group: str) -> xr.backends.ZarrStore:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            store = xr.backends.ZarrStore.open_group(
                str(path), mode="r", group=group.strip("/") or None, consolidated=None
            )
    except Exception as error:
        if "'pickle'" in str(error):  # newer versions of zarr do not get as far as the check below
            raise InputError(_PICKLES) from None
        if isinstance(error, KeyError | FileNotFoundError) and group.strip("/"):
            raise InputError(f"There is no group {group!r}. Give one that the store has.") from None
        if not isinstance(path, str):
            raise
        # Each of fsspec's file systems has errors of its own, and may need a package.
        raise InputError(
            f"No Zarr store could be opened there ({' '.join(str(error).split())[:160]}). "
            "Check the address, or download the data first."
        ) from error
    for member in store.members.values():
        _refuse_pickles(member)
    return store


def _refuse_pickles(node: Any) -> None:
    """Refuse a Zarr array that asks for the pickle codec, which could run any code."""
    text = json.dumps(node.metadata.to_dict(), default=repr)
    if re.search(r'"(id|name)": "(numcodecs\.)?pickle"|Pickle\(', text):
        raise InputError(_PICKLES)
