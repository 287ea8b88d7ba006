"""One file or many as (series, time), reading only what was chosen."""

import glob
import os
import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np
import xarray as xr

from gpu_trends import memory, progress
from gpu_trends.advice import option
from gpu_trends.data.ensemble import joining, parents, runs
from gpu_trends.data.grid import areas, outlines
from gpu_trends.data.grid.flattening import Flattener, assemble, check_values, without_empty
from gpu_trends.data.read import area_files, compression, formats, limits, missing
from gpu_trends.data.read.chunking import Storage
from gpu_trends.data.read.failures import blaming
from gpu_trends.data.read.options import Reading
from gpu_trends.data.read.variables import from_dataset
from gpu_trends.data.select import NothingChosenError, choose, choose_early, is_list
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError

_URL = re.compile(r"[a-z][a-z0-9+]+(::[a-z0-9]+)*://", re.IGNORECASE)
_NOT_ZARR = re.compile(r"\.(nc4?|h5|gri?b2?|csv|tsv|txt|xlsx|parquet|npy|gz|bz2|xz)$", re.I)
_NOTHING = assemble(np.empty((0, 0)), {})  # in place of the values of a file that cannot be used


class _File(NamedTuple):
    """A piece on its way: unread if it is large, and an error if it cannot be used."""

    piece: runs.Piece
    reading: Reading  # what was guessed and noted in this file
    rest: Reading  # the choices that it could not make alone
    unread: Storage | None = None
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
        lazy = total > limits.lazy_bytes() and not reading.area_mean and all(map(_can_wait, files))
        if not lazy and not reading.area_mean:
            memory.require(3 * total, "Reading the data", f"Choose a part with {option('select')}.")
        has_gaps, codes = _sampled(files, total, reading) if lazy else (True, [])
        pieces, flatten = [], Flattener()
        with progress.task("Reading the values", len(files)) as advance:
            for piece, own, _, unread, _ in files:
                with blaming(piece.path):
                    large = reading.area_mean and piece.data.nbytes > limits.STREAM_BYTES
                    storage = unread if lazy or large else None
                    data = _read(piece, own, storage, codes) if unread else piece.data
                    pieces.append(piece._replace(data=_as_series(data, own, flatten)))
                advance(1)
    if many:
        reading.gather(file.reading for file in files)
    data = joining.join(pieces, reading) if many else pieces[0].data
    if has_gaps or data.chunks is None:
        data = without_empty(data, reading)
    return parents.continued(data, reading, rest, many)


def _open_all(paths: list[Path | str], reading: Reading, stack: ExitStack) -> list[_File]:
    """The files in order, up to the first error if no choice could avert it."""
    files, room = [], limits.lazy_bytes()
    with progress.task("Reading", len(paths)) as advance:
        for path in paths:
            files.append(_open(path, reading, len(paths), room, stack))
            room -= files[-1].piece.data.nbytes
            if files[-1].error and not (reading.select or reading.drop):
                break
            advance(1)
    return files


def _open(source: Path | str, reading: Reading, count: int, room: float, stack: ExitStack) -> _File:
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
            if reading.area_mean:
                data = areas.with_weights(data, own)
            whole, (data, rest) = data, choose_early(data, own, many)
            piece = piece._replace(data=data)
            limits.check_series(0 if reading.area_mean else data.size // data.sizes["time"])
            if kind in formats.TABLES:
                return _File(piece, own, rest)
            if data.nbytes <= min(limits.AT_ONCE_BYTES, room, limits.lazy_bytes() / count):
                return _File(piece._replace(data=_read(piece, own)), own, rest)
            if data.nbytes > limits.SMALL_BYTES:
                limits.check_declared(data.nbytes, formats.stored_bytes(source))
            if store and reading.area_mean:  # it is read before the plain copy is removed
                store.packed = None
            storage = Storage.of(source, whole, store)
            if store and store.packed and data.nbytes > room:
                _load_coordinates(data)  # so that the plain copies of an archive do not pile up
                stack.callback(store.close)
            else:
                stack.enter_context(held.pop_all())
            return _File(piece, own, rest, unread=storage)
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


def _can_wait(file: _File) -> bool:
    """Whether a file can be read later. The plain copy of a compressed one will be gone by then."""
    if file.unread is None or not compression.is_packed(file.unread.source):
        return True
    return file.unread.is_unpacked_anew and file.piece.data.chunks is None


def _sampled(files: list[_File], total: float, reading: Reading) -> tuple[bool, list[float]]:
    """Whether a sample of the first time lacks values, and its codes for them, such as -999."""
    starts = [axis.positions(file.piece.data["time"][:1])[0] for file in files]
    has_gaps, codes, left, first = False, set[float](), total / 8, min(starts)
    for (piece, own, _, unread, _), start in zip(files, starts, strict=True):
        if start > first or left <= 0:
            continue
        if unread is None:
            has_gaps |= bool(piece.data.isel(time=0).isnull().any())
            continue
        with blaming(piece.path):
            values, cost = unread.first_values(piece.data, total)
        left -= piece.data.nbytes if unread.is_unpacked_anew else cost
        values = _masker(piece, own)(values)
        codes |= missing.codes_in(values, reading)
        has_gaps |= bool(codes) or bool(np.isnan(values).any())
    return has_gaps, sorted(codes)


def _read(
    piece: runs.Piece, reading: Reading, storage: Storage | None = None, codes: Sequence[float] = ()
) -> xr.DataArray:
    """The values of a file of arrays, with NaN where they are missing. With `storage`, lazily."""
    data = piece.data
    _load_coordinates(data)
    if storage:
        values = storage.lazily(data, _masker(piece, reading, codes))
    else:
        values = missing.masked(data.values, missing.valid_range(data), _fill(piece), reading)
    return data.copy(deep=False, data=values)


def _masker(piece: runs.Piece, reading: Reading, codes: Sequence[float] = ()) -> missing.Masker:
    fills = [fill for fill in (*codes, _fill(piece)) if fill is not None]
    return missing.Masker(missing.valid_range(piece.data), fills, reading.assumed("missing"))


def _fill(piece: runs.Piece) -> float | None:
    return missing.never_written(piece.data) if piece.kind == "NetCDF" else None


def _load_coordinates(data: xr.DataArray) -> None:
    for coordinate in data.coords.variables.values():
        coordinate.load()
    if (outline := outlines.held(data)) is not None:
        outline.load()


def _as_series(data: xr.DataArray, reading: Reading, flatten: Flattener) -> xr.DataArray:
    data = missing.merged_versions(data, reading)
    if reading.area_mean:
        data = areas.area_mean(data).compute()
    data = flatten(data)
    data.encoding = {}
    return data
