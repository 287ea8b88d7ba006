"""Statistics of intervals, and their reductions over series.

The reductions are fed a block of series at a time, so that all the triangles are never held.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_trends.backends.interface import Array

# An interval that reaches less than this part of a cell into it does so by rounding.
SLIVER = 1e-8
# Their whole triangle of Sen's slopes takes 2e10 steps, and their pairs most of a gigabyte.
MOST_SEN_SAMPLES = 5000


class Samples(NamedTuple):
    """Series on one axis, in the back end's arrays. A NaN, or a weight of zero, is missing."""

    values: Array  # (series, n), float32 or float64, never infinite
    times: Array  # (n,) float64, increasing; None unless the statistic `needs_times`
    weights: Array  # (n,) float64, not negative; None for all ones


class Rule(NamedTuple):
    """An interval's statistic, and how many samples it needs not to be NaN: see `triangle`."""

    statistic: str  # one of `catalog.STATISTICS`
    min_length: int
    min_coverage: float


class Tally(NamedTuple):
    """The members so far that have a value, per interval. All are float64, shaped (intervals,).

    A member that has a weight counts as that many.
    """

    members: Array
    mean: Array  # 0 while there are no members
    squares: Array  # about the mean
    positive: Array  # how many are above zero
    below: Array  # how many are below the observed value, an equal one counting a half

    @classmethod
    def blank(cls, size: int) -> "Tally":
        return cls(*np.zeros((len(cls._fields), size)))

    def merged(self, other: "Tally") -> "Tally":
        """The tally of both sets of members, on the host (Chan et al. 1979)."""
        members, delta = self.members + other.members, other.mean - self.mean
        share = other.members / np.where(members > 0, members, 1)
        return Tally(
            members,
            self.mean + delta * share,
            self.squares + other.squares + delta**2 * self.members * share,
            self.positive + other.positive,
            self.below + other.below,
        )


class Contest(NamedTuple):
    """The leaders among the series so far, per interval. All are float64, shaped (intervals,)."""

    members: Array
    winner: Array  # the position of the first series with the best value; -1 while there is none
    best: Array  # -inf while there is none
    second: Array  # -inf while there is none; equal to `best` in a tie
    others: Array  # the sum of all but the winner, kept apart so that a huge best cannot swamp it

    @classmethod
    def blank(cls, size: int) -> "Contest":
        return cls(*(np.full(size, value) for value in (0.0, -1.0, -np.inf, -np.inf, 0.0)))

    def merged(self, later: "Contest") -> "Contest":
        """The contest among these series and some that come after them, on the host."""
        beaten = np.minimum(self.best, later.best)
        return Contest(
            self.members + later.members,
            np.where((later.best > self.best) | (self.members == 0), later.winner, self.winner),
            np.maximum(self.best, later.best),
            np.maximum(np.maximum(self.second, later.second), beaten),
            self.others + later.others + np.where(self.members * later.members > 0, beaten, 0),
        )


class Triangles(Protocol):
    def any_infinite(self, values: Array) -> bool:
        """Whether `values`, from `arrays.put`, are unfit to be `Samples`."""

    def field(self, samples: Samples, rule: Rule, first: np.ndarray, last: np.ndarray) -> Array:
        """The statistic of samples ``first[r]`` to ``last[c]``, both included, at [series, r, c].

        `first` and `last` are int64 host arrays, strictly increasing and not empty; a start after
        the last end may lie beyond the samples. The result is float64, and NaN where last < first.
        Time and memory are of the order of the samples plus the result, except that "mann_kendall"
        may take longer, and "sen" holds all pairs of at most `MOST_SEN_SAMPLES`. Those two have no
        weights. A series' result is the same to the last bit whatever other series come with it.
        """

    def build_index(self, samples: Samples, edges: Array, rule: Rule) -> Any:
        """Prepare to `evaluate` a statistic that is `indexed`, in time and memory of order n.

        Sample k covers the cell from ``edges[k, 0]`` to ``edges[k, 1]`` (float64). Cells increase,
        have a length and never overlap, but may leave gaps. What the index holds is each back end's
        own affair.
        """

    def evaluate(self, index: Any, starts: Array, ends: Array) -> Array:
        """The statistic from ``starts[k]`` to ``ends[k]`` on the axis, as float64 at [series, k].

        An interval holds each sample whose cell it enters by more than `SLIVER` of that cell. For
        the `partial` statistics, the weights of the first and last are scaled by the part that is
        covered. It is NaN unless ``edges[0, 0] <= start < end <= edges[-1, 1]`` and it holds a
        sample.
        """

    def tally(
        self, fields: Array, observed: Array | None, state: Tally | None, weights: Array = None
    ) -> Tally:
        """Add `fields`, float64 shaped (series, intervals), to `state`, which may be overwritten.

        NaN is skipped. `observed` is shaped (intervals,); without it, `below` stays zero. `weights`
        are float64, shaped (series,) and not negative; None is all ones.
        """

    def contest(self, fields: Array, offset: int, state: Contest | None) -> Contest:
        """Enter `fields`, float64 shaped (series, intervals), in `state`, which may be overwritten.

        NaN is skipped. The first of these series has the position `offset` among all.
        """
