"""Values or labels on a basemap, as frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array

from gpu_trends.backends.placing import beside, to_host
from gpu_trends.drawing import scales, shading, theme
from gpu_trends.drawing.axes import Axis
from gpu_trends.drawing.compositions import Composition, Part, Zooming
from gpu_trends.drawing.elements import Dot, Dots, Strokes, Words
from gpu_trends.drawing.frames import WITHOUT_AXES, Extent, Frame, Size
from gpu_trends.drawing.geography import tooltips
from gpu_trends.drawing.geography.basemap import NOWHERE, Basemap, within
from gpu_trends.drawing.geography.content import Content
from gpu_trends.drawing.geography.projections import wrapped
from gpu_trends.drawing.tooltips import Entry, tool

# Darker than the middle of a diverging scale, and lighter than the labels that share a grey.
MISSING = "#d2d4d7"
CHANGING = ("cells", "stations")  # the layers that depend on the content
_PAPER = "#fbfbfc"  # behind stations
_HATCH_INKS = "#5c5c5c", "#dddddd"  # on light and on dark cells
_HATCHES, _DOTS = ("▨ Hatched", "▩ Cross-hatched"), ("Small dots", "Dots with a black centre")
_SMALLEST = 120  # pixels across, which leave a little between the margins
_MOST_DOTS = 5000  # more stations are drawn as an image


@dataclass(frozen=True, eq=False)
class MapPicture:
    """Other content on the same `basemap` is quick to draw, since that keeps its lookups.

    Without `tips`, the content may be on a GPU. Then at most its pixels come to the host.
    """

    content: Content
    basemap: Basemap
    tips: bool = True  # whether frames have tooltips of their own

    def composition(self) -> Composition:
        size = self.basemap.size
        first = self.basemap.home(size)
        whole = Part(Zooming(lambda x, y: self.frame(size, first.seen(x, y))))
        return Composition([whole], lambda room: [self.frame(self.basemap.size_in(room)).pane()])

    def frame(self, size: Size | None = None, seen: Extent | None = None) -> Frame:
        """By default, the whole map in a size that suits it."""
        content, basemap = self.content, self.basemap
        width, height = size or basemap.size
        size = max(width, _SMALLEST), max(height, _SMALLEST // 2)
        seen = seen or basemap.home(size)
        lookup, sheet = basemap.lookup(seen, size), basemap.sheet(seen, size)
        dotted = basemap.stations and content.codes.size <= _MOST_DOTS
        image = self._image(np.minimum(lookup, NOWHERE) if dotted else lookup, sheet)
        layers = {
            "cells": image if basemap.live else image.layer(),
            **basemap.lines(seen, size),
            "stations": Dots(self._dots(sheet) if dotted else []),
        }
        fittings = [WITHOUT_AXES, content.key]
        if self.tips:
            entries = [*self._whereabouts(), *content.entries]
            layers["tooltips"] = tooltips.PlaceTips([tooltips.gazetteer(lookup, sheet, entries)])
            fittings.append(tool([entry.label for entry in entries], "geography/tooltips.js"))
        remarks = [f"□ {content.sure}."] if len(content.doubts) > 1 and not dotted else []
        for k, doubt in enumerate(content.doubts):
            none = "" if ((content.grades == k + 1) & (content.codes >= 0)).any() else " (none)"
            remarks.append(f"{(_DOTS if dotted else _HATCHES)[k]}{none}: {doubt}.")
        if (content.codes < 0).any() or (not basemap.stations and (lookup == NOWHERE).any()):
            remarks.append("Light grey: no value.")
        return Frame(
            layers,
            seen,
            Axis(""),
            Axis(""),
            size,
            content.title,
            ("\n" if len(content.doubts) > 1 else " ").join(remarks),
            [*content.notes, *basemap.notes],
            grid=False,
            fittings=fittings,
            plane=("easting", "northing"),
        )

    def _image(self, lookup: np.ndarray, sheet: Extent) -> shading.Indexed:
        content, count = self.content, len(self.content.colors)
        behind = _PAPER if self.basemap.stations else MISSING
        palette = [*content.colors, MISSING, behind, *_HATCH_INKS]
        kind = np.min_scalar_type(len(palette))
        own = np.minimum(content.codes.astype(kind), count)  # -1 becomes the largest number
        pixels = beside(lookup, own) if own.size > lookup.size else lookup

        def painted(values: np.ndarray, off: Any, nowhere: Any) -> np.ndarray:
            # After the series come the lookup's two negative numbers.
            parts = values, np.array([off, nowhere], values.dtype)
            return to_host(np.concatenate([beside(each, pixels) for each in parts]).take(pixels))

        places = painted(own, len(palette), count + 1)
        if content.grades is not None and content.grades.any():
            dark = to_rgba_array(palette) @ (0.3, 0.59, 0.11, 0) < 0.42
            grades = painted(content.grades * (own < count), 0, 0)
            ruled = scales.ruled(grades > 0)
            if len(content.doubts) > 1:
                ruled |= scales.ruled(grades[::-1] > 1)[::-1]
            places[ruled] = count + 2 + dark[places[ruled]]
        return shading.Indexed(places, palette, sheet.x, sheet.y)

    def _dots(self, sheet: Extent) -> list[Dot]:
        content, points = self.content, self.basemap.points
        colors = np.array([*content.colors, MISSING])[to_host(content.codes)].tolist()
        grades = np.zeros(len(colors)) if content.grades is None else to_host(content.grades)
        sizes = self.basemap.dot * np.where(grades == 1, 0.55, 1)
        # The edge is a pixel wide, and would hide a tiny dot's colour.
        edges = np.where(sizes > 4, theme.SOFT_INK, colors).tolist()
        inside = np.flatnonzero(within(points, sheet))
        dots = [Dot(tuple(points[k]), colors[k], sizes[k], edges[k]) for k in inside]
        marked = inside[grades[inside] == 2]
        return dots + [Dot(tuple(points[k]), theme.INK, sizes[k] / 3, "#ffffff") for k in marked]

    def _whereabouts(self) -> list[Entry]:
        grid, names = self.basemap.grid, self.content.places["series"]
        found = [
            Entry("latitude", grid.lat, {"kind": "angle", "sides": "NS"}),
            Entry("longitude", wrapped(grid.lon), {"kind": "angle", "sides": "EW"}),
        ]
        if self.basemap.stations and names.size <= _MOST_DOTS:
            form = {"kind": "name", "names": [str(name) for name in names.values]}
            found.insert(0, Entry("series", np.arange(names.size), form))
        return found


def sample_frame() -> Frame:
    """A map of no data in particular and without tooltips, with the layers and fittings of all."""
    lines = {name: Strokes() for name in ("graticule", "coasts", "edge")}
    layers = {"cells": shading.BLANK, **lines, "degrees": Words(), "stations": Dots()}
    fittings = [WITHOUT_AXES, scales.Scale([MISSING] * 2, (0, 1)).bar("")]
    return Frame(layers, Extent(0, 1, 0, 1), Axis(""), Axis(""), grid=False, fittings=fittings)
