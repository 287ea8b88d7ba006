from pathlib import Path

import holoviews as hv
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpu_trends as gt
from gpu_trends.drawing import fonts, screen, theme


def test_text_that_is_bad_tex_is_drawn_as_it_is(tmp_path):
    text = r"US$ \nothing_ {a} in 2010$"
    layers = hv.Curve([0, 1]) * hv.Text(0.5, 0.5, theme.plain(text))
    gt.views.save(screen.framed(layers, x=text, title=text, subtitle=text), tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text().count(text) == 4


def test_a_dynamic_view_is_saved_as_its_first_frame_and_no_figure_stays_open(tmp_path):
    def frame(n):
        return screen.framed(hv.Curve([0, n]), title=f"frame {n}")

    view = hv.DynamicMap(frame, kdims="n").redim.values(n=[3, 4])
    before = plt.get_fignums()
    for name in ("a.svg", "a.html"):
        gt.views.save(view, tmp_path / name)
        page = (tmp_path / name).read_text()
        assert "frame 3" in page and "frame 4" not in page
    assert plt.get_fignums() == before


def test_what_cannot_be_saved_is_refused(tmp_path):
    with pytest.raises(gt.InputError, match=r"\.png, \.pdf, \.svg, \.html"):
        gt.views.save(hv.Curve([0, 1]), tmp_path / "a.jpg")
    with pytest.raises(gt.InputError, match="not a view"):
        gt.views.save(np.eye(2), tmp_path / "a.png")
    with pytest.raises(gt.InputError, match="has 2 frames"):
        gt.views.save(hv.HoloMap({n: hv.Curve([0, n]) for n in (1, 2)}), tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def installed(monkeypatch):
    """Only a font that comes with Matplotlib, which has a letter that its default lacks."""
    file = str(Path(matplotlib.get_data_path(), "fonts/ttf/STIXGeneral.ttf"))
    monkeypatch.setattr(fonts, "_installed", lambda: [file])
    monkeypatch.setattr(fonts, "_family", fonts._family.__wrapped__)


@pytest.mark.parametrize(("title", "notes"), [("の", 0), ("の気温", 1)])
def test_other_scripts_use_a_font_that_has_them_or_give_one_note(
    tmp_path, caplog, installed, title, notes
):
    view = gt.views.trends(gt.find_trends([[0.0, 1.0], [0.0, 3.0]], 1.0), title=title)
    gt.views.save(view, tmp_path / "view.pdf")
    assert b"STIXGeneral-Regular" in (tmp_path / "view.pdf").read_bytes()
    assert ["No installed font has 気温" in line for line in caplog.messages] == [True] * notes
