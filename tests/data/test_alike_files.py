"""What is reused from one file for the next must change no result, note or error."""

import numpy as np
import pytest
import xarray as xr

import gpu_trends as gt
from gpu_trends.data.grid import flattening
from gpu_trends.data.grid.grids import grid_of
from gpu_trends.data.read import tables
from gpu_trends.data.read.tables import repeats


def long(i):
    rows = (f"M{i},ssp{i % 2}85,2000-0{m}-01,{i}.{m}5\n" for m in range(1, 5))
    return "model,experiment,date,tas\n" + "".join(rows)


def wide(i):
    rows = (f'"2000-0{m}",{i}.{m}5,{m}.{i},-{i + m}\n' for m in range(1, 5))
    return f'#Model: M{i}\n#Units: K\n"date","land","sea","ice"\n' + "".join(rows)


def titled(i):
    return "Some title\n\nyear,tas,station lat\n" + "".join(
        f"200{m},{i}.{m}5,{m}.5\n" for m in range(1, 5)
    )


ODDITIES = [
    *(("4.25", cell) for cell in ("-999", "", "NaN", "inf", "oops", "4,25", "4.25*", " 4e2")),
    *(("M4", name) for name in ("007", "NA", "m3", "Jan 2000", "time", "a b", "é", '"a,b"')),
    *(("2000-02", date) for date in ("2000-01", "2000-13", "2000-06", "2000-2")),
    ("2000-", "1990-"),
    ("M4,ssp085,2000-03", "M9,ssp085,2000-03"),
    ("#Units: K", "#Units: degC"),
    ("#Units: K", "#Missing: 4.25"),
    ("#Units: K", '#Note,"open'),
    ("4.25", "4.25\n"),
    ("4.25", "4.25\n# remark"),
    ("tas", "pr"),
    ("2002,", "2001,"),
    (",1.5\n2002,4.25,2.5\n2003,4.35,3.5\n2004,4.45,4.5", ",1\n2002,4.25,1\n2003,4.35,1"),
]


def outcome(folder, **options):
    try:
        return gt.load(folder / "*", **options)
    except gt.InputError as error:
        return xr.DataArray(str(error))


def assert_same(one, other):
    xr.testing.assert_identical(one, other)
    assert [(n, c.dtype) for n, c in one.coords.items()] == [
        (n, c.dtype) for n, c in other.coords.items()
    ]


@pytest.mark.parametrize("table", [long, wide, titled])
def test_one_odd_table_among_many(tmp_path, monkeypatch, table):
    cases = [(odd, {}) for odd in ODDITIES if odd[0] in table(4)]
    cases += [(("", ""), o) for o in ({}, {"var": "tas"}, {"drop": {"model": "M[01]"}})]
    for odd, options in cases:
        for i in range(6):
            text = table(i).replace(*odd) if i == 4 else table(i)
            (tmp_path / f"run{i}.csv").write_text(text, encoding="utf-8")
        quick = outcome(tmp_path, **options)
        with monkeypatch.context() as patch:
            patch.setattr(repeats, "_SMALL", 0)
            assert_same(quick, outcome(tmp_path, **options))


@pytest.mark.parametrize("table", [long, wide, titled])
def test_a_layout_is_found_only_twice(tmp_path, monkeypatch, table):
    for i in range(6):
        (tmp_path / f"run{i}.csv").write_text(table(i))
    calls, parse = [], tables.parse_text
    monkeypatch.setattr(tables, "parse_text", lambda *given: calls.append(1) or parse(*given))
    assert 5.45 in gt.load(tmp_path / "*").values
    assert len(calls) == 2


@pytest.mark.parametrize("area_mean", [False, True])
@pytest.mark.parametrize(
    "odd",
    [
        lambda x: x,
        lambda x: x.assign_coords(lat=[0.0, 50.0]),
        lambda x: x.assign_coords(lat=x["lat"].astype("f4"), height=2.0),
        lambda x: x.transpose(),
        lambda x: x.assign_attrs(units="K"),
    ],
)
def test_one_odd_map_among_many(tmp_path, monkeypatch, odd, area_mean):
    for i in range(4):
        coords = {"lat": [0.0, 40.0], "lon": [0.0, 10.0], "time": np.datetime64(f"200{i}", "ns")}
        field = xr.DataArray(np.arange(4.0).reshape(2, 2) + i, coords, ("lat", "lon"), "tas")
        (odd(field) if i == 2 else field).to_netcdf(tmp_path / f"{i}.nc")
    quick = outcome(tmp_path, area_mean=area_mean)
    monkeypatch.setattr(flattening, "_differ_only_in_time", lambda *_: False)
    assert_same(quick, outcome(tmp_path, area_mean=area_mean))


@pytest.mark.parametrize("names", [("oslo", "rome"), ("tas", "tas_b")])
def test_no_run_is_left_without_a_name(tmp_path, names):
    (tmp_path / "oslo").mkdir()
    for name in names:
        (tmp_path / "oslo" / f"{name}.csv").write_text("year,x\n2000,1\n2001,2\n")
    assert tuple(gt.load(tmp_path / "oslo" / "*")["series"].values) == names


def test_bounds_may_be_named_as_places_are():
    edges = {
        "lats": (("lat", "nv"), [[0.0, 8], [8, 20]]),
        "lons": (("lon", "nv"), [[0.0, 4], [4, 9]]),
    }
    coords = {
        "time": [2000, 2001],
        "lat": ("lat", [5.0, 15.0], {"bounds": "lats"}),
        "lon": ("lon", [2.0, 6.0], {"bounds": "lons"}),
    }
    source = xr.Dataset({"tas": (("time", "lat", "lon"), np.ones((2, 2, 2))), **edges}, coords)
    grid = grid_of(gt.load(source))
    lat, lon = grid.corners()
    assert (list(grid.lat), set(lat[3]), set(lon[3])) == ([5, 5, 15, 15], {8, 20}, {4, 9})
