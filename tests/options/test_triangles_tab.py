"""Every setting of the Triangle tab, against fields that are worked out one by one."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from gpu_trends.dashboard.files import of_source
from gpu_trends.dashboard.library import Library
from gpu_trends.drawing.elements import columns
from tests.dashboard import globe
from tests.dashboard.unpacking import colour
from tests.options import triangles
from tests.options.cases import cases, covers, settings_without_a_case
from tests.options.pictures import Picture
from tests.options.triangles import (
    DATA,
    DAYS,
    MONTHLY,
    VALUES,
    across,
    assert_colors,
    assert_fields,
    contest,
    field,
    fields,
    only,
    related,
)
from tests.released.sources import ensemble, ripples
from tests.triangles import twin

MEAN, SLOPE, COUNT = fields("mean"), fields("slope"), fields("count")
AVERAGE = np.nanmean(VALUES, axis=0)
ONE = {"show": "series", "series": 0}
CONTEST = {"show": "dominance", "statistic": "mean"}
SOME = {"label": "", "runs": [[1, 2], [4, 4]]}
WINDOW = [1990, 2005]  # samples 3 to 8


@pytest.fixture
def drawn(linked):
    def drawn(settings, **shared):
        return Picture.of(linked("triangle", DATA, settings, **shared).picture())

    return drawn


@cases(("settings", "name"), [({"statistic": name}, name) for name in twin.STATISTICS])
def test_statistic(linked, settings, name):
    tab = linked("triangle", DATA[1:2], {"per_decade": False} | settings)
    assert_fields(tab.result(), field(name, VALUES[1]))


@cases(
    ("settings", "wanted"),
    [
        ({}, 10 * field("slope", AVERAGE)),
        ({"per_decade": False}, field("slope", AVERAGE)),
        ({"show": "series", "series": 3}, 10 * SLOPE[3]),
        ({"show": "series", "series": 1, "min_length": 4}, only(10 * SLOPE[1], COUNT[1] >= 4)),
        ({"show": "difference", "series": 3, "other": 1}, 10 * (SLOPE[3] - SLOPE[1])),
        (
            {"show": "difference", "series": 3, "statistic": "max"},
            fields("max")[3] - field("max", AVERAGE),
        ),
        ({"show": "ensemble"}, across(10 * SLOPE)),
        (
            {"show": "ensemble", "statistic": "mean", "min_length": 4},
            across(only(MEAN, COUNT >= 4)),
        ),
        (
            {"show": "ensemble", "statistic": "mean", "across": "rank", "series": 2},
            across(MEAN[[0, 1, 3, 4]], MEAN[2]),
        ),
        ({"show": "dominance"}, contest(10 * SLOPE, "runner_up", False)),
        (CONTEST | {"over": "others"}, contest(MEAN, "others", False)),
        (CONTEST | {"relative": True}, contest(MEAN, "runner_up", True)),
        (CONTEST | {"threshold": 0.3}, contest(MEAN, "runner_up", False, 0.3)),
        (CONTEST | {"relative": True, "threshold": 5}, contest(MEAN, "runner_up", True, 0.05)),
    ],
)
def test_fields(opened, settings, wanted):
    assert_fields(opened("triangle", DATA, settings).result(), wanted)


@cases(
    ("settings", "wanted"),
    [
        ({}, 10 * field("slope", np.nanmean(VALUES[[1, 2, 4]], axis=0))),
        ({"show": "series"}, 10 * SLOPE[1]),
        ({"show": "series", "series": 3}, 10 * SLOPE[3]),
        ({"show": "ensemble", "across": "rank"}, across(10 * SLOPE[[2, 4]], 10 * SLOPE[1])),
        (CONTEST, contest(MEAN[[1, 2, 4]], "runner_up", False)),
    ],
)
def test_fields_of_a_selection(linked, settings, wanted):
    assert_fields(linked("triangle", DATA, settings, selection=SOME).result(), wanted)


@cases(
    ("settings", "kept"),
    [
        ({"zones": True}, True),
        ({"keep": ["during"]}, True),
        ({"zones": True, "keep": ["during", "met_by"]}, related(3, 8, "during", "met_by")),
        ({"zones": True, "keep": ["overlaps", "equals"]}, related(3, 8, "overlaps", "equals")),
    ],
)
def test_zones_of_the_window(opened, settings, kept):
    tab = opened("triangle", DATA, ONE | settings, window=WINDOW)
    assert_fields(tab.result(), only(10 * SLOPE[0], kept))


def test_the_script_can_keep_the_zone_equals(headless):
    settings = {
        "triangle.show": "series",
        "triangle.zones": True,
        "triangle.keep": ["equals", "during"],
    }
    names = {"data": DATA}
    exec(headless(DATA, {"tab": "triangle", "window": WINDOW, **settings}).code(), names)
    assert_fields(names["result"], only(10 * SLOPE[0], related(3, 8, "equals", "during")))


@cases(("settings", "weights"), [({"weighted": True}, DAYS / 365), ({"weighted": False}, None)])
def test_weights(opened, settings, weights):
    tab = opened("triangle", MONTHLY, ONE | {"statistic": "sum"} | settings)
    assert_fields(tab.result(), field("sum", VALUES[0], weights))


def test_slopes_of_a_short_record_stay_per_year(linked):
    assert_fields(linked("triangle", DATA[:, :6], ONE).result(), SLOPE[0, :6, :6])


@covers("partial")
def test_intervals_take_parts_of_samples(opened):
    settings = ONE | {"statistic": "mean", "weighted": True, "partial": True}
    result = opened("triangle", MONTHLY, settings).result()
    assert result["start"].values == pytest.approx(np.linspace(2001, 2002, 366))
    daily = np.repeat(VALUES[0], DAYS)
    for first, stop in [(0, 365), (10, 20), (20, 45), (100, 333)]:
        assert float(result[first, stop]) == pytest.approx(daily[first:stop].mean())


@covers("exhaustive", "zoom")
def test_a_long_record(linked):
    values = ripples(1, 900)
    data, settings = ensemble(values, np.arange(900)), {"statistic": "sum"}
    totals = np.append(0, values.cumsum())

    def computed(more):
        result = linked("triangle", data, settings | more).result()
        first, last = result["start"].values[:, None], result["end"].values
        assert_fields(result, only(totals[last + 1] - totals[first], first <= last))
        return first.ravel(), last

    assert all(np.diff(ends).min() > 1 for ends in computed({}))
    assert all(ends.tolist() == list(range(900)) for ends in computed({"exhaustive": True}))
    first, last = computed({"zoom": [400, 440, 100, 140]})
    assert set(range(331, 390)) <= set(first) and set(range(451, 510)) <= set(last)
    assert len(first) < 100


SWELL = 0.5 + 0.4 * ripples(3, 12)
WARMTH = 22 + 3 * ripples(6, 12)[3:]
SCALED = (WARMTH - WARMTH.min()) / np.ptp(WARMTH)


def each(statistic, sites, weights=None):
    return np.array([field(statistic, row, weights) for row in sites])


SCORE = each("mean", SWELL, DAYS)
FREE = ("before", "meets", "met_by", "after")


@cases(
    ("settings", "scores"),
    [
        ({}, SCORE),
        ({"terms": [["warmth", 3, False]]}, each("mean", WARMTH, DAYS)),
        (
            {"terms": [["swell", 5, False], ["warmth", -2, True]]},
            each("mean", (5 * SWELL - 2 * SCALED) / 7, DAYS),
        ),
        ({"needs": [["swell", "days", ">=", 60]]}, only(SCORE, each("sum", SWELL, DAYS) >= 60)),
        ({"needs": [["swell", "sum", "<=", 2]]}, only(SCORE, each("sum", SWELL) <= 2)),
        ({"needs": [["warmth", "mean", ">=", 22]]}, only(SCORE, each("mean", WARMTH, DAYS) >= 22)),
        (
            {"needs": [["warmth", "min", ">=", 19.5], ["swell", "max", "<=", 0.88]]},
            only(SCORE, (each("min", WARMTH) >= 19.5) & (each("max", SWELL) <= 0.88)),
        ),
        (
            {"avoid": ["2001-08", "2001-02:2001-03"]},
            only(SCORE, related(7, 7, *FREE) & related(1, 2, *FREE)),
        ),
    ],
)
def test_criteria(opened, settings, scores):
    variables = {"swell": SWELL, "warmth": WARMTH}
    dataset = xr.Dataset({n: ensemble(x, triangles.MONTHS) for n, x in variables.items()})
    dataset["warmth"].attrs["units"] = "degC"
    rules = {"show": "criteria", "over": "others", "relative": True, **settings, "threshold": 5}
    result = opened("triangle", of_source(dataset, "auto"), rules).result()
    assert_fields(result, contest(scores, "others", True, 0.05, alone_wins=True))


@cases(("settings", "test"), [({"significance": test}, test) for test in triangles.TESTS])
def test_the_download_has_the_test_of_a_difference(opened, tmp_path, settings, test):
    tab = opened("triangle", DATA, {"show": "difference", "series": 3, "other": 1} | settings)
    tab.write(tmp_path / "t.nc")
    saved, name = xr.load_dataset(tmp_path / "t.nc"), f"significance_{test}"
    assert_fields(saved[name], field(test, VALUES[3] - VALUES[1]))
    assert_fields(saved.drop_vars(name), 10 * (SLOPE[3] - SLOPE[1]))


@cases(
    ("settings", "wanted"),
    [({"across": name}, across(10 * SLOPE)[name]) for name in ("mean", "spread", "positive")]
    + [({"across": "rank"}, across(SLOPE[1:], SLOPE[0])["rank"])],
)
def test_the_picture_is_of_the_field_that_is_asked_for(drawn, settings, wanted):
    assert_colors(drawn({"show": "ensemble"} | settings), wanted)


@covers("layout", "scale", "low", "high")
def test_a_continuous_scale_with_limits_by_start_and_end(drawn):
    picture = drawn(ONE | {"layout": "start_end", "scale": "continuous", "low": -1, "high": 2})
    assert picture.limits == pytest.approx((-1, 2))
    triangles.assert_scale(picture, "continuous")
    assert_colors(picture, 10 * SLOPE[0], "start_end")


def test_a_diverging_scale_with_one_limit_by_end_and_length(drawn):
    look = {"layout": "end_length", "scale": "diverging", "high": 0.7}
    picture = drawn(ONE | {"statistic": "std"} | look)
    assert picture.limits[1] == pytest.approx(0.7)
    triangles.assert_scale(picture, "diverging")
    assert_colors(picture, fields("std")[0], "end_length")


@cases(("settings", "step"), [({"step": 0.75}, 0.75), ({"scale": "stepped"}, 0.3)])
def test_steps(drawn, settings, step):
    picture = drawn(ONE | {"statistic": "max", "low": 4.5, "high": 7.5} | settings)
    assert triangles.n_colors(picture) == round(3 / step)
    assert_colors(picture, fields("max")[0], within=0.51 * step)


@cases(
    ("settings", "test", "alpha"),
    [
        ({"significance": "mann_kendall"}, "mann_kendall", 0.05),
        ({"significance": "slope_p_ar1", "alpha": 0.1}, "slope_p_ar1", 0.1),
    ],
)
def test_hatching(drawn, settings, test, alpha):
    picture = drawn(ONE | {"statistic": "max"} | settings)
    triangles.assert_hatching(picture, test, VALUES[0], alpha)


def test_zones_are_drawn_around_the_window(drawn):
    picture = drawn({"zones": True}, window=WINDOW)
    assert {"during", "contains"} <= set(picture.words)
    triangles.assert_lines(picture, *triangles.through(1988.5), *triangles.through(2006.5))


def test_narrow_wins_are_blank(drawn):
    picture = drawn(CONTEST | {"relative": True, "threshold": 5})
    triangles.assert_winners(picture, contest(MEAN, "runner_up", True, 0.05)["winner"])


GROUPS = [[name, {"label": "", "runs": [run]}] for name, run in (("a", [2, 4]), ("b", [0, 0]))]
OF_GROUPS = np.array([field("mean", row) for row in (np.nanmean(VALUES[2:], axis=0), VALUES[0])])


@cases(
    ("settings", "wanted"),
    [
        ({"show": "groups", "statistic": "mean"}, OF_GROUPS[0] - OF_GROUPS[1]),
        (CONTEST | {"of_groups": True}, contest(OF_GROUPS, "runner_up", False)),
    ],
)
def test_fields_of_groups(opened, settings, wanted):
    assert_fields(opened("triangle", DATA, settings, groups=GROUPS).result(), wanted)


@covers("multiples")
def test_four_margins_side_by_side(linked):
    tab = linked("triangle", DATA, CONTEST | {"threshold": 0.1, "multiples": True})
    saved, shares = Picture.of(tab.picture()), []
    x, y = np.meshgrid(triangles.YEARS + 0.1, triangles.YEARS + 0.4, indexing="ij")
    for caption, frame, _ in tab.drawn.smalls:
        assert saved.says(caption)
        image, least = columns(frame.layers["field"]), float(caption.split()[-2])
        won = [
            [
                colour(image, (a + b) / 2, b - a) is not None
                for a, b in zip(*row, strict=True)
                if b > a + 1
            ]
            for row in zip(x, y, strict=True)
        ]
        winner = contest(MEAN, "runner_up", False, least)["winner"]
        assert won == [(row[k + 1 :] >= 0).tolist() for k, row in enumerate(winner)]
        shares.append((winner >= 0).mean())
    assert len(shares) == 4 and shares[0] > shares[-1]


def numbers(text):
    return [float(x) for x in re.findall(r"-?\d+\.\d+", text.replace("−", "-"))]


@covers("against")
def test_the_read_out_is_of_the_data_before_smoothing(opened):
    line = globe.VALUES[1, 0, 3, 0]
    library = Library.of(ensemble(line[None], globe.YEARS), smooth=5)
    settings = {"significance": "slope_p", "alpha": 0.1, "against": (1983, 1999)}
    tab = opened("triangle", library, settings, window=[2005, 2014])
    slope, error, p = (
        globe.fitted(line, 2005, 2014, name) for name in ("slope", "stderr", "pvalue")
    )
    smoothed = globe.fitted(np.convolve(line, np.ones(5) / 5, "same"), 2005, 2014)
    wanted = [smoothed, slope, *stats.t.interval(0.9, 8, slope, error), p]
    assert numbers(tab._sidebar.readout.text) == pytest.approx(wanted, rel=0.03)
    other = globe.fitted(line, 1983, 1999)
    found = numbers(tab._sidebar.verdict.text)[:3]
    assert found == pytest.approx([slope, other, slope - other], rel=0.005)
    test = tab.cache.value(tab.request().test_step).sel(start=2005, end=2014)
    assert float(test) == pytest.approx(p) and "does not hold" not in tab.remarks.text


def test_observations_are_prepared_as_the_series_and_ranked_in_their_own_years(headless):
    members, seen = globe.VALUES[1, 0, 3], globe.VALUES[0, :2, 3, 5, :25] + 14
    observed = Library.of(ensemble(seen, globe.YEARS[:25]), called="observations")
    library = Library.of(ensemble(members, globe.YEARS), anomaly="1981:1990", observed=observed)
    app = headless(
        library, {"tab": "triangle", "triangle.show": "observed", "triangle.statistic": "mean"}
    )
    ours, theirs = (x[:, 12:20].mean(axis=1) - x[:, :10].mean(axis=1) for x in (members, seen))
    names = {
        "data": ensemble(members, globe.YEARS),
        "observations": ensemble(seen, globe.YEARS[:25]),
    }
    exec(app.code(), names)
    for result in (app.tab.result(), names["result"]):
        at = result.sel(start=1993, end=2000)
        assert float(at["observed"]) == pytest.approx(theirs.mean())
        assert float(at["rank"]) == 1 + (ours < theirs.mean()).sum()
        assert result["end"].values[-1] == 2005


def test_every_setting_has_a_case(linked):
    assert settings_without_a_case(linked("triangle", DATA), globals()) == set()
