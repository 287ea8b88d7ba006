"""Every limit on memory is seen, and work that would pass it is refused."""

import os
import resource
import subprocess
import sys
from types import SimpleNamespace

import dask.array as da
import distributed
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends import memory

MB = 2**20


@pytest.fixture(autouse=True)
def no_cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)


@pytest.mark.parametrize(
    ("entry", "top", "name", "held"),
    [
        ("0::/job/step", "", "memory.max", "anon"),
        ("4:memory:/job/step", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_cgroup_is_shared_by_all_its_processes(tmp_path, entry, top, name, held):
    (tmp_path / "cgroup").write_text(f"3:cpu:/other\n{entry}\n")
    (job := tmp_path / top / "job").joinpath("step").mkdir(parents=True)
    (job / "step" / name).write_text("max\n")
    (job / name).write_text(f"{100 * MB}\n")
    (job / "memory.stat").write_text(f"{held} {70 * MB}\nfile {29 * MB}\n")
    assert memory.available() == 30 * MB


@pytest.mark.parametrize("asked", [{"MEM_PER_NODE": 2}, {"MEM_PER_CPU": 1, "CPUS_ON_NODE": 2}])
def test_a_slurm_job_is_shared_by_all_its_processes(monkeypatch, asked):
    own = psutil.Process().memory_info()
    half = (own.rss - own.shared) // MB // 2 + 150
    monkeypatch.setenv("SLURM_JOB_ID", f"of-{os.getpid()}")
    for name, count in asked.items():
        monkeypatch.setenv(f"SLURM_{name}", str(count * half if "MEM" in name else count))
    assert memory.available() == pytest.approx(300 * MB, abs=30 * MB)
    code = f"held = b'x' * {100 * MB}; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as sibling:
        sibling.stdout.readline()
        assert memory.available() == pytest.approx(200 * MB, abs=30 * MB)
        sibling.communicate(b"\n")


def test_a_worker_keeps_to_its_share(monkeypatch):
    share = SimpleNamespace(memory_limit=psutil.Process().memory_info().rss + 300 * MB)
    monkeypatch.setattr(distributed, "get_worker", lambda: SimpleNamespace(memory_manager=share))
    assert memory.available() == pytest.approx(300 * MB, abs=30 * MB)


@pytest.mark.parametrize(("kind", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_counts(kind, used):
    kind = getattr(resource, kind)
    soft, hard = resource.getrlimit(kind)
    resource.setrlimit(kind, (getattr(psutil.Process().memory_info(), used) + 300 * MB, hard))
    try:
        assert memory.available() == pytest.approx(300 * MB, abs=30 * MB)
    finally:
        resource.setrlimit(kind, (soft, hard))


@pytest.mark.parametrize(
    "transform", [gt.anomalies, gt.resample, gt.seasonal_cycle, lambda x: gt.running_mean(x, 3)]
)
def test_transforms_refuse_what_does_not_fit(monkeypatch, transform):
    monkeypatch.setattr(memory, "available", lambda: 10 * MB)
    months = {"time": pd.date_range("2000", periods=24, freq="MS")}
    values = np.broadcast_to(np.arange(24.0), (1_200_000, 24))
    with pytest.raises(gt.InputError, match="of memory"):
        transform(xr.DataArray(values, months, ("series", "time")))
    for chunks in ((100_000, -1), (-1, 12)):
        lazy = transform(
            xr.DataArray(da.ones(values.shape, chunks=chunks), months, ("series", "time"))
        )
        with pytest.raises(gt.InputError, match="of memory"):
            lazy[1:].compute()


@pytest.mark.parametrize(
    "part",
    [
        lambda x: x[1:],
        lambda x: x[[0, *range(5, 900)]][:, ::2],
        lambda x: x.T,
        lambda x: abs(2 * x - 1).astype("f4"),
        lambda x: np.sqrt(x[..., 1:]),
    ],
)
@pytest.mark.parametrize("result", [gt.triangle, gt.differences])
def test_parts_of_lazy_results_refuse_what_does_not_fit(monkeypatch, result, part):
    lazy = result(da.ones((1000, 80), chunks=(500, -1)), backend="numpy")
    monkeypatch.setattr(memory, "available", lambda: 10 * MB)
    with pytest.raises(gt.InputError, match="Take a slice"):
        part(lazy).compute()
    assert lazy[0, 0, -1].compute() == (result is gt.triangle)
