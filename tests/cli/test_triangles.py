from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_trends as gt
from gpu_trends import catalog
from gpu_trends.cli.triangles import triangle
from tests.triangles.series import months, on_axis

YEARS = np.arange(1991, 2021)
VALUES = np.random.default_rng(0).normal(size=(3, 30)).round(3) + np.outer([0, 0.1, 0.3], range(30))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(VALUES.T, pd.Index(YEARS, name="year"), ["a", "=b", "c"])
    table.to_csv("runs.csv")
    table[["c"]].to_csv("obs.csv")


def test_the_command_offers_every_statistic():
    (option,) = (each for each in triangle.params if each.name == "statistic")
    assert tuple(option.type.choices) == tuple(catalog.STATISTICS)


def test_one_interval_is_printed(run):
    result = run(
        "triangle", "obs.csv", "-s", "slope", "--per-decade", "--start", 1995, "--end", 2010
    )
    slope = 10 * np.polyfit(YEARS[4:20], VALUES[2, 4:20], 1)[0]
    assert result.out.split()[-4:] == ["1995", "2010", "16", f"{slope:.6g}"]


def test_many_intervals_are_summarised(run):
    lines = run("triangle", "runs.csv").out.splitlines()
    assert "ensemble mean. Over 465 intervals" in lines[0]
    rows = {line.split()[0]: line.split() for line in lines[2:]}
    assert rows["longest"][1:] == ["1991", "2020", "30", f"{VALUES.mean():.6g}"]
    assert rows["lowest"][-1] == f"{VALUES.mean(0).min():.6g}"


def test_files_hold_the_fields_and_can_be_used_again(run):
    data = on_axis(VALUES[:2, :24], months("360_day", 2)).assign_attrs(units="K")
    data.to_netcdf("months.nc")
    outputs = ["-o", "out.nc", "-o", "out.csv"]
    assert run("triangle", "months.nc", "-s", "std", "--across", "each", *outputs).status == 0
    saved, right = xr.load_dataset("out.nc"), gt.triangle(data, "std")
    assert (saved.attrs["gpu_trends_result"], saved["std"].attrs["units"]) == ("triangle", "K")
    assert_allclose(saved["std"], right)
    assert gt.allen_zones(saved, "2001-03", "2001-04")["equals"][2, 3]
    table = pd.read_csv("out.csv")
    assert list(table) == ["series", "start", "end", "length", "std"]
    assert_allclose(table["std"], right.values[right.notnull()])


def test_dominance_in_zones_as_a_table(run):
    zones = ["--reference", "2000:2004", "--zone", "before", "--zone", "meets"]
    assert run("triangle", "runs.csv", "--absolute", *zones, "-o", "out.csv").status == 0
    table = pd.read_csv("out.csv")
    assert (len(table), table["end"].max()) == (45, 1999)
    single = table[table["length"] == 1]
    assert single["winner"].tolist() == np.array(["a", "'=b", "c"])[VALUES.argmax(0)[:9]].tolist()


def test_rank_and_difference(run):
    one = ["--start", 1991, "--end", 2020]
    assert run("triangle", "runs.csv", "--observed", "c", *one).out.split()[-1] == "3"
    assert run("triangle", "runs.csv", "--observed", "obs.csv", *one).out.split()[-1] == "3.5"
    result = run("triangle", "runs.csv", "--select", "a,c", "--across", "difference", *one)
    assert result.out.split()[-1] == f"{(VALUES[0] - VALUES[2]).mean():.6g}"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("obs.csv -s slope --significance mann_kendall --place Peak=1998", ["Hatched", "Peak"]),
        ("runs.csv --threshold 0 --threshold 0.5", ["at least 50%", "=b"]),
    ],
)
def test_pictures(run, arguments, words):
    assert run("triangle", *arguments.split(), "-o", "out.svg").status == 0
    assert all(word in Path("out.svg").read_text(encoding="utf-8") for word in words)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--across rank", "needs --observed"),
        ("--across difference", "two series"),
        ("--across each -o x.png", "one series"),
        ("--significance slope_p -o x.png", "one series"),
        ("--zone before", "needs --reference"),
        ("--zone near --reference 2000:2001", "no zone near"),
        ("--reference 2000", "FROM:TO"),
        ("--start 1800", "outside the data"),
        ("--start 2010 --end 2000", "No interval"),
        ("--observed nobody", "neither a series nor a file"),
        ("--observed obs.csv -o obs.csv", "overwrite"),
        ("--limits 2:1 -o x.png -o x.nc", "limits"),
    ],
)
def test_mistakes_are_one_line_and_write_nothing(run, arguments, message):
    result = run("triangle", "runs.csv", *arguments.split())
    assert result.status != 0
    assert message in result.err
    assert result.err.count("\n") == 1
    assert not list(Path().glob("x.*"))
