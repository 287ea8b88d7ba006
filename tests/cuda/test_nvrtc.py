"""Every instance of every kernel, through the compiler that users' machines will run."""

import importlib.util
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gpu_trends.backends.cuda import sources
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


@pytest.mark.parametrize("name", sources.names())
def test_compiles_without_spills_and_as_documented(name):
    if importlib.util.find_spec("cupy") is None:
        skip_or_fail("NVRTC is not tested: CuPy is not installed")
    command = [sys.executable, "-m", "tests.cuda.nvrtc", name, *ARCHITECTURES]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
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
