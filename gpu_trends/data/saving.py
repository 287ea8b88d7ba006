"""Results as files, which appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import gpu_trends
from gpu_trends import memory
from gpu_trends.backends.placing import to_host, working_dtype
from gpu_trends.errors import InputError, TooLargeError

PathLike = str | os.PathLike[str]

# A result that older releases would misread states a higher `gpu_trends_format` of its own.
FORMAT_VERSION = 1

_AT_ONCE = 2**28  # bytes
_LINKS = ("cell_measures", "grid_mapping")  # how an unflattened result refers to its grid


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds."""
    target = Path(path).expanduser().resolve()
    try:
        folder = Path(tempfile.mkdtemp(prefix=".gpu-trends-", dir=target.parent))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
    try:
        scratch = folder / target.name
        yield scratch
        if scratch.is_dir() and target.is_dir():  # a Zarr store cannot be renamed over another
            target.rename(folder / f"{target.name}.old")
        scratch.replace(target)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def stamp(dataset: xr.Dataset, kind: str) -> xr.Dataset:
    """`dataset` with the attributes that say what it is and what made it."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "xarray"))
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
    dataset, lazy = (
        stamp(dataset.assign(variables), kind),
        any(v.chunks for v in variables.values()),
    )
    with atomic(path) as scratch:
        if dataset.nbytes > (free := shutil.disk_usage(scratch.parent).free):
            raise TooLargeError(
                f"{path} needs {memory.format_bytes(dataset.nbytes)}, and its disk has "
                f"{memory.format_bytes(free)} free. Select less, or write elsewhere."
            )
        write: Any = partial(dataset.to_netcdf, engine="netcdf4")
        if Path(path).suffix.lower() == ".zarr":
            # Zarr 3 specifies text of any length, but not NumPy's text of a fixed length.
            texts = {k: c.astype(object) for k, c in dataset.coords.items() if c.dtype.kind == "U"}
            write = partial(dataset.assign_coords(texts).to_zarr, consolidated=False)
        if lazy:
            from gpu_trends.backends.chunked.tasks import wait

            wait(write(scratch, compute=False), f"Writing {Path(path).name}")
        else:
            write(scratch)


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
