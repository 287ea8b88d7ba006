"""Every option of the measures' commands, against SciPy and the slow twins."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import gpu_trends as gt
from gpu_trends.measures import COMMANDS
from tests.maps import twin
from tests.options.cases import cases, covers, options_without_a_case

YEARS = np.arange(2000, 2012)
COORDS = {"time": YEARS, "member": list("abc"), "lat": [-60.0, 0, 60], "lon": [0.0, 120, 240]}
_RNG = np.random.default_rng(3)
VALUES = _RNG.normal(size=(12, 3, 3, 3)) + np.arange(12).reshape(-1, 1, 1, 1) * _RNG.random((3, 3))
ONE = "slopes runs.nc --select member=a"


def each(fit, values=VALUES[:, 0], years=YEARS):
    return np.apply_along_axis(lambda x: fit(stats.linregress(years, x), x), 0, values)


SLOPES = each(lambda fit, x: fit.slope, VALUES)


@pytest.fixture(autouse=True)
def runs(tmp_path):
    data = xr.DataArray(VALUES, COORDS, name="tas", attrs={"units": "K"})
    data.assign_coords(model=("member", list("MMN"))).to_netcdf(tmp_path / "runs.nc")
    data[:, 0].drop_vars("member").to_netcdf(tmp_path / "one.nc")
    table = pd.DataFrame({"year": YEARS, "up": 2.0 * YEARS, "down": -YEARS, "short": 1.0 * YEARS})
    table.assign(short=table["short"][:7]).to_csv(tmp_path / "table.csv", index=False)


@cases(
    ("line", "name", "wanted"),
    [
        (f"{ONE} --backend numpy", "slope", SLOPES[0]),
        (f"{ONE} --per-decade", "slope", 10 * SLOPES[0]),
        (
            f"{ONE} --start 2002 --end 2008",
            "slope",
            each(lambda fit, x: fit.slope, VALUES[2:9, 0], YEARS[2:9]),
        ),
        (f"{ONE} --method sen", "slope", each(lambda fit, x: stats.theilslopes(x).slope)),
        (
            f"{ONE} --alpha 0.2",
            "high",
            each(lambda fit, x: fit.slope + stats.t.isf(0.1, 10) * fit.stderr),
        ),
        (
            f"{ONE} --reference 0.5",
            "p",
            each(lambda fit, x: stats.linregress(YEARS, x - 0.5 * YEARS).pvalue),
        ),
        ("slopes runs.nc", "slope", SLOPES),
        ("slopes runs.nc --over member", "spread", SLOPES.std(axis=0)),
        (
            "slopes runs.nc --over member --series-weights model",
            "mean",
            np.average(SLOPES, 0, [1, 1, 2]),
        ),
        (
            "slopes one.nc --area-mean",
            "slope",
            np.average(SLOPES[0].mean(axis=1), weights=[1, 2, 1]),
        ),
        ("slopes table.csv", "slope", [2, -1, np.nan]),
        ("slopes table.csv --min-coverage 0.5", "slope", [2, -1, 1]),
    ],
)
def test_numbers(command, line, name, wanted):
    command(f"{line} -o out.nc")
    assert_allclose(xr.load_dataset("out.nc")[name].squeeze(), wanted, rtol=1e-8)


@covers("-o")
def test_csv_and_zarr(command):
    command("slopes runs.nc --over member -o out.csv -o out.zarr")
    assert_allclose(pd.read_csv("out.csv")["quantile_0.5"], np.median(SLOPES, axis=0).ravel())
    assert_allclose(xr.open_zarr("out.zarr", consolidated=False)["mean"], SLOPES.mean(axis=0))


def test_the_table_weighs_by_area_and_ranks(command):
    lines, areas = command(ONE).splitlines(), np.repeat([1, 2, 1], 3)
    passed = stats.false_discovery_control(each(lambda fit, x: fit.pvalue).ravel()) <= 0.05
    assert f"mean of 9 series: {np.average(SLOPES[0].ravel(), weights=areas):.4g}." in lines[1]
    assert f"{np.average(passed, weights=areas):.1%} of the area" in lines[1]
    listed = [float(line.split()[-6]) for line in lines[3:]]
    assert_allclose(listed, np.sort(SLOPES[0].ravel())[::-1], rtol=1e-3)


def test_data_without_places_has_a_table_and_no_map(run, command):
    assert re.search(r"up +2 .*\n *down +-1 ", command("slopes table.csv"))
    done = run("slopes", "table.csv", "-o", "out.csv", "-o", "out.png")
    assert done.status == 2 and "no map to draw" in done.err and not Path("out.csv").exists()


@covers("--title", "--limits", "--projection")
def test_the_map_shows_the_mean_of_the_members(drawn):
    picture = drawn("slopes runs.nc --title Warming --limits -2:2 --projection rectangular")
    assert picture.says("Warming") and picture.says("K/year") and picture.says("agree in sign")
    assert picture.limits == (-2, 2)


@cases(
    ("line", "wanted"),
    [
        (
            "--zoom=-10,40,30,70 --projection polar",
            {"zoom": (-10, 40, 30, 70), "projection": "polar"},
        ),
        ("--zoom 0,90,0,45", {"zoom": (0, 90, 0, 45)}),
        ("--scale stepped --step 0.1", {"scale": "stepped", "step": 0.1}),
        ("--colors BrBG", {"colors": "BrBG"}),
        ("--agreement 0.6", {"agreement": 0.6}),
    ],
)
def test_the_look_is_passed_on(command, monkeypatch, line, wanted):
    given = {}
    monkeypatch.setattr(gt.views, "map", lambda result, **look: given.update(look, result=result))
    monkeypatch.setattr(gt.views, "save", lambda *_, **__: None)
    command(f"slopes runs.nc {line} -o out.png")
    assert_allclose(given.pop("result")["mean"], SLOPES.mean(axis=0).ravel())
    assert given == wanted


def twins(function, values=VALUES[:, 0]):
    return np.apply_along_axis(lambda y: float(function(YEARS, y)[0]), 0, values)


ALONE = "runs.nc --select member=a"


@cases(
    ("line", "name", "wanted"),
    [
        (
            f"changes {ALONE} --base :2003 --period 2008:2011",
            "change",
            VALUES[8:, 0].mean(0) - VALUES[:4, 0].mean(0),
        ),
        (
            f"changes {ALONE} --base 2004:2007 --period 2008:2011 --percent",
            "change",
            100 * (VALUES[8:, 0].mean(0) - VALUES[4:8, 0].mean(0)) / abs(VALUES[4:8, 0].mean(0)),
        ),
        (
            f"crossings {ALONE} --level 3 --window 3 --lasting",
            "date",
            twins(lambda t, y: twin.crossing(t, y, 3, 3, lasting=True)),
        ),
        (
            f"crossings {ALONE} --level 0 --level -1 --below",
            "date",
            [twins(lambda t, y, k=k: twin.crossing(t, y, k, 1, below=True)) for k in (0, -1)],
        ),
        (
            f"emergence {ALONE} --base 2000:2002 --window 4 --ratio 3",
            "date",
            twins(lambda t, y: twin.emergence(t, y, t <= 2002, 4, 3)),
        ),
        ("slopes runs.nc --contrast member=b,a", "slope", SLOPES[1] - SLOPES[0]),
        (
            "slopes runs.nc --drop member=a --over member --observed one.nc",
            "rank",
            stats.rankdata(SLOPES, axis=0)[0],
        ),
    ],
)
def test_changes_dates_contrasts_and_ranks(command, line, name, wanted):
    command(f"{line} -o out.nc")
    assert_allclose(xr.load_dataset("out.nc")[name].squeeze(), wanted, rtol=1e-8)


@covers("--warming-level", "--preindustrial", "--global", "--global-select")
def test_a_level_of_warming_stands_for_each_runs_own_period(command, run):
    years, rates = np.arange(1900, 2000), np.array([0.05, 0.025])
    world, pattern = np.outer(years - 1900, rates), np.array([1.5, 0.5, 1.5])[:, None] * np.ones(3)
    coords = COORDS | {"time": years, "member": ["a", "b"]}
    data = xr.DataArray(world[..., None, None] * pattern, coords, name="tas", attrs={"units": "K"})
    data.to_netcdf("tas.nc")
    data.assign_attrs(units="mm").to_netcdf("rain.nc")
    # The means of 1900 to 1909 and of twenty years from k are rate x (k + 5) apart.
    wanted = (rates * [21, 41])[:, None, None] * pattern
    line = "--base 1900:1909 --warming-level 1.01 --preindustrial 1900:1909 -o out.nc"
    for source in ("tas.nc", "rain.nc --global tas.nc --global-select time=1900:1990"):
        command(f"changes {source} {line}")
        assert_allclose(xr.load_dataset("out.nc")["change"], wanted)
    assert "in kelvin" in run("changes", "rain.nc", *line.split()).err
    assert "% of the Earth" in run("changes", "tas.nc", "--select", "lat=60", *line.split()).err


def test_tables_tell_never_from_no_data(command):
    assert re.search(
        r"up +2006 .*\n *down +never .*\n *short +too soon",
        command("crossings table.csv --level 4011"),
    )
    command("crossings table.csv --level 4011 --level -3000 --window 8 -o out.csv")
    table = pd.read_csv("out.csv")
    assert table["outcome"].tolist() == ["reached"] * 2 + ["never", "reached"] + ["no data"] * 2
    assert table["level"].tolist() == [4011, -3000] * 3


@covers("--panels")
def test_scenarios_and_levels_get_panels_unasked(drawn):
    data = xr.DataArray(VALUES, COORDS, name="tas").expand_dims(scenario=["low", "high"])
    data.to_netcdf("two.nc")
    picture = drawn("crossings two.nc --level 1 --level 2.5")
    labels = [text for text in picture.words if text.startswith("(")]
    assert labels == [
        "(a) low, level 1",
        "(b) low, level 2.5",
        "(c) high, level 1",
        "(d) high, level 2.5",
    ]
    assert picture.says("median of members")
    assert drawn("slopes runs.nc --panels member").says("(c) c")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_has_a_case(name):
    assert options_without_a_case(name, globals()) == []
