"""The request for which the Triangle tab's settings stand, within the time that a gesture has."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.backends.placing import to_host
from gpu_trends.catalog import STATISTICS
from gpu_trends.dashboard import means
from gpu_trends.dashboard.readouts import UNSMOOTHED
from gpu_trends.dashboard.state import State, members_of, take
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.triangles import lattices
from gpu_trends.data.time import axis
from gpu_trends.data.time.periods import parse_range
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.names import series_names
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles.layouts import IntervalLayout
from gpu_trends.errors import InputError
from gpu_trends.maps.observations import incomparable
from gpu_trends.requests import triangles as kinds
from gpu_trends.requests.steps import Step, computed, named
from gpu_trends.triangles.cells import Cells

# What can be shown from one or two lines, and so be tested for a trend.
SINGLE = ("mean", "series", "difference", "groups")

# Intervals, summed over series: those that a gesture computes, and those that it may hold.
_COMPUTED, _HELD = 2e8, 1e7
_MOST_SITES = 5000
_LONG_RECORD = 30  # years
_MEAN = "mean of"


class Plan(NamedTuple):
    """A request, and what the tab says beside its picture."""

    request: kinds.TrianglesRequest
    lattice: lattices.Lattice
    seen: Extent
    about: str  # the end of the title
    remark: str
    per_decade: bool
    tested: Step | None  # the line whose slope the read-out gives
    tested_title: str

    @property
    def exact(self) -> bool:
        return isinstance(self.request, kinds.LinesRequest) and self.request.exact


class _Subjects(NamedTuple):
    """The one or two lines that a picture is of, or that stand for its series."""

    names: list[str]
    lines: list[Step]
    notes: Any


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


def per_decade(cells: Cells) -> bool:
    """Whether a record is long enough for slopes per decade."""
    return axis.unit(cells.time) == "year" and cells.upper[-1] - cells.lower[0] >= _LONG_RECORD


def plan(tab: Tab) -> Plan:
    state, show = tab.state, str(tab.show)
    cells = state.cells
    if show == "observed":
        samples = observed_samples(state)
        cells = Cells(cells.time[samples], cells.lower[samples], cells.upper[samples])
    span = float(cells.lower[0]), float(cells.upper[-1])
    seen = Extent(*tab.zoom) if tab.zoom else region(tab.layout, span, span)
    lattice = _lattice(tab, state.cells, *IntervalLayout(tab.layout).in_view(seen, span, span))
    if show == "observed" and not lattice.intervals:
        time = named("time", state.data_step.time.values)
        within = slice(time[samples.start], time[samples.stop - 1])
        lattice = lattice._replace(intervals={"start": within, "end": within})

    rank = show == "ensemble" and tab.across == "rank"
    names, lines, notes = _subjects(tab, None)
    raw = state.unsmoothed_step
    tested = [] if raw is None else _subjects(tab, raw).lines
    data, observed = state.members_step, None
    if rank:
        data, observed = _others(state, chosen_row(tab)), lines[0]
    elif show == "observed":
        # Parts of samples come from an index, which is of one series.
        observed = lines[0] if tab.partial else state.observed_step()
    elif show == "dominance" and tab.of_groups:
        data, notes = means.of_all_groups(state, tab.cache)

    decades = bool(tab.per_decade and per_decade(state.cells))
    measure = {"min_length": tab.min_length, "weights": "duration" if tab.weighted else None}
    test = tab.significance if show in SINGLE else ""
    look = {"layout": tab.layout} | ({} if is_contest(tab) else _colors(tab, lines, bool(test)))
    if show in ("series", "difference", "groups"):
        look["series"] = None
    reference = _reference(tab, state.cells)
    shared: dict[str, Any] = {
        "data": data,
        "squeeze": True,
        "statistic": tab.statistic,
        "measure": measure | {"per_decade": decades and STATISTICS[tab.statistic].units == "rate"},
        "intervals": lattice.intervals,
        "reference": reference,
        "zones": tab.keep if reference is not None else (),
        "look": look,
        "screen": {"record": cells},
        "notes": notes,
        "backend": state.backend,
        "cache": tab.cache,
    }
    request: kinds.TrianglesRequest
    if show in SINGLE:
        shared |= {"lines": lines, "exact": _is_exact(tab, cells)}
        time = named("time", state.data_step.time.values)
        cut = [line.sel(time=slice(time[0], time[-1])) for line in tested]
        shared["test"] = kinds.TrendTest(test, measure, cut, written=True) if test else None
        if len(lines) == 1:
            request = kinds.EachRequest(**shared)
        else:
            request = kinds.DifferenceRequest(**shared, names=names)
    elif show in ("ensemble", "observed"):
        shows = tab.across if show == "ensemble" else "rank"
        request = kinds.EnsembleRequest(
            **shared, shows=shows, observed=observed, series_weights=state.series_weights
        )
    else:
        request = _contest(tab, shared)
    about = f"{state.count:,} series" if show == "ensemble" and not rank else "".join(names[:1])
    averaged = show in ("groups", "ensemble", "observed") or (is_contest(tab) and tab.of_groups)
    averaged = averaged or any(name.startswith(_MEAN) for name in names)
    remarks = [state.weighing] if averaged else []
    if show == "observed":
        remarks.append(state.baseline_note)
    if test and tested:
        remarks.append(UNSMOOTHED)
    one = kinds.tested_line(lines, tested) if lines else None
    whose = "the difference" if len(lines) > 1 else "" if show in SINGLE else "".join(names)
    if whose:
        title = f"Of {whose}, before smoothing:" if tested else f"Of {whose}:"
    else:
        title = "Before smoothing:" if tested else ""
    return Plan(
        request,
        lattice,
        seen,
        about if len(lines) < 2 and show != "observed" else "",
        " ".join(filter(None, remarks)),
        decades,
        one,
        title,
    )


def _is_exact(tab: Tab, cells: Cells) -> bool:
    """Whether one or two lines are too long for a field, and indexes can take its place."""
    return (
        cells.lower.size > lattices.MOST_SAMPLES
        and all(STATISTICS[name].indexed for name in (tab.statistic, tab.significance) if name)
        and not (tab.partial or tab.exhaustive)
    )


def _contest(tab: Tab, shared: dict[str, Any]) -> kinds.DominanceRequest:
    thresholds = [tab.threshold / (100 if tab.relative else 1)] if is_contest(tab) else []
    shared = shared | {"over": tab.over, "relative": tab.relative, "thresholds": thresholds}
    if tab.show == "criteria":
        return kinds.CriteriaRequest(**shared, criteria=_criteria(tab), sites=tab.state.count)
    return kinds.DominanceRequest(**shared)


def _subjects(tab: Tab, raw: Step | None) -> _Subjects:
    """Of the state's data, or of the `raw` data of which that is a running mean."""
    state, show, cache = tab.state, tab.show, tab.cache
    data, prefix = (state.data_step, "") if raw is None else (raw, "raw_")
    variables = [f"{prefix}one", f"{prefix}other"]
    if show == "groups":
        names = list(state.rivals)
        both, notes = means.of_groups(state, cache, names, data, f"{prefix}group")
        return _Subjects(names, list(map(named, variables, both)), notes)
    if show == "observed":
        observed, name = state.observed_step(smoothed=raw is None), "the observations"
        mean = means.MeanOf(observed, "equal", state.backend, cache, f"{prefix}observed")
        notes = Step(incomparable, "", observed, data)
        return _Subjects([name], [named(variables[0], mean.line(name))], notes)
    rank = show == "ensemble" and tab.across == "rank"
    rows: list[int | None] = [chosen_row(tab)] if show in ("series", "difference") or rank else []
    if show == "difference":
        rows.append(tab.other)
    elif show in ("mean", "ensemble") and not rank:
        rows.append(None)  # the selection's mean
    names = [_name(state, row) for row in rows]
    members = members_of(data, state.selection, f"{prefix}members")
    mean = means.MeanOf(members, state.series_weights, state.backend, cache, f"{prefix}members")
    lines = [
        named(variable, mean.line(name) if row is None else _line(data, row))
        for variable, row, name in zip(variables, rows, names, strict=False)
    ]
    return _Subjects(names, lines, mean.notes if show in SINGLE and None in rows else ())


def observed_samples(state: State) -> slice:
    """Those of the data that the observations cover, or all if there are none such."""
    state.observed_step()  # which says so if there are no observations
    own, cells = Cells.of_data(state.observed.prepared(state.observed.first)), state.cells
    middles = (cells.lower + cells.upper) / 2
    first, stop = np.searchsorted(middles, (own.lower[0], own.upper[-1])).tolist()
    return slice(first, stop) if stop - first > 1 else slice(0, middles.size)


def _lattice(tab: Tab, cells: Cells, starts: Range, ends: Range) -> lattices.Lattice:
    most = _HELD if tab.partial or tab.show == "criteria" else _COMPUTED
    most /= (
        1 if tab.show in SINGLE or (tab.show == "dominance" and tab.of_groups) else tab.state.count
    )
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
            "Select fewer."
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
        return f"{_MEAN} {state.count:,} series"
    row = int(state.rows[0]) if row is None else row
    if row >= len(state.data):
        raise InputError(f"There is no series {row:,} among {len(state.data):,}. Choose another.")
    return series_names(state.data, [row])[0]


def _line(data: Step, row: int) -> Step:
    def in_memory(line: xr.DataArray) -> xr.DataArray:
        return line.copy(deep=False, data=to_host(line.data).astype(np.float64))

    line = data.isel(series=[row])
    return computed(line, in_memory, line)


def _others(state: State, row: int) -> Step:
    """The selected series but for one."""
    if state.count == 1 and state.rows[0] == row:
        raise InputError("A rank is among other series, and there are none. Select more.")
    data, rows = state.data_step, state.rows
    written = state.members_step.drop_sel(series=data.series.values[row], errors="ignore")
    return named("others", computed(written, lambda whole: take(whole, rows[rows != row]), data))
