"""The whole site, in Chromium.

The tests build their own site from the stored outputs, which nbval vouches for, so
they never meet an old one. FISHLIB_SITE names a site to test in its place.
"""

import csv
import json
import os
import re
from contextlib import contextmanager
from functools import cache
from itertools import product
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from axe_playwright_python.sync_playwright import Axe
from bs4 import BeautifulSoup
from playwright.sync_api import expect
from samples import sampled

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
TOC = (ROOT / "_toc.yml").read_text("utf-8")
PAGES = [f"{name}.html" for name in re.findall(r"(?:root|file): (\S+)", TOC)]
PAPERS = ["gonzalez", "shalsh", "petaratip", "ladino", "varga"]
KINDS = "chapters/index|errata|gallery|optimal_harvest|homework"  # a page of each
SAMPLE = [name for name in PAGES if re.search(KINDS, name)]
LESSON = "chapters/shalsh/optimal_harvest.html"
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True}
WIDE = {"viewport": {"width": 1280, "height": 800}}
DARK = {**WIDE, "color_scheme": "dark"}
AXE = {
    "runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"],
    "resultTypes": ["violations"],
    "preload": False,  # it would look for imported style sheets in the wrong folder
}

SIDEWAYS = """() => {
  window.scrollTo({left: 1000, behavior: "instant"});
  const article = document.querySelector(".bd-article-container");
  const page = document.documentElement;
  return [window.scrollX, page.scrollWidth - page.clientWidth,
          article.scrollWidth - article.clientWidth];
}"""
OPEN_ALL = """() => {
  document.querySelectorAll("article details").forEach(fold => fold.open = true);
  document.querySelectorAll(".toggle-hidden .toggle-button").forEach(b => b.click());
}"""
PROSE = """() => {
  const copy = document.querySelector(".bd-article").cloneNode(true);
  copy.querySelectorAll("pre, code, script, .math").forEach(node => node.remove());
  return copy.textContent;
}"""

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def site(browser, build, tmp_path_factory):
    if given := os.environ.get("FISHLIB_SITE"):
        return Path(given).resolve()
    folder = tmp_path_factory.mktemp("site")
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    config["execute"]["execute_notebooks"] = "off"
    (folder / "config.yml").write_text(yaml.dump(config), "utf-8")
    options = ["--config", folder / "config.yml", "--path-output", folder]
    result = build(ROOT, "-W", "--keep-going", *options)
    assert result.returncode == 0, result.stderr
    return folder / "_build/html"


@pytest.fixture
def visit(browser, address):
    """Open a page on a phone. Leaving fails on any error or outside request."""

    @contextmanager
    def opened(name, **options):
        faults = []

        def stop(route):
            faults.append(f"left the site: {route.request.url}")
            route.abort()

        with browser.new_context(**{**PHONE, **options}) as context:
            context.set_default_timeout(60_000)
            context.route(re.compile(f"^(?!{re.escape(address)})"), stop)
            page = context.new_page()
            page.on("pageerror", lambda error: faults.append(error.message))
            page.on("console", lambda m: m.type == "error" and faults.append(m.text))
            page.on("requestfailed", lambda request: faults.append(request.url))
            page.on("response", lambda r: r.status >= 400 and faults.append(r.url))
            page.goto(address + name)
            page.evaluate("window.MathJax?.startup?.promise")
            yield page
            page.evaluate("document.fonts.ready.then(() => null)")  # they load last
            assert not faults

    return opened


@cache
def parsed(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@cache
def ids(path):
    return {node["id"] for node in parsed(path).select("[id]")}


def first_with(site, selector, chapter=""):
    names = [name for name in PAGES if name.startswith(f"chapters/{chapter}")]
    found = [name for name in names if parsed(site / name).select_one(selector)]
    assert found, f"no page of chapters/{chapter} has {selector}"
    return found[0]


@pytest.mark.parametrize("name", sampled([*PAGES, "search.html"], slow=SAMPLE))
def test_page(visit, name):
    with visit(name) as page:
        assert page.evaluate(SIDEWAYS) == [0, 0, 0]
        page.evaluate(OPEN_ALL)
        assert page.evaluate(SIDEWAYS) == [0, 0, 0]

        # An unknown TeX command is set in red, and any other fault as an merror.
        unrendered = ".math:not(:has(mjx-math)), mjx-merror, mjx-mtext[style*=red]"
        assert page.locator(unrendered).all_text_contents() == []
        if page.locator(".bd-article").count():
            raw = r".{0,30}(?:\$\$|\$\S[^$]*\S\$|\\[a-z]+\{|```|\|\s*:?--).{0,30}"
            assert re.findall(raw, page.evaluate(PROSE)) == []

        for image in page.locator("article img").all():
            assert image.evaluate("image => image.naturalWidth") > 0
            assert " " in image.get_attribute("alt")  # Sphinx's default is a file name
        for plot in page.locator(".slider-plot").all():
            assert plot.get_attribute("aria-label")
            expect(plot.locator(".js-line").first).to_be_attached()
        has_slider = page.locator("div.slider").count() > 0
        assert page.evaluate("'Plotly' in window") == has_slider


@pytest.mark.parametrize(
    ("name", "scheme"),
    sampled(
        [*product(PAGES, ["light"]), *product(SAMPLE, ["dark"])],
        slow=[(PAGES[0], "light"), (LESSON, "light"), (LESSON, "dark")],
    ),
)
def test_page_meets_wcag_aa(visit, name, scheme):
    with visit(name, **(DARK if scheme == "dark" else {})) as page:
        page.evaluate(OPEN_ALL)
        page.wait_for_function(
            "document.getAnimations().every(a => a.playState != 'running')"
        )
        found = Axe().run(page, options=AXE)
        faults = {
            rule["id"]: [
                (n["html"][:200], n["failureSummary"]) for n in rule["nodes"][:3]
            ]
            for rule in found.response["violations"]
        }
        assert not faults, json.dumps(faults, indent=1)


def test_the_switch_folds_the_verdicts_on_every_page(visit, site, address):
    first, second = (first_with(site, ".cell .claim", name) for name in PAPERS[:2])
    with visit(first) as page:
        finding = page.locator(".claim").first.get_by_text("We find:")
        expect(finding).to_be_visible()
        page.get_by_label("Lesson first").check()
        expect(finding).to_be_hidden()
        page.goto(address + second)
        page.evaluate("window.MathJax?.startup?.promise")
        expect(finding).to_be_hidden()
        page.locator(".claim .unfold").first.tap()
        expect(finding).to_be_visible()


def test_every_figure_has_its_own_number_and_its_data(site):
    numbers = []
    for name in PAGES[1:]:  # the front page repeats a figure
        for figure in parsed(site / name).select("figure.book-figure"):
            numbers.append(figure.select_one(".figure-number").text)
            file = (site / name).parent / figure.select_one("a.data-link")["href"]
            assert len(file.read_text("utf-8").splitlines()) > 1
    assert len(set(numbers)) == len(numbers) > 0


@pytest.mark.parametrize("paper", PAPERS)
def test_a_chapters_gallery_skips_no_number(site, paper):
    cards = parsed(site / f"chapters/{paper}/index.html").select(".gallery-card")
    items = [re.match(r"(\w+) (\d+)", card.strong.text) for card in cards]
    assert items and all(card.select(".thumbnail :is(img, table)") for card in cards)
    for kind in ("Figure", "Table"):
        numbers = {int(item[2]) for item in items if item[1] == kind}
        assert numbers == set(range(1, len(numbers) + 1))


@pytest.mark.parametrize("name", PAGES)
def test_internal_links_lead_somewhere(site, name):
    broken = []
    for link in parsed(site / name).select("a[href]"):
        url = urlsplit(link["href"])
        if url.scheme:
            continue
        target = (site / name).parent / unquote(url.path) if url.path else site / name
        target = target.resolve()
        inside = target.is_file() and target.is_relative_to(site)
        if not inside or (url.fragment and unquote(url.fragment) not in ids(target)):
            broken.append(link["href"])
    assert broken == []


def test_every_paper_is_in_the_csv_and_on_the_scoreboard(site):
    with (site / "claims.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["id"].partition(".")[0] for row in rows} >= set(PAPERS)
    assert all((site / row["page"]).is_file() for row in rows)
    assert f"All {len(rows)} claims" in parsed(site / PAGES[0]).text


@pytest.mark.parametrize("chapter", ["primer", *PAPERS])
def test_a_slider_changes_its_plot_by_touch_and_by_key(visit, site, chapter):
    with visit(first_with(site, "div.slider", chapter)) as page:
        page.evaluate(OPEN_ALL)
        for slider in page.locator("div.slider").all():
            handle, lines = slider.locator("input"), slider.locator(".js-line")
            expect(lines.first).to_be_attached()
            curves = "lines => lines.map(line => line.getAttribute('d')).join()"
            handle.press("Home")
            low = lines.evaluate_all(curves), slider.locator("label").inner_text()
            handle.tap(position={"x": handle.bounding_box()["width"] - 3, "y": 20})
            expect(handle).to_have_value(handle.get_attribute("max"))
            assert lines.evaluate_all(curves) != low[0]
            assert slider.locator("label").inner_text() != low[1]


def test_a_solution_opens(visit, site):
    with visit(first_with(site, ".solution")) as page:
        solution = page.locator(".solution").first
        expect(solution).to_have_class(re.compile("toggle-hidden"))
        closed = solution.bounding_box()["height"]
        solution.locator(".admonition-title").first.tap()
        expect(solution).not_to_have_class(re.compile("toggle-hidden"))
        expect(solution.get_by_text("Checked:").first).to_be_visible()
        assert solution.bounding_box()["height"] > 2 * closed


def test_search_finds_a_term(visit):
    with visit(PAGES[0], **WIDE) as page:
        page.locator(".search-button__button:visible").first.click()
        page.locator("input[type=search]:visible").fill("Pontryagin")
        page.keyboard.press("Enter")
        found = page.locator("#search-results a[href*='ladino/pontryagin']")
        expect(found.first).to_be_visible()


def test_the_phone_menu_opens(visit):
    with visit(PAGES[0]) as page:
        link = page.locator(".bd-links a[href*='reference/errata']")
        expect(link).not_to_be_in_viewport()
        page.locator(".primary-toggle:visible").tap()
        link.tap()
        page.wait_for_url("**/reference/errata.html")


def test_the_root_leads_to_the_front_page(site):
    assert f"url={PAGES[0]}" in (site / "index.html").read_text("utf-8")
