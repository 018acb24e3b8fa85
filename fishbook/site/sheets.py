"""The cells of a table on the site, as its CSV file holds them."""

import html
import re
from collections.abc import Sequence

from fishbook.site.words import in_words

Rows = Sequence[Sequence[str]]

THOUSANDS = re.compile(r"[+-]?\d{1,3}(,\d{3})+(\.\d+)?")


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
