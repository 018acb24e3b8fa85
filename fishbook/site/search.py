"""The text that ``search.js`` searches.

Sphinx's own index does not count words, so it cannot tell a lesson from a mention. It
also takes its excerpts by fetching pages, which a browser refuses to do from a disk.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from posixpath import dirname, join, normpath
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from fishbook.site.nodes import Fold
from fishbook.site.words import formula

#: How much a match counts in a lesson, on a chapter's first page, and anywhere else.
LESSON, CHAPTER, OTHER = 1.0, 0.6, 0.3
NOT_PROSE = (
    *(nodes.literal_block, nodes.doctest_block, nodes.raw),
    *(nodes.Invisible, nodes.image, addnodes.download_reference, Fold),
)
#: The classes of what only repeats another page, or labels something else.
REPEATS = {"gallery", "claims", "scoreboard", "tally", "repeated", "errata-papers"}
LABELS = {"verdict", "toctree-wrapper", "collapsed", "expanded"}


def keep(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Store a page's text, since a later build may write only the changed pages."""
    if app.builder.format != "html":
        return
    code = " ".join(block.astext() for block in doctree.findall(nodes.literal_block))
    url = app.builder.get_target_uri(page)
    entry = {
        "url": url,
        "sections": [
            {
                "id": anchor,
                "heading": heading,
                "text": _text(*body),
                "terms": [_text(bold) for bold in _defined_terms(body)],
            }
            for anchor, heading, body in _sections(doctree)
        ],
        "glossary": list(_glossary(doctree, url)),
        "code": " ".join(sorted(set(re.findall(r"[^\W\d]\w{2,}", code)))),
    }
    _place(app, page).parent.mkdir(parents=True, exist_ok=True)
    _place(app, page).write_text(json.dumps(entry), "utf-8")


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    env = app.env
    lessons = {p for p in env.found_docs if str(env.doc2path(p)).endswith(".ipynb")}
    pages = [
        {
            "title": env.titles[page].astext(),
            "weight": _weight(page, lessons),
            **json.loads(_place(app, page).read_text("utf-8")),
        }
        for page in sorted(env.found_docs)
        if _place(app, page).exists()
    ]
    script = f"const BOOK_PAGES = {json.dumps(pages, separators=(',', ':'))};\n"
    Path(app.outdir, "_static", "search-index.js").write_text(script, "utf-8")


def _place(app: Sphinx, page: str) -> Path:
    return Path(app.doctreedir, "search", f"{page}.json")


def _weight(page: str, lessons: set[str]) -> float:
    if page in lessons:
        return LESSON
    return CHAPTER if dirname(page) in map(dirname, lessons) else OTHER


def _sections(doctree: nodes.document) -> Iterator[tuple[str, str, list[Any]]]:
    """The anchor, the heading and the body of each section and API entry."""
    for part in doctree.findall(_is_a_section):
        heading, *body = part.children
        if isinstance(part, nodes.section):
            yield part["ids"][0], _text(*heading), body
        elif heading["ids"]:
            yield heading["ids"][0], heading.get("fullname", ""), body


def _is_a_section(node: Any) -> bool:
    """An exercise keeps its text in a section with no title, which is none."""
    if isinstance(node, nodes.section):
        return bool(node["ids"] and len(node)) and isinstance(node[0], nodes.title)
    return isinstance(node, addnodes.desc)


def _is_a_computed_table(node: Any) -> bool:
    """Its numbers would make no sense in an excerpt."""
    cell = node.parent if isinstance(node, nodes.table) else None
    while cell and "cell" not in cell["classes"]:
        cell = cell.parent
    return cell is not None


def _defined_terms(body: list[Any]) -> Iterator[nodes.strong]:
    """The book sets a term in bold, inside a sentence, where it explains it."""
    for part in body:
        if isinstance(part, nodes.paragraph | nodes.bullet_list):
            yield from part.findall(nodes.strong)


def _glossary(doctree: nodes.document, url: str) -> Iterator[tuple[str, str]]:
    """Each term of a glossary, and its abbreviation, with the page that it links to."""
    for term in doctree.findall(nodes.term):
        if (link := term.next_node(nodes.reference)) and "refuri" in link:
            target = normpath(join(dirname(url), link["refuri"].partition("#")[0]))
            for name in re.findall(r"[^()]+", link.astext()):
                yield name.strip(), target


def _text(*parts: nodes.Node) -> str:
    text = "".join(piece for part in parts for piece in _pieces(part))
    return " ".join(text.split()).strip("· ")


def _pieces(node: Any) -> Iterator[str]:
    if isinstance(node, nodes.Text):
        yield node.astext()
    elif isinstance(node, nodes.math):
        yield formula(node.astext())
    elif isinstance(node, nodes.math_block):
        yield " … "
    elif not (
        isinstance(node, NOT_PROSE)
        or _is_a_section(node)
        or _is_a_computed_table(node)
        or (REPEATS | LABELS) & set(node["classes"])
    ):
        for child in node.children:
            yield from _pieces(child)
        if isinstance(node, nodes.entry | nodes.title | nodes.term):
            yield " · "
        elif not isinstance(node, nodes.Inline):
            yield " "


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", keep, priority=900)
    app.connect("build-finished", write_index)
