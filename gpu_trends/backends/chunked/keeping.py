"""Whole series that stay on the workers, so that many passes read and rearrange them once."""

import logging
import weakref
from functools import partial
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np

from gpu_trends.backends.chunked import rearranging, scratch, tasks
from gpu_trends.backends.interface import Array, on_gpu
from gpu_trends.backends.local import Backend
from gpu_trends.backends.placing import to_host, working_dtype
from gpu_trends.errors import TooLargeError


class _Copy(NamedTuple):
    chunks: da.Array  # each on the host, on a GPU or in a scratch file
    client: Any
    backend: str | None  # that put them in place, or None if they are as they were read

    def is_usable(self) -> bool:
        lost = (future.cancelled() for future in _futures(self.chunks))
        return self.client is tasks.client() and not any(lost)


class LazySeries(da.Array):
    """A Dask array in chunks of whole series, as back ends take them.

    Passes use the copy that `keep` made, if there is one. Slices and other lazy results never do,
    and passes go back to `stored` once the copy's cluster is gone: results outlive their cluster.
    """

    stored: da.Array  # the same values in the chunks that they come in
    probed: tuple[np.ndarray, np.ndarray] | None = (
        None  # some rows that a pass left, and their values
    )
    _copy: _Copy | None = None
    _source: "LazySeries | None" = None
    _origin: weakref.ref[da.Array]

    @classmethod
    def of(cls, values: da.Array) -> "LazySeries":
        """While one is in use, as by a forest, the same Dask array gives that one again."""
        if isinstance(values, cls):
            return values
        known = _IN_USE.get((id(values), values.name))
        if known is not None and known._origin() is values:
            return known
        stored = rearranging.without_empty_chunks(values).astype(working_dtype(values.dtype)).copy()
        rows = rearranging.whole_rows(stored)
        series = _IN_USE[id(values), values.name] = cls(
            rows.dask, rows.name, rows.chunks, meta=rows
        )
        series.stored, series._origin = stored, weakref.ref(values)
        return series

    @property
    def kept(self) -> da.Array | None:
        return self._copy.chunks if self._copy and self._copy.is_usable() else None

    @property
    def at_hand(self) -> da.Array:
        """The values as they are cheapest to get, for a pass that needs no whole series."""
        return self.stored if (kept := self.kept) is None else kept

    def to_delayed(self, optimize_graph: bool = True) -> Any:
        return rearranging.whole_rows(self.at_hand, self.chunks[0]).to_delayed(optimize_graph)

    def keep(self, engine: Backend, briefly: bool = False) -> None:
        """See `Backend.keep`."""
        if self._copy and self._copy.backend == engine.name and self._copy.is_usable():
            return
        if engine.name != "cuda" and _is_persisted(self):
            return
        in_memory = rearranging.fits(self.nbytes)
        if in_memory or not briefly or self.stored.numblocks[1] > 1:
            self._hold(engine, self.at_hand, lambda engine, chunk: chunk, in_memory)

    def keep_from(self, engine: Backend, source: "LazySeries", call: tasks.Call[Array]) -> None:
        """These series are what `call` makes of each chunk of `source`. Keep them if that is."""
        if (kept := source.kept) is not None:
            fits = rearranging.fits(self.nbytes)
            self._hold(engine, kept, call, fits)
            self._source = source if fits else None  # for other calls on the same data

    def _hold(self, engine: Backend, source: da.Array, call: tasks.Call[Array], fits: bool) -> None:
        place, heights = partial(tasks.run, engine, partial(_placed, call, fits)), self.chunks[0]
        try:
            # Stored chunks that wait in memory take as much room again.
            ours = (not fits or rearranging.fits(2 * self.nbytes)) and source.numblocks[1] > 1
            if ours and rearranging.suits_workers(source, heights):
                held = rearranging.on_workers(source, heights, place, fits)
            else:
                rows, name = rearranging.whole_rows(source, heights), "kept-" + tasks.token()
                held = tasks.hold(rows.map_blocks(place, meta=self._meta, name=name), "Reading")
            self._copy = _Copy(held, tasks.client(), engine.name)
        except TooLargeError as error:
            logging.getLogger(__name__).warning("%s Until then, each pass reads it anew.", error)


_IN_USE: weakref.WeakValueDictionary[tuple[int, str], LazySeries] = weakref.WeakValueDictionary()


def without_empty_rows(values: da.Array) -> tuple[np.ndarray, da.Array]:
    """Which series have any value, and those series.

    That takes a whole read, so workers that have the room keep it for as long as the result lasts.
    """
    stays = tasks.on_cluster() and rearranging.fits(values.nbytes)
    held = tasks.hold(values, "Reading") if stays else values
    [some] = tasks.wait([~da.isnan(held).all(axis=1)], "Looking for empty series")
    rows = slice(None) if some.all() else np.flatnonzero(some)
    chosen = values[rows]
    if stays and some.any():
        series = LazySeries.of(chosen)
        series._copy = _Copy(held[rows], tasks.client(), None)
        weakref.finalize(chosen, lambda held: None, series)
    return some, chosen


def _placed(call: tasks.Call[Array], fits: bool, engine: Backend, chunk: Array) -> Any:
    chunk = call(engine, chunk)
    return chunk if fits or on_gpu(chunk) else scratch.Scratch(to_host(chunk))


def _futures(values: da.Array) -> list[Any]:
    if not tasks.on_cluster():
        return []
    from distributed import futures_of

    return list(futures_of(values))


def _is_persisted(values: da.Array) -> bool:
    held = {future.key for future in _futures(values)}
    return held == set(dask.core.flatten(values.__dask_keys__()))
