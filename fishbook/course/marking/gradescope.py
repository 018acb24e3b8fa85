"""A plugin for otter, so that Gradescope gives the same marks as the command does."""

import json
from pathlib import Path
from typing import Any

from nbformat.v4 import new_code_cell, new_notebook
from otter.plugins import AbstractOtterPlugin

from fishbook.course.assignments import KEY_FILE, Key
from fishbook.course.marking.download import File
from fishbook.course.marking.judging import Judge
from fishbook.course.marking.notebook import choose
from fishbook.course.marking.processes import Launcher
from fishbook.course.marking.running import Runner
from fishbook.files import files_in


class Marking(AbstractOtterPlugin):
    """Runs the notebook as ``mark`` does, and hands otter the answers to test."""

    def before_execution(self, submission: Any) -> Any:
        path = Path(self.submission_path)
        key = Key.from_json(path.with_name(KEY_FILE).read_bytes())
        numbers = range(1, len(key.questions) + 1)
        tests = [(path.parent / f"tests/q{n}.py").read_text("utf-8") for n in numbers]
        contents = [(File((path.name,)), json.dumps(submission).encode())]
        for other in files_in(path.parent):
            parts = other.relative_to(path.parent).parts
            if (
                parts[0] not in ("tests", KEY_FILE, path.name)
                and other.suffix != ".whl"
            ):
                contents.append((File(parts), other.read_bytes()))
        with Launcher() as launcher:
            judge = Judge(key, tests, Runner(launcher))
            self.result = judge.mark(choose(contents, key))
        answers = [
            f"{verdict.question.name} = {verdict.answer!r}"
            for verdict in self.result.verdicts
            if isinstance(verdict.answer, float)
        ]
        kernel = {"name": "python3", "display_name": "Python 3"}
        cells = [new_code_cell("\n".join(answers))]
        return new_notebook(cells=cells, metadata={"kernelspec": kernel})

    def after_grading(self, results: Any) -> None:
        for number, verdict in enumerate(self.result.verdicts, 1):
            if verdict.follows:
                results.update_score(f"q{number}", verdict.points)
        # Students see this at once, so it must not say whether an answer is right.
        faults = [
            f"Cell {place} {report.stopped or f'failed with {report.error}'}"
            for place, report in enumerate(self.result.reports, 1)
            if report.stopped or report.error
        ]
        if not self.result.verdicts:
            faults = ["This notebook was not marked.", *self.result.problems]
        if faults:
            results.set_output("\n".join(faults))

    def generate_report(self) -> str | None:
        """What the teacher reads in the autograder's output."""
        return "\n".join(self.result.problems) or None
