import numpy as np
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_array_equal

import gpu_trends as gt
from gpu_trends.data.read import limits
from gpu_trends.data.time import axis


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a series that is `value` throughout, annual unless told."""
    monkeypatch.chdir(tmp_path)

    def write(
        name, start, size, value, freq="YS", calendar="noleap", units="K", var="tas", **attrs
    ):
        time = xr.date_range(
            str(start), periods=size, freq=freq, calendar=calendar, use_cftime=True
        )
        variable = ("time", np.full(size, value, np.float32), {"units": units})
        (tmp_path / name).parent.mkdir(exist_ok=True)
        xr.Dataset({var: variable}, {"time": time}, attrs).to_netcdf(tmp_path / name)

    return write


@pytest.mark.parametrize(
    "names", [("x_2000-2001.nc", "x_2002-2002.nc"), ("x.2000.nc", "x.2002.nc"), ("z.nc", "a.nc")]
)
def test_pieces_join_along_time(write, names):
    write(names[0], 2000, 2, 1)
    write(names[1], 2002, 1, 2)
    data = gt.load("*.nc")
    assert_array_equal(data, [[1, 1, 2]])
    assert (axis.calendar(data["time"]), data.dtype) == ("noleap", np.float32)
    assert_array_equal(gt.load("*.nc", select={"time": 2002}), [[2]])
    assert gt.load("*.nc", assume={"files": "members"}).shape == (2, 3)


def test_a_run_that_goes_past_2262(write):
    write("a.nc", 2259, 2, 1, calendar="standard")
    write("b.nc", 2261, 3, 2, calendar="standard")
    assert list(gt.load("*.nc")["time"].dt.year) == [2259, 2260, 2261, 2262, 2263]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("tas_{}_{}.nc", ["0001", "0002"]),
        ("case.{}.cam.{}.nc", ["0001", "0002"]),
        ("m{}/tas_{}.nc", ["m0001", "m0002"]),
    ],
)
def test_members_are_named_from_their_paths(write, pattern, expected):
    for member in (1, 2):
        for year in (2000, 2002):
            write(pattern.format(f"{member:04}", f"{year}-{year + 1}"), year, 2, member + year % 4)
    data = gt.load("**/*.nc")
    assert list(data["series"].values) == expected
    assert_array_equal(data, [[1, 1, 3, 3], [2, 2, 4, 4]])


def test_runs_that_happen_to_follow_each_other_stay_apart(write):
    write("oslo_2000-2001.nc", 2000, 2, 1)
    write("rome_2002-2003.nc", 2002, 2, 2)
    assert list(gt.load("*.nc")["series"].values) == ["oslo", "rome"]


@pytest.mark.parametrize("by", ["attributes", "names", "lazily"])
def test_history_joins_each_of_its_scenarios(write, by, monkeypatch):
    monkeypatch.setattr(limits, "LAZY_BYTES", 1 if by == "lazily" else 1e9)
    runs = [
        ("A", "historical"),
        ("A", "ssp126"),
        ("A", "ssp585"),
        ("B", "historical"),
        ("B", "ssp585"),
    ]
    for i, (model, scenario) in enumerate(runs):
        start = 2013 if scenario == "historical" else 2015
        if by == "names":
            write(f"tas_{model}_{scenario}_r1i1p1f1_{start}-{start + 1}.nc", start, 2, i)
        else:
            write(f"{i}.nc", start, 2, i, source_id=model, experiment_id=scenario)
    data = gt.load("*.nc")
    assert list(data["series"].values) == ["A ssp126", "A ssp585", "B ssp585"]
    assert_array_equal(data, [[0, 0, 1, 1], [0, 0, 2, 2], [3, 3, 4, 4]])
    assert_array_equal(gt.load("*.nc", select={"scenario": "ssp585"}), data[1:])
    assert_array_equal(gt.load("*.nc", select={"series": "B*"}), data[2:])
    assert_array_equal(gt.load("*.nc", select={"time": "2015:"}), data[:, 2:])
    assert gt.load("*.nc", assume={"historical": "keep"}).shape == (5, 4)


def test_a_choice_holds_for_every_file(write, tmp_path):
    for model in "AB":
        for year in (2000, 2002):
            write(f"{model}{year}.nc", year, 2, ord(model), source_id=model)
    assert_array_equal(gt.load("*.nc", select={"model": "B"}), [[66] * 4])
    assert list(gt.load("*.nc", drop={"time": 2001})["time"].dt.year) == [2000, 2002, 2003]
    (tmp_path / "a.csv").write_text("year,x,y\n2000,1,2\n")
    (tmp_path / "b.csv").write_text("year,x,z\n2000,3,4\n")
    assert_array_equal(gt.load("*.csv", select={"series": "z"}), [[4]])


def test_history_in_one_file_is_joined_on_request(read):
    text = "model,scenario,year,x\nA,historical,2000,1\nA,rcp45,2001,2\nB,rcp45,2001,3\n"
    assert '"historical": "join"' in read(text).attrs["notes"]
    data = read(text, assume={"historical": "join"})
    assert_array_equal(data, [[1, 2], [nan, 3]])
    assert "1 have none" in data.attrs["notes"]


def test_tables_say_their_run_in_comments(tmp_path):
    for i, (scenario, year) in enumerate(
        [("historical", 2014), ("ssp126", 2015), ("ssp585", 2015)]
    ):
        (tmp_path / f"{i}.csv").write_text(
            f"#Experiment: {scenario}\n#Model: M_r1i1p1f1\n#Units: degC\n"
            f"date,land,sea\n{year}-01,{i}.5,{i}\n{year}-02,{i}.5,{i}\n"
        )
    data = gt.load(tmp_path / "*.csv", select={"series": "sea"})
    assert_array_equal(data, [[0, 0, 1, 1], [0, 0, 2, 2]])
    assert (list(data["model"].values), data.attrs["units"]) == (["M", "M"], "degC")
    assert gt.load(tmp_path / "*.csv").shape == (4, 4)


@pytest.mark.parametrize(("first", "second"), [("MS", "ME"), ("YS", "YE")])
def test_calendars_stamps_and_lengths_align(write, first, second):
    write("a.nc", 2000, 3, 1, first, "360_day")
    write("b.nc", 2000, 2, 2, second, "standard")
    write("c.nc", 2000, 3, 3, second, "noleap")
    data = gt.load("*.nc")
    assert_array_equal(data, [[1, 1, 1], [2, 2, nan], [3, 3, 3]])
    assert axis.frequency(data["time"]) == {"MS": "month", "YS": "year"}[first]


def test_days_align_by_date(write):
    write("a.nc", "2000-02-28", 2, 1, "D", "noleap")
    write("b.nc", "2000-02-28 12:00", 3, 2, "D", "standard")
    assert_array_equal(gt.load("*.nc"), [[1, nan, 1], [2, 2, 2]])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("x_2001-2003.nc", {}, "2001-01-01 is repeated"),
        ("y.nc", {"units": "degC"}, "differ in units"),
        ("y.nc", {"var": "pr"}, "different variables"),
        ("y.nc", {"freq": "MS"}, "differ in time step"),
    ],
)
def test_files_that_do_not_belong_together(write, name, options, message):
    write("x_2000-2002.nc", 2000, 3, 1)
    write(name, 2001, 3, 2, **options)
    with pytest.raises(gt.InputError, match=message):
        gt.load("*.nc")


def test_interleaved_times_are_refused(write):
    write("a.nc", "2000-01-01 00:00", 9, 1, "6h")
    write("b.nc", "2000-01-01 03:00", 9, 2, "6h")
    with pytest.raises(gt.InputError, match="fall between"):
        gt.load("*.nc")


def test_pieces_on_different_grids_are_refused(tmp_path):
    for year in (2000, 2001):
        coords = {"time": [year], "lat": [0.0, year - 1990.0]}
        xr.DataArray([[1.0, 2.0]], coords, name="x").to_netcdf(tmp_path / f"{year}.nc")
    with pytest.raises(gt.InputError, match="different grids"):
        gt.load(tmp_path / "*.nc")


def test_history_is_not_put_before_an_experiment_that_does_not_follow_it(write):
    starts = {"historical": 2013, "ssp245": 2015, "piControl": 2015, "hist-nat": 2014}
    for value, (name, start) in enumerate(starts.items()):
        write(f"{value}.nc", start, 2, value, source_id="A", experiment_id=name)
    data = gt.load("*.nc")
    assert list(data["series"].values) == ["ssp245", "piControl", "hist-nat"]
    assert_array_equal(data, [[0, 0, 1, 1], [nan, nan, 2, 2], [nan, 3, 3, nan]])


def test_a_scenario_within_a_longer_word(write):
    for member in (1, 2):
        write(f"b.BHISTcmip6.00{member}.2013-2014.nc", 2013, 2, member)
        write(f"b.BSSP370cmip6.00{member}.2015-2016.nc", 2015, 2, 10 * member)
    assert_array_equal(gt.load("*.nc"), [[1, 1, 10, 10], [2, 2, 20, 20]])
