"""The dashboard's released links and scripts go on giving what they gave.

Each file in links/ holds a URL's query, what the release restored from it, and the script that it
wrote. If a test here fails, users' bookmarks or scripts have broken: mend the code, not the file.
"""

import json
import re
import tomllib
from pathlib import Path
from urllib.parse import parse_qsl

import holoviews as hv
import pytest

import gpu_trends as gt
from gpu_trends.dashboard.app import App
from tests.dashboard.conftest import no_logged_errors  # noqa: F401
from tests.released import digests, sources
from tests.released.corrections import AS_RELEASED, DEFAULTS
from tests.released.digests import assert_same

HERE = Path(__file__).parent
LINKS = {p.stem: tomllib.loads(p.read_text("utf-8")) for p in sorted(HERE.glob("links/*.toml"))}
# A link leaves out the settings that are as at the start, so these are part of what it means.
AT_FIRST = json.loads((HERE / "settings.json").read_text("utf-8"))["tabs"]
for later in sorted(HERE.glob("settings-*.json")):
    for tab, added in json.loads(later.read_text("utf-8"))["tabs"].items():
        AT_FIRST[tab] = AT_FIRST.get(tab, {}) | added


@pytest.fixture(params=LINKS)
def link(request, tmp_path, monkeypatch):
    """A released link and its script, which ask for the released bundles if they have any."""
    monkeypatch.chdir(tmp_path)
    link = dict(LINKS[request.param])
    if "find_bundles" in link["script"]:
        for name, value in AS_RELEASED.items():
            link["query"] += f"&trends.{name}={json.dumps(value)}"
            link["script"] = re.sub(r"(find_bundles.*)\)", rf"\1, {name}={value})", link["script"])
    return link


def follow(query, library):
    app = App(library, dict(parse_qsl(query, keep_blank_values=True))).start()
    assert app.state.runner.message == ""
    return app


def assert_restored(app, link):
    corrected = DEFAULTS.get(f"{link['tab']} tab", {})
    settings = AT_FIRST[link["tab"]] | corrected | json.loads(link["settings"])
    assert_same({name: getattr(app.tab, name) for name in settings}, settings, "settings")
    state = app.state
    assert ([] if state.selection is None else list(state.selection.rows)) == link["selection"]
    assert {name: list(each.rows) for name, each in state.kept.items()} == link.get("groups", {})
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


def test_a_bundle_that_a_link_selects_keeps_its_series_though_the_tree_is_corrected():
    link = LINKS["bundles-one-selected"]
    query = link["query"].replace("1981:1990", "1991:2000")  # with which the two trees differ
    app = follow(query, sources.opened(link["source"])[0])
    old = gt.find_bundles(app.state.data, 5, groups="scenario", **AS_RELEASED)
    assert list(app.state.selection.rows) == list(old.members(1))
    assert list(app.state.kept["Second"].rows) == list(old.members(2))
    assert list(old.members(2)) != list(app.tab.result().members(2))


@pytest.mark.parametrize(
    ("data", "shape"),
    [("runs()", (3626, 240)), ("met_office().data", (3626, 135)), ("made_up(40).data", (40, 100))],
)
def test_the_released_scripts_of_the_demo_find_their_data(data, shape):
    exec(f"import gpu_trends.data.demo as demo\ndata = demo.{data}", names := {})
    assert names["data"].shape == shape


def test_the_links_use_every_released_setting():
    used = {name for link in LINKS.values() for name, _ in parse_qsl(link["query"], True)}
    own = {f"{tab}.{name}" for tab, settings in AT_FIRST.items() for name in settings}
    shared = {"variable", "anomaly", "smooth", "window", "tab", "selection"}
    assert used == own | shared | {"series_weights", "groups", "compared"}
