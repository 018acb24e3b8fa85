"""The table in which the teacher types points. What is typed there is never lost."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fishbook.course.assignments import Key
from fishbook.course.marking.download import HandIn
from fishbook.files import replace_file
from fishbook.spreadsheets import Sheet, as_csv, as_text

COLUMNS = ["student", "written_points", "comment", "computing_points", "id", "version"]


@dataclass(frozen=True)
class Entry:
    """``computing`` replaces the total. ``version`` is that of the hand-in."""

    written: float | None = None
    computing: float | None = None
    comment: str = ""
    version: str = ""


class Table:
    """The teacher may sort its rows, add columns, and save it from any spreadsheet."""

    def __init__(self, path: Path, key: Key, hand_ins: Sequence[HandIn]) -> None:
        self.path, self.key, self.hand_ins = path, key, hand_ins
        self.sheet = (
            Sheet.read(path) if path.exists() else Sheet([[*COLUMNS]], b"", ",")
        )
        if missing := [name for name in COLUMNS if name not in self.sheet.headings]:
            raise ValueError(
                f"{path} has no column `{missing[0]}`. Its first line must name the "
                f"columns {', '.join(COLUMNS)}."
            )
        self.place = {name: self.sheet.headings.index(name) for name in COLUMNS}
        self.rows: dict[str, list[str]] = {}
        by_name = {as_text(each.label): each.id for each in hand_ins}
        for row in self.sheet.rows[1:]:
            student = self._cell(row, "student")
            if len(row) > len(self.sheet.headings) and row[-1]:
                raise ValueError(
                    f"{path}: the row of {student} has too many cells. Put quotation "
                    "marks around a comment or a number with a comma."
                )
            identity = self._cell(row, "id") or by_name.get(student)
            if not identity or identity in self.rows:
                raise ValueError(
                    f"{path}: the row of {student} is there twice, or has lost its id."
                )
            self.rows[identity] = row
        self.entries = {name: self._entry(row) for name, row in self.rows.items()}

    def extend(self, versions: Mapping[str, str]) -> None:
        """Give each new student a row, and note which hand-in is there to be marked."""
        before = [list(row) for row in self.sheet.rows]
        for hand_in in self.hand_ins:
            if hand_in.id not in self.rows:
                row = self.rows[hand_in.id] = [""] * len(self.sheet.headings)
                row[self.place["student"]] = as_text(hand_in.label)
                row[self.place["id"]] = hand_in.id
                self.sheet.rows.append(row)
            row = self.rows[hand_in.id]
            typed = self._cell(row, "written_points") + self._cell(
                row, "computing_points"
            )
            if not (typed and self._cell(row, "version")):
                row[self.place["version"]] = versions[hand_in.id]
            self.entries[hand_in.id] = self._entry(row)
        if self.sheet.rows != before:
            is_new = not self.sheet.original
            content = as_csv(self.sheet.rows) if is_new else self.sheet.as_bytes()
            replace_file(self.path, content)

    def left_over(self) -> list[str]:
        """Those with typed points and no hand-in, as after a file is renamed."""
        present = {hand_in.id for hand_in in self.hand_ins}
        return [
            self._cell(self.rows[identity], "student")
            for identity, entry in self.entries.items()
            if identity not in present
            and (entry.written, entry.computing) != (None, None)
        ]

    def _cell(self, row: list[str], column: str) -> str:
        return row[self.place[column]].strip()

    def _entry(self, row: list[str]) -> Entry:
        return Entry(
            self._points(row, "written_points", self.key.written["points"]),
            self._points(row, "computing_points", self.key.computing_points),
            self._cell(row, "comment"),
            self._cell(row, "version"),
        )

    def _points(self, row: list[str], column: str, most: float) -> float | None:
        if not (typed := self._cell(row, column)):
            return None
        try:
            points = float(typed.replace(",", "."))
        except ValueError:
            points = math.nan
        if not 0 <= points <= most:
            raise ValueError(
                f"{self.path}: {column} for {self._cell(row, 'student')} is {typed!r}. "
                f"It must be a number from 0 to {most:g}, or empty."
            )
        return points
