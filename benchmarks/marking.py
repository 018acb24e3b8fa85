"""Marking a class of 100 invented students, by the clock, from the command's start."""

import random
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import Row
from tests.hand_ins import Work, moodle, rows_of

STUDENTS = 100
TARGET = 300  # seconds
PLOT = "import matplotlib.pyplot as plt\nplt.plot([0, {}]);"


def student(folder: Path, number: int) -> tuple[Work, int]:
    """A notebook and its points. All draw a figure, and no two are the same.

    Two in five make a typical mistake, and one has a cell that never ends.
    """
    work, points = Work(folder).add(PLOT.format(number)), 12
    if number == 0:
        work.add("while True: pass")
    elif number % 5 in (1, 2):
        place = random.Random(number).randrange(len(work.questions))
        question = work.questions[place]
        mistake = question["mistakes"][0]["solution"]
        work.answer(place + 1, f"{question['solution']}\n{mistake}")
        points -= question["points"]
    return work, points


def command(*arguments: object) -> float:
    began = time.monotonic()
    line = [sys.executable, "-m", "fishlib", *map(str, arguments)]
    subprocess.run(line, check=True, capture_output=True)
    return time.monotonic() - began


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        root = Path(scratch)
        command("homework", root / "set", "--seed", 7)
        for name in ("2-tipping-points", "3-best-plans"):  # a quick one, the slowest
            folder, out = root / "set" / name, root / name
            work = {f"Student {n}": student(folder, n) for n in range(STUDENTS)}
            (root / "class.zip").write_bytes(moodle({s: work[s][0] for s in work}))
            first, again = (
                command("mark", folder, root / "class.zip", "--out", out) for _ in "12"
            )
            totals = {
                s: int(row["total"]) for s, row in rows_of(out / "marks.csv").items()
            }
            if totals != {s: points for s, (_, points) in work.items()}:
                raise RuntimeError(f"the marks for {name} are wrong")
            detail = f"{first:.0f} s, and {again:.0f} s to run again"
            task = f"Marking {STUDENTS} students, {name}"
            yield Row(task, "Five minutes", first / TARGET, 1, True, detail)
