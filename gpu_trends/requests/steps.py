"""Python expressions that can be both evaluated and printed, and the cache of their values.

Working with a `Step` records what is done, as `dask.delayed` does:

>>> data = named("data", known([[0.0, 1.0], [0.0, 3.0]], "values"))
>>> result = named("result", gt.triangle(data, "slope", min_length=1).sel(start=0, end=1))
>>> Cache().value(result).values
array([1., 3.])
>>> script(result)
['data = values', "result = gt.triangle(data, 'slope').sel(start=0, end=1)"]
"""

import importlib
import inspect
import math
import operator
import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

import gpu_trends
from gpu_trends import progress

T = TypeVar("T")


class Step:
    """An expression. Its attributes, items, calls and a few operators give further steps.

    `function` makes its value from those of `parts`, and `form` its text from theirs.
    """

    def __init__(self, function: Callable[..., Any], form: str, *parts: Any) -> None:
        self._function, self._form, self._parts = function, form, parts
        self._key: Hashable = (form, *map(key, parts))

    def __getattr__(self, name: str) -> "Step":
        if name.startswith("_"):
            raise AttributeError(name)
        return Step(operator.attrgetter(name), f"{{}}.{name}", self)

    def __getitem__(self, index: Any) -> "Step":
        return Step(operator.getitem, "{}[{}]", self, index)

    def __call__(self, *arguments: Any, **keywords: Any) -> "Step":
        return _Call(self, arguments, keywords)

    def __sub__(self, other: Any) -> "Step":
        return Step(operator.sub, "({} - {})", self, other)

    def __ge__(self, other: Any) -> "Step":
        return Step(operator.ge, "({} >= {})", self, other)

    def __or__(self, other: Any) -> "Step":
        return Step(operator.or_, "({} | {})", self, other)

    __iter__ = None  # or a loop would ask for items without end

    def _value(self, cache: "Cache") -> Any:
        return self._function(*map(cache.value, self._parts))

    def _text(self, lines: "_Script") -> str:
        return self._form.format(*map(lines.text, self._parts))


def named(name: str, step: Any, remark: str = "") -> Step:
    """A step that gets a line of its own in a script, and whose value the cache keeps."""
    return _Named(name, step, remark)


def known(value: Any, written: Any = None) -> Step:
    """A value that is at hand. A script has it as `written`: Python text, a step, or its repr."""
    return _Substitute(lambda: value, (), written, _Identity(value))


def imported(module: str, alias: str) -> Step:
    """A library, which a script that uses it imports."""
    return _Import(module, alias)


def computed(written: Step, function: Callable[..., Any], *parts: Any) -> Step:
    """A step whose value ``function(*parts)`` gives sooner, or in less memory, than its text."""
    return _Substitute(function, parts, written, key(written))


def shortened(step: Step, short: Step, same: Callable[[], bool]) -> Step:
    """`step`, which a script has as `short` if ``same()`` says that this gives the same."""
    return _Shortened(step, short, same)


def redirected(call: Step, change: Callable[[Any], Any]) -> Step:
    """Return a call with the same arguments, of the function that `change` gives for its own."""
    target, arguments, keywords = call._parts
    return computed(target, change, target)(*arguments, **keywords)


def key(item: Any) -> Hashable:
    """Return a cache key, which two steps or plain values share only if they are equal."""
    if isinstance(item, Step):
        return item._key
    if isinstance(item, dict | list | tuple | slice):
        return type(item).__name__, *map(key, _members(item))
    plain = item is None or isinstance(item, str | int | float | np.generic)
    return repr(item) if plain else _Identity(item)


def script(*steps: Step) -> list[str]:
    """Python lines that assign the named steps, and all the named steps that they need."""
    lines = _Script()
    for step in steps:
        lines.text(step)
    return lines.lines


class Cache:
    """The latest value under each name. A thread that needs one waits for another that makes it."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Hashable, Any]] = {}
        self._locks: dict[str, threading.RLock] = {}

    def get(self, name: str, inputs: Any, make: Callable[[], T]) -> T:
        """``make()``, unless the last value of this name was made from the same `inputs`."""
        wanted = key(inputs)
        lock = self._locks.setdefault(name, threading.RLock())
        while not lock.acquire(timeout=0.1):
            with progress.task("Waiting", 0):  # at which a job that is no longer wanted stops
                pass
        try:
            if name not in self._kept or self._kept[name][0] != wanted:
                self._kept.pop(name, None)  # so that the old and the new are never both held
                self._kept[name] = wanted, make()
            return self._kept[name][1]
        finally:
            lock.release()

    def value(self, item: Any) -> Any:
        """Evaluate a step, or the steps within a list, tuple, slice or dictionary."""
        if isinstance(item, Step):
            return item._value(self)
        if isinstance(item, dict):
            return {name: self.value(each) for name, each in item.items()}
        if type(item) in (list, tuple, slice):
            values = map(self.value, _members(item))
            return slice(*values) if isinstance(item, slice) else type(item)(values)
        return item


class _Call(Step):
    def __init__(self, target: Step, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
        super().__init__(lambda f, a, k: f(*a, **k), "call", target, arguments, keywords)

    def _text(self, lines: "_Script") -> str:
        target, arguments, keywords = self._parts
        name, usual = lines.text(target), _defaults(target)
        texts = [lines.text(each) for each in arguments]
        for keyword, each in keywords.items():
            if keyword not in usual or key(each) != key(usual[keyword]):
                texts.append(f"{keyword}={lines.text(each)}")
        return f"{name}({', '.join(texts)})"


class _Named(Step):
    def __init__(self, name: str, step: Any, remark: str) -> None:
        self._name, self._step, self._remark, self._key = name, step, remark, key(step)

    def _value(self, cache: Cache) -> Any:
        return cache.get(self._name, self._step, lambda: cache.value(self._step))

    def _text(self, lines: "_Script") -> str:
        text = lines.text(self._step)
        if type(self._step) is Step and self._step._form.startswith("("):
            text = text[1:-1]  # an operator needs no brackets on a line of its own
        return lines.assign(self._name, text, self._remark)


class _Substitute(Step):
    def __init__(
        self, function: Callable[..., Any], parts: tuple[Any, ...], written: Any, key: Hashable
    ) -> None:
        self._function, self._parts, self._written, self._key = function, parts, written, key

    def _text(self, lines: "_Script") -> str:
        if isinstance(self._written, str):
            return self._written
        return lines.text(self._value(Cache()) if self._written is None else self._written)


class _Import(Step):
    def __init__(self, module: str, alias: str) -> None:
        super().__init__(lambda: importlib.import_module(module), alias)
        self._line = f"import {module} as {alias}"

    def _text(self, lines: "_Script") -> str:
        if self._line not in lines.lines:
            lines.lines.insert(0, self._line)
        return self._form


class _Shortened(Step):
    def __init__(self, step: Step, short: Step, same: Callable[[], bool]) -> None:
        super().__init__(lambda value: value, "{}", step)
        self._short, self._same = short, same

    def _text(self, lines: "_Script") -> str:
        return lines.text(self._short) if self._same() else super()._text(lines)


@dataclass(frozen=True, eq=False)
class _Identity:
    """Equal only for the very same object, which it keeps alive so that no other gets its id."""

    item: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.item is self.item

    def __hash__(self) -> int:
        return id(self.item)


class _Script:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._assigned: dict[str, str] = {}  # each variable's expression

    def assign(self, name: str, text: str, remark: str) -> str:
        """The variable that holds `text`. It is numbered if `name` holds something else."""
        if text in self._assigned and name != "result":  # a second name would say nothing
            return text
        variable, number = name, 1
        while self._assigned.get(variable, text) != text:
            variable = f"{name}_{(number := number + 1)}"
        if variable not in self._assigned:
            self._assigned[variable] = text
            line = f"{variable} = {text}"
            self.lines.append(f"{line}  # {remark}" if remark else line)
        return variable

    def text(self, item: Any) -> str:
        if isinstance(item, Step):
            return item._text(self)
        if isinstance(item, np.ndarray | np.generic):
            return self.text(item.tolist())
        if isinstance(item, dict):
            return "{" + ", ".join(f"{name!r}: {self.text(v)}" for name, v in item.items()) + "}"
        if isinstance(item, list | tuple | slice):
            inside = ", ".join(map(self.text, _members(item)))
            if isinstance(item, tuple):
                return f"({inside},)" if len(item) == 1 else f"({inside})"
            return f"[{inside}]" if isinstance(item, list) else f"slice({inside})"
        if isinstance(item, float) and not math.isfinite(item):
            return f"float('{item}')"
        return item.__name__ if isinstance(item, type) else repr(item)


def _members(item: Any) -> Any:
    if isinstance(item, slice):
        return (item.start, item.stop) if item.step is None else (item.start, item.stop, item.step)
    return item.items() if isinstance(item, dict) else item


def _defaults(target: Step) -> Mapping[str, Any]:
    """The default arguments of a function of the package. A script need not repeat them."""
    root = target
    while type(root) is Step and root._form.startswith("{}."):
        root = root._parts[0]
    if root is not gt:
        return {}
    parameters = inspect.signature(Cache().value(target)).parameters
    return {name: each.default for name, each in parameters.items()}


gt = known(gpu_trends, "gt")
