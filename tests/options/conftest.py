import shlex

import pytest

from tests.dashboard.conftest import headless, no_logged_errors  # noqa: F401
from tests.options.pictures import Picture


@pytest.fixture
def command(run, tmp_path, monkeypatch):
    """Run a command line in an empty folder, and give what it printed. It must succeed."""
    monkeypatch.chdir(tmp_path)

    def command(line, *more):
        done = run(*shlex.split(line), *more)
        assert done.status == 0, done.err
        return done.out

    return command


@pytest.fixture
def drawn(command):
    """The picture that a command line draws."""
    return lambda line: Picture.saved_by(lambda path: command(line, "-o", path))


@pytest.fixture
def linked(headless):  # noqa: F811
    """A tab, opened by a link with its own settings and with shared ones."""

    def linked(tab, data, settings=None, **shared):
        own = {f"{tab}.{name}": value for name, value in (settings or {}).items()}
        app = headless(data, {"tab": tab, **own, **shared})
        assert app.state.runner.message == ""
        return app.tab

    return linked


@pytest.fixture(params=["by link", "by hand"])
def opened(request, linked):
    """The same, and also by changing one setting after another, which a cache may not notice."""

    def by_hand(tab, data, settings=None, **shared):
        tab = linked(tab, data, **shared)
        for name, value in (settings or {}).items():
            setattr(tab, name, value)
        return tab

    return linked if request.param == "by link" else by_hand
