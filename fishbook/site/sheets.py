"""CSV files that a spreadsheet opens as they were written."""

import csv
import html
import io
import re
from collections.abc import Iterable, Sequence

from fishbook.site.words import in_words

Rows = Sequence[Sequence[str]]

#: Text that a spreadsheet would run. A signed number is none.
FORMULA = re.compile(r"\s*(?![+-][\d.]+(e[+-]?\d+)?%?$)[=+@-]")
THOUSANDS = re.compile(r"[+-]?\d{1,3}(,\d{3})+(\.\d+)?")


def as_csv(rows: Iterable[Sequence[str]]) -> bytes:
    """A CSV file in which an apostrophe keeps text from being taken for a formula.

    Excel reads a letter beyond ASCII rightly only after a byte order mark.
    """
    file = io.StringIO()
    csv.writer(file).writerows(
        [f"'{cell}" if FORMULA.match(cell) else cell for cell in row] for row in rows
    )
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def table_rows(cells: Rows) -> Rows:
    """A table's cells to the digits shown, without what was only there for the eye."""
    return [[_cell(cell) for cell in row] for row in cells]


def _cell(shown: str) -> str:
    if shown == "–":  # a missing value
        return ""
    if THOUSANDS.fullmatch(shown):
        return shown.replace(",", "")
    # Text from outside has its dollar signs escaped, so they are not read as maths.
    return html.unescape(in_words(shown).replace(r"\|", "|"))
