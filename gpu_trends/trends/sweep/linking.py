"""A compiler that leaves a function's machine code to its callers, which shortens a first run.

It extends private classes of Numba's, so `compiling` goes without it if they have changed.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LeftToCallers(JITCodeLibrary):
    """Code that its callers optimise and turn into machine code, as part of themselves.

    Numba would do both for each function with all that it calls, so many times for the innermost.
    Should it rename these two steps, that only costs the time again.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        functions = getattr(getattr(self, "_final_module", None), "functions", ())
        defined = [(f, f.linkage) for f in functions if not f.is_declaration]
        for function, _ in defined:
            function.linkage = "available_externally"  # for which LLVM makes no machine code
        super()._finalize_specific()
        for function, linkage in defined:
            function.linkage = linkage


class InnerCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LeftToCallers(target.codegen(), "inner"), *rest)
