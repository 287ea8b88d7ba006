"""Every option of `gpu-trends summary`, against NumPy, and what its files say of their making."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from PIL import Image

import gpu_trends as gt
from tests.options.cases import cases, covers, options_without_a_case

YEARS = np.arange(2011, 2101)
COORDS = {"scenario": ["ssp126", "ssp585"], "member": list("abcd"), "time": YEARS}
VALUES = np.random.default_rng(0).normal(size=(2, 4, 90)) + np.reshape([0, 2], (2, 1, 1))
LATE = VALUES[..., -20:].mean(axis=-1)


@pytest.fixture(autouse=True)
def runs(tmp_path):
    data = xr.DataArray(VALUES, COORDS, name="tas", attrs={"units": "K"})
    data.assign_coords(model=("member", list("MMMN"))).to_netcdf(tmp_path / "runs.nc")
    pd.DataFrame({"year": YEARS[:12], "tas": np.arange(12.0)}).to_csv(
        tmp_path / "seen.csv", index=False
    )


@cases(
    ("line", "column", "wanted"),
    [
        ("--backend numpy", "mean", LATE.mean(axis=1)),
        ("--line median", "median", np.median(LATE, axis=1)),
        ("--quantiles 0.17:0.83", "83%", np.quantile(LATE, 0.83, axis=1)),
        ("--series-weights model", "mean", np.average(LATE, 1, [1, 1, 1, 3])),
        ("--by member", "mean", LATE.mean(axis=0)),
        ("--by none", "count", [8]),
        ("--period 2011:2020 --period 2081:", "5%", np.quantile(LATE, 0.05, axis=1)),
    ],
)
def test_the_table(command, line, column, wanted):
    text = re.sub(r"(\d+) to (\d+)", r"\1-\2", command(f"summary runs.nc {line}"))
    table = pd.read_csv(io.StringIO(text), sep=r"\s+", skiprows=1)
    assert_allclose(table[table["period"] == "2081-2100"][column], wanted, rtol=1e-4)
    assert table["period"].nunique() == (2 if "--period" in line else 3)


@covers("--observed", "--prepare-observed", "--shade", "--value-range", "--title")
def test_the_picture(command, monkeypatch):
    given = {}
    monkeypatch.setattr(
        gt.views, "save", lambda view, *_, **__: given.update(plot=view.parts[0].plot)
    )
    line = "summary runs.nc --anomaly 2011:2013 --observed seen.csv --shade ssp585 -o out.png"
    for more, shift in (("--value-range -3:9 --title Warming", 1), ("--no-prepare-observed", 0)):
        command(f"{line} {more}")
        plot = given["plot"]
        assert_allclose(plot.layers["observed"].data[0].points[:, 1], np.arange(12) - shift)
        assert (plot.extent.y == (-3, 9)) == (plot.title == "Warming") == bool(shift)
        assert {area.color for area in plot.layers["bands"].data} == {"#980002", "#000000"}


@covers("-o")
def test_files_have_the_numbers_and_say_what_made_them(command):
    line = "summary 'r*.nc' -o out.nc -o out.csv -o out.png -o out.pdf -o out.svg -o out.html"
    command(line)
    saved = xr.load_dataset("out.nc")
    assert_allclose(saved["mean"], VALUES.mean(axis=1))
    assert_allclose(pd.read_csv("out.csv")["quantile_0.5"], np.median(VALUES, axis=1).ravel())
    made = f"gpu-trends {line}  # version {gt.__version__}, which read runs.nc"
    assert re.fullmatch(rf"\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\dZ: {re.escape(made)}", saved.history)
    with Image.open("out.png") as image:
        assert image.info["Description"].endswith(made)
    for name in ("out.pdf", "out.svg", "out.html"):
        assert b"which read runs.nc" in Path(name).read_bytes()
    gt.find_trends(VALUES[0], 1).save("own.nc")
    assert "history" not in xr.load_dataset("own.nc").attrs


def test_labels_stay_true_when_steps_repeat():
    data = xr.DataArray(VALUES, COORDS, name="tas")
    twice = gt.anomalies(gt.running_mean(gt.anomalies(data, 2081, 2100), 3), 2021, 2040)
    assert twice.long_name == "tas anomaly from 2021–2040, 3-year running mean"
    months = xr.DataArray(
        np.ones(24), {"time": xr.date_range("2000", periods=24, freq="MS")}, name="t"
    )
    assert gt.resample(gt.resample(months)).long_name == "t, annual mean"


def test_every_option_has_a_case():
    assert options_without_a_case("summary", globals()) == []
