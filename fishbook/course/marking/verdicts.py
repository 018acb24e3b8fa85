"""What marking finds: a verdict on each answer, and a result for each student."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fishbook.course.assignments import Question
from fishbook.course.marking.notebook import Notebook
from fishbook.course.marking.running import Report


@dataclass(frozen=True)
class Verdict:
    """An answer as it stood after the cell at ``place``, and what it earns.

    ``answer`` is text if it was no number, and None if the name was never set.
    """

    question: Question
    answer: float | str | None
    place: int
    is_right: bool = False
    follows: bool = False  # it is right, but for a slip before its question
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
