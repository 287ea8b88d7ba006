"""Long names, tiny values, outliers and days: what real files bring to every view."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import gpu_trends as gt
from gpu_trends.drawing import scales, theme
from gpu_trends.drawing.names import LONGEST, shortened
from gpu_trends.drawing.pairs.scene import MatrixOptions, compose
from gpu_trends.drawing.trends.picture import Picture

RUNS = [f"CMIP6.ScenarioMIP.{model}.ssp585.r1i1p1f1.day.pr" for model in ("CESM2", "MIROC6", "UK")]
RAIN = pd.DataFrame(
    np.outer(np.linspace(0, 1e-6, 90), [0, 1, 3]), pd.date_range("2021", periods=90), RUNS
)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (RUNS, ["CESM2", "MIROC6", "UK"]),
        (["run 1", "run\n2", 3], ["run 1", "run 2", "3"]),
        (["a" * 20 + "b" * 20] * 2, ["a" * 13 + "…" + "b" * 14] * 2),
        ([], []),
    ],
)
def test_names_lose_only_what_they_must(names, expected):
    assert shortened(names) == expected


def test_names_that_differ_in_the_middle_stay_different():
    labels = shortened([*RUNS, "observed", ""])
    assert len(set(labels)) == 5 and max(map(len, labels)) <= LONGEST
    assert "MIROC6" in labels[1]


def test_every_view_tells_long_names_apart(drawn):
    short = {"CESM2", "MIROC6", "UK"}
    assert set(compose(RAIN, MatrixOptions()).names) == short
    assert short < set(Picture(gt.find_trends(RAIN, 1e-7), gt.views.TrendStyle()).captions.texts)
    legend = drawn(gt.views.density(RAIN, by="series")).get_legend()
    assert {text.get_text() for text in legend.get_texts()} == short


def test_tiny_values_and_days_have_legible_ticks(drawn):
    plot = drawn(gt.views.density(RAIN, title="word " * 40))
    assert plot.yaxis.get_offset_text().get_text() == ""
    shown = [float(label.get_text().replace("−", "-")) for label in plot.get_yticklabels()]
    assert shown == pytest.approx(plot.get_yticks(), rel=1e-9, abs=1e-18)
    boxes = [label.get_window_extent() for label in plot.get_xticklabels()]
    assert len(boxes) > 2 and all(left.x1 < right.x0 for left, right in pairwise(boxes))
    assert max(map(len, plot.get_title("left").splitlines())) <= theme.SIZE[0] // 10


def test_a_value_range_leaves_an_outlier_out_of_the_trends(drawn):
    forest = gt.find_trends(np.outer([0, 5, 1000], np.arange(5)), 1)
    plot = drawn(gt.views.trends(forest, value_range=(None, 30)))
    texts = {text.get_text() for text in plot.texts}
    assert plot.get_ylim() == (0, 30)
    assert "series 1" in texts and "series 2" not in texts


def test_an_outlier_does_not_bleach_the_distances():
    levels = np.r_[np.arange(19.0), 1e6]
    scene = compose(np.outer(levels, [1, 1]), MatrixOptions(style="distance"))
    assert scene.clipped and scene.limit == 18
    assert compose(np.outer(levels[:-1], [1, 1]), MatrixOptions(style="distance")).limit == 18


def test_a_matrix_is_ordered_by_the_times_that_it_shows():
    values = [[0.0, 0, 9], [1, 1, 1]]
    assert compose(values, MatrixOptions(order="mean")).names == ["1", "0"]
    assert compose(values, MatrixOptions(order="mean", time_range=(0, 1))).names == ["0", "1"]


def test_the_scale_of_growth_stops_at_zero_and_a_limit_may_be_open():
    values, attrs = np.array([0.5, 30, 30]), {"statistic": "growth"}
    assert scales.scale_for(values, attrs, 1.0, None, None, False).limits == (0, 30)
    assert scales.scale_for(values, attrs, 1.0, (None, 5), None, False).limits == (0, 5)


def test_results_are_not_mistaken_for_series_nor_text_for_numbers():
    field = gt.triangle(RAIN[RUNS[1]])
    for call, message in [
        (lambda: gt.views.density(gt.density(RAIN)), "not their density"),
        (lambda: gt.views.matrix(gt.distances(RAIN)), "not their pairs"),
        (lambda: gt.views.matrix(gt.differences(RAIN)), "not their pairs"),
        (lambda: gt.triangle(field), "already a field"),
        (lambda: gt.views.triangle(field, limits=("a", "b")), "limits are"),
        (lambda: gt.views.triangle(field, limits=(5, None)), "Give both ends"),
        (lambda: gt.views.triangle(field, alpha="a"), "alpha is"),
        (lambda: gt.views.triangle(field, layout=[]), "no layout"),
    ]:
        with pytest.raises(gt.InputError, match=message):
            call()


def test_a_page_writes_tiny_values_plainly(browser, tmp_path):
    gt.views.save(gt.views.density([[0, 3e-7]], value_range=(0, 4e-7)), tmp_path / "page.html")
    page = browser.new_page()
    page.goto((tmp_path / "page.html").as_uri())
    page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
    labels = page.evaluate(
        """() => {
            const side = Bokeh.index.find_one(Bokeh.documents[0].roots()[0].left[0])
            return side.model.formatter.doFormat(side.tick_coords.major[1], side)
        }"""
    )
    assert labels[:3] == ["0", "5e-8", "1e-7"]
