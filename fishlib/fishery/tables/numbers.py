"""From columns of cells to columns of numbers."""

import math
import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from fishlib.core.calls import warn
from fishlib.fishery.tables.files import UNCOMPUTED, Cell

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", ":", "None"}
    | {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "missing", "\\n"}
    | {"nd", "n/d", "n.d.", "#n/d", "s/d", "#nv"}
)
ERROR_CELL = re.compile(r"#[¡¿]?[A-Z/0]+[!?]|#{3,}")

# A value and then a mark such as "provisional". Of letters, only those that agencies
# use and that are not units: "12 t" and "3 k" must not become 12 and 3.
_FLAGGED = re.compile(
    r"(.*?[\d:]) ?([*†‡]+|(?<= )(?:[bcdefnprsuz]{1,3}|[EFINPQRX])"
    r"|(?i:[(\[](?:[bcefpr]|(?:prov|prel|est)[a-z.]*)[)\]]))"
)
_MARK_FIRST = re.compile(r"^([*†‡]+) ?(\d\S*)$")
_SEASON = re.compile(r"(\d{4}) ?[-–/] ?(\d\d|\d{4})[*†‡]*")
_USABLE = 3  # columns of plain numbers beside which one with words is a side column
_SIGNS = str.maketrans("−–－’．，", "---'.,")
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?=[{decimal}]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}([{group} '])(?:\d\d\1)*\d{{3}}(?:\1\d{{3}})*)"
        rf"(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}

# Names the place of a cell, given its column's name and its position in the column.
Place = Callable[[str, int], str]


def parse(cell: Cell, decimal: str) -> float | None:
    """The number a cell holds under one decimal mark, if it holds one."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = cell.translate(_SIGNS)
    match = _NUMBER[decimal].fullmatch(cell)
    if not match:
        return None
    value = float(cell.replace(match[1] or " ", "").replace(decimal, "."))
    return value if math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def as_text(cell: Cell) -> str:
    """A cell as a spreadsheet shows it."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_missing(cell: Cell, marks: frozenset[str] = MISSING) -> bool:
    """Whether a cell is one of the marks for a missing value."""
    text = as_text(cell)
    return text in marks or text.lower() in marks


def mark_last(cell: Cell) -> str:
    """A cell as text, with ``*2019`` turned into ``2019*``."""
    return _MARK_FIRST.sub(r"\2\1", as_text(cell))


def opening_years(column: pd.Series) -> pd.Series:
    """Years as numbers, with a season such as 1995/96 as the year in which it opens.

    Any other text gives NaN, as does a month such as 1995-03.
    """

    def opening(cell: object) -> float | None:
        season = _SEASON.fullmatch(mark_last(str(cell).strip()))
        if season and str(int(season[1]) + 1).endswith(season[2]):
            return float(season[1])
        return parse(str(cell).strip(), ".")

    return column.map(opening).astype(float)


def convert(
    sources: dict[str, list[Cell]],
    place: Place,
    decimal: str | None,
    missing: list[str],
    text: list[str],
    flags: list[str],
    comma_separated: bool,
) -> pd.DataFrame:
    """A frame whose columns are numbers, or text where they are mostly words."""
    marks = MISSING | {mark.lower() for mark in missing}
    codes = [code for mark in missing if (code := parse(mark, ".")) is not None]
    columns: dict[str, list[Cell]] = {}
    for name, cells in sources.items():
        values = cells
        notes: list[Cell] = []
        if name not in text + flags and f"{name} flag" not in sources:
            values, notes = _without_flags(name, cells, marks)
        if name not in flags:  # among flags, even "..." has a meaning
            values = ["" if is_missing(cell, marks) else cell for cell in values]
        columns[name] = values
        if any(notes):
            columns[f"{name} flag"], flags = notes, [*flags, f"{name} flag"]
    words = {
        name: {i: str(c) for i, c in enumerate(cells) if c != "" and not is_number(c)}
        for name, cells in columns.items()
        if name not in text + flags
    }
    proven = {
        name: _proven_marks(name, columns[name], place, decimal)
        for name in words
        if not words[name]
    }
    usable = sum(any(columns[name]) for name in proven) >= _USABLE
    for name in words:
        if not name.startswith("column_"):  # an unnamed one may hold any jottings
            _check_words(name, columns[name], words[name], place, usable)
    in_table = set().union(*proven.values())
    frame = {}
    for name, cells in columns.items():
        if name not in proven:
            frame[name] = pd.Series([as_text(c) or np.nan for c in cells], dtype=str)
            continue
        known = proven[name] or in_table
        if not decimal and len(known) != 1:
            _refuse_ambiguity(name, cells, place, comma_separated)
        mark = decimal or max(known, default=".")  # the point, if both are in use
        found = np.array([parse(cell, mark) for cell in cells], dtype=float)
        found[np.isin(found, codes)] = np.nan
        whole = np.all((found == np.round(found)) & (np.abs(found) < 2**53))
        frame[name] = pd.Series(found, dtype="int64" if whole else "float64")
    return pd.DataFrame(frame)


def _without_flags(
    name: str, cells: list[Cell], marks: frozenset[str]
) -> tuple[list[Cell], list[Cell]]:
    """A column's values and their flags, if it holds nothing but numbers and gaps.

    One with no plain number, such as the areas "7 d" and "7 e", must be named by a
    year, as in a wide table.
    """
    found = [_FLAGGED.fullmatch(mark_last(cell)) for cell in cells]
    if any(found) and (name.isdigit() or any(map(is_number, cells))):
        values = [m[1] if m else cell for m, cell in zip(found, cells, strict=True)]
        if all(is_number(value) or is_missing(value, marks) for value in values):
            return values, [m[2] if m else "" for m in found]
    return cells, []


def _check_words(
    name: str, cells: list[Cell], words: dict[int, str], place: Place, usable: bool
) -> None:
    """Refuse numbers among a few words, unless the table is `usable` without them."""
    for i, word in words.items():
        if word == UNCOMPUTED:
            raise ValueError(
                f"{place(name, i)}: the formula has no stored result; "
                "open the workbook in a spreadsheet and save it"
            )
        if ERROR_CELL.fullmatch(word):
            raise ValueError(
                f"{place(name, i)}: {word!r} is a spreadsheet error; "
                f"correct it, or pass missing={word!r}"
            )
    numbers = len(cells) - cells.count("") - len(words)
    if not words or 2 * numbers < len(set(words.values())):
        return
    slips = {i: word for i, word in words.items() if re.search(r"\d", word)}
    i, word = next(iter((slips or words).items()))
    advice = (
        f"{place(name, i)}: {word[:60]!r} is not a number; correct it, or pass "
        f"missing={word[:60]!r} if it marks a gap, text={name!r} if the column is "
        "text, or skip= or header= with the line's number if the line is not data"
    )
    if not usable or 0 < len(slips) < numbers:
        raise ValueError(advice)
    if 1 in Counter(words.values()).values():  # a word that recurs is no accident
        warn(f"{advice}. The column is kept as text.")


def _proven_marks(
    name: str, cells: list[Cell], place: Place, decimal: str | None
) -> set[str]:
    """The decimal mark that some number in a column needs, if any does."""
    needs: dict[str, int] = {}
    for i, cell in enumerate(cells):
        fits = [mark for mark in ".," if parse(cell, mark) is not None]
        if len(fits) == 1:
            needs.setdefault(fits[0], i)
    for mark, i in needs.items():
        if decimal and mark != decimal:
            raise ValueError(
                f"{place(name, i)}: {cells[i]!r} is not a number with "
                f"decimal={decimal!r}"
            )
    if len(needs) > 1:
        i, j = needs.values()
        raise ValueError(
            f"{place(name, j)}: {cells[j]!r} and {cells[i]!r} at {place(name, i)} "
            "use different decimal marks; correct one, since no decimal= fits both"
        )
    return set(needs)


def _refuse_ambiguity(
    name: str, cells: list[Cell], place: Place, comma_separated: bool
) -> None:
    for i, cell in enumerate(cells):
        point, comma = parse(cell, "."), parse(cell, ",")
        if point != comma and not (comma_separated and "," not in str(cell)):
            raise ValueError(
                f"{place(name, i)}: {cell!r} is ambiguous; pass decimal='.' to read "
                f"it as {point:g} or decimal=',' to read it as {comma:g}"
            )
