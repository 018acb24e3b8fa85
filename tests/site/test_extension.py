"""The Sphinx extension, on a tiny book with the real configuration."""

import codecs
import csv
import json
import re
import shutil
from pathlib import Path

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from stored_format import CLAIMS_COLUMNS, FIGURE_COLUMNS

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PAPER = """
name = "Cod and Hake"
citation = "Made up for this test."
claims.sum = { title = "The sum", printed = "1 + 1 is 2, and x < y*z*w." }
claims.product = { title = "The product", printed = "2 × 3 is 7." }
claims.cost = { title = "Cost $c$", printed = "It is $5 or $6, as $c^2$ says." }
"""
TOC = """
format: jb-book
root: front
chapters: [{file: part/notes}, {file: errata}, {file: gallery}]
"""
FRONT = """# Front
```{scoreboard}
```
```{claims} cod
```
```{book-figure} cod-line
```
"""
SUM = "cod.claim('sum', 'reproduced', computed='It is 2.', evidence={'adds': True})"
PRODUCT = """cod.claim('product', 'corrected', computed='6, "six".', weight='slip',
          evidence={'multiplies': True}, shows={'Figure 10': 'cod-slider'})"""
EXTRAS = [
    """cod.claim('cost', 'corrected', computed='=1+1', evidence={'$c > 0$': True},
          weight='result', erratum='product',
          shows={'Table 1': 'cod-table', 'Figure 2': 'cod-line'})""",
    """book.say(book.plain('<b>[a](b) *c* $d$ {e}`f` www.g.org</b>'))
book.answer(3, 'cod', what='the cod', hint='Count them.')""",
    "book.Paper('practice.toml').claim('sum', 'illustrated', computed='', evidence={})",
    """fig, ax = book.panels()
ax.plot([0, 1], [2, -3.5], label='=cmd()')
ax.axhline(7)
ax.set(xlabel='Year', ylabel=r'Tax $\\tau$')
book.figure(fig, 'cod-line',
            caption='A *line*, $y=x$: [errata](../errata.md).', alt='Up')""",
    "book.say('See [the line](cod-line) and [the sum](cod.sum), where $a^2$ is big.')",
    """book.table(pd.DataFrame({'$x$': [1.5, -2.0]}), name='cod-table',
           caption='Of *cod*.')""",
    """runs = pd.DataFrame({'r': [1, 1, 2, 2], 't': [0, 1, 0, 1], 'x': [0, 1, 0, 2]})
book.slider(runs, 'cod-slider', over='r', x='t', y={'x': 'stock'}, ylabel='</script>',
            caption='Drag it.', alt='Steeper')""",
]
EXERCISE = [
    "```{exercise} Count\n:label: count\nHow many?\n```",
    "```{solution-start} count\n:class: dropdown\n```",
    "Two.",
    "```{solution-end}\n```",
]


def write_book(folder, cells, repository=""):
    for name, text in {
        "_config.yml": (ROOT / "_config.yml").read_text("utf-8"),
        "_toc.yml": TOC,
        "chapters/references.bib": "@misc{none, title = {Not cited}}",
        "front.md": FRONT,
        "errata.md": "# Errata\n```{errata}\n```\n",
        "gallery.md": "# Gallery\n```{gallery}\n```\n```{errata} cod\n```\n",
        "data/cod.toml": PAPER,
        "data/other.toml": "residents = 3",
        "part/practice.toml": PAPER,
    }.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    config = yaml.safe_load((folder / "_config.yml").read_text("utf-8"))
    config["repository"]["url"] = repository
    (folder / "_config.yml").write_text(yaml.dump(config), "utf-8")
    start = "import pandas as pd\nfrom fishlib import book\n"
    start += "cod = book.Paper('../data/cod.toml')"
    code = map(new_code_cell, [start, *cells])
    content = [new_markdown_cell("# Notes"), *code, *map(new_markdown_cell, EXERCISE)]
    nbformat.write(new_notebook(cells=content), folder / "part/notes.ipynb")
    return folder


def read(folder, page):
    text = (folder / f"_build/html/{page}.html").read_text("utf-8")
    return BeautifulSoup(text, "html.parser")


def texts(page, selector):
    return [node.text.strip() for node in page.select(selector)]


@pytest.fixture(scope="module")
def tiny(tmp_path_factory, build):
    folder = write_book(tmp_path_factory.mktemp("tiny"), [SUM, PRODUCT, *EXTRAS])
    result = build(folder, "-W", "--keep-going")
    assert result.returncode == 0, result.stderr
    return folder


def test_csv_holds_the_claims_of_registered_papers_only(tiny):
    path = tiny / "_build/html/claims.csv"
    assert path.read_bytes().startswith(codecs.BOM_UTF8)  # or Excel garbles the ×
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, first, second, third = csv.reader(file)
    assert header[7:] == ["weight"]
    assert header[:7] == CLAIMS_COLUMNS
    assert first[0] == "cod.sum"
    assert second[:4] == ["cod.product", "Cod and Hake", "The product", "2 × 3 is 7."]
    assert second[4:] == ['6, "six".', "corrected", "part/notes.html", "slip"]
    assert (first[-1], third[4]) == ("", "'=1+1")


def test_claims_are_boxes_of_plain_text_with_their_checks_folded(tiny):
    page = read(tiny, "part/notes")
    box = page.select_one("#claim-cod-sum.claim.reproduced")
    assert "1 + 1 is 2, and x < y*z*w." in box.text
    assert texts(box, "details:not([open]) li") == ["adds"]
    assert len(page.select(".claim.illustrated")) == 1


def test_summaries_count_and_link_the_claims(tiny):
    front, errata = read(tiny, "front"), read(tiny, "errata")
    totals = texts(front, ".scoreboard tr:last-child .verdict")
    assert totals == ["1 reproduced", "2 corrected", "1 result", "1 slip"]
    links = [f"part/notes.html#claim-cod-{key}" for key in ("sum", "product", "cost")]
    assert [a["href"] for a in front.select("table.claims a")] == links
    assert [a["href"] for a in errata.select(".claim-title a")] == links[:0:-1]


@pytest.mark.parametrize("name", ["errata", "gallery"])  # of all papers, and of one
def test_the_errata_lead_with_results_and_fold_the_slips(tiny, name):
    errata = read(tiny, name)
    assert texts(errata, ".claim .verdict:not(.corrected)") == ["result", "slip"]
    assert texts(errata, "details:not([open]) .verdict") == ["corrected", "slip"]


@pytest.mark.parametrize("name", ["part/notes", "errata"])
def test_a_verdict_typesets_formulas_but_not_prices_and_links_its_erratum(tiny, name):
    page = read(tiny, name)
    box = page.select_one(".claim:has(.result)")
    assert texts(box, ".math")[:2] == [r"\(c\)", r"\(c^2\)"]
    assert "It is $5 or $6, as" in box.text
    assert box.select("a")[-1]["href"].endswith("#claim-cod-product")
    assert page.select_one("script[src*='_static/mathjax/']")


def test_the_gallery_keeps_the_papers_order_with_pictures_verdicts_and_data(tiny):
    cards = read(tiny, "gallery").select(".gallery-card")
    assert [card.strong.text for card in cards] == ["Figure 2", "Figure 10", "Table 1"]
    assert [card.a["href"] for card in cards] == [
        f"part/notes.html#cod-{name}" for name in ("line", "slider", "table")
    ]
    assert all((tiny / "_build/html" / card.img["src"]).is_file() for card in cards[:2])
    assert texts(cards[2], ".thumbnail td") == ["1.5", "−2"]
    assert texts(cards[1], ".verdict") == ["corrected", "slip"]
    line, slider, table = (
        (tiny / "_build/html" / card.select_one("a.data-link")["href"])
        .read_text("utf-8-sig")
        .splitlines()
        for card in cards
    )
    assert line == [
        ",".join([*FIGURE_COLUMNS, "panel_title", "value_label", "meaning"]),
        "1,'=cmd(),line,Year,Tax tau,0,2,,,,",
        "1,'=cmd(),line,Year,Tax tau,1,-3.5,,,,",
    ]
    assert slider[-1] == "1,x (r: 2),line,t,</script>,1,2,,,,"
    assert table == ["x", "1.5", "-2"]


def test_text_from_outside_stays_text(tiny):
    paragraphs = read(tiny, "part/notes").select(".cell_prose p")
    (shown,) = [p for p in paragraphs if "www" in p.text]
    assert shown.text == "<b>[a](b) *c* $d$ {e}`f` www.g.org</b>"
    assert not shown.find_all()


@pytest.mark.parametrize(("name", "up"), [("part/notes", "../"), ("front", "")])
def test_a_figure_has_its_caption_once_and_a_number(tiny, name, up):
    page = read(tiny, name)
    figure = page.select_one("figure#cod-line")
    assert figure.img["alt"] == "Up"
    assert figure.img["src"].startswith(f"{up}_images/")
    assert figure.figcaption.text.strip().startswith(r"Figure A1. A line, \(y=x\)")
    assert figure.figcaption.a["href"] == f"{up}errata.html"
    assert page.article.text.count("A line") == 1
    assert page.select_one("script[src*='_static/mathjax/']")


def test_computed_text_is_ordinary_prose(tiny):
    page = read(tiny, "part/notes")
    assert not page.select(".cell_output")
    links = {a.text: a["href"] for a in page.select(".cell_prose p > a.reference")}
    assert (links["the line"], links["the sum"]) == ("#cod-line", "#claim-cod-sum")
    assert texts(page, ".cell_prose td") == ["1.5", "−2"]
    assert texts(page, ".cell_prose th .math") == [r"\(x\)"]
    assert texts(page, ".cell_prose caption em") == ["cod"]


def test_a_slider_is_a_picture_with_its_plot_beside_it(tiny):
    notes = read(tiny, "part/notes")
    assert notes.select_one(".slider img")["alt"] == "Steeper"
    plot = json.loads(notes.select_one(".slider script").string)
    assert plot["layout"]["yaxis"]["title"]["text"] == "</script>"


def test_latex_has_claims_and_pictures_of_sliders(tiny, build, tmp_path):
    result = build(tiny, "-W", "--builder=latex", "--path-output", tmp_path)
    assert result.returncode == 0, result.stderr
    latex = (tmp_path / "_build/latex/book.tex").read_text("utf-8")
    assert latex.count(r"\begin{claim}{corrected}") == 6
    assert "Data (CSV)" not in latex and latex.count("Figure A1.") == 2
    assert r"\label{\detokenize{part/notes:claim-cod-sum}}" in latex
    assert (
        re.search(r"begin{slider}\s*\S*includegraphics", latex) and "Drag it." in latex
    )


def test_a_rebuild_updates_the_summaries_on_unchanged_pages(tiny, build, tmp_path):
    folder = shutil.copytree(tiny, tmp_path / "copy", ignore=lambda *_: ["_build"])
    assert build(folder, "-W").returncode == 0
    notes = folder / "part/notes.ipynb"
    text = notes.read_text("utf-8").replace("'reproduced'", "'unresolved'")
    notes.write_text(text, "utf-8")
    assert build(folder, "-W").returncode == 0
    assert texts(read(folder, "errata"), ".verdict.unresolved") == ["unresolved"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([SUM], "claim cod.product is missing"),
        ([SUM, PRODUCT, SUM], "claim cod.sum is duplicated"),
        (
            [SUM, SUM.replace("'sum'", "'product'")],
            "claim cod.cost names as its erratum a claim that is not corrected",
        ),
    ],
)
def test_a_missing_or_duplicate_claim_fails_even_a_lenient_build(
    tmp_path, build, cells, message
):
    result = build(write_book(tmp_path, [*cells, *EXTRAS]))
    assert result.returncode != 0
    assert message in result.stderr


def test_a_nameless_series_fails_the_build_unless_an_earlier_release_wrote_the_book(
    tmp_path, build
):
    nameless = """fig, ax = book.panels()
ax.plot([0, 1])
ax.set(xlabel='Year')
book.figure(fig, 'bare', caption='Bare.', alt='A bare line')"""
    result = build(write_book(tmp_path, [SUM, PRODUCT, *EXTRAS, nameless]))
    assert result.returncode != 0
    assert "figure bare, panel 1: its y axis has no name" in result.stderr
    assert "figure bare, panel 1: series 1 (line) has no name" in result.stderr

    config = tmp_path / "_config.yml"
    config.write_text(re.sub(r".*refuse_nameless_data.*\n", "", config.read_text()))
    assert build(tmp_path, "-W").returncode == 0
    (file,) = tmp_path.glob("_build/html/_downloads/*/bare.csv")
    assert file.read_text().splitlines()[1] == "1,series 1,line,Year,,0,0,,,,"


def test_false_evidence_and_an_unknown_figure_fail_the_build(tmp_path, build):
    cells = [SUM, PRODUCT.replace("True", "2 * 3 == 7")]
    result = build(write_book(tmp_path, cells), "-W", "--keep-going")
    assert result.returncode != 0
    assert "cod.product is not shown to be corrected" in result.stderr
    assert "no figure is named 'cod-line'" in result.stderr


def test_a_download_is_plain_markdown_with_no_link_that_leads_nowhere(tiny):
    link = read(tiny, "part/notes").select_one("a.btn-download-source-button")
    notebook = nbformat.read(tiny / "_build/html/part" / link["href"], 4)
    nbformat.validate(notebook)
    assert notebook.cells[0].source.startswith("**How to run this notebook.**")
    assert "%pip install" in notebook.cells[0].source
    copy = str(notebook.cells)
    assert "### Exercise 1: Count" in copy and "{exercise}" not in copy
    assert "$y=x$: errata." in copy


def test_no_launch_button_without_an_address(tiny):
    assert not read(tiny, "part/notes").select("a[href*=binder], a[href*=colab]")
    assert not (tiny / "_build/colab").exists()


@pytest.mark.parametrize("is_a_fork", [False, True])
def test_an_address_turns_on_binder_and_colab(tmp_path, build, is_a_fork):
    """A fork names no address. Elsewhere, the one that is named beats GitHub's."""
    url = "https://github.com/owner/name"
    write_book(tmp_path, [SUM, PRODUCT, *EXTRAS], "" if is_a_fork else url + ".git")
    (tmp_path / "fishlib").mkdir()
    name = "owner/name" if is_a_fork else "some/other"
    workflow = {"GITHUB_REPOSITORY": name, "GITHUB_WORKSPACE": str(tmp_path)}
    result = build(tmp_path, "-W", **workflow)
    assert result.returncode == 0, result.stderr
    links = {a.get("href") for a in read(tmp_path, "part/notes").select("a")}
    assert {
        "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/part/notes.ipynb",
        "https://colab.research.google.com/github/owner/name/blob/colab/part/notes.ipynb",
    } <= links
    copy = nbformat.read(tmp_path / "_build/colab/part/notes.ipynb", 4)
    assert f"[errata]({url}/blob/main/errata.md)" in str(copy.cells)
    assert f'%pip install "fishlib @ git+{url}@main"' in copy.cells[0].source
    assert [cell.source.strip() for cell in copy.cells[-4:]] == [
        "### Exercise 1: Count\n\nHow many?",
        *("#### Solution", "Two.", "---"),
    ]


def test_a_book_kept_apart_from_fishlib_gets_no_buttons_but_links_to_its_site(
    tmp_path, build
):
    workflow = {"GITHUB_REPOSITORY": "owner/name", "GITHUB_WORKSPACE": str(tmp_path)}
    write_book(tmp_path, [SUM, PRODUCT, *EXTRAS])
    result = build(tmp_path, "-W", BOOK_URL="https://example.org/book", **workflow)
    assert result.returncode == 0, result.stderr
    assert "TCP" not in result.stderr
    assert not read(tmp_path, "part/notes").select("a[href*=binder], a[href*=colab]")
    copy = (tmp_path / "_build/html/_sources/part/notes.ipynb").read_text("utf-8")
    assert "[errata](https://example.org/book/errata.html)" in copy


def test_an_address_off_github_is_refused(tmp_path, build):
    result = build(write_book(tmp_path, [], "owner/name"))
    assert result.returncode != 0
    assert "url must look like https://github.com/OWNER/NAME" in result.stderr


@pytest.mark.parametrize("name", ["cod-line", "cod-slider"])
def test_a_figure_can_be_downloaded_as_svg(tiny, name):
    link = read(tiny, "part/notes").select_one(f"#{name} a.svg-link")
    drawing = (tiny / "_build/html/part" / link["href"]).read_text("utf-8")
    assert f"<title>{name}</title>" in drawing and "<image" not in drawing
    assert ("<!-- Year -->" in drawing) == (name == "cod-line")
