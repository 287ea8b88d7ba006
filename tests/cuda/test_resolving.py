"""Choosing a back end and a device, and saying why one cannot run."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.array as da
import numpy as np
import pytest

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.backends import costs, rates
from gpu_trends.errors import BackendError
from tests.cuda.fixtures import skip_or_fail

SMALL, HUGE = np.zeros((10, 10)), np.broadcast_to(0.0, (10**7, 100))
FAST = {"core": 4e9, "gpu": 1e12, "float64": 3e13, "download": 4e11, "upload": 4e11}


@pytest.fixture
def device(machine):
    """The module that proves GPUs, with no memory of earlier tests."""
    from gpu_trends.backends.cuda import device

    device.prove.cache_clear()
    return device


def python(code, **environment):
    command = [sys.executable, "-W", "error", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", ["gpu", "cuda:", "cuda:-1", "cuda:x", "CUDA", None, 0])
def test_an_unknown_name_lists_the_choices(name):
    with pytest.raises(BackendError, match="Choose auto, cuda, numba, numpy"):
        gt.find_trends(SMALL, 1, backend=name)


@pytest.fixture
def cores(monkeypatch):
    return lambda count: monkeypatch.setattr(rates, "cores", lambda: count)


def shaped(*shape):
    return np.broadcast_to(np.float32(0), shape)


def test_auto_takes_the_gpu_only_for_work_that_pays(cupy, machine, device, cores):
    cores(2)
    for values, work in [(SMALL, 1e6), (HUGE, None), (HUGE, HUGE.size)]:
        assert backends.resolve("auto", values, work).name == "numba"
    assert machine.launches == 0
    for values, work in [(SMALL, 1e10), (HUGE, 10 * HUGE.size), (cupy.asarray(SMALL), None)]:
        assert backends.resolve("auto", values, work).name == "cuda"
    assert machine.launches == 1


class Chosen(Exception):
    """Ends a job once its back end is known."""


@pytest.mark.parametrize(
    ("job", "shape", "count", "architecture", "expected"),
    [
        (gt.differences, (1000, 250), 2, 80, "numba"),
        (gt.triangle, (10_000, 100), 2, 80, "numba"),
        (partial(gt.triangle, statistic="slope_p"), (10_000, 100), 2, 80, "cuda"),
        (partial(gt.triangle, statistic="slope_p"), (10_000, 100), 64, 80, "numba"),
        (gt.dominance, (50_000, 100), 2, 80, "cuda"),
        (partial(gt.TriangleIndex, statistic="slope"), (1, 100), 2, 80, "numba"),
        (partial(gt.TriangleIndex, statistic="slope"), (1, 10**6), 2, 80, "cuda"),
        (gt.distances, (8_000, 4_000), 8, 80, "cuda"),
        (gt.distances, (8_000, 4_000), 8, 86, "numba"),
        (partial(gt.distances, precision="float32"), (8_000, 4_000), 8, 86, "cuda"),
        (partial(gt.similar, to=0), (10**6, 100), 8, 80, "numba"),
        (partial(gt.slopes, method="sen"), (10**5, 100), 4, 80, "cuda"),
        (partial(gt.slopes, method="sen"), (10**6, 100), 8, 86, "cuda"),
        (partial(gt.slopes, method="sen"), (10**5, 100), 32, 86, "numba"),
    ],
)
def test_auto_minds_the_result_the_cores_and_the_card(
    machine, cores, monkeypatch, job, shape, count, architecture, expected
):
    def resolve(*arguments, original=backends.resolve):
        raise Chosen(original(*arguments).name)

    cores(count)
    machine.architecture = architecture
    monkeypatch.setattr(backends, "resolve", resolve)
    with pytest.raises(Chosen, match=expected):
        job(shaped(*shape))


def test_a_card_that_would_not_gain_is_not_started(machine, device, cores):
    cores(8)
    machine.architecture, values = 86, shaped(8_000, 4_000)
    assert backends.resolve("auto", values, costs.distances(values)).name == "numba"
    assert machine.launches == 0


def test_a_card_is_asked_for_its_properties_once(cupy, machine, device, cores, monkeypatch):
    asked, original = [], cupy.cuda.runtime.getDeviceProperties
    monkeypatch.setattr(
        cupy.cuda.runtime, "getDeviceProperties", lambda n: asked.append(n) or original(n)
    )
    cores(2)
    for number in 0, 1, 0, 1:
        with cupy.cuda.Device(number):
            assert backends.resolve("auto", SMALL, 1e12).name == "cuda"
    assert asked == [0, 1]


def test_dask_chunks_choose_by_the_whole_job_or_by_where_they_are(cupy, machine, cores):
    cores(2)
    values = da.zeros((10**6, 100), dtype="f4", chunks=(1000, -1))
    for cost, expected in [(costs.connectivity, "cuda"), (costs.differences, "numba")]:
        engine = backends.resolve("auto", values, cost(values))
        assert engine.name == engine.for_chunk(shaped(1000, 100)).name == expected
    there = da.from_array(SMALL, chunks=(5, -1)).map_blocks(cupy.asarray)
    assert gt.density(there, width=8, height=8).attrs["backend"] == "cuda"


@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        ({"Emulated GPU": FAST}, "cuda"),
        ({"Another GPU": FAST}, "numba"),
        ({"Emulated GPU": FAST | {"upload": 0}}, "numba"),
        ({"Emulated GPU": FAST | {"upload": "fast"}}, "numba"),
        ({"Emulated GPU": {}}, "numba"),
        ([FAST], "numba"),
    ],
)
def test_auto_follows_the_saved_rates_of_its_own_card(machine, cores, saved, expected):
    cores(2)
    rates.file().parent.mkdir()
    rates.file().write_text(json.dumps(saved))
    values = shaped(3000, 250)
    assert backends.resolve("auto", values, costs.differences(values)).name == expected


def fail_to_compile(*arguments):
    raise RuntimeError("Failure finding\nlibnvrtc.so")


@pytest.mark.parametrize(
    ("target", "name", "value", "cause"),
    [
        ("machine", "driver", False, "no working NVIDIA driver"),
        ("machine", "capacity", 100, "GPU 0 has no free memory"),
        ("device", "launch", fail_to_compile, r"test kernel \(Failure finding libnvrtc.so\)"),
        ("device", "launch", lambda *arguments: None, "gave 0.0 in place of 499500"),
        ("cupy", "__version__", "14.0.1", "CuPy 14.0.1 is too old"),
    ],
)
def test_a_gpu_that_fails_is_not_trusted(request, device, cores, target, name, value, cause):
    cores(2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(request.getfixturevalue(target), name, value)
        assert backends.resolve("auto", SMALL, 1e12).name == "numba"
        with pytest.raises(BackendError, match=cause) as raised:
            gt.find_trends(SMALL, 1, backend="cuda")
        assert backends.why_not("cuda") == str(raised.value)
    assert backends.why_not("cuda") is None


def test_cupy_input_goes_to_the_cpu_if_kernels_cannot_run(cupy, device, monkeypatch):
    monkeypatch.setattr(device, "launch", fail_to_compile)
    assert gt.find_trends(cupy.asarray(SMALL), 1).backend == "numba"


def test_without_cupy_the_error_names_the_extras(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert "CuPy is not installed. Install gpu-trends[cuda12]" in backends.why_not("cuda")


def test_the_device_can_be_chosen_and_is_kept_across_threads(cupy, machine):
    with cupy.cuda.Device(1):
        assert backends.resolve("cuda", SMALL).device == 1
        there = cupy.asarray(SMALL)
    with pytest.raises(BackendError, match=r'data is on GPU 1.*backend="cuda:1"'):
        gt.find_trends(there, 1)
    with pytest.raises(BackendError, match=r"no GPU 2\. Choose from cuda:0 to cuda:1"):
        gt.find_trends(SMALL, 1, backend="cuda:2")
    assert machine.current == 0
    forest = gt.find_trends(there, 1, backend="cuda:1")
    with ThreadPoolExecutor(1) as thread:
        assert not thread.submit(forest.envelopes).result()["max"].any()


def test_the_real_cupy_with_no_gpu(cupy):
    """A login node, and a fresh process: nothing may touch CuPy until a job could use it."""
    code = """if True:
        import sys
        from gpu_trends import backends, cli
        assert not {"cupy", "numba", "numpy"} & set(sys.modules)
        import numpy as np
        assert backends.resolve("auto", np.ones(9), 1e3).name == "numba"
        assert "cupy" not in sys.modules
        assert backends.resolve("auto", np.ones(9), 1e12).name == "numba"
        print(backends.why_not("cuda"))
    """
    assert "no working NVIDIA driver and GPU (cudaError" in python(code, CUDA_VISIBLE_DEVICES="")


def test_importing_the_cuda_modules_needs_no_driver(cupy):
    code = """if True:
        import importlib, pkgutil
        from gpu_trends.backends import cuda
        for module in pkgutil.walk_packages(cuda.__path__, cuda.__name__ + "."):
            print(importlib.import_module(module.name).__name__)
    """
    assert "cuda.trends" in python(code, CUDA_VISIBLE_DEVICES="")


@pytest.mark.parametrize(("ci", "outcome"), [("true", "Failed"), ("", "Skipped")])
def test_a_skip_is_a_failure_in_ci(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="no g") as raised:
        skip_or_fail("no g++")
    assert raised.typename == outcome
