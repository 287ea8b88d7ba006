"""A (row, column, time) Dask array whose slices cost only their own size."""

import math
import numbers
from collections.abc import Callable
from typing import Any, Self

import dask.array as da
import numpy as np
from dask.array.slicing import normalize_index
from dask.array.utils import meta_from_array

from gpu_trends.backends import Array, on_gpu, placing
from gpu_trends.backends.chunked.tasks import TILE, Guarded, in_tiles


class _Guarded(Guarded):
    """Tiles of CuPy data are joined on the GPU, which then holds both them and the whole."""

    def __dask_postcompute__(self) -> Any:
        if on_gpu(self._meta):
            what = f"The {' × '.join(f'{size:,}' for size in self.shape)} result"
            placing.require(2 * self.nbytes, self._meta, what, "Take a slice of it first.")
        return super().__dask_postcompute__()


class LazyTensor(_Guarded):
    """Indexing chooses among the series before they are compared.

    A plain Dask array would compute every tile that a slice touches: for one row of 100,000
    series, hundreds of times the row.
    """

    _recipe: tuple[Callable[[Array, Array], Array], Array, Array]

    @classmethod
    def of(
        cls, compare: Callable[[Array, Array], Array], rows: Array, columns: Array, dtype: np.dtype
    ) -> Self:
        pairs = max(1, TILE // rows.shape[1])
        height = min(len(rows), max(math.isqrt(pairs), pairs // len(columns)))
        tiles = da.blockwise(
            compare,
            "ijt",
            in_tiles(rows, height),
            "it",
            in_tiles(columns, pairs // height),
            "jt",
            meta=np.empty_like(meta_from_array(rows), dtype, shape=(0, 0, 0)),
            token="pairs",
            align_arrays=False,
        )
        tensor = cls.like(tiles)
        tensor._recipe = compare, rows, columns
        return tensor

    def __getitem__(self, key: Any) -> da.Array:
        parts = key if isinstance(key, tuple) else (key,)
        kinds: Any = (numbers.Integral, slice, list, np.ndarray, type(Ellipsis))
        if not all(isinstance(part, kinds) and np.ndim(part) < 2 for part in parts):
            return super().__getitem__(key)
        parts = normalize_index(parts, self.shape)
        single = [isinstance(part, numbers.Integral) for part in parts]
        i, j, t = (slice(p, p + 1) if one else p for p, one in zip(parts, single, strict=True))
        compare, rows, columns = self._recipe
        rows, columns = rows[i][:, t], columns[j][:, t]
        if not rows.size or not columns.size or sum(map(np.ndim, parts)) > 1:
            return super().__getitem__(key)
        chosen = self.of(compare, rows, columns, self.dtype)
        if not any(single):
            return chosen
        flat = da.Array.__getitem__(chosen, tuple(0 if one else slice(None) for one in single))
        return _Guarded.like(flat)
