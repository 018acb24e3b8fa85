"""Open the folder of an assignment, which any release of ``homework`` wrote."""

import json
import re
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from fishbook.course.assignments import KEY_FILE, ZERO, Key, Question

SOLUTION = re.compile(
    r'(?s)# BEGIN SOLUTION NO PROMPT\n(.*)# END SOLUTION\n""" # BEGIN PROMPT\n(.*)\n"""'
)
OLD_TEST = re.compile(r"abs\((\w+) / (\S+) - 1\) <= [\d.]+")


def open_assignment(folder: Path) -> tuple[Key, list[str]]:
    """The key, and the source of otter's tests for each question."""
    zips = sorted(folder.glob("autograder/*.zip"))
    if len(zips) != 1:
        near = [*folder.glob("*/autograder"), *folder.glob("../autograder")]
        example = f", such as {min(near).resolve().parent}" if near else ""
        raise ValueError(
            f"{folder} has {len(zips) or 'no'} autograder zips. Give the folder of one "
            f"assignment that the command `homework` wrote{example}."
        )
    try:
        with ZipFile(zips[0]) as archive:
            names = archive.namelist()
            count = sum(bool(re.fullmatch(r"tests/q\d+\.py", name)) for name in names)
            tests = [archive.read(f"tests/q{n + 1}.py").decode() for n in range(count)]
            if f"files/{KEY_FILE}" in names:
                return Key.from_json(archive.read(f"files/{KEY_FILE}")), tests
        (notebook,) = zips[0].parent.glob("*.ipynb")
        key = _from_notebook(json.loads(notebook.read_bytes())["cells"], tests)
    except (BadZipFile, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"{zips[0].parent} is damaged ({error}). Write the assignment again with "
            "the command `homework` and the same seed."
        ) from None
    return key, [OLD_TEST.sub(_allowing_zero, test) for test in tests]


def _from_notebook(cells: list[Any], tests: list[str]) -> Key:
    """The key of stored format 2, whose zip holds nothing but the tests."""
    sources = ["".join(cell["source"]) for cell in cells]
    _, opening, imports, given = sources[:4]
    asked = re.compile(
        r"(?s)## (?:Question \d+|In your own words) \((\S+) points\)(.*)"
    )
    *headings, written = [found for text in sources if (found := asked.search(text))]
    solutions = [found for text in sources if (found := SOLUTION.match(text))]
    questions = []
    for heading, code, test in zip(headings, solutions, tests, strict=True):
        name, value = OLD_TEST.findall(test)[0]
        points, text = float(heading[1]), heading[2].strip()
        questions.append(Question(name, points, text, code[2], code[1], float(value)))
    (guide,) = (text for text in sources if text.startswith("**Marking guide**"))
    about = {
        "points": float(written[1]),
        "text": written[2].strip(),
        "guide": guide.removeprefix("**Marking guide**").strip(),
    }
    return Key(opening.splitlines()[0].lstrip("# "), imports, given, questions, about)


def _allowing_zero(test: re.Match[str]) -> str:
    """Format 2 divides by the right answer, which nobody can then earn if it is 0."""
    return test[0] if float(test[2]) else f"abs({test[1]}) <= {ZERO}"
