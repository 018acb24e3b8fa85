"""Fill in a copy of the teacher's gradebook, without guessing who is who."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from fishbook.course.marking.download import HandIn
from fishbook.course.marking.exports import TOTALS, Column, recognise
from fishbook.spreadsheets import Sheet

#: The headings of columns that identify a student by themselves.
NAMES = re.compile(
    r"student|full name|(user ?name|orgdefinedid|e-?mail.*)|(.* )?id( number)?"
)


class Gradebook:
    """An export, and the column in it for the assignment that goes by ``names``."""

    def __init__(self, path: Path, names: Sequence[str], column: str | None) -> None:
        self.sheet = Sheet.read(path)
        try:
            self.export = recognise(self.sheet)
            self.column = self._column(names, column)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        self.most = float(self.column.most.replace(",", ".") or 0)

    def fill(
        self,
        hand_ins: Sequence[HandIn],
        marks: Mapping[str, float | None],
        out_of: float,
        scale: bool,
    ) -> list[str]:
        """Enter each mark, given by its hand-in's id. Give the remarks to be read."""
        factor, remarks = self.most / out_of if scale and self.most else 1, []
        if self.most not in (0, out_of):
            advice = "They are not scaled. Change its maximum, or add --scale."
            remarks.append(
                f"The gradebook's column is out of {self.most:g}, and the marks are "
                f"out of {out_of:g}. {'They are scaled.' if scale else advice}"
            )
        elif scale and not self.most:
            remarks.append("The gradebook gives no maximum, so nothing is scaled.")
        found = {hand_in.id: self._rows_of(hand_in) for hand_in in hand_ins}
        claims = Counter(row for rows in found.values() for row in rows)
        for hand_in in hand_ins:
            rows, mark = found[hand_in.id], marks[hand_in.id]
            if not rows:
                remark = "is not in the gradebook"
            elif len(rows) > 1 or claims[rows[0]] > 1:
                remark = "could be confused with someone else, so has no mark entered"
            elif mark is None:
                remark = "has no mark, so none was entered"
            else:
                remark = self._enter(rows[0], round(mark * factor, 2))
            if remark:
                remarks.append(f"{hand_in.label} {remark}.")
        if absent := [self._label(row) for row in self.export.ids if row not in claims]:
            remarks.append(f"No hand-in was matched to: {'; '.join(absent)}.")
        return remarks

    def _enter(self, row: int, mark: float) -> str:
        if self.most and mark > self.most:
            return f"has {mark:g}, which is above the maximum, so it was not entered"
        cells, place = self.sheet.rows[row], self.column.place
        old, decimal = cells[place].strip(), "," if "," in self.column.most else "."
        if old.upper() == "EX":
            return f"is excused in the gradebook, so {mark:g} was not entered"
        cells[place] = f"{mark:g}".replace(".", decimal)
        is_other = re.fullmatch(r"\d+([.,]\d+)?", old) and (
            float(old.replace(",", ".")) != mark
        )
        if is_other:
            return f"had {old} in the gradebook, and now has {mark:g}"
        return ""

    def _column(self, names: Sequence[str], asked: str | None) -> Column:
        columns = [each for each in self.export.columns if not TOTALS.match(each.name)]
        if self.export.platform == "Moodle":
            return self.export.columns[0]
        for name in names if asked is None else [asked]:
            words = _words(name)
            headings = [(c, _words(self.sheet.rows[0][c.place])) for c in columns]
            found = [c for c, full in headings if words in (_words(c.name), full)]
            if asked is not None or name == names[0]:  # such as "Homework 1 (final)"
                found = found or [
                    c for c, full in headings if full[: len(words)] == words
                ]
            if len(found) == 1:
                return found[0]
        if len(columns) == 1 and asked is None and not self._has_marks(columns[0]):
            return columns[0]
        choices = ", ".join(repr(self.sheet.rows[0][each.place]) for each in columns)
        raise ValueError(
            f"it is not clear which column is for {asked or names[0]!r}. "
            + (f"Give --column with one of {choices}." if columns else "It has none.")
        )

    def _has_marks(self, column: Column) -> bool:
        cells = (self.sheet.rows[row][column.place] for row in self.export.ids)
        return any(re.search(r"\d", cell) for cell in cells)

    def _rows_of(self, hand_in: HandIn) -> list[int]:
        """By the platform's own id if there is one, and otherwise by any name."""
        platform, identity, name = hand_in.student
        ids = self.export.ids
        if platform == self.export.platform and any(ids.values()):
            return [row for row in ids if ids[row].casefold() == identity.casefold()]
        name = re.sub(r" ?\(\d\)$", "", name)  # as a browser names a second download
        # Accents, then the order of the words, are ignored only if that is needed.
        for form in (_words, _without_accents, lambda x: sorted(_without_accents(x))):
            rows = [row for row in ids if form(name) in map(form, self._names(row))]
            if rows and form(name):
                return rows
        return []

    def _names(self, row: int) -> list[str]:
        """All that a row calls its student, the fullest name first."""
        cells = dict(zip(self.sheet.headings, self.sheet.rows[row], strict=False))
        names = [f"{cells.get('first name', '')} {cells.get('last name', '')}"]
        if self.export.platform == "Moodle":  # whatever the language of its headings
            names += self.sheet.rows[row][1 : self.column.place - 1]
        names += [cell for heading, cell in cells.items() if NAMES.fullmatch(heading)]
        names += [self.export.ids[row], *(x.split("@")[0] for x in names if "@" in x)]
        return [name.strip() for name in names if name.strip()]

    def _label(self, row: int) -> str:
        return next(iter(self._names(row)), f"row {row + 1}")


def _words(text: str) -> list[str]:
    """So "Homework_1" is "homework 1", "#alee" is "alee", and "O'Neil" is "oneil"."""
    plain = re.sub("['’]", "", unicodedata.normalize("NFC", text).casefold())
    return re.sub(r"[\s_,.:;#()\[\]|<>-]+", " ", plain).split()


def _without_accents(text: str) -> list[str]:
    return _words(re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text)))
