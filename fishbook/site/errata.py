"""The errata: gravest first, with links that narrow them to one paper."""

from collections import Counter
from collections.abc import Callable, Sequence

from docutils import nodes

from fishbook.site.ledger import Record, paper_of
from fishbook.site.nodes import Fold, claim_box

#: The parts of the errata, gravest first, by a claim's weight or else its verdict.
ERRATA = {
    "result": "Results that change",
    "corrected": "Corrections",
    "argument": "Arguments that fail, while the conclusion stands",
    "unresolved": "Unresolved",
    "slip": "Slips of a symbol, a digit or a word",
}


def listed(records: Sequence[Record]) -> list[Record]:
    """The claims that belong in the errata."""
    return [record for record in records if _part(record) in ERRATA]


def anchor(paper: str) -> str:
    """The id that narrows the errata to one paper, and the class of its entries."""
    return nodes.make_id(f"errata-of-{paper}")


def parts(
    records: Sequence[Record], link: Callable[[Record], nodes.Node], page: str
) -> list[nodes.Node]:
    """Each part that has an entry, under its heading. The slips are folded."""
    content: list[nodes.Node] = []
    for part, heading in ERRATA.items():
        boxes: list[nodes.Element] = []
        for record in (record for record in records if _part(record) == part):
            title = [nodes.Text(f"{record['paper']}: "), link(record)]
            boxes.append(claim_box(record, title, page, linked=True))
            boxes[-1]["classes"].append(anchor(paper_of(record)))
        if boxes and part == "slip":
            boxes = [Fold("", *boxes, summary="The slips")]
        if boxes:
            rubric = nodes.rubric(text=heading)
            content.append(nodes.container("", rubric, *boxes, classes=["errata-part"]))
    return content or [nodes.paragraph(text="Nothing to correct.")]


def chooser(records: Sequence[Record]) -> list[nodes.Node]:
    """A link for all the papers and one for each, which ``errata.js`` acts on."""
    if not (entries := listed(records)):
        return []
    counts = Counter((anchor(paper_of(entry)), entry["paper"]) for entry in entries)
    choices = {("all-errata", "All papers"): len(entries), **counts}
    links = [
        nodes.reference("", f"{name} ({count})", refid=target, ids=[target])
        for (target, name), count in choices.items()
    ]
    return [nodes.paragraph("", "", *links, classes=["errata-papers"])]


def _part(record: Record) -> str:
    return str(record.get("weight", record["verdict"]))
