"""Cards for the gallery: a paper's figure or table, our rebuild and its verdict."""

import re
from collections.abc import Sequence
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.builders import Builder
from sphinx.util.nodes import make_refnode

from fishbook.site import exhibits
from fishbook.site.ledger import Record
from fishbook.site.nodes import badges, line, with_maths

THUMBNAIL_ROWS = 5  # of a table


def cards(builder: Builder, page: str, records: Sequence[Record]) -> nodes.container:
    """A card for each item that the claims show, in the paper's own numbering."""
    shown = {item: record for record in records for item in record.get("shows", {})}
    content = [_card(builder, page, i, shown[i]) for i in sorted(shown, key=_order)]
    return nodes.container("", *content, classes=["gallery"])


def _order(item: str) -> list[Any]:
    """Figure 2 comes before Figure 10."""
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", item)]


def _card(builder: Builder, page: str, item: str, record: Record) -> nodes.container:
    exhibit, *target = exhibits.copy(builder.env, record["shows"][item], page)
    numbered = r"^(Figure|Table)s? [^:]*:\s*"  # the card gives the number already
    title = with_maths(re.sub(numbered, "", record["claim"]))
    heading = [nodes.strong(text=item), nodes.Text(": "), *title]
    link = make_refnode(builder, page, target[0], target[1], heading)
    data = list(exhibit.findall(addnodes.download_reference))[-1:]
    card = nodes.container("", line(link), classes=["gallery-card"])
    card += line(*badges(record), *data)
    if builder.format == "html":
        card.insert(0, nodes.container("", _thumbnail(exhibit), classes=["thumbnail"]))
    return card


def _thumbnail(exhibit: nodes.Element) -> nodes.Element:
    if table := exhibit.next_node(nodes.table):
        del table.next_node(nodes.tbody)[THUMBNAIL_ROWS:]
    return table or exhibit.next_node(nodes.image) or nodes.paragraph()
