"""Every setting of the Matrix tab, against pairs that are compared one by one."""

import numpy as np
import pandas as pd
import xarray as xr

from tests.options import pairs
from tests.options.cases import cases, covers, for_tab, settings_without_a_case
from tests.options.pairs import DATA, KIN, KINDRED, NAMES, VALUES, assert_close, distances, family
from tests.options.pictures import Picture
from tests.released.sources import ensemble, ripples

ONLY_IN_A_BROWSER = {
    "cursor": "It chooses the time of the table beside the matrix, which is in no download.",
    "sort": "It sorts that table.",
}

AS_GIVEN = {"order": None}
MEANS = [family(number).mean(axis=0) for number in range(3)]
HOUSEHOLDS = [KIN[(pairs.FAMILY == 2) & (number == pairs.HOUSEHOLD)] for number in range(3)]


@cases(
    ("settings", "wanted"),
    [
        *(({"metric": metric}, distances(VALUES, metric)) for metric in pairs.METRICS),
        ({"saved": "differences"}, VALUES[:, None] - VALUES),
    ],
)
def test_result(opened, tmp_path, settings, wanted):
    tab = opened("matrix", DATA, AS_GIVEN | settings)
    assert_close(tab.result(), wanted)
    tab.write(tmp_path / "d.nc")
    assert_close(xr.load_dataarray(tmp_path / "d.nc"), wanted)


@cases(("settings", "order"), for_tab(pairs.ORDERS))
def test_order(opened, settings, order):
    result = opened("matrix", DATA, settings).result()
    assert result["row"].values.tolist() == [NAMES[k] for k in order]
    assert_close(result, distances(VALUES[order], settings.get("metric", "rmse")))


def test_the_picture_has_the_rows_as_they_were_dragged(linked):
    tab = linked("matrix", DATA, {"arranged": [3, 0, 5, 1, 2, 4], "shelf": [5]})
    assert pairs.rows_of(Picture.of(tab.picture())) == [NAMES[k] for k in (3, 0, 1, 2, 4)]


def test_the_selection_is_compared_within_the_window_but_ordered_by_the_whole(linked, tmp_path):
    selection = {"label": "", "runs": [[0, 2], [5, 5]]}
    tab = linked("matrix", DATA, {"order": "last"}, selection=selection, window=[2003, 2006])
    tab.write(tmp_path / "d.csv")
    assert_close(pd.read_csv(tmp_path / "d.csv", index_col=0), distances(VALUES[[2, 0, 5, 1], 2:6]))


def test_one_selected_series_is_set_against_the_eleven_most_like_it(linked):
    values = ripples(20, 8)
    selection = {"label": "", "runs": [[7, 7]]}
    tab = linked("matrix", ensemble(values, pairs.YEARS), AS_GIVEN, selection=selection)
    rows = np.sort(np.argsort(distances(values)[7])[:12])
    assert_close(tab.result(), distances(values[rows]))


@cases(
    ("settings", "rows"),
    [
        ({"n_clusters": 3}, KIN),
        ({"n_clusters": 3, "gather": True}, MEANS),
        ({"gather": True, "n_clusters": 3, "opened": [1]}, [MEANS[0], *family(1), MEANS[2]]),
        ({"gather": True, "n_clusters": 3, "inside": [2]}, [h.mean(axis=0) for h in HOUSEHOLDS]),
        ({"gather": True, "n_clusters": 3, "arranged": [~2, ~0, ~1]}, np.roll(MEANS, 1, axis=0)),
        ({"gather": True, "n_clusters": 3, "shelf": [~1]}, MEANS[::2]),
        ({"n_clusters": 3, "inside": [2, 1]}, HOUSEHOLDS[1]),
    ],
)
def test_clusters(opened, settings, rows):
    tab = opened("matrix", pairs.KINDRED, AS_GIVEN | {"saved": "differences"} | settings)
    assert_close(tab.result(), np.array(rows)[:, None] - rows)


@cases(("settings", "size"), [({"n_clusters": 3}, 3), ({"n_clusters": 3, "style": "distance"}, 72)])
def test_many_series_are_gathered_unless_each_pair_is_one_colour(opened, settings, size):
    data = ensemble(np.vstack([KIN, KIN + 0.01]), pairs.YEARS)
    assert opened("matrix", data, settings).result().shape == (size, size)


@cases(("settings", "look"), for_tab(pairs.LOOKS))
def test_look(linked, settings, look):
    pairs.assert_look(Picture.of(linked("matrix", DATA, settings).picture()), look)


def test_the_picture_covers_the_window(linked):
    picture = Picture.of(linked("matrix", DATA, AS_GIVEN, window=[2003, 2006]).picture())
    assert picture.looks_like(pairs.by_hand(order=None, time_range=(2003, 2006)))


@covers("of_groups")
def test_the_means_of_groups(opened):
    groups = [[name, {"label": "", "runs": [run]}] for name, run in (("a", [0, 1]), ("b", [1, 3]))]
    tab = opened(
        "matrix", KINDRED, AS_GIVEN | {"saved": "differences", "of_groups": True}, groups=groups
    )
    means = np.array([KIN[:2].mean(axis=0), KIN[1:4].mean(axis=0)])
    exec(tab.request().code(), names := {"data": KINDRED})
    for result in (tab.result(), names["result"]):
        assert_close(result, means[:, None] - means)
        assert result["row"].values.tolist() == ["a", "b"]


def test_every_setting_has_a_case(linked):
    assert settings_without_a_case(linked("matrix", DATA), globals()) <= set(ONLY_IN_A_BROWSER)
