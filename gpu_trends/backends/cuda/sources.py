"""Read kernels/*.cu, and what each kernel's declaration says about how to launch it.

A kernel is declared as ``__global__ void __launch_bounds__(THREADS) name(...)``, and runs in
one-dimensional blocks of exactly that many threads. Its parameters are numbers and pointers to
numbers. Its template parameters, if any, are ``typename`` (float or double), ``bool``, or an
``enum class``, so that all its instances can be listed.
"""

import itertools
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

# A wheel has the kernels inside the package, and a checkout beside it.
_PACKAGE = Path(__file__).parents[2]
FOLDER = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

# A fused multiply-add rounds once where NumPy rounds twice, which can move a value to another bin
# or pixel. Kernels that want one call fma().
OPTIONS = ("--std=c++17", "--fmad=false")

DTYPES: dict[str, np.dtype] = {
    "bool": np.dtype(np.bool_),
    "Byte": np.dtype(np.uint8),
    "int": np.dtype(np.int32),
    "unsigned": np.dtype(np.uint32),
    "Index": np.dtype(np.int64),
    "Word": np.dtype(np.uint64),
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
}

_KERNEL = re.compile(
    r"(?:template\s*<(?P<template>[^<>]*)>\s*)?__global__\s+void\s+"
    r"__launch_bounds__\((?P<threads>\w+)(?:,\s*\w+)?\)\s*(?P<name>\w+)\((?P<parameters>[^()]*)\)"
)
_PARAMETER = re.compile(r"(?:const\s+)?(\w+)\s*(\*)?\s*(?:__restrict__\s+)?\b(\w+)")


class Parameter(NamedTuple):
    name: str
    type: str  # a key of DTYPES, or a template parameter
    pointer: bool


class Kernel(NamedTuple):
    name: str
    threads: int
    parameters: tuple[Parameter, ...]
    template: dict[str, dict[object, str]]  # for each parameter, its choices in Python and in C++

    def instance(self, choices: dict[str, object]) -> str:
        """The C++ name of one instance, such as ``distances<float, Metric::rmse>``."""
        if choices.keys() != self.template.keys() or any(
            choice not in self.template[name] for name, choice in choices.items()
        ):
            offered = {name: list(options) for name, options in self.template.items()}
            raise TypeError(f"{self.name} is a template on {offered}, not on {choices}.")
        spelled = ", ".join(options[choices[name]] for name, options in self.template.items())
        return f"{self.name}<{spelled}>" if spelled else self.name

    def instances(self) -> list[str]:
        combinations = itertools.product(*self.template.values())
        return [self.instance(dict(zip(self.template, c, strict=True))) for c in combinations]


class Source(NamedTuple):
    code: str  # with its headers in place
    kernels: dict[str, Kernel]
    constants: dict[str, int]  # each `constexpr int` that is given as a plain number


def names() -> list[str]:
    """Every file of kernels, as `read` takes it."""
    return sorted(path.stem for path in FOLDER.glob("*.cu"))


@cache
def read(name: str) -> Source:
    """The file ``kernels/<name>.cu``."""
    return parse(_with_headers(f"{name}.cu", set()))


def parse(code: str) -> Source:
    bare = re.sub(r"//.*", "", code)
    constants = {k: int(v) for k, v in re.findall(r"constexpr int (\w+) = (\d+);", bare)}
    choices: dict[str, dict[object, str]] = {
        "typename": {DTYPES[name]: name for name in ("float", "double")},
        "bool": {False: "false", True: "true"},
    }
    for enum, body in re.findall(r"enum class (\w+)\s*\{([^}]*)\}", bare):
        choices[enum] = {word: f"{enum}::{word}" for word in re.findall(r"[A-Za-z_]\w*", body)}

    kernels = {}
    for found in _KERNEL.finditer(bare):
        declared = re.findall(r"(\w+)\s+(\w+)", found["template"] or "")
        kernels[found["name"]] = Kernel(
            found["name"],
            constants.get(found["threads"]) or int(found["threads"]),
            tuple(_parameter(text.strip()) for text in found["parameters"].split(",")),
            {name: choices[kind] for kind, name in declared},
        )
    if len(kernels) != bare.count("__global__"):
        raise SyntaxError(f"Only {list(kernels)} are declared as {__name__} describes.")
    return Source(code, kernels, constants)


def _parameter(text: str) -> Parameter:
    if not (found := _PARAMETER.fullmatch(text)):
        raise SyntaxError(f"The kernel parameter {text!r} is not of one of {list(DTYPES)}.")
    return Parameter(found[3], found[1], bool(found[2]))


def _with_headers(file: str, seen: set[str]) -> str:
    """Headers are pasted in because CuPy's cache of compiled code does not notice theirs change."""
    if file in seen:
        return ""
    seen.add(file)
    lines = [f'#line 1 "{file}"']
    for number, line in enumerate((FOLDER / file).read_text("utf-8").splitlines(), 1):
        if header := re.match(r'#include "(.+)"', line):
            lines += [_with_headers(header[1], seen), f'#line {number + 1} "{file}"']
        else:
            lines.append("" if line == "#pragma once" else line)
    return "\n".join(lines) + "\n"
