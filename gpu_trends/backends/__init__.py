"""The passes that touch all the data, written once for each kind of hardware.

`interface` says what a back end offers, on plain arrays. `numpy`, `numba` and `cuda` each implement
it, and `numpy` is the reference for the other two. `chunked` runs any of them on the chunks of a
Dask array. Importing this package loads none of them, nor any library.
"""

from gpu_trends.backends import costs, local
from gpu_trends.backends.costs import Cost
from gpu_trends.backends.interface import Array, is_lazy, on_gpu
from gpu_trends.backends.local import NAMES, Backend, check_name, why_not

__all__ = ["NAMES", "Array", "Backend", "check_name", "is_lazy", "on_gpu", "resolve", "why_not"]


def resolve(name: str, values: Array, work: Cost | float | None = None) -> Backend:
    """The back end for a job on `values`. One that is asked for by name runs or raises.

    `work` is the job's entry in `costs`, or else about how many element operations it takes.
    Without it the job is one pass, for which `auto` uploads nothing.
    """
    cost = work if work is None or isinstance(work, Cost) else costs.operations(values, work)
    if not is_lazy(values):
        return local.resolve(name, values, cost)
    from gpu_trends.backends.chunked import Chunked

    check_name(name)
    return Chunked.of(name, values, cost)
