"""How the loops of detection are compiled. There are many, and a first run waits for them all."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from typing import Any

import numba

from gpu_trends.backends.numba.jit import kernel

# Python takes a millisecond for a loop of this length, and compiling takes hundreds.
_SHORT = 2**10

_PIPELINE: dict[str, Any] = {}
with suppress(ImportError):
    from gpu_trends.trends.sweep.linking import InnerCompiler

    _PIPELINE["pipeline_class"] = InnerCompiler

# The sweep allocates nothing, so Numba need not count references to its arrays.
loop = kernel(_nrt=False)

# For functions that only loops call. Python must not: they lack the code to unpack its arguments,
# which takes longer to compile than most of them do. Their callers' cache holds them.
_for_loops = partial(
    numba.njit,
    _nrt=False,
    error_model="numpy",
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    **_PIPELINE,
)
inner = _for_loops()
inline = _for_loops(forceinline=True)


def if_long(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop over its first argument only when that is long."""
    compiled = kernel(function)

    @wraps(function)
    def either(*arguments: Any) -> Any:
        return (compiled if len(arguments[0]) > _SHORT else function)(*arguments)

    return either
