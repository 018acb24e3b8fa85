"""Install the project as a stranger would, far from this folder. These need PyPI."""

import csv
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from zipfile import ZipFile

import nbformat
import pytest
from hand_ins import Work, moodle, rows_of
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).parents[2]
NOTEBOOK = "chapters/varga/pensions.ipynb"  # it reads the most data files
PAPER = """
name = "Mine"
citation = "Made up for this test."
claims.sum = { title = "The sum", printed = "1 + 1 is 2." }
"""
CLAIM = """from fishlib import book
paper = book.Paper("../../data/mine.toml")
paper.claim("sum", "reproduced", computed="It is 2.", evidence={"adds": 1 + 1 == 2})"""
OUTER = ("book", "course", "project", "game", "site")  # these need more than fishlib
PROGRAMS = ".venv/Scripts" if os.name == "nt" else ".venv/bin"

pytestmark = pytest.mark.slow


def run(folder, *command):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    result = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


def install(folder, *requirements):
    """Make an environment in a folder, and return the folder of its programs.

    uv does this many times as fast as pip.
    """
    uv = [sys.executable, "-m", "uv"]
    run(folder, *uv, "venv", "--python", sys.executable)
    run(folder, *uv, "pip", "install", "-p", ".venv", *requirements)
    return folder / PROGRAMS


def add_a_chapter(book):
    (book / "data/mine.toml").write_text(PAPER, "utf-8")
    (book / "chapters/mine").mkdir()
    cells = [new_markdown_cell("# Mine\n```{claims} mine\n```"), new_code_cell(CLAIM)]
    nbformat.write(new_notebook(cells=cells), book / "chapters/mine/sum.ipynb")


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the tracked files as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    for name in run(ROOT, "git", "ls-files", "-z").split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    run(folder, "git", "init")
    run(folder, "git", "add", ".")
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    run(folder, "git", *author, "commit", "--no-gpg-sign", "-m", "Copy")
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(folder, sys.executable, "-m", "pip", "wheel", "--no-deps", repository)
    [built] = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def pinned(wheel, tmp_path_factory):
    pins = ["-c", ROOT / "constraints.txt"]
    folder = tmp_path_factory.mktemp("pinned")
    return install(folder, f"fishlib[book] @ {wheel.as_uri()}", *pins)


def test_a_downloaded_notebook_runs_alone(pinned, tmp_path):
    def results(path):
        outputs = [
            o for c in nbformat.read(path, 4).cells for o in c.get("outputs", [])
        ]
        return [output.get("data", {}).get("text/markdown") for output in outputs]

    alone = shutil.copy(ROOT / NOTEBOOK, tmp_path)
    run(tmp_path, pinned / "jupyter-execute", alone, "--output", "again")
    assert results(tmp_path / "again.ipynb") == results(alone)


def test_the_wheel_carries_the_whole_book(pinned, repository, tmp_path):
    run(tmp_path, pinned / "python", "-m", "fishlib", "book", "book")
    run(tmp_path, pinned / "python", "-m", "fishlib", "students", "students")
    assert list(pinned.parent.rglob("fishlib/_sources/homework/*.toml"))
    for path in [*repository.glob("chapters/**/*.*"), *repository.glob("data/*")]:
        copy = tmp_path / "book" / path.relative_to(repository)
        assert copy.read_bytes() == path.read_bytes()
    assert (tmp_path / NOTEBOOK.replace("chapters", "students")).is_file()


def test_the_wheel_builds_a_site(pinned, tmp_path):
    run(tmp_path, pinned / "python", "-m", "fishlib", "book", ".")
    for path in tmp_path.glob("data/*.toml"):
        path.unlink()
    add_a_chapter(tmp_path)
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: chapters/mine/sum\n")
    run(tmp_path, pinned / "jupyter-book", "build", "-W", ".")
    page = (tmp_path / "_build/html/chapters/mine/sum.html").read_text("utf-8")
    assert 'id="claim-mine-sum"' in page
    assert (tmp_path / "_build/html/_static/book.css").is_file()


def test_the_wheel_leaves_other_books_alone(wheel):
    """MyST-NB loads a renderer only by name, and its other plug-ins for every book."""
    with ZipFile(wheel) as archive:
        (name,) = (name for name in archive.namelist() if "entry_points" in name)
        groups = re.findall(r"\[(.*)\]", archive.read(name).decode())
    assert groups == ["myst_nb.renderers"]


def test_the_library_alone_runs_and_names_a_missing_extra(wheel, tmp_path):
    python = install(tmp_path, wheel, "-c", ROOT / "constraints.txt") / "python"
    run(tmp_path, python, "-c", "import fishlib")
    command = [python, "-m", "fishlib", "students", "copies"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "fishlib[notebooks]" in result.stderr and "Traceback" not in result.stderr


@pytest.mark.exhaustive
def test_homework_is_written_and_marked_with_its_own_extra_alone(wheel, tmp_path):
    wanted = f"fishlib[homework] @ {wheel.as_uri()}"
    python = install(tmp_path, wanted, "-c", ROOT / "constraints.txt") / "python"
    run(tmp_path, python, "-m", "fishlib", "homework", "set", "--seed=1")
    assert len(list(tmp_path.glob("set/*/student/*.ipynb"))) == 6
    (tmp_path / "class.zip").write_bytes(
        moodle({"Ann": Work(tmp_path / "set/1-open-access")})
    )
    run(
        tmp_path,
        python,
        "-m",
        "fishlib",
        "mark",
        "set/1-open-access",
        "class.zip",
        "--out=out",
    )
    assert rows_of(tmp_path / "out/marks.csv")["Ann"]["total"] == "12"


@pytest.mark.exhaustive
def test_the_library_and_notebooks_pass_on_the_lowest_versions(repository, tmp_path):
    """Those of NumPy, pandas and SciPy are Colab's."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["notebooks"]
    lowest = [text.split(",")[0].replace(">=", "==") for text in wanted]
    assert {"numpy==2.1.3", "pandas==2.2.3", "scipy==1.16.3"} <= set(lowest)
    testing = ["pytest", "nbval", "openpyxl", "-e", repository]
    python = install(tmp_path, "--compile", *lowest, *testing) / "python"
    library = [path for path in repository.glob("tests/*/") if path.name not in OUTER]
    options = ["-q", "-m", "not exhaustive"]
    run(repository, python, "-m", "pytest", *options, "chapters", *library)


@pytest.mark.exhaustive
def test_a_git_install_builds_the_book_with_a_chapter_added(repository, tmp_path):
    """With pip and no pins, so on the newest versions that pyproject.toml allows."""
    # The pip that comes with Python 3.11 refuses a git address without a host.
    address = repository.as_uri().replace("file://", "file://localhost")
    run(tmp_path, sys.executable, "-m", "venv", ".venv")
    programs, wanted = tmp_path / PROGRAMS, f"fishlib[book] @ git+{address}"
    # Compiling every module in advance would double the time.
    run(tmp_path, programs / "pip", "install", "--no-compile", wanted)
    run(tmp_path, programs / "python", "-m", "fishlib", "book", "my book")

    book = tmp_path / "my book"
    add_a_chapter(book)
    with (book / "_toc.yml").open("a", encoding="utf-8") as contents:
        contents.write("      - file: chapters/mine/sum\n")
    run(tmp_path, programs / "jupyter-book", "build", "-W", "my book")

    with (book / "_build/html/claims.csv").open(
        encoding="utf-8-sig", newline=""
    ) as file:
        ids = [row["id"] for row in csv.DictReader(file)]
    assert "shalsh.table1" in ids and ids[-1] == "mine.sum"
    assert "Mine" in (book / "_build/html/chapters/index.html").read_text("utf-8")
