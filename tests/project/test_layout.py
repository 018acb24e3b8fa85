"""The folders import one way, as "How fishlib works" draws them."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "fishlib"
MAY_IMPORT = {
    "core": set(),
    "numerics": {"core"},
    "tools": {"core", "numerics"},
    "fishery": {"core", "numerics"},
    "models": {"core", "tools"},
    "book": {"core", "numerics"},
}


def imported(path):
    """The full name of everything that a file imports."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def users_of(module):
    return {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if any(f"{name}.".startswith(f"{module}.") for name in imported(path))
    }


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_is_used_only_by_those_above(folder):
    users = {path.partition("/")[0] for path in users_of(f"fishlib.{folder}")}
    allowed = {other for other, below in MAY_IMPORT.items() if folder in below}
    assert users - {folder, "__init__.py"} <= allowed


def test_fishlib_reaches_fishbook_only_through_its_two_doors():
    assert users_of("fishbook") == {"__main__.py", "book/site.py"}


def test_only_the_tools_call_the_search_for_other_peaks():
    search = "numerics/control/search/"
    users = users_of("fishlib.numerics.control.search")
    outside = {path for path in users if not path.startswith(search)}
    assert outside == {"tools/optimization.py", "tools/golden_rule.py"}


def test_the_page_names_only_files_that_exist():
    page = (ROOT / "chapters/reference/design.md").read_text("utf-8")
    named = re.findall(r"`([\w/]+\.py)`", page)
    assert named and [name for name in named if not any(PACKAGE.rglob(name))] == []


def lines_in(paths):
    return sum(len(path.read_text("utf-8").splitlines()) for path in paths)


def test_the_page_gives_each_folders_size_and_imports():
    page = (ROOT / "chapters/reference/design.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)` \|.*\| ([\d,]+) \| (.*) \|$", page, re.MULTILINE)
    assert {name: set(re.findall(r"\w+", uses)) for name, _, uses in rows} == MAY_IMPORT
    for name, lines, _ in rows:
        counted = lines_in((PACKAGE / name).rglob("*.py"))
        assert int(lines.replace(",", "")) == pytest.approx(counted, rel=0.2), name


@pytest.mark.parametrize("page", ["README.md", "chapters/reference/design.md"])
def test_the_whole_size_and_a_students_share_are_stated_truly(page):
    text = (ROOT / page).read_text("utf-8")
    (whole,) = re.findall(r"is about (\d+),000 lines", text)
    assert 1000 * int(whole) == pytest.approx(lines_in(PACKAGE.rglob("*.py")), rel=0.1)
    (most,) = re.findall(r"under (\d+) lines", text)
    files = ["models/schaefer.py", "core/model.py", "core/problem.py"]
    assert all(name in text for name in files)
    assert lines_in(PACKAGE / name for name in files) < int(most)
