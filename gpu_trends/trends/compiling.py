"""How the loops of detection are compiled. There are many, and a first run waits for them all."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from gpu_trends.backends.numba.jit import kernel

# Python takes a millisecond for a loop of this length, and compiling takes hundreds.
_SHORT = 2**10


class _LeftToCallers(JITCodeLibrary):
    """Code that its callers optimise and turn into machine code, as part of themselves.

    Numba would do both for each function with all that it calls, so many times for the innermost.
    Should it rename these two steps, that only costs the time again.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        defined = [(f, f.linkage) for f in self._final_module.functions if not f.is_declaration]
        for function, _ in defined:
            function.linkage = "available_externally"  # for which LLVM makes no machine code
        super()._finalize_specific()
        for function, linkage in defined:
            function.linkage = linkage


class _InnerCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LeftToCallers(target.codegen(), "inner"), *rest)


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
    pipeline_class=_InnerCompiler,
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
