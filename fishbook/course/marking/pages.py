"""What marking writes for people to read: tables, the teacher's pages and feedback."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from fishbook.course.assignments import Key
from fishbook.course.marking.download import HandIn
from fishbook.course.marking.prose import Answer, as_html
from fishbook.course.marking.verdicts import Result, Verdict
from fishbook.course.marking.written import Entry
from fishbook.spreadsheets import as_csv

COMMONEST = 4  # wrong answers shown for each question


@dataclass(frozen=True)
class Row:
    """All that is known of one student."""

    hand_in: HandIn
    result: Result
    answer: Answer
    entry: Entry

    @property
    def computing(self) -> float | None:
        typed = self.entry.computing
        return self.result.total if typed is None else typed

    @property
    def mark(self) -> float | None:
        """Nothing, and not zero, until the computing points are known."""
        if self.computing is None:
            return None
        return self.computing + (self.entry.written or 0)

    @property
    def awaits_written(self) -> bool:
        return self.entry.written is None and not self.answer.is_empty

    @property
    def problems(self) -> list[str]:
        changed = (
            "The hand-in has changed since you marked it. Look at it again, and "
            "delete its value in the column `version` of written.csv."
        )
        is_stale = self.entry.version != self.answer.version
        return self.result.problems + [changed] * is_stale


def files(key: Key, rows: Sequence[Row], remarks: Sequence[str]) -> dict[str, bytes]:
    """Each table and page, by its path in the folder of marks."""
    pages = Environment(
        loader=PackageLoader("fishbook.course.marking"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(markdown=as_html, number=_number, words=_words)
    feedback = _feedback_files(rows)
    pages.globals.update(key=key, rows=rows, feedback=feedback)

    def page(name: str, **values: Any) -> bytes:
        return pages.get_template(name).render(values).encode(errors="replace")

    marked = [row.result.verdicts for row in rows if row.result.verdicts]
    questions = [_summary(verdicts) for verdicts in zip(*marked, strict=True)]
    return {
        "marks.csv": as_csv(_marks(key, rows)),
        "final.csv": as_csv(_final(rows)),
        "report.html": page("report.html", questions=questions, remarks=remarks),
        "written.html": page("written.html"),
        **{feedback[row.hand_in.id]: page("feedback.html", row=row) for row in rows},
    }


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:g}"


def _words(problems: Sequence[str]) -> str:
    return " ".join(problems).replace("`", "")


def _marks(key: Key, rows: Sequence[Row]) -> Iterator[list[str]]:
    count = len(key.questions)
    yield ["student", *(f"q{n + 1}" for n in range(count)), "total", "problem"]
    for row in rows:
        points = [_number(each.points) for each in row.result.verdicts] or [""] * count
        problem = " ".join(row.problems).encode(errors="replace").decode()
        yield [row.hand_in.label, *points, _number(row.result.total), problem]


def _final(rows: Sequence[Row]) -> Iterator[list[str]]:
    yield ["student", "computing", "written", "mark"]
    for row in rows:
        points = row.computing, row.entry.written, row.mark
        yield [row.hand_in.label, *map(_number, points)]


def _feedback_files(rows: Sequence[Row]) -> dict[str, str]:
    """A name for each student's page that every system allows, by the hand-in's id."""
    names = {
        row.hand_in.id: re.sub(r"[\W_]+", "-", row.hand_in.label)[:50].strip("-")
        for row in rows
    }
    sharing = Counter(name.casefold() for name in names.values())
    reserved = re.compile(r"(?i)|con|prn|aux|nul|(com|lpt)\d")
    return {
        identity: f"feedback/{name}-{identity}.html"
        if sharing[name.casefold()] > 1 or reserved.fullmatch(name)
        else f"feedback/{name}.html"
        for identity, name in names.items()
    }


def _summary(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """How a class did on one question. Wrong answers that agree are counted as one."""
    groups: list[list[Verdict]] = []
    for verdict in verdicts:
        if verdict.is_wrong_number and not verdict.follows:
            alike = [group for group in groups if verdict.is_among([group[0].answer])]
            if alike:
                alike[0].append(verdict)
            else:
                groups.append([verdict])
    return {
        "question": verdicts[0].question,
        "marked": len(verdicts),
        "right": sum(verdict.is_right for verdict in verdicts),
        "follows": sum(verdict.follows for verdict in verdicts),
        "wrong": sum(map(len, groups)),
        "commonest": sorted(groups, key=len, reverse=True)[:COMMONEST],
    }
