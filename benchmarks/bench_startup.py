"""Whole commands in a new process, against importing what they cannot do without."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.measure import Row, Timing, timed, within
from gpu_trends.data import synthetic


def rows() -> Iterator[Row]:
    ours, peer = python("-m", "gpu_trends", "--help"), python("-c", "import numpy")
    assert "trends" in ours.result
    yield within("`gpu-trends --help`", ours, "`import numpy`", peer, 3)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        years = pd.RangeIndex(1950, 2101, name="year")
        pd.DataFrame(synthetic.scenarios(130, 151).T, years).add_prefix("run ").to_csv(path)
        ours, peer = python("-m", "gpu_trends", "trends", path), python("-c", "import xarray")
    assert "130 series" in ours.result
    work = "`gpu-trends trends`, a CSV of 130 × 151 to a table, ε chosen"
    yield within(work, ours, "`import xarray`", peer, 3)


def python(*arguments: object) -> Timing:
    command = [sys.executable, *map(str, arguments)]
    return timed(lambda: subprocess.check_output(command, text=True), repeats=7)
