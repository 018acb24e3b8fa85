"""What nbval lets through, such as a notebook that never ran or names a machine."""

import json
import re
import subprocess
import symtable
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from fishbook.course.students import students as write_students
from fishbook.files import files_in, notes
from fishbook.notebooks import refresh

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "chapters").glob("*/*.ipynb"))
MACHINE = re.compile(r"/(home|Users|root|tmp|work|var)/|[A-Z]:\\\\Users|site-packages")

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


@each_notebook
def test_every_cell_ran_in_order_and_is_compared(path):
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        marks = f"{cell.source} {cell.metadata}".lower()
        assert not re.search("nbval|raises-exception|skip-execution", marks)


@each_notebook
def test_nothing_stored_describes_a_machine_or_a_fault(path):
    assert "version" not in nbformat.read(path, 4).metadata.language_info
    for cell in code_cells(path):
        assert "execution" not in cell.metadata
        for output in cell.outputs:
            assert output.output_type != "error" and output.get("name") != "stderr"
            output.get("data", {}).pop("image/png", None)
        assert not MACHINE.search(json.dumps(cell))


@each_notebook
def test_there_are_two_exercises_or_more_each_with_a_checked_solution(path):
    text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
    labels = re.findall(r"\{exercise\}.*\n:label: (\S+)", text)
    gates = r"(?s)\{solution-start\} (\S+)\n:class: dropdown(.*?)\{solution-end\}"
    solutions = dict(re.findall(gates, text))
    assert len(labels) >= 2 and list(solutions) == labels
    for label, solution in solutions.items():
        assert "book.check(" in solution, label


@each_notebook
def test_a_solution_shows_no_checking(path):
    inside = False
    for cell in nbformat.read(path, 4).cells:
        inside |= "{solution-start}" in cell.source
        inside &= "{solution-end}" not in cell.source
        is_shown = "remove-input" not in cell.metadata.get("tags", [])
        if inside and cell.cell_type == "code" and is_shown:
            assert not re.search(r"book\.(answer|check|say)\(", cell.source), cell.id


@each_notebook
def test_it_ends_with_a_summary_and_two_pencil_problems(path):
    text = "\n".join(
        cell.source if cell.cell_type == "markdown" else str(cell.metadata.get("tags"))
        for cell in nbformat.read(path, 4).cells
    )
    (summary,) = re.findall(r"(?ms)^## Summary$(.*?)(?=^## |\Z)", text)
    assert len(re.findall(r"(?m)^(?:-|\d\.) ", summary)) in (5, 6)
    if path.stem != "python":
        problems = text.partition("\n## Pencil problems\n")[2].split("{exercise}")[1:]
        assert len(problems) == 2 and all("'pencil'" in each for each in problems)


@each_notebook
def test_the_lesson_needs_no_name_from_a_solution(path, students):
    copy = students / path.relative_to(ROOT / "chapters")
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821"]
    result = subprocess.run([*command, copy], capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stdout


@pytest.fixture(scope="module")
def students(tmp_path_factory):
    folder = tmp_path_factory.mktemp("students")
    write_students(folder)
    return folder


def test_the_contents_list_every_page():
    listed = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text("utf-8"))
    pages = [
        path.relative_to(ROOT).with_suffix("").as_posix()
        for path in files_in(ROOT / "chapters")
        if path.suffix in (".md", ".ipynb") and path.parent.name != "slides"
    ]
    assert sorted(listed) == sorted(pages)


@pytest.mark.slow
def test_nbval_notices_a_changed_digit(tmp_path):
    def cell(stored):
        output = new_output("stream", name="stdout", text=f"{stored}\n")
        return new_code_cell("print(0.12345678)", execution_count=1, outputs=[output])

    path = tmp_path / "digits.ipynb"
    nbformat.write(new_notebook(cells=[cell(0.12345678), cell(0.12345679)]), path)
    settings = ["-c", "pyproject.toml", "--rootdir", tmp_path]
    command = [sys.executable, "-m", "pytest", *settings, path]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert "1 failed, 1 passed" in result.stdout


@pytest.mark.slow
def test_progress_is_neither_stored_nor_compared(tmp_path):
    source = (
        "import time\nfrom fishlib.core import calls\ncalls.QUIET_SECONDS = 0\n"
        "with calls.running('waiting'): time.sleep(1)"
    )
    path = tmp_path / "slow.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(source)]), path)
    refresh(path)
    assert code_cells(path)[0].outputs == []
    settings = ["-c", "pyproject.toml", "--rootdir", tmp_path]
    command = [sys.executable, "-m", "pytest", *settings, path]
    assert subprocess.run(command, cwd=ROOT, capture_output=True).returncode == 0


def bound(cell):
    """The names that a cell leaves behind."""
    table = symtable.symtable(cell.source, "cell", "exec")
    symbols = table.get_symbols()
    return {s.get_name() for s in symbols if s.is_assigned() or s.is_imported()}


def tagged(path, *tags):
    cells = code_cells(path)
    return [cell for cell in cells if set(tags) & set(cell.metadata.get("tags", []))]


@each_notebook
def test_one_visible_cell_near_the_top_holds_the_inputs(path):
    (cell,) = tagged(path, "parameters")
    assert cell.metadata == {"tags": ["parameters"]}
    lines = cell.source.splitlines()
    assert 3 <= len(lines) <= 8
    assert all(re.fullmatch(r"\w+ = -?[\d._e-]+  # .+", line) for line in lines)
    cells = code_cells(path)
    assert cells.index(cell) <= 2
    declared = [
        name
        for later in cells[cells.index(cell) + 1 :][:2]
        for output in later.outputs
        for name in output.get("metadata", {}).get("fishlib", {}).get("inputs", [])
        if not output.data["text/markdown"].startswith("Changed")
    ]
    assert bound(cell) <= set(declared)
    for other in cells:
        assert other == cell or not bound(other) & bound(cell), other.source


@each_notebook
def test_folded_cells_leave_no_name_to_trip_over(path):
    (imports,) = tagged(path, "imports")
    assert imports == code_cells(path)[0] and "hide-input" in imports.metadata.tags
    folded = [c for c in tagged(path, "hide-input", "remove-input") if c != imports]
    visible = set().union(*(bound(c) for c in code_cells(path) if c not in folded))
    left = set().union(*map(bound, folded))
    assert not {name for name in left if len(name) < 6 or name in visible}


@each_notebook
def test_each_computing_exercise_names_its_answer(path):
    text = "\n".join(
        f"{cell.source} {cell.metadata.get('tags')}"
        for cell in nbformat.read(path, 4).cells
    )
    gates = r"(?s)\{solution-start\} (\S+)(.*?)\{solution-end\}"
    for label, solution in re.findall(gates, text):
        assert "book.answer(" in solution or "'pencil'" in solution, label


@each_notebook
def test_every_correction_has_a_weight(path):
    for cell in code_cells(path):
        for kind, note in notes(cell):
            if kind == "claim" and note["verdict"] == "corrected":
                assert "weight" in note, note["id"]
