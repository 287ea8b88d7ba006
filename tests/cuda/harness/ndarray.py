"""A stand-in for `cupy.ndarray`. It wraps a NumPy array, and never passes for one."""

import sys
from types import SimpleNamespace

import cupy as real
import numpy as np

from tests.cuda.harness import streams
from tests.cuda.harness.machine import machine, root_of
from tests.cuda.harness.signatures import check_call, like

_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
_HOST_FACTS = {"shape", "dtype", "ndim", "size", "nbytes", "itemsize", "strides", "flags"}


class ndarray:
    __module__ = "cupy"  # which is how Dask knows one
    __array_priority__ = 100
    __hash__ = None

    def __init__(self, contents):
        if contents.dtype.kind not in "biufc" or not contents.dtype.isnative:
            raise ValueError(f"Unsupported dtype {contents.dtype}")
        self._device = machine.current
        machine.allocate(contents)
        self._contents = contents

    @property
    def device(self):
        return sys.modules["cupy"].cuda.Device(self._device)

    @property
    def data(self):
        return SimpleNamespace(ptr=self._contents.ctypes.data)

    @property
    def __cuda_array_interface__(self):
        return self._contents.__array_interface__

    @like(real.ndarray.get)
    def get(self, order="C", out=None, blocking=True):
        if out is None:
            out = np.empty_like(self._contents, order=order)
        elif (out.dtype, out.shape) != (self.dtype, self.shape) or not out.flags.forc:
            raise TypeError("`out` must be contiguous, and of the same dtype and shape")
        if not self.flags.forc:
            self.copy()  # CuPy needs room for this
        streams.download(self._contents, out, blocking)
        return out

    @like(real.ndarray.view)
    def view(self, dtype=None):
        if isinstance(dtype, type) and issubclass(dtype, ndarray):
            return self._sharing(self._contents, dtype)
        return self._sharing(self._contents.view(dtype or self.dtype))

    def _sharing(self, contents, kind=None):
        """A view, which like CuPy's keeps a subclass and needs no current device."""
        view = object.__new__(kind or type(self))
        view._device, view._contents = self._device, contents
        return view

    @like(real.ndarray.set)
    def set(self, arr):
        if not isinstance(arr, np.ndarray) or (arr.dtype, arr.shape) != (self.dtype, self.shape):
            raise TypeError("Only a NumPy array of the same dtype and shape can be set")
        if not self.flags.forc:
            raise RuntimeError("Cannot set to non-contiguous array")
        streams.upload(arr, self._contents)

    # From Python 3.12, xarray's check for an array looks for these on the class.
    shape, dtype, real, imag = (
        property(lambda self, name=name: self.__getattr__(name))
        for name in ("shape", "dtype", "real", "imag")
    )

    def __getattr__(self, name):
        if name in _HOST_FACTS:
            return getattr(self._contents, name)
        if name.startswith("_"):
            raise AttributeError(name)
        getattr(real.ndarray, name)
        return _result(getattr(self._contents, name), [self])

    def __getitem__(self, key):
        found = self._contents[_index(key)]
        return wrap(found) if isinstance(found, np.generic) else _result(found, [self])

    def __setitem__(self, key, value):
        if isinstance(value, list | tuple):
            raise TypeError("A device array cannot be filled from a list")
        unwrap(self)[_index(key)] = unwrap(value)
        machine.own_launches += 1

    def __len__(self):
        return len(self._contents)

    def __iter__(self):
        return (self[i] for i in range(len(self)))

    def __repr__(self):
        return repr(self._contents)

    def __format__(self, spec):
        return format(self.get(), spec)

    def __reduce__(self):
        return sys.modules["cupy"].array, (self.get(),)

    def __deepcopy__(self, memo=None):
        return self.copy()

    __copy__ = __deepcopy__

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use `.get()`.")

    def __array_ufunc__(self, ufunc, method, *inputs, **kwargs):
        if method != "__call__" or not hasattr(real, ufunc.__name__):
            return NotImplemented
        if "out" in kwargs:
            (kwargs["out"],) = kwargs["out"]
        # NumPy turns its own scalars into arrays on the way here.
        inputs = [x[()] if isinstance(x, np.ndarray) and not x.ndim else x for x in inputs]
        return _elementwise(getattr(sys.modules["cupy"], ufunc.__name__)(*inputs, **kwargs), inputs)

    def __array_function__(self, function, types, args, kwargs):
        known = function.__module__ == "numpy" and hasattr(real, function.__name__)
        if not known or not all(issubclass(kind, ndarray | np.ndarray) for kind in types):
            return NotImplemented
        if getattr(real, function.__name__) is function:
            return function(*unwrap(args), **kwargs)
        return getattr(sys.modules["cupy"], function.__name__)(*args, **kwargs)


def compute(function, args, kwargs):
    """A NumPy function on device arrays. A GPU raises no floating-point warnings."""
    _scratch = _sorting_scratch(function.__name__, args)  # held until the result is allocated too
    with np.errstate(all="ignore"):
        result = function(*unwrap(args), **{k: unwrap(v) for k, v in kwargs.items()})
    given = [x for x in (*args, *kwargs.values()) if isinstance(x, ndarray)]
    same = next((x for x in given if x._contents is result), None)
    return _result(result, given) if same is None else same


def _sorting_scratch(name, args):
    """CuPy's argsort sorts a copy, and sorting along an axis takes a row number for each value."""
    if name not in ("sort", "argsort") or not isinstance(args[0], ndarray):
        return None
    each = args[0].itemsize * (name == "argsort") + 8 * (args[0].ndim > 1)
    return ndarray(np.empty(each * args[0].size, np.uint8))


def _result(found, given):
    """A view of one of the `given` device arrays, or else something that a kernel has made."""
    if isinstance(found, np.ndarray):
        for array in given:
            if root_of(array._contents) is root_of(found):
                return array._sharing(found)
        streams.write(found)
    machine.own_launches += 1
    return wrap(found)


def _elementwise(found, operands):
    """CuPy's arithmetic keeps a subclass."""
    kinds = {type(x) for x in operands if isinstance(x, ndarray)} - {ndarray}
    return found.view(kinds.pop()) if kinds and type(found) is ndarray else found


def wrap(result):
    """What CuPy returns in place of NumPy's result: even a scalar is an array on the device."""
    if isinstance(result, np.ndarray | np.generic):
        return ndarray(np.asarray(result))
    if isinstance(result, tuple | list):
        return tuple(map(wrap, result))
    return result


def unwrap(argument):
    if isinstance(argument, ndarray):
        if argument._device != machine.current:
            raise ValueError(f"The array is on device {argument._device}, not the current one")
        streams.read(argument._contents)
        return argument._contents
    if type(argument) in (tuple, list):
        return type(argument)(map(unwrap, argument))
    if hasattr(argument, "__array__") and not isinstance(argument, np.generic | type):
        raise TypeError(f"Unsupported type {type(argument)}")
    return argument


def _index(key):
    """CuPy uploads index arrays itself. Where it would wrap one that is out of range, we raise."""
    parts = key if isinstance(key, tuple) else (key,)
    return tuple(unwrap(part) if isinstance(part, ndarray) else part for part in parts)


def _operator(name):
    def apply(self, *others):
        if any(isinstance(other, list | tuple) for other in others):
            raise TypeError("Unsupported type for an operand")
        if not all(isinstance(x, ndarray | np.ndarray) or np.isscalar(x) for x in others):
            return NotImplemented
        operands = self, *others
        return _elementwise(compute(getattr(np.ndarray, name), operands, {}), operands)

    return apply


for _name in (*_ARITHMETIC, "and", "or", "xor", "lshift", "rshift"):
    for _form in (f"__{_name}__", f"__r{_name}__", f"__i{_name}__"):
        setattr(ndarray, _form, _operator(_form))
for _name in ["eq", "ne", "lt", "le", "gt", "ge", "neg", "pos", "abs", "invert", "matmul"]:
    setattr(ndarray, f"__{_name}__", _operator(f"__{_name}__"))
for _convert in (bool, int, float, complex):
    _name = f"__{_convert.__name__}__"
    setattr(ndarray, _name, lambda self, convert=_convert: convert(self.get()))


def _method(name):
    def method(self, *args, **kwargs):
        check_call(getattr(real.ndarray, name), (self, *args), kwargs)
        if name in ("item", "tolist", "tobytes"):
            return getattr(self.get(), name)(*args, **kwargs)
        return compute(getattr(np.ndarray, name), (self, *args), kwargs)

    return method


for _name in dir(real.ndarray):
    if _name[0] != "_" and _name not in vars(ndarray) and callable(getattr(real.ndarray, _name)):
        setattr(ndarray, _name, _method(_name))
