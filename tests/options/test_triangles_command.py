"""Every option of `gpu-trends triangle`, against fields that are worked out one by one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.options import triangles
from tests.options.cases import cases, covers, options_without_a_case
from tests.options.triangles import (
    DATA,
    DAYS,
    VALUES,
    YEARS,
    across,
    assert_colors,
    assert_fields,
    contest,
    field,
    fields,
    only,
    related,
)
from tests.triangles import twin

ONE = "triangle runs.nc --select 'run 0'"
MEAN, SLOPE, COUNT = fields("mean"), fields("slope"), fields("count")
LENGTH = np.arange(12) - np.arange(12)[:, None] + 1
OBSERVED = 5.5 + np.cos(YEARS)
DURING = related(3, 8, "during", "met_by")


@pytest.fixture(autouse=True)
def runs(tmp_path):
    DATA.to_netcdf(tmp_path / "runs.nc")


@pytest.fixture
def written(command):
    def written(line):
        command(f"{line} -o result.nc")
        return xr.load_dataset("result.nc")

    return written


@cases(("line", "name"), [(f"--statistic {name}", name) for name in twin.STATISTICS])
def test_statistic(written, line, name):
    result = written(f"triangle runs.nc --select 'run 1' {line}")
    assert_fields(result, field(name, VALUES[1]))


@cases(
    ("line", "wanted"),
    [
        ("--across each", MEAN),
        ("--across each --start 1987:1996", MEAN[:, 2:6]),
        ("--across each --end 1993,2008", MEAN[:, :, [4, 9]]),
        ("--across each --start 1984,1990 --end 2005:", MEAN[:, [1, 3], 8:]),
        ("--across each --min-length 4", only(MEAN, COUNT >= 4)),
        ("--across each --min-coverage 0.8", only(MEAN, COUNT >= 0.8 * LENGTH)),
        ("--across each -s slope --per-decade", 10 * SLOPE),
        ("--across difference --select 'run 1,run 3' -s slope", SLOPE[1] - SLOPE[3]),
        ("", across(MEAN)),
        ("--across spread -s slope --per-decade", across(10 * SLOPE)),
        ("--min-length 4 --start 1987:", across(only(MEAN, COUNT >= 4)[:, 2:])),
        ("--observed 'run 2'", across(MEAN[[0, 1, 3, 4]], MEAN[2])),
        ("--across dominance", contest(MEAN, "others", True)),
        ("--over runner_up", contest(MEAN, "runner_up", True)),
        ("--absolute -s slope --per-decade", contest(10 * SLOPE, "others", False)),
        ("--relative --threshold 0.15", contest(MEAN, "others", True, 0.15)),
        ("--absolute --threshold 0.9 --threshold 0.6", contest(MEAN, "others", False, 0.6)),
        ("--across each --reference 1990:2005 --zone during --zone met_by", only(MEAN, DURING)),
        (
            "--across dominance --reference 1990:2005 --zone during --zone met_by",
            contest(only(MEAN, DURING), "others", True),
        ),
    ],
)
def test_fields(written, line, wanted):
    assert_fields(written(f"triangle runs.nc {line}"), wanted)


def test_observations_from_a_file(written):
    DATA[:1].copy(data=[OBSERVED]).to_netcdf("observed.nc")
    result = written("triangle runs.nc --observed observed.nc")
    assert_fields(result, across(MEAN, field("mean", OBSERVED)))


@covers("--prepare-observed", "--no-prepare-observed")
def test_observations_are_prepared_as_the_runs_are(written):
    DATA[:1].copy(data=[OBSERVED]).to_netcdf("observed.nc")
    line = "triangle runs.nc --observed observed.nc --anomaly 1981:1990"
    assert_fields(written(line)["observed"], field("mean", OBSERVED))
    assert_fields(written(f"{line} --no-prepare-observed")["observed"], field("mean", OBSERVED))
    anomalies = field("mean", OBSERVED - OBSERVED[:4].mean())
    assert_fields(written(f"{line} --prepare-observed")["observed"], anomalies)


@covers("--series-weights")
def test_each_model_has_one_vote(written):
    DATA.assign_coords(model=("series", list("abccc"))).to_netcdf("models.nc")
    result = written("triangle models.nc --series-weights model")
    wanted = np.ma.average(np.ma.masked_invalid(MEAN), 0, [3, 3, 1, 1, 1])
    assert_fields(result["mean"], wanted.filled(np.nan))


@covers("--cyclic")
def test_intervals_run_round(written, command):
    rounds = [[np.roll(VALUES, -a, 1)[:, : (b - a) % 12 + 1] for b in range(12)] for a in range(12)]
    sums = np.array([[np.nansum(part, axis=1) for part in row] for row in rounds])
    assert_fields(written(f"{ONE} -s sum --cyclic"), sums[..., 0])
    command("triangle runs.nc -s sum --cyclic --drop 'run 1' -o t.csv")
    table = pd.read_csv("t.csv")
    assert table["mean"].values == pytest.approx(sums[..., [0, 2, 3, 4]].mean(axis=2).ravel())
    assert table["length"].tolist() == (3 * ((LENGTH - 1) % 12 + 1)).ravel().tolist()


@cases(("line", "name"), [(f"--weights duration -s {name}", name) for name in ("mean", "sum")])
def test_weights(written, line, name):
    triangles.MONTHLY[:1].to_netcdf("monthly.nc")
    assert_fields(written(f"triangle monthly.nc {line}"), field(name, VALUES[0], DAYS / 365))


@cases(("line", "name"), [("--backend numpy", "numpy"), ("--backend numba", "numba")])
def test_backend(written, line, name):
    result = written(f"{ONE} {line}")
    assert result.attrs["backend"] == name
    assert_fields(result, MEAN[0])


@covers("--output", "--title")
def test_each_output_is_of_the_kind_that_its_name_says(command):
    command(f"{ONE} --title Humps -o t.csv --output t.zarr -o t.svg")
    table = pd.read_csv("t.csv")
    a, b = np.triu_indices(12)
    assert table[["start", "end"]].values.T.tolist() == [YEARS[a].tolist(), YEARS[b].tolist()]
    assert table.iloc[:, -1].values == pytest.approx(MEAN[0, a, b])
    assert_fields(xr.load_dataset("t.zarr", engine="zarr", consolidated=False), MEAN[0])
    svg = Path("t.svg").read_text("utf-8")
    assert "<svg" in svg and "Humps" in svg


def test_one_interval_is_printed(command):
    printed = command(f"{ONE} -s slope --start 1984 --end 2002")
    assert float(printed.split()[-1]) == pytest.approx(SLOPE[0, 1, 7], rel=1e-5)


@cases(
    ("line", "wanted"),
    [
        ("--across mean -s slope", across(SLOPE)["mean"]),
        ("--across spread", across(MEAN)["spread"]),
        ("--across positive -s slope", across(SLOPE)["positive"]),
        ("--across rank --observed 'run 0'", across(MEAN[1:], MEAN[0])["rank"]),
        ("--across difference --select 'run 0,run 3'", MEAN[0] - MEAN[3]),
    ],
)
def test_the_picture_is_of_the_field_that_is_asked_for(drawn, line, wanted):
    assert_colors(drawn(f"triangle runs.nc {line}"), wanted)


def test_the_picture_of_one_whole_series_is_measured_as_its_file_is(drawn):
    picture = drawn(f"{ONE} -s slope --per-decade --min-length 4")
    assert_colors(picture, only(10 * SLOPE[0], LENGTH >= 4))
    triangles.assert_scale(picture, "diverging")


@covers("--layout", "--limits", "--scale")
def test_a_continuous_scale_with_limits_by_start_and_end(drawn):
    picture = drawn(f"{ONE} -s slope --layout start_end --scale continuous --limits -0.1:0.2")
    assert picture.limits == pytest.approx((-0.1, 0.2))
    triangles.assert_scale(picture, "continuous")
    assert_colors(picture, SLOPE[0], "start_end")


def test_a_diverging_scale_with_one_limit_by_end_and_length(drawn):
    picture = drawn(f"{ONE} -s count --layout end_length --scale diverging --limits :9")
    assert picture.limits[1] == pytest.approx(9)
    triangles.assert_scale(picture, "diverging")
    assert_colors(picture, COUNT[0], "end_length")


@cases(("line", "step"), [("--step 0.75", 0.75), ("--scale stepped", 0.3)])
def test_steps(drawn, line, step):
    picture = drawn(f"{ONE} -s max --limits 4.5:7.5 {line}")
    assert triangles.n_colors(picture) == round(3 / step)
    assert_colors(picture, fields("max")[0], within=0.51 * step)


@cases(
    ("line", "test", "alpha"),
    [
        ("--significance mann_kendall", "mann_kendall", 0.05),
        ("--significance slope_p", "slope_p", 0.05),
        ("--significance slope_p_ar1 --alpha 0.1", "slope_p_ar1", 0.1),
    ],
)
def test_hatching(drawn, line, test, alpha):
    triangles.assert_hatching(drawn(f"{ONE} -s max {line}"), test, VALUES[0], alpha)


@covers("--place", "--reference")
def test_places_and_zones_are_drawn_where_they_are(drawn):
    picture = drawn(f"{ONE} -s max --place Flood=1985.5 --place 2011.25 --reference 1990:2005")
    assert {"Flood", "2011.25", "during", "contains"} <= set(picture.words)
    for time in (1985.5, 2011.25, 1988.5, 2006.5):
        triangles.assert_lines(picture, *triangles.through(time))


def test_narrow_wins_are_blank(drawn):
    picture = drawn("triangle runs.nc --threshold 0.15")
    triangles.assert_winners(picture, contest(MEAN, "others", True, 0.15)["winner"])


def test_each_threshold_has_a_picture(drawn):
    picture = drawn("triangle runs.nc --threshold 0.05 --threshold 0.15")
    assert picture.says("at least 5%") and picture.says("at least 15%")


def test_every_option_has_a_case():
    assert options_without_a_case("triangle", globals()) == []
