"""What users stored with each release opens, whole, with today's code."""

import csv
import json
import subprocess
import sys
import tomllib

import nbformat
import pytest
from hand_ins import Work, moodle
from samples import sampled
from stored_format import CLAIMS_COLUMNS, FIGURE_COLUMNS, RELEASES

from fishbook.commands import main
from fishbook.course import homework
from fishbook.course.marking.keys import open_assignment
from fishbook.files import as_file, notes
from fishlib import book

each_version = pytest.mark.parametrize("version", RELEASES)


def released_command(folder, *arguments):
    command = [sys.executable, "-m", "fishlib", *map(str, arguments)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@each_version
def test_a_papers_file_opens(release, version):
    files = [release(version) / f"data/{name}.toml" for name in ("shalsh", "varga")]
    assert all(book.Paper(file).claims and book.Paper(file).values for file in files)


@each_version
def test_a_notebook_loses_nothing_when_stored_compactly(release, version):
    paths = list(release(version).glob("chapters/*/*.ipynb"))
    assert paths
    for notebook in (json.loads(path.read_bytes()) for path in paths):
        assert json.loads(as_file(notebook)) == notebook


@pytest.mark.exhaustive
@each_version
@pytest.mark.parametrize("execute", ["force", "off"])
def test_a_book_folder_builds(release, version, build, tmp_path, execute):
    """Its notebooks run on today's library, and their stored outputs open too."""
    config = (release(version) / "_config.yml").read_text("utf-8")
    (tmp_path / "config.yml").write_text(config.replace(": force", f': "{execute}"'))
    options = ["--config", tmp_path / "config.yml", "--path-output", tmp_path]
    result = build(release(version), "-W", "--keep-going", *options)
    assert result.returncode == 0, result.stderr
    header, *claims = rows_of(tmp_path / "_build/html/claims.csv")
    assert header[:7] == CLAIMS_COLUMNS
    assert len(claims) == {1: 97, 2: 100}[version]
    if version == 2:
        (figure,) = tmp_path.glob("_build/html/_downloads/*/primer-surplus.csv")
        assert rows_of(figure)[0][:8] == FIGURE_COLUMNS


@pytest.mark.slow
def test_a_student_copy_still_tells_right_from_wrong(release, tmp_path, shown):
    released_command(release(2), "students", tmp_path)
    asked = 0
    for path in release(2).glob("chapters/*/*.ipynb"):
        cells = nbformat.read(path, 4).cells
        answers = [n for cell in cells for kind, n in notes(cell) if kind == "answer"]
        copy = nbformat.read(tmp_path / path.parent.name / path.name, 4)
        checks = [
            f"book.mark({call}"
            for cell in copy.cells
            for call in cell.source.split("book.mark(")[1:]
        ]
        for answer, check in zip(answers, checks, strict=True):
            right = answer["value"]
            wrong = right + 3 * (answer["within"] or right)
            for value, verdict in [(right, "**Right"), (wrong, "**Not yet")]:
                exec(check, {"book": book, answer["name"]: value})
                assert shown[-1][0]["text/markdown"].startswith(verdict), check
            asked += 1
    assert asked > 50


@pytest.fixture(scope="module")
def old_homework(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("homework")
    released_command(release(2), "homework", folder, "--seed", 7)
    return folder


@pytest.mark.slow
def test_an_assignments_file_sets_the_same_questions(
    release, old_homework, tmp_path, monkeypatch
):
    """The instructions and the first cell are today's, and so is a cell for working."""

    def sources(path):
        return [cell.source for cell in nbformat.read(path, 4).cells]

    monkeypatch.setattr(homework, "source_root", lambda: release(2))
    main(["homework", str(tmp_path), "--seed", "7"])
    copies = sorted(old_homework.glob("*/student/*.ipynb"))
    assert len(copies) == 6
    for path in copies:
        _, old_opening, *old = sources(path)
        opening, _, *new = sources(tmp_path / path.relative_to(old_homework))
        assert opening.startswith(old_opening.partition("\nReplace each")[0].strip())
        assert [cell for cell in new if cell != homework.YOUR_WORKING] == old
        (old_key, _), (key, _) = map(
            open_assignment, [path.parents[1], tmp_path / path.stem]
        )
        values = [question.value for question in key.questions]
        assert [q.value for q in old_key.questions] == pytest.approx(values, rel=1e-4)
        assert old_key.written["guide"] == key.written["guide"].strip()


@pytest.mark.slow
def test_written_homework_is_marked_fairly(release, old_homework, tmp_path):
    folder = old_homework / "5-ages"
    assignment = tomllib.loads((release(2) / "homework/5-ages.toml").read_text("utf-8"))
    students = {
        "recomputes": Work(folder, assignment).add("yield_per_recruit = 9"),
        "one slip": Work(folder, assignment).replace("** 3", "** 2"),
        "repeats": Work(folder, assignment)
        .replace("np.log(1 + 3 * k / M) / k", "2")
        .answer(4, "rotation = 2"),
    }
    (tmp_path / "class.zip").write_bytes(moodle(students))
    main(
        [
            "mark",
            str(folder),
            str(tmp_path / "class.zip"),
            "--out",
            str(tmp_path / "out"),
        ]
    )
    rows = rows_of(tmp_path / "out/marks.csv")
    totals = {row[0]: row[-2:] for row in rows[1:]}
    assert totals == {
        "recomputes": ["12", ""],
        "one slip": ["9", ""],
        "repeats": ["6", ""],
    }
    assert "growth overfishing" in (tmp_path / "out/written.html").read_text("utf-8")


@pytest.mark.parametrize("number", sampled(range(1, 7), slow=[1]))
def test_the_key_of_written_homework_earns_full_marks(old_homework, number, tmp_path):
    (folder,) = old_homework.glob(f"{number}-*/autograder")
    (key,), (grader,) = folder.glob("*.ipynb"), folder.glob("*.zip")
    command = [sys.executable, "-m", "otter", "run", "-a", grader, "-o", tmp_path, key]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    results = json.loads((tmp_path / "results.json").read_text("utf-8"))["tests"]
    marked = [(t["score"], t["max_score"]) for t in results if "score" in t]
    assert len(marked) == 4 and all(score == most > 0 for score, most in marked)
