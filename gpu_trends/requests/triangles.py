"""Compute fields, combine them across series, mask them and draw them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gpu_trends.backends.placing import to_host
from gpu_trends.data.naming import as_dataset
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes
from gpu_trends.requests.choices import ENSEMBLE_FIELDS
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import Step, computed, gt, known, named
from gpu_trends.triangles import writing
from gpu_trends.triangles.allen import RELATIONS, reference_edges
from gpu_trends.triangles.ensembles import ROUNDED_DOWN, check_threshold

if TYPE_CHECKING:
    from gpu_trends.drawing.triangles.picture import IntervalPicture


@dataclass(frozen=True, eq=False, kw_only=True)
class TrianglesRequest(Request):
    """`across` says what is made of the series.

    "each" is the field of ``lines[0]``, and "difference" that less the field of ``lines[1]``.
    One of `ENSEMBLE_FIELDS` reduces `data`, with ``lines[0]``, if any, as the observed.
    "dominance" compares the series of `data`, and "criteria" those of `criteria`'s variables.
    """

    across: str
    lines: Sequence[Step] = ()
    names: Sequence[str] = ()  # of the two lines of a difference
    squeeze: bool = False  # whether the field of one line sheds what describes its series

    statistic: str = "mean"
    measure: Mapping[str, Any] = field(default_factory=dict)  # such as `min_length`
    intervals: Mapping[str, Any] = field(default_factory=dict)  # `start`, `end`, perhaps `shape`
    cyclic: bool = False
    series_weights: str = "equal"  # of an ensemble's members
    criteria: Mapping[str, Any] = field(default_factory=dict)  # arguments of `multi_criteria`
    sites: int = 0  # how many the criteria compare

    over: str = "others"
    relative: bool = True
    thresholds: Sequence[float] = ()  # the least decides the result; several are small pictures

    test: str | None = None
    test_measure: Mapping[str, Any] = field(default_factory=dict)
    test_lines: Sequence[Step] = ()  # in the place of `lines`, such as those before smoothing
    write_test: bool = False  # whether files get the test's field beside the result

    reference: Any = None
    zones: Sequence[str] = ()  # the relations to `reference` of the intervals to keep

    look: Mapping[str, Any] = field(default_factory=dict)  # keywords of the view
    smooth: bool = False  # whether one line is drawn from its index, whatever its length
    crop: bool = False  # whether the picture leaves out the times before and after all values

    # What a script cannot ask of a view. An exact picture of one or two lines evaluates each
    # pixel's own interval of whole samples, so it needs no field, however long the record is.
    exact: bool = False
    screen: Mapping[str, Any] = field(default_factory=dict)  # further fields of the picture
    notes: Step | Sequence[str] = ()  # on how the lines were made, for the picture and for files

    def __post_init__(self) -> None:
        for threshold in self.thresholds:
            check_threshold(threshold)
        for name in set(self.zones) - set(RELATIONS):
            raise InputError(f"There is no zone {name}. Choose {', '.join(RELATIONS)}.")

    @property
    def is_contest(self) -> bool:
        return self.across == "dominance" or (self.across == "criteria" and self.sites > 1)

    @property
    def fields_step(self) -> Step:
        """The result before any threshold or zone, which are cheap to change."""
        rivals = {"over": self.over, "relative": self.relative}
        if self.across == "criteria":
            if self.is_contest:
                return named("fields", self._scored.drop_vars(["score", "timeline"]))
            return named("fields", self._alone(self._scored["score"]).rename("mean"))
        if self.across == "each":
            return named("fields", self._of_line(self.lines[0], self.statistic, self.measure))
        if self.across == "difference":
            first, second = (
                named(name, self._alone(self._field(line, self.statistic, self.measure)))
                for name, line in zip(("first", "second"), self.lines, strict=True)
            )
            title = known("{}: {} minus {}").format(first.long_name, *self.names)
            apart = first - second
            return named("fields", apart.assign_attrs(first.attrs, long_name=title, **_DIFFERENCE))
        function = gt.dominance if self.is_contest else gt.ensemble_triangle
        own: dict[str, Any] = rivals if self.is_contest else {"series_weights": self.series_weights}
        arguments: list[Any]
        if "shape" in self.intervals or self.cyclic:
            arguments, options = [self._field(self.data, self.statistic, self.measure)], {}
            seen = [self._of_line(line, self.statistic, self.measure) for line in self.lines]
        else:
            arguments, options = [self.data, self.statistic], {**self.measure, **self.intervals}
            seen = list(self.lines)
        own |= {"observed": seen[0]} if seen else {}
        reduced = function(*arguments, **own, **options, backend=self.backend)
        return named("fields", computed(reduced, _on_host, reduced))

    @property
    def result_step(self) -> Step:
        result = fields = self.fields_step
        winner = fields["winner"]
        if least := min(self.thresholds, default=0.0):
            winner = winner.where(fields["margin"] >= least * ROUNDED_DOWN, -1)
        if self.zones:
            zones = named("zones", gt.allen_zones(fields, *self.reference))
            inside = named("inside", reduce(or_, (zones[name] for name in self.zones)))
            result, winner = fields.where(inside), winner.where(inside, -1)
        if self.is_contest and (least or self.zones):
            result = result.assign(winner=winner).assign_attrs(threshold=float(least))
        return named("result", result)

    @property
    def test_step(self) -> Step:
        """The field of the test of a trend."""
        assert self.test is not None
        return named("p", self._of_line(self.tested_step, self.test, self.test_measure))

    @property
    def shown_step(self) -> Step:
        """The part of the result that is drawn or listed."""
        return self.result_step[self.across] if self.across in ENSEMBLE_FIELDS else self.result_step

    @property
    def view_step(self) -> Step:
        shown, options = self._drawing()
        return (gt.views.dominance if self.is_contest else gt.views.triangle)(shown, **options)

    def view_keywords(self) -> dict[str, Any]:
        return self._drawing()[1]

    def picture(self) -> "IntervalPicture":
        """What `view` is made from, for drawing it at another size or zoom."""
        from gpu_trends.drawing.triangles.picture import DominancePicture, FieldPicture

        shown, options = self._drawing()
        if self.exact:
            shown, options["significance"] = self._exact_surfaces()
        kind = DominancePicture if self.is_contest else FieldPicture
        options = self.cache.value({**options, "notes": self.notes})
        return kind(self.cache.value(shown), **options, **self.screen)

    def write_result(self, path: Path) -> None:
        result = with_notes(self.result(), self.cache.value(self.notes))
        if self.test and self.write_test:
            result = as_dataset(result).assign_attrs(result.attrs)
            result[f"significance_{self.test}"] = self.cache.value(self.test_step)
        writing.write(result, path)

    def view(self) -> Any:
        return self.picture().view() if self.exact or self.screen else super().view()

    @property
    def _scored(self) -> Step:
        options = {"over": self.over, "relative": self.relative, "backend": self.backend}
        return named("scored", gt.multi_criteria(**self.criteria, **self.intervals, **options))

    @property
    def tested_step(self) -> Step:
        """The line whose trend is tested."""
        return (
            self._gap(self.test_lines, "tested_gap") if self.test_lines else self._gap(self.lines)
        )

    @staticmethod
    def _gap(lines: Sequence[Step], name: str = "gap") -> Step:
        if len(lines) == 1:
            return lines[0]
        return named(name, (lines[0].astype(float) - lines[1].data).assign_attrs(lines[0].attrs))

    def _index(self, line: Step, statistic: str, measure: Mapping[str, Any]) -> Step:
        return gt.TriangleIndex(line, statistic, **measure, backend=self.backend)

    def _field(self, series: Step, statistic: str, measure: Mapping[str, Any]) -> Step:
        if "shape" in self.intervals:
            return self._index(series, statistic, measure).window(**self.intervals)
        options = {**measure, **self.intervals, "cyclic": self.cyclic}
        return gt.triangle(series, statistic, **options, backend=self.backend)

    def _of_line(self, line: Step, statistic: str, measure: Mapping[str, Any]) -> Step:
        found = self._field(line, statistic, measure)
        return self._alone(found) if self.squeeze else found

    def _alone(self, fields: Step) -> Step:
        return fields.isel(series=0, drop=self.squeeze, missing_dims="ignore")

    def _drawing(self) -> tuple[Step, dict[str, Any]]:
        """The view's argument and keywords."""
        shown = self.shown_step
        options = {"series": self.data, **self.look, "reference": self.reference}
        options["backend"] = self.backend
        if self.across == "criteria":
            options["series"] = self._scored["timeline"].rename("score")
        if len(self.thresholds) > 1:
            options |= {"thresholds": list(self.thresholds), "series": None}
        if self.across == "difference":
            # It diverges around zero even if it has one sign, unless that is objected to.
            options["scale"] = options.get("scale", "diverging")
            options |= {} if "highlight" in options else {"series": self._gap(self.lines)}
        if self.crop:
            shown = computed(shown, _cropped, shown)
        if self.smooth:
            shown = named("index", self._index(self.lines[0], self.statistic, self.measure))
        if self.test:
            tested = named("p", self._index(self.tested_step, self.test, self.test_measure))
            options["significance"] = tested if self.smooth else self.test_step
        return shown, options

    def _exact_surfaces(self) -> tuple[Any, Any]:
        """The statistic and the test, if there is one, from indexes."""
        from gpu_trends.drawing.triangles import surfaces

        def surface(name: str, *arguments: Any) -> surfaces.Surface:
            index = self.cache.value(named(f"{name} index", self._index(*arguments)))
            return surfaces.in_whole_samples(surfaces.surface(index))

        shown, *second = (
            surface(f"line {k}", line, self.statistic, self.measure)
            for k, line in enumerate(self.lines)
        )
        if second:
            title = "{}: {} minus {}".format(shown.attrs["long_name"], *self.names)
            attrs = shown.attrs | _DIFFERENCE | {"long_name": title}
            shown = surfaces.combined(np.subtract, shown, *second, **attrs)
        if self.zones:
            edges = reference_edges(shown.rows, shown.columns, *self.cache.value(self.reference))
            shown = surfaces.within_zones(shown, edges, self.zones)
        return shown, self.test and surface("test", self.tested_step, self.test, self.test_measure)


_DIFFERENCE = {"statistic": "difference"}


def _on_host(fields: xr.Dataset) -> xr.Dataset:
    return fields.assign({k: v.copy(deep=False, data=to_host(v.data)) for k, v in fields.items()})


def _cropped(field: xr.DataArray) -> xr.DataArray:
    present = field.dropna("start", how="all").dropna("end", how="all")
    if not present.size:
        return field
    first, last = present["start"].min(), present["end"].max()
    return field.isel({dim: (first <= field[dim]) & (field[dim] <= last) for dim in field.dims})
