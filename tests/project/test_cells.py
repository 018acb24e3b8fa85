"""A person can change a notebook: its cells are short, and each has one job."""

import ast
import json
from pathlib import Path

import pytest

from fishbook.files import as_file

NOTEBOOKS = sorted((Path(__file__).parents[2] / "chapters").glob("*/*.ipynb"))
LONGEST = 40  # lines in a code cell
JOBS = {
    "draws": {"book.panels", "book.figure", "book.slider"},
    "tells": {"book.say", "book.table"},
    "judges": {"book.check", "paper.claim"},
}
SOLVERS = {
    *("fl.simulate", "fl.scan", "fl.equilibria", "fl.fit", "fl.fit_fishery"),
    *("fl.optimize", "fl.scenarios", "fl.golden_rule", "fl.evaluate"),
}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    cells = json.loads(path.read_bytes())["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def calls(cell):
    nodes = ast.walk(ast.parse("".join(cell["source"])))
    return {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}


@each_notebook
def test_cells_are_short(path):
    assert [c["id"] for c in code_cells(path) if len(c["source"]) > LONGEST] == []


@each_notebook
def test_a_folded_cell_has_one_job_and_hides_no_solve_behind_its_result(path):
    for cell in code_cells(path):
        if {"hide-input", "remove-input"} & set(cell["metadata"].get("tags", [])):
            jobs = {job for job, signs in JOBS.items() if signs & calls(cell)}
            assert len(jobs) <= 1, cell["id"]
            assert not (jobs & {"draws", "tells"} and SOLVERS & calls(cell)), cell["id"]


@each_notebook
def test_no_cell_uses_fishbook(path):
    assert not any("fishbook" in "".join(c["source"]) for c in code_cells(path))


@each_notebook
def test_it_is_stored_compactly(path):
    is_compact = path.read_bytes() == as_file(json.loads(path.read_bytes()))
    assert is_compact, "Jupyter has saved this notebook: run make refresh on it"
