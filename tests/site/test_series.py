"""A figure's CSV holds its data, whichever way matplotlib was asked to draw it."""

import io
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from fishbook.files import notes
from fishbook.site.series import figure_rows
from fishbook.site.sheets import table_rows
from fishbook.site.words import in_words
from fishbook.spreadsheets import as_csv
from fishlib.book.drawn import drawn

X, Y = [1, 2, 3], [5, 7, 6]
POINTS = [[1, 5], [2, 7], [3, 6]]
GRID = np.arange(6.0).reshape(2, 3)
DAYS = pd.date_range("2020-02-28", periods=3)
FIGURES = {
    note["name"]: note["panels"]
    for path in (Path(__file__).parents[2] / "chapters").glob("*/*.ipynb")
    for cell in json.loads(path.read_bytes())["cells"]
    for kind, note in notes(cell)
    if kind in ("figure", "slider")
}


def read(panels):
    rows, faults = figure_rows(json.loads(json.dumps(panels)))
    return pd.read_csv(io.BytesIO(as_csv(rows))) if rows else None, faults


def data_of(draw, rows=1, **options):
    fig, axes = plt.subplots(rows, **options)
    if rows == 1:
        axes.set(xlabel="Time (years)", ylabel="Stock (kt)")
    draw(axes)
    fig.canvas.draw()
    plt.close(fig)
    return read(drawn(fig))


def points(data):
    return {
        name: rows[["x", "y"]].values.tolist() for name, rows in data.groupby("series")
    }


SAME = {
    "line": lambda ax: ax.plot(X, Y, label="cod"),
    "out of the legend": lambda ax: ax.plot(X, Y, label="_cod"),
    "with gaps": lambda ax: ax.plot([*X, 4, np.nan], [*Y, np.inf, 1], label="cod"),
    "steps": lambda ax: ax.step(X, Y, where="mid", label="cod"),
    "scatter": lambda ax: ax.scatter(X, Y, label="cod"),
    "logarithmic": lambda ax: ax.loglog(X, Y, label="cod"),
    "bars": lambda ax: ax.bar(X, Y, label="cod"),
    "stacked bars": lambda ax: ax.bar(X, Y, bottom=[9, 0, 2], label="cod"),
    "lying bars": lambda ax: ax.barh(Y, X, label="cod"),
    "histogram": lambda ax: ax.hist(np.repeat(X, Y), [0.5, 1.5, 2.5, 3.5], label="cod"),
    "stairs": lambda ax: ax.stairs(Y, [0.5, 1.5, 2.5, 3.5], label="cod"),
    "area": lambda ax: ax.fill_between(X, Y, label="cod"),
    "area from zero": lambda ax: ax.fill_between(X, 0, Y, label="cod"),
    "lying area": lambda ax: ax.fill_betweenx(Y, X, label="cod"),
}


@pytest.mark.parametrize("name", SAME)
def test_the_points_come_back_without_guides_arrows_or_labels(name):
    def draw(ax):
        SAME[name](ax)
        ax.axhline(6, label="limit")
        ax.axvspan(1, 2)
        ax.plot([1, 3], [5, 5], gid="guide")
        ax.plot(X, Y, visible=False)
        ax.annotate("peak", (2, 7), (1, 6), arrowprops={})
        ax.arrow(1, 5, 1, 1)
        ax.quiver(X, Y, X, Y)

    data, faults = data_of(draw)
    assert (points(data), faults) == ({"cod": POINTS}, [])


def test_a_band_has_two_edges_and_an_error_bar_two_ends():
    def draw(ax):
        ax.fill_between(X, X, Y, where=[True, True, False], label="band")
        ax.errorbar(X[:1], Y[:1], 0.5, capsize=3, label="count")

    data, faults = data_of(draw)
    assert not faults
    assert points(data) == {
        "band, first edge": [[1, 1], [2, 2]],
        "band, second edge": POINTS[:2],
        "count": [[1, 5]],
        "count, ends of the bars": [[1, 4.5], [1, 5.5]],
    }


@pytest.mark.parametrize(
    ("draw", "x"),
    [
        (lambda ax: ax.bar(["a", "b", "c"], Y, label="cod"), ["a", "b", "c"]),
        (lambda ax: ax.plot(DAYS, Y, label="cod"), list(DAYS.strftime("%Y-%m-%d"))),
        (
            lambda ax: pd.Series(Y, [2001, 2005, 2006], name="cod").plot.bar(ax=ax),
            [2001, 2005, 2006],
        ),
        (
            lambda ax: pd.DataFrame({"cod": Y, "hake": X}, ["a", "b", "c"]).plot.bar(
                ax=ax
            ),
            ["a", "b", "c"] * 2,
        ),
        (lambda ax: ax.plot([1e6, 2e6, 3e6], Y, label="cod"), [1e6, 2e6, 3e6]),
        (
            lambda ax: (
                ax.plot([0, 0.5, 1], Y, label="cod"),
                ax.set_xticks([0, 1], ["no", "all"]),
            ),
            [0, 0.5, 1],
        ),
    ],
)
def test_categories_and_dates_are_written_out_and_numbers_are_not(draw, x):
    assert list(data_of(draw)[0].x) == x


@pytest.mark.parametrize(
    "mesh",
    [lambda ax: ax.imshow(GRID), lambda ax: ax.pcolormesh([0, 1, 2], [0, 1], GRID)],
)
def test_a_map_has_its_values_and_codes_have_a_key(mesh):
    def draw(ax):
        key = plt.colorbar(mesh(ax), label="Species")
        key.set_ticks(range(6), labels=list("abcdef"))

    data, faults = data_of(draw)
    assert not faults and {*data.value_label} == {"Species"}
    assert (
        data.pivot(index="y", columns="x", values="value").values.tolist()
        == GRID.tolist()
    )
    assert "".join(data.meaning) == "abcdef"


def test_each_bar_may_have_its_own_name():
    data, faults = data_of(lambda ax: ax.bar(X, Y, label=["cod", "hake", "ling"]))
    assert not faults
    assert points(data) == {"cod": [[1, 5]], "hake": [[2, 7]], "ling": [[3, 6]]}


def test_the_caps_of_error_bars_are_not_taken_for_points():
    data, _ = data_of(lambda ax: ax.errorbar(1, 5, 1, fmt="none", capsize=3, label="a"))
    assert points(data) == {"a, ends of the bars": [[1, 4], [1, 6]]}


def test_a_panel_has_its_title_and_the_labels_that_it_shares():
    def draw(axes):
        for ax, title in zip(axes, ["(a) $\\tau = 0$", "(b)\nHigh"], strict=True):
            ax.plot(X, Y, label="$N_+$, stable")
            ax.set_title(title, loc="left")
        axes[1].set_xlabel("Year")
        axes[0].figure.supylabel("Catch (t)")

    data, faults = data_of(draw, 2, sharex=True)
    assert not faults
    assert list(data.panel_title.unique()) == ["(a) tau = 0", "(b) High"]
    assert ({*data.x_label}, {*data.y_label}) == ({"Year"}, {"Catch (t)"})


@pytest.mark.parametrize(
    ("draw", "fault"),
    [
        (lambda ax: ax.plot(X, Y), "series 1 .line. has no name"),
        (lambda ax: ax.bar(X, Y), "series 1 .bars. has no name"),
        (lambda ax: ax.fill(X, Y), "has no name"),
        (lambda ax: ax.errorbar(X, Y, 1, fmt="none", capsize=3), "has no name"),
        (lambda ax: ax.errorbar(X, Y, 1), "has no name"),
        (
            lambda ax: ax.plot(DAYS + pd.Timedelta(hours=5), Y, label="a"),
            "times of day",
        ),
        (lambda ax: ax.contour(GRID, [2.5]), "has no name"),
        (lambda ax: ax.plot(X, Y, label="55%"), "is named only '55%'"),
        (lambda ax: ax.plot(X, Y, X, X, label="cod"), "two series are named 'cod'"),
        (lambda ax: ax.scatter(X, Y, c=X, label="cod"), "colours .* have no name"),
        (
            lambda ax: ax.twinx().plot(X, Y, label="cod"),
            "panel 2: its y axis has no name",
        ),
        (lambda ax: pd.Series(Y, DAYS, name="cod").plot(ax=ax), "pandas' own codes"),
    ],
)
def test_what_a_reader_could_not_use_is_a_fault(draw, fault):
    (found,) = data_of(draw)[1]
    assert re.search(fault, found)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"$\frac{a + b}{2}$ of $x^*$, $m_{\max}$", "(a+b)/2 of x*, m_max"),
        (r"$\mathcal{R} \le \sqrt{2k}$", "R <= sqrt 2k"),
        (r"$5 or $6, \$7 or \$8", "$5 or $6, $7 or $8"),
        (r"$\nosuch{x}^$", "nosuchx^"),
    ],
)
def test_a_formula_is_written_in_ordinary_letters(text, words):
    assert in_words(text) == words


def test_a_tables_numbers_are_numbers_and_its_text_stays_text():
    cells = [["$J$", "a\\|b"], ["-1,234.5", "–"], ["1,2", "&#36;a&#36;"]]
    assert table_rows(cells) == [["J", "a|b"], ["-1234.5", ""], ["1,2", "$a$"]]


@pytest.mark.parametrize("name", sorted(FIGURES.keys() - {"ladino-fig1"}))
def test_the_books_figures_have_names_in_words_and_units(name):
    data, faults = read(FIGURES[name])
    assert not faults
    needs_none = {"Year", "Day", "Round", "Fishery"}
    for label in {*data.x_label, *data.y_label} - needs_none:
        assert re.search(r"\(.+\)", label), label
    assert not data.series.str.contains(r"[\\${}]").any()


STATES = ["(a) Prey", "(b) Predator", "(c) Fishing effort"]
#: The panels that each paper's captions and text name.
PANELS = {
    **{f"petaratip-fig{n}": STATES for n in (3, 4, 7)},
    "petaratip-fig5": ["(a) Low", "(b) High"],
    "petaratip-fig8": ["(a) Fishermen", "(b) Government"],
    "petaratip-fig10": ["(a) Tax tau = 0", "(b) Tax tau = 20", "(c) Tax tau = 40"],
    **{
        f"ladino-fig{n}": ["(a) Juveniles", "(b) Adults", "(c) Effort"]
        for n in range(2, 7)
    },
    "varga-fig4-1": ["The control", "The solution"],
    **{f"petaratip-fig{n}": [""] for n in (1, 2, 6, 9)},
    **{f"shalsh-fig{n}": [""] for n in range(1, 7)},
    **{f"varga-fig{n}": [""] for n in range(1, 4)},
}


@pytest.mark.parametrize("name", PANELS)
def test_a_rebuilt_figure_has_the_papers_panels(name):
    titles = [in_words(panel["title"]) for panel in FIGURES[name]]
    assert all(t.startswith(s) for t, s in zip(titles, PANELS[name], strict=True))
