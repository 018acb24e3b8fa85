"""A figure that moves by 1% fails its notebook, and one that only jitters passes."""

import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from drawings import differences

from fishlib import book
from fishlib.book.drawn import drawn

ROOT = Path(__file__).parents[2]
X = np.linspace(0, 10, 41)
Y = 5 + X * np.exp(-X / 3)
GRID = np.add.outer(Y, X)
MARKS = {
    "line": lambda ax, k: ax.plot(X, k * Y),
    "line, sideways": lambda ax, k: ax.plot(k * X, Y),
    "one point of a line": lambda ax, k: ax.plot(X, np.where(X == 5, k * Y, Y)),
    "a small line by a large": lambda ax, k: ax.plot(X, 1000 * Y, X, k * Y),
    "years": lambda ax, k: ax.plot(2000 + k * 5 * X, Y),
    "logarithmic": lambda ax, k: ax.semilogy(X, k * np.exp(-2 * X)),
    "steps": lambda ax, k: ax.stairs(k * Y[1:], X),
    "guide": lambda ax, k: ax.axhline(k * 3),
    "band": lambda ax, k: ax.axvspan(1, k * 2),
    "point": lambda ax, k: ax.plot(2, k * 3, "o"),
    "scatter": lambda ax, k: ax.scatter(X, k * Y),
    "scatter's colours": lambda ax, k: ax.scatter(X, Y, c=k * X),
    "bars": lambda ax, k: ax.bar(["a", "b"], [k * 3, 40]),
    "lying bars": lambda ax, k: ax.barh([0, 1], [k * 3, 4]),
    "error bars": lambda ax, k: ax.errorbar(X, 0 * X, k * Y),
    "area": lambda ax, k: ax.fill_between(X, 0, k * Y),
    "polygon": lambda ax, k: ax.fill(X, k * Y),
    "mesh": lambda ax, k: ax.pcolormesh(X, X, k * GRID),
    "image": lambda ax, k: ax.imshow(k * GRID),
    "contours": lambda ax, k: ax.contour(X, X, k * GRID, [9, 12]),
    "filled contours": lambda ax, k: ax.contourf(X, X, k * GRID, [0, 9, 12, 30]),
    "twin axis": lambda ax, k: ax.twinx().plot(X, k * Y),
    "inset": lambda ax, k: ax.inset_axes([0, 0, 0.4, 0.4]).plot(X, k * Y),
}


def panels(draw, *arguments):
    fig, ax = book.panels()
    draw(ax, *arguments)
    plt.close(fig)
    return drawn(fig)


@pytest.mark.parametrize("name", MARKS)
def test_one_per_cent_shows_and_noise_does_not(name):
    stored, noisy, low, high = (
        panels(MARKS[name], k) for k in (1, 1.00001, 0.99, 1.01)
    )
    assert not differences(stored, noisy)
    assert differences(stored, low) and differences(stored, high)


@pytest.mark.parametrize(("factor", "moved"), [(1, False), (1.01, True)])
def test_a_curve_on_another_mesh_is_compared_as_a_shape(factor, moved):
    def draw(ax, points, factor):
        t = np.linspace(0, 10, points)
        ax.plot(t, factor * np.where(t < 4, 0, 2 + np.sin(t)))

    assert bool(differences(panels(draw, 900, 1), panels(draw, 777, factor))) == moved


def test_a_missing_curve_shows():
    assert differences(panels(MARKS["line"], 1), panels(lambda ax: None))


def test_any_figure_can_be_shown(shown):
    fig = plt.figure()
    dates = pd.date_range("2020-01-01", periods=3)
    ax = fig.add_subplot(221)
    ax.plot(dates, np.ma.masked_greater([1, 5, 2], 4))
    ax.annotate("here", (dates[1], 2), (5, 5), textcoords="offset points")
    fig.add_subplot(222, projection="3d").plot_surface(GRID, GRID.T, GRID)
    fig.add_subplot(223, projection="polar").scatter([], [])
    ax = fig.add_subplot(224)
    fig.colorbar(ax.imshow(np.zeros((2, 3, 3))))
    ax.annotate("b", (0.5, 0.5), xycoords="axes fraction")
    ax.hexbin(X, Y, gridsize=3)
    ax.streamplot(X, X, GRID, GRID, density=0.2)
    book.figure(fig, "all", caption="All sorts.", alt="All sorts.")
    assert len(shown[0][1]["fishlib"]["figure"]["panels"]) == 4


@pytest.mark.slow
def test_a_notebook_fails_when_its_curves_are_drawn_too_high(tmp_path):
    notebook = nbformat.read(ROOT / "chapters/primer/surplus_production.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    first = next(i for i, cell in enumerate(cells) if "book.figure(" in cell.source)
    notebook.cells = cells[: first + 1]
    cells[0].source += """
from matplotlib.axes import Axes
honest = Axes.plot
Axes.plot = lambda ax, x, y, *a, **k: honest(ax, x, np.multiply(y, 1.01), *a, **k)
"""
    nbformat.write(notebook, tmp_path / "high.ipynb")
    settings = ["-c", "pyproject.toml", "--rootdir", tmp_path, tmp_path / "high.ipynb"]
    command = [sys.executable, "-m", "pytest", *settings]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert f"1 failed, {first} passed" in result.stdout
    assert "Figure primer-surplus has changed" in result.stdout
