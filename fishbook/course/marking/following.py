"""Two ways to see whether a wrong answer was used rightly in a later question.

Both run in the worker, during a second run of the notebook.
"""

import ast
from contextlib import suppress
from functools import cache
from typing import Any

from fishbook.course.answers import as_number
from fishbook.course.assignments import Key, Question


def repair(
    variables: dict[str, Any], key_json: str, number: int, names: list[str]
) -> None:
    """Give ``names`` the values that they have in the key after question ``number``.

    The student's own later code then shows whether it is right.
    """
    right = _solved(key_json, number)
    variables.update({name: right[name] for name in names if name in right})


@cache
def _solved(key_json: str, number: int) -> dict[str, Any]:
    key = Key.from_json(key_json)
    variables = _beginning(key)
    for question in key.questions[:number]:
        exec(question.solution, variables)
    return variables


def follow(
    variables: dict[str, Any],
    key_json: str,
    wrong: dict[str, Any],
    number: int,
    solution: str,
) -> None:
    """Set an answer to what a ``solution`` gives after the student's wrong answers.

    ``wrong`` holds each such answer by name, with the other numbers that the student
    had then. This serves a student who typed the wrong number in again.
    """
    key = Key.from_json(key_json)
    name = key.questions[number - 1].name
    variables[name] = None
    misled = _beginning(key)
    for question in key.questions[: number - 1]:
        exec(question.solution, misled)
        if question.name in wrong:
            answer, numbers = wrong[question.name]
            _go_wrong(question, answer, numbers, misled)
            misled[question.name] = answer
    exec(solution, misled)
    variables[name] = misled[name]


def _beginning(key: Key) -> dict[str, Any]:
    variables = {"__name__": "__main__"}
    exec(f"{key.imports}\n{key.given}", variables)
    return variables


def _go_wrong(
    question: Question, answer: float, numbers: list[float], variables: dict[str, Any]
) -> None:
    """Give the key's working the slip that led to ``answer``, if it can be found.

    That is a typical mistake, or one of the student's numbers in place of one of ours.
    """
    slips = [mistake["solution"] for mistake in question.mistakes]
    lines = ast.parse(question.solution).body
    for place, line in enumerate(lines[:-1]):
        name = ast.unparse(line.targets[0]) if isinstance(line, ast.Assign) else ""
        if isinstance(variables.get(name), float):
            rest = "\n".join(map(ast.unparse, lines[place + 1 :]))
            slips += [f"{name} = {number!r}\n{rest}" for number in numbers]
    before = dict(variables)
    for slip in slips:
        with suppress(Exception):  # most of the student's numbers make no sense here
            exec(slip, variables)
            result = as_number(variables[question.name])
            if result is not None and question.agrees(answer, result):
                return
        variables.update(before)
