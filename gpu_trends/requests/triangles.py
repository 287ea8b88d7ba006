"""Compute fields, combine them across series, mask them and draw them.

`TrianglesRequest` holds what all kinds share, and each subclass says what is made of the series.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import xarray as xr

from gpu_trends.backends.placing import to_host
from gpu_trends.data.naming import as_dataset
from gpu_trends.errors import InputError
from gpu_trends.notes import with_notes
from gpu_trends.requests.request import Request
from gpu_trends.requests.steps import Step, computed, gt, known, named
from gpu_trends.triangles import writing
from gpu_trends.triangles.allen import RELATIONS, reference_edges
from gpu_trends.triangles.ensembles import ROUNDED_DOWN, check_threshold

if TYPE_CHECKING:
    from gpu_trends.drawing.triangles.picture import IntervalPicture
    from gpu_trends.drawing.triangles.surfaces import Surface

Arguments = tuple[Any, dict[str, Any]]  # what a view draws, and its keywords

_DIFFERENCE = {"statistic": "difference"}


@dataclass(frozen=True, eq=False, kw_only=True)
class TrianglesRequest(Request):
    """A statistic of intervals, the zones of them to keep, and the look of the picture."""

    statistic: str = "mean"
    measure: Mapping[str, Any] = field(default_factory=dict)  # such as `min_length`
    intervals: Mapping[str, Any] = field(default_factory=dict)  # `start`, `end`, perhaps `shape`
    cyclic: bool = False
    squeeze: bool = False  # whether the field of one line sheds what describes its series

    reference: Any = None
    zones: Sequence[str] = ()  # the relations to `reference` of the intervals to keep

    look: Mapping[str, Any] = field(default_factory=dict)  # keywords of the view
    screen: Mapping[str, Any] = field(default_factory=dict)  # what a script cannot ask of a view
    notes: Step | Sequence[str] = ()  # on how the lines were made, for the picture and for files

    def __post_init__(self) -> None:
        for name in set(self.zones) - set(RELATIONS):
            raise InputError(f"There is no zone {name}. Choose {', '.join(RELATIONS)}.")

    @property
    def is_contest(self) -> bool:
        return False

    @property
    @abstractmethod
    def fields_step(self) -> Step:
        """The result before any threshold or zone, which are cheap to change."""

    @property
    def result_step(self) -> Step:
        fields = self.fields_step
        return named("result", fields.where(self._inside) if self.zones else fields)

    @property
    def shown_step(self) -> Step:
        """The part of the result that is drawn or listed."""
        return self.result_step

    @property
    def view_step(self) -> Step:
        shown, options = self.view_arguments()
        return (gt.views.dominance if self.is_contest else gt.views.triangle)(shown, **options)

    def view_arguments(self) -> Arguments:
        options = {"series": self.data, **self.look, "reference": self.reference}
        return self.shown_step, options | {"backend": self.backend}

    def picture(self) -> "IntervalPicture":
        """Return what `view` is made from, for drawing it at another size or zoom."""
        return self._pictured(*self.view_arguments())

    def drawing(self) -> Any:
        return self.picture().composition()

    def write_result(self, path: Path) -> None:
        writing.write(self._written(), path)

    def at_hand(self) -> Self:
        """Return this request with its series evaluated, so that it can run in another cache."""
        return replace(self, data=known(self.cache.value(self.data)))

    def _pictured(self, shown: Any, options: dict[str, Any]) -> "IntervalPicture":
        from gpu_trends.drawing.triangles.picture import DominancePicture, FieldPicture

        kind = DominancePicture if self.is_contest else FieldPicture
        options = self.cache.value({**options, "notes": self.notes})
        return kind(self.cache.value(shown), **options, **self.screen)

    def _written(self) -> Any:
        return with_notes(self.result(), self.cache.value(self.notes))

    @property
    def _inside(self) -> Step:
        zones = named("zones", gt.allen_zones(self.fields_step, *self.reference))
        return named("inside", reduce(or_, (zones[name] for name in self.zones)))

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

    @property
    def _reduces_fields(self) -> bool:
        """Whether a reduction across series needs their fields, and cannot take the series."""
        return "shape" in self.intervals or self.cyclic

    def _reduced(self, function: Step, **own: Any) -> Step:
        if self._reduces_fields:
            arguments: list[Any] = [self._field(self.data, self.statistic, self.measure)]
        else:
            arguments, own = [self.data, self.statistic], {**own, **self.measure, **self.intervals}
        reduced = function(*arguments, **own, backend=self.backend)
        return named("fields", computed(reduced, _on_host, reduced))


class TrendTest(NamedTuple):
    """A test of the trend of one line, or of the gap between two."""

    name: str
    measure: Mapping[str, Any]
    raw: Sequence[Step] = ()  # to test in the place of the lines, such as those before smoothing
    written: bool = False  # whether files get its field beside the result


@dataclass(frozen=True, eq=False, kw_only=True)
class LinesRequest(TrianglesRequest):
    """A field that comes from one or two lines, whose trend can be tested."""

    lines: Sequence[Step]
    test: TrendTest | None = None
    # An exact picture evaluates each pixel's own interval of whole samples, so it needs no field,
    # however long the record is. A script cannot ask for one.
    exact: bool = False

    @property
    def test_step(self) -> Step:
        """The field of the test."""
        return named("p", self._of_line(*self._tested))

    def view_arguments(self) -> Arguments:
        shown, options = super().view_arguments()
        if self.test:
            options["significance"] = self.test_step
        return shown, options

    def picture(self) -> "IntervalPicture":
        if not self.exact:
            return super().picture()
        from gpu_trends.drawing.triangles import surfaces

        shown = self._exact_surface()
        if self.zones:
            edges = reference_edges(shown.rows, shown.columns, *self.cache.value(self.reference))
            shown = surfaces.within_zones(shown, edges, self.zones)
        test = self._surface("test", *self._tested) if self.test else None
        return self._pictured(shown, self.view_arguments()[1] | {"significance": test})

    def at_hand(self) -> Self:
        return replace(super().at_hand(), lines=[known(self.cache.value(x)) for x in self.lines])

    def _written(self) -> Any:
        result = super()._written()
        if self.test and self.test.written:
            result = as_dataset(result).assign_attrs(result.attrs)
            result[f"significance_{self.test.name}"] = self.cache.value(self.test_step)
        return result

    @property
    def _tested(self) -> tuple[Step, str, Mapping[str, Any]]:
        """The line, statistic and measure of the test."""
        assert self.test is not None
        return tested_line(self.lines, self.test.raw), self.test.name, self.test.measure

    @abstractmethod
    def _exact_surface(self) -> "Surface":
        """Return the statistic as it comes from the lines' indexes."""

    def _surface(self, name: str, *arguments: Any) -> "Surface":
        from gpu_trends.drawing.triangles import surfaces

        index = self.cache.value(named(f"{name} index", self._index(*arguments)))
        return surfaces.in_whole_samples(surfaces.surface(index))


@dataclass(frozen=True, eq=False, kw_only=True)
class EachRequest(LinesRequest):
    """The field of each series in the only item of `lines`."""

    smooth: bool = False  # whether one line is drawn from its index, whatever its length

    @property
    def fields_step(self) -> Step:
        return named("fields", self._of_line(self.lines[0], self.statistic, self.measure))

    def view_arguments(self) -> Arguments:
        shown, options = super().view_arguments()
        if self.smooth:
            shown = named("index", self._index(self.lines[0], self.statistic, self.measure))
            if self.test:
                options["significance"] = named("p", self._index(*self._tested))
        return shown, options

    def _exact_surface(self) -> "Surface":
        return self._surface("line 0", self.lines[0], self.statistic, self.measure)


@dataclass(frozen=True, eq=False, kw_only=True)
class DifferenceRequest(LinesRequest):
    """The field of the first line less that of the second."""

    names: Sequence[str]

    @property
    def fields_step(self) -> Step:
        first, second = (
            named(name, self._alone(self._field(line, self.statistic, self.measure)))
            for name, line in zip(("first", "second"), self.lines, strict=True)
        )
        title = known("{}: {} minus {}").format(first.long_name, *self.names)
        apart = first - second
        return named("fields", apart.assign_attrs(first.attrs, long_name=title, **_DIFFERENCE))

    def view_arguments(self) -> Arguments:
        shown, options = super().view_arguments()
        # It diverges around zero even if it has one sign, unless that is objected to.
        options.setdefault("scale", "diverging")
        if "highlight" not in options:
            options["series"] = _gap(self.lines, "gap")
        if self.test:  # a script names the test last
            options["significance"] = options.pop("significance")
        return shown, options

    def _exact_surface(self) -> "Surface":
        from gpu_trends.drawing.triangles import surfaces

        first, second = (
            self._surface(f"line {k}", line, self.statistic, self.measure)
            for k, line in enumerate(self.lines)
        )
        title = "{}: {} minus {}".format(first.attrs["long_name"], *self.names)
        attrs = first.attrs | _DIFFERENCE | {"long_name": title}
        return surfaces.combined(np.subtract, first, second, **attrs)


@dataclass(frozen=True, eq=False, kw_only=True)
class EnsembleRequest(TrianglesRequest):
    """The fields of `ensemble_triangle`, with the series of `data` as the members."""

    shows: str  # one of ENSEMBLE_FIELDS
    observed: Step | None = None
    series_weights: str = "equal"
    crop: bool = False  # whether the picture leaves out the times before and after all values

    @property
    def fields_step(self) -> Step:
        own: dict[str, Any] = {"series_weights": self.series_weights}
        if (seen := self.observed) is not None:
            as_field = self._of_line(seen, self.statistic, self.measure)
            own["observed"] = as_field if self._reduces_fields else seen
        return self._reduced(gt.ensemble_triangle, **own)

    @property
    def shown_step(self) -> Step:
        return self.result_step[self.shows]

    def view_arguments(self) -> Arguments:
        shown, options = super().view_arguments()
        return computed(shown, _cropped, shown) if self.crop else shown, options

    def at_hand(self) -> Self:
        seen = None if self.observed is None else known(self.cache.value(self.observed))
        return replace(super().at_hand(), observed=seen)


@dataclass(frozen=True, eq=False, kw_only=True)
class DominanceRequest(TrianglesRequest):
    """Which series of `data` wins each interval, and by what margin."""

    over: str = "others"
    relative: bool = True
    thresholds: Sequence[float] = ()  # the least decides the result; several are small pictures

    def __post_init__(self) -> None:
        for threshold in self.thresholds:
            check_threshold(threshold)
        super().__post_init__()

    @property
    def is_contest(self) -> bool:
        return True

    @property
    def fields_step(self) -> Step:
        return self._reduced(gt.dominance, over=self.over, relative=self.relative)

    @property
    def result_step(self) -> Step:
        least = min(self.thresholds, default=0.0)
        if not (self.is_contest and (least or self.zones)):
            return super().result_step
        result = fields = self.fields_step
        winner = fields["winner"]
        if least:
            winner = winner.where(fields["margin"] >= least * ROUNDED_DOWN, -1)
        if self.zones:
            result, winner = fields.where(self._inside), winner.where(self._inside, -1)
        return named("result", result.assign(winner=winner).assign_attrs(threshold=float(least)))

    def view_arguments(self) -> Arguments:
        shown, options = super().view_arguments()
        if len(self.thresholds) > 1:
            options |= {"thresholds": list(self.thresholds), "series": None}
        return shown, options


@dataclass(frozen=True, eq=False, kw_only=True)
class CriteriaRequest(DominanceRequest):
    """The scores of `multi_criteria`, which are a contest if there are several sites."""

    criteria: Mapping[str, Any]  # its arguments
    sites: int

    @property
    def is_contest(self) -> bool:
        return self.sites > 1

    @property
    def fields_step(self) -> Step:
        if self.is_contest:
            return named("fields", self._scored.drop_vars(["score", "timeline"]))
        return named("fields", self._alone(self._scored["score"]).rename("mean"))

    def view_arguments(self) -> Arguments:
        shown, options = super().view_arguments()
        if len(self.thresholds) < 2:
            options["series"] = self._scored["timeline"].rename("score")
        return shown, options

    @property
    def _scored(self) -> Step:
        options = {"over": self.over, "relative": self.relative, "backend": self.backend}
        return named("scored", gt.multi_criteria(**self.criteria, **self.intervals, **options))


def tested_line(lines: Sequence[Step], raw: Sequence[Step] = ()) -> Step:
    """Return the line whose trend is tested: the only one, or the gap between two."""
    return _gap(raw, "tested_gap") if raw else _gap(lines, "gap")


def _gap(lines: Sequence[Step], name: str) -> Step:
    if len(lines) == 1:
        return lines[0]
    return named(name, (lines[0].astype(float) - lines[1].data).assign_attrs(lines[0].attrs))


def _on_host(fields: xr.Dataset) -> xr.Dataset:
    return fields.assign({k: v.copy(deep=False, data=to_host(v.data)) for k, v in fields.items()})


def _cropped(field: xr.DataArray) -> xr.DataArray:
    present = field.dropna("start", how="all").dropna("end", how="all")
    if not present.size:
        return field
    first, last = present["start"].min(), present["end"].max()
    return field.isel({dim: (first <= field[dim]) & (field[dim] <= last) for dim in field.dims})
