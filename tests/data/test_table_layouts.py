"""One small ensemble, written in each way that people lay tables out."""

import gzip
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import gpu_trends as gt
from gpu_trends.data import is_single
from gpu_trends.data.read.tables import table

VALUES = [[1.5, 2.25, -3.0], [4.0, 5.5, 6.75]]
YEARS = [2000, 2001, 2002]
ROWS = "2000,1.5,4\n2001,2.25,5.5\n2002,-3,6.75\n"
DOWN = "year,a,b\n" + ROWS
ACROSS = "name,2000,2001,2002\na,1.5,2.25,-3\nb,4,5.5,6.75\n"
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def long(header="name,year,value", row="{n},{y},{v}", names="ab"):
    cells = [(n, y, VALUES[i][k]) for i, n in enumerate(names) for k, y in enumerate(YEARS)]
    return "\n".join([header, *(row.format(n=n, y=y, v=v) for n, y, v in cells)]) + "\n"


def across(column, cell):
    return f"name,{column},2000,2001,2002\na,{cell},1.5,2.25,-3\nb,{cell},4,5.5,6.75\n"


def twelve(start):
    return ",".join(str(start + month + 0.5) for month in range(12))


SAME = {
    "down": DOWN,
    "across": ACROSS,
    "long": long(),
    "long, value first": long("value,year,name", "{v},{y},{n}"),
    "long, with a constant": long("name,unit,year,value", "{n},K,{y},{v}"),
    "long, with a code": long("name,code,year,tas", "{n},{n}x,{y},{v}"),
    "long, with flags": long("name,year,value,obs", "{n},{y},{v},s{y}"),
    "long, flags first": long("status,name,year,value", "s{y},{n},{y},{v}"),
    "long, with errors": long("name,year,tas,uncertainty", "{n},{y},{v},0.{y}"),
    "long, with a latitude": long("name,lat,year,tas", "{n},50.5,{y},{v}"),
    "long, with the year again": long("name,Year Code,Year,value", "{n},{y},{y},{v}"),
    "long, with a label of time": long("name,era,year,value", "{n},e{y},{y},{v}"),
    "long, with another date": long("updated,name,year,value", "21/04/23,{n},{y},{v}"),
    "long, with an empty column": long("name,year,x,extra", "{n},{y},{v},"),
    "long, with numeric codes": long("code,name,year,x", "{n}#,{n},{y},{v}")
    .replace("a#", "7")
    .replace("b#", "8"),
    "across, with a date": across("opened", "1950-01-13"),
    "across, two header rows": ",,x,x,x\n" + across("run", 1),
    "long, rows numbered": "".join(f"{i or ''},{r}\n" for i, r in enumerate(long().split())),
    "descending": "year,a,b\n2002,-3,6.75\n2001,2.25,5.5\n2000,1.5,4\n",
    "descending across": "name,2002,2001,2000\na,-3,2.25,1.5\nb,6.75,5.5,4\n",
    "time last": "a,b,Year\n1.5,4,2000\n2.25,5.5,2001\n-3,6.75,2002\n",
    "time unnamed": ",a,b\n" + ROWS,
    "time oddly named": "when,a,b\n" + ROWS,
    "ids unnamed": ACROSS.replace("name", ""),
    "R's X": ACROSS.replace(",20", ",X20"),
    "R's row names": '"year" "a" "b"\n"1" 2000 1.5 4\n"2" 2001 2.25 5.5\n"3" 2002 -3 6.75\n',
    "years in names": ACROSS.replace(",20", ",tas_20"),
    "years in brackets": "name,2000 [YR2000],2001 [YR2001],2002 [YR2002]" + ACROSS[19:],
    "tabs": DOWN.replace(",", "\t"),
    "runs of tabs": DOWN.replace(",", "\t\t", 3).replace(",", "\t"),
    "pipes": DOWN.replace(",", " | "),
    "spaces": "  " + DOWN.replace(",", "    ").replace("\n", " \n  "),
    "spaces and commas": DOWN.replace(",", ", "),
    "semicolons": DOWN.replace(",", ";").replace(".", ","),
    "spaces, decimal commas": DOWN.replace(",", " ").replace(".", ","),
    "long semicolons": long().replace(",", ";").replace(".", ","),
    "Excel's hint": "sep=;\n" + DOWN.replace(",", ";"),
    "trailing separators": DOWN.replace("\n", ",\n"),
    "trailing on rows only": "year,a,b\n" + ROWS.replace("\n", ",\n"),
    "trailing on header only": "year,a,b,\n" + ROWS,
    "leading separators": "".join(f",{line}\n" for line in DOWN.split()),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in DOWN.split()),
    "CRLF": DOWN.replace("\n", "\r\n"),
    "CR": DOWN.replace("\n", "\r"),
    "no last line feed": DOWN.strip(),
    "title": "Warming 2000-2002\n\n" + DOWN,
    "title with commas": "Warming, by run, made up\n" + DOWN,
    "title over years": "Warming, 2000\n" + ACROSS,
    "padded title": "Warming,,,\nUpdated,2024-01-05,,\n,,,\n" + ACROSS,
    "comments": "# made up, 1, 2\n% more\n" + DOWN.replace("2001", "# gap, 7\n2001"),
    "commented header": "# made up\n# year a b\n" + ROWS.replace(",", " "),
    "commented CSV header": "#" + DOWN,
    "rule": "year a b\n---- --- ---\n" + ROWS.replace(",", " "),
    "blank rows": DOWN.replace("\n2001", "\n\n,,\n2001"),
    "header again": DOWN.replace("2002", "year,a,b\n2002"),
    "footer": DOWN + "\nSource: made up, 2024\nNote 1: none\n",
    "padded footer": ACROSS + ",,,\nSource: made up,,,\n",
    "dated footer": long() + "\nUpdated,2024\n",
    "mean row": DOWN + "Mean,0.25,5.4\n",
    "total row": long() + "Total,,17\n",
    "units row": "year,a,b\n,K,K\n" + ROWS,
    "line break in a title": '"Two\nlines",,\n' + DOWN,
    "BOM": DOWN.encode("utf-8-sig"),
    "UTF-16": DOWN.replace(",", "\t").encode("utf-16"),
    "UTF-16 big-endian": f"\ufeff{DOWN}".encode("utf-16-be"),
    "gzip": gzip.compress(DOWN.encode()),
    "xz": lzma.compress(long().encode()),
}


@pytest.mark.parametrize("kind", SAME)
def test_every_layout_gives_the_same_ensemble(read, kind):
    data = read(SAME[kind])
    assert_array_equal(data, VALUES)
    assert list(data["series"].values) == ["a", "b"]
    assert list(data["time"].values) == YEARS
    assert data["time"].attrs["units"] == "year"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("year,001,002\n" + ROWS, ["001", "002"]),
        ("year,1990,1991\n" + ROWS, ["1990", "1991"]),
        (",0,1\n" + ROWS, ["0", "1"]),
        ("year,a,a\n" + ROWS, ["a", "a (2)"]),
        ('year,"a\nx",b\n' + ROWS, ["a x", "b"]),
        ("year\tRun 1\tRun 2\n" + ROWS.replace(",", "\t"), ["Run 1", "Run 2"]),
        ("year  Run 1  Run 2\n" + ROWS.replace(",", "  "), ["Run 1", "Run 2"]),
        (("year,Run 1,Run 2\n" + ROWS).replace(",", ", "), ["Run 1", "Run 2"]),
        (",a,b\n,1,1\n" + ROWS, ["a 1", "b 1"]),
        (ROWS, ["column 2", "column 3"]),
        (long(names=["007", "7"]), ["007", "7"]),
        (long(names=["NA", "null"]), ["NA", "null"]),
        (long("member,year,tas", names=[2, 1]), [2, 1]),
        (long("k,year,tas", names=[2, 1]), [2, 1]),
        (long("year,tas,k", "{y},{v},{n}", names=[2, 1]), [2, 1]),
        (long(names=['"x\ny"', '"Korea, Rep."']), ["x\ny", "Korea, Rep."]),
        (long(names=["#1", "#2"]), ["#1", "#2"]),
        (long(names=["% of GDP", "b"]), ["% of GDP", "b"]),
        (long(names="ab").partition("\n")[2], ["a", "b"]),
        (ACROSS.replace("a,", "01,").replace("b,", "02,"), ["01", "02"]),
    ],
)
def test_names_stay_as_written(read, text, names):
    data = read(text)
    assert list(data["series"].values) == names
    assert_array_equal(data, VALUES)


@pytest.mark.parametrize("name", ["Zürich São", "°C – Œuvre", "Å"])
def test_western_names_are_read_and_pointed_out(read, name):
    data = read(f"year,{name},b\n{ROWS}".encode("cp1252"))
    assert data["series"].values[0] == name
    assert 'assume={"encoding"' in data.attrs["notes"]
    assert "notes" not in read(f"year,{name},b\n{ROWS}").attrs


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Москва и Новосибирск"), ("cp932", "東京の気温です"), ("cp850", "Zürich")],
)
def test_other_code_pages_are_pointed_out_and_can_be_stated(read, encoding, name):
    content = f"year,{name},b\n{ROWS}".encode(encoding)
    assert_array_equal(read(content), VALUES)
    assert 'assume={"encoding"' in read(content).attrs["notes"]
    assert read(content, assume={"encoding": encoding})["series"].values[0] == name


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_its_mark_must_be_stated(read, encoding):
    with pytest.raises(gt.InputError, match='"encoding": "utf-16'):
        read(DOWN.encode(encoding))
    assert_array_equal(read(DOWN.encode(encoding), assume={"encoding": encoding}), VALUES)


def test_one_bad_byte_in_utf_8_is_pointed_out(read):
    assert "not valid UTF-8" in read(DOWN.replace("a,b", "äöü,b").encode() + b"\xff").attrs["notes"]


@pytest.mark.parametrize("time", ["year", "date"])
def test_series_with_names_like_those_of_times(read, time):
    names = ["AR", "MO", "t", "HR", "mm"]
    rows = "".join(f"{2000 + i}{'-01' * (time == 'date')},{i},40,{i % 2},50,60\n" for i in range(3))
    data = read(f"{time},{','.join(names)}\n{rows}")
    assert (list(data["series"].values), data.sizes["time"]) == (names, 3)
    assert gt.load(pd.DataFrame(np.eye(5), columns=names)).shape == (5, 5)


def test_blanks_in_lined_up_columns(read):
    data = read("year     a     b\n2000   1.5   4.0\n2001         5.5\n2002  -3.0\n")
    assert_array_equal(data, [[1.5, np.nan, -3], [4, 5.5, np.nan]])


def test_several_header_rows_become_coordinates(read):
    data = read("scenario,low,,high\nmember,1,2,1\nyear,,,\n2000,1,2,3\n2001,4,5,6\n")
    assert list(data["series"].values) == ["low 1", "low 2", "high 1"]
    assert list(data["scenario"].values) == ["low", "low", "high"]
    assert_array_equal(data, [[1, 4], [2, 5], [3, 6]])


def test_long_table_keeps_ids_and_leaves_absent_rows_missing(read):
    data = read("model,scenario,year,tas\nm,x,2001,2\nm,y,2000,3\nm,x,2000,1\nn,x,2001,4\n")
    assert list(data["series"].values) == ["m x", "m y", "n x"]
    assert list(data["scenario"].values) == ["x", "y", "x"]
    assert data.name == "tas"
    assert_array_equal(data, [[1, 2], [3, np.nan], [np.nan, 4]])


def test_several_id_columns_and_empty_rows(read):
    data = read(
        '"Land Name","Code","Indicator","2000","2001",\n"A","AA","Rain","1","",\n'
        '"B","BB","Rain","","",\n"C","CC","Rain","3","4",\n"D","DD","Rain","","",\n'
    )
    assert_array_equal(data, [[1, np.nan], [3, 4]])
    assert list(data["Land_Name"].values) == ["A", "C"]
    assert (data.attrs["empty_series"], data.attrs["long_name"]) == (2, "Rain")


@pytest.mark.parametrize(
    "text",
    [
        f"Title\nYear,{MONTHS},J-D\n2000,{twelve(0)},6\n2001,12.5,13.5{',***' * 11}\n",
        f"Year {MONTHS}\n2000,{twelve(0)}\n2001,12.5,13.5\n".replace(",", " "),
        f"2000 2001\n2000,{twelve(0)}\n2001,12.5,13.5{',-99.99' * 10}\n-99.99\nIndex 3.4\n".replace(
            ",", " "
        ),
    ],
)
def test_year_by_month_is_one_monthly_series(read, text):
    data = read(text)
    assert is_single(data)
    assert_array_equal(data[0], np.arange(14) + 0.5)
    assert_array_equal(data["time"], pd.date_range("2000-01", periods=14, freq="MS"))


def test_year_by_month_with_stations_or_as_columns(read):
    text = f"station,year,{MONTHS}\n7,2000,{twelve(0)}\n8,2000,{twelve(20)}\n"
    assert_array_equal(read(text), [np.arange(12) + 0.5, np.arange(12) + 20.5])
    text = f"year,{MONTHS}\n2000,{twelve(0)}\n2001,{twelve(1)}\n"
    assert read(text, assume={"layout": "down"}).shape == (12, 2)
    assert_array_equal(read(text, var="Feb"), [[1.5, 2.5]])


def test_names_that_stand_over_their_columns_in_comments(read):
    data = read(
        "# Made up.\n"
        "#            decimal     monthly   #days\n"
        "#             date       average\n"
        " 1958   11   1958.874     315.71     -1\n"
        " 1958   12   1958.958     317.45     12\n"
        " 1959    1   1959.041     317.51     30\n"
    )
    assert list(data["series"].values) == ["monthly average"]
    assert_array_equal(data["time"], pd.date_range("1958-11", periods=3, freq="MS"))


def test_columns_that_are_not_members_are_left_out_unless_chosen(read):
    header = "Time,Coverage,Spread," + ",".join(f"Run {i}" for i in range(1, 7))
    text = f"{header}\n2000,9,9,1,2,3,4,5,6\n2001,9,9,1,2,3,4,5,6\n"
    data = read(text)
    assert_array_equal(data[:, 0], [1, 2, 3, 4, 5, 6])
    assert "Coverage, Spread" in data.attrs["notes"]
    assert read(text, select={"series": "*"}).shape == (8, 2)
    assert_array_equal(read(text, select={"series": "cov*"}), [[9, 9]])
    assert read(text, drop={"series": ["Cov*", "Run [12]"]}).shape == (4, 2)
    limits = read("Time,Anomaly (deg C),Lower confidence limit (2.5%)\n2000,1,0\n2001,2,1\n")
    assert (limits.shape, limits.attrs["units"]) == ((1, 2), "deg C")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("year,a (K),b (mm)\n" + ROWS, "mix units"),
        ("year,a,b\n,K,mm\n" + ROWS, "mix units"),
        ("year,tas,pr\n" + ROWS, "mix variables"),
        (long("variable,year,value"), "mix variables"),
        (long("unit,year,value"), "mix units"),
        ("unit,geo\\time\t2000\t2001\nT,DE\t1 e\t: \nKG,DE\t3\t4\n", "mix units"),
        ("year,a,b\n2000,14,287\n2001,15,288\n", "mix K and °C"),
        (ACROSS + "Total,5.5,7.75,3.75\n", "Total may summarise"),
        (long(names=["ssp1", "SSP1"]), "taken as different"),
        (DOWN + "2003,1\n2004,1,2\n", "fewer than 3 cells"),
        ("year,a\n2000,1.125\n2001,2.125\n2002,3.1", "may have been cut"),
    ],
)
def test_oddities_are_pointed_out(read, text, note):
    assert note in read(text).attrs["notes"]


def test_choosing_one_unit_ends_the_mixture(read):
    data = read(long("unit,year,value", names=["K", "mm"]), select={"unit": "mm"})
    assert data.attrs["units"] == "mm"
    assert "notes" not in data.attrs


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DOWN + "2001,7,8\n2000,7,8\n", "time 2001 is repeated"),
        (DOWN + ROWS.replace(",", ",1"), "repeated|--var"),
        (long() + "b,2001,7\n", "2001 is repeated for 'b' in line 8"),
        ("name,2000,2001,2001\na,1.5,2,3\nb,4,5,6\n", "2001 is repeated"),
        (long("name,year,tas,pr", "{n},{y},{v},{y}.5"), r"\(tas, pr\). Choose one with .*var="),
        (DOWN.replace("2.25", "2,25"), "Line 3 has 4 cells"),
        (DOWN.replace("2.25,", "").replace(",", " "), "Line 3 has 2 cells"),
        (DOWN.replace("2.25", "about 2"), "'about 2' in line 3"),
        (DOWN.replace("1.5", "oops"), "'oops' in line 2"),
        (DOWN.replace("2000", "20O0"), "20O0"),
        (DOWN.replace("2001", ""), "Line 3 has no time"),
        (DOWN[:-6], "cut short"),
        (long()[:-7], "cut short"),
        (long().replace("a,2001", '"a,2001'), "never closed"),
        ("a,b\n1.5,2\n0.5,3\n7.5,1\n", "time="),
        ("year,a,b\n", "no rows"),
        ("name,2000,2001\n", "no data"),
    ],
)
def test_what_cannot_be_settled_is_an_error(read, text, message):
    with pytest.raises(gt.InputError, match=message):
        read(text)


def test_guesses_can_be_overridden(read):
    assert read("a,b\n1.5,2\n0.5,3\n7.5,1\n", time="row").shape == (2, 3)
    assert_array_equal(read(long("name,year,tas,pr", "{n},{y},{v},7"), var="tas"), VALUES)
    assert_array_equal(read(DOWN.replace(",", "~"), assume={"separator": "~"}), VALUES)
    assert_array_equal(read("1,2,3\n" + ROWS, assume={"header": 1}), VALUES)
    assert_array_equal(read("n,x1,x2\na,1,2\n", assume={"layout": "across"})["time"], [1, 2])
    data = read(f"year,Łódź,b\n{ROWS}".encode("cp1250"), assume={"encoding": "cp1250"})
    assert data["series"].values[0] == "Łódź"
    text = "model,scenario,year,tas\nm,past,2000,1\nm,future,2001,2\nn,past,2000,3\n"
    assert read(text).shape == (3, 2)
    assert_array_equal(read(text, assume={"ids": "model"}), [[1, 2], [3, np.nan]])


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these numbers"])
    for name, factor in (("first", 1), ("second", 2)):
        sheet = book.create_sheet(name)
        sheet.append([None, "Made up"])
        sheet.append([])
        sheet.append([None, "date", "a", 7])
        for year, a, b in zip(YEARS, *VALUES, strict=True):
            sheet.append([None, pd.Timestamp(year, 1, 1), factor * a, factor * b])
        sheet.append([None, "Source: nobody"])
    book.save(tmp_path / "book.xlsx")
    data = gt.load(tmp_path / "book.xlsx")
    assert_array_equal(data, VALUES)
    assert list(data["series"].values) == ["a", "7"]
    assert list(data["time"].dt.year) == YEARS
    assert "not second" in data.attrs["notes"]
    assert_array_equal(gt.load(tmp_path / "book.xlsx", assume={"sheet": "second"}), 2 * data)


@pytest.mark.parametrize("layout", ["index", "down", "across", "long", "stacked", "dated"])
def test_frames_and_parquet(tmp_path, layout):
    wide = pd.DataFrame(np.float32(VALUES).T, pd.Index(YEARS, name="year"), ["a", "b"])
    tidy = wide.reset_index().melt("year", var_name="name").astype({"name": "category"})
    frame = {
        "index": wide,
        "down": wide.reset_index(),
        "across": wide.T.rename(columns=str),
        "long": tidy,
        "stacked": tidy.set_index(["name", "year"]),
        "dated": tidy.assign(year=pd.to_datetime(tidy["year"].astype(str))),
    }[layout]
    frame.to_parquet(tmp_path / "table.parquet")
    for data in (gt.load(frame), gt.load(tmp_path / "table.parquet")):
        assert_array_equal(data, VALUES)
        assert data.dtype == np.float32
        assert list(data["series"].values) == ["a", "b"]


def test_rows_in_any_order_across_threads(read, monkeypatch):
    monkeypatch.setattr(table, "_THREAD_ROWS", 5)
    rng = np.random.default_rng(0)
    values = rng.normal(size=(20, 9))
    cells = rng.permutation(list(np.ndindex(values.shape)))
    text = "".join(f"m{i // 4},s{i % 4},{2000 + k},{values[i, k]}\n" for i, k in cells)
    data = read("model,scenario,year,x\n" + text).sortby("series")
    assert_array_equal(data, values)


def test_a_long_file_is_read_like_a_short_one(read):
    """Past the lines that guesses are made from, and with a word in a column that began empty."""
    values = np.random.default_rng(0).normal(size=(30, 500))
    rows = [
        f"s{i},{1500 + k},{v!r},"
        for i, row in enumerate(values.tolist())
        for k, v in enumerate(row)
    ]
    rows[7000] += "checked"
    assert_array_equal(read("name,year,x,remark\n" + "\n".join(rows) + "\nEnd\n"), values)
