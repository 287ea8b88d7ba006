"""Trends as arrays. They are numbered depth first, so each is one range of ids and of series."""

from functools import cached_property

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.trends.sweep.compiling import if_long


class Hierarchy:
    """Every trend of a forest, before any filter."""

    def __init__(
        self,
        parent: np.ndarray,
        end: np.ndarray,
        deepest: np.ndarray,
        origin: float,
        ranges: np.ndarray | None = None,
    ) -> None:
        self.parent = parent.astype(np.int64)
        self.end = end
        self.start = np.where(parent < 0, origin, end[parent])
        self.deepest = deepest  # each series' last trend, or -1
        self.origin = origin
        self.ranges = ranges  # (trend, 2): how early and how late each may fork, or NaN for a tip
        ids = np.arange(len(parent))
        self.stop = ids + _sum_upward(self.parent, np.ones_like(ids))  # past the last descendant
        own = np.bincount(deepest[deepest >= 0], minlength=len(parent))
        self.offset = np.concatenate([[0], np.cumsum(own)])  # into `order`
        self.support = self.offset[self.stop] - self.offset[:-1]

    @classmethod
    def renumbered(
        cls,
        parent: np.ndarray,
        end: np.ndarray,
        deepest: np.ndarray,
        origin: float,
        ranges: np.ndarray | None = None,
    ) -> "Hierarchy":
        """From trends in any order with parents first. Siblings go by support, then by series."""
        parent, rows = parent.astype(np.int64), np.flatnonzero(deepest >= 0)
        support = _sum_upward(parent, np.bincount(deepest[rows], minlength=len(parent)))
        first = np.full(len(parent), len(deepest))
        np.minimum.at(first, deepest[rows], rows)
        siblings = np.lexsort((_min_upward(parent, first), -support, parent))
        new = _depth_first(parent, siblings, _sum_upward(parent, np.ones_like(parent)))
        old = np.argsort(new)
        new = np.append(new, -1)
        ranges = None if ranges is None else ranges[old]
        return cls(new[parent[old]], end[old], new[deepest].astype(np.int32), origin, ranges)

    @cached_property
    def order(self) -> np.ndarray:
        """The series, with the members of each trend side by side and those in none last."""
        order = np.argsort(self.deepest.astype(np.uint32), kind="stable")
        order.flags.writeable = False
        return order

    def members(self, trend: int) -> np.ndarray:
        return self.order[self.offset[trend] : self.offset[self.stop[trend]]]

    def totals(self, amounts: np.ndarray) -> np.ndarray:
        """For each trend, the sum over its members of an amount for each series."""
        own = np.bincount(self.deepest + 1, amounts, len(self.parent) + 1)[1:]
        return np.asarray(_sum_upward(self.parent, own))

    def alive_at(self, time: float | np.ndarray, ids: np.ndarray) -> np.ndarray:
        """Whether each trend holds its members at `time`. At a split, the parent still does."""
        return ((self.start[ids] < time) | (self.parent[ids] < 0)) & (time <= self.end[ids])


@if_long
def _sum_upward(parent: Array, amounts: Array) -> Array:
    for i in range(len(parent) - 1, -1, -1):
        if parent[i] >= 0:
            amounts[parent[i]] += amounts[i]
    return amounts


@if_long
def _min_upward(parent: Array, amounts: Array) -> Array:
    for i in range(len(parent) - 1, -1, -1):
        if parent[i] >= 0:
            amounts[parent[i]] = min(amounts[parent[i]], amounts[i])
    return amounts


@if_long
def _depth_first(parent: Array, siblings: Array, size: Array) -> Array:
    """Each trend's new id, given the trends by parent and the sizes of their subtrees."""
    new = np.empty_like(parent)
    current, following = -1, 0
    for i in siblings:
        if parent[i] != current:
            current = parent[i]
            following = new[current] + 1
        new[i] = following
        following += size[i]
    return new
