"""Student copies: the book's notebooks without their solutions."""

import json
import posixpath
import re
from collections.abc import Mapping
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from fishbook.course.plain import Plain
from fishbook.files import as_file, files_in, notes, write_all
from fishlib.book.feedback import fingerprint
from fishlib.core.datasets import source_root

#: A solution's directive, from its opening fence to the closing one.
OPENING = r"^(?P<fence>`{3,}|:{3,})\{solution(?P<gate>-start|-end)?\}"
SOLUTION = re.compile(rf"(?ms){OPENING}.*?^(?P=fence)[ \t]*$")
YOUR_ANSWER = "# Your answer"


def students(folder: Path) -> None:
    """Write the chapters to DIR with the solutions removed, in plain Markdown.

    Run in the folder of a book, it copies that book, with its owner's changes.
    """
    own = Path("_toc.yml").is_file() and Path("chapters").is_dir()
    chapters = (Path() if own else source_root()) / "chapters"
    plain, contents = Plain(contents_of(chapters)), {}
    for page, content in plain.files.items():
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
    inside = False
    for cell in notebook["cells"]:
        text = "".join(cell["source"]) if cell["cell_type"] == "markdown" else ""
        marks = list(SOLUTION.finditer(text))
        if len(marks) < len(re.findall(OPENING, text, re.MULTILINE)):
            raise ValueError("a solution's directive has no closing fence")
        if not marks:
            if inside:
                _ask(cells, [note for kind, note in notes(cell) if kind == "answer"])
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
    return {**notebook, "cells": cells}


def contents_of(folder: Path) -> dict[str, bytes]:
    """The content of each file in a folder, by its path from there."""
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in files_in(folder)}


def _ask(cells: list[Any], answers: list[Any]) -> None:
    """Add a line for each answer to the student's cell, and its check to the next."""
    if answers and cells[-1]["source"] == YOUR_ANSWER:
        cells.append(_code_cell(cells[-1], len(cells), "# Run this to check it"))
    for answer in answers:
        for cell, code in zip(cells[-2:], blank(answer), strict=True):
            cell["source"] += f"\n{code}"


def blank(note: Mapping[str, Any]) -> tuple[str, str]:
    """The code that a student fills in for an :func:`answer`, and its check."""
    name, key = note["name"], fingerprint(note["value"], note["within"])
    options = [f"{o}={note[o]!r}" for o in ("hint", "within", "inputs") if note.get(o)]
    starter = f"{note['starter'].strip()}\n\n" if note["starter"] else ""
    check = ",\n    ".join([f"{name}, {key!r}", *options])
    return f"{starter}{name} = ...  # {note['what']}", f"book.mark(\n    {check},\n)"


def _code_cell(neighbour: Mapping[str, Any], position: int, source: str) -> Any:
    # Notebooks from before format 4.5 may not have ids.
    identity = {"id": f"answer-{position}"} if "id" in neighbour else {}
    empty: dict[str, Any] = {"execution_count": None, "metadata": {}, "outputs": []}
    return {"cell_type": "code", **identity, **empty, "source": source}
