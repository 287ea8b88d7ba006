"""Where the labels of branch tips go, so that none covers another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.trends.branches import Branch
from gpu_trends.drawing.trends.captions import Captions

_LINE, _LEADER = 16.0, 18.0  # pixels


class Label(NamedTuple):
    branch: int
    text: str
    tip: tuple[float, float]
    at: tuple[float, float]  # the middle of its left edge


def place(
    branches: list[Branch],
    captions: Captions,
    times: Range,
    values: Range,
    lines: Sequence[np.ndarray],
    size: tuple[int, int],
) -> tuple[list[Label], float]:
    """The labels, and how far the time axis must reach to hold them.

    Tips that last to the end are labelled in a margin, and others where they stop, clear of
    the drawn `lines`. If there is no room for all, the best supported come first.
    """
    width, height = size
    tips = [b for b, branch in enumerate(branches) if not branch.children]
    tips.sort(key=lambda b: -branches[b].supports[0])
    span, per_pixel = times[1] - times[0], (values[1] - values[0]) / height
    point = {b: (branches[b].x[-1], branches[b].band.mean[-1]) for b in tips}
    tips = [b for b in tips if values[0] <= point[b][1] <= values[1]]
    late = [b for b in tips if point[b][0] >= times[1] - 0.04 * span]
    early = [b for b in tips if b not in late]
    rows = {b: captions.texts[b].split("\n") for b in tips}
    room = {b: _LEADER + max(map(_length, rows[b])) for b in tips}
    tall = {b: _LINE * len(rows[b]) * per_pixel for b in tips}
    fitting = np.count_nonzero(np.cumsum([tall[b] for b in late]) <= values[1] - values[0])
    late = sorted(late[:fitting], key=lambda b: point[b][1])
    margin = min(max((room[b] for b in late), default=0), 0.45 * width)
    pixel = span / (width - margin)
    heights = _spread(
        np.array([point[b][1] for b in late]), np.array([tall[b] for b in late]), values
    )
    labels = [
        Label(b, captions.texts[b], point[b], (times[1] + _LEADER * pixel, y))
        for b, y in zip(late, heights, strict=True)
    ]
    right = times[1] + margin * pixel
    for b in early:
        (x, y), length, line = point[b], (room[b] - _LEADER) * pixel, tall[b]
        # Beside the tip, or else over or under the line that leads to it.
        for at in ((x + 6 * pixel, y), (x - length, y + 0.7 * line), (x - length / 2, y - line)):
            across = np.linspace(at[0], at[0] + length, 16)
            taken = [np.interp(across, o[:, 0], o[:, 1], np.nan, np.nan) for o in lines if len(o)]
            covers_line = (abs(np.array(taken) - at[1]) < line / 2).any()
            covers_label = any(
                abs(o.at[1] - at[1]) < (line + tall[o.branch]) / 2
                and -room[o.branch] * pixel < o.at[0] - at[0] < length
                for o in labels
            )
            if times[0] <= at[0] <= right - length and not covers_line and not covers_label:
                labels.append(Label(b, captions.texts[b], point[b], at))
                break
    return labels, right


def _length(text: str) -> float:
    """Pixels that are enough in Matplotlib's font and in a browser's."""
    return sum(9.0 if letter.isupper() else 6.8 for letter in text)


def _spread(wanted: np.ndarray, sizes: np.ndarray, limits: Range) -> np.ndarray:
    """The heights nearest to the rising `wanted` at which labels of these `sizes` fit."""
    if not len(wanted):
        return wanted
    steps = np.cumsum(sizes) - sizes / 2
    base = isotonic_regression(wanted - steps).x
    return np.clip(base, limits[0], limits[1] - sizes.sum()) + steps
