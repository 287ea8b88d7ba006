import dataclasses
import itertools

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from matplotlib.path import Path

import gpu_trends as gt
from gpu_trends.data import synthetic
from gpu_trends.drawing import palettes, theme
from gpu_trends.drawing.elements import Areas, Strokes
from gpu_trends.drawing.styles import CHOICES
from gpu_trends.drawing.trends import branches, images
from gpu_trends.drawing.trends.captions import MIXED
from gpu_trends.drawing.trends.picture import Picture
from gpu_trends.views import TrendStyle

TIME = np.arange(11.0)


def labelled(values, **coords):
    coords = {name: ("series", labels) for name, labels in coords.items()}
    time = np.arange(np.shape(values)[1])
    return xr.DataArray(values, dims=("series", "time"), coords={"time": time, **coords})


@pytest.fixture(scope="module")
def fork():
    """Three flat series, and two that rise through them and are a gap of 1 above at time 5.6."""
    values = [*(np.full(11, y) for y in (0, 0.2, 0.4)), 0.25 * TIME, 0.3 * TIME]
    return gt.find_trends(labelled(values, kind=["flat"] * 3 + ["rising"] * 2), 1.0)


def texts(view):
    return [word.text for word in view.get(len(view) - 1).data]


def subtitle(plot):
    texts = (" ".join(text.get_text().split()) for text in plot.texts)
    return next(text for text in texts if "Each line is" in text)


@pytest.mark.parametrize("seed", range(8))
def test_branches_hold_the_best_supported_trends_with_their_true_bands(seed, monkeypatch):
    monkeypatch.setattr(branches, "_CELLS_PER_PASS", 60)
    values = synthetic.walks(40, 20, seed)
    values[:3, 15:] = np.nan
    forest = gt.find_trends(values, 0.15, start=seed / 4, min_duration=seed % 3)
    table, most = forest.to_dataframe(), 1 + seed
    found = branches.find_branches(forest, most)

    def tips(least):
        kept = table[table.support >= least]
        return len(set(kept.index) - set(kept.parent))

    least = next(n for n in itertools.count(1) if tips(n) <= most)
    drawn = [trend for branch in found.branches for trend in branch.trends]
    assert drawn == table.index[table.support >= least].tolist()
    assert len(found.undrawn) == len(table) - len(drawn)
    for branch in found.branches:
        chain = table.loc[branch.trends]
        above = found.branches[branch.parent].trends[-1] if branch.parent >= 0 else -1
        assert chain.parent.tolist() == [above, *branch.trends[:-1]]
        assert len(branch.children) != 1
        assert (branch.x[0], branch.x[-1]) == (chain.start.iloc[0], chain.end.iloc[-1])
        for x, *band in list(zip(*branch.band, strict=True))[1:-1]:
            own = values[forest.members(chain.index[chain.end >= x][0]), int(x)].astype(float)
            np.testing.assert_allclose(band, [own.min(), own.mean(), own.max()], atol=1e-7)


def test_range_styles(fork):
    def root(kind):
        return Picture(fork, TrendStyle(range=kind)).shapes[0].range

    x, low, high = root("full")
    np.testing.assert_allclose(x, [0, 1, 2, 3, 4, 5, 5.6])
    np.testing.assert_allclose([low, high], [0 * x, np.maximum(0.4, 0.3 * x)], atol=1e-12)
    uniform = root("uniform")
    np.testing.assert_allclose(uniform.high - uniform.low, np.trapezoid(high, x) / 5.6)
    np.testing.assert_allclose(root("simplified"), [[0, 2.8, 5.6], [0, 0, 0], [0.4, 0.84, 1.68]])


def test_smoothing_evens_out_extremes_and_keeps_the_ends():
    forest = gt.find_trends(np.random.default_rng(0).normal(size=(20, 300)), 10)
    full, smooth = (Picture(forest, TrendStyle(range=k)).shapes[0] for k in ("full", "smoothed"))
    rough, even = (shape.range.high - shape.range.low for shape in (full, smooth))
    assert np.diff(even).std() < np.diff(rough).std() / 4
    np.testing.assert_allclose(even[[0, -1]], rough[[0, -1]])


def test_the_wedge_opens_where_the_halves_last_met_and_is_faded(fork):
    picture = Picture(fork, TrendStyle(range="full"))
    ((x, low, high),) = picture.shapes[0].wedges
    np.testing.assert_allclose([x[0], x[-1]], [1.6, 5.6])
    np.testing.assert_allclose([low, high], [np.full(len(x), 0.4), 0.25 * x])
    assert 0 < opacity(picture, 5, 0.8) < opacity(picture, 5, 0.2) / 2
    plain = Picture(fork, TrendStyle(range="full", wedges=False))
    assert opacity(plain, 5, 0.8) == opacity(plain, 5, 0.2)


def opacity(picture, time, value):
    layers = [layer for layer in picture.branch_layers().values() if isinstance(layer, Areas)]
    coats = [area for layer in layers for area in layer.data if area.color != "#ffffff"]
    return 1 - np.prod([1 - a.alpha for a in coats if Path(a.points).contains_point((time, value))])


def test_opacity_falls_with_support_but_not_at_the_split(fork):
    picture = Picture(fork, TrendStyle(range="full"))
    before, after, late = (opacity(picture, t, 0.275 * t) for t in (5.55, 5.65, 9.9))
    assert after == pytest.approx(before, abs=0.011) and late < before - 0.03
    flat = Picture(fork, TrendStyle(range="full", opacity=False))
    assert opacity(flat, 5.5, 0.2) == opacity(flat, 9.9, 2.7)


def test_each_style_of_connector_leads_from_the_parents_mean_to_the_sub_trends(fork):
    def layers(kind):
        return Picture(fork, TrendStyle(connectors=kind)).branch_layers()

    uprights = [[[5.6, 0.736], [5.6, y]] for y in (0.2, 1.54)]
    for kind, layer in (("traced", "dotted"), ("dashed", "dashes"), ("colored", "middle edges")):
        np.testing.assert_allclose([way.points for way in layers(kind)[layer].data[-2:]], uprights)
    # The rising pair's own mean, 0.275 t, crosses the root's, 0.12 + 0.11 t, before time 1.
    lead, line = (m.points for m in layers("traced")["middle lines"].data if m.trend == 2)
    assert (lead[0, 0], lead[-1, 0], line[0, 0]) == pytest.approx((0, 5.6, 5.6))
    assert len(layers("dashed")["middle lines"]) == 3

    bent, _, rising = (way.points for way in layers("interpolated")["dotted"].data)
    np.testing.assert_allclose(bent[-1], [5.6, 0.2])
    assert bent[0, 1] == pytest.approx(0.12 + 0.11 * bent[0, 0], abs=0.01)  # it leaves the mean
    np.testing.assert_allclose(rising[-1], [5.6, 1.54])
    assert rising[0, 1] == pytest.approx(
        np.interp(rising[0, 0], *np.vstack([[0, 0.12], bent]).T), abs=2e-3
    )


def test_width_grows_with_support_and_scales(fork):
    def widths(factor):
        style = TrendStyle(width=factor, connectors="dashed", range="none", casing=False)
        lines = Picture(fork, style).branch_layers()["middle lines"].data
        return np.sort([line.width for line in lines])

    np.testing.assert_allclose(widths(1), 1.5 + 3.5 * np.array([2, 3, 5]) / 5)
    np.testing.assert_allclose(widths(2.5), 2.5 * widths(1))


def test_the_heatmap_shows_only_a_branchs_present_members():
    values = np.array([[0.0] * 11, [0.0] * 11, [1.0] * 11, [0.5, 0.5, 9, 9, 9, *[0.5] * 6]])
    forest = gt.find_trends(values, 1.0)
    (shares,) = images.distributions(
        forest, branches.find_branches(forest, 1).branches, (0, 10), (-1, 2), "auto"
    )

    def at(time, value):
        return shares[int((value + 1) / 3 * theme.SIZE[1]), int(time / 10 * theme.SIZE[0])]

    assert [at(0.5, y) for y in (0.01, 0.5, 0.99)] == pytest.approx([1, 0.5, 0.5], abs=0.05)
    assert [at(8, y) for y in (0.01, 0.5, 0.99, 1.1)] == pytest.approx([1, 0, 0.5, 0], abs=0.05)


@pytest.mark.parametrize(
    ("trend", "direction", "times", "tips"),
    [
        (0, "forward", [0, 10], [0.2, 2.75]),
        (0, "backward", [0, 5.6], []),
        (1, "forward", [5.6, 10], [0.2]),
        (1, "both", [0, 10], [0.2]),
        (2, "backward", [0, 10], [2.75]),
    ],
)
def test_highlights(fork, trend, direction, times, tips):
    strokes = Picture(fork, TrendStyle(direction=direction)).highlight_layer(trend).data
    x, y = np.concatenate([stroke.points for stroke in strokes]).T
    np.testing.assert_allclose([x.min(), x.max()], times)
    np.testing.assert_allclose(np.unique(y[x == 10]), tips)


def test_subtrees_go_to_the_front_or_back_or_fade(fork):
    def depths(**moves):
        view = gt.views.trends(fork, TrendStyle(casing=False), **moves)
        return [layer.data for layer in view if isinstance(layer, Areas)]

    blue, orange = palettes.palette(2)
    colors = [{area.color for area in layer} for layer in depths(front=1, back=2)]
    assert colors == [{orange}, {MIXED}, {blue}]
    assert depths(dim=2)[0][0].alpha < depths(back=2)[0][0].alpha / 2
    assert [bool(layer) for layer in depths(dim=0, front=2)] == [True, False, True]


def test_the_trend_under_a_point(fork):
    picture = Picture(fork, TrendStyle(range="full"))
    points = [(3, 0.02), (9, 0.39), (9, 2.5), (9, 1.5), (11, 0.2)]
    assert [picture.trend_at(*point, reach=0.05) for point in points] == [0, 1, 2, None, None]


def test_branches_say_what_they_hold(fork):
    assert texts(gt.views.trends(fork)) == ["flat · 3 series", "rising · 2 series"]
    by = ["a", "a", "b", "b", "b"]
    assert texts(gt.views.trends(fork, by=by)) == ["67% a · 3 series", "b · 2 series"]
    levels = gt.find_trends(labelled(fork.data.values, level=[850] * 3 + [500] * 2), 1.0)
    assert texts(gt.views.trends(levels)) == ["level 850 · 3 series", "level 500 · 2 series"]
    lat = xr.Variable("series", [0.0, 10, 60, 50, 55], {"units": "degrees_north"})
    placed = gt.find_trends(fork.data.drop_vars("kind").assign_coords(lat=lat), 1.0)
    assert texts(gt.views.trends(placed)) == ["3 series", "2 series\n50–55°N"]


def test_labels_do_not_cover_each_other(drawn):
    data = labelled(np.outer([*np.arange(30) / 100, 10], np.ones(3)))
    plot = drawn(gt.views.trends(gt.find_trends(data, 0.001), TrendStyle(branches=99)))
    boxes = [t.get_window_extent() for t in plot.texts if t.get_text().startswith("series")]
    assert len(boxes) > 20
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_shared_past_has_no_groups_colour():
    values = np.maximum(TIME - 5, 0) * np.array([[1], [1], [3], [3]])
    picture = Picture(gt.find_trends(values, 1, groups=list("aabb")), TrendStyle(casing=False))
    lines = picture.branch_layers()["middle lines"].data
    assert {s.color for s in lines if s.points[0, 0] < 5} == {MIXED}
    assert {s.color for s in lines if s.points[-1, 0] > 5} == set(palettes.palette(2))


def test_the_figure_says_what_it_leaves_out_and_draws_what_is_named(fork, drawn):
    style = TrendStyle(branches=1)
    assert "Not drawn: 1 trend of up to 2 series." in subtitle(drawn(gt.views.trends(fork, style)))
    assert "Not drawn" not in subtitle(drawn(gt.views.trends(fork, style, highlight=2)))
    assert "at least 3 series" in subtitle(drawn(gt.views.trends(fork.filter(min_support=3))))


def test_thousands_of_nested_trends_are_a_few_strokes():
    values = np.cumsum(np.linspace(1, 3, 3000))[:, None] * np.linspace(0.1, 1.1, 30)
    forest = gt.find_trends(values, 1.0)
    assert len(forest) > 5000
    strokes = [layer for layer in gt.views.trends(forest) if isinstance(layer, Strokes)]
    assert 0 < sum(map(len, strokes)) < 60


def test_a_long_branch_keeps_its_extremes():
    values = np.zeros((2, 50_001))
    values[0, 31_234] = 0.9
    (branch,) = branches.find_branches(gt.find_trends(values, 1)).branches
    assert len(branch.x) <= 2000 and branch.band.high.max() == 0.9
    assert branch.x[branch.band.high.argmax()] == pytest.approx(31_234, abs=25)


STYLES = [
    TrendStyle(**{name: choice}) for name in ("range", "connectors") for choice in CHOICES[name]
]
AWKWARD = {
    "one sample": ([[1.0], [1.1], [5.0]], {}),
    "one series": ([[1.0, 2, 1]], {}),
    "constant": (np.ones((3, 4)), {}),
    "split at once": ([[0, -5.0], [1, 5], [1, 5]], {}),
    "start at the end": (np.eye(3), {"start": 2}),
    "all filtered": (np.eye(3), {"min_support": 9}),
    "dust": (np.arange(200.0).reshape(100, 2), {}),
    "ragged": ([[0, np.nan, 0, np.nan], [0, 1, 2, 3], [np.nan, 1, 1, 1]], {}),
    "gap and no group": ([[0, np.nan, 0], [5, 5, 5]], {"groups": [(-1, 1)]}),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_forests_draw_in_every_style(name, drawn):
    values, options = AWKWARD[name]
    forest = gt.find_trends(np.array(values), 1.0, **options)
    for style in STYLES:
        view = gt.views.trends(forest, dataclasses.replace(style, background=False))
        for layer in view.traverse(specs=[Areas, Strokes]):
            assert all(np.isfinite(mark.points).all() for mark in layer.data)
    view = gt.views.trends(forest)
    assert ("Not drawn" in subtitle(drawn(view))) == (name == "dust")
    assert len(hv.render(view, backend="bokeh").renderers) == len(view)


@pytest.mark.parametrize("name", [name for name in AWKWARD if name != "all filtered"])
def test_awkward_bundles_have_frames_in_every_style(name):
    values, options = AWKWARD[name]
    forest = gt.find_bundles(np.array(values), **options)
    for style in STYLES:
        for layer in Picture(forest, style).frame().view().traverse(specs=[Areas, Strokes]):
            assert all(np.isfinite(mark.points).all() for mark in layer.data)


def test_a_page_names_the_branch_under_the_pointer_as_text(fork, browser, tmp_path):
    gt.views.save(gt.views.trends(fork, by=["<i>$$x$$"] * 3 + ["b"] * 2), tmp_path / "page.html")
    page = browser.new_page(viewport={"width": 1200, "height": 700})
    page.goto((tmp_path / "page.html").as_uri())
    page.wait_for_function("window.Bokeh?.index.roots[0]?.is_idle")
    x, y = page.evaluate(
        """() => { const plot = Bokeh.index.roots[0], box = plot.el.getBoundingClientRect()
            const {x_scale, y_scale} = plot.frame
            return [box.x + x_scale.compute(8), box.y + y_scale.compute(0.2)] }"""
    )
    page.mouse.move(x - 1, y)
    page.mouse.move(x, y)
    page.get_by_text("<i>$$x$$ · 3 series").wait_for(timeout=5000)


def test_bad_arguments_are_named(fork):
    for call, message in [
        (lambda: TrendStyle(range="wide"), "smoothed, full"),
        (lambda: TrendStyle(width=-1), "width"),
        (lambda: TrendStyle(branches=0), "branches"),
        (lambda: gt.views.trends(fork.data), "find_trends"),
        (lambda: gt.views.trends(fork, "full"), "TrendStyle"),
        (lambda: gt.views.trends(fork, highlight=9), "no trend 9"),
        (lambda: gt.views.trends(fork, dim=1.5), "no trend 1.5"),
        (lambda: gt.views.trends(fork, by="model"), "no coordinate 'model'"),
        (lambda: gt.views.granularity_profile(fork), "no profile"),
    ]:
        with pytest.raises(gt.InputError, match=message):
            call()


def test_the_profile_marks_the_choice_and_owns_up_to_sampling(drawn):
    table = gt.granularity_profile(synthetic.scenarios(60, 20), [0.1, 0.3, 1], sample=40)
    view = gt.views.granularity_profile(table, epsilon=0.3)
    np.testing.assert_allclose(view.get(1).dimension_values("top"), 100 * table.coverage)
    note = "Line: epsilon 0.3. From a sample of 40 of the 60 series."
    assert any(note in text.get_text() for text in drawn(view).texts)
