"""Every option of `trends` and `bundles`, against brute force or a picture drawn by hand."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import gpu_trends as gt
from tests.options import trends
from tests.options.cases import cases, covers, for_command, options_without_a_case
from tests.options.trends import DATA, EPSILON, assert_trends, expected
from tests.trends import twin

TRENDS = f"trends runs.nc -e {EPSILON}"


@pytest.fixture(autouse=True)
def runs(tmp_path):
    DATA.to_netcdf(tmp_path / "runs.nc")


@pytest.fixture
def found(command):
    def found(line):
        command(f"{line} -o forest.nc")
        return gt.open_forest("forest.nc")

    return found


@cases(("line", "changes"), for_command(trends.DETECTION))
def test_detection(found, line, changes):
    assert_trends(found(f"{TRENDS} {line}"), **changes)


def test_without_an_epsilon_the_best_of_the_profile_is_taken(found):
    forest = found("trends runs.nc")
    assert forest.epsilon == forest.profile["score"].idxmax()
    assert_trends(forest, epsilon=forest.epsilon)


@cases(
    ("line", "changes"),
    [("--min-support 3", {"support": 3}), ("--min-duration 14.5", {"until": 2014.5})],
)
def test_a_saved_forest_is_filtered_again(command, found, line, changes):
    command(f"{TRENDS} -o saved.nc")
    assert_trends(found(f"trends saved.nc {line}"), **changes)


@cases(("line", "name"), [("--backend numpy", "numpy"), ("--backend numba", "numba")])
def test_backend(found, line, name):
    forest = found(f"{TRENDS} {line}")
    assert forest.backend == name
    assert_trends(forest)


@cases(
    ("line", "changes"),
    [
        ("--profile profile.csv", {}),
        ("--profile profile.csv --no-restart", {"restart": False}),
        ("--profile profile.csv --start 2010", {"start": 2010}),
        ("--profile profile.csv --group-by model", {"labels": trends.MODELS}),
    ],
)
def test_the_profile_counts_the_trends_of_the_same_search(command, line, changes):
    command(f"{TRENDS} {line}")
    counts = pd.read_csv("profile.csv", index_col="epsilon")["trends"].loc[0.2:0.6]
    wanted = [len(expected(epsilon, **changes)) for epsilon in counts.index]
    assert counts.tolist() == wanted != []
    assert not changes or wanted != [len(expected(epsilon)) for epsilon in counts.index]


@covers("--output", "--title")
def test_each_output_is_of_the_kind_that_its_name_says(command):
    command(f"{TRENDS} --title Parting -o t.csv --output t.png -o t.svg -o t.html")
    rows = pd.read_csv("t.csv")[["support", "start", "end"]].round(6).values.tolist()
    wanted = [[len(m), round(a, 6), round(b, 6)] for m, (a, b) in expected().items()]
    assert sorted(rows) == sorted(wanted)
    with Image.open("t.png") as image:
        assert image.format == "PNG"
    for name, tag in (("t.svg", "<svg"), ("t.html", "<html")):
        text = Path(name).read_text("utf-8")
        assert tag in text and "Parting" in text


@cases(("line", "look"), for_command(trends.LOOKS))
def test_look(drawn, line, look):
    trends.assert_look(drawn(f"{TRENDS} {line}"), look)


def test_the_look_without_options(drawn):
    assert drawn(TRENDS).looks_like(trends.by_hand())


@cases(
    ("line", "direction"),
    [
        (f"--highlight {trends.MARKED}", "forward"),
        (f"--highlight {trends.MARKED} --direction backward", "backward"),
        (f"--highlight {trends.MARKED} --direction both", "both"),
    ],
)
def test_highlight(drawn, line, direction):
    trends.assert_highlight(drawn(f"{TRENDS} {line}"), direction)


@cases(
    ("line", "limits"),
    [("--value-range 9:12.5", (9, 12.5)), ("--value-range 11:", (11, trends.VALUES.max()))],
)
def test_value_range(drawn, line, limits):
    assert drawn(f"{TRENDS} {line}").plot.get_ylim() == pytest.approx(limits)


def test_a_brush_is_outlined(drawn):
    trends.assert_outlines(drawn(f"{TRENDS} --brush all 2015:2020 11.5:13.2"), *trends.LATE)


# Three groups of 8, 8 and 16 cells. The second leaves the first by 0.1 a year from 2004 on.
RISES = np.repeat([0, 0.1, 1, 1], 8)[:, None] * np.maximum(np.arange(30) - 4, 0)
CELLS = 5 + RISES + 0.1 * np.random.default_rng(0).normal(size=RISES.shape)
LATITUDES = [0.0, 20, 40, 60]
AREAS = np.repeat(np.cos(np.radians(LATITUDES)), 8)


@pytest.fixture
def cells(tmp_path):
    coords = {"lat": LATITUDES, "lon": np.arange(8) * 20.0, "time": np.arange(2000, 2030)}
    xr.DataArray(CELLS.reshape(4, 8, 30), coords, name="tas").to_netcdf(tmp_path / "cells.nc")


@cases(
    ("line", "tips", "separation", "weights"),
    [
        ("", [16, 8, 8], 2, AREAS),
        ("--tips 2", [16, 16], 2, AREAS),
        ("-n 3 --separation 6", [16, 8, 8], 6, AREAS),
        ("--series-weights equal", [16, 8, 8], 2, np.ones(32)),
    ],
)
def test_bundles(found, cells, line, tips, separation, weights):
    table = found(f"bundles cells.nc {line}").to_dataframe()
    assert sorted(table["support"][table["end"] == 2029], reverse=True) == tips
    first = twin.fork(CELLS, weights, [range(16), range(16, 32)], 0, separation)
    assert table["end"][0] == 2000 + first
    assert table["share"][1] == pytest.approx(weights[:16].sum() / weights.sum())
    if len(tips) == 3:
        second = twin.fork(CELLS, weights, [range(8), range(8, 16)], first, separation)
        assert table["end"][1] == 2000 + second


@cases(("line", "end"), [("--lasting", 2029), ("--no-lasting", 2010)])
def test_a_passing_event_is_a_fork_only_if_none_need_last(found, line, end):
    values = CELLS - RISES
    values[:16, 10:13] += 3
    xr.DataArray(values, {"time": np.arange(2000, 2030)}, ("run", "time"), "tas").to_netcdf("t.nc")
    assert found(f"bundles t.nc {line}").to_dataframe()["end"][0] == end


@covers("--over")
def test_bundles_of_the_members_mean(found, run):
    own = np.random.default_rng(1).normal(size=(32, 30)).cumsum(axis=1)
    coords = {"member": ["r1", "r2"], "lat": LATITUDES, "lon": np.arange(8) * 20.0}
    values = np.reshape([CELLS + own, CELLS - own], (2, 4, 8, 30))
    source = xr.DataArray(values, coords | {"time": np.arange(2000, 2030)}, name="tas")
    source.to_netcdf("members.nc")
    forest = found("bundles members.nc --over member --anomaly 2000:2003 --smooth 3")
    mean = gt.running_mean(gt.anomalies(source.mean("member"), 2000, 2003), 3)
    np.testing.assert_allclose(forest.data, mean, atol=1e-12)
    pd.testing.assert_frame_equal(forest.to_dataframe(), gt.find_bundles(mean).to_dataframe())
    assert (len(forest), forest.weighting, forest.data.attrs["running_mean"]) == (5, "area", 3)
    assert "Use one of member" in run("bundles", "members.nc", "--over", "model").err


def test_the_printed_table_and_the_picture_give_each_forks_range(command, drawn):
    values = CELLS + np.repeat(np.random.default_rng(1).normal(size=(2, 30)), 16, axis=0)
    xr.DataArray(values, {"time": np.arange(2000, 2030)}, ("run", "time"), "tas").to_netcdf("t.nc")
    halves = [range(16), range(16, 32)]
    early, when, late = 2000 + np.array(twin.lasting_fork(values, np.ones(32), halves, 0, 2))
    assert early < when < late
    text, picture = f"{when} ({early}–{late})", drawn("bundles t.nc -n 2")
    assert text in command("bundles t.nc -n 2") and text in picture.words
    paths = [path.vertices for each in picture.plot.collections for path in each.get_paths()]
    assert any({*path[:, 0]} == {early, late} and path[0, 1] == path[-1, 1] for path in paths)


def test_bundles_are_brushed_saved_and_filtered_as_trends_are(command, found, run, cells):
    assert "3 bundles in 16 series" in command("bundles cells.nc --brush all 2029: :10 -o few.nc")
    assert found("bundles few.nc --min-support 9").to_dataframe()["support"].tolist() == [16]
    assert "cannot change" in run("bundles", "few.nc", "-n", "2").err
    assert "no epsilon" in run("trends", "few.nc", "--profile", "profile.csv").err


def test_trends_count_cells_equally_unless_asked_and_say_so(found, run, cells):
    assert "Note: Cells of unequal area" in run("trends", "cells.nc", "-e", "1").err
    mean = found("trends cells.nc -e 1 --series-weights area").envelopes(0)["mean"]
    np.testing.assert_allclose(mean, np.average(CELLS, 0, AREAS))


@covers("--observed", "--log")
def test_observations_are_prepared_like_the_data(drawn):
    record = 10 + np.arange(8.0) ** 2 / 10
    pd.DataFrame({"year": trends.YEARS, "seen": record}).to_csv("seen.csv", index=False)
    plot = drawn(f"{TRENDS} --observed seen.csv --smooth 3 --log").plot
    smooth = np.column_stack([trends.YEARS[1:-1], np.convolve(record, [1 / 3] * 3, "valid")])
    paths = [path.vertices for each in plot.collections for path in each.get_paths()]
    assert any(len(path) >= 6 and np.allclose(path[-6:], smooth) for path in paths)
    assert plot.get_yscale() == "log"


@covers("--prepare-observed", "--no-prepare-observed")
def test_observations_can_be_taken_as_they_are(drawn):
    record = np.column_stack([trends.YEARS, 10 + np.arange(8.0) ** 2 / 10])
    pd.DataFrame(record, columns=["year", "seen"]).to_csv("seen.csv", index=False)
    for flag, is_raw in (("--no-prepare-observed", True), ("--prepare-observed", False)):
        plot = drawn(f"{TRENDS} --observed seen.csv --smooth 3 {flag}").plot
        points = np.vstack(
            [path.vertices for each in plot.collections for path in each.get_paths()]
        )
        assert all(np.isclose(points, point).all(1).any() for point in record[1:-1]) == is_raw


@cases(
    ("line", "mapped"),
    [("bundles", True), ("bundles --no-map", False), ("trends -e 1 --map", True)],
)
def test_map(drawn, cells, line, mapped):
    words = drawn(f"{line} cells.nc").words
    assert any(re.fullmatch(r"\d+°N", word) for word in words) == mapped


@pytest.mark.parametrize("name", ["trends", "bundles"])
def test_every_option_has_a_case(name):
    assert options_without_a_case(name, globals()) == []
