"""From a header of one or two rows to the name of each column."""

import re
from collections import Counter
from itertools import pairwise, takewhile, zip_longest

from fishlib.core.arguments import within_limit
from fishlib.fishery.tables.files import MAX_CELLS, Row
from fishlib.fishery.tables.layout import YEAR, column_name, is_row_of_names, names_of
from fishlib.fishery.tables.numbers import is_missing, is_number

#: The name of a column of flags, after that of the column it belongs to, if any.
FLAGS = re.compile(r"(?i)(?:(.*)[ _.])?(?:flags?|status|symbols?)|s")
_NOT_KNOWN = ("...", "…")  # a flag, which in any other column is a gap


def join_rows(rows: list[Row], start: int) -> tuple[Row, int, int]:
    """The header at `start`, joined to the row below or above if that completes it.

    Also gives the positions of its first row and of the row after its last.
    """
    head = rows[start]
    data = next((row for row in rows[start + 1 :] if not is_row_of_names(row)), head)
    for top in (start, start - 1):
        if top < 0 or len(rows) < top + 3:
            continue
        upper, lower = rows[top : top + 2]
        names = _joined(names_of(upper), names_of(lower))
        over_numbers = (c for j, c in enumerate(lower.cells) if is_number(data.at(j)))
        if (
            _faults(names, len(names)) < _faults(names_of(head), len(names))
            and len(upper.cells) > 1
            and lower.line == upper.line + 1
            and is_row_of_names(upper)
            and is_row_of_names(lower)
            and not all(map(is_missing, over_numbers))
        ):
            joined = Row(head.line, [*names], max(upper.width, lower.width))
            return joined, top, top + 2
    return head, start, start + 1


def in_full(head: Row, above: list[Row], below: list[Row]) -> dict[str, str]:
    """The names that other rows of the header add words to, each with all its words.

    A row above belongs to the header, and is no title, if it is laid out in columns.
    """

    def is_in_columns(row: Row) -> bool:
        aligned = row.cells[0] == "" or row.width == head.width
        return aligned and len(row.cells) > 1 and is_row_of_names(row)

    names = full = names_of(head)
    for row in below:
        full = _joined(full, names_of(row))
    for row in takewhile(is_in_columns, reversed(above)):
        full = _joined(names_of(row), full)
    return {a: b for a, b in zip(names, full, strict=False) if a and a != b}


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """An upper name spreads to the right over lower names, as a merged cell does."""
    names, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above or (group if below else "")
        names.append(group if group == below else f"{group} {below}".strip())
        if not below or YEAR.fullmatch(group):
            group = ""
    return names


def _faults(names: list[str], width: int) -> int:
    """How many columns lack a name of their own, beyond a margin on the left."""
    margin = next(j for j, name in enumerate(names) if name)
    return width - margin - len(set(names) - {""})


def positions(head: Row, rows: list[Row]) -> tuple[dict[str, int], list[str]]:
    """Each column's position by name, and the names of the columns of flags.

    A column of flags holds no number but 0. Either it repeats a name, and is named
    after the column on its left, or it is called a flag and holds FAO's dots.
    """
    found: dict[str, int] = {}
    flags = []
    counts = Counter(names_of(head))
    width = max(len(row.cells) for row in [head, *rows])
    within_limit(width * len(rows), MAX_CELLS, "the table", "cells")
    names = [column_name(head.at(j)) for j in range(-1, width)]
    for j, (left, name) in enumerate(pairwise(names)):
        cells = [row.at(j) for row in rows]
        if not name:
            if all(cell == "" for cell in cells):
                continue
            name = f"column_{j + 1}"
        elif not any(is_number(cell) and cell not in ("0", 0) for cell in cells):
            if counts[name] > 1 and left not in ("", name):
                name = f"{left} {name}"
                flags.append(name)
            elif FLAGS.fullmatch(name) and any(cell in _NOT_KNOWN for cell in cells):
                flags.append(name)
        if name in found:
            raise ValueError(
                f"line {head.line}: columns {found[name] + 1} and {j + 1} are both "
                f"called {name!r}; rename one, or pass header= with another line"
            )
        found[name] = j
    return found, flags
