"""Files that hold only the areas of a grid's cells, or their shares of land or sea."""

from contextlib import ExitStack, suppress
from itertools import starmap
from pathlib import Path

import xarray as xr

from gpu_trends.data.grid import areas
from gpu_trends.data.read import compression, formats, limits
from gpu_trends.data.read.options import Reading
from gpu_trends.data.read.variables import AUXILIARY
from gpu_trends.data.time import time_dimension
from gpu_trends.errors import InputError


def read_stated(reading: Reading) -> None:
    """Read the file that was given as the weights, if they are one."""
    stated = reading.assumed("weights") or ""
    path = Path(stated).expanduser()
    if not path.suffix or not path.exists():
        return
    try:
        reading.cell_files[stated] = _read(path, named=True)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{stated}: {error}") from None


def set_aside(paths: list[Path | str], reading: Reading) -> list[Path | str]:
    """The files that hold series. The others among `paths` are read as weights."""
    found = {}
    for path in paths if len(paths) > 1 else ():
        # If a file is unreadable, reading it as data will say why.
        with suppress(OSError, RuntimeError, ValueError):
            if isinstance(path, Path) and _may_hold_areas(path):
                found[str(path)] = _read(path, named=False)
    if len(found) == len(paths):
        return paths
    reading.cell_files |= found
    return [path for path in paths if str(path) not in found]


def _may_hold_areas(path: Path) -> bool:
    """A look at the header, which costs far less than opening each of many files twice."""
    if (kind := formats.kind_of(path)) != "NetCDF":
        return kind == "Zarr"
    import netCDF4

    with ExitStack() as stack, netCDF4.Dataset(compression.unpacked(path, stack)) as file:
        if "time" in file.dimensions:
            return False
        about = {name: xr.Variable((), 0, each.__dict__) for name, each in file.variables.items()}
        return any(starmap(areas.is_weight, about.items()))


def _read(path: Path, named: bool) -> xr.Dataset:
    """Read a file's areas. If the user `named` it as weights, its variable may have any name."""
    if (kind := formats.kind_of(path)) not in ("NetCDF", "Zarr"):
        raise InputError("Areas are read from NetCDF and Zarr. Give such a file.")
    with ExitStack() as stack:
        dataset = formats.open_dataset(path, kind, Reading(), stack)
        names = [name for name, each in dataset.variables.items() if areas.is_weight(name, each)]
        maps = [
            n
            for n, each in dataset.data_vars.items()
            if each.ndim and not AUXILIARY.fullmatch(str(n))
        ]
        if named and not names and len(maps) == 1:
            names = maps
        if not names or not (named or time_dimension.find_time(dataset, None) is None):
            raise InputError("No variable holds areas of cells. Name it cell_area.")
        dataset = dataset.reset_coords([name for name in names if name in dataset.coords])[names]
        if dataset.nbytes > limits.SMALL_BYTES:
            limits.check_declared(dataset.nbytes, formats.stored_bytes(path))
        time = time_dimension.find_time(dataset, None)
        return dataset.isel({time: 0} if time in dataset.dims else {}, drop=True).load()
