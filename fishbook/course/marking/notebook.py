"""A student's notebook, before it is run: which one it is, and where its parts are."""

import ast
import json
import posixpath
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from fishbook.course.assignments import Key
from fishbook.course.marking.code import settings, statements
from fishbook.course.marking.download import File

SET_UP = re.compile(r"""(?m)^grader = set_up\(\s*["'][\w+/=]*["']\s*\)""")
BLANK = repr(...)  # an answer that is still the starter's dots
WRITTEN = r"(?m)^#+ *In your own words"


class Cell(NamedTuple):
    """``stored`` is the cell as its file holds it, with any outputs and attachments."""

    is_code: bool
    source: str
    stored: dict[str, Any]


@dataclass(frozen=True)
class Notebook:
    """The cells that a student handed in as an answer to ``key``."""

    cells: list[Cell]
    key: Key

    @classmethod
    def read(cls, content: bytes, key: Key) -> "Notebook | None":
        """Only the cells are read, so that a kernel's name, say, does no harm."""
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            cells = [
                Cell(cell["cell_type"] == "code", "".join(cell["source"]), cell)
                for cell in json.loads(content, strict=False)["cells"]
            ]
            return cls(cells, key)
        return None

    @cached_property
    def code(self) -> list[str]:
        """The code of each cell, without the call that unpacks the student's checks."""
        return [SET_UP.sub("", c.source) if c.is_code else "" for c in self.cells]

    @cached_property
    def assigned(self) -> dict[str, list[str | None]]:
        """What each name is set to, each time that it is set."""
        found: dict[str, list[str | None]] = {}
        for name, value in (pair for code in self.code for pair in settings(code)):
            found.setdefault(name, []).append(value)
        return found

    @property
    def answered(self) -> int:
        """How many of the answers are set to more than the starter's dots."""
        values = [self.assigned.get(q.name, []) for q in self.key.questions]
        return sum(bool(set(each) - {BLANK}) for each in values)

    @property
    def is_this_assignment(self) -> bool:
        titled = any(f"# {self.key.title}" in cell.source for cell in self.cells)
        named = [question.name in self.assigned for question in self.key.questions]
        return titled or 2 * sum(named) >= len(named)

    @property
    def changed(self) -> list[str]:
        """The given numbers that the notebook begins with another value for."""
        return [
            name
            for name, value in settings(self.key.given)
            if self.assigned.get(name, [None])[0] not in (value, None)
        ]

    @property
    def is_other_seed(self) -> bool:
        return 2 * len(self.changed) > len(self.key.given.splitlines())

    def heading(self, number: int) -> int | None:
        """The place of a question's heading. The written question comes last."""
        is_written = number > len(self.key.questions)
        return self._find(WRITTEN if is_written else rf"(?m)^#+ *Question {number}\b")

    def check(self, number: int) -> int | None:
        """The place of the first cell that checks a question."""
        return self._find(rf"""(?m)^grader\.check\(["']q{number}["']\)""", is_code=True)

    def section(self, number: int) -> range:
        """The cells of a question: from its heading to the next, or else its check."""
        start = self.heading(number)
        if start is None:
            check = self.check(number)
            return range(0) if check is None else range(check, check + 1)
        others = map(self.heading, range(1, len(self.key.questions) + 2))
        later = [place for place in others if place is not None and place > start]
        return range(start, min(later, default=len(self.cells)))

    def has_working(self, number: int) -> bool:
        """Whether a question's cells hold code that was not handed out."""
        starter = self.key.questions[number - 1].starter
        handed_out = f"{starter}\ngrader.check('q{number}')"
        code = [self.code[place] for place in self.section(number)]
        written = {ast.dump(line) for each in code for line in statements(each)}
        return bool(written - set(map(ast.dump, statements(handed_out))))

    def saved_numbers(self, number: int) -> list[float]:
        """The numbers that a question's cells showed when the student ran them."""
        text = ""
        for place in self.section(number):
            with suppress(AttributeError, TypeError):
                for output in self.cells[place].stored.get("outputs", []):
                    shown = output.get("text") or output.get("data", {}).get(
                        "text/plain"
                    )
                    text += " " + "".join(shown or "")
        return [float(x) for x in re.findall(r"-?\d+\.\d+(?:e[+-]?\d+)?", text)]

    def _find(self, pattern: str, is_code: bool = False) -> int | None:
        for place, cell in enumerate(self.cells):
            if cell.is_code == is_code and re.search(pattern, cell.source):
                return place
        return None


class Choice(NamedTuple):
    """The notebook that counts, the files beside it, and any doubts about it."""

    notebook: Notebook | None
    files: dict[str, bytes]
    problems: list[str]


def choose(contents: Sequence[tuple[File, bytes]], key: Key) -> Choice:
    """The last attempt at this assignment. A notebook is known by what it holds."""
    notebooks = [(f, found) for f, c in contents if (found := Notebook.read(c, key))]
    ours = [pair for pair in notebooks if pair[1].is_this_assignment]
    if not ours:
        return Choice(None, {}, [_why_none(notebooks, [file for file, _ in contents])])

    def rank(pair: tuple[File, Notebook]) -> tuple[Any, ...]:
        file, notebook = pair
        return file.attempt or 0, notebook.answered, file.saved, file.name

    file, notebook = max(ours, key=rank)
    problems = []
    rivals = [
        other
        for other, each in ours
        if each.code != notebook.code
        and (other.attempt == file.attempt or None in (other.attempt, file.attempt))
    ]
    if rivals:
        marked, *others = (each.packed_as or each.name for each in [file, *rivals])
        problems.append(
            f"There are several notebooks, and none is clearly the last. {marked} "
            f"was marked, and not {', '.join(others[:3])}."
        )
    for other, each in ours:
        if other not in rivals and each.answered > notebook.answered:
            problems.append(
                f"The last notebook was marked, but {other.name}, which came earlier, "
                "answers more questions."
            )
    later = [f.name for f, _ in contents if (f.attempt or 0) > (file.attempt or 0)]
    if any(".ipynb" in name.lower() for name in later):
        problems.append(
            f"The last attempt, {later[-1]}, is damaged or for another assignment. "
            "An earlier one was marked."
        )
    folder = posixpath.dirname(file.name) or "."
    beside = {
        posixpath.relpath(other.name, folder): content
        for other, content in sorted(contents, key=lambda pair: pair[0].attempt or 0)
        if all(other is not each for each, _ in notebooks)
    }
    return Choice(notebook, beside, problems)


def _why_none(notebooks: Sequence[tuple[File, Notebook]], files: list[File]) -> str:
    if notebooks:
        file, notebook = notebooks[-1]
        text = "\n".join(cell.source for cell in notebook.cells if not cell.is_code)
        title = "".join(f' ("{t}")' for t in re.findall(r"(?m)^# (.{1,60})", text)[:1])
        return f"{file.name} is not this assignment{title}."
    if not files:
        return "No notebook was handed in."
    names = ", ".join(file.name for file in files[:5])
    if ".ipynb" in names.lower():
        return f"The notebook is empty or damaged: {names}."
    return f"No notebook was handed in, only {names}."
