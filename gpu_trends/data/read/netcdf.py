"""How a NetCDF file is opened, at first and again by each task that reads from it.

To tell a file's format, the NetCDF library reads its first 4 MB at every opening. For an archive of
small files that is all the data, so those are handed to the library as memory.
"""

import mmap
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from gpu_trends.data.read import compression, limits

_PROBED = 2**22  # bytes
# The library reads a classic header in pages, which must not pass the end of the memory.
_PAGE = 2**13
_TINY, _SMALL = 2**16, 5e7


class NetCDFStore(xr.backends.NetCDF4DataStore):
    """Applies `_Unsigned` as the NetCDF guide does: in any case, and to the attributes too.

    If it is the plain copy of the compressed file `packed`, then once closed it reads from that.
    """

    packed: Path | None = None

    @classmethod
    def of(cls, path: Path, group: str | None = None) -> "NetCDFStore":
        return cls(_manager(_mapped, path.absolute()), group=group, mode="r")

    def close(self, **options: Any) -> None:
        super().close(**options)
        if self.packed is not None:
            self._manager = _manager(_read_whole, self.packed)

    def leave_to_tasks(self, nbytes: int) -> None:
        """Close the file, of which tasks are to read `nbytes` of values."""
        self.close()
        if self.packed is None:
            path = Path(self._filename)
            is_most = nbytes <= _SMALL and path.stat().st_size <= nbytes + _PROBED
            self._manager = _manager(_read_whole if is_most else _by_name, path)

    def open_store_variable(self, name: str, var: Any) -> xr.Variable:
        variable: xr.Variable = super().open_store_variable(name, var)
        attrs = variable.attrs
        if str(attrs.get("_Unsigned")).lower() == "true" and variable.dtype.kind == "i":
            attrs["_Unsigned"] = "true"
            for key in ("valid_range", "valid_min", "valid_max", "missing_value"):
                if (signed := np.asarray(attrs.get(key))).dtype.kind == "i":
                    attrs[key] = signed.astype(f"u{variable.dtype.itemsize}")[()]
        return variable


def _manager(opener: Callable[..., Any], path: Path) -> xr.backends.CachingFileManager[Any]:
    return xr.backends.CachingFileManager(opener, str(path), mode="r", lock=NETCDF4_PYTHON_LOCK)


def _by_name(path: str, mode: Any, memory: Any = None) -> Any:
    import netCDF4

    return netCDF4.Dataset(path, mode, memory=memory)


def _mapped(path: str, mode: str) -> Any:
    if _TINY < Path(path).stat().st_size <= _SMALL:
        # Not every file system can map, and a damaged file should give the library's usual error.
        with suppress(OSError), Path(path).open("rb") as file:
            return _by_name(path, mode, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    return _by_name(path, mode)


def _read_whole(path: str, mode: str) -> Any:
    if compression.is_packed(Path(path)):
        blocks = compression.blocks(Path(path), limits.check_unpacked)
        return _by_name(path, mode, b"".join([*blocks, bytes(_PAGE)]))
    with Path(path).open("rb") as file:
        content = np.zeros(os.fstat(file.fileno()).st_size + _PAGE, np.uint8)
        file.readinto(content.data)
    return _by_name(path, mode, content.data)
