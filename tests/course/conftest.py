"""Assignments as `homework` writes them, and marking them."""

import shutil
from functools import cache

import pytest
from hand_ins import HOMEWORK, moodle, rows_of

from fishlib.__main__ import main


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """Gives the folder of one assignment, from its name or from a TOML file's text."""
    from fishbook.course import homework

    @cache
    def folder(name, seed=7, text=None):
        root = tmp_path_factory.mktemp("homework")
        (root / "homework").mkdir()
        if text:
            (root / f"homework/{name}.toml").write_text(text, "utf-8")
        else:
            shutil.copy(HOMEWORK / f"{name}.toml", root / "homework")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(homework, "source_root", lambda: root)
            main(["homework", str(root / "made"), "--seed", str(seed)])
        return root / "made" / name

    return folder


@pytest.fixture(scope="session")
def marked(tmp_path_factory):
    """Marks a class from Moodle. Gives the rows of marks.csv, and their folder."""

    def mark(assignment, students, *options, out=None):
        root = tmp_path_factory.mktemp("class")
        (root / "class.zip").write_bytes(moodle(students))
        out = out or root / "marks"
        arguments = ["mark", assignment, root / "class.zip", "--out", out, *options]
        main(list(map(str, arguments)))
        return rows_of(out / "marks.csv"), out

    return mark
