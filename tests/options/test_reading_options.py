"""The options with which every command reads, and the settings with which every tab does."""

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.cli.serve import open_library, reading
from gpu_trends.dashboard.files import of_source
from gpu_trends.requests import steps
from tests.options.cases import cases, covered, covers, options, reading_options
from tests.options.pairs import assert_close
from tests.released.sources import ensemble, ripples

TESTED_ELSEWHERE = {
    "--scheduler": "It needs a cluster: see tests/chunked/test_cluster.py.",
    "--contrast": "It needs runs in pairs: see test_maps_command.py.",
}

YEARS = np.arange(2001, 2009)
TAS, PR = 10 + ripples(4, 8), 40 + 5 * ripples(8, 8)[4:]
CLIMATE = xr.Dataset(
    {
        "tas": ensemble(TAS, YEARS, model=list("abab")),
        "pr": ensemble(PR, YEARS, model=list("abab")).assign_attrs(units="mm"),
    }
)
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTHLY = ripples(2, 48)
BY_YEAR = MONTHLY.reshape(2, 4, 12)
GRID = ripples(12, 8).reshape(2, 3, 2, 8)  # member, latitude, longitude, time
LATITUDES = np.array([10.0, 40.0, 70.0])
AREA_AT_40 = (6_371_000 * np.radians(30)) ** 2 * np.cos(np.radians(40))
TABLE = "a,b,c\n1,10,0.5\n2,30,-1\n4,40,2.5\n"


def smoothed(values):
    return (values[:, :-2] + values[:, 1:-1] + values[:, 2:]) / 3


def anomalies(values, base):
    return values - values[:, base].mean(axis=1, keepdims=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    CLIMATE.to_netcdf(folder / "climate.nc")
    months = xr.date_range("2001", periods=48, freq="MS", calendar="noleap", use_cftime=True)
    ensemble(MONTHLY, months).to_netcdf(folder / "monthly.nc")
    coords = {"member": ["x", "y"], "lat": LATITUDES, "lon": [0.0, 30.0], "time": YEARS}
    xr.DataArray(GRID, coords, name="tas").to_netcdf(folder / "grid.nc")
    (folder / "table.csv").write_text(TABLE)
    return folder


def read_by_trends(command, line):
    command(f"trends {line} -e 100 -o read.nc")
    return gt.open_forest("read.nc").data


def read_by_triangle(command, line):
    """An interval of one sample has that sample's value."""
    command(f"triangle {line} --across each -o read.nc")
    field = xr.load_dataarray("read.nc")
    return xr.DataArray(np.diagonal(field.values, axis1=1, axis2=2), attrs=field.attrs)


def read_by_diff(command, line):
    """Each series minus the first."""
    command(f"diff {line} --result differences -o read.nc")
    return xr.load_dataarray("read.nc").isel(column=0)


@pytest.mark.parametrize("read", [read_by_trends, read_by_triangle, read_by_diff])
@cases(
    ("line", "wanted"),
    [
        ("climate.nc --var tas", TAS),
        ("climate.nc --var pr", PR),
        ("climate.nc --var tas --select model=b --select time=2003:2006", TAS[1::2, 2:6]),
        ("climate.nc --var tas --select 'run 0' --select 'run 3'", TAS[[0, 3]]),
        ("climate.nc --var tas --drop 'run 1' --drop time=2007:", TAS[[0, 2, 3], :6]),
        ("climate.nc --var tas --anomaly 2002:2004", anomalies(TAS, slice(1, 4))),
        ("climate.nc --var tas --smooth 3", smoothed(TAS)),
        ("climate.nc --var tas --smooth 3 --anomaly :2003", smoothed(anomalies(TAS, slice(3)))),
        ("monthly.nc --resample year", BY_YEAR @ DAYS / 365),
        ("monthly.nc --resample JJA", BY_YEAR[..., 5:8] @ DAYS[5:8] / 92),
        ("monthly.nc --resample year --aggregate sum", BY_YEAR.sum(axis=2)),
        ("monthly.nc --resample JJA --aggregate max", BY_YEAR[..., 5:8].max(axis=2)),
        (
            "monthly.nc --drop time=2001-01 --resample year --aggregate min --max-missing 0.1",
            np.c_[BY_YEAR[:, 0, 1:].min(axis=1), BY_YEAR[:, 1:].min(axis=2)],
        ),
        ("monthly.nc --seasonal-cycle", BY_YEAR.mean(axis=1)),
        ("climate.nc --var pr --anomaly :2001 --percent", 100 * PR / PR[:, :1] - 100),
        (
            "monthly.nc --smooth 3 --anomaly 2001:2002 --resample year",
            smoothed(anomalies(BY_YEAR @ DAYS / 365, slice(2))),
        ),
        ("grid.nc --area-mean", np.average(GRID.mean(axis=2), 1, np.cos(np.radians(LATITUDES)))),
        ("grid.nc --region 41N,28E", GRID[:, 1, 1]),
        ("grid.nc --area-total --select lat=40", GRID[:, 1].sum(axis=1) * AREA_AT_40),
        ("table.csv --time a", [[10, 30, 40], [0.5, -1, 2.5]]),
        ("table.csv --time b", [[1, 2, 4], [0.5, -1, 2.5]]),
        ("table.csv --time b --assume missing=-1", [[1, 2, 4], [0.5, np.nan, 2.5]]),
    ],
)
def test_what_a_command_reads(command, folder, read, line, wanted):
    wanted = np.array(wanted)
    found = read(command, f"{folder.as_posix()}/{line}")
    assert_close(found, wanted - wanted[0] if read is read_by_diff else wanted)


@pytest.mark.parametrize("read", [read_by_trends, read_by_triangle, read_by_diff])
@cases(("line", "units"), [("--var pr", "mm"), ("--var pr --units inches", "inches")])
def test_units(command, folder, read, line, units):
    assert read(command, f"{folder.as_posix()}/climate.nc {line}").attrs["units"] == units


@pytest.mark.parametrize("tab", ["trends", "triangle", "matrix"])
@cases(
    ("shared", "wanted"),
    [
        ({}, TAS),
        ({"variable": "pr"}, PR),
        ({"anomaly": "2002:2004"}, anomalies(TAS, slice(1, 4))),
        ({"smooth": 3}, smoothed(TAS)),
        ({"variable": "pr", "anomaly": ":2003", "smooth": 3}, smoothed(anomalies(PR, slice(3)))),
    ],
)
def test_what_a_tab_reads(linked, tab, shared, wanted):
    settings, values, wanted = {
        "trends": ({"epsilon": 100}, lambda forest: forest.data, wanted),
        "triangle": ({"statistic": "mean"}, np.diagonal, wanted.mean(axis=0)),
        "matrix": ({"saved": "differences", "order": None}, lambda d: d[:, 0], wanted - wanted[0]),
    }[tab]
    assert_close(
        values(linked(tab, of_source(CLIMATE, "auto"), settings, **shared).result()), wanted
    )


def test_the_script_of_serve_prepares_the_data_alike(folder):
    line = (
        "--resample month --aggregate sum --max-missing .1 --seasonal-cycle --anomaly : --percent"
    )
    with reading.make_context("serve", [str(folder / "monthly.nc"), *line.split()]) as context:
        library = open_library(context.params)
    cycle, names = BY_YEAR.mean(axis=1), {"gt": gt}
    wanted = 100 * anomalies(cycle, slice(None)) / abs(cycle.mean(axis=1, keepdims=True))
    exec("\n".join(steps.script(library.step(library.first))), names)
    assert_close(names["data"], wanted)
    assert_close(library.prepared(library.first), wanted)


def test_serve_takes_anomalies_before_a_contrast_and_so_does_its_script(tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 3, 10))
    coords = {"scenario": ["high", "low"], "model": [*"abc"], "time": np.arange(2001, 2011)}
    xr.DataArray(values, coords, name="tas").to_netcdf(tmp_path / "runs.nc")
    line = [str(tmp_path / "runs.nc"), "--anomaly", "2001:2003", "--contrast", "scenario=high,low"]
    with reading.make_context("serve", line) as context:
        library = open_library(context.params)
    exec("\n".join(steps.script(library.step(library.first))), names := {"gt": gt})
    for data in (names["data"], library.prepared(library.first)):
        assert_close(data, anomalies(values[0] - values[1], slice(3)))


@covers("--device")
@pytest.mark.parametrize("read", [read_by_trends, read_by_triangle, read_by_diff])
def test_a_command_reads_and_prepares_on_a_gpu(command, folder, cupy, read):
    line = "monthly.nc --smooth 3 --anomaly 2001:2002 --resample year --device cuda"
    wanted = smoothed(anomalies(BY_YEAR @ DAYS / 365, slice(2)))
    found = read(command, f"{folder.as_posix()}/{line}")
    assert_close(found, wanted - wanted[0] if read is read_by_diff else wanted)


@pytest.mark.parametrize("line", ["--device cuda:1", "--device cuda --backend cuda:1"])
def test_a_command_uploads_its_data_once(command, machine, line):
    values = ripples(40, 360)
    months = xr.date_range("2001", periods=360, freq="MS", calendar="360_day")
    ensemble(values, months).to_netcdf("long.nc")
    command(f"slopes long.nc --anomaly 2001:2002 --resample year {line} -o slopes.nc")
    assert values.nbytes / 12 <= machine.uploaded < 1.2 * values.nbytes / 12  # the annual means
    assert machine.downloaded < values.nbytes / 20 and machine.current == 1
    annual = values.reshape(40, 30, 12).mean(axis=2)
    assert_close(xr.load_dataset("slopes.nc")["slope"], np.polyfit(range(30), annual.T, 1)[0])


def test_serve_keeps_each_variable_on_the_gpu_and_so_does_its_script(folder, cupy):
    line = [str(folder / "climate.nc"), "--var", "tas", "--device", "cuda", "--smooth", "3"]
    with reading.make_context("serve", line) as context:
        library = open_library(context.params)
        for name, values in (("tas", TAS), ("pr", PR)):
            recipe = library.first._replace(variable=name)
            exec("\n".join(steps.script(library.step(recipe))), names := {"gt": gt})
            for data in (library.prepared(recipe), names["data"]):
                assert_close(data.data.get(), smoothed(values))
    assert library.backend == "cuda"


@pytest.mark.parametrize("name", ["slopes", "serve"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--device gpu", "'gpu' is no GPU. Give cuda"),
        ("--device cuda --backend numba", "--backend numba works on the CPU. Leave out one"),
        ("--device cuda:0 --backend cuda:1", "different GPUs. Leave out --backend"),
        ("--device cuda --scheduler scheduler.json", "give --backend cuda in place of --device"),
        (
            "--device cuda:2",
            "there is no GPU 2. Choose from cuda:0 to cuda:1, or leave out --device",
        ),
        ("--device cuda", "GPU memory, and 256 B is free. Select less, or leave out --device"),
    ],
)
def test_a_device_that_cannot_be_used_is_one_line(run, folder, machine, name, line, words):
    gt.load([0.0, 1.0], device="cuda")  # for the test launch, which needs room too
    machine.capacity = 256
    done = run(name, folder / "monthly.nc", *line.split())
    assert done.status != 0 and words in done.err and done.err.count("\n") == 1


@pytest.mark.parametrize("name", ["bundles", "serve"])
def test_without_a_gpu_that_is_said_before_files_are_read(run, tmp_path, machine, name):
    machine.driver = False
    (damaged := tmp_path / "damaged.nc").write_bytes(b"\x89HDF")
    done = run(name, damaged, "--device", "cuda")
    assert done.status == 1
    assert "no working NVIDIA driver" in done.err and "leave out --device" in done.err


def test_every_option_has_a_case():
    assert reading_options() - covered(globals()) == set(TESTED_ELSEWHERE)


@pytest.mark.parametrize("name", ["trends", "triangle", "serve"])
def test_every_command_reads_with_the_same_options(name):
    assert reading_options() <= set().union(*options(name))
