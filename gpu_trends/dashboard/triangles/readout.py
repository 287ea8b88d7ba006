"""What the Triangle tab says of the chosen interval."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from gpu_trends.dashboard import readouts
from gpu_trends.dashboard.readouts import number
from gpu_trends.dashboard.tab import Tab
from gpu_trends.dashboard.triangles.planning import Plan
from gpu_trends.requests.steps import Cache
from gpu_trends.requests.triangles import CriteriaRequest
from gpu_trends.triangles.cells import Cells


def reader(tab: Tab, plan: Plan) -> Callable[[], tuple[str, str]]:
    """The work that gives the read-out, and the test against the other interval."""
    state, request, cache = tab.state, plan.request, tab.cache
    samples, cells, time = state.samples, state.cells, state.data["time"].values
    other = None if tab.against is None else state.samples_of(tab.against)
    period = "" if other is None else " to ".join(state.labels(other))
    serial = "ols" if tab.significance == "slope_p" else "ols_ar1"
    ranks = tab.statistic == "sen" or tab.significance == "mann_kendall"
    ranked = "Observed" if tab.show == "observed" else "This series"
    fit = {"alpha": tab.alpha, "per_decade": plan.per_decade}

    def work() -> tuple[str, str]:
        lines, more = [], []
        if not ("shape" in request.intervals or isinstance(request, CriteriaRequest)):
            ends = {"start": [time[samples][0]], "end": [time[samples][-1]]}
            one = replace(request.at_hand(), intervals=ends)
            lines += _values(Cache().value(one.fields_step), ranked)
        if plan.tested is not None:
            line = cache.value(plan.tested)
            own = _among(line, cells, samples)
            found = readouts.of_slope(line, own, method="sen" if ranks else serial, **fit)
            if found[0] in lines:  # the value is that slope
                lines.remove(found[0])
            lines += [*filter(None, [plan.tested_title]), *found]
            if other is not None:
                more = readouts.of_gap(
                    line, own, _among(line, cells, other), period, method=serial, **fit
                )
        return "\n".join(lines), "\n".join(more)

    return work


def _among(line: xr.DataArray, cells: Cells, samples: slice) -> slice:
    """The samples of a line that lie among some of the data's. Observations have their own axis."""
    own = Cells.of_data(line)
    edges = cells.lower[samples][0], cells.upper[samples][-1]
    return slice(*np.searchsorted((own.lower + own.upper) / 2, edges).tolist())


def _values(fields: xr.DataArray | xr.Dataset, ranked: str) -> list[str]:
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
        f"Spread {number(fields['spread'].item())}; {positive:.0%} above zero",
    ]
    if "rank" in fields and np.isfinite(rank := fields["rank"].item()):
        lines.append(f"{ranked}: {said('observed')}")
        lines.append(f"Rank {round(rank, 1):,g}: above {(rank - 1) / count:.0%} of the members")
    return lines


def _margin(fields: xr.Dataset) -> str:
    margin = fields["margin"]
    amount = f"{margin.item():.1%}" if fields.relative else number(margin.item(), margin.units)
    return f"{margin.long_name}: {amount}"
