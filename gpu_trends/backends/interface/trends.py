"""The passes over all series that trends and bundles need.

`values` is a back end's array, shaped (series, time). Every other argument is on the host, and so
is every result but that of `bridge`. `members` are rows of `values`, and a *position* is an index
into `members`.
"""

from typing import NamedTuple, Protocol

import numpy as np

from gpu_trends.backends.interface import Array

# A *ticket* is a number under TICKETS that stands for a position, and its top bits are its *lane*.
# Multiplying by the golden ratio scatters neighbours, which tend to leave a trend together.
LANES = 8
TICKETS = 2**31
SCATTER = 1_327_217_885


def ticket_of(positions: np.ndarray) -> np.ndarray:
    return (positions.astype(np.uint32) * SCATTER & TICKETS - 1).view(np.int32)


def holder_of(tickets: np.ndarray) -> np.ndarray:
    """The inverse of `ticket_of`. It leaves -1 as it is."""
    positions = tickets.astype(np.int64) * pow(SCATTER, -1, TICKETS) % TICKETS
    return np.where(tickets < 0, -1, positions).astype(np.int32)


class Records(NamedTuple):
    """For each series, as int32."""

    first: np.ndarray  # the first sample that is not NaN, or the number of samples
    last: np.ndarray  # the last one, or -1
    present: np.ndarray  # how many are not NaN
    finite: np.ndarray  # how many are finite


class Envelopes(NamedTuple):
    """Float64 (set, sample), skipping NaN. With no values: inf, -inf, 0 and 0."""

    low: np.ndarray
    high: np.ndarray
    total: np.ndarray
    present: np.ndarray

    @classmethod
    def blank(cls, sets: int, samples: int) -> "Envelopes":
        return cls(*(np.full((sets, samples), x) for x in (np.inf, -np.inf, 0.0, 0.0)))

    def merged(self, other: "Envelopes") -> "Envelopes":
        """Those of the unions of two lists of sets."""
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Envelopes(low, high, self.total + other.total, self.present + other.present)


class Bins(NamedTuple):
    """Equal bins of value that drift with time, over the samples from `first` on.

    At sample ``first + k``, x lies in bin ``floor((x - origin[k]) * scale)``, computed in the
    dtype of the values, which `origin` and `scale` share. What falls outside ``range(size)``, and
    NaN, is in no bin. Step k leads from that sample to the next.
    """

    first: int
    origin: np.ndarray
    scale: np.floating
    size: int


class Segments(NamedTuple):
    """Pieces of series, one step long, in any order."""

    position: np.ndarray  # int32
    step: np.ndarray  # int32, counted from the first of the bins
    a: np.ndarray  # the value at the start of the step
    b: np.ndarray  # and at its end


class Sieve(NamedTuple):
    """A tree of cuts that sorts series by their samples from `first` on. Arrays go by node.

    A series' distance from a centre is the sum of their squared differences, skipping NaN. From a
    node with halves it moves to the strictly nearer one, if that is within the node's limit.
    """

    first: int
    child: np.ndarray  # int64: the first half, which the second follows, or -1
    centres: np.ndarray  # float64 (node, sample)
    limits: np.ndarray
    origins: np.ndarray  # float64 (node, sample): near the node's mean, so that squares stay small

    @classmethod
    def without_cuts(cls, origins: np.ndarray) -> "Sieve":
        """One that leaves each series where it begins, for the moments of given sets."""
        return cls(0, np.full(len(origins), -1), origins, np.zeros(len(origins)), origins)


class Moments(NamedTuple):
    """Float64 (node, sample): sums over values x of weight w > 0, skipping NaN."""

    present: np.ndarray  # how many there are
    weight: np.ndarray
    total: np.ndarray  # of w * (x - origin)
    squares: np.ndarray  # of w * (x - origin) ** 2

    def merged(self, other: "Moments") -> "Moments":
        return Moments(*(a + b for a, b in zip(self, other, strict=True)))

    def shift(self) -> np.ndarray:
        """How far the means lie from the origins. Zero without values."""
        return np.asarray(self.total / np.where(self.weight > 0, self.weight, 1))


class Trends(Protocol):
    def records(self, values: Array) -> Records:
        """Where each series has values."""

    def bridge(self, values: Array, times: np.ndarray) -> Array:
        """A copy in which straight lines replace the NaNs inside each record.

        Between x0 at t0 and x1 at t1 that is ``x0 + (x1 - x0) * ((t - t0) / (t1 - t0))``, in
        float64.
        """

    def gather(self, values: Array, members: np.ndarray, lo: int, hi: int) -> np.ndarray:
        """Samples `lo` to ``hi - 1`` of some series, as float64."""

    def envelopes(
        self, values: Array, members: np.ndarray, cuts: np.ndarray, lo: int, hi: int
    ) -> Envelopes:
        """Summaries at samples `lo` to ``hi - 1`` of the sets ``members[cuts[i]:cuts[i + 1]]``.

        `cuts` rises strictly from 0 to the number of members.
        """

    def histogram(self, values: Array, members: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Int64 (bin, sample): how many members lie between `edges`. The last bin is closed."""

    def residents(self, values: Array, members: np.ndarray, bins: Bins, before: int) -> np.ndarray:
        """Int32 (step, bin, lane): the highest ticket among the residents, or -1.

        A resident starts and ends the step in the bin. Its ticket is that of its position plus
        `before`, so tables for parts of the members merge by their maximum.
        """

    def fringe(self, values: Array, members: np.ndarray, bins: Bins, bands: np.ndarray) -> Segments:
        """The segments that do not start and end in one band, other than those with a NaN.

        `bands` is int32 (step, bin): the number of the bin's band, or 0. It has one more column, of
        zeros, for the values in no bin.
        """

    def sift(
        self, values: Array, roots: np.ndarray, weights: np.ndarray, sieve: Sieve
    ) -> tuple[np.ndarray, Moments]:
        """The node where each series stops, and the moments of those that stop in each node.

        Each series has an int32 node to begin at and a float64 weight. One that begins at -1, or
        has no value from `sieve.first` on, stops at -1.
        """

    def crosses(
        self,
        values: Array,
        lo: int,
        enter: np.ndarray,
        leave: np.ndarray,
        bottom: float,
        top: float,
    ) -> np.ndarray:
        """Whether each series touches the values from `bottom` to `top` in a span of time.

        The span covers step ``lo + k`` from the fraction ``enter[k]`` to ``leave[k]``. A fraction f
        of the way from a to b is ``a + (b - a) * f`` in float64, but exactly a at 0 and b at 1,
        even where the other is NaN or beyond the last sample.
        """
