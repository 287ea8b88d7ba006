"""What the interval functions of every back end take and give."""

from typing import NamedTuple

from gpu_trends.backends import Array

# Statistics that weigh a sample by the part of its cell that an interval covers.
PARTIAL = ("mean", "sum", "std", "var")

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
    """The members so far that have a value, per interval. All are float64, shaped (intervals,).

    Two tallies merge: counts add, and `mean` and `squares` combine as moments do.
    """

    members: Array
    mean: Array  # 0 while there are no members
    squares: Array  # about the mean
    positive: Array  # how many are above zero
    below: Array  # how many are below the observed value, an equal one counting a half


class Contest(NamedTuple):
    """The leaders among the series so far, per interval. All are float64, shaped (intervals,).

    Two contests merge: the lower `best` joins `others` and competes for `second`.
    """

    members: Array
    winner: Array  # the position of the first series with the best value; -1 while there is none
    best: Array  # -inf while there is none
    second: Array  # -inf while there is none; equal to `best` in a tie
    others: Array  # the sum of all but the winner, kept apart so that a huge best cannot swamp it
