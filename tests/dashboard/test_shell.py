import numpy as np

DATA = np.random.default_rng(0).normal(size=(12, 30)).cumsum(axis=1)


def test_the_url_holds_the_tab_and_the_window(visit):
    page = visit(DATA, {"window": (3, 9)}).switch("Matrix").reload()
    assert (page.app.state.tab, page.app.state.window) == ("matrix", (3, 9))
    page.control("window").get_by_role("button").click()
    assert page.settle().app.state.window is None
    assert "window" not in page.page.url
