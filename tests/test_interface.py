"""Every back end is what the typed interface says, and mypy holds callers to it."""

import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import gpu_trends
from gpu_trends.backends import interface

AREAS = sorted(path.stem for path in Path(interface.__file__).parent.glob("[a-z]*.py"))


def parameters(function):
    return [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]


def contract(area):
    """The parameters of each function of a Protocol, without `self`."""
    protocol = getattr(import_module(f"{interface.__name__}.{area}"), area.title())
    functions = {name: each for name, each in vars(protocol).items() if not name.startswith("_")}
    assert functions
    assert all(function.__doc__ for function in functions.values())
    return {name: parameters(function)[1:] for name, function in functions.items()}


@pytest.mark.parametrize("area", AREAS)
def test_every_back_end_has_the_functions_of_the_interface(backend, area):
    module, expected = import_module(f"gpu_trends.backends.{backend}.{area}"), contract(area)
    assert {name: parameters(getattr(module, name)) for name in expected} == expected


@pytest.mark.parametrize("area", ["trends", "pairs", "densities"])
def test_the_wrappers_for_dask_take_the_same_arguments(area):
    module = import_module(f"gpu_trends.backends.chunked.{area}")
    found = {
        name: parameters(function)[1:]
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    }
    assert found == {name: contract(area)[name] for name in found} != {}


def test_mypy_rejects_a_wrong_call(tmp_path):
    pytest.importorskip("mypy")
    calls = {
        "engine.trends.records(None).first": None,
        "engine.trends.no_such_function()": "attr-defined",
        "engine.pairs.distances(None, None, 3)": "arg-type",
        "engine.densities.extent(None)": "call-arg",
        "engine.triangles.field(None, 'mean', rows, rows)": "arg-type",
    }
    head = [
        "from typing import Any",
        "from gpu_trends.backends.local import Backend",
        "def use(engine: Backend, rows: Any) -> None:",
    ]
    (tmp_path / "use.py").write_text("\n".join([*head, *(f"    {call}" for call in calls)]))
    # Reading the libraries would take a minute, and the calls do not depend on them.
    options = ["--config-file=", "--no-site-packages", "--follow-imports=silent"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, f"--cache-dir={tmp_path}", tmp_path / "use.py"],
        cwd=Path(gpu_trends.__file__).parents[1],
        capture_output=True,
        text=True,
    )
    errors = dict(re.findall(r"use\.py:(\d+): error: .*\[(.+)\]", done.stdout))
    found = [errors.get(str(line)) for line, _ in enumerate(calls, len(head) + 1)]
    assert found == list(calls.values()), done.stdout + done.stderr
