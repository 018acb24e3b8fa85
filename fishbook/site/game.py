"""The fishing game as one file, which works on the site and alone on a disk."""

import re
from pathlib import Path

from sphinx.application import Sphinx

SOURCE = "chapters/game/game.html"
LINKS = {
    "style": re.compile(r'<link rel="stylesheet" href="([^"]+)">'),
    "script": re.compile(r'<script src="([^"]+)"></script>'),
}


def inlined(source: Path) -> str:
    """A page with the text of its style sheets and scripts in place of their links."""
    page = source.read_text("utf-8")
    for tag, link in LINKS.items():
        for found in list(link.finditer(page)):
            text = (source.parent / found[1]).read_text("utf-8")
            if mark := re.search(f"</{tag}|<!--", text, re.IGNORECASE):
                raise ValueError(
                    f"{found[1]} cannot go inside a page: it has {mark[0]}"
                )
            page = page.replace(found[0], f"<{tag}>\n{text}</{tag}>")
    return page


def write_game(app: Sphinx, error: Exception | None) -> None:
    source = Path(app.srcdir, SOURCE)
    if error is None and app.builder.format == "html" and source.is_file():
        Path(app.outdir, source.name).write_text(inlined(source), "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("build-finished", write_game)
