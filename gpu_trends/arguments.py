"""Let public calls take what users have at hand, by what their parameters are annotated with.

A number may be a scalar of NumPy, CuPy or xarray, a pair may be an array or a slice, and one item
stands for a list of one. The function itself then says what is wrong with a value. Where it fails
on a value of another type instead, the error becomes an InputError that names the argument.
"""

import functools
import inspect
import numbers
import os
import reprlib
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin

from gpu_trends.backends import on_gpu
from gpu_trends.errors import InputError

T = TypeVar("T")

_PLAIN = {bool, int, float, str, type(None)}
_TYPES: dict[Any, type] = {int: numbers.Integral, float: numbers.Real}
_WORDS: dict[Any, str] = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    type(None): "None",
    os.PathLike: "a path",
    Mapping: "a dictionary",
}


def checked(public: T, module: str | None = None) -> T:
    """A function, or a class with its public methods, that takes its arguments in that way.

    Pickle finds a function in `module`, if it is offered there and not where it was defined.
    """
    if not isinstance(public, type):
        return cast(T, _checked(cast(Callable[..., Any], public), module))
    for name, method in list(vars(public).items()):
        if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_")):
            setattr(public, name, _checked(method, None))
    return public


def _checked(function: Callable[..., Any], module: str | None) -> Callable[..., Any]:
    parameters = inspect.signature(function).parameters
    kinds = {name: each.annotation for name, each in parameters.items()}

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        arguments = *map(_adapted, kinds, arguments, kinds.values()), *arguments[len(kinds) :]
        keywords = {k: _adapted(k, value, kinds.get(k, Any)) for k, value in keywords.items()}
        try:
            return function(*arguments, **keywords)
        except InputError:
            raise
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError) as error:
            for name, value in (*zip(kinds, arguments, strict=False), *keywords.items()):
                if not _fits(value, kinds.get(name, Any)):
                    raise _refusal(name, value, kinds[name]) from error
                if _is_ragged(value):
                    raise InputError(f"The items of {name} differ in length.") from error
            raise

    call.__module__ = module or call.__module__
    return call


def _adapted(name: str, value: Any, kind: Any) -> Any:
    if name in ("self", "data", "source"):  # `load` takes any of them as it is
        return value
    options, value = _options(kind), _plain(value)
    origins = {get_origin(option) for option in options}
    if tuple in origins and isinstance(value, slice) and value.step is None:
        value = value.start, value.stop
    elif tuple in origins and _shape(value) == (2,):
        value = tuple(map(_plain, value))
    if _fits(value, kind):
        return value
    if int in options and isinstance(value, float) and value.is_integer():
        return int(value)
    if Iterable[Any] not in options and _fits([value], kind):  # or any mistake would be an item
        return [value]
    # These would not fail at once: anything passes for true or false, and text is drawn later.
    if name in ("title", "units"):
        if isinstance(value, Iterable):
            raise _refusal(name, value, kind)
        return str(value)
    if bool in options and not (value is None or (type(value) in _PLAIN and value in (0, 1))):
        raise _refusal(name, value, kind)
    return value


def _plain(value: Any) -> Any:
    """`value` with Python's scalars for those of other libraries, also in a list or the like."""
    if _shape(value) == ():
        value = value.variable.data if hasattr(value, "variable") else value
        value = value.compute() if hasattr(value, "compute") else value
        if value.dtype.kind == "m":  # NumPy's would pass for an integer
            value = value.astype("timedelta64[us]")
        return value[()] if value.dtype.kind == "M" else value.item()
    if on_gpu(value) and value.ndim == 1:  # labels, weights or positions
        return value.get()
    if type(value) in (list, tuple) and not _PLAIN.issuperset(map(type, value)):
        return type(value)(map(_plain, value))
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    if type(value) is slice:
        return slice(*_plain((value.start, value.stop, value.step)))
    return value


def _shape(value: Any) -> tuple[int, ...] | None:
    return getattr(value, "shape", None) if hasattr(type(value), "dtype") else None


def _is_ragged(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) else ()
    return len({len(item) if isinstance(item, list | tuple) else None for item in items}) > 1


def _options(kind: Any) -> tuple[Any, ...]:
    if get_origin(kind) is Literal:
        return (str,)
    return get_args(kind) if get_origin(kind) in (Union, types.UnionType) else (kind,)


def _fits(value: Any, kind: Any) -> bool:
    if (options := _options(kind)) != (kind,):
        return any(_fits(value, option) for option in options)
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin in (Any, inspect.Parameter.empty) or not isinstance(origin, type):
        return True
    if origin is Mapping and hasattr(value, "items"):
        return all(_fits(k, parts[0]) and _fits(item, parts[1]) for k, item in value.items())
    if not parts or origin in (os.PathLike, Mapping):
        return isinstance(value, _TYPES.get(origin, origin))
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | Mapping):
        return False
    if iter(value) is value:  # looking at the items would use them up
        return origin is Iterable
    if origin is tuple and ... not in parts:
        items = list(value)
        return len(items) == len(parts) and all(map(_fits, items, parts))
    return parts[0] is Any or all(_fits(_plain(item), parts[0]) for item in value)


def _refusal(name: str, value: Any, kind: Any) -> InputError:
    shown = reprlib.repr(value)
    if shape := _shape(value):
        shown = f"an array of shape {shape}"
    return InputError(f"{name} must be {_in_words(kind)}, not {shown}.")


def _in_words(kind: Any) -> str:
    if (options := _options(kind)) != (kind,):
        return " or ".join(map(_in_words, options))
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin in _WORDS or not parts:
        return _WORDS.get(origin, f"a {origin.__name__}")
    each = "" if parts[0] is Any else f" (each {_in_words(parts[0])})"
    return ("a pair" if origin is tuple and len(parts) == 2 else "a list") + each
