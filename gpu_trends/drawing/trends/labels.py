"""Where the names of lines and the dates of forks go, so that none covers another.

All places are in pixels from the bottom left of the plot.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpu_trends.drawing import lettering
from gpu_trends.drawing.elements import Stroke, Strokes, Word, Words
from gpu_trends.drawing.frames import Extent, Size
from gpu_trends.drawing.trends.survey import Survey, figure

LATE = 0.04  # a line that ends within this share of the time axis is named in the margin
_LINE, _LEADER, _NEAR = lettering.LINE, 18.0, 9.0  # pixels


class Label(NamedTuple):
    point: tuple[float, float]  # the time and value that it is about
    text: str
    color: str


class _Placed(NamedTuple):
    label: Label
    left: float
    middle: float
    width: float
    height: float

    def covers(self, other: "_Placed") -> bool:
        beside = other.left >= self.left + self.width or self.left >= other.left + other.width
        return not beside and abs(self.middle - other.middle) < (self.height + other.height) / 2


def place(
    tips: Sequence[Label],
    forks: Sequence[Label],
    lines: Sequence[np.ndarray],
    survey: Survey,
    size: Size,
) -> tuple[dict[str, Strokes | Words], float]:
    """The layers of the labels, and how far the time axis must reach to hold them.

    Tips that last to the end are labelled in a margin, and others where they stop, clear of the
    drawn `lines`. If there is no room for all, the first are kept. Every fork in view has its date,
    which it shares with those of the same date that almost touch it.
    """
    (width, height), (start, end) = size, survey.extent.x
    late = [_sized(_pinned(t, survey)) for t in tips if is_late(t, (start, end))]
    late = late[: np.count_nonzero(np.cumsum([each.height for each in late]) <= height)]
    late.sort(key=lambda each: each.label.point[1])
    margin = min(max((_LEADER + each.width for each in late), default=0), 0.45 * width)
    pixel = (end - start) / (width - margin)

    def pixels(points: object) -> np.ndarray:
        x, y = np.reshape(np.asarray(points), (-1, 2)).T
        return np.column_stack([(x - start) / pixel, height * survey.shares(y)])

    def point(x: float, y: float) -> tuple[float, float]:
        return start + x * pixel, float(survey.values(y / height))

    ends = pixels([each.label.point for each in late]).clip(0, (np.inf, height))
    heights = lettering.spread(ends[:, 1], np.array([each.height for each in late]), height)
    placed = [
        each._replace(left=width - margin + _LEADER, middle=y)
        for each, y in zip(late, heights, strict=True)
    ]
    leaders = Strokes(
        Stroke(np.array([point(*p) for p in way[[1, 4]]]), each.label.color, 0.75, 0.6)
        for each, tip in zip(placed, ends, strict=True)
        for way in [np.linspace(tip, (each.left, each.middle), 6)]
    )
    traces = [pixels(line).T for line in lines if len(line)]

    def clashes(box: _Placed) -> int:
        across = np.linspace(box.left, box.left + box.width, 16)
        taken = np.array([np.interp(across, x, y, np.nan, np.nan) for x, y in traces])
        room = box.height / 2
        inside = 0 <= box.left <= width - box.width and room <= box.middle <= height - room
        crossed = int((abs(taken - box.middle) < room).sum())
        return crossed + 1000 * (sum(map(box.covers, placed)) + (not inside))

    def beside(label: Label, ways: Sequence[tuple[float, float]]) -> _Placed:
        """The clearest of some places, each given as -1, 0 or 1 across, and lines upward."""
        box, ((x, y),) = _sized(label), pixels(label.point)
        boxes = (
            box._replace(
                left=x - box.width / 2 + across * (box.width / 2 + 5),
                middle=y + up * (box.height / 2 + 5),
            )
            for across, up in ways
        )
        others = pixels([fork.point for fork in forks if fork.text != label.text])

        def misleads(b: _Placed) -> bool:
            """Whether it might be taken for another's, which is only better than covering text."""
            apart = abs(others - (b.left + b.width / 2, b.middle)) - (b.width / 2, b.height / 2)
            return abs(b.middle - y) > b.height + 5 or bool((apart < _NEAR).all(axis=1).any())

        return min(boxes, key=lambda b: clashes(b) + 500 * misleads(b))

    def seen(label: Label) -> bool:
        return bool(0 <= survey.shares(label.point[1]) <= 1)

    around = [(a, u) for u in (1, -1, 2.2, -2.2) for a in (-1, 0, 1)]
    dated: list[Label] = []
    for label in filter(seen, forks):
        alike = pixels([other.point for other in dated if other.text == label.text])
        if not (np.hypot(*(alike - pixels(label.point)).T) < 2 * _LINE).any():
            dated.append(label)
            placed.append(beside(label, around))
    for label in filter(seen, tips):
        if not is_late(label, (start, end)):
            box = beside(label, [(1, 0), *around[:6]])
            if not clashes(box):
                placed.append(box)
    words = [
        Word(point(b.left, b.middle), b.label.text, b.label.color, "left", "edge") for b in placed
    ]
    dates = words[len(late) : len(late) + len(dated)]
    texts = Words(word for word in words if word not in dates)
    return {
        "leaders": leaders,
        "dates": Words(word._replace(backing="box") for word in dates),
        "texts": texts,
    }, end + margin * pixel


def place_within(
    named: Sequence[tuple[Label, Sequence[np.ndarray]]], survey: Survey, seen: Extent, size: Size
) -> Words:
    """Label lines where they leave a zoomed view, which has no margin for their names.

    Each label comes with the lines that it names. If there is no room for all, the first are kept.
    """
    width, height = size
    bottom, top = survey.shares(np.array(seen.y))
    across = np.linspace(0, width, 200)
    times = seen.left + across / width * (seen.right - seen.left)
    boxes = []
    for label, lines in named:
        up = np.full(len(times), np.nan)
        for x, y in (line.T for line in lines if len(line)):
            shares = np.interp(times, x, survey.shares(y), np.nan, np.nan)
            up = np.where(np.isnan(up), height * (shares - bottom) / (top - bottom), up)
        if (inside := np.flatnonzero((up >= 0) & (up <= height))).size:
            box, end = _sized(label), inside[-1]
            left = min(across[end] + _NEAR, width - box.width)
            above = box.height / 2 + 3 if left < across[end] else 0
            boxes.append(box._replace(left=left, middle=up[end] + above))
    boxes = boxes[: np.count_nonzero(np.cumsum([box.height for box in boxes]) <= height)]
    boxes.sort(key=lambda box: box.middle)
    wanted, sizes = np.reshape([(box.middle, box.height) for box in boxes], (-1, 2)).T
    heights = lettering.spread(wanted, sizes, height)
    words = []
    for box, y in zip(boxes, heights, strict=True):
        at_edge = box.left >= width - box.width
        time = float(np.interp(width - 3 if at_edge else box.left, across, times))
        point = time, float(survey.values(bottom + y / height * (top - bottom)))
        words.append(Word(point, *box.label[1:], "right" if at_edge else "left", "box"))
    return Words(words)


def is_late(label: Label, times: tuple[float, float]) -> bool:
    return label.point[0] >= times[1] - LATE * (times[1] - times[0])


def _pinned(label: Label, survey: Survey) -> Label:
    """A tip that is off the axis says so, with its value."""
    value = label.point[1]
    if 0 <= (share := survey.shares(value)) <= 1:
        return label
    return label._replace(text=f"{'▲' if share > 1 else '▼'} {label.text} ({figure(value)})")


def _sized(label: Label) -> _Placed:
    rows = label.text.count("\n") + 1
    return _Placed(label, 0, 0, lettering.width(label.text), _LINE * rows + 1 + 6 * (rows > 1))
