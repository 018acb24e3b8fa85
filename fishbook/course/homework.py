"""Graded homework: each file in ``homework`` becomes an otter-grader assignment."""

import random
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fishbook.files import files_in, write_all
from fishlib.core.datasets import source_root

TOLERANCE = 0.005  # relative, as the instructions tell the student

CONFIG = """# ASSIGNMENT CONFIG
export_cell: false
generate: {pdf: false, show_hidden: false}
tests: {ok_format: false}"""
INSTRUCTIONS = f"""Replace each `...` by your code. An answer is one number, and is \
right within {TOLERANCE:.1%}. Keep the numbers below: they are made up, and the \
marking uses them. A check tells you if an answer is implausible, but passing it earns \
nothing. Before you hand in this file, restart the kernel and run every cell."""
TEST = '''""" # BEGIN TEST CONFIG
points: {points}
hidden: {hidden}
""" # END TEST CONFIG
def {test}({arguments}):
    from math import log
    from numbers import Real
    assert isinstance({name}, Real), "Set {name} to one number."
    {asserts}

{test}({arguments})  # IGNORE'''


def homework(folder: Path, seed: int) -> None:
    """Write each assignment to DIR/NAME/student and DIR/NAME/autograder."""
    import nbformat
    from otter.assign import main as assign

    sources = sorted((source_root() / "homework").glob("*.toml"))
    with TemporaryDirectory() as scratch:
        made = Path(scratch, "made")
        for source in sources:
            assignment = tomllib.loads(source.read_text("utf-8"))
            path = Path(scratch, f"{source.stem}.ipynb")
            nbformat.write(master(assignment, seed), path)
            assign(str(path), str(made / source.stem), no_pdfs=True, no_run_tests=True)
        write_all(folder, {p.relative_to(made): p.read_bytes() for p in files_in(made)})
    print(f"Wrote {len(sources)} assignments to {folder}. Hand out only NAME/student.")


def given(assignment: Mapping[str, Any], seed: int) -> str:
    """The code that sets this seed's numbers."""
    drawn = {"rng": random.Random(f"{assignment['title']} {seed}")}
    exec(assignment["draw"], drawn)
    about = assignment["given"]
    return "\n".join(f"{name} = {drawn[name]!r}  # {about[name]}" for name in about)


def solved(assignment: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Every variable after the solutions have run on this seed's numbers."""
    solutions = [question["solution"] for question in assignment["questions"]]
    code = [assignment["imports"], given(assignment, seed), *solutions]
    variables = {"__name__": "__main__"}
    exec("\n".join(code), variables)
    return variables


def master(assignment: Mapping[str, Any], seed: int) -> Any:
    """The notebook, with solutions and tests, that otter splits into two versions."""
    from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_raw_cell

    make = {"raw": new_raw_cell, "text": new_markdown_cell, "code": new_code_cell}
    cells = [make[kind](text.strip()) for kind, text in _cells(assignment, seed)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


def _cells(assignment: Mapping[str, Any], seed: int) -> Iterator[tuple[str, str]]:
    answers = solved(assignment, seed)
    yield "raw", CONFIG
    yield "text", f"# {assignment['title']}\n\n{assignment['story']}\n{INSTRUCTIONS}"
    yield "code", assignment["imports"]
    yield "code", given(assignment, seed)
    for number, question in enumerate(assignment["questions"], 1):
        name, points = question["name"], question["points"]
        yield "raw", f"# BEGIN QUESTION\nname: q{number}"
        yield "text", f"## Question {number} ({points} points)\n\n{question['text']}"
        yield "raw", "# BEGIN SOLUTION"
        solution = f"# BEGIN SOLUTION NO PROMPT\n{question['solution']}# END SOLUTION"
        starter = f"{question.get('starter', '')}{name} = ..."
        yield "code", f'{solution}\n""" # BEGIN PROMPT\n{starter}\n"""; # END PROMPT'
        yield "raw", "# END SOLUTION"
        yield "raw", "# BEGIN TESTS"
        yield "code", _test(name, [*assignment["given"]], question["checks"], points=0)
        # The hidden test holds the answer, so changing the numbers gains nothing.
        right = f"abs({name} / {float(answers[name]):.8g} - 1) <= {TOLERANCE}"
        yield "code", _test(name, [], {right: f"{name} is not right."}, points)
        yield "raw", "# END TESTS"
        yield "raw", "# END QUESTION"
    written = assignment["written"]
    points = written["points"]
    yield "raw", f"# BEGIN QUESTION\nname: written\nmanual: true\npoints: {points}"
    yield "text", f"## In your own words ({points} points)\n\n{written['text']}"
    yield "raw", "# BEGIN SOLUTION"
    yield "text", f"**Marking guide**\n\n{written['guide']}"
    yield "raw", "# END SOLUTION"
    yield "raw", "# END QUESTION"


def _test(name: str, others: list[str], checks: Mapping[str, str], points: int) -> str:
    """An otter test. Only a hidden one carries points."""
    asserts = [f"assert {check}, {message!r}" for check, message in checks.items()]
    return TEST.format(
        test="test_answer" if points else "test_plausible",
        hidden=str(points > 0).lower(),
        points=points,
        name=name,
        arguments=", ".join([name, *others]),
        asserts="\n    ".join(asserts),
    )
