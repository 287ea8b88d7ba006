"""A gesture on the Map tab brings only pixels and rows of the table down from a GPU."""

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.dashboard.library import Library
from tests.dashboard.globe import SCENARIOS, source
from tests.dashboard.test_on_gpu import globe
from tests.dashboard.unpacking import unpack

CELLS = 100, 120
TABLE = 2000  # bytes, for 25 rows and the numbers that fit the colours
FITS = 2  # bytes a series, that `slopes` may bring down


@pytest.fixture
def both(headless, cupy):
    """The Map tab on a GPU and on the host, with a map of fewer pixels than `CELLS` has cells."""

    def opened(data, backend, settings):
        app = headless(Library.of(data, backend=backend), settings)
        app.state.tab = "map"
        app.tab.plot.room = [160, 100]
        assert app.state.runner.message == ""
        return app.tab

    return lambda data, **settings: (
        opened(gt.load(data, device="cuda"), "cuda", {"tab": "map", **settings}),
        opened(gt.load(data), "numba", {"tab": "map", **settings}),
    )


def assert_alike(tab, twin):
    assert tab.state.runner.message == ""
    assert np.array_equal(*(unpack(each.plot.main)["cells"]["image"] for each in (tab, twin)))
    shown, wanted = (
        (each.ranking.content, each.plot.tip, each.heading.text, each.remarks.text)
        for each in (tab, twin)
    )
    assert shown == wanted


@pytest.mark.parametrize("statistic", ["mean", "slope"])
def test_a_gesture_brings_down_pixels_and_rows(machine, both, statistic):
    tab, twin = both(globe(*CELLS), series_weights="area", **{"map.statistic": statistic})
    pixels = tab.sheet.basemap.lookup(tab.sheet.seen, tab.sheet.size).size
    assert pixels < np.prod(CELLS)
    # A pixel is a byte of colour, and one of hatching if there is a test.
    picture = TABLE + (pixels if statistic == "mean" else 2 * pixels + FITS * np.prod(CELLS))
    for gesture, most in (
        (("interval_point", 2002.5, 4, 1, 1), picture),
        (("point", 0, 0, 1, 1), 100),
        (("click", 0, 0, 1, 1), 200),
        (("span", 2001.5, 2005.5), picture),
    ):
        before = tab.plot.main, tab.plot.tip, tab.ranking.content
        machine.downloaded = machine.uploaded = 0
        tab.gesture(*gesture)
        assert machine.downloaded <= most, gesture
        assert machine.uploaded <= 8 * pixels + TABLE, gesture
        assert (tab.plot.main, tab.plot.tip, tab.ranking.content) != before, gesture
        twin.gesture(*gesture)
        assert_alike(tab, twin)
        tab.gesture("interval_leave"), twin.gesture("interval_leave")


def test_the_summary_of_members_stays_there_too(machine, both):
    runs = [globe(50, 60) + k for k in range(2)]
    tab, twin = both(xr.concat(runs, "member"), **{"map.statistic": "mean"})
    machine.downloaded = 0
    for each in (tab, twin):
        each.gesture("interval_point", 2002.5, 4, 1, 1)
    assert tab.shown is not tab.drawn and tab.shown.interval.mapped.over == ["member"]
    assert machine.downloaded <= TABLE + 2 * runs[0][..., 0].size  # it has fewer places than pixels
    assert_alike(tab, twin)


@pytest.mark.parametrize(
    "settings",
    [{"map.order": "lowest"}, {"groups": SCENARIOS, "map.show": "groups", "map.statistic": "std"}],
    ids=["members", "groups"],
)
def test_members_and_groups_are_mapped_as_on_the_host(both, settings, tmp_path):
    tab, twin = both(source(), **settings)
    for each in (tab, twin):
        each.gesture("click", 0.5, 0.5, 1, 1)
    assert len(tab.ranking.content["chosen"]) > 1
    assert_alike(tab, twin)
    assert tab.picture() is not None  # with tooltips, which need every number on the host
