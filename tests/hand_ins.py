"""Invented students' notebooks, and the downloads that platforms make of them."""

import csv
import io
import json
import tomllib
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

HOMEWORK = Path(__file__).parents[1] / "homework"
ASSIGNMENTS = {
    path.stem: tomllib.loads(path.read_text("utf-8"))
    for path in sorted(HOMEWORK.glob("*.toml"))
}
PLACEHOLDER = "_Type your answer here, replacing this text._"


def code(source):
    blank = {"metadata": {}, "outputs": [], "execution_count": None}
    return {"cell_type": "code", "source": source, **blank}


class Work:
    """A student's copy of an assignment, with every answer right until it is edited."""

    def __init__(self, folder, assignment=None):
        (path,) = Path(folder, "student").iterdir()
        self.notebook = json.loads(path.read_bytes())
        self.notebook["nbformat_minor"] = 4  # whose cells need no id
        self.cells = self.notebook["cells"]
        for cell in self.cells:
            cell["source"] = "".join(cell["source"])
            del cell["id"]
        self.questions = (assignment or ASSIGNMENTS[path.stem])["questions"]
        self.answers = [
            cell
            for cell in self.cells
            if "otter_answer_cell" in cell["metadata"].get("tags", [])
        ]
        for cell, question in zip(self.answers, self.questions, strict=False):
            cell["source"] = question["solution"]

    def answer(self, number, source):
        """Replace an answer. The written one is the last."""
        self.answers[number - 1]["source"] = source
        return self

    def replace(self, old, new):
        assert any(old in cell["source"] for cell in self.cells), old
        for cell in self.cells:
            cell["source"] = cell["source"].replace(old, new)
        return self

    def add(self, source, after=None):
        """Add a cell of code at the end, or after the cell that holds a text."""
        places = [n for n, c in enumerate(self.cells) if (after or "") in c["source"]]
        self.cells.insert(places[-1] + 1, code(source))
        return self

    def without(self, unwanted):
        self.cells[:] = [cell for cell in self.cells if not unwanted(cell)]
        return self

    def __bytes__(self):
        return json.dumps(self.notebook).encode()


def zipped(files):
    content = io.BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, bytes(data))
    return content.getvalue()


def moodle(students):
    """Moodle's zip, given each student's notebook by name."""
    return zipped(
        {
            f"{name}_{number}_assignsubmission_file/homework.ipynb": work
            for number, (name, work) in enumerate(students.items(), 101)
        }
    )


def rows_of(path, by="student"):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return {row[by]: row for row in csv.DictReader(file)}
