"""The checks against noise for a fork that need not last, which is what `lasting=False` finds.

They take series for independent replicates, so noise that neighbours share, or that has been
smoothed, passes them.
"""

import numpy as np
from scipy import special

from gpu_trends.trends.bundles.halves import Contrast, Criterion, Cut, Fork, find_cut

# The levels of the two tests, both of which a fork must pass.
_LEVEL_OF_T, _LEVEL_OF_SIGNS = 1e-3, 1e-4
_NEARLY = 0.9  # of the separation, and of the most that a cut explains
_TESTED = 100  # series of each half in the test of persistence


def checked(best: Fork, x: np.ndarray, weights: np.ndarray, criterion: Criterion) -> Fork | None:
    """Return `best`, or a fork near it, if the halves are ever apart and not by chance."""
    fork = best
    # The halves with least variance can fall just short of apart, where others that are nearly as
    # good do not. The margin is for the series that are not in the sample.
    for power in (4, 16, 64):
        if not _NEARLY < fork.contrast.ratio.max() / criterion.separation < 1.02:
            break
        emphasis = (best.contrast.ratio / best.contrast.ratio.max()) ** power
        other = Fork.by(_tilted(best.cut, np.maximum(emphasis, 1e-3)), x, weights, criterion)
        if other.contrast.explained < _NEARLY * best.contrast.explained:
            break
        fork = other
    real = _is_beyond_chance(fork.contrast, criterion.separation)
    return fork if real and _persists(x, weights, criterion) else None


def _tilted(cut: Cut, emphasis: np.ndarray) -> Cut:
    """Return the cut in which each sample has only this share of its say."""
    middle = cut.centres.mean(axis=0)
    return cut._replace(centres=middle + (cut.centres - middle) * emphasis)


def _is_beyond_chance(contrast: Contrast, separation: float) -> bool:
    """Whether the halves are apart at a sample where Student's t rules out chance.

    A few series are apart somewhere along any long record, so the level allows for its length.
    A cut is chosen to make halves differ, so unless it explains most of the variance, the test
    is against four fifths of the separation, and not against no difference.
    """
    (a, b), ratio = contrast.present[:, contrast.apart], contrast.ratio[contrast.apart]
    if contrast.explained < np.nansum(contrast.within):
        ratio = ratio - 0.8 * separation
    t = ratio * np.sqrt(a * b * (a + b - 2)) / (a + b)
    return bool((2 * special.stdtr(a + b - 2, -t) * len(contrast.apart) < _LEVEL_OF_T).any())


def _persists(x: np.ndarray, weights: np.ndarray, criterion: Criterion) -> bool:
    """Whether a cut that has seen only every other sample also sorts the samples in between.

    A cut always suits the samples that it was fitted to, but in independent noise it says nothing
    of the rest. This is the median test at each of those, summed, which holds for any distribution
    and for series of unequal variance.
    """
    for phase in (0, 1):  # a series may have values in only one of them
        seen, unseen = np.ascontiguousarray(x[:, phase::2]), x[:, 1 - phase :: 2]
        if (cut := find_cut(seen, weights, criterion)) is None:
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


def _spread(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // _TESTED + 1]
