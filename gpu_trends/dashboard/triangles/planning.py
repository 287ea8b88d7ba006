"""The request for which the Triangle tab's settings stand, within the time that a gesture has."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.backends.placing import to_host
from gpu_trends.catalog import STATISTICS
from gpu_trends.dashboard.state import State, take
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.triangles import lattices, means
from gpu_trends.data import axis
from gpu_trends.data.periods import parse_range
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.names import series_name
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles.layouts import IntervalLayout
from gpu_trends.errors import InputError
from gpu_trends.requests.steps import Step, computed, named
from gpu_trends.requests.triangles import TrianglesRequest
from gpu_trends.triangles.cells import Cells

# What can be shown from one or two lines, and so be tested for a trend.
SINGLE = ("mean", "series", "difference")

# Intervals, summed over series: those that a gesture computes, and those that it may hold.
_COMPUTED, _HELD = 2e8, 1e7
_MOST_SITES = 5000
_LONG_RECORD = 30  # years


class Plan(NamedTuple):
    """A request, and what the tab says beside its picture."""

    request: TrianglesRequest
    lattice: lattices.Lattice
    seen: Extent
    about: str  # the end of the title


def cells_of(tab: Tab) -> Cells:
    data = tab.state.data
    return tab.cache.get("cells", data, lambda: Cells.of_data(data))


def region(layout: str, starts: Range, ends: Range) -> Extent:
    """The box around the intervals that start and end within ranges."""
    return Extent.around(IntervalLayout(layout).region(starts, ends))


def chosen_row(tab: Tab) -> int:
    """The position of the series that is singled out."""
    if tab.series is not None:
        return tab.series
    return 0 if tab.state.selection is None else int(tab.state.selection.rows[0])


def is_contest(tab: Tab) -> bool:
    return tab.show == "dominance" or (tab.show == "criteria" and tab.state.count > 1)


def plan(tab: Tab) -> Plan:
    state, show, cells = tab.state, str(tab.show), cells_of(tab)
    span = float(cells.lower[0]), float(cells.upper[-1])
    seen = Extent(*tab.zoom) if tab.zoom else region(tab.layout, span, span)
    lattice = _lattice(tab, cells, *IntervalLayout(tab.layout).in_view(seen, span, span))

    rank = show == "ensemble" and tab.across == "rank"
    rows: list[int | None] = [chosen_row(tab)] if show in ("series", "difference") or rank else []
    if show == "difference":
        rows.append(tab.other)
    elif show in ("mean", "ensemble") and not rank:
        rows.append(None)  # the selection's mean
    names = [_name(state, row) for row in rows]
    mean = means.MeanOfSelection(state.members_step, state.backend, tab.cache)
    lines = [
        named(variable, mean.line(name) if row is None else _line(state, row))
        for variable, row, name in zip(("one", "other"), rows, names, strict=False)
    ]

    decades = axis.unit(cells.time) == "year" and np.ptp(span) >= _LONG_RECORD
    measure = {"min_length": tab.min_length, "weights": "duration" if tab.weighted else None}
    per_decade = bool(tab.per_decade and decades and tab.statistic == "slope")
    test = tab.significance if show in SINGLE else ""
    exact = (
        show in SINGLE
        and cells.lower.size > lattices.MOST_SAMPLES
        and all(STATISTICS[name].indexed for name in (tab.statistic, test) if name)
        and not (tab.partial or tab.exhaustive)
    )
    look = {"layout": tab.layout} | ({} if is_contest(tab) else _colors(tab, lines, bool(test)))
    if show in ("series", "difference"):
        look["series"] = None
    reference = _reference(tab, cells)
    request = TrianglesRequest(
        data=_others(state, chosen_row(tab)) if rank else state.members_step,
        across={"mean": "each", "series": "each", "ensemble": tab.across}.get(show, show),
        lines=lines if show in SINGLE or rank else (),
        names=names,
        squeeze=True,
        statistic=tab.statistic,
        measure=measure | {"per_decade": per_decade},
        intervals=lattice.intervals,
        criteria=_criteria(tab) if show == "criteria" else {},
        sites=state.count,
        over=tab.over,
        relative=tab.relative,
        thresholds=[tab.threshold / (100 if tab.relative else 1)] * is_contest(tab),
        test=test or None,
        test_measure=measure,
        write_test=True,
        reference=reference,
        zones=tab.keep if reference is not None else (),
        look=look,
        exact=exact,
        screen={"record": cells},
        notes=mean.notes if show in SINGLE and None in rows else (),
        backend=state.backend,
        cache=tab.cache,
    )
    about = f"{state.count:,} series" if show == "ensemble" and not rank else "".join(names[:1])
    return Plan(request, lattice, seen, "" if show == "difference" else about)


def _lattice(tab: Tab, cells: Cells, starts: Range, ends: Range) -> lattices.Lattice:
    most = _HELD if tab.partial or tab.show == "criteria" else _COMPUTED
    most /= 1 if tab.show in SINGLE else tab.state.count
    if tab.partial:
        return lattices.of_points(starts, ends, most)
    most = np.inf if tab.exhaustive else most
    return lattices.of_samples(tab.state.data_step, cells, starts, ends, most)


def _colors(tab: Tab, lines: list[Step], tested: bool) -> dict[str, Any]:
    """The keywords of `views.triangle` that `views.dominance` lacks."""
    look = {
        "highlight": lines or None,
        "scale": None if tab.scale == "auto" else tab.scale,
        "limits": None if (tab.low, tab.high) == (None, None) else (tab.low, tab.high),
        "step": tab.step,
        "alpha": tab.alpha if tested else None,
    }
    return {name: value for name, value in look.items() if value is not None}


def _reference(tab: Tab, cells: Cells) -> Any:
    """The first and last time of the chosen interval, if its zones are asked for."""
    state = tab.state
    if state.window is None or not tab.zones:
        return None
    first, last = state.samples.start, state.samples.stop - 1
    if tab.partial:
        return float(cells.lower[first]), float(cells.upper[last])
    time = named("time", state.data_step.time.values)
    return time[first], time[last]


def _criteria(tab: Tab) -> dict[str, Any]:
    """The arguments of `multi_criteria`, from settings that anyone may have typed into a URL."""
    state, known = tab.state, tab.state.library.variables
    if state.count > _MOST_SITES:
        raise InputError(
            f"Criteria compare up to {_MOST_SITES:,} series, and there are {state.count:,}. "
            "Select fewer in the Trends tab."
        )
    terms = tab.terms or [[state.recipe.variable, 1, False]]
    variables = {state.recipe.variable: state.members_step}
    for name in (row[0] for row in (*terms, *tab.needs) if isinstance(row, list) and row):
        if not isinstance(name, str) or name not in known:
            raise InputError(f"There is no variable {name}. Choose {', '.join(known)}.")
        recipe = state.recipe._replace(variable=name)
        variables.setdefault(name, state.library.step(recipe, f"data_{len(variables) + 1}"))
    texts = filter(None, (str(text).strip() for text in tab.avoid))
    spans = (parse_range(text) or slice(text, text) for text in texts)
    avoid = tuple((span.start, span.stop) for span in spans)
    return {"variables": variables, "score": terms, "needs": tab.needs or (), "avoid": avoid}


def _name(state: State, row: int | None) -> str:
    if row is None and state.count > 1:
        return f"mean of {state.count:,} series"
    row = int(state.rows[0]) if row is None else row
    if row >= len(state.data):
        raise InputError(f"There is no series {row:,} among {len(state.data):,}. Choose another.")
    return series_name(state.data.indexes["series"][row])


def _line(state: State, row: int) -> Step:
    def in_memory(line: xr.DataArray) -> xr.DataArray:
        return line.copy(deep=False, data=to_host(line.data).astype(np.float64))

    line = state.data_step.isel(series=[row])
    return computed(line, in_memory, line)


def _others(state: State, row: int) -> Step:
    """The selected series but for one."""
    if state.count == 1 and state.rows[0] == row:
        raise InputError("A rank is among other series, and there are none. Select more.")
    data, rows = state.data_step, state.rows
    written = state.members_step.drop_sel(series=data.series.values[row], errors="ignore")
    return named("others", computed(written, lambda whole: take(whole, rows[rows != row]), data))
