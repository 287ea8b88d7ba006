"""How far each number of a result can be trusted: what a map hatches, and a table counts."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.backends import Array
from gpu_trends.backends.placing import beside
from gpu_trends.maps.dates import Outcome
from gpu_trends.measures import Form

# The classes of IPCC AR6, in the order of their grades, and the shares of members that decide them.
ROBUSTNESS = ("robust", "no signal", "conflicting")
CHANGED, AGREEING = 0.66, 0.8
SLACK = 1e-6  # lets 4 of 5 members count as 80%


class Verdict(NamedTuple):
    grades: Array  # int8: 0 for a series that is sure, and else the number of its doubt, from 1
    sure: str  # what the sure ones are, in a few words
    doubts: tuple[str, ...]
    test: str = ""  # the same in full, if there is more to say


def verdict_of(result: xr.Dataset, form: Form, agreement: float = AGREEING) -> Verdict | None:
    """Judge each series of a result. A summary is sure if the share `agreement` of members is."""
    return _JUDGES[form.verdict](result, agreement) if form.verdict else None


def judged(result: xr.Dataset, form: Form) -> Array:
    """Return which series have data. Among dates, those include the ones that never get there."""
    if form.verdict == "outcome":
        return result["outcome"].data > Outcome.NO_DATA.value
    if form.verdict == "reached":
        return result["members"].data > 0
    known = ~np.isnan(result[form.variable].data)
    return np.ones_like(known) if form.colors == "dates" else known


def _significance(result: xr.Dataset, agreement: float) -> Verdict:
    test = str(result["significant"].attrs.get("long_name") or "Significant")
    doubtful = result["significant"].data != 1
    return Verdict(
        doubtful.astype(np.int8), "Significant", (f"not {test[0].lower()}{test[1:]}",), test
    )


def _agreement(result: xr.Dataset, agreement: float) -> Verdict | None:
    if agreement <= 0.5:
        return None
    positive = result["positive"].data
    sure = np.maximum(positive, 1 - positive) >= agreement - SLACK
    some = "All members" if agreement == 1 else "Members"
    doubt = f"fewer than {100 * agreement:g}% of the members agree in sign"
    if "members" in result:
        sure &= result["members"].data > 1  # one alone agrees with nobody
        if (result["members"].data == 1).any():
            doubt += ", or there is only one"
    return Verdict((~sure).astype(np.int8), f"{some} agree in sign", (doubt,))


def _robustness(result: xr.Dataset, agreement: float) -> Verdict:
    names = result["robustness"].values
    grades = sum((names == name) * np.int8(k) for k, name in enumerate(ROBUSTNESS) if k)
    doubts = (
        f"no signal, as under {CHANGED:.0%} of the members change beyond their noise",
        f"conflicting, as enough do but under {AGREEING:.0%} agree in sign",
    )
    return Verdict(beside(np.asarray(grades), result["mean"].data), "Robust", doubts)


def _too_soon(result: xr.Dataset, agreement: float) -> Verdict:
    soon = result["outcome"].data == Outcome.TOO_SOON.value
    return Verdict(soon.astype(np.int8), "", ("the record ends too soon to tell",))


def _reached(result: xr.Dataset, agreement: float) -> Verdict | None:
    if agreement <= 0.5:
        return None
    reached = result["reached"].data
    split = np.maximum(reached, 1 - reached) < agreement - SLACK
    doubt = f"fewer than {100 * agreement:g}% of the members agree on whether it happens"
    return Verdict(split.astype(np.int8), "", (doubt,))


def _outside(result: xr.Dataset, agreement: float) -> Verdict:
    rank, members = result["rank"].data, result["members"].data
    outside = (rank <= 1 + SLACK) | (rank >= members + 1 - SLACK)
    chance = 2 / (int(members.max()) + 1)
    doubt = f"the observations lie outside all members, as they do by chance in {chance:.0%}"
    return Verdict(outside.astype(np.int8), "Within the members' range", (doubt,))


_JUDGES: Mapping[str, Callable[[xr.Dataset, float], Verdict | None]] = {
    "significant": _significance,
    "positive": _agreement,
    "robustness": _robustness,
    "outcome": _too_soon,
    "reached": _reached,
    "rank": _outside,
}
