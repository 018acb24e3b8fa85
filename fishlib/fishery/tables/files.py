"""From the bytes of a text file to numbered rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

MAX_CELLS = 5_000_000
UNCOMPUTED = "#UNCOMPUTED!"

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1258), 932, 936, 949, 950, 850)]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")
_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
# What other code pages look like when taken for Windows-1252.
_GARBLED = re.compile(
    r"[À-ÿ]{3}|[¡-ÿ]{4}|[a-z][À-ÖØ-Þ]|[\ufffd‚ƒ„ˆ‹˜›¤¦¨¬¯¸]|(?<!\w)’[a-z]"
    r"|[¢£¥¹³¼¾†‡][a-zà-ÿ]|[a-z][¡¿]|Ã[\xa0-¿]|\b[Aa]–o"
)

Cell = str | float


class Row(NamedTuple):
    """A line of the file, or a row of the sheet, without its trailing empty cells."""

    line: int
    cells: list[Cell]
    width: int  # how many cells the line of text had, with the empty ones

    def filled(self) -> list[Cell]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell != ""]

    def at(self, position: int) -> Cell:
        """A cell, which is empty if the row does not reach it."""
        return self.cells[position] if 0 <= position < len(self.cells) else ""


def decode(data: bytes, encoding: str | None, charset: str = "") -> str:
    """The text of a file, with every line ending turned into a newline.

    Servers often name a wrong ``charset``, so it only takes the place of a guess.
    """
    encoding = encoding or _detect_encoding(data, charset)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known encoding") from None
    except UnicodeDecodeError as error:
        line = len((data[: error.start].decode(encoding, "replace") + ".").splitlines())
        raise ValueError(
            f"line {line}: {data[error.start : error.end]!r} is not {encoding} text; "
            "pass the right encoding="
        ) from None
    text = re.sub("\r\r\n|\r\n?|[\x85\u2028]", "\n", text.rstrip("\x1a\x00"))
    if _CONTROL.search(text) or text.startswith("%PDF"):
        raise ValueError("this is not a CSV, TSV or xlsx file, or it needs encoding=")
    return text.lstrip("\ufeff")


def _detect_encoding(data: bytes, charset: str) -> str:
    for mark, encoding in _BOMS.items():
        if data.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 have a zero in every other byte.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _CONTROL.search(data.decode("latin-1").rstrip("\x1a\x00")):
        return "latin-1"  # decodes anything, so the file is reported as binary
    # As in a browser, Latin-1 stands for the code page that extends it.
    for encoding in "utf-8", "cp1252" if charset == "iso-8859-1" else charset:
        with suppress(LookupError, ValueError):
            data.decode(encoding)
            return encoding
    return _code_page(data)


def _code_page(data: bytes) -> str:
    """Windows-1252 if it reads well, as detectors guess badly from a few words."""
    western = data.decode("cp1252", "replace")
    garbled = _GARBLED.search(western)
    if not garbled:
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(w for w in re.split(rb"[\s,;]+", data) if not w.isascii())
    guesses = list(from_bytes(words, cp_isolation=[*_CODE_PAGES, "mac_roman"]))
    scores = [guess.coherence for guess in guesses]
    if scores and scores[0] > max(scores[1:], default=0) + 0.3:
        return guesses[0].encoding
    line = len(data[: garbled.start() + 1].splitlines())
    sample = data.splitlines()[line - 1][:60]
    options = " or ".join(
        f"encoding={name!r} for {sample.decode(name, 'replace')!r}"
        for name in dict.fromkeys([*(g.encoding for g in guesses[:3]), "cp1252"])
    )
    raise ValueError(
        f"line {line}: the encoding is unclear; save the file as UTF-8, "
        f"or name it, such as {options}"
    )


def split(text: str, sep: str, strict: bool = True) -> Iterator[Row]:
    """The rows of delimited text that are not empty."""
    if sep == " ":
        text = re.sub("(?m)(?<! ) +$", "", text.replace("\t", " "))
    text = re.sub(f'" +(?={re.escape(sep)}|\n|$)', '"', text)
    lines = io.StringIO(text)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for fields in reader:
            if cells := trim([clean(field) for field in fields]):
                yield Row(line, cells, len(fields))
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"line {line}: cannot be split at sep={sep!r} ({error}); "
                "look for a stray quotation mark"
            ) from None


def clean(text: str) -> Cell:
    """A cell with plain spaces, none at its ends, and nothing invisible."""
    if not text.isascii():
        # Not NFKC, which would turn a footnote's superscript into a digit.
        text = unicodedata.normalize("NFC", plain_spaces(_INVISIBLE.sub("", text)))
    return text.strip()


def plain_spaces(text: str) -> str:
    """Text with an ordinary space for each no-break, thin or wide one."""
    return _SPACE.sub(" ", text)


def trim(cells: list[Cell]) -> list[Cell]:
    """The cells up to the last that is not empty."""
    while cells and cells[-1] == "":
        cells.pop()
    return cells
