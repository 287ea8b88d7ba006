"""Maps of a forest's tips, to stand beside its picture."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_trends.data.grid.grids import Grid, grid_of, mixes_grids
from gpu_trends.drawing import scales, theme
from gpu_trends.drawing.frames import Fitting, Frame
from gpu_trends.drawing.geography.basemap import Basemap
from gpu_trends.drawing.geography.content import labelled
from gpu_trends.drawing.geography.picture import MapPicture
from gpu_trends.drawing.geography.regions import is_crowded
from gpu_trends.drawing.trends.branches import Branch
from gpu_trends.drawing.trends.captions import Captions
from gpu_trends.trends import Forest

_WIDTH, _HEADING = 520, 26  # pixels
_MOST_MAPS = 3


class TipKey(NamedTuple):
    codes: np.ndarray  # each series' place in the lists, of which the last is for all others
    names: list[str]
    colors: list[str]
    parts: dict[str, np.ndarray]  # the rows of each map, by its title


def tip_key(forest: Forest, branches: list[Branch], said: Captions, grid: Grid | None) -> TipKey:
    """For one map, or one for each group if groups share their places."""
    count, groups = len(forest.data), forest.groups
    parts = {"": np.arange(count)}
    if grid is not None and is_crowded(grid.index) and groups is not None:
        names = [name for name in dict.fromkeys(groups.values) if name]
        if len(names) <= _MOST_MAPS:
            parts = {name: np.flatnonzero(groups.values == name) for name in names}
    tips = [b for b, branch in enumerate(branches) if not branch.children]
    codes = np.full(count, len(tips))
    for k, b in enumerate(tips):
        codes[forest.members(branches[b].last.trend)] = k
    names = [*(said.texts[b].replace("\n", " · ") for b in tips), "in no line"]
    return TipKey(codes, names, [*(said.colors[b] for b in tips), scales.OTHERS], parts)


def tip_maps(
    forest: Forest,
    branches: list[Branch],
    said: Captions,
    insist: bool,
    room: tuple[float, float] = (_WIDTH, theme.SIZE[1]),
) -> list[Frame]:
    """Make the maps of a forest's tips, to stand one above the other in some `room`.

    Series that no map can show give none, or an error if the caller does `insist`.
    """
    data, grid = forest.data, grid_of(forest.data)
    codes, names, colors, parts = tip_key(forest, branches, said, grid)
    if not insist and (
        grid is None
        or any(
            is_crowded(grid.index[rows]) or mixes_grids(data[rows, :1]) for rows in parts.values()
        )
    ):
        return []
    frames = []
    for title, rows in parts.items():
        places = data[rows, :1]
        basemap = Basemap(places)
        content = labelled(places, codes[rows], names, colors)._replace(key=Fitting())
        own = room[0], (room[1] + _HEADING) / len(parts) - _HEADING
        width, height = np.multiply(basemap.size, np.divide(own, basemap.size).min()).astype(int)
        frame = MapPicture(content, basemap).frame((int(width), int(height)))
        rest = "Grey cells are in no line" if (codes[rows] == len(names) - 1).any() else ""
        frames.append(replace(frame, subtitle=". ".join(filter(None, [title, rest]))))
    return frames
