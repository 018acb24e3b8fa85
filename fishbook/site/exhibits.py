"""Figures and named tables: their numbers, their data as CSV, and copies of them."""

import csv
import html
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import zip_longest
from posixpath import dirname
from typing import Any

from docutils import nodes
from myst_nb.core.render import NbElementRenderer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

Rows = Sequence[Sequence[str]]

LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # I and O would read as digits
COLUMNS = ("panel", "series", "kind", "x_label", "y_label", "x", "y", "value")
#: Text that a spreadsheet would run. A signed number is none.
FORMULA = re.compile(r"\s*(?![+-][\d.]+(e[+-]?\d+)?%?$)[=+@-]")


def as_csv(rows: Iterable[Sequence[str]]) -> bytes:
    """A CSV file in which an apostrophe keeps text from being taken for a formula."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{cell}" if FORMULA.match(cell) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode()


def figure_rows(panels: Sequence[Any]) -> Rows:
    """A row for each point that a figure draws, under a row of headings."""
    rows = []
    for number, panel in enumerate(panels, 1):
        for place, series in enumerate(panel["series"], 1):
            name = series["name"] or f"series {place}"
            about = [str(number), name, series["kind"], *panel["labels"]]
            columns = [re.sub("-?inf|nan", "", series[c]) for c in COLUMNS[-3:]]
            points = zip_longest(*(c.split(" ") for c in columns), fillvalue="")
            rows += [[*about, *point] for point in points]
    return [COLUMNS, *rows] if rows else []


def table_rows(cells: Rows) -> Rows:
    """A table's cells as shown, without their escapes and marks for missing values."""
    return [
        ["" if cell == "–" else html.unescape(cell.replace(r"\|", "|")) for cell in row]
        for row in cells
    ]


def data_link(renderer: NbElementRenderer, name: str, rows: Rows) -> nodes.Element:
    """Write the rows to a file, and link to it."""
    path = ["data", f"{nodes.make_id(name)}.csv"]
    target = renderer.write_file(path, as_csv(rows), overwrite=True)
    return addnodes.download_reference(
        "", "Data (CSV)", reftarget=target, classes=["data-link"]
    )


def note(env: BuildEnvironment, figure: nodes.figure, name: str) -> None:
    """Keep a figure's place in the page being read, for its number."""
    figure["exhibit"] = name
    env.metadata[env.docname].setdefault("figures", []).append(name)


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
    """Number the figures, and take the links to data out of a printed book."""
    known = numbers(app.env)
    for figure in doctree.findall(nodes.figure):
        if number := known.get(figure.get("exhibit")):
            label = nodes.strong(text=f"Figure {number}.", classes=["figure-number"])
            figure.next_node(nodes.caption)[:0] = [label, nodes.Text(" ")]
    if app.builder.format != "html":
        for link in list(doctree.findall(addnodes.download_reference)):
            if "data-link" in link["classes"]:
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
    app.connect("doctree-resolved", finish)
    app.connect("env-updated", _pages_to_rewrite)
