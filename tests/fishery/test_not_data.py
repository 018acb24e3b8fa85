"""What is no data: rows commented out, web pages, archives, and too many cells."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pandas as pd
import pytest

from fishlib import read_table
from fishlib.fishery.tables import files, layout

pytestmark = pytest.mark.filterwarnings("error")

CSV = b"year,catch\n2000,5\n2002,7\n"


@pytest.mark.parametrize("sep", [",", ";", "\t", " "])
@pytest.mark.parametrize("place", [1, 2, 3])
@pytest.mark.parametrize(
    "row",
    ["#2001,10", "##2001,10", "  #2001,10", "# 2001,10", "#2001,10,old", "#was,9"],
)
def test_a_row_commented_out_is_skipped_and_listed(read, row, place, sep):
    lines = CSV.decode().splitlines()
    lines.insert(place, row)
    table = read("\n".join(lines).replace(",", sep))
    assert table.to_dict("list") == {"year": [2000, 2002], "catch": [5, 7]}
    assert list(table.attrs["left_out"]) == [place + 1]


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ("2001-01-01,1\n#2001-02-01,2\n2001-03-01,3", [1, 3]),
        ("#1,1\n#2,2\n3,3\n4,4", [3, 4]),
        ("cod,1\n#cod,2\nhake,3", [1, 3]),
        ("#1,1\n#2,2\n#3,3", [1, 2, 3]),
        ("1,1\n#N/A,2\n3,3", [1, 2, 3]),
    ],
)
def test_the_other_rows_show_whether_a_hash_marks_a_comment(read, rows, kept):
    assert read(f"key,x\n{rows}\n").x.tolist() == kept


@pytest.mark.parametrize("names", [["Dock", "#4 buoy", "Bay"], ["4b", "#4", "#5"]])
def test_a_hash_that_may_belong_to_a_name_is_kept_with_a_warning(read, names):
    with pytest.warns(UserWarning, match=r"line 3: '#4.*' is read as data"):
        table = read("site,x\n" + "".join(f"{name},1\n" for name in names))
    assert table.site.tolist() == names


@pytest.mark.parametrize("title", ["", "Hake\n"])
def test_an_old_header_commented_out_does_not_name_the_columns(read, title):
    table = read(f"{title}#year,effort,catch\nyear,catch,effort\n2000,5,9\n")
    assert table.to_dict("list") == {"year": [2000], "catch": [5], "effort": [9]}


@pytest.mark.parametrize(
    "opening",
    [
        "<!-- saved page -->\n<html>",
        "<!--\n" + "licence, terms\n" * 50 + "-->\n<!-- 2 --><!DOCTYPE html>",
        "\n" * 200 + "<HTML lang=en>",
        "\ufeff<head><title>Sign in</title>",
        '<meta charset="utf-8">',
        "<br />\n<b>Warning</b>",
        "<div>",
        "<!-- menu -->\n<nav>",
    ],
)
def test_a_web_page_is_refused_however_it_opens(read, opening):
    with pytest.raises(ValueError, match="web page"):
        read(f"{opening}\na,b\n1,2\n")


@pytest.mark.parametrize(
    "opening", ["<15 m,>15 m", "<year>,<catch>", "<b>t</b>,x", "<!-- by R -->\nt,x"]
)
def test_a_table_may_open_with_an_angle_bracket(read, opening):
    assert read(f"{opening}\n1,2\n3,4\n").to_numpy().tolist() == [[1, 2], [3, 4]]


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("catch.csv", data)
    return packed.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": zipped,
    "tar": lambda data: tarfile.TarInfo("catch.csv").tobuf() + data,
}


@pytest.mark.parametrize("kind", PACKERS)
def test_an_archive_is_refused_by_its_name(read, kind):
    with pytest.raises(ValueError, match=rf"archive \({kind}\).*unpack"):
        read(PACKERS[kind](CSV))


def test_a_workbook_is_not_called_an_archive_unless_it_is_in_one(read):
    book = io.BytesIO()
    pd.DataFrame({"t": [1], "x": [2]}).to_excel(book, index=False)
    assert read(book.getvalue()).x.tolist() == [2]
    with pytest.raises(ValueError, match="not a readable xlsx"):
        read(book.getvalue()[:-99])
    with pytest.raises(ValueError, match="gzip"):
        read(gzip.compress(book.getvalue()))


@pytest.mark.parametrize("sep", [",", "\t", "  "])
def test_too_many_cells_are_refused_before_the_rows_are_split(
    sep, tmp_path, monkeypatch
):
    def row_or_fail(line, *rest, row=files.Row):
        assert line < 1000, "it read far into the table"
        return row(line, *rest)

    (tmp_path / "big.csv").write_text(f"a{sep}b\n" + f"1{sep}2\n" * 2_500_001)
    monkeypatch.setattr(files, "Row", row_or_fail)
    with pytest.raises(ValueError, match="5,000,002 cells; the limit is 5,000,000"):
        read_table(tmp_path / "big.csv")


def test_titles_comments_and_empty_rows_are_not_counted_as_cells(read, monkeypatch):
    monkeypatch.setattr(layout, "MAX_CELLS", 6)
    text = "Cod\n\nt,x,,,\n1,2,,,\n# gale\n3,4,,,\n,,,,\n5,6,,,\n"
    assert len(read(text)) == 3
    with pytest.raises(ValueError, match="8 cells"):
        read(text + "7,8,,,\n")
