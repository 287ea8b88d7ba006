"""The passes that touch all the data, written once for each kind of hardware.

`interface` says what a back end offers, on plain arrays. `numpy`, `numba` and `cuda` each implement
it, and `numpy` is the reference for the other two. `chunked` runs any of them on the chunks of a
Dask array. Importing this package loads none of them, nor any library.
"""

from gpu_trends.backends import local
from gpu_trends.backends.interface import Array, is_lazy, on_gpu
from gpu_trends.backends.local import NAMES, Backend, check_name, why_not

__all__ = ["NAMES", "Array", "Backend", "check_name", "is_lazy", "on_gpu", "resolve", "why_not"]


def resolve(name: str, values: Array, work: float | None = None) -> Backend:
    """The back end for a job on `values` that takes about `work` element operations.

    `work` defaults to one pass over `values`. A back end asked for by name runs or raises.
    """
    if not is_lazy(values):
        return local.resolve(name, values, work)
    from gpu_trends.backends.chunked import Chunked

    check_name(name)
    return Chunked.of(name, work if work and work >= local.WORTH_UPLOADING * values.size else None)
