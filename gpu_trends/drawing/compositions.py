"""A whole picture, stated once as frames in their places, and drawn in three ways.

It becomes a HoloViews object for a screen, a Matplotlib figure of the same size for a file, or
panes that `paper` fits to a size in inches. Only the first loads HoloViews.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, NamedTuple, ParamSpec

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from gpu_trends.arguments import checked
from gpu_trends.drawing.frames import Fitting, Frame, Pane, Size
from gpu_trends.drawing.shading import Range

P = ParamSpec("P")

_MARGIN = 100  # pixels around the plots of a figure, for their titles, ticks and keys


class Zooming(NamedTuple):
    """A frame that is made again for each zoom."""

    frame: Callable[[Range | None, Range | None], Frame]  # given the ranges in view, at first None
    upright: bool = True  # whether a zoom of the upright axis counts
    blanks: bool = False  # whether an image may be blank in some of its frames


class Part(NamedTuple):
    """One plot, and the corner of its axes in pixels from the bottom left of the picture."""

    plot: Frame | Zooming
    left: float = 0
    bottom: float = 0


@dataclass(frozen=True)
class Composition:
    parts: Sequence[Part]  # at the picture's own size
    arrange: Callable[[Size], list[Pane]]  # for another size, with the main pane first
    columns: int = 0  # of the parts on a screen. With none, the only part stands alone.
    linked: bool = True  # whether axes of one name zoom together

    def view(self) -> Any:
        """Return the picture as a HoloViews object."""
        import holoviews as hv

        from gpu_trends.drawing import screen

        def shown(part: Part) -> Any:
            def placed(frame: Frame) -> Frame:
                return _pinned(frame, part) if self.columns else frame

            if isinstance(plot := part.plot, Frame):
                return placed(plot).view()

            def draw(x_range: Range | None = None, y_range: Range | None = None) -> Any:
                return placed(plot.frame(x_range, y_range)).view(plot.blanks)

            stream = hv.streams.RangeXY if plot.upright else hv.streams.RangeX
            return hv.DynamicMap(draw, streams=[stream()])

        views = list(map(shown, self.parts))
        if not self.columns:
            return screen.resizable(views[0], self.arrange)
        # Styling a filled layout would give a DynamicMap in it the options of its neighbours.
        empty = screen.styled(
            hv.Layout(), title="", shared_axes=self.linked, matplotlib={"sublabel_format": ""}
        )
        return screen.resizable(empty.clone(views).cols(self.columns), self.arrange)

    def figure(self) -> Figure:
        """Return the picture as it first appears, in a figure that is to be cropped to it."""
        figure = Figure()
        figure.set_layout_engine("none")
        for part in self.parts:
            frame = part.plot if isinstance(part.plot, Frame) else part.plot.frame(None, None)
            _pinned(frame, part).draw(figure.add_axes((0, 0, 1, 1)))
        return figure


def viewed(compose: Callable[P, Composition]) -> Callable[P, Any]:
    """Make a public view, which returns a HoloViews object, of a function that composes it.

    The function stays at hand as `compose`, for a request that only writes a file.
    """

    @wraps(compose)
    def view(*arguments: P.args, **keywords: P.kwargs) -> Any:
        return compose(*arguments, **keywords).view()

    signature = inspect.signature(compose).replace(return_annotation=Any)
    vars(view).update(compose=checked(compose), __signature__=signature)
    return view


def side_by_side(main: Frame, others: Sequence[Frame]) -> list[Part]:
    """Place smaller plots to the right of one. On paper they stand one above the other."""
    gap, (width, height) = 16, main.size
    spare = height - sum(frame.size[1] for frame in others)
    air = spare / (len(others) - 1) if len(others) > 1 else spare / 2
    top = height if len(others) > 1 else height - air
    # Lining the frames up under the main one's titles would cut off a smaller one's foot.
    centred = Fitting(lambda plot: plot.state.update(frame_align=False, align="center"))
    parts = [Part(main.fitted(centred))]
    for frame in others:
        parts.append(Part(frame.fitted(centred), width + gap, top - frame.size[1]))
        top -= frame.size[1] + air
    return parts


def _pinned(frame: Frame, part: Part) -> Frame:
    """Return a frame that Matplotlib puts in a part's place, whatever labels and keys it has."""
    box = Bbox.from_bounds(
        *np.array([part.left + _MARGIN, part.bottom + _MARGIN, *frame.size]) / 96
    )
    return frame.fitted(Fitting(on_paper=partial(_pin, box)))


def _pin(inches: Bbox, ax: Any) -> None:
    figure = ax.figure
    figure.set_size_inches(np.maximum(figure.get_size_inches(), np.add(inches.max, _MARGIN / 96)))
    ax.set_axes_locator(
        lambda *_: inches.transformed(figure.dpi_scale_trans - figure.transSubfigure)
    )
