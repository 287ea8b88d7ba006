"""What the Triangle tab says of the chosen interval."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends.backends.placing import to_host
from gpu_trends.dashboard import readouts
from gpu_trends.dashboard.readouts import number
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.timeline import Timeline, Window
from gpu_trends.dashboard.triangles.planning import Plan, observed_samples
from gpu_trends.requests.steps import Cache
from gpu_trends.requests.triangles import CriteriaRequest
from gpu_trends.triangles.cells import Cells


def reader(tab: Tab, plan: Plan) -> Callable[[], tuple[str, str]]:
    """The work that gives the read-out, and the test against the other interval."""
    state, request, cache = tab.state, plan.request, tab.cache
    samples, time, record = state.samples, state.data["time"].values, state.record
    window, against = state.window, tab.against
    serial = "ols" if tab.significance == "slope_p" else "ols_ar1"
    method = serial
    if tab.statistic == "sen" or tab.significance == "mann_kendall":
        method = "sen" if tab.significance in ("slope_p", "mann_kendall") else "sen_ar1"
    ranked, growth = "This series", tab.statistic == "growth"
    if tab.show == "observed":  # which are ranked in the years that they cover
        seen = observed_samples(state)
        ranked = "Observed"
        samples = slice(max(samples.start, seen.start), min(samples.stop, seen.stop))
    fit = {"alpha": tab.alpha, "per_decade": plan.per_decade}

    def work() -> tuple[str, str]:
        lines, more = [], []
        of_samples = not ("shape" in request.intervals or isinstance(request, CriteriaRequest))
        if of_samples and time[samples].size:
            ends = {"start": [time[samples][0]], "end": [time[samples][-1]]}
            one = replace(request.at_hand(), intervals=ends)
            lines += _values(Cache().value(one.fields_step), ranked, growth)
        if plan.tested is not None:
            line = cache.value(plan.tested)
            own = _among(line, record.edges(window))
            found = readouts.of_slope(line, own, method=method, **fit)
            if found[0] in lines:  # the value is that slope
                lines.remove(found[0])
            lines += [*filter(None, [plan.tested_title, _shortfall(line, record, window)]), *found]
            if against is not None:
                other, period = _among(line, record.edges(against)), record.period(against)
                more = readouts.of_gap(line, own, other, period, method=serial, **fit)
                more += filter(None, [_shortfall(line, record, against)])
        return "\n".join(lines), "\n".join(more)

    return work


def _shortfall(line: xr.DataArray, record: Timeline, window: Window | None) -> str:
    """Return a note if a line has values in only a part of a window."""
    own, asked = Timeline(line), record.period(window)
    samples = _among(line, record.edges(window))
    x = own.positions[samples][np.isfinite(to_host(line.data)[0, samples])]
    if not x.size:
        return f"There are no values in {asked}."
    period = record.period(record.reached_by(own.edges((x[0], x[-1]))))
    return "" if period == asked else f"Of {asked}, only {period} has values."


def _among(line: xr.DataArray, edges: Any) -> slice:
    """Return the samples of a line within an interval. Observations have their own axis."""
    own = Cells.of_data(line)
    return slice(*np.searchsorted((own.lower + own.upper) / 2, edges).tolist())


def _values(fields: xr.DataArray | xr.Dataset, ranked: str, growth: bool) -> list[str]:
    """Of the fields of one interval. `ranked` names the series that has a rank, if one has."""

    def said(name: str) -> str:
        return number(fields[name].item(), fields[name].attrs.get("units", ""))

    if isinstance(fields, xr.DataArray):
        title = str(fields.attrs["long_name"]).partition(" of ")[0].partition(":")[0]
        return [f"{title}: {number(fields.item(), fields.attrs.get('units', ''))}"]
    if "winner" in fields:
        if (winner := fields["winner"].item()) < 0:
            return ["No winner"]
        return [f"Highest: {fields['series'].values[winner]}, {said('best')}", _margin(fields)]
    count, positive = fields["members"].item(), np.nan_to_num(fields["positive"].item())
    lines = [
        f"Mean of {count:,} members: {said('mean')}",
        f"Spread {number(fields['spread'].item())}",
    ]
    if not growth:  # a ratio's sign says nothing
        lines[-1] += f"; {positive:.0%} above zero"
    if "rank" in fields and np.isfinite(rank := fields["rank"].item()):
        lines.append(f"{ranked}: {said('observed')}")
        lines.append(f"Rank {round(rank, 1):,g}: above {(rank - 1) / count:.0%} of the members")
    return lines


def _margin(fields: xr.Dataset) -> str:
    margin = fields["margin"]
    amount = f"{margin.item():.1%}" if fields.relative else number(margin.item(), margin.units)
    return f"{margin.long_name}: {amount}"
