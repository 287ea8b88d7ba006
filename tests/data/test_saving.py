import csv

import pandas as pd
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.data import replacing, saving


def test_a_failed_write_keeps_the_older_file(tmp_path):
    (tmp_path / "out.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing.atomic(tmp_path / "out.txt") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.txt": "old"}


def test_a_folder_replaces_a_folder(tmp_path):
    for name in ("old", "new"):
        with replacing.atomic(tmp_path / "store") as scratch:
            scratch.mkdir()
            (scratch / name).touch()
    assert [path.name for path in tmp_path.rglob("*")] == ["store", "new"]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(gt.InputError, match="Cannot write"):
        saving.write_csv(pd.DataFrame({"x": [1]}), tmp_path / "absent" / "out.csv")


def test_a_result_says_what_made_it_and_is_not_taken_for_data(tmp_path):
    saving.write_dataset(xr.Dataset({"x": ("time", [1.0])}), tmp_path / "out.nc", "example")
    attrs = xr.load_dataset(tmp_path / "out.nc").attrs
    assert attrs["gpu_trends_format"] == saving.FORMAT_VERSION
    assert attrs["gpu_trends_version"] == gt.__version__
    with pytest.raises(gt.InputError, match=r"saved result \(example\)"):
        gt.load(tmp_path / "out.nc")


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_names_stay_text_in_a_spreadsheet(tmp_path, dtype):
    table = pd.DataFrame({"=name": pd.Series(["=1+1", "@x", "a"], dtype=dtype), "x": [-1, 2, 3]})
    saving.write_csv(table, tmp_path / "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows == [["'=name", "x"], ["'=1+1", "-1"], ["'@x", "2"], ["a", "3"]]
    assert table.iloc[0, 0] == "=1+1"
