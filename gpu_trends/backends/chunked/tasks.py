"""Turn work on chunks of series into Dask tasks, and wait for them.

A task is a *call*: a function of a back end and of one chunk, already put on that back end.
"""

import gc
import math
import threading
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from functools import reduce as fold
from typing import Any, NamedTuple, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.sizeof import sizeof
from dask.system import CPU_COUNT

from gpu_trends import memory, progress
from gpu_trends.backends.chunked import scratch
from gpu_trends.backends.interface import Array, is_lazy
from gpu_trends.backends.local import Backend
from gpu_trends.backends.placing import to_host

T = TypeVar("T")
Call = Callable[[Backend, Array], T]

TILE = 2**23  # values in one chunk of a lazy result
_FAN_IN = 4
_LARGE = 2**24  # bytes


class Guarded(da.Array):
    """A Dask array that refuses at once to be loaded into too little memory, as do its slices."""

    @classmethod
    def like(cls, array: da.Array) -> Any:
        return cls(array.dask, array.name, array.chunks, meta=array)

    def __dask_postcompute__(self) -> Any:
        what = f"The {' × '.join(f'{size:,}' for size in self.shape)} result"
        way_out = "Take a slice of it first, or write it with to_zarr."
        memory.require(self.nbytes, what, way_out)
        if self.npartitions > 1:
            memory.require(2 * self.nbytes, f"{what}, with the tiles that it is made of,", way_out)
        return super().__dask_postcompute__()


def _guarding(method: Callable[..., Any]) -> Callable[..., Any]:
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        result = method(*arguments, **keywords)
        return Guarded.like(result) if type(result) is da.Array else result

    return guarded


for _name in (
    *("__getitem__", "_vindex", "transpose", "reshape", "rechunk", "astype", "copy"),
    *("__array_ufunc__", "__array_function__", "__abs__", "__neg__", "__pow__"),
    *(f"__{side}{name}__" for name in ("add", "sub", "mul", "truediv") for side in ("", "r")),
):
    setattr(Guarded, _name, _guarding(getattr(da.Array, _name)))


class Packed(NamedTuple):
    """Numbers for each series of a chunk, compressed, since they travel through the scheduler."""

    content: bytes
    dtype: str

    @classmethod
    def of(cls, labels: np.ndarray) -> "Packed":
        return cls(zlib.compress(labels.tobytes(), 1), labels.dtype.str)

    def unpack(self) -> np.ndarray:
        return np.frombuffer(bytearray(zlib.decompress(self.content)), self.dtype)


def offsets(values: da.Array) -> np.ndarray:
    """The first series of each chunk, and the number of series."""
    return np.cumsum([0, *values.chunks[0]])


def split(values: da.Array, rows: np.ndarray) -> Iterator[tuple[int, int, Packed]]:
    """For each chunk with some of the ascending `rows`: its number, how many precede it, a mask."""
    assert (rows[1:] > rows[:-1]).all()
    edges = offsets(values)
    cuts = np.searchsorted(rows, edges)
    for k in np.flatnonzero(np.diff(cuts)):
        mask = np.zeros(edges[k + 1] - edges[k], np.bool_)
        mask[rows[cuts[k] : cuts[k + 1]] - edges[k]] = True
        yield int(k), int(cuts[k]), Packed.of(mask)


def reduce(
    engine: Backend,
    values: da.Array,
    calls: Mapping[int, Call[T]],
    merge: Callable[[T, T], T],
    description: str,
) -> T:
    """Make the calls on the chunks that they are numbered for, and merge the results in order.

    Chunks without a call are not read. `merge` must leave its arguments as they are, because a
    scheduler that loses a worker may use them again.
    """
    level = leaves = _tasks(engine, values, calls)
    while len(level) > _FAN_IN:
        groups = (level[i : i + _FAN_IN] for i in range(0, len(level), _FAN_IN))
        level = [dask.delayed(fold)(merge, group) for group in groups]
    result: T = fold(merge, wait(level, description, () if level is leaves else leaves))
    return result


def collect(
    engine: Backend, values: da.Array, calls: Mapping[int, Call[T]], description: str
) -> list[T]:
    """The results of the calls, in order."""
    return wait(_tasks(engine, values, calls), description)


def _tasks(engine: Backend, values: da.Array, calls: Mapping[int, Call[T]]) -> list[Any]:
    chunks, task = values.to_delayed().ravel(), dask.delayed(partial(run, engine), name="chunk")
    return [task(call, chunks[k], dask_key_name="chunk-" + token()) for k, call in calls.items()]


def everywhere(values: da.Array, call: Call[T]) -> dict[int, Call[T]]:
    return dict.fromkeys(range(values.numblocks[0]), call)


def lazily(
    engine: Backend, call: Call[Array], values: da.Array, shape: tuple[int, ...], dtype: Any
) -> da.Array:
    """The Dask array (series, *shape) that the call makes of each few series."""
    values = in_tiles(values, TILE // max(math.prod(shape), 1))
    index = tuple(range(2, 2 + len(shape)))
    tiles = da.blockwise(
        partial(run_to_host, engine, call),
        (0, *index),
        values,
        (0, 1),
        new_axes=dict(zip(index, shape, strict=True)),
        concatenate=True,
        meta=np.empty((0,) * (1 + len(shape)), dtype),
        name="series-" + token(),
    )
    return Guarded.like(tiles)


def in_tiles(values: Array, most: int) -> da.Array:
    """Any array in equal chunks, as Zarr needs them, of at most `most` whole rows."""
    most = max(most, 1)
    if is_lazy(values):
        return values.rechunk((min(most, max(values.chunks[0])), *values.shape[1:]))
    # `da.from_array` would copy it.
    name, rest = "rows-" + token(), (0,) * (values.ndim - 1)
    parts = [values[start : start + most] for start in range(0, len(values), most)]
    graph = {(name, k, *rest): part for k, part in enumerate(parts)}
    chunks = tuple(map(len, parts)), *((size,) for size in values.shape[1:])
    return da.Array(graph, name, chunks, meta=values)


def on_cluster() -> bool:
    return client() is not None


def wait(results: Sequence[Any], description: str, milestones: Sequence[Any] = ()) -> list[Any]:
    """Compute Dask collections, with progress and the chance to cancel.

    On a cluster, progress is counted in the results, and in any `milestones` on the way to them.
    """
    with progress.task(description, 1) as advance:
        if on_cluster():
            return _from_cluster(client(), results, milestones, advance)
        return list(_on_threads(partial(dask.compute, *results), advance))


def hold(values: da.Array, description: str) -> da.Array:
    """As `wait`, but the chunks stay where they were computed."""
    if not on_cluster():
        with progress.task(description, 1) as advance:
            return _on_threads(values.persist, advance)
    held = values.persist()
    finish(held.to_delayed().ravel(), description)
    return held


def finish(running: Iterable[Any], description: str) -> None:
    """Wait for tasks on a cluster, and leave their results there."""
    wait([dask.delayed(_nothing)(each) for each in running], description)


def client() -> Any:
    """The client of the active cluster, or None."""
    found = getattr(get_scheduler(), "__self__", None)
    return found if hasattr(found, "futures") else None


def _on_threads(compute: Callable[..., T], advance: progress.Advance) -> T:
    share = 0.0

    def count(graph: object, state: dict[str, Any]) -> None:
        nonlocal share
        share = 1 / max(len(state["ready"]) + len(state["waiting"]), 1)

    # These callbacks see this computation alone, whatever other threads are doing.
    callbacks = [(None, count, None, lambda *_: advance(share), None)]
    if get_scheduler() is not None:
        return compute(callbacks=callbacks)
    # With threads of its own, no task is still writing when an interruption gets through.
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
        return compute(callbacks=callbacks, pool=pool)


def _from_cluster(
    client: Any, results: Sequence[Any], milestones: Sequence[Any], advance: progress.Advance
) -> list[Any]:
    # Holding a milestone's own future would keep its result on the cluster.
    marks = [dask.delayed(_nothing)(milestone) for milestone in milestones]
    futures = client.compute([*results, *marks])
    try:
        _watch(futures, advance)
        found: list[Any] = client.gather(futures[: len(results)])
        if sizeof(found) > _LARGE:
            gc.collect()  # or copies made in transit stay, in cycles, until after the next pass
        return found
    except BaseException:
        client.cancel(futures)
        raise


def _watch(futures: list[Any], advance: progress.Advance) -> None:
    """Return when all have ended, or raise the first error. Report five times a second."""
    pending, watched, ended = futures, None, threading.Event()
    while pending:
        # Dask's own timeout raises, and its tracebacks would keep our callers' data on the workers.
        if watched is not pending[-1]:
            watched = pending[-1]
            watched.add_done_callback(lambda _: ended.set())
        ended.wait(0.2)
        ended.clear()
        before, pending = pending, []
        for future in before:
            if not future.done():
                pending.append(future)
            elif future.status != "finished":
                future.result()
        advance((len(before) - len(pending)) / len(futures))


def run(engine: Backend, call: Call[T], chunk: Array) -> T:
    chunk = scratch.opened(chunk)
    engine = engine.for_chunk(chunk)
    return call(engine, engine.arrays.put(chunk))


def run_to_host(engine: Backend, call: Call[Array], chunk: Array) -> np.ndarray:
    return to_host(run(engine, call, chunk))


def _nothing(_: object) -> None:
    return None


def token() -> str:
    """Hashing a call's arrays would cost more than a name that repeats could save."""
    return uuid.uuid4().hex
