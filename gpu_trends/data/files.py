"""One file or many as (series, time), reading only what was chosen."""

import glob
import os
import re
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np
import xarray as xr

from gpu_trends import memory, progress
from gpu_trends.data import (
    area_files,
    areas,
    formats,
    histories,
    joining,
    limits,
    missing,
    outlines,
    packing,
    runs,
)
from gpu_trends.data.flattening import Flattener, assemble, check_values, from_array, without_empty
from gpu_trends.data.reading import Reading
from gpu_trends.data.selecting import NothingChosenError, choose, choose_early, is_list
from gpu_trends.data.variables import from_dataset
from gpu_trends.errors import InputError, TooLargeError

_URL = re.compile(r"[a-z][a-z0-9+]+(::[a-z0-9]+)*://", re.IGNORECASE)
_NOT_ZARR = re.compile(r"\.(nc4?|h5|gri?b2?|csv|tsv|txt|xlsx|parquet|npy|gz|bz2|xz)$", re.I)
# The modules that take a file apart. An error that passed through none of them is not the file's.
_PARSERS = re.compile(
    r"(xarray\.(backends|coding|conventions)|netCDF4|zarr|numcodecs|cfgrib|eccodes|gribapi|json"
    r"|pyarrow\.(parquet|_parquet|_csv)|openpyxl|zipfile|numpy\.lib\._?(format|npyio)(_impl)?)\b"
)
_NOTHING = assemble(np.empty((0, 0)), {})  # in place of the values of a file that cannot be used


class _File(NamedTuple):
    """A piece on its way: unread if it is large, and an error if it cannot be used."""

    piece: runs.Piece
    reading: Reading  # what was guessed and noted in this file
    rest: Reading  # the choices that it could not make alone
    unread: bool = False
    error: InputError | None = None


def expand(source: Any) -> list[Path | str]:
    """The existing files that a path, a glob or a list of them names, each once. URLs stay text."""
    found: dict[Path | str, Path | str] = {}
    for item in source if isinstance(source, list | tuple) else [source]:
        text = os.fspath(item).removeprefix("file://")
        if _URL.match(text):
            if _NOT_ZARR.search(urlsplit(text).path):
                raise InputError(
                    f"Only Zarr stores are read by URL, not {text}. Download it first."
                )
            found[text] = text
            continue
        path = Path(text).expanduser()
        paths = [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        if not paths or not text:
            raise InputError(f"There is no file {text}. Check the path.")
        for path in paths:
            found.setdefault(path.resolve(), path)
    return list(found.values())


def read_files(source: Any, reading: Reading) -> xr.DataArray:
    """Read and join the files that `source` names."""
    with ExitStack() as stack:
        paths = expand(source)
        files = _open_all(paths, reading, stack)
        # A file of areas is no use as data, so only after an error is each file opened to look.
        if any(file.error for file in files):
            left = area_files.set_aside(paths, reading)
            if len(left) < len(paths):
                paths, files = left, _open_all(left, reading, stack)
        many = len(paths) > 1
        files, rest = _chosen(files, reading)
        total = sum(file.piece.data.nbytes for file in files)
        # The plain copy of a compressed file does not outlast this call.
        lazy = total > limits.lazy_bytes() and not any(map(packing.is_packed, paths))
        lazy = lazy and not reading.area_mean
        if not lazy and not reading.area_mean:
            memory.require(3 * total, "Reading the data", "Choose a part with --select.")
        pieces, flatten = [], Flattener()
        with progress.task("Reading the values", len(files)) as advance:
            for piece, own, _, unread, _ in files:
                with _blaming(piece.path):
                    data = _read(piece, own, lazy) if unread else piece.data
                    pieces.append(piece._replace(data=_as_series(data, own, flatten)))
                advance(1)
    if many:
        reading.gather(file.reading for file in files)
    data = joining.join(pieces, reading) if many else pieces[0].data
    return histories.continued(without_empty(data, reading), reading, rest, many)


def _open_all(paths: list[Path | str], reading: Reading, stack: ExitStack) -> list[_File]:
    """The files in order, up to the first error if no choice could avert it."""
    files, room = [], limits.lazy_bytes()
    with progress.task("Reading", len(paths)) as advance:
        for path in paths:
            files.append(_open(path, reading, len(paths) > 1, room, stack))
            room -= files[-1].piece.data.nbytes
            if files[-1].error and not (reading.select or reading.drop):
                break
            advance(1)
    return files


def _open(source: Path | str, reading: Reading, many: bool, room: float, stack: ExitStack) -> _File:
    """Open a file and make its choices. A small one is read and closed, if there is `room`."""
    path = source if isinstance(source, Path) else Path("".join(urlsplit(source)[1:3]))
    own = replace(reading, guesses=[], notes=[]) if many else reading
    piece = runs.Piece(path, "", _NOTHING, {})
    try:
        with _blaming(path), ExitStack() as held:
            kind = formats.kind_of(source)
            piece = piece._replace(kind=kind, identity=runs.identify(path, {}))
            if kind in formats.TABLES:
                from gpu_trends.data.tables import read_table

                data = read_table(path, kind, own)
                piece = piece._replace(identity=runs.identify(path, data.attrs))
            elif kind in ("npy", "Zarr array"):
                data = from_array(formats.open_array(path, held))
            else:
                dataset = formats.open_dataset(source, kind, own, held)
                piece = piece._replace(identity=runs.identify(path, dataset.attrs))
                data = from_dataset(dataset, own)
            piece = piece._replace(identity=runs.with_labels(piece.identity, data))
            check_values(data)
            if reading.area_mean:
                data = areas.with_weights(data, own)
            data, rest = choose_early(data, own, many)
            piece = piece._replace(data=data)
            limits.check_series(0 if reading.area_mean else data.size // data.sizes["time"])
            if kind in formats.TABLES:
                return _File(piece, own, rest)
            if data.nbytes <= min(limits.AT_ONCE_BYTES, room):
                return _File(piece._replace(data=_read(piece, own, lazy=False)), own, rest)
            if data.nbytes > limits.SMALL_BYTES:
                limits.check_declared(data.nbytes, formats.stored_bytes(source))
            stack.enter_context(held.pop_all())
            return _File(piece, own, rest, unread=True)
    except InputError as error:
        if not many:
            raise
        return _File(piece._replace(data=_NOTHING), own, reading, error=error)


def _chosen(files: list[_File], reading: Reading) -> tuple[list[_File], Reading]:
    """The files that the choices need, and the choices that must wait until they are joined."""
    needed, settled = runs.chosen([file.piece for file in files], reading)
    kept = [file for file, wanted in zip(files, needed, strict=True) if wanted]
    errors = [file.error for file in kept if file.error]
    kept = [file for file in kept if not file.error]
    for error in errors:
        if not kept or not isinstance(error, NothingChosenError):
            raise error
    if not kept:
        raise InputError("No file fits all the choices. Choose more, or drop less.")
    select = {k: v for k, v in reading.select.items() if k not in settled.select}
    drop = {k: v for k, v in reading.drop.items() if k not in settled.drop}
    rest = Reading(
        select={k: v for k, v in select.items() if all(k in f.rest.select for f in kept)},
        drop={k: v for k, v in drop.items() if all(k in f.rest.drop for f in kept)},
    )
    chosen = []
    for file in kept:  # a choice that some files have met holds for the others too
        unmet = {k: v for k, v in file.rest.select.items() if k in select and k not in rest.select}
        if "series" not in unmet:
            with _blaming(file.piece.path), suppress(NothingChosenError):
                data = choose(file.piece.data, unmet, {}, NothingChosenError)
                chosen.append(file._replace(piece=file.piece._replace(data=data)))
    if lacking := len(errors) + len(kept) - len(chosen):
        reading.note(f"{lacking} of {len(files)} files hold nothing chosen.")
    # Each file took what it had of a list, so only all together show an item that is nowhere.
    lists = {
        k: v for k, v in select.items() if len(files) > 1 and is_list(kept[0].piece.data, k, v)
    }
    rest.select = {**lists, **rest.select}
    return chosen, rest


def _read(piece: runs.Piece, reading: Reading, lazy: bool) -> xr.DataArray:
    """The values of a file of arrays, with NaN where they are missing."""
    data = piece.data
    fill = missing.never_written(data) if piece.kind == "NetCDF" else None
    if lazy or (reading.area_mean and data.nbytes > limits.STREAM_BYTES):
        data = _chunked(data, by_time=reading.area_mean)
        values = missing.lazily_masked(data, fill, reading)
    else:
        values = np.array(data.values, copy=piece.kind == "npy" or None)
        values = missing.masked(values, missing.valid_range(data), fill, reading)
    data = data.copy(deep=False, data=values)
    for coordinate in data.coords.variables.values():
        coordinate.load()
    if (outline := outlines.held(data)) is not None:
        outline.load()
    return data


def _as_series(data: xr.DataArray, reading: Reading, flatten: Flattener) -> xr.DataArray:
    data = missing.merged_versions(data, reading)
    if reading.area_mean:
        data = areas.area_mean(data).compute()
    data = flatten(data)
    data.encoding = {}
    return data


def _chunked(data: xr.DataArray, by_time: bool) -> xr.DataArray:
    """Chunks that flatten into whole series without being shuffled, or else whole maps."""
    dims = [dim for dim in data.dims if dim != "time"]
    if by_time or not dims:
        return data.chunk(dict.fromkeys(dims, -1) | {"time": "auto"})
    return data.chunk(dict.fromkeys(dims, "auto") | {"time": -1})


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Name the file in any error. Libraries raise errors of every type on a damaged one."""
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
    except PermissionError:
        raise InputError(f"{path}: Permission denied. Ask its owner for access.") from None
    except MemoryError:
        raise TooLargeError(f"{path}: It does not fit in memory. Use --select.") from None
    except Exception as error:
        modules = (
            f.f_globals.get("__name__", "") for f, _ in traceback.walk_tb(error.__traceback__)
        )
        if not isinstance(error, OSError | EOFError) and not any(map(_PARSERS.match, modules)):
            error.add_note(f"This is a fault of gpu-trends, met while reading {path}.")
            raise
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:120]
        raise InputError(
            f"{path}: The file cannot be read, and may be cut short or damaged "
            f"({cause or type(error).__name__}). Copy or write it again."
        ) from error
