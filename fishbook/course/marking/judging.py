"""The marks of one notebook: what each answer earns, and what to say of it."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from threading import Lock

from otter.test_files.exception_test import ExceptionTestFile

from fishbook.course.assignments import Key, Question
from fishbook.course.marking.code import names_set, names_used, statements
from fishbook.course.marking.doubts import doubts, names_in_key, reused_names
from fishbook.course.marking.notebook import BLANK, Choice, Notebook
from fishbook.course.marking.running import Report, Runner
from fishbook.course.marking.verdicts import Result, Verdict

FOLLOWING = "__import__('importlib').import_module('fishbook.course.marking.following')"
NEAR = 10  # tolerances within which a wrong answer may only have been rounded


@dataclass(frozen=True)
class Judge:
    """``tests`` holds the source of otter's tests for each question.

    A thread holds ``turn`` to read or judge a notebook, and frees it while the notebook
    runs. Python's parser is not safe in two threads at one time (CPython gh-106905).
    """

    key: Key
    tests: Sequence[str]
    runner: Runner
    turn: Lock = field(default_factory=Lock)

    def mark(self, choice: Choice) -> Result:
        with self.turn:
            try:
                return self._result(choice)
            except RecursionError:  # Python runs longer formulas than `ast` can write
                why = "A formula is too long for the marking program to read."
                return Result([*choice.problems, why], choice.notebook)

    def _result(self, choice: Choice) -> Result:
        notebook, files, problems = choice
        if not notebook:
            return Result(problems)
        changed = ", ".join(notebook.changed)
        if notebook.is_other_seed:
            other = f"The given numbers are from another seed: {changed} differ."
            return Result([*problems, other], notebook)

        reports = self._run(notebook.code, files)
        numbers = range(1, len(self.key.questions) + 1)
        verdicts = [self._verdict(notebook, reports, number) for number in numbers]
        if changed:
            problems = [*problems, f"A given number was changed: {changed}."]
        else:
            verdicts = [
                self._followed_through(notebook, files, reports, verdicts, number)
                for number in numbers
            ]
        problems = [*problems, *doubts(notebook, reports, verdicts)]
        return Result(problems, notebook, reports, verdicts)

    def _run(self, cells: list[str], files: Mapping[str, bytes]) -> list[Report]:
        names = [question.name for question in self.key.questions]
        self.turn.release()
        try:
            return self.runner.run(cells, [*names, *self.key.numbers], files)
        finally:
            self.turn.acquire()

    def _verdict(
        self, notebook: Notebook, reports: Sequence[Report], number: int
    ) -> Verdict:
        question = self.key.questions[number - 1]
        verdicts = [
            self._tested(Verdict(question, answer, place), number)
            for place in _places(notebook, reports, number)
            for answer in [reports[place].answers.get(question.name)]
        ]
        return max(verdicts, key=lambda each: (each.is_right, each.is_wrong_number))

    def _tested(self, verdict: Verdict, number: int) -> Verdict:
        """Otter's hidden test decides. Its public one may know what is wrong."""
        question, answer = verdict.question, verdict.answer
        if not isinstance(answer, float):
            is_blank = answer in (None, BLANK)
            what = (
                "We did not find your answer."
                if is_blank
                else "Your answer is not one number."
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
        verdicts: Sequence[Verdict],
        number: int,
    ) -> Verdict:
        """The verdict, with its points if only an earlier slip makes it wrong."""
        verdict, earlier = verdicts[number - 1], verdicts[: number - 1]
        wrong = [n for n, each in enumerate(earlier, 1) if each.is_wrong_number]
        reused = reused_names(self.key, reports, verdict)
        if verdict.is_right or not (wrong or reused):
            return verdict
        if not (verdict.is_wrong_number or notebook.has_working(number)):
            return verdict

        section = notebook.section(number)
        end = max(verdict.place + 1, section.stop)
        cells = [
            "" if report.stopped else code
            for code, report in zip(notebook.code[:end], reports, strict=False)
        ]
        if wrong:
            last = max(verdicts[n - 1].place for n in wrong)
            cells[: last + 1] = [
                self._repaired(c, wrong[-1]) for c in cells[: last + 1]
            ]
        start = section.start if section else verdict.place
        restored = [f"{name} = {self.key.numbers[name]!r}" for name in reused]
        cells[start] = "\n".join([*restored, cells[start]])
        following = [
            self._call("follow", slips, number, solution)
            for solution in [
                verdict.question.solution,
                *verdict.question.other_solutions,
            ]
            for slips in self._slips(reports, earlier, solution)
        ]
        again = self._run(cells + following, files)

        own = again[:end] + [Report()] * (len(reports) - end)
        by_key = [report.answers.get(verdict.question.name) for report in again[end:]]
        # To repeat a number is not to use it, though a wrong answer may lead there.
        is_repeat = verdict.is_among([each.answer for each in earlier])
        is_repeat |= verdict.answer in [0, *self.key.numbers.values()]
        if self._verdict(notebook, own, number).is_right or (
            verdict.is_among(by_key) and not is_repeat
        ):
            return replace(verdict, follows=True, message="")
        return verdict

    def _repaired(self, code: str, number: int) -> str:
        """A cell in which the key's names, up to a question, get the key's values."""
        ours = names_in_key(self.key, number)
        lines = []
        for line in statements(code):
            lines.append(ast.unparse(line))
            if names := sorted(names_set([line]) & ours):
                lines.append(self._call("repair", number, names))
        return "\n".join(lines)

    def _call(self, function: str, *arguments: object) -> str:
        """Code that calls a function of :mod:`following`."""
        return f"{FOLLOWING}.{function}(globals(), *{(self.key.as_json(), *arguments)})"

    def _slips(
        self, reports: Sequence[Report], earlier: Sequence[Verdict], solution: str
    ) -> list[dict[str, object]]:
        """The wrong answers that a solution builds on: each alone, and all together."""
        slips: dict[str, object] = {}
        used = names_used(statements(solution))
        for verdict in reversed(earlier):
            working = statements(verdict.question.solution)
            if used & names_set(working):
                used |= names_used(working)
                if verdict.is_wrong_number:
                    numbers = reports[verdict.place].numbers
                    slips[verdict.question.name] = verdict.answer, numbers
        return [{name: slips[name]} for name in slips] + [slips] * (len(slips) > 1)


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
            return f"A common mistake gives this number. {mistake['message']}"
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
        return "Check whether you rounded a number, or used a grid with too few points."
    return ""
