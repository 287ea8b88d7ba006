import gc
import logging
from types import SimpleNamespace

import pytest

from gpu_trends import backends

pytest_plugins = ["tests.cuda.fixtures", "tests.cuda.only_gpu"]

# This is set before the test files are imported, since they load all the libraries.
gc.set_threshold(50_000)


@pytest.fixture(scope="module", autouse=True)
def quick_collections():
    """Have the collector look only at what a module's tests make, or it takes minutes in all."""
    gc.freeze()
    yield
    gc.collect()


@pytest.fixture(params=backends.NAMES)
def backend(request):
    """Run a test once on each back end."""
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return request.param


@pytest.fixture
def run(capsys, monkeypatch, pytestconfig):
    """Run the command line in this process."""
    from gpu_trends.cli import main
    from tests.cuda.only_gpu import lacking

    # Which test meets a cold cache, and so the notice about compiling, is chance.
    monkeypatch.setattr(logging.getLogger("gpu_trends.backends.numba.jit"), "disabled", True)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        if status and pytestconfig.getoption("--gpu") and (library := lacking(OSError(err))):
            pytest.skip(f"needs {library}")  # a command turns that error into a line
        return SimpleNamespace(status=status, out=out, err=err)

    return run
