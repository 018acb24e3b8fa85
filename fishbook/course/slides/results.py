"""Run a lecture's notebooks, so that its slides can quote their results."""

import io
import sys
from collections.abc import Mapping
from contextlib import chdir, redirect_stdout
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import matplotlib
import nbformat
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fishlib as fl
from fishbook import drawings
from fishbook.course.slides.source import Lecture
from fishlib import book
from fishlib.book import text


class Results:
    """The variables and figures of a lecture's notebooks, and of its own code.

    This redirects the output of :mod:`fishlib.book`, so it needs a process of its own.
    """

    def __init__(self, lecture: Lecture) -> None:
        self.figures: dict[str, Figure] = {}
        self.alt: dict[str, str] = {}
        self._shown: Mapping[str, Any] = {}
        matplotlib.use("agg")
        vars(text).update(display=self._display)
        drawings.watch(self._keep)
        facts = fl.load_data("three_fisheries")
        self.names: dict[str, Any] = {
            **{"np": np, "pd": pd, "fl": fl, "book": book},
            "facts": SimpleNamespace(**facts.set_index("name")["value"]),
            "figures": self.figures,
            "table": self._table,
            **{name: _run(path, name) for name, path in lecture.notebooks.items()},
        }
        for number, code in enumerate(lecture.code, 1):
            _execute(code, self.names, f"block {number} of Python")

    def value(self, expression: str) -> str:
        """An expression and its format, written as in an f-string."""
        try:
            shown = eval(f"f'''{{{expression}}}'''", self.names)
        except Exception as error:
            raise ValueError(f"{{{{ {expression} }}}} failed: {error!r}") from None
        if shown.strip("+-%") in ("nan", "inf", "None"):
            raise ValueError(f"{{{{ {expression} }}}} is {shown}")
        return shown

    def _display(self, data: Mapping[str, Any], **options: Any) -> None:
        self._shown = data

    def _keep(self, fig: Figure, note: dict[str, Any]) -> None:
        self.figures[note["name"]], self.alt[note["name"]] = fig, note["alt"]

    def _table(self, frame: pd.DataFrame, formats: Any = ".3g") -> str:
        book.table(frame, formats)
        return str(self._shown["text/markdown"])


def _run(path: Path, name: str) -> ModuleType:
    """Run a notebook as far as its first exercise."""
    module = ModuleType(f"notebook_{name}")
    sys.modules[module.__name__] = module  # a dataclass looks for its module
    cells = nbformat.read(path, 4).cells
    with chdir(path.parent), redirect_stdout(io.StringIO()):
        for number, cell in enumerate(cells, 1):
            if cell.cell_type == "code":
                _execute(cell.source, vars(module), f"cell {number} of {path.name}")
            elif "{exercise}" in cell.source:
                break
    return module


def _execute(code: str, names: dict[str, Any], place: str) -> None:
    try:
        exec(compile(code, place, "exec"), names)
    except Exception as error:
        raise ValueError(f"{place} failed: {error!r}") from None
