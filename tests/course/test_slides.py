"""``python -m fishlib slides``, on a lecturer's own small book."""

import io
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from PIL import Image
from pptx import Presentation
from slide_faults import SCREEN, faults_in

from fishbook.course.slides import pictures, source
from fishlib import book

NOTEBOOK = """from fishlib import book
stock = 6 * 7
fig, axes = book.panels(2)
axes[0].plot([0, 1], [1, stock])
book.figure(fig, "cod-line", caption="Up.", alt='A "rising" line [1]')"""
HEADER = '---\ntitle: "Cod: <b> & hake"\nnotebooks:\n  cod: cod.ipynb\n---\n'
GOOD = r"""
## A stock of {{ cod.stock }} {minutes=2}

It is <small>, and changes by {{ change:.1f }}.

. . .

$$ x = \frac{{{ cod.stock }}}{2} \tag{7} $$

::: notes
Say {{ cod.stock + 1 }}, and **then** x*/y*.
:::

```{python}
change = -cod.stock / 4
```

## The figure {minutes=3}

![](cod-line){panels=2,1}

## My own picture

::: columns
::: column
![A red square](red.png)
:::
::: column
Words beside it.
:::
:::

::: notes
It is red.
:::

## Some code

```python
## not a slide
```
"""
CROWDED = (
    "## Too long\n\n" + "- A line\n" * 12,
    f"## Too wide\n\n$$ {'x + ' * 40} 1 $$",
    f"## {'A long title ' * 12}\n\nText.",
)
BAD = {
    "## A\n\n{{ cod.stok }}": "on the slide 'A', {{ cod.stok }} failed: AttributeError",
    "## A\n\n{{ np.nan:.1f }}": "{{ np.nan:.1f }} is nan",
    "## A\n\n{{cod.stock}}": "{{cod.stock}} needs a space inside each pair of braces",
    "## A\n\n![](cod-lin)": "there is no figure cod-lin. The figures are: cod-line",
    "## A\n\n![](cod-line){panels=3}": "panels must be different numbers from 1 to 2",
    "## A\n\n![Gone](gone.png)": "gone.png",
    "## A\n\n$\\frak{1}{$ and $\\mistyped$": "mistyped",
    "## A\n\nText.\n\n## B\n\n![](cod-line)\n\nText.": "would split the slide 'B'",
    "## A\n\n```{python}\nassert cod.stock < 0, 'the vote'\n```": "the vote",
}


def run(folder, *options):
    command = [sys.executable, "-m", "fishlib", "slides", "out", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


def write_book(folder, *lectures):
    (folder / "chapters/slides").mkdir(parents=True)
    (folder / "_toc.yml").touch()
    cells = [
        new_code_cell(NOTEBOOK),
        new_markdown_cell("```{exercise}\n```"),
        new_code_cell("stock = 'a solution'"),
    ]
    nbformat.write(new_notebook(cells=cells), folder / "chapters/cod.ipynb")
    Image.new("RGB", (40, 40), "red").save(folder / "chapters/slides/red.png")
    for week, text in enumerate(lectures, 1):
        path = folder / f"chapters/slides/week-{week:02}.md"
        path.write_text(HEADER + text, "utf-8-sig", newline="\r\n")
    return folder


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my böok")
    write_book(folder, GOOD, "\n\n".join(CROWDED), *BAD)
    return folder, run(folder)


@pytest.mark.slow
def test_numbers_and_figures_come_from_the_notebook(own):
    page = BeautifulSoup((own[0] / "out/week-01.html").read_bytes(), "html.parser")
    assert page.h1.text == "Cod: <b> & hake"
    first, figure, picture, code = page.select(".slide")[1:]
    words = " ".join(first.text.split())
    assert first.h2.text == "A stock of 42" and first["data-timing"] == "120"
    assert "It is <small>, and changes by −10.5." in words
    assert r"\frac{42}{2} \qquad (7)" in first.select_one(".fragment").text
    assert "2 min. Move on at minute 2 of 5. Say 43, and then x*/y*." in words
    assert "rising" in figure.img["alt"] and picture.img["alt"] == "A red square"
    assert "## not a slide" in code.pre.text


@pytest.mark.slow
def test_powerpoint_has_native_equations_and_no_stray_text(own):
    title, first, figure, columns, _ = Presentation(own[0] / "out/week-01.pptx").slides
    assert title.shapes.title.text == "Cod: <b> & hake"
    (equation,) = first.element.xpath("//*[local-name()='oMath']")
    assert "".join("".join(equation.itertext()).split()) == "x=422(7)"
    assert columns.notes_slide.notes_text_frame.text == "It is red."
    assert figure.element.xpath("//a:t/text()") == ["The figure"]
    assert "rising" in figure.element.xpath("//p:pic//@descr")[0]


@pytest.mark.slow
@pytest.mark.parametrize("week, message", [*enumerate(BAD.values(), 3)])
def test_a_fault_is_named_and_its_lecture_is_not_written(own, week, message):
    folder, result = own
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert message in result.stderr.split(f"week-{week:02}.md: ")[1].split("week-")[0]
    assert not list(folder.glob(f"out/week-{week:02}.*"))


@pytest.mark.slow
def test_the_check_of_the_layout_can_fail(own, browser):
    with browser.new_context(**SCREEN) as context:
        page = context.new_page()
        page.goto((own[0] / "out/week-02.html").as_uri())
        page.evaluate("MathJax.startup.promise")
        page.evaluate("document.querySelector('#title-slide').append(new Image())")
        assert faults_in(page) == [
            "slide 1 lacks a figure or its alt text",
            "slide 2 overflows at the bottom",
            "slide 3 is too wide",
            "slide 4 has a long title",
        ]


@pytest.mark.slow
def test_an_edited_file_is_not_overwritten(tmp_path):
    write_book(tmp_path, "## A\n\nText.")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/week-01.pptx").write_text("mine")
    assert "week-01.pptx already exists" in run(tmp_path, "--week", "1").stderr
    assert (tmp_path / "out/week-01.pptx").read_text() == "mine"
    assert "there is no week-02.md" in run(tmp_path, "--week", "2").stderr


@pytest.mark.parametrize(
    "text, message",
    [
        ("## A", "must begin with a title"),
        ("---\ntitle: a: b\n---\n## A", "not valid YAML"),
        ("---\ntitle: A\nnotebooks: [a.ipynb]\n---\n## A", "NAME: PATH"),
        ("---\ntitle: A\nnotebooks:\n  a: a.ipynb\n---\n## A", "no notebook"),
        ("---\ntitle: A\n---\nLost words\n\n## A", "each slide must begin"),
        ("---\ntitle: A\n---\n## A\n\n# Part 2\n\n## B", "each slide must begin"),
        ("---\ntitle: A\n---\n## A {minutes=1.5}", "whole minutes"),
        ("---\ntitle: A\n---\n## A\n::: notes\nThe answer\n## B", "notes of 'A'"),
    ],
)
def test_a_source_that_cannot_be_read_is_refused(tmp_path, text, message):
    (tmp_path / "week-01.md").write_text(text)
    with pytest.raises(ValueError, match=message):
        source.read(tmp_path / "week-01.md")


def test_a_chosen_panel_fills_the_slide_and_the_original_stays():
    fig, axes = book.panels(2)
    for ax, colour in zip(axes, ("red", "blue"), strict=True):
        ax.set_facecolor(colour)
    picture = np.array(Image.open(io.BytesIO(pictures.for_slide(fig, [2]))))[..., :3]
    assert (picture == [0, 0, 255]).all(axis=2).mean() > 0.75
    assert not (picture == [255, 0, 0]).all(axis=2).any()
    assert len(fig.axes) == 2 and fig.get_figwidth() == 6
