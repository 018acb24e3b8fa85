"""The text that ``search.js`` searches.

Sphinx's own index does not count words, so it cannot tell a lesson from a mention. It
also takes its excerpts by fetching pages, which a browser refuses to do from a disk.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from posixpath import dirname
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from fishbook.site.nodes import Fold
from fishbook.site.words import formula

#: How much a match counts in a lesson, on a chapter's first page, and anywhere else.
LESSON, CHAPTER, OTHER = 1.0, 0.8, 0.35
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
    entry = {
        "url": app.builder.get_target_uri(page),
        "sections": [
            {"id": part["ids"][0], "heading": _text(heading), "text": _text(*body)}
            for part, heading, body in _sections(doctree)
        ],
        "terms": [_text(bold) for bold in doctree.findall(_is_a_defined_term)],
        "code": " ".join(sorted(set(re.findall(r"[^\W\d]\w{2,}", code)))),
    }
    _place(app, page).parent.mkdir(parents=True, exist_ok=True)
    _place(app, page).write_text(json.dumps(entry), "utf-8")


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    pages = [
        {
            "title": app.env.titles[page].astext(),
            "weight": _weight(app.env, page),
            **json.loads(_place(app, page).read_text("utf-8")),
        }
        for page in sorted(app.env.found_docs)
        if _place(app, page).exists()
    ]
    script = f"const BOOK_PAGES = {json.dumps(pages, separators=(',', ':'))};\n"
    Path(app.outdir, "_static", "search-index.js").write_text(script, "utf-8")


def _place(app: Sphinx, page: str) -> Path:
    return Path(app.doctreedir, "search", f"{page}.json")


def _weight(env: BuildEnvironment, page: str) -> float:
    lessons = [p for p in env.found_docs if str(env.doc2path(p)).endswith(".ipynb")]
    if page in lessons:
        return LESSON
    return CHAPTER if dirname(page) in map(dirname, lessons) else OTHER


def _sections(doctree: nodes.document) -> Iterator[tuple[Any, Any, Any]]:
    """What has the anchor, the heading and the body of each section and API entry."""
    for part in doctree.findall(lambda n: isinstance(n, nodes.section | addnodes.desc)):
        heading, *body = part.children
        if isinstance(part, nodes.section):
            yield part, heading, body
        elif heading["ids"]:
            yield heading, nodes.Text(heading.get("fullname", "")), body


def _is_a_defined_term(node: nodes.Node) -> bool:
    """The book sets a term in bold, inside a sentence, where it explains it."""
    is_bold = isinstance(node, nodes.strong)
    return is_bold and "claim-title" not in node.parent["classes"]


def _text(*parts: nodes.Node) -> str:
    return " ".join("".join(piece for part in parts for piece in _pieces(part)).split())


def _pieces(node: Any) -> Iterator[str]:
    if isinstance(node, nodes.Text):
        yield node.astext()
    elif isinstance(node, nodes.math):
        yield formula(node.astext())
    elif isinstance(node, nodes.math_block):
        yield " … "
    elif not (
        isinstance(node, (*NOT_PROSE, nodes.section, addnodes.desc))
        or (REPEATS | LABELS) & set(node["classes"])
    ):
        for child in node.children:
            yield from _pieces(child)
        if isinstance(node, nodes.entry | nodes.title | nodes.term):
            yield "· "
        elif not isinstance(node, nodes.Inline):
            yield " "


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", keep, priority=900)
    app.connect("build-finished", write_index)
