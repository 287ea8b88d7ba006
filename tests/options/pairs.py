"""Made-up series, their pairs one at a time, and the cases that the command and the tab share."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

import gpu_trends as gt
from tests.options.pictures import Picture, assert_drawn_as
from tests.pairs import twin
from tests.released.sources import ensemble, ripples

YEARS = np.arange(2001, 2009)
_BASE = np.array([1, 2, 4, 3, 5, 4, 6, 7])
# The nearest to the first is another series for each metric.
VALUES = np.array(
    [
        _BASE,
        _BASE + 3,  # correlation
        _BASE + np.array([0, 0, 0, 0, 0, 0, 0, -3.5]),  # mae
        _BASE + np.array([1, 1, 1, -1, 1, 1, 1, 1]),  # max
        _BASE + np.array([2, -2, 2, -2, 2, -2, -2, 2]),  # bias
        _BASE + np.array([-1.4, 0, -1.4, 0, -1.4, 0, 0, 0.5]),  # rmse
    ]
) + 0.03 * ripples(6, 8)
VALUES[3, 1] = np.nan
NAMES = ["run 7", "run 10", "run 2", "run 31", "run 1", "run 5"]
DATA = ensemble(VALUES, YEARS, model=list("dbfaec")).assign_coords(series=NAMES)
METRICS = ("rmse", "mae", "max", "bias", "correlation")

# Three families of three households of four, so far apart that any seed finds them.
_K = np.arange(36)
FAMILY, HOUSEHOLD = np.array([2, 0, 1])[_K % 3], _K // 3 % 3
KIN = (1000 * FAMILY**1.3 + 30 * HOUSEHOLD**1.2)[:, None] + 0.1 * ripples(36, 8)
KINDRED = ensemble(KIN, YEARS)


def distances(values, metric="rmse"):
    return twin.distances(values, values, metric)


def assert_close(found, wanted):
    assert np.shape(found) == np.shape(wanted)
    assert_allclose(np.asarray(found, float), wanted, rtol=1e-7, atol=1e-9)


def family(number):
    return KIN[number == FAMILY]


def by_similarity(metric):
    """SciPy's leaves, from the end with the lower means."""
    apart = np.abs(squareform(distances(VALUES, metric), checks=False))
    leaves = hierarchy.leaves_list(hierarchy.linkage(apart, "average", optimal_ordering=True))
    means = np.nanmean(VALUES, axis=1)[leaves]
    return list(leaves if means[:3].sum() <= means[3:].sum() else leaves[::-1])


# A command line, the same as settings, and the positions of the rows from the top.
ORDERS = [
    ("", {}, by_similarity("rmse")),
    ("--metric correlation", {"metric": "correlation"}, by_similarity("correlation")),
    ("--order mean", {"order": "mean"}, list(np.argsort(np.nanmean(VALUES, axis=1)))),
    ("--order last", {"order": "last"}, list(np.argsort(VALUES[:, -1]))),
    ("--order name", {"order": "name"}, [4, 2, 5, 0, 1, 3]),
    ("--order model", {"order": "model"}, [3, 1, 5, 0, 4, 2]),
    ("--order none", {"order": None}, [0, 1, 2, 3, 4, 5]),
    ("--order 'run 5,run 2' --order 'run 1'", None, [5, 2, 4, 0, 1, 3]),
    (None, {"arranged": [3, 0, 5, 1, 2, 4]}, [3, 0, 5, 1, 2, 4]),
    (None, {"order": "name", "shelf": [2, 1]}, [4, 5, 0, 3]),
]
assert len({tuple(row[2]) for row in ORDERS}) == len(ORDERS)

# A command line, the same as settings, and the arguments of `views.matrix`. Drawing is slow, so a
# picture has several options.
LOOKS = [
    (
        "--style line --unfold-row 'run 2'",
        {"style": "line", "unfold_row": 2},
        {"style": "line", "unfold_row": "run 2"},
    ),
    (
        "--style heatmap --square --limit 1.5",
        {"style": "heatmap", "square": True, "limit": 1.5},
        {"style": "heatmap", "square": True, "limit": 1.5},
    ),
    (
        "--style horizon --unfold-column 'run 31' --colors green-red",
        {"style": "horizon", "unfold_column": 3, "colors": "green-red"},
        {"style": "horizon", "unfold_column": "run 31", "colors": "green-red"},
    ),
    (
        "--style dual --detail 'run 5' --detail 'run 7' --value-range 2:6",
        {"style": "dual", "detail": [5, 0], "value_range": [2, 6]},
        {"style": "dual", "detail": ["run 5", "run 7"], "value_range": (2, 6)},
    ),
    (
        "--style distance --metric bias",
        {"style": "distance", "metric": "bias"},
        {"style": "distance", "metric": "bias"},
    ),
    (
        "--size 900 600 --time-range 2003:2006",
        None,
        {"size": (900, 600), "time_range": (2003, 2006)},
    ),
]

_drawn = {}


def by_hand(**look):
    """The picture that the public call gives."""
    if (key := repr(look)) not in _drawn:
        _drawn[key] = Picture.of(gt.views.matrix(DATA, **look))
    return _drawn[key]


assert_look = partial(assert_drawn_as, by_hand)


def rows_of(picture):
    """The names beside the matrix from the top: the fullest column of names in the picture."""
    columns = {}
    for text in picture.texts:
        if text.get_text().startswith("run "):
            x, y = text.get_transform().transform(text.get_position())
            columns.setdefault(round(x), []).append((-y, text.get_text()))
    return [name for _, name in sorted(max(columns.values(), key=len))]
