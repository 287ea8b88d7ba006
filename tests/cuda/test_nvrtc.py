"""Every instance of every kernel, through the compiler that users' machines will run."""

import importlib.util
import multiprocessing
import os
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

from gpu_trends.backends.cuda import sources
from tests.cuda import nvrtc
from tests.cuda.fixtures import skip_or_fail

ROOT = Path(__file__).parents[2]
ARCHITECTURES = ("70", "75", "80", "86", "89", "90", "100", "120")
DOCUMENTED = "80"
DOCUMENTED_NVRTC = (12, 9)  # which the `test` extra pins


def documented(name):
    """The registers and shared memory that docs/kernels.md gives for the kernels of one file."""
    page = (ROOT / "docs" / "kernels.md").read_text("utf-8")
    rows = re.findall(rf"^\| `{name}\.(\w+)` \|.*\| (\d+) \| ([\d,]+) \|$", page, re.MULTILINE)
    return {kernel: (int(used), int(shared.replace(",", ""))) for kernel, used, shared in rows}


@pytest.fixture(scope="module")
def compiler():
    """A process that has the real CuPy, where this one may have the stand-in."""
    if importlib.util.find_spec("cupy") is None:
        skip_or_fail("NVRTC is not tested: CuPy is not installed")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        yield process


@pytest.mark.parametrize("name", sources.names())
def test_compiles_without_spills_and_as_documented(name, compiler):
    found = compiler.submit(nvrtc.report, name, ARCHITECTURES).result()
    version, reports = tuple(found["version"]), found["reports"]
    lacking = {"70"} if version >= (13, 0) else {"100", "120"} if version < (12, 8) else set()
    assert set(reports) == set(ARCHITECTURES) - lacking

    for architecture in reports:
        assert reports[architecture]["warnings"] == []
        for instance, figures in reports[architecture]["figures"].items():
            assert figures["registers"] > 0
            assert figures["spilled"] == 0, f"{instance} spills on sm_{architecture}"

    if version != DOCUMENTED_NVRTC:  # each version allots registers in its own way
        assert os.environ.get("CI", "").lower() != "true", "CI must check docs/kernels.md"
        return
    figures = reports[DOCUMENTED]["figures"]
    assert documented(name) == {
        kernel.name: tuple(
            max(figures[instance][figure] for instance in kernel.instances())
            for figure in ("registers", "shared")
        )
        for kernel in sources.read(name).kernels.values()
    }
