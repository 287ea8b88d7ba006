"""Tables in which a guess could lose or alter real values."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import gpu_trends as gt


def down(header, row):
    """Six rows, in which {y} is the year and {i} counts from 1."""
    return f"{header}\n" + "".join(row.format(y=2000 + i, i=i + 1) + "\n" for i in range(6))


def column(cells):
    return "year,x\n" + "".join(f"{2000 + i},{cell}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.5", "2.5M", "3.5E"], {}, [1.5, 2.5, 3.5]),
        (["120", "95B", "110B"], {}, [120, 95, 110]),
        (["0", "1.2M", "2B"], {}, [0, 1.2e6, 2e9]),
        (["950000", "1.2M", "1.3M"], {}, [950000, 1.2e6, 1.3e6]),
        (["1.5", "2.5M", "3"], {"suffixes": "multipliers"}, [1.5, 2.5e6, 3]),
        (["1.5k", "2.5M", "3"], {"suffixes": "flags"}, [1.5, 2.5, 3]),
    ],
)
def test_a_letter_is_a_flag_or_a_multiplier(read, cells, options, expected):
    assert_array_equal(read(column(cells), assume=options)[0], expected)


def test_one_column_does_not_hide_the_missing_code_of_another(read):
    data = read("year,t,flux\n2000,1.5,-250\n2001,-99.9,20000\n2002,9999.9,30\n2003,2,40\n")
    assert_array_equal(data, [[1.5, nan, nan, 2], [-250, 20000, 30, 40]])


def test_a_code_near_the_values_is_pointed_out(read):
    data = read(column([-55, -99.9, -40]))
    assert "-99.9 was kept" in data.attrs["notes"]


def test_a_missing_code_stated_below_the_data(read):
    data = read("2000 -6.5\n2001 -9.90\n2002 1.5\n -9.9\n An index\n")
    assert_array_equal(data, [[-6.5, nan, 1.5]])


RUNS = ",".join(f"Run {i}" for i in range(1, 11))
TEN = ",".join(f"{{i}}.{k}" for k in range(10))


@pytest.mark.parametrize(
    ("names", "cells", "kept"),
    [
        ("Longitude (x),Station number,T max,T min", "-75.7,66062,{i},-{i}", ["T max", "T min"]),
        ("STAID,QN_3,TG,Q_TG,Q_river", "44,3,{i}.5,0,{i}00", ["TG", "Q_river"]),
        ("MADRID,Station 2,Station A", "{i},0,{i}.5", ["MADRID", "Station 2", "Station A"]),
        ("Number of fires,Storm count,N obs", "{i},{i},7", ["Number of fires", "Storm count"]),
        ("model,obs", "{i}.5,{i}.1", ["model", "obs"]),
        ("Level,Flow", "{i},{i}0", ["Level", "Flow"]),
        ("Period,Height", "{i}.5,{i}.1", ["Period", "Height"]),
        ("Days,Hours,Months", "1{i},{i},{i}", ["Days", "Hours", "Months"]),
        ("AL,MO,MN", "{i},{i},{i}", ["AL", "MO", "MN"]),
        ("ANOMALY,UNCERTAINTY,SD", "{i},{i},{i}", ["ANOMALY", "SD"]),
        (f"control,Mean,Area,{RUNS}", "{i}.5,{i}.5,80," + TEN, ["control", *RUNS.split(",")]),
    ],
)
def test_which_columns_are_series(read, names, cells, kept):
    assert list(read(down(f"year,{names}", "{y}," + cells))["series"].values) == kept


def test_a_historical_column_stays_beside_its_scenarios(read):
    header = "year,historical,ssp119,ssp126,ssp245,ssp370,ssp585\n"
    assert read(header + "2014,1,,,,,\n2015,,2,3,4,5,6\n").shape == (6, 2)


def test_packed_dates_under_any_name(read):
    data = read(down("POSTE;DEBUT;FIN;RR", "1014;20040{i}01;20040{i}28;{i}.5"), var="RR")
    assert_array_equal(data["time"], pd.date_range("2004", periods=6, freq="MS"))
    assert read(down("FROM;UNTIL;RR", "20040{i}01;20040{i}28;{i}.5")).shape == (1, 6)


def test_a_month_column_may_hold_labels(read):
    assert read(down("Months,Year,Value", "Whole year,{y},{i}")).shape == (1, 6)
    data = read("Year,Month,x\n2000,Jan Average,1\n2000,Feb Average,2\n")
    assert list(data["time"].dt.month) == [1, 2]


@pytest.mark.parametrize(("form", "last"), [("{}", "Annual"), ("month_{:02}", "other")])
def test_numbered_months(read, form, last):
    names = ",".join(form.format(month) for month in range(1, 13))
    data = read(down(f"year,{names},{last}", "{y}," + ",".join(f"{m}.5" for m in range(13))))
    assert_array_equal(data, [np.tile(np.arange(12) + 0.5, 6)])


def test_a_row_for_each_month_and_a_column_for_each_day(read):
    text = "station,year,month," + ",".join(map(str, range(1, 32))) + "\n"
    for month, days in ((1, 31), (2, 29), (3, 31)):
        cells = (f"{month}.{day:02}" if day <= days else "" for day in range(1, 32))
        text += f"A,2004,{month},{','.join(cells)}\n"
    data, time = read(text), pd.date_range("2004-01-01", "2004-03-31")
    assert_array_equal(data["time"], time)
    np.testing.assert_allclose(data[0], time.month + time.day / 100)
    with pytest.raises(gt.InputError, match="2005-02-29 is not a date"):
        read(text.replace("2004", "2005"))


def test_spaces_within_names_and_remarks_after_rows(read):
    data = read("Place   2000  2001\nNew York  1.5  2.5\nRome    3.5  4.5\nSan Luis Rey  5  6\n")
    assert list(data["series"].values) == ["New York", "Rome", "San Luis Rey"]
    assert_array_equal(data, [[1.5, 2.5], [3.5, 4.5], [5, 6]])
    data = read(down("year a b", "{y} {i} 2") + "2006 7 2 Provisional\n")
    assert_array_equal(data[0], range(1, 8))
    assert "Provisional" in data.attrs["notes"]


def test_merged_cells_name_all_their_rows(tmp_path):
    index = pd.MultiIndex.from_product([["A", "B"], ["x", "y"]], names=["model", "run"])
    pd.DataFrame(np.eye(4, 3), index, [2000, 2001, 2002]).to_excel(tmp_path / "t.xlsx")
    assert list(gt.load(tmp_path / "t.xlsx")["model"].values) == ["A", "A", "B", "B"]


def test_names_are_words_before_codes_and_need_no_units(read):
    text = "code,area,year,x (K)\n004,A,2000,1\n004,A,2001,2\n008,B,2000,3\n"
    assert list(read(text, var="x", select={"year": 2000})["series"].values) == ["A", "B"]


def test_the_slip_among_years_is_the_one_named(read):
    with pytest.raises(gt.InputError, match="20O2"):
        read("year,a,b\n2000,1,2\n2001,1,2\n20O2,1,2\n2003,1,2\n")


def test_ages_are_pointed_out(read):
    assert "ages" in read(down("age (yr BP),x", "{i}500,{i}.5")).attrs["notes"]


def test_a_measurement_named_like_an_id_is_not_one(read):
    rows = "".join(
        f"{y},{n},{y % 9}.{k},1.5\n" for k, n in ((1, "A"), (2, "B")) for y in (2000, 2001)
    )
    with pytest.raises(gt.InputError, match="NAO index, x"):
        read("year,site,NAO index,x\n" + rows)


def test_stations_that_share_no_time_stay_apart(read):
    data = read("station,year,x,y\nA,2000,1,5\nA,2001,2,6\nB,2002,3,7\n", var="x")
    assert_array_equal(data, [[1, 2, nan], [nan, nan, 3]])


def test_tables_side_by_side_are_refused(read):
    with pytest.raises(gt.InputError, match="different times"):
        read(down("year,a,year,b", "{y},1.5,199{i},2.5"))


def test_hours_beside_packed_dates(read):
    data = read(down("YYYYMMDD,HH,T", "20000101,{i},{i}5"))
    assert list(data["time"].dt.hour) == [1, 2, 3, 4, 5, 6]


def test_first_values_do_not_pass_for_a_header(read):
    assert_array_equal(read("id,t1,t2,t3,t4\nA,1,2,3,4\nB,4,5,6,9\n"), [[1, 2, 3, 4], [4, 5, 6, 9]])
    assert_array_equal(read("2000,2010,2110\n2001,2020,2120\n"), [[2010, 2020], [2110, 2120]])


@pytest.mark.parametrize("twin", ["Ni\u0302mes", "N\u00eemes."])
def test_names_that_look_alike_are_pointed_out(read, twin):
    data = read(f"name,year,x\nN\u00eemes,2000,1\n{twin},2000,2\nB,2001,3\n")
    assert "taken as different" in data.attrs["notes"]
