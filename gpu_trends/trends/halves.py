"""Cut a set of series into two halves, and judge whether and when those are apart."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gpu_trends.backends.interface.trends import Moments, Sieve
from gpu_trends.backends.numba.trends import sift

FEWEST = 3  # series in a half. With fewer it has no spread to speak of.
# The levels of the two tests against noise, both of which a fork must pass.
_LEVEL_OF_T, _LEVEL_OF_SIGNS = 1e-3, 1e-4
_NEARLY = 0.9  # of the separation, and of the most that a cut explains
_PEELS = 16  # times that wild series are set aside before the cut is given up
_POWER_STEPS = 12
_LLOYD_STEPS = 10
_TESTED = 100  # series of each half in the test of persistence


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
    present: np.ndarray  # (2, sample): how many values each has
    explained: float  # the weighted sum of squares between them
    unexplained: float  # and within them

    @classmethod
    def of(cls, halves: Moments, origins: np.ndarray, criterion: Criterion) -> "Contrast":
        count, weight, total, squares = halves
        with np.errstate(divide="ignore", invalid="ignore"):
            shift = total / weight
            means = origins + shift
            between = np.abs(means[0] - means[1])
            within = np.maximum(squares - total * shift, 0).sum(axis=0)
            ratio = between / np.sqrt(within / weight.sum(axis=0))
            explained = np.nansum(between**2 / (1 / weight).sum(axis=0))
        judged = (count >= FEWEST).all(axis=0) & criterion.distinct(means)
        ratio = np.where(judged, ratio, 0)
        return cls(ratio > criterion.separation, ratio, count, float(explained), np.nansum(within))

    def is_beyond_chance(self, separation: float) -> bool:
        """Whether they are apart at a sample where Student's t rules out chance.

        A few series are apart somewhere along any long record, so the level allows for its length.
        A cut is chosen to make halves differ, so unless it explains most of the variance, the test
        is against four fifths of the separation, and not against no difference.
        """
        (a, b), ratio = self.present[:, self.apart], self.ratio[self.apart]
        t = (
            (ratio - (self.explained < self.unexplained) * 0.8 * separation)
            * np.sqrt(a * b * (a + b - 2))
            / (a + b)
        )
        return bool((2 * special.stdtr(a + b - 2, -t) * len(self.apart) < _LEVEL_OF_T).any())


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

    def tilted(self, emphasis: np.ndarray) -> "Cut":
        """One in which each sample has only this share of its say."""
        middle = self.centres.mean(axis=0)
        return self._replace(centres=middle + (self.centres - middle) * emphasis)


class Fork(NamedTuple):
    """A cut, and what it makes of some series."""

    cut: Cut
    side: np.ndarray
    contrast: Contrast

    @classmethod
    def by(cls, cut: Cut, x: np.ndarray, weights: np.ndarray, criterion: Criterion) -> "Fork":
        side, moments = cut.sort(x, weights)
        return cls(cut, side, Contrast.of(moments, cut.origins, criterion))


def find_fork(x: np.ndarray, weights: np.ndarray, criterion: Criterion) -> Fork | None:
    """Halves that are apart at some sample, and not by chance."""
    if x.shape[1] < 2 or (cut := _find_cut(x, weights, criterion)) is None:
        return None
    fork = best = Fork.by(cut, x, weights, criterion)
    # The halves with least variance can fall just short of apart, where others that are nearly as
    # good do not. The margin is for the series that are not in the sample.
    for power in (4, 16, 64):
        if not _NEARLY < fork.contrast.ratio.max() / criterion.separation < 1.02:
            break
        emphasis = (best.contrast.ratio / best.contrast.ratio.max()) ** power
        other = Fork.by(cut.tilted(np.maximum(emphasis, 1e-3)), x, weights, criterion)
        if other.contrast.explained < _NEARLY * best.contrast.explained:
            break
        fork = other
    real = fork.contrast.is_beyond_chance(criterion.separation) and _persists(x, weights, criterion)
    return fork if real else None


def _find_cut(x: np.ndarray, weights: np.ndarray, criterion: Criterion) -> Cut | None:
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


def _persists(x: np.ndarray, weights: np.ndarray, criterion: Criterion) -> bool:
    """Whether a cut that has seen only every other sample also sorts the samples in between.

    A cut always suits the samples that it was fitted to, but in independent noise it says nothing
    of the rest. This is the median test at each of those, summed, which holds for any distribution
    and for series of unequal variance.
    """
    for phase in (0, 1):  # a series may have values in only one of them
        seen, unseen = np.ascontiguousarray(x[:, phase::2]), x[:, 1 - phase :: 2]
        if (cut := _find_cut(seen, weights, criterion)) is None:
            continue
        side, _ = cut.sort(seen, weights)
        pair = [unseen[_spread(np.flatnonzero(side == k))] for k in (0, 1)]
        counts = np.array([np.count_nonzero(~np.isnan(half), axis=0) for half in pair])
        shared = counts.all(axis=0)
        (a, b), both = counts[:, shared], np.vstack(pair)[:, shared]
        signs = np.split(np.sign(both - np.nanmedian(both, axis=0)), [len(pair[0])])
        lead = np.nansum(signs[0], axis=0) / a - np.nansum(signs[1], axis=0) / b
        squares = lead**2 * a * b * (a + b - 1) / (a + b) ** 2
        if shared.any() and special.chdtrc(len(squares), squares.sum()) < _LEVEL_OF_SIGNS:
            return True
    return False


def first_best(scores: np.ndarray) -> int:
    """The first of the highest scores, so that rounding does not decide between equals."""
    return int(np.argmax(scores >= scores.max() * (1 - 1e-9)))


def _spread(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // _TESTED + 1]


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


def _means(x: np.ndarray, weights: np.ndarray, sets: np.ndarray, near: np.ndarray) -> np.ndarray:
    _, found = sift(x, sets, weights, Sieve.without_cuts(near))
    return near + found.shift()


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
