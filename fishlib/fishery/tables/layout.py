"""Where the table lies in a file: its separator, its header and its data rows."""

import math
import re
from itertools import islice, pairwise

from fishlib.core.arguments import within_limit
from fishlib.core.calls import warn
from fishlib.fishery.tables.files import MAX_CELLS, Cell, Row, split
from fishlib.fishery.tables.numbers import (
    ERROR_CELL,
    as_text,
    is_missing,
    is_number,
    mark_last,
    parse,
)

YEAR = re.compile(
    r"(years?|yr|año|ano|anno|année|annee|jahr|jaar|år|rok|год)( ?[(\[].*)?"
)
_ONE_COLUMN = "\x1f"  # a separator that no accepted text contains
_NOTE = re.compile(r"(?i)\*|```|(source|note|fuente|nota|fonte|quelle)s?\b")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|totale|sum|suma|summe|mean|average)\b")
_FIGURE = re.compile(r"[-+−<>~]?[.,]?\d")
_A_YEAR = re.compile(r"(18|19|20)\d\d")
_UNIT = re.compile(r"[(\[].*[)\]]|-?")
_SAMPLE, _SAMPLE_ROWS = 200_000, 300  # the characters and rows that show the layout
_PREAMBLE = 10  # the most lines of codes that are looked for above the data


def column_name(cell: Cell) -> str:
    """A header cell in lower case, with single spaces."""
    return " ".join(as_text(cell).lower().split())


def names_of(row: Row) -> list[str]:
    """The cells of a row as names."""
    return [column_name(cell) for cell in row.cells]


def find_separator(text: str, header: int | None) -> str:
    """The separator that puts most numbers under a header, then most columns."""
    sample = (text.split("\n", header - 1)[-1] if header else text)[:_SAMPLE]

    def score(sep: str) -> tuple[int, int]:
        rows = list(islice(split(sample, sep, strict=False), _SAMPLE_ROWS))
        rows = without_comments(rows, sep, 1 if header else None)
        start = 0 if header and rows else find_header(rows)
        if start is None:
            return 0, 0
        width = len(rows[start].cells)
        # Beyond the names may lie unnamed columns, or one more for R's row names.
        room = rows[start].width + (sep != ",")
        body = [row.cells for row in rows[start + 1 :] if len(row.cells) <= room]
        return sum(is_number(cell) for cells in body for cell in cells), width

    scores = {sep: score(sep) for sep in (_ONE_COLUMN, "\t", ";", ",", "|")}
    best = max(scores, key=scores.__getitem__)
    if scores[best][1] > 1:
        return best
    if score(" ") > max(scores[best], (1, 0)) and not scores[best][0]:
        return " "
    if scores[best][0]:
        return _ONE_COLUMN
    # No header was found. Split all the same, so that the error can say so.
    return next((sep for sep in "\t;,|" if sep in sample), _ONE_COLUMN)


def refuse_too_large(text: str, sep: str) -> None:
    """Refuse a table by its first rows and a count of its lines, which is quick."""
    if len(text) < MAX_CELLS:
        return
    rows = list(islice(split(text[:_SAMPLE], sep, strict=False), _SAMPLE_ROWS))
    head = rows[find_header(rows) or 0]
    below = text.split("\n", head.line)[-1]
    filled = len(re.findall(r"(?m)^[^\w#\n]*+\w", below))  # and not comments
    within_limit(filled * len(head.cells), MAX_CELLS, "the table", "cells")


def without_comments(rows: list[Row], sep: str, header: int | None) -> list[Row]:
    """The rows that are not ``#`` comments. NumPy writes its header as the last one."""

    def is_comment(row: Row) -> bool:
        if not _has_hash(row):
            return False
        word = as_text(row.cells[0]).lstrip("#")
        return len(row.cells) == 1 or word.startswith(" ") or (sep == " " and not word)

    kept = [row for row in rows if row.line == header or not is_comment(row)]
    for old, new in pairwise(kept[:_PREAMBLE]):  # an old header above the real one
        if _has_hash(old) and YEAR.fullmatch(names_of(new)[0]):
            kept.remove(old)
    data = next((row for row in kept if row.line != header), None)
    if data is None:
        return kept
    corner = column_name(data.cells[0])
    if corner.startswith("#") and YEAR.fullmatch(corner[1:]):
        data.cells[0] = corner[1:]
    above = rows[: rows.index(data)]
    if above and is_comment(above[-1]) and not is_row_of_names(data):
        line, (first, *rest), width = above[-1]
        word = as_text(first).lstrip("# ")
        if word or width > data.width:  # else the # heads a column of its own
            first, *rest = [word, *rest] if word else rest or [""]
            width -= not word
        if first and width == data.width:
            return [Row(line, [first, *rest], width), *kept[kept.index(data) :]]
    return kept


def _has_hash(row: Row) -> bool:
    """Whether a row begins with a ``#`` that is not a spreadsheet's, as in ``#N/A``."""
    first = as_text(row.cells[0])
    return first[:1] == "#" and not is_missing(first) and not ERROR_CELL.match(first)


def _not_commented_out(rows: list[Row]) -> list[Row]:
    """The rows of data, less those such as ``#2001,10``.

    Unless most rows begin with a figure, the ``#`` may belong to a name, as in "#4".
    Such a row stays, unless the same name stands in another row without it.
    """
    plain = {as_text(row.cells[0]) for row in rows if not _has_hash(row)}
    figures = [row for row in rows if _FIGURE.match(as_text(row.cells[0]))]
    keyed = 2 * len(figures) >= len(rows)
    kept = [
        row
        for row in rows
        if not (_has_hash(row) and (keyed or str(row.cells[0]).lstrip("#") in plain))
    ]
    if plain and (doubtful := next(filter(_has_hash, kept), None)):
        warn(
            f"line {doubtful.line}: {doubtful.cells[0]!r} is read as data. To leave "
            "out such a row, put a space after the #, or pass skip="
        )
    return kept


def is_row_of_names(row: Row) -> bool:
    """Whether a row holds no numbers, or else a run of years, as a wide table does."""
    figures = [as_text(cell) for cell in row.cells if is_number(cell)]
    if not all(map(_A_YEAR.fullmatch, figures)):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(figures)]
    in_order = len(steps) > 1 and (min(steps) > 0 or max(steps) < 0)
    if all(map(is_number, as_text(row.cells[0]).split() or [""])):
        return in_order and set(steps) <= {1, -1}
    return not figures or in_order or 1 in map(abs, steps)


def find_header(rows: list[Row]) -> int | None:
    """The position of the row of names: the fullest row of words above the data."""
    best, top, in_data = None, (False, False, 0), False
    for i, row in enumerate(rows):
        cells = row.filled()
        if not is_row_of_names(row):
            if is_number(cells[0]) and (len(cells) > 1 or best is None):
                break
            in_data = in_data or len(cells) <= top[2]
            continue
        has_year = any(map(YEAR.fullmatch, names_of(row)))
        if any(map(is_number, cells)):  # years across the top
            has_year = len(cells) > top[2] + 1 and not top[1]
        fits_under = top[0] and len(row.cells) <= len(rows[best or 0].cells)
        follows = fits_under and row.line == rows[i - 1].line + 1
        if follows and any(is_number(c) or is_missing(c) for c in cells):
            in_data = True  # although an empty corner may leave the header less full
        rank = (len(cells) > 1, has_year, len(cells))
        if in_data:  # only a clear header shows that those numbers were a preamble
            better = rank[:2] > top[:2]
        else:
            set_apart = i > 0 and row.line > rows[i - 1].line + 1
            is_name = not any(is_missing(c) or _is_unit(c) for c in cells)
            better = rank > top or (rank == top and set_apart and is_name)
        if better:
            best, top, in_data = i, rank, False
    return best


def data_rows(head: Row, rows: list[Row]) -> list[Row]:
    """The rows under a header, less a row of units and the notes at the foot."""
    names = names_of(head)
    rows = _not_commented_out([row for row in rows if names_of(row) != names])
    if rows and _is_units_row(names, rows[0]):
        rows = rows[1:]
    left = next(i for i, name in enumerate(names) if name)
    keyed = any(_FIGURE.match(as_text(row.at(left))) for row in rows[:5])
    numbered = any(is_number(row.at(left)) for row in rows[:5])
    keyed, numbered = (key and len(names) > left + 1 for key in (keyed, numbered))
    end = len(rows)
    for i in range(len(rows) - 1, 0, -1):
        first, *rest = map(as_text, rows[i].filled())
        if any(map(_FIGURE.match, rest)):
            first = mark_last(first)  # a starred row of data is no footnote
        says_total = any(map(_TOTAL.match, [first, *rest]))
        if (keyed and _TOTAL.match(first)) or (
            says_total and _is_total(rows[i], rows[:i])
        ):
            end = i
            continue
        if _FIGURE.match(first) or is_missing(first) or ERROR_CELL.match(first):
            break
        if any(map(is_number, rest)):
            if not (keyed and _NOTE.match(first)):
                break
            end = i
        set_apart = rows[i].line > rows[i - 1].line + 1
        is_prose = end == i + 1 and len(names) > 2 and first.count(" ") > 3
        if numbered or _NOTE.match(first) or (not rest and (set_apart or is_prose)):
            end = i
    return rows[:end]


def _is_total(row: Row, above: list[Row]) -> bool:
    """Whether a row that says "total" lacks the first row's labels, or adds up."""
    first = as_text(row.filled()[0])
    gaps = (cell for j, cell in enumerate(above[0].cells) if row.at(j) == "")
    if _TOTAL.match(first) and not all(is_missing(c) or is_number(c) for c in gaps):
        return True
    for mark in ".,":
        sums = [
            math.isclose(value, sum(parse(other.at(j), mark) or 0 for other in above))
            for j, cell in enumerate(row.cells)
            if (value := parse(cell, mark))
        ]
        if sums and len(above) > 1 and 2 * sum(sums) > len(sums):
            return True
    return False


def refuse_preamble(head: Row, rows: list[Row]) -> None:
    """Refuse a title taken for names, with lines of codes taken for data.

    Such lines are ragged, and either most of the title's words stand over nothing or a
    column of years begins only below them.
    """
    if any(map(YEAR.fullmatch, names_of(head))):
        return
    lengths = [len(row.cells) for row in rows]
    odd = [i for i, n in enumerate(lengths[:_PREAMBLE]) if n != lengths[-1]]
    codes, data = rows[: max(odd, default=-1) + 1], rows[max(odd, default=0) + 1 :]
    if len(codes) < 2 or len(data) < 3:
        return

    def are_years(some: list[Row], j: int) -> bool:
        return all(_A_YEAR.fullmatch(as_text(row.at(j))) for row in some)

    if 2 * max(lengths) <= len(head.cells) or any(
        are_years(data, j) and codes[0].at(j) != "" and not are_years(codes[:1], j)
        for j in range(lengths[-1])
    ):
        raise ValueError(
            f"lines {head.line} to {codes[-1].line} look like a title and codes, not "
            "like names and data; replace them with one line of column names, or pass "
            f"header={head.line} if that line does hold the names"
        )


def _is_unit(cell: Cell) -> bool:
    return bool(_UNIT.fullmatch(as_text(cell)))


def _is_units_row(names: list[str], row: Row) -> bool:
    if any(is_number(as_text(cell).strip("()")) for cell in row.cells):
        return False
    if len(names) == 1 and is_missing(row.cells[0]):
        return False
    return all(map(_is_unit, row.cells)) or any(
        YEAR.fullmatch(name) and (_is_unit(cell) or YEAR.fullmatch(column_name(cell)))
        for name, cell in zip(names, row.cells, strict=False)
    )
