"""Read the deflated chunks of a NetCDF-4 variable on any number of threads.

HDF5 inflates on one thread, under a lock. Here it only says where the chunks lie, and libdeflate
inflates them. A variable with any other filter or layout is left to the NetCDF library.
"""

import math
from functools import lru_cache
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

# Below these bytes in a chunk and in a variable, the library is as quick.
LEAST_CHUNK, LEAST_BYTES = 2**12, 2**20


class ChunkIndex(NamedTuple):
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    is_shuffled: bool
    extents: np.ndarray  # for each chunk on their grid, its offset in the file and its bytes


def suits(variable: xr.Variable) -> bool:
    """Whether a stored variable is deflated, and large enough to gain."""
    chunk = math.prod(variable.encoding.get("chunksizes") or [0]) * variable.dtype.itemsize
    is_large = chunk >= LEAST_CHUNK and variable.nbytes >= LEAST_BYTES
    return is_large and variable.dtype.kind in "fiu" and bool(variable.encoding.get("zlib"))


def index_of(path: Path, name: str) -> ChunkIndex | None:
    """Return where a variable's chunks lie, or None unless all are written and only deflated."""
    status = path.stat()
    return _index_of(path, name, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(512)
def _index_of(path: Path, name: str, version: object) -> ChunkIndex | None:
    try:
        import h5py

        with h5py.File(path, "r") as file:
            stored, found = file[name], list[Any]()
            layout = stored.id.get_create_plist()
            filters = [layout.get_filter(k)[0] for k in range(layout.get_nfilters())]
            shuffled = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
            if filters not in (shuffled, shuffled[1:]) or file.userblock_size:
                return None
            stored.id.chunk_iter(found.append)
            shape, chunks, dtype = stored.shape, stored.chunks, stored.dtype
    except (ImportError, AttributeError, KeyError, OSError, RuntimeError):
        return None  # the NetCDF library will read the variable, or say what is wrong with it
    grid = [-(-size // chunk) for size, chunk in zip(shape, chunks, strict=True)]
    if len(found) != math.prod(grid) or any(each.filter_mask for each in found):
        return None
    extents = np.zeros((*grid, 2), np.int64)
    places = np.array([each.chunk_offset for each in found]) // chunks
    extents[tuple(places.T)] = [(each.byte_offset, each.size) for each in found]
    return ChunkIndex(shape, chunks, dtype, filters == shuffled, extents)


def read(path: Path, index: ChunkIndex, key: tuple[Any, ...]) -> np.ndarray:
    """Return what `key` picks: along each axis a number, a slice or increasing positions."""
    picks = [np.arange(size)[own] for size, own in zip(index.shape, key, strict=True)]
    out = np.empty([each.size for each in picks], index.dtype)
    # The shuffle filter stores the first bytes of all values, then the second bytes, and so on.
    planes = [out]
    if index.is_shuffled:
        planes = list(np.moveaxis(out.view(np.uint8).reshape(*out.shape, out.itemsize), -1, 0))
    nbytes = math.prod(index.chunks) * out.itemsize
    with path.open("rb", buffering=0) as file:
        for parts in product(*map(_parts, picks, index.chunks)):
            number, target, box, lists = zip(*parts, strict=True)
            offset, size = index.extents[number].tolist()
            file.seek(offset)
            content = _inflated(file.read(size), nbytes)
            chunk = np.frombuffer(content, planes[0].dtype).reshape(-1, *index.chunks)[:, *box]
            for axis, positions in enumerate(lists, 1):
                if positions is not None:
                    chunk = chunk.take(positions, axis)
            for plane, values in zip(planes, chunk, strict=True):
                plane[target] = values
    return out.reshape([each.size for each in picks if each.ndim])


def _parts(picks: np.ndarray, length: int) -> list[tuple[int, slice, slice, np.ndarray | None]]:
    """For each chunk along an axis: its number, its place in the result, and what is taken.

    That is a slice, and then positions within the slice unless all of it is wanted.
    """
    if not picks.size:
        return []
    numbers, inner = np.divmod(picks.ravel(), length)
    parts = []
    for lo, hi in pairwise([0, *(1 + np.flatnonzero(np.diff(numbers))).tolist(), picks.size]):
        first, last = int(inner[lo]), int(inner[hi - 1])
        is_whole = hi - lo == 1 or (np.diff(inner[lo:hi]) == 1).all()
        positions = None if is_whole else inner[lo:hi] - first
        parts.append((int(numbers[lo]), slice(lo, hi), slice(first, last + 1), positions))
    return parts


def _inflated(content: bytes, nbytes: int) -> bytearray:
    import deflate

    try:
        if len(inflated := deflate.zlib_decompress(content, nbytes)) == nbytes:
            return inflated
    except deflate.DeflateError:
        pass
    raise OSError("a chunk of its values does not inflate")
