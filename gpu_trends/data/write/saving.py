"""Results as files, which appear whole or not at all."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import gpu_trends
from gpu_trends import memory
from gpu_trends.backends.placing import to_host, working_dtype
from gpu_trends.data.write import provenance
from gpu_trends.data.write.replacing import PathLike, atomic
from gpu_trends.data.write.storable import storable
from gpu_trends.errors import TooLargeError

# A result that older releases would misread states a higher `gpu_trends_format` of its own.
FORMAT_VERSION = 1

_AT_ONCE = 2**28  # bytes
_LINKS = ("cell_measures", "grid_mapping")  # how an unflattened result refers to its grid


def stamp(dataset: xr.Dataset, kind: str) -> xr.Dataset:
    """`dataset` with the attributes that say what it is and what made it."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "xarray"))
    if line := provenance.history():
        earlier = dataset.attrs.get("history")
        dataset = dataset.assign_attrs(history=f"{line}\n{earlier}" if earlier else line)
    return dataset.assign_attrs(
        gpu_trends_result=kind,
        gpu_trends_format=dataset.attrs.get("gpu_trends_format", FORMAT_VERSION),
        gpu_trends_version=gpu_trends.__version__,
        library_versions=versions,
    )


def write_dataset(dataset: xr.Dataset, path: PathLike, kind: str) -> None:
    """Write a result of the given `kind`, as Zarr if `path` ends with .zarr and else as NetCDF.

    Its parameters belong in its attributes. Lazy variables are written chunk by chunk.
    """
    variables = {name: _writable(v) for name, v in dataset.data_vars.variables.items()}
    dataset = storable(stamp(dataset.assign(variables), kind))
    with atomic(path) as scratch:
        if dataset.nbytes > (free := shutil.disk_usage(scratch.parent).free):
            raise TooLargeError(
                f"{path} needs {memory.format_bytes(dataset.nbytes)}, and its disk has "
                f"{memory.format_bytes(free)} free. Select less, or write elsewhere."
            )
        write = _to_zarr if scratch.suffix.lower() == ".zarr" else _to_netcdf
        write(dataset, scratch)


def _to_zarr(dataset: xr.Dataset, path: Path) -> None:
    from gpu_trends.data.write.zarr_store import OutputStore

    _run(partial(dataset.to_zarr, OutputStore(path), consolidated=False), dataset, path)


def _to_netcdf(dataset: xr.Dataset, path: Path) -> None:
    try:
        _run(partial(dataset.to_netcdf, path, engine="netcdf4"), dataset, path)
    except (RuntimeError, PermissionError):
        # HDF5 does not say that it ran out of room. If it did, this raises the true cause.
        with path.open("ab") as file:
            file.write(bytes(2**24))
        raise


def _run(write: Any, dataset: xr.Dataset, path: Path) -> None:
    lazy = any(variable.chunks for variable in dataset.variables.values())
    # Ctrl-C is raised on the main thread, where it could leave xarray's lock held for ever.
    with ThreadPoolExecutor(1) as pool:
        rest = pool.submit(write, compute=not lazy).result()
    if lazy:
        from gpu_trends.backends.chunked.tasks import wait

        wait([rest], f"Writing {path.name}")


def _writable(variable: xr.Variable) -> xr.Variable:
    """On the host, and if it is large in pieces, between which writing can be interrupted."""
    if variable.dtype.kind == "f":  # NetCDF has no half or extended precision
        links = {k: v for k, v in variable.encoding.items() if k in _LINKS}
        variable = variable.astype(working_dtype(variable.dtype), copy=False)
        variable.encoding = links
    if variable.chunks:
        return variable
    values: Any = to_host(variable.data)
    if values.nbytes > _AT_ONCE:
        from gpu_trends.backends.chunked import tasks

        if not tasks.on_cluster():  # or the pieces would be sent there first
            values = tasks.in_tiles(values, tasks.TILE * len(values) // values.size)
    return variable.copy(deep=False, data=values)


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write the columns of `table`, such that a spreadsheet runs none of its text as a formula."""
    table = table.rename(columns=_as_text)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        table[name] = table[name].map(_as_text)
    with atomic(path) as scratch:
        table.to_csv(scratch, index=False)


def _as_text(cell: object) -> object:
    formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if formula else cell
