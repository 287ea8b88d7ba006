import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpu_trends.backends import Backend
from gpu_trends.backends.interface.pairs import BLANK, FULL, Cell
from gpu_trends.catalog import CURVE_STYLES
from tests.pairs import twin


def draw(backend, values, x, cell, pairs=((0, 1),)):
    engine = Backend(backend)
    values = engine.arrays.put(np.asarray(values, float))
    inks = engine.pairs.draw_cells(values, np.asarray(x, float), np.array(pairs), cell)
    return engine.arrays.to_host(inks).astype(int)


@pytest.mark.parametrize(
    ("style", "positive", "negative"),
    [
        ("dual", [0.5, 0.5, 0, 0], [0, 0.5, 0.5, 0]),
        ("line", [0.5, 0.5, 0, 0], [0, 0, 0, 0]),
        ("area", [0, 1, 0, 0], [0, 0, 0, 0]),
        ("heatmap", [0.5] * 4, [0] * 4),
        ("horizon", [1 / 3, 1 / 3, 2 / 3, 2 / 3], [0] * 4),
    ],
)
def test_a_steady_difference_of_half_the_scale(backend, style, positive, negative):
    cell = Cell(style, 3, 4, -2, 2, 1)
    inks, swapped = draw(backend, [[1, 1], [0, 0]], [0, 3], cell, [(0, 1), (1, 0)])
    assert_allclose(inks[:, 1].T, FULL * np.array([positive, negative]), atol=0.5)
    upside_down = style in ("line", "area")
    assert_array_equal(swapped[..., ::-1], inks[::-1] if upside_down else inks)


def test_ink_measures_the_curve_between_uneven_samples(backend):
    random = np.random.default_rng(0)
    x = np.sort([-1, *random.uniform(0, 20, 30), 21])
    values = random.uniform(-1, 1, (2, 32))
    fine = np.interp(np.arange(20)[:, None] + np.linspace(0, 1, 20_001), x, values[0] - values[1])
    area = draw(backend, values, x, Cell("area", 20, 400, -2, 2, 1))[0].sum(axis=0) / FULL / 100
    assert_allclose(area[:, 0], fine.max(axis=1).clip(0), atol=0.01)
    assert_allclose(area[:, 1], -fine.min(axis=1).clip(None, 0), atol=0.01)
    heat = draw(backend, values, x, Cell("heatmap", 20, 1, -2, 2, 1))[0, 0] / FULL * 2
    assert_allclose(heat[:, 0] - heat[:, 1], fine.mean(axis=1), atol=0.005)


@pytest.mark.parametrize("style", ["dual", "line", "area", "horizon"])
def test_one_spike_in_a_long_record_shows_and_stays_in_its_cell(backend, style):
    values = np.zeros((2, 50_000))
    values[0, 27_500] = 1e6
    inks = draw(backend, values, np.linspace(0, 10, 50_000), Cell(style, 10, 8, -1, 1, 1))[0]
    assert inks[0, :, 0].tolist() == [0] * 5 + [FULL] + [0] * 4


def test_gaps_stay_open_and_a_lone_sample_shows(backend):
    values = [[1, 1, np.nan, 1, np.nan], [0] * 5]
    inks = draw(backend, values, [0, 1.5, 3.5, 5.5, 8], Cell("heatmap", 8, 1, -1, 1, 1))
    assert inks[0, 0, :, 0].tolist() == [FULL, FULL, BLANK, BLANK, BLANK, FULL, BLANK, BLANK]


@pytest.mark.parametrize("style", CURVE_STYLES)
@pytest.mark.parametrize(("width", "height", "pen"), [(7, 5, 1.0), (60, 12, 2.5), (131, 9, 0.8)])
def test_back_ends_draw_alike(backend, style, width, height, pen):
    values, cell = twin.ragged(9, 33), Cell(style, width, height, -1.5, 1.5, pen)
    x, pairs = np.linspace(-2, 62, 33), np.indices((9, 9)).reshape(2, -1).T.copy()
    reference = draw("numpy", values, x, cell, pairs)
    assert_allclose(draw(backend, values, x, cell, pairs), reference, atol=1, rtol=0)
