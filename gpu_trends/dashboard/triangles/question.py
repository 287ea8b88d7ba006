"""What the tab is asked to show at one moment, and the engine's answer. All of it runs in jobs."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.dashboard.library import Library, Recipe
from gpu_trends.dashboard.state import Selection, Subset
from gpu_trends.dashboard.triangles import criteria, lattices, sources
from gpu_trends.dashboard.triangles.settings import SINGLE, Choice
from gpu_trends.data import axis
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles.layouts import Layout
from gpu_trends.errors import InputError
from gpu_trends.triangles import allen_zones, dominance, ensemble_triangle
from gpu_trends.triangles.cells import Cells
from gpu_trends.triangles.ensembles import reaches

# Intervals, summed over series: those that a gesture computes, and those that it may hold.
_COMPUTED, _HELD = 2e8, 1e7
_MOST_SITES = 5000
_LONG_RECORD = 30  # years


@dataclass(eq=False)
class Question:
    choice: Choice
    subset: Subset  # the same object for as long as the data and the selection are
    window: slice | None  # the samples of the chosen interval
    library: Library
    recipe: Recipe
    memo: sources.Memo

    @property
    def cells(self) -> Cells:
        return self.memo("cells", self.subset, lambda: Cells.of_data(self.subset.data))

    @property
    def span(self) -> Range:
        return float(self.cells.lower[0]), float(self.cells.upper[-1])

    @property
    def layout(self) -> Layout:
        return Layout(self.choice.layout)

    @property
    def home(self) -> list[float]:
        return box_around(self.layout.region(self.span, self.span))

    @property
    def box(self) -> list[float]:
        return self.choice.zoom or self.home

    @cached_property
    def in_view(self) -> tuple[Range, Range]:
        """The ranges of the starts and of the ends in view; all, if the view has no interval."""
        corners = self.layout.interval(*np.meshgrid(self.box[:2], self.box[2:]))
        (a, b), (c, d) = (np.clip([x.min(), x.max()], *self.span).tolist() for x in corners)
        b, c = min(b, d), max(a, c)
        return ((a, b), (c, d)) if a < b and c < d else (self.span, self.span)

    @property
    def is_contest(self) -> bool:
        show = self.choice.show
        return show == "dominance" or (show == "criteria" and len(self.subset) > 1)

    @property
    def test(self) -> str:
        return self.choice.significance if self.choice.show in SINGLE else ""

    @property
    def threshold(self) -> float:
        return self.choice.threshold / (100 if self.choice.relative else 1)

    @property
    def row(self) -> int:
        if self.choice.series is not None:
            return self.choice.series
        return 0 if self.subset.selection is None else int(self.subset.selection.rows[0])

    @property
    def rows(self) -> list[int | None]:
        """The lines that are singled out. None is the selection's mean."""
        rank = self.choice.across == "rank"
        rows: dict[str, list[int | None]] = {
            "mean": [None],
            "series": [self.row],
            "difference": [self.row, self.choice.other],
            "ensemble": [self.row if rank else None],
        }
        return rows.get(self.choice.show, [])

    @property
    def measure(self) -> dict[str, Any]:
        """The options of the statistic, other than their defaults."""
        choice, years = self.choice, axis.unit(self.cells.time) == "year"
        decades = years and choice.statistic == "slope" and np.ptp(self.span) >= _LONG_RECORD
        options = {
            "min_length": choice.min_length > 1 and choice.min_length,
            "per_decade": bool(choice.per_decade and decades),
            "weights": choice.weighted and "duration",
        }
        return {name: value for name, value in options.items() if value}

    @property
    def test_measure(self) -> dict[str, Any]:
        return {name: value for name, value in self.measure.items() if name != "per_decade"}

    @cached_property
    def criteria(self) -> criteria.Criteria:
        return criteria.read(self.choice, self.library.variables, self.recipe.variable)

    @property
    def avoided(self) -> list[tuple[str, str]]:
        return criteria.periods(self.choice) if self.choice.show == "criteria" else []

    @cached_property
    def lattice(self) -> lattices.Lattice:
        choice = self.choice
        most = _HELD if choice.partial or choice.show == "criteria" else _COMPUTED
        most /= 1 if choice.show in SINGLE else len(self.subset)
        if choice.partial:
            return lattices.points(*self.in_view, most)
        return lattices.samples(self.cells, *self.in_view, np.inf if choice.exhaustive else most)

    @property
    def edges(self) -> Range | None:
        """Those of the chosen interval."""
        if self.window is None:
            return None
        return float(self.cells.lower[self.window][0]), float(self.cells.upper[self.window][-1])

    @property
    def reference(self) -> Any:
        """The chosen interval as `allen_zones` takes it, if its zones are asked for."""
        if self.window is None or not self.choice.zones:
            return None
        return self.edges if self.choice.partial else self.cells.time.values[self.window][[0, -1]]

    @property
    def key(self) -> tuple[Any, ...]:
        """What the values depend on, other than which intervals are computed."""
        choice = self.choice
        rule = self.criteria if choice.show == "criteria" else (choice.statistic, self.measure)
        rivals = (choice.over, choice.relative) if self.is_contest else None
        rows = [row for row in self.rows if choice.show != "ensemble" or row is not None]
        return self.subset, choice.show, rows, rule, rivals

    def name(self, row: int | None) -> str:
        if row is None and len(self.subset) > 1:
            return f"mean of {len(self.subset):,} series"
        name = (self.members() if row is None else self.subset.data)["series"].values[row or 0]
        return name if isinstance(name, str) else f"series {name}"

    def members(self) -> xr.DataArray:
        return self.memo("members", self.subset, self.subset.read)

    def mean(self) -> tuple[xr.DataArray, np.ndarray]:
        backend = self.library.backend
        return self.memo("mean", self.subset, lambda: sources.mean(self.members(), backend))

    def lines(self) -> list[xr.DataArray]:
        def line(row: int | None) -> xr.DataArray:
            if row is None:
                return self.mean()[0]
            if row >= len(data := self.subset.data):
                raise InputError(f"There is no series {row:,} among {len(data):,}. Choose another.")
            return sources.in_memory(data[row : row + 1]).assign_coords(series=[row])

        rows = self.rows
        return self.memo("lines", (self.subset, rows), lambda: [line(row) for row in rows])

    def tested(self) -> xr.DataArray:
        """The line whose trend is tested."""
        first, *second = self.lines()
        return first.copy(data=first.data - second[0].data) if second else first

    def variables(self) -> dict[str, xr.DataArray]:
        """Those of the criteria, at the selected sites."""
        if len(self.subset) > _MOST_SITES:
            raise InputError(
                f"Criteria compare up to {_MOST_SITES:,} series, and there are "
                f"{len(self.subset):,}. Select fewer in the Trends tab."
            )
        sites, names = self.members(), self.criteria.variables

        def read(name: str) -> xr.DataArray:
            if name == self.recipe.variable:
                return sources.in_memory(sites)
            data = self.library.prepared(self.recipe._replace(variable=name))
            try:
                return sources.in_memory(data.sel(series=sites["series"], time=sites["time"]))
            except KeyError:
                raise InputError(
                    f"{name} lacks some series or times of {self.recipe.variable}. "
                    "Criteria need variables at the same sites and times."
                ) from None

        return self.memo("variables", (self.subset, names), lambda: {n: read(n) for n in names})

    def fields(self) -> Any:
        """The result before any threshold or zone, which are cheap to change."""
        return self.memo("fields", (self.key, self.lattice), self._compute)

    def p_values(self) -> xr.DataArray:
        options = self.test_measure
        return self.memo(
            "p",
            (self.subset, self.rows, self.test, options, self.lattice),
            lambda: self._single(self.tested(), self.test, **options),
        )

    def result(self) -> Any:
        result = self.fields()
        masks = [(period, criteria.FREE) for period in self.avoided]
        if self.reference is not None and self.choice.keep:
            masks.append((self.reference, self.choice.keep))
        for period, names in masks:
            inside = allen_zones(result, *period)[list(names)].to_dataarray().any("variable")
            result = result.where(inside)
        if self.is_contest:
            winner = result["winner"].where(reaches(result["margin"], self.threshold), -1)
            result = result.assign(winner=winner.astype(int)).assign_attrs(threshold=self.threshold)
        return result

    def _single(self, line: xr.DataArray, statistic: str, **options: Any) -> xr.DataArray:
        field = self.lattice.field(line, statistic, backend=self.library.backend, **options)
        return field.isel(series=0, drop=True, missing_dims="ignore")

    def _compute(self) -> Any:
        choice, backend = self.choice, self.library.backend
        rivals = {"over": choice.over, "relative": choice.relative}
        if choice.show in SINGLE:
            first, *second = (
                self._single(x, choice.statistic, **self.measure) for x in self.lines()
            )
            if not second:
                return first
            return (first - second[0]).assign_attrs(first.attrs, statistic="difference")
        if choice.show == "criteria":
            field = partial(self.lattice.field, backend=backend)
            rules, variables = self.criteria, self.variables()
            score = self.memo(
                "score",
                (self.subset, rules.terms, self.lattice),
                lambda: field(rules.score(variables), "mean", weights="duration"),
            )
            score = rules.passing(score, variables, field)
            if self.is_contest:
                return criteria.best_site(score, backend=backend, **rivals)
            return score.isel(series=0, drop=True, missing_dims="ignore")
        members, options = self.members, self.measure | {"backend": backend}
        if choice.show == "dominance":
            options |= rivals
        elif choice.across == "rank":
            members, options["observed"] = self._others, self.lines()[0]
        function = dominance if choice.show == "dominance" else ensemble_triangle
        result = self.lattice.reduced(function, members(), choice.statistic, **options)
        return lattices.on_host(result)

    def _others(self) -> xr.DataArray:
        data, selection = self.subset.data, self.subset.selection
        rows = np.arange(len(data)) if selection is None else selection.rows
        if not (rows := rows[rows != self.row]).size:
            raise InputError("A rank is among other series, and there are none. Select more.")
        return Subset(data, Selection(rows, ""), slice(None)).read()


def box_around(points: np.ndarray) -> list[float]:
    """The left, right, bottom and top."""
    return np.array([points.min(axis=0), points.max(axis=0)]).T.ravel().tolist()
