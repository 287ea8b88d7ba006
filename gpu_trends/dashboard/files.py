"""Which variables some files or a Dataset offer, and how each is read."""

import os
import re
import subprocess
import sys
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from gpu_trends import stopping
from gpu_trends.dashboard.library import Library, Variable
from gpu_trends.data import Source, load
from gpu_trends.data.read import compression, formats
from gpu_trends.data.read.files import expand
from gpu_trends.data.read.options import Reading
from gpu_trends.data.read.variables import AUXILIARY
from gpu_trends.data.time import time_dimension
from gpu_trends.errors import InputError, WhichVariableError

# Reads a variable, or the only one if None, from files.
Reader = Callable[[Sequence[str], str | None], xr.DataArray]


def variables(
    files: Sequence[str],
    options: Mapping[str, Any],
    read: Reader = load,
    then: Sequence[str] = (),
) -> dict[str, Variable]:
    """List all that the files hold, with ``options["var"]`` first.

    `read` does what `load` does with the keywords `options`, and then what the Python in `then`
    does. Each text there has {} in the place of the data.
    """
    given = {name: value for name, value in options.items() if value and name != "var"}

    def variable(var: str | None, paths: Sequence[str], known: Any = None) -> Variable:
        keywords = {"var": var, **given} if var else given
        arguments = [repr(paths[0] if len(paths) == 1 else list(paths))]
        arguments += [f"{name}={value!r}" for name, value in keywords.items()]
        code = f"gt.load({', '.join(arguments)})"
        for call in then:
            code = call.replace("{}", code, 1)
        return Variable(partial(read, paths, var) if known is None else lambda: known, code)

    paths, holders = expand(list(files)), {}  # type: ignore[var-annotated]
    for path in paths:
        for name in _names(path, options):
            holders.setdefault(name, []).append(str(path))
    offered = {
        name: variable(name, files if len(own) == len(paths) else own)
        for name, own in holders.items()
    }
    if (var := options.get("var")) is not None:
        return {var: variable(var, files), **offered}
    try:
        data = read(files, None)
    except InputError as error:
        # Only the reader of a table can tell which of its columns are values.
        if isinstance(error, WhichVariableError) and error.choices:
            return {name: variable(name, files) for name in error.choices}
        if len(offered) < 2:
            raise
        return offered
    name = str(data.name or "value")
    return {name: variable(None, files, data)} | {n: v for n, v in offered.items() if n != name}


def of_source(source: Source, backend: str) -> Library:
    """Anything that `load` takes. The lines that read a Dataset call it `dataset`."""
    items = source if isinstance(source, list | tuple) else [source]
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        return Library(variables([os.fspath(item) for item in items], {}), backend=backend)
    names = _along_time(source, None) if isinstance(source, xr.Dataset) else []
    if len(names) > 1:
        try:
            source = load(source)  # the variables may be stations, which are one ensemble
        except InputError:
            offered = {
                n: Variable(partial(load, source, n), f"gt.load(dataset, {n!r})") for n in names
            }
            return Library(offered, backend=backend)
    return Library.of(source, backend=backend)


def uploaded(name: str, content: bytes, backend: str) -> Library:
    """Open a visitor's own file, which stays for as long as the library does."""
    with ExitStack() as stack:
        path = stack.enter_context(received(name, content))
        found = {
            key: each._replace(code=str(each.code).replace(repr(str(path)), repr(name)))
            for key, each in variables([str(path)], {}).items()
        }
        library = Library(found, name, backend=backend)
        weakref.finalize(library, stack.pop_all().close)
    return library


@contextmanager
def received(name: str, content: bytes) -> Iterator[Path]:
    """Hold a visitor's file. Of its name, only a harmless copy comes near the file system."""
    folder = stopping.make_folder()
    path = folder / (re.sub(r"[^\w. -]", "_", name, flags=re.ASCII).strip(". ")[-100:] or "upload")
    try:
        path.write_bytes(content)
        _refuse_links(path)
        yield path
    except InputError as error:
        raise InputError(str(error).replace(str(path), path.name)) from None
    finally:
        stopping.remove(folder)


def _refuse_links(path: Path) -> None:
    """In a process of its own, since h5py and netCDF4 each bring a copy of HDF5."""
    script = Path(__file__).with_name("self_contained.py")
    if not compression.head(path, 4).startswith(b"\x89HDF"):
        return
    with ExitStack() as stack:
        command = [sys.executable, "-P", str(script), str(compression.unpacked(path, stack))]
        failed = subprocess.run(command, capture_output=True).returncode
    if failed:
        raise InputError(
            f"{path.name} is damaged, or refers to other files, which an upload may not. "
            "Write it again with all its data inside."
        )


def _names(path: Path | str, options: Mapping[str, Any]) -> list[str]:
    """The variables along time in a file of arrays. Reading it will say if it is unusable."""
    request = Reading(time=options.get("time"), assume=options.get("assume") or {})
    with ExitStack() as stack, suppress(Exception):
        if (kind := formats.kind_of(path)) in (*formats.TABLES, "npy"):
            return []
        return _along_time(formats.open_dataset(path, kind, request, stack), request.time)
    return []


def _along_time(dataset: xr.Dataset, time: str | None) -> list[str]:
    if (found := time_dimension.find_time(dataset, time)) is None:
        return []
    return [
        str(name)
        for name, values in dataset.data_vars.items()
        if values.dtype.kind in "fiub"
        and set(dataset[found].dims) <= set(values.dims)
        and not AUXILIARY.fullmatch(str(name))
    ]
