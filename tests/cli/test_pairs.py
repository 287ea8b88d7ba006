import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from gpu_trends.catalog import CURVE_STYLES, METRICS
from gpu_trends.cli.pairs import diff
from gpu_trends.drawing.styles import SIGN_COLORS

NAMES = ["a", "b", "=c", "d"]
VALUES = np.array([[0.0, 0, 0], [1, 1, 1], [7, 7, 10], [10, 10, 10]])


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    time = xr.date_range("2000-02-30", periods=3, freq="360D", calendar="360_day")
    data = xr.DataArray(VALUES, {"model": NAMES, "time": time}, name="tas", attrs={"units": "K"})
    data.to_netcdf("runs.nc")


def rows(text):
    return [line.split() for line in text.splitlines()]


def test_the_choices_are_those_of_the_engine():
    choices = {p.name: set(getattr(p.type, "choices", ())) for p in diff.params}
    assert choices["style"] == {*CURVE_STYLES, "distance"}
    assert (choices["metric"], choices["colors"]) == (set(METRICS), set(SIGN_COLORS))


def test_the_closest_and_furthest_pairs_are_printed(run, backend):
    out = run("diff", "runs.nc", "--metric", "bias", "-k", 1, "--backend", backend).out
    assert "Closest pairs, by mean difference in tas (K)" in out
    assert (rows(out)[2], rows(out)[-1]) == (["a", "b", "-1"], ["a", "d", "-10"])
    assert rows(run("diff", "runs.nc", "--time-range", "2002:").out)[2] == ["=c", "d", "0"]


def test_a_pair_with_one_year_in_common_is_not_ranked(run):
    lines = ["year,a,b,brief", *(f"{2000 + k},0,1," for k in range(5)), "2005,0,1,0"]
    Path("gaps.csv").write_text("\n".join(lines))
    done = run("diff", "gaps.csv")
    assert rows(done.out)[2:] == [["a", "b", "6", "1"]] and "Left out 2 pairs" in done.err
    done = run("diff", "gaps.csv", "--similar", "a")
    assert rows(done.out)[2] == ["brief", "1", "0"] and "say little" in done.err


def test_similar(run):
    assert rows(run("diff", "runs.nc", "--similar", "a", "-k", 1).out)[2:] == [["b", "1"]]
    assert rows(run("diff", "runs.nc", "--similar", "a", "--least").out)[2] == ["d", "10"]


def test_distances_and_a_picture(run, tmp_path):
    look = ["--order", "d,a", "--unfold-row", "b", "--detail", "d", "--value-range", "0:"]
    files = ["-o", "d.csv", "-o", "d.nc", "-o", "d.svg"]
    assert run("diff", "runs.nc", "--metric", "max", *look, *files).status == 0
    expected = np.abs(VALUES[:, None] - VALUES).max(axis=2)
    table, saved = pd.read_csv("d.csv", index_col="row"), xr.load_dataset("d.nc")
    assert table.index.tolist() == table.columns.tolist() == ["a", "b", "'=c", "d"]
    assert_array_equal(table, expected)
    assert_array_equal(saved["max"], expected)
    assert (saved.attrs["gpu_trends_result"], saved["max"].attrs["units"]) == ("distances", "K")
    assert "Differences in tas" in (tmp_path / "d.svg").read_text()


def test_differences_in_each_format(run):
    files = ["-o", "d.zarr", "-o", "d.nc", "-o", "d.csv"]
    assert run("diff", "runs.nc", "--result", "differences", *files).status == 0
    expected = VALUES[:, None] - VALUES
    for saved in (xr.open_zarr("d.zarr", consolidated=False), xr.load_dataset("d.nc")):
        assert_array_equal(saved["difference"], expected)
        assert (saved["row"].values.tolist(), saved["time"].dt.calendar) == (NAMES, "360_day")
    assert_array_equal(pd.read_csv("d.csv")["difference"], expected.ravel())


@pytest.mark.parametrize(
    ("result", "index", "expected"),
    [
        ("connectivity", 3, [2, 2, 1]),
        ("adjacency", (2, 3), [False, False, True]),
        ("connected_share", 2, [0, 0, 1, 1 / 3]),
    ],
)
def test_connections(run, result, index, expected):
    assert run("diff", "runs.nc", "--result", result, "--epsilon", 1, "-o", "c.nc").status == 0
    assert xr.load_dataarray("c.nc").values[index].tolist() == expected


def test_clusters(run):
    assert run("diff", "runs.nc", "--clusters", 2, "--result", "clusters", "-o", "c.nc").status == 0
    saved = xr.load_dataset("c.nc")
    assert saved["label"].values.tolist() == [0, 0, 1, 1]
    assert saved["means"].sel(cluster=1).values.tolist() == [8.5, 8.5, 10]
    assert rows(run("diff", "runs.nc", "--clusters", 2, "--open", 0).out)[2] == ["a", "b", "1"]


def test_a_large_cluster_opens_alone(run):
    values = np.r_[np.linspace(0, 1, 700), 100, 101][:, None]
    xr.DataArray(values, {"run": np.arange(702), "time": [2000]}, name="tas").to_netcdf("many.nc")
    done = run("diff", "many.nc", "--clusters", 2, "--open", 0, "-o", "d.nc")
    assert "Only the 700 members" in done.err
    assert xr.load_dataarray("d.nc").shape == (700, 700)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--result adjacency -o x.nc", "needs --epsilon"),
        ("--epsilon 1", "--epsilon is for"),
        ("--result differences", "needs -o"),
        ("--open 1", "--clusters"),
        ("--clusters 2 --open 5", "no cluster 5"),
        ("--similar e", "no series named 'e'"),
        ("--time-range 2000", "FROM:TO"),
        ("--value-range a:b", "not LOW:HIGH in numbers"),
        ("--unfold-row e -o x.nc -o x.png", "no series named 'e'"),
        ("--metric correlation", "No two series"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(run, tmp_path, arguments, message):
    done = run("diff", "runs.nc", *arguments.split())
    assert done.status != 0
    assert message in done.err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["runs.nc"]


def test_a_file_too_big_for_its_disk_is_refused(run, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=100))
    done = run("diff", "runs.nc", "--result", "differences", "-o", "d.zarr")
    assert (done.status, "100 B free" in done.err) == (1, True)
