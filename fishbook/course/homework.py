"""Graded homework: each file in ``homework`` becomes an otter-grader assignment."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_raw_cell

from fishbook.course import packing
from fishbook.course.assignments import (
    KEY_FILE,
    TOLERANCE,
    Assignment,
    Key,
    given,
    key_of,
    read_assignment,
    solved,
)
from fishbook.course.checks import hidden_test, public_test
from fishbook.files import files_in, write_all
from fishlib.core.datasets import source_root

__all__ = ["TOLERANCE", "given", "homework", "solved"]

#: Zips that teachers have stored name this class, so it must stay where it is.
PLUGIN = "fishbook.course.marking.gradescope.Marking"
INSTRUCTIONS = f"""\
**How to work.** Replace each `...` by your code. You may add cells.

- An answer is one number. It is right if it is within {TOLERANCE:.1%}, so do not \
round it.
- Do not change the given numbers below, or use their names for anything else. They \
are invented, and the marking uses them.
- We mark the value that each answer has at its check. If you use a wrong answer \
correctly in a later question, you lose no more points.
- A check tells you if an answer is impossible. Passing it does not show that the \
answer is right.
- Before you hand in this file, restart the kernel, run every cell and save. On Colab, \
download it as `.ipynb`."""
YOUR_WORKING = "# Any calculation or figure for your written answer"


def homework(folder: Path, seed: int) -> None:
    """Write each assignment to DIR/NAME/student and DIR/NAME/autograder."""
    sources = sorted((source_root() / "homework").glob("*.toml"))
    with TemporaryDirectory() as scratch:
        made = Path(scratch, "made").resolve()
        for source in sources:
            try:
                _assign(read_assignment(source), seed, made / source.stem)
            except ValueError as error:
                raise ValueError(f"{source}: {error}") from None
        write_all(folder, {p.relative_to(made): p.read_bytes() for p in files_in(made)})
    print(f"Wrote {len(sources)} assignments to {folder}. Hand out only NAME/student.")


def _assign(assignment: Assignment, seed: int, target: Path) -> None:
    """Let otter split a master notebook in two, and make both work anywhere."""
    from otter.assign import main as assign

    key = key_of(assignment, seed)
    wheel_name, wheel = packing.wheel()
    config = {
        "init_cell": False,
        "export_cell": False,
        "generate": {"pdf": False, "show_hidden": False, "plugins": [PLUGIN]},
        "tests": {"ok_format": False},
        "requirements": [f"./files/{wheel_name}"],
        "autograder_files": [wheel_name, KEY_FILE],
    }
    make = {"raw": new_raw_cell, "text": new_markdown_cell, "code": new_code_cell}
    cells = [new_raw_cell(f"# ASSIGNMENT CONFIG\n{json.dumps(config)}")]
    cells += [make[kind](text.strip()) for kind, text in _cells(assignment, key)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    with TemporaryDirectory() as scratch:
        master = Path(scratch, f"{target.name}.ipynb").resolve()
        nbformat.write(
            new_notebook(cells=cells, metadata={"kernelspec": kernel}), master
        )
        master.with_name(wheel_name).write_bytes(wheel)
        master.with_name(KEY_FILE).write_text(key.as_json(), "utf-8")
        assign(str(master), str(target), no_pdfs=True, no_run_tests=True)
    for name in (wheel_name, KEY_FILE, "requirements.txt"):  # the zip has them
        (target / "autograder" / name).unlink()
    for path in target.glob("*/*.ipynb"):
        nbformat.write(_completed(nbformat.read(path, 4)), path)


def _completed(notebook: Any) -> Any:
    """A notebook with its folded first cell, and a cell for the written working."""
    folded = {"cellView": "form", "jupyter": {"source_hidden": True}}
    setup = packing.setup_cell(notebook.metadata.otter.tests)
    notebook.cells.insert(1, new_code_cell(setup, metadata=folded))
    notebook.cells.insert(-1, new_code_cell(YOUR_WORKING))  # the last ends the question
    return notebook


def _cells(assignment: Assignment, key: Key) -> Iterator[tuple[str, str]]:
    yield "text", f"# {key.title}\n\n{assignment['story'].strip()}\n\n{INSTRUCTIONS}"
    yield "code", key.imports
    yield "code", key.given
    for number, question in enumerate(key.questions, 1):
        checks = assignment["questions"][number - 1].get("checks", {})
        yield "raw", f"# BEGIN QUESTION\nname: q{number}"
        heading = f"## Question {number} ({question.points} points)"
        yield "text", f"{heading}\n\n{question.text}"
        yield "raw", "# BEGIN SOLUTION"
        solution = question.solution.strip()
        solution = f"# BEGIN SOLUTION NO PROMPT\n{solution}\n# END SOLUTION"
        prompt = f'""" # BEGIN PROMPT\n{question.starter}\n"""; # END PROMPT'
        yield "code", f"{solution}\n{prompt}"
        yield "raw", "# END SOLUTION"
        yield "raw", "# BEGIN TESTS"
        yield "code", public_test(question, checks, key)
        yield "code", hidden_test(question)
        yield "raw", "# END TESTS"
        yield "raw", "# END QUESTION"
    points = key.written["points"]
    yield "raw", f"# BEGIN QUESTION\nname: written\nmanual: true\npoints: {points}"
    yield "text", f"## In your own words ({points} points)\n\n{key.written['text']}"
    yield "raw", "# BEGIN SOLUTION"
    yield "text", f"**Marking guide**\n\n{key.written['guide']}"
    yield "raw", "# END SOLUTION"
    yield "raw", "# END QUESTION"
