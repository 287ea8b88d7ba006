"""Every setting of the Trends tab, against brute force or a picture that is drawn by hand."""

import numpy as np
import pandas as pd
import pytest

import gpu_trends as gt
from tests.dashboard import forks
from tests.options import trends
from tests.options.cases import cases, for_tab, settings_without_a_case
from tests.options.pictures import Picture
from tests.options.trends import DATA, EPSILON, assert_trends, expected
from tests.released.sources import ensemble, ripples

ONLY_IN_A_BROWSER = {"zoom": "It moves the view, and changes no trend."}

GIVEN = {"epsilon": EPSILON}


@cases(("settings", "changes"), for_tab(trends.DETECTION))
def test_detection(opened, settings, changes):
    assert_trends(opened("trends", DATA, GIVEN | settings).result(), **changes)


def test_without_an_epsilon_the_one_that_was_chosen_is_shown(linked):
    tab = linked("trends", DATA)
    assert tab.epsilon == gt.granularity_profile(DATA)["score"].idxmax()
    assert_trends(tab.result(), epsilon=tab.epsilon)


def test_scenarios_are_kept_apart_unless_groups_are_switched_off(opened):
    data = DATA.rename(model="scenario")
    assert_trends(opened("trends", data, GIVEN).result(), labels=trends.MODELS)
    assert_trends(opened("trends", data, GIVEN | {"groups": ""}).result())


def test_trends_are_those_of_the_window(opened):
    tab = opened("trends", DATA, GIVEN, window=[2004, 2016])
    assert_trends(tab.result(), samples=range(2, 7))


def test_brushes_select_by_the_whole_record_and_for_all_tabs(headless):
    settings = {"trends.epsilon": EPSILON, "trends.brushes": [["all", *trends.DIP]]}
    app, rows = headless(DATA, settings | {"window": [2004, 2016]}), trends.passing(*trends.DIP)
    assert list(app.state.selection.rows) == sorted(rows)
    assert_trends(app.tab.result(), rows=rows, samples=range(2, 7))


def test_downloads_hold_the_trends_that_are_shown(linked, tmp_path):
    tab = linked("trends", DATA, GIVEN | {"min_support": 3})
    tab.write(tmp_path / "t.nc")
    assert_trends(gt.open_forest(tmp_path / "t.nc"), support=3)
    tab.write(tmp_path / "t.csv")
    ends = sorted(end for _, end in expected(support=3).values())
    assert sorted(pd.read_csv(tmp_path / "t.csv")["end"]) == pytest.approx(ends)


@cases(("settings", "look"), for_tab(trends.LOOKS))
def test_look(linked, settings, look):
    trends.assert_look(Picture.of(linked("trends", DATA, GIVEN | settings).picture()), look)


def test_the_look_at_first(linked):
    assert Picture.of(linked("trends", DATA, GIVEN).picture()).looks_like(trends.by_hand())


@cases(("settings", "direction"), [({"direction": d}, d) for d in trends.DIRECTIONS])
def test_the_selected_trend_is_highlighted(linked, settings, direction):
    selection = {"data": ["tas", "", 1], "search": GIVEN, "trend": trends.MARKED}
    tab = linked("trends", DATA, GIVEN | settings, selection=selection)
    trends.assert_highlight(Picture.of(tab.picture()), direction)


def test_a_brush_is_outlined(linked):
    tab = linked("trends", DATA, GIVEN | {"brushes": [["all", *trends.LATE]]})
    trends.assert_outlines(Picture.of(tab.picture()), *trends.LATE)


@cases(
    ("settings", "tips"),
    [
        ({"kind": "bundles"}, [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]),
        ({"kind": "bundles", "n": 2}, [[0, 1, 2, 3, 4, 5, 6, 7], [8, 9, 10, 11]]),
        ({"kind": "bundles", "separation": 1000}, [list(range(12))]),
    ],
)
def test_bundles(opened, settings, tips):
    rises = np.repeat([0, 1, 5], 4)[:, None] * np.arange(20) + 0.1 * ripples(12, 20)
    tab = opened("trends", ensemble(rises, np.arange(2001, 2021)), settings)
    assert forks.tips(tab.result()) == tips


@cases(("settings", "count"), [({"lasting": True}, 1), ({"lasting": False}, 3)])
def test_a_passing_event_is_a_fork_only_if_none_need_last(opened, settings, count):
    event = np.repeat([0, 5], 30)[:, None] * (abs(np.arange(30) - 10) < 3) + 0.1 * ripples(60, 30)
    tab = opened("trends", ensemble(event, np.arange(2001, 2031)), {"kind": "bundles"} | settings)
    assert len(tab.result()) == count
    assert ('untick "Forks of bundles must last"' in tab._notes.text) == (count == 1)
    assert "lasting=" not in tab._notes.text


def test_every_setting_has_a_case(linked):
    assert settings_without_a_case(linked("trends", DATA), globals()) <= set(ONLY_IN_A_BROWSER)
