"""Figures and named tables: their numbers, their downloads, and copies of them."""

from collections import Counter
from functools import cache
from posixpath import dirname
from typing import Any

from docutils import nodes
from myst_nb.core.render import NbElementRenderer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from fishbook.site.sheets import Rows
from fishbook.spreadsheets import as_csv

LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # I and O would read as digits
#: The words and the class of the link to each kind of file.
DOWNLOADS = {"csv": ("Data (CSV)", "data-link"), "svg": ("Figure (SVG)", "svg-link")}


def data_link(renderer: NbElementRenderer, name: str, rows: Rows) -> nodes.Element:
    """Write the rows to a file, and link to it."""
    return _link(renderer, name, "csv", as_csv(rows))


def svg_link(renderer: NbElementRenderer, name: str, svg: str) -> nodes.Element:
    """Write the drawing to a file, and link to it."""
    return _link(renderer, name, "svg", svg.encode())


def _link(
    renderer: NbElementRenderer, name: str, kind: str, content: bytes
) -> nodes.Element:
    words, role = DOWNLOADS[kind]
    path = ["data", f"{nodes.make_id(name)}.{kind}"]
    target = renderer.write_file(path, content, overwrite=True)
    return addnodes.download_reference("", words, reftarget=target, classes=[role])


def note(
    env: BuildEnvironment, figure: nodes.figure, name: str, faults: list[str]
) -> None:
    """Keep a figure's place in the page being read, and the faults in its data."""
    figure["exhibit"] = name
    metadata = env.metadata[env.docname]
    metadata.setdefault("figures", []).append(name)
    metadata.setdefault("nameless", []).extend(f"figure {name}, {f}" for f in faults)


def refuse_nameless(app: Sphinx, env: BuildEnvironment) -> None:
    """Fail the build if a figure's CSV would not say what it holds.

    A book that an earlier release wrote lacks the setting, and builds as it did.
    """
    if not app.config.refuse_nameless_data:
        return
    for page, metadata in sorted(env.metadata.items()):
        for fault in metadata.get("nameless", []):
            logging.getLogger(__name__).error(fault, location=page)
            app.statuscode = 1  # even without -W


def numbers(env: BuildEnvironment) -> dict[str, str]:
    """Each figure's number, such as B3: a letter for its folder, and its place there.

    The letter tells these from the papers' own figure numbers.
    """
    found, counts = {}, Counter[str]()
    for page in env.collect_relations():
        for name in env.metadata[page].get("figures", []):
            chapter = dirname(page)
            counts[chapter] += 1
            laps, letter = divmod(list(counts).index(chapter), len(LETTERS))
            found[name] = f"{LETTERS[letter] * (laps + 1)}{counts[chapter]}"
    return found


def finish(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Number the figures, and take the links to files out of a printed book."""
    known = numbers(app.env)
    for figure in doctree.findall(nodes.figure):
        if number := known.get(figure.get("exhibit")):
            label = nodes.strong(text=f"Figure {number}.", classes=["figure-number"])
            figure.next_node(nodes.caption)[:0] = [label, nodes.Text(" ")]
    if app.builder.format != "html":
        for link in list(doctree.findall(addnodes.download_reference)):
            if {role for _, role in DOWNLOADS.values()} & set(link["classes"]):
                link.parent.remove(link)


def copy(env: BuildEnvironment, name: str, page: str) -> tuple[Any, str, str]:
    """A copy of a figure or table for another page, with its own page and anchor."""
    label = nodes.fully_normalize_name(name)
    source, anchor = env.domaindata["std"]["anonlabels"].get(label, ("", ""))
    original = _doctree(env, source).ids.get(anchor) if source else None
    if not isinstance(original, nodes.figure | nodes.container):
        raise ValueError(f"no figure is named {name!r}, and no table")
    exhibit = original.deepcopy()
    exhibit["names"] = []
    for link in exhibit.findall(addnodes.pending_xref):
        link["refdoc"] = page
    return exhibit, source, anchor


@cache
def _doctree(env: BuildEnvironment, page: str) -> nodes.document:
    """Sphinx would unpickle a page again for each of its figures."""
    return env.get_doctree(page)


def _pages_to_rewrite(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """A new figure moves the numbers on later pages."""
    return [page for page, metadata in env.metadata.items() if "figures" in metadata]


def setup(app: Sphinx) -> None:
    app.add_config_value("refuse_nameless_data", False, "")
    app.connect("doctree-resolved", finish)
    app.connect("env-updated", refuse_nameless)
    app.connect("env-updated", _pages_to_rewrite)
