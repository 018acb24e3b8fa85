"""Homework on Colab and on Gradescope. Both are imitated: neither is reached."""

import json
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest
import yaml
from hand_ins import Work

#: Runs a notebook's cells in a shell that otter takes for Colab's, with no file.
COLAB = """
import json, sys
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
shell = type("Shell", (InteractiveShell,), {"__module__": "google.colab._shell"}).instance()
results = []
for cell in json.load(sys.stdin)["cells"]:
    if cell["cell_type"] == "code":
        with capture_output():
            done = shell.run_cell(cell["source"])
        done.raise_error()
        results += [str(done.result)] * cell["source"].startswith("grader.check")
assert shell.user_ns["grader"].interpreter.name == "COLAB"
print(json.dumps([sys.modules["fishlib"].__file__, results]))
"""  # noqa: E501
WITHOUT_FISHLIB = f"import sys\nsys.path[:] = [p for p in sys.path if p != {str(Path(__file__).parents[2])!r}]"  # noqa: E501


def run(*command, cwd, **options):
    done = subprocess.run(command, cwd=cwd, capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode()[-2000:]
    return done.stdout


def on_colab(python, folder, tmp_path, before=""):
    work = (
        Work(folder)
        .answer(1, "import sympy\nmsy = sympy.Rational(1, 2) * K")
        .add("K = 0", after="msy = sym")
    )
    work.add(work.cells[3]["source"], after='check("q1")')  # the given numbers again
    said = run(python, "-c", before + COLAB, cwd=tmp_path, input=bytes(work))
    library, (first, *others) = json.loads(said.splitlines()[-1])
    assert "not the stock there" in first and " K" not in first
    assert len(others) == 3 and all("All test cases passed" in x for x in others)
    return Path(library)


def on_gradescope(python, folder, work, root):
    """Otter's own script, in the folders that Gradescope gives it."""
    (archive,) = folder.glob("autograder/*.zip")
    ZipFile(archive).extractall(root / "source")
    for name in ("submission", "results"):
        (root / name).mkdir()
    (root / "submission/Copy of mine (1).ipynb").write_bytes(bytes(work))
    (root / "submission_metadata.json").write_text("{}")
    script = (
        (root / "source/run_otter.py")
        .read_text()
        .replace('"/autograder"', repr(str(root)))
    )
    said = run(python, "-c", script, cwd=root).decode()
    results = json.loads((root / "results/results.json").read_text())
    scores = [test["score"] for test in results["tests"] if "score" in test]
    return scores, results.get("output", ""), said


@pytest.mark.slow
def test_the_checks_and_the_library_come_from_the_one_file(made, tmp_path):
    library = on_colab(sys.executable, made("1-open-access"), tmp_path, WITHOUT_FISHLIB)
    assert not library.is_relative_to(Path(__file__).parents[2])


@pytest.mark.slow
def test_gradescope_marks_as_the_command_does(made, tmp_path):
    folder = made("5-ages")
    work = (
        Work(folder)
        .replace("** 3", "** 2")
        .add("spawning_share = 9; import os; os.chdir('..')")
    )
    work.add("os._exit(1)").notebook["metadata"]["kernelspec"]["name"] = "conda-base-py"
    scores, shown, said = on_gradescope(sys.executable, folder, work, tmp_path)
    assert scores == [2, 0, 3, 4] and "ended Python" in shown and "ended Python" in said


@pytest.mark.exhaustive
def test_gradescope_says_why_another_seed_is_not_marked(made, tmp_path):
    work = Work(made("5-ages", seed=8))
    scores, shown, _ = on_gradescope(sys.executable, made("5-ages"), work, tmp_path)
    assert scores == [0] * 4 and "another seed" in shown


def new_python(folder, *needs, cwd):
    run(sys.executable, "-m", "venv", folder, cwd=cwd)
    (python,) = [*folder.glob("bin/python"), *folder.glob("Scripts/python.exe")]
    run(python, "-m", "pip", "install", "--quiet", *needs, cwd=cwd)
    return python


@pytest.mark.exhaustive
def test_colab_installs_what_it_lacks_and_keeps_its_numpy(made, tmp_path):
    colab = ["numpy==2.1.3", "pandas==2.2.3", "scipy==1.16.3", "ipython==7.34.0"]
    python = new_python(tmp_path / "colab", *colab, "matplotlib", cwd=tmp_path)
    on_colab(python, made("1-open-access"), tmp_path)
    installed = run(python, "-m", "pip", "freeze", cwd=tmp_path).decode().split()
    assert set(colab) <= set(installed)


@pytest.mark.exhaustive
def test_the_zip_holds_all_that_gradescope_installs(made, tmp_path):
    folder = made("1-open-access")
    (archive,) = folder.glob("autograder/*.zip")
    source = tmp_path / "unpacked"
    ZipFile(archive).extractall(source)
    needs = yaml.safe_load((source / "environment.yml").read_text())["dependencies"][-1]
    python = new_python(tmp_path / "bare", *needs["pip"], cwd=source)
    assert on_gradescope(python, folder, Work(folder), tmp_path)[0] == [2, 3, 3, 4]
