"""Find and open the files of a source, and choose from them without reading their values."""

import glob
import os
import re
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np
import xarray as xr

from gpu_trends import progress
from gpu_trends.data.ensemble import runs
from gpu_trends.data.grid import cutting, outlines
from gpu_trends.data.grid.flattening import assemble, check_values
from gpu_trends.data.read import area_files, formats, limits, missing
from gpu_trends.data.read.chunking import Storage
from gpu_trends.data.read.failures import blaming
from gpu_trends.data.read.netcdf import NetCDFStore
from gpu_trends.data.read.options import Reading
from gpu_trends.data.read.variables import from_dataset
from gpu_trends.data.select import NothingChosenError, choose, is_list
from gpu_trends.errors import InputError

_URL = re.compile(r"[a-z][a-z0-9+]+(::[a-z0-9]+)*://", re.IGNORECASE)
_NOT_ZARR = re.compile(r"\.(nc4?|h5|gri?b2?|csv|tsv|txt|xlsx|parquet|npy|gz|bz2|xz)$", re.I)
_NOTHING = assemble(np.empty((0, 0)), {})  # in place of the values of a file that cannot be used


class Unread(NamedTuple):
    """Where a variable is that is too large to read as its file is opened."""

    source: Path | str
    storage: Storage
    store: NetCDFStore | None


class OpenFile(NamedTuple):
    """A piece on its way: unread if it is large, and an error if it cannot be used."""

    piece: runs.Piece
    reading: Reading  # what was guessed and noted in this file
    rest: Reading  # the choices that it could not make alone
    unread: Unread | None = None
    error: InputError | None = None


@dataclass
class _Room:
    """The bytes of values that may still be held, while more files are opened."""

    each: float
    in_memory: float
    in_plain_copies: float


def expand(source: Any) -> list[Path | str]:
    """List the files that a path, a glob or a list of them names, each once. URLs stay text."""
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


def opened(source: Any, reading: Reading, stack: ExitStack) -> tuple[list[OpenFile], Reading, bool]:
    """Open the files that the choices need, for as long as `stack` lasts.

    Also return the choices that must wait until they are joined, and whether there were several.
    """
    paths = expand(source)
    files = _open_all(paths, reading, stack)
    # A file of areas is no use as data, so only after an error is each file opened to look.
    if any(file.error for file in files):
        left = area_files.set_aside(paths, reading)
        if len(left) < len(paths):
            paths, files = left, _open_all(left, reading, stack)
    return *_chosen(files, reading), len(paths) > 1


def _open_all(paths: list[Path | str], reading: Reading, stack: ExitStack) -> list[OpenFile]:
    """Open the files in order, up to the first error if no choice could avert it."""
    files, most = [], limits.lazy_bytes()
    room = _Room(
        min(limits.AT_ONCE_BYTES, most / len(paths)),
        limits.ALL_AT_ONCE_BYTES,
        min(limits.PLAIN_COPIES_BYTES, most),
    )
    with progress.task("Opening", len(paths)) as advance:
        for path in paths:
            files.append(_open(path, reading, len(paths), room, stack))
            if files[-1].error and not (reading.select or reading.drop or reading.region):
                break
            advance(1)
    return files


def _open(
    source: Path | str, reading: Reading, count: int, room: _Room, stack: ExitStack
) -> OpenFile:
    """Open one of `count` files and make its choices. A small one is read, if there is `room`."""
    many, store = count > 1, None
    path = source if isinstance(source, Path) else Path("".join(urlsplit(source)[1:3]))
    own = replace(reading, guesses=[], notes=[]) if many else reading
    piece = runs.Piece(path, "", _NOTHING, {})
    try:
        with blaming(path), ExitStack() as held:
            kind = formats.kind_of(source)
            piece = piece._replace(kind=kind, identity=runs.identify(path, {}))
            if kind in formats.TABLES:
                from gpu_trends.data.read.tables import read_table

                data = read_table(path, kind, own)
                piece = piece._replace(identity=runs.identify(path, data.attrs))
            elif kind in ("npy", "Zarr array"):
                data = formats.open_array(path, held)
            else:
                dataset = formats.open_dataset(source, kind, own, held)
                piece = piece._replace(identity=runs.identify(path, dataset.attrs))
                data, store = from_dataset(dataset, own), dataset.encoding.get("store")
            piece = piece._replace(identity=runs.with_labels(piece.identity, data))
            check_values(data)
            whole, (data, rest) = data, cutting.chosen_part(data, own, many)
            piece = piece._replace(data=data)
            limits.check_series(0 if reading.over_area else data.size // data.sizes["time"])
            if kind in formats.TABLES:
                return OpenFile(piece, own, rest)
            _load_coordinates(data)
            if data.nbytes <= min(room.each, room.in_memory):
                room.in_memory -= data.nbytes
                valid = missing.valid_range(data)
                values = missing.masked(data.values, valid, never_written(piece), own)
                return OpenFile(piece._replace(data=data.copy(deep=False, data=values)), own, rest)
            if data.nbytes > limits.SMALL_BYTES:
                limits.check_declared(data.nbytes, formats.stored_bytes(source))
            if store:
                store.release()
            if store and store.packed:
                room.in_plain_copies -= data.nbytes
            if not (store and store.packed) or room.in_plain_copies >= 0:
                stack.enter_context(held.pop_all())
            storage = Storage.of(whole, in_maps=kind == "GRIB")
            return OpenFile(piece, own, rest, Unread(source, storage, store))
    except InputError as error:
        if not many:
            raise
        return OpenFile(piece._replace(data=_NOTHING), own, reading, error=error)


def _chosen(files: list[OpenFile], reading: Reading) -> tuple[list[OpenFile], Reading]:
    """Return the files that the choices need, and the choices that wait until they are joined."""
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
            with blaming(file.piece.path), suppress(NothingChosenError):
                data = choose(file.piece.data, unmet, {}, NothingChosenError)
                chosen.append(file._replace(piece=file.piece._replace(data=data)))
    if lacking := len(errors) + len(kept) - len(chosen):
        reading.note("nothing chosen", f"{lacking} of {len(files)} files hold nothing chosen.")
    # Each file took what it had of a list, so only all together show an item that is nowhere.
    lists = {
        k: v for k, v in select.items() if len(files) > 1 and is_list(kept[0].piece.data, k, v)
    }
    rest.select = {**lists, **rest.select}
    return chosen, rest


def never_written(piece: runs.Piece) -> float | None:
    """Return the value that a file has where nothing was written, if it is no declared one."""
    return missing.never_written(piece.data) if piece.kind == "NetCDF" else None


def _load_coordinates(data: xr.DataArray) -> None:
    for coordinate in data.coords.variables.values():
        coordinate.load()
    if (outline := outlines.held(data)) is not None:
        outline.load()
