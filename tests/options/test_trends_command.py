"""Every option of `gpu-trends trends`, against brute force or a picture that is drawn by hand."""

from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import gpu_trends as gt
from tests.options import trends
from tests.options.cases import cases, covers, for_command, options_without_a_case
from tests.options.trends import DATA, EPSILON, assert_trends, expected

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


def test_every_option_has_a_case():
    assert options_without_a_case("trends", globals()) == []
