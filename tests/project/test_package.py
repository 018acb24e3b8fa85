"""The package's examples, its imports, and the files that describe it."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import fishlib as fl

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
MODULES = [module.name for module in pkgutil.walk_packages(fl.__path__, "fishlib.")]
MODELS = [name for name in MODULES if name.startswith("fishlib.models.")]
EXAMPLES = [
    example
    for name in ["fishlib", *MODULES]
    for example in doctest.DocTestFinder().find(
        importlib.import_module(name), extraglobs={"fl": fl, "np": np, "pd": pd}
    )
    if example.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_docstring_example(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(False, False, doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example).failed


def test_the_library_loads_no_plotting_notebook_or_sympy_code():
    script = f"import sys, fishlib, {', '.join(MODELS)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = "matplotlib plotly sympy IPython ipykernel nbformat sphinx fishlib.book"
    heavy += " fishbook"
    assert "fishlib.core.model" in loaded
    assert not set(heavy.split()) & set(loaded)


def test_conda_and_binder_install_what_the_notebooks_need():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))
    python = PROJECT["requires-python"].replace(">=", "python=")
    pip = {"pip": ["-e .[notebooks]"]}
    assert environment["dependencies"] == [python, "pip", pip]
    extra = map(Requirement, PROJECT["optional-dependencies"]["notebooks"])
    assert not {"jupyterlab", "pytest"} & {wanted.name for wanted in extra}


def test_each_dependency_has_a_pin_that_it_allows():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = [Requirement(line) for line in lines]
    assert all(not pin.url and str(pin.specifier).startswith("==") for pin in pins)
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    for wanted in (Requirement(text) for group in groups for text in group):
        name = canonicalize_name(wanted.name)
        if name == PROJECT["name"]:  # one extra includes another
            continue
        versions = [str(pin.specifier)[2:] for pin in pins if pin.name == name]
        assert versions and all(map(wanted.specifier.contains, versions)), name


def test_the_citation_agrees_with_the_book_and_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    assert citation["title"] == config["title"]
    assert citation["version"] == PROJECT["version"]
    assert PROJECT["license"].split(" AND ") == [*citation["license"], "CC-BY-3.0-IGO"]


def test_the_reference_covers_every_model():
    page = (ROOT / "chapters/reference/api.md").read_text("utf-8")
    listed = re.findall(r"automodule:: (fishlib\.models\.\w+)", page)
    assert sorted(listed) == MODELS
