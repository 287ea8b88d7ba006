import holoviews as hv
import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpu_trends as gt
from gpu_trends.drawing import theme


def test_text_that_is_bad_tex_is_drawn_as_it_is(tmp_path):
    text = r"US$ \nothing_ {a} in 2010$"
    layers = hv.Curve([0, 1]) * hv.Text(0.5, 0.5, theme.plain(text))
    gt.views.save(theme.framed(layers, x=text, title=text, subtitle=text), tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text().count(text) == 4


def test_a_dynamic_view_is_saved_as_its_first_frame_and_no_figure_stays_open(tmp_path):
    def frame(n):
        return theme.framed(hv.Curve([0, n]), title=f"frame {n}")

    view = hv.DynamicMap(frame, kdims="n").redim.values(n=[3, 4])
    before = plt.get_fignums()
    for name in ("a.svg", "a.html"):
        gt.views.save(view, tmp_path / name)
        page = (tmp_path / name).read_text()
        assert "frame 3" in page and "frame 4" not in page
    assert plt.get_fignums() == before


def test_what_cannot_be_saved_is_refused(tmp_path):
    with pytest.raises(gt.InputError, match=r"\.png, \.svg or \.html"):
        gt.views.save(hv.Curve([0, 1]), tmp_path / "a.jpg")
    with pytest.raises(gt.InputError, match="not a view"):
        gt.views.save(np.eye(2), tmp_path / "a.png")
    assert not list(tmp_path.iterdir())
