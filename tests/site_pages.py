"""The site's pages, and the screens that the tests read them on."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

ROOT = Path(__file__).parents[1]
TOC = (ROOT / "_toc.yml").read_text("utf-8")
PAGES = [f"{name}.html" for name in re.findall(r"(?:root|file): (\S+)", TOC)]
PAPERS = ["gonzalez", "shalsh", "petaratip", "ladino", "varga"]
KINDS = "chapters/index|errata|gallery|optimal_harvest|homework"  # a page of each
SAMPLE = [name for name in PAGES if re.search(KINDS, name)]
LESSON = "chapters/shalsh/optimal_harvest.html"
PHONE = {"viewport": {"width": 360, "height": 800}, "has_touch": True}
WIDE = {"viewport": {"width": 1280, "height": 800}}
DARK = {**WIDE, "color_scheme": "dark"}
OPEN_ALL = """() => {
  document.querySelectorAll("article details").forEach(fold => fold.open = true);
  document.querySelectorAll(".toggle-hidden .toggle-button").forEach(b => b.click());
}"""


@cache
def parsed(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@cache
def ids(path):
    return {node["id"] for node in parsed(path).select("[id]")}


def broken_links(site, name):
    for link in parsed(site / name).select("a[href]"):
        url = urlsplit(link["href"])
        if url.scheme:
            continue
        target = (site / name).parent / unquote(url.path) if url.path else site / name
        target = target.resolve()
        if target.parent == site / "slides" and not target.parent.exists():
            continue  # `make book` adds them, and test_lectures.py follows these links
        inside = target.is_file() and target.is_relative_to(site)
        if not inside or (url.fragment and unquote(url.fragment) not in ids(target)):
            yield link["href"]


def first_with(site, selector, chapter=""):
    names = [name for name in PAGES if name.startswith(f"chapters/{chapter}")]
    found = [name for name in names if parsed(site / name).select_one(selector)]
    assert found, f"no page of chapters/{chapter} has {selector}"
    return found[0]
