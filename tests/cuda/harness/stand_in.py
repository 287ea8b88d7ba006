"""A stand-in for the `cupy` module, which is at least as strict as the installed one.

It has only what that has, takes only the arguments that that takes, and refuses NumPy arrays.
"""

import sys
from functools import cache
from types import ModuleType, SimpleNamespace

import cupy as real
import numpy as np

from gpu_trends.backends.cuda import sources
from tests.cuda.harness import emulator, streams
from tests.cuda.harness.machine import machine, root_of
from tests.cuda.harness.ndarray import compute, ndarray, unwrap, wrap
from tests.cuda.harness.signatures import like


@like(real.empty)
def empty(shape, dtype=float, order="C"):
    contents = np.empty(shape, dtype, order)
    array = ndarray(contents)
    contents.reshape(-1, order="A").view(np.uint8).fill(streams.POISON)
    return array


@like(real.empty_like)
def empty_like(prototype, dtype=None, *, shape=None):
    return empty(shape or unwrap(prototype).shape, dtype or prototype.dtype)


@like(real.array)
def array(obj, dtype=None, copy=True, order="K"):
    if isinstance(obj, ndarray):
        return compute(np.array, (obj, dtype), {"copy": copy or None, "order": order})
    contents = np.array(obj, dtype, order=order)
    machine.uploaded += contents.nbytes
    return wrap(contents.astype(contents.dtype.newbyteorder("="), copy=False))


@like(real.asarray)
def asarray(a, dtype=None, order=None, *, copy=None, blocking=False):
    return array(a, dtype, copy=copy, order=order or "K")


@like(real.asnumpy)
def asnumpy(a):
    return a.get() if isinstance(a, ndarray) else np.asarray(a)


@like(real.lib.stride_tricks.as_strided)
def as_strided(x, shape, strides):
    """NumPy's own would hide which allocation the view is of, and let it reach beyond that."""
    whole = root_of(x._contents).ravel("K")
    offset = x._contents.ctypes.data - whole.ctypes.data
    return x._sharing(np.ndarray(shape, x.dtype, whole, offset, strides), ndarray)


def get_array_module(*arrays):
    return cupy if any(isinstance(x, ndarray) for x in arrays) else np


class RawModule:
    def __init__(self, *, code, options=(), name_expressions=()):
        assert isinstance(options, tuple)
        assert "--fmad=false" in options, "the harness never fuses a multiply and an add"
        self._code, self._exported = code, tuple(name_expressions)

    @like(real.RawModule.get_function)
    def get_function(self, name):
        assert name in self._exported, "CuPy finds only what is in name_expressions"
        # One build for the whole file is much quicker than one for each instance.
        declared = sources.parse(self._code).kernels.values()
        instances = tuple(instance for kernel in declared for instance in kernel.instances())

        def launch(grid, block, args):
            assert all(type(x) is tuple for x in (grid, block, args))
            (threads,) = block
            machine.launches += 1
            kernel = emulator.compile_kernels(self._code, instances, machine.counting)[name]
            arguments = unwrap(args)
            modes = machine.flush_denormals, machine.tracing
            counts = kernel(grid, threads, arguments, machine.launches, *modes)
            for what, count in counts._asdict().items():
                setattr(machine, what, getattr(machine, what) + count)
            for written in kernel.writable(arguments):
                streams.write(written)

        return launch


class Device:
    def __init__(self, device=None):
        self.id = machine.current if device is None else device

    @like(real.cuda.Device.use)
    def use(self):
        machine.current = self.id

    @like(real.cuda.Device.synchronize)
    def synchronize(self):
        machine.require_driver()
        streams.synchronize_all()

    def __enter__(self):
        self._before = machine.current
        self.use()
        return self

    def __exit__(self, *error):
        machine.current = self._before


def _offering(original, **functions):
    """Some of the functions of a module of CuPy's, which need a driver."""

    def checked(name, function):
        return like(getattr(original, name))(
            lambda *args: machine.require_driver() or function(*args)
        )

    return {name: checked(name, function) for name, function in functions.items()}


def _properties(device):
    return {
        "name": b"Emulated GPU",
        "major": machine.architecture // 10,
        "minor": machine.architecture % 10,
        "totalGlobalMem": machine.capacity,
        "multiProcessorCount": 1,  # so that small inputs already go round grid-stride loops
    }


def _memory_info():
    free = machine.capacity - max(machine.used, machine.reserved) + machine.phantom
    return free, machine.capacity


def _set_limit(pool, size):
    machine.limit = size


_pool_methods = _offering(
    real.cuda.MemoryPool,
    free_bytes=lambda pool: 0,
    used_bytes=lambda pool: machine.used - machine.phantom,
    get_limit=lambda pool: machine.limit,
    set_limit=_set_limit,
    free_all_blocks=lambda pool: None,
    malloc=lambda pool, size: empty(size, np.uint8).data,
)
_pool = type("MemoryPool", (), _pool_methods)()
_runtime = _offering(
    real.cuda.runtime,
    getDevice=lambda: machine.current,
    getDeviceCount=lambda: machine.devices,
    getDeviceProperties=_properties,
    deviceSynchronize=streams.synchronize_all,
    driverGetVersion=real.cuda.runtime.runtimeGetVersion,
    runtimeGetVersion=real.cuda.runtime.runtimeGetVersion,
    memGetInfo=_memory_info,
)


@cache
def _from_numpy(name):
    """NumPy's function of this name, as CuPy offers it."""
    original = getattr(real, name)
    if name.startswith("_") or isinstance(original, ModuleType) or not hasattr(np, name):
        raise AttributeError(f"The stand-in for CuPy has no {name}.")
    if original is getattr(np, name) or not callable(original):  # dtypes and constants
        return original

    @like(original)
    def function(*args, **kwargs):
        if isinstance(original, real.ufunc) and any(isinstance(x, list | tuple) for x in args):
            raise TypeError("Unsupported type for an operand")
        return compute(getattr(np, name), args, kwargs)

    function.__name__ = name
    return function


cupy = ModuleType("cupy", __doc__)
vars(cupy).update(
    {x.__name__: x for x in (ndarray, RawModule, get_array_module)},
    **{x.__name__: x for x in (empty, empty_like, array, asarray, asnumpy)},
    __version__=real.__version__,
    __spec__=real.__spec__,
    __getattr__=_from_numpy,
    get_default_memory_pool=lambda: _pool,
    lib=SimpleNamespace(stride_tricks=SimpleNamespace(as_strided=as_strided)),
    cuda=SimpleNamespace(
        Device=Device,
        Stream=streams.Stream,
        Event=streams.Event,
        get_current_stream=streams.get_current_stream,
        alloc_pinned_memory=streams.alloc_pinned_memory,
        get_allocator=lambda: machine.allocator or _pool.malloc,
        runtime=SimpleNamespace(**_runtime, CUDARuntimeError=real.cuda.runtime.CUDARuntimeError),
        memory=SimpleNamespace(OutOfMemoryError=real.cuda.memory.OutOfMemoryError),
        nvrtc=SimpleNamespace(getVersion=real.cuda.nvrtc.getVersion),
    ),
)


def install():
    """From now on ``import cupy`` gives the stand-in, to xarray and Dask too."""
    sys.modules["cupy"] = cupy
    sys.modules["cupyx"] = sys.modules["cupyx.scipy.sparse"] = None
