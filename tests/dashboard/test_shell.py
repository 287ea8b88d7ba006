"""What the tabs share: the runner, the state and its URL, and files in and out."""

import gzip
import io
import queue
import subprocess
import sys
import threading
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from playwright.sync_api import expect

import gpu_trends as gt
from gpu_trends import progress
from gpu_trends.dashboard import files
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.runner import Runner
from gpu_trends.dashboard.trends.overview import Overview
from tests.dashboard.forks import FIXED, HIGH, LOW, MIDDLE, forks, tips


def test_the_newest_request_wins_and_stops_the_others():
    runner, begun, ran, shown = Runner(), threading.Event(), [], []
    runner.schedule = queue.SimpleQueue().put

    def endless():
        with progress.task("Working", 1) as advance:
            begun.set()
            while True:
                advance(0)

    runner.submit("a", endless, shown.append, "First")
    assert begun.wait(60) and runner.busy == "First"
    runner.submit("a", lambda: ran.append("second"), shown.append)
    runner.submit("a", threading.current_thread, shown.append, "Third")
    runner.wait()
    assert ran == [] and len(shown) == 1 and shown[0] is not threading.current_thread()
    assert (runner.busy, runner.message) == ("", "")


def test_a_lane_is_idle_while_another_works():
    runner, gates, told = Runner(), {lane: threading.Event() for lane in "ab"}, []
    calls = queue.SimpleQueue()
    runner.schedule = calls.put
    for lane, gate in gates.items():
        runner.submit(lane, gate.wait, bool)
    for lane in ("", "a", "c"):
        runner.when_idle(lambda lane=lane: told.append(lane), lane)
    for lane, wanted in (("a", ["c"]), ("b", ["c", "a"])):
        assert told == wanted
        gates[lane].set()
        calls.get(timeout=60)()
    assert told == ["c", "a", ""]


def test_a_fault_is_a_message_until_its_lane_succeeds(caplog):
    runner = Runner()
    runner.submit("a", lambda: {}["key"], print)
    runner.submit("b", list, list)
    assert "KeyError" in runner.message and "Traceback" in caplog.text
    runner.submit("a", list, list)
    assert runner.message == ""
    caplog.clear()


def test_a_tab_at_the_back_waits(headless):
    app = headless(forks(), FIXED)
    trends, before = app.tab, app.tab.result()
    app.state.tab = "matrix"
    app.state.window = (2030, 2035)
    assert trends.result() is before
    app.state.tab = "trends"
    assert trends.result().data["time"].values.tolist() == list(range(2030, 2036))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("tab", "nowhere"),
        ("variable", "other.nc"),
        ("smooth", "0"),
        ("smooth", "1000"),
        ("anomaly", "soon"),
        ("window", "[3]"),
        ("selection", "[1"),
        ("selection", '{"data":["tas","",1],"search":{"epsilon":1},"trend":99}'),
        ("trends.epsilon", "NaN"),
        ("trends.brushes", '[["some",1,2,3,4]]'),
        ("trends.zoom", "[2,1,0,0]"),
    ],
)
def test_a_bad_link_is_a_message_beside_a_working_view(name, text):
    app = App(Library.of(forks()), {name: text}).start()
    assert app.state.runner.message and tips(app.tab.result()) == [HIGH, MIDDLE, LOW]


def test_a_link_holds_given_series_or_says_that_it_could_not(headless):
    app = headless(np.zeros((40_000, 2)), {"tab": "map"})
    scattered = np.flatnonzero(np.random.default_rng(0).random(40_000) < 0.5)
    for rows, kept in (([3, 4, 5, 900], True), ([*range(0, 1000, 2)], True), (scattered, False)):
        app.state.select(rows, "Mine")
        again = App(app.state.library, dict(parse_qsl(app.query()))).start().state
        assert again.selection.rows.tolist() == rows if kept else "too long" in again.runner.message


def test_visitors_share_data_and_no_state(headless):
    data = forks()
    library = Library.of(data)
    one, other = headless(library), headless(library)
    assert np.shares_memory(one.state.data.data, data.data) and other.state.data is one.state.data
    one.state.smooth = 5
    one.tab.brushes = [["any", 2030, 2040, 5, 11]]
    assert (other.state.smooth, other.state.selection, other.tab.brushes) == (1, None, [])
    other.state.smooth = 5
    assert other.state.data is one.state.data


@pytest.mark.parametrize("kind", ["one file", "two files", "table"])
def test_each_variable_is_offered_with_the_lines_that_read_it(tmp_path, kind):
    both = xr.Dataset({"tas": forks(), "pr": (2 * forks()).assign_attrs(units="mm")})
    paths = [str(tmp_path / name) for name in ("tas.nc", "pr.nc")[: 1 + (kind == "two files")]]
    if kind == "table":
        both.reset_coords(drop=True).to_dataframe().to_csv(paths[0])
    elif kind == "one file":
        both.to_netcdf(paths[0])
    else:
        for name, path in zip(both, paths, strict=True):
            both[name].to_netcdf(path)
    offered = files.variables(paths, {})
    assert list(offered) == ["tas", "pr"]
    for name, (read, code, *_) in offered.items():
        for data in (read(), eval(code, {"gt": gt})):
            np.testing.assert_allclose(data.sel(series="run 3"), both[name][3])


@pytest.mark.parametrize(
    "entry",
    [
        "file['x'] = h5py.ExternalLink('other.h5', '/')",
        "file.create_dataset('x', (4,), 'u1', external=[('other.txt', 0, 4)])",
        "layout = h5py.VirtualLayout((4,), 'u1');"
        "layout[:] = h5py.VirtualSource('other.h5', 'x', (4,));"
        "file.create_group('inner').create_virtual_dataset('x', layout)",
    ],
    ids=["link", "storage", "virtual"],
)
def test_an_upload_may_not_refer_to_other_files(tmp_path, entry):
    script = f"import h5py; file = h5py.File('upload.nc', 'w'); {entry}; file.close()"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for pack in (bytes, gzip.compress):
        with pytest.raises(gt.InputError, match="refers to other files"):
            files.uploaded("upload.nc", pack((tmp_path / "upload.nc").read_bytes()), "auto")


def test_an_uploads_name_is_never_a_path(tmp_path):
    (tmp_path / "mine.csv").write_text("year,a\n2000,7\n2001,7\n")
    library = files.uploaded(str(tmp_path / "mine.csv"), b"year,a\n2000,1\n2001,2\n", "auto")
    assert library.prepared(library.first).values.tolist() == [[1, 2]]
    assert "2000,7" in (tmp_path / "mine.csv").read_text()


def test_downloads_uploads_and_the_busy_sign(visit, tmp_path, monkeypatch):
    monkeypatch.setattr("gpu_trends.dashboard.server.UPLOAD_LIMIT", 100_000)
    page = visit(forks(), {**FIXED, "trends.brushes": [["any", 2030, 2040, 0, 11]]})
    state, alert = page.app.state, page.page.get_by_role("alert")

    def download(kind):
        with page.page.expect_download() as started:
            page.control(f"download-{kind}").click()
        started.value.save_as(path := tmp_path / started.value.suggested_filename)
        return path

    page.unfold("Download")
    assert pd.read_csv(download("csv"))["support"].tolist() == [8, 5, 3]
    assert pd.read_csv(download("members"))["position"].tolist() == HIGH + MIDDLE
    assert tips(gt.open_forest(download("nc"))) == [HIGH, MIDDLE]
    assert Image.open(io.BytesIO(download("png").read_bytes())).width > 1000
    exec(download("py").read_text(), names := {"data": forks()})
    assert tips(names["result"]) == [HIGH, MIDDLE]

    exported, requests = page.context.new_page(), []
    exported.on("request", lambda request: requests.append(request.url))
    exported.goto(address := download("html").as_uri())
    exported.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address]
    exported.close()

    page.unfold("Data")
    page.type("anomaly", "1900:1910")
    expect(alert).to_contain_text("holds no sample")
    released, of = threading.Event(), Overview.of
    monkeypatch.setattr(Overview, "of", lambda *arguments: released.wait(60) and of(*arguments))
    page.control("anomaly").locator("input").fill("2040:2040")
    page.page.keyboard.press("Enter")
    expect(page.page.get_by_role("status")).to_have_text("Reading the data")
    released.set()
    assert not page.settle().app.tab.result().data[:, -1].any() and not alert.is_visible()

    def upload(name, content):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        page.control("upload").locator("input").set_input_files(file)

    upload("large.csv", b"1" * 100_001)
    expect(alert).to_contain_text("an upload may be 100 kB")
    upload("empty.csv", b"")
    expect(alert).to_contain_text("empty.csv: The file is empty")
    xr.Dataset({"ts": forks()[:3], "pr": -forks()[:3]}).to_netcdf(tmp_path / "own.nc")
    upload("own.nc", (tmp_path / "own.nc").read_bytes())
    expect(page.control("title")).to_have_text("own.nc")
    page.settle().choose("variable", "pr")
    np.testing.assert_array_equal(page.app.tab.result().data, -forks()[:3])
    assert state.anomaly == "" and not alert.is_visible()


def test_names_are_text(visit):
    markup = '<img src=x onerror="console.error(1)">$$a$$'
    data = forks().rename(markup).assign_attrs(units=markup, notes=markup)
    data = data.assign_coords(series=[f"{k} {markup}" for k in range(12)]).drop_vars(
        ["lat", "lon", "parity"]
    )
    data = data.assign_coords({markup: ("series", [markup, "<b>"] * 6)})
    page = visit(Library.of(data, markup), {**FIXED, "trends.groups": markup, "anomaly": markup})
    page.page.mouse.move(*page.pixel("trends", 2040 - 0.1, -6.5))
    for name in ("tip", "title", "guide", "members", "share", "message"):
        expect(page.control(name).last).to_contain_text(markup)
    assert page.settle().page.locator("img[src=x], b, mjx-container").count() == 0
