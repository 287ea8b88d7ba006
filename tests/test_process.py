"""What only a process of its own shows: imports, a cold cache, Ctrl-C, threads and forks."""

import multiprocessing
import os
import pickle
import runpy
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.backends.numba.jit import kernel
from gpu_trends.data import synthetic

DRAWING = {"bokeh", "datashader", "holoviews", "matplotlib", "panel"}


def imported_by(code):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_importing_and_help_load_nothing_heavy():
    modules = imported_by("import gpu_trends.cli as cli; cli.main(['--help'])")
    assert "click" in modules
    assert not modules & {"cupy", "numba", "xarray", *DRAWING}


def test_a_table_of_trends_loads_no_plotting_library(tmp_path):
    (tmp_path / "runs.csv").write_text("year,a,b\n2000,0,0\n2001,0,5\n")
    arguments = ["trends", str(tmp_path / "runs.csv")]
    modules = imported_by(f"import gpu_trends.cli as cli; assert cli.main({arguments}) == 0")
    assert "numba" in modules
    assert not modules & DRAWING


def test_a_cold_start_explains_itself_and_can_be_interrupted(tmp_path):
    np.save(tmp_path / "runs.npy", synthetic.scenarios(50, 10))
    with subprocess.Popen(
        [sys.executable, "-m", "gpu_trends", "trends", "runs.npy", "-o", "trends.csv"],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a CI job may ignore it
    ) as process:
        assert process.stderr.readline().startswith("Compiling")
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().split() == ["gpu-trends:", "Interrupted."]
    assert process.returncode == 130
    assert not (tmp_path / "trends.csv").exists()


def everything(seed):
    """Work large enough for each analysis to use the shared pool of threads."""
    values = synthetic.scenarios(4000, 40, seed)
    return [
        gt.find_trends(values, 0.2).envelopes(),
        gt.triangle(values[:300], "slope"),
        gt.ensemble_triangle(values, "std"),
        gt.distances(values[:600], "mae"),
        gt.density(values, width=200, height=100),
    ]


def test_eight_threads_at_once():
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(everything, range(8)))
    for seed, results in enumerate(together):
        for found, alone in zip(results, everything(seed), strict=True):
            xr.testing.assert_identical(found, alone)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_can_use_threads_again():
    expected = everything(0)[-1]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        xr.testing.assert_identical(pool.apply_async(everything, [0]).get(120)[-1], expected)


@pytest.mark.parametrize("index", [b"", b"\x80\x04cno_such_module\nRecord\n."])
def test_a_damaged_or_outdated_compile_cache_only_costs_time(tmp_path, index):
    (tmp_path / "loop.py").write_text("def twice(x):\n    return 2 * x\n")
    function = runpy.run_path(str(tmp_path / "loop.py"), run_name=__name__)["twice"]
    assert kernel(function)(2) == 4
    (file,) = Path(kernel(function).stats.cache_path).glob("*.nbi")
    file.write_bytes(index and pickle.dumps(numba.__version__) + index)
    assert kernel(function)(3) == 6
    again = kernel(function)
    assert again(4) == 8 and sum(again.stats.cache_hits.values()) == 1
