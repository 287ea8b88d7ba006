import sys

import numpy as np
import pandas as pd
import pytest

import gpu_trends as gt

YEARS = np.arange(2000, 2011)
RUNS = {
    ("a", "low"): 0 * YEARS,
    ("b", "low"): 0 * YEARS + 0.4,
    ("a", "high"): 0.25 * (YEARS - 2000),
    ("b", "high"): 0.3 * (YEARS - 2000),
}


@pytest.fixture
def file(tmp_path, monkeypatch):
    """At epsilon 1 the scenarios part in 2005.6."""
    monkeypatch.chdir(tmp_path)
    rows = [(*key, *pair) for key, tas in RUNS.items() for pair in zip(YEARS, tas, strict=True)]
    pd.DataFrame(rows, columns=["model", "scenario", "year", "tas"]).to_csv("tas.csv", index=False)
    return "tas.csv"


def test_without_an_output_it_prints_the_branches(run, file):
    out = run("trends", file, "-e", 1).out
    assert out.startswith("3 trends in 4 series at epsilon 1.")
    assert "low · 2 series" in out and "high · 2 series" in out


def test_it_says_which_epsilon_it_chose_and_writes_the_profile(run, file):
    out = run("trends", file, "--profile", "profile.csv").out
    forest = gt.find_trends(file)
    assert f"epsilon {forest.epsilon:g}, chosen automatically" in out
    np.testing.assert_allclose(pd.read_csv("profile.csv"), forest.profile.reset_index())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", [(2000, 2005.6, 4), (2005.6, 2010, 2), (2005.6, 2010, 2)]),
        ("--min-support 3", [(2000, 2005.6, 4)]),
        ("--min-duration 6", [(2005.6, 2010, 2)] * 2),
        ("--start 2007.5", [(2007.5, 2010, 2)] * 2),
        ("--group-by scenario", [(2000, 2010, 2)] * 2),
        ("--group 0.3:", [(2000, 2010, 1)]),
        ("--brush any 2009:2010 2:", [(2000, 2010, 2)]),
        (
            "--brush all 2009:2010 -1:9 --brush deselect 2009.5:2010 2.9:",
            [(2000, 2005.6, 3), (2005.6, 2010, 2), (2005.6, 2010, 1)],
        ),
    ],
)
def test_detection_options(run, file, options, expected):
    assert run("trends", file, "-e", 1, *options.split(), "-o", "out.csv").status == 0
    np.testing.assert_allclose(pd.read_csv("out.csv")[["start", "end", "support"]], expected)


def test_a_saved_forest_is_filtered_and_drawn_again(run, file, tmp_path):
    options = ("--no-restart", "--backend", "numpy", "--min-support", 3)
    assert run("trends", file, "-e", 1, *options, "-o", "forest.nc").status == 0
    forest = gt.open_forest("forest.nc")
    assert (len(forest), forest.restart, forest.backend) == (1, False, "numpy")
    assert run("trends", "forest.nc").out.startswith("1 trend in")
    options = "--min-support 1 --range uniform -o a.svg -o a.html -o a.png --profile profile.svg"
    result = run("trends", "forest.nc", "--title", "US$ and $", *options.split())
    assert result.out.startswith("3 trends in")
    for name in ("a.svg", "a.html"):
        page = (tmp_path / name).read_text()
        assert "US$ and $" in page and "the average range of its series" in page
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "Line: epsilon 1." in (tmp_path / "profile.svg").read_text()
    assert "--epsilon cannot change" in run("trends", "forest.nc", "-e", 2).err
    assert "would overwrite" in run("trends", "forest.nc", "-o", "forest.nc").err


def test_every_style_option_reaches_the_view(run, file, monkeypatch):
    calls, draw = [], gt.views.trends
    monkeypatch.setattr(gt.views, "trends", lambda *a, **k: calls.append((a, k)) or draw(*a, **k))
    options = (
        "--range heatmap --connectors colored --width 2 --branches 5 --direction both --no-opacity "
        "--no-wedges --no-casing --no-background --no-labels --by model --highlight 1 --front 1 "
        "--back 2 --dim 0 --brush any 2000:2001 :9"
    )
    assert run("trends", file, "-e", 1, *options.split(), "-o", "a.png").status == 0
    ((_, drawing),) = calls
    off = dict.fromkeys(("opacity", "wedges", "casing", "background", "labels"), False)
    assert drawing["style"] == gt.views.TrendStyle(
        range="heatmap", connectors="colored", width=2, branches=5, direction="both", **off
    )
    expected = {"by": "model", "highlight": 1, "front": (1,), "back": (2,), "dim": (0,)}
    assert {name: drawing[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-e -1", "epsilon"),
        ("--start 1990", "outside the data"),
        ("--group 1", "LOW:HIGH"),
        ("--group 0:1 --group-by model", "not both"),
        ("--brush any 2000 0:1", "FROM:TO"),
        ("--brush all 2000:2001 50:60", "select no series"),
        ("--width -1", "width"),
        ("--highlight 99 -o a.png", "no trend 99"),
        ("--profile a.nc", "must end with"),
        ("--profile nowhere/a.csv", "does not exist"),
        ("--profile tas.csv", "would overwrite"),
        ("--profile a.csv -o a.csv", "both"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(run, file, tmp_path, options, message):
    result = run("trends", file, *options.split())
    assert result.status != 0 and message in result.err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == [file]


def test_the_demo_finds_more_warming_without_mitigation(run, tmp_path):
    assert run("demo", "-o", tmp_path / "demo.nc").status == 0
    forest = gt.open_forest(tmp_path / "demo.nc")
    assert len(forest.data) == 2 * 1813 and forest.data.time.dt.calendar == "360_day"
    last = forest.data.isel(time=-1).groupby("scenario").mean().to_series()
    assert last["A1B, no mitigation"] > last["E1, strong mitigation"] + 1


def test_the_demo_takes_the_flag_that_its_note_advises(run, tmp_path):
    advised = "--series-weights area"
    assert advised in run("demo", "-o", tmp_path / "equal.csv").err
    assert "Note" not in run("demo", *advised.split(), "-o", tmp_path / "area.nc").err
    forest = gt.open_forest(tmp_path / "area.nc")
    ratios = forest.weights / np.cos(np.radians(forest.data["latitude"].values))
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-5)
    assert "is for -o" in run("demo", *advised.split()).err


def test_the_synthetic_demo_says_so_and_needs_no_sample_data(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "iris_sample_data", None)
    assert "pip install iris-sample-data" in run("demo").err
    assert "synthetic" in run("demo", "--synthetic", 40, "-o", "demo.png").out
    assert (tmp_path / "demo.png").exists()
