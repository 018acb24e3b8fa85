"""Every page is light, fits a small phone, and works from a disk."""

import gzip
from functools import cache
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from playwright.sync_api import expect
from site_pages import LESSON, OPEN_ALL, PAGES

pytestmark = pytest.mark.slow

MOST_BYTES = 1_500_000  # compressed, with every picture, before a slider is touched

#: What is wider than its box or the screen. Code and tables may scroll, if they say so.
CUT_OFF = """() => [...document.querySelectorAll(".bd-article *")].filter(box => {
  if (box.closest("mjx-container, svg") || !box.checkVisibility()) return false;
  const scroller = box.closest("pre, .pst-scrollable-table-container");
  if (!scroller && box.getBoundingClientRect().right > innerWidth) return true;
  const clips = getComputedStyle(box).overflowX !== "visible";
  if (!clips || box.scrollWidth <= box.clientWidth + 2) return false;
  const saysSo = box.previousElementSibling?.matches(".scroll-hint:not([hidden])");
  return box !== scroller || !saysSo;
}).map(box => `${box.className}: ${box.textContent.slice(0, 60)}`)"""
LOAD_PICTURES = """() => Promise.all(
  [...document.images].map(image => (image.loading = "eager", image.decode())))"""
TWO_FRAMES = (
    "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
)


@cache
def weight(path):
    return len(gzip.compress(path.read_bytes(), 6))


@pytest.mark.parametrize("name", [*PAGES, "search.html?q=stock"])
def test_a_page_is_light_and_nothing_is_cut_off(visit, site, address, name):
    with visit(name) as page:
        page.evaluate(OPEN_ALL)
        page.evaluate(LOAD_PICTURES)
        page.evaluate("document.fonts.ready.then(() => null)")
        page.evaluate(TWO_FRAMES)
        page.evaluate(TWO_FRAMES)
        assert page.evaluate(CUT_OFF) == []
        urls = page.evaluate("performance.getEntries().map(entry => entry.name)")
    paths = {urlsplit(u.removeprefix(address)).path for u in urls if address in u}
    assert len(paths) > 10
    assert sum(weight(site / unquote(path)) for path in paths) <= MOST_BYTES


def test_an_equation_that_is_too_wide_is_noticed_and_says_that_it_scrolls(visit):
    with visit(LESSON) as page:
        equation = page.locator("div.math").first
        equation.evaluate("box => box.style.fontSize = '3em'")
        expect(page.locator(".scroll-hint + div.math")).to_have_count(1)
        assert len(page.evaluate(CUT_OFF)) == 1


def test_from_a_disk_a_slider_moves_and_the_notebook_is_saved(visit, site):
    with visit(LESSON, root=f"{site.as_uri()}/") as page:
        page.locator("div.slider input").first.press("Home")
        expect(page.locator(".js-line").first).to_be_attached()
        page.get_by_label("Download this page").tap()
        with page.expect_download() as saved:
            page.locator("a.btn-download-source-button").tap()
        assert saved.value.suggested_filename == "optimal_harvest.ipynb"
        content = saved.value.path().read_bytes()
    assert content == (site / "_sources" / LESSON).with_suffix(".ipynb").read_bytes()
    cells = nbformat.reads(content.decode(), 4).cells
    folded = [c for c in cells if c.metadata.get("jupyter", {}).get("source_hidden")]
    assert folded == [c for c in cells if c.metadata.get("cellView") == "form"] != []


def test_a_slider_that_cannot_load_says_so_and_tries_again(browser, address):
    with browser.new_page() as page:
        page.route("**/plotly.min.js", lambda route: route.abort(), times=1)
        page.goto(address + LESSON)
        slider = page.locator("div.slider").first
        slider.locator("input").press("Home")
        expect(slider.get_by_role("status")).to_contain_text("did not load")
        expect(slider.locator("img")).to_be_visible()
        slider.locator("input").press("End")
        expect(slider.locator(".js-line").first).to_be_attached(timeout=60_000)
