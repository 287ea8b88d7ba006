"""Several maps with one title and one key, each under a letter and its label."""

import itertools
import string
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data.grid.grids import grid_of
from gpu_trends.data.read.options import listing
from gpu_trends.data.select import find_coordinate
from gpu_trends.drawing.compositions import Composition, Part
from gpu_trends.drawing.elements import Word, Words
from gpu_trends.drawing.frames import Fitting, Frame, Pane, Size
from gpu_trends.drawing.geography.basemap import Basemap
from gpu_trends.drawing.geography.content import Content
from gpu_trends.drawing.geography.picture import MapPicture
from gpu_trends.errors import InputError

MOST = 24
_ROOM = 1080, 900  # pixels, that the panels take at most if no size is given
_HEADROOM, _GAP = 20, 8  # pixels for a panel's label, and between panels


def along_series(result: Any, names: Sequence[str]) -> Any:
    """Fold into `series` those of `names` that are other dimensions of a result."""
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise InputError("Panels are of a DataArray or a Dataset, by its coordinates.")
    for name in names:
        if "series" in result.dims and name in result.dims and name != "series":
            count, labels = result.sizes["series"], result[name]
            parts: list[Any] = [result.isel({name: k}, drop=True) for k in range(labels.size)]
            joined = xr.concat(parts, "series", coords="minimal", compat="override")
            own = "series", np.repeat(labels.values, count), labels.attrs
            result = joined.assign_coords({name: own})
    return result


@dataclass(frozen=True, eq=False)
class Panels:
    whole: Content
    pictures: list[MapPicture]  # row by row
    rows: list[np.ndarray]  # of each, in the whole
    labels: list[str]
    columns: int | None  # None if any number will do

    @classmethod
    def of(cls, whole: Content, names: Sequence[str], projection: str, zoom: Any) -> "Panels":
        sides = [_side(whole.places, name) for name in names]
        if (count := int(np.prod([len(labels) for _, labels in sides]))) > MOST:
            raise InputError(
                f"That makes {count:,} panels, and {MOST} fit on a page. Select fewer."
            )
        pictures: list[MapPicture] = []
        combinations = list(itertools.product(*(range(len(labels)) for _, labels in sides)))
        inside = [
            np.flatnonzero(np.all([codes == k for (codes, _), k in zip(sides, at, strict=True)], 0))
            for at in combinations
        ]
        for rows in inside:
            content = _part(whole, rows if rows.size else next(filter(len, inside)))
            if not rows.size:
                content = content._replace(codes=np.full_like(content.codes, -1))
            alike = (each.basemap for each in pictures if _same_places(each.basemap, content))
            name = pictures[0].basemap.projection.name if pictures else projection
            basemap = next(alike, None) or Basemap(content.places, name, zoom, headroom=_HEADROOM)
            pictures.append(MapPicture(content, basemap))
        labels = [
            f"({letter}) {', '.join(side[1][k] for side, k in zip(sides, at, strict=True))}"
            for letter, at in zip(string.ascii_lowercase, combinations, strict=False)
        ]
        return cls(whole, pictures, inside, labels, len(sides[1][1]) if len(sides) > 1 else None)

    def in_view(self) -> np.ndarray:
        """Return whether its panel shows the centre of each series."""
        seen = np.zeros(len(self.whole.codes), bool)
        for picture, rows in zip(self.pictures, self.rows, strict=True):
            seen[rows] = picture.basemap.in_view()[: rows.size]
        return seen

    def composition(self) -> Composition:
        count = len(self.pictures)
        columns = self.columns or min(count, 2 if count == 4 else 3)
        panes = self._panes(_ROOM, columns)
        lowest = min(pane.bottom for pane in panes)
        parts = [Part(pane.plot, pane.left, pane.bottom - lowest) for pane in panes]
        return Composition(parts, lambda room: self._panes(room, self._columns(room)), columns)

    def _size(self, room: Size, columns: int) -> Size:
        shape = columns, -(-len(self.pictures) // columns)
        width, height = np.minimum(np.add(room, _GAP) / shape - _GAP, room)
        return self.pictures[0].basemap.size_in((width, height))

    def _columns(self, room: Size) -> int:
        """Return the number of columns that makes the maps largest, or of equals the most."""
        choices = range(len(self.pictures), 0, -1)
        return self.columns or max(choices, key=lambda columns: self._size(room, columns)[0])

    def _panes(self, room: Size, columns: int) -> list[Pane]:
        size, rows = self._size(room, columns), -(-len(self.pictures) // columns)
        frames = [self._frame(k, size) for k in range(len(self.pictures))]
        (width, height), key = frames[0].size, self.whole.key
        across, down = width + _GAP, height + _GAP
        # The key stands beside all panels, which in the first one's axes have this box.
        tall = (rows * down - _GAP) / height
        box = 0, 1 - tall + 22 / height, (columns * across - _GAP) / width, tall - 44 / height
        first = replace(self.pictures[0], content=self.whole)
        frames[0] = replace(
            frames[0].fitted(Fitting(on_paper=partial(_key_beside, key, box))),
            title=self.whole.title,
            subtitle=first.remarks(first.basemap.lookup(frames[0].extent, frames[0].size)),
            notes=[*self.whole.notes, *first.basemap.notes],
        )
        frames[columns - 1] = frames[columns - 1].fitted(Fitting(key.on_screen))
        return [
            frame.pane(k % columns * across, room[1] - height - k // columns * down)
            for k, frame in enumerate(frames)
        ]

    def _frame(self, k: int, size: Size) -> Frame:
        frame = self.pictures[k].frame(size)
        (left, right), (bottom, top) = frame.extent.x, frame.extent.y
        at = left + (right - left) / frame.size[0], top - (top - bottom) * 9 / frame.size[1]
        label = Words([Word(at, self.labels[k], align="left")])
        return replace(frame, layers={**frame.layers, "label": label}, subtitle="", notes=())


def _side(places: xr.DataArray, name: str) -> tuple[np.ndarray, list[str]]:
    """Return each series' number among a coordinate's values, and those in words."""
    found: Hashable | None = find_coordinate(places, name)
    if found is None or found not in places.coords:
        known = [n for n, c in places.coords.items() if c.dims == ("series",) and n != "series"]
        raise InputError(
            f"There is no {name!r} to make panels of. Use one of {listing(known, 12)}."
        )
    values = np.broadcast_to(places[found].values, len(places))
    numeric = values.dtype.kind in "iuf"
    codes, labels = pd.factorize(values, sort=numeric, use_na_sentinel=False)
    units = places[found].attrs.get("units", "")
    return codes, [f"{found} {x:g} {units}".strip() if numeric else str(x) for x in labels]


def _part(whole: Content, rows: np.ndarray) -> Content:
    return whole._replace(
        places=whole.places[rows],
        codes=whole.codes[rows],
        key=Fitting(),
        entries=[entry._replace(values=entry.values[rows]) for entry in whole.entries],
        title="",
        grades=None if whole.grades is None else whole.grades[rows],
    )


def _same_places(basemap: Basemap, content: Content) -> bool:
    ours, theirs = basemap.grid, grid_of(content.places)
    return theirs is not None and all(
        np.array_equal(a, b, equal_nan=True)
        for a, b in ((ours.lat, theirs.lat), (ours.lon, theirs.lon))
    )


def _key_beside(key: Fitting, box: tuple[float, ...], ax: Any) -> None:
    around = ax.inset_axes(box)
    around.set_axis_off()
    key.on_paper(around)
