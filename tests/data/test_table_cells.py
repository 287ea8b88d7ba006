"""Numbers and dates as people write them."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import gpu_trends as gt
from gpu_trends.data.time import axis


def values(cells, separator=";"):
    rows = (f'{2000 + i}{separator}"{cell}"\n' for i, cell in enumerate(cells))
    return f"year{separator}x\n" + "".join(rows)


def times(cells, header="date"):
    return f"{header};x\n" + "".join(f"{cell};{i}.5\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["-.18", "+2", "1e3", "1.5D-01", "−4"], [-0.18, 2, 1000, 0.15, -4]),
        (["1,5", "1.234,5", "1.234", "-0,25"], [1.5, 1234.5, 1234, -0.25]),
        (["1.5", "1,234.5", "1,234", "1,234,567"], [1.5, 1234.5, 1234, 1234567]),
        (["1 234,5", "1\u202f000", "12'345"], [1234.5, 1000, 12345]),
        (["599", "11.9k", "1.1M", "2B"], [599, 11900, 1.1e6, 2e9]),
        (["288.1K", "289K"], [288.1, 289]),
        (["1.5 e", "2 bp", "3*", "4.5(p)", "5%", "6E", "(7)"], [1.5, 2, 3, 4.5, 5, 6, -7]),
        (["1", "***", ":", "..", "NA", "", "n/a", "-", ": c", "#N/A", "2"], [1, *[nan] * 9, 2]),
        (["1", "-999", "-9999.0", "-99.99", "1e20", "9999", "2"], [1, *[nan] * 5, 2]),
        (["0", "5000", "-999"], [0, 5000, nan]),
        (["1,5", "-99,9", "2"], [1.5, nan, 2]),
        (["-1200", "-999", "-800"], [-1200, -999, -800]),
        (["-900", "-999", "-800"], [-900, -999, -800]),
        (["990.5", "999.9", "980"], [990.5, 999.9, 980]),
        (["0.1", "0.30000000000000004", "557.20181736205"], [0.1, 0.1 + 0.2, 557.20181736205]),
    ],
)
def test_numbers(read, cells, expected):
    assert_array_equal(read(values(cells))[0], expected)


def test_sentinels_are_reported_and_can_be_overridden(read):
    text = values(["1", "-999", "-1", "gap"])
    assert_array_equal(read(text, assume={"missing": [-1, "gap"]})[0], [1, -999, nan, nan])
    text = values(["1", "-999", "-1"])
    assert "Read -999 as missing" in read(text).attrs["notes"]
    assert_array_equal(read(text, assume={"missing": "none"})[0], [1, -999, -1])
    assert_array_equal(read("# Missing value: -1\n" + text)[0], [1, nan, nan])


@pytest.mark.parametrize(("mark", "separator"), [(",", "\t"), (",", ";"), (".", ";")])
def test_decimals_or_thousands_is_asked(read, mark, separator):
    text = values([f"1{mark}234", "567"], separator)
    with pytest.raises(gt.InputError, match="decimals or thousands"):
        read(text)
    assert_array_equal(read(text, assume={"decimal": mark})[0], [1.234, 567])
    assert_array_equal(read(text, assume={"decimal": ".,".replace(mark, "")})[0], [1234, 567])


@pytest.mark.parametrize("cell", ["1,5", "<0.1", "1.2.3", "5-", "(5"])
def test_a_cell_unlike_the_others_is_an_error(read, cell):
    with pytest.raises(gt.InputError, match="line 4"):
        read(values(["1.5", "2.5", cell, "3.5"]))


MONTHLY = ["1999-11-01", "1999-12-01", "2000-01-01"]
DAILY = ["2000-01-12", "2000-01-13", "2000-02-01"]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("date", "1999-11|1999-12|2000-01", MONTHLY),
        ("date", "199911|199912|200001", MONTHLY),
        ("year", "1999.11|1999.12|2000.01", MONTHLY),
        ("date", "1999M11|1999M12|2000M01", MONTHLY),
        ("date", "11/1999|12/1999|1/2000", MONTHLY),
        ("date", "11.1999|12.1999|01.2000", MONTHLY),
        ("month", "Nov 1999|Dez 1999|January 2000", MONTHLY),
        ("Year;Month", "1999;11|1999;12|2000;1", MONTHLY),
        ("mon;yr", "Nov;1999|Dec;1999|Jan;2000", MONTHLY),
        ("year;month;decimal date", "1999;11;1999.87|1999;12;1999.96|2000;1;2000.04", MONTHLY),
        ("period", "1999-Q4|2000Q1|Q2 2000", ["1999-10-01", "2000-01-01", "2000-04-01"]),
        ("date", "20000112|20000113|20000201", DAILY),
        ("date", "12/01/2000|13/01/2000|01/02/2000", DAILY),
        ("date", "1/12/2000|1/13/2000|2/1/2000", DAILY),
        ("Datum", "12.01.2000|13.01.2000|01.02.2000", DAILY),
        ("when", "12-Jan-2000|Jan 13, 2000|1st February 2000", DAILY),
        ("date", "36537|36538|36557", DAILY),
        ("year;month;day", "2000;1;12|2000;1;13|2000;2;1", DAILY),
        ("date", "|".join(f"{day}T00:00+01:00" for day in DAILY), DAILY),
        ("date;hour", "2000-01-13;1|2000-01-13;13", ["2000-01-13T01", "2000-01-13T13"]),
        ("year;doy", "2000;12|2000;13|2000;32", DAILY),
        ("time (days since 2000-01-01)", "11|12|31", DAILY),
        ("time", "2000-01-01T06:00Z|2000-01-01T09:30+02:00", ["2000-01-01T06", "2000-01-01T07:30"]),
        ("date;time", "13/1/2000;1:00 AM|13/1/2000;1:00 PM", ["2000-01-13T01", "2000-01-13T13"]),
    ],
)
def test_dates(read, header, cells, expected):
    data = read(times(cells.split("|"), header))
    assert_array_equal(data["time"], np.array(expected, "datetime64[ns]"))
    assert_array_equal(data, [np.arange(len(expected)) + 0.5])


@pytest.mark.parametrize(
    ("header", "cells", "expected", "unit"),
    [
        ("year", "0|1|850", [0, 1, 850], "year"),
        ("year", "1999,5|2000,5", [1999.5, 2000.5], "year"),
        ("time", "1850.042|1850.125", [1850.042, 1850.125], "year"),
        ("year", "2000.05|2000.1|2000.15", [2000.05, 2000.1, 2000.15], "year"),
        ("year", "1999/00|2000/01|2001/02", [1999, 2000, 2001], "year"),
        ("distance (km)", "0.5|2|7", [0.5, 2, 7], "km"),
        ("step", "0|1|2", [0, 1, 2], "step"),
    ],
)
def test_numeric_axes(read, header, cells, expected, unit):
    time = read(times(cells.split("|"), header))["time"]
    assert (list(time.values), axis.unit(time)) == (expected, unit)


def test_day_or_month_first_is_asked(read):
    text = times(["01/02/2000", "01/03/2000"])
    with pytest.raises(gt.InputError, match=r"01/02/2000 has the day or the month first"):
        read(text)
    assert list(read(text, assume={"dates": "dmy"})["time"].dt.month) == [2, 3]
    assert list(read(text, assume={"dates": "mdy"})["time"].dt.day) == [2, 3]
    text = times(["13/02/99", "14/02/99"])
    with pytest.raises(gt.InputError, match="no century"):
        read(text)
    assert list(read(text, assume={"dates": "%d/%m/%y"})["time"].dt.year) == [1999, 1999]


def test_model_calendars_in_tables(read):
    assert axis.calendar(read(times(["2001-02-29", "2001-02-30"]))["time"]) == "360_day"
    time = read(times(["0000-01", "0850-01", "2300-02"]))["time"]
    assert [date.year for date in time.values] == [0, 850, 2300]
    with pytest.raises(gt.InputError, match="2001-02-29 is not a date"):
        read(times(["2001-02-28", "2001-02-29"]))
