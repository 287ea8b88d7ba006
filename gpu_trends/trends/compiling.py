"""How the loops of the sweep are compiled. There are many, and a first run waits for them all."""

from functools import partial

import numba

from gpu_trends.backends.numba.jit import kernel

# They allocate nothing, so Numba need not count references to their arrays.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}

loop = kernel(**_OPTIONS)

# For those that only other loops call. Python must not: they lack the code that would unpack its
# arguments, which takes longer to compile than most of them do. Their callers' cache holds them.
_for_loops = partial(numba.njit, **_OPTIONS, no_cpython_wrapper=True, error_model="numpy")
inner = _for_loops()
inline = _for_loops(forceinline=True)
