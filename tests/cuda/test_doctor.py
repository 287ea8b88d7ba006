"""`gpu-trends doctor` and `gpu-trends bench`."""

import json
import re

import numpy as np
import pytest

from gpu_trends.backends import rates
from gpu_trends.backends.cuda import sources
from gpu_trends.data import synthetic
from gpu_trends.diagnosis import checks, choosing, timing
from gpu_trends.diagnosis.comparing import disagreement


@pytest.fixture
def only_trends(monkeypatch):
    """Keep to three quick checks and one job."""
    first = list(checks._checks())[:3]
    monkeypatch.setattr(checks, "_checks", lambda: first)
    monkeypatch.setattr(timing, "JOBS", timing.JOBS[:1])


def test_doctor_launches_every_instance_of_every_kernel(cupy, run):
    from gpu_trends.backends.cuda import device, launching

    device.prove.cache_clear()
    with launching.recording() as launched:
        done = run("doctor", "--backend", "cuda")
    assert done.status == 0, done.out
    assert re.search(r"GPU 0 +.+, sm_\d+, ", done.out)
    assert re.search(r"cuda: (\d+) of \1 checks agree with NumPy", done.out)
    assert launched == {
        f"{name}.{instance}"
        for name in sources.names()
        for kernel in sources.read(name).kernels.values()
        for instance in kernel.instances()
    }


def test_doctor_reports_wrong_answers_and_crashes(cupy, run, monkeypatch, only_trends):
    from gpu_trends.backends.cuda import trends

    histogram = trends.histogram
    monkeypatch.setattr(trends, "histogram", lambda *given: histogram(*given)[::-1])
    monkeypatch.setattr(trends, "crosses", lambda *given: 1 / 0)
    done = run("doctor", "--backend", "cuda")
    assert done.status == 1
    assert "cuda: 1 of 3 checks agree" in done.out
    assert re.search(r"FAILED envelopes \(float32: [\d,]+ of [\d,]+ values differ", done.out)
    assert "FAILED brushes (float32: ZeroDivisionError" in done.out


def test_doctor_on_a_login_node(machine, run, only_trends):
    machine.driver = False
    done = run("doctor")
    assert done.status == 0
    assert "no working NVIDIA driver" in done.out
    assert "numba: 3 of 3 checks agree" in done.out
    for command in ("doctor", "bench"):
        done = run(command, "--backend", "cuda")
        assert (done.status, done.err.count("\n")) == (1, 1)
        assert "no working NVIDIA driver" in done.err


def test_bench_prints_a_column_for_each_back_end(cupy, run, monkeypatch):
    monkeypatch.setattr(timing, "_REPEATS", 1)
    done = run("bench", "--scale", 0.002)
    assert done.status == 0, done.err
    header, _, *rows = (re.split(r" *\| *", x)[1:-1] for x in re.findall(r"\|.*", done.out))
    assert header == ["Job", "numpy", "numba", "cuda", "cuda, CuPy input"]
    assert [row[0].split(",")[0] for row in rows] == [job.name for job in timing.JOBS]
    assert all(float(cell.replace(",", "")) > 0 for row in rows for cell in row[1:])
    assert "All results agree" in done.out


def test_doctor_explains_auto_by_the_rates_that_bench_measured(cupy, run, monkeypatch):
    monkeypatch.setattr(checks, "_checks", list)
    monkeypatch.setattr(timing, "JOBS", [])
    monkeypatch.setattr(choosing, "_SHAPE", (8, 16))
    monkeypatch.setattr(rates, "cores", lambda: 2)
    before = run("doctor", "--backend", "cuda").out
    assert "assumed until you run gpu-trends bench --calibrate" in before
    # A gigabyte at the assumed 5 GB a second.
    assert re.search(r"differences, 1,000 × 250 +\| +47 \| +200 \| +3 \| numba", before)
    assert re.search(r"ensemble triangle.*\| +cuda", before)

    rates.file().parent.mkdir()
    rates.file().write_text(json.dumps({"Another GPU": rates.LOW_RATE._asdict()}))
    assert run("bench", "--calibrate", "--backend", "cuda").status == 0
    (other, own) = rates.measured().values()
    assert other == rates.LOW_RATE
    after = run("doctor", "--backend", "cuda").out
    assert f"The GPU sums {own.gpu:.2g}" in after
    assert "assumed" not in after


def test_calibrating_needs_a_gpu_and_a_folder(machine, run, monkeypatch):
    monkeypatch.setattr(choosing, "_SHAPE", (8, 16))
    rates.file().parent.touch()
    assert "Set XDG_CONFIG_HOME" in run("bench", "--calibrate").err
    machine.driver = False
    assert "no working NVIDIA driver" in run("bench", "--calibrate").err


def test_bench_fails_if_results_differ(run, monkeypatch):
    job = timing.Workload("made up", lambda values, backend: values + (backend == "numba"), 5)
    monkeypatch.setattr(timing, "JOBS", [job])
    done = run("bench", "--backend", "numpy", "--backend", "numba")
    assert done.status == 1
    assert "made up on numba: 500 of 500 values differ" in done.err


@pytest.mark.parametrize(
    ("found", "agrees"),
    [([1 + 1e-10, np.nan], True), ([1 + 1e-8, np.nan], False), ([1, 0], False), ([1], False)],
)
def test_what_counts_as_agreement(found, agrees):
    assert (disagreement(np.array(found), np.array([1, np.nan]), 1e-9) is None) == agrees


@pytest.mark.parametrize("check", list(checks._checks()), ids=lambda check: check.name)
def test_every_check_passes_with_little_device_memory(device_memory, check):
    values = synthetic.scenarios(*check.shape).astype(np.float64) + 1
    values[1::3, 4] = np.nan
    # An image cannot be cut, and the checks of triangles keep two indexes on the device.
    # Nor can the sorting of one series' pairs.
    budgets = {"density": 200_000, "triangle": 60_000, "triangle, sen": 110_000}
    device_memory(budgets.get(check.name, budgets.get(check.name.split(",")[0], 36_000)))
    found, expected = (check.job(values, backend=name) for name in ("cuda", "numpy"))
    assert disagreement(found, expected, check.tolerance) is None
