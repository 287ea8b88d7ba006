import csv
import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.data.write import replacing, saving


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


@pytest.fixture
def walks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", values := np.random.default_rng(0).normal(size=(4, 8)).cumsum(1))
    return xr.DataArray(values, {"series": list("abcd"), "time": range(8)}, ("series", "time"))


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


OBSERVED = xr.Dataset({"pr": ("t", [1.0, 2.0])})
FOREIGN = {
    "group.zarr": lambda p: OBSERVED.to_zarr(p, group="obs", consolidated=False),
    "root.zarr": lambda p: OBSERVED.to_zarr(p, zarr_format=2),
    "folder.zarr": lambda p: Path(p).mkdir() or Path(p, "thesis.tex").write_text("x"),
    "added.zarr": lambda p: (
        saving.write_dataset(OBSERVED, p, "example"),
        OBSERVED.to_zarr(f"{p}/obs", consolidated=False),
    ),
    "model.nc": OBSERVED.to_netcdf,
    "added.nc": lambda p: (
        saving.write_dataset(OBSERVED, p, "example"),
        OBSERVED.to_netcdf(p, "a", group="obs"),
    ),
    "text.nc": lambda p: Path(p).write_text("x"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_other_data_is_replaced_only_when_told_to(run, walks, name):
    FOREIGN[name](name)
    before, words = contents(), ["triangle", "x.npy", "--backend=numpy", "-o", "o.csv", "-o", name]
    refused = run(*words)
    assert refused.status == 1 and name in refused.err and "--overwrite" in refused.err
    assert contents() == before
    assert run(*words, "--overwrite").status == 0
    assert run(*words).status == 0  # now it is ours


@pytest.mark.parametrize("command", ["trends", "bundles", "diff", "slopes", "demo"])
def test_every_command_spares_other_data(run, walks, command):
    OBSERVED.to_netcdf("model.nc")
    words = [command, "--synthetic=9" if command == "demo" else "x.npy", "--backend=numpy"]
    assert "add --overwrite" in run(*words, "-o", "model.nc").err
    assert xr.load_dataset("model.nc").identical(OBSERVED)
    assert run(*words, "-o", "model.nc", "--overwrite").status == 0


def test_a_forest_replaces_a_result_or_an_empty_file_and_else_needs_telling(run, walks):
    forest = gt.find_trends(walks, 1.0)
    Path("f.nc").touch()
    forest.save("f.nc")
    with xr.open_dataset("f.nc"):
        forest.save("f.nc")
    OBSERVED.to_netcdf("model.nc")
    with pytest.raises(gt.InputError, match="overwrite=True"):
        forest.save("model.nc")
    forest.save("model.nc", overwrite=True)
    assert len(gt.open_forest("model.nc")) == len(forest)
    assert run("trends", "model.nc", "-o", "f.nc", "--overwrite").status == 0


def test_a_protected_file_is_kept(run, walks, monkeypatch):
    Path("o.csv").write_text("old")
    monkeypatch.setattr(os, "access", lambda path, mode: (str(path), mode) != ("o.csv", os.W_OK))
    assert "write-protected" in run("slopes", "x.npy", "-o", "o.csv").err
    assert Path("o.csv").read_text() == "old"


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "o.csv")
    with pytest.raises(gt.InputError, match="not a plain file"):
        saving.write_csv(pd.DataFrame({"x": [1]}), tmp_path / "o.csv")
    assert (tmp_path / "o.csv").is_fifo()


@pytest.mark.parametrize("name", ["o.csv", "o.nc", "o.zarr", "o.html"])
def test_a_replaced_output_keeps_its_permissions(run, walks, name):
    words = ["triangle", "x.npy", "--backend=numpy", "-o", name]
    run(*words)
    modes = {p: 0o770 if p.is_dir() else 0o660 for p in (Path(name), *Path(name).rglob("*"))}
    for path, mode in modes.items():
        path.chmod(mode)
        os.utime(path, (0, 0))
    assert run(*words).status == 0
    assert {path: path.stat().st_mode & 0o777 for path in modes} == modes
    assert all(path.stat().st_mtime for path in modes)


def test_a_store_that_cannot_move_in_leaves_the_older_one(tmp_path, monkeypatch):
    (tmp_path / "store" / "old").mkdir(parents=True)
    rename = Path.rename

    def over_quota(path, target):
        if path == scratch:
            raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", over_quota)
    message = r"store: Dis. quota exceeded\. Make room"
    with (
        pytest.raises(gt.InputError, match=message),
        replacing.atomic(tmp_path / "store") as scratch,
    ):
        scratch.mkdir()
    assert [path.name for path in tmp_path.rglob("*")] == ["store", "old"]


def test_the_next_write_removes_what_a_killed_one_left_and_nothing_else(tmp_path):
    for name in ("o.csv", "other.csv"):
        (folder := tmp_path / f".gpu-trends-{name}").mkdir()
        (folder / name).touch(), (folder / "lock").touch()
    with replacing.atomic(tmp_path / "o.csv") as under_way:
        under_way.write_text("first")
        saving.write_csv(pd.DataFrame({"x": [1]}), tmp_path / "o.csv")
    assert {path.name for path in tmp_path.iterdir()} == {"o.csv", ".gpu-trends-other.csv"}
    assert (tmp_path / "o.csv").read_text() == "first"


def test_a_worker_that_cannot_see_the_output_is_an_error(tmp_path):
    def elsewhere(block):
        for folder in tmp_path.glob(".gpu-trends-*"):
            shutil.rmtree(folder)
        return block

    lazy = OBSERVED["pr"].chunk()
    lazy = lazy.copy(data=lazy.data.map_blocks(elsewhere, meta=lazy.data._meta))
    with pytest.raises(gt.InputError, match=r"cannot see the folder of .*o\.zarr"):
        saving.write_dataset(lazy.to_dataset(), tmp_path / "o.zarr", "example")
    assert list(tmp_path.iterdir()) == []


DAYS = pd.date_range("2000", periods=4)


@pytest.mark.parametrize(
    ("labels", "saved"),
    [
        (pd.Categorical(["a", None, "b", "a"]), ["a", "", "b", "a"]),
        (pd.Categorical([1, 2, 1, 2]), [1, 2, 1, 2]),
        (pd.cut([1, 1, 3, 3], [0, 2, 4]), ["(0, 2]", "(0, 2]", "(2, 4]", "(2, 4]"]),
        (pd.array([1, None, 2, 3], "Int64"), [1, np.nan, 2, 3]),
        (pd.array(["a", None, "b", "気"], "string"), ["a", "", "b", "気"]),
        (np.array([1, "a\0b", None, 2.5], object), ["1", "a b", "", "2.5"]),
        (DAYS.to_period("M"), ["2000-01"] * 4),
        (DAYS, DAYS),
        (DAYS - DAYS[0], DAYS - DAYS[0]),
        (np.ones(4, np.float16), [1] * 4),
    ],
)
def test_labels_of_any_type_are_saved(walks, labels, saved):
    data = gt.load(walks.assign_coords(label=("series", labels)))
    gt.find_trends(data, 1.0).save("f.nc")
    np.testing.assert_array_equal(gt.open_forest("f.nc").data["label"], saved)
    saving.write_dataset(gt.triangle(data[[0, 1, 2, 3]]).to_dataset(), "t.zarr", "triangle")
    np.testing.assert_array_equal(xr.open_zarr("t.zarr", consolidated=False)["label"], saved)


def test_a_forest_comes_back_with_odd_names_and_its_own_values(walks):
    names = ["kg/m2", "kg_m2", "a b", " a", "", "-x", "気温", "x" * 300, "trend_id", "trend_data"]
    attrs = {"none": None, "flag": True, "record": {"a": 1}, "a/b": [1, "a"], "scale_factor": 2.0}
    data = walks.assign_coords({name: ("series", [k] * 4) for k, name in enumerate(names)})
    gt.find_trends(data.assign_attrs(attrs).rename("a/b"), 1.0).save("f.nc")
    found = gt.open_forest("f.nc").data
    assert found.equals(data) and found.name == "a/b"
    assert found.attrs == {"flag": 1, "record": '{"a": 1}', "a_b": ["1", "a"]}


@pytest.mark.parametrize(
    ("words", "name"),
    [("slopes", "p"), ("triangle --across each", "mean")],
)
def test_a_label_may_have_the_name_of_a_result(run, walks, words, name):
    walks.assign_coords({name: ("series", [5] * 4)}).rename("x").to_netcdf("x.nc")
    assert run(*words.split(), "x.nc", "-o", "o.nc", "-o", "o.csv").status == 0
    saved = xr.load_dataset("o.nc")
    assert name in saved.data_vars and (saved[f"{name}_label"] == 5).all()
