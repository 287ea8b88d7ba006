"""The map of one interval, with its ranked table and what it says of each site.

The numbers of data that is on a GPU stay there. Only what is shown of them comes to the host.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.backends import Array, on_gpu
from gpu_trends.backends.placing import beside, to_host
from gpu_trends.dashboard import readouts
from gpu_trends.dashboard.maps.planning import Mapped, Sites
from gpu_trends.dashboard.readouts import number
from gpu_trends.drawing import scales
from gpu_trends.drawing.geography.content import Content
from gpu_trends.drawing.maps.contents import content_of
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.tooltips import shown_units
from gpu_trends.maps import dates
from gpu_trends.measures import Form, Measure, form_of
from gpu_trends.requests.maps import MapsRequest

_LISTED = 25
_FITTED = 50_000  # values, to which the round limits of the colours are fitted
_SHARES = {"positive": "above zero", "changed": "beyond their noise", "reached": "get there"}
_LABELS = {"spread": "Their spread"}


@dataclass(frozen=True, eq=False)
class MapOfInterval:
    request: MapsRequest
    form: Form  # of its result
    content: Content  # along the result's series
    mapped: Mapped

    @classmethod
    def of(
        cls, request: MapsRequest, mapped: Mapped, period: str, limits: scales.Limits, span: Range
    ) -> "MapOfInterval":
        """Run a request and colour its result. The colours of dates cover the whole `span`."""
        result, measure = request.result(), request.measure
        form = form_of(result.data_vars)
        assert form is not None
        shown = result[form.variable]
        look = _colors(shown, measure, limits, span if form.colors == "dates" else None)
        content = content_of(result, **look, fetch=lambda array: array)
        if measure.interval == "cut":
            title = f"{measure.title}, {period}"
            if measure.settings and mapped.minus is not None:
                title = f"{measure.title} of the difference, {period}"
            about = [mapped.about, "mean of the members at each place" if mapped.over else ""]
        else:
            title, about = content.title, [mapped.about if mapped.minus is None else ""]
        title = f"{title}: {', '.join(filter(None, about))}".removesuffix(": ")
        content = content._replace(title=title, notes=[*content.notes, *mapped.notes])
        return cls(replace(request, look=look | {"title": title}), form, content, mapped)

    @property
    def sites(self) -> Sites:
        return self.mapped.sites

    def on_sites(self, tips: bool) -> Content:
        """Return the content for a map of all sites. With `tips`, it is on the host."""
        content = self.content

        def spread(values: Array, blank: Any) -> Array:
            padded = np.concatenate([values, beside(np.array([blank], values.dtype), values)])
            everywhere = padded.take(beside(self.mapped.of_site, values))
            return to_host(everywhere) if tips else everywhere

        entries = content.entries if tips else []
        return content._replace(
            places=self.sites.places,
            codes=spread(content.codes, -1),
            grades=None if content.grades is None else spread(content.grades, 0),
            entries=[e._replace(values=spread(e.values.astype(float), np.nan)) for e in entries],
        )

    def about(self, site: int) -> list[str]:
        """Return the name of a site, and lines on its numbers."""
        name, found, content = self.sites.name(site), int(self.mapped.of_site[site]), self.content
        if found < 0:
            return [name, "Not selected"]
        if content.codes[found] < 0:
            return [name, number(np.nan)]
        at = {entry.label: float(entry.values[found]) for entry in content.entries}
        lines = [name, self._written(at.pop(content.entries[0].label), 4)]
        grade = 0 if content.grades is None else int(content.grades[found])
        doubt = content.doubts[grade - 1] if grade else ""
        if "p" in at:
            verdict = "not significant" if grade else "significant"
            alpha, doubt = self.request.settings["alpha"], ""
            lines.append(readouts.limits(at.pop("low"), at.pop("high"), alpha))
            lines.append(f"{readouts.p_value(at.pop('p'))}; among all that are mapped, {verdict}")
        for share, words in _SHARES.items():
            if share == "positive" and self.request.measure.statistic == "growth":
                words = "above one"
            if share in at:
                lines.append(f"{at.pop(share):.0%} of {at['members']:.0f} members {words}")
        at.pop("members", None)
        result = self.request.result()
        for label, value in at.items():
            if dates.are_dates(result[label].attrs):
                lines.append(f"{label.capitalize()}: {self._written(value)}")
            elif not np.isnan(value):
                lines.append(f"{_LABELS.get(label, label.capitalize())}: {number(value)}")
        return [*lines, doubt[0].upper() + doubt[1:]] if doubt else lines

    def ranking(self, highest: bool) -> dict[str, Any]:
        """Return the table: a summary, and the value and sureness of the first sites."""
        values, grades, known = self._values, self.content.grades, self.content.codes >= 0
        if not (count := int(np.count_nonzero(known))):
            return {"summary": "No place has a value.", "units": "", "rows": []}
        first = _extremes(values, highest)
        areas = self.mapped.areas if self.request.series_weights == "area" else None
        whole = f"{count:,} places" if areas is None else "the area"
        listed = self.mapped.places[to_host(first)], to_host(values[first])
        marks = [True] * len(first) if grades is None else (grades[first] == 0).tolist()
        rows = [
            [int(self.sites.first[site]), self.sites.name(site), self._written(value), mark]
            for site, value, mark in zip(*listed, marks, strict=True)
        ]
        if self.form.colors == "dates":
            summary = dates.overall(self.content.places, known, areas, whole)
            return {"summary": summary, "units": "", "rows": rows, "orders": ["Latest", "Earliest"]}
        weights = known if areas is None else beside(areas, values)
        weights = weights if count == known.size else np.where(known, weights, 0)

        def mean(of: Array) -> float:
            some = of if count == of.size else np.where(known, of, 0)
            if on_gpu(some):  # where einsum would load cuBLAS
                return float((some * weights).sum() / weights.sum())
            return float(np.einsum("i,i", some, weights, dtype=float) / weights.sum())

        summary = f"Mean of {whole}: {number(mean(values))}."
        if grades is not None:
            summary += f" {self.content.sure} in {mean(grades == 0):.0%}."
        return {"summary": summary, "units": shown_units(self._units), "rows": rows}

    def _written(self, value: float, digits: int | None = None) -> str:
        """Write a value of the map, and with `digits` its units too."""
        if self.form.colors == "dates":
            return self._write_date(value)
        return number(value) if digits is None else number(value, self._units, digits)

    @cached_property
    def _write_date(self) -> Callable[[float], str]:
        return dates.writer(self.content.places.attrs)

    @property
    def _values(self) -> np.ndarray:
        return self.content.entries[0].values

    @cached_property
    def _units(self) -> str:
        return str(self.content.places.attrs.get("units", ""))


def _extremes(values: Array, highest: bool) -> Array:
    """Return the positions of the highest or lowest values, in order, the earliest of equals."""
    sign = -1 if highest else 1
    # The last of a sample's extremes rules out nearly all, which spares sorting a million.
    sample = to_host(np.sort(sign * values[:: -(-values.size // _FITTED)])[:_LISTED])
    bar = np.inf if sample.size < _LISTED or np.isnan(sample[-1]) else sample[-1]
    near = np.flatnonzero(values >= -bar if highest else values <= bar)
    return near[np.argsort(sign * values[near], kind="stable")[:_LISTED]]


def _colors(
    shown: xr.DataArray, measure: Measure, given: scales.Limits, span: Range | None
) -> dict[str, Any]:
    """Return keywords of `views.map`, which change seldom from one interval to the next."""
    look: dict[str, Any] = {}
    if (usual := span) is None:
        some = shown.data[:: -(-len(shown) // _FITTED)].astype(np.float64)
        centre = scales.centre_of(some, shown.attrs | {"statistic": measure.statistic}, "auto")
        usual = scales.round_limits(some, centre)
        # Without a centre, signs say nothing.
        look = {"scale": "continuous", "agreement": 0} if centre is None else {"scale": "diverging"}
    limits = tuple(u if own is None else own for own, u in zip(given, usual, strict=True))
    return look | {"limits": limits}
