"""Cut a set of series into two halves, and compare those at each sample."""

from typing import NamedTuple

import numpy as np

from gpu_trends.backends.interface.trends import Moments, Sieve
from gpu_trends.backends.numba.trends import sift

FEWEST = 3  # series in a half. With fewer it has no spread to speak of.
_PEELS = 16  # times that wild series are set aside before the cut is given up
_POWER_STEPS = 12
_LLOYD_STEPS = 10


class Criterion(NamedTuple):
    """When halves are apart."""

    separation: float
    rounding: float  # the relative error in each value, within which means are equal

    def distinct(self, means: np.ndarray) -> np.ndarray:
        """Where two means, shaped (2, sample), differ by more than rounding."""
        # The second term is for the sums that made the means.
        slack = max(self.rounding, 1e-13) * np.abs(means).max(axis=0)
        return np.asarray(np.abs(means[0] - means[1]) > slack)


class Contrast(NamedTuple):
    """Two halves compared, at each sample."""

    apart: np.ndarray
    ratio: np.ndarray  # the difference of their means, in pooled standard deviations, or zero
    gap: np.ndarray  # that difference with its sign, or NaN where either has too few values
    spread: np.ndarray  # the pooled standard deviation
    present: np.ndarray  # (2, sample): how many values each has
    between: np.ndarray  # the weighted sum of squares between them
    within: np.ndarray  # and within them

    @classmethod
    def of(cls, halves: Moments, origins: np.ndarray, criterion: Criterion) -> "Contrast":
        count, weight, total, squares = halves
        with np.errstate(divide="ignore", invalid="ignore"):
            shift = total / weight
            means = origins + shift
            gap = means[0] - means[1]
            within = np.maximum(squares - total * shift, 0).sum(axis=0)
            spread = np.sqrt(within / weight.sum(axis=0))
            between = gap**2 / (1 / weight).sum(axis=0)
            enough, distinct = (count >= FEWEST).all(axis=0), criterion.distinct(means)
            ratio = np.where(enough & distinct, np.abs(gap) / spread, 0)
        gap = np.where(enough, np.where(distinct, gap, 0), np.nan)
        return cls(ratio > criterion.separation, ratio, gap, spread, count, between, within)

    def since(self, sample: int) -> "Contrast":
        return Contrast(*(column[..., sample:] for column in self))

    @property
    def explained(self) -> float:
        return float(np.nansum(self.between))


class Cut(NamedTuple):
    """A rule that sorts series into two halves, as a node of a `Sieve` does."""

    centres: np.ndarray  # (2, sample)
    limit: float
    origins: np.ndarray  # (2, sample): the centres, without NaN

    def sort(self, x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, Moments]:
        """Each series' half, 0 or 1, or a negative number for neither; and the halves' moments."""
        centres, origins = (np.vstack([self.origins[:1], a]) for a in (self.centres, self.origins))
        sieve = Sieve(0, np.array([1, -1, -1]), centres, np.full(3, self.limit), origins)
        nodes, found = sift(x, np.zeros(len(x), np.int32), weights, sieve)
        return nodes - 1, Moments(*(column[1:] for column in found))


class Fork(NamedTuple):
    """A cut, and what it makes of some series."""

    cut: Cut
    side: np.ndarray
    contrast: Contrast

    @classmethod
    def by(cls, cut: Cut, x: np.ndarray, weights: np.ndarray, criterion: Criterion) -> "Fork":
        side, moments = cut.sort(x, weights)
        return cls(cut, side, Contrast.of(moments, cut.origins, criterion))


def find_cut(x: np.ndarray, weights: np.ndarray, criterion: Criterion) -> Cut | None:
    """Two-means, begun at the best threshold along the first principal component.

    Series that would be a half by themselves are left out of the fit.
    """
    for _ in range(_PEELS):
        if len(x) < 2 * FEWEST or (first := _first_cut(x, weights)) is None:
            return None
        side, origins = first
        if min(sizes := np.bincount(side, minlength=2)) >= FEWEST:
            return _refined(x, weights, origins, criterion)
        tame = side == sizes.argmax()
        x, weights = x[tame], weights[tame]
    return None


def first_best(scores: np.ndarray) -> int:
    """The first of the highest scores, so that rounding does not decide between equals."""
    return int(np.argmax(scores >= scores.max() * (1 - 1e-9)))


def _first_cut(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Each series' side of the threshold, and the two sides' means. None if all are the same."""
    mean = _means(x, weights, np.zeros(len(x), np.int32), np.zeros((1, x.shape[1])))
    residuals = x - mean
    residuals[np.isnan(residuals)] = 0
    # A start among the series makes the result the same for any scale, a negative one too.
    scores = np.random.default_rng(0).standard_normal(len(x))
    for _ in range(_POWER_STEPS):
        direction = (weights * scores) @ residuals
        if not direction.any():
            return None
        scores = residuals @ (direction / np.abs(direction).max())
    order = np.argsort(scores)
    w, s = weights[order], scores[order]
    below, above = np.cumsum(w)[:-1], np.cumsum(w[::-1])[-2::-1]
    between = np.cumsum(w * s)[:-1] / below - np.cumsum((w * s)[::-1])[-2::-1] / above
    side = (scores > s[first_best(between**2 * below * above)]).astype(np.int32)
    return side, _means(x, weights, side, np.repeat(mean, 2, axis=0))


def moments(x: np.ndarray, weights: np.ndarray, sets: np.ndarray, near: np.ndarray) -> Moments:
    """Sum each set's series about its row of `near`. A series with a negative number is in none."""
    return sift(x, np.maximum(sets, -1), weights, Sieve.without_cuts(near))[1]


def _means(x: np.ndarray, weights: np.ndarray, sets: np.ndarray, near: np.ndarray) -> np.ndarray:
    return near + moments(x, weights, sets, near).shift()


def _refined(x: np.ndarray, weights: np.ndarray, means: np.ndarray, criterion: Criterion) -> Cut:
    """Lloyd's steps: each series joins the nearer mean, and the means follow."""
    before = None
    for _ in range(_LLOYD_STEPS):
        side, found = Cut(means, np.inf, means).sort(x, weights)
        if np.array_equal(side, before):  # type: ignore[arg-type]
            break
        before, means = side, means + found.shift()
    known = (found.present > 0).all(axis=0) & criterion.distinct(means)
    # A series farther than this from both would, alone, double their pooled variance. The second
    # term is for halves that have no spread.
    within = found.squares[:, known].sum() / weights.mean()
    limit = within + np.sum((means[0] - means[1])[known] ** 2)
    return Cut(np.where(known, means, np.nan), float(limit), means)
