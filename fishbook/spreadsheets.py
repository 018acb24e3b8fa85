"""CSV files that a spreadsheet opens as they were written, or that one has saved."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fishlib.fishery.tables.files import decode

#: Text that a spreadsheet would run. A signed number is none.
FORMULA = re.compile(r"\s*(?![+-][\d.]+(e[+-]?\d+)?%?$)[=+@-]")
MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def as_text(cell: str) -> str:
    """A cell in which an apostrophe keeps text from being taken for a formula."""
    return f"'{cell}" if FORMULA.match(cell) else cell


def as_csv(rows: Iterable[Sequence[str]]) -> bytes:
    """A new CSV file. Beyond ASCII, Excel needs a byte order mark to read it."""
    file = io.StringIO()
    csv.writer(file).writerows(map(as_text, row) for row in rows)
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


@dataclass
class Sheet:
    """A user's file, to be changed and saved in the form that it came in."""

    rows: list[list[str]]
    original: bytes
    delimiter: str

    @classmethod
    def read(cls, path: Path) -> "Sheet":
        """The rows that are not empty, each at least as long as the headings."""
        original = path.read_bytes()
        try:
            text = decode(original, None)
        except ValueError:
            raise ValueError(
                f"{path} cannot be read as a table in text. Save it as CSV, in UTF-8."
            ) from None
        text = re.sub(r"\Asep=.\n", "", text).lstrip("\n")
        headings = re.sub(r'"[^"]*"', "", text).partition("\n")[0]
        delimiter = max(",;\t", key=headings.count)
        try:
            lines = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
            rows = [row for row in lines if any(map(str.strip, row))]
        except csv.Error as error:
            raise ValueError(f"{path}, line {lines.line_num}: {error}") from None
        if not rows:
            raise ValueError(f"{path} is empty")
        rows = [row + [""] * (len(rows[0]) - len(row)) for row in rows]
        return cls(rows, original, delimiter)

    @property
    def headings(self) -> list[str]:
        """In lower case, for finding a column."""
        return [heading.strip().casefold() for heading in self.rows[0]]

    def as_bytes(self) -> bytes:
        file = io.StringIO()
        ending = "\r\n" if b"\r" in self.original else "\n"
        writer = csv.writer(file, delimiter=self.delimiter, lineterminator=ending)
        writer.writerows(self.rows)
        text = file.getvalue()
        for mark, encoding in MARKS.items():
            if self.original.startswith(mark):
                return mark + text.encode(encoding)
        was_utf8 = self.original.decode(errors="ignore").encode() == self.original
        is_plain = text.isascii() or (was_utf8 and not self.original.isascii())
        return text.encode("utf-8" if is_plain else "utf-8-sig")
