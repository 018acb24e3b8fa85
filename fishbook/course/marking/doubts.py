"""Reasons to think that points were lost to something other than a wrong answer."""

import ast
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fishbook.course.assignments import Key
from fishbook.course.marking.code import names_set, names_used, statements
from fishbook.course.marking.notebook import BLANK, Notebook
from fishbook.course.marking.running import Report
from fishbook.course.marking.verdicts import Verdict

#: Errors that come from the machine, and may not have occurred on the student's.
FROM_OUTSIDE = re.compile(
    r"\w*(Import|Module|File|OS|Permission|EOF|Memory|URL|Process)"
)


def doubts(
    notebook: Notebook, reports: Sequence[Report], verdicts: Sequence[Verdict]
) -> list[str]:
    """Each as a sentence for the teacher."""
    found = [
        f"{_where(notebook, place)} {report.stopped}."
        for place, report in enumerate(reports)
        if report.stopped and notebook.code[place]
    ]
    if all(verdict.answer == BLANK for verdict in verdicts):
        found.append("No question is answered. Was the notebook saved?")
    for number, verdict in enumerate(verdicts, 1):
        if verdict.points:
            continue
        found += _failures(notebook, reports, verdict, number)
        for name in reused_names(notebook.key, reports, verdict):
            if verdict.is_wrong_number and name not in notebook.changed:
                found.append(f"At question {number}, `{name}` is not the given value.")
        found += _shared_working(notebook, verdicts, number)
        values = [report.answers.get(verdict.question.name) for report in reports]
        right = replace(verdict, answer=verdict.question.value)
        if right.is_among(values + notebook.saved_numbers(number)):
            found.append(
                f"Answer {number} is wrong at its question, but right elsewhere."
            )
    return list(dict.fromkeys(found))


def reused_names(key: Key, reports: Sequence[Report], verdict: Verdict) -> list[str]:
    """The given numbers that had another value when an answer was judged."""
    then = reports[verdict.place].answers
    return [
        name for name, value in key.numbers.items() if then.get(name, value) != value
    ]


def names_in_key(key: Key, number: int) -> set[str]:
    """The given numbers, and all that the key's solutions set up to a question."""
    solutions = [question.solution for question in key.questions[:number]]
    return names_set(statements("\n".join([key.given, *solutions])))


def _where(notebook: Notebook, place: int) -> str:
    count = len(notebook.key.questions)
    for number in range(1, count + 2):
        if place in notebook.section(number):
            part = "the written question" if number > count else f"question {number}"
            return f"A cell in {part}"
    return f"Cell {place + 1}"


def _failures(
    notebook: Notebook, reports: Sequence[Report], verdict: Verdict, number: int
) -> list[str]:
    """The errors that may have cost a question, or else why it has no number."""
    name, answer = verdict.question.name, verdict.answer
    section = notebook.section(number)
    failed = [
        f"{_where(notebook, place)} failed with {error.splitlines()[0].rstrip('.: ')}."
        for place, report in enumerate(reports[: verdict.place + 1])
        if (error := report.error)
        if place in section
        or answer is None
        or (answer != BLANK and FROM_OUTSIDE.match(error))
    ]
    if answer == BLANK and not notebook.has_working(number):  # it was left out
        return [each for each in failed if re.search("(Syntax|Indentation)Error", each)]
    if failed:
        return [failed[0], failed[-1]]
    if answer in (None, BLANK):
        return [f"Question {number} never gives `{name}` a number."]
    if isinstance(answer, str):
        return [f"In question {number}, `{name}` is not one number: {answer}"]
    return []


def _shared_working(
    notebook: Notebook, verdicts: Sequence[Verdict], number: int
) -> Iterator[str]:
    """Two wrong answers may come from one slip, under a name that the key lacks.

    Marking can follow a slip through only under the key's names.
    """

    def lines_of(number: int) -> list[ast.stmt]:
        end = verdicts[number - 1].place
        start = max([v.place + 1 for v in verdicts if v.place < end], default=0)
        return [line for c in notebook.code[start : end + 1] for line in statements(c)]

    if not verdicts[number - 1].is_wrong_number:
        return
    lines = lines_of(number)
    own = names_set(line for code in notebook.code for line in statements(code))
    for earlier, verdict in enumerate(verdicts[: number - 1], 1):
        if verdict.is_wrong_number:
            theirs = lines_of(earlier)
            inherited = names_used(lines) & own - names_in_key(notebook.key, earlier)
            if verdict.place != verdicts[number - 1].place:
                inherited -= names_set(lines)
            if shared := sorted(inherited & names_used(theirs) - {"grader"}):
                yield (
                    f"Questions {earlier} and {number} both use `{shared[0]}`, and may "
                    "be wrong because of one mistake."
                )
                return
