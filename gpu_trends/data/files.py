"""One file or many as (series, time), reading only what was chosen."""

import glob
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import memory, progress
from gpu_trends.data import area_files, areas, formats, joining, limits, missing, runs
from gpu_trends.data.flattening import check_values, flatten, from_array, without_empty
from gpu_trends.data.reading import Reading
from gpu_trends.data.selecting import NothingChosenError, choose, choose_early
from gpu_trends.data.variables import from_dataset
from gpu_trends.errors import InputError, TooLargeError


def expand(source: Any) -> list[Path]:
    """The existing files that a path, a glob or a list of them names, each once."""
    found: dict[Path, Path] = {}
    for item in source if isinstance(source, list | tuple) else [source]:
        text = os.fspath(item)
        path = Path(text).expanduser()
        paths = [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        if not paths or not text:
            way_out = "Download it first." if "://" in text else "Check the path."
            raise InputError(f"There is no file {text}. {way_out}")
        for path in paths:
            found.setdefault(path.resolve(), path)
    return list(found.values())


def read_files(source: Any, reading: Reading) -> xr.DataArray:
    """Read and join the files that `source` names."""
    paths = area_files.set_aside(expand(source), reading)
    with ExitStack() as stack:
        opened, rest = _open_all(paths, reading, stack)
        total = sum(piece.data.nbytes for piece in opened)
        lazy = total > limits.lazy_bytes() and not reading.area_mean
        if not lazy and not reading.area_mean:
            memory.require(3 * total, "Reading the data", "Choose a part with --select.")
        pieces = []
        with progress.task("Reading", len(opened)) as advance:
            for piece in opened:
                with _blaming(piece.path):
                    pieces.append(piece._replace(data=_read(piece, reading, lazy)))
                advance(1)
    data = pieces[0].data if len(paths) == 1 else joining.join(pieces, reading)
    data = runs.with_history(without_empty(data, reading), reading, many=len(paths) > 1)
    return choose(data, rest.select, rest.drop)


def _open_all(
    paths: list[Path], reading: Reading, stack: ExitStack
) -> tuple[list[runs.Piece], Reading]:
    """The files that hold something that was chosen, and the choices that are still open."""
    opened: list[tuple[runs.Piece, Reading]] = []
    with progress.task("Opening", len(paths)) as advance:
        for path in paths:
            with _blaming(path):
                piece = _open(path, reading, stack)
                try:
                    data, rest = choose_early(piece.data, reading, many=len(paths) > 1)
                except NothingChosenError:
                    if not opened and path is paths[-1]:
                        raise
                else:
                    limits.check_series(0 if reading.area_mean else data.size // data["time"].size)
                    if data.nbytes > limits.SMALL_BYTES and piece.kind not in formats.TABLES:
                        limits.check_declared(data.nbytes, formats.stored_bytes(path))
                    opened.append((piece._replace(data=data), rest))
            advance(1)
    rest = Reading(
        select={k: v for k, v in reading.select.items() if all(k in r.select for _, r in opened)},
        drop={k: v for k, v in reading.drop.items() if all(k in r.drop for _, r in opened)},
    )
    pieces = []
    for piece, own in opened:  # a choice that some files have met holds for the others too
        unmet = {name: choice for name, choice in own.select.items() if name not in rest.select}
        if "series" not in unmet:
            with _blaming(piece.path):
                pieces.append(piece._replace(data=choose(piece.data, unmet, {})))
    if len(pieces) < len(paths):
        reading.note(f"{len(paths) - len(pieces)} of {len(paths)} files hold nothing chosen.")
    return (runs.chosen(pieces, rest) if len(paths) > 1 else pieces), rest


def _open(path: Path, reading: Reading, stack: ExitStack) -> runs.Piece:
    kind = formats.kind_of(path)
    if kind in formats.TABLES:
        from gpu_trends.data.tables import read_table

        data = read_table(path, kind, reading)
        attrs = data.attrs
    elif kind in ("npy", "Zarr array"):
        data, attrs = from_array(formats.open_array(path)), {}
    else:
        dataset = formats.open_dataset(path, kind, reading, stack)
        data, attrs = from_dataset(dataset, reading), dataset.attrs
    check_values(data)
    if reading.area_mean:
        data = areas.with_weights(data, reading)
    return runs.Piece(path, kind, data, runs.identify(path, attrs))


def _read(piece: runs.Piece, reading: Reading, lazy: bool) -> xr.DataArray:
    data = piece.data
    if piece.kind not in formats.TABLES:
        if lazy or (reading.area_mean and data.nbytes > limits.STREAM_BYTES):
            data = _chunked(data, by_time=reading.area_mean)
            values = missing.lazily_masked(data, reading)
        else:
            values = np.array(data.values, copy=piece.kind == "npy" or None)
            values = missing.masked(values, missing.valid_range(data), reading)
        data = data.copy(deep=False, data=values)
        data = data.assign_coords(
            {n: c.variable.compute() for n, c in data.coords.items() if n not in data.indexes}
        )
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
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:120]
        raise InputError(
            f"{path}: The file cannot be read, and may be cut short or damaged "
            f"({cause or type(error).__name__}). Copy or write it again."
        ) from error
