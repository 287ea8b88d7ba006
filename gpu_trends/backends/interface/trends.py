"""The passes over all series that trend detection needs."""

from typing import NamedTuple

import numpy as np

LANES = 8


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
