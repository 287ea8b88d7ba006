"""Whole commands in a new process, against importing what they need, and against a warm cache."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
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
    yield first_command()


def first_command() -> Row:
    """A new user's first command, on a table with the size and layout of CMIP6's global means."""
    values = synthetic.scenarios(130, 151)
    run, year = np.indices(values.shape).reshape(2, -1)
    labels = {"model": [f"m{k}" for k in run // 4], "scenario": [f"ssp{k}" for k in run % 4]}
    table = pd.DataFrame(labels | {"year": 1950 + year, "tas": values.ravel()})
    options = "--anomaly 1995:2014 --smooth 11 --group-by scenario -o trends.png"
    command = [sys.executable, "-m", "gpu_trends", "trends", "tas.csv", *options.split()]
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "tas.csv"), index=False)

        def run_with(cache: str) -> None:
            env = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, cache))}
            subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)

        caches = iter("abc")
        cold, warm = timed(lambda: run_with(next(caches)), 2), timed(lambda: run_with("a"), 2)
        assert Path(folder, "trends.png").stat().st_size
    work = "`gpu-trends trends` to a picture, with an empty compile cache (scaling)"
    return within(work, cold, "a full cache", warm, 2)._replace(first_call="")


def python(*arguments: object) -> Timing:
    command = [sys.executable, *map(str, arguments)]
    return timed(lambda: subprocess.check_output(command, text=True), repeats=7)
