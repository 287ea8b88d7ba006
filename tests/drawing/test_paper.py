"""Figures of an exact size, in the user's own axes, and the dendrogram."""

import itertools
import re
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import gpu_trends as gt
from gpu_trends.drawing import paper
from tests.dashboard import globe
from tests.dashboard.forks import forks

LINE = forks()[:1]
VIEWS = {
    "trends": (lambda: gt.views.trends(gt.find_trends(forks(), 0.5)), 2.8),
    "bundles": (lambda: gt.views.trends(gt.find_bundles(globe.one_run(), 2)), 4.6),
    "triangle": (lambda: gt.views.triangle(gt.triangle(LINE, "slope"), series=LINE), 3),
    "multiples": (lambda: gt.views.dominance(gt.dominance(forks()[4:6]), thresholds=[0, 1]), 3.6),
    "map": (lambda: gt.views.map(gt.slopes(globe.one_run())), 2.4),
    "matrix": (lambda: gt.views.matrix(forks()[::4]), 4),
    "dendrogram": (lambda: gt.views.dendrogram(forks()), 3),
}


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    plt.close("all")


def drawn_texts(figure):
    """Those that painting the figure paints, with their boxes in inches."""
    found, paint = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found[text] = text.get_window_extent(renderer).get_points() / figure.dpi
        paint(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.draw_without_rendering()
    return found


@pytest.mark.parametrize("name", VIEWS)
def test_at_one_columns_width_all_text_is_legible_inside_and_apart(name):
    make, height = VIEWS[name]
    paper.fill(figure := Figure((3.4, height), 300), make())
    texts = drawn_texts(figure)
    assert len(texts) > 5 and all(6 <= text.get_fontsize() <= 10.2 for text in texts)
    corners = np.vstack(list(texts.values()))
    assert (corners >= 0).all() and (corners <= (3.4, height)).all()
    assert np.ptp(corners[:, 0]) > 2.9
    for (one, a), (other, b) in itertools.combinations(texts.items(), 2):
        shared = np.minimum(a[1], b[1]) - np.maximum(a[0], b[0])
        assert shared.min() < 0.02, f"{one.get_text()} covers {other.get_text()}"


def test_files_have_the_size_and_keep_their_text(tmp_path):
    view = gt.views.trends(gt.find_trends(forks(), 0.5), title="A $5 or $6 fork")
    with plt.rc_context({"savefig.bbox": "tight"}):
        for suffix in ("png", "pdf", "svg"):
            gt.views.save(view, tmp_path / f"a.{suffix}", size=(3.4, 2.5), dpi=200)
    assert plt.imread(tmp_path / "a.png").shape[:2] == (500, 680)
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 244.8 180 \]", pdf)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    svg = ElementTree.parse(tmp_path / "a.svg").getroot()
    assert (svg.get("width"), svg.get("height")) == ("244.8pt", "180pt")
    words = [text.text for text in svg.iter("{http://www.w3.org/2000/svg}text")]
    assert "A $5 or $6 fork" in words and any("5 series" in word for word in words)


def test_the_commands_take_the_size(run, tmp_path):
    forks().to_netcdf(file := tmp_path / "runs.nc")
    png, profile = tmp_path / "a.png", tmp_path / "b.png"
    done = run("trends", file, "-o", png, "--profile", profile, "--inches", "4", "3", "--dpi", "50")
    assert done.status == 0 and plt.imread(png).shape == plt.imread(profile).shape == (150, 200, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 3}, "width and a height"),
        ({"size": (3, -1)}, "width and a height"),
        ({"dpi": "fine"}, "dots to an inch"),
        ({"size": (1, 1)}, "no room"),
        ({"size": (3.4, 2.5)}, "too small to read"),
        ({"size": (3000, 2000)}, "Lower its size"),
    ],
)
def test_a_size_that_cannot_be_is_refused(tmp_path, options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.views.save(VIEWS["matrix"][0](), tmp_path / "a.png", **options)
    assert not list(tmp_path.iterdir())


def test_a_view_goes_into_the_users_axes_and_leaves_the_rest_alone():
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3))
    (own,), title = right.plot([2000, 2040], [0, 5], lw=3), left.set_title(r"$\Delta T$", size=14)
    place = right.get_position().bounds
    assert gt.views.draw(VIEWS["trends"][0](), ax=right) is right
    assert right.get_position().bounds == place and figure.get_size_inches().tolist() == [8, 3]
    assert (own.get_linewidth(), title.get_fontsize(), title.get_parse_math()) == (3, 14, True)
    lines = [s for c in right.findobj(LineCollection) for s in c.get_segments() if len(s)]
    for rows in (slice(0, 5), slice(8, 12)):
        end = 2040, float(forks()[rows, -1].mean())
        assert any(np.allclose(line[-1], end) for line in lines)
    gt.views.draw(VIEWS["triangle"][0](), ax=left)
    above, beneath = left.child_axes
    assert above.get_xlim() == beneath.get_xlim() == (2000, 2041) and plt.get_fignums() == [1]


def test_options_that_were_set_on_a_view_stay():
    view = VIEWS["trends"][0]().opts(xlim=(2020, 2030), backend="matplotlib")
    assert gt.views.draw(view).get_xlim() == (2020, 2030)


def test_the_dendrogram_joins_each_pair_where_scipy_does_in_the_order_of_order_series():
    values = np.random.default_rng(0).normal(size=(9, 12)) + np.arange(9)[:, None] % 3 * 4
    data = gt.load(np.vstack([values, np.full(12, np.nan)]))
    view = gt.views.dendrogram(data, metric="mae", by=[*"abc" * 3, "a"])
    lines, names = (layer.data for layer in view)
    order = [int(word.text.split()[1]) for word in sorted(names, key=lambda w: -w.points[1])]
    assert order == gt.order_series(data, metric="mae")[:-1].tolist()

    onward = {tuple(line.points[0]): tuple(line.points[-1]) for line in lines}

    def way(row):
        point = 0, -order.index(row)
        while point := onward.get(point):
            yield point

    pairs = itertools.combinations(range(9), 2)
    found = [next(point[0] for point in way(a) if point in set(way(b))) for a, b in pairs]
    wanted = hierarchy.cophenet(hierarchy.linkage(pdist(values, "cityblock") / 12, "average"))
    assert found == pytest.approx(wanted)
    assert [len({w.color for w in names if int(w.text[-1]) % 3 == k}) for k in range(3)] == [1] * 3
    texts = [text.get_text() for text in gt.views.draw(view).texts]
    assert any("Left out: 1 series" in text for text in texts)
