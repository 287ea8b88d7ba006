"""`pytest --gpu` runs the tests that use a GPU, on a machine that may have few libraries.

A test file may import a library that is missing. Only the tests that go on to use it are skipped,
with its name. Under `benchmarks.gpu`, several such processes share the tests.
"""

import builtins
import os
import re
from importlib.util import find_spec
from pathlib import Path

import pytest

from benchmarks.gpu import NEEDED, workers

_OURS = {"benchmarks", "gpu_trends", "tests"}
# Python says the first, perhaps in a subprocess that a test quotes, and xarray the second.
_ABSENT = re.compile(r"(?:No module named|chunk manager) '(\w+)")
_TESTS = Path(__file__).parents[1]


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="run only the tests that use a GPU")


def pytest_configure(config):
    if config.getoption("--gpu"):
        config.pluginmanager.register(OnlyGpu())
        if workers.ORDERS in os.environ:
            config.pluginmanager.register(Sharing())


def uses_gpu(item):
    """Tell whether a test runs on a real GPU if there is one. `machine` is the harness alone."""
    fixtures = getattr(item, "fixturenames", ())
    given = item.callspec.params if hasattr(item, "callspec") else {}
    chosen = [given[name] for name in ("backend", "kind") if isinstance(given.get(name), str)]
    return "machine" not in fixtures and bool({"cupy", "cuda"} & {*fixtures, *chosen})


def lacking(error):
    """Return the name of the library whose absence raised an error, if the tests can do without."""
    while error is not None:
        for name in _ABSENT.findall(str(error)):
            if name not in {*NEEDED, *_OURS} and not find_spec(name):
                return name
        error = error.__cause__
    return None


class Missing:
    """This stands for whatever a test file could not import. Calling it skips the test."""

    def __init__(self, library):
        self._library = library

    def __getattr__(self, name):
        if name.startswith(("_", "pytest")):  # which is how pytest looks for tests and marks
            raise AttributeError(name)
        return self

    def __call__(self, *_, **__):
        pytest.skip(f"needs {self._library}", allow_module_level=True)

    __iter__ = __getitem__ = __call__


class OnlyGpu:
    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self):
        def forgiving(name, globals=None, *more, **named):
            try:
                return strict(name, globals, *more, **named)
            except ModuleNotFoundError as error:
                # Libraries and the package itself must see the error, since they act on it.
                importer = Path((globals or {}).get("__file__") or "")
                ours = importer.is_relative_to(_TESTS) or importer.name.startswith("test_")
                if ours and lacking(error):
                    return Missing(lacking(error))
                raise

        strict, builtins.__import__ = builtins.__import__, forgiving
        try:
            return (yield)
        finally:
            builtins.__import__ = strict

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self, collector):
        report = yield
        if report.failed and (library := lacking(report.call.excinfo.value)):
            report.outcome, report.longrepr = (
                "skipped",
                (str(collector.path), 1, f"needs {library}"),
            )
        return report

    def pytest_collection_modifyitems(self, config, items):
        config.hook.pytest_deselected(items=[item for item in items if not uses_gpu(item)])
        items[:] = filter(uses_gpu, items)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_setup(self):
        try:
            return (yield)
        except Exception as error:
            if library := lacking(error):
                pytest.skip(f"needs {library}")
            raise

    pytest_runtest_call = pytest_runtest_setup


class Sharing:
    """This runs the tests that no other process has claimed, and records how each ended."""

    def __init__(self):
        self._unread = {}  # the reports on files that could not be collected
        self._reports = []

    def pytest_collectreport(self, report):
        if not report.passed:
            self._unread[report.nodeid] = report

    def pytest_runtest_logreport(self, report):
        self._reports.append(report)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        items = {item.nodeid: item for item in session.items}
        ledger = workers.Ledger([*self._unread, *items])
        for name in filter(ledger.claim, self._unread):
            ledger.record(name, *_ending([self._unread[name]]))
        for name in filter(ledger.claim, items):
            self._reports = []
            with ledger.watched():
                session.config.hook.pytest_runtest_protocol(item=items[name], nextitem=None)
            ledger.record(name, *_ending(self._reports))
        session.testsfailed, session.testscollected = 0, 1  # the ledger has the failures
        return True


def _ending(reports):
    if failed := [report.longreprtext for report in reports if report.failed]:
        return workers.FAILED, "\n".join(failed)
    if skipped := [report.longrepr for report in reports if report.skipped]:
        reason = skipped[0][2] if isinstance(skipped[0], tuple) else "expected to fail"
        return workers.SKIPPED, reason.removeprefix("Skipped: ")
    return workers.PASSED, ""
