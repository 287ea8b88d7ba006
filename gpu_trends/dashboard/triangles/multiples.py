"""Dominance as four small triangles, each with the winners by some margin."""

from typing import Any

import panel as pn
from matplotlib import ticker

from gpu_trends.dashboard import controls
from gpu_trends.dashboard.plot import LEGEND, Plot, pack
from gpu_trends.dashboard.tab import Tab
from gpu_trends.drawing.elements import Dashes, Dots, Strokes
from gpu_trends.drawing.frames import Extent, Frame, Size
from gpu_trends.drawing.triangles.picture import DominancePicture

Small = tuple[str, Frame, str]  # a caption, a frame and its packed layers


def thresholds(least: float, widest: float) -> list[float]:
    """From the `least`, in round steps that stay under the `widest` margin."""
    steps = ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, widest)
    return [float(f"{least + k * steps[1]:.6g}") for k in range(4)]


def draw(picture: DominancePicture, seen: Extent, size: Size) -> list[Small]:
    frames = (
        (text, each.frame(seen, (size[0] // 2, size[1] // 2))) for text, each in picture.smalls()
    )
    return [(text, frame, pack(frame.layers)) for text, frame in frames]


class Multiples:
    """The plots are made when first shown, since each slows down the layout of the page."""

    def __init__(self, tab: Tab) -> None:
        self._tab, self._captions = tab, list[Any]()
        self.plots: list[Plot] = []
        self.panel = pn.Column(visible=False, **controls.FILL)

    def show(self, smalls: list[Small], **view: Any) -> None:
        """`view` are parameters for all the plots."""
        if smalls and not self.plots:
            self._build([frame for _, frame, _ in smalls])
        for caption, plot, (text, frame, packed) in zip(
            self._captions, self.plots, smalls, strict=False
        ):
            caption.text = text
            plot.show(frame, main=packed, **view)
        self.panel.visible = bool(smalls)

    def _build(self, frames: list[Frame]) -> None:
        marks, cells = {"chosen": Strokes(), "hovered": Dashes(), "marked": Dots()}, []
        for k, frame in enumerate(frames):
            plot = Plot(f"triangle {k + 1}", frame, marks, None, (76, k % 2 * LEGEND), drags="zoom")
            if k < len(frames) - 1:  # they zoom together, and the last has the least to cover
                plot.stylesheets = [".buttons { display: none; }"]
            plot.param.watch(lambda event: setattr(self._tab, "zoom", event.new), "zoom")
            caption = controls.note(css_classes=["gt-small"], margin=(0, 0, 0, 76))
            self.plots.append(plot)
            self._captions.append(caption)
            cells.append(pn.Column(caption, plot.panel, **controls.FILL))
            cells[-1].styles = {**cells[-1].styles, "flex": f"1 1 {k % 2 * LEGEND}px"}
        self._tab.listen(*self.plots)
        self.panel.objects = [pn.Row(*cells[k : k + 2], **controls.FILL) for k in (0, 2)]
