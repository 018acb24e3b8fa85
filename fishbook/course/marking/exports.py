"""Where each platform's export of a gradebook keeps its students and its marks."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from fishbook.spreadsheets import Sheet

NUMBER = r"\d+(?:[.,]\d+)?"
#: What ends the heading of a column of marks, and any maximum that it gives.
BLACKBOARD = re.compile(rf"\s*(?:\[[^\]\d]*({NUMBER})?[^\]]*\])?\s*\|\s*\d+\s*$")
BRIGHTSPACE = re.compile(rf" Points Grade(?: *<(?:.*?MaxPoints: ?({NUMBER}))?.*>)?\s*$")
CANVAS = re.compile(r" \(\d+\)\s*$")
TOTALS = re.compile(r"(?i)(weighted |overall )?(total|grade)$|.*(current|final) \w+$")


@dataclass(frozen=True)
class Column:
    """A column for marks. ``most`` is its maximum as the file writes it, if it does."""

    place: int
    name: str
    most: str = ""


@dataclass(frozen=True)
class Export:
    """``ids`` gives each student's row, by its place, the id that a download uses."""

    platform: str
    ids: Mapping[int, str]
    columns: list[Column]


def recognise(sheet: Sheet) -> Export:
    headings = sheet.headings
    if "end-of-line indicator" in headings or "orgdefinedid" in headings:
        if not {"first name", "last name"} <= set(headings):
            raise ValueError(
                "Brightspace's download has only names, so export the gradebook again "
                "with First Name and Last Name."
            )
        ids = dict.fromkeys(range(1, len(sheet.rows)), "")
        return Export("Brightspace", ids, _columns(sheet, BRIGHTSPACE))
    if {"student", "id"} <= set(headings):
        return _canvas(sheet)
    if columns := _columns(sheet, BLACKBOARD):
        # Blackboard translates its headings, but keeps their order.
        place = _place(sheet, "username", 2)
        ids = {n: row[place].strip() for n, row in enumerate(sheet.rows) if n}
        return Export("Blackboard", ids, columns)
    return _moodle(sheet)


def _place(sheet: Sheet, heading: str, otherwise: int) -> int:
    return sheet.headings.index(heading) if heading in sheet.headings else otherwise


def _columns(sheet: Sheet, ending: re.Pattern[str]) -> list[Column]:
    return [
        Column(place, heading[: found.start()], found[1] or "")
        for place, heading in enumerate(sheet.rows[0])
        if (found := ending.search(heading))
    ]


def _canvas(sheet: Sheet) -> Export:
    """The rows without an id are about the columns, as "Points Possible" is."""
    headings, *rows = sheet.rows
    cells = [row[sheet.headings.index("id")].strip() for row in rows]
    ids = {n: cell.removesuffix(".0") for n, cell in enumerate(cells, 1) if cell}
    about = [row for n, row in enumerate(rows, 1) if n not in ids]
    first = _place(sheet, "section", 1) + 1
    places = [n for n, heading in enumerate(headings) if CANVAS.search(heading)]
    columns = []
    for place in places or range(first, len(headings)):
        most = [row[place] for row in about if re.fullmatch(NUMBER, row[place])]
        columns.append(
            Column(place, CANVAS.sub("", headings[place]), "".join(most[:1]))
        )
    return Export("Canvas", ids, columns)


def _moodle(sheet: Sheet) -> Export:
    """In any language, the grade stands before the last column that is one number."""
    rows = sheet.rows[1:]
    first = _place(sheet, "identifier", 0)
    participants = [re.fullmatch(r"\D+?(\d+)\s*", row[first]) for row in rows]
    maximums = [
        place
        for place in range(1, len(sheet.headings))
        if len({row[place] for row in rows}) == 1
        and re.fullmatch(NUMBER, rows[0][place].strip())
    ]
    place = _place(sheet, "grade", maximums[-1] - 1 if maximums else first)
    if not (rows and all(participants)) or place == first:
        raise ValueError(
            "it is not Moodle's grading worksheet, or an export from Canvas, "
            "Blackboard or Brightspace with a column for the marks. In Moodle, turn on "
            "the assignment's offline grading worksheet, and download that."
        )
    limit = _place(sheet, "maximum grade", place + 1)
    most = rows[0][limit].strip() if limit in maximums else ""
    ids = {n: found[1] for n, found in enumerate(participants, 1) if found}
    return Export("Moodle", ids, [Column(place, sheet.rows[0][place], most)])
