"""Tables as agencies, R and NumPy write them. Every number here is invented."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fishlib import read_table
from fishlib.fishery.tables.numbers import opening_years

pytestmark = pytest.mark.filterwarnings("error")
BODY = "1990,5,7,12,0.5\n1991,6,8,14,0.4\n"


def contents(table):
    return {name: [None if pd.isna(v) else v for v in table[name]] for name in table}


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Year,Catch,,,CPUE\n,A,B,All,", "year|catch a|catch b|catch all|cpue"),
        (",Catch,,,CPUE\nYear,A,B,All,", "year|catch a|catch b|catch all|cpue"),
        (
            "Year,Catch,,,CPUE\n,A,B,All,\n,t,t,t,",
            "year|catch a|catch b|catch all|cpue",
        ),
        ("Day,Catch,,,CPUE\n,A,B,All,", "day|catch a|catch b|catch all|cpue"),
        ("Year,A,,B,\nYear,t,h,t,h", "year|a t|a h|b t|b h"),
        ("Title\n,A,,B,\nYear,t,h,t,h", "year|a t|a h|b t|b h"),
        ("Year,A,A,B,B\n,t,h,t,h", "year|a t|a h|b t|b h"),
        ("Year,A,B,C,D\n,t,t,t,h", "year|a|b|c|d"),
        ("Source,port\n,A,B,C,D", "column_1|a|b|c|d"),
        ("Year,A,B,,", "year|a|b|column_4|column_5"),
        ("# made up\n# Year,A,B,C,D", "year|a|b|c|d"),
        ("#Year,A,B,C,D", "year|a|b|c|d"),
    ],
)
@pytest.mark.parametrize("sep", ",;\t")
def test_headers(read, header, names, sep):
    table = read(f"{header}\n{BODY}".replace(",", sep))
    assert list(table) == names.split("|")
    assert table.to_numpy().tolist() == [[1990, 5, 7, 12, 0.5], [1991, 6, 8, 14, 0.4]]


def test_merged_cells_and_a_side_note_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Year", "Catch"], [None, "A", "B"], [1990, 5, 7, "gale"], [1991, 6, 8]:
        book.active.append(row)
    book.active.merge_cells("B1:C1")
    book.save(tmp_path / "a.xlsx")
    assert contents(read_table(tmp_path / "a.xlsx")) == {
        "year": [1990, 1991],
        "catch a": [5, 6],
        "catch b": [7, 8],
        "column_4": ["gale", None],
    }


@pytest.mark.parametrize("sep", " ,\t")
def test_what_numpy_writes(tmp_path, sep):
    values = np.array([[1, 2.5], [2, np.nan], [3, 4]])
    header = f"one two\nt{sep}x"
    np.savetxt(tmp_path / "a", values, delimiter=sep, header=header, footer="the end")
    table = read_table(tmp_path / "a")
    assert contents(table) == {"t": [1, 2, 3], "x": [2.5, None, 4]}


@pytest.mark.parametrize("sep", " ,;\t")
@pytest.mark.parametrize("labels", [[3, 7], ["a", "b"]])
def test_row_names_from_r(read, sep, labels):
    text = '"t" "x"\n"{}" 1 2.5\n"{}" 2 NA\n'.format(*labels).replace(" ", sep)
    assert contents(read(text)) == {"column_1": labels, "t": [1, 2], "x": [2.5, None]}


@pytest.mark.parametrize("sep", [",\xa0", ";\u202f", "\t\xa0", "\xa0", "\xa0\xa0"])
@pytest.mark.parametrize("quote", ["", '"'])
def test_no_break_spaces_between_cells(read, sep, quote):
    text = "'year','x'\n'1990','400'\n'1991','2.5'\n".replace("'", quote)
    assert contents(read(text.replace(",", sep))) == {
        "year": [1990, 1991],
        "x": [400, 2.5],
    }


def test_a_no_break_space_among_ordinary_ones_holds_its_cell_together(read):
    assert contents(read("t x\xa0(t)\n1 2\xa0400\n")) == {"t": [1], "x (t)": [2400]}


def test_unquoted_row_names_are_announced(read):
    with pytest.warns(UserWarning, match="taken as its name"):
        assert read("t x\n1 5 7\n2 6 8\n")["x"].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "geo\t2015 \t2016 \nA\t1.5 ep\t: c\nB\t2 p\t3 \n",
            {"geo": ["A", "B"], "2015": [1.5, 2], "2015 flag": ["ep", "p"]}
            | {"2016": [None, 3], "2016 flag": ["c", None]},
        ),
        (
            "year;x\n1991*;1,5 (prov.)\n1990;2\n",
            {"year": [1990, 1991], "year flag": [None, "*"]}
            | {"x": [2, 1.5], "x flag": [None, "(prov.)"]},
        ),
        (
            "k,[2015],S,[2016],S\na,0,...,0,0\nb,4,E,5,\n",
            {"k": ["a", "b"], "[2015]": [0, 4], "[2015] s": ["...", "E"]}
            | {"[2016]": [0, 5], "[2016] s": ["0", None]},
        ),
        (
            "year,x\n1990,2\n*1991,3\n*1991, provisional\n* 1991 is partial, 3 ports\n",
            {"year": [1990, 1991], "year flag": [None, "*"], "x": [2, 3]},
        ),
        ("k,x\n1990/91,2\n*1991/92,3\n", {"k": ["1990/91", "*1991/92"], "x": [2, 3]}),
        (
            "x,Flag,y\n0,...,...\n4,,...\n",
            {"x": [0, 4], "flag": ["...", None], "y": [None, None]},
        ),
        ("area,x\n7 d,1\n7 e,2\n", {"area": ["7 d", "7 e"], "x": [1, 2]}),
        ("k,2016,2015\na,1,2\n", {"k": ["a"], "2016": [1], "2015": [2]}),
        (",2015,2016\na,1,2\n", {"column_1": ["a"], "2015": [1], "2016": [2]}),
        (
            "Updated,2024\nk,n,1990,2000,2010,all\na,b,1,2,3,6\n",
            {"k": ["a"], "n": ["b"], "1990": [1], "2000": [2], "2010": [3], "all": [6]},
        ),
        (
            ",from,to\na,1990,1991\nb,1995,1999\n",
            {"column_1": ["a", "b"], "from": [1990, 1995], "to": [1991, 1999]},
        ),
        (
            ",k,x\na,cod,NA\nb,hake,5\n",
            {"column_1": ["a", "b"], "k": ["cod", "hake"], "x": [None, 5]},
        ),
        ("# t x\n1 5 7\n2 6 8\n", {"#": [1, 2], "t": [5, 6], "x": [7, 8]}),
        ("day,x\n2021-03-04,1\nTotal,9\n", {"day": ["2021-03-04"], "x": [1]}),
        ("k,x\na,1\nb,2\nTotal,3\n", {"k": ["a", "b"], "x": [1, 2]}),
        ("x,k\n1,a\n2,b\n3,Total\n", {"x": [1, 2], "k": ["a", "b"]}),
        (
            "t,k\n1,a\n2,b\n4,total ban\n",
            {"t": [1, 2, 4], "k": ["a", "b", "total ban"]},
        ),
        ("```\nk,x\na,1\n```\n", {"k": ["a"], "x": [1]}),
        (
            "2017,2016,2015,k\n1,2,3,a\n",
            {"2017": [1], "2016": [2], "2015": [3], "k": ["a"]},
        ),
        ('"t" "x"  \n"a" 1 2 \n', {"column_1": ["a"], "t": [1], "x": [2]}),
        ("k,x\na,1\nTotal length,9\n", {"k": ["a", "Total length"], "x": [1, 9]}),
    ],
)
def test_contents(read, text, expected):
    assert contents(read(text)) == expected


def test_a_side_column_may_mix_numbers_and_words(read):
    text = "t,x,y,quota\n1,5,7,none\n2,6,8,none\n3,7,9,20\n"
    assert read(text)["quota"].tolist() == ["none", "none", "20"]
    with pytest.warns(UserWarning, match="line 2.*'lost'.*kept as text"):
        assert read(text.replace("none", "lost", 1))["quota"][0] == "lost"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x\n1,5\n2,12 t\n", "'12 t' is not a number"),
        ("t,x\n1,5\n2,3 k\n", "'3 k' is not a number"),
        ("t,x,y,z\n1,5,6,1O5\n2,5,6,7\n3,5,6,7\n", "'1O5' is not a number"),
        ("t,x\n1,2,300\n2,5,100\n", "line 2: 3 cells"),
        ("t,x,,\n1,2,300,,\n2,5,,\n", "line 2: 3 cells"),
        ("1995 400 20.5\n1996 663 19.5\n", "line 1.*column names"),
        ("t,x,y,x\n1,2,3,4\n", "both called 'x'"),
        ("A B C D\n1 2\n1990 1992\n5\n7\n8\n9\n".replace(" ", "\t"), "lines 1 to 3"),
        ("A,B\n1,2\n1990,1992\n5\n7,1990\n8,1991\n9,1992\n", "lines 1 to 4"),
        ("year,k,x\n1990,a,1\n1990,b,2\n", r"repeat.*table\[table\['k'\] == 'a'\]"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_every_line_that_is_left_out_is_on_record(read):
    table = read("Hake\n\nyear,x\n,t\n1990,5\n# gale\n1991,6\n1992,0\nSum,11\n", skip=8)
    left_out = {1: "Hake", 4: ",t", 6: "# gale", 8: "1992,0", 9: "Sum,11"}
    assert table.attrs["left_out"] == left_out
    assert table["x"].tolist() == [5, 6]


def test_seasons_open_in_their_first_year():
    cells = ["1995/96", "1999-00", "2000–2001*", "2001", 2002, "1995-03", "95/96", None]
    expected = [1995, 1999, 2000, 2001, 2002, np.nan, np.nan, np.nan]
    np.testing.assert_array_equal(opening_years(pd.Series(cells)), expected)
    assert opening_years(pd.Series(["*1995/96"])).tolist() == [1995]


@pytest.mark.parametrize(
    "name",
    ["row-names.txt", "hash-header.txt", "provisional-year.csv", "notes-column.csv"],
)
def test_saved_fisheries_hold_the_clean_table(shared, name):
    folder = shared / "saved-files/fisheries"
    clean = pd.read_csv(folder / "clean.csv").rename(columns=str.lower)
    assert_frame_equal(read_table(folder / name)[list(clean)], clean)


@pytest.mark.slow
def test_published_files_agree_with_pandas(shared):
    folder = shared / "reference-data/as-published"
    fao = read_table(folder / "fishstatj.csv").filter(regex=r"\]$")
    plain = pd.read_csv(folder / "fishstatj.csv", encoding="latin-1")[:-3]
    np.testing.assert_allclose(fao, plain.filter(regex=r"\]$"), rtol=1e-12)
    stocks = read_table(folder / "cmsy_eu.csv", year=False)[["yr", "ct", "bt"]]
    plain = pd.read_csv(folder / "cmsy_eu.csv", encoding="latin-1")
    np.testing.assert_allclose(stocks, plain[list(stocks)], rtol=1e-12)
    with pytest.raises(ValueError, match="lines 1 to 5"):
        read_table(folder / "cod7a_lowestoft.txt")


def test_an_unquoted_thousand_does_not_spill_into_an_empty_column(tmp_path):
    path = tmp_path / "port.csv"
    path.write_text("Year,Catch,CPUE,Notes\n1997,893,17.5\n1998,1,085,15.5\n")
    with pytest.raises(ValueError, match="line 3: 1,085 may be one number"):
        read_table(path)
    path.write_text('Year,Catch,CPUE,Notes\n1997,893,17.5\n1998,"1,085",15.5\n')
    assert read_table(path).catch.tolist() == [893, 1085]
