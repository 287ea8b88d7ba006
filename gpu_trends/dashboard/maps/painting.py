"""The map of one interval, with its ranked table and what it says of each site.

The numbers of data that is on a GPU stay there. Only what is shown of them comes to the host.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.backends import Array, on_gpu
from gpu_trends.backends.placing import beside, to_host
from gpu_trends.catalog import STATISTICS
from gpu_trends.dashboard import readouts
from gpu_trends.dashboard.maps.planning import Mapped, Placing, Sites
from gpu_trends.dashboard.readouts import number
from gpu_trends.drawing import scales
from gpu_trends.drawing.geography.content import Content
from gpu_trends.drawing.maps.contents import content_of
from gpu_trends.drawing.tooltips import shown_units
from gpu_trends.requests.maps import MapsRequest
from gpu_trends.requests.steps import Cache, Step

_LISTED = 25
_FITTED = 50_000  # values, to which the round limits of the colours are fitted


class Measurement(NamedTuple):
    """The settings that decide the numbers and their colours."""

    statistic: str
    serial: bool
    alpha: float
    per_decade: bool
    series_weights: str
    limits: scales.Limits
    backend: str

    @property
    def is_slope(self) -> bool:
        return self.statistic in ("slope", "sen")

    def fit(self, tested: bool) -> dict[str, Any]:
        """The keywords of `slopes`. Members' slopes are judged by their agreement, and no test."""
        plain, serial = ("sen", "sen_hamed_rao") if self.statistic == "sen" else ("ols", "ols_ar1")
        test = {"method": serial if self.serial else plain, "alpha": self.alpha}
        return (test if tested else {"method": plain}) | {"per_decade": self.per_decade}


@dataclass(frozen=True, eq=False)
class MapOfInterval:
    request: MapsRequest
    content: Content  # along the result's series
    mapped: Mapped
    sites: Sites
    placing: Placing
    alpha: float

    @classmethod
    def of(
        cls,
        sites: Sites,
        mapped: Mapped,
        placing: Placing,
        data: Step,
        samples: slice,
        period: str,
        how: Measurement,
    ) -> "MapOfInterval":
        """`data` is the mapped series, or for a slope the difference of the two groups."""
        request = MapsRequest(
            data=data,
            minus=None if how.is_slope else mapped.minus,
            samples=samples,
            statistic="slope" if how.is_slope else how.statistic,
            fit=how.fit(not mapped.over) if how.is_slope else {},
            over=mapped.over,
            series_weights=how.series_weights,
            backend=how.backend,
            cache=Cache(),
        )
        result = request.result()
        look = _colors(next(iter(result.data_vars.values())), how)
        content = content_of(result, **look, fetch=lambda array: array)
        title = STATISTICS[how.statistic].title
        if how.is_slope and mapped.minus is not None:
            title += " of the difference"
        about = [mapped.about, "mean of the members at each place" if mapped.over else ""]
        title = f"{title}, {period}: {', '.join(filter(None, about))}".removesuffix(": ")
        content = content._replace(title=title, notes=[*content.notes, *mapped.notes])
        return cls(
            replace(request, look=look | {"title": title}),
            content,
            mapped,
            sites,
            placing,
            how.alpha,
        )

    def on_sites(self, tips: bool) -> Content:
        """The content for a map of all sites. With `tips`, it is on the host."""
        content = self.content

        def spread(values: Array, blank: Any) -> Array:
            padded = np.concatenate([values, beside(np.array([blank], values.dtype), values)])
            everywhere = padded.take(beside(self.placing.of_site, values))
            return to_host(everywhere) if tips else everywhere

        entries = content.entries if tips else []
        return content._replace(
            places=self.sites.places,
            codes=spread(content.codes, -1),
            sure=None if content.sure is None else spread(content.sure, True),
            entries=[e._replace(values=spread(e.values.astype(float), np.nan)) for e in entries],
        )

    def about(self, site: int) -> list[str]:
        """The name of a site, and its numbers."""
        lines, found = [self.sites.name(site)], int(self.placing.of_site[site])
        if found < 0:
            return [*lines, "Not selected"]
        at = {entry.label: float(entry.values[found]) for entry in self.content.entries}
        value = at[self.content.entries[0].label]
        lines.append(number(value, self._units, 4))
        if np.isnan(value):
            return lines
        if "p" in at:
            assert self.content.sure is not None
            verdict = "significant" if self.content.sure[found] else "not significant"
            lines.append(readouts.limits(at["low"], at["high"], self.alpha))
            lines.append(f"{readouts.p_value(at['p'])}; among all that are mapped, {verdict}")
        elif "members" in at:
            lines.append(f"{at['positive']:.0%} of {at['members']:.0f} members above zero")
            lines.append(f"Their spread: {number(at['spread'])}")
        return lines

    def ranking(self, highest: bool) -> dict[str, Any]:
        """For the table: the mean, and each of the first sites with its value and its sureness."""
        values, sure = self._values, self.content.sure
        known = ~np.isnan(values)
        if not (count := int(np.count_nonzero(known))):
            return {"summary": "No place has a value.", "units": "", "rows": []}
        first = _extremes(values, highest)
        weights, whole = known, f"{count:,} places"
        if self.placing.areas is not None:
            weights, whole = beside(self.placing.areas, values), "the area"
            weights = weights if count == known.size else np.where(known, weights, 0)

        def mean(of: Array) -> float:
            some = of if count == of.size else np.where(known, of, 0)
            if on_gpu(some):  # where einsum would load cuBLAS
                return float((some * weights).sum() / weights.sum())
            return float(np.einsum("i,i", some, weights, dtype=float) / weights.sum())

        summary = f"Mean of {whole}: {number(mean(values))}."
        if sure is not None:
            how = "Members agree in sign" if self.mapped.over else "Significant"
            summary += f" {how} in {mean(sure):.0%}."
        listed = self.mapped.sites[to_host(first)], to_host(values[first])
        marks = [True] * len(first) if sure is None else sure[first].tolist()
        rows = [
            [int(self.sites.first[site]), self.sites.name(site), number(value), mark]
            for site, value, mark in zip(*listed, marks, strict=True)
        ]
        return {"summary": summary, "units": shown_units(self._units), "rows": rows}

    @property
    def _values(self) -> np.ndarray:
        return self.content.entries[0].values

    @cached_property
    def _units(self) -> str:
        return str(self.content.places.attrs.get("units", ""))


def _extremes(values: Array, highest: bool) -> Array:
    """The positions of the highest or lowest values, in order. Of equal ones, the earliest."""
    sign = -1 if highest else 1
    # The last of a sample's extremes rules out nearly all, which spares sorting a million.
    sample = to_host(np.sort(sign * values[:: -(-values.size // _FITTED)])[:_LISTED])
    bar = np.inf if sample.size < _LISTED or np.isnan(sample[-1]) else sample[-1]
    near = np.flatnonzero(values >= -bar if highest else values <= bar)
    return near[np.argsort(sign * values[near], kind="stable")[:_LISTED]]


def _colors(shown: xr.DataArray, how: Measurement) -> dict[str, Any]:
    """Keywords of `views.map`, which change seldom from one interval to the next."""
    some = shown.data[:: -(-len(shown) // _FITTED)].astype(np.float64)
    centre = scales.centre_of(some, shown.attrs | {"statistic": how.statistic}, "auto")
    usual = scales.round_limits(some, centre)
    limits = tuple(u if own is None else own for own, u in zip(how.limits, usual, strict=True))
    if centre is None:  # and then signs say nothing
        return {"scale": "continuous", "limits": limits, "agreement": 0}
    return {"scale": "diverging", "limits": limits}
