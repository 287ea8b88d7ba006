"""Compile CUDA C++ for the CPU, and launch it on NumPy arrays under the checks of runtime.cpp."""

import ctypes
import fcntl
import hashlib
import os
import re
import subprocess
import threading
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).parent
BUILDS = HERE.parents[2] / "build" / "cuda-harness"
COMPILER = os.environ.get("GXX", "g++")

# A fortified longjmp refuses to change stacks, and a shadow stack would too.
_COMMON = "-std=c++17 -fPIC -U_FORTIFY_SOURCE -fcf-protection=none -fno-strict-aliasing"
_CHECKED = (
    "-O1 -ffp-contract=off -fno-gnu-unique -fvisibility-inlines-hidden "
    "--param=tsan-instrument-func-entry-exit=0 -fsanitize=thread,bounds,shift-exponent,"
    "signed-integer-overflow,integer-divide-by-zero,float-cast-overflow"
)
_COUNTING = "-O1 -ffp-contract=off -fno-gnu-unique -fno-math-errno -msse4.1 -DCOUNTING"
# x86-64's arithmetic, comparisons and conversions in float64. A function counts as one.
_FLOAT64 = re.compile(
    r"^(?=\t(?:(?:add|sub|mul|div|sqrt|min|max|round|u?comi|cmp\w+|cvt\w+2)sd|cvtt?sd2"
    r"|(?:call|jmp)\t(?:fma|fmin|fmax|exp|log|log1p|lgamma|pow)@))",
    re.MULTILINE,
)
# A run of instructions that has no label within it, and no jump or return before its end.
_STRAIGHT = re.compile(r"^(?:\t(?!j|ret)[a-z].*\n|\t\.cfi.*\n)*\t[a-z].*\n", re.MULTILINE)
# This leaves the flags and all registers as they were.
_ADD = (
    "\tmovq %rax, spare(%rip); movq {0}(%rip), %rax; leaq {1}(%rax), %rax; "
    "movq %rax, {0}(%rip); movq spare(%rip), %rax\n"
)
_COUNTER = """
extern "C" { __attribute__((visibility("hidden"))) long long instructions, float64, spare; }
extern "C" __attribute__((no_sanitize("thread"))) void take_counts(long long* counts) {
  counts[0] = instructions, counts[1] = float64;
  instructions = float64 = 0;
}
"""
_SECTOR = 32
_one_at_a_time = threading.Lock()


class KernelFault(AssertionError):
    """A kernel did something that is undefined on a GPU."""


class Counts(NamedTuple):
    """What a launch did. The first two need a build for `counting`, and the others `tracing`."""

    instructions: int  # x86-64's, of all threads
    float64: int
    read: int  # bytes of the sectors of global memory that warps asked for
    written: int


class _Buffer(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("begin", "end", "itemsize", "writable")]


class _Launch(ctypes.Structure):
    _fields_ = [
        ("kernel", ctypes.c_void_p),
        ("arguments", ctypes.c_char_p),
        ("buffers", ctypes.POINTER(_Buffer)),
        ("buffer_count", ctypes.c_int64),
        ("grid", ctypes.c_uint32 * 3),
        ("threads", ctypes.c_uint32),
        ("seed", ctypes.c_uint64),
        ("flush_denormals", ctypes.c_int64),
        ("tracing", ctypes.c_int64),
        ("sectors_read", ctypes.c_int64),
        ("sectors_written", ctypes.c_int64),
        ("fault", ctypes.c_char * 256),
    ]


class Kernel:
    """One kernel instance. It takes NumPy arrays for pointers, and NumPy scalars for numbers."""

    def __init__(self, name, library, number):
        self.name = name
        self._take_counts = library.take_counts
        self._address = ctypes.cast(library[f"call_{number}"], ctypes.c_void_p)
        text = ctypes.create_string_buffer(512)
        library[f"describe_{number}"](text)
        letters = text.value.decode()
        self._parameters = [
            (letters[i], np.dtype(letters[i + 1 : i + 3])) for i in range(0, len(letters), 3)
        ]

    def writable(self, arguments):
        pairs = zip(self._parameters, arguments, strict=True)
        return [x for (passing, _), x in pairs if passing == "w" and isinstance(x, np.ndarray)]

    def __call__(self, grid, threads, arguments, seed=0, flush_denormals=False, tracing=False):
        """Run the kernel, and return its `Counts`."""
        if len(arguments) != len(self._parameters):
            raise KernelFault(f"{self.name}: wrong number of arguments")
        if threads % 32 or not 0 < threads <= 1024:
            raise KernelFault(f"{self.name}: blocks of {threads} threads")
        slots, buffers = [], []
        for (passing, dtype), argument in zip(self._parameters, arguments, strict=True):
            if passing != "v" and isinstance(argument, np.ndarray) and argument.dtype == dtype:
                begin = argument.ctypes.data
                buffers.append((begin, begin + argument.nbytes, dtype.itemsize, passing == "w"))
                argument = np.uint64(begin)
            elif passing == "v" and isinstance(argument, np.generic) and argument.dtype == dtype:
                pass
            elif passing == "v" or not isinstance(argument, np.uint64) or argument:  # not null
                raise KernelFault(f"{self.name}: wrong type of argument {len(slots)}")
            slots.append(argument.tobytes().ljust(8, b"\0"))
        launch = _Launch(
            self._address,
            b"".join(slots),
            (_Buffer * len(buffers))(*buffers),
            len(buffers),
            (*grid, 1, 1)[:3],
            threads,
            seed,
            flush_denormals,
            tracing,
        )
        with _one_at_a_time:
            _runtime().run_grid(ctypes.byref(launch))
        if launch.fault:
            raise KernelFault(f"{self.name}: {launch.fault.decode()}")
        counts = (ctypes.c_int64 * 2)()
        self._take_counts(counts)
        return Counts(*counts, _SECTOR * launch.sectors_read, _SECTOR * launch.sectors_written)


@cache
def compile_kernels(code, instances, counting=False):
    """The kernels called `instances` in CUDA C++ `code`, by name."""
    for number, name in enumerate(instances):
        code += (
            f'extern "C" void call_{number}(const long long* slots) '
            f"{{ harness::call(&{name}, slots); }}\n"
            f'extern "C" void describe_{number}(char* text) '
            f"{{ harness::describe(&{name}, text); }}\n"
        )
    _runtime()
    code = f'#include "cuda.h"\n{code}{_COUNTER}'
    library = ctypes.CDLL(_build(code, _COUNTING if counting else _CHECKED))
    return {name: Kernel(name, library, number) for number, name in enumerate(instances)}


@cache
def _runtime():
    path = _build((HERE / "runtime.cpp").read_text(), "-O2 -fno-semantic-interposition")
    return ctypes.CDLL(path, ctypes.RTLD_GLOBAL)


def _build(code, flags):
    """A shared library, named by all that goes into it. Of several processes, one builds it."""
    flags = f"{_COMMON} {flags}".split()
    headers = [path.read_text() for path in sorted(HERE.glob("*.h"))]
    key = hashlib.sha256(repr((code, flags, headers, _compile("--version"))).encode())
    target = BUILDS / f"{key.hexdigest()[:20]}.so"
    BUILDS.mkdir(parents=True, exist_ok=True)
    with target.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not target.exists():
            compiled, linked = target.with_suffix(".o"), target.with_suffix(".part")
            assembly = _compile(*flags, "-I", HERE, "-S", "-xc++", "-", "-o", "-", code=code)
            if "-DCOUNTING" in flags:
                assembly = _FLOAT64.sub(
                    _ADD.format("float64", 1), _STRAIGHT.sub(_counted, assembly)
                )
            _compile("-c", "-xassembler", "-", "-o", compiled, code=assembly)
            # Linked apart, so that the sanitizers' own libraries stay out.
            _compile("-shared", "-Wl,-Bsymbolic", compiled, "-o", linked)
            compiled.unlink()
            linked.rename(target)
    return str(target)


def _counted(run):
    return _ADD.format("instructions", len(re.findall(r"^\t[a-z]", run[0], re.MULTILINE))) + run[0]


def _compile(*arguments, code=""):
    done = subprocess.run([COMPILER, *arguments], input=code, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
