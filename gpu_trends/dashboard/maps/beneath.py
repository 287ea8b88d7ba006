"""What lies beneath the map: the triangle that chooses its interval, and the series."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.catalog import STATISTICS
from gpu_trends.dashboard import means
from gpu_trends.dashboard.maps.painting import Measurement
from gpu_trends.dashboard.maps.planning import Mapped, Sites
from gpu_trends.dashboard.state import members_of
from gpu_trends.dashboard.triangles import lattices
from gpu_trends.drawing import keys, theme
from gpu_trends.drawing.frames import Frame, Size
from gpu_trends.drawing.triangles.picture import IntervalPicture
from gpu_trends.drawing.triangles.strip import SeriesStrip
from gpu_trends.requests.steps import Cache, Step, known, named
from gpu_trends.requests.triangles import TrianglesRequest
from gpu_trends.triangles.cells import Cells

_INKS = {1: [theme.INK], 2: theme.CATEGORICAL[1::-1]}  # as in the Triangle tab
_MOST_INTERVALS = 2e5


class Context(NamedTuple):
    """All that the two plots are made from."""

    data: Step
    sites: Sites
    mapped: Mapped
    how: Measurement
    cache: Cache

    def lines(self) -> list[Step]:
        """The mean of the mapped series, or of each of the two groups."""
        found = []
        for slot, (name, part) in zip(("first", "second"), self.mapped.parts.items(), strict=False):
            own = f"{slot}_group" if self.mapped.minus else "members"
            found.append(
                named(f"{slot} line", self._mean(members_of(self.data, part, own), slot).line(name))
            )
        return found

    def triangle(self, cells: Cells) -> IntervalPicture:
        how, lines = self.how, self.lines()
        span = float(cells.lower[0]), float(cells.upper[-1])
        exact = cells.lower.size > lattices.MOST_SAMPLES and STATISTICS[how.statistic].indexed
        return TrianglesRequest(
            data=self.data,
            across="each" if len(lines) == 1 else "difference",
            lines=lines,
            names=list(self.mapped.parts),
            squeeze=True,
            statistic=how.statistic,
            measure={"per_decade": how.per_decade and how.is_slope},
            intervals=lattices.of_samples(self.data, cells, span, span, _MOST_INTERVALS).intervals,
            look={"series": None},
            exact=exact,
            screen={"record": cells, "tips": False},
            backend=how.backend,
            cache=self.cache,
        ).picture()

    def series(self, site: int | None, times: tuple[float, float], size: Size) -> tuple[Frame, str]:
        """The frame and the caption of the mean, or else of the series at a site."""
        lines, crowd = [self.cache.value(line) for line in self.lines()], None
        names, caption = (
            list(self.mapped.parts),
            "Mean of what is mapped. Click the map for a place.",
        )
        if site is not None and (own := self._at(site)):
            data: xr.DataArray = self.cache.value(self.data)
            lines = [Cache().value(self._mean(known(data[rows]), "site").line("")) for rows in own]
            caption = self.sites.name(site)
            if len(own) == 1 and len(own[0]) > 1:
                crowd, caption = (
                    data[own[0]].compute(),
                    f"{caption}: {len(own[0])} members and their mean",
                )
        inks = _INKS[len(lines)]
        frame = SeriesStrip(crowd, {}, list(zip(lines, inks, strict=True)), self.how.backend).frame(
            times, size
        )
        key = keys.legend(names[::-1] * (len(lines) > 1), inks[::-1] * (len(lines) > 1), "top_left")
        return replace(frame, fittings=[key]), caption

    def _at(self, site: int) -> list[np.ndarray]:
        """The rows of each part at a site, or nothing if a part has none."""
        here = np.flatnonzero(self.sites.of_row == site)
        parts = self.mapped.parts.values()
        own = [here if part is None else here[np.isin(here, part.rows)] for part in parts]
        return own if all(map(len, own)) else []

    def _mean(self, members: Step, slot: str) -> means.MeanOf:
        return means.MeanOf(members, self.how.series_weights, self.how.backend, self.cache, slot)
