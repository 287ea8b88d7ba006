"""The tree by which series are ordered, which shows families of models."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpu_trends.advice import WayOut
from gpu_trends.catalog import METRICS
from gpu_trends.data import Source, load
from gpu_trends.densities.categories import categorize
from gpu_trends.drawing import keys, palettes, theme
from gpu_trends.drawing.axes import Axis
from gpu_trends.drawing.compositions import Composition, Part, viewed
from gpu_trends.drawing.elements import Stroke, Strokes, Word, Words
from gpu_trends.drawing.frames import Extent, Fitting, Frame, Size
from gpu_trends.drawing.names import series_names, shortened
from gpu_trends.errors import InputError
from gpu_trends.pairs.ensemble import Ensemble, subject
from gpu_trends.pairs.ordering import LINKAGE, family_tree

_LINE, _LETTER = 13, 7.4  # pixels, for a name
_TALLEST = 2000
_MOST_COLORS = 12


@viewed
def dendrogram(
    data: Source,
    *,
    metric: str = "rmse",
    by: Any = None,
    title: str | None = None,
    backend: str = "auto",
) -> Composition:
    """Draw the average-linkage tree of `order_series`, with its leaves in that order from the top.

    Two families join at the mean distance between their members.

    Parameters
    ----------
    data
        Up to 5,000 series. Of more, draw the tree of ``gt.cluster(data).means``.
    metric
        As for `distances`.
    by
        A coordinate's name, or a label for each series. A family whose members all have one
        label is drawn in its colour.

    Examples
    --------
    >>> view = dendrogram([[0.0, 1.0], [5.0, 5.0], [0.0, 2.0]])
    """
    METRICS.check(metric)
    data = load(data)
    if len(data) > LINKAGE:
        raise InputError(
            f"A tree joins up to {LINKAGE:,} series, and there are {len(data):,}. Draw that of "
            f"their clusters{WayOut(', gt.cluster(data).means', ', with --clusters')}."
        )
    tree = family_tree(Ensemble.of(data, backend), metric)
    count = len(tree.rows)
    if count < 2:
        raise InputError("A tree needs two series with values. Give more.")
    codes, colors, key = np.full(count, -1), [theme.SOFT_INK], Fitting()
    if by is not None:
        labels = categorize(data, by)
        if len(labels.labels) > _MOST_COLORS:
            raise InputError(f"{labels.name} has over {_MOST_COLORS} labels. Colour by another.")
        codes, colors = labels.codes[tree.rows], [*palettes.colors_of(list(labels.labels)), *colors]
        key = keys.legend(list(labels.labels), colors[:-1])

    # Each leaf, and then each join, has a distance across, a place down the page and a label.
    across, down, label = [0.0] * count, list(-np.argsort(tree.leaves)), list(codes)
    strokes = []
    for *pair, distance, _ in tree.joins:
        a, b = map(int, pair)
        across.append(distance)
        down.append((down[a] + down[b]) / 2)
        label.append(label[a] if label[a] == label[b] else -1)
        for k in (a, b):
            corner = [(across[k], down[k]), (distance, down[k]), (distance, down[-1])]
            strokes.append(Stroke(np.array(corner), colors[label[k]], 1.2))

    names = shortened(series_names(data, tree.rows))
    side = Axis(METRICS[metric].label(data.attrs.get("units")))
    notes = []
    if count < len(data):
        notes.append(f"Left out: {len(data) - count:,} series with no values.")
    if tree.strangers:
        notes.append("Series with no times in common join last, at no true distance.")

    def frame(size: Size) -> Frame:
        every = int(np.ceil(_LINE * count / size[1]))
        margin = min(_LETTER * max(map(len, names)) + 6, size[0] / 2)
        pixel = 1.02 * (max(across) or 1) / (size[0] - margin)
        words = [
            Word((-4 * pixel, down[k]), names[k], colors[codes[k]], "right")
            for k in tree.leaves[::every]
        ]
        extent = Extent(-margin * pixel, (size[0] - margin) * pixel, 0.3 - count, 0.7)
        drawn = Frame(
            {"tree": Strokes(strokes), "names": Words(words)}, extent, side, Axis(""), size
        )
        return replace(
            drawn,
            title=f"Families in {subject(data)}" if title is None else title,
            subtitle=f"One in {every} of the {count:,} series is named." if every > 1 else "",
            notes=notes,
            grid=False,
            fittings=[_only_distances(extent.right), key],
            plane=("distance", "family"),
        )

    whole = frame((620, int(np.clip(_LINE * count, 160, _TALLEST))))
    return Composition([Part(whole)], lambda room: [frame(room).pane()])


def _only_distances(end: float) -> Fitting:
    """No upright axis, and no ticks under the names."""

    def on_screen(plot: Any) -> None:
        plot.state.yaxis.visible, plot.state.xaxis.bounds = False, (0, end)

    def on_paper(axes: Any) -> None:
        axes.yaxis.set_visible(False)
        axes.spines["left"].set_visible(False)
        axes.spines["bottom"].set_bounds(0, end)
        axes.set_xticks([x for x in axes.get_xticks() if 0 <= x <= end])

    return Fitting(on_screen, on_paper)
