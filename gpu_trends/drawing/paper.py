"""Views in Matplotlib's axes, laid out anew for the room that they have there.

Views count in CSS pixels, in which text suits a screen. On paper a pixel is smaller, and text,
lines and dots shrink with it, so that they are alike in all the figures of an article.
"""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from gpu_trends.drawing import fonts, theme
from gpu_trends.drawing.compositions import Composition
from gpu_trends.drawing.frames import Frame, Pane
from gpu_trends.errors import InputError

_SCALE = 7 / theme.SMALL  # which makes the smallest text 7 points
_PAGE = 8.0  # inches, past which a figure is a slide or a poster, and its text grows with it
_SMALLEST = 0.7  # inches, of a plot
_LEGIBLE = 6 / 7  # of that text
_EDGE = 0.04  # inches
_GAP = 70, 95  # pixels between the plots of a user's own layout


def draw(view: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a view into Matplotlib's axes, by default those of a new figure, and return them.

    The view is laid out for the size that `ax` has now, with text of 7 to 10 points. Its titles,
    ticks and keys lie around the axes, as Matplotlib's own do. If it has several plots, those are
    ``ax.child_axes``. The line under the title is the text whose gid is "subtitle".

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import gpu_trends as gt
    >>> figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
    >>> ax = draw(gt.views.density([[0.0, 1.0], [0.0, 2.0]], title="Two lines"), ax=left)
    >>> plt.close(figure)
    """
    import matplotlib.pyplot as plt

    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax is one of Matplotlib's axes, not a {type(ax).__name__}.")
    with fonts.quietly():
        if ax is None:
            ax = fill(plt.figure(figsize=(_PAGE, 0.58 * _PAGE)), view)
        else:
            _draw(view, ax, _scale(ax.figure.bbox.width / ax.figure.dpi))
        fonts.note(fonts.cover(ax), "the figure")
    return ax


def fill(figure: Figure, view: Any) -> Axes:
    """Draw a view as large as a figure allows, with all that lies around its axes."""
    size = np.array(figure.get_size_inches())
    margins = np.array([[_EDGE, _EDGE], [_EDGE, 0.3]])  # left and bottom, right and top
    for turn in range(7):
        room = size - margins.sum(axis=0)
        if room.min() < _SMALLEST:
            break
        figure.clear()
        ax = figure.add_axes((*margins[0] / size, *room / size))
        _draw(view, ax, _scale(size[0]), margins[:, 0] - _EDGE)
        fonts.cover(ax)
        whole = ax.get_tightbbox().get_points() / figure.dpi  # type: ignore[union-attr]
        # Titles take what width there is, and so must not count for it.
        titles = [t for t in ax.findobj(Text) if t.get_gid() in ("title", "subtitle")]
        for title in titles:
            title.set_visible(False)
        whole[:, 0] = ax.get_tightbbox().intervalx / figure.dpi  # type: ignore[union-attr]
        for title in titles:
            title.set_visible(True)
        spare = np.array([whole[0], size - whole[1]]) - _EDGE
        if spare.min() > -_EDGE / 3 and (turn > 2 or spare.max() < 0.1):
            return ax
        margins = np.maximum(margins - (spare if turn < 3 else np.minimum(spare, 0)), _EDGE)
    raise InputError(
        f"{size[0]:g} by {size[1]:g} inches leave no room for the plot beside its titles, notes "
        "and keys. Give a larger size, or a shorter title."
    )


def _scale(inches: float) -> float:
    return _SCALE * max(inches / _PAGE, 1)


def _panes(view: Any, room: tuple[int, int]) -> list[Pane]:
    if isinstance(view, Composition):
        return view.arrange(room)
    from holoviews import Layout

    from gpu_trends.drawing import screen

    if arrange := screen.arrangement(view):
        return arrange(room)
    view = screen.still(view)
    if not isinstance(view, Layout):
        return [Pane(view, 0, 0, *room)]
    rows, columns = view.shape
    width, height = np.add(room, _GAP) / (columns, rows)
    return [
        Pane(
            each,
            k % columns * width,
            (rows - 1 - k // columns) * height,
            *np.subtract((width, height), _GAP),
        )
        for k, each in enumerate(view)
    ]


def _draw(view: Any, ax: Axes, scale: float, aside: Any = (0, 0)) -> None:
    """Titles may take some inches `aside`, to the left and the right of the axes."""
    room: np.ndarray = np.array(ax.bbox.size) / ax.figure.dpi * 96 / scale
    panes = _panes(view, (int(room[0]), int(room[1])))
    left, right = np.multiply(aside, 96 / scale)
    if len(panes) > 1:
        ax.set_axis_off()
    for pane in panes:
        own = ax if len(panes) == 1 else ax.inset_axes(tuple(pane[1:] / np.tile(room, 2)))
        theirs = {*own.lines, *own.collections, *own.patches, *own.texts}
        if isinstance(pane.plot, Frame):
            pane.plot.draw(own)
        else:
            from gpu_trends.drawing import screen

            screen.draw_into(pane.plot, own)
        own.set_aspect("auto", anchor="NW")
        # A layout engine may yet resize the axes, which must not distort a map or a matrix.
        has_axes = own.axison and own.xaxis.get_visible()
        own.set_box_aspect(None if has_axes else pane.height / pane.width)
        shrunk = min(1, *room / pane[3:])  # a matrix has a least size, and then shrinks as a whole
        if shrunk < _LEGIBLE:
            more = np.maximum(pane[3:] - room, 0) * scale / 96
            raise InputError(
                f"The text would be too small to read. Make the figure {more[0]:.1f} inches wider "
                f"and {more[1]:.1f} taller, or show fewer series."
            )
        start, wide = (-left, left + room[0] + right) if pane is panes[0] else (0, pane.width)
        crowded = any(_is_level(pane, other) for other in panes if other is not pane)
        under = pane.width - start + 40 if crowded else wide
        _retitle(own, start / shrunk / pane.width, wide / shrunk, under / shrunk, scale * shrunk)
        _shrink(own, scale * shrunk, theirs)
        theme.retick(own, pane[3:])
        keep_as_text(own)


def _is_level(one: Pane, other: Pane) -> bool:
    """Whether their titles would meet."""
    return abs(one.bottom + one.height - other.bottom - other.height) < 25


def _retitle(ax: Axes, start: float, across: float, width: float, scale: float) -> None:
    """Break the title to fit `across` some pixels, and the lines under it to fit a `width`.

    Both `start` at a share of the axes' width.
    """
    lines = 0
    for text in (text for text in ax.texts if text.get_gid() == "subtitle"):
        paragraphs = " ".join(text.get_text().split()).replace(" Note: ", "\nNote: ").split("\n")
        text.set_text("\n".join(textwrap.fill(each, int(width / 6.4)) for each in paragraphs))
        text.xy, lines = (start, 1), len(text.get_text().splitlines())  # type: ignore[attr-defined]
    title = textwrap.fill(ax.get_title("left"), int(across / 10.5))
    theme.set_title(ax, title, lines, scale).set_x(start)


def _shrink(ax: Axes, scale: float, theirs: set[Any]) -> None:
    every = ax.findobj(Axes)
    ticks = {a for each in every for side in (each.xaxis, each.yaxis) for a in side.findobj()}
    for each in every:
        each.tick_params(labelsize=theme.NORMAL * scale, length=3.5 * scale, pad=3 * scale)
        ticks -= {each.xaxis.label, each.yaxis.label}
    for artist in set(ax.findobj()) - ticks - theirs:
        if isinstance(artist, Text):
            artist.set_fontsize(scale * artist.get_fontproperties().get_size())
        elif isinstance(artist, Line2D | Patch | Collection):
            artist.set_linewidth(scale * np.asarray(artist.get_linewidth())[()])
        if isinstance(artist, PathCollection):
            artist.set_sizes(scale**2 * artist.get_sizes())


def keep_as_text(artist: Any) -> None:
    """Give text a backing in the place of a halo, which PDF and SVG would turn into outlines."""
    for text in artist.findobj(Text):
        if text.get_path_effects():
            text.set(path_effects=[], bbox={"pad": 0.5, "fc": "white", "ec": "none", "alpha": 0.7})
