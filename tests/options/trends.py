"""Made-up series, their trends by brute force, and the cases that the command and the tab share."""

from functools import cache, partial

import numpy as np
import pytest

import gpu_trends as gt
from tests.options.pictures import Picture, assert_drawn_as
from tests.released.sources import ensemble, ripples
from tests.trends import twin

YEARS = np.array([2000, 2002, 2005, 2007, 2010, 2014, 2016, 2020])
SCENARIOS = ["low", "middle", "high", "high"] * 3
MODELS = ["ant"] * 4 + ["bee"] * 4 + ["cat"] * 4
_RISE = np.tile([0, 2, 5, 5], 3)[:, None] * ((YEARS - 2000) / 20) ** 2
VALUES = (10 + _RISE + 0.25 * ripples(12, 8)).round(3)
# No coordinate is called scenario, by which the tab would keep series apart unasked.
DATA = ensemble(VALUES, YEARS, forcing=SCENARIOS, model=MODELS)
EPSILON = 0.45


def passing(first, last, low, high):
    """The series that pass through a box."""
    lines = [np.interp(np.linspace(first, last, 2001), YEARS, row) for row in VALUES]
    return {k for k, line in enumerate(lines) if ((low <= line) & (line <= high)).any()}


def starting_within(*intervals, at=2000):
    """The arguments of `expected` that keep intervals of value apart."""
    values = [np.interp(at, YEARS, row) for row in VALUES]
    found = {k: i for k, x in enumerate(values) for i in intervals if i[0] <= x <= i[1]}
    return {"rows": set(found), "labels": found, "start": at}


@cache
def _brute_force(rows, samples, epsilon, start, labels, restart):
    values, years = VALUES[list(rows)][:, samples].tolist(), YEARS[list(samples)].tolist()
    return twin.trends(values, epsilon, years, start, labels, restart)


def expected(
    epsilon=EPSILON,
    rows=range(12),
    samples=range(8),
    start=None,
    labels=None,
    restart=True,
    support=1,
    until=0,
):
    """{names of the members: (start, end)} of the trends with that support that last until then."""
    rows = tuple(sorted(rows))
    labels = labels and tuple(labels[k] for k in rows)
    return {
        frozenset(f"run {rows[k]}" for k in members): (float(first), float(last))
        for members, (_, first, last) in _brute_force(
            rows, tuple(samples), epsilon, start, labels, restart
        ).items()
        if len(members) >= support and last >= until
    }


def assert_trends(forest, **changes):
    """The forest is the brute-force one, and would not be without the changes."""
    wanted, names = expected(**changes), forest.data["series"].values
    assert not changes or wanted != expected()
    found = {
        frozenset(names[forest.members(id)]): pytest.approx((row["start"], row["end"]), abs=1e-6)
        for id, row in forest.to_dataframe().iterrows()
    }
    assert found == wanted


LATE, HOT, DIP = (2015, 2020, 11.5, 13.2), (2018, 2020, 15.1, 20), (2001, 2003, 9, 9.85)

# A command line, the same as settings, and the arguments of `expected`.
DETECTION = [
    ("", {}, {}),
    ("--epsilon 0.25", {"epsilon": 0.25}, {"epsilon": 0.25}),
    ("--min-support 3", {"min_support": 3}, {"support": 3}),
    ("--min-duration 14.5", {"min_duration": 14.5}, {"until": 2014.5}),
    ("--start 2010", {"start": 2010}, {"start": 2010}),
    ("--start 2011.5", None, {"start": 2011.5}),
    (None, {"start": 2011.5}, {"start": 2010}),  # the tab's line snaps to a sample
    (
        "--start 2010 --min-duration 6",
        {"start": 2010, "min_duration": 6},
        {"start": 2010, "until": 2016},
    ),
    ("--group-by model", {"groups": "model"}, {"labels": MODELS}),
    (
        "--group :9.9 --group 10:10.2",
        {"intervals": [[0, 9.9], [10, 10.2]]},
        starting_within((0, 9.9), (10, 10.2)),
    ),
    (
        "--start 2014 --group 9:11 --group 12:",
        {"start": 2014, "intervals": [[9, 11], [12, 99]]},
        starting_within((9, 11), (12, 99), at=2014),
    ),
    ("--no-restart", {"restart": False}, {"restart": False}),
    (
        "--brush all 2015:2020 11.5:13.2 --brush all 2018: 15.1:",
        {"brushes": [["all", *LATE], ["all", *HOT]]},
        {"rows": passing(*LATE) & passing(*HOT)},
    ),
    (
        "--brush any 2001:2003 9:9.85 --brush any 2018:2020 15.1:20",
        {"brushes": [["any", *DIP], ["any", *HOT]]},
        {"rows": passing(*DIP) | passing(*HOT)},
    ),
    (
        "--brush deselect 2001:2003 :9.85",
        {"brushes": [["deselect", *DIP]]},
        {"rows": set(range(12)) - passing(*DIP)},
    ),
]

# A command line, and the arguments of `by_hand`, which are also the tab's settings. Drawing is
# slow, so a picture has several options, but no two of a kind that could be mixed up.
_STYLES = {
    "--range smoothed --no-wedges --width 2.5": {
        "range": "smoothed",
        "wedges": False,
        "width": 2.5,
    },
    "--range heatmap --no-casing --dim 2 --dim 7": {
        "range": "heatmap",
        "casing": False,
        "dim": [2, 7],
    },
    "--range uniform --no-opacity --connectors dashed --back 3": {
        "range": "uniform",
        "opacity": False,
        "connectors": "dashed",
        "back": [3],
    },
    "--range simplified --no-background --connectors colored --front 1": {
        "range": "simplified",
        "background": False,
        "connectors": "colored",
        "front": [1],
    },
    "--range none --no-labels --branches 2": {"range": "none", "labels": False, "branches": 2},
    "--by model --range percentiles --log": {"by": "model", "range": "percentiles", "log": True},
}
LOOKS = [(line, settings, settings) for line, settings in _STYLES.items()]
DIRECTIONS = ("forward", "backward", "both")
MARKED = 3  # a trend with a parent and with sub-trends

_drawn = {}


def by_hand(**look):
    """The picture that the public calls give."""
    if (key := repr(look)) not in _drawn:
        own = ("by", "highlight", "front", "back", "dim", "log")
        options = {name: look.pop(name) for name in own if name in look}
        view = gt.views.trends(
            gt.find_trends(DATA, EPSILON), gt.views.TrendStyle(**look), **options
        )
        _drawn[key] = Picture.of(view)
    return _drawn[key]


assert_look = partial(assert_drawn_as, by_hand)


def assert_highlight(picture, direction):
    alike = [d for d in DIRECTIONS if picture.looks_like(by_hand(highlight=MARKED, direction=d))]
    assert alike == [direction]
    assert not picture.looks_like(by_hand())


def assert_outlines(picture, first, last, low, high):
    """Some line of the picture runs through the corners of a box."""
    corners = {(x, y) for x in (first, last) for y in (low, high)}
    paths = [path.vertices for each in picture.plot.collections for path in each.get_paths()]
    paths += [line.get_xydata() for line in picture.plot.lines]
    assert any(corners <= set(map(tuple, np.round(path, 6))) for path in paths)
