"""The plan of the term in the teaching guide fits the book."""

import re
from pathlib import Path

from fishbook.course.slides.source import read

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "chapters/teaching.md").read_text("utf-8")
TERM = GUIDE.partition("## A 12-week course")[2].partition("\n## ")[0]
WEEKS = dict(re.findall(r"(?m)^\| (\d+) \|(.*)", TERM))
READING = re.compile(r"\]\((\S+\.ipynb)\)(?: \(([\d, ]+)\))?")


def test_each_week_has_one_or_two_notebooks():
    assert list(WEEKS) == [str(week) for week in range(13)]
    assert {len(READING.findall(row)) for row in WEEKS.values()} == {1, 2}


def test_each_notebook_is_in_one_week_or_is_further_reading():
    notebooks = ROOT.glob("chapters/*/*.ipynb")
    named = {ROOT / "chapters" / name for name, _ in READING.findall(TERM)}
    assert named == set(notebooks)
    weekly = [name for name, _ in READING.findall("".join(WEEKS.values()))]
    assert len(weekly) == len(set(weekly))


def test_each_week_links_to_a_lecture_on_its_own_reading():
    for week in range(1, 13):
        row, name = WEEKS[str(week)], f"week-{week:02}"
        assert re.findall(r'"\.\./slides/(.*?)"', row) == [
            f"{name}.html",
            f"{name}.pptx",
        ]
        used = read(ROOT / f"chapters/slides/{name}.md").notebooks.values()
        reading = {ROOT / "chapters" / name for name, _ in READING.findall(row)}
        assert reading & set(used), name


def test_the_exercises_for_the_computer_class_are_not_pencil_problems():
    for name, numbers in READING.findall("".join(WEEKS.values())):
        text = (ROOT / "chapters" / name).read_text("utf-8")
        exercises = text.partition("## Pencil problems")[0].count("{exercise}")
        assert max(map(int, re.findall(r"\d+", numbers)), default=1) <= exercises, name
