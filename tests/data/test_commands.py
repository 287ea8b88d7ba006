"""`info`, the options that every command reads with, and what keeps users' files safe."""

import gzip
import json
import pickle
import re
from pathlib import Path

import click
import netCDF4
import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.cli import COMMANDS
from gpu_trends.cli.options import refuse_overwriting
from gpu_trends.data.read import limits

TABLE = "Made up\nyear;Run 1;Run 2;other\n" + "".join(
    f"{2000 + i};{i},5;-999;7\n" for i in range(9)
)
ARRAY = xr.DataArray(np.random.default_rng(0).random((3, 500)), dims=("m", "time"), name="x")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("runs.csv").write_text(TABLE)


def test_info_shows_guesses_and_notes(run):
    result = run("info", "runs.csv")
    for text in (
        "2: Run 1, other",
        "2000 to 2008",
        "separator = semicolon",
        "header = 2",
        "decimal = ,",
    ):
        assert text in result.out
    assert "Read -999 as missing" in result.err
    assert "Dropped 1 of 3 series" in result.err


def test_options_reach_the_reader_and_the_transforms(run):
    options = "--select Run* --select time=:2006 --drop *2 --assume missing=none --units K"
    result = run("info", "runs.csv", *options.split(), "--anomaly", "2000:2002", "--smooth", 3)
    assert (result.status, result.err) == (0, "")
    for text in (
        "anomaly from 2000–2002, 3-year running mean",
        "2001 to 2005",
        "0, 1, 2, 3, 4 (of Run 1)",
    ):
        assert text in result.out


@pytest.mark.parametrize(
    "options",
    [
        "--anomaly 1995",
        "--assume decimal",
        "--assume colour=red",
        "--assume decimal=x",
        "--assume header=99",
        "--assume encoding=none",
        "--select time=soon",
        "--drop typo*",
        "--var absent",
        "--resample DJF",
        "--area-mean",
    ],
)
def test_a_bad_option_is_one_line(run, options):
    result = run("info", "runs.csv", *options.split())
    assert result.status != 0
    assert result.err.count("\n") == 1
    assert "damaged" not in result.err


WRITERS = {
    "classic": lambda path: ARRAY.to_netcdf(path, format="NETCDF3_CLASSIC"),
    "records": lambda path: ARRAY.T.to_netcdf(path, format="NETCDF3_64BIT", unlimited_dims="time"),
    "netcdf4": ARRAY.to_netcdf,
    "npy": lambda path: np.save(path, ARRAY.values),
    "parquet": ARRAY.T.to_pandas().rename(columns=str).to_parquet,
    "xlsx": lambda path: ARRAY.T.to_pandas().to_excel(path, engine="openpyxl"),
    "gzip": lambda path: path.write_bytes(gzip.compress(TABLE.encode())),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_one_line(run, kind):
    path = Path("data.npy")  # the content decides, not the name
    WRITERS[kind](path)
    assert run("info", path).status == 0
    whole = path.read_bytes()
    for size in (20, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:size])
        result = run("info", path)
        assert (result.status, result.err.count("\n")) == (1, 1)
        assert "data.npy" in result.err
        assert "cut short" in result.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b" \n\n", "empty"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (pickle.dumps(np.zeros(3)), "binary"),
        (b"<!DOCTYPE html><p>404", "web page"),
        (b"Dear reader,\nnothing here.\n", "no rows of numbers"),
    ],
    ids=range(6),
)
def test_what_is_not_data_is_named(read, content, message):
    with pytest.raises(gt.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("path", "message"), [("no.nc", "no file"), ("*.x", "no file"), (".", "folder")]
)
def test_what_is_not_a_file_is_named(path, message):
    with pytest.raises(gt.InputError, match=message):
        gt.load(path)


def test_nothing_is_unpickled():
    np.save("objects.npy", np.array([{}, {}]), allow_pickle=True)
    ARRAY.to_zarr("store", zarr_format=2, consolidated=False)
    about = json.loads(Path("store/x/.zarray").read_text())
    Path("store/x/.zarray").write_text(json.dumps(about | {"filters": [{"id": "pickle"}]}))
    for path in ("objects.npy", "store", "store/x"):
        with pytest.raises(gt.InputError, match="pickle"):
            gt.load(path)


def test_small_files_that_stand_for_huge_arrays_are_refused(read, monkeypatch):
    with netCDF4.Dataset("vast.nc", "w") as file:
        file.createDimension("time", 10**11)
        for name in ("time", "x"):
            file.createVariable(name, "f8", "time", chunksizes=[1000])
    with pytest.raises(gt.InputError, match="declares"):
        gt.load("vast.nc")
    with pytest.raises(gt.InputError, match="20,000 series by 20,000 times"):
        read(
            "name,time,x\na,0,1\n"
            + "".join(f"s{i},{i % 20000},1\n" for i in range(2, 20001))
            + "a,1,1\n"
        )
    monkeypatch.setattr(limits, "SMALL_BYTES", 1e5)
    with pytest.raises(gt.InputError, match="declares"):
        read(gzip.compress(b"0" * 10**7))


WRITING = [c.name for c in COMMANDS if {"files", "outputs"} <= {p.name for p in c.params}]


@pytest.mark.parametrize("command", WRITING)
@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("runs.csv", "runs.csv"),
        ("run*.csv", "store/../runs.csv"),
        ("runs.csv", "symbolic.csv"),
        ("symbolic.csv", "runs.csv"),
        ("runs.csv", "hard.csv"),
        ("store", "store/out.csv"),
    ],
)
def test_no_command_overwrites_its_input(run, command, source, output):
    Path("symbolic.csv").symlink_to("runs.csv")
    Path("hard.csv").hardlink_to("runs.csv")
    Path("store").mkdir()
    needed = {"changes": ["--base", "1:2"], "crossings": ["--level", "1"]}.get(command, [])
    result = run(command, source, *needed, "-o", output)
    assert "would overwrite the input" in result.err
    assert Path("runs.csv").read_text() == TABLE


def test_an_output_may_not_replace_the_folder_that_holds_an_input():
    Path("out.zarr").mkdir()
    with pytest.raises(click.UsageError):
        refuse_overwriting([Path("out.zarr/in.nc")], [Path("out.zarr")])
    refuse_overwriting([Path("runs.csv")], [Path("out.zarr"), Path("new.csv")])


@pytest.fixture
def names():
    Path("names.csv").write_text("year,=1+1,</script><script>x()\n2000,1,2\n2001,2,5\n2002,9,3\n")
    return ["names.csv", "--backend", "numpy"]


@pytest.mark.parametrize(
    "command",
    [
        "diff",
        "triangle --across each",
        "triangle --across dominance",
    ],
)
def test_a_name_is_no_formula_in_a_csv(run, names, command):
    assert run(*command.split(), *names, "-o", "out.csv").status == 0
    assert "=1+1" in Path("out.csv").read_text()
    assert not re.search(r"(^|,)\"?=", Path("out.csv").read_text(), re.MULTILINE)


@pytest.mark.parametrize(
    "command",
    [
        "diff",
        "trends -e 9 --group-by series",
        "triangle --select <*",
        "triangle --across dominance",
    ],
)
def test_a_name_is_no_script_in_a_page(run, names, command):
    assert run(*command.split(), *names, "-o", "out.html").status == 0
    assert "x()" in Path("out.html").read_text()
    assert "<script>x()" not in Path("out.html").read_text()
