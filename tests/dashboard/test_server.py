"""The dashboard on a shared node: the token, proxies, the commands, and what a visit leaves."""

import asyncio
import gc
import re
import signal
import socket
import subprocess
import sys
import time
import weakref
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from playwright.sync_api import expect

import gpu_trends as gt
from gpu_trends.dashboard import app
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.server import listen
from gpu_trends.errors import InputError
from tests.dashboard.driving import HANDSHAKE, PATIENCE, TOKEN, Site, Visit, status
from tests.dashboard.forks import FIXED, LOW, forks
from tests.dashboard.relay import Relay


@contextmanager
def started(*arguments, **options):
    command = [sys.executable, "-u", "-m", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # CI may ignore it
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, pattern):
    seen = ""
    for line in process.stdout:
        if found := re.search(pattern, seen := seen + line):
            return found
    raise AssertionError(seen)


@pytest.mark.parametrize("query", ["", "?token=", "?token=wrong", "?token=%C3%A9"])
def test_nothing_is_served_without_the_token(site, query):
    before = site.latest
    assert status(site.address, f"/{query}") == 403
    assert status(site.address, f"/ws{query}", **HANDSHAKE) == 403
    assert status(site.address, f"/autoload.js{query}") == 403
    assert site.latest is before


def test_a_browser_without_the_token_is_told_what_to_do(site, browser):
    with browser.new_context() as context:
        page = context.new_page()
        assert page.goto(site.address).status == 403
        assert "with its token" in page.inner_text("body")


def test_without_a_token_only_known_hosts_are_served():
    site = Site(token=None, prefix="/node/a/1", hosts=["hub.test"])
    site.library = Library.of(forks())
    try:
        assert status(site.address, "/node/a/1/", Host="hub.test") == 200
        assert status(site.address, "/node/a/1/", Host="other.test") == 403
        assert status(site.address, "/node/a/1/ws", Origin="http://other.test", **HANDSHAKE) == 403
    finally:
        site.close()


def test_a_visit_through_a_proxy_works_and_leaves_nothing(site, browser):
    with Relay(site.server.port, "/user/me/proxy/5006") as proxy:
        page = Visit(browser, site, proxy.address).open(forks(), {**FIXED, "smooth": 3})
        page.page.mouse.click(*page.pixel("trends", 2035, -5.8))
        page.settle().switch("Triangle").switch("Matrix")
        assert page.app.state.selection.rows.tolist() == LOW and page.problems == []
        assert page.page.url.startswith(f"{proxy.address}?smooth=3&")
        assert [cookie["path"] for cookie in page.context.cookies()] == ["/user/me/proxy/5006"]
        held = [page.app.state, page.app.state.data, page.app.tabs["triangle"].plot._drawn]
        held = [weakref.ref(each) for each in held]
        page.close()
    del page

    context = site.server._tornado.applications["/"]
    deadline = time.monotonic() + PATIENCE / 1000
    while any(each() is not None for each in held):
        assert time.monotonic() < deadline
        sweep = context._cleanup_sessions(0)  # as the server does after a grace period
        asyncio.run_coroutine_threadsafe(sweep, site.loop.asyncio_loop).result()
        gc.collect()


def test_ten_visitors_at_once_get_their_own_answers(visit):
    library = Library.of(forks())
    pages = [visit(library, FIXED) for _ in range(10)]
    epsilons = [round(0.04 + 0.9 * k, 2) for k in range(10)]
    boxes = [page.control("epsilon").locator("input:not([type=range])") for page in pages]
    for box, epsilon in zip(boxes, epsilons, strict=True):
        box.fill(str(epsilon))
    for box in boxes:
        box.press("Enter")
    for page, epsilon in zip(pages, epsilons, strict=True):
        page.until(lambda page=page, epsilon=epsilon: page.app.tab.epsilon == epsilon)
        expected = gt.find_trends(forks(), epsilon).to_dataframe()
        assert page.app.tab.result().to_dataframe().equals(expected)
        assert page.app.state.runner.message == ""


def test_serve_binds_to_loopback_and_says_how_to_reach_it(tmp_path, browser, monkeypatch):
    monkeypatch.delenv("GPU_TRENDS_TOKEN", raising=False)
    forks().to_dataset().assign(pr=-forks()).to_netcdf(tmp_path / "two.nc")
    options = ["--port", 0, "--no-browser", "--prefix", "node/a/", "--smooth", 3]
    with started("gpu_trends", "serve", tmp_path / "two.nc", *options) as process:
        link, port = read_until(
            process, r"(http://localhost:(\d+)/node/a/\?token=\S{32})\n"
        ).groups()
        read_until(process, rf"ssh -N -L {port}:localhost:{port} \S+\n")
        sockets = psutil.Process(process.pid).net_connections()
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}

        page = Visit(browser, SimpleNamespace(address=link, latest=lambda: None)).go(link)
        page.unfold("Data")
        page.choose("variable", "pr")
        assert "pr, 3-year running mean" in page.model("trends", "model.left[0].axis_label")
        assert page.problems == []
        page.close()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0 and "Traceback" not in process.stdout.read()


def test_a_visitor_waits_for_a_turn_and_then_gives_it_up(browser, site):
    site.library, page = Library.of(forks()), Visit(browser, site)
    with app._TURN:
        page.page.goto(f"{site.address}?token={TOKEN}")
        expect(page.page.get_by_text("Waiting for other visitors")).to_be_visible(timeout=PATIENCE)
        assert site.latest().tab.drawn is None
    assert page.arrive().app.tab.drawn and page.problems == []
    assert app._TURN.acquire(timeout=60)
    app._TURN.release()
    page.close()


def test_a_port_in_use_is_named(site):
    with pytest.raises(InputError, match=r"in use\. Choose another with --port"):
        listen(print, [site.server.port], token=TOKEN, address="127.0.0.1")


def test_panel_serve_shows_the_demo(browser):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    script = Path(__file__).parents[2] / "apps" / "dashboard.py"
    with started("panel", "serve", script, "--address", "127.0.0.1", "--port", port) as process:
        read_until(process, "Starting Bokeh server with process")
        link = f"http://127.0.0.1:{port}/dashboard"
        page = Visit(browser, SimpleNamespace(address=link, latest=lambda: None)).go(link)
        expect(page.control("details")).to_contain_text("All: 3,626 series")
        assert any(
            "E1" in text for text in page.model("trends texts", "model.data_source.data.text")
        )
        assert page.problems == []
        page.close()
