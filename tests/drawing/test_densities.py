import holoviews as hv
import numpy as np
import pytest
from matplotlib.colors import to_rgb

import gpu_trends as gt
from gpu_trends.drawing import palettes


def pixel(image, time, value):
    return image.data[image.sheet2matrixidx(time, value)]


@pytest.mark.parametrize("copies", [1, 200], ids=["lines", "density"])
def test_each_label_has_its_colour_and_gaps_are_clear(copies, drawn):
    values = np.tile([[0.0, 0, np.nan, 0, np.nan], [1, 1, 1, 1, 1]], (copies, 1))
    view = gt.views.density(values, by=["_low", "$high"] * copies, value_range=(-0.501, 1.5))
    image = view[()]
    for value, color in zip((0, 1), palettes.palette(2)[::-1], strict=True):
        np.testing.assert_allclose(pixel(image, 0.5, value)[:3] / 255, to_rgb(color), atol=0.01)
    assert [pixel(image, time, 0)[3] > 0 for time in (0.5, 2, 3.001)] == [True, False, True]
    assert [text.get_text() for text in drawn(view).get_legend().texts] == ["_low", "$high"]


def test_zooming_counts_again_and_moves_the_colour_bar():
    view = gt.views.density(np.repeat([[0.0, 0], [1, 1]], [1000, 50], axis=0))
    figure = hv.renderer("bokeh").get_plot(view).state
    mapper = figure.select_one({"name": "bar"}).color_mapper
    assert mapper.high == 1000
    view.event(x_range=(0.2, 0.4), y_range=(0.9, 1.2))
    assert view[()].bounds.lbrt() == (0.2, 0.9, 0.4, 1.2)
    assert mapper.high == 50
    view.event(y_range=(5, 6))
    assert not view[()].dimension_values("A").any()
