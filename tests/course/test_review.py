"""A notebook as text, and ``make diff``."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fishbook.commands import main
from fishbook.files import notes

ROOT = Path(__file__).parents[2]
LESSON = ROOT / "chapters/primer/surplus_production.ipynb"


@pytest.fixture
def as_text(tmp_path, capsys):
    def shown(notebook):
        (tmp_path / "a.ipynb").write_text(json.dumps(notebook), "utf-8")
        main(["text", str(tmp_path / "a.ipynb")])
        return capsys.readouterr().out.splitlines()

    return shown


def test_ids_counters_and_pictures_do_not_show(as_text):
    notebook = json.loads(LESSON.read_bytes())
    before = as_text(notebook)
    for cell in notebook["cells"]:
        cell.update(id="other", execution_count=None)
        for output in cell.get("outputs", []):
            output["data"].pop("image/png", None)
    assert as_text(notebook) == before and "# %% code parameters" in before


def test_one_moved_point_changes_one_line(as_text):
    notebook = json.loads(LESSON.read_bytes())
    before = as_text(notebook)
    figures = (n for c in notebook["cells"] for kind, n in notes(c) if kind == "figure")
    series = next(figures)["panels"][0]["series"][0]
    numbers = series["y"].split()
    series["y"] = " ".join([numbers[0], numbers[2], *numbers[2:]])
    (changed,) = set(as_text(notebook)) - set(before)
    assert repr(series["name"]) in changed


def test_printed_text_and_errors_show(as_text):
    outputs = [{"text": ["one\n", "two\n"]}, {"traceback": ["\x1b[31mOops\x1b[0m"]}]
    cell = {"cell_type": "code", "metadata": {}, "source": "go()", "outputs": outputs}
    assert as_text({"cells": [cell]})[1:5] == ["go()", "#> one", "#> two", "#> Oops"]


@pytest.mark.parametrize("other", [[], {"cells": [1]}, {"cells": [{}]}, "words"])
def test_another_kind_of_file_is_refused(as_text, other):
    with pytest.raises(SystemExit, match="is not a notebook"):
        as_text(other)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="the Makefile needs a Unix shell")
def test_make_diff_shows_a_changed_line_and_nothing_else(tmp_path):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")

    for path in (ROOT / ".gitattributes", ROOT / "Makefile", LESSON):
        shutil.copy(path, tmp_path)
    run("git", "init", "-q")
    run("git", "add", ".")
    text = LESSON.read_text("utf-8").replace("import numpy as np", "import numpy", 1)
    (tmp_path / LESSON.name).write_text(json.dumps(json.loads(text), indent=1))
    programs = f"BIN={Path(sys.executable).parent}"
    shown = run("make", "-o", ".venv/installed", "diff", programs, "ARGS=")
    changes = re.findall(r"(?m)^[-+]\w.*", shown)
    assert changes == ["-import numpy as np", "+import numpy"]
