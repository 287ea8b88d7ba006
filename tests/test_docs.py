"""The examples in the manual and in the docstrings run, and its links lead somewhere."""

import doctest
import importlib
import itertools
import pkgutil
import re
import shlex
import sys
from pathlib import Path

import iris_sample_data
import pytest

import gpu_trends
from gpu_trends.dashboard import app
from gpu_trends.dashboard.library import Library

ROOT = Path(__file__).parents[1]
# `make docs` runs the tutorials and the gallery.
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def modules_with_examples():
    for module in pkgutil.walk_packages(gpu_trends.__path__, "gpu_trends."):
        if ">>>" in Path(module.module_finder.find_spec(module.name).origin).read_text("utf-8"):
            yield module.name


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_page_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(examples(page)), page.name, "exec"), {})


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    result = doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE, report=False)
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_commands_of_the_readme_run_as_typed(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    serving = sys.modules["gpu_trends.cli.serve"]
    monkeypatch.setattr(serving, "run", lambda library, **_: served.append(library))
    served, written = [], []
    for line in re.findall(r"^gpu-trends (.*)", PAGES[0].read_text("utf-8"), re.MULTILINE):
        words = [word.replace("$DATA", iris_sample_data.path) for word in shlex.split(line)]
        assert (done := run(*words)).status == 0, done.err
        written += [name for flag, name in itertools.pairwise(words) if flag == "-o"]
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(written) and len(written) > 4
    assert [library.prepared(library.first).shape for library in served] == [(3626, 210)]


def test_the_tab_in_the_guide_for_contributors_works(monkeypatch):
    (example,) = examples(ROOT / "CONTRIBUTING.md")
    exec(example, names := {"__name__": __name__})
    monkeypatch.setattr(app, "TABS", (names["SmoothTab"],))
    data = [[0.0, 3, 6, 0, 0], [1, 1, 1, 1, 4]]
    page = app.App(Library.of(data), {"tab": "smooth", "smooth.samples": "5"}).start()
    exec(page.code(), script := {"data": data})
    assert page.tab.result().values.tolist() == script["result"].values.tolist() == [[1.8], [1.6]]
    assert "smooth.samples=5" in page.query() and page.state.runner.message == ""
