"""Where and when: a weighted score of several variables, within limits (Qiang et al. 2013)."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.dashboard.triangles.settings import Choice, is_number
from gpu_trends.data import axis
from gpu_trends.data.periods import parse_range
from gpu_trends.drawing.triangles.panels import days_in_year
from gpu_trends.errors import InputError
from gpu_trends.triangles import dominance

# "days" adds up a share of days, such as that of ridable waves, to a number of them.
STATISTICS = ("mean", "min", "max", "sum", "days")
FREE = ("before", "meets", "met_by", "after")

# A statistic of every interval of some series.
Field = Callable[..., xr.DataArray]


class Term(NamedTuple):
    variable: str
    weight: float
    scaled: bool


class Need(NamedTuple):
    variable: str
    statistic: str
    sign: str
    value: float

    @property
    def slack(self) -> float:
        """So that 60 days are at least 60, however they were rounded."""
        return float(f"{1e-9 * abs(self.value):.0e}")

    def met(self, amount: xr.DataArray) -> xr.DataArray:
        if self.sign == ">=":
            return amount >= self.value - self.slack
        return amount <= self.value + self.slack


class Criteria(NamedTuple):
    terms: tuple[Term, ...]
    needs: tuple[Need, ...]

    @property
    def variables(self) -> list[str]:
        rows: list[Term | Need] = [*self.terms, *self.needs]
        return list(dict.fromkeys(row.variable for row in rows))

    @property
    def total(self) -> float:
        return sum(abs(term.weight) for term in self.terms)

    def score(self, variables: Mapping[str, xr.DataArray]) -> xr.DataArray:
        """The weighted mean of the variables at each site and time."""
        parts = [
            term.weight * (_scaled if term.scaled else _same)(variables[term.variable])
            for term in self.terms
        ]
        score = sum(parts[1:], parts[0]) / self.total
        return score.drop_attrs(deep=False).rename("score")

    def passing(
        self, score: xr.DataArray, variables: Mapping[str, xr.DataArray], field: Field
    ) -> xr.DataArray:
        """Each site's field of scores, with NaN in the intervals that fail a need."""
        for need in self.needs:
            data = variables[need.variable]
            statistic, weights, factor = measure(need, data)
            amount = field(data, statistic, weights=weights)
            score = score.where(need.met(amount if factor == 1 else amount * factor))
        return score


def read(choice: Choice, known: Collection[str], current: str) -> Criteria:
    """The criteria in the settings, which anyone may have typed into a URL."""
    terms, needs = choice.terms or [[current, 1, False]], choice.needs
    for rows, size, place in ((terms, 3, 1), (needs, 4, 3)):
        for row in rows:
            if not (isinstance(row, list) and len(row) == size and is_number(row[place])):
                raise InputError("A criterion lacks its number. Give one, or remove it.")
            if not isinstance(row[0], str) or row[0] not in known:
                raise InputError(f"There is no variable {row[0]}. Choose {', '.join(known)}.")
    if any(row[1] not in STATISTICS or row[2] not in (">=", "<=") for row in needs):
        raise InputError(f"A threshold is on the {', '.join(STATISTICS)}, with >= or <=.")
    criteria = Criteria(
        tuple(Term(name, weight, bool(scaled)) for name, weight, scaled in terms),
        tuple(Need(*row) for row in needs),
    )
    if not criteria.total:
        raise InputError("Every weight is zero. Give some variable a weight.")
    return criteria


def periods(choice: Choice) -> list[tuple[str, str]]:
    """The first and last time of each period to avoid."""
    found = []
    for text in [str(text).strip() for text in choice.avoid if str(text).strip()]:
        span = parse_range(text) or slice(text, text)
        if span.start is None or span.stop is None:
            raise InputError(f"The period to avoid, {text}, lacks an end. Give FROM:TO.")
        found.append((span.start, span.stop))
    return found


def measure(need: Need, data: xr.DataArray) -> tuple[str, str | None, float]:
    """The statistic, weights and factor that give what a need is about."""
    if need.statistic != "days":
        return need.statistic, "duration" if need.statistic == "mean" else None, 1
    if axis.unit(data["time"]) != "year":
        raise InputError("Days can be counted only on an axis of dates. Choose the sum.")
    return "sum", "duration", days_in_year(axis.calendar(data["time"]))


def best_site(score: xr.DataArray, **options: Any) -> xr.Dataset:
    """Dominance, in which a site that alone meets the needs wins by an infinite margin."""
    result = dominance(score, **options)
    present = score.notnull()
    alone = present.sum("series") == 1
    result["winner"] = result["winner"].where(~alone, present.argmax("series", skipna=False))
    result["margin"] = result["margin"].where(~alone, np.inf)
    return result


def _same(data: xr.DataArray) -> xr.DataArray:
    return data


def _scaled(data: xr.DataArray) -> xr.DataArray:
    return (data - data.min()) / (float(data.max() - data.min()) or 1)
