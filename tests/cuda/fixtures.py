"""Give tests a GPU: the machine's own if it has one, and otherwise the harness."""

import gc
import importlib.util
import os
import shutil
import sys

import pytest


def skip_or_fail(reason):
    """CI must run every test, so what is a skip elsewhere is a failure there."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def _set_up():
    """The emulated machine (None beside a real GPU), and why there is neither if so."""
    if importlib.util.find_spec("cupy") is None:
        return None, "CUDA is not tested: CuPy is not installed"
    import cupy

    try:
        if cupy.cuda.runtime.getDeviceCount():
            return None, None
    except cupy.cuda.runtime.CUDARuntimeError:
        pass
    if sys.platform != "linux" or not shutil.which(os.environ.get("GXX", "g++")):
        return None, "CUDA is not tested: there is no GPU, and the harness needs Linux and g++"
    from tests.cuda.harness import stand_in

    # Before xarray or Dask can import the real one. It has no driver until a test asks for a GPU.
    stand_in.install()
    return stand_in.machine, None


MACHINE, MISSING = _set_up()


def pytest_report_header():
    return MISSING or f"CUDA runs on {'the CPU harness' if MACHINE else 'a real GPU'}"


@pytest.fixture
def cupy(monkeypatch, tmp_path_factory):
    """The `cupy` module, with a GPU behind it, whose rates have not been measured."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
    if MISSING:
        skip_or_fail(MISSING)
    if MACHINE:
        MACHINE.reset(driver=True)
    yield sys.modules["cupy"]
    if MACHINE:
        MACHINE.reset(driver=False)


@pytest.fixture
def machine(cupy):
    """The emulated machine, to count transfers or to break."""
    return MACHINE or pytest.skip("needs the harness, and this machine has a real GPU")


@pytest.fixture
def device_memory(cupy):
    """Call this with the number of bytes that the test may still allocate on the GPU."""
    if MACHINE:  # which is reset after each test
        pool = cupy.get_default_memory_pool()
        yield lambda nbytes: pool.set_limit(pool.used_bytes() + nbytes)
        return

    class Budget(cupy.cuda.MemoryPool):
        """CuPy's limit is on all that a pool holds, split blocks included, so this starts empty.

        As on the harness, it gains the room of arrays that were there before it and are freed.
        """

        def __init__(self, nbytes, earlier):
            super().__init__()
            self._earlier = earlier
            self._whole = nbytes + self._held()

        def _held(self):
            return sum(pool.used_bytes() for pool in self._earlier)

        def get_limit(self):
            return max(self._whole - self._held(), 1)  # 0 would be no limit

        def malloc(self, size):
            self.set_limit(self.get_limit())
            return super().malloc(size)

    def leave(nbytes):
        gc.collect()
        pools.append(Budget(nbytes, list(pools)))
        cupy.cuda.set_allocator(pools[-1].malloc)

    pools, before = [cupy.get_default_memory_pool()], cupy.cuda.get_allocator()
    yield leave
    cupy.cuda.set_allocator(before)


@pytest.fixture
def sized(backend):
    """``sized(usual, emulated)`` is the second where the harness runs the test, else the first."""
    return lambda usual, emulated: emulated if backend == "cuda" and MACHINE else usual
