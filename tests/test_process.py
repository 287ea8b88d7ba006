"""What only a process of its own shows: imports, a cold cache, Ctrl-C, threads and forks."""

import multiprocessing
import os
import pickle
import resource
import runpy
import signal
import subprocess
import sys
import time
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


def test_small_pictures_in_files_load_only_matplotlib(tmp_path):
    values = np.arange(12.0)[:, None, None] * np.arange(12.0).reshape(3, 4)
    coords = {"time": np.arange(2000, 2012), "lat": [0.0, 5, 10], "lon": [0.0, 5, 10, 15]}
    xr.DataArray(values, coords, name="tas").to_netcdf(tmp_path / "tas.nc")
    outputs = {"slopes": "a.png", "trends": "b.svg", "bundles": "c.png", "triangle": "d.pdf"}
    lines = [
        f"assert cli.main({[name, str(tmp_path / 'tas.nc'), '-o', str(tmp_path / file)]}) == 0"
        for name, file in outputs.items()
    ]
    modules = imported_by("\n".join(["import gpu_trends.cli as cli", *lines]))
    assert all((tmp_path / file).stat().st_size for file in outputs.values())
    assert modules & DRAWING == {"matplotlib"}


def test_a_numba_without_the_private_classes_still_compiles():
    modules = imported_by("""
import numba.core.caching, numba.core.codegen
del numba.core.caching.IndexDataCacheFile, numba.core.codegen.JITCodeLibrary
from gpu_trends.trends.sweep.compiling import inner, loop
double = inner(lambda x: 2 * x)
assert loop(lambda x: double(x) + 1)(3) == 7""")
    assert not {name for name in modules if name.endswith((".numba.caching", ".linking"))}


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


def test_cached_code_is_run_only_if_it_is_whole_and_for_these_types(tmp_path):
    (tmp_path / "loop.py").write_text("def twice(x):\n    return 2 * x\n")
    function = runpy.run_path(str(tmp_path / "loop.py"), run_name=__name__)["twice"]
    assert [kernel(function)(x) for x in (2, 2.5)] == [4, 5]
    whole, real = sorted(Path(kernel(function).stats.cache_path).glob("*.nbc"))
    real.write_bytes(whole.read_bytes())  # as when two processes have taken the same number
    whole.write_bytes(whole.read_bytes().replace(b".text", b".tezt"))
    for x in (2, 2.5):
        again = kernel(function)
        assert again(x) == 2 * x and not again.stats.cache_hits


def started(*arguments, cwd, file_limit=None, **variables):
    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if file_limit:
            resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))

    command = [sys.executable, "-B", *arguments]
    options = {"env": os.environ | variables, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=cwd, preexec_fn=prepare, **options)


def test_a_full_disk_costs_time_for_a_cache_and_one_line_for_an_output(tmp_path):
    np.save(tmp_path / "x.npy", synthetic.scenarios(60, 60))
    (tmp_path / "full.py").write_text(
        """
import os
from gpu_trends import backends, cli
from gpu_trends.backends.numba.jit import kernel

assert kernel(lambda x: 2 * x)(2) == 4
backends.local._spare_unusable_cache()
assert os.environ["CUPY_CACHE_IN_MEMORY"] == "1"
for name in ("o.nc", "o.zarr", "o.csv"):
    assert cli.main(f"triangle x.npy --across each --backend numpy -o {name}".split()) == 1
"""
    )
    caches = dict.fromkeys(["NUMBA_CACHE_DIR", "CUPY_CACHE_DIR"], str(tmp_path / "cache"))
    with started("full.py", cwd=tmp_path, file_limit=4096, **caches) as process:
        assert process.stderr.read().splitlines() == [
            f"gpu-trends: Cannot write o.{kind}: File too large. Make room, or write elsewhere."
            for kind in ("nc", "zarr", "csv")
        ]
    assert process.returncode == 0
    assert {path.name for path in tmp_path.iterdir()} == {"x.npy", "full.py", "cache"}


@pytest.mark.parametrize(("name", "stop"), [("o.nc", signal.SIGINT), ("o.zarr", signal.SIGTERM)])
def test_a_signal_during_a_write_leaves_nothing(tmp_path, name, stop):
    np.save(tmp_path / "x.npy", synthetic.scenarios(1000, 100))
    words = f"-m gpu_trends diff x.npy --result differences --backend numpy -o {name}"
    with started(*words.split(), cwd=tmp_path) as process:
        while process.poll() is None and not any(tmp_path.glob(".gpu-trends-*/*")):
            time.sleep(0.002)
        process.send_signal(stop)
        assert len(process.communicate(timeout=60)[1].splitlines()) == 1
    assert process.returncode == 128 + stop
    assert [path.name for path in tmp_path.iterdir()] == ["x.npy"]


@pytest.mark.parametrize(
    "code",
    [
        # A command, while its main thread is in compiled code that never returns.
        "stopping.end_on_signals(); stopping.adopt(Path('chunk')).touch(); lock = bytes(64); "
        "libc = ctypes.CDLL(None); libc.pthread_mutex_lock(lock); ready(); "
        "libc.pthread_mutex_lock(lock)",
        # A user's program, while it saves.
        "with stopping.scratch_folder(Path()): ready(); time.sleep(99)",
    ],
)
def test_sigterm_removes_scratch_whatever_is_running(tmp_path, code):
    head = "import ctypes, os, time; from pathlib import Path; from gpu_trends import stopping"
    with started(
        "-c", f"{head}; ready = lambda: os.write(2, b'.')\n{code}", cwd=tmp_path
    ) as process:
        assert process.stderr.read(1) == "." and len(list(tmp_path.iterdir())) == 1
        process.terminate()
        assert process.wait(60) == 143
    assert list(tmp_path.iterdir()) == []
