"""What the interval functions of every back end take and give."""

from typing import NamedTuple

import numpy as np

from gpu_trends.backends import Array

# An interval that reaches less than this part of a cell into it does so by rounding.
SLIVER = 1e-8


class Samples(NamedTuple):
    """Series on one axis, in the back end's arrays. A NaN, or a weight of zero, is missing."""

    values: Array  # (series, n), float32 or float64, never infinite
    times: Array  # (n,) float64, increasing; None unless the statistic fits a line
    weights: Array  # (n,) float64, not negative; None for all ones


class Rule(NamedTuple):
    """What an interval's value is. It is NaN unless `summaries.enough` samples are present."""

    statistic: str  # a key of `summaries.STATISTICS`, or "mann_kendall"
    min_length: int
    min_coverage: float


class Tally(NamedTuple):
    """The members so far that have a value, per interval. All are float64, shaped (intervals,)."""

    members: Array
    mean: Array  # 0 while there are no members
    squares: Array  # about the mean
    positive: Array  # how many are above zero
    below: Array  # how many are below the observed value, an equal one counting a half

    def merged(self, other: "Tally") -> "Tally":
        """The tally of both sets of members, on the host (Chan et al. 1979)."""
        members, delta = self.members + other.members, other.mean - self.mean
        share = other.members / np.maximum(members, 1)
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
