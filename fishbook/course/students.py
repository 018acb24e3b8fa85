"""Student copies: the book's notebooks without their solutions."""

import base64
import inspect
import json
import posixpath
import re
import zlib
from collections.abc import Mapping
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from fishbook.course import replies
from fishbook.course.plain import Plain
from fishbook.files import as_file, files_in, notes, own_chapters, write_all
from fishlib.book.feedback import fingerprint

#: A solution's directive, from its opening fence to the closing one.
OPENING = r"^(?P<fence>`{3,}|:{3,})\{solution(?P<gate>-start|-end)?\}"
SOLUTION = re.compile(rf"(?ms){OPENING}.*?^(?P=fence)[ \t]*$")
YOUR_ANSWER = "# Your answer"
CHECK = "# @title Run this cell to check your answer."
ANY_INPUTS = "any-inputs"  # the tag of a solution whose check follows the inputs
OWN_CHECKS = """\
# @title Run this before the exercises. It prepares their checks for your own inputs.
# Its code is packed, so that you do not see the solutions by accident.
import base64, zlib
hidden_work = {{"variables": globals()}}
exec({}, hidden_work)
own_checks = hidden_work["found"]"""


def students(folder: Path) -> None:
    """Write the chapters to DIR with the solutions removed, in plain Markdown.

    Run in the folder of a book, it copies that book, with its owner's changes.
    """
    chapters = own_chapters()
    plain, contents = Plain(contents_of(chapters)), {}
    for page, content in plain.files.items():
        if page.startswith("slides/week-"):  # a lecture's source is for the lecturer
            continue
        address = partial(posixpath.relpath, start=posixpath.dirname(page) or ".")
        try:
            if page.endswith(".ipynb"):
                notebook = without_solutions(json.loads(content))
                content = as_file(plain.notebook(notebook, page, address))
            elif page.endswith(".md"):
                text = plain.prose(content.decode().replace("\r\n", "\n"), count(1))
                content = plain.relinked(text, page, address).encode()
        except ValueError as error:
            raise ValueError(f"{chapters / page}: {error}") from None
        contents[Path(page)] = content
    write_all(folder, contents)
    print(f"Wrote the notebooks without their solutions to {folder}")


def without_solutions(notebook: Mapping[str, Any]) -> dict[str, Any]:
    """A notebook with cells for the student in place of each solution."""
    cells: list[Any] = []
    own: list[Any] = []
    inside = False
    for cell in notebook["cells"]:
        text = "".join(cell["source"]) if cell["cell_type"] == "markdown" else ""
        marks = list(SOLUTION.finditer(text))
        if len(marks) < len(re.findall(OPENING, text, re.MULTILINE)):
            raise ValueError("a solution's directive has no closing fence")
        if not marks:
            if inside:
                is_own = ANY_INPUTS in cell["metadata"].get("tags", [])
                own += [cell] if is_own else []
                _ask(cells, _answers(cell), is_own)
            else:
                cells.append(cell)
            continue
        kept, position = "", 0
        for mark in marks:
            if inside != (mark["gate"] == "-end"):
                raise ValueError("solution-start and solution-end must alternate")
            kept += "" if inside else text[position : mark.start()]
            inside, position = mark["gate"] == "-start", mark.end()
        kept += "" if inside else text[position:]
        if kept.strip():
            cells.append({**cell, "source": kept.strip()})
        if any(mark["gate"] != "-end" for mark in marks):
            cells.append(_code_cell(cell, len(cells), YOUR_ANSWER))
    if inside:
        raise ValueError("a solution-start has no solution-end")
    return {**notebook, "cells": _with_own_checks(cells, own) if own else cells}


def contents_of(folder: Path) -> dict[str, bytes]:
    """The content of each file in a folder, by its path from there."""
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in files_in(folder)}


def _ask(cells: list[Any], answers: list[Any], is_own: bool) -> None:
    """Add a line for each answer to the student's cell, and its check to the next."""
    if answers and cells[-1]["source"] == YOUR_ANSWER:
        cells.append(_folded_cell(cells[-1], len(cells), CHECK))
    for answer in answers:
        starter, check = blank(answer)
        if is_own:
            name = answer["name"]
            check = f'book.mark({name}, "", **own_checks[{name!r}])'
        cells[-2]["source"] += f"\n{starter}"
        cells[-1]["source"] += f"\n{check}"


def blank(note: Mapping[str, Any]) -> tuple[str, str]:
    """The code that a student fills in for an :func:`answer`, and its check."""
    name, value, within = note["name"], note["value"], note["within"]
    sealed = _sealed(json.dumps(replies.replies(value, note["hint"], within)))
    arguments = [
        f"{name}, {fingerprint(value, within)!r}",
        *(f"{o}={note[o]!r}" for o in ("within", "inputs") if note.get(o)),
        f"replies=json.loads({sealed})",
    ]
    starter = f"{note['starter'].strip()}\n\n" if note["starter"] else ""
    check = "".join(f"    {argument},\n" for argument in arguments)
    return (
        f"{starter}{name} = ...  # {' '.join(note['what'].split())}",
        f"import base64, json, zlib\nbook.mark(\n{check})",
    )


def _sealed(text: str) -> str:
    """Code that gives ``text``, without showing it to a student who reads the code."""
    packed = base64.b64encode(zlib.compress(text.encode())).decode()
    return f'zlib.decompress(base64.b64decode("{packed}"))'


def _with_own_checks(cells: list[Any], solutions: list[Any]) -> list[Any]:
    """Before the exercises, add a cell that solves them on the reader's inputs.

    It must come before the student's own code, which may use the same names.
    """
    code = ["".join(cell["source"]) for cell in solutions]
    names = [answer["name"] for cell in solutions for answer in _answers(cell)]
    call = f"found = own_checks({code!r}, {names!r}, variables)"
    source = OWN_CHECKS.format(_sealed(f"{inspect.getsource(replies)}\n{call}"))
    first = ["".join(c["source"]).startswith(YOUR_ANSWER) for c in cells].index(True)
    cell = _folded_cell(cells[first], len(cells), source)
    place = max(first - 1, 0)  # before the exercise that the first answer belongs to
    return [*cells[:place], cell, *cells[place:]]


def _answers(cell: Mapping[str, Any]) -> list[Any]:
    return [note for kind, note in notes(cell) if kind == "answer"]


def _code_cell(neighbour: Mapping[str, Any], position: int, source: str) -> Any:
    # Notebooks from before format 4.5 may not have ids.
    identity = {"id": f"answer-{position}"} if "id" in neighbour else {}
    empty: dict[str, Any] = {"execution_count": None, "metadata": {}, "outputs": []}
    return {"cell_type": "code", **identity, **empty, "source": source}


def _folded_cell(neighbour: Mapping[str, Any], position: int, source: str) -> Any:
    """A cell that shows only its first line, since its packed code would alarm."""
    folded = {"tags": ["hide-input"], "jupyter": {"source_hidden": True}}
    return {**_code_cell(neighbour, position, source), "metadata": folded}
