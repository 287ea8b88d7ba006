"""Open a NetCDF file for xarray, and read its variables wherever and whenever they are wanted.

xarray describes the variables and decodes their values. They are fetched here, since a file may be
a compressed one, and since `inflating` reads most model output several times as fast.

To tell a file's format, the NetCDF library reads its first 4 MB at every opening. For an archive of
small files that is all the data, so those are handed to the library as memory.
"""

import mmap
import threading
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing  # as xarray's guide to writing a back end says

from gpu_trends.data.read import compression, inflating, limits

# The library reads a classic header in pages, which must not pass the end of the memory.
_PAGE = 2**13
_TINY, _SMALL = 2**16, 5e7
_FIRST_USE = threading.Lock()


class NetCDFStore(xr.backends.AbstractDataStore):
    """A group of a file. Once it is closed or pickled, each read opens the file anew.

    If it is the plain copy of the compressed file `packed`, then once closed it reads from that.
    """

    def __init__(self, path: Path, group: str | None) -> None:
        self.path, self.group = path, group
        self.packed: Path | None = None
        self._root: Any = None

    @classmethod
    def of(cls, path: Path, group: str | None = None) -> "NetCDFStore":
        store = cls(path.absolute(), group)
        with library_lock():
            store._root = _opened(store.path)
        return store

    @property
    def ds(self) -> Any:
        """The group in the open file."""
        return self._group_of(self._root)

    @property
    def is_unpacked_anew(self) -> bool:
        """Whether the file is compressed as a whole, and each read unpacks all of it."""
        return self.path == self.packed

    def get_attrs(self) -> dict[str, Any]:
        return {name: self.ds.getncattr(name) for name in self.ds.ncattrs()}

    def get_variables(self) -> dict[str, xr.Variable]:
        variables = {}
        for name, stated in xr.backends.NetCDF4DataStore(self.ds).get_variables().items():
            values = indexing.LazilyIndexedArray(_StoredArray(self, name, stated))
            variables[name] = xr.Variable(stated.dims, values, _attrs(stated), stated.encoding)
        return variables

    def release(self) -> None:
        """Free the memory that the library holds for an open file."""
        with library_lock():
            if self._root is not None:
                root, self._root = self._root, None
                root.close()

    def close(self) -> None:
        self.release()
        self.path = self.packed or self.path

    def read(self, name: str, key: tuple[Any, ...]) -> np.ndarray:
        """Return part of a variable as it is stored, through the library."""
        content = _unpacked(self.path) if self.is_unpacked_anew else None
        with library_lock(), ExitStack() as stack:
            root = self._root or stack.enter_context(_opened(self.path, content))
            variable = self._group_of(root).variables[name]
            variable.set_auto_maskandscale(False)
            variable.set_auto_chartostring(False)
            return variable[key]

    def _group_of(self, root: Any) -> Any:
        return root[self.group] if self.group else root

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_root": None}


class _StoredArray(xr.backends.BackendArray):
    def __init__(self, store: NetCDFStore, name: str, stated: xr.Variable) -> None:
        self._store, self._name, self.shape, self.dtype = store, name, stated.shape, stated.dtype
        self._is_deflated = inflating.suits(stated)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        store = self._store
        if self._is_deflated and not store.is_unpacked_anew:
            with library_lock():  # h5py may share its copy of HDF5 with the NetCDF library
                index = inflating.index_of(store.path, f"{store.group or ''}/{self._name}")
            if index is not None and index.shape == self.shape:
                return inflating.read(store.path, index, key).astype(self.dtype, copy=False)
        return store.read(self._name, key)


def library_lock() -> Any:
    """Return the lock that xarray holds in the NetCDF library, where only one thread may be."""
    with _FIRST_USE:
        return _xarrays_lock()


@cache
def _xarrays_lock() -> Any:
    import netCDF4

    with netCDF4.Dataset("nothing", "w", diskless=True, format="NETCDF3_CLASSIC") as nothing:
        return getattr(xr.backends.NetCDF4DataStore(nothing), "lock", None) or threading.Lock()


def _attrs(variable: xr.Variable) -> dict[Any, Any]:
    """Apply `_Unsigned` as the NetCDF guide does: in any case, and to the attributes too."""
    attrs = variable.attrs
    if str(attrs.get("_Unsigned")).lower() == "true" and variable.dtype.kind == "i":
        attrs["_Unsigned"] = "true"
        for key in ("valid_range", "valid_min", "valid_max", "missing_value"):
            if (signed := np.asarray(attrs.get(key))).dtype.kind == "i":
                attrs[key] = signed.astype(f"u{variable.dtype.itemsize}")[()]
    return attrs


def _opened(path: Path, content: bytes | None = None) -> Any:
    import netCDF4

    if content is None and _TINY < path.stat().st_size <= _SMALL:
        # Not every file system can map, and a damaged file should give the library's usual error.
        with suppress(OSError), path.open("rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            return netCDF4.Dataset(path, memory=mapped)
    return netCDF4.Dataset(path, memory=content)


def _unpacked(path: Path) -> bytes:
    return b"".join([*compression.blocks(path, limits.check_unpacked), bytes(_PAGE)])
