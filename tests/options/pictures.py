"""What a reader sees in a picture: its words, its colour bar, and its colours at given points."""

import io
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import gpu_trends as gt

_SAVE = Figure.savefig


def _placed(axes):
    locator = axes.get_axes_locator()
    axes.apply_aspect(locator and locator(axes, None))
    return axes.bbox.frozen()


def _area(axes):
    return _placed(axes).size.prod()


class Picture:
    """A Matplotlib figure, rendered. Its largest axes are the plot."""

    def __init__(self, figure):
        self.plot = plot = max(figure.findobj(Axes), key=_area)
        inches = _placed(plot).transformed(figure.dpi_scale_trans.inverted())
        file = io.BytesIO()
        _SAVE(figure, file, dpi=64, bbox_inches=inches, pil_kwargs={"compress_level": 0})
        self._rgb = np.array(Image.open(file).convert("RGB"))[::-1]
        self._bars = [mesh for mesh in figure.findobj(QuadMesh) if mesh.axes is not self.plot]
        self.texts = [t for t in figure.findobj(Text) if t.get_visible() and t.get_text().strip()]
        self.words = [text.get_text() for text in self.texts]

    @classmethod
    def saved_by(cls, save):
        """The picture that `save(path)` would write. Only its plot is rendered, and coarsely."""
        taken = []

        def take(figure, path, **_):
            taken.append(cls(figure))
            Path(path).touch()

        with tempfile.TemporaryDirectory() as folder, mock.patch.object(Figure, "savefig", take):
            save(Path(folder, "picture.png"))
        (picture,) = taken
        return picture

    @classmethod
    def of(cls, view):
        return cls.saved_by(lambda path: gt.views.save(view, path))

    def says(self, text):
        return any(text in words for words in self.words)

    def looks_like(self, other):
        """Whether the plots are the same, pixel for pixel. Titles lie outside them."""
        return np.array_equal(self._rgb, other._rgb)

    def around(self, x, y, reach=0):
        """The colours of the pixels within `reach` of a point of the plot."""
        column, row = (self.plot.transLimits.transform((x, y)) * self._rgb.shape[1::-1]).astype(int)
        patch = self._rgb[row - reach : row + reach + 1, column - reach : column + reach + 1]
        return patch.reshape(-1, 3).astype(int)

    def is_blank(self, x, y):
        return (self.around(x, y) == 255).all()

    @property
    def limits(self):
        """The ends of the colour bar."""
        (bar,) = self._bars
        return bar.axes.get_ylim()

    def scale(self):
        """Values along the colour bar, and their colours."""
        values = np.linspace(*self.limits, 1000)
        return values, self._bars[0].to_rgba(values, bytes=True)[:, :3].astype(int)

    def value_at(self, x, y):
        """The value that the colour bar gives for the colour at a point."""
        if self.is_blank(x, y):
            return np.nan
        values, colors = self.scale()
        apart = np.abs(colors - self.around(x, y)).sum(axis=1)
        assert apart.min() <= 6, f"The colour at {x}, {y} is not on the bar."
        return values[apart == apart.min()].mean()


def assert_drawn_as(by_hand, picture, look):
    """The picture is the one drawn by hand, and would not be without any one of the options."""
    assert picture.looks_like(by_hand(**look))
    for name in look:
        others = {other: value for other, value in look.items() if other != name}
        assert not picture.looks_like(by_hand(**others)), f"{name} does not show."
