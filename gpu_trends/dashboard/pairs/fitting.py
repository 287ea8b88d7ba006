"""The matrix and the line graph with its sliders, fitted to the page without scrolling."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gpu_trends.drawing.pairs.layout import KEY, PAD, Box, Layout, Medium, arrange

SLIDER = 20  # the breadth of one
BESIDE = 0.35  # of the width, for a line graph that finds no room in the corner


def _ems(name: str) -> float:
    """About how wide Helvetica sets a name. Asian letters count as square."""
    widths = dict.fromkeys(" .,:()-Ifijlrt", 0.32) | dict.fromkeys("MWmw", 0.9)
    return sum(widths.get(c, 1 if ord(c) > 0x52F else 0.72 if c.isupper() else 0.56) for c in name)


# Tooltips name every cell, so a screen can go smaller than paper.
ON_SCREEN = Medium(cell=(8, 7), detail=(290, 180), font=9, width=_ems)


def fit(names: Sequence[str], size: tuple[int, int], **options: Any) -> Layout:
    """`arrange`, with the line graph in the largest space that the matrix leaves."""
    width, height = size
    layout = arrange(names, size, medium=ON_SCREEN, **options)
    below = layout.body.bottom + PAD
    spaces = [
        _beside(layout, size),
        Box(PAD, below, min(width - 2 * PAD, 900), height - below - PAD),
    ]
    if (corner := layout.detail).top < layout.body.bottom:
        spaces.append(corner)
    least = ON_SCREEN.detail
    roomy = [box for box in spaces if box.width >= least[0] and box.height >= least[1]]
    if not roomy:
        narrow = width - max(round(BESIDE * width), least[0]), height
        layout = arrange(names, narrow, medium=ON_SCREEN, **options)
        roomy = [_beside(layout, size)]
    box = max(roomy, key=lambda box: min(box.width, 2 * box.height) * box.height)
    # The corner's last column is left to the diagonal, whose buttons open clusters.
    right = min(layout.pitch[0], 24) if box is corner else 0
    inner = Box(box.left + SLIDER, box.top, box.width - SLIDER - right, box.height - SLIDER)
    return replace(layout, detail=inner)


def _beside(layout: Layout, size: tuple[int, int]) -> Box:
    left = layout.row_names.right + PAD
    width = size[0] - left - PAD
    height = min(size[1] - KEY - PAD, max(0.75 * width, 380))
    return Box(left, min(layout.sparklines.top, size[1] - PAD - height), width, height)
