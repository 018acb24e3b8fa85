"""``python -m fishlib``."""

import json
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from fishbook.course.students import without_solutions
from fishbook.files import as_file, files_in, notes
from fishlib.__main__ import main
from fishlib.book.sliders import PLOTLY

ROOT = Path(__file__).parents[2]
START = "```{solution-start} one\n:class: dropdown\n```"
END = "```{solution-end}\n```"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in files_in(folder)}


def stripped(*texts):
    notebook = without_solutions(new_notebook(cells=[*map(new_markdown_cell, texts)]))
    nbformat.validate(nbformat.from_dict(notebook))
    return [cell["source"] for cell in notebook["cells"]]


def test_book_writes_the_sources_beside_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    main(["book", str(tmp_path)])
    assert (tmp_path / "notes.txt").read_text() == "mine"
    for name in ("chapters", "data"):
        assert contents(tmp_path / name) == contents(ROOT / name)
    for name in ("_config.yml", "_toc.yml", "LICENSE"):
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()


@pytest.mark.parametrize(
    ("command", "mine"),
    [
        ("book", "_toc.yml"),
        ("book", "data/shalsh.toml"),
        ("book", "data"),
        ("students", "shalsh/single_species.ipynb"),
    ],
)
def test_nothing_is_written_if_a_file_is_in_the_way(tmp_path, command, mine):
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("mine")
    with pytest.raises(SystemExit, match=f"{Path(mine).name} already exists"):
        main([command, str(tmp_path)])
    assert contents(tmp_path) == {Path(mine): b"mine"}


@pytest.fixture(scope="module")
def handout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handout")
    main(["students", str(folder)])
    return folder


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("chapters/*/*.ipynb")), ids=lambda p: p.stem
)
def test_students_get_every_exercise_and_no_solution(handout, path):
    copy = nbformat.read(handout / path.parent.name / path.name, 4)
    nbformat.validate(copy)
    lesson, inside, exercises, answers = [], False, 0, 0
    for cell in nbformat.read(path, 4).cells:
        inside |= "{solution-start}" in cell.source
        lesson += [] if inside else [cell.id]
        inside &= "{solution-end}" not in cell.source
        exercises += "{exercise}" in cell.source
        answers += sum(kind == "answer" for kind, _ in notes(cell))
    assert [c.id for c in copy.cells if not c.id.startswith("answer-")] == lesson
    text = "\n".join(cell.source for cell in copy.cells)
    assert text.count("### Exercise ") == text.count("# Your answer") == exercises
    assert text.count("book.mark(") == answers and "book.answer(" not in text


def test_student_copies_are_plain_markdown_with_links_that_work(handout):
    for path in files_in(handout):
        text = path.read_text("utf-8")
        if path.suffix == ".ipynb":
            cells = nbformat.read(path, 4).cells
            outputs = [o.get("data", {}) for c in cells for o in c.get("outputs", [])]
            assert all("image/png" in data for data in outputs if PLOTLY in data)
            prose = [cell.source for cell in cells if cell.cell_type == "markdown"]
            text = "\n".join(
                prose + [data.get("text/markdown", "") for data in outputs]
            )
        elif path.suffix != ".md":
            continue
        text = re.sub(r"(?ms)^````markdown$.*?^````$", "", text)  # an example of source
        assert not re.search(r"(```|:::)\{|\{cite", text), path
        for target in re.findall(r"\]\((?!http)([^)#]+)", re.sub("`.*?`", "", text)):
            assert (path.parent / target).is_file(), (path, target)


def test_student_copies_cite_by_author_and_year(handout):
    def page(name):
        return (handout / name).read_text("utf-8")

    assert "- May (1976): how a simple map" in page("shalsh/index.md")
    works = page("reference/bibliography.md")
    assert "- Shalsh and Al-Nassir (2020), Dynamics and optimal harvesting" in works
    assert "Polacheck et al. (1993)" in works
    assert "href" not in page("reference/errata.md")
    assert (
        page("reference/data.md").strip().startswith("*This part is `data/README.md`")
    )


def test_an_answer_becomes_a_starter_cell_and_a_check():
    note = {"name": "tax", "value": 3.25, "what": "the tax", "hint": "Less."}
    note |= {"within": None, "starter": "boats = 2"}
    stored = new_output("display_data", {}, metadata={"fishlib": {"answer": note}})
    cells = [new_markdown_cell(START), new_code_cell("3.25", outputs=[stored])]
    copy = without_solutions(new_notebook(cells=[*cells, new_markdown_cell(END)]))
    starter, check = (cell["source"] for cell in copy["cells"])
    assert starter == "# Your answer\nboats = 2\n\ntax = ...  # the tax"
    assert "book.mark(" in check and "3.25" not in check
    assert ["jupyter" in cell["metadata"] for cell in copy["cells"]] == [False, True]


def test_students_copies_the_book_it_is_run_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("_toc.yml").touch()
    Path("chapters/.ipynb_checkpoints").mkdir(parents=True)
    notebook = new_notebook(cells=[*map(new_markdown_cell, [START, "secret", END])])
    for name in ("mine.ipynb", ".ipynb_checkpoints/mine.ipynb"):
        nbformat.write(notebook, f"chapters/{name}")
    main(["students", "out"])
    assert [path.name for path in Path("out").iterdir()] == ["mine.ipynb"]
    assert "secret" not in Path("out/mine.ipynb").read_text("utf-8")


@pytest.mark.parametrize(
    "cells",
    [
        ["Ask", START, "secret", END],
        [f"Ask\n{START}\nsecret", f"secret\n{END}"],
        [f"Ask\n{START}\nsecret\n{END}"],
        ["Ask\n````{solution} one\n```python\nsecret\n```\nsecret\n````"],
        ["Ask\n:::{solution} one\nsecret\n:::"],
    ],
)
def test_each_way_of_writing_a_solution_is_removed(cells):
    assert stripped(*cells, "Next") == ["Ask", "# Your answer", "Next"]


@pytest.mark.parametrize(
    "cells",
    [[START, "secret"], [END], [START, START, END], ["```{solution} a\nsecret"]],
)
def test_an_unpaired_mark_is_refused(cells):
    with pytest.raises(ValueError, match="solution"):
        stripped(*cells)


@pytest.mark.slow
def test_refresh_stores_outputs_and_nothing_of_the_machine(tmp_path):
    path = tmp_path / "sum.ipynb"
    timed = {"execution": {"iopub.status.busy": "2026-01-01T00:00:00Z"}}
    cell = new_code_cell("print(1 + 1)", id="kept", metadata=timed)
    nbformat.write(new_notebook(cells=[cell]), path)
    main(["refresh", str(tmp_path)])
    first = path.read_bytes()
    [cell] = json.loads(first)["cells"]
    assert (cell["id"], cell["metadata"]) == ("kept", {})
    assert cell["outputs"][0]["text"] == ["2\n"]
    assert b"version" not in first and first == as_file(json.loads(first))
    main(["refresh", str(path)])
    assert path.read_bytes() == first


def test_refresh_leaves_a_failing_notebook_as_it_was(tmp_path):
    path = tmp_path / "broken.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell("1 / 0")]), path)
    before = path.read_bytes()
    with pytest.raises(SystemExit, match="ZeroDivisionError"):
        main(["refresh", str(path)])
    assert path.read_bytes() == before
    with pytest.raises(SystemExit, match="there is no notebook"):
        main(["refresh", str(tmp_path / "absent")])


def without(modules, *arguments):
    """Run a command as if some packages were not installed."""
    script = f"import runpy, sys; sys.modules |= dict.fromkeys({modules.split()});"
    script += "runpy.run_module('fishlib', run_name='__main__')"
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "missing", "extra"),
    [
        ("students", "matplotlib", "notebooks"),
        ("homework --seed=1", "otter", "homework"),
        ("refresh", "nbclient", "book"),
        ("refresh", "sympy", "book"),  # only the notebook's kernel would import it
        ("lab", "jupyterlab", "book"),
    ],
)
def test_a_missing_extra_is_named(command, missing, extra, tmp_path, monkeypatch):
    for name in [missing, *(n for n in sys.modules if n.startswith(f"{missing}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(
        SystemExit, match=re.escape(f"needs the extra fishlib[{extra}]")
    ):
        main([*command.split(), str(tmp_path)])
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_the_book_is_written_with_no_extra(tmp_path):
    result = without("matplotlib IPython sympy nbformat sphinx", "book", tmp_path)
    assert result.returncode == 0 and (tmp_path / "_toc.yml").is_file(), result.stderr
