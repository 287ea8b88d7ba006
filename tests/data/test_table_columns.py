"""Clock times, rows of units, and columns that describe a record or a station."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import gpu_trends as gt

TIMES = pd.date_range("2020-01-13 00:30", periods=8, freq="6h")


@pytest.mark.parametrize(
    ("header", "form", "time"),
    [
        ("Date,Time (UTC)", "%Y-%m-%d,%H:%M", None),
        ("local_time,date", "%I:%M %p,%m/%d/%Y", None),
        ("Datum,Klockslag", "%Y-%m-%d,%H:%M:%S", None),
        ("UTC_DATE,UTC_TIME", "%Y%m%d,%H%M", None),
        ("Year,Month,Day,Time", "%Y,%m,%d,%H:%M", None),
        ("YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M", None),
        ("clock face,on", "%H:%M,%Y-%m-%d", "on,clock face"),
    ],
)
def test_a_clock_time_in_its_own_column(read, header, form, time):
    rows = "".join(f"{when:{form}},{i}.5\n" for i, when in enumerate(TIMES))
    data = read(f"{header},level\n{rows}", time=time)
    assert_array_equal(data, [np.arange(8) + 0.5])
    assert_array_equal(data["time"], TIMES)


def test_a_clock_time_beside_dates_in_a_data_frame():
    frame = pd.DataFrame({"date": TIMES.normalize(), "time": TIMES.time, "x": np.arange(8.0)})
    assert_array_equal(gt.load(frame)["time"], TIMES)


@pytest.mark.parametrize("name", ["Missing", "n_valid", "Completeness (%)", "num_days"])
def test_a_column_that_describes_the_record_is_no_member(read, name):
    data = read(f"Year,Extent,{name}\n2000,12.5,0\n2001,12.4,3\n2002,12.1,0\n")
    assert list(data["series"].values) == ["Extent"]
    assert f"Left out {name}" in data.attrs["notes"]


@pytest.mark.parametrize(
    ("head", "units"),
    [
        ("site,year,q\n-,yr,m3 s-1", "m3 s-1"),
        ("site,year,q\n,,10^6 km2", "10^6 km2"),
        ("site,year,q\n,UTC,furlongs", "furlongs"),
        ("#site,year,q\n#-,yr,m/s", "m/s"),
        ("site,year,q\n5s,20d,14n", None),
    ],
)
def test_a_row_of_units_under_the_header(read, head, units):
    data = read(f"{head}\nA,2000,1\nA,2001,2\nB,2000,3\nB,2001,4\n")
    assert_array_equal(data, [[1, 2], [3, 4]])
    assert (data.name, data.attrs.get("units"), list(data["site"].values)) == (
        "q",
        units,
        ["A", "B"],
    )


def stations(odd):
    rows = (
        f"{odd if (site[0], year) == ('F', 2002) else site},{year},{year % 7}.5\n"
        for site in ("Farm,NO,59.9,10.7,100", "Quay,NA,60.4,10.7,5")
        for year in range(2000, 2005)
    )
    return "station,country,lat,lon,elev,year,rain\n" + "".join(rows)


@pytest.mark.parametrize("odd", ["Farm,NO,,10.7,100", "Farm,NO,NA,NA,", "Farm,,59.9,10.7,100"])
def test_an_empty_cell_does_not_cut_a_station(read, odd):
    data = read(stations(odd))
    assert list(data["series"].values) == ["Farm", "Quay"]
    assert (list(data["lat"].values), list(data["country"].values)) == ([59.9, 60.4], ["NO", "NA"])
    assert not data.isnull().any()


def test_a_station_that_moves_is_pointed_out(read):
    text = stations("Farm,NO,59.91,10.7,100")
    assert '"ids": "station,country"' in read(text).attrs["notes"]
    assert len(read(text, var="rain", assume={"ids": "station,country"})) == 2


def test_an_empty_label_that_names_a_series_stays(read):
    rows = "A,,2000,1\nA,n,2000,2\nA,n,2001,3\nB,n,2000,4\nB,n,2001,5\n"
    assert len(read(f"country,part,year,x\n{rows}")) == 3
