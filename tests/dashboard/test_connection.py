"""A connection that hangs, drops or leads to a new server, and the token that admits it."""

import re
from contextlib import closing

import numpy as np
from playwright.sync_api import expect

from gpu_trends.dashboard.library import Library
from tests.dashboard.driving import HANDSHAKE, TOKEN, Site, Visit, status
from tests.dashboard.forks import FIXED, HIGH, LOW, MIDDLE, forks, tips
from tests.dashboard.relay import Relay


def test_the_view_returns_after_a_cut_and_after_a_restart(site, browser):
    with Relay(site.server.port, "/proxy/5006") as relay, closing(Site("another")) as restarted:
        page = Visit(browser, site, relay.address).open(forks(), FIXED)
        lost, silent = page.page.get_by_role("alertdialog"), page.page.get_by_text("not answering")

        def comes_back(on):
            expect(lost).to_be_hidden()
            page.site = on
            app = page.arrive().app
            assert app.state.selection.rows.tolist() == LOW and app.tab.min_support == 4
            assert tips(app.tab.result()) == [HIGH, LOW]
            expect(page.control("selection")).to_contain_text("4 of 12 series")
            return app

        relay.flowing.clear()
        page.page.mouse.click(*page.pixel("trends", 2035, -5.8))
        expect(silent).to_be_visible()
        relay.flowing.set()
        expect(silent).to_be_hidden()
        before = page.settle().type("min_support", 4).app
        assert page.problems == []

        relay.cut()
        expect(lost).to_contain_text("connection to the server is lost")
        page.page.keyboard.press("Escape")
        expect(lost).to_be_visible()  # and modal, so no control moves
        relay.port = site.server.port
        assert comes_back(site) is not before

        relay.cut()
        restarted.library, relay.port = Library.of(forks()), restarted.server.port
        expect(lost).to_contain_text("with a new token")
        page.context.new_page().goto(f"{relay.address}?token=another")
        page.page.bring_to_front()  # behind another, it would get one frame a second
        app = comes_back(restarted)

        page.page.go_back()  # to a step of the first session
        page.until(lambda: app.tab.min_support == 1)
        assert tips(app.tab.result()) == [HIGH, MIDDLE, LOW]
        assert app.state.selection.rows.tolist() == LOW
        expected = "Failed to load resource|not connected so cannot send"
        assert [text for text in page.problems if not re.search(expected, text)] == []
        page.close()


def test_the_token_leaves_the_address_and_the_link(visit, site):
    page = visit(forks(), FIXED).type("min_support", 4)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.page.get_by_role("button", name="Copy link").click()
    expect(page.control("link")).to_have_text("Copied")
    link = page.page.evaluate("navigator.clipboard.readText()")
    assert link == page.page.url == f"{site.address}?trends.epsilon=0.5&trends.min_support=4"

    # Other servers on this host are sent the cookie, so it must not be enough for the data.
    (cookie,) = page.context.cookies()
    sent = {"Cookie": f"{cookie['name']}={cookie['value']}"}
    assert cookie["httpOnly"] and TOKEN not in cookie["value"]
    assert (status(site.address, "/"), status(site.address, "/", **sent)) == (403, 200)
    assert status(site.address, "/ws", **sent, **HANDSHAKE) == 403

    with closing(Site("another")) as other:
        other.library, beside = site.library, page.context.new_page()
        assert beside.goto(other.address).status == 403
        assert beside.goto(f"{other.address}?token=another").status == 200
        beside.close()
    # Neither that server's token nor an outdated one displaces this one's.
    assert tips(page.go(f"{link}&token=outdated").app.tab.result()) == [HIGH, LOW]
    assert page.page.url == link

    page.page.evaluate("localStorage.clear()")
    page.page.reload(wait_until="commit")
    expect(page.page.locator("html")).to_contain_text("Open the whole address")


def test_changes_that_come_while_a_tab_is_being_built_all_take_effect(visit):
    fan = np.linspace(0, 1, 300)[:, None] * np.arange(30)
    page = visit(Library.of(fan, settings={"tab": "matrix"}))
    # The browser is so slow that all the server's results arrive before the tab is on the page.
    page.page.evaluate(
        """() => {
            const model = Bokeh.documents[0].roots()[0].children[0]
            const components = Object.getPrototypeOf(Bokeh.index.find_one(model))
            const prepare = components.lazy_initialize
            components.lazy_initialize = async function () {
                await new Promise((done) => setTimeout(done, 100))
                await prepare.call(this)
            }
        }"""
    )
    tab = page.switch("Trends").app.tab
    assert tab.kind == "bundles"
    expect(page.control("kind").locator(".bk-active")).to_have_text("Bundles")
    expect(page.control("guide")).to_have_text(tab.guide)
