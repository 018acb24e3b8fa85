"""Other people's machines, imitated as far as this one can."""

import os
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path
from types import ModuleType, SimpleNamespace

import pandas as pd
import pytest
import yaml
from samples import sampled

from fishbook.site import kernels
from fishlib import book

ROOT = Path(__file__).parents[2]
PLATFORMS = [
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
]


def git(folder, *arguments):
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    command = ["git", *author, "-c", "commit.gpgsign=false", *arguments]
    return subprocess.check_output(command, cwd=folder, encoding="utf-8").strip()


@pytest.mark.parametrize(
    ("platform", "python"),
    sampled(
        product(PLATFORMS, ["3.11", "3.12", "3.13", "3.14", "3.15"]),
        slow=[("x86_64-pc-windows-msvc", "3.11"), ("aarch64-apple-darwin", "3.14")],
    ),
)
def test_every_pin_has_a_wheel(platform, python):
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml"]
    command += ["--extra=book", "--extra=dev", "-c", "constraints.txt"]
    command += ["--only-binary=:all:", f"--python-platform={platform}"]
    result = subprocess.run(
        [*command, f"--python-version={python}"],
        cwd=ROOT,
        env={**os.environ, "MACOSX_DEPLOYMENT_TARGET": "14.0"},
        capture_output=True,
        encoding="utf-8",
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(("system", "forks"), [("linux", True), ("darwin", False)])
def test_only_linux_forks_the_build(monkeypatch, system, forks):
    monkeypatch.setattr(kernels, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    app = SimpleNamespace(extensions={}, parallel=0)
    kernels.run_side_by_side(app)
    assert (app.parallel > 1) == forks


def test_a_slider_has_a_picture_and_on_colab_a_web_page(shown, monkeypatch):
    runs = pd.DataFrame({"p": [1, 1, 2, 2], "t": [0, 1, 0, 1], "y": [0, 1, 0, 2]})
    options = {"over": "p", "x": "t", "y": {"y": "stock"}, "ylabel": "y"}
    book.slider(runs, "s", caption="c", alt="a", **options)
    assert "image/png" in shown[0][0] and "text/html" not in shown[0][0]
    monkeypatch.setitem(sys.modules, "google.colab", ModuleType("colab"))
    book.slider(runs, "s", caption="c", alt="a", **options)
    assert '"sliders"' in shown[2][0]["text/html"]


def test_a_windows_checkout_keeps_unix_line_ends(tmp_path):
    for name in (".gitattributes", ".ci/run"):
        shutil.copy(ROOT / name, tmp_path)
    git(tmp_path, "init", "-q")
    git(tmp_path, "add", ".")
    git(tmp_path, "-c", "core.autocrlf=true", "checkout-index", "-a", "--prefix=out/")
    assert b"\r" not in (tmp_path / "out/run").read_bytes()


def test_the_test_workflow_covers_three_systems():
    workflow = yaml.safe_load((ROOT / ".github/workflows/tests.yml").read_text("utf-8"))
    systems = workflow["jobs"]["systems"]["strategy"]["matrix"]["os"]
    assert [name.split("-")[0] for name in systems] == ["ubuntu", "windows", "macos"]


@pytest.mark.skipif(os.name == "nt", reason="the workflow runs this script on Linux")
def test_the_workflow_replaces_only_its_own_colab_branch(tmp_path):
    origin, clone = tmp_path / "origin", tmp_path / "clone"
    git(tmp_path, "init", "-q", "--bare", origin)
    git(tmp_path, "clone", "-q", origin, clone)
    (clone / "_build/colab").mkdir(parents=True)

    def publish(text):
        (clone / "_build/colab/a.ipynb").write_text(text)
        script = ["bash", ROOT / ".github/push-colab.sh"]
        return subprocess.run(script, cwd=clone, capture_output=True).returncode

    for text in ("first", "second"):
        assert publish(text) == 0
        assert git(origin, "show", "colab:a.ipynb") == text
    for parents in (
        ["-p", "colab"],
        [],
    ):  # someone adds to the branch, or has their own
        theirs = git(origin, "commit-tree", "colab^{tree}", "-m", "Mine", *parents)
        git(origin, "update-ref", "refs/heads/colab", theirs)
        assert publish("third") != 0
        assert git(origin, "rev-parse", "colab") == theirs
