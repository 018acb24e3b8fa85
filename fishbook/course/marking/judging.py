"""The marks of one notebook: what each answer earns, and why a person should look."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from otter.test_files.exception_test import ExceptionTestFile

from fishbook.course.assignments import Key, Question
from fishbook.course.marking.notebook import Choice, Notebook
from fishbook.course.marking.running import Report, Runner

FOLLOWING = "__import__('importlib').import_module('fishbook.course.marking.following')"
#: Errors that come from the machine, and may not have occurred on the student's.
FROM_OUTSIDE = re.compile(
    "Import|Module|File|OSError|Permission|EOF|Memory|URL|Process"
)
RIGHT_ELSEWHERE = "Question {} is wrong in its own cells, but right elsewhere."
NEAR = 10  # tolerances within which a wrong answer may only have been rounded


@dataclass(frozen=True)
class Verdict:
    """An answer as it stood after the cell at ``place``, and what it earns.

    ``answer`` is text if it was no number, and None if the name was never set.
    """

    question: Question
    answer: float | str | None
    place: int
    is_right: bool = False
    follows: bool = False  # it is right, given an earlier wrong answer
    message: str = ""

    @property
    def points(self) -> float:
        return self.question.points if self.is_right or self.follows else 0

    @property
    def is_wrong_number(self) -> bool:
        return isinstance(self.answer, float) and not self.is_right

    def is_among(self, values: Sequence[object]) -> bool:
        return isinstance(self.answer, float) and any(
            self.question.agrees(self.answer, value)
            for value in values
            if isinstance(value, float)
        )


@dataclass(frozen=True)
class Result:
    """There are no ``verdicts`` if nothing could be marked, and so no zero."""

    problems: list[str]
    notebook: Notebook | None = None
    reports: list[Report] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)

    @property
    def total(self) -> float | None:
        return sum(each.points for each in self.verdicts) if self.verdicts else None


@dataclass(frozen=True)
class Judge:
    """``tests`` holds the source of otter's tests for each question."""

    key: Key
    tests: Sequence[str]
    runner: Runner

    def mark(self, choice: Choice) -> Result:
        notebook, files, problems = choice
        if not notebook:
            return Result(problems)
        changed = ", ".join(notebook.changed)
        if notebook.is_other_seed:
            other = f"The given numbers are from another seed: {changed} differ."
            return Result([*problems, other], notebook)

        reports = self._run(notebook.code, files)
        verdicts = [
            self._verdict(notebook, reports, number)
            for number in range(1, len(self.key.questions) + 1)
        ]
        if changed:
            problems = [*problems, f"A given number was changed: {changed}."]
        else:
            verdicts = self._followed_through(notebook, files, reports, verdicts)
        doubts = _doubts(notebook, reports, verdicts)
        return Result([*problems, *dict.fromkeys(doubts)], notebook, reports, verdicts)

    def _run(self, cells: list[str], files: Mapping[str, bytes]) -> list[Report]:
        return self.runner.run(cells, [q.name for q in self.key.questions], files)

    def _verdict(
        self, notebook: Notebook, reports: Sequence[Report], number: int
    ) -> Verdict:
        question = self.key.questions[number - 1]
        verdicts = [
            self._tested(Verdict(question, answer, place), number)
            for place in _places(notebook, reports, number)
            for answer in [reports[place].answers.get(question.name)]
        ]
        if not verdicts:
            return Verdict(question, None, -1, message="There is no answer.")
        return max(verdicts, key=lambda each: (each.is_right, each.is_wrong_number))

    def _tested(self, verdict: Verdict, number: int) -> Verdict:
        """Otter's hidden test decides. Its public one may know what is wrong."""
        question, answer = verdict.question, verdict.answer
        if not isinstance(answer, float):
            is_blank = answer in (None, "Ellipsis")
            what = (
                "There is no answer." if is_blank else "The answer is not one number."
            )
            return replace(verdict, message=what)
        variables = {question.name: answer}
        exec(f"{self.key.imports}\n{self.key.given}", variables)
        test = ExceptionTestFile.from_string(self.tests[number - 1])
        test.run(variables)
        failed = [case for case in test.test_case_results if not case.passed]
        if not any(case.test_case.hidden for case in failed):
            return replace(verdict, is_right=True)
        hints = [
            case.message.rpartition("\nAssertionError: ")[2]
            for case in failed
            if not case.test_case.hidden and "\nAssertionError: " in case.message
        ]
        return replace(verdict, message=_diagnosis(question, answer) or "".join(hints))

    def _followed_through(
        self,
        notebook: Notebook,
        files: Mapping[str, bytes],
        reports: Sequence[Report],
        verdicts: list[Verdict],
    ) -> list[Verdict]:
        """Give the points of each answer that is wrong only by an earlier slip."""
        wrong = [n for n, each in enumerate(verdicts, 1) if each.is_wrong_number]
        lost = [
            number
            for number, verdict in enumerate(verdicts, 1)
            if wrong and number > wrong[0] and not verdict.is_right
            if verdict.is_wrong_number or notebook.has_working(number)
        ]
        if not lost:
            return verdicts
        wrong = [number for number in wrong if number < lost[-1]]
        ends = {
            number: max(verdict.place, notebook.section(number).stop - 1)
            for number, verdict in enumerate(verdicts[: lost[-1]], 1)
        }
        cells: list[str] = []
        places = []
        for place, code in enumerate(notebook.code[: max(ends.values()) + 1]):
            places.append(len(cells))
            cells.append("" if reports[place].stopped else code)
            cells += [self._call("repair", n) for n in wrong if ends[n] == place]
        cases = self._slips(reports, verdicts, wrong, lost[-1])
        following = [self._call("follow", case, lost[-1]) for case in cases]
        again = self._run(cells + following, files)

        def own_code_is_right(number: int) -> bool:
            # From the repair of this question on, the answer is the key's own.
            end = min((ends[n] for n in wrong if n >= number), default=len(places))
            own = [again[place] for place in places[: end + 1]]
            own += [Report()] * (len(reports) - len(own))
            return self._verdict(notebook, own, number).is_right

        def key_agrees(number: int) -> bool:
            verdict = verdicts[number - 1]
            name = verdict.question.name
            by_key = [report.answers.get(name) for report in again[len(cells) :]]
            earlier = [each.answer for each in verdicts[: number - 1]]
            # To repeat an answer is not to use it.
            return verdict.is_among(by_key) and not verdict.is_among(earlier)

        return [
            replace(verdict, follows=True, message="")
            if number in lost and (own_code_is_right(number) or key_agrees(number))
            else verdict
            for number, verdict in enumerate(verdicts, 1)
        ]

    def _call(self, function: str, *arguments: object) -> str:
        """A cell that calls a function of :mod:`following`."""
        return f"{FOLLOWING}.{function}(globals(), *{(self.key.as_json(), *arguments)})"

    def _slips(
        self,
        reports: Sequence[Report],
        verdicts: Sequence[Verdict],
        wrong: Sequence[int],
        last: int,
    ) -> list[dict[str, object]]:
        """The wrong answers that the key builds on: each alone, and all together."""
        slips: dict[str, object] = {}
        for number in wrong:
            verdict = verdicts[number - 1]
            later = "\n".join(q.solution for q in self.key.questions[number:last])
            if _names_set_by(verdict.question.solution) & set(
                re.findall(r"\w+", later)
            ):
                numbers = reports[verdict.place].numbers
                slips[verdict.question.name] = verdict.answer, numbers
        return [{name: slips[name]} for name in slips] + [slips] * (len(slips) > 1)


def _names_set_by(code: str) -> set[str]:
    nodes = list(ast.walk(ast.parse(code)))
    stored = [n for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store]
    defined = [n for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)]
    return {node.id for node in stored} | {node.name for node in defined}


def _places(notebook: Notebook, reports: Sequence[Report], number: int) -> list[int]:
    """The cells after which an answer counts. It is right if it is so after either.

    They are the end of its question, and its check. If it has no number there, they are
    the first cell that gives it one, and the last before the next answer is given.
    """
    questions = notebook.key.questions

    def with_number(question: Question) -> list[int]:
        values = [report.answers.get(question.name) for report in reports]
        return [place for place, x in enumerate(values) if isinstance(x, float)]

    section, check = notebook.section(number), notebook.check(number)
    own = [*section[-1:], *([check] if check is not None and check in section else [])]
    numbered = with_number(questions[number - 1])
    if not numbered or set(own) & set(numbered):
        return own or list(range(len(reports)))[-1:]
    starts = [place for later in questions[number:] for place in with_number(later)[:1]]
    end = min([start for start in starts if start > numbered[0]], default=len(reports))
    return [end - 1, numbered[0]]


def _diagnosis(question: Question, answer: float) -> str:
    """What probably went wrong, in words that do not give the right answer."""
    for mistake in question.mistakes:
        if question.agrees(answer, mistake["value"]):
            return str(mistake["message"])
    slips: dict[str, list[float]] = {
        "Check the sign of your answer.": [-1],
        "Check whether the question asks for a fraction or a percentage.": [100, 0.01],
        "Check the units that the question asks for.": [1e3, 1e-3, 1e6, 1e-6],
    }
    for message, factors in slips.items():
        if question.value and any(
            question.agrees(answer * factor, question.value) for factor in factors
        ):
            return message
    if abs(answer - question.value) <= NEAR * question.allowed(question.value):
        return "Check whether you rounded a number, or used too coarse a grid."
    return ""


def _doubts(
    notebook: Notebook, reports: Sequence[Report], verdicts: Sequence[Verdict]
) -> Iterator[str]:
    """Each reason to think that points were lost to something other than an answer."""

    def where(place: int) -> str:
        for number in range(1, len(verdicts) + 2):
            if place in notebook.section(number):
                is_written = number > len(verdicts)
                part = "the written question" if is_written else f"question {number}"
                return f"A cell in {part}"
        return f"Cell {place + 1}"

    for place, report in enumerate(reports):
        if report.stopped and notebook.code[place]:
            yield f"{where(place)} {report.stopped}."
    if all(verdict.answer == "Ellipsis" for verdict in verdicts):
        yield "No question is answered. Was the notebook saved?"
    for number, verdict in enumerate(verdicts, 1):
        question, answer = verdict.question, verdict.answer
        if verdict.points:
            continue
        failed = [
            f"{where(place)} failed with {report.error.splitlines()[0].rstrip('.: ')}."
            for place, report in enumerate(reports[: verdict.place + 1])
            if report.error
            if place in notebook.section(number)
            or answer is None
            or (
                answer != "Ellipsis" and FROM_OUTSIDE.search(report.error.split(":")[0])
            )
        ]
        if answer == "Ellipsis" and not notebook.has_working(number):
            yield from (each for each in failed if "SyntaxError" in each)
        elif failed:
            yield from (failed[0], failed[-1])
        elif answer in (None, "Ellipsis"):
            yield f"Question {number} never gives `{question.name}` a value."
        elif isinstance(answer, str):
            yield f"In question {number}, `{question.name}` is not one number: {answer}"
        values = [report.answers.get(question.name) for report in reports]
        if replace(verdict, answer=question.value).is_among(values):
            yield RIGHT_ELSEWHERE.format(number)
