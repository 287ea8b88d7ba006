"""The dashboard's links and scripts of release 4ba08b9 go on giving what they gave.

Each file in links/ holds a URL's query, what the release restored from it, and the script that it
wrote. If a test here fails, users' bookmarks or scripts have broken: mend the code, not the file.
"""

import json
import tomllib
from pathlib import Path
from urllib.parse import parse_qsl

import holoviews as hv
import pytest

from gpu_trends.dashboard.app import App
from tests.dashboard.conftest import no_logged_errors  # noqa: F401
from tests.released import digests, sources
from tests.released.corrections import DEFAULTS

HERE = Path(__file__).parent
LINKS = {p.stem: tomllib.loads(p.read_text("utf-8")) for p in sorted(HERE.glob("links/*.toml"))}
# A link leaves out the settings that are as at the start, so these are part of what it means.
AT_FIRST = json.loads((HERE / "settings.json").read_text("utf-8"))["tabs"]


@pytest.fixture(params=LINKS)
def link(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return LINKS[request.param]


def follow(query, library):
    app = App(library, dict(parse_qsl(query, keep_blank_values=True))).start()
    assert app.state.runner.message == ""
    return app


def assert_same(found, kept, where):
    if isinstance(kept, dict):
        for key in kept:
            assert key in found, f"{where} has no {key}"
            assert_same(found[key], kept[key], f"{where}.{key}")
    elif isinstance(kept, list):
        assert len(found) == len(kept), where
        for k, pair in enumerate(zip(found, kept, strict=True)):
            assert_same(*pair, f"{where}[{k}]")
    elif isinstance(kept, float):
        assert found == pytest.approx(kept, rel=1e-8, abs=1e-9, nan_ok=True), where
    else:
        assert found == kept, where


def assert_restored(app, link):
    corrected = DEFAULTS.get(f"{link['tab']} tab", {})
    settings = AT_FIRST[link["tab"]] | corrected | json.loads(link["settings"])
    assert_same({name: getattr(app.tab, name) for name in settings}, settings, "settings")
    state = app.state
    assert ([] if state.selection is None else list(state.selection.rows)) == link["selection"]
    assert_same(state.window or [], link["window"], "window")
    assert_same(digests.of_array(state.data), link["data"], "data")
    assert_same(digests.of_result(app.tab.result()), link["result"], "result")


def assert_gives_result(script, names, link):
    exec(script, names)
    assert_same(digests.of_result(names["result"]), link["result"], "result")
    assert isinstance(names["view"], hv.core.Dimensioned)


def test_a_link_restores_what_it_did_and_so_do_the_link_and_script_written_now(link):
    library, names = sources.opened(link["source"])
    app = follow(link["query"], library)
    assert_restored(app, link)
    assert_gives_result(app.code(), names, link)
    assert_restored(follow(app.query(), library), link)


def test_a_released_script_gives_what_it_did(link):
    assert_gives_result(link["script"], sources.opened(link["source"])[1], link)


def test_the_links_use_every_released_setting():
    used = {name for link in LINKS.values() for name, _ in parse_qsl(link["query"], True)}
    own = {f"{tab}.{name}" for tab, settings in AT_FIRST.items() for name in settings}
    assert used == own | {"variable", "anomaly", "smooth", "window", "tab", "selection"}
