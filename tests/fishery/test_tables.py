import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fishlib import read_table
from fishlib.fishery.tables import sources, workbooks

CLEAN = "año,catch,cpue\n1990,2300.5,0.125\n1991,640,\n1992,1075,-1.5\n"
TABLE = pd.DataFrame(
    {
        "año": [1990, 1991, 1992],
        "catch": [2300.5, 640, 1075],
        "cpue": [0.125, np.nan, -1.5],
    }
)


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return workbook


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings_and_line_endings(read, encoding, ending):
    assert_frame_equal(read(CLEAN.replace("\n", ending).encode(encoding)), TABLE)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace(",", sep) for sep in ["\t", ";", "|", " , "]),
        *(CLEAN.replace("640,", f"640,{mark}") for mark in ["NA", "–", "#N/A", ".."]),
        *(CLEAN.replace("2300", f"2{mark}300") for mark in " \xa0\u202f'’"),
        CLEAN.replace("2300.5", '"2,300.5"').replace("1075", '"1,075"'),
        CLEAN.replace("-", "−"),
        CLEAN.replace("2300.5", "２３００．５"),
        CLEAN.replace("cpue\n", "cpue\n-,-,-\n"),
        CLEAN.replace("640,", "6.4E+02"),
        CLEAN.replace("año,catch", " AN\u0303O ,Catch"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("cpue\n", "cpue\n,tonnes,kg/h\n"),
        CLEAN.replace("cpue\n", "cpue\n[a],[t],[kg/h]\n"),
        CLEAN.replace("1991", "# checked, twice\naño,catch,cpue\n1991"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Hake, north, south\nExported,2024\n,,\n" + CLEAN,
        CLEAN + "Total,4015.5,\n\nSource: port office, 1993\nProvisional\n",
        "año;catch;cpue\n1992;1.075;-1,5\n1990;2.300,5;0,125\n1991;640;\n",
        "año  catch  cpue\n1990 2300.5 0.125\n1991    640   NA\n 1992 1075 -1.5\n",
    ],
)
def test_saved_forms_read_as_the_clean_file(read, content):
    assert_frame_equal(read(content), TABLE)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("t,x\n1,1.250\n2,980\n", {}, [1.25, 980]),
        ("t;x\n1;1.250\n2;0.125\n", {}, [1.25, 0.125]),
        ("t;x\n0,5;1.250\n1;980\n", {}, [1250, 980]),
        ("t;x\n1;1.250\n", {"decimal": ","}, [1250]),
        ("t;x\n1;1.250\n", {"decimal": "."}, [1.25]),
        ("x\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("Hake\n\nx\n1 250\n3\n", {}, [1250, 3]),
        (
            "t,x\n1,-999.0\n2,lost\n3,4\n",
            {"missing": [-999, "Lost"]},
            [np.nan] * 2 + [4],
        ),
        ("x,n\nsea\xa0bass,1\ncod,\nhake\n", {}, ["sea bass", "cod", "hake"]),
        ("x,n\n007,1\n8a,2\n", {"text": "X"}, ["007", "8a"]),
        ("x,2001,2002\ncod,1,2\n", {}, ["cod"]),
        (",x\n0,5\n1,6\n", {}, [5, 6]),
        ("t,x\nday,kg\n1,5\n", {"skip": 2}, [5]),
        ("1,x\n2,5\n", {"header": 1}, [5]),
        ("t:x\n1:5\n", {"sep": ":"}, [5]),
        ("year,x\n2,5\n1,6\n1,7\n", {"year": False}, [5, 6, 7]),
        ("t,x\n2,5\n1,6\n", {"year": "t"}, [6, 5]),
    ],
)
def test_values(read, content, options, expected):
    assert read(content, **options)["x"].tolist() == pytest.approx(
        expected, nan_ok=True
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t;x\n1;980\n2;2.300\n", r"line 3, column 'x': '2.300' .*decimal="),
        ('t,x\n1,"2,300"\n', r"line 2.*'2,300' is ambiguous"),
        ("t;x\n1;1.5\n2;2,5\n", r"line 3.*'2,5' and '1.5'"),
        ("t,x\n1,5\n2,lost\n", r"line 3.*missing='lost'"),
        ("t,x\n1,5\n2,12²\n", r"line 3.*not a number"),
        ("t,x\n1,5\n2,1e999\n", r"line 3.*not a number"),
        ("t,x\n1,5\n2;6\n", r"line 3.*'2;6'"),
        ("x\n5\n6\nlost\n", r"line 4.*'lost'"),
        ("name,x\ncod,lost\nhake,5\n", r"line 2.*'lost'"),
        ("t,x\n1,#DIV/0!\n", r"line 2.*spreadsheet error"),
        ("t,x\n1,2,300\n2,5\n", r"line 2: 3 cells.*skip=2"),
        ("t x y\n1 2 3\n2 5\n", r"line 3: 2 cells"),
        ('t,x\n1,"5\n2,6\n', r"line 2.*quotation mark"),
        ("t,x,X\n1,2,3\n", r"columns 2 and 3 are both called 'x'"),
        ("1990,5\n1991,6\n", r"line 1.*header="),
        ("year,x\n1990,5\n1991,6\n1990,7\n", r"1990 \(line 2.*line 4.*year=False"),
        ("year,x\n1990,5\n,6\n", r"line 3.*year is missing"),
        ("year,x\n", "no data under"),
        ("", "no data"),
        ("<html><table>", "markup"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\r", "not a CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        ("año;x\n1990;5\n".encode("mac_roman"), r"line 1.*encoding="),
        ("rok;połów\n1990;5\n".encode("cp1250"), r"line 1.*encoding="),
    ],
)
def test_errors_name_the_place_and_the_remedy(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "option",
    [
        "decimal",
        "encoding",
        "sep",
        "sheet",
        "header",
        "skip",
        "text",
        "year",
        "timeout",
    ],
)
def test_a_bad_option_is_named(read, option):
    with pytest.raises(ValueError, match=f"{option}[=: ]"):
        read(CLEAN, **{option: "nonsense"})


def test_decimal_option_is_checked_against_the_numbers(read):
    with pytest.raises(ValueError, match=re.escape("'2300.5' is not a number with")):
        read(CLEAN, decimal=",")


@pytest.mark.parametrize("name", ["été", "größe", "produção", "°c", "µg/m³", "€ – net"])
def test_short_western_files(read, name):
    assert list(read(f"t;{name}\n1;2\n".encode("cp1252"))) == ["t", name]


def test_named_code_page(read):
    content = "год;улов\n1990;5\n".encode("cp1251")
    assert list(read(content, encoding="cp1251")) == ["год", "улов"]


def test_workbook_with_title_margin_and_numbers_as_text(workbook):
    rows = [
        ["Hake"],
        [],
        [None, "Año ", "Catch", "CPUE"],
        [None, "1992", 1075, -1.5],
        [None, 1990, "2.300,5", 0.125],
        [None, 1991, 640, "#N/A"],
    ]
    assert_frame_equal(read_table(workbook(about=[["Notes"]], hake=rows)), TABLE)


def test_several_sheets_need_a_choice(workbook):
    path = workbook(cod=[["t", "x"], [1, 2]], hake=[["t", "x"], [1, 3]])
    with pytest.raises(ValueError, match="sheet='cod'"):
        read_table(path)
    assert read_table(path, sheet="Hake")["x"].tolist() == [3]
    assert read_table(path, sheet=1)["x"].tolist() == [2]


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=A2*2", "no stored result"), ("#REF!", "error"), ("1.250", "ambiguous")],
)
def test_workbook_errors_name_the_cell(workbook, cell, message):
    with pytest.raises(ValueError, match=f"cell B3: .*{message}"):
        read_table(workbook(data=[["t", "x"], [1, 2.5], [2, cell]]))


def test_size_limits(read, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_MB", 1)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_MB", 1)
    monkeypatch.setattr("fishlib.fishery.tables.headings.MAX_CELLS", 8)
    with pytest.raises(ValueError, match="limit of 1 MB"):
        read("1,2\n" * 300_000)
    with pytest.raises(ValueError, match="9 cells; the limit is 8"):
        read(CLEAN)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 1_100_000)
    with pytest.raises(ValueError, match="limit of 1 MB unpacked"):
        read_table(tmp_path / "big.xlsx")


def test_no_such_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "name",
    ["excel-spanish.csv", "excel-unicode.txt", "title-and-gaps.csv", "typed.csv"],
)
def test_saved_files(shared, name):
    saved = shared / "saved-files"
    clean = pd.read_csv(saved / "clean.csv")
    assert_frame_equal(read_table(saved / "clean.csv"), clean)
    assert_frame_equal(read_table(saved / name), clean)


def test_saved_ambiguous_file(shared):
    with pytest.raises(ValueError, match=r"line 2.*decimal="):
        read_table(shared / "saved-files/ambiguous.csv")
